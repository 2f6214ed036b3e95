//! Makes the canonical term for a symbol over some operands: flat, without identities, and sorted.
//!
//! Invariant: the time depends on all but the largest operand, and on the logarithm of that one.

use super::Elements;
use super::indexes::Change;
use crate::code::collection::{Collection, UNSEARCHED, Yield};
use crate::code::rope::{EMPTY_ROPE, LEAF, Way};
use crate::code::{NO_TERM, NUMBER, Ref};
use crate::machine::heap::{Heap, NoRoom};
use crate::machine::state::Run;

/// A bag is made afresh if it has fewer than so many elements for each that comes or goes.
pub(super) const REBUILD_RATIO: usize = 16;

/// The operands of one application, each with whether it is a sequence.
#[derive(Clone, Copy)]
struct Operands<'o> {
    kind: &'o Collection,
    terms: &'o [Ref],
    spliced: &'o [bool],
}

impl Operands<'_> {
    /// The operand at `index`, if its elements can be taken over as they are.
    #[inline]
    fn part(self, heap: &Heap, index: usize) -> Option<Ref> {
        let Operands { kind, terms, spliced } = self;
        let is_own = kind.owns(&heap.words, terms[index]);
        let has_no_law = !kind.is_associative && !kind.is_unordered && kind.identity == NO_TERM;
        let is_part =
            if spliced[index] { is_own || has_no_law } else { is_own && kind.is_associative };
        is_part.then_some(terms[index])
    }

    /// Appends the elements that the operand at `index` stands for.
    #[inline]
    fn append(self, heap: &Heap, index: usize, elements: &mut Elements) {
        let term = self.terms[index];
        if !self.spliced[index] || self.part(heap, index).is_some() {
            heap.spread(self.kind, term, self.spliced[index], elements);
            return;
        }
        for element in heap.ropes().iter(heap.elements(term)) {
            heap.spread(self.kind, element, false, elements);
        }
    }
}

impl Run<'_> {
    #[inline(never)]
    pub(super) fn combine(
        &mut self,
        kind: &Collection,
        terms: &[Ref],
        spliced: &[bool],
        is_sequence: bool,
    ) -> Result<Ref, NoRoom> {
        let operands = Operands { kind, terms, spliced };
        let heap = &self.machine.heap;
        // The largest part, and how many operands have any elements.
        let mut largest = None;
        let mut longest = 0;
        let mut filled = 0;
        for (index, &term) in terms.iter().enumerate() {
            let Some(part) = operands.part(heap, index) else {
                filled += usize::from(!kind.is_identity(&heap.words, term));
                continue;
            };
            let len = heap.length(part);
            filled += usize::from(len > 0);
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
        match largest {
            Some(index) if filled == 1 && longest > 1 && kind.owns(&heap.words, terms[index]) => {
                return Ok(terms[index]);
            }
            Some(index) if longest > LEAF.min(kind.few as usize) => {
                return match kind.is_unordered {
                    true => self.add_to_bag(operands, index),
                    false => self.machine.heap.concatenate(operands),
                };
            }
            _ => {}
        }
        let mut elements = Elements::new();
        (0..terms.len()).for_each(|index| operands.append(heap, index, &mut elements));
        match elements[..] {
            [] if !is_sequence && kind.identity != NO_TERM => return Ok(kind.identity),
            [only] if !is_sequence && kind.identity != NO_TERM => return Ok(only),
            _ if kind.is_unordered => self.sort(&mut elements),
            _ => {}
        }
        self.machine.heap.sequence(kind, &elements, UNSEARCHED)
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
        if kind.is_unordered {
            let old = heap.ropes().get(heap.elements(collection), index).unwrap_or(NO_TERM);
            let others = self.without(kind, collection, &[old], &[false], Yield::Sequence)?;
            return self.combine(kind, &[others, term], &[true, false], false);
        }
        let before = heap.sublist(kind, collection, 0, index, Yield::Sequence)?;
        let after =
            heap.sublist(kind, collection, index + 1, heap.length(collection), Yield::Sequence)?;
        self.combine(kind, &[before, term, after], &[true, false, true], false)
    }

    #[inline]
    pub(super) fn sort(&self, elements: &mut [Ref]) {
        let store = self.store();
        // This sort finds the runs that are in order already.
        elements.sort_by(|&a, &b| store.compare(a, b));
    }

    /// Adds the other operands to the bag that is the operand at `largest`.
    fn add_to_bag(&mut self, operands: Operands<'_>, largest: usize) -> Result<Ref, NoRoom> {
        let Operands { kind, terms, .. } = operands;
        let bag = terms[largest];
        let mut added = Elements::new();
        for index in (0..terms.len()).filter(|&index| index != largest) {
            operands.append(&self.machine.heap, index, &mut added);
        }
        if added.is_empty() {
            return Ok(bag);
        }
        self.sort(&mut added);
        let heap = &mut self.machine.heap;
        let pending = heap.pending_after_adding(kind, bag, &added)?;
        if added.len() > 1 && heap.length(bag) < REBUILD_RATIO * added.len() {
            heap.require(2 * (heap.length(bag) + added.len()))?;
            let merged = self.merge(bag, &added);
            return self.machine.heap.sequence(kind, &merged, pending);
        }
        let mut rope = heap.elements(bag);
        for &element in &added {
            let way = self.way_after(rope, element);
            rope = self.machine.heap.insert(&way, element)?;
            self.machine.heap.landmarks.note(rope, element, way.passed + way.within);
        }
        let is_indexed = self.machine.heap.length(bag) > LEAF;
        let indexes = if is_indexed {
            self.changed_indexes(kind, bag, &added, Change::Insert)?
        } else {
            NO_TERM
        };
        self.machine.heap.allocate(&[kind.header, rope, indexes, pending])
    }

    /// The elements of `bag` and the sorted `added` ones, in order.
    fn merge(&self, bag: Ref, added: &[Ref]) -> Elements {
        let store = self.store();
        let mut own = Elements::new();
        self.machine.heap.gather(bag, &mut own);
        let mut merged = Elements::with_capacity(own.len() + added.len());
        let mut own = &own[..];
        for &element in added {
            // The steps double, so few elements pass over many in few comparisons.
            let before = |other: &Ref| store.compare(*other, element).is_le();
            let (mut passed, mut step) = (0, 1);
            while own.get(passed + step - 1).is_some_and(before) {
                passed += step;
                step *= 2;
            }
            passed += own[passed..own.len().min(passed + step - 1)].partition_point(before);
            merged.extend(own[..passed].iter().copied().chain([element]));
            own = &own[passed..];
        }
        merged.extend_from_slice(own);
        merged
    }

    /// The way to the place after `element` in a sorted rope, and after any that equal it.
    #[inline(always)]
    pub(super) fn way_after(&self, rope: Ref, element: Ref) -> Way {
        let store = self.store();
        self.machine.heap.ropes().way_after(
            rope,
            #[inline(always)]
            |other| store.compare(other, element).is_le(),
        )
    }
}

impl Heap {
    /// The list of some operands, among which is a long part.
    fn concatenate(&mut self, operands: Operands<'_>) -> Result<Ref, NoRoom> {
        let Operands { kind, terms, .. } = operands;
        let mut rope = EMPTY_ROPE;
        let mut loose = Elements::new();
        for index in 0..terms.len() {
            let part = operands.part(self, index).filter(|&part| self.length(part) > LEAF);
            if part.is_none() {
                operands.append(self, index, &mut loose);
            }
            if !loose.is_empty() && (part.is_some() || index + 1 == terms.len()) {
                let short = self.rope(&loose)?;
                rope = self.join(rope, short)?;
                loose.clear();
            }
            if let Some(part) = part {
                // A list that is joined to itself doubles in no time, but its length must fit a count.
                if self.ropes().len(rope) + self.length(part) >= NUMBER as usize {
                    return Err(NoRoom(NUMBER as usize));
                }
                rope = self.join(rope, self.elements(part))?;
            }
        }
        let ends = [0, terms.len() - 1].map(|index| operands.part(self, index));
        let pending = if kind.is_hereditary { self.pending_between(ends)? } else { UNSEARCHED };
        self.wrap(kind, rope, pending)
    }
}
