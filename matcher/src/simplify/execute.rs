//! Runs the instructions of one rule in the frame of its redex.
//!
//! Invariant: when a frame stops to wait for another, its next instruction is the one after the call.

use sapwood_syntax::{Float, Int};
use smallvec::SmallVec;

use super::automaton::Label;
use super::build::Build;
use super::code::{Instruction, Register};
use super::program::Routine;
use super::shape::fits;
use super::state::{Choice, Frame, Machine, Next, Root};
use crate::arithmetic::{Expression, Failure, MAX_STRING_BYTES, Small, Value};
use crate::checks::{Guard, holds};
use crate::functions::TreeScope;
use crate::rule::Condition;
use crate::{CanonicalHead, Error, Head, Limit, Symbol, SymbolTable, bytes, raise};

/// The value of an expression, free of the tree that it was read from.
enum Computed<N> {
    Small(i64),
    Int(Int),
    Float(Float),
    Str(String),
    Bool(bool),
    Node(N),
}

impl<'p, T: Build> Machine<'p, T> {
    /// Runs `routine` from the frame's next instruction, until it fails, ends or has to wait.
    #[inline(always)]
    pub(super) fn execute(
        &mut self,
        tree: &mut T,
        frame: &mut Frame<'p, T::Node>,
        routine: &'p Routine,
    ) -> Result<Next<'p, T::Node>, Error> {
        let base = frame.base;
        let at = |register: &Register| base + *register as usize;
        loop {
            let number = frame.next;
            frame.next += 1;
            let goes_on = match &routine.code.instructions[number] {
                Instruction::Root { target } => {
                    let node = self.root(tree, frame)?;
                    self.set(at(target), node);
                    true
                }
                Instruction::Child { target, parent, index } => {
                    self.set(at(target), tree.child(self.registers[at(parent)], *index as usize));
                    true
                }
                Instruction::Compare { left, right, equal } => {
                    self.equality.equal_as_written(
                        tree,
                        self.registers[at(left)],
                        self.registers[at(right)],
                    ) == *equal
                }
                Instruction::Guard(Guard::True(expression)) => {
                    matches!(
                        self.evaluate(tree, base, expression, &routine.calls[number])?,
                        Some(Computed::Bool(true))
                    )
                }
                Instruction::Guard(guard) => {
                    holds(guard, tree, self.registers.get(base..).unwrap_or_default())
                }
                Instruction::Compute { target, expression } => {
                    self.compute(tree, base, at(target), expression, routine, number)?
                }
                Instruction::Literal { target, literal } => {
                    let head = self.memory.program.matcher.rules.signature.head(*literal);
                    let node = self.literal(tree, head.normalised())?;
                    self.set(at(target), node);
                    true
                }
                Instruction::Normalise(register) => {
                    match self.normalise_register(tree, frame, routine, at(register))? {
                        Some(callee) => return Ok(self.call(frame, callee)),
                        None => true,
                    }
                }
                Instruction::Make { target, symbol, arguments } => {
                    match self.make_inner(tree, frame, routine, at(target), *symbol, arguments)? {
                        Some(callee) => return Ok(self.call(frame, callee)),
                        None => true,
                    }
                }
                Instruction::Match { .. } => {
                    self.choose(tree, base, routine, Choice { instruction: number, variant: 0 })
                }
                Instruction::Commit => {
                    self.spend(routine)?;
                    self.choices.truncate(frame.choices);
                    frame.is_committed = true;
                    frame.has_fired = true;
                    true
                }
                Instruction::Return(register) => {
                    return self.finish_with(tree, frame, routine, at(register));
                }
                Instruction::TailMake { symbol, arguments } => {
                    return self.take_over(tree, frame, *symbol, arguments);
                }
            };
            if !goes_on && !self.backtrack(tree, frame, routine) {
                return Ok(if self.takes_single_step() { Next::Refuse } else { Next::Attempts });
            }
        }
    }

    #[inline(always)]
    fn takes_single_step(&self) -> bool {
        self.is_single_step && self.frames.is_empty()
    }

    /// The value of `expression`, if it has one. `calls` numbers the functions by their steps.
    #[inline(never)]
    fn evaluate(
        &self,
        tree: &T,
        base: usize,
        expression: &Expression,
        calls: &[u32],
    ) -> Result<Option<Computed<T::Node>>, Error> {
        let mut scope = TreeScope {
            tree,
            functions: &self.functions,
            node_of: |register: u32| self.registers.get(base + register as usize).copied(),
            closure_of: |step: usize, _: &_| Some(self.closures[calls[step] as usize]),
            nodes: SmallVec::new(),
        };
        match scope.evaluate_small(expression) {
            Some(Small::Int(value)) => {
                return Ok(Some(
                    i64::try_from(value)
                        .map_or_else(|_| Computed::Int(value.into()), Computed::Small),
                ));
            }
            Some(Small::Bool(value)) => return Ok(Some(Computed::Bool(value))),
            Some(Small::Declined) => return Ok(None),
            Some(Small::Variable(_)) | None => {}
        }
        Ok(Some(match scope.evaluate(expression) {
            Ok(Value::Int(value)) => Computed::Int(value),
            Ok(Value::Float(value)) => Computed::Float(value),
            Ok(Value::Str(text)) => Computed::Str(text.into_owned()),
            Ok(Value::Bool(value)) => Computed::Bool(value),
            Ok(Value::Node(number)) => Computed::Node(scope.nodes[number as usize]),
            Err(Failure::Undefined | Failure::NoHost) => return Ok(None),
            Err(Failure::TooLarge) => {
                let message = format!("an integer would have more than {} bits", Int::MAX_BITS);
                return Err(raise::limit(Limit::IntegerSize, message));
            }
            Err(Failure::TooLong) => {
                let message = format!("a string would have more than {}", bytes(MAX_STRING_BYTES));
                return Err(raise::limit(Limit::Memory, message));
            }
        }))
    }

    /// Puts a node for the value of the expression of instruction `number` in `target`, if there is a value.
    fn compute(
        &mut self,
        tree: &mut T,
        base: usize,
        target: usize,
        expression: &Expression,
        routine: &'p Routine,
        number: usize,
    ) -> Result<bool, Error> {
        let Some(value) = self.evaluate(tree, base, expression, &routine.calls[number])? else {
            return Ok(false);
        };
        self.last_routine = Some(routine);
        let node = match value {
            Computed::Small(value) => self.literal(tree, Head::Int(value))?,
            Computed::Int(value) => self.literal(tree, Head::BigInt(&value).normalised())?,
            Computed::Float(value) => self.literal(tree, Head::Float(value))?,
            Computed::Str(text) => self.literal(tree, Head::Str(&text))?,
            Computed::Bool(value) => {
                let node = self.memory.program.truth[usize::from(value)]
                    .and_then(|symbol| tree.node(symbol, &[]));
                node.ok_or_else(|| self.no_node(&value.to_string()))?
            }
            Computed::Node(node) => node,
        };
        self.set(target, node);
        Ok(true)
    }

    #[inline(always)]
    fn literal(&self, tree: &mut T, head: Head<'_>) -> Result<T::Node, Error> {
        tree.literal(head).ok_or_else(|| self.unbuildable(tree, head, &[]))
    }

    /// Replaces the node in a register by its normal form, or returns the frame that will.
    #[inline(always)]
    fn normalise_register(
        &mut self,
        tree: &T,
        frame: &Frame<'p, T::Node>,
        routine: &'p Routine,
        register: usize,
    ) -> Result<Option<Frame<'p, T::Node>>, Error> {
        let node = self.registers[register];
        if let Some(normal) = self.memory.known(tree, node) {
            self.registers[register] = normal;
            return Ok(None);
        }
        if !frame.is_committed {
            self.spend(routine)?;
        }
        Ok(Some(Frame { target: register, ..self.open_node(tree, node, false)? }))
    }

    /// Puts the normal form of `symbol` over `arguments` in `target`, or returns the frame that will.
    #[inline(always)]
    fn make_inner(
        &mut self,
        tree: &mut T,
        frame: &Frame<'p, T::Node>,
        routine: &'p Routine,
        target: usize,
        symbol: Symbol,
        arguments: &[Register],
    ) -> Result<Option<Frame<'p, T::Node>>, Error> {
        let symbol = self.memory.program.tree_symbols[symbol.index() as usize];
        let mut callee = self.frame(Some(symbol), Root::Missing, arguments.len());
        for &argument in arguments {
            self.push(self.registers[frame.base + argument as usize]);
        }
        let examined = self.examine(tree, &callee, symbol);
        let is_normal = matches!(examined, Some((_, false)));
        let label = examined.map(|(label, _)| label);
        if is_normal || frame.is_committed && self.takes_single_step() {
            let node = self.root(tree, &mut callee)?;
            if let Some(label) = label.filter(|_| is_normal) {
                self.set_label(tree, node, label);
            }
            self.top = callee.base;
            self.set(target, node);
            return Ok(None);
        }
        // Conditions can call one another for ever without any rule applying, so they count too.
        if !frame.is_committed {
            self.spend(routine)?;
        }
        callee.target = target;
        callee.start(label);
        Ok(Some(callee))
    }

    /// The label of a frame whose arguments are all known to be in normal form, and whether any rule may apply.
    #[inline(always)]
    fn examine(
        &mut self,
        tree: &T,
        frame: &Frame<'p, T::Node>,
        symbol: Symbol,
    ) -> Option<(Label, bool)> {
        let registers = &self.registers;
        self.memory.examine(tree, symbol, frame.arity, |index| registers[frame.base + index])
    }

    /// Ends the frame with the normal form of the node in `register`.
    #[inline(always)]
    fn finish_with(
        &mut self,
        tree: &T,
        frame: &mut Frame<'p, T::Node>,
        routine: &'p Routine,
        register: usize,
    ) -> Result<Next<'p, T::Node>, Error> {
        // A leaf whose rules have all failed looks unfinished, so it is not asked again after the call.
        let has_returned = std::mem::replace(&mut frame.awaits_result, false);
        if !has_returned
            && !self.takes_single_step()
            && let Some(callee) = self.normalise_register(tree, frame, routine, register)?
        {
            frame.awaits_result = true;
            frame.next -= 1;
            return Ok(self.call(frame, callee));
        }
        Ok(Next::Return(self.registers[register]))
    }

    /// Makes the frame that of the root of the right side.
    #[inline(always)]
    fn take_over(
        &mut self,
        tree: &mut T,
        frame: &mut Frame<'p, T::Node>,
        symbol: Symbol,
        arguments: &[Register],
    ) -> Result<Next<'p, T::Node>, Error> {
        let symbol = self.memory.program.tree_symbols[symbol.index() as usize];
        // The arguments go by way of the top, as one may be in the register that another will take.
        let first = self.top;
        for &argument in arguments {
            self.push(self.registers[frame.base + argument as usize]);
        }
        for index in 0..arguments.len() {
            self.registers[frame.base + index] = self.registers[first + index];
        }
        self.top = frame.base + arguments.len();
        frame.symbol = Some(symbol);
        frame.root = Root::Missing;
        frame.arity = arguments.len();
        frame.is_input = false;
        frame.routine = None;
        frame.next = 0;
        if self.takes_single_step() {
            return Ok(Next::Return(self.root(tree, frame)?));
        }
        let examined = self.examine(tree, frame, symbol);
        if let Some((label, false)) = examined {
            let node = self.root(tree, frame)?;
            self.set_label(tree, node, label);
            return Ok(Next::Return(node));
        }
        Ok(frame.start(examined.map(|(label, _)| label)))
    }

    /// Goes back to the frame's latest pattern that has another way to match, if there is one.
    #[inline(always)]
    fn backtrack(&mut self, tree: &T, frame: &mut Frame<'p, T::Node>, routine: &Routine) -> bool {
        while self.choices.len() > frame.choices {
            let Some(choice) = self.choices.pop() else { break };
            if self.choose(tree, frame.base, routine, choice) {
                frame.next = choice.instruction + 1;
                return true;
            }
        }
        false
    }

    /// Binds the variables of a condition's pattern by the first variant that matches, from `choice` on.
    #[inline(never)]
    fn choose(&mut self, tree: &T, base: usize, routine: &Routine, choice: Choice) -> bool {
        let Instruction::Match { subject, condition } =
            routine.code.instructions[choice.instruction]
        else {
            return false;
        };
        let Condition::Reduces(_, pattern) = &routine.rule.body.conditions[condition] else {
            return false;
        };
        let subject = self.registers[base + subject as usize];
        let register = |variable: usize| base + routine.code.variables[variable] as usize;
        let rules = &self.memory.program.matcher.rules.signature;
        for (number, variant) in pattern.variants.iter().enumerate().skip(choice.variant) {
            if !fits(variant, rules, tree, subject) {
                continue;
            }
            let node = |place| variant.node(tree, subject, place).unwrap_or(subject);
            let first_variable = pattern.variables - variant.bindings.len();
            for (variable, &place) in (first_variable..).zip(&variant.bindings) {
                self.set(register(variable), node(place));
            }
            let mut repeats = variant.repeats.iter();
            if repeats.all(|&(variable, place)| {
                self.equality.equal_as_written(
                    tree,
                    self.registers[register(variable as usize)],
                    node(place),
                )
            }) {
                self.choices.push(Choice { variant: number + 1, ..choice });
                return true;
            }
        }
        false
    }
}
