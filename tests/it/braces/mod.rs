//! Braces over integers, floats, strings and truth values: every evaluator against the twin.

pub mod cases;
mod twin;

use sapwood::{Buffers, Builder, Engine, Error, Float, Form, Head, Limit, Matcher, Rewriter};
use sapwood::{Strategy, Terms, Tree};

use self::cases::{Brace, Generator, Program};
use crate::errors::located;
use crate::rewriting::{ENGINES, check, normal, rewriter};
use crate::support::{Random, first_root, seeded};

/// So many random braces, each with up to 30 cases. `narrow` ones stay within 64 bits.
pub fn braces(seed: u64, count: usize, narrow: bool) -> Vec<Brace> {
    let mut generator = Generator { random: Random(seed), narrow };
    (0..count).map(|_| generator.brace(30)).collect()
}

#[test]
fn the_engines_agree_with_the_twin() {
    for seed in 0..u64::from(seeded(48).cases) {
        let Program { rules, cases } = cases::rewriting(&braces(seed, 12, false));
        let strategy = if seed % 4 == 3 { Strategy::Outermost } else { Strategy::Innermost };
        let form = [Form::Auto, Form::Auto, Form::Lazy][seed as usize % 3];
        for engine in ENGINES {
            let matcher = Builder::new().tables(form).editable(true).parse(&rules).unwrap();
            let mut rewriter = Rewriter::new(matcher).unwrap();
            rewriter.set_engine(engine).set_strategy(strategy);
            if seed % 2 == 0 {
                sapwood_rewrite::cramp_heap(&mut rewriter);
            }
            for (subject, expected) in &cases {
                assert_eq!(normal(&mut rewriter, subject), *expected, "{subject}\n{rules}");
            }
            let stats = rewriter.stats();
            let is_native = engine == Engine::Native && rewriter.why_not_native().is_none();
            assert!(
                !is_native
                    || strategy == Strategy::Outermost
                    || 2 * stats.native_steps > stats.steps
            );
        }
    }
}

#[test]
fn the_matchers_guards_agree_with_the_twin() {
    for seed in 0..u64::from(seeded(40).cases) {
        let Program { rules, cases } = cases::matching(&braces(seed, 12, false));
        let matcher = Matcher::new(&rules).unwrap();
        let mut buffers = Buffers::new();
        for (subject, expected) in &cases {
            let terms = Terms::parse(subject).unwrap();
            let found = matcher.find_all(&terms, &mut buffers);
            let found: Vec<_> = found.map(|found| found.rule().name().to_string()).collect();
            assert_eq!(found.join(" "), *expected, "{subject}\n{rules}");
        }
    }
}

#[test]
fn floats_print_so_that_they_read_back_the_same() {
    let random = &mut Random(7);
    let edges =
        [0.0, -0.0, 1.0, 1e21, 1e-7, f64::MAX, 5e-324, f64::INFINITY, -f64::INFINITY, f64::NAN];
    let mut half = || random.below(1 << 32) as u64;
    let others = (0..5000).map(|_| f64::from_bits(half() << 32 | half()));
    for value in edges.into_iter().chain(others) {
        let text = Float::new(value).to_string();
        let terms = Terms::parse(&text).unwrap();
        assert_eq!(terms.head(first_root(&terms)), Head::Float(Float::new(value)), "{text}");
        assert_eq!(terms.print(first_root(&terms)), text);
    }
    assert_eq!(located(Matcher::new("f(1e999)")).len(), 1);
}

#[test]
fn a_float_is_no_integer() {
    check(
        "one(1) -> integer\none(1.0) -> float\nzero(0.0) -> plus\nsum(?a, ?b) -> {?a + ?b}\nsame(?x, ?x) -> yes\nequal(?a, ?b) -> {?a == ?b}",
        &[
            ("p(one(1), one(10e-1), zero(-0.0))", "p(integer,float,zero(-0.0))"),
            (
                "p(sum(1, 2.0), sum(1.5, 2e-3), sum(\"a\", \"b\"))",
                "p(sum(1,2.0),1.502,sum(\"a\",\"b\"))",
            ),
            // A term equals itself, but `==` in a brace is the comparison of IEEE 754.
            ("p(same(1.5NaN, 1.5NaN), equal(1.5NaN, 1.5NaN))", "p(yes,false)"),
            ("p(same(0.0, -0.0), equal(0.0, -0.0))", "p(same(0.0,-0.0),true)"),
        ],
    );
}

#[test]
fn a_variable_that_is_true_or_false_is_a_truth_value() {
    check(
        "odd(?n:int) -> {?n % 2 == 1}\nflip(?b) -> {!?b}\nwhen(?b, ?x) -> ?x if {?b}",
        &[("flip(odd(3))", "false"), ("when(odd(3), a)", "a"), ("flip(maybe)", "flip(maybe)")],
    );
}

#[test]
fn free_looks_for_a_whole_subterm() {
    let rules = "d(?t, ?x) -> 0 if {free(?t, ?x)}";
    let cases = [
        ("d(sin(mul(y, 2)), x)", "0"),
        ("d(sin(mul(x, 2)), x)", "d(sin(mul(x,2)),x)"),
        ("d(x, x)", "d(x,x)"),
        ("d(f(g(1.5), 2), g(1.5))", "d(f(g(1.5),2),g(1.5))"),
        ("d(f(g(1), 1.5), g(1.5))", "0"),
        ("d(f(7), 7)", "d(f(7),7)"),
    ];
    check(rules, &cases);
    for (subject, normal) in cases {
        let found = crate::matches(&Matcher::new(rules).unwrap(), subject);
        assert_eq!(found.len(), usize::from(normal == "0"), "{subject}");
    }
    // A shared subterm is searched once.
    let doubling = format!("{rules}\nt(0) -> y\nt(?n:int) -> p(t({{?n - 1}}), t({{?n - 1}}))");
    for engine in ENGINES {
        assert_eq!(normal(&mut rewriter(&doubling, engine), "d(t(200), x)"), "0");
    }
}

#[test]
fn strings_that_grow_from_one_start_stay_apart() {
    let rules = "add(?s, ?t) -> {concat(?s, ?t)}\nfork(?s) -> p(add(?s, \"x\"), add(?s, \"é\"), ?s)\n\
                 fill(0, ?s) -> ?s\nfill(?n:int, ?s) -> fill({?n - 1}, add(?s, \"ab\"))\n\
                 double(?s) -> double({concat(?s, ?s)})";
    for (engine, cramped) in
        ENGINES.into_iter().flat_map(|engine| [(engine, false), (engine, true)])
    {
        let mut rewriter = rewriter(rules, engine);
        if cramped {
            sapwood_rewrite::cramp_heap(&mut rewriter);
        }
        for count in [0, 1, 40, 3000] {
            let text = "ab".repeat(count);
            let expected = format!("p(\"{text}x\",\"{text}é\",\"{text}\")");
            assert!(normal(&mut rewriter, &format!("fork(fill({count}, \"\"))")) == expected);
        }
        let endless = rewriter.set_max_memory(32 << 20).rewrite_text("double(\"a\")");
        assert!(matches!(endless, Err(Error::Limit { limit: Limit::Memory, .. })));
    }
}

#[test]
fn held_numbers_meet_literal_patterns_that_come_later() {
    for engine in ENGINES {
        let mut rewriter = rewriter("start(?x) -> box(?x)", engine);
        let terms =
            Terms::parse("all(start(5), start(1073741824), start(2.5), start(\"s\"))").unwrap();
        let held = rewriter.hold(&terms, first_root(&terms)).unwrap();
        // The first brace changes how the rewriter holds integers.
        for (rule, expected) in [
            ("box(5) -> five(6)", "all(five(6),box(1073741824),box(2.5),box(\"s\"))"),
            (
                "box(?n:int) -> box({float(?n - 1)})",
                "all(five(6),box(1073741823.0),box(2.5),box(\"s\"))",
            ),
            ("box(2.5 | \"s\") -> {1 + 5}", "all(five(6),box(1073741823.0),6,6)"),
            ("6 -> six", "all(five(six),box(1073741823.0),six,six)"),
        ] {
            rewriter.matcher_mut().add(rule).unwrap();
            assert_eq!(rewriter.get(&held).unwrap().to_string(), expected);
        }
    }
}
