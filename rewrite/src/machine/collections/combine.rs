//! Makes the canonical term for a symbol over some operands: flat, without identities, and sorted.
//!
//! Invariant: the time depends on all but the largest operand, and on the logarithm of that one.

use super::{Elements, Operands};
use crate::code::collection::{Collection, UNSEARCHED, Yield};
use crate::code::rope::{EMPTY_ROPE, Entry, LEAF};
use crate::code::{NO_TERM, NUMBER, Ref};
use crate::machine::heap::{Heap, NoRoom};
use crate::machine::state::Run;

impl Operands<'_> {
    /// The operand at `index`, if its elements can be taken over as they are.
    #[inline(always)]
    fn part(self, heap: &Heap, index: usize) -> Option<Ref> {
        let Operands { kind, terms, spliced, takes_any_sequence, .. } = self;
        let is_own = kind.owns(&heap.words, terms[index]);
        let is_part = if spliced[index] {
            is_own || takes_any_sequence
        } else {
            is_own && kind.is_associative
        };
        is_part.then_some(terms[index])
    }

    /// Calls `each` with the entries that the operand at `index` stands for.
    #[inline(always)]
    pub(super) fn each_entry(self, heap: &Heap, index: usize, mut each: impl FnMut(Entry)) {
        let term = self.terms[index];
        if !self.spliced[index] || self.part(heap, index).is_some() {
            heap.spread(self.kind, term, self.spliced[index], each);
            return;
        }
        for element in heap.ropes().iter(heap.elements(term), 0) {
            heap.spread(self.kind, element, false, &mut each);
        }
    }

    /// Appends the elements that the operand at `index` stands for.
    #[inline]
    fn append(self, heap: &Heap, index: usize, elements: &mut Elements) {
        self.each_entry(heap, index, |entry| {
            (0..entry.copies).for_each(|_| elements.push(entry.element))
        });
    }
}

impl Run<'_> {
    #[inline(never)]
    pub(super) fn combine(&mut self, operands: Operands<'_>) -> Result<Ref, NoRoom> {
        let Operands { kind, terms, spliced, is_sequence, .. } = operands;
        let heap = &self.machine.heap;
        // The largest part, how many operands have any elements, and how many elements those bring at most.
        let mut largest = None;
        let mut longest = 0;
        let mut filled = 0;
        let mut most = 0;
        for (index, &term) in terms.iter().enumerate() {
            let Some(part) = operands.part(heap, index) else {
                filled += usize::from(!kind.is_identity(&heap.words, term));
                most += if spliced[index] { self.spread_length(kind, term) } else { 1 };
                continue;
            };
            let len = heap.length(part);
            filled += usize::from(len > 0);
            most += len;
            // A tie is broken by the terms, so that the order of the operands makes no difference.
            let wins_tie = |other: usize| {
                kind.is_unordered && self.store().compare(part, terms[other]).is_lt()
            };
            if len > longest
                || (len == longest && len > kind.few as usize && largest.is_some_and(wins_tie))
            {
                (largest, longest) = (Some(index), len);
            }
        }
        if let Some(index) = largest.filter(|_| filled == 1 && longest > 1)
            && kind.owns(&heap.words, terms[index])
        {
            return Ok(terms[index]);
        }
        self.admit_length(most)?;
        let largest = largest.filter(|_| longest > kind.few as usize);
        if kind.is_unordered {
            return self.make_bag(operands, largest);
        } else if largest.is_some() {
            return self.machine.heap.concatenate(operands);
        }
        let mut elements = Elements::new();
        (0..terms.len()).for_each(|index| operands.append(heap, index, &mut elements));
        match elements[..] {
            [] if !is_sequence && kind.identity != NO_TERM => Ok(kind.identity),
            [only] if !is_sequence && kind.identity != NO_TERM => Ok(only),
            _ => self.machine.heap.list(kind, &elements, UNSEARCHED),
        }
    }

    /// How many elements the sequence from another symbol has, once they are flat below that of `kind`.
    #[cold]
    fn spread_length(&self, kind: &Collection, sequence: Ref) -> usize {
        let heap = &self.machine.heap;
        let length = |Entry { element, copies }| {
            let is_nested = kind.is_associative && kind.owns(&heap.words, element);
            copies as usize * if is_nested { heap.length(element) } else { 1 }
        };
        heap.ropes().entries(heap.elements(sequence), 0).map(length).sum()
    }

    /// A collection that is joined to itself doubles in no time. It is bounded as if it shared nothing,
    /// since that is how it is printed.
    #[inline]
    fn admit_length(&self, len: usize) -> Result<(), NoRoom> {
        let is_too_long = len > (self.greatest_count() - NUMBER) as usize;
        if is_too_long { Err(NoRoom(NUMBER as usize)) } else { Ok(()) }
    }

    /// The canonical term for `collection` with `term` in the place of its element at `index`.
    pub(crate) fn with_element(
        &mut self,
        kind: &Collection,
        collection: Ref,
        index: usize,
        term: Ref,
    ) -> Result<Ref, NoRoom> {
        let heap = &mut self.machine.heap;
        let (before, after) = if kind.is_unordered {
            let old = heap.ropes().get(heap.elements(collection), index).unwrap_or(NO_TERM);
            (self.without(kind, collection, &[old], &[false], Yield::Sequence)?, kind.empty)
        } else {
            let before = heap.sublist(kind, collection, 0, index, Yield::Sequence)?;
            (
                before,
                heap.sublist(
                    kind,
                    collection,
                    index + 1,
                    heap.length(collection),
                    Yield::Sequence,
                )?,
            )
        };
        let (terms, spliced) = (&[before, term, after], &[true, false, true]);
        self.combine(Operands {
            kind,
            terms,
            spliced,
            takes_any_sequence: false,
            is_sequence: false,
        })
    }
}

impl Heap {
    /// The list of some operands, among which is a long part.
    fn concatenate(&mut self, operands: Operands<'_>) -> Result<Ref, NoRoom> {
        let Operands { kind, terms, .. } = operands;
        let mut rope = EMPTY_ROPE;
        let mut loose = Elements::new();
        for index in 0..terms.len() {
            let part = operands.part(self, index).filter(|&part| self.length(part) > LEAF / 4);
            if part.is_none() {
                operands.append(self, index, &mut loose);
            }
            if !loose.is_empty() && (part.is_some() || index + 1 == terms.len()) {
                let short = self.rope(&loose)?;
                rope = self.join(rope, short)?;
                loose.clear();
            }
            if let Some(part) = part {
                rope = self.join(rope, self.elements(part))?;
            }
        }
        let ends = [operands.part(self, 0), operands.part(self, terms.len() - 1)];
        let pending = if kind.is_hereditary { self.pending_between(ends)? } else { UNSEARCHED };
        self.wrap(kind, rope, pending)
    }
}
