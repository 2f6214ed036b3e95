//! The tables themselves, against the paper's figures and against Chase's batch construction.

use std::collections::BTreeSet;

use proptest::prelude::*;
use sapwood::{Builder, Error, Form, Matcher};
use sapwood_matcher::TableAccess;
use sapwood_tables::{BuildError, Cache, Forest, Item, Op, Options, Pattern, State, Tables, Tag};

use crate::support::chase::chase;
use crate::support::seeded;

const ARITIES: [u32; 6] = [0, 0, 1, 2, 2, 3];

fn pattern(variables: u32) -> impl Strategy<Value = Vec<Item>> {
    let leaf = prop_oneof![variables => Just(vec![Item::Any]), 2 => (0..2u32).prop_map(|op| vec![Item::Op(Op(op), 0)])];
    leaf.prop_recursive(3, 12, 2, |inner| {
        (2..ARITIES.len(), prop::collection::vec(inner, 3)).prop_map(|(op, args)| {
            [vec![Item::Op(Op(op as u32), ARITIES[op])], args[..ARITIES[op] as usize].concat()]
                .concat()
        })
    })
}

fn tag(id: usize) -> Tag {
    Tag { rank: id as u64, id: id as u32 }
}

fn forest(patterns: &[Vec<Item>]) -> Forest {
    let mut forest = Forest::default();
    patterns.iter().enumerate().for_each(|(id, items)| _ = forest.insert(items, tag(id)));
    forest
}

/// The state of the most general term that all of `set` match.
fn state_of_meet(tables: &Tables, cache: &mut Cache, set: &[Pattern]) -> State {
    let forest = tables.forest();
    let set: Vec<_> = set.iter().copied().filter(|&pattern| pattern != Pattern::ANY).collect();
    let Some(&first) = set.first() else { return State::ANY };
    let column = |at| set.iter().map(|&pattern| forest.args(pattern)[at]).collect::<Vec<_>>();
    let children: Vec<_> =
        (0..forest.args(first).len()).map(|at| state_of_meet(tables, cache, &column(at))).collect();
    tables.step(cache, forest.op(first), &children)
}

/// The states are Chase's match sets; μ and θ lead to each; and each reports just its tags.
fn assert_exact(tables: &Tables) {
    let (batch, forest, cache) = (chase(tables.forest()), tables.forest(), &mut Cache::default());
    let expected: BTreeSet<_> = (0..batch.match_sets.bound() as u32)
        .map(|id| batch.match_sets.get(id)[1..].to_vec())
        .collect();
    let live = tables.match_sets();
    let sorted = |set: &[Pattern]| {
        set.iter().map(|pattern| pattern.0).collect::<BTreeSet<_>>().into_iter().collect::<Vec<_>>()
    };
    assert_eq!(live.iter().map(|(_, set)| sorted(set)).collect::<BTreeSet<_>>(), expected);
    assert_eq!((live.len(), tables.states()), (expected.len(), expected.len()));
    for (state, set) in live {
        assert_eq!(state_of_meet(tables, cache, &set), state);
        let tags: BTreeSet<_> =
            set.iter().chain([&Pattern::ANY]).flat_map(|&pattern| forest.tags(pattern)).collect();
        assert!(tables.output(cache, state).iter().eq(tags.iter().map(|tag| &tag.id)));
    }
}

fn generalises(forest: &Forest, a: Pattern, b: Pattern) -> bool {
    a == Pattern::ANY
        || forest.op(a) == forest.op(b)
            && forest.args(a).iter().zip(forest.args(b)).all(|(&a, &b)| generalises(forest, a, b))
}

fn overlap(forest: &Forest, a: Pattern, b: Pattern) -> bool {
    let below = || forest.args(a).iter().zip(forest.args(b)).all(|(&a, &b)| overlap(forest, a, b));
    a == Pattern::ANY || b == Pattern::ANY || forest.op(a) == forest.op(b) && below()
}

/// Whether the first `count` arguments of two patterns overlap, with neither's more general.
fn independent(forest: &Forest, a: Pattern, b: Pattern, count: usize) -> bool {
    let all = |relation: fn(&Forest, Pattern, Pattern) -> bool, a, b| {
        forest.args(a).iter().zip(forest.args(b)).take(count).all(|(&a, &b)| relation(forest, a, b))
    };
    forest.op(a) == forest.op(b)
        && all(overlap, a, b)
        && !all(generalises, a, b)
        && !all(generalises, b, a)
}

#[test]
fn figure_2_has_6_match_sets_and_16_entries_against_36() {
    for editable in [false, true] {
        let matcher = Builder::new().editable(editable).parse("f(a, _)\nf(_, a)\nf(_, _)").unwrap();
        let size = matcher.tables().size();
        assert_eq!(size.states, 6);
        assert_eq!(size.arguments * size.states + size.transitions, 16);
        assert_eq!(size.states.pow(size.arguments as u32), 36);
        let batch = chase(matcher.tables().forest());
        assert_eq!((batch.match_sets.count(), 6 * batch.arguments + batch.transitions), (6, 16));
    }
}

#[test]
fn simple_tables_refuse_other_sets_and_name_the_cause() {
    let refusal = |rules| match Builder::new().tables(Form::Simple).parse(rules) {
        Err(Error::NotSimple { patterns, simple, .. }) => (patterns, simple),
        other => panic!("{other:?}"),
    };
    assert_eq!(
        refusal("g(f(1, _))\nf(_, ?n:int)"),
        (["f(_,_:int)".into(), "f(1,_)".into()], false)
    );
    assert_eq!(refusal("f(a, _, b)\nf(_, a, c)"), (["f(a,_,b)".into(), "f(_,a,c)".into()], true));
}

#[test]
fn simple_tables_take_linear_space_where_eager_ones_take_quadratic() {
    let rules = |count: usize| (0..count).map(|n| format!("f(a{n}, b{n})\n")).collect::<String>();
    let bytes =
        |form, count| Builder::new().tables(form).parse(&rules(count)).unwrap().stats().bytes;
    assert!(bytes(Form::Simple, 800) < 9 * bytes(Form::Simple, 100));
    assert!(bytes(Form::Eager, 800) > 40 * bytes(Form::Eager, 100));
    let parts =
        |parts| Builder::new().tables(Form::Split).parts(parts).parse(&rules(400)).unwrap().stats();
    assert_eq!(
        (parts(1).transitions, parts(8).transitions, parts(8).parts),
        (401 * 401 + 800, 8 * 51 * 51 + 800, Some(8))
    );
}

#[test]
fn frozen_arrays_use_the_narrowest_integers() {
    let widths = |rules: &str| {
        Matcher::new(rules).unwrap().tables().frozen().unwrap().arrays().map(|words| words.width())
    };
    // The three that the labelling loops read have at least 16 bits.
    assert_eq!(widths("f(a, _)"), [1, 2, 2, 2, 1, 1]);
    assert_eq!(widths(&(0..300).map(|n| format!("c{n}\n")).collect::<String>()), [2; 6]);
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn any_edits_leave_the_match_sets_of_a_batch_construction(
        edits in prop::collection::vec((pattern(3), any::<prop::sample::Index>(), 0..5), 1..40),
        budget in prop_oneof![Just(1 << 20), 2000..20_000usize],
    ) {
        let options = Options { form: Form::Eager, editable: true, budget, ..Options::default() };
        let (mut tables, mut present) = (Tables::build(Forest::default(), options).unwrap(), Vec::new());
        for (id, (items, index, kind)) in edits.iter().enumerate() {
            let before = (tables.match_sets().into_iter().collect::<BTreeSet<_>>(), tables.version());
            if *kind < 2 && !present.is_empty() {
                tables.edit(&[present.swap_remove(index.index(present.len()))], &[]).unwrap();
            } else if let Ok(added) = tables.edit(&[], &[(items, tag(id))]) {
                present.push((added[0], tag(id)));
            } else {
                let sets = |sets: BTreeSet<(State, Vec<Pattern>)>| sets.into_iter().map(|(state, set)| (state, BTreeSet::from_iter(set))).collect::<Vec<_>>();
                prop_assert_eq!((sets(tables.match_sets().into_iter().collect()), tables.version()), (sets(before.0), before.1));
            }
            assert_exact(&tables);
            let afresh = Tables::build(tables.forest().clone(), Options { budget: usize::MAX, editable: false, ..options }).unwrap();
            prop_assert_eq!((afresh.size().states, afresh.size().transitions), (tables.size().states, tables.size().transitions));
        }
        tables.edit(&present, &[]).unwrap();
        prop_assert_eq!((tables.states(), tables.forest().subpatterns(), tables.size().transitions), (1, 1, 0));
    }

    #[test]
    fn simple_is_decided_as_the_paper_defines_it(patterns in prop::collection::vec(pattern(1), 1..7)) {
        let forest = forest(&patterns);
        let any_independent = |count| forest.iter().any(|a| forest.iter().any(|b| independent(&forest, a, b, count)));
        match Tables::build(forest.clone(), Options { form: Form::Simple, ..Options::default() }).map_err(|error| error.0) {
            Err(BuildError::NotSimple([a, b])) => prop_assert!(independent(&forest, a, b, 3)),
            Err(BuildError::NotVerySimple([a, b])) => prop_assert!(!any_independent(3) && independent(&forest, a, b, 2)),
            Err(BuildError::OverBudget) => prop_assert!(false),
            Ok(_) => prop_assert!(!any_independent(3) && !any_independent(2)),
        }
    }

    /// Random sets are seldom Simple, so this grows one from the patterns that keep it so.
    #[test]
    fn every_form_reports_alike_on_every_match_set(patterns in prop::collection::vec(pattern(2), 1..40), simple: bool) {
        let form = if simple { Form::Simple } else { Form::Split };
        let mut kept = Tables::build(Forest::default(), Options { form, parts: Some(4), ..Options::default() }).unwrap();
        for (id, items) in patterns.iter().enumerate().take(if simple { 40 } else { 10 }) {
            let _refused = kept.edit(&[], &[(items, tag(id))]);
        }
        let build = |form, editable| Tables::build(kept.forest().clone(), Options { form, editable, ..Options::default() }).unwrap();
        let (live, reference) = (build(Form::Eager, true), &mut Cache::default());
        for tables in [&kept, &build(Form::Eager, false), &build(Form::Lazy, false)] {
            let cache = &mut Cache::default();
            for (state, set) in live.match_sets() {
                let found = state_of_meet(tables, cache, &set);
                prop_assert_eq!(tables.output(cache, found), live.output(reference, state));
            }
        }
    }
}
