//! Random CHR programs, and their text.
//!
//! Invariant: a rule's kept heads come before its removed ones, and its guard and its priority use
//! only variables of its heads.

use std::fmt;

use crate::support::Random;

/// The constraints are `p0`, `p1` and `p2`.
const PREDICATES: usize = 3;
const DECLARATIONS: &str = ":- chr_constraint p0/3, p1/3, p2/3.\n";

const HEAD_VARIABLES: [usize; 5] = [0, 1, 2, 3, 4];
/// No head has this variable, so in a body it is a new one at each firing.
const LOCAL_VARIABLE: usize = 5;

#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    Variable(usize),
    Int(i64),
    /// `f(term)`
    F(Box<Term>),
}

impl Term {
    /// The variable in this term. As `f` is unary, there is at most one.
    pub fn variable(&self) -> Option<usize> {
        match self {
            Term::Variable(number) => Some(*number),
            Term::Int(_) => None,
            Term::F(inner) => inner.variable(),
        }
    }
}

/// A constraint, without the serial number that the text gives it as a first argument.
#[derive(Clone, Debug)]
pub struct Atom {
    pub predicate: usize,
    pub args: [Term; 2],
}

#[derive(Clone, Debug)]
pub enum Goal {
    Post(Atom),
    Unify(Term, Term),
}

pub struct Head {
    pub atom: Atom,
    pub is_removed: bool,
    pub is_passive: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Relation {
    /// `==`
    Identical,
    /// `\=`
    NotUnifiable,
    /// `<`, which here is false unless both sides are integers.
    Less,
}

pub struct Guard {
    pub relation: Relation,
    pub left: Term,
    pub right: Term,
}

/// A number, plus the value of a variable if the priority is dynamic. The least is the best.
#[derive(Clone, Copy, Default)]
pub struct Priority {
    pub fixed: i64,
    pub variable: Option<usize>,
}

pub struct Rule {
    pub priority: Option<Priority>,
    pub heads: Vec<Head>,
    pub guard: Option<Guard>,
    pub body: Vec<Goal>,
}

/// The kind of program, which decides the order in which its rules may fire.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Priorities,
    Refined,
    /// Refined, with no variables in the store and at most two heads, so that only one order is
    /// right.
    Ground,
}

/// Rules, and a goal to run them on.
pub struct Case {
    pub rules: Vec<Rule>,
    pub goal: Vec<Goal>,
}

impl Case {
    pub fn random(random: &mut Random, kind: Kind) -> Self {
        let rules = (0..random.within(1..6)).map(|_| rule(random, kind)).collect();
        let variables: &[usize] = if kind == Kind::Ground { &[] } else { &[0, 1, 2, 3] };
        let length = random.within(4..14);
        Case { rules, goal: (0..length).map(|_| goal(random, variables, kind)).collect() }
    }
}

/// One term in `odds` is `f(...)` and one is an integer. The others are variables, if there are
/// any.
fn term(random: &mut Random, variables: &[usize], odds: usize) -> Term {
    match random.below(odds) {
        0 => Term::F(Box::new(term(random, variables, 8))),
        2.. if !variables.is_empty() => Term::Variable(*random.pick(variables)),
        _ => Term::Int(random.below(3) as i64),
    }
}

fn goal(random: &mut Random, variables: &[usize], kind: Kind) -> Goal {
    let wants_unification = random.below(4) == 0;
    let first = term(random, variables, 9);
    let second = term(random, variables, 9);
    if wants_unification && kind != Kind::Ground && !variables.is_empty() {
        let variable = Term::Variable(*random.pick(variables));
        let value = if random.below(2) == 0 { first } else { second };
        Goal::Unify(variable, value)
    } else {
        Goal::Post(Atom { predicate: random.below(PREDICATES), args: [first, second] })
    }
}

fn heads(random: &mut Random, kind: Kind) -> Vec<Head> {
    let count = *random.pick(if kind == Kind::Ground { &[1, 2, 2, 2] } else { &[1, 2, 2, 3] });
    let kept = random.below(count + 2);
    let mut heads = Vec::new();
    for at in 0..count {
        let predicate = random.below(PREDICATES);
        let args = [term(random, &HEAD_VARIABLES, 14), term(random, &HEAD_VARIABLES, 14)];
        let is_passive = kind == Kind::Ground && random.below(8) == 0;
        heads.push(Head { atom: Atom { predicate, args }, is_removed: at >= kept, is_passive });
    }
    heads
}

/// About one rule in three has a guard.
fn guard(random: &mut Random, variables: &[usize]) -> Option<Guard> {
    if random.below(3) < 2 {
        return None;
    }
    let relation = *random.pick(&[Relation::Identical, Relation::NotUnifiable, Relation::Less]);
    let left = term(random, variables, 20);
    let right = term(random, variables, 9);
    // `f` is no arithmetic function, so it cannot be written beside `<`.
    if relation == Relation::Less && (matches!(left, Term::F(_)) || matches!(right, Term::F(_))) {
        return None;
    }
    Some(Guard { relation, left, right })
}

fn priority(random: &mut Random, variables: &[usize], kind: Kind) -> Option<Priority> {
    let is_dynamic = !variables.is_empty() && random.below(3) == 0;
    let variable = if is_dynamic { Some(*random.pick(variables)) } else { None };
    if kind != Kind::Priorities {
        return None;
    }
    Some(Priority { fixed: random.below(3) as i64, variable })
}

fn rule(random: &mut Random, kind: Kind) -> Rule {
    let heads = heads(random, kind);
    let args = heads.iter().flat_map(|head| &head.atom.args);
    let mut variables: Vec<usize> = args.filter_map(Term::variable).collect();
    variables.sort_unstable();
    variables.dedup();
    let guard = guard(random, &variables);
    let priority = priority(random, &variables, kind);
    if kind != Kind::Ground && random.below(4) == 0 {
        variables.push(LOCAL_VARIABLE);
    }
    let body = (0..random.below(3)).map(|_| goal(random, &variables, kind)).collect();
    Rule { priority, heads, guard, body }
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

impl fmt::Display for Head {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Atom { predicate, args: [a, b] } = &self.atom;
        let mark = if self.is_passive { "#passive" } else { "" };
        write!(f, "p{predicate}(_,{a},{b}){mark}")
    }
}

impl fmt::Display for Guard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Guard { relation, left, right } = self;
        match relation {
            Relation::Identical => write!(f, "{left} == {right}"),
            Relation::NotUnifiable => write!(f, "{left} \\= {right}"),
            Relation::Less => write!(f, "integer({left}), integer({right}), {left} < {right}"),
        }
    }
}

/// Each goal starts with a call of `serial` or `note`, so that the test sees when it is reached.
/// `serial` also gives the new constraint its number.
fn write_goals(goals: &[Goal]) -> String {
    let write = |(at, goal): (usize, &Goal)| match goal {
        Goal::Post(Atom { predicate, args: [a, b] }) => {
            format!("serial(_N{at}), p{predicate}(_N{at},{a},{b})")
        }
        Goal::Unify(a, b) => format!("note, {a} = {b}"),
    };
    let goals: Vec<String> = goals.iter().enumerate().map(write).collect();
    if goals.is_empty() { "true".into() } else { goals.join(", ") }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.priority {
            Some(Priority { fixed, variable: Some(number) }) => write!(f, "V{number}+{fixed} :: ")?,
            Some(Priority { fixed, variable: None }) => write!(f, "{fixed} :: ")?,
            None => {}
        }
        let list =
            |heads: Vec<&Head>| Vec::from_iter(heads.iter().map(ToString::to_string)).join(", ");
        let kept = list(self.heads.iter().filter(|head| !head.is_removed).collect());
        let removed = list(self.heads.iter().filter(|head| head.is_removed).collect());
        if removed.is_empty() {
            write!(f, "{kept} ==> ")?;
        } else if kept.is_empty() {
            write!(f, "{removed} <=> ")?;
        } else {
            write!(f, "{kept} \\ {removed} <=> ")?;
        }
        if let Some(guard) = &self.guard {
            write!(f, "{guard}, ")?;
        }
        write!(f, "true | {}.", write_goals(&self.body))
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{DECLARATIONS}")?;
        for rule in &self.rules {
            writeln!(f, "{rule}")?;
        }
        write!(f, "?- {}.", write_goals(&self.goal))
    }
}
