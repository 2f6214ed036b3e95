//! The global queue: a list of heaps for each priority, so that an operation costs the logarithm
//! of the number of distinct priorities.
//!
//! Invariant: all priorities in `best` are better than those in `rest`, where no list is empty.

use std::collections::BTreeMap;

use sapwood_base::Slab;

use super::NONE;
use super::heaps::Item;

/// The roots of heaps, which have no siblings and are linked as such.
#[derive(Clone, Copy, Debug)]
struct List {
    first: u32,
    last: u32,
}

const EMPTY: List = List { first: NONE, last: NONE };

#[derive(Clone, Debug)]
pub(super) struct Queue<P> {
    /// The best priorities, worst first. Most of the traffic is here, and a search is short.
    best: Vec<(P, List)>,
    rest: BTreeMap<P, List>,
}

/// The most priorities in `best`.
const NEAR: usize = 8;

impl<P> Default for Queue<P> {
    fn default() -> Self {
        Queue { best: Vec::new(), rest: BTreeMap::new() }
    }
}

impl<P: Ord + Copy> Queue<P> {
    /// Adds a heap after the others of its priority, or before them.
    #[inline]
    pub fn push<E>(&mut self, items: &mut Slab<Item<E, P>>, heap: u32, in_front: bool) {
        let list = match self.best.last_mut() {
            Some((best, list)) if *best == items[heap].priority => list,
            _ => self.list(items[heap].priority),
        };
        if list.first == NONE {
            *list = List { first: heap, last: heap };
        } else if in_front {
            items[heap].sibling = std::mem::replace(&mut list.first, heap);
        } else {
            items[std::mem::replace(&mut list.last, heap)].sibling = heap;
        }
    }

    fn list(&mut self, priority: P) -> &mut List {
        let mut at = self.best.iter().rposition(|near| near.0 >= priority).map_or(0, |at| at + 1);
        if at > 0 && self.best[at - 1].0 == priority {
            return &mut self.best[at - 1].1;
        } else if at == 0 && (self.best.len() == NEAR || !self.rest.is_empty()) {
            return self.rest.entry(priority).or_insert(EMPTY);
        } else if self.best.len() == NEAR {
            self.rest.extend(Some(self.best.remove(0)).filter(|worst| worst.1.first != NONE));
            at -= 1;
        }
        self.best.insert(at, (priority, EMPTY));
        &mut self.best[at].1
    }

    #[inline]
    pub fn pop<E>(&mut self, items: &mut Slab<Item<E, P>>) -> Option<u32> {
        loop {
            match self.best.last_mut() {
                None => self.best.push(self.rest.pop_first()?),
                Some((_, List { first: NONE, .. })) => _ = self.best.pop(),
                Some((_, list)) => {
                    let next = std::mem::replace(&mut items[list.first].sibling, NONE);
                    return Some(std::mem::replace(&mut list.first, next));
                }
            }
        }
    }
}
