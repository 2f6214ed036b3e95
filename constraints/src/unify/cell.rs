//! A cell of the graph: a variable, a compound term, or a number that does not fit a word.
//!
//! Invariant: the kinds below are greater than every symbol, and [`FREE`] is the least of them.

use std::ops::Range;

/// An unbound variable.
pub(super) const VARIABLE: u32 = u32::MAX;
/// A variable that a guard made, and may bind.
pub(super) const LOCAL: u32 = u32::MAX - 1;
/// A variable that was bound to a value that has no cell.
pub(super) const BOUND: u32 = u32::MAX - 2;
/// An integer that is too large for a value.
pub(super) const BIG: u32 = u32::MAX - 3;
pub(super) const FLOAT: u32 = u32::MAX - 4;
/// A cell that the collector has freed.
pub(super) const FREE: u32 = u32::MAX - 5;

/// Stands for a hash that is not known. No tree has it as its hash.
pub(super) const NO_HASH: u32 = 0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Cell {
    /// The symbol of a compound term, or else one of the kinds above.
    pub kind: u32,
    /// For a variable, who watches it. For any other term, its hash once it is known to be ground,
    /// and [`NO_HASH`] until then.
    pub note: u32,
    /// According to the kind: the word of a value, the bits of a float, a place among the graph's
    /// big integers, or what [`Cell::pack_args`] returns.
    pub data: u64,
}

impl Cell {
    /// The data of a compound term whose arguments begin at `start` in the graph's list.
    #[inline(always)]
    pub fn pack_args(start: usize, arity: usize) -> u64 {
        (arity as u64) << 32 | start as u64
    }

    /// Where the arguments of a compound term are in the graph's list.
    #[inline]
    pub fn args(self) -> Range<usize> {
        let start = self.data as u32 as usize;
        let arity = (self.data >> 32) as usize;
        start..start + arity
    }

    /// Where the digits of a [`BIG`] cell are among the graph's big integers.
    #[inline(always)]
    pub fn big(self) -> u32 {
        self.data as u32
    }

    #[inline(always)]
    pub fn is_compound(self) -> bool {
        self.kind < FREE
    }
}
