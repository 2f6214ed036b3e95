//! The twin of the matcher: patterns as boxes, matched by recursion and backtracking.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use proptest::prelude::*;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Term {
    Apply(&'static str, Vec<Term>),
    Int(i64),
    Any,
    AnyInt,
    Bind(&'static str, Box<Term>),
    Either(Box<Term>, Box<Term>),
}

pub type Bindings<'t> = BTreeMap<&'static str, &'t Term>;

pub const DECLARATIONS: &str = "commutative add, mac\n";

impl Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Term::Apply(name, args) if args.is_empty() => write!(f, "{name}"),
            Term::Apply(name, args) => write!(
                f,
                "{name}({})",
                args.iter().map(Term::to_string).collect::<Vec<_>>().join(",")
            ),
            Term::Int(value) => write!(f, "{value}"),
            Term::Any => write!(f, "_"),
            Term::AnyInt => write!(f, "_:int"),
            Term::Bind(name, inner) if **inner == Term::Any => write!(f, "?{name}"),
            Term::Bind(name, inner) => write!(f, "(?{name} @ {inner})"),
            Term::Either(a, b) => write!(f, "({a} | {b})"),
        }
    }
}

impl Term {
    /// Every way in which this pattern matches `subject`, each with the choices made, by position.
    fn ways<'t>(&self, position: Vec<usize>, subject: &'t Term, way: Way<'t>) -> Vec<Way<'t>> {
        let below = |index: usize| [&position[..], &[index]].concat();
        let choose = |choice: usize| {
            let mut way = way.clone();
            way.0.insert(position.clone(), choice);
            way
        };
        match (self, subject) {
            (Term::Any, _) | (Term::AnyInt, Term::Int(_)) => vec![way],
            (Term::Int(a), Term::Int(b)) if a == b => vec![way],
            (Term::Bind(name, inner), _) => {
                let mut way = way;
                if *way.1.entry(name).or_insert(subject) == subject {
                    inner.ways(below(0), subject, way)
                } else {
                    vec![]
                }
            }
            (Term::Either(a, b), _) => {
                [a.ways(below(0), subject, choose(0)), b.ways(below(1), subject, choose(1))]
                    .concat()
            }
            (Term::Apply(f, patterns), Term::Apply(g, args))
                if f == g && patterns.len() == args.len() =>
            {
                let orders = if matches!(*f, "add" | "mac") { 0..2 } else { 0..1 };
                let ways = orders.flat_map(|swapped| {
                    patterns.iter().enumerate().fold(
                        vec![choose(swapped)],
                        |ways, (index, pattern)| {
                            let arg = &args[if index < 2 { index ^ swapped } else { index }];
                            ways.into_iter()
                                .flat_map(|way| pattern.ways(below(index), arg, way))
                                .collect()
                        },
                    )
                });
                ways.collect()
            }
            _ => vec![],
        }
    }

    /// The bindings, in the order of trial: as written before swapped, outer choices first.
    pub fn all_bindings<'t>(&self, subject: &'t Term) -> Vec<Bindings<'t>> {
        let mut ways = self.ways(vec![], subject, Way::default());
        ways.sort();
        ways.into_iter().map(|way| way.1).collect()
    }

    pub fn subterms(&self) -> Vec<&Term> {
        let below: Vec<&Term> = match self {
            Term::Apply(_, args) => args.iter().collect(),
            Term::Bind(_, inner) => vec![inner],
            Term::Either(a, b) => vec![a, b],
            _ => vec![],
        };
        [self].into_iter().chain(below.into_iter().flat_map(Term::subterms)).collect()
    }

    pub fn variables(&self) -> Vec<&'static str> {
        let mut names = Vec::new();
        for term in self.subterms() {
            if let Term::Bind(name, _) = term
                && !names.contains(name)
            {
                names.push(*name);
            }
        }
        names
    }
}

type Way<'t> = (BTreeMap<Vec<usize>, usize>, Bindings<'t>);

#[derive(Clone, Debug)]
pub struct Rule {
    pub pattern: Term,
    condition: Option<Condition>,
}

#[derive(Clone, Debug)]
enum Condition {
    Positive(&'static str),
    Different(&'static str, &'static str),
}

impl Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.condition {
            None => write!(f, "{}", self.pattern),
            Some(Condition::Positive(name)) => write!(f, "{} if {{?{name} > 0}}", self.pattern),
            Some(Condition::Different(a, b)) => write!(f, "{} if ?{a} != ?{b}", self.pattern),
        }
    }
}

impl Rule {
    /// The first binding whose condition holds.
    pub fn bindings<'t>(&self, subject: &'t Term) -> Option<Bindings<'t>> {
        self.pattern.all_bindings(subject).into_iter().find(|bindings| match self.condition {
            None => true,
            Some(Condition::Positive(name)) => matches!(bindings[name], Term::Int(1..)),
            Some(Condition::Different(a, b)) => bindings[a] != bindings[b],
        })
    }
}

/// What `crate::matches` must give for these numbered rules.
pub fn matches<'r>(
    rules: impl Iterator<Item = (u32, &'r Rule)> + Clone,
    subjects: &[Term],
) -> Vec<String> {
    let mut lines = Vec::new();
    for (index, node) in subjects.iter().flat_map(Term::subterms).enumerate() {
        for (number, rule) in rules.clone() {
            let Some(bindings) = rule.bindings(node) else { continue };
            let bindings = rule
                .pattern
                .variables()
                .into_iter()
                .map(|name| format!(" {name}={}", bindings[name]));
            lines.push(format!("{number}@{index}{}", bindings.collect::<String>()));
        }
    }
    lines
}

pub fn lines(items: &[impl Display]) -> String {
    items.iter().map(|item| format!("{item}\n")).collect()
}

const SYMBOLS: [(&str, usize); 6] =
    [("g", 1), ("f", 2), ("add", 2), ("add", 2), ("mac", 3), ("f", 1)];

fn apply(inner: BoxedStrategy<Term>) -> impl Strategy<Value = Term> {
    let args = prop::collection::vec(inner, 3);
    (prop::sample::select(&SYMBOLS[..]), args)
        .prop_map(|((name, arity), args)| Term::Apply(name, args[..arity].to_vec()))
}

fn constant() -> impl Strategy<Value = Term> {
    prop_oneof![
        Just(Term::Apply("a", vec![])),
        Just(Term::Apply("b", vec![])),
        (0..2i64).prop_map(Term::Int)
    ]
}

pub fn subjects() -> impl Strategy<Value = Vec<Term>> {
    let leaf = prop_oneof![6 => constant(), 1 => Just(Term::Apply("other", vec![])), 1 => Just(Term::Int(7))];
    prop::collection::vec(leaf.prop_recursive(4, 40, 2, apply), 1..16)
}

pub fn rule() -> impl Strategy<Value = Rule> {
    let name = || prop::sample::select(&["x", "y", "z"][..]);
    let bind = |(name, inner)| Term::Bind(name, Box::new(inner));
    let leaf = prop_oneof![2 => constant(), 2 => Just(Term::Any), 1 => Just(Term::AnyInt), 5 => (name(), Just(Term::Any)).prop_map(bind)];
    let pattern = leaf.prop_recursive(3, 12, 2, move |inner| {
        let either = |(a, b): (Term, Term)| {
            let sorted = |term: &Term| term.variables().into_iter().collect::<std::collections::BTreeSet<_>>();
            if sorted(&a) == sorted(&b) { Term::Either(a.into(), b.into()) } else { Term::Apply("add", vec![a, b]) }
        };
        prop_oneof![5 => apply(inner.clone()), 1 => (name(), inner.clone()).prop_map(bind), 2 => (inner.clone(), inner).prop_map(either)]
    });
    let small = pattern.prop_filter("few variants", |pattern| pattern.subterms().len() < 18);
    (small, 0..4).prop_map(|(pattern, kind)| {
        let condition = match (kind, &pattern.variables()[..]) {
            (0, [.., last]) => Some(Condition::Positive(last)),
            (1, [first, .., last]) => Some(Condition::Different(first, last)),
            _ => None,
        };
        Rule { pattern, condition }
    })
}
