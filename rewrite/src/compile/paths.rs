//! The schedule of the attempts at one state, unrolled: where each failed test goes next.
//!
//! Invariant: the code of an attempt relies only on what is known on every path that enters it, and
//! a path passes over only attempts that it knows to be dead.

use std::collections::BTreeMap;

use fixedbitset::FixedBitSet;
use hashbrown::HashMap;
use sapwood_matcher::Symbol;
use sapwood_matcher::rule::Piece;

use super::conditions::{Terms, Trial};
use super::emit::{Computation, Emitter, Exit};
use super::facts::{Fact, Facts, Knowledge, negated};
use super::template::Value;
use crate::code::{Instr, Outcome, Pc, Reg, Service};

/// How many attempts at one state may be emitted once more, for a path that knows something else.
const COPIES: usize = 16;

/// What is so at a point of the code.
#[derive(Clone)]
struct Path {
    known: Knowledge,
    /// The emitter's mark for the values at hand.
    values: usize,
    /// The terms that may have been evaluated.
    evaluated: FixedBitSet,
}

/// One try at one candidate.
pub(super) struct Attempt<'a> {
    pub variables: Vec<Value>,
    /// The outcome that the test being emitted needs.
    pub testing: Option<Fact>,
    path: Path,
    facts: &'a Facts,
    terms: &'a Terms,
    /// The register of each term that stands in several places. It is 0 until the term is evaluated.
    slots: &'a HashMap<usize, Reg>,
    failures: Vec<(Pc, Path)>,
}

impl Attempt<'_> {
    pub fn knows(&self, fact: Option<Fact>) -> bool {
        fact.is_some_and(|fact| self.path.known.has(fact))
    }

    /// Whether the term at `piece` may have been evaluated already.
    pub fn may_have(&self, piece: &Piece) -> bool {
        let term = self.terms.get(&std::ptr::from_ref(piece));
        term.is_some_and(|&term| self.path.evaluated.contains(term))
    }

    /// Goes on past the test that was being emitted.
    pub fn pass(&mut self) {
        if let Some(fact) = self.testing.take() {
            self.facts.learn(&mut self.path.known, fact);
        }
    }
}

impl Emitter<'_> {
    pub fn outcome(&mut self, symbol: Symbol, args: &[Reg], outcome: &Outcome, exit: Exit) {
        self.plan(symbol);
        let (trials, facts) = self.trials(outcome);
        let (slots, start) = (self.slots(&trials), self.mark());
        let path = Path { known: facts.nothing(), values: start, evaluated: FixedBitSet::new() };
        // The jumps to each attempt: a label, the tests saved on the way, and what is so there.
        let mut waiting = BTreeMap::from([(0, vec![(self.label(), 0, path)])]);
        let mut copies = COPIES;
        while let Some((index, mut jumps)) = waiting.pop_first() {
            if copies > 0 && index < trials.len() {
                let first = jumps[0].2.known.clone();
                let others: Vec<_> = jumps
                    .extract_if(.., |jump| !facts.agree(&first, &jump.2.known, index))
                    .collect();
                if !others.is_empty() {
                    copies -= 1;
                    waiting.insert(index, others);
                }
            }
            let path = self.join(jumps, &facts);
            self.forget(if self.context.options.scheduling { path.values } else { start });
            let Some(trial) = trials.get(index) else {
                let stuck =
                    if self.is_outermost() { self.word(0) } else { self.build(symbol, args) };
                return self.deliver(stuck, exit);
            };
            let (variables, failures, facts, slots) = (Vec::new(), Vec::new(), &facts, &slots);
            let mut attempt = Attempt {
                variables,
                testing: None,
                path,
                facts,
                terms: &trial.terms,
                slots,
                failures,
            };
            self.attempt(symbol, args, trial, &mut attempt, exit);
            for (label, path) in attempt.failures {
                let dead =
                    (index + 1..trials.len()).take_while(|&at| facts.is_dead(&path.known, at));
                let (mut next, mut saved) = (index + 1, 0);
                for at in dead {
                    let passed = trials[at].checks.iter().map_while(|&check| check);
                    next += 1;
                    saved += 1 + passed.take_while(|&fact| path.known.has(fact)).count() as u32;
                }
                waiting.entry(next).or_default().push((label, saved, path));
            }
        }
    }

    /// Liveness drops these registers again wherever no path has to ask them.
    fn slots(&mut self, trials: &[Trial<'_>]) -> HashMap<usize, Reg> {
        let mut terms: Vec<_> =
            trials.iter().flat_map(|trial| trial.terms.values()).copied().collect();
        terms.sort_unstable();
        let slot = |same: &[usize]| {
            let (dst, src) = (self.reg(), self.word(0));
            self.code.push(Instr::Move { dst, src });
            (same[0], dst)
        };
        terms.chunk_by(|a, b| a == b).filter(|same| same.len() > 1).map(slot).collect()
    }

    /// Brings some jumps here, and returns what they have in common.
    fn join(&mut self, mut jumps: Vec<(Pc, u32, Path)>, facts: &Facts) -> Path {
        let here = self.label();
        for (label, saved, _) in &mut jumps {
            if *saved > 0 && self.context.options.profile {
                self.place(std::mem::replace(label, here));
                self.count_saved(*saved);
                self.code.push(Instr::Jump { to: here });
            }
        }
        jumps.iter().for_each(|jump| self.place(jump.0));
        let (_, _, mut path) = jumps.swap_remove(0);
        for (_, _, other) in &jumps {
            facts.merge(&mut path.known, &other.known);
            path.values = self.common(path.values, other.values);
            path.evaluated.union_with(&other.evaluated);
        }
        path
    }

    pub fn count_saved(&mut self, tests: u32) {
        if self.context.options.profile {
            self.serve(Service::Saved(tests), [].into());
        }
    }

    /// A label that gives up the attempt, knowing that the test being emitted has failed.
    pub fn failure(&mut self, attempt: &mut Attempt<'_>) -> Pc {
        let (label, mut path) =
            (self.label(), Path { values: self.mark(), ..attempt.path.clone() });
        if let Some(fact) = attempt.testing {
            attempt.facts.learn(&mut path.known, negated(fact));
        }
        attempt.failures.push((label, path));
        label
    }

    /// The normal form of the term at `piece`, which `evaluate` makes only if no code before has.
    pub fn once(
        &mut self,
        piece: &Piece,
        attempt: &mut Attempt<'_>,
        evaluate: impl FnOnce(&mut Self) -> Reg,
    ) -> Reg {
        let term = attempt.terms.get(&std::ptr::from_ref(piece));
        let Some((&term, &slot)) = term.and_then(|term| attempt.slots.get_key_value(term)) else {
            return evaluate(self);
        };
        if let Some(known) = self.known(&Computation::Shared(slot)) {
            return known;
        }
        let (unsure, mark, done) =
            (attempt.path.evaluated.contains(term), self.mark(), self.label());
        if unsure {
            let none = self.word(0);
            self.code.push(Instr::Branch { a: slot, b: none, when: false, to: done });
        }
        let src = evaluate(self);
        self.code.push(Instr::Move { dst: slot, src });
        attempt.path.evaluated.grow_and_insert(term);
        if unsure {
            self.forget(mark);
            self.place(done);
        }
        self.learn(Computation::Shared(slot), if unsure { slot } else { src })
    }
}
