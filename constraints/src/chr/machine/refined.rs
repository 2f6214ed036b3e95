//! The longer instructions of the refined order: calls, look-ups, returns and wakings.
//!
//! Invariant: calls and wakings are on explicit stacks, and a frame whose constraint is removed is
//! used again for the last goal of the body.

use super::stack::{Frame, UNSTORED, write_handle};
use super::state::Machine;
use crate::chr::code::{CURSOR, HEADER, IDENTIFIER};
use crate::unify::Value;

impl Machine {
    /// A cursor at the newest constraint with this key, if there is any.
    #[inline(never)]
    pub(super) fn open_cursor(&mut self, index: u32, keys: &[Value]) -> Option<Value> {
        let schedule = self.with_key(keys, |store, key| store.find_schedule(index, key))?;
        // A schedule is a circular list, so its newest node comes just before its sentinel.
        let newest = self.store.agenda.rings.prev(schedule);
        if newest == schedule { None } else { Some(Value::tagged(CURSOR, newest)) }
    }

    /// Makes a new constraint active, and returns its code. With no `return_pc`, the constraint
    /// takes over the running frame.
    #[inline(never)]
    pub(super) fn call(
        &mut self,
        predicate: u32,
        args: &[Value],
        return_pc: Option<usize>,
    ) -> usize {
        let (status, registers) = self.introduce(predicate, args);
        let stack = &mut self.stack;
        match return_pc {
            // The arguments are already where the new frame expects them.
            Some(pc) => stack.push_frame(pc),
            None => {
                let first_argument = (stack.frame.base + HEADER) as usize;
                for (to, from) in (first_argument..).zip(registers) {
                    stack.registers[to] = stack.registers[from];
                }
            }
        }
        let heads = &self.store.heads;
        // Most constraints are removed at once, so storing is put off until it is needed.
        stack.registers[stack.frame.base as usize + IDENTIFIER as usize] = UNSTORED;
        stack.frame.top = stack.frame.base + heads.predicates[predicate as usize].registers;
        stack.frame.status = status;
        heads.statuses[status as usize].next[0] as usize
    }

    /// Stores the active constraint.
    #[inline(never)]
    pub(super) fn store_active(&mut self, arity: usize) {
        let Machine { store, stack, .. } = self;
        let first = (stack.frame.base + HEADER) as usize;
        let handle = store.insert(stack.frame.status, &stack.registers[first..first + arity]);
        write_handle(&mut stack.registers[stack.frame.base as usize..], handle);
        stack.frame.wakings = store.records.header(handle.record).wakings;
    }

    /// Ends the work of the running frame, and returns the code that runs next. The frame's next
    /// pending constraint becomes active in its place; if it has none, the frame below goes on.
    #[inline(never)]
    pub(super) fn leave_frame(&mut self) -> usize {
        let Machine { store, stack, .. } = self;
        while let Some(handle) = stack.pop_pending() {
            // A constraint that was woken before it may have removed it.
            if !store.records.is_alive(handle) {
                continue;
            }
            let mut header = store.records.header(handle.record);
            // The count wraps round to 1, because 0 means that no binding can wake the constraint.
            header.wakings = header.wakings.checked_add(1).unwrap_or(1);
            store.records.set_header(handle.record, header);
            store.stats.wakes += 1;

            let status = &store.heads.statuses[header.status as usize];
            let predicate = &store.heads.predicates[status.predicate as usize];
            let top = stack.frame.base + predicate.registers;
            stack.frame =
                Frame { top, status: header.status, wakings: header.wakings, ..stack.frame };
            stack.reserve(top as usize);
            stack.load(&store.records, handle.record, stack.frame.base as usize, predicate.arity);
            return status.next[0] as usize;
        }
        stack.pop_frame()
    }
}
