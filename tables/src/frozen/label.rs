//! The hot loop over frozen tables, which labels flat terms.
//!
//! Each node adds its own offset to its parent's cell, so every node costs one look-up in θ and
//! one in μ whatever its arity, and no branch depends on the subject.
//!
//! Invariant: a node's place in the output holds a sum of offsets until its turn comes, and its
//! state afterwards.

#![allow(unsafe_code)]

use std::hint::select_unpredictable;

use super::Frozen;
use super::words::{Word, widen, with_words};
use crate::flat::Link;
use crate::{Binding, Flat, State, TableSymbol};

impl Frozen {
    /// Replaces `out` by the state of every node of `flat`. `binding` is kept for the next call.
    pub fn label(
        &self,
        flat: &Flat,
        table_symbols: &[TableSymbol],
        binding: &mut Binding,
        out: &mut Vec<State>,
    ) {
        binding.complete(self, self.id.get(), flat, table_symbols);
        out.clear();
        out.resize(flat.nodes(), State::ANY);
        // The loop is compiled once for each combination of word widths.
        with_words!(&self.theta, theta => with_words!(&self.rows, rows => with_words!(&self.mu, mu => {
            // SAFETY: all frozen tables are sound, and the binding was just completed for this
            // pair.
            unsafe { label(theta, rows, mu.as_chunks().0, flat, binding, out) }
        })));
    }
}

/// The labelling loop. Its speed is bound by the number of instructions, of which bounds checks
/// would be half.
///
/// # Safety
/// `theta`, `rows` and `mu` must be those of sound tables, `binding` must bind every symbol of
/// `flat` to those tables, and `out` must hold a zero for each node.
#[inline(never)]
unsafe fn label<T: Word, R: Word, M: Word>(
    theta: &[T],
    rows: &[R],
    mu: &[[M; 2]],
    flat: &Flat,
    binding: &Binding,
    out: &mut [State],
) {
    let links = &flat.links[..];
    let cells = &binding.cells[..];
    let slots = &binding.slots[..];
    let symbols = flat.symbols();
    // SAFETY: `Flat` keeps symbols, edges and parents in range, and gives each child its own edge.
    // So a node's sum has at most one offset from each of its symbol's slots, and `is_sound` has
    // checked that all such sums are cells, and that every row plus every slot is an entry.
    flat.bottom_up().find(
        #[inline(always)]
        |node| unsafe {
            let Link { parent, edge } = *links.get_unchecked(node);
            // The children have had their turns, so their offsets are all in.
            let offsets = out.get_unchecked(node).0;
            let symbol = *symbols.get_unchecked(node);
            let cell = offsets + cells.get_unchecked(symbol as usize);
            let state = widen(*theta.get_unchecked(cell as usize));
            let row = rows.get_unchecked(state as usize);
            let slot = *slots.get_unchecked(edge as usize);
            let [owner, offset] = mu.get_unchecked(widen(*row) as usize + slot as usize);
            // An entry that another slot owns is from another row, and stands for class 0.
            out.get_unchecked_mut(parent as usize).0 +=
                select_unpredictable(widen(*owner) == slot, widen(*offset), 0);
            // A root is its own parent, so its state must be stored after that addition.
            *out.get_unchecked_mut(node) = State(state);
            false
        },
    );
}
