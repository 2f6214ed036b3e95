//! The trait through which right sides make a user's nodes.

use crate::{Head, Symbol, Tree};

/// A [`Tree`] that right sides can add nodes to.
///
/// Rules never change or remove a node. They add new ones that refer to the old, and give you the
/// node that stands for the result. So whatever goes wrong, all that was there is still whole.
pub trait Build: Tree {
    /// A small number that no other node has, such as its index in an arena. A [`Pass`](super::Pass)
    /// keeps its state at that place in a vector, so that it is labelled and simplified once.
    ///
    /// It is `None` for a leaf that is not stored by itself, such as an instruction's immediate.
    fn position(&self, node: Self::Node) -> Option<usize>;

    /// A node with this symbol and these children, which are as many as its arity. It may be an
    /// old node that is the same. `None` if there can be no such node.
    fn node(&mut self, symbol: Symbol, children: &[Self::Node]) -> Option<Self::Node>;

    /// A node for a number or a string; `None` if there can be none. An integer comes as the first
    /// of [`Head::Int`], [`Head::UInt`] and [`Head::BigInt`] that holds it.
    fn literal(&mut self, literal: Head<'_>) -> Option<Self::Node>;

    /// A node like `node`, but with these children, which are the normal forms of its own.
    /// Override this to keep what rules do not see, or to change `node` in place and return it.
    fn rebuild(&mut self, node: Self::Node, children: &[Self::Node]) -> Option<Self::Node> {
        match self.head(node) {
            Head::Symbol(symbol) => self.node(symbol, children),
            _ => Some(node),
        }
    }

    /// Says that the nodes which are made from now on replace `node`, one of your own. Override
    /// this to give them its place in the source, or to insert them before it.
    #[inline]
    fn focus(&mut self, node: Self::Node) {
        let _ = node;
    }
}
