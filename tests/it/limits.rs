//! The limits of `docs/limits.md`, under a cap on memory and processor time: a clear refusal past
//! each, and an answer well beyond what real files need.

use crate::cli::{Folder, Run};
use crate::support::{tower, worst_case};

/// Runs the program on one thread among these files, with a cap on its memory and its time.
fn capped(files: &[(&str, &str)], command: &str) -> Run {
    // The cap on time is many times what any case needs; it is there to end a blow-up.
    Folder::with(files)
        .shell(&format!(r#"ulimit -v 1500000; ulimit -t 60; exec "$0" -j1 {command}"#))
}

/// `item` of each number below `count`, with `separator` between them.
fn list(count: usize, item: impl Fn(usize) -> String, separator: &str) -> String {
    Vec::from_iter((0..count).map(item)).join(separator)
}

/// The name and the text of a REC file that includes another.
fn specification(number: usize, include: usize) -> (String, String) {
    let text =
        format!("REC-SPEC S{number} : S{include}\nSORTS\nCONS\nOPNS\nVARS\nRULES\nEND-SPEC\n");
    (format!("s{number}.rec"), text)
}

#[test]
fn past_a_limit_comes_a_clear_refusal() {
    let alternatives = format!("f({})", list(60, |_| "a | b".into(), ", "));
    let commuted =
        format!("commutative f\n{}b{}", list(200, |n| format!("f(a{n},"), ""), ")".repeat(200));
    let chain =
        format!("%term A\n%%\n{}n3000: A;", list(3000, |n| format!("n{n}: n{};\n", n + 1), ""));
    let deep = format!("%term A s\n%%\nr: A;\nr: {};", tower("s(", 1000, "r"));
    let heads =
        format!(":- chr_constraint a/1.\n{} <=> true.", list(65, |n| format!("a(X{n})"), ","));
    let tuples = format!("x,y\n{}", list(50_000, |n| format!("{n},{n}"), "\n"));
    let grows = "f(?x) -> f(c(?x, ?x, ?x))\ng(?n:int) -> {1 << ?n}\nloop -> loop";
    let store = ":- chr_constraint a/1.\na(N) ==> M is N + 1, a(M).";
    for (name, text, command, status, cause) in [
        ("a.rules", &*alternatives, "rewrite a.rules -e a", 3, "--max-variants"),
        ("a.rules", &commuted, "match a.rules -e a --tables eager", 3, "--max-variants"),
        ("a.rules", &worst_case(6), "match a.rules -e a --tables eager", 3, "--max-table-size"),
        ("a.rules", grows, "rewrite a.rules -e 'f(a)' --max-memory 64M", 3, "--max-memory"),
        ("a.rules", grows, "rewrite a.rules -e loop --max-steps 1000000", 3, "--max-steps"),
        ("a.rules", grows, "rewrite a.rules -e 'g(99999999999)'", 3, "67108864 bits"),
        ("a.rules", &"9".repeat(30_000_000), "match a.rules -e a", 2, "67108864 bits"),
        ("a.brg", &chain, "cover a.brg -e A", 2, "2000 chain rules"),
        ("a.brg", &deep, "cover a.brg -e A", 2, "1000 nodes"),
        ("a.chr", &heads, "run a.chr -e 'a(1)'", 2, "64 heads"),
        ("a.chr", store, "run a.chr -e 'a(1)' --max-memory 32M", 3, "--max-memory"),
        ("a.chr", store, "run a.chr -e 'X is 7 ** (10 ** 12)'", 3, "67108864 bits"),
        ("a.csv", &tuples, "propagate a.csv", 3, "--max-rules"),
    ] {
        let run = capped(&[(name, text)], command);
        assert!(run.status == status && run.err.contains(cause), "{command}: {run:?}");
    }
}

#[test]
fn the_rewriter_keeps_within_a_small_stack() {
    let rules = "sum(0) -> 0\nsum(?n:int) -> plus(?n, sum({?n - 1}))\nplus(?a, ?b) -> {?a + ?b}";
    let folder = Folder::with(&[("a.rules", rules)]);
    for engine in ["interpret", "native", "auto"] {
        let command = format!("rewrite a.rules -e 'sum(1000000)' --engine {engine}");
        let run = folder.shell(&format!(r#"ulimit -s 200; exec "$0" -j1 {command}"#));
        assert_eq!((run.status, &*run.out), (0, "500000500000\n"), "{run:?}");
    }
}

#[test]
fn includes_may_form_a_cycle_but_not_nest_without_end() {
    let check = |files: Vec<(String, String)>| {
        let files = Vec::from_iter(files.iter().map(|(name, text)| (name.as_str(), text.as_str())));
        capped(&files, "check s0.rec")
    };
    assert_eq!(check(vec![specification(0, 1), specification(1, 0)]).status, 0);
    let run = check((0..100).map(|number| specification(number, number + 1)).collect());
    assert!(run.status == 2 && run.err.contains("64"), "{run:?}");
}

#[test]
fn below_the_limits_large_rules_just_work() {
    const SIZE: usize = 100_000;
    let wide = format!("f({})", list(SIZE, |_| "a".into(), ","));
    let many = list(SIZE / 2, |n| format!("f({n}) -> a{n}"), "\n");
    for (rules, term, normal) in [
        (
            format!("f({}) -> ?x", tower("s(", SIZE, "?x")),
            format!("f({})", tower("s(", SIZE, "a")),
            "a\n",
        ),
        (format!("{wide} -> b"), wide, "b\n"),
        (many, "f(777)".into(), "a777\n"),
    ] {
        let files = [("a.rules", &*rules), ("a.terms", &term)];
        assert_eq!(capped(&files, "rewrite a.rules a.terms").out, normal);
        assert!(capped(&files, "match a.rules a.terms --count").out.ends_with("\t1\n"));
        assert_eq!(capped(&files, "check a.rules --budget 2000000").status, 0);
    }
    let chain =
        format!("%term A\n%%\n{}n2000: A;", list(2000, |n| format!("n{n}: n{} (1);\n", n + 1), ""));
    assert_eq!(capped(&[("a.brg", &chain)], "cover a.brg -e A --costs").out, "2000\n");
}
