//! The instructions that both back ends hand to the same code.
//!
//! Invariant: a service never moves the heap, so it can be called from native code.

use sapwood_matcher::{Key, SymbolTable, TableAccess};
use sapwood_tables::Op;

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
            Service::Matches(candidate) => Ok(self.matches(args[0], *candidate).into()),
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
            && self.machine.store(self.context).fields(term).is_empty()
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
            // The function for a literal's type is given the literal, which has its header already.
            Transition::Step(symbol) if program.is_literal_type(symbol) => {
                program.shapes.header(words, args[0])
            }
            Transition::Step(symbol) => program.step(matcher, symbol, args, words),
        };
        program.entry(matcher, header)
    }

    /// Whether `term` matches the pattern of a condition, which the tables report as `candidate`.
    fn matches(&mut self, term: Ref, candidate: u32) -> bool {
        let matcher = self.context.matcher;
        let Machine { program, heap, .. } = &mut *self.machine;
        // In the tables such a pattern stands below a symbol of its own, so that takes one more step.
        let condition = matcher.rule_set().signature().find(Key::Condition);
        let above = condition.map_or(Op::UNKNOWN, |symbol| Op(symbol.index()));
        let below = program.shapes.of(&heap.words, term).state;
        let state = matcher.tables().step(&mut program.cache, above, &[below]);
        matcher.tables().output(&mut program.cache, state).contains(&candidate)
    }
}
