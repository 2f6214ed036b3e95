//! The code that shares out the elements of a bag among the arguments of a pattern.
//!
//! The arguments that take one element go first, each time the one that can best be looked up. Then come
//! those that take many, and the last of them gets what is left. All bags of a pattern advance together,
//! so that a variable that one binds can be looked up in another.
//!
//! Invariant: elements are noted as taken, and leave the bag only when what is left is needed.

use std::cmp::Reverse;

use sapwood_matcher::rule::skeleton::{Argument, Kind, Node, Takes};

use super::probes::Selectivity;
use super::roles::{Role, Roles};
use super::several::{Normality, Side, Source, is_surely_part};
use super::{Goal, SearchEmitter};
use crate::code::collection::{Collection, EmptyPart, Operation, Yield};
use crate::code::{NO_TERM, Reg, Scan};

/// A bag that is being shared out.
pub(super) struct Bag<'r> {
    kind: Collection,
    goal: Goal<'r>,
    source: Source,
    /// What the arguments so far have taken of `source`, each with whether it is a sequence.
    taken: Vec<(Reg, bool)>,
    /// Whether those are one element each.
    has_only_singles: bool,
    /// The arguments that take one element, and have none yet.
    singles: Vec<&'r Argument>,
    /// The arguments that take many.
    chosen: Vec<&'r Argument>,
    idle: Vec<&'r Argument>,
    /// Whether elements may be left over.
    is_extended: bool,
    /// Whether one test of its length has shown that there is enough for all arguments.
    is_counted: bool,
}

impl Bag<'_> {
    fn without(&self, yields: Yield) -> Operation {
        Operation::Without {
            spliced: self.taken.iter().map(|&(_, is_spliced)| is_spliced).collect(),
            yields,
        }
    }

    fn operands(&self) -> Vec<Reg> {
        self.taken.iter().map(|&(reg, _)| reg).collect()
    }
}

/// Whether `node` can match different terms with the same values for its variables.
fn has_wildcard(node: &Node) -> bool {
    node.variables.is_empty()
        && match &node.kind {
            Kind::Literal(_, value) => value.is_none(),
            Kind::Free(_, nodes) => nodes.iter().any(has_wildcard),
            Kind::Any | Kind::Collection(_) => true,
        }
}

impl<'r> SearchEmitter<'_, 'r, '_, '_> {
    /// Tests the length of a bag, and gives its anchor an element.
    pub(super) fn begin_bag(
        &mut self,
        roles: &Roles,
        kind: &Collection,
        goal: Goal<'r>,
    ) -> Bag<'r> {
        let arguments = &goal.pattern.arguments;
        let with_role =
            |role| Vec::from_iter(arguments.iter().filter(|argument| roles.role(argument) == role));
        let singles = with_role(Role::Single);
        let chosen = with_role(Role::Chosen);
        let idle = with_role(Role::Idle);
        let is_extended = goal.root.is_some() && kind.is_associative && idle.is_empty();
        let is_counted = chosen.is_empty() && singles.iter().all(|argument| !argument.may_vanish);
        let least = arguments.iter().filter(|argument| !argument.may_vanish).count();
        let is_open = is_extended || singles.len() < arguments.len();
        if least > singles.len() || !is_open {
            let most = if is_open { u32::MAX } else { singles.len() as u32 };
            self.require(kind, Operation::Fits { least: least as u32, most }, &[goal.term]);
        }
        let source = Source { term: goal.term, mark: None };
        let mut bag = Bag {
            kind: *kind,
            goal,
            source,
            taken: Vec::new(),
            has_only_singles: true,
            singles,
            chosen,
            idle,
            is_extended,
            is_counted,
        };
        if let Some((attempt, Scan::Pending(anchor))) = goal.root {
            let anchor = anchor.map(|anchor| &arguments[anchor]);
            bag.singles.retain(|&single| anchor.is_none_or(|anchor| !std::ptr::eq(single, anchor)));
            self.start_from_anchor(&mut bag, attempt, anchor);
        }
        bag
    }

    /// Takes the cheapest next step in one of `bags`, and removes a bag that is done. Of equal steps, that
    /// in the first bag is taken.
    pub(super) fn advance(&mut self, bags: &mut Vec<Bag<'r>>) {
        let has_key = |bag: &Bag<'r>| {
            bag.singles.iter().any(|single| self.selectivity(single) == Selectivity::Variable)
        };
        let next = (bags.iter().position(has_key))
            .or_else(|| {
                bags.iter().position(|bag| !bag.singles.is_empty() || !self.needs_parts(bag))
            })
            .unwrap_or(0);
        let bag = &mut bags[next];
        let best = (0..bag.singles.len())
            .max_by_key(|&at| (self.selectivity(bag.singles[at]), Reverse(at)));
        let Some(best) = best else { return self.finish_bag(bags.remove(next)) };
        let argument = bag.singles.remove(best);
        // Arguments that are written alike and have no wildcard take copies of one element.
        let others = bag.singles.len();
        bag.singles
            .retain(|&other| other != argument || other.may_vanish || has_wildcard(&other.node));
        let copies = 1 + others - bag.singles.len();
        self.take_single(bag, argument, copies, true);
    }

    /// Whether the rest of `bag` can be shared out only by trying its parts.
    fn needs_parts(&self, bag: &Bag<'r>) -> bool {
        let unbound = bag.chosen.iter().filter(|argument| self.bound_at(&argument.node).is_none());
        unbound.count() > usize::from(bag.idle.is_empty() && !bag.is_extended)
    }

    /// Gives their elements to the arguments that take many.
    fn finish_bag(&mut self, mut bag: Bag<'r>) {
        let Bag { kind, goal, is_extended, is_counted, .. } = bag;
        let (kind, arguments) = (&kind, &goal.pattern.arguments);
        let (mut chosen, mut idle) =
            (std::mem::take(&mut bag.chosen), std::mem::take(&mut bag.idle));
        chosen.sort_by_key(|argument| self.bound_at(&argument.node).is_none());
        let mut last = idle.pop();
        for (index, &argument) in chosen.iter().enumerate() {
            let is_last = last.is_none() && index + 1 == chosen.len();
            if let Some((value, variable)) = self.bound_at(&argument.node) {
                self.take_bound(&mut bag, argument, value.reg, variable);
            } else if is_last {
                last = Some(argument);
            } else {
                self.take_part(&mut bag, Some(argument));
            }
        }
        for &argument in &idle {
            self.take_least(&mut bag, argument);
        }
        // The extension is the first to choose, so that the whole bag is tried before any part of it.
        if is_extended && last.is_some() {
            self.take_part(&mut bag, None);
        }
        if last.is_none() && !is_extended {
            if !is_counted {
                let operands = [&[bag.source.term], &bag.operands()[..]].concat();
                self.require(kind, bag.without(Yield::Nothing), &operands);
            }
            return;
        }
        let rest = Self::taking(
            kind,
            &goal,
            bag.source,
            last,
            |yields| bag.without(yields),
            bag.operands(),
        );
        let must_check_part = is_extended && !is_surely_part(kind, arguments);
        let may_wait = last.is_none_or(|last| last.may_vanish) && chosen.is_empty();
        if (is_counted || may_wait) && !must_check_part {
            return self.leftovers.deferred.push((rest, Side::After));
        }
        self.take(rest, Side::After, true);
        if must_check_part {
            self.require_part(kind, goal.term);
        }
    }

    /// Gives the anchor each element that this attempt has not started from.
    fn start_from_anchor(&mut self, bag: &mut Bag<'r>, attempt: u32, anchor: Option<&'r Argument>) {
        let Some(anchor) = anchor else {
            bag.source.mark = Some((attempt, self.terms.code.constant_count(0)));
            return;
        };
        let next = Operation::NextPending { attempt, filter: self.filter(anchor) };
        let position = self.each(&bag.kind, next, vec![bag.source.term], 1);
        let element =
            self.terms.operate(&bag.kind, Operation::Pending, &[bag.source.term, position]);
        bag.source.mark = Some((attempt, position));
        bag.taken.push((element, false));
        self.visit_element(&bag.kind, &bag.goal, anchor, element);
    }

    /// Gives `argument` so many `copies` of an element: each that fits in turn if `tries_all`, and otherwise the first.
    fn take_single(
        &mut self,
        bag: &mut Bag<'r>,
        argument: &'r Argument,
        copies: usize,
        tries_all: bool,
    ) {
        if !bag.has_only_singles {
            self.remove_taken(bag);
        }
        let (pick, keys) = self.pick(&bag.kind, argument, copies as u32);
        let mut operands = [vec![bag.source.term], keys, bag.operands()].concat();
        let element = if tries_all {
            self.each(&bag.kind, Operation::Next(pick), operands, 1)
        } else {
            operands.insert(1, self.terms.code.constant(NO_TERM));
            self.require(&bag.kind, Operation::Next(pick), &operands)
        };
        bag.taken.extend(std::iter::repeat_n((element, false), copies));
        self.visit_element(&bag.kind, &bag.goal, argument, element);
    }

    /// Gives an idle argument, which is not the last, what it needs and no more.
    fn take_least(&mut self, bag: &mut Bag<'r>, argument: &'r Argument) {
        if argument.takes == Takes::Sequence {
            let empty = self.terms.code.constant(bag.kind.empty);
            self.visit_several(&bag.kind, argument, empty, Normality::Normal);
        } else {
            self.take_single(bag, argument, 1, false);
        }
    }

    /// Gives `argument` the elements of the value that its `variable` has.
    fn take_bound(&mut self, bag: &mut Bag<'r>, argument: &'r Argument, value: Reg, variable: u32) {
        bag.taken.push((value, argument.takes == Takes::Sequence));
        bag.has_only_singles = false;
        self.looked_up.push((&argument.node, variable));
        self.visit_bound(argument, variable);
    }

    /// Gives each part of what is left in turn to `argument`, or to the extension.
    fn take_part(&mut self, bag: &mut Bag<'r>, argument: Option<&'r Argument>) {
        self.remove_taken(bag);
        let empty = match argument {
            Some(Argument { may_vanish: false, .. }) => EmptyPart::Never,
            Some(Argument { takes: Takes::Several, .. }) => EmptyPart::Last,
            _ => EmptyPart::First,
        };
        let part = self.each(&bag.kind, Operation::NextPart { empty }, vec![bag.source.term], 1);
        bag.taken.push((part, true));
        bag.has_only_singles = false;
        let whole = |yields| Operation::Without { spliced: [].into(), yields };
        let source = Source { term: part, mark: None };
        self.take(
            Self::taking(&bag.kind, &bag.goal, source, argument, whole, Vec::new()),
            Side::After,
            true,
        );
    }

    /// Goes on with what is left of the bag, and fails if it lacks some of what was taken.
    fn remove_taken(&mut self, bag: &mut Bag<'r>) {
        if bag.taken.is_empty() {
            return;
        }
        let operands = [&[self.marked(&bag.kind, bag.source)], &bag.operands()[..]].concat();
        let term = self.require(&bag.kind, bag.without(Yield::Sequence), &operands);
        bag.source = Source { term, mark: None };
        bag.taken.clear();
        bag.has_only_singles = true;
    }
}
