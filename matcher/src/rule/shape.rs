//! A variant's linear pattern as a tree, and the types that it gives its variables.
//!
//! Invariant: a variable has a type of literal only if every variant binds it to one.

use sapwood_tables::Item;
use smallvec::SmallVec;

use super::{Body, Place, Variant};
use crate::arithmetic::Types;
use crate::{Key, Signature, Symbol, SymbolTable};

impl Body {
    /// For each variable, the types that it may have. `signature` is that of the rules.
    pub fn variable_types(&self, signature: &Signature) -> Vec<Types> {
        let mut types = vec![Types::NONE; self.variables.len()];
        for pattern in self.patterns() {
            for variant in &pattern.variants {
                let shape = Shape::new(variant, signature);
                let first = pattern.variables - variant.bindings.len();
                for (known, &place) in types[first..].iter_mut().zip(&variant.bindings) {
                    *known = *known | shape.types_at(place);
                }
            }
        }
        // Other formats than ours allow a variable that nothing binds.
        types
            .into_iter()
            .map(|known| if known == Types::NONE { Types::ANY } else { known })
            .collect()
    }
}

/// The linear pattern of a variant as a tree, whose nodes are the positions of its items.
pub(crate) struct Shape<'v> {
    items: &'v [Item],
    signature: &'v Signature,
    pub children: Vec<SmallVec<[usize; 2]>>,
    /// The item at each place.
    places: Vec<usize>,
}

impl<'v> Shape<'v> {
    pub fn new(variant: &'v Variant, signature: &'v Signature) -> Self {
        let items = &variant.items[..];
        let mut children = vec![SmallVec::new(); items.len()];
        // Going backwards, the children of an item are the last subtrees that were finished.
        let mut finished = Vec::new();
        for (position, item) in items.iter().enumerate().rev() {
            let arity = if let Item::Op(_, arity) = item { *arity as usize } else { 0 };
            children[position] = finished.drain(finished.len() - arity..).rev().collect();
            finished.push(position);
        }
        let mut shape = Shape { items, signature, children, places: Vec::new() };
        // The pattern of a condition stands below a symbol that is in no subject.
        shape.places.push(usize::from(shape.key(0) == Some(Key::Condition)));
        for &(parent, index) in &variant.steps {
            shape.places.push(shape.children[shape.places[parent as usize]][index as usize]);
        }
        shape
    }

    pub fn item_at(&self, place: Place) -> usize {
        self.places[place as usize]
    }

    /// The types of the terms that can match at `place`.
    fn types_at(&self, place: Place) -> Types {
        match self.key(self.item_at(place)) {
            Some(Key::Type(ty)) => ty.into(),
            Some(Key::Name("true" | "false", 0)) => Types::BOOL,
            Some(_) => Types::NODE,
            None => Types::ANY,
        }
    }

    pub fn symbol(&self, item: usize) -> Option<Symbol> {
        if let Item::Op(op, _) = self.items[item] { Some(Symbol::new(op.0)) } else { None }
    }

    pub fn key(&self, item: usize) -> Option<Key<'v>> {
        self.signature.key(self.symbol(item)?)
    }
}
