//! A term in one word: a small integer, a symbol, or a reference to a cell of the graph.
//!
//! Invariant: the word of a small integer is even, and every tag is odd.

use std::cmp::Ordering;

/// A small integer, doubled; or an index in the high half of the word, and a tag in the low half
/// that says what it is an index of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Value(u64);

/// The symbol of the empty list.
pub(super) const EMPTY_LIST: u32 = 0;
/// The symbol that joins the first item of a list to the rest.
pub(super) const LIST: u32 = 1;

impl Value {
    const CELL: u32 = 1;
    const SYMBOL: u32 = 3;
    /// The first of the odd tags that are left to other modules. The collector ignores them.
    pub const FOREIGN: u32 = 5;
    pub const NIL: Value = Value::symbol(EMPTY_LIST);

    #[inline(always)]
    pub const fn from_word(word: u64) -> Self {
        Value(word)
    }

    #[inline(always)]
    pub const fn word(self) -> u64 {
        self.0
    }

    #[inline]
    pub const fn tagged(tag: u32, index: u32) -> Self {
        Value((index as u64) << 32 | tag as u64)
    }

    /// The index, if the value has this tag.
    #[inline]
    pub fn index(self, tag: u32) -> Option<u32> {
        (self.0 as u32 == tag).then_some(self.untagged())
    }

    /// The index of a value whose tag the caller knows.
    #[inline(always)]
    pub fn untagged(self) -> u32 {
        (self.0 >> 32) as u32
    }

    #[inline]
    pub const fn cell(index: u32) -> Self {
        Value::tagged(Value::CELL, index)
    }

    /// An atom or a string.
    #[inline]
    pub const fn symbol(index: u32) -> Self {
        Value::tagged(Value::SYMBOL, index)
    }

    /// An integer, if it fits in 63 bits.
    #[inline]
    pub fn small(value: i64) -> Option<Self> {
        value.checked_mul(2).map(|doubled| Value(doubled as u64))
    }

    #[inline]
    pub fn as_small(self) -> Option<i64> {
        (self.0 & 1 == 0).then_some(self.0 as i64 >> 1)
    }

    /// The order of two values, if both are small integers.
    #[inline(always)]
    pub fn compare_small(self, other: Value) -> Option<Ordering> {
        // One test covers both tags, and doubling keeps the order.
        if (self.0 | other.0) & 1 == 0 {
            Some((self.0 as i64).cmp(&(other.0 as i64)))
        } else {
            None
        }
    }

    #[inline]
    pub fn as_cell(self) -> Option<u32> {
        self.index(Value::CELL)
    }

    #[inline]
    pub fn as_symbol(self) -> Option<u32> {
        self.index(Value::SYMBOL)
    }
}
