//! States that the caller keeps: steps, sweeps, and states that are no longer good.

use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::*;
use sapwood::cover::{CoverBuffers, Grammar};
use sapwood::{Buffers, Builder, Error, Form, Head, State, Terms, Tree};
use sapwood_matcher::TableAccess;
use sapwood_tables::View;

use crate::support::{first_root, seeded};
use crate::trees::Graph;
use crate::{matchers, matches, model};

/// `sub(neg(x), neg(x))` with its operand shared, operands first.
fn small_graph() -> Graph {
    let mut graph = Graph::default();
    let x = graph.push("x", &[]);
    let negated = graph.push("neg", &[x]);
    graph.push("sub", &[negated, negated]);
    graph
}

#[test]
fn a_sweep_reads_each_head_once_and_can_go_on_later() {
    let mut graph = small_graph();
    let tip = (0..1000).fold(2, |below, _| graph.push("sub", &[below, below]));
    for matcher in matchers("sub(?x, ?x)\nneg(_)") {
        let mut states = vec![State::default(); tip + 1];
        let mut buffers = Buffers::new();
        let mut sweep =
            |nodes| matcher.sweep(&graph, nodes, &mut states, &mut buffers).unwrap().count();
        assert_eq!(sweep(0..2), 1);
        assert_eq!(sweep(2..2), 0);
        assert_eq!(sweep(2..tip + 1), 1001);
        if matcher.stats().form == Form::Eager {
            graph.reads.set(0);
            _ = matcher.sweep(&graph, 0..tip + 1, &mut states, &mut buffers).unwrap();
            assert_eq!(graph.reads.get(), tip + 1);
        }
    }
}

#[test]
fn a_state_from_other_rules_is_refused() {
    let graph = small_graph();
    for mut matcher in matchers("sub(neg(?x), neg(?x))") {
        let mut states = [State::default(); 3];
        let mut buffers = Buffers::new();
        assert_eq!(matcher.sweep(&graph, 0..3, &mut states, &mut buffers).unwrap().count(), 1);
        let copies = [matcher.clone(), matcher.snapshot()];
        assert!(matcher.add("f(").is_err());
        assert_eq!(matcher.matches_at(&graph, 2, states[2], &mut buffers).unwrap().count(), 1);
        matcher.add("x").unwrap();
        for other in copies.iter().chain([&matcher]) {
            // The step is taken twice, as the first may change what the buffers remember.
            let errors = [
                other.matches_at(&graph, 2, states[2], &mut buffers).err(),
                other.step(&graph.signature, graph.head(1), &states[..1], &mut buffers).err(),
                other.step(&graph.signature, graph.head(1), &states[..1], &mut buffers).err(),
                other.sweep(&graph, [2], &mut states, &mut buffers).err(),
            ];
            assert!(errors.iter().all(|error| matches!(error, Some(Error::Stale))), "{errors:?}");
        }
        assert_eq!(matcher.sweep(&graph, 0..3, &mut states, &mut buffers).unwrap().count(), 2);

        // Only states that are made on demand belong to their buffers.
        let elsewhere = matcher.matches_at(&graph, 2, states[2], &mut Buffers::new()).is_ok();
        assert_eq!(elsewhere, !matches!(matcher.stats().form, Form::Lazy | Form::Split));
    }
}

#[test]
fn mistakes_in_a_step_or_a_sweep_are_errors() {
    let graph = small_graph();
    for matcher in matchers("sub(neg(?x), neg(?x))") {
        let mut states = [State::default(); 3];
        let buffers = &mut Buffers::new();
        let error = matcher.sweep(&graph, [0, 2, 1], &mut states, buffers).err();
        assert!(matches!(error, Some(Error::Unlabelled)) && states[0] != State::default());
        let error = matcher.matches_at(&graph, 2, states[2], buffers).err();
        assert!(matches!(error, Some(Error::Unlabelled)));
        let error = matcher.sweep(&graph, 0..3, &mut states[..2], buffers).err().unwrap();
        assert_eq!(error.to_string(), "a node has the index 2, and there are only 2 states");
        let mut step = |head| matcher.step(&graph.signature, head, &states[..1], buffers);
        let messages =
            [graph.head(2), Head::Int(1)].map(|head| step(head).unwrap_err().to_string());
        assert_eq!(messages[0], "`sub` has arity 2, but was given 1");
        assert_eq!(messages[1], "a literal has arity 0, but was given 1");
    }
}

#[test]
fn each_kind_of_array_has_its_loop() {
    // The offsets of 300 classes times 300 do not fit 16 bits.
    let rules = |count| (0..count).map(|n| format!("f(a{n}, {n})\n")).collect::<String>();
    let eager = Builder::new().tables(Form::Eager);
    let narrow = eager.parse(&rules(8)).unwrap();
    let wide = eager.parse(&rules(300)).unwrap();
    let mut live = narrow.clone();
    live.add("g").unwrap();
    assert!(matches!(
        [&narrow, &wide, &live].map(|matcher| matcher.tables().view()),
        [View::Narrow(_), View::Wide(_), View::Live(_)]
    ));
    // The subjects have far more integers than the buffers remember.
    let subjects: String = (-2000..2000).map(|n| format!("f(a7, {n}) ")).collect();
    for matcher in [narrow, wide, live] {
        assert_eq!(matches(&matcher, &subjects.repeat(2)), ["8@6021", "8@18021"]);
    }
}

#[test]
fn covers_refuse_states_from_other_rules() {
    let mut grammar =
        Grammar::new("%term x neg sub\n%%\ns: x; s: neg(s) (1); s: sub(s, s) (2);").unwrap();
    let graph = small_graph();
    let start = grammar.start();
    let mut states = [State::default(); 3];
    let mut buffers = CoverBuffers::new();
    let error = grammar.sweep(&graph, [2], &mut states, &mut buffers);
    assert!(matches!(error, Err(Error::Unlabelled)));
    grammar.sweep(&graph, 0..3, &mut states, &mut buffers).unwrap();
    assert_eq!(grammar.cover_at(&graph, 2, &states, &mut buffers).unwrap().cost(start), Some(4));
    let dynamic = grammar.cover_at_with(&graph, 2, &states, &mut buffers, &|_, _| None).err();
    assert!(matches!(dynamic, Some(Error::Stale)));
    let spoilt = [State::default(), states[1], states[2]];
    let cover = grammar.cover_at(&graph, 2, &spoilt, &mut buffers).unwrap();
    assert!(cover.cost(start).is_none() && cover.derivation(start).is_err());

    grammar.add("s: neg(x);").unwrap();
    let errors = [
        grammar.cover_at(&graph, 2, &states, &mut buffers).err(),
        grammar.step(&graph.signature, graph.head(1), &states[..1], &mut buffers).err(),
        grammar.sweep(&graph, [2], &mut states, &mut buffers).err(),
    ];
    assert!(errors.iter().all(|error| matches!(error, Some(Error::Stale))), "{errors:?}");
}

#[test]
fn dynamic_states_are_told_from_others_when_costs_diverge_too() {
    let grammar = Grammar::new(&format!("{}\ns: A {{ c }};", crate::covering::DIVERGING)).unwrap();
    assert!(grammar.divergence().is_some());
    let terms = Terms::parse("A").unwrap();
    let root = first_root(&terms);
    let mut states = [State::default()];
    let mut buffers = CoverBuffers::new();
    grammar.sweep_with(&terms, [root], &mut states, &mut buffers, |_, _| Some(3)).unwrap();
    assert!(matches!(grammar.cover_at(&terms, root, &states, &mut buffers), Err(Error::Stale)));
    let cover = grammar.cover_at_with(&terms, root, &states, &mut buffers, &|_, _| Some(3));
    assert_eq!(cover.unwrap().cost(grammar.start()), Some(3));
}

#[test]
fn a_refused_edit_leaves_buffers_and_states_good() {
    let builder = Builder::new().tables(Form::Eager).editable(true).max_table_size(20_000);
    let mut matcher = builder.parse("f(a, 1)\ng(a)").unwrap();
    let terms = Terms::parse("f(a, 1) f(1, a) g(a) g(1)").unwrap();
    let mut states = vec![State::default(); 10];
    let mut buffers = Buffers::new();
    _ = matcher.sweep(&terms, terms.nodes().rev(), &mut states, &mut buffers).unwrap();
    let too_many: String = (0..200).map(|n| format!("f(c{n}, {n})\n")).collect();
    for _ in 0..20 {
        let place = |found: sapwood::Match<'_, Terms>| found.node().index();
        assert!(matcher.find_all(&terms, &mut buffers).map(place).eq([0, 6]));
        let swept = matcher.sweep(&terms, terms.roots(), &mut states, &mut buffers).unwrap();
        assert!(swept.map(place).eq([0, 6]));
        assert!(matches!(matcher.extend(&too_many), Err(Error::Limit { .. })));
    }
}

/// Adds `term` to `graph` with equal subtrees shared.
fn share<'t>(
    term: &'t model::Term,
    graph: &mut Graph,
    nodes: &mut BTreeMap<&'t model::Term, usize>,
) -> usize {
    if !nodes.contains_key(term) {
        let node = match term {
            model::Term::Apply(name, args) => {
                let children: Vec<_> = args.iter().map(|arg| share(arg, graph, nodes)).collect();
                graph.push(name, &children)
            }
            literal => graph.push(&literal.to_string(), &[]),
        };
        nodes.insert(term, node);
    }
    nodes[term]
}

/// Shares the equal subtrees of `subjects`. A search from the root, a sweep and later questions at
/// each node must then all report each match once.
fn check_graph(rules: &[model::Rule], subjects: Vec<model::Term>) {
    let whole = model::Term::Apply("all", subjects);
    let mut graph = Graph::default();
    let mut nodes = BTreeMap::new();
    let root = share(&whole, &mut graph, &mut nodes);
    let mut in_prefix_order = Vec::new();
    let mut seen = BTreeSet::new();
    for term in whole.subterms() {
        if seen.insert(term) {
            let matching = (1..).zip(rules).filter(|(_, rule)| rule.bindings(term).is_some());
            in_prefix_order.extend(matching.map(|(number, _)| (nodes[term], number)));
        }
    }
    let mut in_node_order = in_prefix_order.clone();
    in_node_order.sort();

    let unshared = Terms::parse(&whole.to_string()).unwrap();
    let mut buffers = Buffers::new();
    let node_and_rule = |found: sapwood::Match<'_, Graph>| (found.node(), found.rule_id().number());
    for matcher in matchers(&(model::lines(rules) + model::DECLARATIONS)) {
        let found = matcher.find(&graph, root, &mut buffers);
        assert_eq!(Vec::from_iter(found.map(node_and_rule)), in_prefix_order);
        let mut states = vec![State::default(); root + 1];
        let swept = matcher.sweep(&graph, 0..root + 1, &mut states, &mut buffers).unwrap();
        assert_eq!(Vec::from_iter(swept.map(node_and_rule)), in_node_order);

        // Other work in the same buffers may trim their cache, and must leave the states good.
        let mut for_terms = buffers.recycle();
        assert!(matcher.find_all(&unshared, &mut for_terms).count() >= in_prefix_order.len());
        buffers = for_terms.recycle();
        let mut later = Vec::new();
        for (node, &state) in states.iter().enumerate() {
            let found = matcher.matches_at(&graph, node, state, &mut buffers).unwrap();
            later.extend(found.map(node_and_rule));
        }
        assert_eq!(later, in_node_order);
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn each_node_of_a_graph_matches_once(
        rules in prop::collection::vec(model::rule(), 1..8),
        subjects in model::subjects(),
    ) {
        check_graph(&rules, subjects);
    }
}
