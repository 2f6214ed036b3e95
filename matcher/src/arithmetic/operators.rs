//! The operators and the built-in functions, on values of any type.
//!
//! Invariant: they accept just the types that `types::signatures` lists.

use std::borrow::Cow;
use std::cmp::Ordering;

use sapwood_syntax::ast::{Binary, Builtin, Unary};
use sapwood_syntax::{BigInteger, Float, Int};

use super::value::{Failure, MAX_STRING_BYTES, Value};
use super::{primitive, whole};

/// Applies a unary operator.
pub fn unary(operator: Unary, value: Value<'_>) -> Result<Value<'_>, Failure> {
    match (operator, value) {
        (Unary::Negate, value @ Value::Int(_)) => {
            binary(Binary::Subtract, Value::Int(Int::default()), value)
        }
        (Unary::Negate, Value::Float(value)) => Ok(float(-value.get())),
        (Unary::Not, Value::Int(value)) => Ok(Value::Int(Int::from_big(!value.into_big()))),
        (Unary::Not, Value::Bool(value)) => Ok(Value::Bool(!value)),
        _ => Err(Failure::Undefined),
    }
}

/// Applies a binary operator.
pub fn binary<'a>(
    operator: Binary,
    left: Value<'a>,
    right: Value<'a>,
) -> Result<Value<'a>, Failure> {
    if operator.is_comparison() {
        let order = match (left, right) {
            (Value::Int(a), Value::Int(b)) => a.partial_cmp(&b),
            (Value::Float(a), Value::Float(b)) => a.get().partial_cmp(&b.get()),
            (Value::Str(a), Value::Str(b)) => a.partial_cmp(&b),
            (Value::Bool(a), Value::Bool(b)) => a.partial_cmp(&b),
            _ => return Err(Failure::Undefined),
        };
        return Ok(Value::Bool(accepts(operator, order)));
    }
    match (operator, left, right) {
        (_, Value::Int(a), Value::Int(b)) => {
            let result = whole::integer(operator, a.as_big(), b.as_big())?;
            Ok(Value::Int(Int::from_big(result)))
        }
        (_, Value::Float(a), Value::Float(b)) => {
            float_operator(operator, a.get(), b.get()).map(float).ok_or(Failure::Undefined)
        }
        (Binary::And | Binary::BitAnd, Value::Bool(a), Value::Bool(b)) => Ok(Value::Bool(a & b)),
        (Binary::Or | Binary::BitOr, Value::Bool(a), Value::Bool(b)) => Ok(Value::Bool(a | b)),
        (Binary::BitXor, Value::Bool(a), Value::Bool(b)) => Ok(Value::Bool(a ^ b)),
        _ => Err(Failure::Undefined),
    }
}

/// Whether a comparison yields `true` for operands in this order. With NaN there is none.
#[inline]
pub fn accepts(comparison: Binary, order: Option<Ordering>) -> bool {
    let Some(order) = order else { return comparison == Binary::NotEqual };
    match comparison {
        Binary::Equal => order.is_eq(),
        Binary::NotEqual => order.is_ne(),
        Binary::Less => order.is_lt(),
        Binary::LessOrEqual => order.is_le(),
        Binary::Greater => order.is_gt(),
        _ => order.is_ge(),
    }
}

/// Applies an operator that takes two floats to a float, if it is one.
#[inline]
pub fn float_operator(operator: Binary, a: f64, b: f64) -> Option<f64> {
    match operator {
        Binary::Add => Some(a + b),
        Binary::Subtract => Some(a - b),
        Binary::Multiply => Some(a * b),
        Binary::Divide => Some(a / b),
        Binary::Remainder => Some(a % b),
        _ => None,
    }
}

/// Applies a function that takes floats to a float, if it is one. A unary one ignores `b`.
#[inline]
pub fn float_function(function: Builtin, a: f64, b: f64) -> Option<f64> {
    Some(match function {
        Builtin::Min => primitive::min_float(a, b),
        Builtin::Max => primitive::max_float(a, b),
        Builtin::Pow => a.powf(b),
        Builtin::Abs => a.abs(),
        Builtin::Float => a,
        Builtin::Floor => a.floor(),
        Builtin::Ceil => a.ceil(),
        Builtin::Sqrt => a.sqrt(),
        Builtin::Exp => a.exp(),
        Builtin::Ln => a.ln(),
        Builtin::Sin => a.sin(),
        Builtin::Cos => a.cos(),
        _ => return None,
    })
}

/// Applies any built-in function but `free`, which needs the tree.
pub fn builtin<'a>(function: Builtin, arguments: &[Value<'a>]) -> Result<Value<'a>, Failure> {
    let integer = |value| Value::Int(Int::from_big(value));
    let result = match (function, arguments) {
        (Builtin::Float, [Value::Int(a)]) => Some(float(whole::to_float(a.as_big()))),
        (Builtin::Int, [Value::Float(a)]) => whole::truncate(a.get()).map(integer),
        (Builtin::Pow, [Value::Float(a), Value::Int(b)]) => {
            Some(float(a.get().powf(whole::to_float(b.as_big()))))
        }
        (Builtin::Len, [Value::Str(text)]) => Some(Value::Int(primitive::len(text).into())),
        (Builtin::Contains, [Value::Str(text), Value::Str(part)]) => {
            Some(Value::Bool(text.contains(&**part)))
        }
        (Builtin::Concat, [Value::Str(a), Value::Str(b)]) => {
            if a.len() + b.len() > MAX_STRING_BYTES {
                return Err(Failure::TooLong);
            }
            Some(Value::Str([&**a, &**b].concat().into()))
        }
        (Builtin::Slice, [Value::Str(text), Value::Int(start), Value::Int(end)]) => {
            slice(text, start, end).map(Value::Str)
        }
        (_, [Value::Int(a)]) => Some(integer(whole::function(function, a.as_big(), a.as_big())?)),
        (_, [Value::Int(a), Value::Int(b)]) => {
            Some(integer(whole::function(function, a.as_big(), b.as_big())?))
        }
        (_, [Value::Float(a)]) => float_function(function, a.get(), a.get()).map(float),
        (_, [Value::Float(a), Value::Float(b)]) => {
            float_function(function, a.get(), b.get()).map(float)
        }
        _ => None,
    };
    result.ok_or(Failure::Undefined)
}

fn slice<'a>(text: &Cow<'a, str>, start: &Int, end: &Int) -> Option<Cow<'a, str>> {
    let (start, end) = (start.to_i128()?, end.to_i128()?);
    match text {
        Cow::Borrowed(text) => primitive::slice(text, start, end).map(Cow::Borrowed),
        Cow::Owned(text) => primitive::slice(text, start, end).map(|part| part.to_owned().into()),
    }
}

fn float(value: f64) -> Value<'static> {
    Value::Float(Float::new(value))
}
