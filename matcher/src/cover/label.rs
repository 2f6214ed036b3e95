//! Labelling trees with BURS states: any [`Tree`] by a walk, and flat [`Terms`] by one loop.
//!
//! Invariant: a node is labelled after its children, and a shared node only once.

use sapwood_tables::State;
use smallvec::SmallVec;

use super::buffers::{CoverBuffers, LEAVE, ListedNode, Visit};
use super::grammar::{Grammar, GrammarRule};
use super::view::{Cover, Covers};
use crate::{Term, Terms, Tree};

/// # Covering
impl Grammar {
    /// Labels the tree at `root`. Rules with dynamic costs do not apply.
    pub fn label<'a, T: Tree>(
        &'a self,
        tree: &T,
        root: T::Node,
        buffers: &'a mut CoverBuffers<T::Node>,
    ) -> Cover<'a, T::Node> {
        buffers.prepare(self, tree.signature(), false);
        self.walk(tree, root, buffers, |_, _| None)
    }

    /// Labels the tree at `root`, and asks `cost` what a rule with a dynamic cost costs at a node
    /// where its pattern fits; `None` means that it does not apply.
    pub fn label_with<'a, T: Tree>(
        &'a self,
        tree: &T,
        root: T::Node,
        buffers: &'a mut CoverBuffers<T::Node>,
        cost: impl FnMut(GrammarRule<'_>, T::Node) -> Option<u32>,
    ) -> Cover<'a, T::Node> {
        buffers.prepare(self, tree.signature(), true);
        self.walk(tree, root, buffers, cost)
    }

    /// Lists the nodes in prefix order, and labels each as the walk leaves it. The buffers must
    /// have been prepared.
    fn walk<'a, T: Tree>(
        &'a self,
        tree: &T,
        root: T::Node,
        buffers: &'a mut CoverBuffers<T::Node>,
        mut cost: impl FnMut(GrammarRule<'_>, T::Node) -> Option<u32>,
    ) -> Cover<'a, T::Node> {
        buffers.nodes.clear();
        buffers.states.clear();
        buffers.shared.clear();
        buffers.children.clear();
        buffers.pending.clear();
        // The root gets a place among the children too, so that it needs no special case.
        buffers.children.push(0);
        buffers.pending.push(Visit { node: root, place: 0 });
        let mut operands = SmallVec::<[State; 8]>::new();
        while let Some(Visit { node, place }) = buffers.pending.pop() {
            if place >= LEAVE {
                let index = place - LEAVE;
                let ListedNode { op, first_child, .. } = buffers.nodes[index as usize];
                // An unknown operator derives nothing, whatever its operands are.
                let arity = self.normal.arities.get(op.0 as usize).copied().unwrap_or(0);
                let children = &buffers.children[first_child as usize..][..arity];
                operands.clear();
                operands.extend(children.iter().map(|&child| buffers.states[child as usize]));
                buffers.label_node(self, index, op, &operands, |rule| cost(rule, node));
                continue;
            }

            let next_index = buffers.nodes.len() as u32;
            let index = match tree.identity(node) {
                Some(identity) => *buffers.shared.entry(identity).or_insert(next_index),
                None => next_index,
            };
            buffers.children[place as usize] = index;
            if index != next_index {
                // The node is shared, and was labelled when it was first met.
                continue;
            }
            let op = buffers.operator_of(tree.head(node));
            let first_child = buffers.children.len() as u32;
            buffers.nodes.push(ListedNode { node, op, first_child });
            buffers.states.push(State::ANY);
            buffers.pending.push(Visit { node, place: LEAVE + index });
            let from = buffers.pending.len();
            let children = tree.children(node).zip(first_child..);
            buffers.pending.extend(children.map(|(node, place)| Visit { node, place }));
            buffers.children.resize(first_child as usize + buffers.pending.len() - from, 0);
            // The first child must come off the stack first.
            buffers.pending[from..].reverse();
        }
        buffers.costs.sort_unstable();
        Cover::of_listed_nodes(self, buffers)
    }

    /// Labels every term of `terms`, several times as fast as [`Grammar::label`]. Rules with
    /// dynamic costs do not apply.
    pub fn label_all<'a>(
        &'a self,
        terms: &'a Terms,
        buffers: &'a mut CoverBuffers<Term>,
    ) -> Covers<'a> {
        buffers.prepare(self, terms.signature(), false);
        let flat = &terms.flat;
        if let Ok(eager) = &self.eager {
            let CoverBuffers { table_symbols, binding, states, .. } = buffers;
            eager.frozen.label(flat, table_symbols, binding, states);
        } else {
            buffers.states.resize(flat.nodes(), State::ANY);
            // Flat terms are in prefix order, so going backwards meets children before parents.
            for index in (0..flat.nodes() as u32).rev() {
                let operands: SmallVec<[State; 8]> =
                    flat.children(index).map(|child| buffers.states[child as usize]).collect();
                let op = buffers.operator(flat.symbol(index));
                buffers.label_node(self, index, op, &operands, |_| None);
            }
        }
        Covers::new(self, terms, buffers)
    }
}
