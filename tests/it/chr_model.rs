//! The rule engine against a search for every rule instance, on random programs.
//!
//! Each constraint has a serial number as its first argument, so that a trace says exactly which
//! instance fired.

mod rules;
mod twin;

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex};

use proptest::prelude::*;
use sapwood::chr::{Program, Store};
use sapwood::{Error, Limit};

use self::rules::{Case, Goal, Kind};
use self::twin::{Bindings, End, Instance, MAX_STEPS, Model};
use crate::support::{Random, seeded};

/// Something that the engine did.
#[derive(Clone, Debug)]
enum Event {
    /// It started the next goal of a body or of the query.
    Goal,
    Firing(Instance),
}

/// A run of the real engine.
struct EngineRun {
    outcome: Result<(), End>,
    events: Vec<Event>,
    store: Store,
}

impl EngineRun {
    /// A `cramped` store collects its garbage at every firing.
    fn new(case: &Case, cramped: bool) -> Self {
        let events = Arc::new(Mutex::new(Vec::new()));
        let mut program = Program::parse(&case.to_string()).unwrap();
        let next_serial = AtomicI64::new(1);
        let log = events.clone();
        program.define_action("serial", 1, move |call| {
            log.lock().unwrap().push(Event::Goal);
            call.unify(0, next_serial.fetch_add(1, Ordering::Relaxed))
        });
        let log = events.clone();
        program.define_action("note", 0, move |_| {
            log.lock().unwrap().push(Event::Goal);
            true
        });

        let mut store = Store::new(&program).unwrap();
        let log = events.clone();
        store.set_max_steps(MAX_STEPS as u64).set_tracer(move |firing| {
            // A rule without a name goes by its number, from 1.
            let rule = firing.rule.parse::<usize>().unwrap() - 1;
            let constraints = firing.kept.iter().chain(firing.removed);
            let serials =
                constraints.map(|constraint| constraint.argument(0).unwrap().to_i64().unwrap());
            log.lock().unwrap().push(Event::Firing(Instance { rule, serials: serials.collect() }));
        });
        if cramped {
            sapwood_constraints::cramp_store(&mut store);
        }

        let outcome = match store.post_own_goal() {
            Ok(true) => Ok(()),
            Ok(false) => Err(End::Failed),
            Err(Error::Limit { limit: Limit::Steps, .. }) => Err(End::Steps),
            // A dynamic priority that is no number also cuts the run short.
            Err(error) if error.to_string().contains("is not a number") => Err(End::Steps),
            Err(error) => panic!("{error}\n{case}"),
        };
        let events = events.lock().unwrap().clone();
        EngineRun { outcome, events, store }
    }

    fn firings(&self) -> Vec<Instance> {
        let firing = |event: &Event| match event {
            Event::Firing(instance) => Some(instance.clone()),
            Event::Goal => None,
        };
        self.events.iter().filter_map(firing).collect()
    }

    /// The serial numbers of the constraints that are left.
    fn remaining(&self) -> BTreeSet<i64> {
        let constraints = self.store.constraints();
        constraints.map(|constraint| constraint.argument(0).unwrap().to_i64().unwrap()).collect()
    }
}

/// Follows a run under priorities. The engine may choose among equal priorities, so the model
/// checks that each instance applied, and that none was better.
fn follow_priorities(model: &mut Model<'_>, case: &Case, firings: &[Instance]) -> Result<(), End> {
    let mut bindings = Bindings::new();
    for goal in &case.goal {
        model.execute(goal, &mut bindings)?;
    }
    for instance in firings {
        let priority = model.priority(instance);
        assert!(priority.is_some(), "{instance:?}\n{case}");
        assert_eq!(priority, model.best_priority(), "{instance:?}\n{case}");
        let mut bindings = model.applies(instance).unwrap();
        model.commit(instance);
        for goal in &case.rules[instance.rule].body {
            model.execute(goal, &mut bindings)?;
        }
    }
    Ok(())
}

/// What remains of a body or of the query.
struct Frame<'c> {
    goals: &'c [Goal],
    bindings: Bindings,
}

/// Follows a refined run, depth first. Which constraint a binding wakes first is the engine's
/// choice, so the model checks that each instance applied and fired once.
fn follow_refined(model: &mut Model<'_>, case: &Case, events: &[Event]) -> Result<(), End> {
    let mut stack = vec![Frame { goals: &case.goal, bindings: Bindings::new() }];
    for event in events {
        stack.retain(|frame| !frame.goals.is_empty());
        match event {
            Event::Firing(instance) => {
                let Some(bindings) = model.applies(instance) else {
                    panic!("{instance:?}\n{case}")
                };
                stack.push(Frame { goals: &case.rules[instance.rule].body, bindings });
                model.commit(instance);
            }
            Event::Goal => {
                let frame = stack.last_mut().unwrap();
                let goal = frame.goals.split_off_first().unwrap();
                model.execute(goal, &mut frame.bindings)?;
            }
        }
    }
    // Goals that were never started mean that the engine stopped early.
    if stack.iter().all(|frame| frame.goals.is_empty()) { Ok(()) } else { Err(End::Steps) }
}

fn check(seed: u64, kind: Kind, cramped: bool) {
    let case = Case::random(&mut Random(seed), kind);
    let run = EngineRun::new(&case, cramped);
    let firings = run.firings();
    let mut model = Model::new(&case.rules);
    let expected = match kind {
        Kind::Ground => model.run_refined(&case.goal, Bindings::new()),
        Kind::Priorities => follow_priorities(&mut model, &case, &firings),
        Kind::Refined => follow_refined(&mut model, &case, &run.events),
    };
    // The model cannot go past a cyclic term. And where it only follows the engine, it cannot say
    // where a run that was cut short should have stopped.
    if expected == Err(End::Cyclic) || (kind != Kind::Ground && run.outcome == Err(End::Steps)) {
        return;
    }
    assert_eq!(run.outcome, expected, "{case}");
    assert_eq!(firings, model.fired, "{case}");
    if run.outcome.is_ok() {
        // A passive head may leave an instance that never fires.
        let has_passive =
            case.rules.iter().flat_map(|rule| &rule.heads).any(|head| head.is_passive);
        assert!(has_passive || model.best_priority().is_none(), "a rule still applies\n{case}");
        assert_eq!(run.remaining(), model.store.keys().copied().collect(), "{case}");
    }
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn no_instance_of_better_priority_is_ever_applicable(seed: u64, cramped: bool) {
        check(seed, Kind::Priorities, cramped);
    }

    #[test]
    fn ground_programs_fire_in_the_refined_order(seed: u64, cramped: bool) {
        check(seed, Kind::Ground, cramped);
    }

    #[test]
    fn bindings_wake_every_instance_once(seed: u64, cramped: bool) {
        check(seed, Kind::Refined, cramped);
    }
}
