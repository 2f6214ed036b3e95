//! The code that binds the variables of a pattern with collections, as loops within loops.
//!
//! Each choice of an element is a loop. Whatever fails later, be it a part of the pattern, a condition or
//! a brace of the right side, goes back to the innermost loop for its next turn. What needs no choice is
//! bound first, so that it can be looked up.
//!
//! | Module | Job |
//! |---|---|
//! | `roles` | says which arguments need which kind of choice |
//! | `probes` | says how the elements for an argument are looked up |
//! | `bag`, `list` | share out the elements of one collection |
//! | `several` | takes out the elements that go to one variable, or to the extension |
//!
//! Invariant: a term is given to a node only once the tables have matched that node's skeleton.

mod bag;
mod list;
mod probes;
mod roles;
mod several;

use sapwood_matcher::rule::Condition;
use sapwood_matcher::rule::skeleton::{self, Argument, Kind, Node, Reading, Search};
use sapwood_matcher::{CompiledRule, Key, Matcher, Rule, Symbol, SymbolTable, TableAccess};

pub(super) use self::roles::Roles;
use self::roles::each_read;
use self::several::{Deferred, Side};
use super::bindings::{Bindings, Value, load_arguments};
use super::braces;
use super::compare::require_equal;
use super::continuation::Application;
use super::paths::Path;
use super::terms::TermEmitter;
use crate::code::collection::{Collection, Filter, Operation};
use crate::code::{Instr, NO_TERM, NumberMap, Reg, Scan, When};

/// The number under which the tables report the skeleton of an argument of `rule`.
pub(super) fn filter_of(matcher: &Matcher, rule: &Rule, argument: &Argument) -> Filter {
    let ids = matcher.candidates_of(rule.id());
    Some(ids[ids.len() - rule.body().elements.len() + argument.skeleton?])
}

/// How a function tries a rule at the root of a collection.
#[derive(Clone, Copy)]
pub(super) enum OnCollection {
    /// As this attempt on the collection that is its parameter.
    Attempt(u32, Scan),
    /// On two terms, of which the first goes to this argument.
    Pair(usize),
}

/// A collection whose elements are to be shared out.
#[derive(Clone, Copy)]
struct Goal<'r> {
    pattern: &'r skeleton::Collection,
    term: Reg,
    /// Whether the term is in normal form, and whether its elements are.
    is_normal: bool,
    has_normal_elements: bool,
    /// The attempt, if this is the collection that is being rewritten.
    root: Option<(u32, Scan)>,
}

/// What a left side at an associative symbol has not matched, as sequences. A bag has only `after`.
#[derive(Clone, Copy, Default)]
pub(super) struct Extension {
    pub before: Option<Reg>,
    pub after: Option<Reg>,
}

/// What the searches of one attempt leave for later.
#[derive(Default)]
pub(super) struct Leftovers<'r> {
    deferred: Vec<(Deferred<'r>, Side)>,
    pub extension: Extension,
    /// The conditions that have been tested already.
    pub tested: Vec<usize>,
}

pub(super) struct SearchEmitter<'e, 'r, 'p, 'a> {
    terms: &'e mut TermEmitter<'a>,
    path: &'e mut Path<'p>,
    bindings: &'e mut Bindings,
    leftovers: &'e mut Leftovers<'r>,
    rule: &'r Rule,
    goals: Vec<Goal<'r>>,
    /// Whether guards are tested as soon as their variables are bound.
    tests_guards: bool,
    /// The nodes whose variables are known to have their values, as they were looked up by those.
    looked_up: Vec<(*const Node, u32)>,
}

impl<'e, 'r, 'p, 'a> SearchEmitter<'e, 'r, 'p, 'a> {
    pub fn new(
        terms: &'e mut TermEmitter<'a>,
        path: &'e mut Path<'p>,
        bindings: &'e mut Bindings,
        leftovers: &'e mut Leftovers<'r>,
        rule: &'r Rule,
    ) -> Self {
        let (goals, looked_up) = Default::default();
        SearchEmitter {
            terms,
            path,
            bindings,
            leftovers,
            rule,
            goals,
            tests_guards: false,
            looked_up,
        }
    }

    /// Matches a left side. `on` is given if the redex is a collection.
    pub fn left_side(
        mut self,
        search: &'r Search,
        redex: Application<'_>,
        on: Option<OnCollection>,
    ) {
        self.tests_guards = true;
        self.bindings.reserve(self.rule.body().left.variables);
        let has_normal_arguments = !self.terms.is_outermost();
        let root = &search.root;
        let attempt = match (on, &root.kind) {
            (Some(OnCollection::Pair(first)), Kind::Collection(pattern)) => {
                for (argument, &reg) in [first, 1 - first].into_iter().zip(redex.args) {
                    self.visit(&pattern.arguments[argument].node, Value { reg, normal: true });
                }
                return self.finish(search, 0, None);
            }
            (Some(OnCollection::Attempt(attempt, scan)), _) => Some((attempt, scan)),
            _ => None,
        };
        let needs_whole = !root.variables.is_empty() || !matches!(root.kind, Kind::Free(..));
        let whole = needs_whole
            .then(|| Value { reg: self.terms.build(redex.symbol, redex.args), normal: false });
        let mut own = None;
        match (&root.kind, whole) {
            (Kind::Free(_, nodes), _) => {
                whole.into_iter().for_each(|whole| self.bind_all(root, whole));
                self.visit_arguments(redex.symbol, nodes, redex.args, has_normal_arguments);
            }
            (
                Kind::Collection(
                    pattern @ skeleton::Collection {
                        reading: Reading::Own | Reading::Swapped, ..
                    },
                ),
                Some(whole),
            ) => {
                self.bind_all(root, whole);
                // A root that `@` names is the whole collection, and so has no extension.
                let attempt = attempt.filter(|_| root.variables.is_empty());
                own = attempt.map(|_| self.kind_of(pattern.symbol));
                let goal = Goal {
                    pattern,
                    term: whole.reg,
                    is_normal: false,
                    has_normal_elements: has_normal_arguments,
                    root: attempt,
                };
                self.goals.push(goal);
            }
            (_, whole) => whole.into_iter().for_each(|whole| self.visit(root, whole)),
        }
        self.finish(search, 0, own);
    }

    /// Matches the pattern of a condition, whose skeleton the normal form in `reg` has. It binds the
    /// variables up to `variables`.
    pub fn condition(mut self, search: &'r Search, reg: Reg, variables: usize) {
        let earlier = self.bindings.len();
        self.bindings.reserve(variables);
        self.visit(&search.root, Value { reg, normal: true });
        self.finish(search, earlier, None);
    }

    fn finish(mut self, search: &'r Search, earlier: usize, root: Option<Collection>) {
        for &(variable, default) in &search.defaults {
            let value = self.constant(default);
            self.bind(variable, value);
        }
        let is_bag = |symbol| self.is_bag(symbol);
        let roles = Roles::new(self.rule.body(), search, earlier, root.as_ref(), &is_bag);
        self.test_ready_guards();
        // The bags that are being shared out, with each inner one before those around it.
        let mut bags = Vec::new();
        while !self.goals.is_empty() || !bags.is_empty() {
            if self.goals.is_empty() {
                self.advance(&mut bags);
            }
            let mut inner = Vec::new();
            for mut goal in std::mem::take(&mut self.goals) {
                let kind = self.kind_of(goal.pattern.symbol);
                goal.term = self.open(&kind, goal.pattern.reading, goal.term);
                if kind.is_unordered {
                    inner.push(self.begin_bag(&roles, &kind, goal));
                } else {
                    self.share_list(&roles, &kind, goal);
                }
            }
            bags.splice(0..0, inner);
        }
    }

    fn is_bag(&self, symbol: Symbol) -> bool {
        let rules = self.terms.context.matcher.rule_set();
        skeleton::is_unordered(rules.declarations(), rules.signature().name(symbol))
    }

    /// Takes out the elements that only the right side needs.
    pub fn before_firing(mut self) {
        for (deferred, side) in std::mem::take(&mut self.leftovers.deferred) {
            self.take(deferred, side, false);
        }
    }

    fn kind_of(&mut self, symbol: Symbol) -> Collection {
        let symbol = self.terms.adopt(symbol);
        self.terms.collection(symbol).expect("only a collection's name has such a pattern").kind
    }

    fn filter(&self, argument: &Argument) -> Filter {
        filter_of(self.terms.context.matcher, self.rule, argument)
    }

    /// A constant or a literal of the rule.
    fn constant(&mut self, symbol: Symbol) -> Value {
        let key = self.terms.rule_signature().key(symbol).unwrap_or(Key::Condition);
        let reg = if let Key::Name(..) = key {
            let symbol = self.terms.adopt(symbol);
            self.terms.build(symbol, &[])
        } else {
            let term = self.terms.literal_term(key);
            self.terms.code.constant(term)
        };
        Value { reg, normal: !self.terms.is_defined(key) }
    }

    /// Does an operation, and fails if it yields nothing.
    fn require(&mut self, kind: &Collection, operation: Operation, operands: &[Reg]) -> Reg {
        let result = self.terms.operate(kind, operation, operands);
        let nothing = self.terms.code.constant(NO_TERM);
        self.path.fail_if(self.terms, result, nothing, When::Same);
        result
    }

    /// Begins a loop over the results of an operation. Its last result goes among the operands at `place`.
    fn each(
        &mut self,
        kind: &Collection,
        operation: Operation,
        mut operands: Vec<Reg>,
        place: usize,
    ) -> Reg {
        let last = self.terms.code.new_reg();
        let nothing = self.terms.code.constant(NO_TERM);
        self.terms.code.push(Instr::Move { dst: last, src: nothing });
        let head = self.terms.code.new_label();
        self.terms.code.place(head);
        operands.insert(place, last);
        let result = self.require(kind, operation, &operands);
        self.terms.code.push(Instr::Move { dst: last, src: result });
        self.path.enter_loop(self.terms, head);
        result
    }

    /// The elements of `term`, as a collection.
    fn open(&mut self, kind: &Collection, reading: Reading, term: Reg) -> Reg {
        match reading {
            Reading::Own => return term,
            Reading::Swapped | Reading::Alone => {
                return self.require(kind, Operation::Open(reading), &[term]);
            }
            Reading::OwnOrAlone => {}
        }
        // Most often the term is such a collection, which its header shows.
        let code = &mut self.terms.code;
        let dst = code.new_reg();
        let other = code.new_label();
        let done = code.new_label();
        let empty = code.constant(kind.empty);
        if self.terms.program.shapes.literals.is_some() {
            code.push(Instr::SwitchSmall { src: term, targets: NumberMap::new([], other) });
        }
        code.push(Instr::BranchIfHeadersDiffer { a: term, b: empty, to: other });
        code.push(Instr::Move { dst, src: term });
        code.jump(done);
        code.place(other);
        let src = self.terms.operate(kind, Operation::Open(reading), &[term]);
        self.terms.code.push(Instr::Move { dst, src });
        self.terms.code.place(done);
        dst
    }

    /// Binds the variables of `node` outside its collections, and leaves those as goals.
    fn visit(&mut self, node: &'r Node, value: Value) {
        self.bind_all(node, value);
        match &node.kind {
            Kind::Any => {}
            Kind::Literal(ty, _) => self.terms.learn_type(value.reg, *ty),
            Kind::Free(symbol, nodes) => {
                let symbol = self.terms.adopt(*symbol);
                let args = load_arguments(self.terms, value.reg, symbol, nodes.len() as u32);
                self.visit_arguments(symbol, nodes, &args, value.normal);
            }
            Kind::Collection(pattern) => {
                let Value { reg: term, normal } = value;
                self.goals.push(Goal {
                    pattern,
                    term,
                    is_normal: normal,
                    has_normal_elements: normal,
                    root: None,
                });
            }
        }
    }

    fn visit_arguments(
        &mut self,
        symbol: Symbol,
        nodes: &'r [Node],
        args: &[Reg],
        are_normal: bool,
    ) {
        let plan = self.terms.plan(symbol);
        for (argument, (node, &reg)) in nodes.iter().zip(args).enumerate() {
            self.visit(node, Value { reg, normal: are_normal && plan.is_active(argument) });
        }
    }

    /// Gives `argument` one element, or the identity.
    fn visit_element(
        &mut self,
        kind: &Collection,
        goal: &Goal<'r>,
        argument: &'r Argument,
        reg: Reg,
    ) {
        let may_be_redex = argument.may_vanish
            && self.terms.collection(kind.symbol).is_some_and(|plan| plan.is_identity_defined);
        self.visit(
            &argument.node,
            Value { reg, normal: goal.has_normal_elements && !may_be_redex },
        );
        self.test_ready_guards();
    }

    fn bind_all(&mut self, node: &Node, value: Value) {
        for &variable in &node.variables {
            if !self.looked_up.contains(&(node, variable)) {
                self.bind(variable, value);
            }
        }
    }

    fn bind(&mut self, variable: u32, value: Value) {
        match self.bindings.find(variable) {
            Some(old) => require_equal(self.terms, self.path, old.reg, value.reg),
            None => self.bindings.set(variable, value),
        }
    }

    /// The value of some variable of `node`, and that variable.
    fn bound_at(&self, node: &Node) -> Option<(Value, u32)> {
        node.variables.iter().find_map(|&variable| Some((self.bindings.find(variable)?, variable)))
    }

    /// Tests each of the first guards whose variables are all bound. Those that call the host, and any
    /// after them or after another condition, wait for their turn.
    fn test_ready_guards(&mut self) {
        for (index, condition) in self.rule.body().conditions.iter().enumerate() {
            let Condition::Guard(guard) = condition else { break };
            if !self.tests_guards || guard.calls().next().is_some() {
                break;
            }
            let mut is_ready = !self.leftovers.tested.contains(&index);
            each_read(condition, |variable| is_ready &= self.bindings.find(variable).is_some());
            if is_ready {
                self.leftovers.tested.push(index);
                braces::require_true(self.terms, self.path, self.bindings, guard);
            }
        }
    }
}
