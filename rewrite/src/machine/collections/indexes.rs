//! The indexes of large bags: further ropes, each with the elements that have a part at some path, in the
//! order of that part.
//!
//! A bag gets an index when a search first needs it. From then on, every large bag of that symbol gets
//! it when it changes, and hands it on. A bag's indexes are a linked list.
//!
//! Invariant: an index has just those of its bag's elements that have its path. Giving a bag one changes
//! no result.

use smallvec::SmallVec;

use super::{Elements, count, position};
use crate::code::collection::{Collection, INDEXES};
use crate::code::{NO_TERM, Ref};
use crate::machine::heap::NoRoom;
use crate::machine::state::Run;

type Indexes = SmallVec<[(u32, Ref); 4]>;

#[derive(Clone, Copy)]
pub(super) enum Change {
    Insert,
    Remove,
}

impl Run<'_> {
    /// The index of `bag` with this number.
    #[inline]
    pub(super) fn index(&mut self, bag: Ref, number: u32) -> Result<Ref, NoRoom> {
        let heap = &self.machine.heap;
        let mut link = heap.words[bag as usize + INDEXES];
        while link != NO_TERM
            && let &[own, rope, next] = heap.ropes().leaf(link)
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
        let (_, path) = &self.machine.program.indexes[number as usize];
        let store = self.store();
        let mut elements = Elements::new();
        self.machine.heap.gather(bag, &mut elements);
        self.machine.heap.require(2 * elements.len())?;
        elements.retain(|element| store.follow(*element, path).is_some());
        elements.sort_by(|&a, &b| store.compare_at(path, a, b));
        let heap = &mut self.machine.heap;
        let rope = heap.rope(&elements)?;
        let field = bag as usize + INDEXES;
        heap.words[field] = heap.leaf(&[count(number as usize), rope, heap.words[field]])?;
        heap.remember(field as u32);
        Ok(rope)
    }

    /// The list of indexes for a large bag that differs from `bag` by these elements.
    pub(super) fn changed_indexes(
        &mut self,
        kind: &Collection,
        bag: Ref,
        elements: &[Ref],
        change: Change,
    ) -> Result<Ref, NoRoom> {
        let mut indexes = Indexes::new();
        for number in 0..self.machine.program.indexes.len() {
            if self.machine.program.indexes[number].0 != kind.symbol {
                continue;
            }
            let mut rope = self.index(bag, number as u32)?;
            for &element in elements {
                let (_, path) = &self.machine.program.indexes[number];
                let store = self.store();
                if store.follow(element, path).is_none() {
                    continue;
                }
                let way = self.machine.heap.ropes().way_after(
                    rope,
                    #[inline(always)]
                    |other| store.compare_at(path, other, element).is_le(),
                );
                rope = match change {
                    Change::Insert => self.machine.heap.insert(&way, element)?,
                    Change::Remove => self.machine.heap.remove(&way)?,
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
