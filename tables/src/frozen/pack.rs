//! Makes frozen arrays from any automaton in Chase's form, that is, with conversion maps μ and
//! transition maps θ.
//!
//! Invariant: equal rows of μ are stored once, and so are equal outputs.

use hashbrown::HashMap;
use sapwood_base::slab::entry;

use super::{Frozen, PADDING, Words};
use crate::displacement::{Layout, row_entries};
use crate::lists::Lists;
use crate::{Op, OverBudget, Start, State};

/// Takes every transition map, then every state in order, and packs them.
#[derive(Debug)]
pub struct Packer {
    /// The most bytes that the distinct outputs may take.
    budget: usize,
    /// For each symbol, where its step begins.
    ops: Vec<Start>,
    /// For each slot, the distance between its classes in θ. Slot 0 belongs to no symbol.
    strides: Vec<u32>,
    cells: Vec<u32>,
    /// The distinct rows, as slots and offsets in turn.
    rows: Lists,
    /// For each state, its id in `rows`.
    row_of: Vec<u32>,
    /// The distinct outputs.
    outputs: Lists,
    /// For each state, its id in `outputs`.
    output_of: Vec<u32>,
    /// The row that is being made.
    scratch: Vec<[u32; 2]>,
}

impl Packer {
    /// Starts on an automaton with states `0..states`, of which 0 is what an unknown symbol yields.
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
        let cell = if let [only] = cells {
            // The first cells are the states themselves, so this θ needs no cell of its own.
            only.0
        } else {
            let first = self.cells.len() as u32;
            self.cells.extend(cells.iter().map(|state| state.0));
            first
        };
        *entry(&mut self.ops, op.0) = Start { cell, slot, arity };
    }

    /// Gives the next state: its class at each argument of each symbol, where that is not class 0,
    /// and what it reports. Each item of `classes` is a symbol, an argument's index and a class.
    pub fn state(
        &mut self,
        classes: impl Iterator<Item = (Op, u32, u32)>,
        output: &[u32],
    ) -> Result<(), OverBudget> {
        self.scratch.clear();
        self.scratch.extend(classes.map(|(op, argument, class)| {
            let slot = self.ops[op.0 as usize].slot + argument;
            [slot, class * self.strides[slot as usize]]
        }));
        // Equal rows must be equal lists to be shared.
        self.scratch.sort_unstable();
        self.row_of.push(self.rows.intern(self.scratch.as_flattened()));
        self.output_of.push(self.outputs.intern(output));
        // Positions in the pool have 32 bits, whatever the budget.
        if self.outputs.bytes() > self.budget.min(u32::MAX as usize) {
            Err(OverBudget)
        } else {
            Ok(())
        }
    }

    /// Packs all that was given into frozen arrays.
    ///
    /// # Panics
    /// If a cell or a class that was given is out of range.
    pub fn finish(self) -> Frozen {
        let slots = self.strides.len();
        let (layout, displacements) = Layout::pack(&self.rows, slots);
        let mut entries = vec![[0; 2]; layout.extent(slots)];
        for (id, &displacement) in (0..).zip(&displacements) {
            for &[slot, offset] in row_entries(&self.rows, id) {
                entries[(displacement + slot) as usize] = [slot, offset];
            }
        }
        let mu = entries.into_flattened();
        let rows = self.row_of.iter().map(|&row| displacements[row as usize]).collect();

        let mut pool = Vec::new();
        let mut spans = Vec::with_capacity(2 * self.output_of.len());
        let mut starts = HashMap::new();
        for &id in &self.output_of {
            let output = self.outputs.get(id);
            // An output enters the pool with the first state that has it.
            let start = *starts.entry(id).or_insert_with(|| {
                pool.extend(output);
                pool.len() - output.len()
            });
            spans.extend([start as u32, output.len() as u32]);
        }
        pool.extend([0; PADDING]);

        let ops = self.ops.iter().flat_map(|start| [start.cell, start.slot, start.arity]).collect();
        let arrays = [ops, self.cells, rows, mu, spans, pool];
        Frozen::checked(arrays.map(Words::narrow)).expect("the automaton is well formed")
    }
}
