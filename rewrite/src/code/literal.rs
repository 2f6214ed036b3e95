//! Integers and strings on the heap: a header, a count of words, and those words, the *payload*.
//!
//! A string's payload is one word, its symbol. That of an integer is two words if it fits 64 bits,
//! and otherwise longer, in two's complement with the low word first.
//!
//! Invariant: equal values have equal words.

use dashu_int::IBig;
use sapwood_matcher::{Int, Key, Signature, SymbolTable};
use sapwood_syntax::BigInteger;
use sapwood_syntax::ast::Type;
use smallvec::{SmallVec, smallvec};

use super::words::{Header, WORD_BYTES};

/// All the words of a literal, from its header on.
pub(crate) type LiteralWords = SmallVec<[u32; 8]>;

/// The type of an integer or a string. A literal's header has the symbol of its type.
#[inline]
pub(crate) fn type_of(literal: Key<'_>) -> Key<'static> {
    match literal {
        Key::Str(_) => Key::Type(Type::Str),
        _ => Key::Type(Type::Int),
    }
}

/// The words of an integer or a string. A string is added to `signature`.
pub(crate) fn encode(header: Header, literal: Key<'_>, signature: &mut Signature) -> LiteralWords {
    let Key::Int(value) = literal else {
        return smallvec![header, 1, signature.intern(literal).index()];
    };
    if let Some(small) = value.to_i64() {
        return smallvec![header, 2, small as u32, (small >> 32) as u32];
    }
    let mut bytes = value.as_big().to_le_bytes().into_vec();
    let sign_extension = if *value.as_big() < IBig::ZERO { 0xff } else { 0 };
    bytes.resize(bytes.len().next_multiple_of(WORD_BYTES), sign_extension);
    let (chunks, _) = bytes.as_chunks();
    let payload = chunks.iter().map(|&word| u32::from_le_bytes(word));
    [header, payload.len() as u32].into_iter().chain(payload).collect()
}

/// The payload of the literal at the start of `words`.
#[inline]
pub(crate) fn payload(words: &[u32]) -> &[u32] {
    &words[2..2 + words[1] as usize]
}

/// The value of a payload, if it is that of an integer which fits 64 bits.
#[inline]
pub(crate) fn small_integer(payload: &[u32]) -> Option<i64> {
    match *payload {
        [low, high] => Some((u64::from(high) << 32 | u64::from(low)) as i64),
        _ => None,
    }
}

/// The value of an integer's payload.
pub(crate) fn integer(payload: &[u32]) -> Int {
    if let Some(small) = small_integer(payload) {
        return Int::from(small);
    }
    let bytes: Vec<u8> = payload.iter().flat_map(|word| word.to_le_bytes()).collect();
    Int::from_big(IBig::from_le_bytes(&bytes))
}
