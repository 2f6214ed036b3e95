//! The candidates and the checks of every state, as tables for emitted code.
//!
//! They are the library's own [`Checks`], made for all states in advance, with equal parts shared.
//! Invariant: a state's plan is 0 if it has no candidates, and `v + 1` if it has only the variant `v`,
//! which needs no check. The plans that are written out are numbered after those.

use hashbrown::HashMap;
use sapwood_tables::{Frozen, State};

use super::guards::Guards;
use super::pool::{Pool, Runs};
use super::unrolled::{self, Unrolled};
use crate::Matcher;
use crate::checks::{Block, Checks, Question, Test, Walk};
use crate::emit::Language;
use crate::emit::text::Text;

/// The questions, as the templates know them.
const ASK_EQUAL: u64 = 0;
const ASK_EQUAL_UNLESS_KNOWN: u64 = 1;
const ASK_DIFFERENT: u64 = 2;
const ASK_GUARD: u64 = 3;
const ASK_NOTHING: u64 = 4;

/// The most walks and tests in all the blocks that are written as code. It bounds the compile time.
const MOST_UNROLLED_STEPS: usize = 10_000;

const PLAN_FIELDS: [&str; 4] = ["first_candidate", "count", "block", "next"];
const BLOCK_FIELDS: [&str; 5] = ["tests", "first_test", "first_walk", "first_place", "rest"];
const TEST_FIELDS: [&str; 7] =
    ["question", "left", "right", "operand", "path", "candidates", "obviated"];

pub(super) struct Plans<'m> {
    matcher: &'m Matcher,
    guards: &'m mut Guards,
    checks: Checks,
    /// The first plan of each state.
    pub of_state: Vec<u32>,
    plans: Pool<[u64; PLAN_FIELDS.len()]>,
    candidates: Runs<u32>,
    blocks: Pool<[u64; BLOCK_FIELDS.len()]>,
    block_numbers: HashMap<Block, u32>,
    tests: Runs<[u64; TEST_FIELDS.len()]>,
    walks: Runs<Walk>,
    /// Each list of chains ends in 0.
    chains: Runs<u64>,
}

impl<'m> Plans<'m> {
    pub fn new(matcher: &'m Matcher, frozen: &Frozen, guards: &'m mut Guards) -> Self {
        let mut this = Plans {
            matcher,
            guards,
            checks: Checks::default(),
            of_state: Vec::new(),
            plans: Pool::default(),
            candidates: Runs::default(),
            blocks: Pool::default(),
            block_numbers: HashMap::new(),
            tests: Runs::default(),
            walks: Runs::default(),
            chains: Runs::default(),
        };
        // Block 0 stands for a state whose candidates all match.
        this.blocks.intern(Default::default());
        let mut by_output = HashMap::new();
        for state in (0..frozen.states() as u32).map(State) {
            let output: Vec<u32> = frozen.output(state).collect();
            let plan = match by_output.get(&output) {
                Some(&plan) => plan,
                None => this.plan(&output),
            };
            by_output.insert(output, plan);
            this.of_state.push(plan);
        }
        this
    }

    fn first_plan(&self) -> u32 {
        self.matcher.candidates.bound() as u32 + 1
    }

    fn plan(&mut self, output: &[u32]) -> u32 {
        let matcher = self.matcher;
        let mut ids = Vec::new();
        let mut variants = Vec::new();
        // Once a variant needs no check, the later ones of its rule are never tried.
        let mut matched = None;
        for &id in output {
            let candidate = &matcher.candidates[id];
            if let Some(rule) = candidate.rule.as_deref().filter(|rule| matched != Some(rule.id))
                && let Some(variant) = rule.body.left.variants.get(candidate.variant as usize)
            {
                ids.push(id);
                variants.push((rule, variant));
                matched = Some(rule.id).filter(|_| candidate.plain && rule.body.hosted.is_empty());
            }
        }
        let are_plain = ids.iter().all(|&id| matcher.candidates[id].plain);
        match ids[..] {
            [] => return 0,
            [id] if are_plain => return id + 1,
            _ => {}
        }
        let first_plan = self.first_plan();
        let first_candidate = u64::from(self.candidates.intern(ids));
        if are_plain {
            return first_plan + self.plans.intern([first_candidate, variants.len() as u64, 0, 0]);
        }
        let mut groups = Vec::new();
        let signature = &matcher.rules.signature;
        self.checks.add(&variants, signature, |position, block| groups.push((position, block)));
        let mut next = 0;
        for (position, block) in groups.into_iter().rev() {
            let count = block.candidates.count_ones();
            let block = self.block(block);
            let first = first_candidate + position as u64;
            next = first_plan + self.plans.intern([first, count.into(), block.into(), next.into()]);
        }
        next
    }

    /// The number of a block, which is written with all that go on from it.
    fn block(&mut self, first: Block) -> u32 {
        if let Some(&number) = self.block_numbers.get(&first) {
            return number;
        }
        let rest_of = |block: &Block| {
            let index = block.rest.checked_sub(1)?;
            Some(self.checks.continuations[index as usize])
        };
        let sequence: Vec<Block> = std::iter::successors(Some(first), rest_of).collect();
        let mut rest = 0;
        for block in sequence.into_iter().rev() {
            let count = block.tests.count_ones() as usize;
            let tests = self.checks.tests[block.first_test as usize..][..count].to_vec();
            let walked = tests.iter().fold(0, |walked, test| walked | test.path);
            let walks = (u64::BITS - walked.leading_zeros()) as usize;
            let walks = self.checks.walks[block.first_walk as usize..][..walks].to_vec();
            let tests = tests.iter().map(|test| self.test(test)).collect();
            rest = self.blocks.intern([
                block.tests,
                self.tests.intern(tests).into(),
                self.walks.intern(walks).into(),
                // This is never 0, so no block is taken for block 0.
                block.first_place.max(1).into(),
                rest.into(),
            ]);
        }
        self.block_numbers.insert(first, rest);
        rest
    }

    fn test(&mut self, test: &Test) -> [u64; TEST_FIELDS.len()] {
        let (question, operand) = match test.question {
            Question::Equal => (ASK_EQUAL, 0),
            Question::Related { wants_equal, first_chain, chains } => {
                let chains = self.checks.chains(first_chain, chains);
                let question = if wants_equal { ASK_EQUAL_UNLESS_KNOWN } else { ASK_DIFFERENT };
                (question, self.chains.intern([chains, &[0]].concat()))
            }
            Question::Guard(guard) => {
                (ASK_GUARD, self.guards.add(&self.checks.guards[guard as usize]))
            }
            Question::Nothing => (ASK_NOTHING, 0),
        };
        let Test { left, right, path, candidates, obviated, .. } = *test;
        [question, left.into(), right.into(), operand.into(), path, candidates, obviated]
    }

    /// Writes the smallest blocks as Rust functions. They take the block numbers from 1, and the
    /// numbers that plans give to all other blocks are raised by as many.
    fn unroll(&mut self, text: &mut Text) {
        let unrolled =
            |(block, &number): (&Block, &u32)| Some((Unrolled::new(&self.checks, block)?, number));
        let mut small: Vec<_> = self.block_numbers.iter().filter_map(unrolled).collect();
        small.sort_unstable();
        let mut bodies = Vec::new();
        let mut function_of = HashMap::new();
        let mut steps = 0;
        for alike in small.chunk_by(|(a, _), (b, _)| a == b) {
            let (function, _) = &alike[0];
            steps += function.steps;
            if steps > MOST_UNROLLED_STEPS {
                break;
            }
            bodies.push(function.body.clone());
            for &(_, number) in alike {
                function_of.insert(u64::from(number), bodies.len() as u64);
            }
        }
        for [_, _, block, _] in &mut self.plans.list {
            if *block != 0 {
                *block = function_of.get(block).copied().unwrap_or(*block + bodies.len() as u64);
            }
        }
        text.constant("unrolled", bodies.len());
        text.fixed(&unrolled::functions(&bodies));
    }

    pub fn write(mut self, text: &mut Text) {
        if text.language == Language::Rust {
            self.unroll(text);
        }
        text.constant("ask_equal", ASK_EQUAL as usize);
        text.constant("ask_equal_unless_known", ASK_EQUAL_UNLESS_KNOWN as usize);
        text.constant("ask_different", ASK_DIFFERENT as usize);
        text.constant("ask_guard", ASK_GUARD as usize);
        text.constant("first_plan", self.first_plan() as usize);
        text.constant("places", self.checks.places.max(1));
        text.records(
            "plans",
            "Some candidates of a state, the block that checks them or 0, and the plan for more or 0.",
            PLAN_FIELDS,
            self.plans.list,
        );
        text.array(
            "candidates",
            "Variants of rules, in the order of trial.",
            self.candidates.items,
        );
        text.records(
            "blocks",
            "The tests for a plan's candidates, a bit for each, and the block that goes on or 0.",
            BLOCK_FIELDS,
            self.blocks.list,
        );
        text.records(
            "tests",
            "The last three are sets: the walks it needs, and the candidates and tests that its failure ends.",
            TEST_FIELDS,
            self.tests.items,
        );
        let walk = |walk: &Walk| [walk.parent.into(), walk.index.into()];
        let walks = self.walks.items.iter().map(walk).collect();
        text.records("walks", "From a place to its child.", ["parent", "index"], walks);
        text.array(
            "chains",
            "Sets of tests that lead from one place of a later test to the other. 0 ends a list.",
            self.chains.items,
        );
    }
}
