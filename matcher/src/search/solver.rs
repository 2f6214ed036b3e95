//! Backtracking over one pattern at one value, with stacks of its own in place of recursion.
//!
//! The *goals* that remain form a linked list. A goal that can be met in several ways leaves a *choice*,
//! with a *cursor* that says where to go on. Goals are met from the left and from the outside in.
//!
//! Invariant: a goal is made only for a node whose linear pattern is in the value's state, and a choice
//! is left before its goal has changed anything.

use hashbrown::HashMap;
use sapwood_base::slab::NONE;
use sapwood_tables::theory::{Assignment, Demand, Order};
use sapwood_tables::{Cache, Pattern, TableSymbol};

use super::closed::{Answers, Closed};
use super::parts::{NodeParts, Parts};
use super::subject::{SEQUENCE, Subject};
use super::unordered::{Bag, Subset};
use crate::rule::searched::{Argument, Kind, Needs, Node, Run, SearchPattern, Takes};
use crate::{Matcher, Symbol};

/// The cursors at which an argument takes no child: by being empty or its default, and by being the identity.
pub(super) const VANISH: u32 = u32::MAX - 1;
const AS_IDENTITY: u32 = u32::MAX;

/// The most memory for the classes of the values that searches make in one subject, and for the
/// substitutions that have been listed at one node.
pub(super) const MOST_BYTES: usize = 512 << 20;

/// The first of the goals that remain, or [`NONE`].
pub(super) type Goals = u32;

#[derive(Clone, Copy, Debug)]
pub(super) enum Goal {
    /// An application or some alternatives match a value.
    Node {
        node: u32,
        value: u32,
    },
    /// The arguments of a node from this one on take the elements of a list from `at` on.
    Ordered {
        node: u32,
        argument: u32,
        list: Run,
        at: u32,
    },
    Bag(Bag),
    Subset(Subset),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Bound {
    pub value: u32,
    /// The node of the pattern that bound it. The first that is written has the last word.
    node: u32,
}

const UNBOUND: Bound = Bound { value: NONE, node: NONE };

#[derive(Clone, Copy, Debug)]
pub(super) enum Undo {
    Binding(u32, Bound),
    Mark(u32),
}

/// A goal to try again, and the lengths of all the stacks then.
#[derive(Clone, Copy, Debug)]
struct Choice {
    goal: Goals,
    cursor: u32,
    cells: u32,
    trail: u32,
    marks: u32,
    values: u32,
    elements: u32,
}

/// What the search has taken more of than it may.
pub(super) enum Excess {
    Work,
    Memory,
}

/// What a search keeps from one substitution to the next.
#[derive(Clone, Debug, Default)]
pub(super) struct Solver {
    pub bindings: Vec<Bound>,
    pub trail: Vec<Undo>,
    /// Flags of the unordered lists: the elements that are taken, and the arguments that are done.
    pub marks: Vec<bool>,
    cells: Vec<(Goal, Goals)>,
    choices: Vec<Choice>,
    /// The goal that is being tried.
    current: Goals,
    /// The goals to begin with, until the first substitution is asked for.
    first: Option<Goals>,
    /// For a list of the subject and a probe: each class that is there, with the element's position.
    pub indexes: HashMap<(Run, u32), Vec<(u32, u32)>>,
    /// How many values and elements the subject itself has.
    pub own_values: usize,
    pub own_elements: usize,
    /// The memory of their classes.
    pub own_class_bytes: usize,
    pub work: u64,
    pub parts: Parts,
    pub answers: Answers,
    pub assignment: Assignment,
    pub demands: Vec<Demand>,
}

/// A solver at work.
pub(super) struct Search<'s> {
    pub solver: &'s mut Solver,
    pub subject: &'s mut Subject,
    pub matcher: &'s Matcher,
    pub cache: &'s mut Cache,
    pub pattern: &'s SearchPattern,
    /// Where the pattern's nodes begin among the solver's parts.
    pub first_part: u32,
    /// The variable of its anchor.
    pub anchor: Option<u32>,
    /// Whether every variable is to be bound. Otherwise only those are that can fail the match.
    pub is_listing: bool,
}

impl<'s> Search<'s> {
    /// Begins at `value`, which must be one of the subject's own, and have the pattern in its state.
    pub fn start(&mut self, value: u32) {
        let solver = &mut *self.solver;
        self.subject.values.truncate(solver.own_values);
        self.subject.elements.truncate(solver.own_elements);
        solver.bindings.clear();
        solver.bindings.resize(self.pattern.is_constrained.len(), UNBOUND);
        solver.trail.clear();
        solver.marks.clear();
        solver.cells.clear();
        solver.choices.clear();
        solver.work = 0;
        self.subject.work = 0;
        if !solver.indexes.is_empty() {
            solver.indexes.clear();
        }
        self.solver.first =
            if self.tests_hold(None) { self.enter_accepted(0, value, NONE) } else { None };
    }

    /// Goes on to the next substitution, and tells whether there is one.
    pub fn advance(&mut self, budget: u64) -> Result<bool, Excess> {
        let mut next = self.solver.first.take();
        loop {
            let (goal, cursor) = match next {
                Some(NONE) => return Ok(true),
                Some(goal) => (goal, 0),
                None => match self.solver.choices.pop() {
                    Some(choice) => self.restore(choice),
                    None => return Ok(false),
                },
            };
            self.solver.work += 1;
            if self.subject.work > 0 {
                self.solver.work += std::mem::take(&mut self.subject.work);
                if self.subject.classes.bytes() > self.solver.own_class_bytes + MOST_BYTES {
                    return Err(Excess::Memory);
                }
            }
            if self.solver.work > budget {
                return Err(Excess::Work);
            }
            self.solver.current = goal;
            next = match self.solver.cells[goal as usize] {
                (Goal::Node { node, value }, rest) => self.match_node(node, value, cursor, rest),
                (Goal::Ordered { node, argument, list, at }, rest) => {
                    self.match_ordered(node, argument, list, at, cursor, rest)
                }
                (Goal::Bag(bag), rest) => self.match_bag(bag, cursor, rest),
                (Goal::Subset(subset), rest) => self.match_subset(subset, cursor, rest),
            };
        }
    }

    /// Has the current goal tried again with this cursor, should the present way fail.
    #[inline]
    pub fn leave_choice(&mut self, cursor: u32) {
        let solver = &mut *self.solver;
        solver.choices.push(Choice {
            goal: solver.current,
            cursor,
            cells: solver.cells.len() as u32,
            trail: solver.trail.len() as u32,
            marks: solver.marks.len() as u32,
            values: self.subject.values.len() as u32,
            elements: self.subject.elements.len() as u32,
        });
    }

    fn restore(&mut self, choice: Choice) -> (Goals, u32) {
        let solver = &mut *self.solver;
        for undo in solver.trail.drain(choice.trail as usize..).rev() {
            match undo {
                Undo::Binding(variable, bound) => solver.bindings[variable as usize] = bound,
                Undo::Mark(mark) => solver.marks[mark as usize] = false,
            }
        }
        solver.cells.truncate(choice.cells as usize);
        solver.marks.truncate(choice.marks as usize);
        self.subject.values.truncate(choice.values as usize);
        self.subject.elements.truncate(choice.elements as usize);
        (choice.goal, choice.cursor)
    }

    #[inline]
    pub fn push(&mut self, goal: Goal, rest: Goals) -> Goals {
        self.solver.cells.push((goal, rest));
        self.solver.cells.len() as u32 - 1
    }

    #[inline]
    pub fn node(&self, node: u32) -> &'s Node {
        &self.pattern.nodes[node as usize]
    }

    #[inline]
    pub fn matters(&self, node: u32) -> bool {
        if self.is_listing {
            self.node(node).matters_to_listing
        } else {
            self.node(node).matters_to_deciding
        }
    }

    /// Whether `node` may match `value`. If it is closed or does not matter, then it does.
    #[inline]
    pub fn accepts(&mut self, node: u32, value: u32) -> bool {
        let NodeParts { linear, exact, relaxed } =
            self.solver.parts.nodes[(self.first_part + node) as usize];
        if linear == Pattern::ANY && self.node(node).marker.is_some() {
            return true;
        }
        let by_anchor = || Some((self.usable_binding(self.anchor?, node, value)?, relaxed));
        let Some((bound, part)) =
            self.closing_value(node, value).map(|bound| (bound, exact)).or_else(by_anchor)
        else {
            let state = self.subject.state(self.matcher, self.cache, value);
            return self.cache.has(state, linear);
        };
        let class = self.subject.class(bound);
        let Search { solver, subject, matcher, cache, .. } = self;
        let Solver { parts, answers, .. } = solver;
        Closed { parts, answers, subject, matcher, cache, bound, class }.decide(part, value)
    }

    /// If `node` is closed at `value`, what its variable is bound to.
    #[inline]
    fn closing_value(&self, node: u32, value: u32) -> Option<u32> {
        let Needs::Variable(variable) = self.node(node).needs else { return None };
        self.usable_binding(variable, node, value)
    }

    /// What `variable` is bound to, if a part can then be asked whether `node` matches `value`.
    #[inline]
    fn usable_binding(&self, variable: u32, node: u32, value: u32) -> Option<u32> {
        let bound = self.solver.bindings[variable as usize].value;
        // An argument that may take several children, or none, is left to the node above it. In a
        // long list, the search is better off with an index.
        let is_usable = bound != NONE
            && self.node(node).marker.is_none()
            && self.subject.value(value).is_narrow;
        is_usable.then_some(bound)
    }

    /// The value of the variable at `node`, if there is one and it is bound.
    #[inline]
    pub fn bound_at(&self, node: u32) -> Option<u32> {
        let variable = self.pattern.variable_at(node)?;
        Some(self.solver.bindings[variable as usize].value).filter(|&value| value != NONE)
    }

    /// Matches `node` at `value` as far as no choice is needed, and puts what remains before `rest`.
    #[inline]
    pub fn enter(&mut self, node: u32, value: u32, rest: Goals) -> Option<Goals> {
        if self.accepts(node, value) { self.enter_accepted(node, value, rest) } else { None }
    }

    /// The same, where `node` is known to accept `value`.
    #[inline]
    pub fn enter_accepted(&mut self, mut node: u32, value: u32, rest: Goals) -> Option<Goals> {
        if !self.is_listing && self.closing_value(node, value).is_some() {
            return Some(rest);
        }
        while self.matters(node) {
            match self.node(node).kind {
                Kind::Bind(variable) if self.bind(variable, value, node) => node += 1,
                Kind::Bind(_) => return None,
                Kind::Any | Kind::Literal { .. } => break,
                Kind::Either | Kind::Apply(_) => {
                    return Some(self.push(Goal::Node { node, value }, rest));
                }
            }
        }
        Some(rest)
    }

    /// Binds a variable and makes the tests that waited for it, or compares it with its value.
    fn bind(&mut self, variable: u32, value: u32, node: u32) -> bool {
        let old = self.solver.bindings[variable as usize];
        if old.value != NONE {
            if !self.subject.equal(old.value, value) {
                return false;
            }
            let (theirs, ours) = (self.subject.value(old.value), self.subject.value(value));
            self.solver.work += u64::from(if ours.class == NONE { ours.arguments.len } else { 0 });
            // Of two sequences, the ordered one says more.
            let differ_in_order =
                ours.label == SEQUENCE && ours.is_unordered != theirs.is_unordered;
            let is_better = if differ_in_order {
                theirs.is_unordered
            } else {
                self.is_listing && node < old.node
            };
            if !is_better {
                return true;
            }
        }
        self.solver.trail.push(Undo::Binding(variable, old));
        self.solver.bindings[variable as usize] = Bound { value, node };
        old.value != NONE || self.pattern.tests.is_empty() || self.tests_hold(Some(variable))
    }

    fn match_node(&mut self, index: u32, value: u32, cursor: u32, rest: Goals) -> Option<Goals> {
        /// The ways for an application: its arguments as written, and swapped; by its defaults; by its identity.
        const SWAPPED: u32 = 1;
        const BY_DEFAULTS: u32 = 2;
        const BY_IDENTITY: u32 = 3;

        let node = self.node(index);
        let Kind::Apply(symbol) = node.kind else {
            let alternatives = self.pattern.arguments_of(index);
            let mut untried = cursor..alternatives.len() as u32;
            let chosen = untried.find(|&at| self.accepts(alternatives[at as usize].node, value))?;
            self.leave_choice(chosen + 1);
            return self.enter_accepted(alternatives[chosen as usize].node, value, rest);
        };
        let list = self.subject.value(value).arguments;
        let is_own = self.subject.value(value).op == symbol.op();
        let ways = [
            is_own,
            is_own && node.law.order == Order::Swapped && list.len >= 2,
            node.survivor.is_some(),
            // An associative application's own arguments already allow for all that this way would.
            node.law.identity.is_some() && !(is_own && node.law.associative),
        ];
        // A bit for each way that is left.
        let open = ways.iter().rev().fold(0u32, |bits, &is_open| bits << 1 | u32::from(is_open))
            >> cursor
            << cursor;
        let way = (open != 0).then(|| open.trailing_zeros())?;
        if open >> way > 1 {
            self.leave_choice(way + 1);
        }
        let list = match way {
            SWAPPED => {
                let swapped = self.subject.elements.len();
                self.subject.elements.extend_from_within(list.range());
                self.subject.elements.swap(swapped, swapped + 1);
                Run { start: swapped as u32, ..list }
            }
            BY_DEFAULTS => {
                let survivor = self.pattern.arguments[node.survivor? as usize].node;
                let rest = self.enter(survivor, value, rest)?;
                let mut others =
                    self.pattern.arguments_of(index).iter().filter(|other| other.node != survivor);
                return others.all(|other| self.take_default(other)).then_some(rest);
            }
            BY_IDENTITY => {
                let identity = self.identity_label(node)?;
                let is_identity = self.subject.is_leaf(value, identity);
                self.subject.list(Some(value).filter(|_| !is_identity))
            }
            _ => list,
        };
        self.match_arguments(index, list, rest)
    }

    fn match_arguments(&mut self, index: u32, list: Run, mut rest: Goals) -> Option<Goals> {
        let node = self.node(index);
        if node.law.order == Order::Any {
            return self.open_bag(index, list, rest);
        }
        if !node.has_only_singles || list.len < node.arguments.len {
            let goal = Goal::Ordered { node: index, argument: node.arguments.start, list, at: 0 };
            return Some(self.push(goal, rest));
        }
        if list.len > node.arguments.len {
            return None;
        }
        // All the variables here are bound before any choice is made below.
        for (position, argument) in self.pattern.arguments_of(index).iter().enumerate().rev() {
            rest = self.enter(argument.node, self.subject.element(list, position as u32), rest)?;
        }
        Some(rest)
    }

    pub fn identity_label(&mut self, node: &Node) -> Option<u32> {
        let (TableSymbol::Op(leaf) | TableSymbol::Literal { value: leaf, .. }) =
            node.law.identity?;
        Some(self.subject.rule_label(self.matcher, Symbol::new(leaf.0)))
    }

    fn take_default(&mut self, argument: &Argument) -> bool {
        let (Some(variable), Some(default)) =
            (self.pattern.variable_at(argument.node), argument.default)
        else {
            return true;
        };
        !self.matters(argument.node) || {
            let label = self.subject.rule_label(self.matcher, default);
            let value = self.subject.make(label, Run::default());
            self.bind(variable, value, argument.node)
        }
    }

    /// Lets `argument` of `node` take no child. `then` makes the goals that follow.
    pub fn vanish(
        &mut self,
        node: &Node,
        argument: &Argument,
        cursor: u32,
        then: impl FnOnce(&mut Self) -> Goals,
    ) -> Option<Goals> {
        if argument.takes == Takes::Sequence {
            let rest = then(self);
            return self.take(node, argument, Run::default(), rest);
        }
        if cursor != AS_IDENTITY && argument.default.is_some() {
            if node.law.identity.is_some() {
                self.leave_choice(AS_IDENTITY);
            }
            let rest = then(self);
            return self.take_default(argument).then_some(rest);
        }
        let label = self.identity_label(node)?;
        let identity = self.subject.make(label, Run::default());
        let rest = then(self);
        self.enter(argument.node, identity, rest)
    }

    /// Lets `argument` of `node` take the elements of `list`.
    pub fn take(
        &mut self,
        node: &Node,
        argument: &Argument,
        list: Run,
        rest: Goals,
    ) -> Option<Goals> {
        let value = match (argument.takes, node.kind) {
            (Takes::Sequence | Takes::Several, _) if !self.matters(argument.node) => {
                return Some(rest);
            }
            (Takes::Sequence, _) => self.subject.sequence(list, node.law.order == Order::Any),
            (_, Kind::Apply(symbol)) if list.len > 1 => {
                let label = self.subject.rule_label(self.matcher, symbol);
                self.subject.make(label, list)
            }
            _ => self.subject.element(list, 0),
        };
        self.enter(argument.node, value, rest)
    }

    /// The elements that `argument` of `node` must take to be equal to `value`.
    pub fn parts(&mut self, node: &Node, argument: &Argument, value: u32) -> Run {
        let whole = *self.subject.value(value);
        if argument.takes == Takes::Sequence || node.kind == Kind::Apply(Symbol::new(whole.op.0)) {
            whole.arguments
        } else {
            self.subject.list([value])
        }
    }
}
