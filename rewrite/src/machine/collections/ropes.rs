//! Makes and changes ropes, which are AVL trees with their elements in the leaves.
//!
//! Invariant: a rope is never overwritten, so each result shares all but a few paths with its operands.
//! These functions recurse on its height.

use std::hint::select_unpredictable;

use crate::code::Ref;
use crate::code::rope::{LEAF, Ropes, Way};
use crate::machine::heap::{Heap, NoRoom};
use crate::machine::landmarks::Finger;

impl Heap {
    #[inline]
    pub(super) fn ropes(&self) -> Ropes<'_> {
        Ropes(&self.words)
    }

    /// A leaf, or a record.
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
            && let Some(&element) = self.ropes().leaf(leaf).get(index.wrapping_sub(passed))
        {
            return Some(element);
        }
        let (leaf, passed) = self.ropes().leaf_at(rope, index);
        self.landmarks.finger = Finger { rope, leaf, passed };
        self.ropes().leaf(leaf).get(index - passed).copied()
    }

    #[inline]
    fn branch(&mut self, left: Ref, right: Ref) -> Result<Ref, NoRoom> {
        let words = self.ropes().over(left, right).words();
        self.allocate(&words)
    }

    #[inline]
    pub(super) fn rope(&mut self, elements: &[Ref]) -> Result<Ref, NoRoom> {
        if elements.len() <= LEAF {
            return self.leaf(elements);
        }
        // All the room is asked for at once, so that one collection is enough.
        self.require(2 * elements.len())?;
        self.long_rope(elements, elements.len().div_ceil(LEAF))
    }

    fn long_rope(&mut self, elements: &[Ref], leaves: usize) -> Result<Ref, NoRoom> {
        if leaves == 1 {
            return self.leaf(elements);
        }
        let (left, right) = elements.split_at((elements.len() * (leaves / 2)).div_ceil(leaves));
        let left = self.long_rope(left, leaves / 2)?;
        let right = self.long_rope(right, leaves - leaves / 2)?;
        self.branch(left, right)
    }

    /// The elements of `left` and then of `right`.
    pub(super) fn join(&mut self, left: Ref, right: Ref) -> Result<Ref, NoRoom> {
        let ropes = self.ropes();
        if ropes.len(left) == 0 || ropes.len(right) == 0 {
            return Ok(if ropes.len(left) == 0 { right } else { left });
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
        } else if left_height + right_height == 0 && ropes.len(left) + ropes.len(right) <= LEAF {
            let (first, second) = (ropes.leaf(left), ropes.leaf(right));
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

    /// The rope of `way`, with `element` at the end of that.
    pub(super) fn insert(&mut self, way: &Way, element: Ref) -> Result<Ref, NoRoom> {
        let old = self.ropes().leaf(way.leaf);
        let len = old.len() + 1;
        let mut elements = [element; LEAF + 1];
        elements[..way.within].copy_from_slice(&old[..way.within]);
        elements[way.within + 1..len].copy_from_slice(&old[way.within..]);
        let new = self.rope(&elements[..len])?;
        self.graft(&way.turns, way.leaf, new, 1, false)
    }

    /// The rope of `way`, without the element before the end of that.
    pub(super) fn remove(&mut self, way: &Way) -> Result<Ref, NoRoom> {
        let old = self.ropes().leaf(way.leaf);
        if let ([_], [above @ .., (parent, goes_right)]) = (old, &way.turns[..])
            && let Some((left, right)) = self.ropes().sides(*parent)
        {
            return self.graft(
                above,
                *parent,
                if *goes_right { left } else { right },
                -1,
                !goes_right,
            );
        }
        let mut elements = [0; LEAF];
        elements[..way.within - 1].copy_from_slice(&old[..way.within - 1]);
        elements[way.within - 1..old.len() - 1].copy_from_slice(&old[way.within..]);
        let new = self.leaf(&elements[..old.len() - 1])?;
        self.graft(&way.turns, way.leaf, new, -1, way.within == 1)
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

    /// The elements of `rope` from `start` to `end`, of which there is at least one.
    pub(super) fn slice(&mut self, rope: Ref, start: usize, end: usize) -> Result<Ref, NoRoom> {
        let ropes = self.ropes();
        if end - start == ropes.len(rope) {
            return Ok(rope);
        }
        let Some((left, right)) = ropes.sides(rope) else {
            let mut elements = [0; LEAF];
            elements[..end - start].copy_from_slice(&ropes.leaf(rope)[start..end]);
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
        heap.limit = heap.words.len();
        let mut seed = 1u64;
        let mut below = |bound: usize| {
            seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            (seed >> 33) as usize % bound
        };
        // The elements are in order, as those of a bag are.
        let mut all = vec![(heap.leaf(&[9999]).unwrap(), vec![9999])];
        for _ in 0..8000 {
            let (rope, mut twin) = all[all.len() - 1 - below(all.len().min(2))].clone();
            let at = below(twin.len());
            let way_after =
                |heap: &Heap, element| heap.ropes().way_after(rope, |other| other <= element);
            let rope = match below(200) {
                0..6 if twin.len() < 2000 => {
                    let last = twin[twin.len() - 1];
                    let more =
                        Vec::from_iter((0..1 + below(900) as u32).map(|number| last + 3 * number));
                    twin.extend(&more);
                    heap.rope(&more).and_then(|more| heap.join(rope, more))
                }
                6..8 => {
                    let end = at + 1 + below(twin.len() - at);
                    twin = twin[at..end].into();
                    heap.slice(rope, at, end)
                }
                // Changes crowd at one end too, so that leaves fill up and run empty.
                8..110 if twin.len() > 1 => {
                    heap.remove(&way_after(&heap, twin.remove(at * below(2))))
                }
                _ => {
                    let element = twin[at.max(below(2) * (twin.len() - 1))] + below(3) as u32 - 1;
                    twin.insert(twin.partition_point(|&other| other <= element), element);
                    heap.insert(&way_after(&heap, element), element)
                }
            };
            all.push((rope.unwrap(), twin));
        }
        for (rope, twin) in &all {
            check(heap.ropes(), *rope);
            assert!(heap.ropes().iter(*rope).eq(twin.iter().copied()));
        }
        assert!(all.iter().any(|(rope, _)| heap.ropes().height(*rope) > 5));
    }
}
