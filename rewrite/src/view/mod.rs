//! Terms on the rewriter's heap, as their owner sees them: a tree to read, fold or print.
//!
//! Invariant: a view borrows the heap, so nothing moves while it is in use.

use std::cell::OnceCell;
use std::marker::PhantomData;
use std::{fmt, io};

use hashbrown::HashMap;
use sapwood_matcher::{Head, Int, Printer, Signature, Symbol, SymbolTable, Tree};
use sapwood_syntax::Declarations;

use crate::code::{LITERAL, Ref, Shapes, literal};

#[derive(Clone, Copy)]
pub(crate) struct Store<'a> {
    words: &'a [u32],
    shapes: &'a Shapes,
    signature: &'a Signature,
    declarations: &'a Declarations,
}

impl<'a> Store<'a> {
    pub fn new(
        words: &'a [u32],
        shapes: &'a Shapes,
        signature: &'a Signature,
        declarations: &'a Declarations,
    ) -> Self {
        Store { words, shapes, signature, declarations }
    }

    pub fn term(self, root: Ref) -> Normal<'a> {
        Normal { store: self, root, large: OnceCell::new() }
    }

    #[inline]
    pub fn fields(self, term: Ref) -> &'a [Ref] {
        let layout = self.shapes.layouts[self.words[term as usize] as usize];
        if layout == LITERAL { &[] } else { &self.words[term as usize + 1..][..layout as usize] }
    }

    fn payload(self, term: Ref) -> Option<&'a [u32]> {
        let words = &self.words[term as usize..];
        (self.shapes.layouts[words[0] as usize] == LITERAL).then(|| literal::payload(words))
    }

    /// The head of `term`, unless it is an integer too large to be had without allocating.
    fn head(self, term: Ref) -> Option<Head<'a>> {
        match self.payload(term) {
            None => Some(Head::Symbol(self.shapes.list[self.words[term as usize] as usize].symbol)),
            Some(&[symbol]) => Some(self.signature.head(Symbol::new(symbol))),
            Some(payload) => literal::small_integer(payload).map(Head::Int),
        }
    }
}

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
    large: OnceCell<Box<Large>>,
}

/// A search tree that only grows, so that what it has lent stays in place.
struct Large {
    term: Ref,
    value: Int,
    children: [OnceCell<Box<Large>>; 2],
}

impl<'a> Normal<'a> {
    /// Its root.
    pub fn root(&self) -> Cell<'a> {
        Cell::at(self.root)
    }

    /// The name of the symbol at its root, unless it is a literal.
    pub fn name(&self) -> Option<&'a str> {
        if let Some(Head::Symbol(symbol)) = self.store.head(self.root) {
            Some(self.store.signature.name(symbol))
        } else {
            None
        }
    }

    /// Its arguments.
    pub fn arguments(&self) -> impl ExactSizeIterator<Item = Normal<'a>> + use<'a> {
        let store = self.store;
        store.fields(self.root).iter().map(move |&field| store.term(field))
    }

    /// Its value, if it is an integer.
    pub fn to_int(&self) -> Option<Int> {
        self.store.payload(self.root).filter(|payload| payload.len() > 1).map(literal::integer)
    }

    /// Its value, if it is an integer that fits.
    pub fn to_i64(&self) -> Option<i64> {
        self.to_int()?.to_i64()
    }

    /// Its value, if it is a string.
    pub fn as_str(&self) -> Option<&'a str> {
        if let Some(Head::Str(text)) = self.store.head(self.root) { Some(text) } else { None }
    }

    /// Builds a value of your own from the leaves up, without recursion. `make` gets each subterm
    /// and the values of its arguments; a shared subterm is made once for each use.
    pub fn fold<R>(&self, mut make: impl FnMut(&Normal<'a>, Vec<R>) -> R) -> R {
        let (mut open, mut term, mut done) = (Vec::new(), self.root, Vec::new());
        loop {
            if let Some(&field) = self.store.fields(term).get(done.len()) {
                open.push((std::mem::replace(&mut term, field), std::mem::take(&mut done)));
                continue;
            }
            let value = make(&self.store.term(term), done);
            let Some(parent) = open.pop() else { return value };
            (term, done) = parent;
            done.push(value);
        }
    }

    /// Writes it in the syntax of the rules, a block at a time. This is quicker than displaying it.
    pub fn write_to(&self, out: &mut impl io::Write) -> io::Result<()> {
        self.blocks(|block| out.write_all(block))
    }

    fn blocks<E>(&self, mut sink: impl FnMut(&[u8]) -> Result<(), E>) -> Result<(), E> {
        const BLOCK: usize = 1 << 16;
        /// Short spellings are copied whole and then cut, which costs no call and no branch.
        const SHORT: usize = 16;
        let Store { words, shapes, signature, declarations } = self.store;
        let (mut printer, mut text, mut out) =
            (Printer::new(declarations), String::new(), Vec::new());
        let separator = printer.separator() as u8;
        let (mut short, mut long) = (Vec::<([u8; SHORT], u32)>::new(), HashMap::new());
        // Each pending term carries the brackets that close after it.
        let mut stack = vec![(self.root, 0usize)];
        while let Some((mut term, mut brackets)) = stack.pop() {
            loop {
                let header = words[term as usize] as usize;
                let layout = shapes.layouts[header];
                match short.get(header) {
                    Some((bytes, len @ 1..)) => {
                        let end = out.len() + *len as usize;
                        out.extend_from_slice(bytes);
                        out.truncate(end);
                    }
                    _ => {
                        text.clear();
                        match (long.get(&header), self.store.head(term)) {
                            (Some(known), _) => text.clone_from(known),
                            (_, Some(head)) => printer.write_head(signature, head, &mut text),
                            (_, None) => text.extend(
                                self.store.term(term).to_int().map(|value| value.to_string()),
                            ),
                        }
                        out.extend_from_slice(text.as_bytes());
                        if layout != LITERAL && text.len() <= SHORT && header < BLOCK {
                            short.resize(short.len().max(header + 1), Default::default());
                            short[header].0[..text.len()].copy_from_slice(text.as_bytes());
                            short[header].1 = text.len() as u32;
                        } else if layout != LITERAL {
                            long.entry(header).or_insert_with(|| text.clone());
                        }
                    }
                }
                if out.len() >= BLOCK {
                    sink(&out)?;
                    out.clear();
                }
                if layout == LITERAL || layout == 0 {
                    break;
                }
                brackets += 1;
                for field in (2..=layout).rev() {
                    stack.push((words[(term + field) as usize], std::mem::take(&mut brackets)));
                }
                term = words[term as usize + 1];
            }
            out.resize(out.len() + brackets, b')');
            out.extend((!stack.is_empty()).then_some(separator));
        }
        sink(&out)
    }
}

impl<'a> Tree for Normal<'a> {
    type Node = Cell<'a>;

    fn signature(&self) -> &Signature {
        self.store.signature
    }

    fn head(&self, Cell(term, _): Cell<'a>) -> Head<'_> {
        self.store.head(term).unwrap_or_else(|| {
            // The bits of the place choose the path, so it is at most 32 long.
            let (mut slot, mut path) = (&self.large, term.wrapping_mul(0x9e37_79b9));
            loop {
                let value = || self.store.term(term).to_int().unwrap_or_default();
                let node = slot.get_or_init(|| {
                    Box::new(Large { term, value: value(), children: Default::default() })
                });
                if node.term == term {
                    return Head::BigInt(&node.value);
                }
                (slot, path) = (&node.children[(path >> 31) as usize], path << 1);
            }
        })
    }

    fn child(&self, node: Cell<'a>, index: usize) -> Cell<'a> {
        Cell::at(self.store.fields(node.0)[index])
    }

    fn identity(&self, node: Cell<'a>) -> Option<usize> {
        Some(node.0 as usize)
    }
}

impl fmt::Display for Normal<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.blocks(|block| f.write_str(&String::from_utf8_lossy(block)))
    }
}

impl fmt::Debug for Normal<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
