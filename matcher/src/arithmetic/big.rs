//! The binary operators on integers of any size.
//!
//! Invariant: no result has more than [`Int::MAX_BITS`] bits.

use dashu_int::IBig;
use dashu_int::ops::BitTest;
use sapwood_syntax::Int;
use sapwood_syntax::ast::Binary;

use super::Failure;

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
    if result.bit_len() > Int::MAX_BITS { Err(Failure::TooLarge) } else { Ok(result) }
}
