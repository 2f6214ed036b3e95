//! The driver's loop, which runs the interpreter and serves it each time that it stops.
//!
//! Invariant: whenever the interpreter starts, there is fuel, and room on the heap and the stack.

use super::stack::STACK_MARGIN;
use crate::code::{FunctionId, NEVER_HOT, Ref, Request, Task};
use crate::compile::{Event, compile};
use crate::machine::{DriverFrame, Fault, Machine, Run, Stop};
use crate::options::{Engine, Step, Strategy};

/// A function is hot about when the time spent interpreting it reaches the time to compile it. That
/// is after so many entries, and as many more as it takes to run so many instructions.
const HOT_ENTRIES: i32 = 1000;
const HOT_INSTRUCTIONS: usize = 20_000;

impl Run<'_> {
    /// Replaces the arguments on top of the stack by the function's result.
    pub(super) fn call(&mut self, function: FunctionId) -> Result<(), Fault> {
        let arity = self.machine.program.functions[function as usize].arity;
        let roots = &mut self.machine.roots;
        let first_arg = roots.stack.len() - arity as usize;
        // The arguments become the callee's frame, so the frame that it returns to goes below.
        roots.stack.insert(first_arg, DriverFrame::Done.word());
        roots.mark_changed(first_arg);
        self.push_entry(function);
        self.drive()
    }

    /// Replaces the term on top of the stack by its normal form.
    pub(super) fn normalise(&mut self) -> Result<(), Fault> {
        let term = self.machine.roots.pop();
        self.machine.roots.stack.push(DriverFrame::Done.word());
        self.begin_evaluation(term)?;
        self.drive()
    }

    /// Arranges for the normal form of `term` to be returned to the top frame.
    fn begin_evaluation(&mut self, term: Ref) -> Result<(), Fault> {
        if self.context.options.strategy == Strategy::Outermost {
            return self.begin_outermost(term);
        }
        let Machine { program, heap, roots, .. } = &mut *self.machine;
        let symbol = program.shapes.of(&heap.words, term).symbol;
        let function = program.function(Task::Walk(symbol));
        roots.stack.push(term);
        self.push_entry(function);
        Ok(())
    }

    /// Runs until the nearest [`DriverFrame::Done`], and leaves the result in its place.
    fn drive(&mut self) -> Result<(), Fault> {
        let mut words_wanted = 0;
        loop {
            if self.machine.fuel < 0 {
                self.poll()?;
            }
            self.grow_stack(STACK_MARGIN)?;
            self.reserve(std::mem::take(&mut words_wanted))?;
            match self.interpret() {
                Stop::Return(DriverFrame::Done) => {
                    let roots = &mut self.machine.roots;
                    roots.stack.push(std::mem::take(&mut roots.value));
                    return Ok(());
                }
                Stop::Return(DriverFrame::Visited) => self.resume_at_focus()?,
                Stop::Return(DriverFrame::Retried) => self.resume_at_ancestor()?,
                Stop::Refuel(words) => words_wanted = words,
                Stop::Compile(function) => self.compile(function),
                #[cfg(feature = "native")]
                Stop::Hot(function) => self.compile_natively(function),
                Stop::Ask(Request::Evaluate, args) => self.begin_evaluation(args[0])?,
                Stop::Ask(Request::Trace(counter), args) => {
                    self.trace(counter, args[0], args[1])?
                }
                Stop::Failed(fault) => return Err(fault),
            }
        }
    }

    /// Makes a function's register code, and starts its countdown to native code.
    fn compile(&mut self, id: FunctionId) {
        compile(&mut self.machine.program, self.context, id);
        let function = &mut self.machine.program.functions[id as usize];
        function.countdown = match self.context.options.engine {
            Engine::Auto => HOT_ENTRIES + (HOT_INSTRUCTIONS / function.code.len()) as i32,
            Engine::Native => 0,
            Engine::Interpret => NEVER_HOT,
        };
    }

    /// Shows the tracer one step of the rule with this counter.
    fn trace(&mut self, counter: u32, redex: Ref, result: Ref) -> Result<(), Fault> {
        if let Some(tracer) = &self.context.options.tracer
            && let Event::Firing(rule) = self.machine.program.counters.events[counter as usize]
            && let Some(rule) = self.context.matcher.rule(rule)
        {
            let store = self.machine.store(self.context);
            tracer(&Step { rule, redex: store.term(redex), result: store.term(result) });
        }
        // A trace is slow, so do not wait for the next poll to notice a request to stop.
        self.poll()
    }
}
