//! The binary operators and the built-in functions on integers of any size.
//!
//! Invariant: no result has more than [`Int::MAX_BITS`] bits.

use dashu_int::IBig;
use dashu_int::ops::{BitTest, Gcd, UnsignedAbs};
use sapwood_syntax::Int;
use sapwood_syntax::ast::{Binary, Builtin};

use super::value::Failure;

/// Applies a binary operator whose result is an integer.
pub fn integer(operator: Binary, a: &IBig, b: &IBig) -> Result<IBig, Failure> {
    let count = || usize::try_from(b).unwrap_or(usize::MAX);
    // Shifts and products are refused beforehand, as a result that is too large is costly to make.
    let result = match operator {
        Binary::Divide | Binary::Remainder if b.is_zero() => return Err(Failure::Undefined),
        Binary::ShiftLeft | Binary::ShiftRight if *b < IBig::ZERO => {
            return Err(Failure::Undefined);
        }
        Binary::ShiftLeft if a.is_zero() => IBig::ZERO,
        Binary::ShiftLeft if count() > Int::MAX_BITS => return Err(Failure::TooLarge),
        Binary::Multiply if a.bit_len() + b.bit_len() > Int::MAX_BITS + 1 => {
            return Err(Failure::TooLarge);
        }
        Binary::ShiftLeft => a << count(),
        Binary::ShiftRight => a >> count().min(Int::MAX_BITS + 1),
        Binary::Multiply => a * b,
        Binary::Divide => a / b,
        Binary::Remainder => a % b,
        Binary::Add => a + b,
        Binary::Subtract => a - b,
        Binary::BitAnd => a & b,
        Binary::BitXor => a ^ b,
        Binary::BitOr => a | b,
        _ => return Err(Failure::Undefined),
    };
    bounded(result)
}

/// Applies a built-in function that takes integers to an integer. A unary one ignores `b`.
pub fn function(function: Builtin, a: &IBig, b: &IBig) -> Result<IBig, Failure> {
    let result = match function {
        Builtin::Min => Some(a.min(b).clone()),
        Builtin::Max => Some(a.max(b).clone()),
        Builtin::Abs => Some(a.unsigned_abs().into()),
        Builtin::Int => Some(a.clone()),
        Builtin::Pow => return pow(a, b),
        Builtin::Gcd if a.is_zero() && b.is_zero() => Some(IBig::ZERO),
        Builtin::Gcd => Some(a.gcd(b).into()),
        Builtin::CountOnes => a.as_ubig().map(|a| a.count_ones().into()),
        Builtin::TrailingZeros => a.trailing_zeros().map(IBig::from),
        Builtin::Ilog2 if *a > IBig::ZERO => Some((a.bit_len() - 1).into()),
        Builtin::Signed if *b > IBig::ZERO => return signed(a, b),
        Builtin::Unsigned if *b >= IBig::ZERO => return unsigned(a, b),
        _ => None,
    };
    result.ok_or(Failure::Undefined)
}

fn pow(base: &IBig, exponent: &IBig) -> Result<IBig, Failure> {
    if *exponent < IBig::ZERO {
        return Err(Failure::Undefined);
    }
    // The powers of 0, 1 and -1 repeat, however large the exponent is.
    let bits = base.unsigned_abs().bit_len();
    if bits <= 1 && !exponent.is_zero() {
        return Ok(base.pow(if exponent.bit(0) { 1 } else { 2 }));
    }
    let exponent = usize::try_from(exponent).unwrap_or(usize::MAX);
    if bits.saturating_sub(1).saturating_mul(exponent) > Int::MAX_BITS {
        return Err(Failure::TooLarge);
    }
    bounded(base.pow(exponent))
}

/// The low bits of `value` in two's complement. There is at least one.
fn signed(value: &IBig, bits: &IBig) -> Result<IBig, Failure> {
    // An integer that fits stays as it is, so a huge width costs nothing.
    let bits = usize::try_from(bits).unwrap_or(usize::MAX).min(value.bit_len() + 2);
    let half = IBig::ONE << (bits - 1);
    bounded(((value + &half) & ((&half << 1) - IBig::ONE)) - half)
}

/// The low bits of `value`, without a sign.
fn unsigned(value: &IBig, bits: &IBig) -> Result<IBig, Failure> {
    let mut bits = usize::try_from(bits).unwrap_or(usize::MAX);
    if *value >= IBig::ZERO {
        bits = bits.min(value.bit_len());
    } else if bits > Int::MAX_BITS {
        return Err(Failure::TooLarge);
    }
    Ok(value & ((IBig::ONE << bits) - IBig::ONE))
}

fn bounded(result: IBig) -> Result<IBig, Failure> {
    if result.bit_len() > Int::MAX_BITS { Err(Failure::TooLarge) } else { Ok(result) }
}

/// The nearest float, which may be an infinity.
pub fn to_float(value: &IBig) -> f64 {
    value.to_f64().value()
}

/// The whole part of a float that is finite.
pub fn truncate(value: f64) -> Option<IBig> {
    IBig::try_from(value.trunc()).ok()
}
