//! Finds where the arguments of a pattern can end in a list, and cuts it there.
//!
//! Invariant: ends are offered from the left, so the first match is the leftmost.

use super::pending::End;
use super::{Entries, count, length, position};
use crate::code::collection::{Collection, Seek, Yield};
use crate::code::rope::Entry;
use crate::code::{NO_TERM, Ref};
use crate::machine::heap::{Heap, NoRoom};
use crate::machine::state::Run;

impl Run<'_> {
    /// The next end after `last` for an argument that begins at `start`.
    #[inline(always)]
    pub(super) fn seek(&mut self, seek: &Seek, list: Ref, start: usize, last: u32) -> u32 {
        let heap = &self.machine.heap;
        let len = heap.length(list);
        let start = start + seek.offset as usize;
        let Some(latest) = len.checked_sub(seek.after as usize) else { return NO_TERM };
        let mut first =
            if last == NO_TERM { start + seek.least as usize } else { position(last) + 1 };
        let mut greatest = latest.min(start + seek.most as usize);
        if seek.is_exact {
            first = first.max(latest);
        }
        if let Some(attempt) = seek.attempt {
            // A match that is new reaches past the searched front, and begins before the searched back.
            // The arguments at both ends may each need an element, for which these bounds allow.
            first = first.max(
                heap.searched_at(list, End::Front, attempt).saturating_sub(seek.after as usize),
            );
            greatest = greatest.min(len - heap.searched_at(list, End::Back, attempt));
        }
        let rope = heap.elements(list);
        for end in first..=greatest {
            let mut is_next_accepted = || {
                let next = self.machine.heap.element_at(rope, end);
                next.is_some_and(|next| self.accepts(seek.next, next))
            };
            if seek.next.is_none() || is_next_accepted() {
                return count(end);
            }
        }
        NO_TERM
    }

    /// The end of the elements of `value`, if they stand in `list` from `start` on.
    #[inline(never)]
    pub(super) fn follows(
        &self,
        kind: &Collection,
        list: Ref,
        start: usize,
        value: Ref,
        is_spliced: bool,
        in_any_order: bool,
    ) -> u32 {
        let heap = &self.machine.heap;
        let mut wanted = Entries::new();
        let can_stand = heap.spread(kind, value, is_spliced, |entry| wanted.push(entry));
        let end = start + length(&wanted);
        if !can_stand || end > heap.length(list) {
            return NO_TERM;
        }
        let found = heap.ropes().entries(heap.elements(list), start).take(end - start);
        let are_equal = |(a, b): (&Entry, Entry)| {
            a.copies == b.copies && self.store().are_equal(a.element, b.element)
        };
        let does_follow = if in_any_order {
            let mut found = found.collect();
            self.sort(&mut found);
            wanted.iter().zip(found).all(are_equal)
        } else {
            wanted.iter().zip(found).all(are_equal)
        };
        if does_follow { count(end) } else { NO_TERM }
    }
}

impl Heap {
    /// What is made of the elements of `list` from `start` to `end`.
    #[inline(never)]
    pub(super) fn sublist(
        &mut self,
        kind: &Collection,
        list: Ref,
        start: usize,
        end: usize,
        yields: Yield,
    ) -> Result<Ref, NoRoom> {
        let rope = self.elements(list);
        let first = || self.ropes().get(rope, start).unwrap_or(NO_TERM);
        if let Some(term) = Heap::short_cut(kind, yields, end - start, first) {
            return Ok(term);
        }
        let pending = self.pending_in_sublist(kind, list, start, end)?;
        let rope = self.slice(rope, start, end)?;
        self.wrap(kind, rope, pending)
    }
}
