//! The element schedule of De Koninck, *Mergeable Schedules for Lazy Matching* (§3.4), with the
//! priority queues of *Logical Algorithms meets CHR* (§5.3).
//!
//! Each element of a schedule must *meet* (be paired with) each of its nodes once. The nodes form a
//! ring, and a *gap* is a place between two of them; see [`Rings`].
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
//! | [x y a b c]      it meets x, and is passive until there is another node
//! ```
//!
//! Invariant: an element is either passive, in which case its ring's sentinel holds it and it has
//! met every node of that ring, or it is in one queued heap, and has met exactly the nodes of the
//! interval in that heap's root.

use sapwood_base::pages::advise;
use sapwood_base::slab::NONE;

use super::heaps::{Heaps, Item};
use super::queue::{End, Queue};
use super::rings::{Interval, Rings};

/// A task belongs to no schedule, and is told from an element by having this interval.
const TASK: Interval = Interval::NONE;

/// What is to be done next.
pub enum Next<E, P> {
    /// An element, whose value [`Agenda::element`] gives, and the node that it meets.
    Pair(u32, u32),
    /// Something that belongs to no schedule, and its priority.
    Task(E, P),
}

/// Any number of schedules with one queue.
///
/// There is no way to delete an element. Instead, [`Agenda::next`] and [`Agenda::clean`] ask the
/// caller whether an element is alive, and free it if it is not.
#[derive(Clone, Debug)]
pub struct Agenda<N, E, P> {
    /// The nodes of all the schedules.
    pub rings: Rings<N>,
    heaps: Heaps<E, P>,
    queue: Queue<P>,
    /// How often [`Agenda::next`] has looked at the queue, for tests of complexity.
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
    /// Queues a heap, unless it is empty. All its elements have met exactly the nodes in `met`,
    /// because they were rescheduled together and have met nothing since.
    #[inline]
    fn enqueue(&mut self, heap: u32, met: Interval, end: End) {
        if heap == NONE {
            return;
        }
        if met != TASK {
            self.rings.pin(met.start);
            self.rings.pin(met.end);
        }
        self.heaps.items[heap].met = met;
        self.queue.push(&mut self.heaps.items, heap, end);
    }

    /// Queues the passive elements of a ring that is about to gain nodes.
    #[inline]
    fn reschedule(&mut self, ring: u32) {
        let heap = std::mem::replace(self.rings.passive_mut(ring), NONE);
        let whole_ring = Interval { start: ring, end: self.rings.prev(ring) };
        self.enqueue(heap, whole_ring, End::Back);
    }

    /// Sets aside a heap of elements that have met every node of `ring`.
    #[inline]
    fn make_passive(&mut self, ring: u32, heap: u32) {
        let passive = self.rings.passive_mut(ring);
        *passive = self.heaps.meld(*passive, heap);
    }

    /// Adds a node to a schedule, for each of its elements to meet, and returns it.
    #[inline]
    pub fn insert_node(&mut self, ring: u32, value: N) -> u32 {
        self.reschedule(ring);
        self.rings.append(ring, value)
    }

    /// Adds an element to a schedule, to meet each of its nodes at this priority.
    #[inline]
    pub fn insert_element(&mut self, ring: u32, value: E, priority: P) {
        let heap = self.heaps.singleton(value, priority);
        if self.rings.is_empty(ring) {
            self.make_passive(ring, heap);
        } else {
            let nothing_met = Interval { start: ring, end: ring };
            self.enqueue(heap, nothing_met, End::Back);
        }
    }

    /// Queues something that belongs to no schedule.
    #[inline]
    pub fn insert_task(&mut self, value: E, priority: P) {
        let heap = self.heaps.singleton(value, priority);
        self.enqueue(heap, TASK, End::Back);
    }

    /// Moves the nodes and elements of `other` into `ring`. The schedule `other` is then gone.
    pub fn merge(&mut self, ring: u32, other: u32) {
        // The passive elements of each side have work again only if the other side brings nodes.
        if !self.rings.is_empty(other) {
            self.reschedule(ring);
        }
        if !self.rings.is_empty(ring) {
            self.reschedule(other);
        }
        let still_passive = *self.rings.passive_mut(other);
        self.make_passive(ring, still_passive);
        self.rings.concatenate(ring, other);
    }

    /// Returns the task or pair with the best priority; among equals, the one that has waited
    /// longest. Elements and tasks that are not `alive` are freed on the way.
    #[inline]
    pub fn next(&mut self, alive: impl Fn(&E) -> bool) -> Option<Next<E, P>> {
        loop {
            self.visits += 1;
            let top = self.queue.pop(&mut self.heaps.items)?;
            let Item { ref value, priority, met, .. } = self.heaps.items[top];
            if !alive(value) {
                let rest = self.heaps.detach_root(top);
                self.heaps.take(top);
                self.enqueue(rest, met, End::Front);
                continue;
            }
            if met == TASK {
                return Some(Next::Task(self.heaps.take(top), priority));
            }

            let met = self.rings.resolve_interval(met);
            let following = self.rings.next(met.end);
            let mut widened = met;
            let node;
            if !self.rings.is_sentinel(following) {
                // The interval grows forwards while it can.
                node = following;
                widened.end = node;
            } else if following != met.start {
                // Then it grows backwards. A gap has the number of the node before it.
                node = met.start;
                widened.start = self.rings.prev(node);
            } else {
                // The nodes that this heap was queued for have been deleted.
                self.make_passive(following, top);
                continue;
            }

            // Only the root meets the node, so the other elements keep the old interval.
            let rest = self.heaps.detach_root(top);
            self.enqueue(rest, met, End::Front);
            let Interval { start, end } = widened;
            if self.rings.next(end) == start && self.rings.is_sentinel(start) {
                self.make_passive(start, top);
            } else {
                self.enqueue(top, widened, End::Front);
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
    /// stored. A caller who holds gaps must resolve them before this, and pin them again after it.
    pub fn clean(&mut self, mut alive: impl FnMut(&E) -> bool) {
        // The sweep unpins every gap. So the queue is emptied first, and refilling it pins again
        // the gaps that are still held.
        let mut queued = Vec::new();
        while let Some(heap) = self.queue.pop(&mut self.heaps.items) {
            let mut met = self.heaps.items[heap].met;
            if met != TASK {
                met = self.rings.resolve_interval(met);
            }
            queued.push((self.heaps.retain(heap, &mut alive), met));
        }
        self.rings.sweep(|passive| *passive = self.heaps.retain(*passive, &mut alive));
        for (heap, met) in queued {
            self.enqueue(heap, met, End::Back);
        }
        self.heaps.items.with_allocation(advise);
    }

    /// The memory in use, including what the clean-up would free.
    pub fn bytes(&self) -> usize {
        self.rings.bytes() + self.heaps.items.bytes()
    }

    /// The number of elementary steps so far, not counting those that each operation takes exactly
    /// once.
    pub fn steps(&self) -> u64 {
        self.visits + self.heaps.melds + self.rings.hops()
    }
}
