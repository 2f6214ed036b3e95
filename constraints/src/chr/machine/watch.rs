//! For each variable, the list of those who must be told when it is bound. The variable's cell in
//! the graph holds the first link of its list.
//!
//! Invariant: a watch is not removed with its watcher, so any watch may be stale.

use sapwood_base::Slab;
use sapwood_base::slab::{NONE, present};

use super::records::Handle;
use crate::unify::Graph;

/// Who is told when a variable is bound. Watchers are told in the order of this type: keys first,
/// and constraints by predicate and then by age.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Watch {
    /// The key of a schedule has the variable, and must be hashed again.
    Key { index: u32, hash: u32, schedule: u32 },
    /// A constraint may match more heads, or pass more tests.
    Constraint { predicate: u32, handle: Handle },
    /// A suspended prefix firing may pass its tests.
    Suspension { stamp: u64, slot: u32 },
}

#[derive(Clone, Copy, Debug)]
struct WatchLink {
    watch: Watch,
    /// The rest of the list, or [`NONE`].
    next: u32,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Watches {
    links: Slab<WatchLink>,
}

impl Watches {
    /// Adds a watch to each of these variables.
    #[inline]
    pub fn add(&mut self, graph: &mut Graph, variables: &[u32], watch: Watch) {
        for &variable in variables {
            let first = graph.watchers(variable);
            // A variable that is listed twice has just got this watch.
            if *first == NONE || self.links[*first].watch != watch {
                *first = self.prepend(watch, *first);
            }
        }
    }

    /// Puts a watch before the list that starts at `next`, and returns the new start.
    #[inline]
    pub fn prepend(&mut self, watch: Watch, next: u32) -> u32 {
        self.links.insert(WatchLink { watch, next })
    }

    /// The watches in the list that starts at `first`.
    pub fn list(&self, first: u32) -> impl Iterator<Item = Watch> {
        std::iter::successors(present(first), |&link| present(self.links[link].next))
            .map(|link| self.links[link].watch)
    }

    /// Moves all the watches of a variable to `out`.
    #[inline]
    pub fn take_all(&mut self, graph: &mut Graph, variable: u32, out: &mut Vec<Watch>) {
        let mut link = std::mem::replace(graph.watchers(variable), NONE);
        while link != NONE {
            let WatchLink { watch, next } = self.links[link];
            self.links.release(link);
            out.push(watch);
            link = next;
        }
    }

    pub fn bytes(&self) -> usize {
        self.links.bytes()
    }
}
