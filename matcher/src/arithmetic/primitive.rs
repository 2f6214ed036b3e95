//! The built-in functions of braces on 128-bit integers, floats and strings.
//!
//! This file is a module of the library, and is also copied into emitted Rust. Invariant: `None`
//! means that there is no value, or none that fits. No function panics.

use core::convert::TryFrom;

#[inline]
pub fn pow(base: i128, exponent: i128) -> Option<i128> {
    // Only the parity of a large exponent matters to the three bases that it does not overflow.
    let is_unit = (-1..=1).contains(&base);
    let exponent = if is_unit && exponent > 2 { 2 - exponent % 2 } else { exponent };
    base.checked_pow(u32::try_from(exponent).ok()?)
}

/// Stein's algorithm, which needs no division.
#[inline]
pub fn gcd(a: i128, b: i128) -> Option<i128> {
    let (mut odd, mut other) = (a.unsigned_abs(), b.unsigned_abs());
    if odd == 0 || other == 0 {
        return i128::try_from(odd | other).ok();
    }
    let twos = (odd | other).trailing_zeros();
    odd >>= odd.trailing_zeros();
    while other != 0 {
        other >>= other.trailing_zeros();
        let difference = odd.abs_diff(other);
        odd = odd.min(other);
        other = difference;
    }
    i128::try_from(odd << twos).ok()
}

/// A negative integer has infinitely many ones.
#[inline]
pub fn count_ones(value: i128) -> Option<i128> {
    if value >= 0 { Some(value.count_ones().into()) } else { None }
}

#[inline]
pub fn trailing_zeros(value: i128) -> Option<i128> {
    if value != 0 { Some(value.trailing_zeros().into()) } else { None }
}

#[inline]
pub fn ilog2(value: i128) -> Option<i128> {
    value.checked_ilog2().map(i128::from)
}

/// The low bits of `value`, read in two's complement.
#[inline]
pub fn signed(value: i128, bits: i128) -> Option<i128> {
    if bits < 1 {
        return None;
    }
    let unused = 128 - bits.min(128);
    Some(value << unused >> unused)
}

/// The low bits of `value`, read without a sign.
#[inline]
pub fn unsigned(value: i128, bits: i128) -> Option<i128> {
    match bits {
        0..=127 => Some(value & (i128::MAX >> (127 - bits))),
        _ if bits > 0 && value >= 0 => Some(value),
        _ => None,
    }
}

/// The whole part of a float.
#[inline]
pub fn truncate(value: f64) -> Option<i128> {
    let end = -(i128::MIN as f64);
    if (-end..end).contains(&value) { Some(value as i128) } else { None }
}

/// As `f64::min`, which passes over NaN. That leaves the choice between the two zeros open, and
/// here `-0.0` is the less.
#[inline]
pub fn min_float(a: f64, b: f64) -> f64 {
    if a.is_nan() || b < a || (b == a && b.is_sign_negative()) { b } else { a }
}

#[inline]
pub fn max_float(a: f64, b: f64) -> f64 {
    -min_float(-a, -b)
}

/// The number of characters.
#[inline]
pub fn len(text: &str) -> i128 {
    text.chars().count() as i128
}

/// The characters from `start` up to but not including `end`, counted from 0.
pub fn slice(text: &str, start: i128, end: i128) -> Option<&str> {
    let count = usize::try_from(end.checked_sub(start)?).ok()?;
    let rest = &text[offset_of(text, usize::try_from(start).ok()?)?..];
    Some(&rest[..offset_of(rest, count)?])
}

/// The bytes that the first `characters` of `text` take, if it has so many.
fn offset_of(text: &str, characters: usize) -> Option<usize> {
    if text.as_bytes().get(..characters)?.is_ascii() {
        return Some(characters);
    }
    let starts = text.char_indices().map(|(offset, _)| offset);
    starts.chain(Some(text.len())).nth(characters)
}
