//! The element schedule of De Koninck, *Mergeable Schedules for Lazy Matching* (§3.4), with the
//! priority queues of *Logical Algorithms meets CHR* (§5.3).
//!
//! Nodes arrive only at the end of a ring, and a merge puts one ring after another. So the nodes
//! that an element has met are always those between two gaps, and it meets the rest by moving one
//! gap to the end and then the other to the start. It never laps, so gaps need no distances.
//!
//! Invariant: an element is either parked at a sentinel, and has met every node of that ring, or in
//! one queued group, and has met exactly the nodes between the group's gaps.

use sapwood_tables::Slab;

use super::NONE;
use super::heaps::Heaps;
use super::queue::Queue;
use super::rings::Rings;

/// Elements that woke together and have met nothing since. A task has no gaps.
#[derive(Clone, Copy, Debug)]
struct Group {
    gaps: [u32; 2],
    heap: u32,
}

/// What is to be done next.
pub(crate) enum Next<E, P> {
    /// An element, for [`Agenda::element`], and a node.
    Pair(u32, u32),
    Task(E, P),
}

/// Any number of schedules with one queue. Elements are not deleted, but found dead.
#[derive(Clone, Debug)]
pub(crate) struct Agenda<N, E, P> {
    pub rings: Rings<N>,
    heaps: Heaps<E, P>,
    groups: Slab<Group>,
    queue: Queue<P>,
    visits: u64,
}

impl<N: Default, E, P> Default for Agenda<N, E, P> {
    fn default() -> Self {
        let (rings, heaps, groups, queue) = Default::default();
        Agenda { rings, heaps, groups, queue, visits: 0 }
    }
}

impl<N: Copy + Default, E: Default, P: Ord + Copy> Agenda<N, E, P> {
    #[inline]
    fn enqueue(&mut self, group: Group, in_front: bool) {
        if group.heap != NONE {
            group.gaps.iter().filter(|&&gap| gap != NONE).for_each(|&gap| self.rings.pin(gap));
            let priority = self.heaps.items[group.heap].priority;
            self.queue.push(self.groups.insert(group), priority, in_front);
        }
    }

    #[inline]
    fn wake(&mut self, ring: u32) {
        let heap = std::mem::replace(self.rings.parked(ring), NONE);
        self.enqueue(Group { gaps: [ring, self.rings.prev(ring)], heap }, false);
    }

    #[inline]
    fn park(&mut self, ring: u32, heap: u32) {
        let parked = self.rings.parked(ring);
        *parked = self.heaps.meld(*parked, heap);
    }

    #[inline]
    pub fn insert_node(&mut self, ring: u32, value: N) -> u32 {
        self.wake(ring);
        self.rings.append(ring, value)
    }

    #[inline]
    pub fn insert_element(&mut self, ring: u32, value: E, priority: P) {
        let heap = self.heaps.singleton(value, priority);
        if self.rings.next(ring) == ring {
            self.park(ring, heap);
        } else {
            self.enqueue(Group { gaps: [ring; 2], heap }, false);
        }
    }

    /// Queues something that belongs to no schedule.
    #[inline]
    pub fn insert_task(&mut self, value: E, priority: P) {
        let heap = self.heaps.singleton(value, priority);
        self.enqueue(Group { gaps: [NONE; 2], heap }, false);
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
            let id = self.queue.pop()?;
            let Group { gaps, heap: top } = self.groups[id];
            self.groups.release(id);
            if !alive(&self.heaps.items[top].value) {
                let heap = self.heaps.split(top);
                self.heaps.take(top);
                self.enqueue(Group { gaps, heap }, true);
                continue;
            } else if gaps[0] == NONE {
                let priority = self.heaps.items[top].priority;
                return Some(Next::Task(self.heaps.take(top), priority));
            }
            let gaps @ [low, high] = gaps.map(|gap| self.rings.resolve(gap));
            let (node, wider) = match self.rings.next(high) {
                node if !self.rings.is_sentinel(node) => (node, [low, node]),
                ring if ring != low => (low, [self.rings.prev(low), high]),
                ring => {
                    self.park(ring, top);
                    continue;
                }
            };
            let heap = self.heaps.split(top);
            self.enqueue(Group { gaps, heap }, true);
            self.enqueue(Group { gaps: wider, heap: top }, true);
            return Some(Next::Pair(top, node));
        }
    }

    #[inline]
    pub fn element(&self, element: u32) -> (&E, P) {
        let item = &self.heaps.items[element];
        (&item.value, item.priority)
    }

    /// The clean-up of §5.2: frees dead elements and deleted nodes, in time linear in all that is
    /// stored. Whoever else holds gaps resolves them before this, and pins them again after it.
    pub fn clean(&mut self, mut alive: impl FnMut(&E) -> bool) {
        let mut groups = Vec::new();
        while let Some(id) = self.queue.pop() {
            let Group { gaps, heap } = self.groups[id];
            let gaps = gaps.map(|gap| if gap == NONE { gap } else { self.rings.resolve(gap) });
            groups.push(Group { gaps, heap: self.heaps.retain(heap, &mut alive) });
            self.groups.release(id);
        }
        self.rings.sweep(|parked| *parked = self.heaps.retain(*parked, &mut alive));
        groups.into_iter().for_each(|group| self.enqueue(group, false));
    }

    /// The memory in use, with what the clean-up would free.
    pub fn bytes(&self) -> usize {
        self.rings.bytes() + self.heaps.items.bytes() + self.groups.bytes()
    }

    /// The elementary steps so far, but for those that each operation takes exactly once.
    pub fn steps(&self) -> u64 {
        self.visits + self.heaps.melds + self.rings.hops()
    }
}
