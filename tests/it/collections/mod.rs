//! Rewriting with sequences, and modulo associativity, commutativity and identity.

mod long;
mod maude;
mod random;

use std::sync::{Arc, Mutex};

use sapwood::{Builder, Engine, Error, Form, Limit, Reply, Rewriter, Strategy, Terms, Tree};

use crate::rewriting::{ENGINES, check, check_under, normal, rewriter};
use crate::support::{ac, corpus, first_root, read, tower};

const BAG: &str = "associative u\ncommutative u\nidentity u = none\n";

/// Has every step noted: the rule's number, the redex and the result.
fn record(rewriter: &mut Rewriter) -> Arc<Mutex<Vec<(usize, String, String)>>> {
    let steps = Arc::new(Mutex::new(Vec::new()));
    let log = steps.clone();
    rewriter.set_tracer(move |step| {
        let number = step.rule.id().number() as usize;
        log.lock().unwrap().push((number, step.redex.to_string(), step.result.to_string()));
    });
    steps
}

#[test]
fn normal_forms_are_flat_and_in_the_order_of_terms() {
    check(
        &format!("{BAG}associative cat\nunordered set\nidentity pair = 0, text = \"\", real = 1.0"),
        &[
            (
                "u(g(b), u(none, \"s\", f(b, a)), 10, 2.5, g(a), -3, f(c), 99999999999999999999)",
                "u(-3,10,99999999999999999999,2.5,\"s\",f(c),f(b,a),g(a),g(b))",
            ),
            (
                "f(u, u(a), u(none, none), cat(a), cat, cat(cat(b, a), cat))",
                "f(none,a,none,cat(a),cat,cat(b,a))",
            ),
            ("set(set(b, a), a, set(c))", "set(a,set(c),set(a,b))"),
            ("f(pair(0, pair(a, b)), text(\"\", a), real(1.0, a, 1))", "f(pair(a,b),a,real(a,1))"),
        ],
    );
}

#[test]
fn a_rule_applies_to_a_part_of_the_arguments() {
    check(
        "associative sum, cat\ncommutative sum\nsum(a, b, c) -> all\nsum(?x, neg(?x)) -> 0\nsum(a, b) -> ab\n\
         cat(b, a) -> cat(a, b)\ncat(?x, ?x, end) -> twice(?x)",
        &[
            ("sum(sum(a, b), c)", "all"),
            ("sum(b, d, a)", "sum(ab,d)"),
            ("sum(p, q, r, neg(sum(r, p)))", "sum(0,q)"),
            ("cat(b, c, b, b, a)", "cat(b,c,a,b,b)"),
            ("cat(c, p, q, p, q, end, c)", "cat(c,twice(cat(p,q)),c)"),
        ],
    );
}

#[test]
fn a_left_side_that_is_named_applies_to_the_whole_alone() {
    let many = String::from_iter((0..40).map(|number| format!("{number},")));
    check(
        "associative sum, cat\ncommutative sum\n?all @ sum(a, b) -> yes\n?all @ cat(a, b) -> yes\n\
         drop(sum(c, ?rest)) -> ?rest\ndrop(cat(?rest, c)) -> ?rest",
        &[
            ("f(sum(b, a), cat(a, b))", "f(yes,yes)"),
            ("f(sum(a, b, c), cat(a, b, c))", "f(sum(a,b,c),cat(a,b,c))"),
            ("f(drop(sum(a, b, c)), drop(cat(a, b, c)))", "f(yes,yes)"),
            (&format!("sum({many}a,b)"), &format!("sum({many}a,b)")),
        ],
    );
}

#[test]
fn sequences_lists_and_defaults_stand_on_both_sides() {
    check(
        "unordered set\nrev([], ?l) -> ?l\nrev([?x, ?xs...], [?ys...]) -> rev([?xs...], [?x, ?ys...])\n\
         set(?x, ?x, ?xs...) -> set(?x, ?xs...)\nargs(set(?xs...)) -> ?xs\ncall(?f, [?xs...]) -> apply(?xs..., ?f)\n\
         halves(?xs..., ?xs...) -> half(?xs...)\nslope(line(?a=1, x)) -> ?a",
        &[
            ("rev([1, [], g(2)], [])", "[g(2),[],1]"),
            ("f(args(set(b, a)), set(b, a, b, b))", "f([a,b],set(a,b))"),
            ("f(call(g, []), call(g, [1, 2]))", "f(apply(g),apply(1,2,g))"),
            ("f(halves(a, b, a, b), halves, halves(a, b))", "f(half(a,b),half,halves(a,b))"),
            ("f(slope(x), slope(line(x)), slope(line(3, x)))", "f(1,1,3)"),
        ],
    );
}

#[test]
fn a_condition_that_fails_sends_the_search_back() {
    let rules = "even(?n:int) -> {?n % 2 == 0}\ntotal(none) -> 0\ntotal(u(?n:int, ?s)) -> add(?n, total(?s))\n\
                 add(?a:int, ?b:int) -> {?a + ?b}\nfirst_even(u(?n:int, _)) -> ?n if even(?n) == true\n\
                 part(?n, u(?p, _)) -> ?p if total(?p) == ?n\ninverse(u(?n:int, _)) -> {6 / ?n}\n\
                 look(?k, ?s) -> ?v if u(?s, kv(z, 0)) => u(kv(?k, ?v), _), {?v > 1}";
    check(
        &format!("{BAG}{rules}"),
        &[
            ("first_even(u(7, 3, 8, 1))", "8"),
            ("part(12, u(1, 2, 4, 8, 16))", "u(4,8)"),
            ("part(32, u(1, 2, 4))", "part(32,u(1,2,4))"),
            ("inverse(u(0, 3))", "2"),
            ("look(a, u(kv(a, 1), kv(b, 7), kv(a, 5)))", "5"),
        ],
    );
}

#[test]
fn a_left_side_collapses() {
    check(
        &format!("{BAG}u(bomb, _) -> gone\npower(f(?x), ?n=1) -> g(?x, ?n)"),
        &[("h(bomb)", "h(gone)"), ("h(f(a))", "h(g(a,1))")],
    );
    check_under(
        None,
        "identity times = 1\ntimes(?n:int, ?x) -> scaled if {?n == 1 && !free(?x, \"s\")}",
        &[("f(a, \"s\", 3)", "f(a,scaled,3)")],
    );
}

#[test]
fn edits_held_terms_and_registered_functions_work_with_theories() {
    for engine in ENGINES {
        let mut rewriter = rewriter("keep(?x) -> ?x", engine);
        let terms = Terms::parse("keep(u(e(2), u(e(1), e(2)), [a, b]))").unwrap();
        let held = rewriter.hold(&terms, first_root(&terms)).unwrap();
        let mut after = |edit: &dyn Fn(&mut sapwood::Matcher)| {
            edit(rewriter.matcher_mut());
            rewriter.get(&held).unwrap().to_string()
        };
        assert_eq!(after(&|rules| drop(rules.extend(BAG).unwrap())), "u([a,b],e(1),e(2),e(2))");
        let add = |rule| move |rules: &mut sapwood::Matcher| assert!(rules.add(rule).is_ok());
        assert_eq!(after(&add("u(e(?x), e(?x)) -> f(?x)")), "u([a,b],e(1),f(2))");
        assert_eq!(after(&add("[?x, ?y, ...] -> ?y")), "u(b,e(1),f(2))");
        assert_eq!(after(&add("f(?x) -> e(1)")), "u(b,e(1))");
        assert!(rewriter.matcher_mut().undo().unwrap());
        let twice = rewriter.apply("u", &[&held, &held]).unwrap();
        assert_eq!(rewriter.get(&twice).unwrap().to_string(), "u(b,b,f(1))");

        rewriter.register("count", 1, |args| {
            Some(Reply::Int((args[0].arguments().len() as i64).into()))
        });
        rewriter.register("u", 2, |args| {
            Some(Reply::Int((args[0].to_i64()? + args[1].to_i64()?).into()))
        });
        rewriter.register("both", 0, |_| {
            Some(Reply::Term(Terms::parse("u(e(3), u(c, e(3)))").ok()?.into()))
        });
        assert_eq!(
            normal(&mut rewriter, "g(count(u(a, b, u(c, d))), u(3, 4), both)"),
            "g(4,7,u(c,f(3)))"
        );
        let result = rewriter.rewrite_text("u(c, g(u(b, a)))").unwrap();
        assert_eq!(result.fold(|_, below: Vec<usize>| 1 + below.iter().sum::<usize>()), 6);
        assert_eq!(result.children(result.root()).count(), 2);
    }
}

#[test]
fn an_edit_keeps_the_code_that_it_does_not_touch() {
    let mut rewriter =
        Rewriter::parse(&format!("{BAG}count(z) -> done\ncount(s(?n)) -> count(?n)")).unwrap();
    normal(&mut rewriter, "count(s(z))");
    let functions = rewriter.stats().functions;
    rewriter.matcher_mut().add("u(a, a) -> b").unwrap();
    normal(&mut rewriter, "count(s(z))");
    assert_eq!(rewriter.stats().functions, functions);
}

#[test]
fn the_limits_and_the_watcher_end_a_search_and_a_profile_is_exact() {
    let numbers = Vec::from_iter((0..40).map(|number| number.to_string())).join(",");
    let rules = format!(
        "{BAG}hard: f(u(?x, _)) -> ?x if ?x == never\ngrow(?x) -> grow(u(?x, ?x))\nstep: u(?a:int, ?b:int) -> ?b"
    );
    for engine in ENGINES {
        let mut rewriter = rewriter(&rules, engine);
        rewriter.set_profiling(true).set_max_memory(16 << 20);
        assert_eq!(
            normal(&mut rewriter, &format!("u({numbers})")).parse::<u32>().map(drop),
            Ok(())
        );
        assert_eq!(rewriter.profile()[0].1, 39);
        let error = rewriter.rewrite_text("grow(a)").unwrap_err();
        assert!(matches!(error, Error::Limit { limit: Limit::Memory, .. }), "{error}");
        let polls = Mutex::new(0);
        rewriter.set_watcher(move |_| {
            *polls.lock().unwrap() += 1;
            *polls.lock().unwrap() < 5
        });
        let subject = format!("f(u(e({})))", numbers.replace(',', "),e("));
        assert!(matches!(rewriter.rewrite_text(&subject), Err(Error::Interrupted)));
    }
}

#[test]
fn a_search_past_its_budget_names_the_rule() {
    let rules = format!("{BAG}hard: f(u(?x, _)) -> ?x if ?x == never");
    let subject =
        format!("f(u({}))", Vec::from_iter((0..40).map(|number| number.to_string())).join(","));
    let mut rewriter =
        Rewriter::new(Builder::new().max_search(10_000).parse(&rules).unwrap()).unwrap();
    let error = rewriter.rewrite_text(&subject).unwrap_err();
    assert!(
        matches!(&error, Error::Limit { limit: Limit::Search, message, .. } if message.contains("hard")),
        "{error}"
    );
}

#[test]
fn the_computer_algebra_example_expands_collects_and_differentiates() {
    let mut rewriter = Rewriter::parse(include_str!("../../../examples/calculus.rules")).unwrap();
    for (term, expected) in [
        ("expand(mul(add(x, y), sub(x, y)))", "add(mul(-1,pow(y,2)),pow(x,2))"),
        ("add(pow(cos(t), 2), z, pow(sin(t), 2))", "add(1,z)"),
        ("d(mul(x, sin(x)), x)", "add(mul(x,cos(x)),sin(x))"),
        ("d(ln(pow(x, 2)), x)", "mul(2,pow(x,-1))"),
    ] {
        assert_eq!(normal(&mut rewriter, term), expected);
    }
    // A variable that an inner bag binds is looked up in the outer one, whose parts are far too many to try.
    let power = rewriter.rewrite_text("expand(pow(add(x, y, z, 1), 6))").unwrap();
    assert_eq!(power.arguments().len(), 84);
    assert!(power.to_string().contains("mul(180,x,pow(y,2),pow(z,2))"));
}

#[test]
fn equal_elements_are_counted() {
    let rules = "many(0, ?s) -> ?s\nmany(?n, ?s) -> many({?n - 1}, u(?s, ?s))\n\
                 spend(0, u(b, _), u(b, _)) -> same\nspend(?n, u(a, a, a, ?s), ?s) -> spend(0, ?s, ?s)";
    let mut rewriter = rewriter(&format!("{BAG}{rules}"), Engine::Auto);
    assert_eq!(
        normal(&mut rewriter, "spend(1, u(a, a, a, many(25, u(a, b))), many(25, u(b, a)))"),
        "same"
    );
    assert!(rewriter.stats().peak_memory < 1 << 20);
}

#[test]
fn deep_and_shared_terms_are_compared_without_recursion_or_unfolding() {
    let deep = |leaf| tower("u(a, s(", 50_000, leaf) + &")".repeat(50_000);
    let rules = format!(
        "{BAG}u(k(?x), k(?x)) -> same\ntree(0, ?x) -> ?x\ntree(?n, ?x) -> tree({{?n - 1}}, p(?x, ?x))\n\
                         other(?n) -> tree(?n, a)\nsize(u(_, _, _)) -> many"
    );
    for strategy in [Strategy::Innermost, Strategy::Outermost] {
        let mut rewriter = rewriter(&rules, Engine::Auto);
        rewriter.set_strategy(strategy);
        assert_eq!(
            normal(&mut rewriter, &format!("u(k({}), k({}))", deep("b"), deep("b"))),
            "same"
        );
    }
    check_under(None, &rules, &[("u(k(tree(200, a)), k(other(200)))", "same")]);
}

#[test]
fn the_classic_problems_have_maudes_answers() {
    let Some(folder) = corpus("ac") else { return };
    for problem in ac::problems(&read(folder.join("expected.tsv"))) {
        let is_small = !problem.is_large();
        let mut steps = Vec::new();
        for (engine, form) in [
            (Engine::Auto, Form::Auto),
            (Engine::Interpret, Form::Lazy),
            (Engine::Native, Form::Auto),
        ] {
            let builder = Builder::new().tables(form).max_cache_size(1 << 10);
            let mut rewriter = Rewriter::new(builder.parse(problem.rules).unwrap()).unwrap();
            rewriter.set_engine(engine);
            if is_small {
                sapwood_rewrite::cramp_heap(&mut rewriter);
            }
            if is_small || engine == Engine::Auto {
                assert_eq!(
                    normal(&mut rewriter, &format!("run({})", problem.size)),
                    problem.result
                );
                steps.extend((form == Form::Auto).then(|| rewriter.stats().steps));
            }
        }
        assert!(steps.iter().all(|&count| count == steps[0]), "{}", problem.name);
    }
}
