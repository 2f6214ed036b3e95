//! The schedule of the attempts at one state, unrolled into jumps: where each failed test goes.
//!
//! Take three rules with the conditions `p, q`, then `p, r`, and then none. If `p` fails, the second
//! rule is dead, so the code jumps to the third. If `q` fails, it jumps to the second, which knows
//! that `p` holds and tests only `r`.
//!
//! Invariant: the code of an attempt relies only on what is known on every path that enters it, and
//! a path passes over only attempts that it knows to be dead.

use std::collections::BTreeMap;

use fixedbitset::FixedBitSet;
use hashbrown::HashMap;
use sapwood_matcher::rule::Piece;

use super::buffer::Label;
use super::conditions::Attempt;
use super::counters::Event;
use super::facts::{Fact, Facts, Knowledge};
use super::known::{Computation, Mark};
use super::terms::TermEmitter;
use crate::code::{Instr, NO_TERM, Reg, Service, When};

/// How many attempts at one state may be emitted once more, for a path that knows something else.
const MOST_COPIES: usize = 16;

/// What holds at a point of the code.
#[derive(Clone)]
struct PathState {
    known: Knowledge,
    /// The values that were in registers at the last jump.
    values: Mark,
    /// The numbers of the terms that may have been evaluated.
    evaluated: FixedBitSet,
}

/// A jump to an attempt that has not been emitted yet.
struct Jump {
    label: Label,
    /// The tests that it saves by passing over dead attempts.
    tests_saved: u32,
    state: PathState,
}

/// The jumps by which one attempt gives up.
pub(super) struct Failures {
    /// The index of that attempt.
    attempt: usize,
    jumps: Vec<Jump>,
}

/// What some path has reached, and needs code for.
pub(super) enum Reached<'s> {
    Attempt(Path<'s>),
    /// Every attempt has failed, so no rule applies.
    End,
}

/// Hands out the attempts that some path reaches, in order.
pub(super) struct Schedule<'s> {
    attempts: &'s [Attempt<'s>],
    facts: &'s Facts,
    /// The *slot* of each term that stands in several places: a register that holds `NO_TERM`
    /// until the term is evaluated.
    slots: HashMap<usize, Reg>,
    /// The values that were in registers before the first attempt.
    start: Mark,
    /// The jumps to each attempt, by its index. The index after the last is the end.
    waiting: BTreeMap<usize, Vec<Jump>>,
    copies_left: usize,
}

impl<'s> Schedule<'s> {
    pub fn new(terms: &mut TermEmitter<'_>, attempts: &'s [Attempt<'s>], facts: &'s Facts) -> Self {
        let slots = make_slots(terms, attempts);
        let start = terms.known.mark();
        let state = PathState {
            known: facts.nothing_known(),
            values: start,
            evaluated: FixedBitSet::new(),
        };
        let entry = Jump { label: terms.code.new_label(), tests_saved: 0, state };
        let waiting = BTreeMap::from([(0, vec![entry])]);
        Schedule { attempts, facts, slots, start, waiting, copies_left: MOST_COPIES }
    }

    /// Places the labels of the earliest jumps that are waiting, and tells what they have reached.
    pub fn advance(&mut self, terms: &mut TermEmitter<'_>) -> Option<Reached<'_>> {
        let (index, mut jumps) = self.waiting.pop_first()?;
        if self.copies_left > 0 && index < self.attempts.len() {
            // Jumps that know other things wait for a copy of the attempt, as a join would lose that.
            let first = jumps[0].state.known.clone();
            let disagrees = |jump: &mut Jump| !self.facts.agree(&first, &jump.state.known, index);
            let others: Vec<_> = jumps.extract_if(.., disagrees).collect();
            if !others.is_empty() {
                self.copies_left -= 1;
                self.waiting.insert(index, others);
            }
        }
        let state = self.join(terms, jumps);
        // Without scheduling, each attempt computes its own terms afresh.
        let scheduling = terms.context.options.scheduling;
        terms.known.restore(if scheduling { state.values } else { self.start });
        let Some(attempt) = self.attempts.get(index) else { return Some(Reached::End) };
        Some(Reached::Attempt(Path {
            attempt,
            facts: self.facts,
            slots: &self.slots,
            state,
            testing: None,
            loops: Vec::new(),
            failures: Failures { attempt: index, jumps: Vec::new() },
        }))
    }

    /// Sends each failure of an attempt to the first later attempt that it does not know to be dead.
    pub fn route(&mut self, failures: Failures) {
        for mut jump in failures.jumps {
            let known = &jump.state.known;
            let mut next = failures.attempt + 1;
            while next < self.attempts.len() && self.facts.is_dead(known, next) {
                // The plain order would make the tests that pass, and then the one that fails.
                let needs = self.attempts[next].needs.iter();
                let passing = needs.take_while(|need| need.is_some_and(|fact| known.has(fact)));
                jump.tests_saved += passing.count() as u32 + 1;
                next += 1;
            }
            self.waiting.entry(next).or_default().push(jump);
        }
    }

    /// Brings some jumps here, and returns what they have in common.
    fn join(&self, terms: &mut TermEmitter<'_>, mut jumps: Vec<Jump>) -> PathState {
        if terms.context.options.profile {
            // A jump that saves tests makes a detour to count them.
            let here = terms.code.new_label();
            for jump in jumps.iter_mut().filter(|jump| jump.tests_saved > 0) {
                terms.code.place(jump.label);
                count_saved(terms, jump.tests_saved);
                terms.code.jump(here);
                jump.label = here;
            }
        }
        for jump in &jumps {
            terms.code.place(jump.label);
        }
        let mut state = jumps.swap_remove(0).state;
        for Jump { state: other, .. } in &jumps {
            self.facts.merge(&mut state.known, &other.known);
            state.values = terms.known.common(state.values, other.values);
            // A value is at hand only if every path has it, but may be in its slot if any does.
            state.evaluated.union_with(&other.evaluated);
        }
        state
    }
}

/// Gives an empty slot to each term that stands in several places. The liveness pass drops a slot
/// again if no path has to look at it.
fn make_slots(terms: &mut TermEmitter<'_>, attempts: &[Attempt<'_>]) -> HashMap<usize, Reg> {
    let mut numbers: Vec<_> = attempts.iter().flat_map(Attempt::terms).collect();
    numbers.sort_unstable();
    let mut slots = HashMap::new();
    for same in numbers.chunk_by(|a, b| a == b).filter(|same| same.len() > 1) {
        let slot = terms.code.new_reg();
        let empty = terms.code.constant(NO_TERM);
        terms.code.push(Instr::Move { dst: slot, src: empty });
        slots.insert(same[0], slot);
    }
    slots
}

/// Under profiling, emits the code that counts so many tests as saved.
pub(super) fn count_saved(terms: &mut TermEmitter<'_>, tests: u32) {
    if terms.context.options.profile {
        terms.code.serve(Service::Saved(tests), [].into());
    }
}

/// The path through one attempt on which every test so far has passed.
pub(super) struct Path<'s> {
    pub attempt: &'s Attempt<'s>,
    facts: &'s Facts,
    slots: &'s HashMap<usize, Reg>,
    state: PathState,
    /// The outcome that the test being emitted needs.
    testing: Option<Fact>,
    /// The searches that it is within, outermost first.
    loops: Vec<Loop>,
    failures: Failures,
}

/// A loop over the ways to match.
struct Loop {
    head: Label,
    /// Where a failure goes, for the next turn.
    retry: Label,
}

impl Path<'_> {
    pub fn knows(&self, fact: Fact) -> bool {
        self.state.known.has(fact)
    }

    /// Starts the test for the outcome `need`. Until it has passed, a failure learns the opposite.
    pub fn begin_test(&mut self, need: Option<Fact>) {
        self.testing = need;
    }

    /// Goes on past the test that was being emitted, and learns its outcome.
    pub fn pass_test(&mut self) {
        if let Some(fact) = self.testing.take() {
            self.facts.learn(&mut self.state.known, fact);
        }
    }

    /// From here on, a failure goes back to `head`.
    pub fn enter_loop(&mut self, terms: &mut TermEmitter<'_>, head: Label) {
        self.loops.push(Loop { head, retry: terms.code.new_label() });
    }

    /// A label that gives up the attempt, with what is known at this point. Within a search, it gives up
    /// only this way to match.
    pub fn failure(&mut self, terms: &mut TermEmitter<'_>) -> Label {
        if let Some(innermost) = self.loops.last() {
            return innermost.retry;
        }
        let label = terms.code.new_label();
        let mut state = PathState { values: terms.known.mark(), ..self.state.clone() };
        if let Some(fact) = self.testing {
            self.facts.learn(&mut state.known, fact.negated());
        }
        self.failures.jumps.push(Jump { label, tests_saved: 0, state });
        label
    }

    /// Compares two words, and gives up the attempt `when` they are the same, or different.
    pub fn fail_if(&mut self, terms: &mut TermEmitter<'_>, a: Reg, b: Reg, when: When) {
        let failure = self.failure(terms);
        terms.code.branch(a, b, when, failure);
    }

    /// Ends the path, and returns the jumps that leave it.
    pub fn into_failures(self, terms: &mut TermEmitter<'_>) -> Failures {
        // Each loop fails into the one around it, so that one's jump back must come later.
        for Loop { head, retry } in self.loops.into_iter().rev() {
            let counter =
                terms.program.counters.counter(Event::Attempt(self.attempt.candidate.rule.id()));
            terms.code.place(retry);
            terms.code.repeat(head, counter);
        }
        self.failures
    }

    /// Whether the term at `piece` may have been evaluated already.
    pub fn may_have_evaluated(&self, piece: &Piece) -> bool {
        self.attempt.term_at(piece).is_some_and(|term| self.state.evaluated.contains(term))
    }

    /// The normal form of the term at `piece`. The code that `evaluate` emits for it runs only if
    /// no earlier code at this state has found it.
    pub fn evaluate_once<'a>(
        &mut self,
        terms: &mut TermEmitter<'a>,
        piece: &Piece,
        evaluate: impl FnOnce(&mut TermEmitter<'a>) -> Reg,
    ) -> Reg {
        let Some(term) = self.attempt.term_at(piece) else { return evaluate(terms) };
        let Some(&slot) = self.slots.get(&term) else { return evaluate(terms) };
        if let Some(known) = terms.known.get(&Computation::Shared(slot)) {
            return known;
        }
        let fill_slot = |terms: &mut TermEmitter<'a>| {
            let src = evaluate(terms);
            terms.code.push(Instr::Move { dst: slot, src });
            src
        };
        let result = if self.state.evaluated.contains(term) {
            // Only some of the paths that lead here have evaluated it, so the slot must tell.
            let before = terms.known.mark();
            let done = terms.code.new_label();
            let empty = terms.code.constant(NO_TERM);
            terms.code.branch(slot, empty, When::Different, done);
            fill_slot(terms);
            // What the evaluation has computed is not at hand on the path that skips it.
            terms.known.restore(before);
            terms.code.place(done);
            slot
        } else {
            self.state.evaluated.grow_and_insert(term);
            fill_slot(terms)
        };
        terms.known.learn(Computation::Shared(slot), result);
        result
    }
}
