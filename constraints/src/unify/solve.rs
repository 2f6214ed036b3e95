//! Huet's unification of rational trees, as in Meister and Frühwirth, *Reconstructing almost-linear
//! Tree Equation Solving Algorithms in CHR* (§3); the trials that can take it back; and the test for
//! equality that is made from it.
//!
//! Invariant: two classes are joined before their arguments are compared. So each comparison that
//! leads to further ones removes a class, and unification ends on cyclic terms too.

use sapwood_base::slab::NONE;

use super::cell::{BIG, BOUND, Cell, FLOAT, LOCAL, NO_HASH, VARIABLE};
use super::graph::{Graph, TrailEntry};
use super::value::Value;

/// Which variables a unification may bind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    /// It may bind any variable.
    Tell,
    /// It may bind only the variables that a guard has made.
    Ask,
    /// It may bind none, and so succeeds only on trees that are equal already.
    Same,
}

/// The start of a trial, to which [`Graph::undo`] goes back.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mark {
    trail_len: u32,
    bound_len: u32,
}

/// One side of an equation, at the root of its class.
#[derive(Clone, Copy)]
struct Side {
    value: Value,
    /// The root, or [`NONE`] for a value that has no cell.
    root: u32,
    /// The root's cell. A value that has none reads as a variable that is bound to it.
    cell: Cell,
}

impl Graph {
    /// Starts a trial, which [`Graph::undo`] or [`Graph::commit`] ends.
    pub fn mark(&mut self) -> Mark {
        self.trials += 1;
        Mark { trail_len: self.trail.len() as u32, bound_len: self.bound.len() as u32 }
    }

    /// Ends the innermost trial, which `mark` started, and takes back its unifications.
    pub fn undo(&mut self, mark: Mark) {
        for entry in self.trail.drain(mark.trail_len as usize..).rev() {
            self.classes.restore(entry.index, entry.link);
            self.cells[entry.index] = entry.cell;
        }
        // Nobody must be woken by a binding that was taken back.
        self.bound.truncate(mark.bound_len as usize);
        self.trials -= 1;
    }

    /// Ends the innermost trial, and keeps its unifications.
    pub fn commit(&mut self) {
        self.trials -= 1;
        // An enclosing trial may still take them back.
        if self.trials == 0 {
            self.trail.clear();
        }
    }

    /// Saves a cell that is about to change, if a trial is open.
    #[inline]
    fn record(&mut self, index: u32) {
        if self.trials > 0 {
            let link = self.classes.save(index);
            self.trail.push(TrailEntry { index, link, cell: self.cells[index] });
        }
    }

    #[inline]
    fn link(&mut self, below: u32, root: u32) {
        self.record(below);
        self.record(root);
        self.classes.link(below, root);
    }

    /// Joins the classes of two terms that are not variables. Of equal ranks, `left` stays the root.
    #[inline(always)]
    fn join(&mut self, left: u32, right: u32) {
        let (below, root) = self.classes.by_rank(right, left);
        self.link(below, root);
    }

    #[inline]
    fn bind(&mut self, variable: u32, to: Value) {
        let is_watched = self.cells[variable].note != NONE;
        if is_watched {
            self.bound.push(variable);
        }
        match to.as_cell() {
            Some(root) => self.link(variable, root),
            None => {
                self.record(variable);
                let cell = &mut self.cells[variable];
                cell.kind = BOUND;
                cell.data = to.word();
            }
        }
    }

    #[inline]
    fn side(&mut self, value: Value) -> Side {
        match value.as_cell() {
            Some(cell) => {
                let root = self.find(cell);
                Side { value: Value::cell(root), root, cell: self.cells[root] }
            }
            None => {
                let cell = Cell { kind: BOUND, note: NO_HASH, data: value.word() };
                Side { value, root: NONE, cell }
            }
        }
    }

    /// Makes two trees equal, and says whether that was possible. A failure leaves them partly
    /// unified, so the graph is then of use only if a trial is undone.
    pub fn unify(&mut self, a: Value, b: Value, mode: Mode) -> bool {
        // A unification that failed may have left pairs behind.
        self.pairs.clear();
        let mut next = Some((a, b));
        while let Some((a, b)) = next {
            self.comparisons += 1;
            let a = self.side(a);
            let b = self.side(b);
            if a.value != b.value && !self.unify_roots(a, b, mode) {
                return false;
            }
            next = self.pairs.pop();
        }
        true
    }

    /// Unifies the roots of two different classes, and leaves their arguments on `pairs`.
    #[inline(always)]
    fn unify_roots(&mut self, a: Side, b: Side, mode: Mode) -> bool {
        match (a.cell.kind, b.cell.kind) {
            // A guard's own variable is bound in preference, so that the other side stays as it is.
            (LOCAL, _) if mode != Mode::Same => self.bind(a.root, b.value),
            (_, LOCAL) if mode != Mode::Same => self.bind(b.root, a.value),
            (VARIABLE | LOCAL, _) | (_, VARIABLE | LOCAL) if mode != Mode::Tell => return false,
            (VARIABLE, VARIABLE) => {
                // Where ranks allow, the variable that nobody watches is bound, so nobody is woken.
                let (below, root) = if a.cell.note == NONE {
                    self.classes.by_rank(a.root, b.root)
                } else {
                    self.classes.by_rank(b.root, a.root)
                };
                self.bind(below, Value::cell(root));
            }
            (VARIABLE, _) => self.bind(a.root, b.value),
            (_, VARIABLE) => self.bind(b.root, a.value),
            (kind, other) if kind != other => return false,
            (BOUND | FLOAT, _) if a.cell.data != b.cell.data => return false,
            // The values are equal, and one of them has no class to join.
            (BOUND, _) if a.root == NONE || b.root == NONE => {}
            (BIG, _) if self.bigs[a.cell.big()] != self.bigs[b.cell.big()] => return false,
            (BOUND | FLOAT | BIG, _) => self.join(a.root, b.root),
            // Ground terms whose hashes differ need not be compared.
            _ if a.cell.note != b.cell.note && a.cell.note != NO_HASH && b.cell.note != NO_HASH => {
                return false;
            }
            _ => {
                self.join(a.root, b.root);
                let left = self.args[a.cell.args()].iter().copied();
                let right = self.args[b.cell.args()].iter().copied();
                // The leftmost pair goes on top, so that arguments are unified from the left.
                self.pairs.extend(left.zip(right).rev());
            }
        }
        true
    }

    /// Unifies two trees if that is possible, and otherwise changes nothing.
    pub fn try_unify(&mut self, a: Value, b: Value, mode: Mode) -> bool {
        let mark = self.mark();
        let unified = self.unify(a, b, mode);
        if unified {
            self.commit();
        } else {
            self.undo(mark);
        }
        unified
    }

    /// Whether two trees are already equal. If so their classes are joined, which no caller can
    /// observe.
    #[inline]
    pub fn same(&mut self, a: Value, b: Value) -> bool {
        // Values that have no cells are equal only if their words are.
        a == b || ((a.as_cell().is_some() || b.as_cell().is_some()) && self.same_cells(a, b))
    }

    fn same_cells(&mut self, a: Value, b: Value) -> bool {
        let a = self.side(a);
        let b = self.side(b);
        if a.value == b.value {
            return true;
        }
        match a.cell.kind {
            VARIABLE | LOCAL => false,
            BOUND => b.cell.kind == BOUND && a.cell.data == b.cell.data,
            kind => kind == b.cell.kind && self.try_unify(a.value, b.value, Mode::Same),
        }
    }
}
