//! Numbers on the heap: a header, a count of words, and those words, the *payload*.
//!
//! The payload of a float is its two words. That of an integer is two words if it fits 64 bits, and
//! otherwise longer, in two's complement. The low word comes first.
//!
//! Invariant: equal numbers have equal words.

use dashu_int::IBig;
use sapwood_matcher::Int;
use sapwood_syntax::BigInteger;

use super::words::{Header, WORD_BYTES};

/// The words before a payload.
pub(crate) const PAYLOAD: usize = 2;
/// The words in the payload of a float, or of an integer that fits 64 bits.
pub(crate) const SCALAR_PAYLOAD: u32 = 2;
/// All the words of such a number.
pub(crate) const SCALAR_WORDS: usize = PAYLOAD + SCALAR_PAYLOAD as usize;

/// The words of a float, or of an integer that fits 64 bits.
#[inline]
pub(crate) fn encode_scalar(header: Header, bits: u64) -> [u32; SCALAR_WORDS] {
    [header, SCALAR_PAYLOAD, bits as u32, (bits >> 32) as u32]
}

/// The words of an integer of any size.
pub(crate) fn encode_integer(header: Header, value: &Int) -> Vec<u32> {
    if let Some(narrow) = value.to_i64() {
        return encode_scalar(header, narrow as u64).into();
    }
    let mut bytes = value.as_big().to_le_bytes().into_vec();
    let sign_extension = if *value.as_big() < IBig::ZERO { 0xff } else { 0 };
    bytes.resize(bytes.len().next_multiple_of(WORD_BYTES), sign_extension);
    let (chunks, _) = bytes.as_chunks();
    let payload = chunks.iter().map(|&word| u32::from_le_bytes(word));
    [header, payload.len() as u32].into_iter().chain(payload).collect()
}

/// The payload of the number at the start of `words`.
#[inline]
pub(crate) fn payload(words: &[u32]) -> &[u32] {
    &words[PAYLOAD..PAYLOAD + words[1] as usize]
}

/// The bits of a payload, if it is that of a float or of an integer which fits 64 bits.
#[inline]
pub(crate) fn scalar(payload: &[u32]) -> Option<u64> {
    match *payload {
        [low, high] => Some(u64::from(high) << 32 | u64::from(low)),
        _ => None,
    }
}

/// The value of an integer's payload.
pub(crate) fn integer(payload: &[u32]) -> Int {
    if let Some(bits) = scalar(payload) {
        return Int::from(bits as i64);
    }
    let bytes: Vec<u8> = payload.iter().flat_map(|word| word.to_le_bytes()).collect();
    Int::from_big(IBig::from_le_bytes(&bytes))
}
