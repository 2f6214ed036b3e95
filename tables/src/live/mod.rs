//! The live form: the on-line preprocessor of §3.3, with the deletion of §6.
//!
//! Invariant, between calls: the states are exactly the match sets of the subpatterns added so
//! far, and μ and θ satisfy the paper's equations (3). We count the variable as a member of every
//! projection, so each argument has a default class `{v}` and θ is total.

mod packed;
mod read;
mod se_map;
mod se_tree;

use hashbrown::HashMap;
use smallvec::SmallVec;

use self::packed::{Class, Packed};
pub use self::read::LiveArrays;
use self::se_map::Range;
use self::se_tree::{Element, Set};
use crate::grid::{Cells, Grid, extend_product};
use crate::{Forest, Op, OverBudget, Pattern};
use sapwood_base::slab::{Slab, entry};

/// An argument place of a symbol, named by its default class.
type Slot = Set;

/// The entries of all conversion maps for one state that are not the default, sorted by slot. This
/// is the paper's μ-thread too.
type Row = SmallVec<[(Slot, Set); 2]>;

#[derive(Clone, Debug)]
struct Argument {
    slot: Slot,
    /// The class at each coordinate of θ.
    classes: SmallVec<[Set; 4]>,
}

#[derive(Clone, Debug)]
struct Transition {
    arguments: Box<[Argument]>,
    theta: Grid,
    patterns: u32,
    /// The column of its first argument in [`Packed`].
    first_column: u32,
}

impl Transition {
    /// Tells `packed` where each class stands in θ now.
    fn publish(&self, packed: &mut Packed) {
        for (axis, argument) in self.arguments.iter().enumerate() {
            let column = self.first_column + axis as u32;
            let stride = self.theta.stride(axis) as u32;
            for (coordinate, &class) in (0..).zip(&argument.classes) {
                packed.set_class(class, Class { column, offset: coordinate * stride });
            }
        }
    }
}

/// Editable tables.
#[derive(Clone, Debug)]
pub(crate) struct Live {
    /// Γ. Its elements are patterns.
    states: Range,
    /// The ranges of all conversion maps, a tree per slot.
    classes: Range,
    coordinates: Vec<u32>,
    rows: Vec<Row>,
    transitions: Vec<Option<Transition>>,
    /// Π: each member's element in `classes`, which indexes the count of its uses.
    projections: HashMap<(Slot, Pattern), Element>,
    uses: Slab<u32>,
    reduced: bool,
    budget: usize,
    cells: Cells,
    /// A second copy of `rows`, for the labelling loops. It is made once the tables are built.
    packed: Option<Packed>,
    conversions: usize,
    /// Δ: states in stage one, cells in stage two.
    delta: Vec<u32>,
    scratch: Vec<u32>,
}

/// What a new set costs, for the budget: a node, a label, counts and a row.
const SET_BYTES: usize = 96;

impl Live {
    fn new(reduced: bool, budget: usize) -> Self {
        let mut states = Range::default();
        states.create();
        Live {
            states,
            classes: Range::default(),
            coordinates: Vec::new(),
            rows: vec![Row::new()],
            transitions: Vec::new(),
            projections: HashMap::new(),
            uses: Slab::default(),
            reduced,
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
        let mut live = Live::new(!editable, budget);
        // General patterns first: what is specific then splits few sets.
        for pattern in forest.by_size() {
            live.add(forest, pattern)?;
            live.select(pattern, !forest.tags(pattern).is_empty());
        }
        if editable {
            live.pack();
        }
        Ok(live)
    }

    fn pack(&mut self) {
        let packed = self.packed.insert(Packed::default());
        for transition in self.transitions.iter_mut().flatten() {
            transition.first_column = packed.take_columns(transition.arguments.len() as u32);
            transition.publish(packed);
        }
        packed.pack(&self.rows);
    }

    pub fn set_budget(&mut self, budget: usize) {
        self.budget = budget;
    }

    /// Adds a subpattern whose arguments are present. After an error, editable tables are as before.
    pub fn add(&mut self, forest: &Forest, pattern: Pattern) -> Result<(), OverBudget> {
        let (op, args) = (forest.op(pattern), forest.args(pattern));
        let mut transition = match entry(&mut self.transitions, op.0).take() {
            Some(transition) => transition,
            None => self.new_transition(args.len()),
        };
        let mut projected = 0;
        let result = args
            .iter()
            .enumerate()
            .try_for_each(|(axis, &arg)| {
                self.project(&mut transition, axis, arg).map(|()| projected += 1)
            })
            .and_then(|()| self.split_states(&transition, pattern, args));
        match result {
            Ok(()) => transition.patterns += 1,
            Err(_) if self.reduced => return result,
            Err(_) => self.unproject(&mut transition, &args[..projected]),
        }
        self.put_back(op, transition);
        result
    }

    /// Removes a subpattern that no other encloses.
    pub fn remove(&mut self, forest: &Forest, pattern: Pattern) {
        debug_assert!(!self.reduced);
        let (op, args) = (forest.op(pattern), forest.args(pattern));
        let Some(mut transition) = self.transitions[op.0 as usize].take() else { return };
        self.tally_cells(&transition, args);
        let Live { states, classes, rows, conversions, packed, .. } = self;
        states.delete(pattern.0, |gone| {
            let row = std::mem::take(&mut rows[gone as usize]);
            *conversions -= row.len();
            row.iter().for_each(|&(_, class)| classes.lose(class));
            if let Some(packed) = packed {
                packed.forget(gone, &row);
            }
        });
        self.redirect_cells();
        self.unproject(&mut transition, args);
        transition.patterns -= 1;
        self.put_back(op, transition);
    }

    /// Says whether `query` reports `pattern`.
    pub fn select(&mut self, pattern: Pattern, selected: bool) {
        self.states.tree.select(pattern.0, selected);
    }

    fn new_transition(&mut self, arity: usize) -> Transition {
        let argument = |_| {
            let slot = self.classes.create();
            *entry(&mut self.coordinates, slot) = 0;
            Argument { slot, classes: SmallVec::from_slice(&[slot]) }
        };
        let arguments = (0..arity).map(argument).collect();
        let theta = Grid::new(arity, &mut self.cells);
        let mut transition = Transition { arguments, theta, patterns: 0, first_column: 0 };
        if let Some(packed) = &mut self.packed {
            transition.first_column = packed.take_columns(arity as u32);
            transition.publish(packed);
        }
        transition
    }

    /// Ends a change to the transition of `op`, and gives back the space that changes have left.
    fn put_back(&mut self, op: Op, transition: Transition) {
        if transition.patterns > 0 {
            self.transitions[op.0 as usize] = Some(transition);
        } else {
            let Transition { arguments, theta, first_column, .. } = transition;
            self.cells.release(&theta);
            arguments.iter().for_each(|argument| self.classes.tree.destroy(argument.slot));
            if let Some(packed) = &mut self.packed {
                packed.release_columns(first_column, arguments.len() as u32);
            }
        }
        self.cells.compact(self.transitions.iter_mut().flatten().map(|it| &mut it.theta));
        if let Some(packed) = self.packed.as_mut().filter(|packed| packed.is_spread()) {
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
        let Argument { slot, classes: members } = &mut arguments[axis];
        if let Some(&element) = self.projections.get(&(*slot, arg)) {
            self.uses[element] += 1;
            return Ok(());
        }
        self.tally_states(*slot, arg);
        let splits = self.classes.splits().count();
        let growth = theta.growth(axis, splits as u32);
        if !self.affords(splits, growth, self.delta.len()) {
            self.classes.clear_tally();
            return Err(OverBudget);
        }
        theta.reserve(&mut self.cells, axis, splits as u32);
        let element = self.uses.insert(1);
        self.projections.insert((*slot, arg), element);
        let Live { states, classes, coordinates, cells, .. } = self;
        classes.modify_range(element, self.reduced, |old, new| {
            let from = coordinates[old as usize];
            let at = theta.push_copy(cells, axis, from, |state| states.gain(state));
            *entry(coordinates, new) = at;
            members.push(new);
        });
        self.redirect_states(transition, axis);
        Ok(())
    }

    /// Undoes stage one for the leading arguments `args`.
    fn unproject(&mut self, transition: &mut Transition, args: &[Pattern]) {
        for (axis, &arg) in args.iter().enumerate() {
            let Transition { arguments, theta, .. } = transition;
            let Argument { slot, classes: members } = &mut arguments[axis];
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
                let hole = coordinates[gone as usize];
                theta.swap_remove(cells, axis, hole, |state| states.lose(state));
                members.swap_remove(hole as usize);
                if let Some(&moved) = members.get(hole as usize) {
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
        let (splits, copies) = (self.states.splits()).fold((0, 0), |(splits, copies), old| {
            (splits + 1, copies + self.rows[old as usize].len())
        });
        if !self.affords(splits, 0, copies) {
            self.states.clear_tally();
            return Err(OverBudget);
        }
        self.conversions += copies;
        let Live { states, classes, rows, packed, .. } = self;
        states.modify_range(pattern.0, self.reduced, |old, new| {
            let row = Row::from_slice(&rows[old as usize]);
            row.iter().for_each(|&(_, class)| classes.gain(class));
            *entry(rows, new) = row;
            if let Some(packed) = packed {
                packed.share(old, new);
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
            match row.binary_search_by_key(&slot, |&(slot, _)| slot) {
                Ok(at) if self.classes.image(row[at].1) == slot => {
                    row.remove(at);
                    self.conversions -= 1;
                }
                Ok(at) => row[at].1 = self.classes.image(row[at].1),
                Err(at) => {
                    row.insert(at, (slot, self.classes.image(slot)));
                    self.conversions += 1;
                }
            }
        }
        if let Some(packed) = &mut self.packed {
            transition.publish(packed);
            packed.patch(&mut self.delta, slot, &self.rows);
        }
    }

    /// Makes Δ the cells whose classes hold `args`, and tallies their states.
    fn tally_cells(&mut self, transition: &Transition, args: &[Pattern]) {
        let Live { states, classes, coordinates, projections, delta, scratch, cells, .. } = self;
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
        delta.iter().for_each(|&cell| states.tally(cells.values[cell as usize]));
    }

    fn redirect_cells(&mut self) {
        let cells = &mut self.cells.values[..];
        for &cell in &self.delta {
            cells[cell as usize] = self.states.image(cells[cell as usize]);
        }
    }

    fn affords(&self, sets: usize, cells: usize, conversions: usize) -> bool {
        let more = cells.saturating_mul(4).saturating_add(sets * SET_BYTES + conversions * 8);
        // Cells and labels are counted in 32 bits, whatever the budget.
        self.bytes().saturating_add(more) <= self.budget.min(u32::MAX as usize)
    }

    fn bytes(&self) -> usize {
        let rows = self.states.tree.sets() * size_of::<Row>() + self.conversions * 8;
        self.states.bytes() + self.classes.bytes() + rows + self.cells.held() * 4
    }
}

/// μ: the class of a state, given by its row, at `slot`.
#[inline]
fn convert(row: &[(Slot, Set)], slot: Slot) -> Set {
    row.binary_search_by_key(&slot, |&(slot, _)| slot).map_or(slot, |at| row[at].1)
}

#[cfg(test)]
mod tests;
