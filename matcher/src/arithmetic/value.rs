//! The values that a brace computes with, and the reasons for which it may have none.
//!
//! Invariant: two values other than nodes are equal exactly if they are the same term. The `==` of
//! a brace is another matter for floats, and is in `operators`.

use std::borrow::Cow;

use sapwood_syntax::{Float, Int};

use crate::{Head, Key, Signature, Symbol, Tree};

/// The most bytes that a computed string may have.
pub const MAX_STRING_BYTES: usize = 1 << 28;

/// An operand or a result.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Value<'a> {
    Int(Int),
    Float(Float),
    Str(Cow<'a, str>),
    Bool(bool),
    /// A subtree on its way to or from a function, by a number that the [`Scope`](super::Scope) gave it.
    Node(u32),
}

impl<'a> Value<'a> {
    /// The value at `node`, if a literal or the constant `true` or `false` is there.
    #[inline]
    pub fn at<T: Tree>(tree: &'a T, node: T::Node) -> Option<Self> {
        match tree.head(node) {
            Head::Symbol(symbol) => truth_of(tree.signature(), symbol).map(Value::Bool),
            Head::Int(value) => Some(Value::Int(value.into())),
            Head::UInt(value) => Some(Value::Int(value.into())),
            Head::BigInt(value) => Some(Value::Int(value.clone())),
            Head::Float(value) => Some(Value::Float(value)),
            Head::Str(text) => Some(Value::Str(text.into())),
        }
    }

    /// The value of a literal, or of the constant `true` or `false`.
    pub fn of(key: Key<'a>) -> Option<Self> {
        match key {
            Key::Name(name, 0) => name.parse().ok().map(Value::Bool),
            Key::Int(value) => Some(Value::Int(value.clone())),
            Key::Float(value) => Some(Value::Float(value)),
            Key::Str(text) => Some(Value::Str(text.into())),
            _ => None,
        }
    }

    /// The leaf that it becomes in a term, unless it is a node.
    pub fn key(&self) -> Option<Key<'_>> {
        match self {
            Value::Int(value) => Some(Key::Int(value)),
            Value::Float(value) => Some(Key::Float(*value)),
            Value::Str(text) => Some(Key::Str(text)),
            Value::Bool(value) => Some(Key::Name(if *value { "true" } else { "false" }, 0)),
            Value::Node(_) => None,
        }
    }

    /// The same value, borrowing nothing.
    pub fn into_owned(self) -> Value<'static> {
        match self {
            Value::Int(value) => Value::Int(value),
            Value::Float(value) => Value::Float(value),
            Value::Str(text) => Value::Str(Cow::Owned(text.into_owned())),
            Value::Bool(value) => Value::Bool(value),
            Value::Node(number) => Value::Node(number),
        }
    }
}

/// The truth value of `symbol`, if it is the constant `true` or `false`.
#[inline]
pub(crate) fn truth_of(signature: &Signature, symbol: Symbol) -> Option<bool> {
    if signature.arity(symbol) == 0 { signature.name(symbol).parse().ok() } else { None }
}

/// Why a brace has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    /// Division by zero, a negative shift, or an operand of the wrong type.
    Undefined,
    /// It calls a function of the host, or looks into a subtree, and there is nobody to ask.
    NoHost,
    /// An integer would have more than [`Int::MAX_BITS`] bits.
    TooLarge,
    /// A string would have more than [`MAX_STRING_BYTES`] bytes.
    TooLong,
}
