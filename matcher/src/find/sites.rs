//! The labelled nodes where a rule may match.
//!
//! Most nodes have no candidate, and which ones cannot be predicted. So every node is written to
//! the list, and the count moves past it only if it is wanted: no branch depends on the subject.
//!
//! Invariant: the sites are the first `count` of `room`.

use sapwood_tables::State;

use crate::equal::recycle;

#[derive(Clone, Copy, Debug)]
pub(super) struct Site<N> {
    pub node: N,
    pub state: State,
}

#[derive(Clone, Debug)]
pub(super) struct Sites<N> {
    room: Vec<Site<N>>,
    count: usize,
}

impl<N> Default for Sites<N> {
    fn default() -> Self {
        Sites { room: Vec::new(), count: 0 }
    }
}

impl<N> Sites<N> {
    pub fn recycle<M>(self) -> Sites<M> {
        Sites { room: recycle(self.room), count: 0 }
    }

    #[inline]
    pub fn clear(&mut self) {
        self.count = 0;
    }

    #[inline]
    pub fn reverse(&mut self) {
        self.room[..self.count].reverse();
    }

    #[inline]
    pub fn all(&self) -> &[Site<N>] {
        &self.room[..self.count]
    }
}

impl<N: Copy> Sites<N> {
    /// Lets `fill` offer at least `more` further nodes. `any` is a node to fill new room with.
    #[inline(always)]
    pub fn extend<R>(
        &mut self,
        more: usize,
        any: N,
        fill: impl FnOnce(&mut Sieve<'_, N>) -> R,
    ) -> R {
        if self.room.len() < self.count + more {
            self.grow(more, any);
        }
        let mut sieve = Sieve { room: &mut self.room, count: self.count };
        let result = fill(&mut sieve);
        self.count = sieve.count;
        result
    }

    #[cold]
    fn grow(&mut self, more: usize, node: N) {
        self.room.resize(2 * self.count + more, Site { node, state: State::ANY });
    }

    #[inline(always)]
    pub fn offer(&mut self, node: N, state: State, wanted: bool) {
        self.extend(1, node, |sieve| sieve.offer(node, state, wanted));
    }
}

/// Sites that are being listed. Its count can stay in a register.
pub(super) struct Sieve<'s, N> {
    room: &'s mut [Site<N>],
    count: usize,
}

impl<N> Sieve<'_, N> {
    /// Moves it out, so that a loop need not write its count to memory.
    #[inline(always)]
    pub fn take(&mut self) -> Self {
        Sieve { room: std::mem::take(&mut self.room), count: self.count }
    }

    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.count >= self.room.len()
    }

    #[inline(always)]
    pub fn offer(&mut self, node: N, state: State, wanted: bool) {
        self.room[self.count] = Site { node, state };
        self.count += usize::from(wanted);
    }
}
