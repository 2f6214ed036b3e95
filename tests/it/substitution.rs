//! The slow twin of the rewriter, which searches for a redex and substitutes, and the generators
//! of random rewrite rules and subjects for it.
//!
//! Invariant: it uses nothing from the library, and always ends, if need be by giving up.

use std::fmt::{self, Display};

use proptest::prelude::*;

use crate::model::{Bindings, Term};

#[derive(Clone, Debug)]
pub struct Rule {
    left: Term,
    right: Term,
    conditions: Vec<Condition>,
}

/// Compares the normal forms of two terms.
#[derive(Clone, Debug)]
struct Condition {
    left: Term,
    must_be_equal: bool,
    right: Term,
}

impl Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} -> {}", self.left, self.right)?;
        for (at, condition) in self.conditions.iter().enumerate() {
            let separator = if at == 0 { " if" } else { "," };
            let relation = if condition.must_be_equal { "==" } else { "!=" };
            write!(f, "{separator} {} {relation} {}", condition.left, condition.right)?;
        }
        Ok(())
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

/// Each step burns one unit of fuel, and so does each term whose normal form is sought.
const FUEL: u32 = 150;

/// The twin gives up when a step makes a term with this many nodes.
const TOO_LARGE: usize = 200;

/// The fuel ran out, or a term grew too large.
struct GaveUp;

fn burn(fuel: &mut u32) -> Result<(), GaveUp> {
    *fuel = fuel.checked_sub(1).ok_or(GaveUp)?;
    Ok(())
}

/// Rewrite rules under the leftmost innermost or the leftmost outermost strategy.
pub struct System<'r> {
    pub rules: &'r [Rule],
    pub outermost: bool,
}

impl System<'_> {
    /// The normal form, unless it takes too long to find.
    pub fn normalise(&self, term: &Term) -> Option<Term> {
        let mut fuel = FUEL;
        self.normal_form(term.clone(), &mut fuel).ok()
    }

    fn normal_form(&self, mut term: Term, fuel: &mut u32) -> Result<Term, GaveUp> {
        burn(fuel)?;
        while let Some(next) = self.step(&term, fuel)? {
            burn(fuel)?;
            if next.subterms().len() >= TOO_LARGE {
                return Err(GaveUp);
            }
            term = next;
        }
        Ok(term)
    }

    /// The term after one step, or `None` if it is in normal form.
    fn step(&self, term: &Term, fuel: &mut u32) -> Result<Option<Term>, GaveUp> {
        if self.outermost {
            match self.step_at_root(term, fuel)? {
                None => self.step_in_arguments(term, fuel),
                result => Ok(result),
            }
        } else {
            match self.step_in_arguments(term, fuel)? {
                None => self.step_at_root(term, fuel),
                result => Ok(result),
            }
        }
    }

    /// Takes a step in the leftmost argument that has one.
    fn step_in_arguments(&self, term: &Term, fuel: &mut u32) -> Result<Option<Term>, GaveUp> {
        let Term::Apply(name, args) = term else { return Ok(None) };
        for (at, arg) in args.iter().enumerate() {
            if let Some(result) = self.step(arg, fuel)? {
                let mut args = args.clone();
                args[at] = result;
                return Ok(Some(Term::Apply(name, args)));
            }
        }
        Ok(None)
    }

    /// Applies the first rule that matches with bindings under which its conditions hold.
    fn step_at_root(&self, term: &Term, fuel: &mut u32) -> Result<Option<Term>, GaveUp> {
        for rule in self.rules {
            for bindings in rule.left.all_bindings(term) {
                if self.conditions_hold(rule, &bindings, fuel)? {
                    return Ok(Some(substitute(&rule.right, &bindings)));
                }
            }
        }
        Ok(None)
    }

    fn conditions_hold(
        &self,
        rule: &Rule,
        bindings: &Bindings<'_>,
        fuel: &mut u32,
    ) -> Result<bool, GaveUp> {
        for condition in &rule.conditions {
            let left = self.normal_form(substitute(&condition.left, bindings), fuel)?;
            let right = self.normal_form(substitute(&condition.right, bindings), fuel)?;
            let are_equal = left == right;
            if are_equal != condition.must_be_equal {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

// Names with their arities. One that stands twice is drawn twice as often. Only functions stand at
// the root of a left side.
const CONSTRUCTORS: &[(&str, usize)] = &[("s", 1), ("s", 1), ("cons", 2)];
const FUNCTIONS: &[(&str, usize)] = &[("f", 1), ("f", 1), ("g", 2), ("g", 2), ("add", 2), ("k", 0)];

/// One of `symbols` over arguments from `inner`.
fn application(
    symbols: &'static [(&'static str, usize)],
    inner: BoxedStrategy<Term>,
) -> impl Strategy<Value = Term> {
    (prop::sample::select(symbols), inner.clone(), inner)
        .prop_map(|((name, arity), a, b)| Term::Apply(name, [a, b][..arity].to_vec()))
}

/// What kind of random term to draw.
struct Shape {
    depth: u32,
    /// The weight of variables among leaves, where constants have 3.
    variables: u32,
    /// The weight of functions among inner nodes, where constructors have 6.
    functions: u32,
}

fn term(Shape { depth, variables, functions }: Shape) -> BoxedStrategy<Term> {
    let constants =
        vec![Term::constant("a"), Term::constant("a"), Term::constant("b"), Term::Int(1)];
    let leaf = prop_oneof![
        3 => prop::sample::select(constants),
        variables => prop::sample::select(&["x", "y", "z"][..]).prop_map(Term::variable),
    ];
    let inner_node = move |inner: BoxedStrategy<Term>| {
        prop_oneof![
            6 => application(CONSTRUCTORS, inner.clone()),
            functions => application(FUNCTIONS, inner),
        ]
    };
    leaf.prop_recursive(depth, 16, 2, inner_node).boxed()
}

/// A call of a function, with no variables.
pub fn subject() -> impl Strategy<Value = Term> {
    application(FUNCTIONS, term(Shape { depth: 5, variables: 0, functions: 3 }))
}

/// Replaces each variable of `term` by one of those that are `bound`, or by a constant if none is.
fn with_bound_variables(term: Term, bound: &[&'static str]) -> Term {
    match term {
        Term::Bind(..) if bound.is_empty() => Term::constant("b"),
        // The choice depends only on the name, so a repeated variable stays repeated.
        Term::Bind(name, _) => Term::variable(bound[name.as_bytes()[0] as usize % bound.len()]),
        Term::Apply(name, args) => Term::Apply(
            name,
            args.into_iter().map(|arg| with_bound_variables(arg, bound)).collect(),
        ),
        other => other,
    }
}

fn condition() -> impl Strategy<Value = Condition> {
    let left = term(Shape { depth: 1, variables: 6, functions: 12 });
    let right = term(Shape { depth: 1, variables: 1, functions: 1 });
    (left, any::<bool>(), right).prop_map(|(left, must_be_equal, right)| Condition {
        left,
        must_be_equal,
        right,
    })
}

fn arbitrary_rule() -> impl Strategy<Value = Rule> {
    let left = application(FUNCTIONS, term(Shape { depth: 2, variables: 9, functions: 1 }));
    let right = term(Shape { depth: 3, variables: 6, functions: 3 });
    let conditions = prop_oneof![3 => Just(vec![]), 2 => prop::collection::vec(condition(), 1..3)];
    (left, right, conditions).prop_map(|(left, right, conditions)| {
        let bound = left.variables();
        let conditions = conditions.into_iter().map(|condition| Condition {
            left: with_bound_variables(condition.left, &bound),
            must_be_equal: condition.must_be_equal,
            right: with_bound_variables(condition.right, &bound),
        });
        Rule { left, right: with_bound_variables(right, &bound), conditions: conditions.collect() }
    })
}

/// A rule that recurses on the structure of a numeral or a list, such as `f(s(?x)) -> s(f(?x))`.
/// The rewriter turns those into loops, and arbitrary rules seldom both recurse and end.
fn structural_rule() -> impl Strategy<Value = Rule> {
    (0..2usize, 0..2usize, 0..5usize).prop_map(|(function, constructor, context)| {
        let call = |argument| match function {
            0 => Term::Apply("f", vec![argument]),
            _ => Term::Apply("g", vec![argument, Term::variable("z")]),
        };
        let x = Term::variable("x");
        let y = Term::variable("y");
        let pattern = match constructor {
            0 => Term::Apply("s", vec![x.clone()]),
            _ => Term::Apply("cons", vec![y.clone(), x.clone()]),
        };
        let recursion = call(x.clone());
        let first_argument = if constructor == 0 { x } else { y };
        let right = match context {
            0 => recursion,
            1 => Term::Apply("s", vec![recursion]),
            2 => Term::Apply("f", vec![recursion]),
            3 => Term::Apply("cons", vec![first_argument, recursion]),
            _ => Term::Apply("cons", vec![recursion, first_argument]),
        };
        Rule { left: call(pattern), right, conditions: vec![] }
    })
}

pub fn rule() -> impl Strategy<Value = Rule> {
    prop_oneof![2 => arbitrary_rule(), 1 => structural_rule()]
}
