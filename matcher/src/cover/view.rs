//! A tree whose labels are in the buffers, as the caller sees it.
//!
//! Invariant: an index is a place in the buffers' states, and in their nodes or the flat terms.

use sapwood_tables::{Flat, Op};
use smallvec::SmallVec;

use super::derive::{Labelled, Reduction, Root, Uncovered};
use super::{CoverBuffers, Grammar, Nonterminal};

/// Flat terms, and how an index becomes a node.
type Store<'a, N> = (&'a Flat, fn(u32) -> N);

/// A labelled tree.
#[derive(Clone, Copy, Debug)]
pub struct Cover<'a, N> {
    grammar: &'a Grammar,
    buffers: &'a CoverBuffers<N>,
    flat: Option<Store<'a, N>>,
    root: u32,
}

impl<'a, N: Copy> Cover<'a, N> {
    pub(super) fn new(
        grammar: &'a Grammar,
        buffers: &'a CoverBuffers<N>,
        flat: Option<Store<'a, N>>,
        root: u32,
    ) -> Self {
        Cover { grammar, buffers, flat, root }
    }

    fn root(&self) -> Root<'a, Self> {
        let sets = self.buffers.item_sets(self.grammar);
        Root { grammar: self.grammar, sets, tree: *self, index: self.root }
    }

    /// A cheapest derivation of `goal`: each reduction before those for its operands, from the
    /// left. A shared node is derived once for each use.
    pub fn derivation(
        &self,
        goal: Nonterminal,
    ) -> Result<impl Iterator<Item = Reduction<'a, N>> + use<'a, N>, Uncovered<N>> {
        self.root().derivation(goal)
    }

    /// The least cost of deriving `goal`, if it can be derived.
    pub fn cost(&self, goal: Nonterminal) -> Option<u64> {
        self.root().cost(goal)
    }

    /// Folds a cheapest derivation of `goal` from the leaves up. `action` gets each reduction, and
    /// the values of its pattern's nonterminals from the left.
    pub fn reduce<R>(
        &self,
        goal: Nonterminal,
        action: impl FnMut(Reduction<'a, N>, Vec<R>) -> R,
    ) -> Result<R, Uncovered<N>> {
        self.root().reduce(goal, action)
    }
}

impl<N: Copy> Labelled for Cover<'_, N> {
    type Index = u32;
    type Node = N;

    fn node(&self, index: u32) -> N {
        self.flat.map_or_else(|| self.buffers.nodes[index as usize].0, |(_, node)| node(index))
    }

    fn number(&self, index: u32) -> usize {
        index as usize
    }

    fn state(&self, index: u32) -> u32 {
        self.buffers.states[index as usize].0
    }

    fn operator(&self, index: u32) -> Op {
        self.flat.map_or_else(
            || self.buffers.nodes[index as usize].1,
            |(flat, _)| self.buffers.operator(flat.symbol(index)),
        )
    }

    fn operands(&self, index: u32) -> SmallVec<[u32; 4]> {
        if let Some((flat, _)) = self.flat {
            return flat.children(index).collect();
        }
        let (_, op, first) = self.buffers.nodes[index as usize];
        self.buffers.children[first as usize..][..self.grammar.normal.arities[op.0 as usize]].into()
    }

    fn dynamic_cost(&self, index: u32, rule: u32) -> Option<u32> {
        let costs = &self.buffers.costs;
        costs
            .binary_search_by_key(&(index, rule), |entry| (entry.0, entry.1))
            .ok()
            .map(|at| costs[at].2)
    }
}
