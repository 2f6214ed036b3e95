//! A mark-and-sweep collector, which frees the cells that nothing reaches.
//!
//! Invariant: cells do not move, so hashes stay valid. A value that is marked may be stale: if its
//! cell is free, it is ignored.

use fixedbitset::FixedBitSet;
use sapwood_base::slab::NONE;

use super::cell::{BIG, Cell, FREE, VARIABLE};
use super::graph::{Graph, big_bytes};
use super::value::Value;

/// The cells that are known to be reachable.
pub(crate) struct Reachable {
    cells: FixedBitSet,
    /// Those among them whose contents have yet to be marked.
    unscanned: Vec<u32>,
}

impl Reachable {
    /// Marks a value as needed, and with it all that it reaches.
    #[inline]
    pub fn keep(&mut self, value: Value) {
        if let Some(cell) = value.as_cell()
            && !self.cells.put(cell as usize)
        {
            self.unscanned.push(cell);
        }
    }
}

impl Graph {
    /// An empty set, in which the caller marks the values that it holds.
    pub fn begin_collection(&self) -> Reachable {
        Reachable { cells: FixedBitSet::with_capacity(self.cells.bound()), unscanned: Vec::new() }
    }

    /// Keeps what the marked values reach, and frees the rest. For each watched variable that stays,
    /// `move_watchers` is given its watchers and returns the number that replaces them.
    pub fn collect(&mut self, mut reachable: Reachable, mut move_watchers: impl FnMut(u32) -> u32) {
        // The arguments of the terms that stay are copied, which closes the holes between them.
        let mut kept_args = Vec::new();
        while let Some(index) = reachable.unscanned.pop() {
            let cell = self.cells[index];
            let root = self.classes.find(index);
            if cell.kind == FREE {
                continue;
            }
            if root != index {
                // From here on the cell leads straight to its root, and holds on to nothing else.
                self.release_big(index);
                self.classes.restore(index, root);
                self.cells[index].kind = VARIABLE;
                self.cells[index].note = NONE;
                reachable.keep(Value::cell(root));
            } else if cell.kind == VARIABLE && cell.note != NONE {
                self.cells[index].note = move_watchers(cell.note);
            } else if cell.is_compound() {
                self.cells[index].data = Cell::pack_args(kept_args.len(), cell.args().len());
                for place in cell.args() {
                    // Skipping the bound variables on the way lets them be freed.
                    let arg = self.resolve(self.args[place]);
                    reachable.keep(arg);
                    kept_args.push(arg);
                }
            }
        }
        self.args = kept_args;

        // The sweep frees every cell that was not marked, unless an earlier sweep has done so.
        for index in reachable.cells.zeroes().map(|index| index as u32) {
            if self.cells[index].kind != FREE {
                self.release_big(index);
                self.classes.isolate(index);
                self.cells[index].kind = FREE;
                self.cells.release(index);
            }
        }
    }

    /// Frees the digits of a cell, if it is a big integer.
    fn release_big(&mut self, index: u32) {
        let cell = self.cells[index];
        if cell.kind == BIG {
            let digits = std::mem::take(&mut self.bigs[cell.big()]);
            self.big_bytes -= big_bytes(&digits);
            self.bigs.release(cell.big());
        }
    }
}
