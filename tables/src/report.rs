//! What tables tell about themselves: their size, and the maps of one symbol.
//!
//! Invariant: these are copies, which a later edit of the tables does not change.

use crate::State;

/// The conversion maps and the transition map of one symbol.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Maps {
    /// For each argument, the states in each class. Class 0 has all that are not listed.
    pub arguments: Vec<Vec<Vec<State>>>,
    /// The state for each choice of classes, the first argument varying fastest.
    pub cells: Vec<State>,
}

impl Default for Maps {
    /// Those of a symbol that no pattern mentions.
    fn default() -> Self {
        Maps { arguments: Vec::new(), cells: vec![State::ANY] }
    }
}

/// How large some tables are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Size {
    /// Match sets; for lazy and split tables, which make them on demand, 0.
    pub states: usize,
    /// Conversion maps, one per argument of each symbol.
    pub arguments: usize,
    /// Entries stored for the conversion maps.
    pub conversions: usize,
    /// Entries of the transition maps of symbols with arguments.
    pub transitions: usize,
    /// Memory.
    pub bytes: usize,
}
