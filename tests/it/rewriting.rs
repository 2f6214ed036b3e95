//! The rewriter: what it means, and its engines against a rewriter that substitutes.

mod edits;
mod native;
mod termination;

use std::sync::{Arc, Mutex};

use proptest::prelude::*;
use sapwood::{
    Builder, Engine, Error, Form, Int, Limit, Reply, Rewriter, RuleId, Strategy, Terms, Tree,
};

use crate::errors::located;
use crate::substitution;
use crate::support::{first_root, seeded, tower};
use crate::trees::Graph;

pub const ENGINES: [Engine; 2] = [Engine::Interpret, Engine::Native];

const PEANO: &str = "add(z, ?y) -> ?y\nadd(s(?x), ?y) -> s(add(?x, ?y))\nmul(z, _) -> z\nmul(s(?x), ?y) -> add(?y, mul(?x, ?y))\n";

pub fn rewriter(rules: &str, engine: Engine) -> Rewriter {
    let mut rewriter = Rewriter::new(Builder::new().parse(rules).unwrap()).unwrap();
    rewriter.set_engine(engine);
    rewriter
}

pub fn normal(rewriter: &mut Rewriter, term: &str) -> String {
    rewriter.rewrite_text(term).unwrap().to_string()
}

/// Checks that each term has its expected normal form on both engines, with eager and with lazy
/// tables. Without a `strategy`, the rules' own is used.
#[track_caller]
pub fn check_under(strategy: Option<Strategy>, rules: &str, cases: &[(&str, &str)]) {
    for engine in ENGINES {
        for form in [Form::Auto, Form::Lazy] {
            let matcher = Builder::new().tables(form).parse(rules).unwrap();
            let mut rewriter = Rewriter::new(matcher).unwrap();
            rewriter.set_engine(engine).set_max_steps(100_000);
            if let Some(strategy) = strategy {
                rewriter.set_strategy(strategy);
            }
            for (term, expected) in cases {
                assert_eq!(normal(&mut rewriter, term), *expected, "{term} {engine:?} {form:?}");
            }
        }
    }
}

/// As [`check_under`], under both strategies.
#[track_caller]
pub fn check(rules: &str, cases: &[(&str, &str)]) {
    check_under(Some(Strategy::Innermost), rules, cases);
    check_under(Some(Strategy::Outermost), rules, cases);
}

#[test]
fn the_first_rule_that_applies_wins_and_free_variables_stay() {
    check(
        "f(a)\nf(?x) -> one if ?x != b\nf(_) -> two",
        &[("f(a)", "one"), ("f(b)", "two"), ("g(f(?y), ?y)", "g(one,?y)")],
    );
    check(PEANO, &[("mul(s(s(z)), s(s(?n)))", "s(s(add(?n,s(s(add(?n,z))))))")]);
}

#[test]
fn the_strategies_differ() {
    let rules = "first(?x, _) -> ?x\nloop -> loop\nf(a) -> outer\na -> b\nfrom(?n) -> cons(?n, from({?n + 1}))\n\
                 nth(0, cons(?x, _)) -> ?x\nnth(?n, cons(_, ?l)) -> nth({?n - 1}, ?l)\ng(?x) -> yes if first(?x, loop) == b";
    check_under(Some(Strategy::Innermost), rules, &[("f(a)", "f(b)")]);
    check_under(
        Some(Strategy::Outermost),
        rules,
        &[("f(a)", "outer"), ("first(c, loop)", "c"), ("nth(50, from(1))", "51"), ("g(a)", "yes")],
    );
}

#[test]
fn outermost_returns_to_an_ancestor_whose_state_has_not_changed() {
    check_under(
        Some(Strategy::Outermost),
        "eq(?x, ?x) -> same\na -> b\nb -> c",
        &[("eq(g(g(g(a))), g(g(g(b))))", "same")],
    );
}

#[test]
fn integers_have_any_size_and_a_brace_without_a_value_means_no_step() {
    let rules = "pow(?n:int) -> {1 << ?n}\ndiv(?a, ?b) -> {?a / ?b}\ndiv(_, 0) -> infinity\nless(?a, ?b) -> {?a < ?b}\nsame(?x, ?x) -> yes\nis(4294967296) -> word";
    check(
        rules,
        &[
            ("div(-7, 2)", "-3"),
            ("div(1, 0)", "infinity"),
            ("div(a, 1)", "div(a,1)"),
            (r#"less("a", "b")"#, "true"),
            ("is(pow(32))", "word"),
        ],
    );
    check(
        rules,
        &[
            ("div(pow(130), -2)", "-680564733841876926926749214863536422912"),
            ("same(pow(64), 18446744073709551616)", "yes"),
        ],
    );
    check(
        rules,
        &[
            ("div(pow(63), -1)", "-9223372036854775808"),
            ("same(pow(63), pow(64))", "same(9223372036854775808,18446744073709551616)"),
        ],
    );
    assert!(matches!(
        rewriter(rules, Engine::Auto).rewrite_text("pow(100000000)"),
        Err(Error::Limit { limit: Limit::IntegerSize, .. })
    ));
}

#[test]
fn literals_and_the_whole_redex_can_be_rewritten() {
    check(
        "0 -> z\n?n:int -> s({?n - 1})\ntrue -> yes\np(?x:str) -> {?x == \"a\"}",
        &[("pair(2, p(\"a\"))", "pair(s(s(z)),yes)")],
    );
    check_under(
        Some(Strategy::Innermost),
        "f(?all @ g(?x)) -> h(?all, ?x)\n?t @ k(a) -> first(b, ?t) if {false}",
        &[("f(g(k(a)))", "h(g(k(a)),k(a))")],
    );
}

#[test]
fn a_condition_can_bind_and_its_other_bindings_are_tried() {
    let rules = "commutative pair\nmake(?x) -> pair(1, ?x)\nbig(?x) -> ?a if make(?x) => pair(?a, _), {?a > 1}\nhalf(?n) -> ?h if {?n / 2} => ?h, {?h * 2} == ?n";
    check(
        rules,
        &[("big(5)", "5"), ("big(0)", "big(0)"), ("half(8)", "4"), ("half(7)", "half(7)")],
    );
}

#[test]
fn a_subterm_that_a_rule_repeats_is_rewritten_once() {
    for engine in ENGINES {
        let mut rewriter =
            rewriter("t(0) -> leaf\nt(?n:int) -> node(t({?n - 1}), t({?n - 1}))", engine);
        assert_eq!(rewriter.rewrite_text("t(100)").unwrap().name(), Some("node"));
        assert_eq!(rewriter.stats().steps, 101);
    }
}

#[test]
fn what_cannot_be_executed_is_refused_with_its_line() {
    let refusal = |rules| located(Rewriter::new(Builder::new().parse(rules).unwrap()));
    assert_eq!(
        refusal("(format TRS)\n(fun f 1)\n(rule (f x) y)"),
        ["3:13 the variable `y` is not bound by the left side or an earlier condition"]
    );
    assert_eq!(
        refusal("?x\n?x -> f(?x)"),
        ["2:1 a rule whose left side is a variable cannot be executed"]
    );
    assert_eq!(
        refusal("(format CTRS semi-equational) (fun a 0)\n(rule a a (= a a))"),
        ["2:14 semi-equational conditions cannot be executed"]
    );
}

#[test]
fn rust_functions_are_symbols() {
    for (engine, strategy) in
        [(Engine::Native, Strategy::Innermost), (Engine::Interpret, Strategy::Outermost)]
    {
        let mut rewriter =
            rewriter("size(_) -> unknown\ntwice(?x) -> pair(?x, ?x)\nword -> \"abc\"", engine);
        rewriter.set_strategy(strategy).register("length", 1, |args| {
            Some(Reply::Int(Int::from(args[0].as_str()?.len() as i64)))
        });
        rewriter.register("size", 1, |args| args[0].to_int().map(|_| Reply::Argument(0)));
        rewriter.register("read", 1, |args| {
            Some(Reply::Term(Terms::parse(args[0].as_str()?).ok()?.into()))
        });
        assert_eq!(
            normal(
                &mut rewriter,
                r#"f(length(word), length(a), size(7), size(a), read("twice(b)"))"#
            ),
            "f(3,length(a),7,unknown,pair(b,b))"
        );
    }
}

#[test]
fn terms_come_from_and_go_to_the_users_own_tree() {
    let mut graph = Graph::default();
    let one = graph.push("1", &[]);
    let root = (0..80).fold(one, |below, _| graph.push("add", &[below, below]));
    let root = graph.push("pair", &[root, one]);
    let mut rewriter = rewriter("add(?a, ?b) -> {?a + ?b}", Engine::Auto);
    let result = rewriter.rewrite(&graph, root).unwrap();
    let show = |node: &sapwood::Normal<'_>, args: Vec<String>| {
        node.to_int().map_or_else(|| args.join(" and "), |value| value.to_string())
    };
    assert_eq!(result.fold(show), "1208925819614629174706176 and 1");
    let mut copy = Terms::new();
    let first = copy.push(&result, result.child(result.root(), 0));
    assert_eq!(copy.print(first), "1208925819614629174706176");
    assert_eq!(rewriter.stats().steps, 80);
}

#[test]
fn held_terms_follow_edits_and_only_the_affected_code_is_made_again() {
    for engine in ENGINES {
        let mut rewriter = rewriter(&format!("{PEANO}other(a) -> b"), engine);
        let terms =
            Terms::parse("box(mul(s(s(z)), s(z)), 99999999999999999999, \"text\")").unwrap();
        let held = rewriter.hold(&terms, first_root(&terms)).unwrap();
        let made = rewriter.stats().functions;
        let open = rewriter.matcher_mut().add("box(?n, _, _) -> ?n").unwrap();
        assert_eq!(normal(&mut rewriter, "mul(s(s(z)), s(z))"), "s(s(z))");
        assert_eq!(rewriter.stats().functions, made);
        let square = rewriter.apply("mul", &[&held, &held]).unwrap();
        rewriter.matcher_mut().remove(open).unwrap();
        rewriter.matcher_mut().add("s(s(s(?n))) -> ?n").unwrap();
        assert_eq!(
            [&held, &square].map(|handle| rewriter.get(handle).unwrap().to_string()),
            ["s(s(z))", "s(z)"]
        );
        assert!(Rewriter::parse("").unwrap().get(&held).is_err());
    }
}

#[test]
fn a_trace_and_a_profile_see_every_step() {
    for engine in ENGINES {
        let mut rewriter = rewriter(PEANO, engine);
        let steps = Arc::new(Mutex::new(Vec::new()));
        rewriter
            .set_profiling(true)
            .rewrite_text(&format!("mul({0}, {0})", tower("s(", 100, "z")))
            .unwrap();
        assert_eq!(
            rewriter.profile(),
            [(2, 10_000), (1, 100), (4, 100), (3, 1)]
                .map(|(rule, count)| (RuleId::new(rule), count))
        );
        let sink = steps.clone();
        rewriter.set_tracer(move |step| {
            let line = format!("{} {} {}", step.rule.name(), step.redex, step.result);
            sink.lock().unwrap().push(line);
        });
        rewriter.rewrite_text("mul(s(z), s(z))").unwrap();
        let expected = [
            "4 mul(s(z),s(z)) add(s(z),mul(z,s(z)))",
            "3 mul(z,s(z)) z",
            "2 add(s(z),z) s(add(z,z))",
            "1 add(z,z) z",
        ];
        assert_eq!(*steps.lock().unwrap(), expected);
    }
}

#[test]
fn a_run_that_does_not_end_names_the_rules_and_the_rewriter_goes_on() {
    let rules = "spin: a -> b\nb -> a\ngrow: f(?x) -> f(c(?x, ?x))\ncount: g(?x) -> s(g(?x))\ndeep: h(?x) -> k(h(?x), ?x)\nk(z, z) -> z\nlist: l -> cons(z, l)";
    for (engine, strategy) in ENGINES
        .into_iter()
        .flat_map(|engine| [(engine, Strategy::Innermost), (engine, Strategy::Outermost)])
    {
        let mut rewriter = rewriter(rules, engine);
        rewriter.set_strategy(strategy).set_max_memory(4 << 20).set_max_steps(2_000_000);
        for (term, expected, rule) in [
            ("a", Limit::Steps, "spin"),
            ("f(z)", Limit::Memory, "grow"),
            ("g(z)", Limit::Memory, "count"),
            ("h(z)", Limit::Memory, "deep"),
            ("l", Limit::Memory, "list"),
        ] {
            let Err(Error::Limit { limit, message, .. }) = rewriter.rewrite_text(term) else {
                panic!("{term}")
            };
            assert!(
                limit == expected && message.contains(&format!("rule {rule} ")),
                "{term}: {message}"
            );
        }
        assert_eq!(normal(&mut rewriter, "k(z, z)"), "z");
        assert!(matches!(
            rewriter.set_watcher(|progress| progress.steps < 1000).rewrite_text("a"),
            Err(Error::Interrupted)
        ));
    }
}

#[test]
fn the_limit_on_steps_is_exact() {
    for engine in ENGINES {
        let mut rewriter = rewriter(PEANO, engine);
        let term = format!("add({}, z)", tower("s(", 999, "z"));
        assert!(rewriter.set_max_steps(1000).rewrite_text(&term).is_ok());
        assert!(rewriter.set_max_steps(999).rewrite_text(&term).is_err());
    }
}

#[test]
fn terms_and_recursion_ten_million_deep_need_no_stack() {
    let rules = "up(0) -> z\nup(?n:int) -> s(up({?n - 1}))\ndepth(z) -> 0\ndepth(s(?x)) -> plus(depth(?x), 1)\nplus(?a, ?b) -> {?a + ?b}\neq(?x, ?x) -> yes";
    let work = move |engine| {
        let mut rewriter = rewriter(rules, engine);
        assert_eq!(normal(&mut rewriter, "depth(up(10000000))"), "10000000");
        assert_eq!(
            normal(&mut rewriter, &format!("eq(up(300000), {})", tower("s(", 300_000, "z"))),
            "yes"
        );
        assert!(
            normal(rewriter.set_strategy(Strategy::Outermost), "up(300000)")
                == tower("s(", 300_000, "z")
        );
    };
    for engine in ENGINES {
        let thread = std::thread::Builder::new().stack_size(1 << 20).spawn(move || work(engine));
        thread.unwrap().join().unwrap();
    }
}

#[test]
fn results_come_in_order_on_any_number_of_threads() {
    const RULES: &str = "count(?n) -> to(?n, 0)\nto(?n, ?n) -> ?n\nto(?n, ?i) -> to(?n, {?i + 1})";
    // The terms take very different times, and this one counts up to -1, which never ends.
    const ENDLESS: i32 = 2500;
    let target = |n: i32| if n == ENDLESS { -1 } else { n % 100 * (n % 7) };
    let text: String = (0..3000).map(|n| format!("count({}) ", target(n))).collect();
    let terms = Terms::parse(&text).unwrap();
    let roots: Vec<_> = terms.roots().collect();
    for threads in [1, 4] {
        let mut rewriter = rewriter(RULES, Engine::Auto);
        let mut seen = Vec::new();
        let end = rewriter.set_max_steps(200_000).rewrite_all(&terms, &roots, threads, |result| {
            seen.push(result.to_string());
            Ok(())
        });
        assert!(matches!(end, Err(Error::Limit { .. })));
        assert!(seen == (0..ENDLESS).map(|n| target(n).to_string()).collect::<Vec<_>>());
    }
}

proptest! {
    #![proptest_config(seeded(250))]

    #[test]
    fn the_engines_agree_with_substitution_across_edits(
        rules in prop::collection::vec(substitution::rule(), 2..12),
        subjects in prop::collection::vec(substitution::subject(), 1..8),
        outermost in prop::bool::weighted(0.3),
        form in prop::sample::select(&[Form::Auto, Form::Auto, Form::Lazy, Form::Split][..]),
    ) {
        edits::check_against_substitution(&rules, &subjects, outermost, form);
    }
}

#[test]
fn tight_loops_count_and_stop_as_their_rules_do() {
    let rules = "less(s(?x), s(?y)) -> less(?x, ?y)\nless(z, s(_)) -> yes\nless(_, z) -> no\n\
                 last(cons(_, ?rest)) -> last(?rest)\n\
                 plus(?x, s(?y)) -> next(plus(?x, ?y))\nplus(?x, z) -> ?x\n\
                 next(a) -> b\nnext(b) -> c\nnext(c) -> a\nnext(d) -> e\nnext(e) -> f\nnext(f) -> g";
    let numeral = |n: usize| tower("s(", n, "z");
    for (term, normal, steps) in [
        (format!("less({}, {})", numeral(40), numeral(50)), "yes", 41),
        (format!("less({}, {})", numeral(40), numeral(30)), "no", 31),
        (format!("last({}end{})", "cons(a,".repeat(30), ")".repeat(30)), "last(end)", 30),
        (format!("plus(a, {})", numeral(50)), "c", 101),
        (format!("plus(d, {})", numeral(5)), "next(next(g))", 9),
    ] {
        for engine in [Engine::Interpret, Engine::Auto, Engine::Native] {
            let mut rewriter = Rewriter::parse(rules).unwrap();
            rewriter.set_engine(engine).set_profiling(true).set_max_steps(steps);
            assert_eq!(rewriter.rewrite_text(&term).unwrap().to_string(), normal);
            assert_eq!(rewriter.profile().iter().map(|(_, count)| count).sum::<u64>(), steps);
            for fewer in [1, steps / 2, steps - 1] {
                assert!(
                    rewriter.set_profiling(false).set_max_steps(fewer).rewrite_text(&term).is_err()
                );
            }
        }
    }
}
