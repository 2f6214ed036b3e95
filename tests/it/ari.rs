//! The ARI reader.

use sapwood::{Builder, Format, Matcher};

use crate::errors::located;
use crate::matches;

const MINUS: &str = "; A comment.\n(format TRS)\n(fun minus 2)\n(fun |0| 0)\n(fun |s| 1)\n(rule (minus x |0|) x)\n(rule (minus |x'| |x'|) |0| :cost 0)\n";

fn read(text: &str) -> Matcher {
    Builder::new().parse(text).unwrap()
}

#[test]
fn terms_are_read_and_printed_with_names_as_declared() {
    let matcher = read(MINUS);
    assert_eq!(matcher.format(), Format::Ari);
    assert_eq!(
        matches(&matcher, "(minus (s (free 0 y)) |0|) (|minus| |a b| |a b|)"),
        ["1@0 x=(|s| (free |0| y))", "2@6 x'=|a b|"]
    );
    assert_eq!(
        located(matcher.parse_terms("(minus a)")),
        ["1:2 `minus` takes 2 arguments, but has 1 here"]
    );
}

#[test]
fn under_theory_c_equality_is_modulo_commutativity() {
    let matcher = read("(format ETRS) (fun + 2 :theory C) (fun f 2) (rule (f x x) x)");
    assert_eq!(
        matches(
            &matcher,
            "(f (+ a (+ b c)) (+ (+ c b) a)) (f (+ a (+ b c)) (+ (+ a b) c)) (f (f a b) (f b a))"
        ),
        ["1@0 x=(+ a (+ b c))"]
    );
}

#[test]
fn a_set_is_edited_and_saved_in_its_own_syntax_or_in_ours() {
    let mut matcher = read(MINUS);
    let folder = tempfile::tempdir().unwrap();
    matcher.extend("(fun p 1) (rule (p (s x)) x)").unwrap();
    for name in ["a.ari", "a.tables"] {
        matcher.save(folder.path().join(name)).unwrap();
        assert_eq!(
            matches(&Matcher::open(folder.path().join(name)).unwrap(), "(p (s |0|))"),
            ["3@0 x=|0|"]
        );
    }
    matcher.save(folder.path().join("a.rules")).unwrap();
    let expected = "minus(?x, `0`) -> ?x\nminus(?_0, ?_0) -> `0`\np(s(?x)) -> ?x\n";
    assert_eq!(std::fs::read_to_string(folder.path().join("a.rules")).unwrap(), expected);
}

#[test]
fn what_has_no_meaning_here_is_refused_by_name() {
    for (text, expected) in [
        (
            "(format higher-order)\n(sort a)\n(rule (F x) x)",
            &["1:9 higher-order systems are not supported"][..],
        ),
        (
            "(format ETRS)\n(fun + 2 :theory ACU)\n(rule (+ x y) x)",
            &["2:18 the theory ACU is not supported"],
        ),
        (
            "(format TRS)\n(fun f 1)\n(rule (f x x) x)\n(rule (g x) x)",
            &[
                "3:8 `f` takes 1 argument, but has 2 here",
                "4:8 `g` has arguments, but no `fun` declares it",
            ],
        ),
        (
            "(format TRS)\n(fun f 1)\n(rule (f x x\n(fun f 1)",
            &["3:1 this `(` is never closed", "4:6 `f` is declared twice"],
        ),
        (
            "(format TRS)\n(fun f 1)\n(rule (f x) x (= x x))",
            &["3:15 a rule with conditions needs `(format CTRS oriented)` or the like"],
        ),
        ("(format CSTRS)\n(fun f 1 :replacement-map (2))", &["2:28 `f` has no argument 2"]),
    ] {
        assert_eq!(located(Builder::new().parse(text)), expected);
    }
}
