//! The shape of the SE-trees, which no test through the public interface can see.

use super::Live;
use crate::{Forest, Item, Op, Pattern, Tag};

const A: Item = Item::Op(Op(0), 0);
const F: Item = Item::Op(Op(1), 2);
const S: Item = Item::Op(Op(2), 1);
const V: Item = Item::Any;

/// Inserts in the order given, unlike `Live::build`, whose order avoids most gaps by itself.
fn insert_all(patterns: &[Vec<Item>], reduced: bool) -> (Forest, Live, Vec<Pattern>) {
    let (mut forest, mut live, mut roots) =
        (Forest::default(), Live::new(reduced, usize::MAX), Vec::new());
    for items in patterns {
        let mut created = Vec::new();
        roots.push(forest.insert_with(items, Tag::default(), |pattern| created.push(pattern)));
        created.into_iter().for_each(|pattern| live.add(&forest, pattern).unwrap());
    }
    (forest, live, roots)
}

fn match_sets(live: &Live) -> Vec<Vec<Pattern>> {
    let sorted = |mut set: Vec<Pattern>| {
        set.sort();
        set
    };
    let mut sets: Vec<_> =
        live.states().into_iter().map(|state| sorted(live.members(state).collect())).collect();
    sets.sort();
    sets
}

fn figure_2() -> Vec<Vec<Item>> {
    vec![vec![F, A, V], vec![F, V, A], vec![F, V, V]]
}

#[test]
fn the_basic_tree_has_gaps_and_the_compact_tree_none() {
    let (basic, compact) = (insert_all(&figure_2(), false).1, insert_all(&figure_2(), true).1);
    assert_eq!(basic.states.tree.gaps(), 1);
    assert_eq!(compact.states.tree.gaps(), 0);
    assert_eq!(match_sets(&basic), match_sets(&compact));
}

#[test]
fn a_simple_forest_gets_its_subsumption_tree() {
    let chain = |depth| [vec![F], vec![S; depth], vec![V, V]].concat();
    let patterns: Vec<_> = (0..20).rev().map(chain).collect();
    let (forest, reduced, _) = insert_all(&patterns, true);
    assert_eq!(reduced.state_count(), forest.subpatterns());
    assert_eq!(reduced.states.tree.weight(), forest.subpatterns() - 1);
    let basic = insert_all(&patterns, false).1;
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
        let (mut forest, mut live, mut roots) = insert_all(&patterns, false);
        roots.rotate_left(first);
        for root in roots {
            forest.remove(root, Tag::default(), |forest, pattern| live.remove(forest, pattern));
            assert!(live.states.tree.gaps() < live.state_count());
        }
        assert_eq!(live.size(), Live::new(false, 0).size());
    }
}
