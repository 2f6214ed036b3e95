//! The scheduler on the paper's examples, and the schedule of conditions in the rewriter.

use proptest::prelude::*;
use sapwood::{Engine, Iteration, PropRules, RewriteStats, Rewriter, Scheduler, Strategy as Order};

use crate::support::{seeded, tower};

/// A rule over sets of bits: if the premise is included, add the conclusion.
#[derive(Clone, Debug)]
struct SetRule {
    premise: u32,
    conclusion: u32,
}

struct Sets {
    rules: Vec<SetRule>,
}

impl PropRules for Sets {
    type Element = u32;

    fn count(&self) -> usize {
        self.rules.len()
    }

    fn witness(&self, rule: usize) -> u32 {
        self.rules[rule].premise
    }

    fn holds(&self, rule: usize, set: &u32) -> bool {
        self.rules[rule].premise & !set == 0
    }

    fn apply(&self, rule: usize, set: &mut u32) -> bool {
        let before = *set;
        *set |= self.rules[rule].conclusion;
        *set != before
    }
}

#[test]
fn example_3_6_5_has_the_papers_friends_and_obviated_rules() {
    /// The values that are gone from the domains of x1 to x4, each at first {a, b, c}.
    struct Domains(Sets);
    impl PropRules for Domains {
        type Element = u32;
        fn count(&self) -> usize {
            self.0.count()
        }
        fn witness(&self, rule: usize) -> u32 {
            self.0.witness(rule)
        }
        fn holds(&self, rule: usize, gone: &u32) -> bool {
            self.0.holds(rule, gone)
        }
        fn apply(&self, rule: usize, gone: &mut u32) -> bool {
            self.0.apply(rule, gone)
        }
        fn can_hold(&self, rule: usize, gone: &u32) -> bool {
            // No domain may lose all three of its values.
            let gone = gone | self.witness(rule);
            (0..4).all(|variable| (gone >> (3 * variable)) & 0b111 != 0b111)
        }
    }
    // `a(2)` is the bit which says that `a` is gone from the domain of x2.
    let [a, b, c] = [0, 1, 2].map(|value| move |x: u32| 1 << (3 * (x - 1) + value));
    let rules = vec![
        SetRule { premise: c(1), conclusion: a(2) | b(4) },
        SetRule { premise: c(1) | a(2), conclusion: a(3) },
        SetRule { premise: a(2) | c(2), conclusion: a(3) | b(4) },
        SetRule { premise: b(2) | c(2), conclusion: a(1) },
    ];
    let scheduler = Scheduler::new(Domains(Sets { rules }));
    assert_eq!(scheduler.friends(0), [1]);
    assert_eq!(scheduler.obviated(0).collect::<Vec<_>>(), [0, 2, 3]);
}

/// The normal form and the counts, on which both engines must agree.
fn rewrite(rules: &str, term: &str, scheduling: bool) -> (String, RewriteStats) {
    let [interpreted, native] = [Engine::Interpret, Engine::Native].map(|engine| {
        let mut rewriter = Rewriter::parse(rules).unwrap();
        rewriter.set_engine(engine).set_scheduling(scheduling).set_profiling(true);
        let normal = rewriter.set_max_steps(1_000_000).rewrite_text(term).unwrap().to_string();
        (normal, rewriter.stats())
    });
    let (interpreted_normal, interpreted_stats) = interpreted;
    let (normal, stats) = native;
    assert_eq!(interpreted_normal, normal);
    assert_eq!(interpreted_stats.steps, stats.steps);
    assert_eq!(interpreted_stats.tests_saved, stats.tests_saved);
    (normal, stats)
}

fn deep(depth: usize) -> String {
    format!("m({})", tower("s(", depth, "z"))
}

#[test]
fn a_term_that_three_rules_test_is_evaluated_once() {
    let rules = "m(z) -> c\n\
        m(s(?n)) -> a if m(?n) == a\nm(s(?k)) -> b if m(?k) == b\nm(s(?j)) -> c if c == m(?j)";
    let (normal, stats) = rewrite(rules, &deep(200), true);
    assert_eq!(normal, "c");
    assert_eq!(stats.steps, 201);
    let (_, unscheduled) = rewrite(rules, &deep(4), false);
    assert_eq!(unscheduled.steps, 121);
}

#[test]
fn so_is_one_that_only_some_paths_have_evaluated() {
    let mut rules = String::from("m(z) -> c\nyes(?n) -> true\n");
    for rule in 0..40 {
        rules += &format!("m(s(?n)) -> a if yes(k{rule}) == true, m(?n) == a{rule}\n");
    }
    let (normal, stats) = rewrite(&(rules + "m(s(?n)) -> c if m(?n) == c"), &deep(50), true);
    assert_eq!(normal, "c");
    assert!(stats.steps <= 50 * 41 + 1, "{}", stats.steps);
}

#[test]
fn what_is_entailed_fires_and_what_is_dead_is_dropped_untested() {
    let rules = "g(?x) -> ?x\nloop -> loop\n\
        f(?x) -> one if g(?x) == a, g(b) == c\n\
        f(?x) -> two if loop == a, g(?x) == b\n\
        f(?x) -> three if g(?x) != b";
    let (normal, stats) = rewrite(rules, "f(a)", true);
    assert_eq!(normal, "three");
    assert_eq!(stats.tests_saved, 2);
    let chain =
        "f(?x, ?y, ?z) -> one if ?x == ?y, ?y == ?z, a == b\nf(?x, ?y, ?z) -> two if ?z == ?x";
    let (normal, stats) = rewrite(chain, "f(a, a, a)", true);
    assert_eq!(normal, "two");
    assert_eq!(stats.tests_saved, 1);
}

#[test]
fn an_edit_can_make_two_constants_equal() {
    let rules = "f(?x) -> one if ?x == a, c == d\nf(?x) -> two if ?x == b";
    let mut rewriter = Rewriter::parse(rules).unwrap();
    assert_eq!(rewriter.rewrite_text("f(a)").unwrap().to_string(), "f(a)");
    rewriter.matcher_mut().add("b -> a").unwrap();
    assert_eq!(rewriter.rewrite_text("f(a)").unwrap().to_string(), "two");
}

fn condition() -> impl Strategy<Value = String> {
    let terms = [
        "?x",
        "?y",
        "g(?x)",
        "g(?y)",
        "g(g(?x))",
        "h(?x, ?y)",
        "a",
        "b",
        "1",
        "p(a, b)",
        "{?x + 1}",
    ];
    let term = || prop::sample::select(terms.to_vec());
    let compare = (term(), prop::sample::select(&["==", "==", "!="][..]), term());
    prop_oneof![
        6 => compare.prop_map(|(left, relation, right)| format!("{left} {relation} {right}")),
        1 => Just("{?x < 1}".to_owned()),
    ]
}

/// The sets of the random rules have so many elements.
const ELEMENTS: u32 = 24;

/// A rule with up to three elements in its premise, and one in its conclusion.
fn set_rule() -> impl Strategy<Value = SetRule> {
    [0..ELEMENTS, 0..ELEMENTS, 0..ELEMENTS, 0..ELEMENTS].prop_map(|[a, b, c, d]| SetRule {
        premise: (1 << a) | (1 << b) | (1 << c),
        conclusion: 1 << d,
    })
}

fn least_fixpoint(rules: &[SetRule], mut set: u32) -> u32 {
    // Each round before the fixpoint adds an element.
    for _ in 0..ELEMENTS {
        for rule in rules {
            if rule.premise & !set == 0 {
                set |= rule.conclusion;
            }
        }
    }
    set
}

/// Rules for `g` and `h`, and then one for `f` from each list of conditions, with its variables
/// swapped or not.
fn conditional_rules(rules: &[(bool, Vec<String>)]) -> String {
    let mut text =
        String::from("g(a) -> b\ng(b) -> a\ng(0) -> 1\nh(?x, ?x) -> a\nh(?x, b) -> p(?x, b)\n");
    for (number, (swapped, conditions)) in rules.iter().enumerate() {
        let left = if *swapped { "f(?y, ?x)" } else { "f(?x, ?y)" };
        text += &format!("{left} -> r{number}(g(?x)) if {}\n", conditions.join(", "));
    }
    text
}

#[derive(Debug, PartialEq)]
struct Outcome {
    normal: String,
    /// The steps for this term and all before it.
    steps: u64,
}

/// Rewrites `f` of every pair of some values, on a heap that is collected all the time.
fn outcomes(rules: &str, order: Order, engine: Engine, scheduling: bool) -> Vec<Outcome> {
    const VALUES: [&str; 6] = ["a", "b", "0", "1", "p(a, b)", "g(c)"];
    let mut rewriter = Rewriter::parse(rules).unwrap();
    rewriter.set_engine(engine).set_scheduling(scheduling);
    sapwood_rewrite::cramp_heap(&mut rewriter);
    rewriter.set_strategy(order);
    let mut outcomes = Vec::new();
    for x in VALUES {
        for y in VALUES {
            let normal = rewriter.rewrite_text(&format!("f({x}, {y})")).unwrap().to_string();
            outcomes.push(Outcome { normal, steps: rewriter.stats().steps });
        }
    }
    outcomes
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn r_rgi_and_gi_reach_the_least_fixpoint_as_the_set_grows(
        rules in prop::collection::vec(set_rule(), 0..150),
        added in prop::collection::vec(0..ELEMENTS, 1..8),
    ) {
        let scheduler = Scheduler::in_parallel(Sets { rules: rules.clone() }, 2, || ());
        for iteration in [Iteration::Gi, Iteration::Rgi, Iteration::R] {
            let mut set = 0;
            let mut live = scheduler.all();
            for element in &added {
                set |= 1 << element;
                let expected = least_fixpoint(&rules, set);
                prop_assert!(scheduler.run(iteration, &mut set, &mut live));
                prop_assert_eq!(set, expected);
            }
        }
    }

    #[test]
    fn scheduling_changes_no_normal_form_and_adds_no_step(
        rules in prop::collection::vec(
            (any::<bool>(), prop::collection::vec(condition(), 1..4)),
            1..24,
        ),
        outermost in prop::bool::weighted(0.2),
    ) {
        let text = conditional_rules(&rules);
        let order = if outermost { Order::Outermost } else { Order::Innermost };
        let plain = outcomes(&text, order, Engine::Interpret, false);
        let interpreted = outcomes(&text, order, Engine::Interpret, true);
        let native = outcomes(&text, order, Engine::Native, true);
        prop_assert_eq!(&interpreted, &native);
        for (plain, scheduled) in plain.iter().zip(&native) {
            prop_assert_eq!(&plain.normal, &scheduled.normal, "{}", text);
            prop_assert!(plain.steps >= scheduled.steps, "{:?} {:?}\n{}", plain, scheduled, text);
        }
    }
}
