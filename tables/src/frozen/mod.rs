//! The frozen form: flat arrays of narrow integers (§2.3).
//!
//! - `theta` has the state of each cell. The first cells are the states themselves, in order, so
//!   that a leaf is a cell like any other.
//! - `rows` has, per state, the displacement of its row in `mu`.
//! - `mu` has a pair per entry: the slot that it answers, and that class's offset in `theta`. An
//!   entry for another slot means class 0.
//! - `ops` has a triple per symbol: its first cell, its first slot, and its arity.
//! - `spans` has a pair per state: the start and the length of its output in `pool`.
//!
//! Invariant: every index that a step can compute is in range. `checked` is the only constructor.

mod label;
mod pack;
mod words;

use std::hint::select_unpredictable;

pub use self::pack::Packer;
pub use self::words::Words;
use self::words::{widen, with_words};
use crate::{Arrays, Op, Size, Start, State, Unique};

/// In table files, `pool` ends in this many spare words.
const PADDING: usize = 8;

/// Compact, immutable tables.
#[derive(Clone, Debug)]
pub struct Frozen {
    id: Unique,
    ops: Words,
    theta: Words,
    rows: Words,
    mu: Words,
    spans: Words,
    pool: Words,
    first_reporting: State,
}

impl Frozen {
    fn checked([ops, theta, rows, mu, spans, pool]: [Words; 6]) -> Option<Self> {
        // Arrays of single bytes would need a labelling loop of their own, and are small anyway.
        let [theta, rows, mu] = [theta, rows, mu].map(Words::at_least_16_bits);
        let first_reporting = State(spans.pairs().take_while(|&[_, len]| len == 0).count() as u32);
        let frozen =
            Frozen { id: Unique::default(), ops, theta, rows, mu, spans, pool, first_reporting };
        frozen.is_sound().then_some(frozen)
    }

    fn is_sound(&self) -> bool {
        let (states, cells) = (self.states() as u64, self.theta.count() as u64);
        let entries = self.mu.count() as u64 / 2;
        let slots = self.symbols().map(|start| u64::from(start.slot) + u64::from(start.arity));
        let slots = slots.max().unwrap_or(0).max(1);
        if states == 0 || cells < states || slots > entries {
            return false;
        }
        let mut farthest = vec![0; slots as usize];
        for [slot, offset] in self.mu.pairs() {
            let Some(most) = farthest.get_mut(slot as usize) else { return false };
            *most = u64::from(offset).max(*most);
        }
        let mut reach = vec![0];
        farthest.iter().for_each(|most| reach.push(reach[reach.len() - 1] + most));
        farthest[0] == 0
            && self.symbols().all(|Start { cell, slot, arity }| {
                let span = reach[slot as usize + arity as usize] - reach[slot as usize];
                u64::from(cell) + span < cells
            })
            && self.theta.iter().all(|state| u64::from(state) < states)
            && self.theta.iter().zip(0..states).all(|(state, at)| u64::from(state) == at)
            && self.rows.count() as u64 == states
            && self.rows.iter().all(|row| u64::from(row) + slots <= entries)
            && self.spans.pairs().all(|[start, len]| {
                u64::from(start) + u64::from(len) + PADDING as u64 <= self.pool.count() as u64
            })
    }

    fn symbols(&self) -> impl Iterator<Item = Start> {
        (0..self.ops.count() as u32 / 3).map(|op| self.symbol(Op(op)))
    }

    /// The number of states.
    pub fn states(&self) -> usize {
        self.spans.count() / 2
    }

    /// The arrays at a width that is known when compiling, if 16 bits hold them.
    #[inline]
    pub fn narrow(&self) -> Option<NarrowArrays<'_>> {
        let (Words::U16(theta), Words::U16(rows), Words::U16(mu)) =
            (&self.theta, &self.rows, &self.mu)
        else {
            return None;
        };
        Some(NarrowArrays {
            frozen: self,
            first_reporting: self.first_reporting,
            theta,
            rows,
            mu: mu.as_chunks().0,
        })
    }

    /// What `state` reports.
    pub fn output(&self, state: State) -> impl Iterator<Item = u32> {
        let [start, len] = self.spans.pair(state.0 as usize);
        (start..start + len).map(|at| self.pool.get(at as usize))
    }

    /// The arrays, in the order `ops`, `theta`, `rows`, `mu`, `spans`, `pool`.
    pub fn arrays(&self) -> [&Words; 6] {
        [&self.ops, &self.theta, &self.rows, &self.mu, &self.spans, &self.pool]
    }

    /// The size of the arrays.
    pub fn size(&self) -> Size {
        let single =
            self.symbols().filter(|start| start.arity > 0 && (start.cell as usize) < self.states());
        Size {
            states: self.states(),
            arguments: self.symbols().map(|start| start.arity as usize).sum(),
            conversions: self.mu.pairs().filter(|&[slot, _]| slot != 0).count(),
            transitions: self.theta.count() - self.states() + single.count(),
            bytes: self.arrays().iter().map(|words| words.bytes()).sum(),
        }
    }

    /// Appends the arrays to `out`.
    pub fn write(&self, out: &mut Vec<u8>) {
        self.arrays().iter().for_each(|words| words.write(out));
    }

    /// Reads what [`Frozen::write`] wrote, if it is sound and reports only ids below `ids`.
    pub fn read(mut bytes: &[u8], ids: usize) -> Option<Self> {
        let mut next = || Words::read(&mut bytes);
        let frozen = Frozen::checked([next()?, next()?, next()?, next()?, next()?, next()?])?;
        let used = frozen.pool.count() - PADDING;
        let known = frozen.pool.iter().take(used).all(|id| (id as usize) < ids);
        (known && bytes.is_empty()).then_some(frozen)
    }
}

impl Arrays for &Frozen {
    #[inline]
    fn symbol(self, op: Op) -> Start {
        with_words!(&self.ops, ops => {
            let Some(words) = ops.as_chunks::<3>().0.get(op.0 as usize) else {
                return Start::UNKNOWN;
            };
            let [cell, slot, arity] = words.map(widen);
            Start { cell, slot, arity }
        })
    }

    #[inline]
    fn offset(self, state: usize, slot: u32) -> Option<u32> {
        let row = with_words!(&self.rows, rows => widen(*rows.get(state)?));
        let [owner, offset] = self.mu.pair(row as usize + slot as usize);
        Some(select_unpredictable(owner == slot, offset, 0))
    }

    #[inline]
    fn state(self, cell: u32) -> State {
        State(self.theta.get(cell as usize))
    }

    #[inline]
    fn first_reporting(self) -> Option<State> {
        Some(self.first_reporting)
    }
}

/// Frozen arrays of 16-bit words, which is what tables for some thousands of rules have.
#[derive(Clone, Copy, Debug)]
pub struct NarrowArrays<'t> {
    frozen: &'t Frozen,
    first_reporting: State,
    theta: &'t [u16],
    rows: &'t [u16],
    mu: &'t [[u16; 2]],
}

impl Arrays for NarrowArrays<'_> {
    #[inline]
    fn symbol(self, op: Op) -> Start {
        self.frozen.symbol(op)
    }

    #[inline]
    fn offset(self, state: usize, slot: u32) -> Option<u32> {
        let [owner, offset] = self.mu[usize::from(*self.rows.get(state)?) + slot as usize];
        Some(select_unpredictable(u32::from(owner) == slot, offset.into(), 0))
    }

    #[inline]
    fn state(self, cell: u32) -> State {
        State(self.theta[cell as usize].into())
    }

    #[inline]
    fn first_reporting(self) -> Option<State> {
        Some(self.first_reporting)
    }
}
