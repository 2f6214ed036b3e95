//! The code that shares out the elements of a list among the arguments of a pattern, from the left.
//!
//! Invariant: each argument takes as few elements as it can first, so the first match is the leftmost.

use sapwood_matcher::rule::skeleton::{Argument, Takes};

use super::roles::{Role, Roles};
use super::several::{Side, Source, is_surely_part};
use super::{Goal, SearchEmitter};
use crate::code::collection::{Collection, Operation, Seek};
use crate::code::{NO_TERM, Reg, Scan};

/// An argument of the pattern, or an end of its extension.
#[derive(Clone, Copy)]
struct Slot<'r> {
    argument: Option<&'r Argument>,
    role: Role,
}

impl Slot<'_> {
    fn least(self) -> u32 {
        self.argument.map_or(0, |argument| u32::from(!argument.may_vanish))
    }

    /// Whether it takes exactly one element.
    fn is_fixed(self) -> bool {
        self.role == Role::Single && self.least() == 1
    }
}

/// A list that is being shared out. The next element is `offset` after the count in `position`.
struct List<'k, 'r> {
    kind: &'k Collection,
    goal: Goal<'r>,
    source: Source,
    position: Reg,
    offset: u32,
    /// Whether the arguments are known to end where the list does.
    is_measured: bool,
    /// Whether the extension must be known before the rule fires.
    must_check_part: bool,
}

impl<'r> SearchEmitter<'_, 'r, '_, '_> {
    pub(super) fn share_list(&mut self, roles: &Roles, kind: &Collection, goal: Goal<'r>) {
        let arguments = &goal.pattern.arguments;
        let slot = |argument| Slot { argument: Some(argument), role: roles.role(argument) };
        let mut slots = Vec::from_iter(arguments.iter().map(slot));
        if goal.root.is_some() && kind.is_associative {
            // An idle argument at an end takes all that the extension would.
            let extension = Slot { argument: None, role: Role::Idle };
            if slots.first().is_none_or(|slot| slot.role != Role::Idle) {
                slots.insert(0, extension);
            }
            if arguments.last().is_none_or(|last| roles.role(last) != Role::Idle) {
                slots.push(extension);
            }
        }
        let position = self.terms.code.constant_count(0);
        let attempt =
            goal.root.and_then(|(attempt, scan)| (scan != Scan::Whole).then_some(attempt));
        let mut list = List {
            kind,
            goal,
            source: Source { term: goal.term, mark: attempt.map(|attempt| (attempt, position)) },
            position,
            offset: 0,
            is_measured: slots.iter().all(|slot| slot.is_fixed()),
            must_check_part: slots.len() > arguments.len() && !is_surely_part(kind, arguments),
        };
        if list.is_measured {
            let len = slots.len() as u32;
            self.require(kind, Operation::Fits { least: len, most: len }, &[goal.term]);
        }
        // A match of fixed width is new only near a change.
        let has_fixed_width = matches!(&slots[..], [_, middle @ .., _] if !middle.is_empty() && middle.iter().all(|slot| slot.is_fixed()));
        for (index, &slot) in slots.iter().enumerate() {
            let bound =
                slot.argument.and_then(|argument| Some((argument, self.bound_at(&argument.node)?)));
            match (slot.argument, bound) {
                (Some(argument), _) if slot.is_fixed() => self.take_next(&mut list, argument),
                (_, Some((argument, (value, variable)))) if slot.role == Role::Chosen => {
                    self.take_same(&mut list, argument, value.reg, variable);
                }
                _ => {
                    let attempt = attempt.filter(|_| has_fixed_width && index == 0);
                    let side = if index == 0 { Side::Before } else { Side::After };
                    self.take_run(&mut list, slot, &slots[index + 1..], attempt, side);
                }
            }
        }
        if !list.is_measured {
            let end = Seek {
                offset: list.offset,
                least: 0,
                most: 0,
                after: 0,
                is_exact: true,
                next: None,
                attempt: None,
            };
            let nothing = self.terms.code.constant(NO_TERM);
            self.require(kind, Operation::Seek(end), &[goal.term, list.position, nothing]);
        }
        if list.must_check_part {
            self.require_part(kind, goal.term);
        }
    }

    fn take_next(&mut self, list: &mut List<'_, 'r>, argument: &'r Argument) {
        let at = Operation::At { offset: list.offset, filter: self.filter(argument) };
        let element = self.require(list.kind, at, &[list.goal.term, list.position]);
        list.offset += 1;
        self.visit_element(list.kind, &list.goal, argument, element);
    }

    /// Gives `argument` the elements of the value that its `variable` has.
    fn take_same(
        &mut self,
        list: &mut List<'_, 'r>,
        argument: &'r Argument,
        value: Reg,
        variable: u32,
    ) {
        let spliced = argument.takes == Takes::Sequence;
        let in_any_order =
            spliced && self.terms.sequence(value).is_some_and(|kind| kind.is_unordered);
        let offset = list.offset;
        let follows = Operation::Follows { offset, spliced, in_any_order };
        let end = self.require(list.kind, follows, &[list.goal.term, list.position, value]);
        if in_any_order {
            // Of two sequences, the ordered one says more.
            self.bindings.unset(variable);
            let slice = |yields| Operation::Slice { offset, yields };
            let run = Self::taking(
                list.kind,
                &list.goal,
                list.source,
                Some(argument),
                slice,
                vec![list.position, end],
            );
            self.take(run, Side::After, false);
        } else {
            self.looked_up.push((&argument.node, variable));
            self.visit_bound(argument, variable);
        }
        (list.position, list.offset) = (end, 0);
    }

    /// Gives a slot each number of elements that it may take. `attempt` is given if it need end only where
    /// that has not been.
    fn take_run(
        &mut self,
        list: &mut List<'_, 'r>,
        slot: Slot<'r>,
        later: &[Slot<'r>],
        attempt: Option<u32>,
        side: Side,
    ) {
        let offset = list.offset;
        let next = later.first().filter(|next| next.is_fixed()).and_then(|next| next.argument);
        let seek = Seek {
            offset,
            least: slot.least(),
            most: if slot.role == Role::Single { 1 } else { u32::MAX >> 1 },
            after: later.iter().map(|slot| slot.least()).sum(),
            is_exact: later.iter().all(|slot| slot.is_fixed()),
            next: next.and_then(|next| self.filter(next)),
            attempt,
        };
        let mut operands = vec![list.goal.term, list.position];
        let end = if seek.is_exact {
            list.is_measured = true;
            operands.push(self.terms.code.constant(NO_TERM));
            self.require(list.kind, Operation::Seek(seek), &operands)
        } else {
            self.each(list.kind, Operation::Seek(seek), operands, 2)
        };
        if let Some(attempt) = attempt {
            list.source.mark = Some((attempt, end));
        }
        let slice = |yields| Operation::Slice { offset, yields };
        let run = Self::taking(
            list.kind,
            &list.goal,
            list.source,
            slot.argument,
            slice,
            vec![list.position, end],
        );
        if slot.role == Role::Idle && !(slot.argument.is_none() && list.must_check_part) {
            self.leftovers.deferred.push((run, side));
        } else {
            self.take(run, side, false);
        }
        (list.position, list.offset) = (end, 0);
    }
}
