//! The store of the Prolog terms that one text holds.
//!
//! Invariant: nodes are stored in postfix order, so a subterm is a range that ends at its root.
//! `f(g(a), b)` is stored as `a g b f`: a term's last argument is the node before it, and each other
//! argument is the node before the next argument's range.

use std::ops::RangeInclusive;

use hashbrown::HashMap;

use crate::{Int, Span};

/// The name of a list's cell.
pub const CONS: &str = "[|]";
/// The name of the empty list.
pub const NIL: &str = "[]";

/// A node of a term, as an index into a [`Clauses`].
pub type Node = u32;

/// The number of a name or a string in a [`Clauses`], which stores each text once.
pub type Name = u32;

/// What stands at a node.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs)]
pub enum Kind {
    Variable(Name),
    /// The variable `_`.
    Anonymous,
    Int(i64),
    /// An integer that does not fit `i64`, as an index for [`Clauses::big`].
    Big(u32),
    Float(f64),
    Str(Name),
    /// An atom or a compound term, with its arity.
    Functor(Name, u32),
}

impl Kind {
    fn arity(self) -> u32 {
        match self {
            Kind::Functor(_, arity) => arity,
            _ => 0,
        }
    }
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    kind: Kind,
    /// The first node of its subterm.
    first: Node,
    span: Span,
}

/// The terms of one text.
#[derive(Clone, Debug, Default)]
pub struct Clauses {
    entries: Vec<Entry>,
    bigs: Vec<Int>,
    names: Vec<Box<str>>,
    by_text: HashMap<String, Name>,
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
        let mut args = vec![0; self.kind(node).arity() as usize];
        // Only the last argument can be found from the root, so they are filled in from the right.
        let mut after = node;
        for arg in args.iter_mut().rev() {
            *arg = after - 1;
            after = *self.subterm(*arg).start();
        }
        args
    }

    /// The last argument of a compound term.
    pub(crate) fn last_arg(&self, node: Node) -> Node {
        node - 1
    }

    /// The two arguments, if the term is `name(_, _)`.
    pub fn pair(&self, node: Node, name: &str) -> Option<(Node, Node)> {
        if self.functor(node) != Some((name, 2)) {
            return None;
        }
        let right = self.last_arg(node);
        let left = self.subterm(right).start() - 1;
        Some((left, right))
    }

    /// The argument, if the term is `name(_)`.
    pub fn single(&self, node: Node, name: &str) -> Option<Node> {
        if self.functor(node) == Some((name, 1)) { Some(self.last_arg(node)) } else { None }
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

    /// The operands of a nest of `name(_, _)`, from the left.
    fn joined(&self, node: Node, name: &str) -> Vec<Node> {
        let mut parts = Vec::new();
        let mut stack = vec![node];
        while let Some(node) = stack.pop() {
            match self.pair(node, name) {
                // The left operand goes on top, so that it is taken first.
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

    /// The name with this text, which is added if it is new.
    pub(super) fn intern(&mut self, text: &str) -> Name {
        *self.by_text.entry_ref(text).or_insert_with(|| {
            self.names.push(text.into());
            self.names.len() as Name - 1
        })
    }

    /// What stands for `value`, which is stored apart if it is big.
    pub(super) fn integer(&mut self, value: Int) -> Kind {
        if let Some(small) = value.to_i64() {
            return Kind::Int(small);
        }
        self.bigs.push(value);
        Kind::Big(self.bigs.len() as u32 - 1)
    }

    /// Adds a node whose arguments are the last terms that were added.
    pub(super) fn push(&mut self, kind: Kind, span: Span) {
        // Stepping back over one whole subterm for each argument leads to the first node.
        let mut first = self.entries.len() as Node;
        for _ in 0..kind.arity() {
            first = self.entries[first as usize - 1].first;
        }
        self.entries.push(Entry { kind, first, span });
    }

    /// The root of the last term that was added.
    pub(super) fn last_root(&self) -> Node {
        self.entries.len() as Node - 1
    }
}
