//! Makes frozen arrays from any automaton in Chase's form.
//!
//! Invariant: equal rows of μ share a displacement and unequal rows never do, so a slot number is
//! enough to tell whether an entry belongs to the row being read.

use hashbrown::HashMap;

use super::{Frozen, Words};
use crate::hits::PADDING;
use crate::lists::Lists;
use crate::slab::entry;
use crate::{Op, OverBudget, State};

/// Takes every transition map, then every state in order, and packs them.
#[derive(Debug)]
pub struct Packer {
    budget: usize,
    /// Per symbol: its first cell, its first slot and its arity.
    ops: Vec<[u32; 3]>,
    /// Per slot: the distance between its classes in θ. Slot 0 belongs to no symbol.
    strides: Vec<u32>,
    cells: Vec<u32>,
    /// The distinct rows, as slots and offsets in turn, and the row of each state.
    rows: Lists,
    row_of: Vec<u32>,
    outputs: Lists,
    output_of: Vec<u32>,
    scratch: Vec<[u32; 2]>,
}

impl Packer {
    /// For an automaton with states `0..states`, of which 0 is what an unknown symbol yields.
    pub fn new(states: usize, budget: usize) -> Self {
        Packer {
            budget,
            ops: Vec::new(),
            strides: vec![0],
            cells: (0..states as u32).collect(),
            rows: Lists::default(),
            row_of: Vec::new(),
            outputs: Lists::default(),
            output_of: Vec::new(),
            scratch: Vec::new(),
        }
    }

    /// Gives θ for `op`: the number of classes at each argument, and the cells, the first argument
    /// varying fastest.
    pub fn transition(&mut self, op: Op, classes: impl Iterator<Item = u32>, cells: &[State]) {
        let slot = self.strides.len() as u32;
        let mut stride = 1;
        for count in classes {
            self.strides.push(stride);
            stride *= count;
        }
        let arity = self.strides.len() as u32 - slot;
        *entry(&mut self.ops, op.0) = if let [only] = cells {
            [only.0, slot, arity]
        } else {
            self.cells.extend(cells.iter().map(|state| state.0));
            [(self.cells.len() - cells.len()) as u32, slot, arity]
        };
    }

    /// Gives the next state: its class at each argument of each symbol, where that is not class 0,
    /// and what it reports.
    pub fn state(
        &mut self,
        classes: impl Iterator<Item = (Op, u32, u32)>,
        output: &[u32],
    ) -> Result<(), OverBudget> {
        self.scratch.clear();
        self.scratch.extend(classes.map(|(op, argument, class)| {
            let slot = self.ops[op.0 as usize][1] + argument;
            [slot, class * self.strides[slot as usize]]
        }));
        self.scratch.sort_unstable();
        self.row_of.push(self.rows.intern(self.scratch.as_flattened()));
        self.output_of.push(self.outputs.intern(output));
        if self.outputs.bytes() > self.budget.min(u32::MAX as usize) {
            Err(OverBudget)
        } else {
            Ok(())
        }
    }

    /// The frozen arrays.
    ///
    /// # Panics
    /// If a cell or a class that was given is out of range.
    pub fn finish(self) -> Frozen {
        let slots = self.strides.len();
        let (mu, displacements) = displace(&self.rows, slots);
        let rows = self.row_of.iter().map(|&row| displacements[row as usize]).collect();
        let mut pool = Vec::new();
        let mut starts = HashMap::new();
        let span = |&id: &u32| {
            let output = self.outputs.get(id);
            let start = *starts.entry(id).or_insert_with(|| {
                pool.extend(output);
                pool.len() - output.len()
            });
            [start as u32, output.len() as u32]
        };
        let spans = self.output_of.iter().flat_map(span).collect();
        pool.extend([0; PADDING]);
        let ops = self.ops.as_flattened().to_vec();
        let arrays = [ops, self.cells, rows, mu, spans, pool];
        Frozen::checked(arrays.map(Words::narrow)).expect("the automaton is well formed")
    }
}

/// Row displacement: lays the rows over one another, the longest first, each at the first place
/// where it fits. Returns the entries, and the displacement of each row.
fn displace(rows: &Lists, slots: usize) -> (Vec<u32>, Vec<u32>) {
    let mut order: Vec<u32> = (0..rows.bound() as u32).collect();
    order.sort_by_key(|&id| std::cmp::Reverse(rows.get(id).len()));
    let mut displacements = vec![0; order.len()];
    let mut entries = vec![[0; 2]; slots];
    // Displacement 0 is the empty row's.
    let (mut filled, mut taken) = (Bits::default(), Bits(vec![1]));
    // Looking no further back than this keeps packing linear, for a few per cent of space.
    let window = 2 * slots + 8192;
    for id in order {
        let row = rows.get(id).as_chunks::<2>().0;
        if row.is_empty() {
            continue;
        }
        let mut base = entries.len().saturating_sub(window);
        let displacement = loop {
            let mut blocked = taken.window(base);
            for &[slot, _] in row {
                blocked |= filled.window(base + slot as usize);
                if blocked == u64::MAX {
                    break;
                }
            }
            if blocked != u64::MAX {
                break base + blocked.trailing_ones() as usize;
            }
            base += 64;
        };
        taken.set(displacement);
        entries.resize(entries.len().max(displacement + slots), [0; 2]);
        for &[slot, offset] in row {
            filled.set(displacement + slot as usize);
            entries[displacement + slot as usize] = [slot, offset];
        }
        displacements[id as usize] = displacement as u32;
    }
    (entries.into_flattened(), displacements)
}

/// An endless bit string, read 64 bits at a time from any position.
#[derive(Default)]
struct Bits(Vec<u64>);

impl Bits {
    fn set(&mut self, at: usize) {
        *entry(&mut self.0, (at / 64) as u32) |= 1 << (at % 64);
    }

    #[inline]
    fn window(&self, at: usize) -> u64 {
        let word = |i: usize| u128::from(self.0.get(i).copied().unwrap_or(0));
        ((word(at / 64 + 1) << 64 | word(at / 64)) >> (at % 64)) as u64
    }
}
