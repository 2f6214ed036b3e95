//! The slow twin of the matcher, which matches patterns by recursion and backtracking, and the
//! generators of random rules and subjects for it.
//!
//! Invariant: it uses nothing from the library, so the two cannot share a fault.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display};

use proptest::prelude::*;

/// A pattern or a subject. A subject has only `Apply` and `Int`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Term {
    Apply(&'static str, Vec<Term>),
    Int(i64),
    /// `_`
    Any,
    /// `_:int`
    AnyInt,
    /// `?name @ pattern`
    Bind(&'static str, Box<Term>),
    /// `pattern | pattern`
    Either(Box<Term>, Box<Term>),
}

/// The subterm of the subject that each variable stands for.
pub type Bindings<'t> = BTreeMap<&'static str, &'t Term>;

/// The symbols whose first two arguments may be swapped.
const COMMUTATIVE: [&str; 2] = ["add", "mac"];

/// Tells the library of the symbols in [`COMMUTATIVE`].
pub const DECLARATIONS: &str = "commutative add, mac\n";

impl Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Term::Apply(name, args) if args.is_empty() => write!(f, "{name}"),
            Term::Apply(name, args) => {
                let args: Vec<_> = args.iter().map(Term::to_string).collect();
                write!(f, "{name}({})", args.join(","))
            }
            Term::Int(value) => write!(f, "{value}"),
            Term::Any => write!(f, "_"),
            Term::AnyInt => write!(f, "_:int"),
            Term::Bind(name, inner) if **inner == Term::Any => write!(f, "?{name}"),
            Term::Bind(name, inner) => write!(f, "(?{name} @ {inner})"),
            Term::Either(a, b) => write!(f, "({a} | {b})"),
        }
    }
}

/// One way in which a pattern matches. Ways compare by their choices first, and a position sorts
/// before those below it, so sorting ways gives the order in which the library must try them.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Way<'t> {
    /// The choice at each position of the pattern: 0 for the first alternative or for the
    /// arguments as written, and 1 for the second alternative or for the arguments swapped.
    choices: BTreeMap<Vec<usize>, usize>,
    bindings: Bindings<'t>,
}

impl Way<'_> {
    fn with_choice(&self, position: &[usize], choice: usize) -> Self {
        let mut way = self.clone();
        way.choices.insert(position.to_vec(), choice);
        way
    }
}

/// The position of a child. A position is the path of child indices from the pattern's root.
fn below(position: &[usize], index: usize) -> Vec<usize> {
    [position, &[index]].concat()
}

/// Every extension of `way` in which each of `patterns` matches its argument.
fn argument_ways<'t>(
    patterns: &[Term],
    position: &[usize],
    args: &[&'t Term],
    way: Way<'t>,
) -> Vec<Way<'t>> {
    let mut ways = vec![way];
    for (index, pattern) in patterns.iter().enumerate() {
        let position = below(position, index);
        ways = ways.into_iter().flat_map(|way| pattern.ways(&position, args[index], way)).collect();
    }
    ways
}

impl Term {
    pub fn constant(name: &'static str) -> Term {
        Term::Apply(name, vec![])
    }

    pub fn variable(name: &'static str) -> Term {
        Term::Bind(name, Box::new(Term::Any))
    }

    /// Every extension of `way` in which this subpattern, at `position`, matches `subject`.
    fn ways<'t>(&self, position: &[usize], subject: &'t Term, mut way: Way<'t>) -> Vec<Way<'t>> {
        match (self, subject) {
            (Term::Any, _) | (Term::AnyInt, Term::Int(_)) => vec![way],
            (Term::Int(a), Term::Int(b)) if a == b => vec![way],
            (Term::Bind(name, inner), _) => {
                // A repeated variable must meet an equal subterm.
                let bound = *way.bindings.entry(name).or_insert(subject);
                if bound == subject {
                    inner.ways(&below(position, 0), subject, way)
                } else {
                    vec![]
                }
            }
            (Term::Either(first, second), _) => {
                let mut ways =
                    first.ways(&below(position, 0), subject, way.with_choice(position, 0));
                ways.extend(second.ways(
                    &below(position, 1),
                    subject,
                    way.with_choice(position, 1),
                ));
                ways
            }
            (Term::Apply(name, patterns), Term::Apply(other, args))
                if name == other && patterns.len() == args.len() =>
            {
                let mut args: Vec<&Term> = args.iter().collect();
                let mut ways =
                    argument_ways(patterns, position, &args, way.with_choice(position, 0));
                if COMMUTATIVE.contains(name) {
                    args.swap(0, 1);
                    ways.extend(argument_ways(
                        patterns,
                        position,
                        &args,
                        way.with_choice(position, 1),
                    ));
                }
                ways
            }
            _ => vec![],
        }
    }

    /// The bindings of every way in which this pattern matches, in the order in which they are
    /// tried: as written before swapped, and outer choices first.
    pub fn all_bindings<'t>(&self, subject: &'t Term) -> Vec<Bindings<'t>> {
        let mut ways = self.ways(&[], subject, Way::default());
        ways.sort();
        ways.into_iter().map(|way| way.bindings).collect()
    }

    /// This term and all below it, in prefix order.
    pub fn subterms(&self) -> Vec<&Term> {
        let children: Vec<&Term> = match self {
            Term::Apply(_, args) => args.iter().collect(),
            Term::Bind(_, inner) => vec![inner],
            Term::Either(a, b) => vec![a, b],
            Term::Int(_) | Term::Any | Term::AnyInt => vec![],
        };
        let mut subterms = vec![self];
        for child in children {
            subterms.extend(child.subterms());
        }
        subterms
    }

    /// The variables, in the order of their first occurrences.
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

/// A pattern with at most one condition.
#[derive(Clone, Debug)]
pub struct Rule {
    pub pattern: Term,
    condition: Option<Condition>,
}

#[derive(Clone, Debug)]
enum Condition {
    /// The variable is an integer above zero.
    Positive(&'static str),
    /// The two variables are different terms.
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
            let mut line = format!("{number}@{index}");
            for name in rule.pattern.variables() {
                line += &format!(" {name}={}", bindings[name]);
            }
            lines.push(line);
        }
    }
    lines
}

/// The text of a file that has each item on a line.
pub fn lines(items: &[impl Display]) -> String {
    items.iter().map(|item| format!("{item}\n")).collect()
}

/// Names with their arities. `add` stands twice so that it is drawn more often.
const SYMBOLS: [(&str, usize); 6] =
    [("g", 1), ("f", 2), ("add", 2), ("add", 2), ("mac", 3), ("f", 1)];

/// A random symbol over arguments from `inner`.
fn application(inner: BoxedStrategy<Term>) -> impl Strategy<Value = Term> {
    let args = prop::collection::vec(inner, 3);
    (prop::sample::select(&SYMBOLS[..]), args)
        .prop_map(|((name, arity), args)| Term::Apply(name, args[..arity].to_vec()))
}

/// A leaf that both patterns and subjects have.
fn constant() -> impl Strategy<Value = Term> {
    prop_oneof![Just(Term::constant("a")), Just(Term::constant("b")), (0..2i64).prop_map(Term::Int)]
}

pub fn subjects() -> impl Strategy<Value = Vec<Term>> {
    // No pattern names `other` or 7.
    let leaf = prop_oneof![
        6 => constant(),
        1 => Just(Term::constant("other")),
        1 => Just(Term::Int(7)),
    ];
    prop::collection::vec(leaf.prop_recursive(4, 40, 2, application), 1..16)
}

/// A random variable, bound to a pattern from `inner`.
fn binding(inner: impl Strategy<Value = Term>) -> impl Strategy<Value = Term> {
    let name = prop::sample::select(&["x", "y", "z"][..]);
    (name, inner).prop_map(|(name, inner)| Term::Bind(name, Box::new(inner)))
}

/// Alternatives must bind the same variables. Two patterns that do not become a sum.
fn alternatives(first: Term, second: Term) -> Term {
    if BTreeSet::from_iter(first.variables()) == BTreeSet::from_iter(second.variables()) {
        Term::Either(Box::new(first), Box::new(second))
    } else {
        Term::Apply("add", vec![first, second])
    }
}

fn pattern() -> impl Strategy<Value = Term> {
    let leaf = prop_oneof![
        2 => constant(),
        2 => Just(Term::Any),
        1 => Just(Term::AnyInt),
        5 => binding(Just(Term::Any)),
    ];
    let pattern = leaf.prop_recursive(3, 12, 2, |inner| {
        prop_oneof![
            5 => application(inner.clone()),
            1 => binding(inner.clone()),
            2 => (inner.clone(), inner).prop_map(|(first, second)| alternatives(first, second)),
        ]
    });
    pattern.prop_filter("few variants", |pattern| pattern.subterms().len() < 18)
}

pub fn rule() -> impl Strategy<Value = Rule> {
    (pattern(), 0..4).prop_map(|(pattern, kind)| {
        // Half of the rules have a condition, if they have the variables for it.
        let condition = match (kind, &pattern.variables()[..]) {
            (0, [.., last]) => Some(Condition::Positive(last)),
            (1, [first, .., last]) => Some(Condition::Different(first, last)),
            _ => None,
        };
        Rule { pattern, condition }
    })
}
