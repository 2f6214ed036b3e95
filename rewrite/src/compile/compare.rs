//! The code that compares two terms, for a repeated variable or for a condition.
//!
//! Invariant: the whole terms are compared only where references and headers cannot tell.

use super::buffer::Label;
use super::paths::Path;
use super::terms::TermEmitter;
use crate::code::{Instr, NumberMap, Reg, Service, When, small_value};

/// What a service yields when the answer to its question is no.
pub(super) const NO: u32 = 0;

/// Gives up the attempt if the two terms differ.
pub(super) fn require_equal(terms: &mut TermEmitter<'_>, path: &mut Path<'_>, a: Reg, b: Reg) {
    if a == b {
        return;
    }
    if is_nullary(terms, a) || is_nullary(terms, b) {
        return path.fail_if(terms, a, b, When::Different);
    }
    let pass = terms.code.new_label();
    let fail = path.failure(terms);
    let are_equal = compare(terms, a, b, pass, fail);
    let no = terms.code.constant(NO);
    terms.code.branch(are_equal, no, When::Same, fail);
    terms.code.place(pass);
}

/// Gives up the attempt if the two terms are equal.
pub(super) fn require_different(terms: &mut TermEmitter<'_>, path: &mut Path<'_>, a: Reg, b: Reg) {
    if a == b || is_nullary(terms, a) || is_nullary(terms, b) {
        return path.fail_if(terms, a, b, When::Same);
    }
    let pass = terms.code.new_label();
    let fail = path.failure(terms);
    let are_equal = compare(terms, a, b, fail, pass);
    let no = terms.code.constant(NO);
    terms.code.branch(are_equal, no, When::Different, fail);
    terms.code.place(pass);
}

/// Whether the term is known to be a small integer or to have no arguments. Such a term has one word,
/// so comparing words is enough.
fn is_nullary(terms: &TermEmitter<'_>, term: Reg) -> bool {
    terms.code.constant_term(term).and_then(small_value).is_some()
        || terms
            .header(term)
            .is_some_and(|header| terms.program.shapes.layouts[header as usize] == 0)
}

/// Jumps to `equal` or `different` if references or headers tell. Otherwise compares the whole
/// terms, and returns the register of the answer.
fn compare(terms: &mut TermEmitter<'_>, a: Reg, b: Reg, equal: Label, different: Label) -> Reg {
    terms.code.branch(a, b, When::Same, equal);
    if terms.program.shapes.literals.is_some() {
        for src in [a, b] {
            terms.code.push(Instr::SwitchSmall { src, targets: NumberMap::new([], different) });
        }
    }
    // Equal terms can have different headers under the outermost strategy, or modulo commutativity.
    if !terms.is_outermost() && !terms.equality_is_commutative() {
        terms.code.push(Instr::BranchIfHeadersDiffer { a, b, to: different });
    }
    terms.code.serve(Service::Equal, [a, b].into())
}
