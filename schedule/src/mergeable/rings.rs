//! The nodes of schedules: circular lists, each closed by a sentinel that stands for its schedule.
//!
//! A *gap* is the place after a node or a sentinel, and has its number. Deleting a node joins its
//! gap to the one before, in a union-find, so whoever holds a gap need not be told.
//!
//! Invariant: a set of gaps has one link that is still in a ring; if that is not the root, the
//! root's `prev` names it. A link that is not pinned is alone in its set, and nobody holds its gap.

use sapwood_base::Slab;
use sapwood_base::UnionFind;

use super::NONE;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    Node,
    Sentinel,
    Deleted,
    Free,
}

#[derive(Clone, Debug)]
struct Link<N> {
    prev: u32,
    next: u32,
    /// Of a sentinel, the heap of the elements that have met every node.
    parked: u32,
    role: Role,
    pinned: bool,
    value: N,
}

/// The nodes of any number of schedules, each schedule a ring with a sentinel that names it.
#[derive(Clone, Debug, Default)]
pub struct Rings<N> {
    links: Slab<Link<N>>,
    gaps: UnionFind,
}

impl<N: Copy + Default> Rings<N> {
    #[inline]
    fn add(&mut self, role: Role, prev: u32, next: u32, value: N) -> u32 {
        let link = self.links.insert(Link { prev, next, parked: NONE, role, pinned: false, value });
        self.gaps.isolate(link);
        link
    }

    /// A new schedule.
    #[inline]
    pub fn ring(&mut self) -> u32 {
        let ring = self.add(Role::Sentinel, NONE, NONE, N::default());
        self.join(ring, ring);
        ring
    }

    #[inline]
    fn join(&mut self, before: u32, after: u32) {
        (self.links[before].next, self.links[after].prev) = (after, before);
    }

    #[inline]
    pub(super) fn append(&mut self, ring: u32, value: N) -> u32 {
        let last = self.prev(ring);
        let node = self.add(Role::Node, last, ring, value);
        (self.links[last].next, self.links[ring].prev) = (node, node);
        node
    }

    /// Moves the nodes of `other` to the end of `ring`, and deletes its sentinel.
    pub(super) fn concatenate(&mut self, ring: u32, other: u32) {
        let (last, other_last) = (self.prev(ring), self.prev(other));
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
            return self.free(node);
        }
        self.links[node].role = Role::Deleted;
        let (gap, before) = (self.gaps.find(node), self.gaps.find(prev));
        let (below, root) = self.gaps.by_rank(gap, before);
        self.gaps.link(below, root);
        if root != prev {
            self.links[root].prev = prev;
        }
        self.pin(prev);
    }

    #[inline]
    fn free(&mut self, link: u32) {
        self.links[link].role = Role::Free;
        self.links.release(link);
    }

    /// Frees a schedule if it has no nodes and nobody waits on it, and says whether it did.
    #[inline]
    pub fn free_if_idle(&mut self, ring: u32) -> bool {
        let Link { next, parked, pinned, .. } = self.links[ring];
        let idle = next == ring && parked == NONE && !pinned;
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

    /// The link in a ring that a pinned gap now follows.
    #[inline]
    pub fn resolve(&mut self, gap: u32) -> u32 {
        if self.links[gap].role != Role::Deleted {
            return gap;
        }
        let root = self.gaps.find(gap);
        if self.links[root].role == Role::Deleted { self.links[root].prev } else { root }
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

    /// The value of the node before a gap, and the gap before that node.
    #[inline(always)]
    pub fn step_back(&self, gap: u32) -> Option<(N, u32)> {
        let link = &self.links[gap];
        (link.role != Role::Sentinel).then_some((link.value, link.prev))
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

    #[inline]
    pub(super) fn parked(&mut self, ring: u32) -> &mut u32 {
        &mut self.links[ring].parked
    }

    /// Frees the deleted links and unpins all, once every held gap is resolved. `parked` is given
    /// each schedule's heap.
    pub(super) fn sweep(&mut self, mut parked: impl FnMut(&mut u32)) {
        for link in 0..self.links.bound() as u32 {
            match self.links[link].role {
                Role::Deleted => self.free(link),
                Role::Sentinel => parked(self.parked(link)),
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

    pub(super) fn hops(&self) -> u64 {
        self.gaps.hops
    }
}
