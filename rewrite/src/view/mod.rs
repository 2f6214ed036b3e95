//! Terms on the rewriter's heap, as their owner sees them: a tree to read, fold or print.
//!
//! Invariant: a view borrows the heap, so nothing moves while it is in use.

mod keys;
mod order;
mod print;
mod store;

use std::cell::OnceCell;
use std::marker::PhantomData;
use std::{fmt, io};

use sapwood_matcher::{Head, Int, Signature, Tree};

pub(crate) use self::order::Probes;
use self::print::write_blocks;
pub(crate) use self::store::Store;
use crate::code::Ref;

/// A node of a [`Normal`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cell<'a>(Ref, PhantomData<&'a ()>);

impl Cell<'_> {
    pub(crate) fn at(term: Ref) -> Self {
        Cell(term, PhantomData)
    }
}

/// A term that a rewriter has made. It is a [`Tree`] whose subterms may be shared, and it displays
/// in the syntax of the rules.
pub struct Normal<'a> {
    store: Store<'a>,
    root: Ref,
    /// The integers beyond 64 bits, decoded as they are asked for.
    large_integers: OnceCell<Box<LargeInteger>>,
}

/// A node of a search tree of decoded integers. [`Tree::head`] lends them out, so the tree only
/// grows, and each stays in place.
struct LargeInteger {
    term: Ref,
    value: Int,
    children: [OnceCell<Box<LargeInteger>>; 2],
}

impl<'a> Store<'a> {
    /// The view of the term at `root`.
    pub fn term(self, root: Ref) -> Normal<'a> {
        Normal { store: self, root, large_integers: OnceCell::new() }
    }
}

impl<'a> Normal<'a> {
    /// Its root.
    pub fn root(&self) -> Cell<'a> {
        Cell::at(self.root)
    }

    /// The name of the symbol at its root, unless it is a literal.
    pub fn name(&self) -> Option<&'a str> {
        match self.store.head(self.root)? {
            Head::Symbol(symbol) => Some(self.store.signature.name(symbol)),
            _ => None,
        }
    }

    /// Its arguments.
    pub fn arguments(&self) -> impl ExactSizeIterator<Item = Normal<'a>> + use<'a> {
        let store = self.store;
        let root = self.root;
        (0..store.arity(root)).map(move |index| store.term(store.argument(root, index)))
    }

    /// Its value, if it is an integer.
    pub fn to_int(&self) -> Option<Int> {
        self.store.integer(self.root)
    }

    /// Its value, if it is an integer that fits.
    pub fn to_i64(&self) -> Option<i64> {
        if let Head::Int(value) = self.store.head(self.root)? { Some(value) } else { None }
    }

    /// Its value, if it is a float.
    pub fn to_f64(&self) -> Option<f64> {
        if let Head::Float(value) = self.store.head(self.root)? { Some(value.get()) } else { None }
    }

    /// Its value, if it is a string.
    pub fn as_str(&self) -> Option<&'a str> {
        match self.store.head(self.root)? {
            Head::Str(text) => Some(text),
            _ => None,
        }
    }

    /// Builds a value of your own from the leaves up, without recursion. `make` gets each subterm
    /// and the values of its arguments; a shared subterm is made once for each use.
    pub fn fold<R>(&self, mut make: impl FnMut(&Normal<'a>, Vec<R>) -> R) -> R {
        // The current term and each of its ancestors have the values of the arguments done so far.
        let mut ancestors = Vec::new();
        let mut term = self.root;
        let mut values = Vec::new();
        loop {
            if values.len() < self.store.arity(term) {
                let argument = self.store.argument(term, values.len());
                ancestors.push((term, values));
                term = argument;
                values = Vec::new();
                continue;
            }
            let value = make(&self.store.term(term), values);
            let Some(parent) = ancestors.pop() else { return value };
            (term, values) = parent;
            values.push(value);
        }
    }

    /// Writes it in the syntax of the rules, a block at a time. This is quicker than displaying it.
    pub fn write_to(&self, out: &mut impl io::Write) -> io::Result<()> {
        write_blocks(self.store, self.root, |block| out.write_all(block))
    }

    /// The value of the integer at `term`, which is decoded once.
    fn large_integer(&self, term: Ref) -> &Int {
        /// Multiplying by this odd number, 2³² over the golden ratio, scatters neighbouring places.
        const SCATTER: u32 = 0x9e37_79b9;
        // The bits of the scattered place choose the path, from the top, so it is at most 32 long.
        let mut path = term.wrapping_mul(SCATTER);
        let mut slot = &self.large_integers;
        loop {
            let node = slot.get_or_init(|| {
                let value = self.store.integer(term).unwrap_or_default();
                Box::new(LargeInteger { term, value, children: Default::default() })
            });
            if node.term == term {
                return &node.value;
            }
            slot = &node.children[(path >> (u32::BITS - 1)) as usize];
            path <<= 1;
        }
    }
}

impl<'a> Tree for Normal<'a> {
    type Node = Cell<'a>;

    fn signature(&self) -> &Signature {
        self.store.signature
    }

    fn head(&self, Cell(term, _): Cell<'a>) -> Head<'_> {
        self.store.head(term).unwrap_or_else(|| Head::BigInt(self.large_integer(term)))
    }

    fn child(&self, Cell(term, _): Cell<'a>, index: usize) -> Cell<'a> {
        Cell::at(self.store.argument(term, index))
    }

    fn arity(&self, Cell(term, _): Cell<'a>) -> usize {
        self.store.arity(term)
    }

    fn identity(&self, Cell(term, _): Cell<'a>) -> Option<usize> {
        Some(term as usize)
    }
}

impl fmt::Display for Normal<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_blocks(self.store, self.root, |block| f.write_str(&String::from_utf8_lossy(block)))
    }
}

impl fmt::Debug for Normal<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
