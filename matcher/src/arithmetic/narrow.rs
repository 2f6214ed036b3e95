//! What `big` provides, for a build that has no big integers.
//!
//! Invariant: where a result does not fit 128 bits, there is none.

use sapwood_syntax::ast::{Binary, Builtin};

pub use super::primitive::truncate;
use super::small;
use super::value::Failure;

/// Applies a binary operator whose result is an integer.
pub fn integer(operator: Binary, &a: &i128, &b: &i128) -> Result<i128, Failure> {
    small::integer_operator(operator, a, b).ok_or(Failure::Undefined)
}

pub fn function(function: Builtin, &a: &i128, &b: &i128) -> Result<i128, Failure> {
    small::integer_function(function, a, b).ok_or(Failure::Undefined)
}

pub fn to_float(&value: &i128) -> f64 {
    value as f64
}
