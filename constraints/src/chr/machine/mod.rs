//! The store, and the machine that runs code on it.
//!
//! Invariant: terms are collected only at a firing, when all that is needed is in a register, a
//! constraint, a key or a goal's variable.

mod builtins;
mod collect;
mod index;
mod limits;
mod priority;
mod records;
mod refined;
mod run;
mod wake;

use hashbrown::HashSet;
use sapwood_base::Slab;
use sapwood_matcher::Error;
use sapwood_schedule::Agenda;
use smallvec::SmallVec;

use self::index::Index;
use self::records::{Handle, Records};
use self::wake::{Suspension, Watch};
use super::arithmetic::Fault;
use super::code::{Handler, Path, Pc, Priority};
use super::heads::Heads;
use super::options::{Options, Stats};
use crate::unify::{Graph, Mark, Value};

/// Why a run ended early.
pub(super) enum Stop {
    Fault(Fault, Handler),
    Error(Error),
}

/// A constraint as a node of an index.
#[derive(Clone, Copy, Debug, Default)]
struct Member {
    record: u32,
    /// Its node in another index.
    next: u32,
}

/// Constraints that match the first heads of a rule, and the code that goes on from there.
#[derive(Clone, Debug, Default)]
struct Prefix {
    pc: Pc,
    constraints: SmallVec<[Handle; 2]>,
}

impl Prefix {
    #[inline]
    fn is_alive(&self, records: &Records) -> bool {
        self.constraints.iter().all(|&handle| records.is_alive(handle))
    }
}

/// A propagation rule and the constraints that it has fired on.
type Instance = (u32, SmallVec<[Handle; 2]>);

#[derive(Clone, Copy, Debug, Default)]
struct Frame {
    /// Where it goes on after a call.
    pc: Pc,
    /// Its registers.
    base: u32,
    top: u32,
    /// What is pending from here up is woken before the frame returns.
    floor: u32,
    /// Those of the active constraint, when it became active.
    status: u32,
    wakings: u32,
}

#[derive(Clone)]
pub(super) struct Machine {
    pub graph: Graph,
    pub heads: Heads,
    /// The variables of goals, in order of appearance.
    pub variables: Vec<(String, Value)>,
    pub options: Options,
    pub stats: Stats,
    priorities: bool,

    records: Records,
    indexes: Vec<Index>,
    agenda: Agenda<Member, Prefix, Priority>,
    watches: Slab<(Watch, u32)>,
    suspensions: Slab<Suspension>,
    history: HashSet<Instance>,
    registers: Vec<Value>,
    current: Prefix,
    priority: Priority,
    frame: Frame,
    frames: Vec<Frame>,
    pending: Vec<Handle>,
    marks: Vec<Mark>,
    /// The memory at which to collect.
    threshold: usize,
    /// The firings when this goal started, and those and the bytes of integers at which to look up.
    started: u64,
    checkpoint: (u64, usize),
    /// The prefixes that were stored.
    prefixes: u64,
    found: Vec<u32>,
    heirs: Vec<u32>,
    told: Vec<Watch>,
}

impl Machine {
    pub fn new(
        graph: Graph,
        heads: Heads,
        indexes: Vec<Vec<Path>>,
        priorities: bool,
        options: Options,
    ) -> Self {
        Machine {
            indexes: indexes.into_iter().map(Index::new).collect(),
            graph,
            heads,
            agenda: Agenda::default(),
            options,
            priorities,
            variables: Vec::new(),
            stats: Stats::default(),
            records: Records::default(),
            watches: Slab::default(),
            suspensions: Slab::default(),
            history: HashSet::new(),
            registers: Vec::new(),
            current: Prefix::default(),
            priority: Priority::FIRST,
            frame: Frame::default(),
            frames: Vec::new(),
            pending: Vec::new(),
            marks: Vec::new(),
            threshold: 0,
            started: 0,
            checkpoint: (0, 0),
            prefixes: 0,
            found: Vec::new(),
            heirs: Vec::new(),
            told: Vec::new(),
        }
    }

    pub fn set_max_memory(&mut self, bytes: usize) {
        (self.options.max_memory, self.threshold) = (bytes, self.threshold.min(bytes));
    }

    pub fn len(&self) -> usize {
        self.records.len
    }

    /// The identifier, the predicate and the arguments of each constraint.
    pub fn constraints(&self) -> impl Iterator<Item = (u64, u32, &[Value])> {
        self.records.iter(|status| self.heads.arity(status)).map(|(at, args)| {
            let status = &self.heads.statuses[self.records.header(at).status as usize];
            (self.records.handle(at).id, status.predicate, args)
        })
    }
}
