//! Finds, while compiling, the results of rules that are sure to yield a constant term.
//!
//! Invariant: a result comes with the number of steps that rewriting would take to reach it, so
//! folding changes no count of steps.

use hashbrown::HashMap;
use sapwood_matcher::rule::Piece;
use sapwood_matcher::{CompiledRule, Key, SymbolTable};

use super::counters::Event;
use super::plan::{DenseMaps, Grid};
use super::terms::TermEmitter;
use crate::code::{Candidate, ConstantResults, Ref, Reg};

/// How far a constant may be defined by other constants, and still be folded.
const MOST_DEPTH: usize = 48;
/// This many halvings leave nothing of the depth, and more could overflow the shift.
const MOST_HALVINGS: usize = 8;

/// A constant normal form, and the steps that lead to it.
pub(super) struct Folded {
    pub term: Ref,
    pub steps: u32,
}

/// Whether steps may be merged, which a trace, a profile or the outermost strategy would notice.
fn may_fold(terms: &TermEmitter<'_>) -> bool {
    let options = terms.context.options;
    !terms.is_outermost() && !options.profile && options.tracer.is_none()
}

/// The constant that a redex with these candidates is sure to become, if it may be folded.
pub(super) fn fold(terms: &mut TermEmitter<'_>, candidates: &[Candidate]) -> Option<Folded> {
    if !may_fold(terms) {
        return None;
    }
    fold_within(terms, candidates, MOST_DEPTH)
}

/// As [`fold`], following the definitions of other constants at most `depth` deep.
fn fold_within(
    terms: &mut TermEmitter<'_>,
    candidates: &[Candidate],
    depth: usize,
) -> Option<Folded> {
    let [candidate] = candidates else { return None };
    if !candidate.is_unconditional() {
        return None;
    }
    let mut steps = 1u32;
    // A defined constant that the right side repeats is rewritten once, so it is counted once.
    let mut folded = HashMap::new();
    // Prefix order, read backwards, has the arguments before their symbol.
    let mut done: Vec<Reg> = Vec::new();
    for piece in candidate.rule.body().right.as_ref()?.iter().rev() {
        let Piece::Symbol(symbol) = piece else { return None };
        let symbol = terms.adopt(*symbol);
        let plan = terms.plan(symbol);
        let dense = plan.dense.as_ref()?;
        let is_name = matches!(terms.program.signature.key(symbol), Some(Key::Name(..)));
        let is_call = plan.defined && plan.arity > 0;
        // Only constructors and defined constants are followed, with no frozen arguments.
        if !is_name || is_call || plan.host.is_some() || plan.frozen.contains(&true) {
            return None;
        }
        let term = if !plan.defined {
            let args: Vec<Reg> = done.drain(done.len() - plan.arity as usize..).rev().collect();
            terms.build(symbol, &args)
        } else if let Some(&term) = folded.get(&symbol) {
            term
        } else {
            // Sharing the depth out keeps a definition that branches from taking exponential time.
            let depth = depth.checked_sub(1)? >> folded.len().min(MOST_HALVINGS);
            let inner = fold_within(terms, dense.candidates_of_constant(), depth)?;
            steps = steps.checked_add(inner.steps)?;
            let term = terms.code.constant(inner.term);
            folded.insert(symbol, term);
            term
        };
        done.push(term);
    }
    Some(Folded { term: terms.code.constant_term(done[0])?, steps })
}

/// What the two tables of [`ConstantResults`] hold for one list of candidates.
struct Entry {
    cell: u32,
    counter: u32,
}

/// The table of a symbol's results, if `choices` depends on some argument and every rule in it
/// yields a constant. `choices` is that of `dense`, or a part of it.
pub(super) fn tabulate(
    terms: &mut TermEmitter<'_>,
    dense: &DenseMaps,
    choices: &Grid,
) -> Option<ConstantResults> {
    if choices.axes.is_empty() || !may_fold(terms) {
        return None;
    }
    let mut entries = HashMap::new();
    for &choice in &choices.cells {
        if !entries.contains_key(&choice) {
            entries.insert(choice, entry(terms, &dense.candidates[choice as usize])?);
        }
    }
    Some(ConstantResults {
        table: choices.map(|choice| entries[&choice].cell).table(),
        counters: choices.map(|choice| entries[&choice].counter).table(),
    })
}

fn entry(terms: &mut TermEmitter<'_>, candidates: &[Candidate]) -> Option<Entry> {
    let Some(candidate) = candidates.first() else {
        // No step is counted at a miss, so any counter will do.
        let counter = terms.program.counters.counter(Event::Reply);
        return Some(Entry { cell: ConstantResults::MISS, counter });
    };
    let Folded { term, steps } = fold(terms, candidates)?;
    let cell = ConstantResults::cell(term, steps)?;
    Some(Entry { cell, counter: terms.program.counters.counter_of(candidate.rule.id()) })
}
