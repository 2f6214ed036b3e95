//! The working memory that a caller keeps between calls.
//!
//! Invariant: `heads` and `plans` are for the layout of the tables in `tables`, and `heads` is for
//! the signature in `signature`.

use std::sync::{Mutex, PoisonError};

use sapwood_tables::{Cache, State};

use super::heads::Heads;
use super::outline::Outline;
use super::plans::Plans;
use super::sites::Sites;
use crate::checks::Scratch;
use crate::search::Searcher;
use crate::{Matcher, Signature, SymbolTable};

/// The working memory for matching, with the checks of the states met so far and the cache of lazy
/// tables.
///
/// Keep one for each thread and use it again: once it has grown to fit the subjects, matching
/// allocates nothing. It can go from one matcher or tree to another, but then has to learn their
/// symbols and states again. `N` is the type of the nodes.
#[derive(Clone, Debug)]
pub struct Buffers<N> {
    /// The layout of the tables that were used last.
    tables: u64,
    /// The id of the last subject's signature.
    signature: u64,
    pub(super) cache: Cache,
    pub(super) heads: Heads,
    pub(super) plans: Plans,
    pub(super) outline: Outline<N>,
    /// The state of each node of the outline, or of the flat terms.
    pub(super) states: Vec<State>,
    /// The states of a step's children, where tables take them all at once.
    pub(super) children: Vec<State>,
    pub(super) sites: Sites<N>,
    pub(super) scratch: Scratch<N>,
    /// It is made when rules first need a search.
    pub(super) searcher: Option<Box<Searcher<N>>>,
}

impl<N> Default for Buffers<N> {
    fn default() -> Self {
        Buffers {
            tables: 0,
            signature: 0,
            cache: Cache::default(),
            heads: Heads::default(),
            plans: Plans::default(),
            outline: Outline::default(),
            states: Vec::new(),
            children: Vec::new(),
            sites: Sites::default(),
            scratch: Scratch::default(),
            searcher: None,
        }
    }
}

impl<N> Buffers<N> {
    /// Empty buffers.
    pub fn new() -> Self {
        Buffers::default()
    }

    /// The same memory for another type of node. Where nodes are references, this lets the buffers
    /// outlive each tree: `let mut buffers = kept.recycle(); /* match */ kept = buffers.recycle();`.
    pub fn recycle<M>(self) -> Buffers<M> {
        Buffers {
            tables: self.tables,
            signature: self.signature,
            cache: self.cache,
            heads: self.heads,
            plans: self.plans,
            outline: self.outline.recycle(),
            states: self.states,
            children: self.children,
            sites: self.sites.recycle(),
            scratch: self.scratch.recycle(),
            searcher: self.searcher.map(|searcher| Box::new(searcher.recycle())),
        }
    }

    /// The bytes that the cache of lazy or split tables holds now.
    pub fn cache_size(&self) -> usize {
        self.cache.bytes()
    }

    /// Whether the last [`Matches`](crate::Matches) ended early as a plain iterator, which cannot give
    /// [`Limit::TermSize`](crate::Limit::TermSize) as an error.
    pub fn was_cut_short(&self) -> bool {
        self.searcher.as_ref().is_some_and(|searcher| searcher.was_cut_short)
    }

    /// Forgets what was learnt for other tables, or for another signature.
    #[inline]
    pub(super) fn prepare(&mut self, matcher: &Matcher, signature: &Signature) {
        if !self.is_prepared(matcher, signature) {
            self.switch(matcher, signature);
        }
    }

    #[inline]
    pub(super) fn is_prepared(&self, matcher: &Matcher, signature: &Signature) -> bool {
        self.tables == matcher.tables.layout() && self.signature == signature.id()
    }

    #[cold]
    fn switch(&mut self, matcher: &Matcher, signature: &Signature) {
        if self.tables != matcher.tables.layout() {
            self.plans.forget();
        }
        self.heads.forget();
        if let Some(searcher) = &mut self.searcher {
            searcher.forget();
        }
        self.tables = matcher.tables.layout();
        self.signature = signature.id();
    }
}

/// Buffers for the searches whose callers bring none, so that those need not start cold.
#[derive(Debug, Default)]
pub(crate) struct SpareBuffers(Mutex<Vec<Buffers<()>>>);

impl Clone for SpareBuffers {
    fn clone(&self) -> Self {
        SpareBuffers::default()
    }
}

impl SpareBuffers {
    pub fn with<N, R>(&self, work: impl FnOnce(&mut Buffers<N>) -> R) -> R {
        let spare = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut buffers = spare().pop().unwrap_or_default().recycle();
        let result = work(&mut buffers);
        spare().push(buffers.recycle());
        result
    }
}
