//! Finds the elements of a bag that fit an argument of a pattern, and takes them out.
//!
//! A search keeps no state but its last result, from which the next is found by the order of terms.
//!
//! Invariant: equal elements lie together, in the bag and in each index, and are offered once.

use std::cmp::Ordering;

use super::combine::REBUILD_RATIO;
use super::indexes::Change;
use super::{Elements, count, position};
use crate::code::collection::{Collection, EmptyPart, Filter, Pick, SETTLED, UNSEARCHED, Yield};
use crate::code::rope::{Cursor, LEAF};
use crate::code::{NO_TERM, Ref};
use crate::machine::heap::{Heap, NoRoom};
use crate::machine::state::Run;

/// So few elements are told apart sooner by their states than by their order.
const FEW_TO_SCAN: usize = 8;

impl Run<'_> {
    /// Does [`Operation::Next`](crate::code::collection::Operation::Next).
    #[inline]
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
        let side = |run: &Self, element| {
            let store = run.store();
            let part = store.follow(element, path);
            part.map_or(Ordering::Less, |part| store.compare_with_probes(part, &pick.probes, keys))
        };
        let ropes = self.machine.heap.ropes();
        let start = if last != NO_TERM {
            ropes.partition_point(rope, |element| {
                self.store().compare_at(order, element, last).is_le()
            })
        } else if is_in_range {
            ropes.partition_point(rope, |element| side(self, element).is_lt())
        } else {
            0
        };
        let mut cursor = Cursor::new(rope, start);
        while let Some(element) = cursor.next(&self.machine.heap.words) {
            if is_probed && side(self, element).is_ne() {
                if is_in_range {
                    break;
                }
            } else if self.accepts(pick.filter, element) {
                let store = self.store();
                let copies = taken.iter().filter(|&&other| store.are_equal(other, element)).count();
                if copies == 0 {
                    return Ok(element);
                }
                // The cursor was at the first of the equal elements, so this passes over those that are taken.
                cursor = Cursor::new(rope, cursor.index - 1 + copies);
                let further = self.machine.heap.ropes().get(rope, cursor.index);
                if further.is_some_and(|further| store.are_equal(further, element)) {
                    return Ok(element);
                }
            }
        }
        let takes_identity = pick.or_identity && self.accepts(pick.filter, kind.identity);
        Ok(if takes_identity { kind.identity } else { NO_TERM })
    }

    /// The position after `last` in the log of `bag` whose element is still there, and passes `filter`.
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

    /// The position of the first element of a sorted rope that equals `element`.
    #[inline]
    fn find(&self, rope: Ref, element: Ref) -> Option<usize> {
        let at = self.position_in_bag(rope, element);
        let found = self.machine.heap.ropes().get(rope, at)?;
        self.store().are_equal(found, element).then_some(at)
    }

    /// The part of `bag` after `last`. Those of one size come in lexicographic order.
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
                heap.ropes().partition_point(rope, |other| store.compare(other, element).is_le());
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
    #[inline]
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
        for &element in &leaving {
            let Some(at) = self.find(rope, element) else { return Ok(NO_TERM) };
            rope = self.machine.heap.remove(rope, at)?;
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
