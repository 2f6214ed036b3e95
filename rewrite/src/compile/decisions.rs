//! Turns a small θ into a decision graph, whose tests are switches on the headers of arguments.
//!
//! The last axis is tested first, as its classes cut the cells into consecutive blocks. Equal blocks
//! share one test, and a test whose branches all agree is left out.
//!
//! Invariant: a test is listed after all that it leads to. Emitted in reverse, the tests therefore
//! jump only forwards.

use hashbrown::HashMap;

use super::buffer::{CodeBuffer, Label};
use super::plan::Grid;
use crate::code::{Cases, Instr, Reg};

/// A symbol that needs more tests than this has its θ read at run time.
const MOST_TESTS: usize = 96;

/// Where a branch of the graph leads.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Target {
    /// To the test with this index.
    Test(usize),
    /// To this value of the grid.
    Leaf(u32),
}

/// A test of one axis.
struct Test {
    axis: usize,
    /// The target for each class.
    branches: Vec<Target>,
}

pub(super) struct DecisionGraph<'g> {
    grid: &'g Grid,
    tests: Vec<Test>,
    /// The target that decides each block of cells which has been seen.
    decided: HashMap<&'g [u32], Target>,
}

impl<'g> DecisionGraph<'g> {
    /// The graph that computes `grid`, unless it would have too many tests.
    pub fn new(grid: &'g Grid) -> Option<Self> {
        let mut graph = DecisionGraph { grid, tests: Vec::new(), decided: HashMap::new() };
        graph.decide(grid.axes.len(), &grid.cells)?;
        Some(graph)
    }

    /// Decides a block of cells that spans the first `axes` axes. Each axis at least doubles the
    /// cells, so this recurses at most 32 deep.
    fn decide(&mut self, axes: usize, cells: &'g [u32]) -> Option<Target> {
        let Some(axis) = axes.checked_sub(1) else { return Some(Target::Leaf(cells[0])) };
        if let Some(&target) = self.decided.get(cells) {
            return Some(target);
        }
        let mut branches = Vec::new();
        for block in cells.chunks(cells.len() / self.grid.axes[axis].classes.len()) {
            branches.push(self.decide(axis, block)?);
        }
        let target = if branches.iter().all(|&branch| branch == branches[0]) {
            branches[0]
        } else {
            self.tests.push(Test { axis, branches });
            Target::Test(self.tests.len() - 1)
        };
        if self.tests.len() > MOST_TESTS {
            return None;
        }
        self.decided.insert(cells, target);
        Some(target)
    }

    /// The value of every cell, if they all agree and so nothing needs testing.
    pub fn sole_value(&self) -> Option<u32> {
        if self.tests.is_empty() { Some(self.grid.cells[0]) } else { None }
    }

    /// Emits the tests of `args`. Returns the label that they jump to for each value of the grid,
    /// which the caller must place.
    pub fn emit(&self, code: &mut CodeBuffer, args: &[Reg]) -> HashMap<u32, Label> {
        let test_labels: Vec<Label> = self.tests.iter().map(|_| code.new_label()).collect();
        let mut leaf_labels = HashMap::new();
        for (test, &label) in self.tests.iter().zip(&test_labels).rev() {
            let label_of = |target: &Target| match *target {
                Target::Test(index) => test_labels[index],
                Target::Leaf(value) => {
                    *leaf_labels.entry(value).or_insert_with(|| code.new_label())
                }
            };
            let labels: Vec<Label> = test.branches.iter().map(label_of).collect();
            let axis = &self.grid.axes[test.axis];
            let cases = Cases::new(axis.by_header(|class| labels[class]));
            code.place(label);
            let src = args[axis.argument];
            if let Some(targets) = axis.by_small_integer(|class| labels[class]) {
                code.push(Instr::SwitchSmall { src, targets });
            }
            code.push(Instr::Switch { src, cases });
        }
        leaf_labels
    }
}
