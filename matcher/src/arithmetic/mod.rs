//! The one evaluator for computations in braces: Rust's operators and a few functions, on integers
//! of any size, floats, strings and truth values.
//!
//! Invariant: no integer that it makes has more than [`Int::MAX_BITS`] bits, and no string more than
//! [`MAX_STRING_BYTES`] bytes.

#[cfg(feature = "big-integers")]
mod big;
#[cfg(not(feature = "big-integers"))]
mod narrow;
pub mod operators;
#[allow(missing_docs)]
pub mod primitive;
mod small;
mod types;
mod value;

use std::borrow::Cow;

use sapwood_syntax::ast::{Binary, Builtin, Unary};
use sapwood_syntax::{Float, Int};
use smallvec::SmallVec;

#[cfg(feature = "big-integers")]
use self::big as whole;
#[cfg(feature = "big-integers")]
pub use self::big::integer;
#[cfg(not(feature = "big-integers"))]
use self::narrow as whole;
pub use self::operators::binary;
use self::operators::{builtin, unary};
pub(crate) use self::small::Small;
pub use self::small::integer_function;
pub use self::types::{Part, Types, wrapping_parts};
pub(crate) use self::value::truth_of;
pub use self::value::{Failure, MAX_STRING_BYTES, Value};
use crate::equal::{Equality, any_subtree};
use crate::{Key, Tree};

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
    Float(Float),
    Str(Box<str>),
    Bool(bool),
    Variable(u32),
    /// A variable that is a whole argument of `free` or of a host's function, and so need not be
    /// bound to a literal.
    Argument(u32),
    /// A function of the host.
    Call(Function),
    Builtin(Builtin),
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
            Step::Builtin(function) => function.arity(),
            _ => 0,
        }
    }
}

/// What the variables and the host's functions mean while an expression is evaluated.
pub trait Scope<'a> {
    /// The value of a variable; `None` if it is bound to no literal and no truth value.
    fn literal(&mut self, variable: u32) -> Option<Value<'a>>;

    /// Whatever a variable is bound to, as an argument for [`Scope::call`].
    fn subtree(&mut self, variable: u32) -> Option<Value<'a>> {
        Some(Value::Node(variable))
    }

    /// Whether `part` does not occur in `whole`. Either may be from [`Scope::subtree`].
    fn is_free(&mut self, _whole: &Value<'a>, _part: &Value<'a>) -> Result<bool, Failure> {
        Err(Failure::NoHost)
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

/// What [`Scope::is_free`] answers for a tree, where `node` gives the nodes by their numbers.
pub fn is_free<T: Tree>(
    tree: &T,
    whole: &Value<'_>,
    part: &Value<'_>,
    node: impl Fn(u32) -> T::Node,
) -> bool {
    let mut equality = Equality::default();
    let is_value = |node, value: &Value<'_>| Value::at(tree, node).as_ref() == Some(value);
    !match (whole, part) {
        (&Value::Node(whole), &Value::Node(part)) => equality.occurs(tree, node(whole), node(part)),
        (&Value::Node(whole), part) => any_subtree(tree, node(whole), |node| is_value(node, part)),
        (whole, &Value::Node(part)) => is_value(node(part), whole),
        _ => whole == part,
    }
}

/// A scope with no host, whose variables are nodes of a tree.
struct Nodes<'a, T, F> {
    tree: &'a T,
    node_of: F,
}

impl<'a, T: Tree, F: Fn(u32) -> T::Node> Scope<'a> for Nodes<'a, T, F> {
    #[inline]
    fn literal(&mut self, variable: u32) -> Option<Value<'a>> {
        Value::at(self.tree, (self.node_of)(variable))
    }

    fn is_free(&mut self, whole: &Value<'a>, part: &Value<'a>) -> Result<bool, Failure> {
        Ok(is_free(self.tree, whole, part, &self.node_of))
    }
}

/// A scope with no host and no tree.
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
            Key::Float(value) => Step::Float(value),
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

    /// Whether it has `&&` or `||`, and so may leave some of its steps out.
    pub fn may_skip(&self) -> bool {
        self.steps().iter().any(|step| matches!(step, Step::Skip(..)))
    }

    /// Calls `each` with the variables whose values are read whenever this yields anything but `false`.
    pub fn always_read(&self, mut each: impl FnMut(u32)) {
        let steps = self.steps();
        // An `&&` is outermost if failing there skips to the end, perhaps by way of further such.
        let mut is_outermost = vec![false; steps.len() + 1];
        is_outermost[steps.len()] = true;
        for (at, step) in steps.iter().enumerate().rev() {
            if let Step::Skip(false, count) = *step {
                is_outermost[at] = is_outermost[at + 1 + count as usize];
            }
        }
        let mut at = 0;
        while let Some(step) = steps.get(at) {
            match *step {
                Step::Variable(variable) => each(variable),
                Step::Skip(_, count) if !is_outermost[at] => at += count as usize,
                _ => {}
            }
            at += 1;
        }
    }

    /// The host's functions that it calls.
    pub fn calls(&self) -> impl Iterator<Item = &Function> {
        self.0.iter().filter_map(|step| match step {
            Step::Call(function) => Some(function),
            _ => None,
        })
    }

    /// The built-in functions that it calls.
    pub fn builtins(&self) -> impl Iterator<Item = Builtin> {
        self.0.iter().filter_map(|step| match step {
            Step::Builtin(function) => Some(*function),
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

    /// Computes the value, with no host to call. `node_of` gives the node of each variable.
    pub fn evaluate_on<'a, T: Tree>(
        &'a self,
        tree: &'a T,
        node_of: impl Fn(u32) -> T::Node,
    ) -> Result<Value<'a>, Failure> {
        self.evaluate_in(&mut Nodes { tree, node_of })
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
                Step::Float(value) => Value::Float(*value),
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
                Step::Builtin(function) => {
                    let first = stack.len() - function.arity();
                    let result = match (function, &stack[first..]) {
                        (Builtin::Free, [whole, part]) => Value::Bool(scope.is_free(whole, part)?),
                        (_, arguments) => builtin(*function, arguments)?,
                    };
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
