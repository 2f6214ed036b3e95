//! The live form: the on-line preprocessor of §3.3, with the deletion of §6.
//!
//! Invariant, between calls: the states are exactly the match sets of the subpatterns added so
//! far, and μ and θ satisfy the paper's equations (3). We count the variable as a member of every
//! projection, so each argument has a default class `{v}` and θ is total.

mod se_map;
mod se_tree;

use hashbrown::HashMap;
use smallvec::SmallVec;

use self::se_map::Range;
use self::se_tree::{Element, Set};
use crate::frozen::{Frozen, Packer};
use crate::grid::{Grid, multiply};
use crate::slab::{NONE, Slab, entry};
use crate::{Forest, Maps, Op, OverBudget, Pattern, Size, State};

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
    cells: usize,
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
            cells: 0,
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
        Ok(live)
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
            .and_then(|()| self.split_states(&mut transition, pattern, args));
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
        let Live { states, classes, rows, conversions, .. } = self;
        states.delete(pattern.0, |gone| {
            let row = std::mem::take(&mut rows[gone as usize]);
            *conversions -= row.len();
            row.iter().for_each(|&(_, class)| classes.lose(class));
        });
        self.redirect_cells(&mut transition);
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
        self.cells += 1;
        Transition { arguments, theta: Grid::new(arity), patterns: 0 }
    }

    fn put_back(&mut self, op: Op, transition: Transition) {
        if transition.patterns > 0 {
            self.transitions[op.0 as usize] = Some(transition);
        } else {
            self.cells -= transition.theta.cells.len();
            transition
                .arguments
                .iter()
                .for_each(|argument| self.classes.tree.destroy(argument.slot));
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
        self.cells += growth;
        theta.reserve(axis, splits as u32);
        let element = self.uses.insert(1);
        self.projections.insert((*slot, arg), element);
        let Live { states, classes, coordinates, .. } = self;
        classes.modify_range(element, self.reduced, |old, new| {
            let at = theta.push_copy(axis, coordinates[old as usize], |state| states.gain(state));
            *entry(coordinates, new) = at;
            members.push(new);
        });
        self.redirect_states(*slot);
        Ok(())
    }

    /// Undoes stage one for the leading arguments `args`.
    fn unproject(&mut self, transition: &mut Transition, args: &[Pattern]) {
        let Transition { arguments, theta, .. } = transition;
        for (axis, &arg) in args.iter().enumerate() {
            let Argument { slot, classes: members } = &mut arguments[axis];
            let Some(&element) = self.projections.get(&(*slot, arg)) else { continue };
            self.uses[element] -= 1;
            if self.uses[element] > 0 {
                continue;
            }
            self.projections.remove(&(*slot, arg));
            self.uses.release(element);
            self.tally_states(*slot, arg);
            self.cells -= theta.cells.len();
            let Live { states, classes, coordinates, .. } = self;
            classes.delete(element, |gone| {
                let hole = coordinates[gone as usize];
                theta.swap_remove(axis, hole, |state| states.lose(state));
                members.swap_remove(hole as usize);
                if let Some(&moved) = members.get(hole as usize) {
                    coordinates[moved as usize] = hole;
                }
            });
            self.cells += theta.cells.len();
            self.redirect_states(*slot);
        }
    }

    /// Stage two (steps 4 to 6): `pattern` joins the states of the cells where it matches.
    fn split_states(
        &mut self,
        transition: &mut Transition,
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
        let Live { states, classes, rows, .. } = self;
        states.modify_range(pattern.0, self.reduced, |old, new| {
            let row = Row::from_slice(&rows[old as usize]);
            row.iter().for_each(|&(_, class)| classes.gain(class));
            *entry(rows, new) = row;
        });
        self.redirect_cells(transition);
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

    fn redirect_states(&mut self, slot: Slot) {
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
    }

    /// Makes Δ the cells whose classes hold `args`, and tallies their states.
    fn tally_cells(&mut self, transition: &Transition, args: &[Pattern]) {
        let Live { states, classes, coordinates, projections, delta, scratch, .. } = self;
        delta.clear();
        delta.push(0);
        for (axis, (argument, &arg)) in transition.arguments.iter().zip(args).enumerate() {
            scratch.clear();
            if arg == Pattern::ANY {
                scratch.extend(0..transition.theta.len(axis));
            } else {
                let element = projections[&(argument.slot, arg)];
                classes.tree.index(element, |class| scratch.push(coordinates[class as usize]));
            }
            multiply(delta, scratch, transition.theta.stride(axis));
        }
        let cells = &transition.theta.cells[..];
        delta.iter().for_each(|&cell| states.tally(cells[cell as usize]));
    }

    fn redirect_cells(&self, transition: &mut Transition) {
        let cells = &mut transition.theta.cells[..];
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
        self.states.bytes() + self.classes.bytes() + rows + self.cells * 4
    }

    /// The bottom-up step.
    #[inline]
    pub fn step(&self, op: Op, children: &[State]) -> State {
        let Some(Some(transition)) = self.transitions.get(op.0 as usize) else { return State::ANY };
        let mut cell = 0;
        for (axis, (argument, child)) in transition.arguments.iter().zip(children).enumerate() {
            let class = convert(&self.rows[child.0 as usize], argument.slot);
            cell += self.coordinates[class as usize] as usize * transition.theta.stride(axis);
        }
        State(transition.theta.cells[cell])
    }

    /// The selected patterns that match in `state`, and the variable.
    pub fn query(&self, state: State) -> impl Iterator<Item = Pattern> {
        self.states.tree.query(state.0).map(Pattern).chain([Pattern::ANY])
    }

    /// The match set of `state`, without the variable.
    pub fn members(&self, state: State) -> impl Iterator<Item = Pattern> {
        self.states.tree.members(state.0).map(Pattern)
    }

    /// All states, those with one root symbol together.
    pub fn states(&self) -> Vec<State> {
        let mut seen = vec![false; self.states.tree.bound()];
        seen[0] = true;
        let mut all = vec![State::ANY];
        for transition in self.transitions.iter().flatten() {
            transition.theta.for_each(|state| {
                if !std::mem::replace(&mut seen[state as usize], true) {
                    all.push(State(state));
                }
            });
        }
        all
    }

    /// The number of classes at each argument of a symbol.
    pub fn classes(&self, op: Op) -> Vec<usize> {
        let transition = self.transitions.get(op.0 as usize).into_iter().flatten();
        transition.flat_map(|it| &it.arguments).map(|argument| argument.classes.len()).collect()
    }

    /// μ and θ of one symbol, spelled out.
    pub fn maps(&self, op: Op) -> Maps {
        let Some(Some(transition)) = self.transitions.get(op.0 as usize) else {
            return Maps::default();
        };
        let mut maps = Maps { arguments: Vec::new(), cells: Vec::new() };
        transition.theta.for_each(|state| maps.cells.push(State(state)));
        for argument in &transition.arguments {
            let mut classes = vec![Vec::new(); argument.classes.len()];
            // The rows of vacant states are empty.
            for (state, row) in (0..).zip(if classes.len() > 1 { &self.rows[..] } else { &[] }) {
                match convert(row, argument.slot) {
                    class if class == argument.slot => {}
                    class => classes[self.coordinates[class as usize] as usize].push(State(state)),
                }
            }
            maps.arguments.push(classes);
        }
        maps
    }

    pub fn state_count(&self) -> usize {
        self.states.tree.sets()
    }

    pub fn size(&self) -> Size {
        let transitions = || self.transitions.iter().flatten();
        let with_arguments = transitions().filter(|transition| !transition.arguments.is_empty());
        Size {
            states: self.state_count(),
            arguments: transitions().map(|transition| transition.arguments.len()).sum(),
            conversions: self.conversions,
            transitions: with_arguments.map(|transition| transition.theta.volume()).sum(),
            bytes: self.bytes(),
        }
    }

    pub fn freeze(&self, forest: &Forest) -> Result<Frozen, OverBudget> {
        let states = self.states();
        let mut numbers = vec![NONE; self.states.tree.bound()];
        states.iter().zip(0..).for_each(|(state, number)| numbers[state.0 as usize] = number);
        let mut packer = Packer::new(states.len(), self.budget);
        let mut places = vec![(Op::UNKNOWN, 0); self.classes.tree.bound()];
        let mut cells = Vec::new();
        for (transition, op) in self.transitions.iter().zip((0..).map(Op)) {
            let Some(Transition { arguments, theta, .. }) = transition else { continue };
            cells.clear();
            theta.for_each(|state| cells.push(State(numbers[state as usize])));
            packer.transition(op, (0..arguments.len()).map(|axis| theta.len(axis)), &cells);
            for (argument, axis) in arguments.iter().zip(0..) {
                places[argument.slot as usize] = (op, axis);
            }
        }
        let mut tags = Vec::new();
        for state in states {
            tags.clear();
            forest.report(self.query(state), &mut tags);
            let row = self.rows[state.0 as usize].iter().map(|&(slot, class)| {
                let (op, axis) = places[slot as usize];
                (op, axis, self.coordinates[class as usize])
            });
            packer.state(row, &tags)?;
        }
        Ok(packer.finish())
    }
}

/// μ: the class of a state, given by its row, at `slot`.
#[inline]
fn convert(row: &[(Slot, Set)], slot: Slot) -> Set {
    row.binary_search_by_key(&slot, |&(slot, _)| slot).map_or(slot, |at| row[at].1)
}

#[cfg(test)]
mod tests;
