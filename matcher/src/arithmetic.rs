//! The one evaluator for computations in braces: Rust's operators on integers of any size.
//!
//! Invariant: no integer that it makes has more than [`Int::MAX_BITS`] bits.

use std::cmp::Ordering;

use dashu_int::IBig;
use dashu_int::ops::BitTest;
use sapwood_syntax::ast::{Binary, Unary};
use sapwood_syntax::{BigInteger, Int};
use smallvec::SmallVec;

use crate::Head;

/// An operand or a result.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Value<'a> {
    Int(Int),
    Str(&'a str),
    Bool(bool),
}

impl<'a> Value<'a> {
    /// The value of a literal.
    #[inline]
    pub fn of(head: Head<'a>) -> Option<Self> {
        match head {
            Head::Symbol(_) => None,
            Head::Int(value) => Some(Value::Int(value.into())),
            Head::BigInt(value) => Some(Value::Int(value.clone())),
            Head::Str(text) => Some(Value::Str(text)),
        }
    }
}

/// Why a brace has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    /// Division by zero, a negative shift, or an operand of the wrong type.
    Undefined,
    /// The result would have more than [`Int::MAX_BITS`] bits.
    TooLarge,
}

/// One step of a computation in postfix order.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Step {
    Int(Int),
    Str(Box<str>),
    Bool(bool),
    Variable(u32),
    Unary(Unary),
    Binary(Binary),
    /// If the top value is this, skips so many steps. This is how `&&` and `||` spare their right operands.
    Skip(bool, u32),
}

/// What stands in braces: a computation over a rule's variables.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Expression(pub Box<[Step]>);

impl Expression {
    /// The variables that it reads.
    pub fn variables(&self) -> impl Iterator<Item = u32> {
        self.0.iter().filter_map(|step| match step {
            Step::Variable(variable) => Some(*variable),
            _ => None,
        })
    }

    /// Computes the value. `variable` gives that of each variable, or `None` if it is not bound to a literal.
    pub fn evaluate<'a>(
        &'a self,
        mut variable: impl FnMut(u32) -> Option<Value<'a>>,
    ) -> Result<Value<'a>, Failure> {
        let mut stack = SmallVec::<[Value<'a>; 8]>::new();
        let mut at = 0;
        while let Some(step) = self.0.get(at) {
            at += 1;
            let mut pop = || stack.pop().ok_or(Failure::Undefined);
            let value = match step {
                Step::Int(value) => Value::Int(value.clone()),
                Step::Str(text) => Value::Str(text),
                Step::Bool(value) => Value::Bool(*value),
                Step::Variable(index) => variable(*index).ok_or(Failure::Undefined)?,
                Step::Unary(operator) => unary(*operator, pop()?)?,
                Step::Binary(operator) => {
                    let right = pop()?;
                    binary(*operator, pop()?, right)?
                }
                Step::Skip(when, count) => {
                    let Value::Bool(value) = pop()? else { return Err(Failure::Undefined) };
                    if value == *when {
                        at += *count as usize;
                    }
                    Value::Bool(value)
                }
            };
            stack.push(value);
        }
        stack.pop().ok_or(Failure::Undefined)
    }
}

fn unary(operator: Unary, value: Value<'_>) -> Result<Value<'_>, Failure> {
    match (operator, value) {
        (Unary::Negate, Value::Int(value)) => Ok(Value::Int(Int::from_big(-value.into_big()))),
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
    if let Some(accepts) = comparison(operator) {
        let order = match (left, right) {
            (Value::Int(a), Value::Int(b)) => a.cmp(&b),
            (Value::Str(a), Value::Str(b)) => a.cmp(b),
            (Value::Bool(a), Value::Bool(b)) => a.cmp(&b),
            _ => return Err(Failure::Undefined),
        };
        return Ok(Value::Bool(accepts(order)));
    }
    match (operator, left, right) {
        (_, Value::Int(a), Value::Int(b)) => {
            let result = integer(operator, a.as_big(), b.as_big())?;
            Ok(Value::Int(Int::from_big(result)))
        }
        (Binary::And | Binary::BitAnd, Value::Bool(a), Value::Bool(b)) => Ok(Value::Bool(a & b)),
        (Binary::Or | Binary::BitOr, Value::Bool(a), Value::Bool(b)) => Ok(Value::Bool(a | b)),
        (Binary::BitXor, Value::Bool(a), Value::Bool(b)) => Ok(Value::Bool(a ^ b)),
        _ => Err(Failure::Undefined),
    }
}

/// If `operator` compares its operands, the orders in which it yields `true`.
#[inline]
fn comparison(operator: Binary) -> Option<fn(Ordering) -> bool> {
    match operator {
        Binary::Equal => Some(Ordering::is_eq),
        Binary::NotEqual => Some(Ordering::is_ne),
        Binary::Less => Some(Ordering::is_lt),
        Binary::LessOrEqual => Some(Ordering::is_le),
        Binary::Greater => Some(Ordering::is_gt),
        Binary::GreaterOrEqual => Some(Ordering::is_ge),
        _ => None,
    }
}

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
