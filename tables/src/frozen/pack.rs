//! Makes frozen arrays from any automaton in Chase's form.
//!
//! Invariant: equal rows of μ are stored once, and so are equal outputs.

use hashbrown::HashMap;
use sapwood_base::slab::entry;

use super::{Frozen, PADDING, Words};
use crate::displacement::Layout;
use crate::lists::Lists;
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
        let (layout, displacements) = Layout::pack(&self.rows, slots);
        let mut entries = vec![[0; 2]; layout.extent(slots)];
        for (id, &displacement) in (0..).zip(&displacements) {
            for &[slot, offset] in self.rows.get(id).as_chunks::<2>().0 {
                entries[(displacement + slot) as usize] = [slot, offset];
            }
        }
        let mu = entries.into_flattened();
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
