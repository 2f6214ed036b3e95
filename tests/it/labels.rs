//! Relabelling after the subject changes.

use std::collections::BTreeSet;

use proptest::prelude::*;
use sapwood::{Buffers, Error, Labels, Matcher};

use crate::support::{Random, seeded};
use crate::trees::Graph;
use crate::{matchers, model};

#[test]
fn a_repeated_variable_is_checked_again_though_no_state_changes() {
    let matcher = Matcher::new("add(?x, ?x)").unwrap();
    let mut graph = Graph::default();
    let [a, b] = ["a", "b"].map(|name| graph.push(name, &[]));
    let children = [a, b].map(|leaf| graph.push("g", &[leaf]));
    let root = graph.push("add", &children);
    let mut labels = Labels::new(&matcher);
    labels.insert(&matcher, &graph, root).unwrap();
    assert_eq!(labels.matches(&matcher, &graph, root).unwrap().count(), 0);
    graph.nodes[b] = graph.node("a", &[]);
    assert_eq!(labels.update(&matcher, &graph, &[b]).unwrap(), [b, root]);
    assert_eq!(labels.matches(&matcher, &graph, root).unwrap().count(), 1);
}

#[test]
fn with_linear_rules_only_the_changed_states_are_visited() {
    let matcher = Matcher::new("s(s(a))\ns(?n:int) if {?n > 0}").unwrap();
    let mut graph = Graph::default();
    let leaf = graph.push("b", &[]);
    let root = (0..10_000).fold(leaf, |below, _| graph.push("s", &[below]));
    let mut labels = Labels::new(&matcher);
    assert_eq!(labels.insert(&matcher, &graph, root).unwrap().len(), 10_001);
    for (name, expected) in [("a", &[0, 1, 2][..]), ("0", &[0, 1, 2]), ("1", &[0, 1])] {
        graph.nodes[leaf] = graph.node(name, &[]);
        graph.reads.set(0);
        assert_eq!(labels.update(&matcher, &graph, &[leaf]).unwrap(), expected);
        assert!(graph.reads.get() <= 2);
    }
    labels.remove(root);
    assert!(!labels.contains(leaf));
}

#[test]
fn a_rule_with_a_closure_is_checked_again_above_every_change() {
    let matcher = Matcher::new("top(_)").unwrap();
    let mut graph = Graph::default();
    let mut root = graph.push("b", &[]);
    for name in ["s", "s", "top"] {
        root = graph.push(name, &[root]);
    }
    let mut labels = Labels::new(&matcher);
    labels.insert(&matcher, &graph, root).unwrap();
    assert_eq!(labels.update(&matcher, &graph, &[0]).unwrap(), [0]);
    labels.set_guarded(matcher.rule_named("1").unwrap().id());
    assert_eq!(labels.update(&matcher, &graph, &[0]).unwrap(), [0, root]);
}

#[test]
fn labels_from_before_an_edit_are_refused() {
    let mut matcher = Matcher::new("a").unwrap();
    let mut graph = Graph::default();
    let root = graph.push("a", &[]);
    let mut labels = Labels::new(&matcher);
    labels.insert(&matcher, &graph, root).unwrap();
    assert!(matcher.add("bad(").is_err());
    assert_eq!(labels.matches(&matcher, &graph, root).unwrap().count(), 1);
    assert!(matches!(labels.matches(&matcher.snapshot(), &graph, root), Err(Error::Stale)));
    matcher.add("b").unwrap();
    assert!(matches!(labels.matches(&matcher, &graph, root), Err(Error::Stale)));
    assert!(matches!(labels.update(&matcher, &graph, &[root]), Err(Error::Stale)));
}

/// Overwrites `node` at random. Children have lower numbers, so there is never a cycle.
fn scramble(graph: &mut Graph, node: usize, random: &mut Random) {
    let shapes = [
        ("a", 0),
        ("b", 0),
        ("0", 0),
        ("1", 0),
        ("g", 1),
        ("f", 2),
        ("add", 2),
        ("add", 2),
        ("mac", 3),
    ];
    // The first three nodes are leaves, so that the others have something to point to.
    let choices = if node < 3 { &shapes[..4] } else { &shapes[3..] };
    let &(name, arity) = random.pick(choices);
    let children: Vec<_> =
        (0..arity).map(|_| random.within(node.saturating_sub(6)..node)).collect();
    graph.nodes[node] = graph.node(name, &children);
}

/// Changes a random graph again and again. Only the nodes that `Labels` reports are asked for their
/// matches again, yet the matches of the whole graph must stay right.
fn check_relabelling(matcher: &Matcher, random: &mut Random) {
    const ROOT: usize = 19;
    let mut graph = Graph::default();
    for node in 0..=ROOT {
        graph.push("a", &[]);
        scramble(&mut graph, node, random);
    }
    let mut labels = Labels::new(matcher);
    let mut known = BTreeSet::new();
    let mut reported = labels.insert(matcher, &graph, ROOT).unwrap().to_vec();
    for _ in 0..20 {
        known.retain(|(node, _)| labels.contains(*node) && !reported.contains(node));
        for &node in &reported {
            let matches = labels.matches(matcher, &graph, node).unwrap();
            known.extend(matches.map(|found| (node, found.rule().id())));
        }
        let mut buffers = Buffers::new();
        let afresh = matcher.find(&graph, ROOT, &mut buffers);
        assert_eq!(known, afresh.map(|found| (found.node(), found.rule().id())).collect());

        let changed: Vec<_> = (0..random.within(1..4)).map(|_| random.below(ROOT + 1)).collect();
        for &node in &changed {
            scramble(&mut graph, node, random);
        }
        reported = labels.update(matcher, &graph, &changed).unwrap().to_vec();
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn relabelling_agrees_with_labelling_afresh(
        rules in prop::collection::vec(model::rule(), 1..6),
        seed: u64,
    ) {
        for matcher in matchers(&(model::lines(&rules) + model::DECLARATIONS)) {
            check_relabelling(&matcher, &mut Random(seed));
        }
    }
}
