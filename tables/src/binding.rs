//! How the symbols of flat terms read in eager tables, laid out for the labelling loops.
//!
//! Invariant: `cells` and `slots` cover a prefix of the symbols of one [`Flat`], and were read from
//! the layout of the tables that `tables` names.

use crate::{Arrays, Flat, Start, TableSymbol};

/// The first cell of each symbol of one [`Flat`], and the slot of each of its edges.
#[derive(Clone, Debug, Default)]
pub struct Binding {
    tables: u64,
    store: u64,
    pub(crate) cells: Vec<u32>,
    pub(crate) slots: Vec<u32>,
}

impl Binding {
    /// Binds every symbol of `flat`. `layout` must tell these arrays from all others.
    pub(crate) fn complete(
        &mut self,
        arrays: impl Arrays,
        layout: u64,
        flat: &Flat,
        table_symbols: &[TableSymbol],
    ) {
        if (self.tables, self.store) != (layout, flat.id.get()) {
            self.tables = layout;
            self.store = flat.id.get();
            self.cells.clear();
            self.slots.clear();
            // Edge 0 leads from a root to itself.
            self.slots.push(0);
        }
        let bound = self.cells.len();
        for (symbol, &table_symbol) in (bound as u32..).zip(&table_symbols[bound..flat.declared()])
        {
            let arity = flat.arity(symbol);
            let start = arrays.start(table_symbol);
            // A symbol that the tables have at another arity is unknown to them.
            let start = if start.arity == arity { start } else { Start::UNKNOWN };
            self.cells.push(start.cell);
            self.slots.extend((0..arity).map(|index| start.slot_of(index)));
        }
    }
}
