//! Decides whether a forest is Simple (§5), and makes its subsumption tree if so.
//!
//! A pattern *generalises* another if it matches every term that the other does, and two patterns
//! *overlap* if some term matches both. A forest is Simple if, of any two patterns that overlap,
//! one generalises the other. In its subsumption tree, a pattern's ancestors are those that
//! generalise it.
//!
//! Invariant: among the patterns placed so far, two overlap only if one is the other's ancestor.
//! Patterns are placed by size, so each is a leaf when it comes and its arguments are in place.

use hashbrown::HashMap;

use crate::{Forest, Op, Pattern};

/// An edge of the subsumption tree: `parent` is the least other pattern that generalises `child`.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub child: Pattern,
    pub parent: Pattern,
}

/// A pattern's place in the subsumption tree. Nodes are indexed by pattern, and the default is the
/// root, which is the variable.
#[derive(Clone, Copy, Default)]
struct SubsumptionNode {
    parent: usize,
    /// A farther ancestor, spaced so that any ancestor is a logarithmic number of hops away.
    jump: usize,
    depth: u32,
}

/// How a pattern that has been placed relates to a new one with the same symbol.
enum Relation {
    Disjoint,
    Generalises,
    /// They overlap, yet the old one does not generalise the new.
    Overlaps,
}

/// Whether `general` is `specific` or one of its ancestors.
fn generalises(nodes: &[SubsumptionNode], general: Pattern, specific: Pattern) -> bool {
    let depth = nodes[general.0 as usize].depth;
    let mut at = specific.0 as usize;
    while nodes[at].depth > depth {
        let SubsumptionNode { parent, jump, .. } = nodes[at];
        at = if nodes[jump].depth >= depth { jump } else { parent };
    }
    at == general.0 as usize
}

/// Compares two patterns by their arguments, which are all in the tree.
fn relate(nodes: &[SubsumptionNode], old_args: &[Pattern], new_args: &[Pattern]) -> Relation {
    let mut relation = Relation::Generalises;
    for (&old, &new) in old_args.iter().zip(new_args) {
        if generalises(nodes, old, new) {
            continue;
        }
        if !generalises(nodes, new, old) {
            // By the invariant, these two arguments do not overlap.
            return Relation::Disjoint;
        }
        relation = Relation::Overlaps;
    }
    relation
}

/// Makes the node for a new child of `parent`.
fn child_of(nodes: &[SubsumptionNode], parent: usize) -> SubsumptionNode {
    let above = nodes[parent];
    let target = nodes[above.jump];
    // Two jumps of equal length in a row combine into one, as the digits of a skew binary number
    // do.
    let first_length = above.depth - target.depth;
    let second_length = target.depth - nodes[target.jump].depth;
    let jump = if first_length == second_length { target.jump } else { parent };
    SubsumptionNode { parent, jump, depth: above.depth + 1 }
}

/// Returns the edges of the subsumption tree, those of parents first. If the forest is not Simple,
/// returns two subpatterns that overlap though neither generalises the other.
pub(super) fn subsumption_tree(forest: &Forest) -> Result<Vec<Edge>, [Pattern; 2]> {
    let mut nodes = vec![SubsumptionNode::default(); forest.bound()];
    let mut placed_by_symbol = HashMap::<Op, Vec<Pattern>>::new();
    let mut edges = Vec::new();
    for new in forest.by_size() {
        let placed = placed_by_symbol.entry(forest.op(new)).or_default();
        let mut parent = Pattern::ANY;
        for &old in placed.iter() {
            match relate(&nodes, forest.args(old), forest.args(new)) {
                Relation::Disjoint => {}
                // They come by size, so the last that generalises the new pattern is the least.
                Relation::Generalises => parent = old,
                // The new pattern is no smaller, so it cannot generalise the old one either.
                Relation::Overlaps => return Err([old, new]),
            }
        }
        placed.push(new);
        edges.push(Edge { child: new, parent });
        nodes[new.0 as usize] = child_of(&nodes, parent.0 as usize);
    }
    Ok(edges)
}
