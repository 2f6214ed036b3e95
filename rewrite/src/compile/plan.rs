//! All that the code generator knows of one symbol: its μ and θ over headers, and its candidates.
//!
//! Invariant: code depends on the rules only through plans. After an edit, a function whose plans
//! are all unchanged is still right.

use std::sync::Arc;

use crate::code::{Column, Header, Outcome, Table};

/// The classes of one argument, by their headers. Class 0 has all that are not listed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Axis {
    pub argument: usize,
    pub classes: Vec<Vec<Header>>,
}

/// A word for each choice of classes, the first axis varying fastest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Grid {
    pub axes: Vec<Arc<Axis>>,
    pub cells: Vec<u32>,
}

impl Grid {
    /// Without the axes that `known` gives a header for, and those that make no difference.
    pub fn restrict(&self, known: impl Fn(usize) -> Option<Header>) -> Grid {
        let (mut grid, mut stride) = (Grid { axes: Vec::new(), cells: self.cells.clone() }, 1);
        for axis in &self.axes {
            let span = stride * axis.classes.len();
            let class = known(axis.argument).map(|header| {
                axis.classes.iter().position(|class| class.contains(&header)).unwrap_or(0)
            });
            let constant =
                || grid.cells.chunks(span).all(|block| block[stride..] == block[..span - stride]);
            match class.or_else(|| constant().then_some(0)) {
                Some(class) => {
                    grid.cells = grid
                        .cells
                        .chunks(span)
                        .flat_map(|block| &block[class * stride..][..stride])
                        .copied()
                        .collect()
                }
                None => {
                    grid.axes.push(axis.clone());
                    stride = span;
                }
            }
        }
        grid
    }

    pub fn map(&self, value: impl FnMut(u32) -> u32) -> Grid {
        Grid { axes: self.axes.clone(), cells: self.cells.iter().copied().map(value).collect() }
    }

    /// The same function, in the form that is read at run time.
    pub fn table(&self) -> Table {
        let mut stride = 1;
        let column = |axis: &Arc<Axis>| {
            let mut offsets =
                vec![0; axis.classes.iter().flatten().max().map_or(1, |&last| last as usize + 2)];
            for (class, headers) in (0..).zip(&axis.classes) {
                headers.iter().for_each(|&header| offsets[header as usize] = class * stride);
            }
            stride *= axis.classes.len() as u32;
            Column { argument: axis.argument, offsets: offsets.into() }
        };
        let mut table = Table {
            columns: self.axes.iter().map(column).collect(),
            cells: self.cells.clone().into(),
        };
        // With one argument that matters, μ and θ compose into one look-up.
        if let [column] = &mut table.columns[..] {
            column.offsets.iter_mut().for_each(|offset| *offset = self.cells[*offset as usize]);
            table.cells = Box::default();
        }
        table
    }
}

/// What eager tables say of a symbol.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct DenseMaps {
    /// The header of an application.
    pub headers: Grid,
    pub transition: Arc<Table>,
    /// Its candidates, as an index into `outcomes`.
    pub choices: Grid,
    pub outcomes: Vec<Outcome>,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Plan {
    pub arity: u32,
    /// Whether an application can be rewritten, by a rule or by a registered function.
    pub defined: bool,
    pub hosted: bool,
    /// Whether each argument is closed to rewriting; empty if none is.
    pub frozen: Vec<bool>,
    pub dense: Option<DenseMaps>,
}

impl Plan {
    pub fn is_active(&self, argument: usize) -> bool {
        self.frozen.get(argument) != Some(&true)
    }
}
