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

pub use self::label::Binding;
pub use self::pack::Packer;
pub use self::words::Words;
use self::words::with_words;
pub(crate) use self::words::{Word, widen};
use crate::hits::PADDING;
use crate::{Op, Size, State, Unique};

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
}

impl Frozen {
    fn checked([ops, theta, rows, mu, spans, pool]: [Words; 6]) -> Option<Self> {
        let frozen = Frozen { id: Unique::default(), ops, theta, rows, mu, spans, pool };
        frozen.is_sound().then_some(frozen)
    }

    fn is_sound(&self) -> bool {
        let (states, cells) = (self.states() as u64, self.theta.count() as u64);
        let entries = self.mu.count() as u64 / 2;
        let slots = self.symbols().map(|[_, first, arity]| u64::from(first) + u64::from(arity));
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
            && self.symbols().all(|[cell, first, arity]| {
                let span = reach[first as usize + arity as usize] - reach[first as usize];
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

    fn symbols(&self) -> impl Iterator<Item = [u32; 3]> {
        (0..self.ops.count() as u32 / 3).map(|op| self.symbol(Op(op)))
    }

    /// The first cell, the first slot and the arity of `op`.
    #[inline]
    pub fn symbol(&self, op: Op) -> [u32; 3] {
        with_words!(&self.ops, ops => {
            ops.as_chunks::<3>().0.get(op.0 as usize).map_or([0; 3], |op| op.map(widen))
        })
    }

    /// The number of states.
    pub fn states(&self) -> usize {
        self.spans.count() / 2
    }

    /// The bottom-up step.
    #[inline]
    pub fn step(&self, op: Op, children: &[State]) -> State {
        let [mut cell, first, arity] = self.symbol(op);
        for (slot, child) in (first..first + arity).zip(children) {
            let [owner, offset] =
                self.mu.pair(self.rows.get(child.0 as usize) as usize + slot as usize);
            cell += std::hint::select_unpredictable(owner == slot, offset, 0);
        }
        State(self.theta.get(cell as usize))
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
            self.symbols().filter(|&[cell, _, arity]| arity > 0 && (cell as usize) < self.states());
        Size {
            states: self.states(),
            arguments: self.symbols().map(|[_, _, arity]| arity as usize).sum(),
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
