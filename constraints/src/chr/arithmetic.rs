//! Prolog's arithmetic. It adds floats, and Prolog's own divisions and powers, to the matcher's
//! evaluator for integers.
//!
//! Invariant: no integer that it makes has more than [`Int::MAX_BITS`] bits, and no finite
//! operands give a float that is not finite.

use std::cmp::Ordering;

use dashu_int::IBig;
use dashu_int::ops::{Abs, BitTest, Gcd, UnsignedAbs};
use hashbrown::HashMap;
use sapwood_matcher::Int;
use sapwood_matcher::arithmetic::{Failure, integer};
use sapwood_syntax::ast::Binary;

use crate::unify::{Graph, Shape, Value, compare_numbers};

/// An evaluable functor. A unary one ignores its second operand.
#[derive(Clone, Copy, Debug)]
pub(super) enum Function {
    /// An operator whose meaning for integers is that of the rule language.
    Shared(Binary),
    /// Division that gives an integer if it is exact, and a float otherwise.
    Divide,
    /// Division that rounds down.
    Div,
    /// The remainder of `Div`.
    Mod,
    Power,
    Gcd,
    Min,
    Max,
    Identity,
    Negate,
    Not,
    Abs,
    Sign,
    /// The position of the most significant bit.
    Msb,
    /// A way to round a float to an integer.
    Round(fn(f64) -> f64),
    /// A function whose operands and result are floats.
    Real(fn(f64, f64) -> f64),
}

/// What a term should have been.
#[derive(Clone, Copy, Debug)]
pub(super) enum Expected {
    Number,
    Integer,
    FiniteExpression,
    Priority,
}

impl Expected {
    /// The words for it in a message.
    pub fn description(self) -> &'static str {
        match self {
            Expected::Number => "a number",
            Expected::Integer => "an integer",
            Expected::FiniteExpression => "a finite expression",
            Expected::Priority => "a priority of at most 63 bits",
        }
    }
}

/// Why an expression has no value.
#[derive(Clone, Copy, Debug)]
pub(super) enum Fault {
    Unbound,
    NotA(Expected, Value),
    ZeroDivisor,
    Undefined,
    FloatOverflow,
    /// An integer would have more than [`Int::MAX_BITS`] bits.
    TooLarge,
    /// A priority is better than the program allows.
    TooEarly,
}

impl Function {
    pub fn named(name: &str, arity: u32) -> Option<Self> {
        use Function::*;
        Some(match (name, arity) {
            ("+", 2) => Shared(Binary::Add),
            ("-", 2) => Shared(Binary::Subtract),
            ("*", 2) => Shared(Binary::Multiply),
            ("//", 2) => Shared(Binary::Divide),
            ("rem", 2) => Shared(Binary::Remainder),
            ("<<", 2) => Shared(Binary::ShiftLeft),
            (">>", 2) => Shared(Binary::ShiftRight),
            ("/\\", 2) => Shared(Binary::BitAnd),
            ("\\/", 2) => Shared(Binary::BitOr),
            ("xor", 2) => Shared(Binary::BitXor),
            ("/", 2) => Divide,
            ("div", 2) => Div,
            ("mod", 2) => Mod,
            ("**" | "^", 2) => Power,
            ("gcd", 2) => Gcd,
            ("min", 2) => Min,
            ("max", 2) => Max,
            ("+", 1) => Identity,
            ("-", 1) => Negate,
            ("\\", 1) => Not,
            ("abs", 1) => Abs,
            ("sign", 1) => Sign,
            ("msb", 1) => Msb,
            ("truncate", 1) => Round(f64::trunc),
            ("floor", 1) => Round(f64::floor),
            ("ceiling", 1) => Round(f64::ceil),
            ("round" | "integer", 1) => Round(f64::round),
            ("float", 1) => Real(|x, _| x),
            ("float_integer_part", 1) => Real(|x, _| x.trunc()),
            ("float_fractional_part", 1) => Real(|x, _| x.fract()),
            ("sqrt", 1) => Real(|x, _| x.sqrt()),
            ("exp", 1) => Real(|x, _| x.exp()),
            ("log", 1) => Real(|x, _| x.ln()),
            ("log2", 1) => Real(|x, _| x.log2()),
            ("log", 2) => Real(|base, x| x.ln() / base.ln()),
            ("sin", 1) => Real(|x, _| x.sin()),
            ("cos", 1) => Real(|x, _| x.cos()),
            ("tan", 1) => Real(|x, _| x.tan()),
            ("asin", 1) => Real(|x, _| x.asin()),
            ("acos", 1) => Real(|x, _| x.acos()),
            ("atan", 1) => Real(|x, _| x.atan()),
            ("atan" | "atan2", 2) => Real(f64::atan2),
            ("copysign", 2) => Real(f64::copysign),
            _ => return None,
        })
    }

    /// The fast path, where both operands and the result are small integers. `None` leaves the work
    /// to [`apply`].
    #[inline(always)]
    pub fn on_small_values(self, a: Value, b: Value) -> Option<Value> {
        Value::small(self.on_machine_integers(a.as_small()?, b.as_small()?)?)
    }

    #[inline]
    fn on_machine_integers(self, a: i64, b: i64) -> Option<i64> {
        match self {
            Function::Shared(Binary::Add) => a.checked_add(b),
            Function::Shared(Binary::Subtract) => a.checked_sub(b),
            Function::Shared(Binary::Multiply) => a.checked_mul(b),
            Function::Shared(Binary::Divide) => a.checked_div(b),
            Function::Shared(Binary::BitAnd) => Some(a & b),
            Function::Shared(Binary::ShiftRight) if b >= 0 => Some(a >> b.min(63)),
            Function::Mod if b > 0 => Some(a.rem_euclid(b)),
            Function::Min => Some(a.min(b)),
            Function::Max => Some(a.max(b)),
            Function::Identity => Some(a),
            Function::Abs => a.checked_abs(),
            _ => None,
        }
    }
}

/// The value of an evaluable atom.
pub(super) fn constant(name: &str) -> Option<f64> {
    Some(match name {
        "pi" => std::f64::consts::PI,
        "e" => std::f64::consts::E,
        "inf" => f64::INFINITY,
        "nan" => f64::NAN,
        "epsilon" => f64::EPSILON,
        _ => return None,
    })
}

/// A step of [`evaluate`], which keeps a stack of these in place of recursion.
enum Step {
    /// Pushes the value of a term, or else the steps that compute it.
    Evaluate(Value),
    /// Replaces the values of a term's arguments by its own.
    Apply { term: Value, function: Function, arity: usize },
}

/// The number that a term stands for. A shared subterm is computed once.
pub(super) fn evaluate(graph: &mut Graph, term: Value) -> Result<Value, Fault> {
    let term = graph.resolve(term);
    if graph.shape(term).is_number() {
        return Ok(term);
    }
    // This has the value of each compound term, or `None` while its arguments are being evaluated.
    let mut known: HashMap<Value, Option<Value>> = HashMap::new();
    let mut steps = vec![Step::Evaluate(term)];
    let mut values = Vec::new();
    while let Some(step) = steps.pop() {
        let term = match step {
            Step::Evaluate(term) => graph.resolve(term),
            Step::Apply { term, function, arity } => {
                let operands = values.split_off(values.len() - arity);
                let value = compute(graph, function, operands[0], operands[arity - 1])?;
                known.insert(term, Some(value));
                values.push(value);
                continue;
            }
        };
        let not_a_number = Fault::NotA(Expected::Number, term);
        match graph.shape(term) {
            Shape::Small(_) | Shape::Big(_) | Shape::Float(_) => values.push(term),
            Shape::Variable(_) => return Err(Fault::Unbound),
            Shape::Str(_) => return Err(not_a_number),
            Shape::Apply(symbol, []) => {
                let value = constant(graph.name(symbol)).ok_or(not_a_number)?;
                values.push(graph.float(value));
            }
            Shape::Apply(symbol, args) => match known.get(&term) {
                Some(&Some(value)) => values.push(value),
                // The term was reached from inside itself.
                Some(None) => return Err(Fault::NotA(Expected::FiniteExpression, term)),
                None => {
                    let arity = args.len();
                    let function =
                        Function::named(graph.name(symbol), arity as u32).ok_or(not_a_number)?;
                    steps.push(Step::Apply { term, function, arity });
                    steps.extend(args.iter().rev().map(|&arg| Step::Evaluate(arg)));
                    known.insert(term, None);
                }
            },
        }
    }
    Ok(values[0])
}

/// The order of the numbers that two terms stand for. It is `None` if one of them is a NaN.
#[inline(never)]
pub(super) fn compare(graph: &mut Graph, a: Value, b: Value) -> Result<Option<Ordering>, Fault> {
    let a = evaluate(graph, a)?;
    let b = evaluate(graph, b)?;
    Ok(compare_numbers(graph.shape(a), graph.shape(b)))
}

/// Applies a function to two terms, which are evaluated first.
#[inline(never)]
pub(super) fn apply(
    graph: &mut Graph,
    function: Function,
    a: Value,
    b: Value,
) -> Result<Value, Fault> {
    let a = evaluate(graph, a)?;
    let b = evaluate(graph, b)?;
    match function.on_small_values(a, b) {
        Some(value) => Ok(value),
        None => compute(graph, function, a, b),
    }
}

/// Applies a function to two numbers.
fn compute(graph: &mut Graph, function: Function, a: Value, b: Value) -> Result<Value, Fault> {
    match function {
        Function::Identity => return Ok(a),
        Function::Min => return extreme(graph, Ordering::Less, a, b),
        Function::Max => return extreme(graph, Ordering::Greater, a, b),
        _ => {}
    }
    let left = graph.shape(a);
    let right = graph.shape(b);
    if let (Some(m), Some(n)) = (left.to_integer(), right.to_integer())
        && let Some(result) = compute_exactly(function, &m, &n)?
    {
        return Ok(graph.integer(result));
    }

    let x = as_float(left)?;
    let y = as_float(right)?;
    let result = match function {
        Function::Shared(Binary::Add) => x + y,
        Function::Shared(Binary::Subtract) => x - y,
        Function::Shared(Binary::Multiply) => x * y,
        Function::Divide if y == 0.0 && x != 0.0 => return Err(Fault::ZeroDivisor),
        Function::Divide => x / y,
        Function::Power if x == 0.0 && y < 0.0 => return Err(Fault::ZeroDivisor),
        Function::Power => x.powf(y),
        Function::Negate => -x,
        Function::Abs => x.abs(),
        // `signum` would give 1 or -1 for a zero.
        Function::Sign if x == 0.0 => x,
        Function::Sign => x.signum(),
        Function::Real(function) => function(x, y),
        Function::Round(round) => {
            let rounded = IBig::try_from(round(x)).map_err(|_| Fault::Undefined)?;
            return Ok(graph.integer(rounded));
        }
        _ => {
            // The other functions take only integers.
            let float = if matches!(left, Shape::Float(_)) { a } else { b };
            return Err(Fault::NotA(Expected::Integer, float));
        }
    };
    // A NaN or an infinity may be passed on, but not made.
    if result.is_nan() && !x.is_nan() && !y.is_nan() {
        Err(Fault::Undefined)
    } else if result.is_infinite() && x.is_finite() && y.is_finite() {
        Err(Fault::FloatOverflow)
    } else {
        Ok(graph.float(result))
    }
}

/// The number `a` if it compares to `b` as `wanted`, and else `b`. Of equal numbers, a float wins.
fn extreme(graph: &Graph, wanted: Ordering, a: Value, b: Value) -> Result<Value, Fault> {
    let left = graph.shape(a);
    let a_wins = match compare_numbers(left, graph.shape(b)).ok_or(Fault::Undefined)? {
        Ordering::Equal => matches!(left, Shape::Float(_)),
        order => order == wanted,
    };
    Ok(if a_wins { a } else { b })
}

/// A number as a float, unless it is an integer that is too large for one.
fn as_float(number: Shape<'_>) -> Result<f64, Fault> {
    match number {
        Shape::Float(value) => Ok(value),
        _ => number.to_float().filter(|value| value.is_finite()).ok_or(Fault::FloatOverflow),
    }
}

fn is_negative(value: &IBig) -> bool {
    *value < IBig::ZERO
}

/// The result for two integers, or `None` if it must be computed with floats.
fn compute_exactly(function: Function, a: &IBig, b: &IBig) -> Result<Option<IBig>, Fault> {
    let shared = |operator, b: &IBig| {
        integer(operator, a, b).map_err(|failure| match failure {
            Failure::Undefined | Failure::NoHost => Fault::ZeroDivisor,
            Failure::TooLarge | Failure::TooLong => Fault::TooLarge,
        })
    };
    Ok(Some(match function {
        Function::Shared(Binary::ShiftLeft) if is_negative(b) => shared(Binary::ShiftRight, &-b)?,
        Function::Shared(Binary::ShiftRight) if is_negative(b) => shared(Binary::ShiftLeft, &-b)?,
        Function::Shared(operator) => shared(operator, b)?,
        Function::Divide if shared(Binary::Remainder, b)?.is_zero() => a / b,
        Function::Div | Function::Mod => {
            // The remainder has the sign of the dividend, and the modulus that of the divisor.
            let mut modulus = shared(Binary::Remainder, b)?;
            if !modulus.is_zero() && is_negative(&modulus) != is_negative(b) {
                modulus += b;
            }
            if matches!(function, Function::Mod) { modulus } else { (a - modulus) / b }
        }
        // For the bases 1 and -1, only the parity of the exponent matters.
        Function::Power if a.unsigned_abs().is_one() => a.pow(b.bit(0).into()),
        Function::Power if a.is_zero() && b.is_zero() => IBig::ONE,
        Function::Power if a.is_zero() && !is_negative(b) => IBig::ZERO,
        Function::Power if !is_negative(b) => bounded_power(a, b).ok_or(Fault::TooLarge)?,
        Function::Gcd if a.is_zero() && b.is_zero() => IBig::ZERO,
        Function::Gcd => a.gcd(b).into(),
        Function::Negate => -a,
        Function::Not => !a,
        Function::Abs => a.clone().abs(),
        Function::Sign => a.signum(),
        Function::Msb if *a <= IBig::ZERO => return Err(Fault::Undefined),
        Function::Msb => (a.bit_len() - 1).into(),
        Function::Round(_) => a.clone(),
        _ => return Ok(None),
    }))
}

/// A power of a base other than 0, unless it has too many bits.
fn bounded_power(base: &IBig, exponent: &IBig) -> Option<IBig> {
    let exponent = usize::try_from(exponent).ok()?;
    // A lower bound on the size refuses a huge power before any of it is computed.
    let least_bits = exponent.saturating_mul(base.unsigned_abs().bit_len() - 1);
    if least_bits > Int::MAX_BITS {
        return None;
    }
    let power = base.pow(exponent);
    if power.bit_len() <= Int::MAX_BITS { Some(power) } else { None }
}
