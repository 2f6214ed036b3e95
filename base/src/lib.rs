//! Containers over small integers that several of Sapwood's crates need.
//!
//! This is an inner crate of `sapwood`; depend on that instead. It knows no terms, rules or tables.

pub mod pages;
pub mod slab;
mod union_find;

pub use crate::slab::Slab;
pub use crate::union_find::UnionFind;

/// Returns the hash of `word` combined with the hash so far.
#[inline]
pub fn mix(hash: u64, word: u64) -> u64 {
    /// The first bits of the fraction of π. They keep zero from hashing to zero.
    const SEED: u64 = 0x243f_6a88_85a3_08d3;
    /// 2⁶⁴ divided by the golden ratio.
    const MULTIPLIER: u128 = 0x9e37_79b9_7f4a_7c15;

    let product = u128::from(hash ^ word ^ SEED) * MULTIPLIER;
    // Folding the two halves together lets high bits of the input reach low bits of the result.
    product as u64 ^ (product >> 64) as u64
}
