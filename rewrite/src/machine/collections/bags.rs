//! Finds the elements of a bag that fit an argument of a pattern, and takes them out.
//!
//! A search keeps no state but its last result, from which the next is found by the order of terms.
//!
//! Invariant: equal elements lie together, in the bag and in each index, and are offered once.

use std::cmp::Ordering;

use sapwood_matcher::Symbol;
use smallvec::SmallVec;

use super::combine::REBUILD_RATIO;
use super::indexes::Change;
use super::{Elements, count, position};
use crate::code::collection::{Collection, EmptyPart, Filter, Pick, SETTLED, UNSEARCHED, Yield};
use crate::code::rope::{Cursor, LEAF, Way};
use crate::code::{NO_TERM, Ref};
use crate::machine::heap::{Heap, NoRoom};
use crate::machine::state::Run;
use crate::view::Probes;

/// So few elements are told apart sooner by their states than by their order.
const FEW_TO_SCAN: usize = 8;

impl Run<'_> {
    /// Does [`Operation::Next`](crate::code::collection::Operation::Next).
    #[inline(never)]
    pub(super) fn next_element(
        &mut self,
        kind: &Collection,
        pick: &Pick,
        args: &[Ref],
    ) -> Result<Ref, NoRoom> {
        let (bag, last) = (args[0], args[1]);
        let (keys, taken) = args[2..].split_at(pick.keys);
        if last != NO_TERM && last == kind.identity {
            return Ok(NO_TERM);
        }
        let len = self.machine.heap.length(bag);
        let path = pick.index.as_ref().map_or(&[][..], |(_, path)| path);
        // `order` is the path by which the rope is sorted.
        let (rope, order) = match pick.index {
            Some((number, _)) if len > LEAF => (self.index(bag, number)?, path),
            _ => (self.machine.heap.elements(bag), &[][..]),
        };
        let is_probed = !keys.is_empty() || len > FEW_TO_SCAN;
        let is_in_range = is_probed && order.len() == path.len();
        let probes = Probes::new(&pick.probes, keys);
        let mut cursor = if last != NO_TERM {
            self.after_last(rope, order, last)
        } else if is_in_range {
            self.start_of_range(rope, order, probes, taken.first().copied())
        } else {
            Cursor::new(rope, 0)
        };
        while let Some(element) = cursor.next(&self.machine.heap.words) {
            let store = self.store();
            let has_probes = |part| store.compare_with_probes(part, probes).is_eq();
            if is_probed && !store.follow(element, path).is_some_and(has_probes) {
                if is_in_range {
                    break;
                }
            } else if self.accepts(pick.filter, element) {
                let index = cursor.index - 1;
                let store = self.store();
                let copies = taken.iter().filter(|&&other| store.are_equal(other, element)).count();
                if copies > 0 {
                    // This is the first of the equal elements, so the cursor passes over those that are taken.
                    cursor = Cursor::new(rope, index + copies);
                    let further = self.machine.heap.ropes().get(rope, cursor.index);
                    if !further.is_some_and(|further| store.are_equal(further, element)) {
                        continue;
                    }
                }
                self.machine.heap.landmarks.note(rope, element, index);
                return Ok(element);
            }
        }
        let takes_identity = pick.or_identity && self.accepts(pick.filter, kind.identity);
        Ok(if takes_identity { kind.identity } else { NO_TERM })
    }

    /// A cursor after `last` and its equals, in a rope that is sorted by the part at `order`.
    #[inline(never)]
    fn after_last(&self, rope: Ref, order: &[(Symbol, u32)], last: Ref) -> Cursor {
        let (heap, store) = (&self.machine.heap, self.store());
        if let Some(index) = heap.landmarks.index_of(rope, last) {
            let cursor = Cursor::new(rope, index + 1);
            if !cursor.clone().next(&heap.words).is_some_and(|next| store.are_equal(next, last)) {
                return cursor;
            }
        }
        self.machine.heap.ropes().after(
            rope,
            #[inline(always)]
            |element| store.compare_at(order, element, last).is_le(),
        )
    }

    /// A cursor before the first element whose part at `order` begins with `probes`. That is very often
    /// the first of all, or beside the element `near`.
    #[inline(never)]
    fn start_of_range(
        &self,
        rope: Ref,
        order: &[(Symbol, u32)],
        probes: Probes<'_>,
        near: Option<Ref>,
    ) -> Cursor {
        let (ropes, store) = (self.machine.heap.ropes(), self.store());
        let guess = match near.and_then(|near| self.machine.heap.landmarks.index_of(rope, near)) {
            Some(index) => Some(index),
            None => Some(0).filter(|_| !probes.has_keys()),
        };
        if let Some(index) = guess {
            let mut sides = (0..=index).rev().take(3).map_while(|index| {
                Some(store.walk_probes(store.part(ropes.get(rope, index)?, order), probes))
            });
            if sides.next() == Some(Ordering::Equal) {
                match sides.position(Ordering::is_lt) {
                    Some(equal_before) => return Cursor::new(rope, index - equal_before),
                    None if index < 3 => return Cursor::new(rope, 0),
                    None => {}
                }
            }
        }
        ropes.after(
            rope,
            #[inline(always)]
            |element| store.compare_with_probes(store.part(element, order), probes).is_lt(),
        )
    }

    /// The position after `last` in the log of `bag` whose element is still there, and passes `filter`.
    #[inline(never)]
    pub(super) fn next_pending(
        &mut self,
        bag: Ref,
        last: u32,
        attempt: u32,
        filter: Filter,
    ) -> u32 {
        let heap = &self.machine.heap;
        let start =
            if last == NO_TERM { heap.progress(bag, attempt).count } else { position(last) + 1 };
        let may_be_stale = heap.log_may_be_stale(bag);
        let mut cursor = Cursor::new(heap.log(bag), start);
        while let Some(element) = cursor.next(&self.machine.heap.words) {
            if self.accepts(filter, element)
                && (!may_be_stale || self.find(self.machine.heap.elements(bag), element).is_some())
            {
                return count(cursor.index - 1);
            }
        }
        NO_TERM
    }

    /// The way to just after an element of a sorted rope that equals `element`.
    #[inline(never)]
    fn find(&self, rope: Ref, element: Ref) -> Option<Way> {
        let heap = &self.machine.heap;
        if let Some(index) = heap.landmarks.index_of(rope, element) {
            return Some(heap.ropes().way_to(rope, index));
        }
        let way = self.way_after(rope, element);
        let found = self.machine.heap.ropes().leaf(way.leaf)[way.within.checked_sub(1)?];
        self.store().are_equal(found, element).then_some(way)
    }

    /// The part of `bag` after `last`. Those of one size come in lexicographic order.
    #[inline(never)]
    pub(super) fn next_part(
        &mut self,
        kind: &Collection,
        bag: Ref,
        last: Ref,
        empty: EmptyPart,
    ) -> Result<Ref, NoRoom> {
        match empty {
            EmptyPart::First if last == NO_TERM => return Ok(kind.empty),
            EmptyPart::Last if last == kind.empty => return Ok(NO_TERM),
            _ => {}
        }
        let heap = &self.machine.heap;
        let (rope, len) = (heap.elements(bag), heap.length(bag));
        let mut part = Elements::new();
        if last != NO_TERM {
            heap.gather(last, &mut part);
        }
        // The last element that can give way to a greater one does, and the next in the bag follow it.
        let store = self.store();
        let mut size = part.len();
        let from = loop {
            let Some(element) = part.pop() else {
                size += 1;
                break 0;
            };
            let greater =
                heap.ropes().after(rope, |other| store.compare(other, element).is_le()).index;
            if greater + size - part.len() <= len {
                break greater;
            }
        };
        if size > len {
            return Ok(if empty == EmptyPart::Last { kind.empty } else { NO_TERM });
        }
        let mut cursor = Cursor::new(rope, from);
        let missing = size - part.len();
        part.extend(std::iter::from_fn(|| cursor.next(&heap.words)).take(missing));
        let is_settled = kind.is_hereditary && heap.pending(bag) == SETTLED;
        self.machine.heap.sequence(kind, &part, if is_settled { SETTLED } else { UNSEARCHED })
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
        let mut leaving = Elements::new();
        for (&term, &is_spliced) in taken.iter().zip(spliced) {
            if !heap.spread(kind, term, is_spliced, &mut leaving) {
                return Ok(NO_TERM);
            }
        }
        let Some(len) = heap.length(bag).checked_sub(leaving.len()) else { return Ok(NO_TERM) };
        let pending = heap.pending_in_part(kind, bag, len);
        if len <= LEAF.max(REBUILD_RATIO * leaving.len()) {
            let Some(staying) = self.difference(bag, &mut leaving) else { return Ok(NO_TERM) };
            return match Heap::short_cut(kind, yields, len, || staying[0]) {
                Some(term) => Ok(term),
                None => self.machine.heap.sequence(kind, &staying, pending),
            };
        }
        if yields == Yield::Nothing {
            return Ok(NO_TERM);
        }
        let mut rope = heap.elements(bag);
        // From the last to the first, the places of those that were found a moment ago stay good.
        let known =
            leaving.iter().map(|&element| (heap.landmarks.index_of(rope, element), element));
        let mut known = SmallVec::<[_; 4]>::from_iter(known);
        known.sort_unstable_by(|a, b| b.cmp(a));
        if known.windows(2).any(|pair| pair[0].0.is_some() && pair[0].0 == pair[1].0) {
            known.iter_mut().for_each(|(index, _)| *index = None);
        }
        for (index, element) in known {
            let way = match index {
                Some(index) => Some(self.machine.heap.ropes().way_to(rope, index)),
                None => self.find(rope, element),
            };
            let Some(way) = way else { return Ok(NO_TERM) };
            rope = self.machine.heap.remove(&way)?;
        }
        let indexes = self.changed_indexes(kind, bag, &leaving, Change::Remove)?;
        self.machine.heap.allocate(&[kind.header, rope, indexes, pending])
    }

    /// The elements of `bag` but for those `leaving`, if it has all of those.
    #[inline]
    fn difference(&self, bag: Ref, leaving: &mut [Ref]) -> Option<Elements> {
        let mut staying = Elements::new();
        self.machine.heap.gather(bag, &mut staying);
        let store = self.store();
        if leaving.len() <= FEW_TO_SCAN {
            for &mut element in leaving {
                // Most often it is the very term that a search has found in the bag.
                let same = staying.iter().position(|&other| other == element);
                let at = same.or_else(|| {
                    staying.binary_search_by(|&other| store.compare(other, element)).ok()
                })?;
                staying.remove(at);
            }
            return Some(staying);
        }
        self.sort(leaving);
        let mut leaving = leaving.iter().peekable();
        staying.retain(|element| {
            leaving.next_if(|&&other| store.are_equal(other, *element)).is_none()
        });
        leaving.peek().is_none().then_some(staying)
    }
}
