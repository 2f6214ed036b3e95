//! Makes bags, adds elements to them, and takes elements out.
//!
//! Invariant: equal elements of a bag are one entry, and its entries are in the order of terms.

use smallvec::SmallVec;

use super::{Entries, Operands, length};
use crate::code::collection::{Collection, UNSEARCHED, Yield};
use crate::code::rope::{Entry, LEAF, Way};
use crate::code::{NO_TERM, Ref};
use crate::machine::heap::{Heap, NoRoom};
use crate::machine::state::Run;

/// A bag is made afresh if it has fewer than so many entries for each that comes or goes.
const REBUILD_RATIO: usize = 16;

impl Heap {
    /// Whether it is quicker to make `bag` afresh than to change so many of its entries one by one.
    #[inline]
    fn is_worth_rebuilding(&self, bag: Ref, changes: usize) -> bool {
        let (ropes, rope) = (self.ropes(), self.elements(bag));
        changes > 1
            && (ropes.height(rope) == 0 || ropes.most_entries(rope) < REBUILD_RATIO * changes)
    }

    /// A bag with these entries, and no indexes.
    #[inline]
    pub(super) fn bag(
        &mut self,
        kind: &Collection,
        entries: &[Entry],
        pending: u32,
    ) -> Result<Ref, NoRoom> {
        if entries.is_empty() {
            return Ok(kind.empty);
        }
        let rope = self.counted_rope(entries)?;
        self.wrap(kind, rope, pending)
    }
}

impl Run<'_> {
    /// Sorts `entries`, and makes one of those with equal elements.
    #[inline]
    pub(super) fn sort(&self, entries: &mut Entries) {
        if entries.len() < 2 {
            return;
        }
        let store = self.store();
        // This sort finds the runs that are in order already, and compares each pair of equal neighbours.
        let mut has_equals = false;
        entries.sort_by(|a, b| {
            let order = store.compare(a.element, b.element);
            has_equals |= order.is_eq();
            order
        });
        if has_equals {
            entries.dedup_by(|later, earlier| {
                let are_equal = store.are_equal(later.element, earlier.element);
                earlier.copies =
                    earlier.copies.saturating_add(if are_equal { later.copies } else { 0 });
                are_equal
            });
        }
    }

    /// The bag of `operands`. The one at `largest`, if that is given, is a long bag.
    pub(super) fn make_bag(
        &mut self,
        operands: Operands<'_>,
        largest: Option<usize>,
    ) -> Result<Ref, NoRoom> {
        let Operands { kind, terms, is_sequence, .. } = operands;
        let heap = &self.machine.heap;
        let mut added = Entries::new();
        for index in (0..terms.len()).filter(|&index| Some(index) != largest) {
            operands.each_entry(heap, index, |entry| added.push(entry));
        }
        self.sort(&mut added);
        let bag = largest.map_or(kind.empty, |largest| terms[largest]);
        let len = heap.length(bag) + length(&added);
        if largest.is_none() {
            let yields = if is_sequence || kind.identity == NO_TERM {
                Yield::Sequence
            } else {
                Yield::Joined
            };
            return match Heap::short_cut(kind, yields, len, || added[0].element) {
                Some(term) => Ok(term),
                None => self.machine.heap.bag(kind, &added, UNSEARCHED),
            };
        } else if added.is_empty() {
            return Ok(bag);
        }
        let heap = &mut self.machine.heap;
        let pending = heap.pending_after_adding(kind, bag, &added)?;
        if heap.is_worth_rebuilding(bag, added.len()) {
            let merged = self.merge(bag, &added);
            return self.machine.heap.bag(kind, &merged, pending);
        }
        let mut rope = heap.elements(bag);
        for &entry in &added {
            let way = self.way_after(rope, entry.element);
            let is_there = self.ends_after(&way, entry.element);
            let heap = &mut self.machine.heap;
            let index = way.passed
                + heap.ropes().leaf(way.leaf).offset_of(way.within - usize::from(is_there));
            rope = heap.add_copies(&way, entry, is_there)?;
            heap.landmarks.note(rope, entry.element, index);
        }
        let indexes = self.changed_indexes(kind, bag, &added, true)?;
        self.machine.heap.allocate(&[kind.header, rope, indexes, pending])
    }

    /// The entries of `bag` together with the sorted `added` ones.
    fn merge(&self, bag: Ref, added: &[Entry]) -> Entries {
        let store = self.store();
        let heap = &self.machine.heap;
        let mut own = Entries::new();
        heap.each_entry(bag, |entry| own.push(entry));
        let mut merged = Entries::with_capacity(own.len() + added.len());
        let mut own = &own[..];
        for &(mut entry) in added {
            // The steps double, so few entries pass over many in few comparisons.
            let before = |other: &Entry| store.compare(other.element, entry.element).is_lt();
            let (mut passed, mut step) = (0, 1);
            while own.get(passed + step - 1).is_some_and(before) {
                passed += step;
                step *= 2;
            }
            passed += own[passed..own.len().min(passed + step - 1)].partition_point(before);
            own[..passed].iter().for_each(|&entry| merged.push(entry));
            own = &own[passed..];
            if let [equal, others @ ..] = own
                && store.are_equal(equal.element, entry.element)
            {
                entry.copies += equal.copies;
                own = others;
            }
            merged.push(entry);
        }
        own.iter().for_each(|&entry| merged.push(entry));
        merged
    }

    /// The way to the place after `element` in a sorted rope, whether or not that has it.
    #[inline(never)]
    fn way_after(&self, rope: Ref, element: Ref) -> Way {
        let store = self.store();
        self.machine.heap.ropes().way_after(
            rope,
            #[inline(always)]
            |other| store.compare(other, element).is_le(),
        )
    }

    /// Whether the entry before the end of `way` is that of `element`.
    #[inline]
    pub(super) fn ends_after(&self, way: &Way, element: Ref) -> bool {
        let elements = self.machine.heap.ropes().leaf(way.leaf).elements;
        way.within > 0 && self.store().are_equal(elements[way.within - 1], element)
    }

    /// The way to just after the entry of `element` in a sorted rope.
    #[inline]
    pub(super) fn find(&self, rope: Ref, element: Ref) -> Option<Way> {
        let heap = &self.machine.heap;
        if let Some(index) = heap.landmarks.index_of(rope, element) {
            return Some(heap.ropes().way_to(rope, index));
        }
        Some(self.way_after(rope, element)).filter(|way| self.ends_after(way, element))
    }

    /// Does [`Operation::Without`](crate::code::collection::Operation::Without).
    #[inline(never)]
    pub(super) fn without(
        &mut self,
        kind: &Collection,
        bag: Ref,
        taken: &[Ref],
        spliced: &[bool],
        yields: Yield,
    ) -> Result<Ref, NoRoom> {
        let heap = &self.machine.heap;
        let mut leaving = Entries::new();
        for (&term, &is_spliced) in taken.iter().zip(spliced) {
            let add = |entry: Entry| match leaving.last_mut() {
                Some(last) if last.element == entry.element => {
                    last.copies = last.copies.saturating_add(entry.copies)
                }
                _ => leaving.push(entry),
            };
            if !heap.spread(kind, term, is_spliced, add) {
                return Ok(NO_TERM);
            }
        }
        let Some(len) = heap.length(bag).checked_sub(length(&leaving)) else { return Ok(NO_TERM) };
        let pending = heap.pending_in_part(kind, bag, len);
        if len <= 1 || heap.is_worth_rebuilding(bag, leaving.len()) {
            let mut staying = Entries::new();
            heap.each_entry(bag, |entry| staying.push(entry));
            if self.subtract(&mut staying, &leaving).is_none() {
                return Ok(NO_TERM);
            }
            return match Heap::short_cut(kind, yields, len, || staying[0].element) {
                Some(term) => Ok(term),
                None => self.machine.heap.bag(kind, &staying, pending),
            };
        }
        let rope = if yields == Yield::Nothing {
            None
        } else {
            self.remove_all(heap.elements(bag), &leaving)?
        };
        let Some(rope) = rope else { return Ok(NO_TERM) };
        let indexes = self.changed_indexes(kind, bag, &leaving, false)?;
        self.machine.heap.allocate(&[kind.header, rope, indexes, pending])
    }

    /// A sorted rope without the entries that are `leaving`, if it has them all.
    fn remove_all(&mut self, mut rope: Ref, leaving: &[Entry]) -> Result<Option<Ref>, NoRoom> {
        // From the last to the first, the places of those that were found a moment ago stay good.
        let landmarks = &self.machine.heap.landmarks;
        let mut known = SmallVec::<[_; 4]>::new();
        leaving
            .iter()
            .for_each(|&entry| known.push((landmarks.index_of(rope, entry.element), entry)));
        known.sort_unstable_by_key(|&(index, _)| std::cmp::Reverse(index));
        if known.windows(2).any(|pair| pair[0].0.is_some() && pair[0].0 == pair[1].0) {
            known.iter_mut().for_each(|(index, _)| *index = None);
        }
        for (index, entry) in known {
            let way = match index {
                Some(index) => Some(self.machine.heap.ropes().way_to(rope, index)),
                None => self.find(rope, entry.element),
            };
            match way
                .map(|way| self.machine.heap.remove_copies(&way, entry.copies))
                .transpose()?
                .flatten()
            {
                Some(shorter) => rope = shorter,
                None => return Ok(None),
            }
        }
        Ok(Some(rope))
    }

    /// Takes the entries that are `leaving` out of the sorted ones, if all are there.
    #[inline]
    fn subtract(&self, staying: &mut Entries, leaving: &[Entry]) -> Option<()> {
        let store = self.store();
        for &Entry { element, copies } in leaving {
            // Most often it is the very term that a search has found in the bag.
            let same = staying.iter().take(LEAF).position(|other| other.element == element);
            let at = same.or_else(|| {
                staying.binary_search_by(|other| store.compare(other.element, element)).ok()
            })?;
            staying[at].copies = staying[at].copies.checked_sub(copies)?;
        }
        staying.retain(|entry| entry.copies > 0);
        Some(())
    }
}
