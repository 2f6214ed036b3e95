//! Pairing heaps in one arena: the local and the passive queues of elements.
//!
//! Invariant: no item has a better priority than its parent. Among equal priorities every
//! operation takes constant time, which makes a heap the paper's stack.

use sapwood_base::Slab;
use sapwood_base::slab::NONE;

use super::rings::Interval;

/// An element or a task, as a node of a pairing heap.
#[derive(Clone, Debug)]
pub(super) struct Item<E, P> {
    pub value: E,
    pub priority: P,
    /// In the root of a queued heap, the nodes that all the heap's elements have met.
    pub met: Interval,
    first_child: u32,
    /// It has a meaning only while there is a first child.
    last_child: u32,
    /// The next child of the same parent. In a queued root, the next heap of the same priority.
    pub sibling: u32,
}

/// The arena of all heaps. A heap is named by the id of its root, and the empty heap by [`NONE`].
#[derive(Clone, Debug)]
pub(super) struct Heaps<E, P> {
    pub items: Slab<Item<E, P>>,
    /// How many melds there have been, for tests of complexity.
    pub melds: u64,
    /// A stack of items, which is empty between calls.
    scratch: Vec<u32>,
}

impl<E, P> Default for Heaps<E, P> {
    fn default() -> Self {
        Heaps { items: Slab::default(), melds: 0, scratch: Vec::new() }
    }
}

impl<E: Default, P: Ord + Copy> Heaps<E, P> {
    /// Makes a heap of one item.
    #[inline]
    pub fn singleton(&mut self, value: E, priority: P) -> u32 {
        self.items.insert(Item {
            value,
            priority,
            met: Interval::NONE,
            first_child: NONE,
            last_child: NONE,
            sibling: NONE,
        })
    }

    /// Frees an item that is a heap of its own, and returns its value.
    #[inline]
    pub fn take(&mut self, item: u32) -> E {
        self.items.release(item);
        std::mem::take(&mut self.items[item].value)
    }

    /// Joins two heaps, either of which may be empty. If the roots tie, `a` stays the root.
    #[inline]
    pub fn meld(&mut self, a: u32, b: u32) -> u32 {
        if a == NONE || b == NONE {
            // `NONE` is the greatest id, so this is the heap that is not empty, if there is one.
            return a.min(b);
        }
        self.melds += 1;
        let b_is_better = self.items[b].priority < self.items[a].priority;
        let (root, child) = if b_is_better { (b, a) } else { (a, b) };
        let old_first = std::mem::replace(&mut self.items[root].first_child, child);
        self.items[child].sibling = old_first;
        if old_first == NONE {
            self.items[root].last_child = child;
        }
        root
    }

    /// Leaves `root` a heap of its own, and returns the heap of the other items.
    #[inline]
    pub fn detach_root(&mut self, root: u32) -> u32 {
        let first = std::mem::replace(&mut self.items[root].first_child, NONE);
        if first == NONE {
            return NONE;
        }
        if self.items[first].priority != self.items[root].priority {
            return self.meld_siblings(first);
        }
        // The first child is as good as the root, so it can adopt its siblings without comparing.
        let siblings = std::mem::replace(&mut self.items[first].sibling, NONE);
        if siblings != NONE {
            let Item { first_child, last_child, .. } = self.items[first];
            if first_child == NONE {
                self.items[first].first_child = siblings;
            } else {
                self.items[last_child].sibling = siblings;
            }
            self.items[first].last_child = self.items[root].last_child;
        }
        first
    }

    /// Melds a list of siblings in the usual two passes: in pairs from the left, and then those
    /// pairs from the right.
    fn meld_siblings(&mut self, mut next: u32) -> u32 {
        while next != NONE {
            let left = next;
            let right = std::mem::replace(&mut self.items[left].sibling, NONE);
            next = match right {
                NONE => NONE,
                _ => std::mem::replace(&mut self.items[right].sibling, NONE),
            };
            let pair = self.meld(left, right);
            self.scratch.push(pair);
        }
        let mut heap = NONE;
        while let Some(pair) = self.scratch.pop() {
            heap = self.meld(pair, heap);
        }
        heap
    }

    /// Frees the items of `heap` that are not `alive`, and returns the heap of the others.
    pub fn retain(&mut self, heap: u32, alive: &mut impl FnMut(&E) -> bool) -> u32 {
        let mut kept = NONE;
        if heap != NONE {
            self.scratch.push(heap);
        }
        while let Some(item) = self.scratch.pop() {
            // With both links cut, the item is a heap of its own.
            let Item { first_child, sibling, .. } = &mut self.items[item];
            for link in [first_child, sibling] {
                let linked = std::mem::replace(link, NONE);
                if linked != NONE {
                    self.scratch.push(linked);
                }
            }
            if alive(&self.items[item].value) {
                kept = self.meld(kept, item);
            } else {
                self.take(item);
            }
        }
        kept
    }
}
