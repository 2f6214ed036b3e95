//! Frees all that the live store does not need: terms, prefixes, buckets, watches, history and
//! finished frames.
//!
//! Invariant: the next collection is due when memory has doubled, so that growth pays for it.

use sapwood_base::slab::NONE;

use super::state::Machine;
use super::watch::Watches;
use crate::chr::code::{CURSOR, Code};
use crate::unify::Value;

/// The least growth between two collections, in bytes, while the limit on memory is far off.
const MIN_GROWTH: usize = 1 << 20;
/// Near the limit, memory may still grow by the live bytes divided by this.
const GROWTH_DIVISOR_AT_LIMIT: usize = 8;

impl Machine {
    /// Collects garbage. Frames may move, so the caller must read the frame's base again.
    pub(super) fn collect(&mut self, code: &Code) {
        self.store.stats.collections += 1;
        // Terms come last, because what the other steps drop no longer holds on to any.
        self.stack.compact(code, &self.store.records);
        self.clean_agenda();
        self.history.sweep(&self.store.records);
        self.store.suspensions.sweep(&self.store.records);
        self.collect_terms(code);

        let live = self.bytes();
        let peak = self.store.stats.memory.max(live);
        self.store.stats.memory = peak;
        // Vacant places are swept too, so the peak must be paid for as well as what is alive.
        let due = (live + live.max(MIN_GROWTH)).max(peak);
        let soonest = live + live / GROWTH_DIVISOR_AT_LIMIT;
        self.checkpoint.collection_bytes = due.min(self.options.max_memory).max(soonest);
    }

    /// Frees the dead prefixes and the deleted nodes of the schedules.
    fn clean_agenda(&mut self) {
        let agenda = &mut self.store.agenda;
        let registers = self.stack.live_registers();
        // A cursor may be at a deleted node, so it moves to a live one first, and is pinned there.
        for register in registers.iter_mut() {
            if let Some(gap) = register.index(CURSOR) {
                *register = Value::tagged(CURSOR, agenda.rings.resolve(gap));
            }
        }
        agenda.clean(|prefix| prefix.is_alive(&self.store.records));
        for gap in registers.iter().filter_map(|register| register.index(CURSOR)) {
            agenda.rings.pin(gap);
        }
    }

    /// Frees the empty schedules, the terms that nothing reaches, and the stale watches.
    fn collect_terms(&mut self, code: &Code) {
        let store = &mut self.store;
        let mut reachable = store.graph.begin_collection();
        for index in &mut store.indexes {
            let try_free = |schedule| store.agenda.rings.free_if_idle(schedule);
            index.sweep(try_free, |part| reachable.keep(part));
        }
        store.records.advise_large_pages();
        for (_, args) in store.records.iter(|status| store.heads.arity(status)) {
            for &arg in args {
                reachable.keep(arg);
            }
        }
        for variable in &self.variables {
            reachable.keep(variable.value);
        }
        for &value in self.stack.live_registers().iter().chain(&code.constants) {
            reachable.keep(value);
        }

        // The graph is taken out, so that the rest of the store can be read while it is collected.
        let mut graph = std::mem::take(&mut store.graph);
        let mut kept = Watches::default();
        let mut current = Vec::new();
        graph.collect(reachable, |old_list| {
            current.extend(store.watches.list(old_list).filter(|&watch| store.is_current(watch)));
            // A list can hold one watch many times, and sorting brings the copies together.
            current.sort_unstable();
            current.dedup();
            let mut new_list = NONE;
            for watch in current.drain(..) {
                new_list = kept.prepend(watch, new_list);
            }
            new_list
        });
        store.graph = graph;
        store.watches = kept;
    }
}
