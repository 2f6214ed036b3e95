//! Runs that take no step, and outermost runs that compare at every step.

use sapwood::{Error, Limit, Strategy};

use super::{ENGINES, normal, rewriter};

#[test]
fn conditions_that_recurse_for_ever_end_at_the_limit_on_steps() {
    let rules = "sink: low(?n:int) -> yes if low({?n - 2}) == yes\nlow(0) -> yes\n\
                 ping: ping -> a if pong == a\npong -> a if ping == a\n\
                 bind: get(?x) -> ?y if get(s(?x)) => ?y";
    for engine in ENGINES {
        for strategy in [Strategy::Innermost, Strategy::Outermost] {
            let mut rewriter = rewriter(rules, engine);
            rewriter.set_strategy(strategy).set_max_steps(20);
            for (term, rule) in [("low(4)", "sink"), ("ping", "ping"), ("get(z)", "bind")] {
                let Err(Error::Limit { limit, message, .. }) = rewriter.rewrite_text(term) else {
                    panic!("{term}")
                };
                assert!(limit == Limit::Steps && message.contains(rule), "{term}: {message}");
            }
        }
    }
}

#[test]
fn outermost_does_not_return_to_an_ancestor_whose_comparison_failed_early() {
    // Going back up at each of these steps would visit 45 billion nodes.
    let rules = "equal(?x, ?x) -> yes\nlist(0) -> nil\nlist(?n:int) -> cons(?n, list({?n - 1}))";
    for engine in ENGINES {
        let mut rewriter = rewriter(rules, engine);
        let result = normal(rewriter.set_strategy(Strategy::Outermost), "equal(b, list(300000))");
        assert!(result.starts_with("equal(b,cons(300000,cons(299999,"));
        // It does return while the difference lies where it rewrites.
        assert_eq!(normal(&mut rewriter, "equal(cons(3, cons(2, list(1))), list(3))"), "yes");
    }
}
