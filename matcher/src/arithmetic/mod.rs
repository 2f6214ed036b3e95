//! The one evaluator for computations in braces: Rust's operators on integers of any size.
//!
//! Invariant: no integer that it makes has more than [`Int::MAX_BITS`] bits.

#[cfg(feature = "big-integers")]
mod big;
mod small;

use std::borrow::Cow;
use std::cmp::Ordering;

use sapwood_syntax::ast::{Binary, Unary};
use sapwood_syntax::{BigInteger, Int};
use smallvec::SmallVec;

#[cfg(feature = "big-integers")]
pub use self::big::integer;
pub(crate) use self::small::Small;
#[cfg(not(feature = "big-integers"))]
use self::small::integer;
use crate::{Head, Key};

/// An operand or a result.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Value<'a> {
    Int(Int),
    Str(Cow<'a, str>),
    Bool(bool),
    /// A subtree on its way to or from a host function, by a number that the [`Scope`] gave it.
    Node(u32),
}

impl<'a> Value<'a> {
    /// The value of a literal.
    #[inline]
    pub fn of(head: Head<'a>) -> Option<Self> {
        match head {
            Head::Symbol(_) => None,
            Head::Int(value) => Some(Value::Int(value.into())),
            Head::UInt(value) => Some(Value::Int(value.into())),
            Head::BigInt(value) => Some(Value::Int(value.clone())),
            Head::Str(text) => Some(Value::Str(text.into())),
        }
    }
}

/// Why a brace has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    /// Division by zero, a negative shift, or an operand of the wrong type.
    Undefined,
    /// It calls a function of the host, and there is nobody to ask.
    NoHost,
    /// The result would have more than [`Int::MAX_BITS`] bits.
    TooLarge,
}

/// A function of the host. Like a symbol, it is a name and an arity.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[allow(missing_docs)]
pub struct Function {
    pub name: Box<str>,
    pub arity: u32,
}

/// One step of a computation in postfix order.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Step {
    Int(Int),
    Str(Box<str>),
    Bool(bool),
    Variable(u32),
    /// A variable that is a whole argument of a call, and so need not be bound to a literal.
    Argument(u32),
    Call(Function),
    Unary(Unary),
    Binary(Binary),
    /// If the top value is this, skips so many steps. This is how `&&` and `||` spare their right operands.
    Skip(bool, u32),
}

/// What stands in braces: a computation over a rule's variables.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Expression(pub Box<[Step]>);

impl Step {
    /// How many values it takes from the stack. A skip only looks at one.
    pub fn operands(&self) -> usize {
        match self {
            Step::Unary(_) => 1,
            Step::Binary(_) => 2,
            Step::Call(function) => function.arity as usize,
            _ => 0,
        }
    }
}

/// What the variables and the host's functions mean while an expression is evaluated.
pub trait Scope<'a> {
    /// The value of a variable; `None` if it is not bound to a literal.
    fn literal(&mut self, variable: u32) -> Option<Value<'a>>;

    /// Whatever a variable is bound to, as an argument for [`Scope::call`].
    fn subtree(&mut self, variable: u32) -> Option<Value<'a>> {
        Some(Value::Node(variable))
    }

    /// The result of the call at the step with this index.
    fn call(
        &mut self,
        _step: usize,
        _function: &Function,
        _arguments: &[Value<'a>],
    ) -> Result<Value<'a>, Failure> {
        Err(Failure::NoHost)
    }
}

/// A scope with no host.
struct Literals<F>(F);

impl<'a, F: FnMut(u32) -> Option<Value<'a>>> Scope<'a> for Literals<F> {
    #[inline]
    fn literal(&mut self, variable: u32) -> Option<Value<'a>> {
        self.0(variable)
    }
}

impl Expression {
    /// The expression that is just this literal; `None` if `key` is no literal.
    pub fn literal(key: Key<'_>) -> Option<Self> {
        let step = match key {
            Key::Int(value) => Step::Int(value.clone()),
            Key::Str(text) => Step::Str(text.into()),
            _ => return None,
        };
        Some(Expression(Box::new([step])))
    }

    /// Its steps, in postfix order.
    pub fn steps(&self) -> &[Step] {
        &self.0
    }

    /// The variables that it reads.
    pub fn variables(&self) -> impl Iterator<Item = u32> {
        self.0.iter().filter_map(|step| match step {
            Step::Variable(variable) | Step::Argument(variable) => Some(*variable),
            _ => None,
        })
    }

    /// The host's functions that it calls.
    pub fn calls(&self) -> impl Iterator<Item = &Function> {
        self.0.iter().filter_map(|step| match step {
            Step::Call(function) => Some(function),
            _ => None,
        })
    }

    /// The same computation over other variables.
    #[must_use]
    pub fn with_variables(&self, mut rename: impl FnMut(u32) -> u32) -> Self {
        let replace = |step: &Step| match step {
            Step::Variable(variable) => Step::Variable(rename(*variable)),
            Step::Argument(variable) => Step::Argument(rename(*variable)),
            other => other.clone(),
        };
        Expression(self.0.iter().map(replace).collect())
    }

    /// Computes the value, with no host to call. `variable` gives that of each variable, or `None`
    /// if it is not bound to a literal.
    pub fn evaluate<'a>(
        &'a self,
        variable: impl FnMut(u32) -> Option<Value<'a>>,
    ) -> Result<Value<'a>, Failure> {
        self.evaluate_in(&mut Literals(variable))
    }

    /// Computes the value.
    pub fn evaluate_in<'a>(&'a self, scope: &mut impl Scope<'a>) -> Result<Value<'a>, Failure> {
        let mut stack = SmallVec::<[Value<'a>; 8]>::new();
        let mut at = 0;
        while let Some(step) = self.0.get(at) {
            at += 1;
            let mut pop = || stack.pop().ok_or(Failure::Undefined);
            let value = match step {
                Step::Int(value) => Value::Int(value.clone()),
                Step::Str(text) => Value::Str(Cow::Borrowed(text)),
                Step::Bool(value) => Value::Bool(*value),
                Step::Variable(variable) => scope.literal(*variable).ok_or(Failure::Undefined)?,
                Step::Argument(variable) => scope.subtree(*variable).ok_or(Failure::Undefined)?,
                Step::Call(function) => {
                    let first = stack.len() - function.arity as usize;
                    let result = scope.call(at - 1, function, &stack[first..])?;
                    stack.truncate(first);
                    result
                }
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
        (Unary::Negate, value @ Value::Int(_)) => {
            binary(Binary::Subtract, Value::Int(Int::default()), value)
        }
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
            (Value::Str(a), Value::Str(b)) => a.cmp(&b),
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
