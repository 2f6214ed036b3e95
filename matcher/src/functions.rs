//! The host's functions in braces, as closures over the caller's own tree.
//!
//! Invariant: a closure is called only with as many arguments as it was defined with.

use std::borrow::Cow;
use std::fmt;

use hashbrown::HashMap;
use sapwood_syntax::{Annotate, Diagnostics, Float, Int};
use smallvec::SmallVec;

use crate::arithmetic::{Expression, Failure, Function, Scope, Small, Value, is_free, truth_of};
use crate::nearest::nearest;
use crate::{Error, Head, Rule, Tree, raise};

/// An argument of a host function: a node of the tree, a literal, or both.
#[derive(Clone, Copy, Debug)]
pub struct Argument<'a, N> {
    node: Option<N>,
    literal: Literal<'a>,
}

#[derive(Clone, Copy, Debug)]
enum Literal<'a> {
    None,
    Int(i128),
    BigInt(&'a Int),
    Float(Float),
    Str(&'a str),
    Bool(bool),
}

impl<'a, N: Copy> Argument<'a, N> {
    #[inline]
    fn at<T: Tree<Node = N>>(tree: &'a T, node: N) -> Self {
        let literal = match tree.head(node) {
            Head::Symbol(symbol) => {
                truth_of(tree.signature(), symbol).map_or(Literal::None, Literal::Bool)
            }
            Head::Int(value) => Literal::Int(value.into()),
            Head::UInt(value) => Literal::Int(value.into()),
            Head::BigInt(value) => Literal::BigInt(value),
            Head::Float(value) => Literal::Float(value),
            Head::Str(text) => Literal::Str(text),
        };
        Argument { node: Some(node), literal }
    }

    /// The node, unless the argument was computed in the brace.
    #[inline]
    pub fn node(self) -> Option<N> {
        self.node
    }

    /// The value, if it is an integer of up to 128 bits. Every `i64` and `u64` is.
    #[inline]
    pub fn int(self) -> Option<i128> {
        match self.literal {
            Literal::Int(value) => Some(value),
            Literal::BigInt(value) => value.to_i128(),
            _ => None,
        }
    }

    /// The value, if it is an integer of any size.
    pub fn big_int(self) -> Option<Int> {
        if let Literal::BigInt(value) = self.literal {
            Some(value.clone())
        } else {
            self.int().map(Int::from)
        }
    }

    /// The value, if it is a float.
    pub fn float(self) -> Option<f64> {
        if let Literal::Float(value) = self.literal { Some(value.get()) } else { None }
    }

    /// The text, if it is a string.
    pub fn str(self) -> Option<&'a str> {
        if let Literal::Str(text) = self.literal { Some(text) } else { None }
    }

    /// The truth value, if the brace computed one or the node is the constant `true` or `false`.
    pub fn bool(self) -> Option<bool> {
        if let Literal::Bool(value) = self.literal { Some(value) } else { None }
    }
}

/// What a host function yields. Numbers, strings and `bool` convert into it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Answer<N> {
    /// An integer.
    Int(Int),
    /// A float.
    Float(Float),
    /// A string.
    Str(String),
    /// A truth value.
    Bool(bool),
    /// A node that is in the tree already.
    Node(N),
}

macro_rules! answers {
    ($variant:ident: $($source:ty),*) => {$(
        impl<N> From<$source> for Answer<N> {
            #[inline]
            fn from(value: $source) -> Self {
                Answer::$variant(value.into())
            }
        }
    )*};
}

answers!(Int: Int, i8, i16, i32, i64, i128, u8, u16, u32, u64);
#[cfg(feature = "big-integers")]
answers!(Int: isize, u128, usize);
answers!(Float: Float, f32, f64);
answers!(Str: String, &str);
answers!(Bool: bool);

/// So many arguments are passed without allocating.
const FEW_ARGUMENTS: usize = 4;

type Closure<'f, T> =
    Box<dyn Fn(&T, &[Argument<'_, <T as Tree>::Node>]) -> Option<Answer<<T as Tree>::Node>> + 'f>;

/// Definitions for the functions that rules call in braces, such as `if {fits_imm12(?n)}`.
///
/// A closure gets the tree and an array of [`Argument`]s, whose length is the function's arity. It
/// returns `None` to decline, and the rule then does not apply. It should depend on nothing that
/// changes while rules run, as it may be called more or less often than the rules say.
///
/// ```
/// # use sapwood_matcher::{Buffers, Builder, Functions, Terms};
/// let matcher = Builder::new().host_functions(true).parse("near: load(?n) if {fits(?n, 12)}")?;
/// let functions = Functions::new().define("fits", |_, [n, bits]| Some(n.int()? >> bits.int()? == 0));
///
/// let terms = Terms::parse("load(4095) load(4096) load(x)")?;
/// assert_eq!(matcher.find_all(&terms, &mut Buffers::new()).with_functions(&functions)?.count(), 1);
/// # Ok::<(), sapwood_matcher::Error>(())
/// ```
#[must_use]
pub struct Functions<'f, T: Tree> {
    closures: Vec<Closure<'f, T>>,
    /// By name: each arity that it has, with the number of its closure.
    numbers: HashMap<Box<str>, SmallVec<[(u32, u32); 1]>>,
}

impl<T: Tree> Default for Functions<'_, T> {
    fn default() -> Self {
        Functions { closures: Vec::new(), numbers: HashMap::new() }
    }
}

impl<T: Tree> fmt::Debug for Functions<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.numbers.keys()).finish()
    }
}

impl<'f, T: Tree> Functions<'f, T> {
    /// No functions.
    pub fn new() -> Self {
        Functions::default()
    }

    /// Adds a function, in place of any with the same name and arity.
    pub fn define<const ARITY: usize, R: Into<Answer<T::Node>>>(
        mut self,
        name: &str,
        function: impl Fn(&T, [Argument<'_, T::Node>; ARITY]) -> Option<R> + 'f,
    ) -> Self {
        let arities = self.numbers.entry(name.into()).or_default();
        arities.retain(|&mut (arity, _)| arity != ARITY as u32);
        arities.push((ARITY as u32, self.closures.len() as u32));
        self.closures.push(Box::new(move |tree, arguments| {
            function(tree, arguments.try_into().ok()?).map(Into::into)
        }));
        self
    }

    /// The number of the closure for `function`.
    pub(crate) fn number(&self, function: &Function) -> Option<u32> {
        let arities = self.numbers.get(&function.name)?;
        arities.iter().find(|&&(arity, _)| arity == function.arity).map(|&(_, number)| number)
    }

    /// Fails, at each call, if `rules` call functions that are needed and not defined.
    pub(crate) fn check<'r>(
        &self,
        rules: impl Iterator<Item = &'r Rule>,
        is_needed: impl Fn(&Function) -> bool,
    ) -> Result<(), Error> {
        let defined = self
            .numbers
            .iter()
            .flat_map(|(name, arities)| arities.iter().map(|&(arity, _)| (&**name, arity)));
        check_defined(
            rules,
            |function| !is_needed(function) || self.number(function).is_some(),
            defined,
        )
    }
}

/// Fails, at each call, if `rules` call functions that are not among the `defined` names and arities.
pub fn check_defined<'r, 'n>(
    rules: impl Iterator<Item = &'r Rule>,
    is_defined: impl Fn(&Function) -> bool,
    defined: impl Iterator<Item = (&'n str, u32)> + Clone,
) -> Result<(), Error> {
    let mut diagnostics = Diagnostics::default();
    for rule in rules {
        for (function, span) in rule.body.calls.iter().filter(|(function, _)| !is_defined(function))
        {
            let message = format!(
                "nobody defines the function `{}` with arity {}",
                function.name, function.arity
            );
            let error = rule.text.source().error(*span, message);
            diagnostics.push(match nearest(&function.name, function.arity, defined.clone()) {
                Some((name, arity)) => {
                    error.with_help(format!("the nearest is `{name}`, with arity {arity}"))
                }
                None => error,
            });
        }
    }
    raise::on_errors(diagnostics).map(drop)
}

/// Evaluates expressions whose variables are nodes of a tree.
pub(crate) struct TreeScope<'a, 'f, T: Tree, V, C> {
    pub tree: &'a T,
    pub functions: &'a Functions<'f, T>,
    /// Gives the node of a variable.
    pub node_of: V,
    /// Gives the number of the closure for the call at a step.
    pub closure_of: C,
    /// The nodes that [`Value::Node`] numbers.
    pub nodes: SmallVec<[T::Node; 4]>,
}

impl<'a, T: Tree, V: Fn(u32) -> Option<T::Node>, C: Fn(usize, &Function) -> Option<u32>>
    TreeScope<'a, '_, T, V, C>
{
    /// The value of `expression`. A node that it yields is in [`TreeScope::nodes`].
    #[inline]
    pub fn evaluate(&mut self, expression: &'a Expression) -> Result<Value<'a>, Failure> {
        expression.evaluate_in(self)
    }

    /// The same by the shortcut, unless that gives up. The host may then be called a second time.
    #[inline]
    pub fn evaluate_small(&self, expression: &Expression) -> Option<Small> {
        let int = |variable| Argument::at(self.tree, (self.node_of)(variable)?).int();
        expression.evaluate_small(int, |step, function, values| {
            let mut arguments = [Argument { node: None, literal: Literal::None }; FEW_ARGUMENTS];
            let arguments = arguments.get_mut(..values.len())?;
            for (argument, &value) in arguments.iter_mut().zip(values) {
                match value {
                    Small::Int(value) => argument.literal = Literal::Int(value),
                    Small::Bool(value) => argument.literal = Literal::Bool(value),
                    Small::Variable(variable) => {
                        *argument = Argument::at(self.tree, (self.node_of)(variable)?)
                    }
                    Small::Declined => return None,
                }
            }
            let closure = &self.functions.closures[(self.closure_of)(step, function)? as usize];
            match closure(self.tree, arguments) {
                None => Some(Small::Declined),
                Some(Answer::Int(value)) => value.to_i128().map(Small::Int),
                Some(Answer::Bool(value)) => Some(Small::Bool(value)),
                Some(Answer::Float(_) | Answer::Str(_) | Answer::Node(_)) => None,
            }
        })
    }

    fn hold(&mut self, node: T::Node) -> Value<'a> {
        self.nodes.push(node);
        Value::Node(self.nodes.len() as u32 - 1)
    }
}

impl<'a, T: Tree, V: Fn(u32) -> Option<T::Node>, C: Fn(usize, &Function) -> Option<u32>> Scope<'a>
    for TreeScope<'a, '_, T, V, C>
{
    #[inline]
    fn literal(&mut self, variable: u32) -> Option<Value<'a>> {
        Value::at(self.tree, (self.node_of)(variable)?)
    }

    #[inline]
    fn subtree(&mut self, variable: u32) -> Option<Value<'a>> {
        Some(self.hold((self.node_of)(variable)?))
    }

    fn is_free(&mut self, whole: &Value<'a>, part: &Value<'a>) -> Result<bool, Failure> {
        Ok(is_free(self.tree, whole, part, |number| self.nodes[number as usize]))
    }

    fn call(
        &mut self,
        step: usize,
        function: &Function,
        values: &[Value<'a>],
    ) -> Result<Value<'a>, Failure> {
        let number = (self.closure_of)(step, function).ok_or(Failure::NoHost)?;
        let argument = |value| {
            let literal = match value {
                &Value::Node(number) => {
                    return Argument::at(self.tree, self.nodes[number as usize]);
                }
                Value::Int(value) => Literal::BigInt(value),
                &Value::Float(value) => Literal::Float(value),
                Value::Str(text) => Literal::Str(text),
                &Value::Bool(value) => Literal::Bool(value),
            };
            Argument { node: None, literal }
        };
        let arguments: SmallVec<[_; FEW_ARGUMENTS]> = values.iter().map(argument).collect();
        let answer = self.functions.closures[number as usize](self.tree, &arguments);
        Ok(match answer.ok_or(Failure::Undefined)? {
            Answer::Int(value) => Value::Int(value),
            Answer::Float(value) => Value::Float(value),
            Answer::Str(text) => Value::Str(Cow::Owned(text)),
            Answer::Bool(value) => Value::Bool(value),
            Answer::Node(node) => Value::at(self.tree, node).unwrap_or_else(|| self.hold(node)),
        })
    }
}
