//! The instructions that both engines hand to the same code.
//!
//! Invariant: a service never moves the heap, so it can be called from native code.

use sapwood_matcher::arithmetic::{Expression, Failure, Value};
use sapwood_matcher::{Equality, Key, Symbol, SymbolTable, TableAccess};
use sapwood_tables::Op;

use super::{Fault, Machine, Run, Stop};
use crate::code::{FunctionId, LITERAL, Ref, Service, Transition, literal};

/// Past this many pairs, a comparison starts again in the way that heeds sharing.
const QUICK_PAIRS: usize = 1 << 22;

impl Run<'_> {
    pub fn serve(&mut self, service: &Service, args: &[Ref]) -> Result<u32, Stop> {
        let (matcher, Machine { program, heap, .. }) = (self.context.matcher, &mut *self.machine);
        Ok(match service {
            Service::Step(symbol) => {
                program.step(matcher, *symbol, args.iter().map(|&arg| heap.words[arg as usize]))
            }
            Service::Equal => self.equal(args[0], args[1]).into(),
            Service::Matches(id) => {
                let above = matcher
                    .rule_set()
                    .signature()
                    .find(Key::Condition)
                    .map_or(Op::UNKNOWN, |symbol| Op(symbol.index()));
                let below = program.shapes.list[heap.words[args[0] as usize] as usize].state;
                let state = matcher.tables().step(&mut program.cache, above, &[below]);
                matcher.tables().output(&mut program.cache, state).contains(id).into()
            }
            Service::Saved(tests) => {
                self.machine.totals.saved += u64::from(*tests);
                0
            }
            Service::Compute(brace) => return self.compute(brace, args),
        })
    }

    /// The function for the candidates of an application.
    #[inline]
    pub fn select(&mut self, transition: &Transition, args: &[Ref]) -> FunctionId {
        let (matcher, Machine { program, heap, .. }) = (self.context.matcher, &mut *self.machine);
        let header = match *transition {
            Transition::Table(ref table) => {
                table.get(|argument| heap.words[args[argument] as usize])
            }
            Transition::Step(symbol) if program.is_literal_type(symbol) => {
                heap.words[args[0] as usize]
            }
            Transition::Step(symbol) => {
                program.step(matcher, symbol, args.iter().map(|&arg| heap.words[arg as usize]))
            }
        };
        program.entry(matcher, header)
    }

    fn equal(&self, a: Ref, b: Ref) -> bool {
        let (words, shapes) = (&self.machine.heap.words[..], &self.machine.program.shapes);
        let declarations = self.context.matcher.rule_set().declarations();
        let mut pairs = smallvec::SmallVec::<[(Ref, Ref); 32]>::from_slice(&[(a, b)]);
        let mut budget = if declarations.equality_is_commutative() { 0 } else { QUICK_PAIRS };
        let mask = !u32::from(shapes.paired);
        while budget > 0 {
            let Some((a, b)) = pairs.pop() else { return true };
            let (mut a, mut b) = (a as usize, b as usize);
            while a != b {
                let layout = shapes.layouts[words[a] as usize];
                if (words[a] ^ words[b]) & mask != 0 || layout == 0 {
                    return false;
                } else if layout == LITERAL {
                    if literal::payload(&words[a..]) != literal::payload(&words[b..]) {
                        return false;
                    }
                    break;
                }
                pairs
                    .extend((1..layout as usize).map(|field| (words[a + field], words[b + field])));
                (a, b) = (words[a + layout as usize] as usize, words[b + layout as usize] as usize);
            }
            budget -= 1;
        }
        let view = self.machine.store(self.context).term(a);
        Equality::default().equal(&view, declarations, view.root(), crate::view::Cell::at(b))
    }

    fn compute(&mut self, brace: &Expression, args: &[Ref]) -> Result<Ref, Stop> {
        let Machine { program, heap, .. } = &mut *self.machine;
        let operand = |index: u32| {
            let words = &heap.words[args[index as usize] as usize..];
            match (program.shapes.layouts[words[0] as usize] == LITERAL)
                .then(|| literal::payload(words))?
            {
                &[symbol] => Value::of(program.signature.head(Symbol::new(symbol))),
                payload => Some(Value::Int(literal::integer(payload))),
            }
        };
        let words = match brace.evaluate(operand) {
            Err(Failure::Undefined) => return Ok(0),
            Err(Failure::TooLarge) => return Err(Stop::Failed(Fault::IntegerSize)),
            Ok(Value::Bool(value)) => return Ok(args[usize::from(value)]),
            Ok(Value::Int(value)) => program.literal(self.context.matcher, Key::Int(&value)),
            Ok(Value::Str(text)) => {
                let text = text.to_owned();
                program.literal(self.context.matcher, Key::Str(&text))
            }
        };
        if heap.next + words.len() > heap.limit {
            Err(Stop::Refuel(words.len()))
        } else {
            Ok(heap.push(words))
        }
    }
}
