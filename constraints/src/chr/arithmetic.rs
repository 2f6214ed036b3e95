//! Prolog's arithmetic: floats, and its own divisions and powers, over the matcher's evaluator.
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
    /// One that integers share with the rule language.
    Shared(Binary),
    Divide,
    /// Division that rounds down, and its remainder.
    Div,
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
    Msb,
    Round(fn(f64) -> f64),
    Real(fn(f64, f64) -> f64),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Fault {
    Unbound,
    NotA(&'static str, Value),
    ZeroDivisor,
    Undefined,
    FloatOverflow,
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

    /// The result for machine integers, where that is one too.
    #[inline]
    pub fn small(self, a: i64, b: i64) -> Option<i64> {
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

/// The number that a term stands for. A shared subterm is computed once.
pub(super) fn evaluate(graph: &mut Graph, term: Value) -> Result<Value, Fault> {
    let term = graph.resolve(term);
    if graph.shape(term).is_number() {
        return Ok(term);
    }
    let mut known: HashMap<Value, Option<Value>> = HashMap::new();
    let (mut work, mut values) = (vec![(term, None)], Vec::new());
    while let Some((term, function)) = work.pop() {
        let term = graph.resolve(term);
        let value = match (graph.shape(term), function) {
            (Shape::Variable(_), _) => return Err(Fault::Unbound),
            (Shape::Apply(_, args), Some(function)) => {
                let operands = values.split_off(values.len() - args.len());
                let value = compute(graph, function, operands[0], operands[operands.len() - 1])?;
                known.insert(term, Some(value));
                value
            }
            (Shape::Apply(symbol, []), _) => {
                graph.float(constant(graph.name(symbol)).ok_or(Fault::NotA("number", term))?)
            }
            (Shape::Apply(symbol, args), _) => match *known.entry(term).or_insert(Some(term)) {
                Some(unseen) if unseen == term => {
                    let function = Function::named(graph.name(symbol), args.len() as u32);
                    work.push((term, Some(function.ok_or(Fault::NotA("number", term))?)));
                    work.extend(args.iter().rev().map(|&arg| (arg, None)));
                    known.insert(term, None);
                    continue;
                }
                value => value.ok_or(Fault::NotA("finite expression", term))?,
            },
            (Shape::Str(_), _) => return Err(Fault::NotA("number", term)),
            _ => term,
        };
        values.push(value);
    }
    Ok(values[0])
}

/// The order of the numbers that two terms stand for.
#[inline(never)]
pub(super) fn compare(graph: &mut Graph, a: Value, b: Value) -> Result<Option<Ordering>, Fault> {
    let (a, b) = (evaluate(graph, a)?, evaluate(graph, b)?);
    Ok(compare_numbers(graph.shape(a), graph.shape(b)))
}

/// Applies a function to two terms, which are evaluated first.
#[inline(never)]
pub(super) fn apply(graph: &mut Graph, f: Function, a: Value, b: Value) -> Result<Value, Fault> {
    let (a, b) = (evaluate(graph, a)?, evaluate(graph, b)?);
    let small = a.as_small().zip(b.as_small()).and_then(|(a, b)| f.small(a, b));
    small.and_then(Value::small).map_or_else(|| compute(graph, f, a, b), Ok)
}

fn compute(graph: &mut Graph, function: Function, a: Value, b: Value) -> Result<Value, Fault> {
    let (x, y) = (graph.shape(a), graph.shape(b));
    match function {
        Function::Identity => return Ok(a),
        Function::Min | Function::Max => {
            let order = compare_numbers(x, y).ok_or(Fault::Undefined)?;
            let first = order.is_lt() == matches!(function, Function::Min);
            // Of equal numbers, the float.
            return Ok(
                if order.is_eq() && matches!(x, Shape::Float(_)) || order.is_ne() && first {
                    a
                } else {
                    b
                },
            );
        }
        _ => {}
    }
    if let (Some(m), Some(n)) = (x.to_integer(), y.to_integer())
        && let Some(result) = exact(function, &m, &n)?
    {
        return Ok(graph.integer(result));
    }
    let float = |shape: Shape<'_>| {
        let fits = |value: &f64| value.is_finite() || matches!(shape, Shape::Float(_));
        shape.to_float().filter(fits).ok_or(Fault::FloatOverflow)
    };
    let (p, q) = (float(x)?, float(y)?);
    let result = match function {
        Function::Shared(Binary::Add) => p + q,
        Function::Shared(Binary::Subtract) => p - q,
        Function::Shared(Binary::Multiply) => p * q,
        Function::Divide if q == 0.0 && p != 0.0 => return Err(Fault::ZeroDivisor),
        Function::Divide => p / q,
        Function::Power if p == 0.0 && q < 0.0 => return Err(Fault::ZeroDivisor),
        Function::Power => p.powf(q),
        Function::Negate => -p,
        Function::Abs => p.abs(),
        Function::Sign if p == 0.0 => p,
        Function::Sign => p.signum(),
        Function::Real(function) => function(p, q),
        Function::Round(round) => {
            return Ok(graph.integer(IBig::try_from(round(p)).map_err(|_| Fault::Undefined)?));
        }
        _ => return Err(Fault::NotA("integer", if matches!(x, Shape::Float(_)) { a } else { b })),
    };
    match result {
        _ if result.is_nan() && !p.is_nan() && !q.is_nan() => Err(Fault::Undefined),
        _ if result.is_infinite() && p.is_finite() && q.is_finite() => Err(Fault::FloatOverflow),
        _ => Ok(graph.float(result)),
    }
}

/// The result for two integers, unless it is a float.
fn exact(function: Function, a: &IBig, b: &IBig) -> Result<Option<IBig>, Fault> {
    let shared = |operator, b: &IBig| {
        integer(operator, a, b).map_err(|failure| match failure {
            Failure::Undefined => Fault::ZeroDivisor,
            Failure::TooLarge => Fault::TooLarge,
        })
    };
    let negative = |value: &IBig| *value < IBig::ZERO;
    Ok(Some(match function {
        Function::Shared(Binary::ShiftLeft) if negative(b) => shared(Binary::ShiftRight, &-b)?,
        Function::Shared(Binary::ShiftRight) if negative(b) => shared(Binary::ShiftLeft, &-b)?,
        Function::Shared(operator) => shared(operator, b)?,
        Function::Divide if shared(Binary::Remainder, b)?.is_zero() => a / b,
        Function::Div | Function::Mod => {
            let rest = shared(Binary::Remainder, b)?;
            let rest =
                if rest.is_zero() || negative(&rest) == negative(b) { rest } else { rest + b };
            if matches!(function, Function::Mod) { rest } else { (a - rest) / b }
        }
        Function::Power if a.unsigned_abs().is_one() => a.pow(b.bit(0).into()),
        Function::Power if a.is_zero() && !negative(b) => u8::from(b.is_zero()).into(),
        Function::Power if !negative(b) => {
            let least =
                |n: &usize| n.saturating_mul(a.unsigned_abs().bit_len() - 1) <= Int::MAX_BITS;
            let power = usize::try_from(b).ok().filter(least).map(|exponent| a.pow(exponent));
            power.filter(|power| power.bit_len() <= Int::MAX_BITS).ok_or(Fault::TooLarge)?
        }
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
