//! The buffers of a depth-first walk over the cells, which a graph keeps from one walk to the next.
//!
//! Invariant: each walk has a number of its own, so that beginning one need not clear the visits.

/// A compound term whose arguments are being walked.
#[derive(Clone, Copy, Debug)]
pub(super) struct WalkFrame {
    pub cell: u32,
    pub next_argument: u32,
    /// The hash of the symbol and of the arguments so far.
    pub hash: u64,
    /// Whether the arguments so far are all known to be ground.
    pub ground: bool,
}

/// The last time that a walk reached a cell.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Visit {
    pub walk: u32,
    /// The hash of the cell's tree, which is `NO_HASH` while the walk is inside that tree.
    pub hash: u32,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Walk {
    pub number: u32,
    /// One visit for each cell.
    pub visits: Vec<Visit>,
    pub stack: Vec<WalkFrame>,
}

impl Walk {
    /// Begins a walk over a graph of so many cells.
    pub fn begin(&mut self, cells: usize) {
        // Once the numbers run out, old visits could be taken for new ones.
        if self.number == u32::MAX {
            *self = Walk::default();
        }
        self.number += 1;
        self.visits.resize(cells, Visit::default());
    }
}
