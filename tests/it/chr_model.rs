//! The rule engine against a search for every rule instance, on random programs.
//!
//! Each constraint has a serial number as its first argument, so that a trace says exactly which
//! instance fired.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex};

use proptest::prelude::*;
use sapwood::chr::{Program, Store};
use sapwood::{Error, Limit};

use crate::support::{Random, seeded};

const STEPS: usize = 40;

#[derive(Clone, Debug, PartialEq)]
enum Term {
    Variable(usize),
    Int(i64),
    F(Box<Term>),
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Term::Variable(number) => write!(f, "V{number}"),
            Term::Int(value) => write!(f, "{value}"),
            Term::F(inner) => write!(f, "f({inner})"),
        }
    }
}

type Atom = (usize, [Term; 2]);
type Bindings = BTreeMap<usize, Term>;

#[derive(Clone, Debug)]
enum Goal {
    Post(Atom),
    Unify(Term, Term),
}

#[derive(Clone, Debug)]
struct Rule {
    /// A number, and a variable to add to it.
    priority: Option<(i64, Option<usize>)>,
    /// Each with whether it is removed, and whether it is passive.
    heads: Vec<(Atom, bool, bool)>,
    guard: Vec<(&'static str, Term, Term)>,
    body: Vec<Goal>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Priorities,
    Refined,
    /// Refined, with no variables and at most two heads, so that one order is right.
    Ground,
}

fn term(random: &mut Random, variables: &[usize], odds: usize) -> Term {
    match random.below(odds) {
        0 => Term::F(term(random, variables, 8).into()),
        2.. if !variables.is_empty() => Term::Variable(*random.pick(variables)),
        _ => Term::Int(random.below(3) as i64),
    }
}

fn goals(random: &mut Random, variables: &[usize], count: usize, kind: Kind) -> Vec<Goal> {
    let goal = |_| match (random.below(4), [(); 2].map(|()| term(random, variables, 9))) {
        (0, [a, b]) if kind != Kind::Ground && !variables.is_empty() => Goal::Unify(
            Term::Variable(*random.pick(variables)),
            if random.below(2) == 0 { a } else { b },
        ),
        (_, args) => Goal::Post((random.below(3), args)),
    };
    (0..count).map(goal).collect()
}

fn rule(random: &mut Random, kind: Kind) -> Rule {
    let count = *random.pick(if kind == Kind::Ground { &[1, 2, 2, 2] } else { &[1, 2, 2, 3] });
    let kept = random.below(count + 2);
    let heads: Vec<_> = (0..count)
        .map(|at| {
            let atom = (random.below(3), [(); 2].map(|()| term(random, &[0, 1, 2, 3, 4], 14)));
            (atom, at >= kept, kind == Kind::Ground && random.below(8) == 0)
        })
        .collect();
    let written = format!("{heads:?}");
    let mut variables: Vec<usize> =
        (0..5).filter(|n| written.contains(&format!("Variable({n})"))).collect();
    let mut guard: Vec<_> = (0..random.below(3) / 2)
        .map(|_| {
            (
                *random.pick(&["==", "\\=", "<"]),
                term(random, &variables, 20),
                term(random, &variables, 9),
            )
        })
        .collect();
    let dynamic = (!variables.is_empty() && random.below(3) == 0).then(|| *random.pick(&variables));
    let priority = (kind == Kind::Priorities).then(|| (random.below(3) as i64, dynamic));
    guard.retain(|(test, a, b)| *test != "<" || !format!("{a}{b}").contains('f'));
    variables.extend((kind != Kind::Ground && random.below(4) == 0).then_some(5));
    let count = random.below(3);
    Rule { priority, heads, guard, body: goals(random, &variables, count, kind) }
}

fn write_goals(goals: &[Goal]) -> String {
    let goal = |(at, goal): (usize, &Goal)| match goal {
        Goal::Post((name, [a, b])) => format!("serial(_N{at}), p{name}(_N{at},{a},{b})"),
        Goal::Unify(a, b) => format!("note, {a} = {b}"),
    };
    let goals: Vec<String> = goals.iter().enumerate().map(goal).collect();
    if goals.is_empty() { "true".into() } else { goals.join(", ") }
}

fn write_rule(rule: &Rule) -> String {
    let side = |removed| {
        let heads = rule.heads.iter().filter(|head| head.1 == removed);
        let head = |((name, [a, b]), _, passive): &(Atom, _, bool)| {
            format!("p{name}(_,{a},{b}){}", if *passive { "#passive" } else { "" })
        };
        heads.map(head).collect::<Vec<_>>().join(", ")
    };
    let heads = match (side(false), side(true)) {
        (kept, removed) if removed.is_empty() => kept + " ==>",
        (kept, removed) if kept.is_empty() => removed + " <=>",
        (kept, removed) => format!("{kept} \\ {removed} <=>"),
    };
    let priority = match rule.priority {
        Some((number, Some(variable))) => format!("V{variable}+{number} :: "),
        Some((number, None)) => format!("{number} :: "),
        None => String::new(),
    };
    let tests = rule.guard.iter().map(|(test, a, b)| match *test {
        "<" => format!("integer({a}), integer({b}), {a} < {b}, "),
        _ => format!("{a} {test} {b}, "),
    });
    format!("{priority}{heads} {}true | {}.\n", String::from_iter(tests), write_goals(&rule.body))
}

/// Why the model goes no further.
#[derive(Debug, PartialEq)]
enum End {
    Failed,
    Cyclic,
    Steps,
}

#[derive(Clone, Default)]
struct Model {
    store: BTreeMap<i64, Atom>,
    bound: Bindings,
    history: BTreeSet<(usize, Vec<i64>)>,
    serial: i64,
    variables: usize,
    trace: Vec<(usize, Vec<i64>)>,
}

impl Model {
    fn resolve(&self, term: &Term) -> Term {
        match term {
            Term::Variable(number) if let Some(value) = self.bound.get(number) => {
                self.resolve(value)
            }
            Term::F(inner) => Term::F(self.resolve(inner).into()),
            _ => term.clone(),
        }
    }

    fn instance(&mut self, term: &Term, bindings: &mut Bindings) -> Term {
        match term {
            Term::Variable(number) => {
                self.variables += 1;
                bindings.entry(*number).or_insert(Term::Variable(self.variables)).clone()
            }
            Term::F(inner) => Term::F(self.instance(inner, bindings).into()),
            Term::Int(_) => term.clone(),
        }
    }

    fn unify(&mut self, a: &Term, b: &Term) -> Result<(), End> {
        match (self.resolve(a), self.resolve(b)) {
            (a, b) if a == b => Ok(()),
            (Term::Variable(number), term) | (term, Term::Variable(number)) => {
                let cyclic = term.to_string().contains(&format!("V{number})"));
                if cyclic { Err(End::Cyclic) } else { Ok(_ = self.bound.insert(number, term)) }
            }
            (Term::F(a), Term::F(b)) => self.unify(&a, &b),
            _ => Err(End::Failed),
        }
    }

    fn matches(pattern: &Term, term: &Term, bindings: &mut Bindings) -> bool {
        match (pattern, term) {
            (Term::Variable(number), _) => bindings.entry(*number).or_insert(term.clone()) == term,
            (Term::F(pattern), Term::F(term)) => Model::matches(pattern, term, bindings),
            _ => pattern == term,
        }
    }

    /// The bindings of an instance, if it may fire.
    fn applies(&self, rules: &[Rule], number: usize, ids: &[i64]) -> Option<Bindings> {
        let (rule, mut bindings) = (&rules[number], Bindings::new());
        for (((name, patterns), ..), id) in rule.heads.iter().zip(ids) {
            let (_, args) = self.store.get(id).filter(|atom| atom.0 == *name)?;
            let mut pairs = patterns.iter().zip(args);
            pairs
                .all(|(pattern, arg)| Model::matches(pattern, &self.resolve(arg), &mut bindings))
                .then_some(())?;
        }
        let holds = |(test, a, b): &(&str, Term, Term)| {
            let mut trial = Model { bound: self.bound.clone(), ..Model::default() };
            let [a, b] = [a, b].map(|term| trial.instance(term, &mut bindings.clone()));
            match (*test, &a, &b) {
                ("==", ..) => a == b,
                ("<", Term::Int(a), Term::Int(b)) => a < b,
                ("<", ..) => false,
                _ => trial.unify(&a, &b) == Err(End::Failed),
            }
        };
        let distinct = BTreeSet::from_iter(ids).len() == ids.len();
        let novel = !self.history.contains(&(number, ids.to_vec()));
        (distinct && novel && rule.guard.iter().all(holds)).then_some(bindings)
    }

    /// The priority of an instance that may fire.
    fn priority(&self, rules: &[Rule], number: usize, ids: &[i64]) -> Option<i64> {
        let bindings = self.applies(rules, number, ids)?;
        match rules[number].priority.unwrap_or_default() {
            (fixed, None) => Some(fixed),
            (fixed, Some(variable)) if let Term::Int(value) = bindings[&variable] => {
                Some(fixed + value)
            }
            _ => None,
        }
    }

    fn best(&self, rules: &[Rule]) -> Option<i64> {
        let best = rules.iter().enumerate().flat_map(|(number, rule)| {
            let tuples = rule.heads.iter().fold(vec![vec![]], |tuples, ((name, _), ..)| {
                let ids = self.store.iter().filter(|(_, atom)| atom.0 == *name);
                ids.flat_map(|(&id, _)| tuples.iter().map(move |ids| [&ids[..], &[id]].concat()))
                    .collect()
            });
            tuples.into_iter().filter_map(move |ids| self.priority(rules, number, &ids))
        });
        best.min()
    }

    fn commit(&mut self, rules: &[Rule], number: usize, ids: &[i64]) {
        self.history.insert((number, ids.to_vec()));
        self.trace.push((number, ids.to_vec()));
        rules[number]
            .heads
            .iter()
            .zip(ids)
            .filter(|it| it.0.1)
            .for_each(|it| _ = self.store.remove(it.1));
    }

    fn goal(&mut self, goal: &Goal, bindings: &mut Bindings) -> Result<(), End> {
        match goal {
            Goal::Post((name, args)) => {
                let args = args.each_ref().map(|arg| self.instance(arg, bindings));
                self.serial += 1;
                Ok(_ = self.store.insert(self.serial, (*name, args)))
            }
            Goal::Unify(a, b) => {
                let (a, b) = (self.instance(a, bindings), self.instance(b, bindings));
                self.unify(&a, &b)
            }
        }
    }

    /// The refined order of ground constraints, as the textbook has it.
    fn refined(
        &mut self,
        rules: &[Rule],
        goals: &[Goal],
        mut bindings: Bindings,
    ) -> Result<(), End> {
        for goal in goals {
            self.goal(goal, &mut bindings)?;
            let active = self.serial;
            for (number, rule) in rules.iter().enumerate() {
                let mut order =
                    Vec::from_iter((0..rule.heads.len()).filter(|&at| !rule.heads[at].2));
                order.sort_by_key(|&at| !rule.heads[at].1);
                for at in order {
                    let partners = self.store.keys().rev().map(|&other| match at {
                        0 => vec![active, other],
                        _ => vec![other, active],
                    });
                    for ids in
                        if rule.heads.len() == 1 { vec![vec![active]] } else { partners.collect() }
                    {
                        let Some(bindings) = self.applies(rules, number, &ids) else { continue };
                        if self.trace.len() == STEPS {
                            return Err(End::Steps);
                        }
                        self.commit(rules, number, &ids);
                        self.refined(rules, &rule.body, bindings)?;
                    }
                }
            }
        }
        Ok(())
    }
}

/// What the engine did, in order: goals that it started, and firings.
#[derive(Debug, PartialEq)]
enum Event {
    Goal,
    Firing(usize, Vec<i64>),
}

fn check(seed: u64, kind: Kind, cramped: bool) {
    let random = &mut Random(seed);
    let rules: Vec<Rule> = (0..random.within(1..6)).map(|_| rule(random, kind)).collect();
    let (variables, count) =
        (if kind == Kind::Ground { &[][..] } else { &[0, 1, 2, 3] }, random.within(4..14));
    let goal = goals(random, variables, count, kind);
    let text = ":- chr_constraint p0/3, p1/3, p2/3.\n".to_owned()
        + &String::from_iter(rules.iter().map(write_rule));
    let case = format!("{text}?- {}.", write_goals(&goal));

    let (events, serial) = (Arc::new(Mutex::new(Vec::new())), AtomicI64::new(1));
    let (mut program, log) = (Program::parse(&case).unwrap(), events.clone());
    program.define_action("serial", 1, move |call| {
        log.lock().unwrap().push(Event::Goal);
        call.unify(0, serial.fetch_add(1, Ordering::Relaxed))
    });
    let log = events.clone();
    program
        .define_action("note", 0, move |_| log.lock().map(|mut log| log.push(Event::Goal)).is_ok());
    let (mut store, log) = (Store::new(&program).unwrap(), events.clone());
    store.set_max_steps(STEPS as u64).set_tracer(move |firing| {
        let ids = firing
            .kept
            .iter()
            .chain(firing.removed)
            .map(|it| it.argument(0).unwrap().to_i64().unwrap());
        log.lock()
            .unwrap()
            .push(Event::Firing(firing.rule.parse::<usize>().unwrap() - 1, ids.collect()));
    });
    if cramped {
        sapwood_constraints::cramp_store(&mut store);
    }
    let outcome = match store.post_own_goal() {
        Ok(solved) => solved.then_some(()).ok_or(End::Failed),
        Err(Error::Limit { limit: Limit::Steps, .. }) => Err(End::Steps),
        // A dynamic priority that is no number.
        Err(error) if error.to_string().contains("is not a number") => Err(End::Steps),
        Err(error) => panic!("{error}\n{case}"),
    };
    let events = events.lock().unwrap();
    let firings = events.iter().filter_map(|event| match event {
        Event::Firing(number, ids) => Some((*number, ids.clone())),
        Event::Goal => None,
    });
    let mut model = Model::default();
    let expected = match kind {
        Kind::Ground => model.refined(&rules, &goal, Bindings::new()),
        Kind::Priorities => {
            let mut bindings = Bindings::new();
            goal.iter().try_for_each(|goal| model.goal(goal, &mut bindings)).and_then(|()| {
                firings.clone().try_for_each(|(number, ids)| {
                    let priority = model.priority(&rules, number, &ids);
                    assert!(
                        priority.is_some() && priority == model.best(&rules),
                        "{number} {ids:?}\n{case}"
                    );
                    let mut bindings = model.applies(&rules, number, &ids).unwrap();
                    model.commit(&rules, number, &ids);
                    rules[number].body.iter().try_for_each(|goal| model.goal(goal, &mut bindings))
                })
            })
        }
        Kind::Refined => follow(&mut model, &rules, &goal, &events, &case),
    };
    if expected == Err(End::Cyclic) || (kind != Kind::Ground && outcome == Err(End::Steps)) {
        return;
    }
    assert_eq!((&outcome, &firings.collect()), (&expected, &model.trace), "{case}");
    if outcome.is_ok() {
        let passive = rules.iter().any(|rule| rule.heads.iter().any(|head| head.2));
        assert!(passive || model.best(&rules).is_none(), "a rule still applies\n{case}");
        let left = store.constraints().map(|it| it.argument(0).unwrap().to_i64().unwrap());
        assert_eq!(BTreeSet::from_iter(left), model.store.keys().copied().collect(), "{case}");
    }
}

/// Follows a refined run, depth first. Which constraint a binding wakes first is the engine's
/// choice, so the model checks that each instance applied and fired once.
fn follow(
    model: &mut Model,
    rules: &[Rule],
    goal: &[Goal],
    events: &[Event],
    case: &str,
) -> Result<(), End> {
    let mut stack = vec![(goal, Bindings::new())];
    for event in events {
        stack.retain(|(goals, _)| !goals.is_empty());
        if let Event::Firing(number, ids) = event {
            let bindings = model.applies(rules, *number, ids);
            stack.push((
                &rules[*number].body,
                bindings.unwrap_or_else(|| panic!("{event:?}\n{case}")),
            ));
            model.commit(rules, *number, ids);
        } else {
            let (goals, bindings) = stack.last_mut().unwrap();
            model.goal(goals.split_off_first().unwrap(), bindings)?;
        }
    }
    if stack.iter().all(|(goals, _)| goals.is_empty()) { Ok(()) } else { Err(End::Steps) }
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
