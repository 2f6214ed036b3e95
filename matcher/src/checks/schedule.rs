//! Orders the tests of some candidates, and works out what each outcome saves.
//!
//! Take `f(?x, ?x, ?x)`, `f(?x, ?x, _)` and `f(_, ?x, ?x)`, and call the arguments a, b and c:
//!
//! | Test | Needed by | If it fails, obviates | Chains |
//! |---|---|---|---|
//! | a = b | the first two | a = c | |
//! | a = c | the first | | |
//! | b = c | the third | | a = b and a = c |
//!
//! To the [`Scheduler`], each test is the rule "if this fails, its candidates are dead". The
//! scheduler finds the rules that each one *obviates*, that is, leaves with nothing to do. At a node,
//! [`run`](super::run) then goes through the rules that are still live, as the R algorithm does.
//! Equality is transitive, so a *chain* of earlier tests that all found equality, or all but one,
//! gives a later test's outcome for nothing.
//!
//! Invariant: a candidate meets its requirements exactly if all the tests that list it pass.

use std::cmp::Reverse;

use sapwood_schedule::bits::ones;
use sapwood_schedule::{PropRules, Scheduler};
use smallvec::SmallVec;

use super::block::{Block, Checks, Question, Test, first_bits};
use super::requirements::{CAPACITY, Requirement, Requirements};
use crate::Signature;
use crate::rule::{Place, Rule, Variant};

/// A chain has at most so many tests, and a test at most so many chains. Looking through more
/// would cost more than the comparison that they might save.
const LONGEST_CHAIN: u32 = 4;
const MOST_CHAINS: usize = 8;

impl Checks {
    /// Schedules the checks of a state's candidates, and gives `each` their blocks in order, each
    /// with the position of its first candidate. `signature` is that of the rules.
    pub fn add(
        &mut self,
        candidates: &[(&Rule, &Variant)],
        signature: &Signature,
        mut each: impl FnMut(usize, Block),
    ) {
        let mut first = 0;
        while first < candidates.len() {
            let mut count = CAPACITY.min(candidates.len() - first);
            // This ends, as one candidate alone can always be scheduled.
            let block = loop {
                match self.block(&candidates[first..first + count], signature) {
                    Some(block) => break block,
                    None => count = count.div_ceil(2),
                }
            };
            each(first, block);
            first += count;
        }
    }

    fn block(&mut self, candidates: &[(&Rule, &Variant)], signature: &Signature) -> Option<Block> {
        if candidates.iter().all(|(rule, variant)| rule.body.is_decided_by_tables(variant)) {
            return Some(Block { candidates: first_bits(candidates.len()), ..Block::default() });
        }
        let requirements = Requirements::of(candidates, signature);
        if let Some(&block) = self.scheduled.get(&requirements) {
            return block;
        }
        let block = schedule(&requirements, self);
        if block.is_some() {
            self.places = self.places.max(requirements.places());
        }
        self.scheduled.insert(requirements, block);
        block
    }
}

/// Appends to `checks` the tests for `requirements`. `None` if they are too many for one block;
/// a single candidate then takes several blocks instead.
fn schedule(requirements: &Requirements, checks: &mut Checks) -> Option<Block> {
    match (choose_tests(requirements), &requirements.candidates[..]) {
        (Some(tests), _) => Some(shared_block(requirements, &tests, checks)),
        (None, [required]) => Some(blocks_in_sequence(requirements, required, checks)),
        (None, _) => None,
    }
}

/// A test before it is laid out.
struct Chosen {
    requirement: Requirement,
    path: u64,
    candidates: u64,
}

/// Which places are equal by some equations: for each place, the set of its equals.
struct Classes([u64; CAPACITY]);

impl Classes {
    fn new() -> Self {
        Classes(std::array::from_fn(|place| 1 << place))
    }

    fn are_equal(&self, a: Place, b: Place) -> bool {
        self.0[a as usize] >> b & 1 == 1
    }

    /// Adds an equation, and tells whether it says anything new.
    fn merge(&mut self, a: Place, b: Place) -> bool {
        let is_new = !self.are_equal(a, b);
        let class = self.0[a as usize] | self.0[b as usize];
        for member in ones(class) {
            self.0[member] = class;
        }
        is_new
    }
}

/// The tests in the order in which they are made; `None` if they do not fit a block.
fn choose_tests(requirements: &Requirements) -> Option<Vec<Chosen>> {
    if requirements.places() > CAPACITY {
        return None;
    }
    // By place: the walks that lead to it.
    let mut paths = vec![0];
    for (number, walk) in requirements.walks.iter().enumerate() {
        paths.push(paths[walk.parent as usize] | 1 << number);
    }
    let mut tests: Vec<Chosen> = Vec::new();
    for (candidate, required) in requirements.candidates.iter().enumerate() {
        for &requirement in required {
            let known = tests.iter().position(|test| test.requirement == requirement);
            let number = known.unwrap_or_else(|| {
                let places = requirements.places_of(requirement);
                let path = places.iter().fold(0, |path, &place| path | paths[place as usize]);
                tests.push(Chosen { requirement, path, candidates: 0 });
                tests.len() - 1
            });
            if number == CAPACITY {
                return None;
            }
            tests[number].candidates |= 1 << candidate;
        }
    }
    // An equation serves every candidate that implies it, however that candidate is written.
    for (candidate, required) in requirements.candidates.iter().enumerate() {
        let mut classes = Classes::new();
        for (a, b) in required.iter().filter_map(|requirement| requirement.equation()) {
            classes.merge(a, b);
        }
        for test in &mut tests {
            if test.requirement.equation().is_some_and(|(a, b)| classes.are_equal(a, b)) {
                test.candidates |= 1 << candidate;
            }
        }
    }
    // First come the tests that can rule out most, and of those the nearest. Guards may be costly,
    // so they come last, as they are written.
    tests.sort_by_key(|test| match test.requirement {
        Requirement::Guard(_) => (Reverse(0), 0),
        _ => (Reverse(test.candidates.count_ones()), test.path.count_ones()),
    });
    // A candidate does not need an equation that follows from its earlier ones.
    for candidate in 0..requirements.candidates.len() {
        let mut classes = Classes::new();
        for test in tests.iter_mut().filter(|test| test.candidates >> candidate & 1 == 1) {
            if test.requirement.equation().is_some_and(|(a, b)| !classes.merge(a, b)) {
                test.candidates &= !(1 << candidate);
            }
        }
    }
    tests.retain(|test| test.candidates != 0);
    Some(tests)
}

/// What is known at a node, as a lattice: both sets only grow.
#[derive(Clone, Copy)]
struct Outcomes {
    failed_tests: u64,
    dead_candidates: u64,
}

/// For each test, the rule that its failure kills its candidates.
struct Failures<'t>(&'t [Chosen]);

impl PropRules for Failures<'_> {
    type Element = Outcomes;

    fn count(&self) -> usize {
        self.0.len()
    }

    fn witness(&self, test: usize) -> Outcomes {
        Outcomes { failed_tests: 1 << test, dead_candidates: 0 }
    }

    fn holds(&self, test: usize, known: &Outcomes) -> bool {
        known.failed_tests >> test & 1 == 1
    }

    fn apply(&self, test: usize, known: &mut Outcomes) -> bool {
        let newly_dead = self.0[test].candidates & !known.dead_candidates;
        known.dead_candidates |= newly_dead;
        newly_dead != 0
    }
}

fn shared_block(requirements: &Requirements, tests: &[Chosen], checks: &mut Checks) -> Block {
    let block = Block {
        candidates: first_bits(requirements.candidates.len()),
        tests: first_bits(tests.len()),
        first_test: checks.tests.len() as u32,
        first_walk: checks.walks.len() as u32,
        first_place: 1,
        rest: 0,
    };
    checks.walks.extend(&requirements.walks);
    let scheduler = Scheduler::new(Failures(tests));
    for (number, chosen) in tests.iter().enumerate() {
        let chains = chosen.requirement.pair().map(|ends| chains(&tests[..number], ends));
        let test = Test {
            path: chosen.path,
            candidates: chosen.candidates,
            obviated: scheduler.obviated(number).map(|other| 1 << other).sum(),
            ..ask(chosen.requirement, &chains.unwrap_or_default(), requirements, checks)
        };
        checks.tests.push(test);
    }
    block
}

/// The shortest chains of `earlier` tests between two places, each as a set of tests.
fn chains(earlier: &[Chosen], (start, end): (Place, Place)) -> SmallVec<[u64; MOST_CHAINS]> {
    /// A chain from `start`, as far as it has come.
    struct Partial {
        tip: Place,
        places: u64,
        tests: u64,
    }
    let mut found = SmallVec::new();
    let mut queue = SmallVec::<[Partial; 16]>::new();
    queue.push(Partial { tip: start, places: 1 << start, tests: 0 });
    let mut next = 0;
    while let Some(&Partial { tip, places, tests }) = queue.get(next) {
        next += 1;
        for (number, test) in earlier.iter().enumerate() {
            let other = match test.requirement.pair() {
                Some((a, b)) if a == tip => b,
                Some((a, b)) if b == tip => a,
                _ => continue,
            };
            let tests = tests | 1 << number;
            if other == end && found.len() < MOST_CHAINS {
                found.push(tests);
            } else if places >> other & 1 == 0 && tests.count_ones() < LONGEST_CHAIN {
                queue.push(Partial { tip: other, places: places | 1 << other, tests });
            }
        }
        if found.len() == MOST_CHAINS {
            break;
        }
    }
    found
}

/// A test of `requirement` for the first candidate, with no walks.
fn ask(
    requirement: Requirement,
    chains: &[u64],
    requirements: &Requirements,
    checks: &mut Checks,
) -> Test {
    let question = match requirement {
        Requirement::Equal(..) if chains.is_empty() => Question::Equal,
        Requirement::Equal(..) | Requirement::Different(..) => Question::Related {
            wants_equal: requirement.equation().is_some(),
            first_chain: checks.chains.len() as u32,
            chains: chains.len() as u8,
        },
        Requirement::Guard(guard) => {
            checks.guards.push(requirements.guards[guard as usize].clone());
            Question::Guard(checks.guards.len() as u32 - 1)
        }
    };
    checks.chains.extend(chains);
    let (left, right) = requirement.pair().unwrap_or_default();
    Test { question, left, right, path: 0, candidates: 1, obviated: 0 }
}

/// Blocks for one candidate that is too large for one: first all its walks, and then its tests.
fn blocks_in_sequence(
    requirements: &Requirements,
    required: &[Requirement],
    checks: &mut Checks,
) -> Block {
    let mut blocks = Vec::new();
    let empty = Block { candidates: 1, ..Block::default() };
    for (number, walks) in requirements.walks.chunks(CAPACITY).enumerate() {
        blocks.push(Block {
            tests: 1,
            first_test: checks.tests.len() as u32,
            first_walk: checks.walks.len() as u32,
            first_place: (1 + number * CAPACITY) as Place,
            ..empty
        });
        checks.walks.extend(walks);
        checks.tests.push(Test {
            question: Question::Nothing,
            left: 0,
            right: 0,
            path: first_bits(walks.len()),
            candidates: 1,
            obviated: 0,
        });
    }
    for required in required.chunks(CAPACITY) {
        let first_test = checks.tests.len() as u32;
        blocks.push(Block { tests: first_bits(required.len()), first_test, ..empty });
        for &requirement in required {
            let test = ask(requirement, &[], requirements, checks);
            checks.tests.push(test);
        }
    }
    let link = |rest: Block, block: Block| {
        checks.continuations.push(rest);
        Block { rest: checks.continuations.len() as u32, ..block }
    };
    blocks.into_iter().rev().reduce(link).unwrap_or(empty)
}
