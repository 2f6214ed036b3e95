//! What can be known about one redex, as prop rules: the outcomes of tests, and which attempts are dead.
//!
//! Invariant: the rules only derive facts, and every fact that they derive is true of the redex.

use fixedbitset::FixedBitSet;

use sapwood_schedule::{Iteration, LiveRules, PropRules, Scheduler};

/// An outcome of a test; or, after all those, the death of an attempt.
pub(super) type Fact = usize;

/// The other outcome of the same test. A test's outcomes are an even number and the next one.
pub(super) fn negated(outcome: Fact) -> Fact {
    outcome ^ 1
}

/// Past so many tests at one state F&O would be felt, so each fact stands alone.
const MOST_TESTS: usize = 1024;
/// The most rules of transitivity, which could be cubic in the number of terms.
const MOST_CHAINS: usize = 512;

/// A test of whether two terms are equal.
pub(super) struct Equation {
    pub fact: Fact,
    /// Each term's number, and whether it is a constant that equals no other constant.
    pub sides: [(usize, bool); 2],
}

struct Inferences {
    /// Two facts, which may be the same, and those that follow.
    rules: Vec<([Fact; 2], FixedBitSet)>,
    facts: usize,
    outcomes: usize,
}

impl PropRules for Inferences {
    type Element = FixedBitSet;

    fn count(&self) -> usize {
        self.rules.len()
    }

    fn witness(&self, rule: usize) -> FixedBitSet {
        let mut known = FixedBitSet::with_capacity(self.facts);
        known.extend(self.rules[rule].0);
        known
    }

    fn holds(&self, rule: usize, known: &FixedBitSet) -> bool {
        self.rules[rule].0.iter().all(|&fact| known.contains(fact))
    }

    fn can_hold(&self, rule: usize, known: &FixedBitSet) -> bool {
        !self.rules[rule].0.iter().any(|&fact| known.contains(negated(fact)))
    }

    fn changes(&self, rule: usize, known: &FixedBitSet) -> bool {
        !self.rules[rule].1.is_subset(known)
    }

    fn apply(&self, rule: usize, known: &mut FixedBitSet) -> bool {
        let changes = self.changes(rule, known);
        known.union_with(&self.rules[rule].1);
        changes
    }

    fn is_top(&self, known: &FixedBitSet) -> bool {
        let facts = known.ones().take_while(|&fact| fact < self.outcomes);
        facts.filter(|fact| fact % 2 == 0).any(|fact| known.contains(negated(fact)))
    }
}

/// What is known on one path through the code.
#[derive(Clone)]
pub(super) struct Knowledge {
    facts: FixedBitSet,
    live: LiveRules,
}

impl Knowledge {
    pub fn has(&self, fact: Fact) -> bool {
        self.facts.contains(fact)
    }
}

/// The inferences among the conditions at one state.
pub(super) struct Facts {
    scheduler: Scheduler<Inferences>,
    /// For each test, the last attempt that makes it.
    last: Vec<usize>,
}

impl Facts {
    /// `needs` has, for each attempt, the outcomes without which it does not apply.
    pub fn new(tests: usize, equations: &[Equation], needs: &[Vec<Fact>]) -> Self {
        let mut last = vec![0; tests];
        for (attempt, facts) in needs.iter().enumerate() {
            facts.iter().for_each(|fact| last[fact / 2] = attempt);
        }
        let (outcomes, facts) = (2 * tests, 2 * tests + needs.len());
        let rules =
            if tests <= MOST_TESTS { infer(outcomes, equations, needs) } else { Vec::new() };
        Facts { scheduler: Scheduler::new(Inferences { rules, facts, outcomes }), last }
    }

    pub fn nothing(&self) -> Knowledge {
        let facts = FixedBitSet::with_capacity(self.scheduler.rules().facts);
        Knowledge { facts, live: self.scheduler.all() }
    }

    /// Adds an outcome and all that follows. A contradiction is on a path that is never taken.
    pub fn learn(&self, known: &mut Knowledge, fact: Fact) {
        known.facts.insert(fact);
        self.scheduler.run(Iteration::R, &mut known.facts, &mut known.live);
    }

    pub fn is_dead(&self, known: &Knowledge, attempt: usize) -> bool {
        known.has(self.scheduler.rules().outcomes + attempt)
    }

    /// Whether the two know the same of the tests from `attempt` on.
    pub fn agree(&self, a: &Knowledge, b: &Knowledge, attempt: usize) -> bool {
        let spent = |fact: Fact| self.last.get(fact / 2).is_none_or(|&last| last < attempt);
        a.facts.symmetric_difference(&b.facts).all(spent)
    }

    /// Keeps what both paths know. That is less, so rules that were removed come back.
    pub fn merge(&self, known: &mut Knowledge, other: &Knowledge) {
        known.facts.intersect_with(&other.facts);
        known.live = self.scheduler.all();
    }
}

fn infer(
    outcomes: usize,
    equations: &[Equation],
    needs: &[Vec<Fact>],
) -> Vec<([Fact; 2], FixedBitSet)> {
    let none = FixedBitSet::with_capacity(outcomes + needs.len());
    let (mut follows, mut rules) = (vec![none.clone(); outcomes], Vec::new());
    for (attempt, facts) in needs.iter().enumerate() {
        facts.iter().for_each(|&fact| follows[negated(fact)].insert(outcomes + attempt));
    }
    let ways = |equation: &Equation| {
        let [a, b] = equation.sides;
        [(a, b, equation.fact), (b, a, equation.fact)]
    };
    let mut ways: Vec<_> = equations.iter().flat_map(ways).collect();
    ways.sort_unstable();
    for star in ways.chunk_by(|a, b| a.0 == b.0) {
        for &(_, b, first) in star {
            for &(_, c, second) in star.iter().filter(|way| way.1 != b) {
                if b.1 && c.1 {
                    follows[first].insert(negated(second));
                } else if rules.len() < MOST_CHAINS
                    && let Ok(at) = ways.binary_search_by_key(&(b, c), |way| (way.0, way.1))
                {
                    // Where a = b, c is to b what it is to a.
                    for sign in 0..2 {
                        let mut body = none.clone();
                        body.insert(ways[at].2 ^ sign);
                        rules.push(([first, second ^ sign], body));
                    }
                }
            }
        }
    }
    let single = follows.into_iter().enumerate().filter(|(_, body)| !body.is_clear());
    rules.extend(single.map(|(fact, body)| ([fact; 2], body)));
    rules
}
