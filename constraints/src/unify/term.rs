//! A view of a tree, and the constants that a caller can make.
//!
//! Invariant: a view borrows its graph, so its bindings do not change while it is in use.

use std::fmt;

use sapwood_matcher::Int;
use sapwood_syntax::BigInteger;
use sapwood_syntax::prolog::Operators;

use super::graph::{Graph, Shape};
use super::print::{Names, Printer};
use super::value::{EMPTY_LIST, LIST, Value};

/// A Prolog term, with its variables' bindings followed. It may be cyclic.
///
/// It displays quoted and in functional notation, so that it reads back. With `{:#}` it displays
/// for people, as Prolog's `write` does: with infix operators and without quotes.
#[derive(Clone, Copy)]
pub struct Term<'a> {
    pub(crate) graph: &'a Graph,
    pub(crate) names: Option<&'a Names>,
    pub(crate) value: Value,
}

impl<'a> Term<'a> {
    /// A view whose variables have no names.
    pub(crate) fn unnamed(graph: &'a Graph, value: Value) -> Self {
        Term { graph, names: None, value }
    }

    fn shape(self) -> Shape<'a> {
        self.graph.shape(self.value)
    }

    /// Whether this is an unbound variable.
    pub fn is_variable(self) -> bool {
        matches!(self.shape(), Shape::Variable(_))
    }

    /// The value of an integer.
    pub fn to_int(self) -> Option<Int> {
        self.shape().to_integer().map(|value| Int::from_big(value.into_owned()))
    }

    /// The value of an integer that fits.
    pub fn to_i64(self) -> Option<i64> {
        i64::try_from(&*self.shape().to_integer()?).ok()
    }

    /// The value of a float.
    pub fn to_f64(self) -> Option<f64> {
        if let Shape::Float(value) = self.shape() { Some(value) } else { None }
    }

    /// The text of a string.
    pub fn as_str(self) -> Option<&'a str> {
        if let Shape::Str(text) = self.shape() { Some(text) } else { None }
    }

    /// The name of an atom or a compound term.
    pub fn name(self) -> Option<&'a str> {
        let Shape::Apply(symbol, _) = self.shape() else { return None };
        Some(self.graph.name(symbol))
    }

    /// The arguments of a compound term. Any other term has none.
    pub fn arguments(self) -> impl ExactSizeIterator<Item = Term<'a>> {
        self.graph.args(self.value).iter().map(move |&value| Term { value, ..self })
    }

    /// The items of a list that ends in `[]`.
    pub fn items(self) -> Option<Vec<Term<'a>>> {
        let mut items = Vec::new();
        let mut rest = self.value;
        // Brent's cycle detection: a cyclic list comes back to the tail that was noted when the
        // number of items was last a power of two.
        let mut checkpoint = None;
        while let Shape::Apply(LIST, &[value, tail]) = self.graph.shape(rest) {
            if checkpoint == self.graph.class(rest) {
                return None;
            }
            items.push(Term { value, ..self });
            if items.len().is_power_of_two() {
                checkpoint = self.graph.class(rest);
            }
            rest = tail;
        }
        match self.graph.shape(rest) {
            Shape::Apply(EMPTY_LIST, _) => Some(items),
            _ => None,
        }
    }
}

impl fmt::Display for Term<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let operators = f.alternate().then(Operators::prolog);
        let printer = Printer {
            graph: self.graph,
            names: self.names,
            outer_names: None,
            operators: operators.as_ref(),
            quoted: !f.alternate(),
            numbered: true,
        };
        let mut text = String::new();
        printer.standalone(self.value, &mut text);
        f.write_str(&text)
    }
}

impl fmt::Debug for Term<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self}")
    }
}

/// A term with no arguments and no variables. A `&str` converts to an atom.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Constant {
    /// An integer.
    Int(Int),
    /// A float.
    Float(f64),
    /// An atom.
    Atom(String),
    /// A string.
    Str(String),
}

impl From<i64> for Constant {
    fn from(value: i64) -> Self {
        Constant::Int(value.into())
    }
}

impl From<Int> for Constant {
    fn from(value: Int) -> Self {
        Constant::Int(value)
    }
}

impl From<f64> for Constant {
    fn from(value: f64) -> Self {
        Constant::Float(value)
    }
}

impl From<&str> for Constant {
    fn from(name: &str) -> Self {
        Constant::Atom(name.into())
    }
}

impl Graph {
    pub(crate) fn constant(&mut self, constant: Constant) -> Value {
        match constant {
            Constant::Int(value) => self.integer(value.into_big()),
            Constant::Float(value) => self.float(value),
            Constant::Atom(name) => Value::symbol(self.symbol(&name, 0)),
            Constant::Str(text) => self.string(&text),
        }
    }
}
