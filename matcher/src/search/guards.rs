//! Tests a rule's conditions during a search, each as soon as its variables are bound.
//!
//! Invariant: to a brace, a [`Value::Node`] is the number of a variable.

use hashbrown::HashSet;
use sapwood_base::slab::NONE;
use sapwood_syntax::ast::Builtin;

use super::solver::{Bound, Search};
use super::subject::Subject;
use crate::arithmetic::{Failure, Scope, Value};
use crate::rule::searched::{Operand, Question, Test};
use crate::{Key, Symbol, SymbolTable};

impl Search<'_> {
    /// Makes the tests that binding `variable` has completed; without one, those that have no variables.
    pub(super) fn tests_hold(&mut self, variable: Option<u32>) -> bool {
        let pattern = self.pattern;
        pattern.tests.iter().all(|test| {
            let is_bound = |&variable: &u32| self.solver.bindings[variable as usize].value != NONE;
            let is_due = variable.is_none_or(|variable| test.variables.contains(&variable));
            !(is_due && test.variables.iter().all(is_bound)) || self.holds(test)
        })
    }

    fn holds(&mut self, test: &Test) -> bool {
        let Search { solver, subject, .. } = self;
        let value_of = |variable: &u32| solver.bindings[*variable as usize].value;
        let looks_inside = match &test.question {
            Question::Holds(guard) => guard.builtins().any(|function| function == Builtin::Free),
            Question::Compare {
                left: Operand::Variable(a),
                right: Operand::Variable(b),
                wants_equal,
            } => {
                return subject.equal(value_of(a), value_of(b)) == *wants_equal;
            }
            Question::Compare { .. } => true,
        };
        for variable in test.variables.iter().filter(|_| looks_inside) {
            subject.class(value_of(variable));
        }
        let mut scope = Bindings { subject, bindings: &solver.bindings, work: &mut solver.work };
        match &test.question {
            Question::Holds(guard) => guard.evaluate_in(&mut scope) == Ok(Value::Bool(true)),
            Question::Compare { left, right, wants_equal } => {
                // A term that is no value stays `None`, and differs from every value.
                let [left, right] = [left, right].map(|operand| match operand {
                    Operand::Variable(variable) => Ok(scope.literal(*variable)),
                    Operand::Value(brace) => brace.evaluate_in(&mut scope).map(Some),
                });
                left.is_ok() && right.is_ok() && (left == right) == *wants_equal
            }
        }
    }
}

struct Bindings<'a> {
    subject: &'a Subject,
    bindings: &'a [Bound],
    work: &'a mut u64,
}

impl<'a> Bindings<'a> {
    fn literal_at(&self, value: u32) -> Option<Value<'a>> {
        let value = self.subject.value(value);
        match self.subject.keys.key(Symbol::new(value.label))? {
            Key::Name(name, _) => Value::of(Key::Name(name, value.arguments.len)),
            literal => Value::of(literal),
        }
    }

    fn is(&self, value: u32, part: &Value<'a>) -> bool {
        match *part {
            Value::Node(variable) => {
                self.subject.value(value).class
                    == self.subject.value(self.bindings[variable as usize].value).class
            }
            _ => self.literal_at(value).as_ref() == Some(part),
        }
    }
}

impl<'a> Scope<'a> for Bindings<'a> {
    fn literal(&mut self, variable: u32) -> Option<Value<'a>> {
        self.literal_at(self.bindings[variable as usize].value)
    }

    fn is_free(&mut self, whole: &Value<'a>, part: &Value<'a>) -> Result<bool, Failure> {
        /// A walk starts to note the classes that it has seen after so many values.
        const UNRECORDED_VISITS: usize = 256;

        let &Value::Node(whole) = whole else {
            let part = if let Value::Node(variable) = *part {
                self.literal(variable)
            } else {
                Some(part.clone())
            };
            return Ok(part.as_ref() != Some(whole));
        };
        let mut pending =
            smallvec::SmallVec::<[u32; 16]>::from_slice(&[self.bindings[whole as usize].value]);
        let mut seen = HashSet::new();
        let mut visits = 0;
        while let Some(value) = pending.pop() {
            visits += 1;
            *self.work += 1;
            if self.is(value, part) {
                return Ok(false);
            } else if visits <= UNRECORDED_VISITS || seen.insert(self.subject.value(value).class) {
                pending.extend(self.subject.arguments(value));
            }
        }
        Ok(true)
    }
}
