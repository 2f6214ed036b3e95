//! Evaluates a brace that calls registered functions.
//!
//! Invariant: each term that the brace holds is on the stack, where the collector finds it, and a
//! [`Value::Node`] is its index there.

use sapwood_matcher::Key;
use sapwood_matcher::arithmetic::{Expression, Failure, Function, Scope, Value};

use super::stack::STACK_MARGIN;
use crate::code::{NO_TERM, Ref};
use crate::machine::{Fault, Run};
use crate::options::Reply;

struct HostScope<'r, 'a> {
    run: &'r mut Run<'a>,
    /// Where the operands start on the stack.
    base: usize,
    /// What stopped the evaluation, if the brace itself is not to blame.
    fault: Option<Fault>,
}

impl Run<'_> {
    /// Returns to the top frame the value of `brace` over `operands`, or `NO_TERM` if it has none.
    pub(super) fn compute_with_host(
        &mut self,
        brace: &Expression,
        operands: &[Ref],
    ) -> Result<(), Fault> {
        let base = self.machine.roots.stack.len();
        self.machine.roots.stack.extend(operands);
        let mut scope = HostScope { run: self, base, fault: None };
        let result = brace.evaluate_in(&mut scope);
        if let Some(fault) = scope.fault {
            return Err(fault);
        }
        let term = match result {
            Ok(value) => {
                self.push_value(&value)?;
                self.machine.roots.pop()
            }
            Err(Failure::TooLarge) => return Err(Fault::IntegerSize),
            Err(Failure::Undefined | Failure::NoHost) => NO_TERM,
        };
        self.machine.roots.truncate(base);
        self.machine.roots.value = term;
        Ok(())
    }

    fn push_value(&mut self, value: &Value<'_>) -> Result<(), Fault> {
        self.grow_stack(STACK_MARGIN)?;
        match value {
            Value::Int(value) => self.push_literal(Key::Int(value)).map(drop),
            Value::Str(text) => self.push_literal(Key::Str(text)).map(drop),
            Value::Bool(value) => {
                let symbol = self.machine.program.boolean(*value);
                self.construct(symbol, None)
            }
            Value::Node(index) => {
                let stack = &mut self.machine.roots.stack;
                stack.push(stack[*index as usize]);
                Ok(())
            }
        }
    }
}

impl HostScope<'_, '_> {
    fn literal_at(&self, index: usize) -> Option<Value<'static>> {
        let term =
            self.run.machine.store(self.run.context).term(self.run.machine.roots.stack[index]);
        match term.as_str() {
            Some(text) => Some(Value::Str(text.to_owned().into())),
            None => term.to_int().map(Value::Int),
        }
    }

    /// The reply of `function`, unless it declines.
    fn ask(
        &mut self,
        function: &Function,
        arguments: &[Value<'_>],
    ) -> Result<Option<Value<'static>>, Fault> {
        let run = &mut *self.run;
        let first = run.machine.roots.stack.len();
        for argument in arguments {
            run.push_value(argument)?;
        }
        let arguments = run.machine.roots.stack[first..].to_vec();
        let store = run.machine.store(run.context);
        let terms: Vec<_> = arguments.iter().map(|&argument| store.term(argument)).collect();
        let host = run.context.options.host(&function.name, function.arity);
        let reply = match host.and_then(|host| host(&terms)) {
            None => return Ok(None),
            Some(Reply::Bool(value)) => return Ok(Some(Value::Bool(value))),
            Some(reply) => reply,
        };
        let term = run.import_reply(&reply, &arguments)?;
        if term == NO_TERM {
            return Ok(None);
        }
        run.machine.roots.truncate(first);
        run.machine.roots.stack.push(term);
        Ok(Some(self.literal_at(first).unwrap_or(Value::Node(first as u32))))
    }
}

impl<'v> Scope<'v> for HostScope<'_, '_> {
    fn literal(&mut self, operand: u32) -> Option<Value<'v>> {
        self.literal_at(self.base + operand as usize)
    }

    fn subtree(&mut self, operand: u32) -> Option<Value<'v>> {
        Some(Value::Node(self.base as u32 + operand))
    }

    fn call(
        &mut self,
        _: usize,
        function: &Function,
        arguments: &[Value<'v>],
    ) -> Result<Value<'v>, Failure> {
        let reply = self.ask(function, arguments).unwrap_or_else(|fault| {
            self.fault = Some(fault);
            None
        });
        reply.ok_or(Failure::Undefined)
    }
}
