//! Reads the terms on a heap, given all that is needed to make sense of its words.
//!
//! Invariant: a store borrows the heap, so nothing moves while it is in use.

use sapwood_matcher::arithmetic::Value;
use sapwood_matcher::{Float, Head, Int, Key, Signature, SymbolTable};
use sapwood_syntax::Declarations;
use sapwood_syntax::ast::Type;

use crate::code::collection::ELEMENTS;
use crate::code::rope::Ropes;
use crate::code::string::Text;
use crate::code::{COLLECTION, NUMBER, Ref, Shapes, arity_of, literal, small_value};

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
    /// The rope of `term`, if it is a collection.
    #[inline]
    pub fn rope(self, term: Ref) -> Option<Ref> {
        let layout = self.shapes.layouts[*self.words.get(term as usize)? as usize];
        (layout == COLLECTION).then(|| self.words[term as usize + ELEMENTS])
    }

    /// How many arguments `term` has.
    #[inline]
    pub fn arity(self, term: Ref) -> usize {
        self.rope(term).map_or_else(|| self.fields(term).len(), |rope| Ropes(self.words).len(rope))
    }

    #[inline]
    pub fn argument(self, term: Ref, index: usize) -> Ref {
        let element = self.rope(term).and_then(|rope| Ropes(self.words).get(rope, index));
        element.unwrap_or_else(|| self.fields(term)[index])
    }

    pub fn arguments(self, term: Ref) -> impl Iterator<Item = Ref> + use<'a> {
        let elements =
            self.rope(term).into_iter().flat_map(move |rope| Ropes(self.words).iter(rope, 0));
        self.fields(term).iter().copied().chain(elements)
    }

    /// The arguments that follow the header of `term`. A literal and a collection have none there.
    #[inline]
    pub fn fields(self, term: Ref) -> &'a [Ref] {
        if term >= NUMBER {
            return &[];
        }
        let layout = self.shapes.layouts[self.words[term as usize] as usize];
        &self.words[term as usize + 1..][..arity_of(layout) as usize]
    }

    /// The head of `term`, unless it is an integer too large to be had without allocating.
    #[inline]
    pub(super) fn head(self, term: Ref) -> Option<Head<'a>> {
        if let Some(value) = small_value(term) {
            return Some(Head::Int(value));
        }
        let symbol = self.shapes.of(self.words, term).symbol;
        let Some(Key::Type(ty)) = self.signature.key(symbol) else {
            return Some(Head::Symbol(symbol));
        };
        let bits = || literal::scalar(literal::payload(&self.words[term as usize..]));
        Some(match ty {
            Type::Int => Head::Int(bits()? as i64),
            Type::Float => Head::Float(Float::new(f64::from_bits(bits()?))),
            Type::Str => Head::Str(Text::at(self.words, term).as_str(self.words)),
        })
    }

    /// The value of `term`, if it is an integer.
    pub(super) fn integer(self, term: Ref) -> Option<Int> {
        if let Value::Int(value) = self.literal(term)? { Some(value) } else { None }
    }

    /// The value of `term`, if it is a number or a string.
    pub fn literal(self, term: Ref) -> Option<Value<'a>> {
        match self.head(term) {
            None => {
                Some(Value::Int(literal::integer(literal::payload(&self.words[term as usize..]))))
            }
            Some(Head::Int(value)) => Some(Value::Int(value.into())),
            Some(Head::Float(value)) => Some(Value::Float(value)),
            Some(Head::Str(text)) => Some(Value::Str(text.into())),
            Some(_) => None,
        }
    }
}
