//! The current prefix firing, under priorities: where it comes from and where it goes.
//!
//! Invariant: a prefix is in one place at a time: current, an element, a task or a suspension.

use sapwood_schedule::Next;

use super::{Machine, Prefix, Stop};
use crate::chr::code::{Code, Pc, Priority};
use crate::unify::Value;

impl Machine {
    /// Makes the best task or pair current, and returns its code.
    #[inline(never)]
    pub(super) fn next_prefix(&mut self) -> Option<usize> {
        match self.agenda.next(|prefix| prefix.is_alive(&self.records))? {
            Next::Task(task, priority) => (self.current, self.priority) = (task, priority),
            Next::Pair(element, node) => {
                let (prefix, priority) = self.agenda.element(element);
                (self.current.pc, self.priority) = (prefix.pc, priority);
                let extension = self.records.handle(self.agenda.rings.value(node).record);
                let constraints = &mut self.current.constraints;
                constraints.clear();
                prefix.constraints.iter().for_each(|&handle| constraints.push(handle));
                constraints.push(extension);
            }
        }
        Some(self.current.pc as usize)
    }

    #[inline(never)]
    pub(super) fn post(&mut self, predicate: u32, args: &[Value]) {
        let (status, args) = self.introduce(predicate, args);
        self.store(status, args);
    }

    fn take_prefix(&mut self, pc: Pc) -> Prefix {
        Prefix { pc, ..std::mem::take(&mut self.current) }
    }

    #[inline(never)]
    pub(super) fn extend(
        &mut self,
        code: &Code,
        index: u32,
        keys: &[Value],
        then: Pc,
    ) -> Result<(), Stop> {
        let ring = self.with_key(keys, |this, key| this.schedule(index, key));
        let prefix = self.take_prefix(then);
        self.agenda.insert_element(ring, prefix, self.priority);
        self.after_prefix(code)
    }

    #[inline(never)]
    pub(super) fn defer(&mut self, code: &Code, priority: Priority, then: Pc) -> Result<(), Stop> {
        let prefix = self.take_prefix(then);
        self.agenda.insert_task(prefix, priority);
        self.after_prefix(code)
    }

    /// Drops the prefix, unless a binding in `terms` may yet let it pass.
    #[inline(never)]
    pub(super) fn wait_for(&mut self, code: &Code, terms: &[Value], then: Pc) -> Result<(), Stop> {
        self.found.clear();
        for &term in terms {
            self.graph.scan(self.get(0, term), &mut self.found);
        }
        if self.found.is_empty() {
            return Ok(());
        }
        let prefix = self.take_prefix(then);
        self.suspend(prefix, self.priority);
        self.after_prefix(code)
    }
}
