//! What keeps terms alive: the stack of pending calls, and the terms that the caller holds.
//!
//! A minor collection need not visit a root that has not changed since the last collection.
//!
//! Invariant: the stack below `clean`, the shared terms below `shared_clean`, and the slots that are
//! not `fresh` refer to no young term.

use super::held::{Handle, Location, WeakHandle};
use crate::code::{NO_TERM, Ref};

/// The most words of stack that are kept from one term to the next.
const KEPT_STACK: usize = 1 << 20;

/// Which terms a collection moves.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Collection {
    /// Only the young ones.
    Minor,
    /// All but the constants.
    Major,
}

/// The root for one held term. A vacant slot has `NO_TERM`.
#[derive(Debug, Default)]
struct Slot {
    term: Ref,
    handle: WeakHandle,
}

#[derive(Debug, Default)]
pub(crate) struct Roots {
    /// The frames of pending calls, and the terms that the driver is working on. Whoever pops from
    /// it or changes it must call [`Roots::mark_changed`].
    pub stack: Vec<u32>,
    clean: usize,
    /// The value on its way to the top frame.
    pub value: Ref,
    /// The terms for the shared nodes of the tree that is being read in.
    pub shared: Vec<Ref>,
    shared_clean: usize,
    slots: Vec<Slot>,
    /// The slots that were set since the last collection, perhaps with repeats.
    fresh: Vec<usize>,
    vacant: Vec<usize>,
}

impl Roots {
    /// Notes that the stack may come to hold young terms from `index` on.
    #[inline(always)]
    pub fn mark_changed(&mut self, index: usize) {
        self.clean = self.clean.min(index);
    }

    #[inline]
    pub fn pop(&mut self) -> u32 {
        let word = self.stack.pop().unwrap_or(NO_TERM);
        self.mark_changed(self.stack.len());
        word
    }

    #[inline]
    pub fn truncate(&mut self, len: usize) {
        self.stack.truncate(len);
        self.mark_changed(len);
    }

    /// Lets go of all but the held terms.
    #[inline]
    pub fn end_job(&mut self) {
        self.value = NO_TERM;
        self.shared.clear();
        self.shared_clean = 0;
        self.truncate(0);
        self.stack.shrink_to(KEPT_STACK);
    }

    /// The held term in `slot`.
    #[inline]
    pub fn held(&self, slot: usize) -> Ref {
        self.slots[slot].term
    }

    /// The held terms whose handles are still alive.
    pub fn held_terms(&self) -> Vec<(Ref, Handle)> {
        self.slots.iter().filter_map(|slot| Some((slot.term, slot.handle.upgrade()?))).collect()
    }

    /// Gives `handle` a slot with `term` in it.
    pub fn hold(&mut self, term: Ref, handle: &Handle) {
        // Dropped handles are looked for only when the table is full, and then it gets room for as
        // many again as are alive. That keeps the cost amortised.
        if self.vacant.is_empty() && self.slots.len() == self.slots.capacity() {
            self.vacate_dropped();
            self.slots.reserve(self.slots.len() - self.vacant.len());
        }
        let slot = self.vacant.pop().unwrap_or_else(|| {
            self.slots.push(Slot::default());
            self.slots.len() - 1
        });
        self.slots[slot] = Slot { term, handle: handle.downgrade() };
        self.fresh.push(slot);
        // Slots may be used again many times between two collections, so the list needs a bound.
        if self.fresh.len() > 2 * self.slots.len() {
            self.mark_all_slots_fresh();
        }
        handle.move_to(Location::Slot(slot));
    }

    fn mark_all_slots_fresh(&mut self) {
        self.fresh = (0..self.slots.len()).collect();
    }

    /// Frees the slots whose handles have all been dropped.
    fn vacate_dropped(&mut self) {
        for (index, slot) in self.slots.iter_mut().enumerate() {
            if slot.term != NO_TERM && slot.handle.is_dropped() {
                *slot = Slot::default();
                self.vacant.push(index);
            }
        }
    }

    /// Visits each root that may refer to a term which the collection moves. Numbers on the stack
    /// are visited too.
    pub(super) fn visit(&mut self, collection: Collection, mut visit: impl FnMut(&mut u32)) {
        if collection == Collection::Major {
            self.vacate_dropped();
            self.clean = 0;
            self.shared_clean = 0;
            self.mark_all_slots_fresh();
        }
        visit(&mut self.value);
        self.stack[self.clean..].iter_mut().for_each(&mut visit);
        self.shared[self.shared_clean..].iter_mut().for_each(&mut visit);
        // A second visit of a slot could take its new place for an old one.
        self.fresh.sort_unstable();
        self.fresh.dedup();
        for slot in self.fresh.drain(..) {
            visit(&mut self.slots[slot].term);
        }
        self.clean = self.stack.len();
        self.shared_clean = self.shared.len();
    }
}
