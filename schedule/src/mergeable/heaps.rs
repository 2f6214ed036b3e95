//! Pairing heaps in one arena: the local and the passive queues of elements.
//!
//! Invariant: no item has a better priority than its parent. Among equal priorities every
//! operation takes constant time, which makes a heap the paper's stack.

use sapwood_base::Slab;

use super::NONE;

#[derive(Clone, Debug)]
pub(super) struct Item<E, P> {
    pub value: E,
    pub priority: P,
    /// Of the root of a queued heap: the gaps between which its elements have met the nodes.
    pub gaps: [u32; 2],
    first: u32,
    last: u32,
    pub sibling: u32,
}

/// A heap is the id of its root, or [`NONE`].
#[derive(Clone, Debug)]
pub(super) struct Heaps<E, P> {
    pub items: Slab<Item<E, P>>,
    pub melds: u64,
    scratch: Vec<u32>,
}

impl<E, P> Default for Heaps<E, P> {
    fn default() -> Self {
        Heaps { items: Slab::default(), melds: 0, scratch: Vec::new() }
    }
}

impl<E: Default, P: Ord + Copy> Heaps<E, P> {
    #[inline]
    pub fn singleton(&mut self, value: E, priority: P) -> u32 {
        self.items.insert(Item {
            value,
            priority,
            gaps: [NONE; 2],
            first: NONE,
            last: NONE,
            sibling: NONE,
        })
    }

    /// Frees an item that is a heap of its own.
    #[inline]
    pub fn take(&mut self, item: u32) -> E {
        self.items.release(item);
        std::mem::take(&mut self.items[item].value)
    }

    #[inline]
    pub fn meld(&mut self, a: u32, b: u32) -> u32 {
        if a == NONE || b == NONE {
            return a.min(b);
        }
        self.melds += 1;
        let better = self.items[b].priority < self.items[a].priority;
        let (root, child) = if better { (b, a) } else { (a, b) };
        let first = std::mem::replace(&mut self.items[root].first, child);
        self.items[child].sibling = first;
        if first == NONE {
            self.items[root].last = child;
        }
        root
    }

    /// Leaves `root` a heap of its own, and returns the rest.
    #[inline]
    pub fn split(&mut self, root: u32) -> u32 {
        let first = std::mem::replace(&mut self.items[root].first, NONE);
        if first == NONE {
            return NONE;
        }
        if self.items[first].priority != self.items[root].priority {
            return self.pair_up(first);
        }
        // It is as good as the root, so it can adopt its siblings unseen.
        let siblings = std::mem::replace(&mut self.items[first].sibling, NONE);
        if siblings != NONE {
            match self.items[first] {
                Item { first: NONE, .. } => self.items[first].first = siblings,
                Item { last, .. } => self.items[last].sibling = siblings,
            }
            self.items[first].last = self.items[root].last;
        }
        first
    }

    fn pair_up(&mut self, mut next: u32) -> u32 {
        while next != NONE {
            let [a, b] = [(); 2].map(|()| match next {
                NONE => NONE,
                item => {
                    next = std::mem::replace(&mut self.items[item].sibling, NONE);
                    item
                }
            });
            let pair = self.meld(a, b);
            self.scratch.push(pair);
        }
        let mut heap = NONE;
        while let Some(pair) = self.scratch.pop() {
            heap = self.meld(pair, heap);
        }
        heap
    }

    /// The heap of the items that are `alive`; the others are freed.
    pub fn retain(&mut self, heap: u32, alive: &mut impl FnMut(&E) -> bool) -> u32 {
        let mut kept = NONE;
        self.scratch.extend((heap != NONE).then_some(heap));
        while let Some(item) = self.scratch.pop() {
            let Item { first, sibling, .. } = &mut self.items[item];
            let links = [first, sibling].map(|link| std::mem::replace(link, NONE));
            self.scratch.extend(links.into_iter().filter(|&link| link != NONE));
            if alive(&self.items[item].value) {
                kept = self.meld(kept, item);
            } else {
                self.take(item);
            }
        }
        kept
    }
}
