//! The longer instructions of the priority semantics: where the current prefix firing comes from,
//! and where it goes.
//!
//! Invariant: a prefix is in one place at a time. It is current, an element of a schedule, a task
//! on the agenda, or a suspension.

use sapwood_schedule::Next;

use super::agenda::Prefix;
use super::state::{Machine, Stop};
use crate::chr::arithmetic::Fault;
use crate::chr::code::{Code, Pc, Priority};
use crate::unify::Value;

impl Machine {
    /// Makes the best prefix on the agenda current, and returns its code.
    #[inline(never)]
    pub(super) fn next_prefix(&mut self) -> Option<usize> {
        let agenda = &mut self.store.agenda;
        let records = &self.store.records;
        match agenda.next(|prefix| prefix.is_alive(records))? {
            Next::Task(prefix, priority) => {
                self.current = prefix;
                self.priority = priority;
            }
            Next::Pair(element, node) => {
                // The element stays in its schedule for other extensions, so it is copied.
                let (prefix, priority) = agenda.element(element);
                self.current.pc = prefix.pc;
                self.priority = priority;
                let extension = records.handle(agenda.rings.value(node).record);
                let constraints = &mut self.current.constraints;
                constraints.clear();
                for &handle in &prefix.constraints {
                    constraints.push(handle);
                }
                constraints.push(extension);
            }
        }
        Some(self.current.pc as usize)
    }

    /// Stores a new constraint, which queues its occurrences.
    #[inline(never)]
    pub(super) fn post(&mut self, predicate: u32, args: &[Value]) {
        let (status, registers) = self.introduce(predicate, args);
        self.store.insert(status, &self.stack.registers[registers]);
    }

    /// Takes the current prefix, to go on at `pc` later.
    fn take_prefix(&mut self, pc: Pc) -> Prefix {
        Prefix { pc, ..std::mem::take(&mut self.current) }
    }

    /// Makes the current prefix an element of the schedule for these keys.
    #[inline(never)]
    pub(super) fn extend(
        &mut self,
        code: &Code,
        index: u32,
        keys: &[Value],
        then: Pc,
    ) -> Result<(), Stop> {
        let schedule = self.with_key(keys, |store, key| store.schedule_for(index, key));
        let prefix = self.take_prefix(then);
        self.store.agenda.insert_element(schedule, prefix, self.priority);
        self.after_storing_prefix(code)
    }

    /// The value of a dynamic priority.
    #[inline]
    pub(super) fn dynamic_priority(&mut self, expression: Value) -> Result<Priority, Fault> {
        let priority = Priority::evaluate(&mut self.store.graph, expression)?;
        if priority < self.options.best_priority { Err(Fault::TooEarly) } else { Ok(priority) }
    }

    /// Queues the current prefix at a priority.
    #[inline(never)]
    pub(super) fn defer(&mut self, code: &Code, priority: Priority, then: Pc) -> Result<(), Stop> {
        let prefix = self.take_prefix(then);
        self.store.agenda.insert_task(prefix, priority);
        self.after_storing_prefix(code)
    }

    /// Suspends the current prefix until a variable in `terms` is bound. If they have no variable it
    /// can never pass, and is dropped.
    #[inline(never)]
    pub(super) fn suspend(&mut self, code: &Code, terms: &[Value], then: Pc) -> Result<(), Stop> {
        let store = &mut self.store;
        store.scanned.clear();
        for &term in terms {
            // The only frame starts at the first register.
            store.graph.scan(self.stack.get(0, term), &mut store.scanned);
        }
        if store.scanned.is_empty() {
            return Ok(());
        }
        let prefix = self.take_prefix(then);
        self.store.suspend(prefix, self.priority);
        self.after_storing_prefix(code)
    }
}
