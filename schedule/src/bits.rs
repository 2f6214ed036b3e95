//! Sets of rules as words of bits, for implementations of [`PropRules`](crate::PropRules) that
//! test many rules at once.
//!
//! Invariant: rule `r` is bit `r % BLOCK` of word `r / BLOCK`, as in a [`FixedBitSet`].

use fixedbitset::FixedBitSet;
use smallvec::SmallVec;

/// The number of rules in one word of a set.
pub const BLOCK: usize = usize::BITS as usize;

/// A temporary set of rules, which needs no allocation for up to some thousands of them.
pub type Blocks = SmallVec<[usize; 96]>;

/// The set of all numbers below `len`.
pub fn full(len: usize) -> FixedBitSet {
    let mut set = FixedBitSet::with_capacity(len);
    set.insert_range(..);
    set
}

/// The positions of the bits that are set in `word`, from the lowest.
#[inline]
pub fn ones(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        if word == 0 {
            return None;
        }
        let bit = word.trailing_zeros() as usize;
        word &= word - 1;
        Some(bit)
    })
}
