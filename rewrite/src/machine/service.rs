//! The instructions that both back ends hand to the same code.
//!
//! Invariant: a service never moves the heap, so it can be called from native code.

use sapwood_matcher::arithmetic::{Expression, Failure, Value};
use sapwood_matcher::{Equality, Key, Symbol, SymbolTable, TableAccess};
use sapwood_tables::Op;
use smallvec::SmallVec;

use super::state::{Machine, Run};
use super::stop::{Fault, Stop};
use crate::code::{FunctionId, LITERAL, NO_TERM, Ref, Service, Transition, literal};
use crate::view::Cell;

/// After this many pairs of subterms, a comparison starts again in the way that heeds sharing.
const QUICK_PAIRS: usize = 1 << 22;

impl Run<'_> {
    /// Runs a service. If it stops for the driver, it has allocated nothing and can run again.
    pub fn serve(&mut self, service: &Service, args: &[Ref]) -> Result<u32, Stop> {
        match service {
            Service::Step(symbol) => {
                let Machine { program, heap, .. } = &mut *self.machine;
                let headers = args.iter().map(|&arg| heap.words[arg as usize]);
                Ok(program.step(self.context.matcher, *symbol, headers))
            }
            Service::Equal => Ok(self.equal(args[0], args[1]).into()),
            Service::Matches(candidate) => Ok(self.matches(args[0], *candidate).into()),
            Service::Saved(tests) => {
                self.machine.totals.tests_saved += u64::from(*tests);
                Ok(NO_TERM)
            }
            Service::Compute(brace) => self.compute(brace, args),
        }
    }

    /// The function for the candidates of an application.
    #[inline]
    pub fn select(&mut self, transition: &Transition, args: &[Ref]) -> FunctionId {
        let matcher = self.context.matcher;
        let Machine { program, heap, .. } = &mut *self.machine;
        let header_of = |term: Ref| heap.words[term as usize];
        let header = match *transition {
            Transition::Table(ref table) => table.get(|argument| header_of(args[argument])),
            // The function for a literal's type is given the literal, which has its header already.
            Transition::Step(symbol) if program.is_literal_type(symbol) => header_of(args[0]),
            Transition::Step(symbol) => {
                program.step(matcher, symbol, args.iter().map(|&arg| header_of(arg)))
            }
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
        let below = program.shapes.list[heap.words[term as usize] as usize].state;
        let state = matcher.tables().step(&mut program.cache, above, &[below]);
        matcher.tables().output(&mut program.cache, state).contains(&candidate)
    }

    /// Whether two terms are equal, modulo commutativity if the rules ask for that.
    fn equal(&self, a: Ref, b: Ref) -> bool {
        let declarations = self.context.matcher.rule_set().declarations();
        if !declarations.equality_is_commutative()
            && let Some(equal) = self.equal_as_trees(a, b)
        {
            return equal;
        }
        let view = self.machine.store(self.context).term(a);
        Equality::default().equal(&view, declarations, view.root(), Cell::at(b))
    }

    /// Compares two terms by their headers, and keeps no record of the pairs that it has seen. On
    /// shared terms that can take exponential time, so it gives up after [`QUICK_PAIRS`].
    #[inline]
    fn equal_as_trees(&self, a: Ref, b: Ref) -> Option<bool> {
        let words = &self.machine.heap.words[..];
        let shapes = &self.machine.program.shapes;
        // The two headers of a pair stand for the same symbol and state.
        let significant_bits = !u32::from(shapes.paired);
        let mut pairs = SmallVec::<[(Ref, Ref); 32]>::from_slice(&[(a, b)]);
        for _ in 0..QUICK_PAIRS {
            let Some((a, b)) = pairs.pop() else { return Some(true) };
            let mut a = a as usize;
            let mut b = b as usize;
            // Last arguments are followed at once, so that lists and numerals need no stack.
            while a != b {
                let layout = shapes.layouts[words[a] as usize];
                // A term with no arguments is made once, so at two places there are two terms.
                if (words[a] ^ words[b]) & significant_bits != 0 || layout == 0 {
                    return Some(false);
                }
                if layout == LITERAL {
                    if literal::payload(&words[a..]) != literal::payload(&words[b..]) {
                        return Some(false);
                    }
                    break;
                }
                let last = layout as usize;
                pairs.extend((1..last).map(|field| (words[a + field], words[b + field])));
                a = words[a + last] as usize;
                b = words[b + last] as usize;
            }
        }
        None
    }

    /// The value of a brace over `args`, or `NO_TERM` if it has none.
    fn compute(&mut self, brace: &Expression, args: &[Ref]) -> Result<Ref, Stop> {
        let Machine { program, heap, .. } = &mut *self.machine;
        let operand = |index: u32| {
            let words = &heap.words[args[index as usize] as usize..];
            if program.shapes.layouts[words[0] as usize] != LITERAL {
                return None;
            }
            match literal::payload(words) {
                &[string] => Value::of(program.signature.head(Symbol::new(string))),
                payload => Some(Value::Int(literal::integer(payload))),
            }
        };
        let words = match brace.evaluate(operand) {
            // Only the host yields terms, and a brace that calls it is the driver's work.
            Err(Failure::Undefined | Failure::NoHost) | Ok(Value::Node(_)) => return Ok(NO_TERM),
            Err(Failure::TooLarge) => return Err(Stop::Failed(Fault::IntegerSize)),
            // The first two operands are the terms `false` and `true`.
            Ok(Value::Bool(value)) => return Ok(args[usize::from(value)]),
            Ok(Value::Int(value)) => program.literal(self.context.matcher, Key::Int(&value)),
            Ok(Value::Str(text)) => {
                // The text is borrowed from the signature, which making the literal may change.
                let text = text.into_owned();
                program.literal(self.context.matcher, Key::Str(&text))
            }
        };
        if heap.next + words.len() > heap.limit {
            return Err(Stop::Refuel(words.len()));
        }
        Ok(heap.push(words))
    }
}
