//! The indexes of large bags: further ropes, each with the elements that have a part at some path, in the
//! order of that part or of its residue.
//!
//! A bag gets an index when a search first needs it. From then on, every large bag of that symbol gets
//! it when it changes, and hands it on. A bag's indexes are a linked list.
//!
//! Invariant: an index has just those of its bag's elements that have its path. Giving a bag one changes
//! no result.

use smallvec::SmallVec;

use super::{count, position};
use crate::code::collection::{Collection, INDEXES};
use crate::code::rope::{Entry, Way};
use crate::code::{NO_TERM, Ref};
use crate::machine::heap::NoRoom;
use crate::machine::state::Run;

type Indexes = SmallVec<[(u32, Ref); 4]>;

impl Run<'_> {
    /// The index of `bag` with this number.
    #[inline]
    pub(super) fn index(&mut self, bag: Ref, number: u32) -> Result<Ref, NoRoom> {
        let heap = &self.machine.heap;
        let mut link = heap.words[bag as usize + INDEXES];
        while link != NO_TERM
            && let Some(&[own, rope, next]) = heap.ropes().plain(link)
        {
            if position(own) == number as usize {
                return Ok(rope);
            }
            link = next;
        }
        self.make_index(bag, number)
    }

    #[cold]
    fn make_index(&mut self, bag: Ref, number: u32) -> Result<Ref, NoRoom> {
        let (_, key) = &self.machine.program.indexes[number as usize];
        let store = self.store();
        let heap = &self.machine.heap;
        let entries = heap.ropes().entries(heap.elements(bag), 0);
        let mut entries = Vec::from_iter(
            entries.filter(|entry| store.follow(entry.element, &key.path).is_some()),
        );
        heap.require(2 * entries.len())?;
        entries.sort_by(|a, b| store.compare_by_key(key, a.element, b.element));
        let heap = &mut self.machine.heap;
        let rope = heap.counted_rope(&entries)?;
        let field = bag as usize + INDEXES;
        heap.words[field] = heap.leaf(&[count(number as usize), rope, heap.words[field]])?;
        heap.remember(field as u32);
        Ok(rope)
    }

    /// The way to the place after `element` in the index with this number, if it belongs there.
    fn way_in_index(&self, rope: Ref, number: usize, element: Ref) -> Option<Way> {
        let (heap, store) = (&self.machine.heap, self.store());
        if let Some(index) = heap.landmarks.index_of(rope, element) {
            return Some(heap.ropes().way_to(rope, index));
        }
        let (_, key) = &self.machine.program.indexes[number];
        store.follow(element, &key.path)?;
        Some(heap.ropes().way_after(
            rope,
            #[inline(always)]
            |other| store.compare_by_key(key, other, element).is_le(),
        ))
    }

    /// The list of indexes for a bag that is `bag` with these entries added, or else taken out.
    pub(super) fn changed_indexes(
        &mut self,
        kind: &Collection,
        bag: Ref,
        entries: &[Entry],
        is_adding: bool,
    ) -> Result<Ref, NoRoom> {
        if !self.machine.heap.is_indexed(bag) {
            return Ok(NO_TERM);
        }
        let mut indexes = Indexes::new();
        for number in 0..self.machine.program.indexes.len() {
            if self.machine.program.indexes[number].0 != kind.symbol {
                continue;
            }
            let mut rope = self.index(bag, number as u32)?;
            for &entry in entries {
                let Some(way) = self.way_in_index(rope, number, entry.element) else { continue };
                let is_there = is_adding && self.ends_after(&way, entry.element);
                let heap = &mut self.machine.heap;
                rope = match is_adding {
                    true => heap.add_copies(&way, entry, is_there)?,
                    false => heap.remove_copies(&way, entry.copies)?.unwrap_or(rope),
                };
            }
            indexes.push((number as u32, rope));
        }
        let heap = &mut self.machine.heap;
        indexes.iter().try_fold(NO_TERM, |next, &(number, rope)| {
            heap.leaf(&[count(number as usize), rope, next])
        })
    }
}
