//! Integers and strings on the heap: a header, a count of words, and those words.
//!
//! A string is one word, its symbol. An integer that fits 64 bits is two, and any other is longer,
//! in two's complement. Invariant: equal values have equal words.

use dashu_int::IBig;
use sapwood_matcher::{Int, Key, Signature, SymbolTable};
use sapwood_syntax::BigInteger;
use smallvec::{SmallVec, smallvec};

use super::Header;

pub(crate) fn encode_literal(
    header: Header,
    key: Key<'_>,
    signature: &mut Signature,
) -> SmallVec<[u32; 8]> {
    let Key::Int(value) = key else { return smallvec![header, 1, signature.intern(key).index()] };
    if let Some(small) = value.to_i64() {
        return smallvec![header, 2, small as u32, (small >> 32) as u32];
    }
    let mut bytes = value.as_big().to_le_bytes().into_vec();
    bytes.resize(
        bytes.len().next_multiple_of(4),
        if *value.as_big() < IBig::ZERO { 0xff } else { 0 },
    );
    let words = bytes.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word));
    [header, words.len() as u32].into_iter().chain(words).collect()
}

/// The words after the count, of the literal at the start of `words`.
#[inline]
pub(crate) fn payload(words: &[u32]) -> &[u32] {
    &words[2..2 + words[1] as usize]
}

#[inline]
pub(crate) fn small(payload: &[u32]) -> Option<i64> {
    if let [low, high] = *payload {
        Some((u64::from(high) << 32 | u64::from(low)) as i64)
    } else {
        None
    }
}

pub(crate) fn integer(payload: &[u32]) -> Int {
    small(payload).map_or_else(
        || {
            Int::from_big(IBig::from_le_bytes(
                &payload.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>(),
            ))
        },
        Int::from,
    )
}
