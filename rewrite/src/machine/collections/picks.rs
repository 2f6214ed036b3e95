//! Finds the elements and the parts of a bag that may fit an argument of a pattern.
//!
//! Invariant: a search keeps no state but its last result, from which the next is found by the order of
//! terms. So each different element, and each different part, is offered once.

use std::cmp::Ordering;

use sapwood_matcher::Symbol;

use super::{Entries, count, position};
use crate::code::collection::{Collection, EmptyPart, Filter, IndexKey, Pick, SETTLED, UNSEARCHED};
use crate::code::rope::{Cursor, Entry};
use crate::code::{NO_TERM, Ref};
use crate::machine::heap::NoRoom;
use crate::machine::state::Run;
use crate::view::Probes;

/// So few entries are told apart sooner by their states than by their order.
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
        let path = pick.index.as_ref().map_or(&[][..], |(_, key)| &key.path);
        // `order` is the key by which the rope is sorted, if it is an index.
        let (rope, order) = match &pick.index {
            Some((number, key)) if self.machine.heap.is_indexed(bag) => {
                (self.index(bag, *number)?, Some(key))
            }
            _ => (self.machine.heap.elements(bag), None),
        };
        let ropes = self.machine.heap.ropes();
        let is_probed = !keys.is_empty()
            || ropes.height(rope) > 0
            || ropes.leaf(rope).elements.len() > FEW_TO_SCAN;
        let is_in_range = is_probed && order.is_some() == pick.index.is_some();
        let probes = Probes::new(&pick.probes, keys);
        let mut cursor = if last != NO_TERM {
            self.after_last(rope, order, last)
        } else if is_in_range {
            self.start_of_range(rope, path, probes, taken.first().copied())
        } else {
            Cursor::new(rope, 0)
        };
        while let Some(Entry { element, copies }) = cursor.next(&self.machine.heap.words) {
            let store = self.store();
            let has_probes = |part| store.compare_with_probes(part, probes).is_eq();
            if is_probed && !store.follow(element, path).is_some_and(has_probes) {
                if is_in_range {
                    break;
                }
            } else if copies >= pick.copies && self.accepts(pick.filter, element) {
                let mut spare = copies - pick.copies;
                let takes_last = |&other: &Ref| {
                    self.store().are_equal(other, element)
                        && spare.checked_sub(1).map(|left| spare = left).is_none()
                };
                if !taken.iter().any(takes_last) {
                    self.machine.heap.landmarks.note(rope, element, cursor.index - copies as usize);
                    return Ok(element);
                }
            }
        }
        let takes_identity = pick.or_identity && self.accepts(pick.filter, kind.identity);
        Ok(if takes_identity { kind.identity } else { NO_TERM })
    }

    /// A cursor after the entry of `last`, in a bag's own rope or in its index by `order`.
    #[inline(never)]
    fn after_last(&self, rope: Ref, order: Option<&IndexKey>, last: Ref) -> Cursor {
        let (heap, store) = (&self.machine.heap, self.store());
        if let Some(index) = heap.landmarks.index_of(rope, last) {
            let mut cursor = Cursor::new(rope, index);
            cursor.next(&heap.words);
            return cursor;
        }
        heap.ropes().after(
            rope,
            #[inline(always)]
            |element| match order {
                Some(key) => store.compare_by_key(key, element, last).is_le(),
                None => store.compare(element, last).is_le(),
            },
        )
    }

    /// A cursor before the first element whose part at `order` begins with `probes`. That is very often
    /// the first of all, or the element `near`.
    #[inline(never)]
    fn start_of_range(
        &self,
        rope: Ref,
        order: &[(Symbol, u32)],
        probes: Probes<'_>,
        near: Option<Ref>,
    ) -> Cursor {
        let (heap, store) = (&self.machine.heap, self.store());
        let side = |element: Ref| store.compare_with_probes(store.part(element, order), probes);
        let sighting = near.and_then(|near| Some((near, heap.landmarks.index_of(rope, near)?)));
        let first = || {
            (!probes.has_keys() && heap.ropes().len(rope) > 0)
                .then(|| (heap.ropes().first(rope), 0))
        };
        if let Some((guess, index)) = sighting.or_else(first)
            && side(guess) == Ordering::Equal
            && index
                .checked_sub(1)
                .and_then(|index| heap.ropes().get(rope, index))
                .is_none_or(|before| side(before).is_lt())
        {
            return Cursor::new(rope, index);
        }
        heap.ropes().after(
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
            if last == NO_TERM { heap.progress(bag, attempt).count } else { position(last) };
        let may_be_stale = heap.log_may_be_stale(bag);
        let mut cursor = Cursor::new(heap.log(bag), start);
        if last != NO_TERM {
            cursor.next(&heap.words);
        }
        while let Some(Entry { element, copies }) = cursor.next(&self.machine.heap.words) {
            if self.accepts(filter, element) && (!may_be_stale || self.sight(bag, element)) {
                return count(cursor.index - copies as usize);
            }
        }
        NO_TERM
    }

    /// Whether `bag` has `element`. If so, it is noted where.
    fn sight(&mut self, bag: Ref, element: Ref) -> bool {
        let rope = self.machine.heap.elements(bag);
        let Some(way) = self.find(rope, element) else { return false };
        let heap = &mut self.machine.heap;
        let index = way.passed + heap.ropes().leaf(way.leaf).offset_of(way.within - 1);
        heap.landmarks.note(rope, element, index);
        true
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
        let (heap, store) = (&self.machine.heap, self.store());
        let (rope, len) = (heap.elements(bag), heap.length(bag));
        let mut part = Entries::new();
        if last != NO_TERM {
            heap.each_entry(last, |entry| part.push(entry));
        }
        // The last element that can give way to a greater one does, and the next in the bag follow it.
        let mut missing = 0;
        let from = loop {
            let Some(entry) = part.pop() else {
                missing += 1;
                break 0;
            };
            let greater =
                heap.ropes().after(rope, |other| store.compare(other, entry.element).is_le()).index;
            if greater + missing < len {
                missing += 1;
                part.extend(
                    (entry.copies > 1).then_some(Entry { copies: entry.copies - 1, ..entry }),
                );
                break greater;
            }
            missing += entry.copies as usize;
        };
        if missing > len {
            return Ok(if empty == EmptyPart::Last { kind.empty } else { NO_TERM });
        }
        let mut entries = heap.ropes().entries(rope, from);
        while let Some(entry) = entries.next().filter(|_| missing > 0) {
            let copies = missing.min(entry.copies as usize);
            part.push(Entry { copies: copies as u32, ..entry });
            missing -= copies;
        }
        drop(entries);
        let is_settled = kind.is_hereditary && heap.pending(bag) == SETTLED;
        self.machine.heap.bag(kind, &part, if is_settled { SETTLED } else { UNSEARCHED })
    }
}
