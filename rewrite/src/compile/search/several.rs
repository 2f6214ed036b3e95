//! The code that takes several elements out of a collection, for one argument or for the extension.
//!
//! Invariant: elements that no test needs are taken out only once the rule is sure to fire.

use sapwood_matcher::rule::skeleton::{Argument, Takes};

use super::{Extension, Goal, SearchEmitter};
use crate::code::collection::{Collection, Operation, Yield};
use crate::code::{Reg, Service, When};
use crate::compile::bindings::Value;
use crate::compile::compare::NO;

/// Some elements that no test needs, and that are taken out of their collection only if the rule fires.
pub(super) struct Deferred<'r> {
    kind: Collection,
    source: Source,
    operation: Operation,
    operands: Vec<Reg>,
    /// `None` for the extension.
    argument: Option<&'r Argument>,
    normality: Normality,
}

/// A collection from which elements are taken.
#[derive(Clone, Copy)]
pub(super) struct Source {
    pub term: Reg,
    /// The attempt and its position, if the parts of the collection are to know how far that has got.
    pub mark: Option<(u32, Reg)>,
}

/// What is known of several elements, taken together.
#[derive(Clone, Copy)]
pub(super) enum Normality {
    Normal,
    /// Each is in normal form, but a rule may apply to their application.
    OfElements,
    Unknown,
}

/// Where some elements go: to the variables of an argument, or to an end of the extension.
#[derive(Clone, Copy)]
pub(super) enum Side {
    Before,
    After,
}

impl<'r> SearchEmitter<'_, 'r, '_, '_> {
    /// Describes the taking of some elements for `argument`, or for the extension.
    pub(super) fn taking(
        kind: &Collection,
        goal: &Goal<'r>,
        source: Source,
        argument: Option<&'r Argument>,
        operation: impl FnOnce(Yield) -> Operation,
        operands: Vec<Reg>,
    ) -> Deferred<'r> {
        let is_sequence = argument.is_none_or(|argument| argument.takes == Takes::Sequence);
        let normality = match goal.has_normal_elements {
            true if is_sequence || (goal.is_normal && kind.is_hereditary) => Normality::Normal,
            true => Normality::OfElements,
            false => Normality::Unknown,
        };
        let operation = operation(if is_sequence { Yield::Sequence } else { Yield::Joined });
        Deferred { kind: *kind, source, operation, operands, argument, normality }
    }

    /// The collection of `source`, with its mark.
    pub(super) fn marked(&mut self, kind: &Collection, source: Source) -> Reg {
        let Some((attempt, position)) = source.mark else { return source.term };
        self.terms.mark(kind, attempt, source.term, position)
    }

    /// Takes the elements out, and binds them. Unless it `may_fail`, there are known to be enough.
    pub(super) fn take(&mut self, deferred: Deferred<'r>, side: Side, may_fail: bool) {
        let Deferred { kind, source, operation, mut operands, argument, normality } = deferred;
        operands.insert(0, self.marked(&kind, source));
        let reg = match may_fail {
            true => self.require(&kind, operation, &operands),
            false => self.terms.operate(&kind, operation, &operands),
        };
        match (argument, side) {
            (Some(argument), _) => self.visit_several(&kind, argument, reg, normality),
            (None, Side::Before) => self.leftovers.extension.before = Some(reg),
            (None, Side::After) => self.leftovers.extension.after = Some(reg),
        }
        if argument.is_none() {
            self.terms.note_sequence(reg, kind);
        }
    }

    /// Gives `argument` a sequence, or the term for several elements.
    pub(super) fn visit_several(
        &mut self,
        kind: &Collection,
        argument: &'r Argument,
        reg: Reg,
        normality: Normality,
    ) {
        if argument.takes == Takes::Sequence {
            self.terms.note_sequence(reg, *kind);
        } else if let Normality::OfElements = normality {
            self.terms.note_unrewritten(reg, kind.symbol);
        }
        self.require_skeleton(argument, reg);
        self.visit(&argument.node, Value { reg, normal: matches!(normality, Normality::Normal) });
        self.test_ready_guards();
    }

    /// Matches the rest of `argument`, which has taken the elements of the value of its `variable`.
    pub(super) fn visit_bound(&mut self, argument: &'r Argument, variable: u32) {
        let value = self.bindings.get(variable);
        self.require_skeleton(argument, value.reg);
        self.visit(&argument.node, value);
        self.test_ready_guards();
    }

    fn require_skeleton(&mut self, argument: &Argument, reg: Reg) {
        if let Some(candidate) = self.filter(argument) {
            let matches = self.terms.code.serve(Service::Matches(candidate), [reg].into());
            let no = self.terms.code.constant(NO);
            self.path.fail_if(self.terms, matches, no, When::Same);
        }
    }

    /// Fails unless the extension is empty, or leaves enough of `whole` for a rule to apply to.
    pub(super) fn require_part(&mut self, kind: &Collection, whole: Reg) {
        let Extension { before, after } = self.leftovers.extension;
        let operands = Vec::from_iter([whole].into_iter().chain(before).chain(after));
        self.require(kind, Operation::IsPart, &operands);
    }
}

/// Whether these arguments are sure to take enough elements for a rule to apply to those alone.
pub(super) fn is_surely_part(kind: &Collection, arguments: &[Argument]) -> bool {
    let required = arguments.iter().filter(|argument| !argument.may_vanish).count();
    required >= kind.least_part()
}
