//! One symbol's μ and θ over headers, in the form that both back ends read at run time.
//!
//! Invariant: no column is empty, so every header has an entry.

use super::Header;

/// The conversion map of one argument: what its header adds to the index of the cell.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Column {
    pub argument: usize,
    /// By header. The last entry serves all later headers too.
    pub offsets: Box<[u32]>,
}

/// The sum of the columns' entries is an index into `cells`; if there are none, it is the value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Table {
    pub columns: Box<[Column]>,
    pub cells: Box<[u32]>,
}

impl Table {
    #[inline(always)]
    pub fn get(&self, header: impl Fn(usize) -> Header) -> u32 {
        let offset = |column: &Column| {
            column.offsets[(header(column.argument) as usize).min(column.offsets.len() - 1)]
        };
        let sum = self.columns.iter().map(offset).sum();
        self.cells.get(sum as usize).copied().unwrap_or(sum)
    }
}
