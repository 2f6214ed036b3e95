//! Reading live tables: the step, the loop over flat terms, copies of the maps, and freezing.
//!
//! Invariant: nothing here changes the tables.

use std::hint::select_unpredictable;

use sapwood_base::slab::NONE;

use super::Live;
use super::packed::{ClassPosition, Packed};
use super::row::{Conversion, convert};
use super::transition::Transition;
use crate::flat::Link;
use crate::frozen::{Frozen, Packer};
use crate::{Arrays, Binding, Flat, Forest, Maps, Op, OverBudget, Pattern, Size, Start, State};

/// The arrays of editable tables, as they are until the next edit.
#[derive(Clone, Copy, Debug)]
pub struct LiveArrays<'t> {
    transitions: &'t [Option<Transition>],
    displacements: &'t [u32],
    entries: &'t [u32],
    positions: &'t [ClassPosition],
    cells: &'t [u32],
}

impl Arrays for LiveArrays<'_> {
    #[inline]
    fn symbol(self, op: Op) -> Start {
        let Some(Some(transition)) = self.transitions.get(op.0 as usize) else {
            return Start::UNKNOWN;
        };
        Start {
            cell: transition.theta.start() as u32,
            slot: transition.first_column,
            arity: transition.arguments.len() as u32,
        }
    }

    #[inline]
    fn offset(self, state: usize, slot: u32) -> Option<u32> {
        let displacement = *self.displacements.get(state)?;
        let entry = self.entries[displacement as usize + slot as usize];
        let ClassPosition { column, offset } = self.positions[entry as usize];
        // An entry of another column is from another row, and stands for the default class.
        Some(select_unpredictable(column == slot, offset, 0))
    }

    #[inline]
    fn state(self, cell: u32) -> State {
        State(self.cells[cell as usize])
    }
}

impl LiveArrays<'_> {
    /// Labels all of `flat` as frozen tables do. `out` has a zero for each node.
    #[inline(never)]
    pub(crate) fn label(self, flat: &Flat, binding: &Binding, out: &mut [State]) {
        // With equal lengths, one bounds check serves all three slices.
        let links = &flat.links[..out.len()];
        let symbols = &flat.symbols()[..out.len()];
        let cells = &binding.cells[..];
        let slots = &binding.slots[..];
        flat.bottom_up().find(
            #[inline(always)]
            |node| {
                let Link { parent, edge } = links[node];
                let state = self.state(out[node].0 + cells[symbols[node] as usize]);
                let offset = self.offset(state.0 as usize, slots[edge as usize]);
                out[parent as usize].0 += offset.unwrap_or(0);
                // A root is its own parent, so its state must be stored after that addition.
                out[node] = state;
                false
            },
        );
    }
}

impl Live {
    /// The arrays, unless the tables were built only to be frozen.
    #[inline]
    pub fn arrays(&self) -> Option<LiveArrays<'_>> {
        let Packed { displacements, entries, positions, .. } = self.packed.as_ref()?;
        let cells = &self.cells.values;
        Some(LiveArrays {
            transitions: &self.transitions,
            displacements,
            entries,
            positions,
            cells,
        })
    }

    /// The selected patterns that match in `state`, and the variable.
    pub fn query(&self, state: State) -> impl Iterator<Item = Pattern> {
        self.states.tree.query(state.0).map(Pattern).chain([Pattern::ANY])
    }

    /// The match set of `state`, without the variable.
    pub fn members(&self, state: State) -> impl Iterator<Item = Pattern> {
        self.states.tree.members(state.0).map(Pattern)
    }

    /// All states. Those whose patterns have the same root symbol come together.
    pub fn states(&self) -> Vec<State> {
        let mut seen = vec![false; self.states.tree.bound()];
        seen[State::ANY.0 as usize] = true;
        let mut all = vec![State::ANY];
        for transition in self.transitions.iter().flatten() {
            transition.theta.for_each(&self.cells, |state| {
                if !seen[state as usize] {
                    seen[state as usize] = true;
                    all.push(State(state));
                }
            });
        }
        all
    }

    /// The number of classes at each argument of a symbol.
    pub fn classes(&self, op: Op) -> Vec<usize> {
        let Some(Some(transition)) = self.transitions.get(op.0 as usize) else { return Vec::new() };
        transition.arguments.iter().map(|argument| argument.classes.len()).collect()
    }

    /// Copies μ and θ of one symbol into plain lists.
    pub fn maps(&self, op: Op) -> Maps {
        let Some(Some(transition)) = self.transitions.get(op.0 as usize) else {
            return Maps::default();
        };
        let mut maps = Maps { arguments: Vec::new(), cells: Vec::new() };
        transition.theta.for_each(&self.cells, |state| maps.cells.push(State(state)));
        for argument in &transition.arguments {
            let mut classes = vec![Vec::new(); argument.classes.len()];
            // The default class lists no states, so an argument with no other class needs no
            // search.
            if classes.len() > 1 {
                // The rows of vacant states are empty, so those are not listed either.
                for (state, row) in (0..).zip(&self.rows) {
                    let class = convert(row, argument.slot);
                    if class != argument.slot {
                        classes[self.coordinates[class as usize] as usize].push(State(state));
                    }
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
            bytes: self.bytes() + self.packed.as_ref().map_or(0, Packed::bytes),
        }
    }

    /// Packs the tables into frozen arrays, in which the states are numbered afresh. It fails if
    /// the states' outputs would outgrow the budget.
    pub fn freeze(&self, forest: &Forest) -> Result<Frozen, OverBudget> {
        let mut states = self.states();
        // The states that report nothing come first, so that one comparison sifts them out.
        let reports =
            |&state: &State| self.query(state).any(|pattern| !forest.tags(pattern).is_empty());
        states.sort_by_cached_key(reports);
        let mut numbers = vec![NONE; self.states.tree.bound()];
        for (number, state) in (0..).zip(&states) {
            numbers[state.0 as usize] = number;
        }

        let mut packer = Packer::new(states.len(), self.budget);
        // The packer names an argument by its symbol and axis, so those are noted for each slot.
        let mut places = vec![(Op::UNKNOWN, 0); self.classes.tree.bound()];
        let mut cells = Vec::new();
        for (transition, op) in self.transitions.iter().zip((0..).map(Op)) {
            let Some(Transition { arguments, theta, .. }) = transition else { continue };
            cells.clear();
            theta.for_each(&self.cells, |state| cells.push(State(numbers[state as usize])));
            packer.transition(op, (0..arguments.len()).map(|axis| theta.len(axis)), &cells);
            for (argument, axis) in arguments.iter().zip(0..) {
                places[argument.slot as usize] = (op, axis);
            }
        }

        let mut tags = Vec::new();
        for state in states {
            tags.clear();
            forest.report(self.query(state), &mut tags);
            let row = self.rows[state.0 as usize].iter().map(|&Conversion { slot, class }| {
                let (op, axis) = places[slot as usize];
                (op, axis, self.coordinates[class as usize])
            });
            packer.state(row, &tags)?;
        }
        Ok(packer.finish())
    }
}
