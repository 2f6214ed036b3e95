//! All that the compiler knows of one symbol: its μ and θ over headers, and its candidates.
//!
//! Invariant: code depends on the rules only through plans. After an edit, a function whose plans
//! are all unchanged is still right.

use std::sync::Arc;

use hashbrown::HashMap;
use sapwood_syntax::ast::Type;

use super::collections::CollectionPlan;
use crate::code::{
    Candidate, Candidates, Column, Header, HostId, LiteralHeaders, NumberMap, Table,
};

/// The class that has every header which no class lists.
const DEFAULT_CLASS: usize = 0;

/// What is known of an argument while compiling.
#[derive(Clone, Copy)]
pub(crate) enum Known {
    Nothing,
    /// It is a literal of this type.
    Type(Type),
    Header(Header),
}

/// The conversion map μ of one argument.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Axis {
    pub argument: usize,
    /// The headers in each class.
    pub classes: Vec<Vec<Header>>,
    /// The class of each small integer, if those stay off the heap.
    small: Option<NumberMap>,
    /// By type of literal: the class that all those have, if that is known to be one.
    by_type: [Option<usize>; Type::ALL.len()],
}

impl Axis {
    pub fn new(
        argument: usize,
        classes: Vec<Vec<Header>>,
        literals: Option<&LiteralHeaders>,
    ) -> Self {
        let mut axis = Axis { argument, classes, small: None, by_type: Default::default() };
        let Some(literals) = literals else { return axis };
        let mut class_of = HashMap::new();
        for (class, headers) in axis.classes.iter().enumerate() {
            class_of.extend(headers.iter().map(|&header| (header, class)));
        }
        let class_of = |header: Header| class_of.get(&header).copied().unwrap_or(DEFAULT_CLASS);
        axis.small = Some(literals.small.map(|header| class_of(header) as u32));
        for (common, headers) in axis.by_type.iter_mut().zip(&literals.all) {
            let class = class_of(headers[0]);
            *common = Some(class).filter(|_| headers.iter().all(|&other| class_of(other) == class));
        }
        axis
    }

    /// The class of the argument, if what is known of it settles that.
    pub fn class_of(&self, known: Known) -> Option<usize> {
        match known {
            Known::Nothing => None,
            Known::Type(ty) => self.by_type[ty as usize],
            Known::Header(header) => {
                let listed = self.classes.iter().position(|class| class.contains(&header));
                Some(listed.unwrap_or(DEFAULT_CLASS))
            }
        }
    }

    /// The `value` of each small integer's class, if those stay off the heap.
    pub fn by_small_integer(&self, value: impl Fn(usize) -> u32) -> Option<NumberMap> {
        self.small.as_ref().map(|small| small.map(|class| value(class as usize)))
    }

    fn column(&self, offset: impl Fn(usize) -> u32) -> Column {
        let small = self.by_small_integer(&offset);
        Column { argument: self.argument, offsets: self.by_header(offset), small }
    }

    /// Lists the `value` of each header's class. A last entry serves all later headers.
    pub fn by_header(&self, value: impl Fn(usize) -> u32) -> Box<[u32]> {
        let listed = self.classes.iter().flatten().max().map_or(0, |&last| last as usize + 1);
        let mut values = vec![value(DEFAULT_CLASS); listed + 1];
        for (class, headers) in self.classes.iter().enumerate() {
            for &header in headers {
                values[header as usize] = value(class);
            }
        }
        values.into()
    }
}

/// A word for each choice of classes, the first axis varying fastest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Grid {
    pub axes: Vec<Arc<Axis>>,
    pub cells: Vec<u32>,
}

impl Grid {
    /// This grid without the axes of the arguments whose classes `known` settles, and without
    /// the axes that make no difference.
    pub fn restrict(&self, known: impl Fn(usize) -> Known) -> Grid {
        let mut axes = Vec::new();
        let mut cells = self.cells.clone();
        // The cells fall into blocks, each with `stride` cells for each class of the current axis.
        let mut stride = 1;
        for axis in &self.axes {
            let block_len = stride * axis.classes.len();
            // A block repeats itself if it is unchanged by a shift of one class.
            let repeats = |block: &[u32]| block[stride..] == block[..block_len - stride];
            let class = if let Some(class) = axis.class_of(known(axis.argument)) {
                class
            } else if cells.chunks(block_len).all(repeats) {
                DEFAULT_CLASS
            } else {
                axes.push(axis.clone());
                stride = block_len;
                continue;
            };
            let blocks = cells.chunks(block_len);
            cells = blocks.flat_map(|block| &block[class * stride..][..stride]).copied().collect();
        }
        Grid { axes, cells }
    }

    /// The cell for the arguments, if what is known of them settles every class.
    pub fn cell(&self, known: impl Fn(usize) -> Known) -> Option<u32> {
        let mut index = 0;
        for axis in self.axes.iter().rev() {
            index = index * axis.classes.len() + axis.class_of(known(axis.argument))?;
        }
        Some(self.cells[index])
    }

    /// This grid with `value` applied to each cell.
    pub fn map(&self, value: impl FnMut(u32) -> u32) -> Grid {
        Grid { axes: self.axes.clone(), cells: self.cells.iter().copied().map(value).collect() }
    }

    /// The same function, in the form that is read at run time.
    pub fn table(&self) -> Table {
        // With one argument that matters, μ and θ compose into one look-up.
        if let [axis] = &self.axes[..] {
            let column = axis.column(|class| self.cells[class]);
            return Table { columns: [column].into(), cells: Box::default() };
        }
        let mut columns = Vec::with_capacity(self.axes.len());
        let mut stride = 1;
        for axis in &self.axes {
            columns.push(axis.column(|class| class as u32 * stride));
            stride *= axis.classes.len() as u32;
        }
        Table { columns: columns.into(), cells: self.cells[..].into() }
    }
}

/// What eager tables say of a symbol.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct DenseMaps {
    /// The header of an application.
    pub headers: Grid,
    /// The same, in the form that is read at run time.
    pub transition: Arc<Table>,
    /// The candidates of an application, as an index into `candidates`.
    pub choices: Grid,
    /// The different lists of candidates that an application can have.
    pub candidates: Vec<Candidates>,
}

impl DenseMaps {
    /// The candidates of a symbol that has no arguments, and so only one cell.
    pub fn candidates_of_constant(&self) -> &[Candidate] {
        &self.candidates[self.choices.cells[0] as usize]
    }
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Plan {
    pub arity: u32,
    /// Whether an application can be rewritten, by a rule or by a registered function.
    pub defined: bool,
    /// Whether one of its rules has a condition that is more than a guard.
    pub conditional: bool,
    /// The function that the caller has registered for it.
    pub host: Option<HostId>,
    /// Whether each argument is closed to rewriting; empty if none is.
    pub frozen: Vec<bool>,
    /// Its laws and its registered functions, if its applications are collections.
    pub collection: Option<CollectionPlan>,
    /// Its maps. There are none for a collection or the type of a literal, or if the tables are made on demand.
    pub dense: Option<DenseMaps>,
}

impl Plan {
    /// Whether the argument is open to rewriting.
    pub fn is_active(&self, argument: usize) -> bool {
        self.frozen.get(argument) != Some(&true)
    }
}
