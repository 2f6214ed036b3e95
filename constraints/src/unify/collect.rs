//! Frees the cells that nothing reaches.
//!
//! Invariant: cells do not move, so hashes hold. A root may be stale: a free cell is passed by.

use fixedbitset::FixedBitSet;
use sapwood_base::slab::NONE;

use super::graph::{BIG, FREE, Graph, VARIABLE, Value, big_bytes};

/// The cells that are known to be reached.
pub(crate) struct Marks(FixedBitSet, Vec<u32>);

impl Marks {
    #[inline]
    pub fn keep(&mut self, value: Value) {
        if let Some(cell) = value.as_cell().filter(|&cell| !self.0.put(cell as usize)) {
            self.1.push(cell);
        }
    }
}

impl Graph {
    pub fn marks(&self) -> Marks {
        Marks(FixedBitSet::with_capacity(self.cells.bound()), Vec::new())
    }

    /// Keeps what `marks` reaches. `watchers` maps the watchers of each variable that stays.
    pub fn collect(&mut self, mut marks: Marks, mut watchers: impl FnMut(u32) -> u32) {
        let mut args = Vec::new();
        while let Some(at) = marks.1.pop() {
            let (cell, root) = (self.cells[at], self.classes.find(at));
            if cell.kind == FREE {
                continue;
            } else if root != at {
                // It leads straight to its root, and holds on to nothing else.
                self.release(at);
                self.classes.restore(at, root);
                (self.cells[at].kind, self.cells[at].note) = (VARIABLE, NONE);
                marks.keep(Value::cell(root));
            } else if cell.kind == VARIABLE && cell.note != NONE {
                self.cells[at].note = watchers(cell.note);
            } else if cell.kind < FREE {
                self.cells[at].data = (cell.args().len() as u64) << 32 | args.len() as u64;
                for place in cell.args() {
                    let arg = self.resolve(self.args[place]);
                    marks.keep(arg);
                    args.push(arg);
                }
            }
        }
        self.args = args;
        for at in marks.0.zeroes().map(|at| at as u32) {
            if self.cells[at].kind != FREE {
                self.release(at);
                self.classes.isolate(at);
                self.cells[at].kind = FREE;
                self.cells.release(at);
            }
        }
    }

    fn release(&mut self, at: u32) {
        if self.cells[at].kind == BIG {
            let place = self.cells[at].data as u32;
            self.big_bytes -= big_bytes(&std::mem::take(&mut self.bigs[place]));
            self.bigs.release(place);
        }
    }
}
