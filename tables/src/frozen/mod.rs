//! The frozen form: flat arrays of narrow integers (§2.3).
//!
//! - `theta` has the state of each cell. The first cells are the states themselves, in order, so
//!   that a leaf is a cell like any other.
//! - `rows` has, per state, the displacement of its row in `mu`.
//! - `mu` has a pair per entry: the slot that owns it, and the offset in `theta` of the state's class
//!   at that slot. An entry that is owned by another slot than the one looked up means class 0.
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

/// The words that each symbol has in `ops`.
const WORDS_PER_OP: usize = 3;

/// What a child adds to its parent's cell of θ, if it is at this slot. At any other it adds 0.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct MuEntry {
    pub slot: u32,
    pub offset: u32,
}

/// Compact, immutable tables. The module describes the arrays.
#[derive(Clone, Debug)]
pub struct Frozen {
    id: Unique,
    ops: Words,
    theta: Words,
    rows: Words,
    mu: Words,
    spans: Words,
    pool: Words,
    /// No state before this one has any output.
    first_reporting: State,
}

impl Frozen {
    /// Makes tables of six arrays in the order of [`Frozen::arrays`], if they are sound.
    fn checked([ops, theta, rows, mu, spans, pool]: [Words; 6]) -> Option<Self> {
        // Arrays of single bytes would need a labelling loop of their own, and are small anyway.
        let [theta, rows, mu] = [theta, rows, mu].map(Words::at_least_16_bits);
        let silent_states = spans.pairs().take_while(|&[_start, len]| len == 0).count();
        let first_reporting = State(silent_states as u32);
        let frozen =
            Frozen { id: Unique::default(), ops, theta, rows, mu, spans, pool, first_reporting };
        if frozen.is_sound() { Some(frozen) } else { None }
    }

    /// Whether every index that a step can compute is in range. The unchecked labelling loop relies
    /// on this, and the arrays may come from a damaged file. Sums are in 64 bits, so none
    /// overflows.
    fn is_sound(&self) -> bool {
        let states = self.states() as u64;
        let cells = self.theta.count() as u64;
        let entries = self.mu.count() as u64 / 2;
        let slot_ends = self.symbols().map(|start| u64::from(start.slot) + u64::from(start.arity));
        // Slot 0 exists even if no symbol has an argument.
        let slots = slot_ends.max().unwrap_or(0).max(1);
        if states == 0 || cells < states || slots > entries {
            return false;
        }
        if !self.steps_stay_in_theta(slots as usize) {
            return false;
        }
        let cells_hold_states = self.theta.iter().all(|state| u64::from(state) < states);
        let first_cells_are_the_states =
            self.theta.iter().zip(0..states).all(|(state, cell)| u64::from(state) == cell);
        let rows_are_in_mu = self.rows.count() as u64 == states
            && self.rows.iter().all(|row| u64::from(row) + slots <= entries);
        let outputs_are_in_pool = self.spans.pairs().all(|[start, len]| {
            u64::from(start) + u64::from(len) + PADDING as u64 <= self.pool.count() as u64
        });
        cells_hold_states && first_cells_are_the_states && rows_are_in_mu && outputs_are_in_pool
    }

    /// Whether each symbol's first cell, plus the greatest offset at each of its slots, is a cell.
    /// Also checks that μ has no slot from `slots` on, and that slot 0 adds nothing.
    fn steps_stay_in_theta(&self, slots: usize) -> bool {
        let mut greatest_offsets = vec![0; slots];
        for [slot, offset] in self.mu.pairs() {
            let Some(greatest) = greatest_offsets.get_mut(slot as usize) else { return false };
            *greatest = u64::from(offset).max(*greatest);
        }
        if greatest_offsets[0] != 0 {
            return false;
        }
        // Prefix sums keep the check linear, even if a file gives many symbols the same slots.
        let mut sum = 0;
        let mut sums_before = vec![sum];
        for greatest in greatest_offsets {
            sum += greatest;
            sums_before.push(sum);
        }
        let cells = self.theta.count() as u64;
        self.symbols().all(|Start { cell, slot, arity }| {
            let reach = sums_before[slot as usize + arity as usize] - sums_before[slot as usize];
            u64::from(cell) + reach < cells
        })
    }

    /// The start of every symbol.
    fn symbols(&self) -> impl Iterator<Item = Start> {
        (0..self.ops.count() as u32 / WORDS_PER_OP as u32).map(|op| self.symbol(Op(op)))
    }

    /// The number of states.
    pub fn states(&self) -> usize {
        self.spans.count() / 2
    }

    /// The arrays at a width that is known when compiling, if 16 bits hold them.
    #[inline]
    pub fn narrow(&self) -> Option<NarrowArrays<'_>> {
        let Words::U16(theta) = &self.theta else { return None };
        let Words::U16(rows) = &self.rows else { return None };
        let Words::U16(mu) = &self.mu else { return None };
        Some(NarrowArrays {
            frozen: self,
            first_reporting: self.first_reporting,
            theta,
            rows,
            mu: mu.as_chunks().0,
        })
    }

    /// The ids that `state` reports, by rank.
    pub fn output(&self, state: State) -> impl Iterator<Item = u32> {
        let [start, len] = self.spans.pair(state.0 as usize);
        (start..start + len).map(|at| self.pool.get(at as usize))
    }

    /// The arrays, in the order `ops`, `theta`, `rows`, `mu`, `spans`, `pool`.
    pub fn arrays(&self) -> [&Words; 6] {
        [&self.ops, &self.theta, &self.rows, &self.mu, &self.spans, &self.pool]
    }

    /// θ: the state in each cell. The first cells hold the states themselves, in order.
    pub fn theta(&self) -> impl Iterator<Item = State> {
        self.theta.iter().map(State)
    }

    /// One more than the greatest slot of any symbol.
    pub fn slots(&self) -> u32 {
        self.symbols().map(|start| start.slot + start.arity).max().unwrap_or(0).max(1)
    }

    /// Where the row of `state` starts in μ.
    pub fn row(&self, state: State) -> u32 {
        self.rows.get(state.0 as usize)
    }

    /// The entries of μ. That of a state at a slot is at the state's row plus the slot.
    pub fn mu(&self) -> impl Iterator<Item = MuEntry> {
        self.mu.pairs().map(|[slot, offset]| MuEntry { slot, offset })
    }

    /// The size of the arrays.
    pub fn size(&self) -> Size {
        // A θ of one cell is not stored: its symbol starts at the cell that is the state itself.
        let single_cells =
            self.symbols().filter(|start| start.arity > 0 && (start.cell as usize) < self.states());
        Size {
            states: self.states(),
            arguments: self.symbols().map(|start| start.arity as usize).sum(),
            conversions: self.mu.pairs().filter(|&[slot, _]| slot != 0).count(),
            transitions: self.theta.count() - self.states() + single_cells.count(),
            bytes: self.arrays().iter().map(|words| words.bytes()).sum(),
        }
    }

    /// Appends the arrays to `out`.
    pub fn write(&self, out: &mut Vec<u8>) {
        for words in self.arrays() {
            words.write(out);
        }
    }

    /// Reads what [`Frozen::write`] wrote, if it is sound and reports only ids below `ids`.
    pub fn read(mut bytes: &[u8], ids: usize) -> Option<Self> {
        let mut next = || Words::read(&mut bytes);
        let frozen = Frozen::checked([next()?, next()?, next()?, next()?, next()?, next()?])?;
        let used = frozen.pool.count() - PADDING;
        let ids_are_known = frozen.pool.iter().take(used).all(|id| (id as usize) < ids);
        if ids_are_known && bytes.is_empty() { Some(frozen) } else { None }
    }
}

impl Arrays for &Frozen {
    #[inline]
    fn symbol(self, op: Op) -> Start {
        with_words!(&self.ops, ops => {
            let (triples, _) = ops.as_chunks::<WORDS_PER_OP>();
            let Some(words) = triples.get(op.0 as usize) else {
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
        let row = usize::from(*self.rows.get(state)?);
        let [owner, offset] = self.mu[row + slot as usize];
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
