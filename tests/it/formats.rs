//! Rewriting with the rules of REC, ARI and `.trs` files.

use sapwood::{Builder, Format, Matcher, Rewriter, Severity, Strategy};
use sapwood_matcher::CompiledRule;

use crate::errors::located;
use crate::rewriting::{ENGINES, check, check_under, normal};
use crate::support::{ari_sides, corpus, read, sha256};

const NAT: &str = "REC-SPEC Nat\nSORTS\n Nat Bool\nCONS\n d0 : -> Nat\n s : Nat -> Nat\n true : -> Bool\nOPNS\n\
                   half : Nat -> Nat\n zero? : Nat -> Bool\nVARS\n N O\"1: Nat\nRULES\n";

/// A specification with these rules. Its test for zero is called `zero'`.
fn nat(rules: &str) -> String {
    NAT.replace('?', "'") + rules
}

/// The rules mean the same after a table file and a save in their own format.
#[track_caller]
fn check_stored(rules: &str, cases: &[(&str, &str)]) {
    check_under(None, rules, cases);
    let matcher =
        Builder::new().read("", &Builder::new().parse(rules).unwrap().to_bytes().unwrap()).unwrap();
    check_under(None, &matcher.to_text(), cases);
}

#[test]
fn rec_in_both_dialects() {
    let cases = [
        ("half (s(s(s(d0))))", "s(half(s(d0)))"),
        ("zero'(half(d0))", "true"),
        ("half(free)", "half(free)"),
    ];
    check_stored(
        &nat(
            "half(s(s(N))) -> s(half(N))\nhalf(O\"1) -> d0 if O\"1 = d0 and-if O\"1 <> s(d0) # Why.\nzero'(d0) -> true\n",
        ),
        &cases,
    );
    check_stored(
        &nat(
            "% Old.\nhalf(s(s(N))) -> s(half(N))\nhalf(N) -> d0 if N -><- d0 and-if N ->/<- s(d0)\nzero'(d0) -> true\n",
        ),
        &cases,
    );
}

#[test]
fn rec_includes_once_ignoring_case_and_never_runs_meta() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    write("nat.rec", &nat("half(d0) -> d0\n#include \"top.rec\"\nEND-SPEC"));
    write(
        "top.rec",
        "REC-SPEC Top : NAT\n#include \"nat.rec\"\nEVAL\n half(d0)\nMETA\n print \"%d\"; system(\"false\")\nEND-META\n s(d0)\nEND-SPEC\n",
    );
    let mut matcher = Matcher::open(folder.path().join("top.rec")).unwrap();
    let [warning] = matcher.warnings() else { panic!("{:?}", matcher.warnings()) };
    assert_eq!(warning.severity(), Severity::Warning);
    assert_eq!(warning.line(), 5);
    assert_eq!(matcher.rules().len(), 1);
    assert!(matcher.rules().all(|rule| rule.file().ends_with("nat.rec") && rule.line() == 14));
    matcher.add("half(s(N)) -> N").unwrap();
    let stored = Builder::new().read("", &matcher.to_bytes().unwrap()).unwrap();
    assert_eq!(format!("{:?}", stored.evaluations().unwrap().unwrap()), r#"["half(d0)", "s(d0)"]"#);
    write("top.rec", "REC-SPEC Top : Absent");
    assert!(
        located(Matcher::open(folder.path().join("top.rec")))[0]
            .starts_with("1:16 cannot include Absent.rec")
    );
}

#[test]
fn rec_sorts_are_checked() {
    for (rule, expected) in [
        ("half(true) -> d0", "14:6 `true` has the sort Bool, but argument 1 of `half` must be Nat"),
        ("half(N) -> true", "14:12 this has the sort Bool, and the other side Nat"),
        ("half(N) -> N if zero'(N) = N", "14:28 this has the sort Nat, and the other side Bool"),
        ("half(M) -> d0", "14:6 `M` is not declared"),
        ("half(N, N) -> d0", "14:1 `half` takes 1 argument, but has 2 here"),
        ("half(N) d0", "14:9 expected `->`, found `d0`"),
        ("OPNS\nf : Int -> Nat", "15:5 the sort `Int` is not declared"),
        ("EVAL\nhalf(N)", "15:6 `N` is a variable, and a term to evaluate has none"),
    ] {
        assert_eq!(located(Builder::new().parse(&nat(rule))), [expected]);
    }
    assert_eq!(located(Builder::new().parse(&nat("")).unwrap().parse_terms("s(true)")).len(), 1);
}

#[test]
fn trs_with_its_blocks() {
    let sum = [("+(s(0), s(0()))", "s(s(0))"), ("+(x, 0)", "x")];
    check_stored(
        "(COMMENT a \")\" (b))\n(RULES +(x,0)->x +(x,s(y)) ->= s(+(x,y)))\n(VAR x y)",
        &sum,
    );
    check_stored(
        "(SIG (+ Nat Nat -> Nat) (s Nat -> Nat) (0 -> Nat))\n(RULES +(x,0) -> x\n+(x,s(y)) -> s(+(x,y)))",
        &sum,
    );
    check_stored(
        "(CONDITIONTYPE ORIENTED) (VAR x y) (RULES p(s(x)) -> y | id(x) == y, y -><- x id(x) -> x)",
        &[("p(s(a))", "a")],
    );
    check_stored(
        "(VAR x) (THEORY (C f)) (STRATEGY OUTERMOST) (RULES f(a, x) -> x a -> b)",
        &[("f(c, a)", "c")],
    );
    check_stored(
        "(VAR x y) (STRATEGY CONTEXTSENSITIVE (: 1)) (RULES z -> :(0, z) tl(:(x, y)) -> y)",
        &[("tl(z)", ":(0,z)")],
    );
    let errors = |text| located(Builder::new().format(Format::Trs).parse(text));
    assert_eq!(
        errors("(THEORY (ACU f))\n(RULES f(a) -> f(a, a))"),
        ["1:9 the theory ACU is not supported", "2:16 `f` takes 1 argument, but has 2 here"]
    );
    assert_eq!(errors("(RULES a -> b"), ["1:1 this `(` is never closed"]);
}

#[test]
fn ari_conditions_theories_and_replacement_maps() {
    let oriented = "(format CTRS oriented) (fun pair 2) (fun swap 1) (fun first 1) (fun a 0) (fun b 0)\n\
                    (rule (swap (pair x y)) (pair y x)) (rule (first p) y (= (swap p) (pair x y)) (= x b))";
    check(oriented, &[("(first (pair a b))", "a"), ("(first (pair b a))", "(first (pair b a))")]);
    let theory = "(format ETRS) (fun + 2 :theory C) (fun eq 2) (fun yes 0) (fun |0| 0) (rule (eq x x) yes) (rule (+ x |0|) x)";
    check(
        theory,
        &[
            ("(eq (+ a (+ b c)) (+ (+ |0| (+ c b)) a))", "yes"),
            ("(eq (+ a b) (+ a a))", "(eq (+ a b) (+ a a))"),
        ],
    );
    let lazy = "(format CSTRS) (fun cons 2 :replacement-map (1)) (fun from 1) (fun s 1) (fun tail 1) (fun if 3 :replacement-map (1)) (fun t 0) (fun loop 0)\n\
                (rule (from x) (cons x (from (s x)))) (rule (tail (cons x y)) y) (rule (if t x y) x) (rule loop loop)";
    check(
        lazy,
        &[
            ("(tail (tail (from z)))", "(cons (s (s z)) (from (s (s (s z)))))"),
            ("(if t (tail (from z)) loop)", "(cons (s z) (from (s (s z))))"),
        ],
    );
}

/// The rows that take Maude under half a second; `SAPWOOD_SLOW_TESTS` asks for all.
#[test]
fn the_competitions_benchmarks_give_maudes_answers() {
    let Some(folder) = corpus("rec") else { return };
    for row in read(folder.join("expected.tsv")).lines().skip(1) {
        let fields: Vec<&str> = row.split('\t').collect();
        let [name, _, _, digest, _, _, seconds, _, status] = fields[..] else { panic!("{row}") };
        if status != "ok" {
            continue;
        }
        let is_slow = seconds.parse::<f64>().unwrap() >= 0.5;
        if is_slow && std::env::var_os("SAPWOOD_SLOW_TESTS").is_none() {
            continue;
        }
        for engine in ENGINES {
            let mut rewriter =
                Rewriter::new(Matcher::open(folder.join(format!("{name}.rec"))).unwrap()).unwrap();
            let terms = rewriter.matcher().evaluations().unwrap().unwrap();
            let mut text = Vec::new();
            rewriter.set_engine(engine);
            for root in terms.roots() {
                rewriter.rewrite(&terms, root).unwrap().write_to(&mut text).unwrap();
                text.push(b'\n');
            }
            assert_eq!(sha256(&text), digest, "{name} {engine:?}");
        }
    }
}

#[test]
fn a_set_that_needs_lazy_tables_rewrites() {
    let Some(folder) = corpus("ari") else { return };
    let matcher = Matcher::open(folder.join("Kaliszyk_19-shornodot.ari")).unwrap();
    // Rules that cannot be executed have to go first.
    let flawed: Vec<_> =
        matcher.rules().filter(|rule| rule.body().flaw.is_some()).map(|rule| rule.id()).collect();
    let mut rewriter = sapwood_rewrite::unchecked_rewriter(matcher);
    for id in flawed {
        rewriter.matcher_mut().remove(id).unwrap();
    }
    // Both sides of the first rule must have the same normal form.
    let matcher = rewriter.matcher();
    let sides = matcher.parse_terms(ari_sides(matcher.rules().next().unwrap())).unwrap();
    let printed: Vec<_> = sides.roots().map(|side| matcher.print(&sides, side)).collect();
    let [left, right] = printed.try_into().unwrap();
    rewriter.set_strategy(Strategy::Outermost).set_max_steps(100_000);
    assert_eq!(normal(&mut rewriter, &left), normal(&mut rewriter, &right));
    assert!(rewriter.stats().steps > 0 && rewriter.matcher().stats().form == sapwood::Form::Lazy);
}
