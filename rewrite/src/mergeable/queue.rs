//! The global queue: a list of ids for each priority, so that an operation costs the logarithm
//! of the number of distinct priorities.
//!
//! Invariant: `best` is better than every priority in `rest`, and only its list may be empty.

use std::collections::BTreeMap;

use super::NONE;

#[derive(Clone, Copy, Debug)]
struct List {
    first: u32,
    last: u32,
}

const EMPTY: List = List { first: NONE, last: NONE };

#[derive(Clone, Debug)]
pub(super) struct Queue<P> {
    best: Option<(P, List)>,
    rest: BTreeMap<P, List>,
    next: Vec<u32>,
}

impl<P> Default for Queue<P> {
    fn default() -> Self {
        Queue { best: None, rest: BTreeMap::new(), next: Vec::new() }
    }
}

impl<P: Ord + Copy> Queue<P> {
    /// Adds `id` after the others of its priority, or before them.
    #[inline]
    pub fn push(&mut self, id: u32, priority: P, in_front: bool) {
        if self.next.len() <= id as usize {
            self.next.resize(id as usize + 1, NONE);
        }
        let list = match &mut self.best {
            Some((best, list)) if *best == priority => list,
            Some((best, _)) if *best < priority => self.rest.entry(priority).or_insert(EMPTY),
            best => {
                if let Some((worse, list)) = best.filter(|(_, list)| list.first != NONE) {
                    self.rest.insert(worse, list);
                }
                &mut best.insert((priority, EMPTY)).1
            }
        };
        if list.first == NONE {
            (self.next[id as usize], *list) = (NONE, List { first: id, last: id });
        } else if in_front {
            self.next[id as usize] = std::mem::replace(&mut list.first, id);
        } else {
            self.next[id as usize] = NONE;
            self.next[std::mem::replace(&mut list.last, id) as usize] = id;
        }
    }

    #[inline]
    pub fn pop(&mut self) -> Option<u32> {
        if self.best?.1.first == NONE {
            self.best = self.rest.pop_first();
        }
        let list = &mut self.best.as_mut()?.1;
        let first = list.first;
        list.first = self.next[first as usize];
        Some(first)
    }
}
