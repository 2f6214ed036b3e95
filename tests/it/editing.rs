//! Adding, removing and replacing rules.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::sample::Index;
use sapwood::{Buffers, Builder, Error, Form, Limit, Matcher, RuleId, Terms};
use sapwood_matcher::TableAccess;

use crate::support::{complete_tree, seeded, worst_case};
use crate::{configurations, describe, matches, model};

#[test]
fn numbers_are_stable_and_never_given_again() {
    let mut matcher = Matcher::new("a\nnamed: b\nc").unwrap();
    matcher.remove(RuleId::new(3)).unwrap();
    assert_eq!(matcher.add("c").unwrap().number(), 4);
    assert!(matcher.undo().unwrap());
    assert_eq!(matcher.add("c").unwrap().number(), 5);
    matcher.replace(RuleId::new(1), "c").unwrap();
    matcher.remove(matcher.rule_named("named").unwrap().id()).unwrap();
    assert_eq!(matches(&matcher, "a b c"), ["1@2", "5@2"]);
    assert!(matcher.undo().unwrap() && matcher.undo().unwrap());
    assert_eq!(matches(&matcher, "a b c"), ["1@0", "named@1", "5@2"]);
    assert!(matches!(matcher.remove(RuleId::new(3)), Err(Error::NoSuchRule(_))));
}

#[test]
fn a_failed_edit_changes_nothing() {
    for editable in [false, true] {
        let builder = Builder::new()
            .tables(Form::Eager)
            .max_table_size(40_000)
            .max_variants(8)
            .editable(editable);
        let mut matcher = builder.parse("commutative h\nkept: f(?x, g(1))").unwrap();
        let state = |matcher: &Matcher| {
            (
                matcher.to_text(),
                matcher.stats().states,
                matcher.tables().version(),
                matches(matcher, "f(a, g(1))"),
            )
        };
        let before = state(&matcher);
        for bad in ["f(", "new(?x) -> ?y", "kept: other", "one\ntwo", "", "commutative f"] {
            assert!(matches!(matcher.add(bad), Err(Error::Input(_))), "{bad}");
        }
        assert!(matches!(matcher.replace(RuleId::new(1), "f(?"), Err(Error::Input(_))));
        assert!(matches!(
            matcher.add("h(h(a, b), h(c, h(d, e)))"),
            Err(Error::Limit { limit: Limit::Variants, .. })
        ));
        assert!(matches!(
            matcher.extend(&worst_case(4)),
            Err(Error::Limit { limit: Limit::TableSize, .. })
        ));
        assert_eq!(state(&matcher), before);
        assert!(!matcher.undo().unwrap());
        assert_eq!(matcher.add("g(_)").unwrap().number(), 2);
    }
}

#[test]
fn a_declaration_applies_to_the_rules_already_there() {
    let mut matcher = Matcher::new("add(?x, 0)").unwrap();
    assert_eq!(matcher.extend("commutative add").unwrap(), []);
    assert_eq!(matches(&matcher, "add(0, y)"), ["1@0 x=y"]);
    matcher.undo().unwrap();
    assert!(matches(&matcher, "add(0, y)").is_empty());
}

#[test]
fn auto_steps_down_when_an_edit_crosses_the_budget() {
    let mut matcher = Builder::new().editable(true).parse("").unwrap();
    let terms = Terms::parse(&complete_tree(&["a"; 32])).unwrap();
    let mut buffers = Buffers::new();
    assert_eq!(matcher.stats().form, Form::Eager);
    for (before, rule) in worst_case(5).lines().enumerate() {
        matcher.add(rule).unwrap();
        assert_eq!(matcher.find_all(&terms, &mut buffers).count(), before + 1);
    }
    assert_eq!(matcher.stats().form, Form::Lazy);
}

#[test]
fn a_snapshot_is_read_on_another_thread_while_edits_go_on() {
    let mut matcher = Builder::new().editable(true).parse("f(?x)").unwrap();
    let snapshot = matcher.snapshot();
    assert!(snapshot.tables().frozen().is_some());
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for _ in 0..200 {
                assert_eq!(matches(&snapshot, "f(g(a))"), ["1@0 x=g(a)"]);
            }
        });
        matcher.remove(RuleId::new(1)).unwrap();
        for n in 0..200 {
            matcher.add(&format!("g(c{n} | a)")).unwrap();
        }
    });
    assert_eq!(matches(&matcher, "f(g(a))").len(), 200);
}

#[test]
fn reloading_gives_the_numbers_of_the_new_file() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut matcher = Builder::new().editable(true).parse("f(a, _)\nx: g(_)\nh").unwrap();
    std::fs::write(&file, "commutative f\nnew\nf(a, _)\nx: g(_)").unwrap();
    matcher.reload(&file).unwrap();
    assert_eq!(matches(&matcher, "f(g(h), a) new"), ["2@0", "x@1", "1@4"]);
    std::fs::write(&file, "broken(").unwrap();
    assert!(matcher.reload(&file).is_err());
    assert_eq!(matcher.add("h").unwrap().number(), 4);
}

#[test]
fn saved_rules_keep_their_comments_and_their_layout() {
    let text = "# Head.\ncommutative add # why\n\n# About one.\none: add(?x, 0)  # trailing\n    -> ?x\ntwo # too\n# The end.\n";
    let mut matcher = Matcher::new(text).unwrap();
    assert_eq!(matcher.to_text(), text);
    matcher.extend("   three").unwrap();
    assert_eq!(matcher.to_text(), text.replace("# The end", "three\n# The end"));
}

/// A random edit. `kind` says whether to remove, replace, undo or add, and `index` picks a rule.
#[derive(Debug)]
struct Edit {
    rule: model::Rule,
    index: Index,
    kind: i32,
}

const REMOVE: i32 = 0;
const REPLACE: i32 = 1;
const UNDO: i32 = 2;

fn edit() -> impl Strategy<Value = Edit> {
    (model::rule(), any::<Index>(), 0..6).prop_map(|(rule, index, kind)| Edit { rule, index, kind })
}

/// The rules that a matcher should have, by their numbers.
type Version<'r> = BTreeMap<u32, &'r model::Rule>;

/// Makes an edit both to the matcher and to `history`, whose last version is the current one. Where
/// there is no rule yet, every edit adds one. A refused edit leaves `history` as it was.
fn apply<'r>(
    edit: &'r Edit,
    matcher: &mut Matcher,
    history: &mut Vec<Version<'r>>,
) -> Result<(), Error> {
    let mut rules = history.last().unwrap().clone();
    let numbers: Vec<u32> = rules.keys().copied().collect();
    let chosen = if numbers.is_empty() { None } else { Some(*edit.index.get(&numbers)) };
    match (edit.kind, chosen) {
        (REMOVE, Some(number)) => {
            matcher.remove(RuleId::new(number))?;
            rules.remove(&number);
        }
        (REPLACE, Some(number)) => {
            matcher.replace(RuleId::new(number), &edit.rule.to_string())?;
            rules.insert(number, &edit.rule);
        }
        (UNDO, Some(_)) => {
            matcher.undo()?;
            history.pop();
            return Ok(());
        }
        _ => {
            let id = matcher.add(&edit.rule.to_string())?;
            rules.insert(id.number(), &edit.rule);
        }
    }
    history.push(rules);
    Ok(())
}

fn check_edits(edits: &[Edit], subjects: &[model::Term]) {
    let text = model::lines(subjects);
    let terms = Terms::parse(&text).unwrap();
    // One set of buffers serves throughout, so it is always from before an edit or from another
    // matcher.
    let mut buffers = Buffers::new();
    for builder in configurations() {
        let mut matcher = builder.parse(model::DECLARATIONS).unwrap();
        let mut history = vec![Version::new()];
        for edit in edits {
            if let Err(error) = apply(edit, &mut matcher, &mut history) {
                assert!(matches!(error, Error::NotSimple { .. }), "{error}");
            }
            let found = matcher.find_all(&terms, &mut buffers);
            let found: Vec<_> = found.map(|found| describe(&matcher, &terms, found)).collect();
            let rules = history.last().unwrap().iter().map(|(&number, &rule)| (number, rule));
            assert_eq!(found, model::matches(rules, subjects));
        }
        let expected = matches(&matcher, &text);
        assert_eq!(matches(&matcher.snapshot(), &text), expected);
        let reopened = Builder::new().read("", &matcher.to_bytes().unwrap()).unwrap();
        assert_eq!(matches(&reopened, &text), expected);
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn after_any_edits_every_form_agrees_with_a_recursive_matcher(
        edits in prop::collection::vec(edit(), 1..12),
        subjects in model::subjects(),
    ) {
        check_edits(&edits, &subjects);
    }
}
