//! Finding matches: a subject is labelled in one of three ways, and [`Matches`] then checks the
//! candidates of its nodes.
//!
//! A subject is given by its root ([`outline`]), as flat terms, or node by node with states that
//! the caller keeps ([`kept`]). Invariant: each way leaves the nodes that may match in the buffers'
//! sites, in the order in which their matches are reported.

mod buffers;
mod heads;
mod kept;
mod labels;
mod listing;
mod matches;
mod outline;
mod plans;
mod sites;
mod substitutions;

use sapwood_tables::{Arrays, Start, State, View};

pub use self::buffers::Buffers;
pub(crate) use self::buffers::SpareBuffers;
pub(crate) use self::heads::table_symbol;
pub use self::labels::Labels;
pub use self::matches::{Match, Matches, Redex};
pub use self::substitutions::Substitution;
use crate::search::Searcher;
use crate::{Matcher, Signature, Term, Terms, Tree};

/// Flat terms are searched this many nodes at a time, so that their sites stay in the processor's cache.
const BATCH: usize = 1024;

/// # Matching
impl Matcher {
    /// Every match at or below `root`: by node in prefix order, and at each node by rule number.
    /// A rule matches at most once at a node. An application of an associative symbol directly below
    /// another is part of that one's arguments, and is not matched by itself.
    #[inline]
    pub fn find<'a, 'b, T: Tree>(
        &'a self,
        tree: &'a T,
        root: T::Node,
        buffers: &'b mut Buffers<T::Node>,
    ) -> Matches<'a, 'b, T> {
        buffers.prepare(self, tree.signature());
        match self.view_for(tree.signature()) {
            View::Narrow(arrays) => self.label_by_arrays(arrays, tree, root, buffers),
            View::Wide(arrays) => self.label_by_arrays(arrays, tree, root, buffers),
            View::Live(arrays) => self.label_by_arrays(arrays, tree, root, buffers),
            View::Other if self.is_searched() => {
                buffers.search(Some(root)).begin([root].into_iter(), true)
            }
            View::Other => {
                self.label_by_steps(tree, root, buffers);
                buffers.sift_outline();
            }
        }
        Matches::new(self, tree, buffers)
    }

    /// The matches at `node` alone, by rule number.
    pub fn find_at<'a, 'b, T: Tree>(
        &'a self,
        tree: &'a T,
        node: T::Node,
        buffers: &'b mut Buffers<T::Node>,
    ) -> Matches<'a, 'b, T> {
        buffers.prepare(self, tree.signature());
        if self.is_searched() {
            buffers.search(Some(node)).begin([node].into_iter(), false);
        } else {
            self.label_by_steps(tree, node, buffers);
            buffers.sites.clear();
            buffers.sites.offer(node, buffers.states[0], true);
        }
        Matches::new(self, tree, buffers)
    }

    /// The fastest way to read the tables for a tree with this signature.
    #[inline(always)]
    fn view_for(&self, signature: &Signature) -> View<'_> {
        // The arrays begin a step from the symbol alone, which must then tell the arity.
        if signature.has_variadic() { View::Other } else { self.tables.view() }
    }

    fn label_by_arrays<T: Tree>(
        &self,
        arrays: impl Arrays,
        tree: &T,
        root: T::Node,
        buffers: &mut Buffers<T::Node>,
    ) {
        let Buffers { heads, plans, outline, states, sites, .. } = buffers;
        let signature = tree.signature();
        outline.walk(tree, root, |head| heads.start(self, signature, head));
        if outline.is_shared() {
            outline.label_shared(arrays, states);
            return buffers.sift_outline();
        }
        let filter = plans.filter();
        sites.clear();
        sites.extend(outline.len(), root, |sieve| {
            let offer = |node, state| sieve.offer(node, state, filter.may_match_in(arrays, state));
            outline.label_backwards(arrays, offer);
        });
        sites.reverse();
    }

    #[inline(never)]
    fn label_by_steps<T: Tree>(&self, tree: &T, root: T::Node, buffers: &mut Buffers<T::Node>) {
        let Buffers { cache, heads, plans, outline, states, children, .. } = buffers;
        outline.walk(tree, root, |_| Start::UNKNOWN);
        outline.label_by_steps(states, children, |node, children, in_use| {
            if cache.is_full() {
                self.tables.trim(cache, in_use.iter().copied());
            }
            let table_symbol =
                heads.applied_symbol(self, tree.signature(), tree.head(node), || children.len());
            self.tables.apply(cache, table_symbol, children)
        });
        plans.follow(cache);
    }

    /// Every match in every term of `terms`, in the same order as [`Matcher::find`] and several
    /// times as fast.
    pub fn find_all<'a, 'b>(
        &'a self,
        terms: &'a Terms,
        buffers: &'b mut Buffers<Term>,
    ) -> Matches<'a, 'b, Terms> {
        if self.is_searched() {
            buffers.prepare(self, terms.signature());
            let searcher = buffers.search(terms.roots().next());
            searcher.begin(terms.roots(), true);
            searcher.may_compare_handles = false;
            return Matches::new(self, terms, buffers);
        }
        self.label_terms(terms, buffers);
        buffers.sites.clear();
        Matches::in_batches(self, terms, buffers, Buffers::sift_terms)
    }

    /// The state of every node of `terms`.
    pub(crate) fn label_terms<'b>(
        &self,
        terms: &Terms,
        buffers: &'b mut Buffers<Term>,
    ) -> &'b [State] {
        buffers.prepare(self, terms.signature());
        let Buffers { cache, heads, plans, states, .. } = buffers;
        self.tables.label(cache, &terms.flat, heads.all(self, terms.signature()), states);
        plans.follow(cache);
        states
    }
}

impl<N: Copy> Buffers<N> {
    /// The searcher, which finds all matches. One site, at `any` node, is left to stand for them.
    fn search(&mut self, any: Option<N>) -> &mut Searcher<N> {
        self.sites.clear();
        if let Some(node) = any {
            self.sites.offer(node, State::ANY, true);
        }
        self.searcher.get_or_insert_default()
    }

    /// Hands the sites that have candidates to the searcher.
    #[inline(never)]
    fn search_at_sites(&mut self, matcher: &Matcher) {
        let Buffers { sites, searcher, cache, .. } = self;
        let wanted =
            sites.all().iter().filter(|site| !matcher.tables.output(cache, site.state).is_empty());
        searcher.get_or_insert_default().begin(wanted.map(|site| site.node), false);
        let first = sites.all().first().map(|site| site.node);
        self.search(first);
    }

    /// Makes sites of the outline's nodes, each once.
    #[inline(never)]
    fn sift_outline(&mut self) {
        self.sites.clear();
        for (node, state) in self.outline.labelled(&self.states) {
            self.sites.offer(node, state, self.plans.filter().may_match(state));
        }
    }
}

impl Buffers<Term> {
    /// Makes sites of the batch of flat nodes that begins at `first`. Returns the node after it, or
    /// `None` if there is no such batch.
    fn sift_terms(&mut self, first: usize) -> Option<usize> {
        let Buffers { plans, states, sites, .. } = self;
        let batch = states[first..].chunks(BATCH).next()?;
        let filter = plans.filter();
        sites.clear();
        sites.extend(batch.len(), Term(0), |sieve| {
            for (&state, node) in batch.iter().zip(first as u32..) {
                sieve.offer(Term(node), state, filter.may_match(state));
            }
        });
        Some(first + batch.len())
    }
}
