//! The instructions on terms: making, unifying and testing them, and calling closures.
//!
//! Invariant: none of them changes the frame or the set of constraints.

use super::state::Machine;
use crate::chr::code::{Code, Op, Pc, TypeTest};
use crate::chr::options::{Call, Closure};
use crate::unify::{Mode, Shape, Term, Value};

impl Machine {
    /// Runs an instruction on terms. If it is a test that fails, returns where to go.
    #[inline(never)]
    pub(super) fn run_builtin(&mut self, code: &Code, op: &Op) -> Option<Pc> {
        let graph = &mut self.store.graph;
        let stack = &mut self.stack;
        let base = stack.frame.base as usize;
        match *op {
            Op::Arg { to, from, index } => {
                let arg = graph.args(stack.get(base, from))[index as usize];
                stack.registers[base + to as usize] = graph.resolve(arg);
            }
            Op::Build { to, symbol, args } => {
                let args = code.operands(args).iter().map(|&arg| stack.get(base, arg));
                stack.registers[base + to as usize] = graph.apply(symbol, args);
            }
            Op::Variable { to, local } => {
                let variable = if local { graph.local() } else { graph.variable() };
                stack.registers[base + to as usize] = variable;
            }
            Op::Seal { local } => graph.seal(stack.registers[base + local as usize]),
            Op::Mark => self.marks.push(graph.mark()),
            Op::Undo => {
                if let Some(mark) = self.marks.pop() {
                    graph.undo(mark);
                }
            }
            Op::Commit => {
                if self.marks.pop().is_some() {
                    graph.commit();
                }
            }
            _ => return self.run_test(code, op, base),
        }
        None
    }

    /// Runs an instruction on terms that can fail, and returns where to go if it does.
    fn run_test(&mut self, code: &Code, op: &Op, base: usize) -> Option<Pc> {
        let graph = &mut self.store.graph;
        let get = |operand| self.stack.get(base, operand);
        let unless = |holds: bool, fail: Pc| if holds { None } else { Some(fail) };
        match *op {
            Op::Order { accept, a, b, fail } => {
                unless(accept.admits(Some(graph.compare(get(a), get(b)))), fail)
            }
            Op::Unify { mode: Mode::Tell, a, b, fail } => {
                self.store.stats.tells += 1;
                // A failure ends either the goal or a trial, so nothing needs undoing here.
                unless(graph.unify(get(a), get(b), Mode::Tell), fail)
            }
            Op::Unify { mode, a, b, fail } => unless(graph.try_unify(get(a), get(b), mode), fail),
            Op::NotUnifiable { a, b, fail } => {
                let mark = graph.mark();
                let unifiable = graph.unify(get(a), get(b), Mode::Tell);
                graph.undo(mark);
                unless(!unifiable, fail)
            }
            Op::TypeTest { test, a, fail } => {
                let term = get(a);
                unless(self.has_type(test, term), fail)
            }
            Op::Host { host, args, fail } => {
                let args: Vec<Value> = code.operands(args).iter().map(|&arg| get(arg)).collect();
                unless(self.call_host(host, &args), fail)
            }
            // The loop runs every other instruction itself.
            _ => None,
        }
    }

    fn has_type(&mut self, test: TypeTest, value: Value) -> bool {
        let graph = &mut self.store.graph;
        let shape = graph.shape(value);
        match test {
            TypeTest::Var => matches!(shape, Shape::Variable(_)),
            TypeTest::Nonvar => !matches!(shape, Shape::Variable(_)),
            // As in SWI-Prolog, `[]` is atomic, but is neither an atom nor callable.
            TypeTest::Atom => {
                matches!(shape, Shape::Apply(_, [])) && graph.resolve(value) != Value::NIL
            }
            TypeTest::Callable => {
                matches!(shape, Shape::Apply(..)) && graph.resolve(value) != Value::NIL
            }
            TypeTest::Number => shape.is_number(),
            TypeTest::Integer => matches!(shape, Shape::Small(_) | Shape::Big(_)),
            TypeTest::Float => matches!(shape, Shape::Float(_)),
            TypeTest::String => matches!(shape, Shape::Str(_)),
            TypeTest::Atomic => !matches!(shape, Shape::Variable(_) | Shape::Apply(_, [_, ..])),
            TypeTest::Compound => matches!(shape, Shape::Apply(_, [_, ..])),
            TypeTest::IsList => Term::unnamed(graph, value).items().is_some(),
            TypeTest::Ground => {
                let variables = &mut self.store.scanned;
                variables.clear();
                graph.scan(value, variables);
                variables.is_empty()
            }
        }
    }

    /// Calls one of the host's closures, and returns its answer.
    fn call_host(&mut self, host: u32, args: &[Value]) -> bool {
        let graph = &mut self.store.graph;
        match &self.options.hosts[host as usize].closure {
            Closure::Guard(guard) => {
                let terms: Vec<_> = args.iter().map(|&arg| Term::unnamed(graph, arg)).collect();
                guard(&terms)
            }
            Closure::Action(action) => action(&mut Call { graph, args }),
        }
    }
}
