//! The built-in store of terms: flat arrays in prefix order.
//!
//! Invariant: the symbols of the signature and of the flat arrays are the same, in the same order.

use std::fmt;
use std::path::Path;

use sapwood_syntax::{
    Atom, Declarations, Diagnostics, Family, Format, Source, Span, TermSink, decode, read_terms,
};
use sapwood_tables::Flat;

use crate::{
    Arena, Error, Head, Key, Printer, Signature, Symbol, SymbolTable, Tree, files, node_key, raise,
};

/// A node of a [`Terms`] store, and the term below it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Term(pub(crate) u32);

impl Term {
    /// The node's place in its store, where nodes are numbered from 0 in the order of their text.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A sequence of terms, stored flat. It is the fastest [`Tree`] to match.
///
/// ```
/// # use sapwood_matcher::{Terms, Tree};
/// let terms = Terms::parse("add(x, 0x10)  \"text\"")?;
/// let first = terms.roots().next().unwrap();
/// assert_eq!(terms.print(terms.child(first, 1)), "16");
/// # Ok::<(), sapwood_matcher::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Terms {
    signature: Signature,
    pub(crate) flat: Flat,
    /// By node: the byte at which it starts in the text.
    offsets: Vec<u32>,
}

impl Terms {
    /// No terms.
    pub fn new() -> Self {
        Terms::default()
    }

    /// Reads terms in Sapwood's own syntax, separated by white space. For the syntax of another
    /// kind of rule file, see [`Matcher::parse_terms`](crate::Matcher::parse_terms).
    pub fn parse(text: &str) -> Result<Self, Error> {
        Terms::read(Source::new("<terms>", text), &Declarations::new(Format::Rules), true)
    }

    /// The same for a file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let name = path.as_ref().to_string_lossy();
        let text = decode(&files::read(path.as_ref())?);
        Terms::read(Source::new(&name, &text), &Declarations::new(Format::Rules), true)
    }

    /// Appends a copy of a subtree of any tree, with its shared nodes written out.
    ///
    /// # Panics
    /// If the store would have more than 2³¹ nodes.
    pub fn push<T: Tree>(&mut self, tree: &T, node: T::Node) -> Term {
        let root = Term(self.flat.nodes() as u32);
        // A node is on the stack twice: before its children, and, as entered, after them.
        let mut stack = vec![(node, false)];
        while let Some((node, entered)) = stack.pop() {
            if entered {
                node_key(tree, node, |key| self.close(key));
            } else {
                self.flat.open();
                stack.push((node, true));
                let from = stack.len();
                stack.extend(tree.children(node).map(|child| (child, false)));
                stack[from..].reverse();
            }
        }
        root
    }

    /// Ends the innermost open node, and gives it its head.
    #[inline]
    fn close(&mut self, key: Key<'_>) {
        let symbol = self.signature.intern(key);
        if symbol.index() as usize == self.flat.declared() {
            self.flat.declare(self.signature.arity(symbol));
        }
        self.flat.close(symbol.index());
    }

    /// The terms, in order.
    pub fn roots(&self) -> impl ExactSizeIterator<Item = Term> + DoubleEndedIterator {
        self.flat.roots().iter().map(|&root| Term(root))
    }

    /// Every node of every term, each before its children.
    pub fn nodes(&self) -> impl ExactSizeIterator<Item = Term> + DoubleEndedIterator + use<> {
        (0..self.flat.nodes() as u32).map(Term)
    }

    /// The node that `term` is a child of.
    pub fn parent(&self, term: Term) -> Option<Term> {
        Some(Term(self.flat.parent(term.0))).filter(|&parent| parent != term)
    }

    /// The byte at which `term` starts in the text that it was read from.
    pub fn offset(&self, term: Term) -> Option<usize> {
        self.offsets.get(term.index()).map(|&offset| offset as usize)
    }

    /// `term` in Sapwood's own syntax.
    pub fn print(&self, term: Term) -> String {
        Printer::new(&Declarations::new(Format::Rules)).print(self, term)
    }
}

/// [`Terms`] as our other crates read and fill them.
pub trait FlatTerms: Sized {
    /// Reads terms in the syntax of a rule file with these declarations. Unless `variables` is
    /// set, a term with a variable is an error.
    fn read(
        source: Source<'_>,
        declarations: &Declarations,
        variables: bool,
    ) -> Result<Self, Error>;

    /// Appends the term that has these symbols in prefix order.
    fn push_keys<'k>(&mut self, keys: impl Iterator<Item = Key<'k>>) -> Term;

    /// The arguments to take, counted from 0, from `root` down to `term`.
    fn path(&self, root: Term, term: Term) -> Vec<usize>;

    /// The arrays that the tables label.
    fn flat(&self) -> &Flat;
}

impl FlatTerms for Terms {
    fn read(
        source: Source<'_>,
        declarations: &Declarations,
        variables: bool,
    ) -> Result<Self, Error> {
        let mut terms = Terms::new();
        let mut diagnostics = Diagnostics::default();
        read_terms(source, declarations, variables, &mut Sink(&mut terms), &mut diagnostics);
        raise::on_errors_in_file(diagnostics, source, Family::Terms).map(|_| terms)
    }

    fn push_keys<'k>(&mut self, keys: impl Iterator<Item = Key<'k>>) -> Term {
        let root = Term(self.flat.nodes() as u32);
        // Each open node comes with the number of children that it still waits for.
        let mut open = Vec::new();
        for key in keys {
            self.flat.open();
            open.push((key, if let Key::Name(_, arity) = key { arity } else { 0 }));
            while let Some((key, _)) = open.pop_if(|(_, waiting)| *waiting == 0) {
                self.close(key);
                if let Some((_, waiting)) = open.last_mut() {
                    *waiting -= 1;
                }
            }
        }
        root
    }

    fn path(&self, root: Term, mut term: Term) -> Vec<usize> {
        let mut path = Vec::new();
        while let Some(parent) = self.parent(term).filter(|_| term != root) {
            path.push(self.children(parent).take_while(|&child| child != term).count());
            term = parent;
        }
        path.reverse();
        path
    }

    fn flat(&self) -> &Flat {
        &self.flat
    }
}

impl fmt::Debug for Terms {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.roots().map(|root| self.print(root))).finish()
    }
}

impl Tree for Terms {
    type Node = Term;

    fn signature(&self) -> &Signature {
        &self.signature
    }

    #[inline]
    fn head(&self, term: Term) -> Head<'_> {
        self.signature.head(Symbol::new(self.flat.symbol(term.0)))
    }

    #[inline]
    fn child(&self, term: Term, index: usize) -> Term {
        let child = Term(self.flat.child(term.0, index));
        assert!(child.index() < self.flat.subtree(term.0).end, "the index exceeds the arity");
        child
    }

    #[inline]
    fn children(&self, term: Term) -> impl Iterator<Item = Term> {
        self.flat.children(term.0).map(Term)
    }

    #[inline]
    fn equal(&self, a: Term, b: Term) -> Option<bool> {
        let symbols = self.flat.symbols();
        // Most comparisons end at the roots, which differ or are leaves.
        if symbols[a.index()] != symbols[b.index()] {
            return Some(false);
        }
        let a = self.flat.subtree(a.0);
        let b = self.flat.subtree(b.0);
        Some(a.len() == 1 || symbols[a] == symbols[b])
    }
}

impl Arena for Terms {
    #[inline]
    fn index(&self, term: Term) -> usize {
        term.index()
    }
}

/// Takes the nodes as a reader finds them.
struct Sink<'t>(&'t mut Terms);

impl<'a> TermSink<'a> for Sink<'_> {
    #[inline]
    fn open(&mut self, offset: u32) {
        self.0.flat.open();
        self.0.offsets.push(offset);
    }

    #[inline]
    fn close(&mut self, atom: Atom<'a>, arity: u32, _: Span) {
        self.0.close(match &atom {
            Atom::Name(name) => Key::Name(name, arity),
            Atom::Int(value) => Key::Int(value),
            Atom::Float(value) => Key::Float(*value),
            Atom::Str(text) => Key::Str(text),
        });
    }

    fn abandon(&mut self) {
        self.0.flat.truncate(self.0.flat.roots().len());
        self.0.offsets.truncate(self.0.flat.nodes());
    }
}
