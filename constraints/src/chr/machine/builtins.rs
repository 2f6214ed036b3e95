//! The instructions on terms: making, unifying and testing them, and calling closures.
//!
//! Invariant: none of them changes the frame or the store.

use super::Machine;
use crate::chr::code::{Code, Op, Pc, REGISTER, Test};
use crate::chr::options::{Call, Host};
use crate::unify::{Mode, Shape, Term, Value};

impl Machine {
    /// Runs one of them, and returns where to go if it fails.
    #[inline(never)]
    pub(super) fn builtin(&mut self, code: &Code, op: &Op) -> Option<Pc> {
        let base = self.frame.base as usize;
        let (to, value) = match *op {
            Op::Arg { to, from, index } => {
                let arg = self.graph.args(self.get(base, from))[index as usize];
                (to, self.graph.resolve(arg))
            }
            Op::Build { to, symbol, args } => {
                let registers = &self.registers[base..];
                let get =
                    |&arg: &Value| arg.index(REGISTER).map_or(arg, |at| registers[at as usize]);
                (to, self.graph.apply(symbol, code.operands(args).iter().map(get)))
            }
            Op::Variable { to, local: false } => (to, self.graph.variable()),
            Op::Variable { to, local: true } => (to, self.graph.local()),
            _ => return self.effect(code, op, base),
        };
        self.registers[base + to as usize] = value;
        None
    }

    fn effect(&mut self, code: &Code, op: &Op, base: usize) -> Option<Pc> {
        let (holds, fail) = match *op {
            Op::Order { accept, a, b, fail } => (
                accept.admits(Some(self.graph.compare(self.get(base, a), self.get(base, b)))),
                fail,
            ),
            Op::Unify { mode: Mode::Tell, a, b, fail } => {
                self.stats.tells += 1;
                (self.graph.unify(self.get(base, a), self.get(base, b), Mode::Tell), fail)
            }
            Op::Unify { mode, a, b, fail } => {
                (self.graph.try_unify(self.get(base, a), self.get(base, b), mode), fail)
            }
            Op::NotUnifiable { a, b, fail } => {
                let mark = self.graph.mark();
                let unifiable = self.graph.unify(self.get(base, a), self.get(base, b), Mode::Tell);
                self.graph.undo(mark);
                (!unifiable, fail)
            }
            Op::Test { test, a, fail } => (self.test(test, self.get(base, a)), fail),
            Op::Host { host, args, fail } => (self.host(host, code.operands(args)), fail),
            _ => {
                match *op {
                    Op::Seal { local } => self.graph.seal(self.registers[base + local as usize]),
                    Op::Mark => self.marks.push(self.graph.mark()),
                    Op::Undo => self.graph.undo(self.marks.pop()?),
                    Op::Commit => self.marks.pop().map(|_| self.graph.commit())?,
                    _ => {}
                }
                return None;
            }
        };
        (!holds).then_some(fail)
    }

    fn test(&mut self, test: Test, value: Value) -> bool {
        let shape = self.graph.shape(value);
        match test {
            Test::Var => matches!(shape, Shape::Variable(_)),
            Test::Nonvar => !matches!(shape, Shape::Variable(_)),
            Test::Atom => {
                matches!(shape, Shape::Apply(_, [])) && self.graph.resolve(value) != Value::NIL
            }
            Test::Number => shape.is_number(),
            Test::Integer => matches!(shape, Shape::Small(_) | Shape::Big(_)),
            Test::Float => matches!(shape, Shape::Float(_)),
            Test::String => matches!(shape, Shape::Str(_)),
            Test::Atomic => !matches!(shape, Shape::Variable(_) | Shape::Apply(_, [_, ..])),
            Test::Compound => matches!(shape, Shape::Apply(_, [_, ..])),
            Test::Callable => {
                matches!(shape, Shape::Apply(..)) && self.graph.resolve(value) != Value::NIL
            }
            Test::IsList => Term { graph: &self.graph, names: None, value }.items().is_some(),
            Test::Ground => {
                self.found.clear();
                self.graph.scan(value, &mut self.found);
                self.found.is_empty()
            }
        }
    }

    fn host(&mut self, host: u32, operands: &[Value]) -> bool {
        let base = self.frame.base as usize;
        let args: Vec<Value> = operands.iter().map(|&operand| self.get(base, operand)).collect();
        match &self.options.hosts[host as usize].2 {
            Host::Guard(guard) => {
                let term = |&value| Term { graph: &self.graph, names: None, value };
                guard(&args.iter().map(term).collect::<Vec<_>>())
            }
            Host::Action(action) => action(&mut Call { graph: &mut self.graph, args: &args }),
        }
    }
}
