//! The instructions that both back ends hand to the same code.
//!
//! Invariant: a service never moves the heap, so it can be called from native code.

use super::state::{Machine, Run};
use super::stop::Stop;
use crate::code::{FunctionId, NO_TERM, Ref, Request, Service, Transition};

impl Run<'_> {
    /// Runs a service. If it stops for the driver, it can run again.
    pub fn serve(&mut self, service: &Service, args: &[Ref]) -> Result<u32, Stop> {
        match service {
            Service::Step(symbol) => {
                let Machine { program, heap, .. } = &mut *self.machine;
                Ok(program.step(self.context.matcher, *symbol, args, &heap.words))
            }
            Service::Equal => Ok(self.equal(args[0], args[1]).into()),
            Service::Matches(candidate) => Ok(self.accepts(Some(*candidate), args[0]).into()),
            Service::Saved(tests) => {
                self.machine.totals.tests_saved += u64::from(*tests);
                Ok(NO_TERM)
            }
            Service::Host(host) => {
                self.note_inspected(args);
                let start = self.machine.heap.next;
                let reply = self.call_host(*host, args);
                self.machine.conclude(start, reply)
            }
            Service::Collect(kind, operation) => self.collect_with(kind, operation, args),
            Service::Inspect => {
                self.note_inspected(args);
                Ok(NO_TERM)
            }
        }
    }

    /// Answers a request if that needs no driver, and otherwise stops for it.
    pub fn answer(&mut self, request: Request, args: &[Ref]) -> Result<Ref, Stop> {
        // Most replies of registered functions are leaves that no rule rewrites.
        if let (Request::Evaluate, &[term]) = (request, args)
            && self.machine.store(self.context).arity(term) == 0
        {
            let Machine { program, heap, .. } = &mut *self.machine;
            let symbol = program.shapes.of(&heap.words, term).symbol;
            if !program.plan_of(self.context, symbol).defined {
                return Ok(term);
            }
        }
        Err(Stop::Ask(request, args.into()))
    }

    /// The function for the candidates of an application.
    #[inline]
    pub fn select(&mut self, transition: &Transition, args: &[Ref]) -> FunctionId {
        let matcher = self.context.matcher;
        let Machine { program, heap, .. } = &mut *self.machine;
        let words = &heap.words[..];
        let header = match *transition {
            Transition::Table(ref table) => {
                table.get(|index| args[index], |term| words[term as usize])
            }
            Transition::Collection(ref kind, from) => return self.choose(kind, from, args[0]),
            Transition::Pair(ref kind) => return self.choose_for_pair(kind, args[0], args[1]),
            // The function for a literal's type is given the literal, which has its header already.
            Transition::Step(symbol) if program.is_literal_type(symbol) => {
                program.shapes.header(words, args[0])
            }
            Transition::Step(symbol) => program.step(matcher, symbol, args, words),
        };
        program.entry(matcher, header)
    }
}
