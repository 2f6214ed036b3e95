//! Findings and explanations, as their users read them.

use sapwood::check::{Check, Finding, Findings, Kind, explain, explain_cover};
use sapwood::chr::Program;
use sapwood::{Builder, Grammar, Matcher, RuleId, Terms};

use crate::support::{SETS, corpus, declarations_and_rules, first_root, read, tower, worst_case};

/// `kind rules example`, for each finding.
fn brief(findings: &Findings) -> String {
    let line = |finding: &Finding| {
        let rules: Vec<&str> = finding.rules.iter().map(|rule| &*rule.name).collect();
        let example = finding.example.as_deref().unwrap_or("-");
        format!("{} {} {example}", finding.kind.name(), rules.join(","))
    };
    findings.all.iter().map(line).collect::<Vec<_>>().join("; ")
}

fn check(rules: &str) -> Findings {
    Check::new().rules(&Builder::new().parse(rules).unwrap_or_else(|error| panic!("{error}")))
}

#[test]
fn shadows_are_sound() {
    for (rules, expected) in [
        ("f(?x, ?y) -> a\nf(?x, ?x) -> b", "shadowed 2,1 f(x,x)"),
        ("f(?x, ?x) -> a\nf(?x, ?y) -> b", "overlap 2,1 f(x,x)"),
        ("f(?x, ?x) -> a\nf(g(?y), g(?y)) -> b", "shadowed 2,1 f(g(x),g(x))"),
        ("f(a) -> r\nf(b) -> r\nf(a | b) -> r", "shadowed 3,1,2 f(a)"),
        ("f(?n:int) -> a if {?n > 3}\nf(5) -> b\nf(2) -> c", "shadowed 2,1 f(5)"),
        ("f(?n:int) -> a if {?n > 3}\nf(?m:int) -> b if {?m > 3}", "shadowed 2,1 f(4)"),
        (
            "f(?x) -> a if p(?x) == t\nf(g(?y)) -> b if p(g(?y)) == t\np(_) -> t",
            "shadowed 2,1 f(g(x))",
        ),
        ("f(?x) -> a if p(?x) == t\nf(?x) -> b if p(?x) == u\np(_) -> t", ""),
        // A brace with no value lets the later rule fire.
        ("f(?n:int) -> {1 / ?n}\nf(0) -> a", ""),
        ("f(?n:int) -> {?n / 2}\nf(_:int) -> a", "shadowed 2,1 f(0)"),
        ("f(?n) -> {?n + 1}\nf(g(_)) -> a", ""),
        // A literal need not be a normal form.
        ("1 -> 2\nf(?x:int) -> a if {?x + 1} != 2\nf(0) -> b", ""),
        ("f(a, ?y) -> f(?y, ?y)", "loop 1 f(a,a)"),
        ("q(a | b | c | d | e) -> q(e)", "loop 1 q(e)"),
        ("t(?x) -> t(?x) if ?x == a", "loop 1 t(a)"),
        ("sq(?x:int) -> sq({?x * ?x + 2})", ""),
        ("f(_)\nf(a) -> b\nf(a)\nf(?x)", "duplicate 4,1 f(x)"),
        ("f(?x @ a, ?x @ b)\ng(?x, h(?x) | (?x @ h(_)))", "impossible 1 -"),
        ("f(g(?x)) -> a\ng(_) -> a", "preempted 1,2 f(g(x)); unjoinable 1,2 f(g(x))"),
        (
            "(format CSTRS)(fun f 1 :replacement-map ())(fun g 0)(fun a 0)(rule (f g) a)(rule g a)",
            "",
        ),
        (
            "(VAR x y)(THEORY (C p))(RULES f(p(x,y),x) -> x  f(p(a,y),y) -> y)",
            "shadowed 2,1 f(p(a,z),z)",
        ),
    ] {
        assert_eq!(brief(&check(rules)), expected, "{rules}");
    }
}

#[test]
fn a_brace_that_never_has_a_value_is_impossible() {
    for (rules, expected) in [
        ("f(?s:str) -> {?s + \"!\"}", "impossible 1 -"),
        ("f(?n:int) -> yes if {?n * 2}", "impossible 1 -"),
        ("f(?n:int, ?x:float) -> {?n * ?x}", "impossible 1 -"),
        ("f(?x) -> {len(?x) + ?x}", "impossible 1 -"),
        ("f(?x @ g(_)) -> {?x + 1}", "impossible 1 -"),
        ("f(?n) -> {?n / 0}", "impossible 1 -"),
        ("f(?x) -> {?x + ?x}\ng(?x:float) -> {?x / 0.0}\nh(?b) -> yes if {?b}", ""),
        ("f(?n:int) -> yes if {?n > 0 || ?n + \"a\" == 1}", ""),
    ] {
        assert_eq!(brief(&check(rules)), expected, "{rules}");
    }
}

#[test]
fn slips_of_the_pen_get_notes() {
    const BASE: &str = "times(?x, 1) -> ?x\ntimes(_, 0) -> 0\n";
    for (rule, expected) in [
        ("times(2, n) -> double(n)", "bare-variable 3 -"),
        ("half(twice(?x)) -> x", "bare-variable 3 -"),
        ("tims(?x, 2) -> double(?x)", "misspelt 3 -"),
        ("square(?x) -> tiems(?x, ?x)", "misspelt 3 -"),
        ("square(?x) -> times(?x)", "arity 3,1 -"),
        ("times(2, a) -> double(a)", ""),
        ("times2(?x, ?y) -> pair(?x, ?y)", ""),
        ("times(?x) -> times(?x, 2)", ""),
    ] {
        let findings = check(&format!("{BASE}{rule}"));
        assert_eq!(brief(&findings), expected, "{rule}");
    }
}

#[test]
fn the_corpus_has_no_slips() {
    let Some((patterns, numbers)) = corpus("patterns").zip(corpus("numbers")) else { return };
    let files = SETS.map(|set| patterns.join(format!("{set}.rules")));
    for file in files.into_iter().chain([numbers.join("numbers.rules")]) {
        let mut findings = check(&read(file));
        let slips = [Kind::BareVariable, Kind::Misspelt, Kind::Arity];
        findings.all.retain(|finding| slips.contains(&finding.kind));
        assert_eq!(brief(&findings), "");
    }
}

#[test]
fn a_loop_is_found_behind_a_condition_that_few_terms_pass() {
    let rules =
        "up(?x) -> down(?x) if fine(?x) == yes\ndown(?x) -> up(?x)\nfine(c(c(c(nil)))) -> yes";
    assert_eq!(brief(&check(rules)), "loop 1,2 up(c(c(c(nil))))");
}

const REC: &str = "REC-SPEC T\nSORTS\n B N\nCONS\n t : -> B\n u : -> B\n z : -> N\n s : N -> N\nOPNS\n f : B -> N\n";

#[test]
fn declared_sorts() {
    let rec = |operations: &str, rules: &str| {
        brief(&check(&format!(
            "{REC}{operations}VARS\n X : B\n M K : N\nRULES\n{rules}\nEVAL\nEND-SPEC"
        )))
    };
    let rules = "f(t) -> z\nf(u) -> z\nf(X) -> s(z)";
    assert_eq!(rec("", rules), "shadowed 3,1,2 f(t)");
    assert_eq!(rec("", &rules.replace("s(z)", "s(z) # allow(shadowed)")), "");
    // Under outermost the third rule fires on `f(g(z))`, and under innermost only if `g` can be
    // stuck.
    assert!(
        rec(" g : N -> B\n", &format!("{rules}\ng(M) -> t"))
            .starts_with("preempted 3,1,2 f(t); overlap")
    );
    assert!(
        rec(" g : N -> B\n", &format!("{rules}\ng(z) -> t"))
            .starts_with("missing 4 g(s(z)); overlap")
    );
    assert_eq!(
        rec(" e : N N -> B\n", "f(X) -> z\ne(M, M) -> t\ne(z, s(K)) -> u"),
        "missing 2,3 e(s(z),z)"
    );
    assert_eq!(
        rec(" g : N -> B\n", "f(X) -> z\ng(M) -> t if M <> s(s(z))"),
        "missing 2 g(s(s(z)))"
    );

    let list = "sort List = nil | cons(int, List)\noperation sum(List) -> int, head(List) -> _\n";
    assert_eq!(
        brief(&check(&format!("{list}sum(nil) -> 0\nsum(cons(0, ?l)) -> sum(?l)"))),
        "missing 1,2 sum(cons(1,nil)); missing  head(nil)"
    );
    // A rule that breaks the declarations shows that other terms do occur.
    let broken =
        check(&format!("{list}head(nil) -> head(other)\nhead(cons(_, _)) -> 1\nhead(_) -> 2"));
    assert!(brief(&broken).starts_with("sort 1 head(nil)") && !broken.has_errors(), "{broken}");
    for (text, expected) in [
        ("sort A = a | a", "`a` is already declared"),
        ("sort int = a", "`int` is already a sort"),
        ("sort A", "expected `=`"),
        ("operation f(A)", "expected `->`"),
    ] {
        assert!(Matcher::new(text).unwrap_err().to_string().contains(expected), "{text}");
    }
    let saved = Matcher::new(&format!("{list}sum(nil) -> 0 # allow(missing)")).unwrap();
    let opened = Builder::new().read("a.tables", &saved.to_bytes().unwrap()).unwrap();
    assert_eq!(brief(&Check::new().rules(&opened)), "missing  head(nil)");
}

#[test]
fn loops_and_critical_pairs() {
    for (rules, expected) in [
        ("f(?x) -> g(f(s(?x)))", "loop 1 f(x)"),
        ("commutative add\nadd(?x, ?y) -> add(?y, ?x)", "loop 1 add(x,y)"),
        ("a: f(?x) -> g(?x)\nb: g(?x) -> h(k(?x))\nc: k(?x) -> f(?x)", "loop a,b,c f(x)"),
        ("f(?n:int) -> f({?n * 1}) if {?n > 6}", "loop 1 f(7)"),
        ("f(?n:int) -> f({?n - 1}) if {?n > -5000}", ""),
        ("f(s(?x)) -> f(?x)", ""),
        ("f(f(?x)) -> g(?x)", "unjoinable 1,1 f(f(f(x)))"),
        ("f(f(?x)) -> f(?x)", "critical-pair 1,1 f(f(f(x)))"),
        ("f(?x, g(?x)) -> a\nh(f(?y, ?y)) -> b", ""),
    ] {
        assert_eq!(brief(&check(rules)), expected, "{rules}");
    }
    let slow = check("f(g(?x)) -> w(?x)\ng(a) -> b\nw(?x) -> w(s(?x)) # allow(loop)");
    assert!(
        slow.all[0].message.ends_with("do not join within 1000 steps") && slow.allowed == 1,
        "{slow}"
    );
}

#[test]
fn allowing_denying_and_budgets() {
    let rules = "f(a, _) -> r\n# allow(overlap, large)\nf(_, b) -> s\nf(_, c) -> t\nf(a, d) -> u # allow(shadowed)";
    let matcher = Matcher::new(rules).unwrap();
    let findings = Check::new().rules(&matcher);
    assert_eq!(brief(&findings), "overlap 3,1 f(a,c)");
    assert_eq!(findings.allowed, 2);
    assert!(!findings.has_errors());
    assert!(Check::new().deny(Kind::Overlap).rules(&matcher).has_errors());
    assert!(Check::new().allow(Kind::Overlap).rules(&matcher).all.is_empty());
    assert!(Check::new().shadowed(&matcher, RuleId::new(4)).is_none());
    let hurried = Check::new().budget(1).rules(&matcher).to_string();
    assert!(
        hurried.contains("incomplete: the search for overlaps stopped for its budget, at rule"),
        "{hurried}"
    );
    let flawed = check(
        "(format TRS)(fun f 1)(fun a 0)(rule (f a) x)\n; allow(overlap)\n(rule (f y) a)(rule a a)",
    );
    assert!(
        flawed.incomplete.iter().any(|why| why.starts_with("nothing was rewritten"))
            && !flawed.has_errors()
    );
    assert!(Kind::ALL.iter().all(|&kind| Kind::from_name(kind.name()) == Some(kind)));
}

#[test]
fn large_tables_are_traced_to_their_patterns() {
    let findings = check(&format!("g(a)\ng(b)\n{}", worst_case(5)));
    assert!(
        findings.all[0].message.starts_with("the tables are lazy, and `f` is the likeliest cause"),
        "{findings}"
    );
    assert!(findings.all[0].rules.iter().all(|rule| rule.id.number() > 2));
}

#[test]
fn thousands_of_rules_give_a_page() {
    let Some(folder) = corpus("patterns") else { return };
    for set in SETS {
        let findings = check(&read(folder.join(format!("{set}.rules"))));
        assert!(
            findings.incomplete.is_empty()
                && findings
                    .all
                    .iter()
                    .all(|finding| matches!(finding.kind, Kind::Duplicate | Kind::Large))
        );
    }
    let text = read(folder.join("go-amd64.rules"));
    let (declarations, rules) = declarations_and_rules(&text);
    let findings = check(&(declarations + &rules.join(" -> r\n")));
    assert!(findings.all.len() > 5000 && findings.to_string().lines().count() < 250);
}

#[test]
fn deep_rules_need_no_stack() {
    let nest = |leaf: &str| tower("s(", 30_000, leaf);
    let matcher =
        Matcher::new(&format!("f({0}, ?x) -> a\nf({1}, z) -> b", nest("?x"), nest("z"))).unwrap();
    assert_eq!(Check::new().budget(500_000).rules(&matcher).all[0].kind, Kind::Shadowed);
    let terms = Terms::parse(&format!("f({}, y)", nest("z"))).unwrap();
    assert_eq!(
        explain(&matcher, RuleId::new(1), &terms, first_root(&terms)).unwrap().position,
        Some(vec![2])
    );
}

#[test]
fn grammars() {
    let check = |rules: &str| {
        Check::new().grammar(&Grammar::new(&format!("%term L G F\n%%\n{rules}")).unwrap())
    };
    assert_eq!(
        brief(&check("s: L; s: G(s) (1); s: F(s, s) (1); s: G(G(s)) (3);")),
        "unused 4 G(G(L))"
    );
    assert_eq!(brief(&check("s: L; s: G(s); s: F(s, s);\ns: G(s) (1); /* allow(unused) */")), "");
    assert_eq!(
        brief(&check("s: L; t: G(s); s: F(s, t); s: F(t, s);")),
        "uncovered 2 G(L); uncovered 3,4 F(L,L)"
    );
    // A dynamic cost may make any rule pay.
    let dynamic =
        check("s: L; s: G(s); s: F(s, s) (5); s: F(c, c) (1); c: L { fits }; s: G(L) (1);");
    assert_eq!(brief(&dynamic), "unused 6 G(L)");
    assert_eq!(dynamic.incomplete.len(), 1);
    let diverging = check("s: F(a, b); a: L; b: L; a: G(a) (1); b: G(b) (2); s: F(b, a);");
    assert!(brief(&diverging).contains("diverging 4,5 G(G(G(L)))"), "{diverging}");
}

#[test]
fn programs() {
    for (rules, expected) in [
        ("any @ a(_) <=> true.\nzero @ a(0) ==> b.", "shadowed zero,any a(0)"),
        ("a(X) <=> X > 0 | true. a(1) <=> b. a(X), a(X) <=> c.", ""),
        (
            "a(X), b(X) <=> true. a(f(Y)) \\ b(f(Y)) <=> c. a(1), b(2) <=> c.",
            "shadowed 2,1 a(f(Y)), b(f(Y))",
        ),
        ("2 :: b(X), a(X) ==> c. 1 :: a(_) <=> true. 1 :: a(1) <=> c.", "shadowed 1,2 b(X), a(X)"),
        ("a(X), b(X) <=> true.\nb(X), a(X) <=> c.", "shadowed 2,1 b(X), a(X)"),
        ("a(X) \\ b(X) <=> true.\na(X) \\ b(X) <=> c.", "shadowed 2,1 a(X), b(X)"),
        ("a(X), a(X) <=> true.\na(X), a(Y) <=> c.", ""),
        ("a(_) <=> true.\na(0) ==> b. % allow(shadowed)", ""),
    ] {
        assert_eq!(
            brief(&Check::new().program(&Program::parse(rules).unwrap()).unwrap()),
            expected
        );
    }
}

#[test]
fn explanations() {
    let matcher = Matcher::new(
        "commutative mul
shift: mul(_, const(2 | 4))
twice: add(?x, ?x) -> mul(?x, 2)
small: load(?n:int) -> near if {0 <= ?n && (?n + 1) * 2 < 64}
sub: add(?a, ?b) -> {?a / ?b} if less(?b, ?a) == yes
less(1 | 0, _) -> yes
head: first(?l) -> ?x if id(?l) => cons(?x, _)
id(?x) -> ?x",
    )
    .unwrap();
    for (rule, term, expected) in [
        (
            "shift",
            "mul(const(3), y)",
            "at position 1.1 the pattern has `2` or `4`, and the term `3`",
        ),
        (
            "shift",
            "neg(mul(x, const(2)))",
            "at the root the pattern has `mul` with 2 arguments, and the term `neg(mul(x,const(2)))` | it does apply below, at position 1",
        ),
        ("twice", "add(f(a), f(b))", "?x is `f(a)` at position 1, but `f(b)` at position 2"),
        ("small", "load(x)", "at position 1 the pattern has an integer, and the term `x`"),
        (
            "small",
            "load(40)",
            "condition 1, `{0 <= ?n && (?n + 1) * 2 < 64}`, is false | with ?n = 40",
        ),
        (
            "sub",
            "add(5, 7)",
            "condition 1, `less(?b,?a) == yes`, is false | with ?a = 5, ?b = 7 | its sides come to `less(7,5)` and `yes`",
        ),
        ("sub", "add(5, 0)", "`{?a / ?b}` has no value | with ?a = 5, ?b = 0"),
        (
            "sub",
            "add(1, 1)",
            "with ?a = 1, ?b = 1 | it gives `1` | but `twice` (<rules>:3) is earlier and wins, giving `mul(1,2)`",
        ),
        (
            "head",
            "first(nil)",
            "condition 1, `id(?l) => ...`, is false | with ?l = nil | its normal form is `nil`, which the pattern does not match",
        ),
        (
            "head",
            "first(cons(id(a), b))",
            "with ?l = cons(id(a),b), ?x = a | it gives `a` | under the innermost strategy, `7` first rewrites position 1.1",
        ),
    ] {
        let terms = Terms::parse(term).unwrap();
        let rule = matcher.rule_named(rule).unwrap().id();
        let why = explain(&matcher, rule, &terms, first_root(&terms)).unwrap();
        assert_eq!(why.lines[1..].join(" | "), expected);
    }
    let grammar =
        Grammar::new("%term L G F\n%%\ns: L (1); s: G(s) (1); s: G(L) (3); s: F(s, G(t)); t: L;")
            .unwrap();
    for (rule, tree, expected) in [
        (2, "G(L)", "it costs 2 in all"),
        (3, "G(L)", "it costs 3 in all, but rule 2 wins at 2"),
        (
            4,
            "F(L, G(G(L)))",
            "at position 2.1 the pattern has what derives `t`, and the tree `G(L)`",
        ),
    ] {
        let terms = Terms::parse(tree).unwrap();
        let why = explain_cover(&grammar, RuleId::new(rule), &terms, first_root(&terms)).unwrap();
        assert_eq!(why.lines[1], expected);
    }
}

#[cfg(feature = "cli")]
#[test]
fn command_line() {
    let folder = crate::cli::Folder::with(&[
        ("a.rules", "any: f(?x) -> ?x\nzero: f(0) -> 1\n"),
        ("b.rules", "f(a, _) -> r\nf(_, b) -> s\n"),
        ("a.chr", "a <=> writeln(b).\n"),
        ("a.csv", "x,y\n0,1\n"),
    ]);
    let run = folder.run(&["check", "a.rules", "--format", "json"], "");
    assert_eq!(run.status, 1);
    assert_eq!(run.err, "1 shadowed\n");
    assert!(run.out.starts_with(
        r#"{"kind":"shadowed","rules":["zero","any"],"example":"f(0)","severity":"error""#
    ));
    let status = |args: &[&str]| folder.run(args, "").status;
    assert_eq!(status(&["check", "b.rules"]), 0);
    assert_eq!(status(&["check", "b.rules", "--deny", "loop,overlap"]), 1);
    assert_eq!(status(&["check", "b.rules", "--deny", "x"]), 2);
    for file in ["a.chr", "a.csv"] {
        assert_eq!(
            folder.run(&["check", file], ""),
            crate::cli::Run { status: 0, out: String::new(), err: "no findings\n".into() }
        );
    }
    let why =
        folder.out(&["explain", "a.rules", "--rule", "zero", "--format", "json"], "f(0) f(1)");
    assert!(
        why.contains(r#""verdict":"beaten","position":null,"winner":"any""#)
            && why.contains(r#""verdict":"departs","position":[1]"#)
    );
    assert_eq!(status(&["explain", "a.rules", "--rule", "none", "-e", "f(0)"]), 2);
    let run = folder.run(&["edit", "b.rules"], "add f(c, c) -> t\nadd late: f(a, c) -> t\nlist");
    assert!(
        run.err.starts_with("warning[shadowed]: `late` never fires: `1` always applies first"),
        "{run:?}"
    );
    assert_eq!(run.status, 0);
    assert_eq!(run.out.lines().count(), 4);
    assert_eq!(run.err.matches("warning").count(), 1);
}

#[test]
fn whatever_can_bring_a_stranger_into_a_sort_opens_it() {
    let declared = "sort B = yes | no\nsort C = true | false\noperation f(B) -> int, g(int) -> int, h(C) -> int\n\
                    f(yes) -> 1\nf(no) -> 0\nf(_) -> 2\nh(_) -> 3\n";
    for (rule, expected) in [
        ("g(?n:int) -> f({?n < 3})", "sort 5 g(4)"),
        ("g(?n) -> ?r if f(?n) => ?r", "sort 5 g(4)"),
        ("g(?n) -> f(?r) if g(0) => ?r", "sort 5 g(4)"),
        ("g(?n:int) -> h({?n < 3 && true})", "shadowed 3,1,2 f(yes)"),
        ("g(?n:int) -> ?r if h(true) => ?r, g({?n + 1}) == 0", "shadowed 3,1,2 f(yes)"),
    ] {
        let mut findings = check(&format!("{declared}{rule}"));
        findings.all.retain(|finding| matches!(finding.kind, Kind::Sort | Kind::Shadowed));
        assert_eq!(brief(&findings), expected, "{rule}");
    }
}

#[test]
fn a_pattern_whose_smallest_instance_is_huge_is_not_impossible() {
    // Each variable is twice as large as the next, so the smallest instance has millions of nodes.
    let parts = Vec::from_iter((0..21).map(|n| format!("?x{n} @ g(?x{0}, ?x{0})", n + 1)));
    let rules = Matcher::new(&format!("f({}) -> a # allow(lop)", parts.join(", "))).unwrap();
    let findings = Check::new().allow(Kind::Large).rules(&rules);
    assert_eq!(brief(&findings), "");
    assert_eq!(findings.incomplete, ["rule `1` allows `lop`, which is no kind of finding"]);
}
