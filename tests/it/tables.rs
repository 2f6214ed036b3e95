//! The tables themselves, against the paper's figures and against Chase's batch construction.

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::sample::Index;
use sapwood::{Builder, Error, Form, Matcher};
use sapwood_matcher::TableAccess;
use sapwood_tables::{BuildError, Cache, Forest, Item, Op, Options, Pattern, State, Tables, Tag};

use crate::support::chase::chase;
use crate::support::seeded;

/// The arity of each symbol. The first two are the constants.
const ARITIES: [u32; 6] = [0, 0, 1, 2, 2, 3];

/// A random pattern in prefix order. `variables` is their weight among leaves, where constants have
/// 2.
fn pattern(variables: u32) -> impl Strategy<Value = Vec<Item>> {
    let leaf = prop_oneof![
        variables => Just(vec![Item::Any]),
        2 => (0..2u32).prop_map(|op| vec![Item::Op(Op(op), 0)]),
    ];
    leaf.prop_recursive(3, 12, 2, |inner| {
        (2..ARITIES.len(), prop::collection::vec(inner, 3)).prop_map(|(op, args)| {
            let arity = ARITIES[op];
            let mut items = vec![Item::Op(Op(op as u32), arity)];
            items.extend(args[..arity as usize].concat());
            items
        })
    })
}

fn tag(id: usize) -> Tag {
    Tag { rank: id as u64, id: id as u32 }
}

fn forest(patterns: &[Vec<Item>]) -> Forest {
    let mut forest = Forest::default();
    for (id, items) in patterns.iter().enumerate() {
        forest.insert(items, tag(id));
    }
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
    let batch = chase(tables.forest());
    let forest = tables.forest();
    let cache = &mut Cache::default();
    // Each of Chase's sets starts with the variable, which the live tables leave out.
    let expected: BTreeSet<_> = (0..batch.match_sets.bound() as u32)
        .map(|id| batch.match_sets.get(id)[1..].to_vec())
        .collect();
    let live = tables.match_sets();
    let sorted = |set: &[Pattern]| {
        let numbers: BTreeSet<u32> = set.iter().map(|pattern| pattern.0).collect();
        Vec::from_iter(numbers)
    };
    assert_eq!(live.iter().map(|(_, set)| sorted(set)).collect::<BTreeSet<_>>(), expected);
    assert_eq!(live.len(), expected.len());
    assert_eq!(tables.states(), expected.len());
    for (state, set) in live {
        assert_eq!(state_of_meet(tables, cache, &set), state);
        let tags: BTreeSet<_> =
            set.iter().chain([&Pattern::ANY]).flat_map(|&pattern| forest.tags(pattern)).collect();
        assert!(tables.output(cache, state).iter().eq(tags.iter().map(|tag| &tag.id)));
    }
}

/// Whether `a` matches every term that `b` matches.
fn generalises(forest: &Forest, a: Pattern, b: Pattern) -> bool {
    if a == Pattern::ANY {
        return true;
    }
    let mut arguments = forest.args(a).iter().zip(forest.args(b));
    forest.op(a) == forest.op(b) && arguments.all(|(&a, &b)| generalises(forest, a, b))
}

/// Whether some term matches both patterns.
fn overlap(forest: &Forest, a: Pattern, b: Pattern) -> bool {
    if a == Pattern::ANY || b == Pattern::ANY {
        return true;
    }
    let mut arguments = forest.args(a).iter().zip(forest.args(b));
    forest.op(a) == forest.op(b) && arguments.all(|(&a, &b)| overlap(forest, a, b))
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
        assert_eq!(batch.match_sets.count(), 6);
        assert_eq!(6 * batch.arguments + batch.transitions, 16);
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
    let split =
        |parts| Builder::new().tables(Form::Split).parts(parts).parse(&rules(400)).unwrap().stats();
    assert_eq!(split(1).transitions, 401 * 401 + 800);
    assert_eq!(split(8).transitions, 8 * 51 * 51 + 800);
    assert_eq!(split(8).parts, Some(8));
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

/// A random edit: it removes the pattern at `index` if it `removes` and there is one, and otherwise
/// inserts `pattern`.
#[derive(Debug)]
struct Edit {
    pattern: Vec<Item>,
    index: Index,
    removes: bool,
}

/// Two edits in five are removals.
fn edit() -> impl Strategy<Value = Edit> {
    (pattern(3), any::<Index>(), 0..5).prop_map(|(pattern, index, draw)| Edit {
        pattern,
        index,
        removes: draw < 2,
    })
}

/// The states with their match sets, in a form that does not depend on any order.
fn states(tables: &Tables) -> BTreeSet<(State, BTreeSet<Pattern>)> {
    tables.match_sets().into_iter().map(|(state, set)| (state, BTreeSet::from_iter(set))).collect()
}

fn check_edits(edits: &[Edit], budget: usize) {
    let options = Options { form: Form::Eager, editable: true, budget, ..Options::default() };
    let frozen = Options { budget: usize::MAX, editable: false, ..options };
    let mut tables = Tables::build(Forest::default(), options).unwrap();
    let mut present = Vec::new();
    for (id, edit) in edits.iter().enumerate() {
        let states_before = states(&tables);
        let version_before = tables.version();
        if edit.removes && !present.is_empty() {
            let removed = present.swap_remove(edit.index.index(present.len()));
            tables.edit(&[removed], &[]).unwrap();
        } else if let Ok(added) = tables.edit(&[], &[(&edit.pattern, tag(id))]) {
            present.push((added[0], tag(id)));
        } else {
            // An insertion that the budget refuses must leave no trace.
            assert_eq!(states(&tables), states_before);
            assert_eq!(tables.version(), version_before);
        }
        assert_exact(&tables);
        let afresh = Tables::build(tables.forest().clone(), frozen).unwrap();
        assert_eq!(afresh.size().states, tables.size().states);
        assert_eq!(afresh.size().transitions, tables.size().transitions);
    }
    // Without patterns, only the variable and its state are left.
    tables.edit(&present, &[]).unwrap();
    assert_eq!(tables.states(), 1);
    assert_eq!(tables.forest().subpatterns(), 1);
    assert_eq!(tables.size().transitions, 0);
}

/// A forest is Simple if no two subpatterns are independent. Simple tables also need that to hold
/// of the first two arguments alone, as they work on the binary form.
fn check_simple(forest: &Forest) {
    const ALL_ARGUMENTS: usize = 3;
    const FIRST_TWO: usize = 2;
    let any_independent =
        |count| forest.iter().any(|a| forest.iter().any(|b| independent(forest, a, b, count)));
    match Tables::build(forest.clone(), Options { form: Form::Simple, ..Options::default() }) {
        Err((BuildError::NotSimple([a, b]), _)) => {
            assert!(independent(forest, a, b, ALL_ARGUMENTS))
        }
        Err((BuildError::NotVerySimple([a, b]), _)) => {
            assert!(!any_independent(ALL_ARGUMENTS));
            assert!(independent(forest, a, b, FIRST_TWO));
        }
        Err((BuildError::OverBudget, _)) => panic!("so few patterns cannot be over the budget"),
        Ok(_) => assert!(!any_independent(ALL_ARGUMENTS) && !any_independent(FIRST_TWO)),
    }
}

/// Grows tables of `form` from those patterns that they accept, as random sets are seldom Simple.
/// These, frozen and lazy tables must then report what live ones do, on every match set.
fn check_forms(patterns: &[Vec<Item>], form: Form) {
    let options = Options { form, parts: Some(4), ..Options::default() };
    let mut grown = Tables::build(Forest::default(), options).unwrap();
    for (id, items) in patterns.iter().enumerate() {
        let _may_be_refused = grown.edit(&[], &[(items, tag(id))]);
    }
    let build = |form, editable| {
        let options = Options { form, editable, ..Options::default() };
        Tables::build(grown.forest().clone(), options).unwrap()
    };
    let live = build(Form::Eager, true);
    let live_cache = &mut Cache::default();
    for tables in [&grown, &build(Form::Eager, false), &build(Form::Lazy, false)] {
        let cache = &mut Cache::default();
        for (state, set) in live.match_sets() {
            let found = state_of_meet(tables, cache, &set);
            assert_eq!(tables.output(cache, found), live.output(live_cache, state));
        }
    }
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn any_edits_leave_the_match_sets_of_a_batch_construction(
        edits in prop::collection::vec(edit(), 1..40),
        budget in prop_oneof![Just(1 << 20), 2000..20_000usize],
    ) {
        check_edits(&edits, budget);
    }

    #[test]
    fn simple_is_decided_as_the_paper_defines_it(
        patterns in prop::collection::vec(pattern(1), 1..7),
    ) {
        check_simple(&forest(&patterns));
    }

    #[test]
    fn every_form_reports_alike_on_every_match_set(
        patterns in prop::collection::vec(pattern(2), 1..40),
        simple: bool,
    ) {
        if simple {
            check_forms(&patterns, Form::Simple);
        } else {
            check_forms(&patterns[..patterns.len().min(10)], Form::Split);
        }
    }
}
