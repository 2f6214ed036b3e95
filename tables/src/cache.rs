//! What a reader of tables keeps for itself, so that the tables can be shared between threads.
//!
//! Invariant: all that a cache holds was made from the tables, in the version, that `owner` names.

use sapwood_base::slab::{NONE, entry};

use crate::memo::Memo;
use crate::{Binding, Lists, State, Unique};

/// The states that lazy and split tables have made, and the outputs that were looked up.
#[derive(Clone, Debug, Default)]
pub struct Cache {
    pub(crate) owner: u64,
    /// The flat store that `starts` is for.
    pub(crate) store: u64,
    pub(crate) binding: Binding,
    pub(crate) starts: Vec<State>,
    /// List 0 is empty, and is [`State::ANY`].
    pub(crate) lists: Lists,
    pub(crate) memo: Memo,
    pub(crate) outputs: Outputs,
    pub(crate) scratch: Vec<u32>,
    /// The size at which the cache asks to be trimmed.
    pub(crate) limit: usize,
    /// The states that no trimming may drop, by id.
    pub(crate) pinned: Vec<bool>,
    /// Renewed when every state is dropped, the pinned ones too.
    pub(crate) numbering: Unique,
    /// How often it has been trimmed.
    pub(crate) trims: u64,
}

impl Cache {
    pub(crate) fn reset(&mut self, owner: u64, limit: usize) {
        (self.owner, self.limit) = (owner, limit);
        self.unbind(0);
        self.pinned.clear();
        self.numbering = Unique::default();
        self.outputs.clear();
        if self.lists.count() != 1 {
            self.lists = Lists::default();
            self.lists.intern(&[]);
            self.memo = Memo::default();
        }
    }

    pub(crate) fn unbind(&mut self, store: u64) {
        self.store = store;
        self.starts.clear();
    }

    /// Keeps `state` through all trimming, for a caller who cannot list the states that it holds.
    #[inline]
    pub fn pin(&mut self, state: State) {
        *entry(&mut self.pinned, state.0) = true;
    }

    /// Changes whenever trimming has freed the ids of some states for others.
    #[inline]
    pub fn trims(&self) -> u64 {
        self.trims
    }

    /// The memory in use.
    #[inline]
    pub fn bytes(&self) -> usize {
        self.lists.bytes() + self.memo.bytes() + self.outputs.bytes()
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
    pub spans: Vec<[u32; 2]>,
    pub pool: Vec<u32>,
    known: Vec<State>,
}

impl Outputs {
    /// Costs only what was looked up, so that an edit stays cheap however many states there are.
    pub fn clear(&mut self) {
        self.known.drain(..).for_each(|state| self.spans[state.0 as usize] = [NONE; 2]);
        self.pool.clear();
    }

    #[inline]
    pub fn has(&self, state: State) -> bool {
        self.spans.get(state.0 as usize).is_some_and(|span| span[0] != NONE)
    }

    pub fn insert(&mut self, state: State, output: &[u32]) {
        let span = [self.pool.len() as u32, output.len() as u32];
        self.pool.extend(output);
        self.spans.resize(self.spans.len().max(state.0 as usize + 1), [NONE; 2]);
        self.spans[state.0 as usize] = span;
        self.known.push(state);
    }

    pub fn bytes(&self) -> usize {
        self.pool.len() * 4 + self.known.len() * 12
    }
}
