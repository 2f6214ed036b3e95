//! Both engines against the rewriter that substitutes, while rules come and go.
//!
//! Invariant: a term that the slow twin gives up on is not given to the engines either.

use sapwood::{Builder, Engine, Form, Handle, Rewriter, RuleId, Strategy, Terms};

use crate::model::{self, Term};
use crate::substitution::{Rule, System};
use crate::support::first_root;

/// A rewriter, with the terms that it holds and the twin's normal form of each.
struct Tested {
    rewriter: Rewriter,
    held: Vec<(Handle, Term)>,
}

impl Tested {
    /// A `cramped` one has no room in its cache, and a heap that is collected all the time.
    fn new(engine: Engine, strategy: Strategy, form: Form, cramped: bool) -> Self {
        let cache_size = if cramped { 0 } else { 1 << 20 };
        let builder = Builder::new().tables(form).max_cache_size(cache_size);
        let mut rewriter = Rewriter::new(builder.parse(model::DECLARATIONS).unwrap()).unwrap();
        rewriter.set_engine(engine).set_strategy(strategy).set_max_steps(100_000);
        if cramped {
            sapwood_rewrite::cramp_heap(&mut rewriter);
        }
        Tested { rewriter, held: Vec::new() }
    }

    /// Checks the held terms under the present rules, and then holds and checks the `subjects`.
    /// Returns the steps that this took.
    fn check(&mut self, system: &System<'_>, subjects: &[Term]) -> u64 {
        let before = self.rewriter.stats().steps;
        for (handle, term) in std::mem::take(&mut self.held) {
            let Some(expected) = system.normalise(&term) else { continue };
            assert_eq!(self.rewriter.get(&handle).unwrap().to_string(), expected.to_string());
            self.held.push((handle, expected));
        }
        for subject in subjects {
            let Some(expected) = system.normalise(subject) else { continue };
            let terms = Terms::parse(&subject.to_string()).unwrap();
            let handle = self.rewriter.hold(&terms, first_root(&terms)).unwrap();
            let normal = self.rewriter.get(&handle).unwrap().to_string();
            assert_eq!(normal, expected.to_string(), "{subject}\n{}", model::lines(system.rules));
            self.held.push((handle, expected));
        }
        self.rewriter.stats().steps - before
    }
}

/// Adds two thirds of the rules, then the rest, and then removes the first. After each edit the
/// engines must find the twin's normal forms, and take as many steps as each other.
pub fn check_against_substitution(rules: &[Rule], subjects: &[Term], outermost: bool, form: Form) {
    let strategy = if outermost { Strategy::Outermost } else { Strategy::Innermost };
    let (early, late) = rules.split_at(rules.len() * 2 / 3);
    for cramped in [false, true] {
        let steps_after_each_edit = |engine| {
            let mut tested = Tested::new(engine, strategy, form, cramped);
            tested.rewriter.matcher_mut().extend(&model::lines(early)).unwrap();
            let first = tested.check(&System { rules: early, outermost }, subjects);
            tested.rewriter.matcher_mut().extend(&model::lines(late)).unwrap();
            let second = tested.check(&System { rules, outermost }, subjects);
            tested.rewriter.matcher_mut().remove(RuleId::new(1)).unwrap();
            let third = tested.check(&System { rules: &rules[1..], outermost }, subjects);
            // Were the native engine to fall back, the interpreter would be compared with itself.
            let stats = tested.rewriter.stats();
            let is_native = engine == Engine::Native && tested.rewriter.why_not_native().is_none();
            if is_native {
                // Under outermost, a rule with conditions waits on the driver and stays interpreted.
                assert!(stats.native_functions > 0 || stats.steps == 0 || outermost, "{stats:?}");
            } else {
                assert_eq!(stats.native_steps, 0);
            }
            [first, second, third]
        };
        assert_eq!(steps_after_each_edit(Engine::Interpret), steps_after_each_edit(Engine::Native));
    }
}
