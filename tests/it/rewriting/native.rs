//! Native code: that it runs, and that it keeps within the thread's stack and the limit on memory.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use sapwood::{Engine, Int, Reply, Rewriter};

use super::{ENGINES, normal, rewriter};
use crate::support::tower;

const SUM: &str =
    "sum(0) -> 0\nsum(?n:int) -> plus(?n, sum({?n - 1}))\nplus(?a, ?b) -> {?a + ?b}\n";

/// Checks that native code has taken nearly all steps, wherever it can be had.
#[track_caller]
fn assert_native(rewriter: &Rewriter) {
    let stats = rewriter.stats();
    if rewriter.why_not_native().is_none() {
        assert!(10 * stats.native_steps > 9 * stats.steps, "{stats:?}");
    }
}

#[test]
fn it_can_be_had_where_the_manual_says() {
    let is_promised = cfg!(all(feature = "native", target_os = "linux", target_arch = "x86_64"));
    assert!(!is_promised || rewriter(SUM, Engine::Native).why_not_native().is_none());
}

#[test]
fn braces_run_natively_and_go_on_to_big_integers() {
    let rules = "power(0, ?p) -> ?p\npower(?n:int, ?p:int) -> power({?n - 1}, {?p * 3 % (1 << 80)})\n\
                 count(0, ?x) -> ?x\ncount(?n:int, ?x:float) -> count({?n - 1}, {?x + 0.5})";
    for engine in [Engine::Auto, Engine::Native] {
        let mut rewriter = rewriter(&format!("{SUM}{rules}"), engine);
        assert_eq!(normal(&mut rewriter, "sum(1000)"), "500500");
        assert_eq!(normal(&mut rewriter, "count(1000000, 0.0)"), "500000.0");
        assert_eq!(normal(&mut rewriter, "power(50, 1)"), 3u128.pow(50).to_string());
        assert_native(&rewriter);
    }
    let mut interpreter = rewriter(SUM, Engine::Interpret);
    assert_eq!(normal(&mut interpreter, "sum(300000)"), "45000150000");
    assert_eq!(interpreter.stats().native_steps, 0);
}

#[test]
fn native_code_calls_the_host_once_for_each_redex_and_passes_its_panic_on() {
    for cramped in [false, true] {
        let rules =
            "loop(0, ?total) -> ?total\nloop(?n:int, ?total) -> loop({?n - 1}, twice(?total, ?n))";
        let mut rewriter = rewriter(rules, Engine::Native);
        if cramped {
            sapwood_rewrite::cramp_heap(&mut rewriter);
        }
        let calls = Arc::new(AtomicU64::new(0));
        let counter = calls.clone();
        rewriter.register("twice", 2, move |args| {
            counter.fetch_add(1, Relaxed);
            let [total, n] = [0, 1].map(|at| args[at].to_int().unwrap().to_i64().unwrap());
            assert!(total >= 0, "the host's own panic");
            Some(Reply::Int(Int::from(total + 2 * n)))
        });
        assert_eq!(normal(&mut rewriter, "loop(100000, 0)"), "10000100000");
        assert_eq!(calls.load(Relaxed), 100_000);
        assert!(rewriter.why_not_native().is_some() || rewriter.stats().native_steps > 50_000);

        let panic = catch_unwind(AssertUnwindSafe(|| normal(&mut rewriter, "loop(5, -1)")));
        assert_eq!(panic.unwrap_err().downcast_ref::<&str>(), Some(&"the host's own panic"));
        assert_eq!(normal(&mut rewriter, "loop(3, 0)"), "12");
    }
}

#[test]
fn deep_recursion_and_large_frames_fit_a_small_stack() {
    // Every call of `id` leaves a value in the frame until the last has returned.
    let calls = Vec::from_iter((0..500).map(|n| format!("id({{?n + {n}}})"))).join(", ");
    let rules = format!(
        "{SUM}id(?x) -> ?x\nwide(0) -> z\nwide(?n:int) -> first(p({calls}), wide({{?n - 1}}))\nfirst(_, ?x) -> s(?x)"
    );
    for engine in ENGINES {
        let mut rewriter = rewriter(&rules, engine);
        let work = move || {
            assert_eq!(normal(&mut rewriter, "sum(200000)"), "20000100000");
            assert!(normal(&mut rewriter, "wide(300)") == tower("s(", 300, "z"));
            if engine == Engine::Native {
                assert!(rewriter.why_not_native().is_some() || rewriter.stats().native_steps > 0);
            }
        };
        std::thread::Builder::new().stack_size(160 << 10).spawn(work).unwrap().join().unwrap();
    }
}

#[test]
fn native_code_counts_against_the_limit_on_memory() {
    const LIMIT: usize = 2 << 20;
    let chain = (0..3000).map(|n| format!("f{n}(?x:int) -> id(f{}({{?x + {n}}}))\n", n + 1));
    let rules = String::from_iter(chain) + "f3000(?x) -> ?x\nid(?x) -> ?x";
    let native_functions = |limit| {
        let mut rewriter = rewriter(&rules, Engine::Native);
        assert_eq!(normal(rewriter.set_max_memory(limit), "f0(0)"), "4498500");
        let stats = rewriter.stats();
        assert!(stats.peak_memory <= limit, "{stats:?}");
        (stats.native_functions, rewriter.why_not_native())
    };
    let (within_limit, _) = native_functions(LIMIT);
    let (unlimited, why_not) = native_functions(1 << 30);
    assert!(why_not.is_some() || within_limit < unlimited / 2, "{within_limit} {unlimited}");
}
