//! Every state and transition of a grammar, computed in advance.
//!
//! The work goes in rounds. Each round projects the states that the last one found, which may give
//! an operand new representers. The transition tables then grow by a row for each of those, and
//! the new cells may hold new states. The tables are complete when a round finds none.
//!
//! If the delta costs diverge, that never happens. So the work also stops when two costs in one
//! state are too far apart, or the tables too large.
//!
//! Invariant: coordinate 0 of every projection is the empty representer.

use std::collections::BTreeSet;

use hashbrown::HashMap;
use sapwood_syntax::grammar::Piece;
use sapwood_tables::{Frozen, Op, Packer, State};

use super::normal::{Cost, NEVER, NormalForm};
use super::recipes::Recipes;
use super::states::{EMPTY, ItemSets, StateBuilder};

/// With more states than this, tables are not made in advance.
const MOST_STATES: usize = 20_000;
/// The same for the cells of one operator.
const MOST_CELLS: usize = 2_000_000;
/// The same for the cells that all rounds together compute or copy.
const MOST_CELLS_WRITTEN: usize = 8 * MOST_CELLS;

/// Every state and transition of a grammar, with its dynamic rules left out.
#[derive(Clone, Debug)]
pub(crate) struct Eager {
    pub states: ItemSets,
    pub representers: ItemSets,
    pub projections: Vec<Projection>,
    /// The table of each operator.
    pub transitions: Vec<TransitionTable>,
    /// The same maps, packed for labelling.
    pub frozen: Frozen,
}

/// The conversion map μ of all the operands that can use the same nonterminals.
///
/// It numbers its own representers from 0, and such a *coordinate* indexes one axis of a
/// [`TransitionTable`].
#[derive(Clone, Debug)]
pub(crate) struct Projection {
    /// The nonterminals that those operands can use, in order.
    usable: Vec<u32>,
    /// The representer at each coordinate.
    pub representers: Vec<u32>,
    /// The coordinate of each state.
    pub coordinates: Vec<u32>,
    /// The coordinate of each representer.
    by_representer: HashMap<u32, u32>,
    /// The first state that was found at each coordinate.
    first_states: Vec<u32>,
}

/// The transition map θ of one operator.
#[derive(Clone, Debug)]
pub(crate) struct TransitionTable {
    /// The index of each operand's projection.
    pub projections: Vec<usize>,
    /// The number of coordinates along each operand's axis.
    extents: Vec<u32>,
    /// The state for each tuple of coordinates, with the first varying fastest.
    pub cells: Vec<State>,
}

/// One cell of a [`TransitionTable`].
#[derive(Clone, Copy)]
pub(super) struct Transition<'a> {
    pub operator: u32,
    /// The index of each operand's projection.
    projections: &'a [usize],
    /// Each operand's coordinate in that projection.
    pub coordinates: &'a [u32],
    pub state: u32,
}

/// Why tables could not be made in advance: the widest gap between two costs of one state that had
/// been seen by then.
#[derive(Clone, Debug, Default)]
pub(crate) struct Divergence {
    /// The operator at which that state arose.
    pub operator: u32,
    /// The nonterminal with the least cost in it.
    pub cheap: u32,
    /// The nonterminal with the greatest cost in it.
    pub dear: u32,
    pub gap: Cost,
    /// Whether that gap stopped the work, and not the size of the tables.
    pub unbounded: bool,
    /// A lowest tree with that gap, unless it is large.
    pub tree: Option<Vec<Piece>>,
}

impl Eager {
    /// Computes the tables. It gives up where two costs in a state differ by more than `widest_gap`.
    pub fn build(
        normal: &NormalForm,
        state_builder: StateBuilder,
        widest_gap: Cost,
    ) -> Result<Self, Divergence> {
        let mut builder = TableBuilder {
            normal,
            state_builder,
            widest_gap,
            projections: Vec::new(),
            // The empty state has no example.
            examples: Recipes::new(1),
            worst: Divergence::default(),
            cells_written: 0,
        };
        let mut transitions = builder.empty_tables();
        loop {
            let known = builder.state_count();
            for projection in &mut builder.projections {
                projection.add_new_states(&mut builder.state_builder);
            }
            for (operator, table) in (0..).zip(&mut transitions) {
                builder.grow(operator, table)?;
            }
            if builder.state_count() == known {
                break;
            }
        }
        let frozen = builder.pack(&transitions)?;
        let StateBuilder { states, representers, .. } = builder.state_builder;
        Ok(Eager { states, representers, projections: builder.projections, transitions, frozen })
    }

    /// Visits every cell of every operator's table.
    pub(super) fn for_each_transition(&self, mut visit: impl FnMut(Transition<'_>)) {
        for (operator, table) in (0..).zip(&self.transitions) {
            let projections = &table.projections;
            let mut coordinates = vec![0; projections.len()];
            for &State(state) in &table.cells {
                visit(Transition { operator, projections, coordinates: &coordinates, state });
                advance(&mut coordinates, &table.extents);
            }
        }
    }
}

impl Transition<'_> {
    /// For each operand, the index of its projection and its coordinate there.
    pub fn operands(&self) -> impl Iterator<Item = (usize, u32)> {
        self.projections.iter().copied().zip(self.coordinates.iter().copied())
    }
}

impl Projection {
    fn new(usable: Vec<u32>) -> Self {
        Projection {
            usable,
            representers: vec![EMPTY],
            coordinates: Vec::new(),
            by_representer: HashMap::from_iter([(EMPTY, 0)]),
            first_states: vec![EMPTY],
        }
    }

    /// Gives a coordinate to each state that has none yet.
    fn add_new_states(&mut self, builder: &mut StateBuilder) {
        for state in self.coordinates.len() as u32..builder.states.count() as u32 {
            let is_usable = |nonterminal| self.usable.binary_search(&nonterminal).is_ok();
            let representer = builder.project(state, is_usable);
            let coordinate = *self.by_representer.entry(representer).or_insert_with(|| {
                self.representers.push(representer);
                self.first_states.push(state);
                self.representers.len() as u32 - 1
            });
            self.coordinates.push(coordinate);
        }
    }
}

/// What lasts from one round to the next, apart from the transition tables.
struct TableBuilder<'a> {
    normal: &'a NormalForm,
    state_builder: StateBuilder,
    widest_gap: Cost,
    projections: Vec<Projection>,
    /// For each state, the tree at which it was found.
    examples: Recipes,
    /// The widest gap so far.
    worst: Divergence,
    cells_written: usize,
}

impl TableBuilder<'_> {
    fn state_count(&self) -> usize {
        self.state_builder.states.count()
    }

    /// Makes the projections, and for each operator a table with no cells.
    fn empty_tables(&mut self) -> Vec<TransitionTable> {
        let mut by_usable = HashMap::new();
        let mut tables = Vec::new();
        for (productions, &arity) in self.normal.by_operator.iter().zip(&self.normal.arities) {
            let mut projections = Vec::with_capacity(arity);
            for operand in 0..arity {
                let usable: BTreeSet<u32> =
                    productions.iter().map(|production| production.kids[operand]).collect();
                let index = *by_usable.entry(usable).or_insert_with_key(|usable| {
                    self.projections.push(Projection::new(usable.iter().copied().collect()));
                    self.projections.len() - 1
                });
                projections.push(index);
            }
            tables.push(TransitionTable { projections, extents: Vec::new(), cells: Vec::new() });
        }
        tables
    }

    /// Extends an operator's table to all the coordinates that its projections have.
    fn grow(&mut self, operator: u32, table: &mut TransitionTable) -> Result<(), Divergence> {
        let extent = |&index: &usize| self.projections[index].representers.len() as u32;
        let extents: Vec<u32> = table.projections.iter().map(extent).collect();
        // A leaf has no axes, but its one cell must be computed once.
        if extents == table.extents && !table.cells.is_empty() {
            return Ok(());
        }
        // Copying counts too, which bounds the time for costs that drift apart slowly.
        let size =
            extents.iter().fold(1usize, |size, &extent| size.saturating_mul(extent as usize));
        self.cells_written = self.cells_written.saturating_add(size);
        if self.cells_written > MOST_CELLS_WRITTEN || self.state_count() > MOST_STATES {
            return Err(self.worst.clone());
        }

        // The old cells are met in the order in which they are stored.
        let mut old_cells = std::mem::take(&mut table.cells).into_iter();
        let mut coordinates = vec![0; extents.len()];
        let mut representers = Vec::new();
        loop {
            let is_old = coordinates.iter().zip(&table.extents).all(|(at, extent)| at < extent);
            let state = if is_old && let Some(state) = old_cells.next() {
                state
            } else {
                self.compute_cell(operator, &table.projections, &coordinates, &mut representers)
            };
            table.cells.push(state);
            if self.worst.unbounded || table.cells.len() > MOST_CELLS {
                return Err(self.worst.clone());
            }
            if !advance(&mut coordinates, &extents) {
                break;
            }
        }
        table.extents = extents;
        Ok(())
    }

    /// The state of `operator` over operands at these coordinates of these projections.
    /// `representers` is scratch space.
    fn compute_cell(
        &mut self,
        operator: u32,
        projections: &[usize],
        coordinates: &[u32],
        representers: &mut Vec<u32>,
    ) -> State {
        let operands = projections.iter().zip(coordinates);
        let operands = operands.map(|(&index, &at)| (&self.projections[index], at as usize));
        representers.clear();
        representers.extend(operands.clone().map(|(projection, at)| projection.representers[at]));
        if representers.contains(&EMPTY) {
            return State(EMPTY);
        }
        let next_state = self.state_count() as u32;
        let state = self.state_builder.transition(self.normal, operator, representers, |_| NEVER);
        if state == next_state {
            let states = operands.map(|(projection, at)| projection.first_states[at]).collect();
            self.examples.push(self.examples.compose(operator, states));
            self.note_gap(operator, state);
        }
        State(state)
    }

    /// Records a new state if its costs are further apart than those of any earlier one.
    fn note_gap(&mut self, operator: u32, state: u32) {
        let items = || self.state_builder.states.items(state);
        // The cheapest item's delta cost is 0, so the greatest delta cost is the gap.
        if let Some(cheap) = items().min_by_key(|item| item.cost)
            && let Some(dear) = items().max_by_key(|item| item.cost)
            && dear.cost > self.worst.gap
        {
            self.worst = Divergence {
                operator,
                cheap: cheap.nonterminal,
                dear: dear.nonterminal,
                gap: dear.cost,
                unbounded: dear.cost > self.widest_gap,
                tree: self.examples.get(state).and_then(|recipe| self.examples.unfold(recipe)),
            };
        }
    }

    /// Puts the finished tables in the form that the labelling loop reads.
    fn pack(&self, transitions: &[TransitionTable]) -> Result<Frozen, Divergence> {
        let mut packer = Packer::new(self.state_count(), usize::MAX);
        // The packed form has a map for each operand, so a projection is repeated for each user.
        let mut users = vec![Vec::new(); self.projections.len()];
        for (operator, table) in (0..).map(Op).zip(transitions) {
            packer.transition(operator, table.extents.iter().copied(), &table.cells);
            for (operand, &projection) in (0..).zip(&table.projections) {
                users[projection].push((operator, operand));
            }
        }
        let mut row = Vec::new();
        for state in 0..self.state_count() {
            for (projection, users) in self.projections.iter().zip(&users) {
                let coordinate = projection.coordinates[state];
                // Coordinate 0 is the default, and is not stored.
                if coordinate > 0 {
                    row.extend(users.iter().map(|&(op, operand)| (op, operand, coordinate)));
                }
            }
            packer.state(row.drain(..), &[]).map_err(|_| self.worst.clone())?;
        }
        Ok(packer.finish())
    }
}

/// Steps to the next tuple of coordinates below `extents`, with the first varying fastest. Returns
/// whether there is one.
fn advance(coordinates: &mut [u32], extents: &[u32]) -> bool {
    for (coordinate, &extent) in coordinates.iter_mut().zip(extents) {
        *coordinate += 1;
        if *coordinate < extent {
            return true;
        }
        *coordinate = 0;
    }
    false
}
