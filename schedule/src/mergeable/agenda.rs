//! The element schedule of De Koninck, *Mergeable Schedules for Lazy Matching* (§3.4), with the
//! priority queues of *Logical Algorithms meets CHR* (§5.3).
//!
//! Nodes arrive only at the end of a ring, and a merge puts one ring after another. So the nodes
//! that an element has met are always those between two gaps, and it meets the rest by moving one
//! gap to the end and then the other to the start. It never laps, so gaps need no distances.
//!
//! Below, `|` is a sentinel, and brackets are the two gaps of one element:
//!
//! ```text
//! | [a b]            the element has met a and b
//! | x y [a b]        its ring is merged behind the ring of x and y
//! | x y [a b] c      c arrives
//! | x y [a b c]      it meets c, and so reaches the end
//! | x [y a b c]      it meets y
//! | [x y a b c]      it meets x, and is parked until there is another node
//! ```
//!
//! Invariant: an element is either parked at a sentinel, and has met every node of that ring, or in
//! one queued group, and has met exactly the nodes between the group's gaps.

use sapwood_base::pages::advise;

use super::NONE;
use super::heaps::{Heaps, Item};
use super::queue::Queue;
use super::rings::Rings;

/// The gaps of what belongs to no schedule.
const TASK: [u32; 2] = [NONE; 2];

/// What is to be done next.
pub enum Next<E, P> {
    /// An element, for [`Agenda::element`], and a node.
    Pair(u32, u32),
    /// Something that belongs to no schedule, and its priority.
    Task(E, P),
}

/// Any number of schedules with one queue. Elements are not deleted, but found dead.
#[derive(Clone, Debug)]
pub struct Agenda<N, E, P> {
    /// The nodes of all the schedules.
    pub rings: Rings<N>,
    heaps: Heaps<E, P>,
    queue: Queue<P>,
    visits: u64,
}

impl<N: Default, E, P> Default for Agenda<N, E, P> {
    fn default() -> Self {
        Agenda {
            rings: Rings::default(),
            heaps: Heaps::default(),
            queue: Queue::default(),
            visits: 0,
        }
    }
}

impl<N: Copy + Default, E: Default, P: Ord + Copy> Agenda<N, E, P> {
    /// Queues a *group*: elements that woke together and have met nothing since.
    #[inline]
    fn enqueue(&mut self, heap: u32, gaps: [u32; 2], in_front: bool) {
        if heap != NONE {
            if gaps != TASK {
                gaps.into_iter().for_each(|gap| self.rings.pin(gap));
            }
            self.heaps.items[heap].gaps = gaps;
            self.queue.push(&mut self.heaps.items, heap, in_front);
        }
    }

    #[inline]
    fn wake(&mut self, ring: u32) {
        let heap = std::mem::replace(self.rings.parked(ring), NONE);
        self.enqueue(heap, [ring, self.rings.prev(ring)], false);
    }

    #[inline]
    fn park(&mut self, ring: u32, heap: u32) {
        let parked = self.rings.parked(ring);
        *parked = self.heaps.meld(*parked, heap);
    }

    /// Adds a node to a schedule, for each of its elements to meet, and returns it.
    #[inline]
    pub fn insert_node(&mut self, ring: u32, value: N) -> u32 {
        self.wake(ring);
        self.rings.append(ring, value)
    }

    /// Adds an element to a schedule, to meet each of its nodes at this priority.
    #[inline]
    pub fn insert_element(&mut self, ring: u32, value: E, priority: P) {
        let heap = self.heaps.singleton(value, priority);
        if self.rings.next(ring) == ring {
            self.park(ring, heap);
        } else {
            self.enqueue(heap, [ring; 2], false);
        }
    }

    /// Queues something that belongs to no schedule.
    #[inline]
    pub fn insert_task(&mut self, value: E, priority: P) {
        let heap = self.heaps.singleton(value, priority);
        self.enqueue(heap, TASK, false);
    }

    /// Merges `other`, which then is no more, into `ring`.
    pub fn merge(&mut self, ring: u32, other: u32) {
        for (this, that) in [(ring, other), (other, ring)] {
            if self.rings.next(that) != that {
                self.wake(this);
            }
        }
        let parked = *self.rings.parked(other);
        self.park(ring, parked);
        self.rings.concatenate(ring, other);
    }

    /// The best task or pair. Among equal priorities, the one that has waited longest.
    #[inline]
    pub fn next(&mut self, alive: impl Fn(&E) -> bool) -> Option<Next<E, P>> {
        loop {
            self.visits += 1;
            let top = self.queue.pop(&mut self.heaps.items)?;
            let Item { ref value, priority, gaps, .. } = self.heaps.items[top];
            if !alive(value) {
                let rest = self.heaps.split(top);
                self.heaps.take(top);
                self.enqueue(rest, gaps, true);
                continue;
            } else if gaps == TASK {
                return Some(Next::Task(self.heaps.take(top), priority));
            }
            let gaps @ [low, high] = gaps.map(|gap| self.rings.resolve(gap));
            let (node, wider @ [low, high]) = match self.rings.next(high) {
                node if !self.rings.is_sentinel(node) => (node, [low, node]),
                ring if ring != low => (low, [self.rings.prev(low), high]),
                ring => {
                    self.park(ring, top);
                    continue;
                }
            };
            let rest = self.heaps.split(top);
            self.enqueue(rest, gaps, true);
            if self.rings.next(high) == low && self.rings.is_sentinel(low) {
                self.park(low, top);
            } else {
                self.enqueue(top, wider, true);
            }
            return Some(Next::Pair(top, node));
        }
    }

    /// The value and the priority of an element.
    #[inline]
    pub fn element(&self, element: u32) -> (&E, P) {
        let item = &self.heaps.items[element];
        (&item.value, item.priority)
    }

    /// The clean-up of §5.2: frees dead elements and deleted nodes, in time linear in all that is
    /// stored. Whoever else holds gaps resolves them before this, and pins them again after it.
    pub fn clean(&mut self, mut alive: impl FnMut(&E) -> bool) {
        let mut groups = Vec::new();
        while let Some(heap) = self.queue.pop(&mut self.heaps.items) {
            let gaps = self.heaps.items[heap].gaps;
            let gaps = if gaps == TASK { gaps } else { gaps.map(|gap| self.rings.resolve(gap)) };
            groups.push((self.heaps.retain(heap, &mut alive), gaps));
        }
        self.rings.sweep(|parked| *parked = self.heaps.retain(*parked, &mut alive));
        groups.into_iter().for_each(|(heap, gaps)| self.enqueue(heap, gaps, false));
        self.heaps.items.with_allocation(advise);
    }

    /// The memory in use, with what the clean-up would free.
    pub fn bytes(&self) -> usize {
        self.rings.bytes() + self.heaps.items.bytes()
    }

    /// The elementary steps so far, but for those that each operation takes exactly once.
    pub fn steps(&self) -> u64 {
        self.visits + self.heaps.melds + self.rings.hops()
    }
}
