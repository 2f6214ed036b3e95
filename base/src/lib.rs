//! Containers over small integers that several of Sapwood's crates need.
//!
//! This is an inner crate of `sapwood`; depend on that instead. It knows no terms, rules or tables.

pub mod pages;
pub mod slab;
mod union_find;

pub use crate::slab::Slab;
pub use crate::union_find::UnionFind;

/// Adds a word to a hash.
#[inline]
pub fn mix(hash: u64, word: u64) -> u64 {
    let product = u128::from(hash ^ word ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}
