//! The global queue: a list of heaps for each priority, so that an operation costs the logarithm
//! of the number of distinct priorities.
//!
//! Invariant: all priorities in `best` are better (that is, less) than those in `rest`, and no list
//! in `rest` is empty.

use std::collections::BTreeMap;

use sapwood_base::Slab;
use sapwood_base::slab::NONE;

use super::heaps::Item;

/// The most priorities that are kept in [`Queue::best`].
const MAX_BEST: usize = 8;

/// Where a heap joins the others of its priority.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum End {
    Front,
    Back,
}

/// The queued heaps of one priority. A root has no siblings, so that field links the list.
#[derive(Clone, Copy, Debug)]
struct HeapList {
    first: u32,
    /// It has a meaning only while the list is not empty.
    last: u32,
}

impl HeapList {
    const EMPTY: HeapList = HeapList { first: NONE, last: NONE };

    #[inline]
    fn is_empty(&self) -> bool {
        self.first == NONE
    }
}

/// A priority with its heaps.
#[derive(Clone, Debug)]
struct Bucket<P> {
    priority: P,
    heaps: HeapList,
}

/// A priority queue of heaps, ordered by the priorities of their roots.
#[derive(Clone, Debug)]
pub(super) struct Queue<P> {
    /// The best priorities, worst first. Most of the traffic is here, and a search is short.
    best: Vec<Bucket<P>>,
    rest: BTreeMap<P, HeapList>,
}

impl<P> Default for Queue<P> {
    fn default() -> Self {
        Queue { best: Vec::new(), rest: BTreeMap::new() }
    }
}

impl<P: Ord + Copy> Queue<P> {
    /// Adds a heap at one end of the list for its priority.
    #[inline]
    pub fn push<E>(&mut self, items: &mut Slab<Item<E, P>>, heap: u32, end: End) {
        let list = match self.best.last_mut() {
            Some(bucket) if bucket.priority == items[heap].priority => &mut bucket.heaps,
            _ => self.list_for(items[heap].priority),
        };
        if list.is_empty() {
            *list = HeapList { first: heap, last: heap };
        } else if end == End::Front {
            items[heap].sibling = list.first;
            list.first = heap;
        } else {
            items[list.last].sibling = heap;
            list.last = heap;
        }
    }

    /// Finds the list for `priority`, or makes an empty one.
    fn list_for(&mut self, priority: P) -> &mut HeapList {
        // The buckets from `at` on are those that are better than `priority`.
        let no_better = self.best.iter().rposition(|bucket| bucket.priority >= priority);
        let mut at = no_better.map_or(0, |at| at + 1);
        if at > 0 && self.best[at - 1].priority == priority {
            return &mut self.best[at - 1].heaps;
        }
        // A priority worse than all in `best` may join them only if it cannot overtake one in
        // `rest`.
        let is_full = self.best.len() == MAX_BEST;
        if at == 0 && (is_full || !self.rest.is_empty()) {
            return self.rest.entry(priority).or_insert(HeapList::EMPTY);
        }
        if is_full {
            let worst = self.best.remove(0);
            if !worst.heaps.is_empty() {
                self.rest.insert(worst.priority, worst.heaps);
            }
            at -= 1;
        }
        self.best.insert(at, Bucket { priority, heaps: HeapList::EMPTY });
        &mut self.best[at].heaps
    }

    /// Removes the first heap of the best priority, and returns it.
    #[inline]
    pub fn pop<E>(&mut self, items: &mut Slab<Item<E, P>>) -> Option<u32> {
        loop {
            let Some(Bucket { heaps, .. }) = self.best.last_mut() else {
                let (priority, heaps) = self.rest.pop_first()?;
                self.best.push(Bucket { priority, heaps });
                continue;
            };
            // An emptied bucket stays until the next call, since a push often refills it first.
            if heaps.is_empty() {
                self.best.pop();
                continue;
            }
            let heap = heaps.first;
            heaps.first = std::mem::replace(&mut items[heap].sibling, NONE);
            return Some(heap);
        }
    }
}
