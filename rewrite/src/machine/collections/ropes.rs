//! Makes and changes ropes, which are AVL trees with their elements in the leaves.
//!
//! Invariant: a rope is never overwritten, so each result shares all but a few paths with its operands.
//! These functions recurse on its height.

use std::hint::select_unpredictable;

use super::Entries;
use crate::code::rope::{Entry, LEAF, Ropes, Way};
use crate::code::{NUMBER, Ref};
use crate::machine::heap::{Heap, NoRoom};
use crate::machine::landmarks::Finger;

type MakeLeaf<E> = fn(&mut Heap, &[E]) -> Result<Ref, NoRoom>;

impl Heap {
    #[inline]
    pub(super) fn ropes(&self) -> Ropes<'_> {
        Ropes(&self.words)
    }

    /// A plain leaf, or a record.
    #[inline]
    pub(super) fn leaf(&mut self, elements: &[Ref]) -> Result<Ref, NoRoom> {
        self.require(1 + elements.len())?;
        let leaf = self.next;
        self.next += 1 + elements.len();
        let words = &mut self.words[leaf..self.next];
        words[0] = elements.len() as u32;
        // The shortest leaves are the most common, and need no call of `memcpy`.
        match *elements {
            [only] => words[1] = only,
            [first, second] => words[1..].copy_from_slice(&[first, second]),
            _ => words[1..].copy_from_slice(elements),
        }
        Ok(leaf as Ref)
    }

    /// The element of `rope` at `index`. This takes no search if the last one asked for was near.
    #[inline(always)]
    pub(super) fn element_at(&mut self, rope: Ref, index: usize) -> Option<Ref> {
        let Finger { rope: last, leaf, passed } = self.landmarks.finger;
        if last == rope
            && let Some(&element) =
                self.ropes().plain(leaf).and_then(|leaf| leaf.get(index.wrapping_sub(passed)))
        {
            return Some(element);
        }
        let (leaf, passed) = self.ropes().leaf_at(rope, index);
        self.landmarks.finger = Finger { rope, leaf, passed };
        self.ropes().get(leaf, index - passed)
    }

    /// A leaf with these entries, which is plain if it can be.
    #[inline]
    fn counted_leaf(&mut self, entries: &[Entry]) -> Result<Ref, NoRoom> {
        let len: u32 = entries.iter().map(|entry| entry.copies).sum();
        let is_plain = len as usize == entries.len();
        let size = if is_plain { 1 + entries.len() } else { 2 + 2 * entries.len() };
        self.require(size)?;
        let leaf = self.next;
        self.next += size;
        let (elements, counts) = self.words[leaf..self.next].split_at_mut(1 + entries.len());
        elements[0] = (entries.len() + if is_plain { 0 } else { LEAF }) as u32;
        elements[1..].iter_mut().zip(entries).for_each(|(word, entry)| *word = entry.element);
        if let [counts @ .., sum] = counts {
            counts.iter_mut().zip(entries).for_each(|(word, entry)| *word = NUMBER + entry.copies);
            *sum = NUMBER + len;
        }
        Ok(leaf as Ref)
    }

    #[inline]
    fn branch(&mut self, left: Ref, right: Ref) -> Result<Ref, NoRoom> {
        let words = self.ropes().over(left, right).words();
        self.allocate(&words)
    }

    #[inline]
    pub(super) fn rope(&mut self, elements: &[Ref]) -> Result<Ref, NoRoom> {
        if elements.len() <= LEAF {
            self.leaf(elements)
        } else {
            self.long_rope(elements, Heap::leaf)
        }
    }

    #[inline]
    pub(super) fn counted_rope(&mut self, entries: &[Entry]) -> Result<Ref, NoRoom> {
        if entries.len() <= LEAF {
            self.counted_leaf(entries)
        } else {
            self.long_rope(entries, Heap::counted_leaf)
        }
    }

    fn long_rope<E>(&mut self, entries: &[E], leaf: MakeLeaf<E>) -> Result<Ref, NoRoom> {
        // The room is asked for at once, so that one collection is most often enough.
        self.require(entries.len() + entries.len() / 2)?;
        self.spread_over(entries, entries.len().div_ceil(LEAF), leaf)
    }

    /// A rope with so many `leaves`, which are about equally full.
    fn spread_over<E>(
        &mut self,
        entries: &[E],
        leaves: usize,
        leaf: MakeLeaf<E>,
    ) -> Result<Ref, NoRoom> {
        if leaves == 1 {
            return leaf(self, entries);
        }
        let (left, right) = entries.split_at((entries.len() * (leaves / 2)).div_ceil(leaves));
        let left = self.spread_over(left, leaves / 2, leaf)?;
        let right = self.spread_over(right, leaves - leaves / 2, leaf)?;
        self.branch(left, right)
    }

    /// The elements of `left` and then of `right`.
    pub(super) fn join(&mut self, left: Ref, right: Ref) -> Result<Ref, NoRoom> {
        let ropes = self.ropes();
        if ropes.len(left) == 0 || ropes.len(right) == 0 {
            return Ok(if ropes.len(left) == 0 { right } else { left });
        }
        // One more element at an end changes few heights, which an insertion knows.
        if let Some(&[element]) = ropes.plain(right) {
            return self.add_copies(
                &ropes.way_to(left, ropes.len(left) - 1),
                Entry { element, copies: 1 },
                false,
            );
        } else if let Some(&[element]) = ropes.plain(left) {
            return self.add_copies(
                &Way { within: 0, ..ropes.way_to(right, 0) },
                Entry { element, copies: 1 },
                false,
            );
        }
        // A leaf goes all the way down, so that it can merge with its neighbour.
        let (left_height, right_height) = (ropes.height(left), ropes.height(right));
        match (ropes.sides(left), ropes.sides(right)) {
            (Some((outer, inner)), _) if left_height > right_height + 1 || right_height == 0 => {
                let joined = self.join(inner, right)?;
                self.balance(outer, joined)
            }
            (_, Some((inner, outer))) if right_height > left_height + 1 || left_height == 0 => {
                let joined = self.join(left, inner)?;
                self.balance(joined, outer)
            }
            _ => self.balance(left, right),
        }
    }

    /// The same for two ropes that are not empty, and most often differ in height by at most two.
    #[inline]
    fn balance(&mut self, left: Ref, right: Ref) -> Result<Ref, NoRoom> {
        let ropes = self.ropes();
        let (left_height, right_height) = (ropes.height(left), ropes.height(right));
        if left_height.abs_diff(right_height) > 1 {
            self.rotate(left, right)
        } else if let (Some(first), Some(second)) = (ropes.plain(left), ropes.plain(right))
            && first.len() + second.len() <= LEAF
        {
            let mut elements = [0; LEAF];
            elements[..first.len()].copy_from_slice(first);
            elements[first.len()..][..second.len()].copy_from_slice(second);
            self.leaf(&elements[..first.len() + second.len()])
        } else {
            self.branch(left, right)
        }
    }

    fn rotate(&mut self, left: Ref, right: Ref) -> Result<Ref, NoRoom> {
        let ropes = self.ropes();
        let is_left_taller = ropes.height(left) > ropes.height(right);
        // What follows is written for a taller left side, and mirrored otherwise.
        let mirror = |(a, b): (Ref, Ref)| if is_left_taller { (a, b) } else { (b, a) };
        let (tall, short) = mirror((left, right));
        let sides = ropes.sides(tall).filter(|_| ropes.height(tall) == ropes.height(short) + 2);
        let Some((outer, inner)) = sides.map(mirror) else { return self.join(left, right) };
        let split = ropes.sides(inner).filter(|_| ropes.height(inner) > ropes.height(outer));
        let mut branch = |a, b| {
            let (left, right) = mirror((a, b));
            self.branch(left, right)
        };
        let (first, second) = match split.map(mirror) {
            Some((near, far)) => (branch(outer, near)?, branch(far, short)?),
            None => (outer, branch(inner, short)?),
        };
        branch(first, second)
    }

    /// The rope of `way`, with `entry` at the end of that. If its element `is_there` already, it joins the
    /// entry before.
    pub(super) fn add_copies(
        &mut self,
        way: &Way,
        entry: Entry,
        is_there: bool,
    ) -> Result<Ref, NoRoom> {
        let old = self.ropes().leaf(way.leaf);
        let new = if old.is_plain() && entry.copies == 1 && !is_there {
            let len = old.elements.len() + 1;
            let mut elements = [entry.element; LEAF + 1];
            elements[..way.within].copy_from_slice(&old.elements[..way.within]);
            elements[way.within + 1..len].copy_from_slice(&old.elements[way.within..]);
            self.rope(&elements[..len])?
        } else {
            let mut entries = self.entries_of(way.leaf);
            match is_there {
                true => entries[way.within - 1].copies += entry.copies,
                false => entries.insert(way.within, entry),
            }
            self.counted_rope(&entries)?
        };
        self.graft(&way.turns, way.leaf, new, entry.copies as i32, false)
    }

    #[inline]
    fn entries_of(&self, leaf: Ref) -> Entries {
        let leaf = self.ropes().leaf(leaf);
        let mut entries = Entries::new();
        (0..).map_while(|within| leaf.entry(within)).for_each(|entry| entries.push(entry));
        entries
    }

    /// The rope of `way`, without so many `copies` of the element before the end of that, if it has them.
    pub(super) fn remove_copies(&mut self, way: &Way, copies: u32) -> Result<Option<Ref>, NoRoom> {
        let old = self.ropes().leaf(way.leaf);
        let within = way.within - 1;
        let Some(left) = old.entry(within).and_then(|entry| entry.copies.checked_sub(copies))
        else {
            return Ok(None);
        };
        let growth = -(copies as i32);
        if let (0, [_], [above @ .., (parent, goes_right)]) = (left, old.elements, &way.turns[..])
            && let Some((left, right)) = self.ropes().sides(*parent)
        {
            let sibling = if *goes_right { left } else { right };
            return self.graft(above, *parent, sibling, growth, !goes_right).map(Some);
        }
        let new = if old.is_plain() {
            let len = old.elements.len() - 1;
            let mut elements = [0; LEAF];
            elements[..within].copy_from_slice(&old.elements[..within]);
            elements[within..len].copy_from_slice(&old.elements[within + 1..]);
            self.leaf(&elements[..len])?
        } else {
            let mut entries = self.entries_of(way.leaf);
            entries[within].copies = left;
            entries.retain(|entry| entry.copies > 0);
            self.counted_leaf(&entries)?
        };
        self.graft(&way.turns, way.leaf, new, growth, within == 0).map(Some)
    }

    /// Copies the branches along `turns`, with `new` in the place of the `old` node at their end. It has
    /// `growth` more elements, and perhaps another first one.
    fn graft(
        &mut self,
        turns: &[(Ref, bool)],
        mut old: Ref,
        mut new: Ref,
        growth: i32,
        mut has_new_first: bool,
    ) -> Result<Ref, NoRoom> {
        let mut keeps_height = false;
        for &(node, goes_right) in turns.iter().rev() {
            let ropes = self.ropes();
            let Some(mut branch) = ropes.branch(node) else { break };
            keeps_height = keeps_height || ropes.height(old) == ropes.height(new);
            if has_new_first && goes_right {
                branch.pivot = ropes.first(new);
                has_new_first = false;
            }
            // Which way it goes cannot be predicted.
            branch.left = select_unpredictable(goes_right, branch.left, new);
            branch.right = select_unpredictable(goes_right, new, branch.right);
            branch.left_len = branch.left_len.wrapping_add_signed(growth * i32::from(!goes_right));
            branch.len = branch.len.wrapping_add_signed(growth);
            new = if keeps_height {
                self.allocate(&branch.words())?
            } else {
                self.balance(branch.left, branch.right)?
            };
            old = node;
        }
        Ok(new)
    }

    /// The elements of a list's `rope` from `start` to `end`, of which there is at least one.
    pub(super) fn slice(&mut self, rope: Ref, start: usize, end: usize) -> Result<Ref, NoRoom> {
        let ropes = self.ropes();
        if end - start == ropes.len(rope) {
            return Ok(rope);
        } else if end - start + 1 == ropes.len(rope) {
            let way = ropes.way_to(rope, if start == 0 { end } else { 0 });
            return Ok(self.remove_copies(&way, 1)?.unwrap_or(rope));
        }
        let Some((left, right)) = ropes.sides(rope) else {
            let mut elements = [0; LEAF];
            elements[..end - start].copy_from_slice(&ropes.leaf(rope).elements[start..end]);
            return self.leaf(&elements[..end - start]);
        };
        let middle = ropes.len(left);
        if end <= middle {
            self.slice(left, start, end)
        } else if start >= middle {
            self.slice(right, start - middle, end - middle)
        } else {
            let left = self.slice(left, start, middle)?;
            let right = self.slice(right, 0, end - middle)?;
            self.balance(left, right)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Checks the invariant, and returns the height.
    fn check(ropes: Ropes<'_>, rope: Ref) -> u32 {
        let Some((left, right)) = ropes.sides(rope) else { return 0 };
        let (first, second) = (check(ropes, left), check(ropes, right));
        assert!(first.abs_diff(second) <= 1 && ropes.len(left) > 0 && ropes.len(right) > 0);
        assert_eq!(ropes.branch(rope), Some(ropes.over(left, right)));
        1 + first.max(second)
    }

    #[test]
    fn any_changes_give_what_they_do_on_vectors_and_leave_the_old_ropes() {
        let mut heap = Heap::default();
        heap.words = vec![0; 1 << 22];
        heap.next = crate::code::CONTEXT_WORDS + 1;
        heap.limit = heap.words.len();
        let mut seed = 1u64;
        let mut below = |bound: usize| {
            seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            (seed >> 33) as usize % bound
        };
        // The elements are in order, as those of a bag are. Copies are counted only in the second half.
        let mut all = vec![(heap.leaf(&[9999]).unwrap(), vec![9999])];
        for step in 0..8000 {
            let (rope, mut twin) = all[all.len() - 1 - below(all.len().min(2))].clone();
            let at = below(twin.len());
            let way_after =
                |heap: &Heap, element| heap.ropes().way_after(rope, |other| other <= element);
            let rope = match below(200) {
                0..6 if twin.len() < 2000 => {
                    let last = twin[twin.len() - 1];
                    let more = Vec::from_iter(
                        (1..2 + below(2) * below(1500)).map(|number| last + 3 * number as u32),
                    );
                    twin.extend(&more);
                    heap.rope(&more).and_then(|more| heap.join(rope, more))
                }
                6..9 if step < 4000 => {
                    let end = at + 1 + below(twin.len() - at);
                    let (start, end) =
                        if below(2) == 0 { (at, end) } else { (at.min(1), twin.len()) };
                    twin = twin[start..end].into();
                    heap.slice(rope, start, end)
                }
                // Changes crowd at one end too, so that leaves fill up and run empty.
                9..110 if twin.len() > 1 => {
                    let way = way_after(&heap, twin.remove(at * below(2)));
                    heap.remove_copies(&way, 1).map(Option::unwrap)
                }
                _ => {
                    let element = twin[at.max(below(2) * (twin.len() - 1))] + below(3) as u32 - 1;
                    let copies = if step < 4000 { 1 } else { 1 + below(3) };
                    let is_there = step >= 4000 && twin.contains(&element);
                    let place = twin.partition_point(|&other| other <= element);
                    twin.splice(place..place, vec![element; copies]);
                    heap.add_copies(
                        &way_after(&heap, element),
                        Entry { element, copies: copies as u32 },
                        is_there,
                    )
                }
            };
            all.push((rope.unwrap(), twin));
        }
        for (rope, twin) in &all {
            check(heap.ropes(), *rope);
            let from = twin.len() / 3;
            assert!(heap.ropes().iter(*rope, from).eq(twin[from..].iter().copied()));
            assert_eq!(heap.ropes().len(*rope), twin.len());
        }
        assert!(all.iter().any(|(rope, _)| heap.ropes().height(*rope) > 5));
    }
}
