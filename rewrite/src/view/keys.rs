//! The keys by which the indexes of a bag sort its elements.
//!
//! Invariant: an index orders by the key and then by the whole element, so only equal elements tie.

use std::cmp::Ordering;

use sapwood_matcher::Symbol;

use super::store::Store;
use crate::code::collection::{IndexKey, Residue};
use crate::code::rope::{EMPTY_ROPE, Entry, Ropes};
use crate::code::{NO_TERM, Ref};

impl Store<'_> {
    /// The part of `term` at `path`, if it has those symbols.
    #[inline(always)]
    pub fn follow(&self, term: Ref, path: &[(Symbol, u32)]) -> Option<Ref> {
        path.iter().try_fold(term, |term, &(symbol, argument)| {
            (self.symbol(term) == symbol).then(|| self.words[(term + 1 + argument) as usize])
        })
    }

    /// The same for a term that is known to have those symbols.
    #[inline(always)]
    pub fn part(&self, term: Ref, path: &[(Symbol, u32)]) -> Ref {
        path.iter().fold(term, |term, (_, argument)| self.words[(term + 1 + argument) as usize])
    }

    /// The order of an index, for two terms that have a part at its path.
    #[inline(always)]
    pub fn compare_by_key(&self, key: &IndexKey, a: Ref, b: Ref) -> Ordering {
        let (first, second) = (self.part(a, &key.path), self.part(b, &key.path));
        let by_key = match &key.residue {
            None => self.compare(first, second),
            Some(residue) => self.compare_residues(residue, first, second),
        };
        by_key.then_with(|| self.compare_further(a, b))
    }

    /// A total order of the residues of terms.
    #[inline(never)]
    pub(super) fn compare_residues(&self, residue: &Residue, a: Ref, b: Ref) -> Ordering {
        let (mut first, mut second) = (self.residue(residue, a), self.residue(residue, b));
        loop {
            let order = match (first.next(), second.next()) {
                (Some(a), Some(b)) => {
                    self.compare(a.element, b.element).then(a.copies.cmp(&b.copies))
                }
                (a, b) => return a.is_some().cmp(&b.is_some()),
            };
            if order.is_ne() {
                return order;
            }
        }
    }

    #[inline(always)]
    fn residue(&self, residue: &Residue, term: Ref) -> impl Iterator<Item = Entry> {
        let rope = self.rope(term).filter(|_| self.symbol(term) == residue.bag);
        let is_identity = || residue.identity != NO_TERM && self.are_equal(term, residue.identity);
        let alone =
            (rope.is_none() && !is_identity()).then_some(Entry { element: term, copies: 1 });
        let entries = Ropes(self.words).entries(rope.unwrap_or(EMPTY_ROPE), 0).chain(alone);
        entries.filter(|entry| !residue.ignored_roots.contains(&self.symbol(entry.element)))
    }
}
