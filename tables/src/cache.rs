//! What a reader of tables keeps for itself, so that the tables can be shared between threads.
//!
//! Invariant: all that a cache holds was made from the version of the tables that `version` names.

use sapwood_base::slab::entry;

use crate::lists::Span;
use crate::memo::Memo;
use crate::theory::{self, Workspace};
use crate::{Binding, Lists, Pattern, State, Unique};

/// An id that no [`Unique`] has.
const NO_FLAT: u64 = 0;

/// The states that lazy and split tables have made, and the outputs that were looked up.
#[derive(Clone, Debug, Default)]
pub struct Cache {
    /// The version of the tables that the cache belongs to.
    pub(crate) version: u64,
    /// The id of the [`Flat`](crate::Flat) that `starts` is for, or [`NO_FLAT`].
    flat_id: u64,
    /// For eager tables, the cells and slots of the symbols of the terms last labelled.
    pub(crate) binding: Binding,
    /// For lazy tables, the partial state in which each symbol of those terms begins.
    pub(crate) starts: Vec<State>,
    /// The states that were made on demand. List 0 is empty, and is [`State::ANY`].
    pub(crate) lists: Lists,
    /// The transitions that lazy tables have made.
    pub(crate) memo: Memo,
    /// Those that tables with laws have made.
    pub(crate) workspace: Workspace,
    pub(crate) outputs: Outputs,
    pub(crate) scratch: Vec<u32>,
    /// The size at which the cache asks to be trimmed.
    pub(crate) limit: usize,
    /// For each state, whether trimming must keep it.
    pub(crate) pinned: Vec<bool>,
    /// Renewed when every state is dropped, the pinned ones too.
    pub(crate) numbering: Unique,
    /// How often it has been trimmed.
    pub(crate) trims: u64,
}

impl Cache {
    /// Empties the cache, and makes it belong to this version of some tables.
    pub(crate) fn reset(&mut self, version: u64, limit: usize) {
        self.version = version;
        self.limit = limit;
        self.flat_id = NO_FLAT;
        self.starts.clear();
        self.pinned.clear();
        self.numbering = Unique::default();
        self.outputs.clear();
        // A cache that holds only the empty list has made no states, and needs no new allocations.
        if self.lists.count() != 1 {
            self.lists = Lists::default();
            self.lists.intern(&[]);
            self.memo = Memo::default();
            self.workspace.forget();
        }
    }

    /// Empties the cache of all but the states in `live`, the pinned ones and the symbols' starts,
    /// which keep their ids. `keep_parts` marks the lists that one of those refers to. The cache may
    /// then grow to `cache_bytes`, or further if what is kept needs it.
    pub(crate) fn trim(
        &mut self,
        cache_bytes: usize,
        live: impl Iterator<Item = State>,
        keep_parts: impl Fn(&Lists, State, &mut [bool]),
    ) {
        let mut kept = vec![false; self.lists.bound()];
        let mut is_root = kept.clone();
        let mut visited = 0;
        let pinned =
            (0..).zip(&self.pinned).filter(|(_, pinned)| **pinned).map(|(id, _)| State(id));
        for state in live.chain(pinned).chain(self.starts.iter().copied()).chain([State::ANY]) {
            visited += 1;
            // An id that is out of range is ignored.
            if is_root.get(state.0 as usize) == Some(&false) {
                is_root[state.0 as usize] = true;
                kept[state.0 as usize] = true;
                keep_parts(&self.lists, state, &mut kept);
            }
        }
        self.lists.retain(|id| kept[id as usize]);
        self.memo = Memo::default();
        self.workspace.forget();
        self.outputs.clear();
        self.trims += 1;
        // What the subject itself needs cannot be dropped; room beyond it keeps trimming amortised.
        self.limit = cache_bytes.max(2 * self.bytes() + visited);
    }

    /// For tables with laws: whether `pattern` is in `state`.
    #[inline]
    pub fn has(&self, state: State, pattern: Pattern) -> bool {
        pattern == Pattern::ANY
            || theory::members(&self.lists, state).binary_search(&pattern.0).is_ok()
    }

    /// All the patterns that such a state has, but for the variable.
    pub fn members(&self, state: State) -> &[u32] {
        theory::members(&self.lists, state)
    }

    /// Forgets `starts`, unless they were made for the terms with this id.
    #[inline]
    pub(crate) fn switch_to_flat(&mut self, flat_id: u64) {
        if self.flat_id != flat_id {
            self.flat_id = flat_id;
            self.starts.clear();
        }
    }

    /// Keeps `state` through all trimming, for a caller who cannot list the states that it holds.
    #[inline]
    pub fn pin(&mut self, state: State) {
        *entry(&mut self.pinned, state.0) = true;
    }

    /// How often the cache has been trimmed. After each time, the ids of the states that were
    /// dropped may be given to others.
    #[inline]
    pub fn trims(&self) -> u64 {
        self.trims
    }

    /// The memory in use.
    #[inline]
    pub fn bytes(&self) -> usize {
        self.lists.bytes() + self.memo.bytes() + self.workspace.bytes() + self.outputs.bytes()
    }

    /// Whether it is time for [`Tables::trim`](crate::Tables::trim).
    #[inline]
    pub fn is_full(&self) -> bool {
        self.bytes() > self.limit
    }
}

/// The output of each state seen so far, laid out as in frozen tables.
#[derive(Clone, Debug, Default)]
pub(crate) struct Outputs {
    /// For each state, where its output lies in `pool`.
    spans: Vec<Span>,
    pool: Vec<u32>,
    /// The states whose spans are not vacant.
    known: Vec<State>,
}

impl Outputs {
    /// Forgets all outputs. It visits only the states that were looked up, so that an edit stays
    /// cheap however many states there are.
    pub fn clear(&mut self) {
        for state in self.known.drain(..) {
            self.spans[state.0 as usize] = Span::VACANT;
        }
        self.pool.clear();
    }

    #[inline]
    pub fn has(&self, state: State) -> bool {
        self.spans.get(state.0 as usize).is_some_and(|span| !span.is_vacant())
    }

    /// The output of a state that has been inserted.
    #[inline]
    pub fn get(&self, state: State) -> &[u32] {
        self.spans[state.0 as usize].slice(&self.pool)
    }

    pub fn insert(&mut self, state: State, output: &[u32]) {
        let index = state.0 as usize;
        let span = Span::append(&mut self.pool, output);
        if self.spans.len() <= index {
            self.spans.resize(index + 1, Span::VACANT);
        }
        self.spans[index] = span;
        self.known.push(state);
    }

    pub fn bytes(&self) -> usize {
        let per_state = size_of::<Span>() + size_of::<State>();
        self.pool.len() * size_of::<u32>() + self.known.len() * per_state
    }
}
