//! Reads the terms on a heap, given all that is needed to make sense of its words.
//!
//! Invariant: a store borrows the heap, so nothing moves while it is in use.

use sapwood_matcher::{Head, Int, Signature, Symbol, SymbolTable};
use sapwood_syntax::Declarations;

use crate::code::{LITERAL, Ref, Shapes, literal};

#[derive(Clone, Copy)]
pub(crate) struct Store<'a> {
    /// The words of the heap.
    pub words: &'a [u32],
    pub shapes: &'a Shapes,
    pub signature: &'a Signature,
    /// The declarations of the rules, which say in what syntax terms are written.
    pub declarations: &'a Declarations,
}

impl<'a> Store<'a> {
    /// The arguments of `term`. A literal has none.
    #[inline]
    pub fn fields(self, term: Ref) -> &'a [Ref] {
        let layout = self.shapes.layouts[self.words[term as usize] as usize];
        if layout == LITERAL { &[] } else { &self.words[term as usize + 1..][..layout as usize] }
    }

    /// The payload of `term`, if it is a literal.
    fn payload(self, term: Ref) -> Option<&'a [u32]> {
        let words = &self.words[term as usize..];
        let layout = self.shapes.layouts[words[0] as usize];
        if layout == LITERAL { Some(literal::payload(words)) } else { None }
    }

    /// The head of `term`, unless it is an integer too large to be had without allocating.
    pub(super) fn head(self, term: Ref) -> Option<Head<'a>> {
        match self.payload(term) {
            None => Some(Head::Symbol(self.shapes.list[self.words[term as usize] as usize].symbol)),
            Some(&[string]) => Some(self.signature.head(Symbol::new(string))),
            Some(payload) => literal::small_integer(payload).map(Head::Int),
        }
    }

    /// The value of `term`, if it is an integer.
    pub(super) fn integer(self, term: Ref) -> Option<Int> {
        match self.payload(term)? {
            [_string] => None,
            payload => Some(literal::integer(payload)),
        }
    }
}
