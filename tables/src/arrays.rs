//! What the labelling loops read from eager tables, whether those are frozen or live.
//!
//! A step is a sum. It begins at the symbol's first cell of θ, each child adds the offset that μ
//! gives its state at that argument, and the cell so reached has the node's state.
//!
//! Invariant: slot 0 belongs to no symbol and gives every state the offset 0, and cell 0 has
//! [`State::ANY`]. So an unknown symbol needs no case of its own.

use crate::{Op, State, TableSymbol};

/// Where the step for one symbol of a subject begins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Start {
    /// Its first cell of θ.
    pub cell: u32,
    /// The slot of its first argument in μ. Those of the others follow.
    pub slot: u32,
    /// How many children its state depends on.
    pub arity: u32,
}

impl Start {
    /// The start of a symbol that no pattern mentions. It is the default too.
    pub const UNKNOWN: Start = Start { cell: 0, slot: 0, arity: 0 };

    /// The slot of the child at `index`. A child beyond the arity gets slot 0, and so adds nothing.
    #[inline]
    pub fn slot_of(self, index: u32) -> u32 {
        if index < self.arity { self.slot + index } else { 0 }
    }
}

/// μ and θ as flat arrays.
pub trait Arrays: Copy {
    /// The start of a symbol of the patterns.
    fn symbol(self, op: Op) -> Start;

    /// Reads μ: what a child in `state` adds to its parent's cell. Returns `None` if there is no
    /// such state.
    fn offset(self, state: usize, slot: u32) -> Option<u32>;

    /// Reads θ: the state in a cell.
    fn state(self, cell: u32) -> State;

    /// A bound below which no state reports anything, if the states are numbered to have a useful
    /// one.
    #[inline]
    fn first_reporting(self) -> Option<State> {
        None
    }

    /// The start of a symbol of a subject. A literal becomes a leaf, with its own cell.
    fn start(self, table_symbol: TableSymbol) -> Start {
        match table_symbol {
            TableSymbol::Op(op) => self.symbol(op),
            TableSymbol::Literal { class, value } => {
                let class_start = self.symbol(class);
                let value_state = self.step(value, &[]);
                let cell = self.cell(class_start, &[value_state]);
                Start { cell, ..Start::UNKNOWN }
            }
        }
    }

    /// The cell that children in these states lead to.
    #[inline]
    fn cell(self, start: Start, children: &[State]) -> u32 {
        let slots = start.slot..start.slot + start.arity;
        let offset = |(slot, child): (u32, &State)| self.offset(child.0 as usize, slot);
        start.cell + slots.zip(children).filter_map(offset).sum::<u32>()
    }

    /// The bottom-up step: the state of `op` over children in these states.
    #[inline]
    fn step(self, op: Op, children: &[State]) -> State {
        self.state(self.cell(self.symbol(op), children))
    }
}
