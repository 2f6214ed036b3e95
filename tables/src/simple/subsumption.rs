//! Decides whether a forest is Simple (§5), and makes its subsumption tree if so.
//!
//! Invariant: among the patterns placed so far, two overlap only if one is the other's ancestor.
//! Patterns are placed by size, so each is a leaf when it comes and its arguments are in place.

use hashbrown::HashMap;

use crate::{Forest, Op, Pattern};

#[derive(Clone, Copy, Default)]
struct Node {
    parent: usize,
    /// A farther ancestor, spaced so that any ancestor is a logarithmic number of hops away.
    jump: usize,
    depth: u32,
}

fn generalises(nodes: &[Node], general: Pattern, specific: Pattern) -> bool {
    let (depth, mut at) = (nodes[general.0 as usize].depth, specific.0 as usize);
    while nodes[at].depth > depth {
        let Node { parent, jump, .. } = nodes[at];
        at = if nodes[jump].depth >= depth { jump } else { parent };
    }
    at == general.0 as usize
}

/// Each subpattern with the least other that generalises it, parents first; or two that overlap
/// though neither generalises the other.
pub(super) fn subsumption_tree(forest: &Forest) -> Result<Vec<(Pattern, Pattern)>, [Pattern; 2]> {
    let mut nodes = vec![Node::default(); forest.bound()];
    let mut families = HashMap::<Op, Vec<Pattern>>::new();
    let mut edges = Vec::new();
    for new in forest.by_size() {
        let family = families.entry(forest.op(new)).or_default();
        let mut parent = Pattern::ANY;
        'family: for &old in &*family {
            let mut above = true;
            for (&a, &b) in forest.args(old).iter().zip(forest.args(new)) {
                if !generalises(&nodes, a, b) {
                    if !generalises(&nodes, b, a) {
                        continue 'family;
                    }
                    above = false;
                }
            }
            if !above {
                return Err([old, new]);
            }
            parent = old;
        }
        family.push(new);
        edges.push((new, parent));
        let parent = parent.0 as usize;
        let (up, far) = (nodes[parent], nodes[nodes[parent].jump]);
        let even = up.depth - far.depth == far.depth - nodes[far.jump].depth;
        nodes[new.0 as usize] =
            Node { parent, jump: if even { far.jump } else { parent }, depth: up.depth + 1 };
    }
    Ok(edges)
}
