//! The constraint store: the constraints with their terms, their indexes and their watches, and the
//! prefix firings that are made of them.
//!
//! Invariant: a stored constraint is in every index that its status lists, and watches each variable
//! whose binding could make a rule fire on it.

use sapwood_base::slab::NONE;

use super::agenda::{Agenda, IndexNode, Prefix, Suspensions};
use super::index::{Index, Key, Probe};
use super::records::{Handle, Header, Records};
use super::watch::{Watch, Watches};
use crate::chr::code::{Path, Priority, Semantics};
use crate::chr::heads::Heads;
use crate::chr::options::Stats;
use crate::chr::predicate::PatternIndex;
use crate::unify::{Graph, Value};

/// A constraint as [`ConstraintStore::constraints`] lists it.
pub(in crate::chr) struct StoredConstraint<'a> {
    /// A greater identifier means a newer constraint.
    pub id: u64,
    pub predicate: u32,
    pub args: &'a [Value],
}

#[derive(Clone)]
pub(in crate::chr) struct ConstraintStore {
    pub graph: Graph,
    pub heads: Heads,
    pub(super) stats: Stats,
    pub(super) semantics: Semantics,
    pub(super) records: Records,
    pub(super) indexes: Vec<Index>,
    pub(super) agenda: Agenda,
    pub(super) watches: Watches,
    pub(super) suspensions: Suspensions,
    /// A buffer for the variables of the terms that were scanned last.
    pub(super) scanned: Vec<u32>,
    /// A buffer for the variables of the term that a variable was bound to.
    pub(super) successors: Vec<u32>,
    /// A buffer for the watches of a variable that was bound.
    pub(super) due_watches: Vec<Watch>,
}

impl ConstraintStore {
    /// An empty store. `indexes` has the paths to the parts of each index's key.
    pub fn new(graph: Graph, heads: Heads, indexes: Vec<Vec<Path>>, semantics: Semantics) -> Self {
        ConstraintStore {
            graph,
            heads,
            stats: Stats::default(),
            semantics,
            records: Records::default(),
            indexes: indexes.into_iter().map(Index::new).collect(),
            agenda: Agenda::default(),
            watches: Watches::default(),
            suspensions: Suspensions::default(),
            scanned: Vec::new(),
            successors: Vec::new(),
            due_watches: Vec::new(),
        }
    }

    pub fn stats(&self) -> Stats {
        Stats { constraints: self.records.len, ..self.stats }
    }

    /// The constraints, in no particular order.
    pub fn constraints(&self) -> impl Iterator<Item = StoredConstraint<'_>> {
        self.records.iter(|status| self.heads.arity(status)).map(|(record, args)| {
            let status = &self.heads.statuses[self.records.header(record).status as usize];
            StoredConstraint {
                id: self.records.handle(record).id,
                predicate: status.predicate,
                args,
            }
        })
    }

    /// Stores a constraint, whose arguments' bindings have been followed.
    pub(super) fn insert(&mut self, status: u32, args: &[Value]) -> Handle {
        let handle = self.records.insert(status, args);
        // With no cell among its arguments, nothing about it can change.
        if args.iter().any(|arg| arg.as_cell().is_some()) {
            let undecided = self.heads.narrow(&mut self.graph, status, None, args).undecided;
            self.scanned.clear();
            for &position in self.heads.watched(status, undecided) {
                self.graph.scan(args[position], &mut self.scanned);
            }
            // If it watches no variable it is never woken, and the history can leave it out.
            let wakings = u32::from(!self.scanned.is_empty());
            let header = Header { status, last_node: NONE, undecided, wakings };
            self.records.set_header(handle.record, header);
            let predicate = self.heads.statuses[status as usize].predicate;
            self.watch_scanned(Watch::Constraint { predicate, handle });
        }
        self.add_matches(handle, status, None);
        handle
    }

    /// For each pattern that `status` has and `old_status` has not, puts a constraint into the
    /// pattern's indexes, and under priorities queues the pattern's occurrences.
    #[inline(always)]
    pub(super) fn add_matches(&mut self, handle: Handle, status: u32, old_status: Option<u32>) {
        let is_new = |heads: &Heads, pattern| {
            old_status.is_none_or(|old| !heads.statuses[old as usize].matched.contains(pattern))
        };
        // The list is indexed afresh each time, because entering an index borrows the whole store.
        for place in 0..self.heads.statuses[status as usize].indexes.len() {
            let PatternIndex { pattern, index } =
                self.heads.statuses[status as usize].indexes[place];
            if is_new(&self.heads, pattern) {
                self.enter_index(index, handle.record);
            }
        }
        if self.semantics == Semantics::Priorities {
            for task in &self.heads.statuses[status as usize].tasks {
                if is_new(&self.heads, task.pattern) {
                    self.agenda.insert_task(Prefix::single(task.pc, handle), task.priority);
                }
            }
        }
    }

    /// Removes a constraint from its indexes and from the store.
    #[inline(never)]
    pub(super) fn remove(&mut self, record: u32) {
        let header = self.records.header(record);
        let mut node = header.last_node;
        while node != NONE {
            let previous = self.agenda.rings.value(node).previous;
            self.agenda.rings.delete(node);
            node = previous;
        }
        self.records.remove(record, self.heads.arity(header.status));
    }

    /// Makes a constraint a node of the schedule for its key in an index.
    #[inline(never)]
    pub(super) fn enter_index(&mut self, index: u32, record: u32) {
        let ConstraintStore { graph, records, indexes, .. } = self;
        // The constraint matches the index's pattern, so it has every subterm on the path.
        let mut subterm = |path: &Path| {
            let argument = path[0] as usize;
            let mut term = records.args(record, argument + 1)[argument];
            for &child in &path[1..] {
                term = graph.args(term)[child as usize];
            }
            graph.resolve(term)
        };
        let schedule = match &indexes[index as usize].paths[..] {
            // Most keys have one part, and need no vector.
            [path] => {
                let key = [subterm(path)];
                self.schedule_for(index, &key)
            }
            paths => {
                let key: Key = paths.iter().map(subterm).collect();
                self.schedule_for(index, &key)
            }
        };
        let mut header = self.records.header(record);
        let node = IndexNode { record, previous: header.last_node };
        header.last_node = self.agenda.insert_node(schedule, node);
        self.records.set_header(record, header);
    }

    /// The schedule for a key, if there is one. The key's bindings must have been followed.
    #[inline(always)]
    pub(super) fn find_schedule(&mut self, index: u32, key: &[Value]) -> Option<u32> {
        self.indexes[index as usize].get(&mut self.graph, key, &mut self.scanned)
    }

    /// As [`ConstraintStore::find_schedule`], but a new schedule is made if there is none.
    #[inline]
    pub(super) fn schedule_for(&mut self, index: u32, key: &[Value]) -> u32 {
        match self.indexes[index as usize].dense_entry(key) {
            Some(schedule) if schedule != NONE => schedule,
            _ => self.find_or_add_schedule(index, key, None),
        }
    }

    /// The schedule for a key. If the key has none, it gets the `offered` one or else a new one. An
    /// empty schedule stays until the next collection, as keys tend to come back.
    pub(super) fn find_or_add_schedule(
        &mut self,
        index: u32,
        key: &[Value],
        offered: Option<u32>,
    ) -> u32 {
        let table = &mut self.indexes[index as usize];
        let mut new_schedule = || offered.unwrap_or_else(|| self.agenda.rings.ring());
        match table.dense_entry(key) {
            Some(NONE) => {
                let schedule = new_schedule();
                table.insert_dense(key, schedule);
                schedule
            }
            Some(schedule) => schedule,
            None => match table.probe(&mut self.graph, key, &mut self.scanned) {
                Probe { schedule: Some(schedule), .. } => schedule,
                Probe { schedule: None, hash } => {
                    let schedule = new_schedule();
                    table.insert_bucket(key, hash, schedule);
                    // The probe has left the key's variables in `scanned`.
                    self.watch_scanned(Watch::Key { index, hash, schedule });
                    schedule
                }
            },
        }
    }

    /// Keeps a prefix until one of the variables in `scanned` is bound.
    pub(super) fn suspend(&mut self, prefix: Prefix, priority: Priority) {
        self.stats.suspensions += 1;
        // The count never repeats, so it serves as the stamp.
        let stamp = self.stats.suspensions;
        let slot = self.suspensions.insert(stamp, prefix, priority);
        self.watch_scanned(Watch::Suspension { stamp, slot });
    }

    /// Adds a watch to each variable in `scanned`.
    #[inline]
    fn watch_scanned(&mut self, watch: Watch) {
        self.watches.add(&mut self.graph, &self.scanned, watch);
    }

    /// Whether the watcher still exists.
    pub(super) fn is_current(&self, watch: Watch) -> bool {
        match watch {
            Watch::Key { index, hash, schedule } => {
                self.indexes[index as usize].has_bucket(hash, schedule)
            }
            Watch::Constraint { handle, .. } => self.records.is_alive(handle),
            Watch::Suspension { stamp, slot } => self.suspensions.contains(slot, stamp),
        }
    }

    /// The memory in use, garbage included.
    pub(super) fn bytes(&self) -> usize {
        self.graph.bytes()
            + self.records.bytes()
            + self.indexes.iter().map(Index::bytes).sum::<usize>()
            + self.agenda.bytes()
            + self.watches.bytes()
            + self.suspensions.bytes()
    }
}
