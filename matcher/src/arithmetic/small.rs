//! A shortcut through an expression whose values are all truth values or integers of 128 bits.
//!
//! It needs no allocation and nothing to be dropped. Invariant: it gives the value that
//! [`Expression::evaluate_in`] would, or else gives up, and never says that there is no value.

use sapwood_syntax::ast::{Binary, Builtin, Unary};

use super::operators::accepts;
use super::{Expression, Function, Step, primitive};

/// The most values that wait at once.
const DEPTH: usize = 8;

/// A value that the shortcut can hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Small {
    Int(i128),
    Bool(bool),
    /// Whatever this variable is bound to, as an argument of a call.
    Variable(u32),
    /// A host function has declined, so the whole expression has no value.
    Declined,
}

impl Expression {
    /// `int` gives the value of a variable, and `call` the result of the call at a step. `None`, from
    /// either of those or from this, means that the expression must be evaluated in the usual way.
    #[inline]
    pub(crate) fn evaluate_small(
        &self,
        int: impl Fn(u32) -> Option<i128>,
        call: impl Fn(usize, &Function, &[Small]) -> Option<Small>,
    ) -> Option<Small> {
        let mut stack = [Small::Declined; DEPTH];
        let mut height = 0;
        let mut at = 0;
        while let Some(step) = self.0.get(at) {
            at += 1;
            let value = match step {
                Step::Int(value) => Small::Int(value.to_i128()?),
                Step::Float(_) | Step::Str(_) => return None,
                Step::Bool(value) => Small::Bool(*value),
                Step::Variable(variable) => Small::Int(int(*variable)?),
                Step::Argument(variable) => Small::Variable(*variable),
                Step::Call(function) => {
                    height -= function.arity as usize;
                    match call(at - 1, function, &stack[height..][..function.arity as usize])? {
                        Small::Declined => return Some(Small::Declined),
                        result => result,
                    }
                }
                Step::Builtin(function) => {
                    height -= function.arity();
                    match stack[height..][..function.arity()] {
                        [Small::Int(a)] => Small::Int(integer_function(*function, a, a)?),
                        [Small::Int(a), Small::Int(b)] => {
                            Small::Int(integer_function(*function, a, b)?)
                        }
                        _ => return None,
                    }
                }
                Step::Unary(operator) => {
                    height -= 1;
                    unary(*operator, stack[height])?
                }
                Step::Binary(operator) => {
                    height -= 2;
                    binary(*operator, stack[height], stack[height + 1])?
                }
                Step::Skip(when, count) => {
                    let Small::Bool(value) = stack[height - 1] else { return None };
                    if value == *when {
                        at += *count as usize;
                    }
                    continue;
                }
            };
            *stack.get_mut(height)? = value;
            height += 1;
        }
        Some(stack[0])
    }
}

#[inline]
fn unary(operator: Unary, value: Small) -> Option<Small> {
    match (operator, value) {
        (Unary::Negate, Small::Int(value)) => value.checked_neg().map(Small::Int),
        (Unary::Not, Small::Int(value)) => Some(Small::Int(!value)),
        (Unary::Not, Small::Bool(value)) => Some(Small::Bool(!value)),
        _ => None,
    }
}

#[inline]
fn binary(operator: Binary, left: Small, right: Small) -> Option<Small> {
    match (operator, left, right) {
        (_, Small::Int(a), Small::Int(b)) if operator.is_comparison() => {
            Some(Small::Bool(accepts(operator, a.partial_cmp(&b))))
        }
        (_, Small::Int(a), Small::Int(b)) => integer_operator(operator, a, b).map(Small::Int),
        (Binary::And, Small::Bool(a), Small::Bool(b)) => Some(Small::Bool(a & b)),
        (Binary::Or, Small::Bool(a), Small::Bool(b)) => Some(Small::Bool(a | b)),
        _ => None,
    }
}

/// Applies an operator that takes integers to an integer, if there is a result that fits.
#[inline]
pub(super) fn integer_operator(operator: Binary, a: i128, b: i128) -> Option<i128> {
    match operator {
        Binary::Add => a.checked_add(b),
        Binary::Subtract => a.checked_sub(b),
        Binary::Multiply => a.checked_mul(b),
        Binary::Divide => a.checked_div(b),
        Binary::Remainder => a.checked_rem(b),
        Binary::BitAnd => Some(a & b),
        Binary::BitOr => Some(a | b),
        Binary::BitXor => Some(a ^ b),
        Binary::ShiftRight => a.checked_shr(u32::try_from(b).ok()?),
        // No bit may be lost.
        Binary::ShiftLeft => {
            a.checked_shl(u32::try_from(b).ok()?).filter(|shifted| shifted >> b == a)
        }
        _ => None,
    }
}

/// The same for a built-in function. A unary one ignores `b`.
#[inline]
pub fn integer_function(function: Builtin, a: i128, b: i128) -> Option<i128> {
    match function {
        Builtin::Min => Some(a.min(b)),
        Builtin::Max => Some(a.max(b)),
        Builtin::Abs => a.checked_abs(),
        Builtin::Int => Some(a),
        Builtin::Pow => primitive::pow(a, b),
        Builtin::Gcd => primitive::gcd(a, b),
        Builtin::CountOnes => primitive::count_ones(a),
        Builtin::TrailingZeros => primitive::trailing_zeros(a),
        Builtin::Ilog2 => primitive::ilog2(a),
        Builtin::Signed => primitive::signed(a, b),
        Builtin::Unsigned => primitive::unsigned(a, b),
        _ => None,
    }
}
