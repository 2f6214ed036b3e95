//! The whole state of the machine, and the ways to read a frame's operands that both semantics use.
//!
//! Invariant: a constraint's arguments and a key's parts have their bindings followed before the
//! store sees them.

use std::ops::Range;

use sapwood_matcher::Error;

use super::agenda::Prefix;
use super::history::History;
use super::index::Key;
use super::stack::Stack;
use super::store::ConstraintStore;
use crate::chr::arithmetic::Fault;
use crate::chr::code::{HEADER, Handler, Priority};
use crate::chr::options::Options;
use crate::unify::{Mark, Names, Value};

/// Why a run ended early.
pub(in crate::chr) enum Stop {
    /// A fault in arithmetic, for which the instruction's handler has no exit.
    Fault(Fault, Handler),
    Error(Error),
}

/// A named variable of a goal.
#[derive(Clone, Debug)]
pub(in crate::chr) struct GoalVariable {
    pub name: String,
    pub value: Value,
}

/// When the machine next attends to its limits.
#[derive(Clone, Debug, Default)]
pub(super) struct Checkpoint {
    /// How many rules had fired when the running goal started.
    pub firings_at_start: u64,
    /// A firing checks the limits if so many rules have fired.
    pub firings: u64,
    /// A firing also checks them if big integers take more than so many bytes.
    pub big_bytes: usize,
    /// A check collects garbage if more than so many bytes are in use.
    pub collection_bytes: usize,
    /// How many prefixes were stored. Every so many of them also check the limits.
    pub stored_prefixes: u64,
}

#[derive(Clone)]
pub(in crate::chr) struct Machine {
    pub store: ConstraintStore,
    /// The variables of all goals, in order of appearance.
    pub variables: Vec<GoalVariable>,
    pub options: Options,
    pub(super) stack: Stack,
    pub(super) history: History,
    /// Under priorities, the prefix firing whose code is running.
    pub(super) current: Prefix,
    /// The priority at which that code runs.
    pub(super) priority: Priority,
    /// The open trials of conditions and negations, outermost first.
    pub(super) marks: Vec<Mark>,
    pub(super) checkpoint: Checkpoint,
}

impl Machine {
    pub fn new(store: ConstraintStore, options: Options) -> Self {
        Machine {
            store,
            variables: Vec::new(),
            options,
            stack: Stack::default(),
            history: History::default(),
            current: Prefix::default(),
            priority: Priority::FIRST,
            marks: Vec::new(),
            checkpoint: Checkpoint::default(),
        }
    }

    pub fn set_max_memory(&mut self, bytes: usize) {
        self.options.max_memory = bytes;
        // The limit is tested only after a collection, so one must be due by then.
        self.checkpoint.collection_bytes = self.checkpoint.collection_bytes.min(bytes);
    }

    /// The variables that an answer shows: those whose names do not start with `_`.
    pub fn visible_variables(&self) -> impl Iterator<Item = (&str, Value)> {
        let visible = self.variables.iter().filter(|variable| !variable.name.starts_with('_'));
        visible.map(|variable| (variable.name.as_str(), variable.value))
    }

    /// For each unbound variable of a goal, the first name that it was given.
    pub fn names(&self) -> Names {
        self.store.graph.name_variables(self.visible_variables())
    }

    /// The memory in use, garbage included.
    pub(super) fn bytes(&self) -> usize {
        self.store.bytes() + self.stack.bytes() + self.history.bytes()
    }

    /// Calls `then` with the store and the values of a key's operands.
    #[inline(always)]
    pub(super) fn with_key<T>(
        &mut self,
        operands: &[Value],
        then: impl FnOnce(&mut ConstraintStore, &[Value]) -> T,
    ) -> T {
        let base = self.stack.frame.base as usize;
        let mut value = |operand| self.store.graph.resolve(self.stack.get(base, operand));
        // Most keys are short, and `then` is inlined for each known length.
        match *operands {
            [] => then(&mut self.store, &[]),
            [only] => {
                let key = [value(only)];
                then(&mut self.store, &key)
            }
            _ => {
                let key: Key = operands.iter().map(|&operand| value(operand)).collect();
                then(&mut self.store, &key)
            }
        }
    }

    /// Puts a new constraint's arguments above the frame, where a new frame would have them. Returns
    /// its status, and the registers that they are in.
    #[inline(always)]
    pub(super) fn introduce(&mut self, predicate: u32, args: &[Value]) -> (u32, Range<usize>) {
        let Machine { store, stack, .. } = self;
        let base = stack.frame.base as usize;
        let first = (stack.frame.top + HEADER) as usize;
        let compiled = &store.heads.predicates[predicate as usize];
        store.stats.static_assertions += u64::from(compiled.in_static_rule);
        store.stats.dynamic_assertions += u64::from(compiled.in_dynamic_rule);
        stack.reserve(first + args.len().max(compiled.registers as usize));
        for (register, &arg) in (first..).zip(args) {
            stack.registers[register] = store.graph.resolve(stack.get(base, arg));
        }
        let registers = first..first + args.len();
        let values = &stack.registers[registers.clone()];
        (store.heads.classify(&mut store.graph, predicate, values), registers)
    }
}
