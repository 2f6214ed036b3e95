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
    /// The maps of a symbol that no pattern mentions.
    fn default() -> Self {
        Maps { arguments: Vec::new(), cells: vec![State::ANY] }
    }
}

/// How large some tables are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Size {
    /// The number of match sets. It is 0 for lazy and split tables, which make them on demand.
    pub states: usize,
    /// The number of conversion maps, one per argument of each symbol.
    pub arguments: usize,
    /// The number of entries stored for the conversion maps.
    pub conversions: usize,
    /// The number of entries in the transition maps of symbols with arguments.
    pub transitions: usize,
    /// The memory that the tables take.
    pub bytes: usize,
}
