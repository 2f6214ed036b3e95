//! Labels a subject that is given by its root: one walk down lists the nodes, and one pass back
//! over that list gives their states.
//!
//! In that pass each node adds its own offset to its parent's cell, so nothing branches on the
//! arity. It needs each node to come after all its parents. A subject in which the walk meets some
//! node twice takes a slower pass, which finishes the nodes from the left.
//!
//! Invariant: the entries are in prefix order, and a node that is met again gets an entry with no
//! children that refers to its first.

use std::cell::Cell;

use hashbrown::HashMap;
use sapwood_tables::{Arrays, Start, State};

use crate::equal::recycle;
use crate::{Head, Tree};

/// Up to this many identities are searched in a list, so that a small subject hashes nothing.
const FEW: usize = 16;

/// A node, and the argument place that it fills.
#[derive(Clone, Copy, Debug)]
struct Edge<N> {
    node: N,
    /// The root is its own parent, in slot 0.
    parent: u32,
    slot: u32,
}

#[derive(Clone, Copy, Debug)]
struct Entry<N> {
    edge: Edge<N>,
    /// The first cell of its symbol, plus the offsets of the children that are done.
    cell: u32,
}

/// An entry for a node that has an earlier one.
#[derive(Clone, Copy, Debug)]
struct Repeat {
    entry: u32,
    first: u32,
}

/// The first entry of each node that has an identity.
#[derive(Clone, Debug, Default)]
struct Seen {
    few: Vec<(usize, u32)>,
    others: HashMap<usize, u32>,
}

impl Seen {
    #[inline]
    fn clear(&mut self) {
        if self.few.len() == FEW {
            self.others.clear();
        }
        self.few.clear();
    }

    /// Gives an identity the entry `fresh`, unless it has one, and returns its entry.
    #[inline]
    fn entry(&mut self, identity: usize, fresh: u32) -> u32 {
        if let Some(&(_, entry)) = self.few.iter().find(|&&(seen, _)| seen == identity) {
            entry
        } else if self.few.len() < FEW {
            self.few.push((identity, fresh));
            fresh
        } else {
            *self.others.entry(identity).or_insert(fresh)
        }
    }
}

/// The nodes of one subject.
#[derive(Clone, Debug)]
pub(super) struct Outline<N> {
    entries: Vec<Entry<N>>,
    repeats: Vec<Repeat>,
    pending: Vec<Edge<N>>,
    seen: Seen,
}

impl<N> Default for Outline<N> {
    fn default() -> Self {
        Outline {
            entries: Vec::new(),
            repeats: Vec::new(),
            pending: Vec::new(),
            seen: Seen::default(),
        }
    }
}

impl<N> Outline<N> {
    pub fn recycle<M>(self) -> Outline<M> {
        Outline {
            entries: recycle(self.entries),
            repeats: self.repeats,
            pending: recycle(self.pending),
            seen: self.seen,
        }
    }
}

impl<N: Copy> Outline<N> {
    /// Lists the nodes at and below `root`. `start_of` says where the step for a head begins.
    #[inline(always)]
    pub fn walk<T: Tree<Node = N>>(
        &mut self,
        tree: &T,
        root: N,
        mut start_of: impl FnMut(Head<'_>) -> Start,
    ) {
        let Outline { entries, repeats, pending, seen } = self;
        entries.clear();
        repeats.clear();
        pending.clear();
        seen.clear();
        let mut edge = Edge { node: root, parent: 0, slot: 0 };
        loop {
            let number = entries.len() as u32;
            let first =
                tree.identity(edge.node).map_or(number, |identity| seen.entry(identity, number));
            if first != number {
                repeats.push(Repeat { entry: number, first });
                entries.push(Entry { edge, cell: Start::UNKNOWN.cell });
            } else {
                let start = start_of(tree.head(edge.node));
                entries.push(Entry { edge, cell: start.cell });
                let below = |node, index| Edge { node, parent: number, slot: start.slot_of(index) };
                let mut children = tree.children(edge.node);
                // The first child is next, and the others wait with the second on top.
                if let Some(child) = children.next() {
                    edge = below(child, 0);
                    let Some(second) = children.next() else { continue };
                    let from = pending.len();
                    for (child, index) in children.zip(2..) {
                        pending.push(below(child, index));
                    }
                    if pending.len() > from + 1 {
                        pending[from..].reverse();
                    }
                    pending.push(below(second, 1));
                    continue;
                }
            }
            let Some(next) = pending.pop() else { return };
            edge = next;
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether the walk met some node twice.
    #[inline]
    pub fn is_shared(&self) -> bool {
        !self.repeats.is_empty()
    }

    /// Each node once, in prefix order, with its state among the entries' `states`.
    pub fn labelled(&self, states: &[State]) -> impl Iterator<Item = (N, State)> {
        let mut repeats = self.repeats.iter().peekable();
        let numbered = self.entries.iter().zip(states).zip(0..);
        numbered
            .filter(move |&(_, number)| repeats.next_if(|repeat| repeat.entry == number).is_none())
            .map(|((entry, &state), _)| (entry.edge.node, state))
    }

    /// Gives `each` the nodes with their states, the last first. The subject must not be shared,
    /// and the walk must have used the same `arrays`.
    #[inline(always)]
    pub fn label_backwards(&mut self, arrays: impl Arrays, mut each: impl FnMut(N, State)) {
        let entries = &mut self.entries[..];
        for number in (0..entries.len()).rev() {
            let Entry { edge, cell } = entries[number];
            let state = arrays.state(cell);
            let offset = arrays.offset(state.0 as usize, edge.slot);
            entries[edge.parent as usize].cell += offset.unwrap_or(0);
            each(edge.node, state);
        }
    }

    /// Replaces `states` by the state of each entry, for any subject.
    #[inline(never)]
    pub fn label_shared(&mut self, arrays: impl Arrays, states: &mut Vec<State>) {
        states.clear();
        states.resize(self.entries.len(), State::ANY);
        // The order reads the parents while the cells change.
        let entries = Cell::from_mut(&mut self.entries[..]).as_slice_of_cells();
        let parents = |number: usize| entries[number].get().edge.parent as usize;
        from_the_left(entries.len(), parents, &self.repeats, |number, first| {
            let Entry { edge, cell } = entries[number].get();
            states[number] = first.map_or_else(|| arrays.state(cell), |first| states[first]);
            let offset = arrays.offset(states[number].0 as usize, edge.slot).unwrap_or(0);
            entries[edge.parent as usize]
                .update(|parent| Entry { cell: parent.cell + offset, ..parent });
        });
    }

    /// The same for tables without arrays. `step` gets a node, its children's states, and all the
    /// states so far. `stack` is working memory.
    pub fn label_by_steps(
        &mut self,
        states: &mut Vec<State>,
        stack: &mut Vec<State>,
        mut step: impl FnMut(N, &[State], &[State]) -> State,
    ) {
        // Here a cell counts the children of its entry.
        for number in 1..self.entries.len() {
            let parent = self.entries[number].edge.parent as usize;
            self.entries[parent].cell += 1;
        }
        states.clear();
        states.resize(self.entries.len(), State::ANY);
        stack.clear();
        let entries = &self.entries;
        let parents = |number: usize| entries[number].edge.parent as usize;
        from_the_left(entries.len(), parents, &self.repeats, |number, first| {
            let children = stack.len() - entries[number].cell as usize;
            states[number] = match first {
                Some(first) => states[first],
                None => step(entries[number].edge.node, &stack[children..], states),
            };
            stack.truncate(children);
            stack.push(states[number]);
        });
    }
}

/// Calls `finish` on each of `count` entries in postfix order, with its first entry if it repeats one.
#[inline]
fn from_the_left(
    count: usize,
    parent: impl Fn(usize) -> usize,
    repeats: &[Repeat],
    mut finish: impl FnMut(usize, Option<usize>),
) {
    let mut repeats = repeats.iter().peekable();
    for number in 0..count {
        // Climb from this entry to the parent of the next. All on the way have no children left.
        let stop = (number + 1 < count).then(|| parent(number + 1));
        let mut open = number;
        while Some(open) != stop {
            let repeat = repeats.next_if(|repeat| repeat.entry as usize == open);
            finish(open, repeat.map(|repeat| repeat.first as usize));
            if open == 0 {
                break;
            }
            open = parent(open);
        }
    }
}
