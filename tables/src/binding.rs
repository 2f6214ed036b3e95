//! Translates the symbols of flat terms into cells and slots of eager tables, once for each symbol,
//! so that the labelling loops need not do it at each node.
//!
//! Invariant: `cells` and `slots` cover a prefix of the symbols of the [`Flat`] that `flat_id`
//! names, and were read from the arrays that `layout` names.

use crate::{Arrays, Flat, Start, TableSymbol};

/// The first cell of each symbol of one [`Flat`], and the slot of each of its edges.
#[derive(Clone, Debug, Default)]
pub struct Binding {
    layout: u64,
    flat_id: u64,
    /// For each symbol, its first cell of θ.
    pub(crate) cells: Vec<u32>,
    /// For each edge, its slot in μ.
    pub(crate) slots: Vec<u32>,
}

impl Binding {
    /// Binds the symbols of `flat` that are not yet bound. `layout` must tell these arrays from all
    /// others.
    pub(crate) fn complete(
        &mut self,
        arrays: impl Arrays,
        layout: u64,
        flat: &Flat,
        table_symbols: &[TableSymbol],
    ) {
        if self.layout != layout || self.flat_id != flat.id.get() {
            self.layout = layout;
            self.flat_id = flat.id.get();
            self.cells.clear();
            self.slots.clear();
            // Edge 0 leads from a root to itself, and slot 0 makes it add nothing.
            self.slots.push(0);
        }
        let first_unbound = self.cells.len();
        let unbound = &table_symbols[first_unbound..flat.declared()];
        for (symbol, &table_symbol) in (first_unbound as u32..).zip(unbound) {
            let arity = flat.arity(symbol);
            let start = arrays.start(table_symbol);
            // A symbol that the tables have at another arity is unknown to them.
            let start = if start.arity == arity { start } else { Start::UNKNOWN };
            self.cells.push(start.cell);
            self.slots.extend((0..arity).map(|index| start.slot_of(index)));
        }
    }
}
