//! Adding, removing and replacing rules.

use std::collections::BTreeMap;

use proptest::prelude::*;
use sapwood::{Buffers, Builder, Error, Form, Limit, Matcher, RuleId, Terms};
use sapwood_matcher::TableAccess;

use crate::support::{complete_tree, seeded, worst_case};
use crate::{configurations, matches, model};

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
    let (terms, mut buffers) = (Terms::parse(&complete_tree(&["a"; 32])).unwrap(), Buffers::new());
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
            (0..200).for_each(|_| assert_eq!(matches(&snapshot, "f(g(a))"), ["1@0 x=g(a)"]))
        });
        matcher.remove(RuleId::new(1)).unwrap();
        (0..200).for_each(|n| _ = matcher.add(&format!("g(c{n} | a)")).unwrap());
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

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn after_any_edits_every_form_agrees_with_a_recursive_matcher(
        edits in prop::collection::vec((model::rule(), any::<prop::sample::Index>(), 0..6), 1..12),
        subjects in model::subjects(),
    ) {
        let (text, mut buffers) = (model::lines(&subjects), Buffers::new());
        let terms = Terms::parse(&text).unwrap();
        for builder in configurations() {
            let mut matcher = builder.parse(model::DECLARATIONS).unwrap();
            let mut versions = vec![BTreeMap::<u32, &model::Rule>::new()];
            for (rule, index, kind) in &edits {
                let mut rules = versions[versions.len() - 1].clone();
                let chosen = (!rules.is_empty()).then(|| RuleId::new(*rules.keys().nth(index.index(rules.len())).unwrap()));
                let edited = match (kind, chosen) {
                    (0, Some(id)) => matcher.remove(id).map(|()| rules.remove(&id.number())),
                    (1, Some(id)) => matcher.replace(id, &rule.to_string()).map(|()| rules.insert(id.number(), rule)),
                    (2, Some(_)) => matcher.undo().map(|_| {
                        versions.pop();
                        rules = versions.pop().unwrap();
                        None
                    }),
                    _ => matcher.add(&rule.to_string()).map(|id| rules.insert(id.number(), rule)),
                };
                match edited {
                    Ok(_) => versions.push(rules.clone()),
                    Err(error) => prop_assert!(matches!(error, Error::NotSimple { .. }), "{}", error),
                }
                // The buffers are from before the edit, or from another matcher.
                let found: Vec<_> = matcher.find_all(&terms, &mut buffers).map(|found| crate::describe(&matcher, &terms, found)).collect();
                prop_assert_eq!(found, model::matches(rules.iter().map(|(&number, &rule)| (number, rule)), &subjects));
            }
            let expected = matches(&matcher, &text);
            prop_assert_eq!(&matches(&matcher.snapshot(), &text), &expected);
            prop_assert_eq!(&matches(&Builder::new().read("", &matcher.to_bytes().unwrap()).unwrap(), &text), &expected);
        }
    }
}
