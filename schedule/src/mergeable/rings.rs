//! The nodes of schedules: circular lists, each closed by a sentinel that stands for its schedule.
//!
//! A *gap* is the place after a node or a sentinel, and has its number. Deleting a node joins its
//! gap to the one before, in a union-find, so whoever holds a gap need not be told.
//!
//! ```text
//! | a b c        someone holds the gap after b, by the number b
//! | a c          b is deleted, and `resolve(b)` is a: the gap is still just before c
//! ```
//!
//! Invariant: each set of gaps has one link that is still in a ring. If that link is not the root
//! of the set, the root's `prev` names it. A link that is not pinned is alone in its set, and
//! nobody holds its gap.

use sapwood_base::slab::NONE;
use sapwood_base::{Slab, UnionFind};

/// The nodes of a ring that lie between two gaps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Interval {
    /// The gap before the first node.
    pub start: u32,
    /// The gap after the last node.
    pub end: u32,
}

impl Interval {
    /// Stands in for the interval of something that belongs to no ring.
    pub const NONE: Interval = Interval { start: NONE, end: NONE };
}

/// What a [`Link`] is in use for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    Node,
    Sentinel,
    /// It has left its ring, but someone may still hold its gap.
    Deleted,
    /// Its place in the slab is vacant.
    Free,
}

/// A member of a doubly linked ring.
#[derive(Clone, Debug)]
struct Link<N> {
    prev: u32,
    next: u32,
    /// In a sentinel, the heap of the schedule's passive elements: those that have met every node.
    passive: u32,
    role: Role,
    /// Whether someone may hold the gap after this link.
    pinned: bool,
    value: N,
}

/// The nodes of any number of schedules, each schedule a ring with a sentinel that names it.
#[derive(Clone, Debug, Default)]
pub struct Rings<N> {
    links: Slab<Link<N>>,
    /// The gaps that deletions have joined.
    gaps: UnionFind,
}

impl<N: Copy + Default> Rings<N> {
    #[inline]
    fn add(&mut self, role: Role, prev: u32, next: u32, value: N) -> u32 {
        let link =
            self.links.insert(Link { prev, next, passive: NONE, role, pinned: false, value });
        self.gaps.isolate(link);
        link
    }

    /// Adds an empty schedule, and returns its sentinel.
    #[inline]
    pub fn ring(&mut self) -> u32 {
        let ring = self.add(Role::Sentinel, NONE, NONE, N::default());
        self.join(ring, ring);
        ring
    }

    #[inline]
    fn join(&mut self, before: u32, after: u32) {
        self.links[before].next = after;
        self.links[after].prev = before;
    }

    /// Adds a node at the end of `ring`, just before the sentinel.
    #[inline]
    pub(super) fn append(&mut self, ring: u32, value: N) -> u32 {
        let last = self.prev(ring);
        let node = self.add(Role::Node, last, ring, value);
        self.links[last].next = node;
        self.links[ring].prev = node;
        node
    }

    /// Moves the nodes of `other` to the end of `ring`, and deletes its sentinel.
    pub(super) fn concatenate(&mut self, ring: u32, other: u32) {
        let last = self.prev(ring);
        let other_last = self.prev(other);
        // The other sentinel is spliced in like a node, so that deleting it joins its gap to the
        // gap after `last`.
        self.join(last, other);
        self.join(other_last, ring);
        self.delete(other);
    }

    /// Takes a node out of its ring.
    #[inline]
    pub fn delete(&mut self, node: u32) {
        let Link { prev, next, pinned, .. } = self.links[node];
        self.join(prev, next);
        if !pinned {
            self.free(node);
            return;
        }
        self.links[node].role = Role::Deleted;
        let gap = self.gaps.find(node);
        let gap_before = self.gaps.find(prev);
        let (below, root) = self.gaps.by_rank(gap, gap_before);
        self.gaps.link(below, root);
        if root != prev {
            // The root is a deleted link, whose `prev` is free to name the set's live one.
            self.links[root].prev = prev;
        }
        // Whoever held the deleted gap holds this one from here on.
        self.pin(prev);
    }

    #[inline]
    fn free(&mut self, link: u32) {
        self.links[link].role = Role::Free;
        self.links.release(link);
    }

    /// Frees a schedule if it has no nodes and no passive elements, and its gap is not pinned.
    /// Returns whether it was freed.
    #[inline]
    pub fn free_if_idle(&mut self, ring: u32) -> bool {
        let Link { next, passive, pinned, .. } = self.links[ring];
        let idle = next == ring && passive == NONE && !pinned;
        if idle {
            self.free(ring);
        }
        idle
    }

    /// Notes that someone holds this gap, so that it outlives its node.
    #[inline]
    pub fn pin(&mut self, gap: u32) {
        self.links[gap].pinned = true;
    }

    /// Returns the link, still in a ring, that the pinned `gap` follows after any deletions.
    #[inline]
    pub fn resolve(&mut self, gap: u32) -> u32 {
        if self.links[gap].role != Role::Deleted {
            return gap;
        }
        let root = self.gaps.find(gap);
        if self.links[root].role == Role::Deleted { self.links[root].prev } else { root }
    }

    /// Resolves both gaps of an interval.
    #[inline]
    pub(super) fn resolve_interval(&mut self, interval: Interval) -> Interval {
        Interval { start: self.resolve(interval.start), end: self.resolve(interval.end) }
    }

    /// The link before this one in its ring.
    #[inline]
    pub fn prev(&self, link: u32) -> u32 {
        self.links[link].prev
    }

    #[inline]
    pub(super) fn next(&self, link: u32) -> u32 {
        self.links[link].next
    }

    /// The value of the node before a gap, and the gap before that node. Returns `None` at the
    /// start of the ring.
    #[inline(always)]
    pub fn step_back(&self, gap: u32) -> Option<(N, u32)> {
        let link = &self.links[gap];
        if link.role == Role::Sentinel { None } else { Some((link.value, link.prev)) }
    }

    /// Whether the schedule has no nodes.
    #[inline]
    pub(super) fn is_empty(&self, ring: u32) -> bool {
        self.next(ring) == ring
    }

    #[inline]
    pub(super) fn is_sentinel(&self, link: u32) -> bool {
        self.links[link].role == Role::Sentinel
    }

    /// What a node holds.
    #[inline]
    pub fn value(&self, node: u32) -> N {
        self.links[node].value
    }

    /// The heap of the passive elements of a schedule.
    #[inline]
    pub(super) fn passive_mut(&mut self, ring: u32) -> &mut u32 {
        &mut self.links[ring].passive
    }

    /// Frees the deleted links and unpins all others. Every gap that is held must have been
    /// resolved first. `visit_passive` is called with each schedule's heap of passive elements.
    pub(super) fn sweep(&mut self, mut visit_passive: impl FnMut(&mut u32)) {
        for link in 0..self.links.bound() as u32 {
            match self.links[link].role {
                Role::Deleted => self.free(link),
                Role::Sentinel => visit_passive(self.passive_mut(link)),
                Role::Node | Role::Free => {}
            }
            self.links[link].pinned = false;
            self.gaps.isolate(link);
        }
        self.links.with_allocation(sapwood_base::pages::advise);
    }

    pub(super) fn bytes(&self) -> usize {
        self.links.bytes()
    }

    /// The steps that the union-find has taken.
    pub(super) fn hops(&self) -> u64 {
        self.gaps.hops
    }
}
