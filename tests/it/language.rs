//! What each construct of the rule language matches, in every form of table.

use proptest::prelude::*;
use sapwood::{Buffers, Matcher, Terms};

use crate::support::seeded;
use crate::{matchers, matches, model};

/// Each expected match has the form that [`crate::describe`] gives.
#[track_caller]
fn check(rules: &str, subjects: &str, expected: &[&str]) {
    for matcher in matchers(rules) {
        assert_eq!(matches(&matcher, subjects), expected, "{:?}", matcher.stats().form);
    }
}

#[test]
fn a_symbol_is_a_name_and_an_arity() {
    check("f(_)\nf(_, _)\nf", "f(f, f(a))", &["2@0", "3@1", "1@2"]);
    check("?x", "unknown(1)", &["1@0 x=unknown(1)", "1@1 x=1"]);
    check("", "f(a)", &[]);
}

#[test]
fn repeated_variables_need_identical_subtrees() {
    check(
        "twice: add(?x, ?x)",
        "add(g(a), g(a)) add(g(a), g(b)) add(1, 0x1)",
        &["twice@0 x=g(a)", "twice@10 x=1"],
    );
    check("commutative add\nf(?x, ?x)", "f(add(a, b), add(b, a))", &[]);
}

#[test]
fn commutative_matching_is_complete_when_a_variable_repeats() {
    check("commutative add, mul\nadd(mul(?a, ?b), ?a)", "add(y, mul(x, y))", &["1@0 a=y b=x"]);
}

#[test]
fn only_the_first_two_arguments_are_swapped() {
    check("f(a, b, ?z)\ncommutative f", "f(b, a, c) f(c, b, a)", &["1@0 z=c"]);
}

#[test]
fn bindings_are_tried_as_written_then_swapped_and_outer_choices_first() {
    check("commutative add\nadd(?x, ?y)", "add(a, b)", &["1@0 x=a y=b"]);
    check("commutative add\nadd(?x, ?y) if {?x > 1}", "add(1, 2)", &["1@0 x=2 y=1"]);
    check(
        "commutative add\nadd(add(?x, _), _) if {?x > 1}",
        "add(add(1, 2), add(3, 4))",
        &["1@0 x=2"],
    );
    check("f(?x, _) | f(_, ?x)", "f(a, b)", &["1@0 x=a"]);
}

#[test]
fn at_binds_looser_than_bar() {
    check(
        "mul(_, ?c @ const(2 | 4 | 8))",
        "mul(x, const(4)) mul(x, const(5))",
        &["1@0 c=const(4)"],
    );
    check("f(?c @ a | b)", "f(b)", &["1@0 c=b"]);
    check("?all @ f(?part @ ?same)", "f(b)", &["1@0 all=f(b) part=b same=b"]);
}

#[test]
fn literals_are_rusts() {
    check("f(-255)\nf(0b101)\nf(1_000)", "f(-0xff) f(0o5) f(1000)", &["1@0", "2@2", "3@4"]);
    check("f(18446744073709551616)", "f(0x1_0000_0000_0000_0000) f(0)", &["1@0"]);
    check(r#"f("a\x41\u{e9}\n")"#, r#"f("aAé\n") f("a")"#, &["1@0"]);
    check("f(?s)", r#"f("\"\\\t\0#")"#, &[r#"1@0 s="\"\\\t\0#""#]);
    check("f(1)", r#"f("1") f(`1`)"#, &[]);
}

#[test]
fn typed_variables_match_named_literals_and_all_others() {
    check(
        "f(?n:int)\nf(?s:str)\nf(3)",
        r#"f(3) f(4) f("x") f(x)"#,
        &["1@0 n=3", "3@0", "1@2 n=4", r#"2@4 s="x""#],
    );
}

#[test]
fn any_name_can_be_written() {
    check("`+`(?x, `a b`)", "`+`(`x``y`, `a b`)", &["1@0 x=`x``y`"]);
    check("größe(?π)", "`größe`(_変数)", &["1@0 π=_変数"]);
}

#[test]
fn no_word_is_reserved() {
    check("if(?c, _, _) if {?c > 0}", "if(1, a, b) if(0, a, b)", &["1@0 c=1"]);
    check(
        "commutative\ncommutative(_)\nif: if if {true}",
        "commutative(commutative) if",
        &["2@0", "1@1", "if@2"],
    );
    check("commutative if\nif(a, b)", "if(b, a)", &["1@0"]);
    check("iffy\nf(?x) if iffy == ?x", "iffy", &["1@0"]);
}

#[test]
fn a_rule_goes_on_in_brackets_or_when_indented() {
    check(
        "f(\na, # first\n?x\n)\n\n  # why\n  -> ?x\n  if {?x > 1}\nb",
        "f(a, 2) f(a, 1) b",
        &["1@0 x=2", "2@6"],
    );
    check("  a\n  b\nc", "c b a", &["3@0", "2@1", "1@2"]);
}

#[test]
fn match_checks_only_conditions_that_need_no_rewriting() {
    check(
        "max(?a, ?b) -> ?b if lt(?a, ?b) == true, ?a != ?b",
        "max(x, y) max(x, x)",
        &["1@0 a=x b=y"],
    );
    check("f(?a, ?b) if ?a == 1, ?b == {?a + 1}", "f(1, 2) f(1, 3) f(2, 3)", &["1@0 a=1 b=2"]);
    check("f(?a) -> ?c if g(?a) => h(?c), {?c > 0}", "f(x)", &["1@0 a=x"]);
}

#[test]
fn braces_compute_as_rust_does() {
    let holds = |guard: &str| {
        let matcher = Matcher::new(&format!("f(?n, ?s, ?t) if {{{guard}}}")).unwrap();
        !matches(&matcher, r#"f(-7, "b", t)"#).is_empty()
    };
    for guard in [
        "?n / 2 == -3 && ?n % 2 == -1 && 7 % -2 == 1 && ?n >> 1 == -4",
        "1 + 2 * 3 == 7 && 10 - 3 - 2 == 5 && 1 << 2 + 1 == 8 && -2 * -3 == 6",
        "6 & 3 == 2 && 1 | 2 ^ 3 & 5 == 3 && !5 == -6 && ?n & 0xff == 249 && ?n ^ -1 == 6",
        "1 << 100 == 1267650600228229401496703205376 && (1 << 100) >> 99 == 2 && ?n >> (1 << 70) == -1",
        "true || false && false",
        "?n < 0 || 1 / 0 == 0",
        "!(?n > 0 && ?t > 0)",
        r#"?s == "b" && ?s < "c" && true > false && (true ^ true) == false"#,
    ] {
        assert!(holds(guard), "{guard}");
    }
    // A guard that has no value fails, and so does its negation.
    for undefined in [
        "1 / 0 == 0",
        "1 % 0 == 0",
        "1 << -1 == 0",
        "?t == ?t",
        "?s + 1 == 0",
        "?s == 1",
        "1 && true",
        "1 << (1 << 40) > 0",
    ] {
        assert!(!holds(undefined) && !holds(&format!("!({undefined})")), "{undefined}");
    }
    assert!(!holds("1"));
}

#[test]
fn a_closure_that_refuses_one_binding_sees_the_next() {
    let matcher = Matcher::new("commutative add\nadd(?x, ?y)").unwrap();
    let terms = Terms::parse("add(a, b)").unwrap();
    let mut seen = Vec::new();
    let mut buffers = Buffers::new();
    let guarded = matcher.find_all(&terms, &mut buffers).guard(|found| {
        seen.push(terms.print(found.get("?x").unwrap()));
        seen.len() == 2
    });
    assert_eq!(
        guarded.map(|found| terms.print(found.get("y").unwrap())).collect::<Vec<_>>(),
        ["a"]
    );
    assert_eq!(seen, ["a", "b"]);
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn every_form_agrees_with_a_recursive_matcher(
        rules in prop::collection::vec(model::rule(), 1..7),
        subjects in model::subjects(),
    ) {
        let expected = model::matches((1..).zip(&rules), &subjects);
        for matcher in matchers(&(model::lines(&rules) + model::DECLARATIONS)) {
            let found = matches(&matcher, &model::lines(&subjects));
            prop_assert_eq!(&found, &expected, "{:?}", matcher.stats());
        }
    }
}
