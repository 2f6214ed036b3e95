//! The hot loops over frozen tables: labelling flat terms, and listing what the labels report.
//!
//! Each node adds its own offset to its parent's cell, so every node costs one look-up in θ and
//! one in μ whatever its arity, and no branch depends on the subject.
//!
//! Invariant: a node's place in the output holds a sum of offsets until its turn comes, and its
//! state afterwards.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::Frozen;
use super::words::{Word, widen, with_words};
use crate::{Flat, Hit, Meaning, State};

/// How the symbols and edges of one [`Flat`] read in one [`Frozen`].
#[derive(Clone, Debug, Default)]
pub(crate) struct Binding {
    cells: Vec<u32>,
    slots: Vec<u32>,
}

impl Binding {
    pub fn clear(&mut self) {
        self.cells.clear();
        self.slots.clear();
    }
}

impl Frozen {
    /// Labels all of `flat`. `binding` must be empty, or come from calls with these tables and an
    /// earlier state of this `flat`.
    pub(crate) fn label(&self, flat: &Flat, meanings: &[Meaning], binding: &mut Binding, out: &mut Vec<State>) {
        if binding.slots.is_empty() {
            binding.slots.push(0);
        }
        for symbol in binding.cells.len()..flat.declared() {
            let arity = flat.arity(symbol as u32);
            let (cell, first) = match meanings[symbol] {
                Meaning::Literal { class, value } => (self.step(class, &[self.step(value, &[])]).0, 0),
                Meaning::Op(op) => match self.symbol(op) {
                    [cell, first, expected] if expected == arity => (cell, first),
                    _ => (0, 0),
                },
            };
            binding.cells.push(cell);
            binding.slots.extend((0..arity).map(|place| if first == 0 { 0 } else { first + place }));
        }
        out.clear();
        out.resize(flat.nodes(), State::ANY);
        with_words!(&self.theta, theta => with_words!(&self.mu, mu => {
            label(theta.as_chunks().0, mu.as_chunks().0, flat, binding, out);
        }));
    }

    /// Appends a hit for each id that `states[nodes]` report. It stops early once `hits` is long,
    /// and returns the first node not done.
    pub(crate) fn hits(&self, states: &[State], nodes: Range<usize>, hits: &mut Vec<Hit>) -> usize {
        with_words!(&self.spans, spans => with_words!(&self.pool, pool => {
            list(spans.as_chunks().0, pool, states, nodes, hits)
        }))
    }
}

fn label<T: Word, M: Word>(theta: &[[T; 2]], mu: &[[M; 2]], flat: &Flat, binding: &Binding, out: &mut [State]) {
    let len = out.len();
    let (symbols, parents, edges) = (&flat.symbols[..len], &flat.parents[..len], &flat.edges[..len]);
    let (cells, slots) = (&binding.cells[..], &binding.slots[..]);
    flat.for_each_upwards(|node| {
        let [state, row] = theta[(out[node].0 + cells[symbols[node] as usize]) as usize].map(widen);
        let slot = slots[edges[node] as usize];
        let [owner, offset] = mu[(row + slot) as usize].map(widen);
        out[parents[node] as usize].0 += select_unpredictable(owner == slot, offset, 0);
        out[node] = State(state);
    });
}

fn list<S: Word, P: Word>(
    spans: &[[S; 2]],
    pool: &[P],
    states: &[State],
    nodes: Range<usize>,
    hits: &mut Vec<Hit>,
) -> usize {
    let end = nodes.end;
    for node in nodes {
        push_hits(pool, spans[states[node].0 as usize].map(widen), node, hits);
        if hits.len() >= Hit::BATCH {
            return node + 1;
        }
    }
    end
}

/// Appends a hit at `node` for each id in a span of `pool`, which ends in padding.
#[inline(always)]
pub(crate) fn push_hits<P: Word>(pool: &[P], [start, len]: [u32; 2], node: usize, hits: &mut Vec<Hit>) {
    let (start, len, before) = (start as usize, len as usize, hits.len());
    let hit = |id: &P| Hit { node: node as u32, id: widen(*id) };
    if len <= Frozen::POOL_PADDING {
        hits.extend(pool[start..start + Frozen::POOL_PADDING].iter().map(hit));
        hits.truncate(before + len);
    } else {
        hits.extend(pool[start..start + len].iter().map(hit));
    }
}
