//! The live form: the on-line preprocessor of §3.3, with the deletion of §6.
//!
//! A subpattern `f(t₁, …, tₖ)` is added in two stages. In stage one, each `tᵢ` joins the projection
//! of its argument, which splits classes and so widens θ. In stage two, the subpattern joins the
//! states in the cells whose classes hold `t₁, …, tₖ`, which splits states and so adds rows to μ.
//! Deletion undoes the two stages in the opposite order. Adding `f(a, v)` to `a` and `f(v, v)`:
//!
//! ```text
//! first argument's class    before        after stage one    after stage two
//! {v}                       {v, f(v,v)}   {v, f(v,v)}        {v, f(v,v)}
//! {v, a}                                  {v, f(v,v)}        {v, f(v,v), f(a,v)}
//! ```
//!
//! Invariant, between calls: the states are exactly the match sets of the subpatterns added so
//! far, and μ and θ satisfy the paper's equations (3). We count the variable as a member of every
//! projection, so each argument has a default class `{v}` and θ is total.

mod packed;
mod read;
mod row;
mod se_map;
mod se_tree;
mod transition;

use hashbrown::HashMap;
use sapwood_base::slab::{Slab, entry};
use smallvec::SmallVec;

use self::packed::Packed;
pub use self::read::LiveArrays;
use self::row::{Conversion, Row, Slot, convert};
use self::se_map::{Implementation, MapRange};
use self::se_tree::Element;
use self::transition::{Argument, Transition};
use crate::grid::{Cells, Grid, extend_product};
use crate::{Forest, Op, OverBudget, Pattern};

/// What a new set costs, for the budget: a node, a label, counts and a row.
const SET_BYTES: usize = 96;
const CELL_BYTES: usize = size_of::<u32>();
const CONVERSION_BYTES: usize = size_of::<Conversion>();

/// Eager tables in the form in which they are built and edited.
#[derive(Clone, Debug)]
pub(crate) struct Live {
    /// Γ, which is the range of all transition maps. Its elements are patterns.
    states: MapRange,
    /// The ranges of all conversion maps, a tree per slot.
    classes: MapRange,
    /// For each class, its coordinate on its axis of θ.
    coordinates: Vec<u32>,
    /// μ, as a row for each state.
    rows: Vec<Row>,
    /// θ, for each symbol that some subpattern has.
    transitions: Vec<Option<Transition>>,
    /// Π: for each member of each projection, the element that stands for it in `classes`.
    projections: HashMap<(Slot, Pattern), Element>,
    /// For each of those elements, how many subpatterns have that member at that argument.
    uses: Slab<u32>,
    implementation: Implementation,
    /// The most bytes that the tables may take.
    budget: usize,
    cells: Cells,
    /// A second copy of `rows`, for the labelling loops. Only editable tables have it, and it is
    /// made once they are built.
    packed: Option<Packed>,
    /// The number of entries in all rows.
    conversions: usize,
    /// Δ, the points of a map that the current stage changes: states in stage one, cells in stage
    /// two.
    delta: Vec<u32>,
    scratch: Vec<u32>,
}

/// What one stage would add to the tables, at most.
struct Growth {
    /// New states or classes.
    sets: usize,
    cells: usize,
    conversions: usize,
}

impl Live {
    /// Makes the tables of no patterns, whose one state is `{v}`.
    fn new(implementation: Implementation, budget: usize) -> Self {
        let mut states = MapRange::default();
        states.create();
        Live {
            states,
            classes: MapRange::default(),
            coordinates: Vec::new(),
            rows: vec![Row::new()],
            transitions: Vec::new(),
            projections: HashMap::new(),
            uses: Slab::default(),
            implementation,
            budget,
            cells: Cells::default(),
            packed: None,
            conversions: 0,
            delta: Vec::new(),
            scratch: Vec::new(),
        }
    }

    /// Inserts the forest's subpatterns one by one. Only `editable` tables can `remove`; the
    /// others use the smaller trees of §4 and §5.
    pub fn build(forest: &Forest, editable: bool, budget: usize) -> Result<Self, OverBudget> {
        let implementation = if editable { Implementation::Basic } else { Implementation::Reduced };
        let mut live = Live::new(implementation, budget);
        // General patterns go first, so that the specific ones split few sets.
        for pattern in forest.by_size() {
            live.add(forest, pattern)?;
            live.select(pattern, !forest.tags(pattern).is_empty());
        }
        if editable {
            live.pack();
        }
        Ok(live)
    }

    /// Makes the copy of μ that the labelling loops read.
    fn pack(&mut self) {
        let packed = self.packed.insert(Packed::default());
        for transition in self.transitions.iter_mut().flatten() {
            transition.first_column = packed.take_columns(transition.arguments.len() as u32);
            transition.store_positions(packed);
        }
        packed.pack(&self.rows);
    }

    pub fn set_budget(&mut self, budget: usize) {
        self.budget = budget;
    }

    /// Adds a subpattern whose arguments are present. After an error, editable tables are as
    /// before.
    pub fn add(&mut self, forest: &Forest, pattern: Pattern) -> Result<(), OverBudget> {
        let op = forest.op(pattern);
        let args = forest.args(pattern);
        // The transition is taken out of `self`, so that the stages can borrow both.
        let mut transition = match entry(&mut self.transitions, op.0).take() {
            Some(transition) => transition,
            None => self.new_transition(args.len()),
        };
        let mut projected = 0;
        while let Some(&arg) = args.get(projected)
            && self.project(&mut transition, projected, arg).is_ok()
        {
            projected += 1;
        }
        let result = if projected == args.len() {
            self.split_states(&transition, pattern, args)
        } else {
            Err(OverBudget)
        };
        match result {
            Ok(()) => transition.patterns += 1,
            // Reduced trees cannot be rolled back, and the build that uses them is given up anyway.
            Err(_) if self.implementation == Implementation::Reduced => return result,
            Err(_) => self.unproject(&mut transition, &args[..projected]),
        }
        self.finish_edit(op, transition);
        result
    }

    /// Removes a subpattern that no other encloses.
    pub fn remove(&mut self, forest: &Forest, pattern: Pattern) {
        debug_assert_eq!(self.implementation, Implementation::Basic);
        let op = forest.op(pattern);
        let args = forest.args(pattern);
        let Some(mut transition) = self.transitions[op.0 as usize].take() else { return };
        // Stage two is undone first: states that differed only by this pattern are merged.
        self.tally_cells(&transition, args);
        let Live { states, classes, rows, conversions, packed, .. } = self;
        states.delete(pattern.0, |gone| {
            let row = std::mem::take(&mut rows[gone as usize]);
            *conversions -= row.len();
            for conversion in &row {
                classes.remove_point(conversion.class);
            }
            if let Some(packed) = packed {
                packed.remove_state(gone, &row);
            }
        });
        self.redirect_cells();
        self.unproject(&mut transition, args);
        transition.patterns -= 1;
        self.finish_edit(op, transition);
    }

    /// Sets whether [`Live::query`] reports `pattern`.
    pub fn select(&mut self, pattern: Pattern, selected: bool) {
        self.states.tree.select(pattern.0, selected);
    }

    /// Makes θ for a new symbol. Each argument has only its default class, so there is one cell.
    fn new_transition(&mut self, arity: usize) -> Transition {
        let mut arguments = Vec::with_capacity(arity);
        for _ in 0..arity {
            let slot = self.classes.create();
            *entry(&mut self.coordinates, slot) = 0;
            arguments.push(Argument { slot, classes: SmallVec::from_slice(&[slot]) });
        }
        let arguments = arguments.into_boxed_slice();
        let theta = Grid::new(arity, &mut self.cells);
        let mut transition = Transition { arguments, theta, patterns: 0, first_column: 0 };
        if let Some(packed) = &mut self.packed {
            transition.first_column = packed.take_columns(arity as u32);
            transition.store_positions(packed);
        }
        transition
    }

    /// Puts back the transition of `op`, or frees it if it has no patterns left. Then reclaims the
    /// space that edits have left unused, if there is much of it.
    fn finish_edit(&mut self, op: Op, transition: Transition) {
        if transition.patterns > 0 {
            self.transitions[op.0 as usize] = Some(transition);
        } else {
            let Transition { arguments, theta, first_column, .. } = transition;
            self.cells.release(&theta);
            for argument in &arguments {
                self.classes.tree.destroy(argument.slot);
            }
            if let Some(packed) = &mut self.packed {
                packed.release_columns(first_column, arguments.len() as u32);
            }
        }
        let transitions = self.transitions.iter_mut().flatten();
        self.cells.compact(transitions.map(|transition| &mut transition.theta));
        if let Some(packed) = &mut self.packed
            && packed.needs_packing()
        {
            packed.pack(&self.rows);
        }
    }

    /// Stage one (steps 1 to 3): `arg` joins a projection, which splits classes and widens θ.
    fn project(
        &mut self,
        transition: &mut Transition,
        axis: usize,
        arg: Pattern,
    ) -> Result<(), OverBudget> {
        if arg == Pattern::ANY {
            return Ok(());
        }
        let Transition { arguments, theta, .. } = transition;
        let Argument { slot, classes: axis_classes } = &mut arguments[axis];
        if let Some(&element) = self.projections.get(&(*slot, arg)) {
            self.uses[element] += 1;
            return Ok(());
        }
        // The cost is counted before anything changes, so that a refusal leaves nothing to undo.
        self.tally_states(*slot, arg);
        let splits = self.classes.splits().count();
        let new_cells = theta.growth(axis, splits as u32);
        if !self.affords(Growth { sets: splits, cells: new_cells, conversions: self.delta.len() }) {
            self.classes.clear_tally();
            return Err(OverBudget);
        }
        theta.reserve(&mut self.cells, axis, splits as u32);
        let element = self.uses.insert(1);
        self.projections.insert((*slot, arg), element);
        let Live { states, classes, coordinates, cells, .. } = self;
        classes.modify_range(element, self.implementation, |old, new| {
            // No pattern tells the new class from the old one yet, so it gets a copy of its cells.
            let from = coordinates[old as usize];
            let at = theta.push_copy(cells, axis, from, |state| states.add_point(state));
            *entry(coordinates, new) = at;
            axis_classes.push(new);
        });
        self.redirect_states(transition, axis);
        Ok(())
    }

    /// Undoes stage one for the leading arguments `args`.
    fn unproject(&mut self, transition: &mut Transition, args: &[Pattern]) {
        for (axis, &arg) in args.iter().enumerate() {
            let Transition { arguments, theta, .. } = transition;
            let Argument { slot, classes: axis_classes } = &mut arguments[axis];
            // The variable has no entry, as it never leaves a projection.
            let Some(&element) = self.projections.get(&(*slot, arg)) else { continue };
            self.uses[element] -= 1;
            if self.uses[element] > 0 {
                continue;
            }
            self.projections.remove(&(*slot, arg));
            self.uses.release(element);
            self.tally_states(*slot, arg);
            let Live { states, classes, coordinates, cells, .. } = self;
            classes.delete(element, |gone| {
                // The axis's last class takes the coordinate of the one that was merged away.
                let hole = coordinates[gone as usize];
                theta.swap_remove(cells, axis, hole, |state| states.remove_point(state));
                axis_classes.swap_remove(hole as usize);
                if let Some(&moved) = axis_classes.get(hole as usize) {
                    coordinates[moved as usize] = hole;
                }
            });
            self.redirect_states(transition, axis);
        }
    }

    /// Stage two (steps 4 to 6): `pattern` joins the states of the cells where it matches.
    fn split_states(
        &mut self,
        transition: &Transition,
        pattern: Pattern,
        args: &[Pattern],
    ) -> Result<(), OverBudget> {
        self.tally_cells(transition, args);
        let mut splits = 0;
        let mut copies = 0;
        for old in self.states.splits() {
            splits += 1;
            copies += self.rows[old as usize].len();
        }
        if !self.affords(Growth { sets: splits, cells: 0, conversions: copies }) {
            self.states.clear_tally();
            return Err(OverBudget);
        }
        self.conversions += copies;
        let Live { states, classes, rows, packed, .. } = self;
        states.modify_range(pattern.0, self.implementation, |old, new| {
            // The new pattern is in no projection yet, so the new state has the old one's classes.
            let row = Row::from_slice(&rows[old as usize]);
            for conversion in &row {
                classes.add_point(conversion.class);
            }
            *entry(rows, new) = row;
            if let Some(packed) = packed {
                packed.share_row(old, new);
            }
        });
        self.redirect_cells();
        Ok(())
    }

    /// Makes Δ the states that hold `arg`, and tallies their classes at `slot`.
    fn tally_states(&mut self, slot: Slot, arg: Pattern) {
        let Live { states, classes, rows, delta, .. } = self;
        delta.clear();
        states.tree.index(arg.0, |state| {
            classes.tally(convert(&rows[state as usize], slot));
            delta.push(state);
        });
    }

    /// Sends each state of Δ to its new class at one argument of `transition`.
    fn redirect_states(&mut self, transition: &Transition, axis: usize) {
        let slot = transition.arguments[axis].slot;
        for &state in &self.delta {
            let row = &mut self.rows[state as usize];
            match row::search(row, slot) {
                Ok(at) => {
                    let class = self.classes.image(row[at].class);
                    if class == slot {
                        // The state is back in the default class, which a row does not store.
                        row.remove(at);
                        self.conversions -= 1;
                    } else {
                        row[at].class = class;
                    }
                }
                Err(at) => {
                    row.insert(at, Conversion { slot, class: self.classes.image(slot) });
                    self.conversions += 1;
                }
            }
        }
        if let Some(packed) = &mut self.packed {
            transition.store_positions(packed);
            packed.patch(&mut self.delta, slot, &self.rows);
        }
    }

    /// Makes Δ the cells whose classes hold `args`, and tallies their states.
    fn tally_cells(&mut self, transition: &Transition, args: &[Pattern]) {
        let Live { states, classes, coordinates, projections, delta, scratch, cells, .. } = self;
        // Δ is the product, over all axes, of the coordinates whose classes hold the argument.
        delta.clear();
        delta.push(transition.theta.start() as u32);
        for (axis, (argument, &arg)) in transition.arguments.iter().zip(args).enumerate() {
            scratch.clear();
            if arg == Pattern::ANY {
                scratch.extend(0..transition.theta.len(axis));
            } else {
                let element = projections[&(argument.slot, arg)];
                classes.tree.index(element, |class| scratch.push(coordinates[class as usize]));
            }
            extend_product(delta, scratch, transition.theta.stride(axis));
        }
        for &cell in delta.iter() {
            states.tally(cells.values[cell as usize]);
        }
    }

    /// Sends each cell of Δ to its new state.
    fn redirect_cells(&mut self) {
        let cells = &mut self.cells.values[..];
        for &cell in &self.delta {
            cells[cell as usize] = self.states.image(cells[cell as usize]);
        }
    }

    /// Whether the tables would stay within their budget after `growth`.
    fn affords(&self, growth: Growth) -> bool {
        let sets_and_rows = growth.sets * SET_BYTES + growth.conversions * CONVERSION_BYTES;
        let more = growth.cells.saturating_mul(CELL_BYTES).saturating_add(sets_and_rows);
        // Cells and labels are counted in 32 bits, whatever the budget.
        self.bytes().saturating_add(more) <= self.budget.min(u32::MAX as usize)
    }

    /// The memory that counts against the budget, which leaves out the packed copy of μ.
    fn bytes(&self) -> usize {
        let rows = self.states.tree.sets() * size_of::<Row>() + self.conversions * CONVERSION_BYTES;
        self.states.bytes() + self.classes.bytes() + rows + self.cells.held() * CELL_BYTES
    }
}

#[cfg(test)]
mod tests;
