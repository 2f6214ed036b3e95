//! What is known not to match in a large associative collection, so that a search can pass over it.
//!
//! The rules of a symbol are tried as numbered *attempts*, always from the first. *Stairs* say how far
//! they have got. They are a linked list of steps, each with a bound and a count: the attempts below
//! that bound have no match within so many elements. The bounds rise along the list.
//!
//! | | The `pending` record | Its stairs count |
//! |---|---|---|
//! | bag | a *log* of the elements that came since it was settled, and stairs | entries of the log that start no match |
//! | list | two stairs | the first elements, and the last ones, that hold no whole match |
//!
//! An unsearched bag is its own log. When attempt `k` fires at entry `i`, all earlier attempts have been
//! through the whole log, and `k` itself up to `i`. So in the next round those see only the new elements.
//!
//! Invariant: what the stairs say is true of the collection, and so of each part of it.

use smallvec::SmallVec;

use super::{count, position};
use crate::code::collection::{Collection, INDEXES, PENDING, SETTLED, UNSEARCHED};
use crate::code::rope::Entry;
use crate::code::{NO_TERM, Ref};
use crate::machine::heap::{Heap, NoRoom};

const GREATEST_COUNT: usize = (u32::MAX >> 1) as usize;
/// A bound above every attempt.
const ALL_ATTEMPTS: usize = GREATEST_COUNT;
/// A log is dropped once it has this many times the elements of its bag, most of which are then gone.
const LONGEST_LOG: usize = 4;

#[derive(Clone, Copy)]
pub(super) struct Step {
    pub bound: usize,
    pub count: usize,
}

type Steps = SmallVec<[Step; 4]>;

/// The two ends of a list, as the fields of its record.
#[derive(Clone, Copy)]
pub(super) enum End {
    Front,
    Back,
}

impl Heap {
    #[inline]
    pub(super) fn pending(&self, collection: Ref) -> u32 {
        self.words[collection as usize + PENDING]
    }

    /// The two fields of a collection's record, if it has one.
    #[inline]
    fn record(&self, collection: Ref) -> Option<[Ref; 2]> {
        let record = Some(self.pending(collection) as usize)
            .filter(|&record| record != SETTLED as usize && record != UNSEARCHED as usize)?;
        Some([self.words[record + 1], self.words[record + 2]])
    }

    fn steps(&self, mut stairs: Ref) -> impl Iterator<Item = Step> {
        std::iter::from_fn(move || {
            let &[bound, count, next] =
                self.ropes().plain(Some(stairs).filter(|&stairs| stairs != NO_TERM)?)?
            else {
                return None;
            };
            stairs = next;
            Some(Step { bound: position(bound), count: position(count) })
        })
    }

    fn stairs(&mut self, steps: &[Step]) -> Result<Ref, NoRoom> {
        let mut useful = steps.iter().rev().filter(|step| step.bound > 0 && step.count > 0);
        useful.try_fold(NO_TERM, |next, step| {
            self.leaf(&[count(step.bound), count(step.count), next])
        })
    }

    /// The step of `stairs` that holds for `attempt`.
    #[inline]
    fn step_for(&self, stairs: Ref, attempt: u32) -> Step {
        let found = self.steps(stairs).find(|step| step.bound > attempt as usize);
        found.unwrap_or(Step { bound: ALL_ATTEMPTS, count: 0 })
    }

    /// The log of a bag that is not settled.
    #[inline]
    pub(super) fn log(&self, bag: Ref) -> Ref {
        self.record(bag).map_or(self.elements(bag), |[log, _]| log)
    }

    /// How far in the log of `bag` this attempt has got, and below which bound the others have too.
    #[inline]
    pub(super) fn progress(&self, bag: Ref, attempt: u32) -> Step {
        self.step_for(self.record(bag).map_or(NO_TERM, |[_, stairs]| stairs), attempt)
    }

    /// Whether some entry of the log may have left the bag, which takes a rule that fires.
    #[inline]
    pub(super) fn log_may_be_stale(&self, bag: Ref) -> bool {
        self.record(bag).is_some_and(|[_, stairs]| stairs != NO_TERM)
    }

    /// How many elements at one end of `list` hold no match of this attempt.
    #[inline]
    pub(super) fn searched_at(&self, list: Ref, end: End, attempt: u32) -> usize {
        self.record(list).map_or(0, |record| self.step_for(record[end as usize], attempt).count)
    }

    /// `collection`, with the note that `attempt` has got as far as `reached`.
    #[inline(never)]
    pub(super) fn mark(
        &mut self,
        kind: &Collection,
        collection: Ref,
        attempt: u32,
        reached: usize,
    ) -> Result<Ref, NoRoom> {
        let [first, second] = self.record(collection).unwrap_or([NO_TERM; 2]);
        let attempt = attempt as usize;
        let log = self.log(collection);
        let whole = if kind.is_unordered { self.ropes().len(log) } else { self.length(collection) };
        let raise = |heap: &mut Heap, stairs: Ref, reached: usize| {
            let mut steps = Steps::from_slice(&[
                Step { bound: attempt, count: whole },
                Step {
                    bound: attempt + 1,
                    count: reached.max(heap.step_for(stairs, attempt as u32).count),
                },
            ]);
            steps.extend(heap.steps(stairs).filter(|step| step.bound > attempt + 1));
            heap.stairs(&steps)
        };
        let record = if kind.is_unordered {
            // The stairs of a bag that has lost elements are never empty.
            let stairs = raise(self, second, reached)?;
            [
                log,
                if stairs == NO_TERM { self.leaf(&[count(0), count(0), NO_TERM])? } else { stairs },
            ]
        } else {
            [raise(self, first, reached)?, raise(self, second, 0)?]
        };
        let pending = self.leaf(&record)?;
        let indexes = self.words[collection as usize + INDEXES];
        self.allocate(&[kind.header, self.elements(collection), indexes, pending])
    }

    /// What is pending in a part of `bag` that has `len` elements.
    #[inline]
    pub(super) fn pending_in_part(&self, kind: &Collection, bag: Ref, len: usize) -> u32 {
        match self.pending(bag) {
            SETTLED if kind.is_hereditary => SETTLED,
            pending if len > kind.few as usize && self.log_may_be_stale(bag) => pending,
            _ => UNSEARCHED,
        }
    }

    /// What is pending once `bag` has got these sorted elements too.
    pub(super) fn pending_after_adding(
        &mut self,
        kind: &Collection,
        bag: Ref,
        added: &[Entry],
    ) -> Result<u32, NoRoom> {
        let len = self.length(bag);
        if !kind.is_hereditary || len <= kind.few as usize || self.pending(bag) == UNSEARCHED {
            return Ok(UNSEARCHED);
        }
        let entries = self.counted_rope(added)?;
        let more = self.ropes().len(entries);
        match self.record(bag) {
            None => self.leaf(&[entries, NO_TERM]),
            Some([log, _])
                if self.ropes().len(log) + more > (LONGEST_LOG * len).min(GREATEST_COUNT) =>
            {
                Ok(UNSEARCHED)
            }
            Some([log, stairs]) => {
                let log = self.join(log, entries)?;
                self.leaf(&[log, stairs])
            }
        }
    }

    /// What is pending in the elements of `list` from `start` to `end`.
    pub(super) fn pending_in_sublist(
        &mut self,
        kind: &Collection,
        list: Ref,
        start: usize,
        end: usize,
    ) -> Result<u32, NoRoom> {
        let Some([front, back]) = self.record(list).filter(|_| end - start > kind.few as usize)
        else {
            let is_settled = kind.is_hereditary && self.pending(list) == SETTLED;
            return Ok(if is_settled { SETTLED } else { UNSEARCHED });
        };
        let cut_off = self.length(list) - end;
        let mut shorten = |stairs: Ref, cut_off: usize| {
            let shorten = |step: Step| Step {
                count: step.count.saturating_sub(cut_off).min(end - start),
                ..step
            };
            let steps: Steps = self.steps(stairs).map(shorten).collect();
            self.stairs(&steps)
        };
        let record = [shorten(front, start)?, shorten(back, cut_off)?];
        self.leaf(&record)
    }

    /// What is pending in a long list that begins and ends with these lists, where it has any.
    pub(super) fn pending_between(&mut self, ends: [Option<Ref>; 2]) -> Result<u32, NoRoom> {
        let mut record = [NO_TERM; 2];
        for (end, list) in ends.into_iter().enumerate() {
            record[end] = match list {
                Some(list) if self.pending(list) == SETTLED => {
                    self.stairs(&[Step { bound: ALL_ATTEMPTS, count: self.length(list) }])?
                }
                _ => list.and_then(|list| self.record(list)).map_or(NO_TERM, |record| record[end]),
            };
        }
        if record == [NO_TERM; 2] { Ok(UNSEARCHED) } else { self.leaf(&record) }
    }
}
