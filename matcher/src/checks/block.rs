//! Scheduled checks as data: tests, the blocks that they form, and the arrays that hold both.
//!
//! Invariant: a block's tests and walks are consecutive in the arrays, and at most 64 of each.

use hashbrown::HashMap;

use super::requirements::{Guard, Requirements, Walk};
use crate::rule::Place;

/// What a test asks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Question {
    /// Whether its two places are equal. No earlier outcome can tell.
    Equal,
    /// Whether its two places are related as wanted, which one of some chains of earlier tests may tell.
    Related { wants_equal: bool, first_chain: u32, chains: u8 },
    /// Whether the guard with this number holds.
    Guard(u32),
    /// Nothing: it only walks, on the way to places that are too many for one block.
    Nothing,
}

/// One test. Its sets are of the candidates, the tests and the walks of its block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Test {
    pub question: Question,
    pub left: Place,
    pub right: Place,
    /// The walks to the places that it reads.
    pub path: u64,
    /// The candidates that fail if it does.
    pub candidates: u64,
    /// The tests that nothing needs any more if it fails.
    pub obviated: u64,
}

/// The tests that decide some consecutive candidates of a state. Nearly every state has one block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Block {
    /// A bit for each of its candidates.
    pub candidates: u64,
    /// A bit for each of its tests.
    pub tests: u64,
    pub first_test: u32,
    pub first_walk: u32,
    /// The place that its first walk reaches. Each further walk reaches the next.
    pub first_place: Place,
    /// If not 0, the block that goes on with the same candidate, and keeps the places of this one.
    pub rest: u32,
}

/// The checks of many states. Those with the same requirements share their blocks.
#[derive(Clone, Debug, Default)]
pub(crate) struct Checks {
    pub tests: Vec<Test>,
    pub walks: Vec<Walk>,
    /// Each is a set of tests whose pairs of places lead from one end of a later test to the other.
    pub(super) chains: Vec<u64>,
    pub guards: Vec<Guard>,
    /// The blocks that others name as their `rest`, counted from 1.
    pub continuations: Vec<Block>,
    /// The most places that one node needs.
    pub places: usize,
    /// `None` for requirements that are too many to schedule together.
    pub(super) scheduled: HashMap<Requirements, Option<Block>>,
}

impl Checks {
    /// The chains of a [`Question::Related`].
    #[inline]
    pub fn chains(&self, first: u32, count: u8) -> &[u64] {
        &self.chains[first as usize..][..count.into()]
    }

    /// Roughly the memory in use. The requirements that are kept as keys take as much as the arrays.
    pub fn bytes(&self) -> usize {
        let arrays = size_of_val(&self.tests[..]) + size_of_val(&self.walks[..]);
        let keys = self.scheduled.len() * size_of::<(Requirements, Block)>();
        2 * (arrays + size_of_val(&self.guards[..])) + keys
    }
}

/// The set of the numbers below `count`, which is at most 64.
pub(super) fn first_bits(count: usize) -> u64 {
    ((1u128 << count) - 1) as u64
}
