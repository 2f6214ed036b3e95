//! What a binding does to the store: it changes keys, lets constraints match more heads, and ends
//! suspensions.
//!
//! Invariant: every stored constraint has a current status and is in all its indexes before any
//! of them is woken.

use super::records::{Handle, Header};
use super::store::ConstraintStore;
use super::watch::Watch;
use crate::chr::code::Semantics;
use crate::chr::heads::{DECIDED, Matching};
use crate::unify::Value;

impl ConstraintStore {
    /// Tells the watchers of the variables that were bound. In the refined order, the constraints
    /// to wake are pushed on `pending`, with the first one on top.
    #[inline(never)]
    pub(super) fn wake(&mut self, pending: &mut Vec<Handle>) {
        let first_woken = pending.len();
        // The buffers are taken out, so that the store can change while they are read.
        let mut watches = std::mem::take(&mut self.due_watches);
        let mut successors = std::mem::take(&mut self.successors);
        for place in 0..self.graph.bound.len() {
            let variable = self.graph.bound[place];
            self.watches.take_all(&mut self.graph, variable, &mut watches);
            // The variables of its new value succeed it, as what its watchers depend on.
            successors.clear();
            self.graph.scan(Value::cell(variable), &mut successors);
            successors.sort_unstable();
            successors.dedup();
            // Sorting puts the watchers in the order in which they are to be told.
            watches.sort_unstable();
            watches.dedup();

            let may_be_passive = watches.iter().any(|&watch| self.is_in_passive_rule(watch));
            for watch in watches.drain(..) {
                self.tell(watch, &successors, pending);
            }
            // When two variables become one, the constraints of either find each new instance,
            // unless some head is passive. Then those of the other variable must look too.
            if may_be_passive
                && let [other] = successors[..]
                && self.graph.class(Value::cell(variable)) == Some(other)
            {
                self.wake_constraints_of(other, pending);
            }
        }
        self.graph.bound.clear();
        // `pending` is a stack, so the constraint that was told first must come last.
        pending[first_woken..].reverse();
        self.due_watches = watches;
        self.successors = successors;
    }

    /// Whether the watcher is a constraint whose predicate occurs in a rule with a passive head.
    fn is_in_passive_rule(&self, watch: Watch) -> bool {
        match watch {
            Watch::Constraint { predicate, .. } => {
                self.heads.predicates[predicate as usize].in_passive_rule
            }
            Watch::Key { .. } | Watch::Suspension { .. } => false,
        }
    }

    /// Adds the constraints that watch an unbound variable to `pending`, oldest first.
    fn wake_constraints_of(&mut self, variable: u32, pending: &mut Vec<Handle>) {
        let first_woken = pending.len();
        for watch in self.watches.list(*self.graph.watchers(variable)) {
            if let Watch::Constraint { handle, .. } = watch {
                pending.push(handle);
            }
        }
        pending[first_woken..].sort_unstable();
    }

    /// Tells one watcher that its variable was bound to a term whose variables are `successors`.
    fn tell(&mut self, watch: Watch, successors: &[u32], pending: &mut Vec<Handle>) {
        match watch {
            Watch::Key { index, hash, schedule } => self.rehash(index, hash, schedule),
            _ if !self.is_current(watch) => {}
            Watch::Suspension { slot, .. } => {
                self.stats.wakes += 1;
                let (prefix, priority) = self.suspensions.take(slot);
                self.agenda.insert_task(prefix, priority);
            }
            Watch::Constraint { handle, .. } => {
                let mut header = self.records.header(handle.record);
                if header.undecided != DECIDED {
                    header = self.rematch(handle, header);
                }
                let status = &self.heads.statuses[header.status as usize];
                // If a further binding could still matter, the watch passes on to the successors.
                if header.undecided != DECIDED || !status.watched.is_empty() {
                    self.watches.add(&mut self.graph, successors, watch);
                }
                // Under priorities, its new matches were queued as they were found.
                if self.semantics == Semantics::Refined && !status.tasks.is_empty() {
                    pending.push(handle);
                }
            }
        }
    }

    /// Matches a constraint against its undecided patterns again, and returns its new header.
    fn rematch(&mut self, handle: Handle, old: Header) -> Header {
        let args = self.records.args(handle.record, self.heads.arity(old.status));
        let Matching { status, undecided } =
            self.heads.narrow(&mut self.graph, old.status, Some(old.undecided), args);
        self.records.set_header(handle.record, Header { status, undecided, ..old });
        if status != old.status {
            self.add_matches(handle, status, Some(old.status));
        }
        self.records.header(handle.record)
    }

    /// Moves a schedule to where its key now belongs, unless that was done already.
    fn rehash(&mut self, index: u32, hash: u32, schedule: u32) {
        let Some(mut key) = self.indexes[index as usize].remove_bucket(hash, schedule) else {
            return;
        };
        self.stats.rehashes += 1;
        for part in &mut key {
            *part = self.graph.resolve(*part);
        }
        let owner = self.find_or_add_schedule(index, &key, Some(schedule));
        // Another schedule has the same key, so the prefixes of each must meet the constraints of
        // the other.
        if owner != schedule {
            self.stats.merges += 1;
            self.agenda.merge(owner, schedule);
        }
    }
}
