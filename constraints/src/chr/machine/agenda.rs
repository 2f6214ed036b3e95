//! What the mergeable schedules hold: constraints as their nodes, and prefix firings as their
//! elements. A prefix firing that waits for a variable is kept aside, as a suspension.
//!
//! Invariant: a prefix is not removed with its constraints, but is found dead when it is next seen.

use sapwood_base::Slab;
use smallvec::SmallVec;

use super::records::{Handle, Records};
use crate::chr::code::{Pc, Priority};

pub(super) type Agenda = sapwood_schedule::Agenda<IndexNode, Prefix, Priority>;

/// A constraint as a node of one schedule of an index.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct IndexNode {
    pub record: u32,
    /// Its node in the index that it entered before this one, or `NONE`.
    pub previous: u32,
}

/// Constraints that match the first heads of a rule, and the code that goes on from there.
#[derive(Clone, Debug, Default)]
pub(super) struct Prefix {
    pub pc: Pc,
    pub constraints: SmallVec<[Handle; 2]>,
}

impl Prefix {
    /// A prefix of one constraint.
    #[inline(always)]
    pub fn single(pc: Pc, constraint: Handle) -> Self {
        // Filling the inline buffer needs no test of the capacity, as a push would.
        Prefix { pc, constraints: SmallVec::from_buf_and_len([constraint; 2], 1) }
    }

    #[inline]
    pub fn is_alive(&self, records: &Records) -> bool {
        self.constraints.iter().all(|&handle| records.is_alive(handle))
    }
}

/// Stands for the stamp of a suspension that is gone.
const ENDED: u64 = 0;

/// A prefix firing whose guard may yet hold.
#[derive(Clone, Debug)]
struct Suspension {
    /// A number that no other suspension has had, so that a slot can be used again.
    stamp: u64,
    prefix: Prefix,
    priority: Priority,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Suspensions {
    slots: Slab<Suspension>,
}

impl Suspensions {
    /// Keeps a prefix under a new stamp, which must not be 0, and returns its slot.
    pub fn insert(&mut self, stamp: u64, prefix: Prefix, priority: Priority) -> u32 {
        self.slots.insert(Suspension { stamp, prefix, priority })
    }

    /// Whether the suspension with this stamp is still in its slot.
    pub fn contains(&self, slot: u32, stamp: u64) -> bool {
        self.slots[slot].stamp == stamp
    }

    /// Ends a suspension, and returns its prefix and its priority.
    pub fn take(&mut self, slot: u32) -> (Prefix, Priority) {
        self.slots.release(slot);
        let suspension = &mut self.slots[slot];
        suspension.stamp = ENDED;
        (std::mem::take(&mut suspension.prefix), suspension.priority)
    }

    /// Ends the suspensions that have lost a constraint.
    pub fn sweep(&mut self, records: &Records) {
        for slot in 0..self.slots.bound() as u32 {
            let suspension = &self.slots[slot];
            if suspension.stamp != ENDED && !suspension.prefix.is_alive(records) {
                self.take(slot);
            }
        }
    }

    pub fn bytes(&self) -> usize {
        self.slots.bytes()
    }
}
