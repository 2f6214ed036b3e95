//! The slow twin of the search for bindings: it tries every split and every permutation.
//!
//! Invariant: it uses nothing from the library, so the two cannot share a fault.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display};

pub const DECLARATIONS: &str = "associative cat, sum, word, prod\ncommutative sum, prod, add\n\
                                unordered set, bag\nidentity word = e, prod = 1, pair = e, bag = e\n";

pub fn is_associative(name: &str) -> bool {
    ["cat", "sum", "word", "prod"].contains(&name)
}

pub fn is_unordered(name: &str) -> bool {
    ["sum", "prod", "set", "bag"].contains(&name)
}

pub fn identity(name: &str) -> Option<Term> {
    match name {
        "word" | "pair" | "bag" => Some(Term::leaf("e")),
        "prod" => Some(Term::leaf("1")),
        _ => None,
    }
}

/// A subject. A literal is a constant whose name is its digits, and a sequence has the name `...`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Term(pub String, pub Vec<Term>);

impl Term {
    pub fn leaf(name: &str) -> Term {
        Term(name.into(), Vec::new())
    }

    /// Flat, without identities, and with unordered arguments sorted.
    pub fn normal(&self) -> Term {
        let Term(name, args) = self;
        let mut flat = Vec::new();
        for arg in args.iter().map(Term::normal).filter(|arg| Some(arg) != identity(name).as_ref())
        {
            if is_associative(name) && arg.0 == *name { flat.extend(arg.1) } else { flat.push(arg) }
        }
        if is_unordered(name) {
            flat.sort();
        }
        match (identity(name), &flat[..]) {
            (Some(identity), []) => identity,
            (Some(_), [only]) => only.clone(),
            _ => Term(name.clone(), flat),
        }
    }
}

fn write_application(f: &mut fmt::Formatter<'_>, name: &str, args: &[impl Display]) -> fmt::Result {
    let args: Vec<_> = args.iter().map(ToString::to_string).collect();
    match name {
        "[]" => write!(f, "[{}]", args.join(",")),
        _ if args.is_empty() => write!(f, "{name}"),
        _ => write!(f, "{name}({})", args.join(",")),
    }
}

impl Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_application(f, &self.0, &self.1)
    }
}

/// A variable with no name is a wildcard. No pattern has an associative symbol directly below itself.
#[derive(Clone, Debug)]
pub enum Pattern {
    Variable(&'static str),
    Integer(&'static str),
    Sequence(&'static str),
    Default(&'static str, &'static str),
    Either(Box<Pattern>, Box<Pattern>),
    Apply(&'static str, Vec<Pattern>),
}

impl Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let spell = |name: &str| if name.is_empty() { "_".into() } else { format!("?{name}") };
        match self {
            Pattern::Variable(name) => write!(f, "{}", spell(name)),
            Pattern::Integer(name) => write!(f, "{}:int", spell(name)),
            Pattern::Sequence(name) => write!(f, "{}...", spell(name).trim_matches('_')),
            Pattern::Default(name, default) => write!(f, "{}={default}", spell(name)),
            Pattern::Either(first, second) => write!(f, "({first} | {second})"),
            Pattern::Apply(name, args) => write_application(f, name, args),
        }
    }
}

/// What each variable stands for, in normal form. A sequence from an unordered symbol is sorted, and
/// has the name `..`.
pub type Substitution = BTreeMap<&'static str, Term>;
type Found = BTreeSet<Substitution>;

fn bind(name: &'static str, value: Term, found: &Found) -> Found {
    let sorted = |term: &Term| {
        let mut parts = term.1.clone();
        parts.sort();
        parts
    };
    let extend = |old: &Substitution| {
        let mut new = old.clone();
        match old.get(name) {
            _ if name.is_empty() => {}
            None => drop(new.insert(name, value.clone())),
            Some(known) if *known == value => {}
            Some(known) if known.0 == ".." && sorted(&value) == known.1 => {
                drop(new.insert(name, value.clone()))
            }
            Some(known) if value.0 == ".." && sorted(known) == value.1 => {}
            Some(_) => return None,
        }
        Some(new)
    };
    found.iter().filter_map(extend).collect()
}

/// Every order of `terms`.
fn permutations(terms: &[Term]) -> BTreeSet<Vec<Term>> {
    let with_first = |at: usize| {
        let rest = permutations(&[&terms[..at], &terms[at + 1..]].concat());
        rest.into_iter().map(move |rest| [&terms[at..=at], &rest].concat())
    };
    if terms.is_empty() {
        [Vec::new()].into()
    } else {
        (0..terms.len()).flat_map(with_first).collect()
    }
}

impl Pattern {
    /// Every substitution under which this matches `subject`.
    pub fn substitutions(&self, subject: &Term) -> Found {
        self.extend(&subject.normal(), &[Substitution::new()].into())
    }

    fn extend(&self, term: &Term, found: &Found) -> Found {
        match self {
            _ if found.is_empty() => Found::new(),
            Pattern::Integer(_) if term.0.parse::<i64>().is_err() => Found::new(),
            Pattern::Variable(name)
            | Pattern::Integer(name)
            | Pattern::Default(name, _)
            | Pattern::Sequence(name) => bind(name, term.clone(), found),
            Pattern::Either(first, second) => {
                &first.extend(term, found) | &second.extend(term, found)
            }
            Pattern::Apply(name, args) => {
                let mut lists = BTreeSet::new();
                if term.0 == *name {
                    lists.insert(term.1.clone());
                    if is_unordered(name) {
                        lists.extend(permutations(&term.1));
                    } else if *name == "add" && term.1.len() >= 2 {
                        lists.insert([&term.1[1..2], &term.1[..1], &term.1[2..]].concat());
                    }
                }
                if let Some(identity) =
                    identity(name).filter(|_| !(term.0 == *name && is_associative(name)))
                {
                    lists.insert(if *term == identity { Vec::new() } else { vec![term.clone()] });
                }
                let mut all: Found =
                    lists.iter().flat_map(|list| share(name, args, list, found)).collect();
                let (defaults, others): (Vec<_>, Vec<_>) =
                    args.iter().partition(|arg| matches!(arg, Pattern::Default(..)));
                if let ([_, ..], [only]) = (&defaults[..], &others[..])
                    && !matches!(only, Pattern::Sequence(_))
                {
                    all.extend(
                        defaults
                            .iter()
                            .fold(only.extend(term, found), |found, arg| arg.by_default(&found)),
                    );
                }
                all
            }
        }
    }

    fn by_default(&self, found: &Found) -> Found {
        match self {
            Pattern::Default(name, default) => bind(name, Term::leaf(default), found),
            _ => Found::new(),
        }
    }

    /// As an argument of `parent` that takes just `terms`.
    fn take(&self, parent: &str, terms: &[Term], found: &Found) -> Found {
        let may_take_several = match self {
            Pattern::Variable(_) | Pattern::Default(..) => true,
            Pattern::Apply(name, _) => identity(name).is_some(),
            _ => false,
        };
        match (self, terms) {
            (Pattern::Sequence(name), _) => {
                let mut parts = terms.to_vec();
                if is_unordered(parent) {
                    parts.sort();
                }
                bind(
                    name,
                    Term(if is_unordered(parent) { ".." } else { "..." }.into(), parts),
                    found,
                )
            }
            (_, []) => {
                let as_identity = identity(parent).map(|identity| self.extend(&identity, found));
                &self.by_default(found) | &as_identity.unwrap_or_default()
            }
            (_, [only]) => self.extend(only, found),
            _ if is_associative(parent) && may_take_several => {
                self.extend(&Term(parent.into(), terms.to_vec()).normal(), found)
            }
            _ => Found::new(),
        }
    }
}

/// Cuts `terms` in every way into a run for each of `args`.
fn share(parent: &str, args: &[Pattern], terms: &[Term], found: &Found) -> Found {
    match args {
        _ if found.is_empty() => Found::new(),
        [] => {
            if terms.is_empty() {
                found.clone()
            } else {
                Found::new()
            }
        }
        [first, rest @ ..] => (0..=terms.len())
            .flat_map(|cut| {
                share(parent, rest, &terms[cut..], &first.take(parent, &terms[..cut], found))
            })
            .collect(),
    }
}
