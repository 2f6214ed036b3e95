//! The conversion maps μ of tables that can be edited, stored as a row for each state.
//!
//! Invariant: a row is sorted by slot, and has no entry for a slot where the state is in the
//! default class.

use smallvec::SmallVec;

use super::se_tree::Set;

/// An argument place of a symbol. It is named by its default class, which holds only the variable.
/// That class is the root of the slot's [SE-tree](super::se_tree), and a [`Set`] is a node of such a tree.
pub(super) type Slot = Set;

/// One entry of μ: the class of some state at one slot.
#[derive(Clone, Copy, Debug)]
pub(super) struct Conversion {
    pub slot: Slot,
    pub class: Set,
}

/// The entries of all conversion maps for one state. These are also what must be updated when the
/// state is split or merged, for which Cai, Paige and Tarjan keep a separate list, the μ-thread.
pub(super) type Row = SmallVec<[Conversion; 2]>;

/// The index of the entry for `slot`, or else the index at which it would be inserted.
#[inline]
pub(super) fn search(row: &[Conversion], slot: Slot) -> Result<usize, usize> {
    row.binary_search_by_key(&slot, |conversion| conversion.slot)
}

/// Reads μ: the class at `slot` of the state that has this row.
#[inline]
pub(super) fn convert(row: &[Conversion], slot: Slot) -> Set {
    match search(row, slot) {
        Ok(at) => row[at].class,
        // A slot has the id of its default class.
        Err(_) => slot,
    }
}
