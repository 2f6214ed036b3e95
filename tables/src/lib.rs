//! Bottom-up matching tables, after Cai, Paige and Tarjan, *More Efficient Bottom-Up Multi-Pattern
//! Matching in Trees*. Section numbers in this crate refer to that paper.
//!
//! This is an inner crate of `sapwood`; depend on that instead. It knows symbols and linear
//! patterns as small integers, and no text, variable names or files.
//!
//! Invariant: every form of [`Tables`] reports the same tags, in the same order, at every node.

mod arrays;
mod binding;
mod cache;
mod displacement;
mod flat;
mod forest;
mod frozen;
mod grid;
mod lazy;
mod lists;
mod live;
mod memo;
mod simple;
mod split;
mod tables;

use std::sync::atomic::{AtomicU64, Ordering};

pub use crate::arrays::{Arrays, Start};
pub use crate::binding::Binding;
pub use crate::cache::Cache;
pub use crate::flat::Flat;
pub use crate::forest::Forest;
pub use crate::frozen::{Frozen, NarrowArrays, Packer, Words};
pub use crate::lists::Lists;
pub use crate::live::LiveArrays;
pub use crate::tables::{BuildError, Form, Options, Tables, View};

/// A function symbol. All its patterns must have the same arity.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Op(pub u32);

impl Op {
    /// Stands for every symbol that no pattern mentions.
    pub const UNKNOWN: Op = Op(u32::MAX);
}

/// A subpattern in a [`Forest`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Pattern(pub u32);

impl Pattern {
    /// The variable, which every forest holds.
    pub const ANY: Pattern = Pattern(0);
}

/// A match set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[repr(transparent)]
pub struct State(pub u32);

impl State {
    /// The state where only the variable matches.
    pub const ANY: State = State(0);
}

/// One node of a linear pattern written in prefix order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Item {
    /// The variable.
    Any,
    /// A symbol and its arity.
    Op(Op, u32),
}

/// What a match of a pattern reports.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Tag {
    /// Reports at one node come in this order.
    pub rank: u64,
    /// The number reported.
    pub id: u32,
}

/// What the tables take a subject's symbol or literal for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TableSymbol {
    /// As this symbol.
    Op(Op),
    /// As the term `class(value)`, so that `class(_)` matches every literal of one type.
    Literal {
        /// The unary symbol for the literal's type.
        class: Op,
        /// The constant for its value.
        value: Op,
    },
}

/// The conversion maps and the transition map of one symbol.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Maps {
    /// For each argument, the states in each class. Class 0 has all that are not listed.
    pub arguments: Vec<Vec<Vec<State>>>,
    /// The state for each choice of classes, the first argument varying fastest.
    pub cells: Vec<State>,
}

impl Default for Maps {
    /// Those of a symbol that no pattern mentions.
    fn default() -> Self {
        Maps { arguments: Vec::new(), cells: vec![State::ANY] }
    }
}

/// How large some tables are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Size {
    /// Match sets; for lazy and split tables, which make them on demand, 0.
    pub states: usize,
    /// Conversion maps, one per argument of each symbol.
    pub arguments: usize,
    /// Entries stored for the conversion maps.
    pub conversions: usize,
    /// Entries of the transition maps of symbols with arguments.
    pub transitions: usize,
    /// Memory.
    pub bytes: usize,
}

/// The tables would outgrow their budget.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OverBudget;

/// Tells an object from every other in the process, its own clones included, so that what is
/// cached for one is never used for another.
#[derive(Debug)]
pub struct Unique(u64);

impl Unique {
    /// The number, which is never 0.
    #[inline]
    pub fn get(&self) -> u64 {
        self.0
    }
}

impl Default for Unique {
    fn default() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        Unique(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

impl Clone for Unique {
    fn clone(&self) -> Self {
        Unique::default()
    }
}
