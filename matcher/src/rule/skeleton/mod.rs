//! Patterns as the rewriter takes them when the rules have theories.
//!
//! The rewriter keeps the arguments of some names in a *collection*. To the tables a collection is a
//! constant, so what they match of a pattern is its *skeleton*: the part outside all collections. The
//! skeleton of each argument of a collection is a further pattern in the same tables. Code that is made
//! from a [`Search`] does the rest.
//!
//! Invariant: a search has no alternatives and no defaults left. Each choice among those is a variant.

mod lower;

use std::collections::BTreeSet;

use sapwood_syntax::Declarations;
use sapwood_syntax::ast::Type;
use sapwood_tables::Unique;

pub use super::searched::Takes;
use crate::Symbol;

/// The names whose applications are collections: those with a law, and those above a sequence.
#[derive(Debug, Default)]
pub struct Collections {
    /// Differs for every set of names, and for every set of declarations.
    pub id: Unique,
    /// The names.
    pub names: BTreeSet<Box<str>>,
    /// How many turns of searches and of conditions may come in a row, with no rule firing.
    pub max_search: u64,
}

/// Whether the order of the arguments of `name` makes no difference to equality.
pub fn is_unordered(declarations: &Declarations, name: &str) -> bool {
    declarations.law(name).is_some_and(|law| {
        law.is_unordered() || (law.commutative && declarations.equality_is_commutative())
    })
}

/// What remains to be matched of one variant, once the tables have matched its skeleton.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Search {
    /// The pattern.
    pub root: Node,
    /// The variables that take their defaults here, each with that constant or literal.
    pub defaults: Vec<(u32, Symbol)>,
}

/// A pattern. Its depth is limited, so it may be walked by recursion.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Node {
    /// The variables that are bound to all that it matches.
    pub variables: Vec<u32>,
    /// What it matches.
    pub kind: Kind,
}

/// The root of a [`Node`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Anything.
    Any,
    /// A literal of this type, with this value if one is given.
    Literal(Type, Option<Symbol>),
    /// An application of a symbol that is no collection.
    Free(Symbol, Vec<Node>),
    /// An application of a collection's symbol.
    Collection(Collection),
}

/// A pattern for a collection.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Collection {
    /// The name at every arity.
    pub symbol: Symbol,
    /// Which elements the arguments share out.
    pub reading: Reading,
    /// The arguments, with nested associative applications made one.
    pub arguments: Vec<Argument>,
}

/// How a term is read as the elements of a collection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    /// The term is such a collection, as the skeleton has made sure.
    Own,
    /// The same, with the first two elements swapped.
    Swapped,
    /// The identity has no elements, and any other term is the only one. An associative collection
    /// cannot be its own element.
    Alone,
    /// As `Own` where the term is such a collection, and otherwise as `Alone`.
    OwnOrAlone,
}

/// An argument of a [`Collection`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Argument {
    /// What its elements must match together.
    pub node: Node,
    /// How many elements it takes, when it takes any.
    pub takes: Takes,
    /// Whether it might take none.
    pub may_vanish: bool,
    /// Its skeleton among the rule's [elements](super::Body::elements), unless that is a variable.
    pub skeleton: Option<usize>,
}

impl Search {
    /// Calls `visit` with each variable, as often as it stands in the pattern.
    pub fn each_variable(&self, mut visit: impl FnMut(u32)) {
        self.root.each(&mut |node: &Node| node.variables.iter().copied().for_each(&mut visit));
        self.defaults.iter().for_each(|&(variable, _)| visit(variable));
    }
}

impl Node {
    /// Calls `visit` with this node and with each below it.
    pub fn each<'n>(&'n self, visit: &mut impl FnMut(&'n Node)) {
        visit(self);
        match &self.kind {
            Kind::Any | Kind::Literal(..) => {}
            Kind::Free(_, arguments) => arguments.iter().for_each(|node| node.each(visit)),
            Kind::Collection(collection) => {
                collection.arguments.iter().for_each(|argument| argument.node.each(visit));
            }
        }
    }
}
