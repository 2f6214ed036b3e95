//! The slow twin of the rule engine: a store with no indexes, in which every tuple of constraints
//! is tried.
//!
//! Invariant: it uses nothing from the library, and numbers constraints from 1 as they are posted.

use std::collections::{BTreeMap, BTreeSet};

use super::rules::{Atom, Goal, Guard, Relation, Rule, Term};

/// The most firings in one run.
pub const MAX_STEPS: usize = 40;

/// The term that each variable stands for.
pub type Bindings = BTreeMap<usize, Term>;

/// A rule with a constraint for each of its heads.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Instance {
    /// The position of the rule in the program.
    pub rule: usize,
    /// The serial numbers of the constraints, in the order of the heads.
    pub serials: Vec<i64>,
}

/// Why a run ends early.
#[derive(Debug, PartialEq)]
pub enum End {
    /// Two terms did not unify.
    Failed,
    /// A unification needs a cyclic term, which the twin cannot hold.
    Cyclic,
    /// The limit on steps was reached.
    Steps,
}

/// The values of the store's variables. It never holds a cycle.
#[derive(Clone, Default)]
struct Substitution {
    values: Bindings,
    last_variable: usize,
}

impl Substitution {
    /// Replaces every variable that has a value.
    fn resolve(&self, term: &Term) -> Term {
        match term {
            Term::Variable(number) if let Some(value) = self.values.get(number) => {
                self.resolve(value)
            }
            Term::F(inner) => Term::F(Box::new(self.resolve(inner))),
            _ => term.clone(),
        }
    }

    /// Turns a term of a rule into one of the store. A variable that `bindings` lacks is bound to a
    /// new variable of the store.
    fn instantiate(&mut self, term: &Term, bindings: &mut Bindings) -> Term {
        match term {
            Term::Variable(number) => {
                self.last_variable += 1;
                bindings.entry(*number).or_insert(Term::Variable(self.last_variable)).clone()
            }
            Term::F(inner) => Term::F(Box::new(self.instantiate(inner, bindings))),
            Term::Int(_) => term.clone(),
        }
    }

    fn unify(&mut self, a: &Term, b: &Term) -> Result<(), End> {
        match (self.resolve(a), self.resolve(b)) {
            (a, b) if a == b => Ok(()),
            (Term::Variable(number), term) | (term, Term::Variable(number)) => {
                if term.variable() == Some(number) {
                    return Err(End::Cyclic);
                }
                self.values.insert(number, term);
                Ok(())
            }
            (Term::F(a), Term::F(b)) => self.unify(&a, &b),
            _ => Err(End::Failed),
        }
    }

    fn satisfies(&self, guard: &Guard, bindings: &Bindings) -> bool {
        // A guard must bind nothing, so it works on copies.
        let mut trial = self.clone();
        let mut bindings = bindings.clone();
        let left = trial.instantiate(&guard.left, &mut bindings);
        let right = trial.instantiate(&guard.right, &mut bindings);
        match guard.relation {
            Relation::Identical => left == right,
            Relation::NotUnifiable => trial.unify(&left, &right) == Err(End::Failed),
            Relation::Less => matches!((left, right), (Term::Int(a), Term::Int(b)) if a < b),
        }
    }
}

/// One-way matching: it binds the variables of `pattern`, and never those of `term`.
fn matches(pattern: &Term, term: &Term, bindings: &mut Bindings) -> bool {
    match (pattern, term) {
        (Term::Variable(number), _) => bindings.entry(*number).or_insert(term.clone()) == term,
        (Term::F(pattern), Term::F(term)) => matches(pattern, term, bindings),
        _ => pattern == term,
    }
}

pub struct Model<'r> {
    rules: &'r [Rule],
    substitution: Substitution,
    last_serial: i64,
    /// The constraints, by their serial numbers.
    pub store: BTreeMap<i64, Atom>,
    /// The instances that have fired, in order. It is also the history: none may fire again.
    pub fired: Vec<Instance>,
}

impl<'r> Model<'r> {
    pub fn new(rules: &'r [Rule]) -> Self {
        Model {
            rules,
            substitution: Substitution::default(),
            last_serial: 0,
            store: BTreeMap::new(),
            fired: Vec::new(),
        }
    }

    /// The bindings of an instance, if it may fire.
    pub fn applies(&self, instance: &Instance) -> Option<Bindings> {
        let rule = &self.rules[instance.rule];
        let mut bindings = Bindings::new();
        for (head, serial) in rule.heads.iter().zip(&instance.serials) {
            let constraint = self.store.get(serial)?;
            if constraint.predicate != head.atom.predicate {
                return None;
            }
            for (pattern, arg) in head.atom.args.iter().zip(&constraint.args) {
                if !matches(pattern, &self.substitution.resolve(arg), &mut bindings) {
                    return None;
                }
            }
        }
        let repeats_a_constraint =
            BTreeSet::from_iter(&instance.serials).len() < instance.serials.len();
        if repeats_a_constraint || self.fired.contains(instance) {
            return None;
        }
        match &rule.guard {
            Some(guard) if !self.substitution.satisfies(guard, &bindings) => None,
            _ => Some(bindings),
        }
    }

    /// The priority of an instance, if it may fire and its priority is a number.
    pub fn priority(&self, instance: &Instance) -> Option<i64> {
        let bindings = self.applies(instance)?;
        let priority = self.rules[instance.rule].priority.unwrap_or_default();
        let Some(variable) = priority.variable else { return Some(priority.fixed) };
        match bindings[&variable] {
            Term::Int(value) => Some(priority.fixed + value),
            _ => None,
        }
    }

    /// The best priority among all instances that may fire, if any may.
    pub fn best_priority(&self) -> Option<i64> {
        let instances = (0..self.rules.len()).flat_map(|rule| self.instances(rule));
        instances.filter_map(|instance| self.priority(&instance)).min()
    }

    /// Every way to give each head of a rule a constraint with its predicate.
    fn instances(&self, rule: usize) -> Vec<Instance> {
        let mut tuples: Vec<Vec<i64>> = vec![vec![]];
        for head in &self.rules[rule].heads {
            let mut longer = Vec::new();
            for (&serial, constraint) in &self.store {
                if constraint.predicate == head.atom.predicate {
                    longer.extend(tuples.iter().map(|tuple| [&tuple[..], &[serial]].concat()));
                }
            }
            tuples = longer;
        }
        tuples.into_iter().map(|serials| Instance { rule, serials }).collect()
    }

    /// Records a firing, and removes the constraints of its removed heads. The caller runs the
    /// body.
    pub fn commit(&mut self, instance: &Instance) {
        self.fired.push(instance.clone());
        for (head, serial) in self.rules[instance.rule].heads.iter().zip(&instance.serials) {
            if head.is_removed {
                self.store.remove(serial);
            }
        }
    }

    /// Stores a constraint or unifies two terms, and fires nothing.
    pub fn execute(&mut self, goal: &Goal, bindings: &mut Bindings) -> Result<(), End> {
        match goal {
            Goal::Post(atom) => {
                let args =
                    atom.args.each_ref().map(|arg| self.substitution.instantiate(arg, bindings));
                self.last_serial += 1;
                self.store.insert(self.last_serial, Atom { predicate: atom.predicate, args });
                Ok(())
            }
            Goal::Unify(left, right) => {
                let left = self.substitution.instantiate(left, bindings);
                let right = self.substitution.instantiate(right, bindings);
                self.substitution.unify(&left, &right)
            }
        }
    }

    /// Runs ground goals in the refined order, as the textbook has it: each new constraint is
    /// active in turn, and a body runs to its end before the active constraint goes on.
    pub fn run_refined(&mut self, goals: &[Goal], mut bindings: Bindings) -> Result<(), End> {
        for goal in goals {
            self.execute(goal, &mut bindings)?;
            let active = self.last_serial;
            for (number, rule) in self.rules.iter().enumerate() {
                // Removed heads are tried before kept ones, and passive heads never.
                let mut order = Vec::from_iter(0..rule.heads.len());
                order.retain(|&at| !rule.heads[at].is_passive);
                order.sort_by_key(|&at| !rule.heads[at].is_removed);
                for at in order {
                    self.try_occurrence(number, at, active)?;
                }
            }
        }
        Ok(())
    }

    /// Tries the `active` constraint as head `at` of a rule with one or two heads. Its partners are
    /// those that are in the store at the start, the newest first.
    fn try_occurrence(&mut self, rule: usize, at: usize, active: i64) -> Result<(), End> {
        let Rule { heads, body, .. } = &self.rules[rule];
        let tuples = if heads.len() == 1 {
            vec![vec![active]]
        } else {
            let with =
                |&partner| if at == 0 { vec![active, partner] } else { vec![partner, active] };
            self.store.keys().rev().map(with).collect()
        };
        for serials in tuples {
            let instance = Instance { rule, serials };
            let Some(bindings) = self.applies(&instance) else { continue };
            if self.fired.len() == MAX_STEPS {
                return Err(End::Steps);
            }
            self.commit(&instance);
            self.run_refined(body, bindings)?;
        }
        Ok(())
    }
}
