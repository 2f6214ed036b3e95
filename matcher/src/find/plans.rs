//! What to do at a node in each state: its candidates, and the checks that decide them. A plan is
//! made when its state is first met, so neither building tables nor editing them pays for any.
//!
//! Invariant: plans are for one version of the tables and one numbering of their states. The checks
//! refer to no rule, so they outlive both.

use sapwood_tables::{Arrays, Cache, State};
use smallvec::SmallVec;

use crate::Matcher;
use crate::checks::{Block, Checks};

// Each state has an entry. Any but the following is the number of a plan.

/// The state has not been met.
const UNMET: u32 = 0;
/// The state has no candidates.
const EMPTY: u32 = 1;
/// This bit plus the id of a candidate: the state has that one alone, and no checks.
const SINGLE: u32 = 1 << 31;

/// What a state has to report.
pub(super) enum Report {
    /// This candidate, which needs no check.
    Single(u32),
    /// Whatever the plan with this number finds.
    Plan(u32),
    /// The bindings of the rules are searched for, and the searcher has all the matches.
    Search,
}

/// Which states are known to have no candidates, for a loop to keep in registers.
#[derive(Clone, Copy)]
pub(super) struct Filter<'p>(&'p [u32]);

impl Filter<'_> {
    /// `false` only if `state` is known to have no candidates.
    #[inline(always)]
    pub fn may_match(self, state: State) -> bool {
        self.0.get(state.0 as usize).copied().unwrap_or(UNMET) != EMPTY
    }

    /// The same, without reading memory if `arrays` can tell from the state's number.
    #[inline(always)]
    pub fn may_match_in(self, arrays: impl Arrays, state: State) -> bool {
        arrays.first_reporting().map_or_else(|| self.may_match(state), |first| state >= first)
    }
}

/// Checks are kept across edits until they take this much.
const MOST_KEPT_BYTES: usize = 8 << 20;

/// Some consecutive candidates of a state.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Plan {
    pub block: Block,
    /// Where its candidates start in [`Plans::candidates`].
    pub first_candidate: u32,
    /// If not 0, the plan for the state's further candidates.
    pub next: u32,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Plans {
    /// The entry of each state.
    of_state: Vec<u32>,
    /// The states whose entry is not `UNMET`.
    met: Vec<State>,
    pub plans: Vec<Plan>,
    pub candidates: Vec<u32>,
    pub checks: Checks,
    /// The cache's count of trims when these plans were begun.
    trims: u64,
}

impl Plans {
    /// Costs only what was planned, so that an edit stays cheap however many states there are.
    pub fn forget(&mut self) {
        for state in self.met.drain(..) {
            self.of_state[state.0 as usize] = UNMET;
        }
        self.plans.clear();
        self.candidates.clear();
        if self.checks.bytes() > MOST_KEPT_BYTES {
            self.checks = Checks::default();
        }
    }

    /// Forgets the plans if `cache` has given the ids of their states to others.
    pub fn follow(&mut self, cache: &Cache) {
        if self.trims != cache.trims() {
            self.trims = cache.trims();
            self.forget();
        }
    }

    #[inline]
    pub fn filter(&self) -> Filter<'_> {
        Filter(&self.of_state)
    }

    #[inline]
    pub fn report(&mut self, matcher: &Matcher, cache: &mut Cache, state: State) -> Report {
        let entry = match self.of_state.get(state.0 as usize) {
            Some(&entry) if entry != UNMET => entry,
            // Such rules have no plans, so other rules pay for this test only when they make one.
            _ if matcher.is_searched() => return Report::Search,
            _ => self.make(matcher, cache, state),
        };
        if entry & SINGLE == 0 { Report::Plan(entry) } else { Report::Single(entry - SINGLE) }
    }

    /// Returns the new entry of `state`.
    #[cold]
    #[inline(never)]
    fn make(&mut self, matcher: &Matcher, cache: &mut Cache, state: State) -> u32 {
        // States that are made on demand may never stop coming, so their plans have a bound.
        let is_full = self.bytes() > matcher.tables.options().cache / 4
            || self.checks.bytes() > MOST_KEPT_BYTES;
        if is_full && matcher.tables.states_are_cached() {
            self.forget();
        }
        // No plan may have the number of a special entry.
        if self.plans.is_empty() {
            self.plans.resize(EMPTY as usize + 1, Plan::default());
        }
        let offset = self.candidates.len();
        let mut variants = SmallVec::<[_; 16]>::new();
        for &id in matcher.tables.output_once(cache, state) {
            let candidate = &matcher.candidates[id];
            // Only forged arrays report the pattern of a condition in a subject.
            if let Some(rule) = candidate.rule.as_deref()
                && let Some(variant) = rule.body.left.variants.get(candidate.variant as usize)
            {
                variants.push((rule, variant));
                self.candidates.push(id);
            }
        }
        let entry = match self.candidates[offset..] {
            [] => EMPTY,
            [id] if matcher.candidates[id].plain => {
                self.candidates.truncate(offset);
                SINGLE + id
            }
            _ => {
                let first = self.plans.len() as u32;
                self.checks.add(&variants, &matcher.rules.signature, |position, block| {
                    let number = self.plans.len();
                    if position > 0 {
                        self.plans[number - 1].next = number as u32;
                    }
                    let first_candidate = (offset + position) as u32;
                    self.plans.push(Plan { block, first_candidate, next: 0 });
                });
                first
            }
        };
        if self.of_state.len() <= state.0 as usize {
            self.of_state.resize(state.0 as usize + 1, UNMET);
        }
        self.of_state[state.0 as usize] = entry;
        self.met.push(state);
        entry
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.plans[..]) + 4 * self.candidates.len() + 8 * self.met.len()
    }
}
