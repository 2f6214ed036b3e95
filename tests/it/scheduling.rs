//! The scheduler on the paper's examples, and the schedule of conditions in the rewriter.

use proptest::prelude::*;
use sapwood::{Engine, Iteration, PropRules, RewriteStats, Rewriter, Scheduler, Strategy as Order};

use crate::support::seeded;

/// Rules over sets: if the first is included, add the second.
struct Sets(Vec<(u32, u32)>);

impl PropRules for Sets {
    type Element = u32;

    fn count(&self) -> usize {
        self.0.len()
    }

    fn witness(&self, rule: usize) -> u32 {
        self.0[rule].0
    }

    fn holds(&self, rule: usize, set: &u32) -> bool {
        self.0[rule].0 & !set == 0
    }

    fn apply(&self, rule: usize, set: &mut u32) -> bool {
        std::mem::replace(set, *set | self.0[rule].1) != *set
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
            (0..4).all(|x| (gone | self.witness(rule)) >> (3 * x) & 7 != 7)
        }
    }
    let [a, b, c] = [0, 1, 2].map(|value| move |x: u32| 1 << (3 * (x - 1) + value));
    let scheduler = Scheduler::new(Domains(Sets(vec![
        (c(1), a(2) | b(4)),
        (c(1) | a(2), a(3)),
        (a(2) | c(2), a(3) | b(4)),
        (b(2) | c(2), a(1)),
    ])));
    assert_eq!(scheduler.friends(0), [1]);
    assert_eq!(scheduler.obviated(0).collect::<Vec<_>>(), [0, 2, 3]);
}

fn rewrite(rules: &str, term: &str, scheduling: bool) -> (String, RewriteStats) {
    let [interpreted, native] = [Engine::Interpret, Engine::Native].map(|engine| {
        let mut rewriter = Rewriter::parse(rules).unwrap();
        rewriter.set_engine(engine).set_scheduling(scheduling).set_profiling(true);
        let normal = rewriter.set_max_steps(1_000_000).rewrite_text(term).unwrap().to_string();
        (normal, rewriter.stats())
    });
    assert_eq!((&interpreted.0, interpreted.1.steps), (&native.0, native.1.steps));
    assert_eq!(interpreted.1.tests_saved, native.1.tests_saved);
    native
}

fn deep(depth: usize) -> String {
    format!("m({}z{})", "s(".repeat(depth), ")".repeat(depth))
}

#[test]
fn a_term_that_three_rules_test_is_evaluated_once() {
    let rules = "m(z) -> c\n\
        m(s(?n)) -> a if m(?n) == a\nm(s(?k)) -> b if m(?k) == b\nm(s(?j)) -> c if c == m(?j)";
    let (normal, stats) = rewrite(rules, &deep(200), true);
    assert_eq!((&*normal, stats.steps), ("c", 201));
    assert_eq!(rewrite(rules, &deep(4), false).1.steps, 121);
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
    assert_eq!((&*normal, stats.tests_saved), ("three", 2));
    let chain =
        "f(?x, ?y, ?z) -> one if ?x == ?y, ?y == ?z, a == b\nf(?x, ?y, ?z) -> two if ?z == ?x";
    let (normal, stats) = rewrite(chain, "f(a, a, a)", true);
    assert_eq!((&*normal, stats.tests_saved), ("two", 1));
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

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn r_rgi_and_gi_reach_the_least_fixpoint_as_the_set_grows(
        rules in prop::collection::vec([0..24u32, 0..24, 0..24, 0..24], 0..150),
        added in prop::collection::vec(0..24u32, 1..8),
    ) {
        let rules: Vec<_> = rules.iter().map(|[a, b, c, d]| (1 << a | 1 << b | 1 << c, 1 << d)).collect();
        let scheduler = Scheduler::in_parallel(Sets(rules.clone()), 2, || ());
        for iteration in [Iteration::Gi, Iteration::Rgi, Iteration::R] {
            let (mut set, mut live) = (0, scheduler.all());
            for element in &added {
                set |= 1 << element;
                let mut expected = set;
                for (premise, body) in (0..24).flat_map(|_| &rules) {
                    expected |= if premise & !expected == 0 { *body } else { 0 };
                }
                prop_assert!(scheduler.run(iteration, &mut set, &mut live));
                prop_assert_eq!(set, expected);
            }
        }
    }

    #[test]
    fn scheduling_changes_no_normal_form_and_adds_no_step(
        rules in prop::collection::vec((any::<bool>(), prop::collection::vec(condition(), 1..4)), 1..24),
        outermost in prop::bool::weighted(0.2),
    ) {
        let mut text = String::from("g(a) -> b\ng(b) -> a\ng(0) -> 1\nh(?x, ?x) -> a\nh(?x, b) -> p(?x, b)\n");
        for (number, (swapped, conditions)) in rules.iter().enumerate() {
            let left = if *swapped { "f(?y, ?x)" } else { "f(?x, ?y)" };
            text += &format!("{left} -> r{number}(g(?x)) if {}\n", conditions.join(", "));
        }
        let [plain, interpreted, native] = [(Engine::Interpret, false), (Engine::Interpret, true), (Engine::Native, true)].map(|(engine, on)| {
            let mut rewriter = Rewriter::parse(&text).unwrap();
            rewriter.set_engine(engine).set_scheduling(on);
            sapwood_rewrite::cramp_heap(&mut rewriter);
            rewriter.set_strategy(if outermost { Order::Outermost } else { Order::Innermost });
            let values = ["a", "b", "0", "1", "p(a, b)", "g(c)"];
            let terms = values.iter().flat_map(|x| values.map(|y| format!("f({x}, {y})")));
            let run = |term: String| (rewriter.rewrite_text(&term).unwrap().to_string(), rewriter.stats().steps);
            terms.map(run).collect::<Vec<_>>()
        });
        prop_assert_eq!(&interpreted, &native);
        for (plain, scheduled) in plain.iter().zip(&native) {
            prop_assert!(plain.0 == scheduled.0 && plain.1 >= scheduled.1, "{:?} {:?}\n{}", plain, scheduled, text);
        }
    }
}
