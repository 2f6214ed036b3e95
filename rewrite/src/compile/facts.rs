//! What can be known about one redex: the outcomes of tests, and which attempts are dead.
//!
//! An attempt is *dead* once a test that it needs has had the other outcome. The inferences are
//! stated as prop rules, so that the R algorithm draws them.
//!
//! Invariant: the rules only derive facts, and every fact that they derive is true of the redex.

use fixedbitset::FixedBitSet;
use sapwood_schedule::{Iteration, LiveRules, PropRules, Scheduler};

/// With more tests than this at one state, preparing the schedule (F&O) would take noticeable time,
/// so nothing is inferred.
const MOST_TESTS: usize = 1024;
/// The most rules of transitivity, which could be cubic in the number of terms.
const MOST_CHAINS: usize = 512;

/// That a test holds, or that it fails.
///
/// In a set of facts, test `n` has bit `2n` for holding and bit `2n + 1` for failing. The deaths of
/// the attempts have the bits after all those.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Fact {
    bit: usize,
}

impl Fact {
    /// That the test with this number holds.
    pub fn holds(test: usize) -> Fact {
        Fact { bit: 2 * test }
    }

    /// The other outcome of the same test.
    pub fn negated(self) -> Fact {
        Fact { bit: self.bit ^ 1 }
    }

    fn test(self) -> usize {
        self.bit / 2
    }
}

/// One side of an [`Equation`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Side {
    /// The term's number.
    pub term: usize,
    /// Whether the term is a ground normal form that equals no other such term.
    pub rigid: bool,
}

/// A test of whether two terms are equal.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Equation {
    pub left: Side,
    pub right: Side,
    /// That they are equal.
    pub fact: Fact,
}

/// A prop rule: where both premises are known, so are the conclusions.
struct Inference {
    /// A rule with one premise lists it twice.
    premises: [Fact; 2],
    conclusions: FixedBitSet,
}

struct Inferences {
    rules: Vec<Inference>,
    tests: usize,
    attempts: usize,
}

impl Inferences {
    fn empty_set(&self) -> FixedBitSet {
        FixedBitSet::with_capacity(2 * self.tests + self.attempts)
    }

    /// The bit which says that `attempt` is dead.
    fn death(&self, attempt: usize) -> usize {
        2 * self.tests + attempt
    }

    /// States what follows from each outcome. `needs` is as for [`Facts::new`].
    fn add_rules(&mut self, equations: &[Equation], needs: &[Vec<Fact>]) {
        // This has what follows from each outcome alone, by its bit.
        let mut follows = vec![self.empty_set(); 2 * self.tests];
        for (attempt, needed) in needs.iter().enumerate() {
            for fact in needed {
                follows[fact.negated().bit].insert(self.death(attempt));
            }
        }
        // Each equation is listed both ways round, so that those about one term lie together.
        let flipped = |&Equation { left, right, fact }| Equation { left: right, right: left, fact };
        let mut directed: Vec<_> = equations.iter().map(flipped).collect();
        directed.extend(equations);
        directed.sort_unstable();
        for about_a in directed.chunk_by(|one, other| one.left == other.left) {
            for a_b in about_a {
                for a_c in about_a.iter().filter(|a_c| a_c.right != a_b.right) {
                    if a_b.right.rigid && a_c.right.rigid {
                        // One term cannot equal two different rigid terms.
                        follows[a_b.fact.bit].insert(a_c.fact.negated().bit);
                    } else if self.rules.len() < MOST_CHAINS
                        && let Some(b_c) = find_equation(&directed, a_b.right, a_c.right)
                    {
                        // Where a = b, c is to b what it is to a.
                        self.add_chain([a_b.fact, a_c.fact], b_c);
                        self.add_chain([a_b.fact, a_c.fact.negated()], b_c.negated());
                    }
                }
            }
        }
        for (bit, conclusions) in follows.into_iter().enumerate() {
            if !conclusions.is_clear() {
                self.rules.push(Inference { premises: [Fact { bit }; 2], conclusions });
            }
        }
    }

    fn add_chain(&mut self, premises: [Fact; 2], conclusion: Fact) {
        let mut conclusions = self.empty_set();
        conclusions.insert(conclusion.bit);
        self.rules.push(Inference { premises, conclusions });
    }
}

/// The fact that `left` equals `right`, if one of the sorted equations tests that.
fn find_equation(sorted: &[Equation], left: Side, right: Side) -> Option<Fact> {
    let sides = |equation: &Equation| (equation.left, equation.right);
    let index = sorted.binary_search_by_key(&(left, right), sides).ok()?;
    Some(sorted[index].fact)
}

impl PropRules for Inferences {
    type Element = FixedBitSet;

    fn count(&self) -> usize {
        self.rules.len()
    }

    fn witness(&self, rule: usize) -> FixedBitSet {
        let mut known = self.empty_set();
        known.extend(self.rules[rule].premises.map(|fact| fact.bit));
        known
    }

    fn holds(&self, rule: usize, known: &FixedBitSet) -> bool {
        self.rules[rule].premises.iter().all(|fact| known.contains(fact.bit))
    }

    fn can_hold(&self, rule: usize, known: &FixedBitSet) -> bool {
        !self.rules[rule].premises.iter().any(|fact| known.contains(fact.negated().bit))
    }

    fn changes(&self, rule: usize, known: &FixedBitSet) -> bool {
        !self.rules[rule].conclusions.is_subset(known)
    }

    fn apply(&self, rule: usize, known: &mut FixedBitSet) -> bool {
        let changes = self.changes(rule, known);
        known.union_with(&self.rules[rule].conclusions);
        changes
    }

    /// The top is a contradiction: some test both holds and fails.
    fn is_top(&self, known: &FixedBitSet) -> bool {
        known
            .ones()
            .map(|bit| Fact { bit })
            .take_while(|fact| fact.test() < self.tests)
            .any(|fact| known.contains(fact.negated().bit))
    }
}

/// What is known on one path through the code.
#[derive(Clone)]
pub(super) struct Knowledge {
    facts: FixedBitSet,
    /// The inferences that may yet add something.
    live: LiveRules,
}

impl Knowledge {
    pub fn has(&self, fact: Fact) -> bool {
        self.facts.contains(fact.bit)
    }
}

/// The inferences among the conditions at one state.
pub(super) struct Facts {
    scheduler: Scheduler<Inferences>,
    /// For each test, the last attempt that makes it.
    last_use: Vec<usize>,
}

impl Facts {
    /// `needs` has, for each attempt, the outcomes without which it does not apply.
    pub fn new(tests: usize, equations: &[Equation], needs: &[Vec<Fact>]) -> Self {
        let mut last_use = vec![0; tests];
        for (attempt, needed) in needs.iter().enumerate() {
            for fact in needed {
                last_use[fact.test()] = attempt;
            }
        }
        let mut inferences = Inferences { rules: Vec::new(), tests, attempts: needs.len() };
        if tests <= MOST_TESTS {
            inferences.add_rules(equations, needs);
        }
        Facts { scheduler: Scheduler::new(inferences), last_use }
    }

    /// What is known before any test.
    pub fn nothing_known(&self) -> Knowledge {
        Knowledge { facts: self.scheduler.rules().empty_set(), live: self.scheduler.all() }
    }

    /// Adds an outcome and all that follows. A contradiction does no harm, as it arises only on a
    /// path that is never taken.
    pub fn learn(&self, known: &mut Knowledge, fact: Fact) {
        known.facts.insert(fact.bit);
        self.scheduler.run(Iteration::R, &mut known.facts, &mut known.live);
    }

    pub fn is_dead(&self, known: &Knowledge, attempt: usize) -> bool {
        known.facts.contains(self.scheduler.rules().death(attempt))
    }

    /// Whether two paths know the same about the tests that `attempt` and later ones make.
    pub fn agree(&self, a: &Knowledge, b: &Knowledge, attempt: usize) -> bool {
        // The bits for deaths belong to no test, and are ignored.
        let is_tested_later =
            |bit| self.last_use.get(Fact { bit }.test()).is_some_and(|&last| last >= attempt);
        !a.facts.symmetric_difference(&b.facts).any(is_tested_later)
    }

    /// Keeps only what both paths know.
    pub fn merge(&self, known: &mut Knowledge, other: &Knowledge) {
        known.facts.intersect_with(&other.facts);
        // With fewer facts, the inferences that R has removed may matter again.
        known.live = self.scheduler.all();
    }
}
