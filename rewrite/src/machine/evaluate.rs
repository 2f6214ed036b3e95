//! Finds the value of a brace: by a formula where one can tell, and else by the general evaluator.
//!
//! Invariant: no term moves meanwhile, so a [`Value::Node`] is simply a reference.

use sapwood_matcher::arithmetic::{self, Failure, Function, Scope, Step, Value};

use super::heap::NoRoom;
use super::state::Run;
use super::stop::{Fault, Operands, Stop};
use crate::code::brace::Brace;
use crate::code::{NO_TERM, Ref};
use crate::view::Cell;

impl Run<'_> {
    /// The value of `brace`, or `NO_TERM` if it has none. `operand` gives each of its `arity` terms.
    #[inline(never)]
    pub fn compute(
        &mut self,
        brace: &Brace,
        arity: usize,
        operand: impl Fn(usize) -> Ref,
    ) -> Result<Ref, Stop> {
        let start = self.machine.heap.next;
        match self.machine.run_formulas(brace, &operand) {
            Ok(Some(term)) => Ok(term),
            Ok(None) => self.evaluate(brace, &(0..arity).map(operand).collect::<Operands>()),
            Err(no_room) => Err(self.machine.start_again(start, no_room)),
        }
    }

    #[inline(never)]
    fn evaluate(&mut self, brace: &Brace, args: &[Ref]) -> Result<Ref, Stop> {
        self.machine.has_detoured = true;
        if brace.expression.steps().iter().any(|step| matches!(step, Step::Argument(_))) {
            self.note_inspected(args);
        }
        let start = self.machine.heap.next;
        let mut scope = HeapScope { run: self, brace, args, no_room: None };
        let outcome = brace.expression.evaluate_in(&mut scope);
        let made = match (scope.no_room, outcome) {
            (Some(no_room), _) => Err(no_room),
            (None, Ok(value)) => scope.term_of(&value),
            (None, Err(Failure::Undefined | Failure::NoHost)) => Ok(NO_TERM),
            (None, Err(Failure::TooLarge)) => return Err(Fault::IntegerSize.into()),
            (None, Err(Failure::TooLong)) => return Err(Fault::StringSize.into()),
        };
        self.machine.conclude(start, made)
    }
}

struct HeapScope<'r, 'a> {
    run: &'r mut Run<'a>,
    brace: &'r Brace,
    args: &'r [Ref],
    /// What has stopped the evaluation, if the brace itself is not to blame.
    no_room: Option<NoRoom>,
}

impl HeapScope<'_, '_> {
    /// The value of `term`, if it is a literal or a truth value.
    fn value_of(&self, term: Ref) -> Option<Value<'static>> {
        if term == self.brace.true_term || term == self.brace.false_term {
            return Some(Value::Bool(term == self.brace.true_term));
        }
        self.run.machine.store(self.run.context).literal(term).map(Value::into_owned)
    }

    fn term_of(&mut self, value: &Value<'_>) -> Result<Ref, NoRoom> {
        match *value {
            Value::Node(term) => Ok(term),
            Value::Bool(true) => Ok(self.brace.true_term),
            Value::Bool(false) => Ok(self.brace.false_term),
            _ => value.key().map_or(Ok(NO_TERM), |key| self.run.make_leaf(key)),
        }
    }

    /// The reply to the call at `step`, or `NO_TERM`.
    fn ask(&mut self, step: usize, arguments: &[Value<'_>]) -> Result<Ref, NoRoom> {
        let Some(host) = self.brace.hosts[step] else { return Ok(NO_TERM) };
        let mut args = Operands::new();
        for argument in arguments {
            args.push(self.term_of(argument)?);
        }
        self.run.call_host(host, &args)
    }
}

impl<'v> Scope<'v> for HeapScope<'_, '_> {
    fn literal(&mut self, index: u32) -> Option<Value<'v>> {
        self.value_of(self.args[index as usize])
    }

    fn subtree(&mut self, index: u32) -> Option<Value<'v>> {
        Some(Value::Node(self.args[index as usize]))
    }

    fn is_free(&mut self, whole: &Value<'v>, part: &Value<'v>) -> Result<bool, Failure> {
        let view = self.run.machine.store(self.run.context).term(self.brace.true_term);
        Ok(arithmetic::is_free(&view, whole, part, Cell::at))
    }

    fn call(
        &mut self,
        step: usize,
        _: &Function,
        arguments: &[Value<'v>],
    ) -> Result<Value<'v>, Failure> {
        let reply = self.ask(step, arguments).unwrap_or_else(|no_room| {
            self.no_room = Some(no_room);
            NO_TERM
        });
        if reply == NO_TERM {
            return Err(Failure::Undefined);
        }
        Ok(self.value_of(reply).unwrap_or(Value::Node(reply)))
    }
}
