//! The slow twin of every evaluator of braces: one recursive function over big integers.
//!
//! Invariant: it uses nothing from the library, so the two cannot share a fault.

use std::fmt::{self, Display};

use dashu_int::IBig;
use dashu_int::ops::{Abs, BitTest, RemEuclid};

#[derive(Clone, Debug)]
pub enum Value {
    Int(IBig),
    Float(f64),
    Str(String),
    Truth(bool),
    /// A constant that is neither `true` nor `false`.
    Constant(&'static str),
}

/// Two values are the same term exactly if they are written alike.
impl Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Int(value) => write!(f, "{value}"),
            Value::Float(value) if value.is_nan() => write!(f, "1.5NaN"),
            Value::Float(value) if value.is_infinite() => write!(f, "{:?}Inf", value.signum()),
            Value::Float(value) => write!(f, "{value:?}"),
            Value::Str(text) => write!(f, "{text:?}"),
            Value::Truth(value) => write!(f, "{value}"),
            Value::Constant(name) => write!(f, "{name}"),
        }
    }
}

#[derive(Clone, Debug)]
pub enum Expression {
    Literal(Value),
    /// The variable with this number.
    Variable(usize),
    /// An operator or a function, with its operands.
    Apply(&'static str, Vec<Expression>),
}

impl Display for Expression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Expression::Literal(value) => write!(f, "({value})"),
            Expression::Variable(number) => write!(f, "?v{number}"),
            Expression::Apply(name, operands) => match &operands[..] {
                _ if name.starts_with(char::is_alphabetic) => {
                    let operands: Vec<_> = operands.iter().map(ToString::to_string).collect();
                    write!(f, "{name}({})", operands.join(", "))
                }
                [left, right] => write!(f, "({left} {name} {right})"),
                _ => write!(f, "({name}{})", operands[0]),
            },
        }
    }
}

/// The twin shifts and raises only by counts up to this.
const MOST_COUNT: usize = 200;

/// One evaluation.
pub struct Evaluation<'v> {
    pub variables: &'v [Value],
    /// Whether every integer on the way has fitted an `i64`.
    pub is_narrow: bool,
    /// Whether a count was too large to try. The result means nothing then.
    pub gave_up: bool,
}

impl Evaluation<'_> {
    pub fn value(&mut self, expression: &Expression) -> Option<Value> {
        let value = match expression {
            Expression::Literal(value) => value.clone(),
            Expression::Variable(number) => self.variables[*number].clone(),
            Expression::Apply(name @ ("&&" | "||"), operands) => {
                let Value::Truth(first) = self.value(&operands[0])? else { return None };
                if first == (*name == "||") {
                    return Some(Value::Truth(first));
                }
                self.value(&operands[1]).filter(|second| matches!(second, Value::Truth(_)))?
            }
            Expression::Apply(name, operands) => {
                let operands = operands.iter().map(|operand| self.value(operand));
                let operands = operands.collect::<Option<Vec<_>>>()?;
                self.apply(name, &operands)?
            }
        };
        match &value {
            Value::Constant(_) => return None,
            Value::Int(value) => self.is_narrow &= i64::try_from(value).is_ok(),
            _ => {}
        }
        Some(value)
    }

    fn apply(&mut self, name: &str, operands: &[Value]) -> Option<Value> {
        use Value::{Float, Int, Str, Truth};
        if ["==", "!=", "<", "<=", ">", ">="].contains(&name) {
            return match operands {
                [Int(a), Int(b)] => Some(compare(name, a, b)),
                [Float(a), Float(b)] => Some(compare(name, a, b)),
                [Str(a), Str(b)] => Some(compare(name, a, b)),
                [Truth(a), Truth(b)] => Some(compare(name, a, b)),
                _ => None,
            };
        }
        // Rust's own reader rounds to the nearest float.
        let to_float = |value: &IBig| value.to_string().parse::<f64>().unwrap();
        Some(match (name, operands) {
            ("!", [Truth(a)]) => Truth(!a),
            ("&", [Truth(a), Truth(b)]) => Truth(a & b),
            ("|", [Truth(a), Truth(b)]) => Truth(a | b),
            ("^", [Truth(a), Truth(b)]) => Truth(a ^ b),
            ("float", [Int(a)]) => Float(to_float(a)),
            ("int", [Float(a)]) => Int(format!("{:.0}", a.trunc()).parse().ok()?),
            ("pow", [Float(a), Int(b)]) => Float(a.powf(to_float(b))),
            ("len", [Str(text)]) => Int(text.chars().count().into()),
            ("contains", [Str(text), Str(part)]) => Truth(text.contains(part)),
            ("concat", [Str(a), Str(b)]) => Str(format!("{a}{b}")),
            ("concat", [Str(a), Str(b), Str(c)]) => Str(format!("{a}{b}{c}")),
            ("slice", [Str(text), Int(start), Int(end)]) => {
                let characters: Vec<char> = text.chars().collect();
                let range = usize::try_from(start).ok()?..usize::try_from(end).ok()?;
                Str(characters.get(range)?.iter().collect())
            }
            (_, [Int(a)]) => Int(of_integer(name, a)?),
            (_, [Int(a), Int(b)]) => Int(self.of_integers(name, a.clone(), b.clone())?),
            (_, [Float(a)]) => Float(of_float(name, *a)?),
            (_, [Float(a), Float(b)]) => Float(of_floats(name, *a, *b)?),
            _ => return None,
        })
    }

    /// `value` as the count of a shift, as an exponent, or as a number of bits.
    fn count(&mut self, value: &IBig) -> Option<usize> {
        self.gave_up |= *value > MOST_COUNT.into();
        usize::try_from(value).ok().filter(|_| !self.gave_up)
    }

    fn of_integers(&mut self, name: &str, a: IBig, b: IBig) -> Option<IBig> {
        Some(match name {
            "+" => a + b,
            "-" => a - b,
            "*" => a * b,
            "/" if !b.is_zero() => a / b,
            "%" if !b.is_zero() => a % b,
            "&" => a & b,
            "|" => a | b,
            "^" => a ^ b,
            "<<" => a << self.count(&b)?,
            ">>" => a >> self.count(&b)?,
            "min" => a.min(b),
            "max" => a.max(b),
            "pow" => a.pow(self.count(&b)?),
            "gcd" if b.is_zero() => a.abs(),
            "gcd" => self.of_integers(name, b.clone(), a % b)?,
            "unsigned" => a.rem_euclid(IBig::ONE << self.count(&b)?).into(),
            "signed" => {
                let half = IBig::ONE << self.count(&b)?.checked_sub(1)?;
                IBig::from((a + &half).rem_euclid(&half * 2)) - half
            }
            _ => return None,
        })
    }
}

fn compare<T: PartialOrd>(name: &str, a: &T, b: &T) -> Value {
    Value::Truth(match name {
        "==" => a == b,
        "!=" => a != b,
        "<" => a < b,
        "<=" => a <= b,
        ">" => a > b,
        _ => a >= b,
    })
}

fn of_integer(name: &str, a: &IBig) -> Option<IBig> {
    let mut ones = (0..=a.bit_len()).filter(|&bit| a.bit(bit));
    Some(match name {
        "-" => -a,
        "!" => -a - 1,
        "abs" => a.abs(),
        "int" => a.clone(),
        "count_ones" if *a >= IBig::ZERO => ones.count().into(),
        "trailing_zeros" => ones.next()?.into(),
        "ilog2" if *a > IBig::ZERO => ones.next_back()?.into(),
        _ => return None,
    })
}

fn of_float(name: &str, a: f64) -> Option<f64> {
    Some(match name {
        "-" => -a,
        "abs" => a.abs(),
        "float" => a,
        "floor" => a.floor(),
        "ceil" => a.ceil(),
        "sqrt" => a.sqrt(),
        "exp" => a.exp(),
        "ln" => a.ln(),
        "sin" => a.sin(),
        "cos" => a.cos(),
        _ => return None,
    })
}

fn of_floats(name: &str, a: f64, b: f64) -> Option<f64> {
    Some(match name {
        "+" => a + b,
        "-" => a - b,
        "*" => a * b,
        "/" => a / b,
        "%" => a % b,
        "pow" => a.powf(b),
        "min" | "max" if a.is_nan() => b,
        "min" | "max" if b.is_nan() => a,
        "min" => std::cmp::min_by(a, b, f64::total_cmp),
        "max" => std::cmp::max_by(a, b, f64::total_cmp),
        _ => return None,
    })
}
