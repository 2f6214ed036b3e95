//! Appends instructions to the code, and keeps track of labels, registers and variables. It
//! compiles terms and arithmetic; the later stages are built on it.
//!
//! Invariant: until [`Emitter::finish`], every target in the new code is a label.

use hashbrown::HashMap;
use sapwood_syntax::ast::Binary;
use sapwood_syntax::prolog::{Clauses, Kind, Name, Node};
use sapwood_syntax::{Diagnostic, Source};
use smallvec::SmallVec;

use super::linkage::Linkage;
use crate::chr::arithmetic::{self, Function};
use crate::chr::code::{
    Code, Extent, FaultExits, Handler, NamedFunction, Op, Operands, Pc, REGISTER, Register,
};
use crate::unify::{Graph, Value};

/// A position in the code that may not be known yet.
pub(super) type Label = u32;

/// The operand that reads a register.
pub(super) fn register(register: Register) -> Value {
    Value::tagged(REGISTER, register)
}

pub(super) struct Emitter<'a> {
    pub code: &'a mut Code,
    pub graph: &'a mut Graph,
    pub linkage: &'a Linkage,
    pub clauses: &'a Clauses,
    source: Source<'a>,
    /// The rule that is being compiled, unless it is a goal.
    rule: Option<u32>,
    /// The operand of each variable that has one so far.
    pub scope: HashMap<Name, Value>,
    /// How many registers are in use.
    pub registers: u32,
    /// Within a guard, the registers of the variables that it has made.
    pub locals: Option<Vec<Register>>,
    /// The labels that faults in the next instructions lead to.
    pub exits: FaultExits,
    /// The position of each label.
    labels: Vec<Pc>,
    /// Where the new code starts.
    start: Extent,
}

impl<'a> Emitter<'a> {
    pub fn new(
        code: &'a mut Code,
        graph: &'a mut Graph,
        linkage: &'a Linkage,
        clauses: &'a Clauses,
        source: Source<'a>,
    ) -> Self {
        Emitter {
            start: code.extent(),
            code,
            graph,
            linkage,
            clauses,
            source,
            rule: None,
            scope: HashMap::new(),
            registers: 0,
            locals: None,
            exits: FaultExits::default(),
            labels: Vec::new(),
        }
    }

    /// Starts a piece of code for a rule, with no variables and no registers in use.
    pub fn begin_rule(&mut self, number: u32) {
        self.rule = Some(number);
        self.scope.clear();
        self.registers = 0;
    }

    pub fn error(&self, node: Node, message: impl Into<String>) -> Diagnostic {
        self.source.error(self.clauses.span(node), message)
    }

    /// The position of the next instruction.
    pub fn pc(&self) -> Pc {
        self.code.ops.len() as Pc
    }

    pub fn emit(&mut self, op: Op) {
        self.code.ops.push(op);
    }

    /// Emits an instruction whose arithmetic, written at `node`, may fault.
    pub fn emit_fallible(&mut self, op: Op, node: Node) {
        let span = self.clauses.span(node);
        let handler = Handler { pc: self.pc(), rule: self.rule, span, exits: self.exits };
        self.code.handlers.push(handler);
        self.emit(op);
    }

    /// A new label, which must be placed before the code is finished.
    pub fn label(&mut self) -> Label {
        self.labels.push(0);
        self.labels.len() as Label - 1
    }

    /// Makes a label stand for the next instruction.
    pub fn place(&mut self, label: Label) {
        self.labels[label as usize] = self.pc();
    }

    /// A new label for the next instruction.
    pub fn here(&mut self) -> Label {
        let label = self.label();
        self.place(label);
        label
    }

    /// Replaces the labels in the new code by their positions.
    pub fn finish(self) {
        let resolve = |target: &mut Pc| *target = self.labels[*target as usize];
        for target in self.code.ops[self.start.ops..].iter_mut().filter_map(Op::target) {
            resolve(target);
        }
        for handler in &mut self.code.handlers[self.start.handlers..] {
            let FaultExits { unbound, other } = &mut handler.exits;
            for target in [unbound, other].into_iter().flatten() {
                resolve(target);
            }
        }
    }

    /// Takes so many new registers, and returns the first.
    pub fn allocate(&mut self, count: u32) -> Register {
        let first = self.registers;
        self.registers += count;
        first
    }

    /// Makes a value an operand that the collector keeps.
    fn constant(&mut self, value: Value) -> Value {
        if value.as_cell().is_some() {
            self.code.constants.push(value);
        }
        value
    }

    fn fresh_variable(&mut self) -> Value {
        // A goal runs only once, so its variables are made at once and are then constants.
        if self.rule.is_none() {
            let variable = self.graph.variable();
            return self.constant(variable);
        }
        let to = self.allocate(1);
        self.emit(Op::Variable { to, local: self.locals.is_some() });
        if let Some(locals) = &mut self.locals {
            locals.push(to);
        }
        register(to)
    }

    /// The operand for a named variable, which is made if it is new.
    pub fn variable(&mut self, name: Name) -> Value {
        if let Some(&operand) = self.scope.get(&name) {
            return operand;
        }
        let operand = self.fresh_variable();
        self.scope.insert(name, operand);
        operand
    }

    /// The operand for a variable, a number or a string.
    pub fn leaf(&mut self, node: Node) -> Value {
        match self.clauses.kind(node) {
            Kind::Variable(name) => self.variable(name),
            Kind::Anonymous => self.fresh_variable(),
            _ => {
                let value = self.graph.import_unshared(self.clauses, node);
                self.constant(value)
            }
        }
    }

    /// The operand for a term. Its ground parts are made once, as it is compiled.
    pub fn term(&mut self, node: Node) -> Value {
        let mut stack = SmallVec::<[Value; 8]>::new();
        for node in self.clauses.subterm(node) {
            let Some((name, arity)) = self.clauses.functor(node) else {
                stack.push(self.leaf(node));
                continue;
            };
            let symbol = self.graph.symbol(name, arity as usize);
            let first = stack.len() - arity as usize;
            let is_constant = stack[first..].iter().all(|arg| arg.index(REGISTER).is_none());
            let operand = if is_constant {
                let value = self.graph.apply(symbol, stack.drain(first..));
                self.constant(value)
            } else {
                let to = self.allocate(1);
                let args = self.code.add_operands(stack.drain(first..));
                self.emit(Op::Build { to, symbol, args });
                register(to)
            };
            stack.push(operand);
        }
        stack[0]
    }

    /// The operands for the arguments of a goal.
    pub fn arguments(&mut self, goal: Node) -> Operands {
        // Compiling an argument may add operands of its own, so all are compiled first.
        let nodes = self.clauses.args(goal);
        let args: Vec<Value> = nodes.into_iter().map(|arg| self.term(arg)).collect();
        self.code.add_operands(args)
    }

    /// The operand for an expression. If that is a lone variable, its value is not yet evaluated.
    pub fn expression(&mut self, node: Node) -> Result<Value, Diagnostic> {
        let mut stack = Vec::new();
        for node in self.clauses.subterm(node) {
            let operand = match self.clauses.functor(node) {
                None => self.leaf(node),
                Some((name, 0)) if let Some(value) = arithmetic::constant(name) => {
                    let value = self.graph.float(value);
                    self.constant(value)
                }
                // Any other atom is an error only if the code reaches it.
                Some((_, 0)) => self.term(node),
                Some((name, arity)) => {
                    let operands = stack.split_off(stack.len() - arity as usize);
                    self.compute(name, &operands, node)?
                }
            };
            stack.push(operand);
        }
        Ok(stack[0])
    }

    /// Applies the function `name`, written at `node`, and returns the operand for its result.
    pub fn compute(
        &mut self,
        name: &str,
        operands: &[Value],
        node: Node,
    ) -> Result<Value, Diagnostic> {
        let arity = operands.len() as u32;
        let Some(function) = Function::named(name, arity) else {
            return Err(self.error(node, format!("`{name}/{arity}` is not an arithmetic function")));
        };
        // A unary function gets its operand twice.
        let a = operands[0];
        let b = operands[operands.len() - 1];
        let to = self.allocate(1);
        let op = match function {
            // The commonest functions have instructions of their own.
            Function::Shared(Binary::Add) => Op::Add { to, a, b },
            Function::Shared(Binary::Subtract) => Op::Subtract { to, a, b },
            Function::Mod => Op::Mod { to, a, b },
            _ => Op::Compute { function: self.function_number(name, arity, function), to, a, b },
        };
        self.emit_fallible(op, node);
        Ok(register(to))
    }

    /// The place of a function in the code's list. Each is listed once, so a byte is enough.
    fn function_number(&mut self, name: &str, arity: u32, function: Function) -> u8 {
        let functions = &mut self.code.functions;
        let known = functions.iter().position(|known| known.name == name && known.arity == arity);
        if let Some(place) = known {
            return place as u8;
        }
        functions.push(NamedFunction { name: name.into(), arity, function });
        (functions.len() - 1) as u8
    }
}
