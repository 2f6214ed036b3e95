//! Appends instructions: labels, registers, terms and arithmetic.
//!
//! Invariant: until [`Emitter::finish`], every target in the new code is a label.

use hashbrown::HashMap;
use sapwood_syntax::ast::Binary;
use sapwood_syntax::prolog::{Clauses, Kind, Name, Node};
use sapwood_syntax::{Diagnostic, Source};

use super::Linkage;
use crate::chr::arithmetic::{self, Function};
use crate::chr::code::{Code, Handler, Op, Operands, Pc, REGISTER, Register};
use crate::unify::{Graph, Value};

pub(super) type Label = u32;
pub(super) type Emitted<T = ()> = Result<T, Diagnostic>;

pub(super) fn register(register: Register) -> Value {
    Value::tagged(REGISTER, register)
}

pub(super) struct Emitter<'a> {
    pub code: &'a mut Code,
    pub graph: &'a mut Graph,
    pub linkage: &'a Linkage,
    pub clauses: &'a Clauses,
    pub source: Source<'a>,
    /// None in a goal, whose variables are made at once and are then constants.
    pub rule: Option<u32>,
    /// The operand of each variable that has one by now.
    pub scope: HashMap<Name, Value>,
    pub registers: u32,
    /// Within a guard, the variables that it has made.
    pub locals: Option<Vec<Register>>,
    /// See [`Handler::exits`].
    pub exits: [Option<Label>; 2],
    labels: Vec<Pc>,
    start: [usize; 4],
}

impl<'a> Emitter<'a> {
    pub fn new(
        (code, graph, linkage): (&'a mut Code, &'a mut Graph, &'a Linkage),
        clauses: &'a Clauses,
        source: Source<'a>,
    ) -> Self {
        let start = code.extent();
        Emitter {
            code,
            graph,
            linkage,
            clauses,
            source,
            rule: Default::default(),
            scope: Default::default(),
            registers: Default::default(),
            locals: Default::default(),
            exits: Default::default(),
            labels: Default::default(),
            start,
        }
    }

    pub fn error(&self, node: Node, message: impl Into<String>) -> Diagnostic {
        self.source.error(self.clauses.span(node), message)
    }

    pub fn pc(&self) -> Pc {
        self.code.ops.len() as Pc
    }

    pub fn emit(&mut self, op: Op) {
        self.code.ops.push(op);
    }

    /// Emits an instruction whose arithmetic, written at `node`, may fault.
    pub fn emit_fallible(&mut self, op: Op, node: Node) {
        let (pc, span) = (self.pc(), self.clauses.span(node));
        self.code.handlers.push(Handler { pc, rule: self.rule, span, exits: self.exits });
        self.emit(op);
    }

    pub fn label(&mut self) -> Label {
        self.labels.push(0);
        self.labels.len() as Label - 1
    }

    pub fn place(&mut self, label: Label) {
        self.labels[label as usize] = self.pc();
    }

    pub fn here(&mut self) -> Label {
        let label = self.label();
        self.place(label);
        label
    }

    pub fn finish(self) {
        let ops = self.code.ops[self.start[0]..].iter_mut().filter_map(Op::target);
        let handlers = self.code.handlers[self.start[3]..].iter_mut();
        for target in ops.chain(handlers.flat_map(|handler| handler.exits.iter_mut().flatten())) {
            *target = self.labels[*target as usize];
        }
    }

    pub fn allocate(&mut self, count: u32) -> Register {
        self.registers += count;
        self.registers - count
    }

    pub fn operands(&mut self, operands: impl IntoIterator<Item = Value>) -> Operands {
        let start = self.code.operands.len() as u32;
        self.code.operands.extend(operands);
        Operands(start, self.code.operands.len() as u32)
    }

    pub fn constant(&mut self, value: Value) -> Value {
        self.code.constants.extend(value.as_cell().map(|_| value));
        value
    }

    fn fresh(&mut self) -> Value {
        if self.rule.is_none() {
            let variable = self.graph.variable();
            return self.constant(variable);
        }
        let to = self.allocate(1);
        self.emit(Op::Variable { to, local: self.locals.is_some() });
        self.locals.iter_mut().for_each(|locals| locals.push(to));
        register(to)
    }

    pub fn variable(&mut self, name: Name) -> Value {
        self.scope.get(&name).copied().unwrap_or_else(|| {
            let variable = self.fresh();
            self.scope.insert(name, variable);
            variable
        })
    }

    /// A variable, a number or a string.
    pub fn leaf(&mut self, node: Node) -> Value {
        match self.clauses.kind(node) {
            Kind::Variable(name) => self.variable(name),
            Kind::Anonymous => self.fresh(),
            _ => {
                let value = self.graph.import_unshared(self.clauses, node);
                self.constant(value)
            }
        }
    }

    /// The operand for a term. Its ground parts are made once, now.
    pub fn term(&mut self, node: Node) -> Value {
        let mut stack = smallvec::SmallVec::<[Value; 8]>::new();
        for node in self.clauses.subterm(node) {
            let Some((name, arity)) = self.clauses.functor(node) else {
                stack.push(self.leaf(node));
                continue;
            };
            let symbol = self.graph.symbol(name, arity as usize);
            let from = stack.len() - arity as usize;
            let value = if stack[from..].iter().all(|arg| arg.index(REGISTER).is_none()) {
                let value = self.graph.apply(symbol, stack.drain(from..));
                self.constant(value)
            } else {
                let (to, args) = (self.allocate(1), self.operands(stack.drain(from..)));
                self.emit(Op::Build { to, symbol, args });
                register(to)
            };
            stack.push(value);
        }
        stack[0]
    }

    pub fn arguments(&mut self, node: Node) -> Operands {
        let args: Vec<Value> = self.clauses.args(node).into_iter().map(|a| self.term(a)).collect();
        self.operands(args)
    }

    /// The operand for an expression. That of a variable is still to be evaluated.
    pub fn expression(&mut self, node: Node) -> Emitted<Value> {
        let mut stack = Vec::new();
        for node in self.clauses.subterm(node) {
            let value = match self.clauses.functor(node) {
                None => self.leaf(node),
                Some((name, 0)) if let Some(value) = arithmetic::constant(name) => {
                    let value = self.graph.float(value);
                    self.constant(value)
                }
                // Whether an atom is reached is for the run to tell.
                Some((_, 0)) => self.term(node),
                Some((name, arity)) => {
                    let operands = stack.split_off(stack.len() - arity as usize);
                    self.compute(name, &operands, node)?
                }
            };
            stack.push(value);
        }
        Ok(stack[0])
    }

    pub fn compute(&mut self, name: &str, operands: &[Value], node: Node) -> Emitted<Value> {
        let (arity, a, b) = (operands.len() as u32, operands[0], operands[operands.len() - 1]);
        let function = Function::named(name, arity).ok_or_else(|| {
            self.error(node, format!("`{name}/{arity}` is not an arithmetic function"))
        })?;
        let (to, known) = (self.allocate(1), &mut self.code.functions);
        let op = match function {
            Function::Shared(Binary::Add) => Op::Add { to, a, b },
            Function::Shared(Binary::Subtract) => Op::Subtract { to, a, b },
            Function::Mod => Op::Mod { to, a, b },
            _ => {
                let at = known.iter().position(|f| f.0 == name && f.1 == arity);
                let at = at.unwrap_or_else(|| {
                    known.push((name.into(), arity, function));
                    known.len() - 1
                });
                Op::Compute { function: at as u8, to, a, b }
            }
        };
        self.emit_fallible(op, node);
        Ok(register(to))
    }
}
