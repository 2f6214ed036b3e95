//! Makes and changes ropes, which are AVL trees with their elements in the leaves.
//!
//! Invariant: a rope is never overwritten, so each result shares all but a few paths with its operands.
//! These functions recurse on its height.

use crate::code::Ref;
use crate::code::rope::{LEAF, Ropes};
use crate::machine::heap::{Heap, NoRoom};

impl Heap {
    #[inline]
    pub(super) fn ropes(&self) -> Ropes<'_> {
        Ropes(&self.words)
    }

    /// A leaf, or a record.
    #[inline]
    pub(super) fn leaf(&mut self, elements: &[Ref]) -> Result<Ref, NoRoom> {
        self.require(1 + elements.len())?;
        Ok(self.push([elements.len() as u32].into_iter().chain(elements.iter().copied())))
    }

    #[inline]
    fn branch(&mut self, left: Ref, right: Ref) -> Result<Ref, NoRoom> {
        let words = self.ropes().branch(left, right);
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

    /// `rope` with `element` at `index`.
    pub(super) fn insert(&mut self, rope: Ref, index: usize, element: Ref) -> Result<Ref, NoRoom> {
        let ropes = self.ropes();
        let Some((mut left, mut right)) = ropes.sides(rope) else {
            let old = ropes.leaf(rope);
            let len = old.len() + 1;
            let mut elements = [element; LEAF + 1];
            elements[..index].copy_from_slice(&old[..index]);
            elements[index + 1..len].copy_from_slice(&old[index..]);
            return self.rope(&elements[..len]);
        };
        match index.checked_sub(ropes.len(left)) {
            Some(index) => right = self.insert(right, index, element)?,
            None => left = self.insert(left, index, element)?,
        }
        self.balance(left, right)
    }

    /// `rope` without its element at `index`.
    pub(super) fn remove(&mut self, rope: Ref, index: usize) -> Result<Ref, NoRoom> {
        let ropes = self.ropes();
        let Some((mut left, mut right)) = ropes.sides(rope) else {
            let old = ropes.leaf(rope);
            let mut elements = [0; LEAF];
            elements[..index].copy_from_slice(&old[..index]);
            elements[index..old.len() - 1].copy_from_slice(&old[index + 1..]);
            return self.leaf(&elements[..old.len() - 1]);
        };
        match index.checked_sub(ropes.len(left)) {
            Some(_) if ropes.len(right) == 1 => return Ok(left),
            None if ropes.len(left) == 1 => return Ok(right),
            Some(index) => right = self.remove(right, index)?,
            None => left = self.remove(left, index)?,
        }
        self.balance(left, right)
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
        assert_eq!(ropes.0[rope as usize..][..5], ropes.branch(left, right));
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
        let mut all = vec![(heap.leaf(&[7]).unwrap(), vec![7])];
        for step in 0..6000 {
            let (rope, mut twin) = all[all.len() - 1 - below(all.len().min(3))].clone();
            let at = below(twin.len());
            let (other, more) = all[below(all.len())].clone();
            let rope = match below(40) {
                0 => {
                    twin = Vec::from_iter(0..1 + below(700) as u32);
                    heap.rope(&twin)
                }
                1..4 if twin.len() + more.len() < 3000 => {
                    twin.extend(more);
                    heap.join(rope, other)
                }
                4..6 => {
                    let end = at + 1 + below(twin.len() - at);
                    twin = twin[at..end].into();
                    heap.slice(rope, at, end)
                }
                6..24 if twin.len() > 1 => {
                    twin.remove(at);
                    heap.remove(rope, at)
                }
                _ => {
                    let at = at + below(2);
                    twin.insert(at, step);
                    heap.insert(rope, at, step)
                }
            };
            all.push((rope.unwrap(), twin));
        }
        for (rope, twin) in &all {
            check(heap.ropes(), *rope);
            assert!(heap.ropes().iter(*rope).eq(twin.iter().copied()));
        }
        assert!(all.iter().any(|(rope, _)| heap.ropes().height(*rope) > 6));
    }
}
