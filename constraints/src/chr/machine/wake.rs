//! Storing and removing constraints, and what a binding does to them.
//!
//! Invariant: every stored constraint has a current status and is in all its indexes before any
//! of them is woken.

use sapwood_base::slab::NONE;
use smallvec::SmallVec;

use super::records::{Handle, Header};
use super::{Machine, Prefix};
use crate::chr::code::Priority;
use crate::chr::heads::DECIDED;
use crate::unify::Value;

/// Who is told when a variable is bound. Any of them may be stale.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Watch {
    Key {
        index: u32,
        hash: u32,
        ring: u32,
    },
    /// With its predicate, by which constraints wake before they do by age.
    Constraint(u32, Handle),
    Suspension {
        stamp: u64,
        at: u32,
    },
}

/// A prefix firing whose guard may yet hold.
#[derive(Clone, Debug)]
pub(super) struct Suspension {
    /// 0 once it is gone.
    pub stamp: u64,
    pub prefix: Prefix,
    pub priority: Priority,
}

impl Machine {
    /// Adds a watch to each variable in `found`.
    #[inline]
    pub(super) fn watch_found(&mut self, watch: Watch) {
        for &variable in &self.found {
            let first = self.graph.watchers(variable);
            if *first == NONE || self.watches[*first].0 != watch {
                *first = self.watches.insert((watch, *first));
            }
        }
    }

    pub(super) fn is_current(&self, watch: Watch) -> bool {
        match watch {
            Watch::Key { index, hash, ring } => self.indexes[index as usize].has(hash, ring),
            Watch::Constraint(_, handle) => self.records.is_alive(handle),
            Watch::Suspension { stamp, at } => self.suspensions[at].stamp == stamp,
        }
    }

    /// Stores the constraint whose arguments are in these registers.
    pub(super) fn store(&mut self, status: u32, registers: std::ops::Range<usize>) -> Handle {
        let args = &self.registers[registers];
        let handle = self.records.insert(status, args);
        // With no cell among its arguments, nothing about it can change.
        if args.iter().any(|arg| arg.as_cell().is_some()) {
            let (_, undecided) = self.heads.narrow(&mut self.graph, (status, None), args);
            let known = &self.heads.statuses[status as usize];
            let predicate = known.predicate;
            let watched = match undecided {
                DECIDED => &known.watched,
                _ => &self.heads.predicates[predicate as usize].watched,
            };
            self.found.clear();
            watched.iter().for_each(|&arg| _ = self.graph.scan(args[arg], &mut self.found));
            let wakings = u32::from(!self.found.is_empty());
            self.records.set(handle.at, Header { status, members: NONE, undecided, wakings });
            self.watch_found(Watch::Constraint(predicate, handle));
        }
        self.admit(handle, status, None);
        handle
    }

    /// Does what is due for the patterns that `status` has and `before` has not.
    #[inline(always)]
    fn admit(&mut self, handle: Handle, status: u32, before: Option<u32>) {
        let is_new = |this: &Self, pattern| {
            before.is_none_or(|old| !this.heads.statuses[old as usize].matched.contains(pattern))
        };
        for at in 0..self.heads.statuses[status as usize].indexes.len() {
            let (pattern, index) = self.heads.statuses[status as usize].indexes[at];
            if is_new(self, pattern) {
                self.enter(index, handle.at);
            }
        }
        if self.priorities {
            for &(pattern, pc, priority) in &self.heads.statuses[status as usize].tasks {
                if is_new(self, pattern) {
                    let constraints = SmallVec::from_buf_and_len([handle; 2], 1);
                    self.agenda.insert_task(Prefix { pc, constraints }, priority);
                }
            }
        }
    }

    #[inline(never)]
    pub(super) fn remove(&mut self, record: u32) {
        let Header { status, mut members, .. } = self.records.header(record);
        while members != NONE {
            let next = self.agenda.rings.value(members).next;
            self.agenda.rings.delete(std::mem::replace(&mut members, next));
        }
        self.records.remove(record, self.heads.arity(status));
    }

    /// Keeps a prefix until one of the variables in `found` is bound.
    pub(super) fn suspend(&mut self, prefix: Prefix, priority: Priority) {
        self.stats.suspensions += 1;
        let stamp = self.stats.suspensions;
        let at = self.suspensions.insert(Suspension { stamp, prefix, priority });
        self.watch_found(Watch::Suspension { stamp, at });
    }

    pub(super) fn take_suspension(&mut self, at: u32) -> Prefix {
        self.suspensions.release(at);
        self.suspensions[at].stamp = 0;
        std::mem::take(&mut self.suspensions[at].prefix)
    }

    /// Tells the watchers of the variables that were bound. In the refined order, the constraints
    /// to wake go on `pending`.
    #[inline(never)]
    pub(super) fn wake(&mut self) {
        let (floor, mut watches) = (self.pending.len(), std::mem::take(&mut self.told));
        for at in 0..self.graph.bound.len() {
            let variable = self.graph.bound[at];
            let mut next = std::mem::replace(self.graph.watchers(variable), NONE);
            while next != NONE {
                self.watches.release(next);
                let watch;
                (watch, next) = self.watches[next];
                watches.push(watch);
            }
            let mut heirs = std::mem::take(&mut self.heirs);
            heirs.clear();
            self.graph.scan(Value::cell(variable), &mut heirs);
            heirs.sort_unstable();
            heirs.dedup();
            watches.sort_unstable();
            watches.dedup();
            let passive = watches.iter().any(|watch| matches!(*watch, Watch::Constraint(it, _) if self.heads.predicates[it as usize].meets_passive));
            watches.drain(..).for_each(|watch| self.tell(watch, &heirs));
            if let (&[heir], true) = (&heirs[..], passive) {
                self.wake_other_side(variable, heir);
            }
            self.heirs = heirs;
        }
        self.graph.bound.clear();
        self.pending[floor..].reverse();
        self.told = watches;
    }

    /// When two variables become one, the constraints of either find each new instance, unless
    /// some head is passive.
    fn wake_other_side(&mut self, variable: u32, heir: u32) {
        let (floor, mut next) = (self.pending.len(), *self.graph.watchers(heir));
        while next != NONE && self.graph.class(Value::cell(variable)) == Some(heir) {
            let watch;
            (watch, next) = self.watches[next];
            if let Watch::Constraint(_, handle) = watch {
                self.pending.push(handle);
            }
        }
        self.pending[floor..].sort_unstable();
    }

    /// `heirs` are the variables of the term that the watched one has become.
    fn tell(&mut self, watch: Watch, heirs: &[u32]) {
        match watch {
            Watch::Key { index, hash, ring } => self.rehash(index, hash, ring),
            _ if !self.is_current(watch) => {}
            Watch::Suspension { at, .. } => {
                self.stats.wakes += 1;
                let prefix = self.take_suspension(at);
                self.agenda.insert_task(prefix, self.suspensions[at].priority);
            }
            Watch::Constraint(_, handle) => {
                let mut header = self.records.header(handle.at);
                let before = header.status;
                if header.undecided != DECIDED {
                    let args = self.records.args(handle.at, self.heads.arity(before));
                    (header.status, header.undecided) =
                        self.heads.narrow(&mut self.graph, (before, Some(header.undecided)), args);
                    self.records.set(handle.at, header);
                    if header.status != before {
                        self.admit(handle, header.status, Some(before));
                    }
                }
                let status = &self.heads.statuses[header.status as usize];
                if header.undecided != DECIDED || !status.watched.is_empty() {
                    self.found.clear();
                    self.found.extend(heirs);
                    self.watch_found(watch);
                }
                if !self.priorities && !self.heads.statuses[header.status as usize].tasks.is_empty()
                {
                    self.pending.push(handle);
                }
            }
        }
    }
}
