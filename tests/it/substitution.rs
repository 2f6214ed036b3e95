//! The twin of the rewriter: it searches for a redex, and substitutes.

use std::cell::Cell;
use std::fmt::{self, Display};

use proptest::prelude::*;

use crate::model::{Bindings, Term};

#[derive(Clone, Debug)]
pub struct Rule {
    left: Term,
    right: Term,
    /// Each compares two normal forms, and says whether they must be equal.
    conditions: Vec<(Term, bool, Term)>,
}

impl Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} -> {}", self.left, self.right)?;
        self.conditions.iter().enumerate().try_for_each(|(at, (a, equal, b))| {
            write!(
                f,
                "{} {a} {} {b}",
                if at == 0 { " if" } else { "," },
                if *equal { "==" } else { "!=" }
            )
        })
    }
}

fn substitute(term: &Term, bindings: &Bindings<'_>) -> Term {
    match term {
        Term::Bind(name, _) => bindings[name].clone(),
        Term::Apply(name, args) => {
            Term::Apply(name, args.iter().map(|arg| substitute(arg, bindings)).collect())
        }
        _ => term.clone(),
    }
}

pub struct System<'r> {
    pub rules: &'r [Rule],
    pub outermost: bool,
}

impl System<'_> {
    /// The normal form, unless it takes too long to find.
    pub fn normalise(&self, term: &Term) -> Option<Term> {
        self.normal_form(term.clone(), &Cell::new(150))
    }

    fn normal_form(&self, mut term: Term, fuel: &Cell<u32>) -> Option<Term> {
        fuel.set(fuel.get().checked_sub(1)?);
        while let Some(next) = self.step(&term, fuel)? {
            fuel.set(fuel.get().checked_sub(1).filter(|_| next.subterms().len() < 200)?);
            term = next;
        }
        Some(term)
    }

    fn step(&self, term: &Term, fuel: &Cell<u32>) -> Option<Option<Term>> {
        if self.outermost
            && let Some(result) = self.step_at_root(term, fuel)?
        {
            return Some(Some(result));
        }
        if let Term::Apply(name, args) = term {
            for (at, arg) in args.iter().enumerate() {
                if let Some(result) = self.step(arg, fuel)? {
                    return Some(Some(Term::Apply(
                        name,
                        [&args[..at], &[result], &args[at + 1..]].concat(),
                    )));
                }
            }
        }
        if self.outermost { Some(None) } else { self.step_at_root(term, fuel) }
    }

    fn step_at_root(&self, term: &Term, fuel: &Cell<u32>) -> Option<Option<Term>> {
        for rule in self.rules {
            'ways: for bindings in rule.left.all_bindings(term) {
                for (a, equal, b) in &rule.conditions {
                    if (self.normal_form(substitute(a, &bindings), fuel)?
                        == self.normal_form(substitute(b, &bindings), fuel)?)
                        != *equal
                    {
                        continue 'ways;
                    }
                }
                return Some(Some(substitute(&rule.right, &bindings)));
            }
        }
        Some(None)
    }
}

const CONSTRUCTORS: &[(&str, usize)] = &[("s", 1), ("s", 1), ("cons", 2)];
const FUNCTIONS: &[(&str, usize)] = &[("f", 1), ("f", 1), ("g", 2), ("g", 2), ("add", 2), ("k", 0)];

fn variable(name: &'static str) -> Term {
    Term::Bind(name, Box::new(Term::Any))
}

fn over(
    symbols: &'static [(&'static str, usize)],
    inner: BoxedStrategy<Term>,
) -> impl Strategy<Value = Term> {
    (prop::sample::select(symbols), inner.clone(), inner)
        .prop_map(|((name, arity), a, b)| Term::Apply(name, [a, b][..arity].to_vec()))
}

/// `variables` and `functions` are weights.
fn term(depth: u32, variables: u32, functions: u32) -> BoxedStrategy<Term> {
    let constants = prop::sample::select(vec![
        Term::Apply("a", vec![]),
        Term::Apply("a", vec![]),
        Term::Apply("b", vec![]),
        Term::Int(1),
    ]);
    let leaf = prop_oneof![3 => constants, variables => prop::sample::select(&["x", "y", "z"][..]).prop_map(variable)];
    leaf.prop_recursive(depth, 16, 2, move |inner| prop_oneof![6 => over(CONSTRUCTORS, inner.clone()), functions => over(FUNCTIONS, inner)]).boxed()
}

pub fn subject() -> impl Strategy<Value = Term> {
    over(FUNCTIONS, term(5, 0, 3))
}

/// Makes the variables of `term` ones that are `bound`.
fn close(term: Term, bound: &[&'static str]) -> Term {
    match term {
        Term::Bind(..) if bound.is_empty() => Term::Apply("b", vec![]),
        Term::Bind(name, _) => variable(bound[name.as_bytes()[0] as usize % bound.len()]),
        Term::Apply(name, args) => {
            Term::Apply(name, args.into_iter().map(|arg| close(arg, bound)).collect())
        }
        other => other,
    }
}

pub fn rule() -> impl Strategy<Value = Rule> {
    let condition = (term(1, 6, 12), any::<bool>(), term(1, 1, 1));
    let conditions = prop_oneof![3 => Just(vec![]), 2 => prop::collection::vec(condition, 1..3)];
    let any = (over(FUNCTIONS, term(2, 9, 1)), term(3, 6, 3), conditions).prop_map(
        |(left, right, conditions)| {
            let close = |term| close(term, &left.variables());
            let conditions =
                conditions.into_iter().map(|(a, equal, b)| (close(a), equal, close(b))).collect();
            Rule { right: close(right), conditions, left }
        },
    );
    // Random rules seldom recurse and end, which is what the loops are made for.
    let structural = (0..2usize, 0..2usize, 0..5usize).prop_map(|(function, pattern, context)| {
        let apply = |name, args: &[Term]| Term::Apply(name, args.to_vec());
        let call = |arg: Term| {
            [apply("f", std::slice::from_ref(&arg)), apply("g", &[arg, variable("z")])][function]
                .clone()
        };
        let left = call(
            [apply("s", &[variable("x")]), apply("cons", &[variable("y"), variable("x")])][pattern]
                .clone(),
        );
        let (inner, other) = (call(variable("x")), variable(["x", "y"][pattern]));
        let right = match context {
            0 => inner,
            1 => apply("s", &[inner]),
            2 => apply("f", &[inner]),
            3 => apply("cons", &[other, inner]),
            _ => apply("cons", &[inner, other]),
        };
        Rule { left, right, conditions: vec![] }
    });
    prop_oneof![2 => any, 1 => structural]
}
