//! What keeps terms alive: the stack of pending calls, and the terms that the caller holds.
//!
//! Invariant: the stack below `clean`, and the slots that are not `fresh`, refer to no young term.

use std::sync::{Arc, Mutex, Weak};

use sapwood_matcher::Symbol;

use super::heap;
use crate::code::Ref;

/// A term that a [`Rewriter`](crate::Rewriter) keeps for as long as the handle or a clone lives.
///
/// It stays valid when the rules change, and is brought to its new normal form when next used.
#[derive(Clone, Debug)]
pub struct Handle(pub(crate) Arc<Holding>);

#[derive(Debug)]
pub(crate) struct Holding {
    /// The machine whose symbols it has.
    pub owner: u64,
    pub place: Mutex<Place>,
}

#[derive(Clone, Debug)]
pub(crate) enum Place {
    Slot(usize),
    /// Taken off the heap at an edit: a node of this graph.
    Parked(Arc<Graph>, u32),
}

/// Terms with their sharing, and no states.
#[derive(Debug, Default)]
pub(crate) struct Graph {
    pub nodes: Vec<(Node, u32)>,
    /// Each node's children start at its second field.
    pub children: Vec<u32>,
}

#[derive(Debug)]
pub(crate) enum Node {
    Symbol(Symbol),
    Int(sapwood_matcher::Int),
    Str(Box<str>),
}

#[derive(Debug, Default)]
pub(crate) struct Roots {
    pub stack: Vec<u32>,
    pub clean: usize,
    /// The value on its way to the top frame.
    pub value: Ref,
    pub slots: Vec<(Ref, Weak<Holding>)>,
    fresh: Vec<usize>,
    vacant: Vec<usize>,
    /// Shared nodes of the tree that is being read in.
    pub shared: Vec<Ref>,
    pub shared_clean: usize,
}

impl Roots {
    #[inline]
    pub fn pop(&mut self) -> u32 {
        let word = self.stack.pop().unwrap_or(0);
        self.clean = self.clean.min(self.stack.len());
        word
    }

    #[inline]
    pub fn truncate(&mut self, len: usize) {
        self.stack.truncate(len);
        self.clean = self.clean.min(len);
    }

    /// Gives `holding` a slot with `term` in it.
    pub fn hold(&mut self, term: Ref, holding: &Arc<Holding>) {
        // Looking for dropped handles only when the table is full keeps it amortised.
        if self.vacant.is_empty() && self.slots.len() == self.slots.capacity() {
            self.sweep();
            self.slots.reserve(self.slots.len() - self.vacant.len());
        }
        let slot = self.vacant.pop().unwrap_or(self.slots.len());
        self.slots.resize_with(self.slots.len().max(slot + 1), Default::default);
        self.slots[slot] = (term, Arc::downgrade(holding));
        self.fresh.push(slot);
        if self.fresh.len() > 2 * self.slots.len() {
            self.fresh = (0..self.slots.len()).collect();
        }
        *holding.place.lock().unwrap_or_else(std::sync::PoisonError::into_inner) =
            Place::Slot(slot);
    }

    fn sweep(&mut self) {
        for (index, slot) in self
            .slots
            .iter_mut()
            .enumerate()
            .filter(|(_, slot)| slot.0 != 0 && slot.1.strong_count() == 0)
        {
            *slot = Default::default();
            self.vacant.push(index);
        }
    }
}

impl heap::Roots for Roots {
    fn visit(&mut self, all: bool, mut visit: impl FnMut(&mut u32)) {
        if all {
            self.sweep();
            (self.clean, self.shared_clean, self.fresh) = (0, 0, (0..self.slots.len()).collect());
        }
        visit(&mut self.value);
        self.stack[self.clean..]
            .iter_mut()
            .chain(&mut self.shared[self.shared_clean..])
            .for_each(&mut visit);
        // A second visit could take a new place for an old one.
        self.fresh.sort_unstable();
        self.fresh.dedup();
        self.fresh.drain(..).for_each(|slot| visit(&mut self.slots[slot].0));
        (self.clean, self.shared_clean) = (self.stack.len(), self.shared.len());
    }
}
