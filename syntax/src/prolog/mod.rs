//! Prolog terms, as SWI-Prolog writes them: the syntax of CHR, Logical Algorithms and equations.
//!
//! Invariant: nodes are stored in postfix order, so a subterm is a range that ends at its root.

mod lexer;
mod operators;
mod reader;
mod spell;

use std::ops::RangeInclusive;

use hashbrown::HashMap;

pub use self::operators::{Operator, Operators};
pub(crate) use self::reader::Reader;
pub use self::reader::{Formula, read_formula, read_goals};
pub use self::spell::{is_symbolic, write_atom, write_float, write_quoted};
use crate::{Int, Span};

/// The name of a list's cell.
pub const CONS: &str = "[|]";
/// The name of the empty list.
pub const NIL: &str = "[]";

/// A node of a [`Clauses`].
pub type Node = u32;

/// A text in a [`Clauses`], stored once.
pub type Name = u32;

/// What stands at a node.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs)]
pub enum Kind {
    Variable(Name),
    Anonymous,
    Int(i64),
    /// An index for [`Clauses::big`].
    Big(u32),
    Float(f64),
    Str(Name),
    /// An atom or a compound term, with its arity.
    Functor(Name, u32),
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    kind: Kind,
    first: Node,
    span: Span,
}

/// The terms of one text.
#[derive(Clone, Debug, Default)]
pub struct Clauses {
    entries: Vec<Entry>,
    bigs: Vec<Int>,
    names: Vec<Box<str>>,
    index: HashMap<String, Name>,
}

impl Clauses {
    /// What stands at `node`.
    #[inline]
    pub fn kind(&self, node: Node) -> Kind {
        self.entries[node as usize].kind
    }

    /// Where its subterm is written.
    pub fn span(&self, node: Node) -> Span {
        self.entries[node as usize].span
    }

    /// The nodes of its subterm, children before their parents.
    #[inline]
    pub fn subterm(&self, node: Node) -> RangeInclusive<Node> {
        self.entries[node as usize].first..=node
    }

    /// The text of a name.
    #[inline]
    pub fn text(&self, name: Name) -> &str {
        &self.names[name as usize]
    }

    /// The value of a [`Kind::Big`].
    pub fn big(&self, index: u32) -> &Int {
        &self.bigs[index as usize]
    }

    /// The name and arity of an atom or a compound term.
    #[inline]
    pub fn functor(&self, node: Node) -> Option<(&str, u32)> {
        match self.kind(node) {
            Kind::Functor(name, arity) => Some((self.text(name), arity)),
            _ => None,
        }
    }

    /// The arguments, from the left.
    pub fn args(&self, node: Node) -> Vec<Node> {
        let mut args = vec![0; self.functor(node).map_or(0, |(_, arity)| arity as usize)];
        let mut after = node;
        for arg in args.iter_mut().rev() {
            (*arg, after) = (after - 1, *self.subterm(after - 1).start());
        }
        args
    }

    /// The two arguments, if the term is `name(_, _)`.
    pub fn pair(&self, node: Node, name: &str) -> Option<(Node, Node)> {
        (self.functor(node) == Some((name, 2)))
            .then(|| (self.subterm(node - 1).start() - 1, node - 1))
    }

    /// The argument, if the term is `name(_)`.
    pub fn single(&self, node: Node, name: &str) -> Option<Node> {
        (self.functor(node) == Some((name, 1))).then(|| node - 1)
    }

    /// The terms that `,` joins.
    pub fn conjuncts(&self, node: Node) -> Vec<Node> {
        self.joined(node, ",")
    }

    /// The items of a list; any other term is its own only item.
    pub fn items(&self, node: Node) -> Vec<Node> {
        let mut items = self.joined(node, CONS);
        items.retain(|&item| self.functor(item) != Some((NIL, 0)));
        items
    }

    fn joined(&self, node: Node, name: &str) -> Vec<Node> {
        let (mut parts, mut stack) = (Vec::new(), vec![node]);
        while let Some(node) = stack.pop() {
            match self.pair(node, name) {
                Some((left, right)) => stack.extend([right, left]),
                None => parts.push(node),
            }
        }
        parts
    }

    /// Each occurrence of a named variable, from the left.
    pub fn variables(&self, node: Node) -> impl Iterator<Item = (Node, Name)> {
        self.subterm(node).filter_map(|node| match self.kind(node) {
            Kind::Variable(name) => Some((node, name)),
            _ => None,
        })
    }

    fn intern(&mut self, text: &str) -> Name {
        *self.index.entry_ref(text).or_insert_with(|| {
            self.names.push(text.into());
            self.names.len() as Name - 1
        })
    }

    /// Adds a node above the last terms, as many as it has arguments.
    fn push(&mut self, kind: Kind, span: Span) -> Node {
        let node = self.entries.len() as Node;
        let arity = if let Kind::Functor(_, arity) = kind { arity } else { 0 };
        let first = (0..arity).fold(node, |after, _| self.entries[after as usize - 1].first);
        self.entries.push(Entry { kind, first, span });
        node
    }
}
