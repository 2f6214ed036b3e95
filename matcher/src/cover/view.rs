//! A tree whose labels are in the buffers, as the caller sees it.
//!
//! Invariant: a node's index is its position in the buffers' states, and also in the buffers' list
//! of nodes or in the flat terms, whichever holds the tree.

use sapwood_tables::{Flat, Op};
use smallvec::SmallVec;

use super::buffers::{CoverBuffers, ListedNode};
use super::derive::{Labelled, Reduction, Root, Uncovered};
use super::grammar::{Grammar, Nonterminal};
use crate::{Term, Terms};

/// The labels of every node of a [`Terms`] store.
#[derive(Clone, Copy, Debug)]
pub struct Covers<'a> {
    grammar: &'a Grammar,
    terms: &'a Terms,
    buffers: &'a CoverBuffers<Term>,
}

impl<'a> Covers<'a> {
    pub(super) fn new(
        grammar: &'a Grammar,
        terms: &'a Terms,
        buffers: &'a CoverBuffers<Term>,
    ) -> Self {
        Covers { grammar, terms, buffers }
    }

    /// The covers of the subtree at `term`.
    pub fn at(&self, term: Term) -> Cover<'a, Term> {
        let flat = FlatTree { terms: &self.terms.flat, node_at: Term };
        Cover { grammar: self.grammar, buffers: self.buffers, flat: Some(flat), root: term.0 }
    }
}

/// The number of a node's state, which the report shows. It is no method of [`Covers`], because
/// that type is public and the numbering of states is not.
pub fn state_number(covers: &Covers<'_>, term: Term) -> u32 {
    covers.buffers.states[term.index()].0
}

/// A tree that is stored as flat terms.
#[derive(Clone, Copy, Debug)]
struct FlatTree<'a, N> {
    terms: &'a Flat,
    /// Turns an index into the caller's type of node.
    node_at: fn(u32) -> N,
}

/// A labelled tree.
#[derive(Clone, Copy, Debug)]
pub struct Cover<'a, N> {
    grammar: &'a Grammar,
    buffers: &'a CoverBuffers<N>,
    /// The tree, unless its nodes are listed in the buffers.
    flat: Option<FlatTree<'a, N>>,
    root: u32,
}

impl<'a, N: Copy> Cover<'a, N> {
    /// The tree whose nodes are listed in `buffers`, with its root first.
    pub(super) fn of_listed_nodes(grammar: &'a Grammar, buffers: &'a CoverBuffers<N>) -> Self {
        Cover { grammar, buffers, flat: None, root: 0 }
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
        match self.flat {
            Some(flat) => (flat.node_at)(index),
            None => self.buffers.nodes[index as usize].node,
        }
    }

    fn number(&self, index: u32) -> usize {
        index as usize
    }

    fn state(&self, index: u32) -> u32 {
        self.buffers.states[index as usize].0
    }

    fn operator(&self, index: u32) -> Op {
        match self.flat {
            Some(flat) => self.buffers.operator(flat.terms.symbol(index)),
            None => self.buffers.nodes[index as usize].op,
        }
    }

    fn operands(&self, index: u32) -> SmallVec<[u32; 4]> {
        if let Some(flat) = self.flat {
            return flat.terms.children(index).collect();
        }
        let ListedNode { op, first_child, .. } = self.buffers.nodes[index as usize];
        let arity = self.grammar.normal.arities[op.0 as usize];
        self.buffers.children[first_child as usize..][..arity].into()
    }

    fn dynamic_cost(&self, index: u32, rule: u32) -> Option<u32> {
        let costs = &self.buffers.costs;
        let at = costs.binary_search_by_key(&(index, rule), |cost| (cost.node, cost.rule)).ok()?;
        Some(costs[at].cost)
    }
}
