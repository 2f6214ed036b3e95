//! The driver: it starts the back ends, and does for them what they cannot do themselves.
//!
//! Invariant: only the driver runs the caller's code, compiles a function, or collects the heap.

mod import;
mod outermost;

use crate::code::{FunctionId, NUMBER, Ref, Request, Task};
use crate::compile::Context;
use crate::machine::{DONE, Fault, Machine, RETRIED, Run, Stop};
use crate::options::{Engine, Reply, Step, Strategy};

impl Run<'_> {
    /// Turns the arguments on top of the stack into a frame that enters `function`.
    fn enter(&mut self, function: FunctionId) {
        self.machine
            .roots
            .stack
            .push(NUMBER | self.machine.program.functions[function as usize].entry);
    }

    /// Replaces the arguments on top of the stack by the function's result.
    fn call(&mut self, function: FunctionId) -> Result<(), Fault> {
        let (arity, roots) =
            (self.machine.program.functions[function as usize].arity, &mut self.machine.roots);
        let at = roots.stack.len() - arity as usize;
        roots.stack.insert(at, NUMBER | DONE);
        roots.clean = roots.clean.min(at);
        self.enter(function);
        self.drive()
    }

    /// Replaces the term on top of the stack by its normal form.
    fn normalise(&mut self) -> Result<(), Fault> {
        let term = self.machine.roots.pop();
        self.machine.roots.stack.push(NUMBER | DONE);
        self.evaluate(term)?;
        self.drive()
    }

    /// Arranges for the normal form of `term` to be returned to the top frame.
    fn evaluate(&mut self, term: Ref) -> Result<(), Fault> {
        if self.context.options.strategy == Strategy::Outermost {
            return self.begin_outermost(term);
        }
        let Machine { program, heap, roots, .. } = &mut *self.machine;
        let function = program
            .function(Task::Walk(program.shapes.list[heap.words[term as usize] as usize].symbol));
        roots.stack.push(term);
        self.enter(function);
        Ok(())
    }

    /// Runs until the nearest `DONE` frame, and leaves the result in its place.
    fn drive(&mut self) -> Result<(), Fault> {
        let mut wanted = 0;
        loop {
            if self.machine.fuel < 0 {
                self.poll()?;
            }
            self.grow_stack(16)?;
            self.reserve(std::mem::take(&mut wanted))?;
            match self.interpret() {
                Stop::Return(DONE) => {
                    let roots = &mut self.machine.roots;
                    roots.stack.push(std::mem::take(&mut roots.value));
                    return Ok(());
                }
                Stop::Return(frame) => self.resume_outermost(frame == RETRIED)?,
                Stop::Refuel(words) => wanted = words,
                Stop::Compile(function) => self.compile(function),
                #[cfg(feature = "native")]
                Stop::Hot(function) => self.compile_natively(function),
                Stop::Ask(request, args) => self.answer(&request, &args)?,
                Stop::Failed(fault) => return Err(fault),
            }
        }
    }

    fn compile(&mut self, id: FunctionId) {
        crate::compile::compile(&mut self.machine.program, self.context, id);
        let function = &mut self.machine.program.functions[id as usize];
        // About where the time spent interpreting it reaches the time to compile it.
        function.countdown = match self.context.options.engine {
            Engine::Auto => 1000 + (20_000 / function.code.len()) as i32,
            Engine::Native => 0,
            Engine::Interpret => i32::MAX,
        };
    }

    fn answer(&mut self, request: &Request, args: &[Ref]) -> Result<(), Fault> {
        let (Context { matcher, options }, machine) = (self.context, &*self.machine);
        let store = machine.store(self.context);
        match *request {
            Request::Evaluate => return self.evaluate(args[0]),
            Request::Trace(counter) => {
                if let Some((tracer, rule)) = options
                    .tracer
                    .as_ref()
                    .zip(matcher.rule(machine.program.counters.rules[counter as usize]))
                {
                    tracer(&Step { rule, redex: store.term(args[0]), result: store.term(args[1]) });
                }
                // A trace is slow, so do not wait for the next poll to notice a request to stop.
                return self.poll();
            }
            Request::Host(symbol) => {
                let host = options
                    .hosts
                    .get(&(machine.program.signature.name(symbol).to_owned(), args.len() as u32));
                let terms: Vec<_> = args.iter().map(|&arg| store.term(arg)).collect();
                let term = match host.and_then(|host| host(&terms)) {
                    None => 0,
                    Some(Reply::Argument(index)) => args.get(index).copied().unwrap_or(0),
                    Some(reply) => self.import_reply(&reply)?,
                };
                self.machine.fuel -= i64::from(term != 0);
                self.machine.roots.value = term;
            }
        }
        Ok(())
    }
}
