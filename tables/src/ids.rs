//! The small integers that stand for symbols, patterns and states, and the values made of them.
//!
//! Invariant: pattern 0 is the variable and state 0 is its match set, in every form of table.

/// A function symbol. All its patterns must have the same arity, except in tables with laws.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Op(pub u32);

impl Op {
    /// Stands for every symbol that no pattern mentions.
    pub const UNKNOWN: Op = Op(u32::MAX);
}

/// A subpattern in a [`Forest`](crate::Forest).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Pattern(pub u32);

impl Pattern {
    /// The variable, which every forest holds.
    pub const ANY: Pattern = Pattern(0);
}

/// A match set: the subpatterns that match at some node.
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

/// How the tables see a subject's symbol or literal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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
