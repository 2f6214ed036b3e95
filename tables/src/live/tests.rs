//! Tests the shape of the SE-trees, which no test through the public interface can see.

use super::Live;
use super::se_map::Implementation::{self, Basic, Reduced};
use crate::{Forest, Item, Op, Pattern, Tag};

// The patterns are over a constant `a`, a binary `f`, a unary `s`, and the variable.
const A: Item = Item::Op(Op(0), 0);
const F: Item = Item::Op(Op(1), 2);
const S: Item = Item::Op(Op(2), 1);
const V: Item = Item::Any;

/// Live tables, with the forest that they were made from.
struct Built {
    forest: Forest,
    live: Live,
    /// The patterns, in the order of their insertion.
    roots: Vec<Pattern>,
}

/// Inserts in the order given, unlike `Live::build`, whose order avoids most gaps by itself.
fn insert_all(patterns: &[Vec<Item>], implementation: Implementation) -> Built {
    let mut forest = Forest::default();
    let mut live = Live::new(implementation, usize::MAX);
    let mut roots = Vec::new();
    for items in patterns {
        let mut created = Vec::new();
        roots.push(forest.insert_with(items, Tag::default(), |pattern| created.push(pattern)));
        for pattern in created {
            live.add(&forest, pattern).unwrap();
        }
    }
    Built { forest, live, roots }
}

/// All match sets, in an order that does not depend on the shape of the tree.
fn match_sets(live: &Live) -> Vec<Vec<Pattern>> {
    let mut sets = Vec::new();
    for state in live.states() {
        let mut set: Vec<_> = live.members(state).collect();
        set.sort();
        sets.push(set);
    }
    sets.sort();
    sets
}

/// The patterns of the paper's Figure 2: `f(a, v)`, `f(v, a)` and `f(v, v)`.
fn figure_2() -> Vec<Vec<Item>> {
    vec![vec![F, A, V], vec![F, V, A], vec![F, V, V]]
}

#[test]
fn the_basic_tree_has_gaps_and_the_compact_tree_none() {
    let basic = insert_all(&figure_2(), Basic).live;
    let compact = insert_all(&figure_2(), Reduced).live;
    assert_eq!(basic.states.tree.gaps(), 1);
    assert_eq!(compact.states.tree.gaps(), 0);
    assert_eq!(match_sets(&basic), match_sets(&compact));
}

#[test]
fn a_simple_forest_gets_its_subsumption_tree() {
    let chain = |depth| [vec![F], vec![S; depth], vec![V, V]].concat();
    let patterns: Vec<_> = (0..20).rev().map(chain).collect();
    let Built { forest, live: reduced, .. } = insert_all(&patterns, Reduced);
    assert_eq!(reduced.state_count(), forest.subpatterns());
    assert_eq!(reduced.states.tree.weight(), forest.subpatterns() - 1);
    let basic = insert_all(&patterns, Basic).live;
    assert!(basic.states.tree.weight() > 4 * forest.subpatterns());
    assert_eq!(match_sets(&basic), match_sets(&reduced));
}

#[test]
fn deletion_gives_back_every_node_and_cell() {
    let mut patterns = figure_2();
    patterns.extend([
        vec![F, F, A, V, S, V],
        vec![F, F, V, A, V],
        vec![S, F, V, V],
        vec![F, V, S, A],
    ]);
    for first in 0..patterns.len() {
        let Built { mut forest, mut live, mut roots } = insert_all(&patterns, Basic);
        roots.rotate_left(first);
        for root in roots {
            forest.remove(root, Tag::default(), |forest, pattern| live.remove(forest, pattern));
            assert!(live.states.tree.gaps() < live.state_count());
        }
        assert_eq!(live.size(), Live::new(Basic, 0).size());
    }
}
