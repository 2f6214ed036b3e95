//! Huet's unification of rational trees, as in Meister and Frühwirth, *Reconstructing almost-linear
//! Tree Equation Solving Algorithms in CHR* (§3); and the tests that are made from it.
//!
//! Invariant: two classes are joined before their arguments are compared, so each comparison that
//! goes on removes a class, and cycles end.

use std::cmp::Ordering;

use hashbrown::HashSet;
use sapwood_base::slab::NONE;

use super::graph::{BIG, BOUND, Cell, FLOAT, Graph, LOCAL, Shape, VARIABLE, Value};
use super::number::compare_numbers;

/// Which variables a unification may bind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    Tell,
    /// Only a guard's own.
    Ask,
    /// None.
    Same,
}

/// A point to go back to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mark(u32, u32);

impl Graph {
    /// Starts a trial, which [`Graph::undo`] or [`Graph::commit`] ends.
    pub fn mark(&mut self) -> Mark {
        self.trials += 1;
        Mark(self.trail.len() as u32, self.bound.len() as u32)
    }

    pub fn undo(&mut self, Mark(trail, bound): Mark) {
        for (cell, link, content) in self.trail.drain(trail as usize..).rev() {
            self.classes.restore(cell, link);
            self.cells[cell] = content;
        }
        self.bound.truncate(bound as usize);
        self.trials -= 1;
    }

    pub fn commit(&mut self) {
        self.trials -= 1;
        if self.trials == 0 {
            self.trail.clear();
        }
    }

    #[inline]
    fn record(&mut self, cell: u32) {
        if self.trials > 0 {
            self.trail.push((cell, self.classes.save(cell), self.cells[cell]));
        }
    }

    #[inline]
    fn link(&mut self, (below, root): (u32, u32)) {
        self.record(below);
        self.record(root);
        self.classes.link(below, root);
    }

    #[inline]
    fn bind(&mut self, variable: u32, to: Value) {
        if self.cells[variable].note != NONE {
            self.bound.push(variable);
        }
        match to.as_cell() {
            Some(root) => self.link((variable, root)),
            None => {
                self.record(variable);
                (self.cells[variable].kind, self.cells[variable].data) = (BOUND, to.0);
            }
        }
    }

    /// The root of a value's class, and its cell. A value without one reads as a bound variable.
    #[inline]
    fn open(&mut self, value: Value) -> (Value, u32, Cell) {
        match value.as_cell() {
            Some(cell) => {
                let root = self.find(cell);
                (Value::cell(root), root, self.cells[root])
            }
            None => (value, NONE, Cell { kind: BOUND, note: 0, data: value.0 }),
        }
    }

    /// Makes two trees equal. After `false` the graph is of use only if a trial is undone.
    pub fn unify(&mut self, a: Value, b: Value, mode: Mode) -> bool {
        self.pairs.clear();
        let mut next = Some((a, b));
        while let Some((a, b)) = next {
            self.comparisons += 1;
            let ((a, i, x), (b, j, y)) = (self.open(a), self.open(b));
            match (x.kind, y.kind) {
                _ if a == b => {}
                (LOCAL, _) if mode != Mode::Same => self.bind(i, b),
                (_, LOCAL) if mode != Mode::Same => self.bind(j, a),
                (VARIABLE | LOCAL, _) | (_, VARIABLE | LOCAL) if mode != Mode::Tell => {
                    return false;
                }
                (VARIABLE, VARIABLE) => {
                    // Where ranks allow, the one that nobody watches gives way.
                    let (i, j) = if x.note == NONE { (i, j) } else { (j, i) };
                    let (below, root) = self.classes.by_rank(i, j);
                    self.bind(below, Value::cell(root));
                }
                (VARIABLE, _) => self.bind(i, b),
                (_, VARIABLE) => self.bind(j, a),
                (kind, other) if kind != other => return false,
                (BOUND | FLOAT, _) if x.data != y.data => return false,
                (BOUND, _) if i == NONE || j == NONE => {}
                (BIG, _) if self.bigs[x.data as u32] != self.bigs[y.data as u32] => return false,
                (BOUND | FLOAT | BIG, _) => self.link(self.classes.by_rank(j, i)),
                _ if x.note != y.note && x.note != 0 && y.note != 0 => return false,
                _ => {
                    self.link(self.classes.by_rank(j, i));
                    let [xs, ys] = [x, y].map(|cell| self.args[cell.args()].iter().copied());
                    self.pairs.extend(xs.zip(ys).rev());
                }
            }
            next = self.pairs.pop();
        }
        true
    }

    /// Unifies, or changes nothing.
    pub fn try_unify(&mut self, a: Value, b: Value, mode: Mode) -> bool {
        let mark = self.mark();
        let equal = self.unify(a, b, mode);
        if equal {
            self.commit()
        } else {
            self.undo(mark)
        }
        equal
    }

    /// Whether two trees are already equal. Their classes are then joined, which nobody can tell.
    #[inline]
    pub fn same(&mut self, a: Value, b: Value) -> bool {
        a == b || ((a.as_cell().is_some() || b.as_cell().is_some()) && self.same_cells(a, b))
    }

    fn same_cells(&mut self, a: Value, b: Value) -> bool {
        let ((a, _, x), (b, _, y)) = (self.open(a), self.open(b));
        match x.kind {
            _ if a == b => true,
            VARIABLE | LOCAL => false,
            BOUND => y.kind == BOUND && x.data == y.data,
            kind => kind == y.kind && self.try_unify(a, b, Mode::Same),
        }
    }

    /// Prolog's standard order of terms.
    pub fn compare(&self, a: Value, b: Value) -> Ordering {
        let class = |shape: Shape<'_>| match shape {
            Shape::Variable(_) => 0,
            Shape::Small(_) | Shape::Big(_) | Shape::Float(_) => 1,
            Shape::Str(_) => 2,
            Shape::Apply(_, args) => 3 + args.len(),
        };
        let (mut pairs, mut met) = (vec![(a, b)], HashSet::new());
        while let Some((a, b)) = pairs.pop() {
            let (x, y) = (self.shape(a), self.shape(b));
            let order = class(x).cmp(&class(y)).then_with(|| match (x, y) {
                (Shape::Variable(a), Shape::Variable(b)) => a.cmp(&b),
                (Shape::Str(a), Shape::Str(b)) => a.cmp(b),
                (Shape::Apply(f, xs), Shape::Apply(g, ys)) => {
                    if !xs.is_empty() && met.insert((self.class(a), self.class(b))) {
                        pairs.extend(xs.iter().copied().zip(ys.iter().copied()).rev());
                    }
                    self.name(f).cmp(self.name(g))
                }
                (Shape::Float(a), Shape::Float(b)) => a.total_cmp(&b),
                // Of equal numbers, the float is first.
                _ => (compare_numbers(x, y).unwrap_or(Ordering::Equal))
                    .then(matches!(y, Shape::Float(_)).cmp(&matches!(x, Shape::Float(_)))),
            });
            if order.is_ne() {
                return order;
            }
        }
        Ordering::Equal
    }
}
