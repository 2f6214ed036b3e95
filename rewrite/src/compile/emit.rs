//! The emitter: registers, labels, and the values that the code at this point already has.
//!
//! It evaluates what it can while it emits: a term of constants becomes a constant, and a term
//! that was computed or matched on the way here is not made again.
//!
//! Invariant: `values` holds only what is computed on every path to the current instruction.

use std::sync::Arc;

use hashbrown::HashMap;
use sapwood_matcher::arithmetic::Expression;
use sapwood_matcher::{Key, Symbol};

use super::liveness;
use super::plan::Plan;
use super::program::{Context, Program};
use crate::code::{
    Delivery, FunctionId, Header, Instr, NUMBER, Pc, RAW, Ref, Reg, Regs, Request, Service, Task,
    loops,
};
use crate::options::Strategy;

/// A way to compute a value.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Computation {
    Load(Reg, u32),
    Build(Symbol, Regs),
    Apply(Symbol, Regs),
    Evaluate(Reg),
    Compute(Expression, Regs),
    /// A term that stands in several places at one state, by its slot.
    Shared(Reg),
}

/// Where the result of the code being emitted goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Exit {
    /// It is the function's result.
    Tail,
    /// To a register, and then to a label.
    Join(Reg, Pc),
}

pub(super) struct Emitter<'a> {
    pub program: &'a mut Program,
    pub context: Context<'a>,
    pub code: Vec<Instr>,
    /// The value of each register that is a constant.
    constants: Vec<Option<u32>>,
    by_constant: HashMap<u32, Reg>,
    headers: HashMap<Reg, Header>,
    labels: Vec<Pc>,
    values: HashMap<Computation, Reg>,
    /// All that was ever learnt, each with the mark before it. A mark is an index here, from 1.
    learnt: Vec<(Computation, Reg, usize)>,
    mark: usize,
    uses: Vec<Symbol>,
    /// The function's own symbol, if recursion on it can become a loop.
    pub own: Option<Symbol>,
    pub delivery: Delivery,
    /// The parameters that the delivery adds.
    pub extra: Vec<Reg>,
    /// The symbols whose rules are being emitted, outermost first.
    pub inlining: Vec<Symbol>,
}

impl<'a> Emitter<'a> {
    pub fn compile(program: &'a mut Program, context: Context<'a>, id: FunctionId) {
        let task = program.functions[id as usize].task.clone();
        let arity = program.functions[id as usize].arity;
        let mut this = Emitter {
            program,
            context,
            code: Default::default(),
            constants: vec![None; arity as usize],
            by_constant: Default::default(),
            headers: Default::default(),
            labels: Default::default(),
            values: Default::default(),
            learnt: Default::default(),
            mark: 0,
            uses: Default::default(),
            own: None,
            delivery: Delivery::Return,
            extra: Default::default(),
            inlining: Default::default(),
        };
        let mut args: Vec<Reg> = (0..arity).collect();
        match task {
            Task::Apply(symbol, delivery) => {
                this.extra = args.split_off(this.program.parameters(symbol) as usize);
                (this.own, this.delivery) = (Some(symbol), delivery);
                this.function(symbol, &args);
            }
            Task::Try(symbol, outcome) => {
                this.own = Some(symbol);
                this.inlining.push(symbol);
                this.outcome(symbol, &args, &outcome, Exit::Tail);
            }
            Task::Repeat(symbol) => this.repeat(symbol),
            Task::Walk(symbol) => this.walk(symbol),
        }
        let Emitter { program, mut code, constants, labels, mut uses, .. } = this;
        uses.sort_unstable_by_key(|symbol| symbol.index());
        uses.dedup();
        code.iter_mut()
            .flat_map(Instr::targets)
            .for_each(|target| *target = labels[*target as usize]);
        let constant: Box<[bool]> = constants.iter().map(Option::is_some).collect();
        let code = liveness::finish(code, &constant, id, &mut program.sites);
        let function = &mut program.functions[id as usize];
        function.inner_loop = loops::find(&code, id, function.arity, &constants);
        function.regs = constants.into_iter().map(Option::unwrap_or_default).collect();
        (function.code, function.constant, function.uses) = (code, constant, uses);
    }

    fn repeat(&mut self, symbol: Symbol) {
        let (done, zero, rest) = (self.label(), self.word(NUMBER), self.reg());
        self.code.push(Instr::Branch { a: 1, b: zero, when: true, to: done });
        let value = self.apply(symbol, &[0]);
        self.code.push(Instr::Count { dst: rest, src: 1, by: -1, site: 0 });
        self.jump_to(Task::Repeat(symbol), [value, rest].into());
        self.place(done);
        self.code.push(Instr::Return { src: 0 });
    }

    fn walk(&mut self, symbol: Symbol) {
        let plan = self.plan(symbol);
        if self.program.is_literal(symbol) {
            return if plan.defined {
                self.apply_to(symbol, &[0], Exit::Tail)
            } else {
                self.deliver(0, Exit::Tail)
            };
        }
        let mut args = Vec::new();
        for argument in 0..plan.arity {
            let field = self.load(0, argument);
            args.push(if plan.is_active(argument as usize) { self.evaluate(field) } else { field });
        }
        self.apply_to(symbol, &args, Exit::Tail);
    }

    pub fn is_outermost(&self) -> bool {
        self.context.options.strategy == Strategy::Outermost
    }

    pub fn plan(&mut self, symbol: Symbol) -> Arc<Plan> {
        self.uses.push(symbol);
        self.program.plan(self.context, symbol)
    }

    pub fn reg(&mut self) -> Reg {
        self.constants.push(None);
        self.constants.len() as Reg - 1
    }

    /// A register that always holds `word`.
    pub fn word(&mut self, word: u32) -> Reg {
        *self.by_constant.entry(word).or_insert_with(|| {
            self.constants.push(Some(word));
            self.constants.len() as Reg - 1
        })
    }

    /// The constant term that `reg` holds.
    pub fn constant(&self, reg: Reg) -> Option<Ref> {
        self.constants[reg as usize].filter(|&word| word != 0 && word < NUMBER)
    }

    /// The header of the term in `reg`, if it is known.
    pub fn header(&self, reg: Reg) -> Option<Header> {
        self.constant(reg)
            .map(|term| self.program.statics[term as usize])
            .or_else(|| self.headers.get(&reg).copied())
    }

    pub fn label(&mut self) -> Pc {
        self.labels.push(Pc::MAX);
        self.labels.len() as Pc - 1
    }

    pub fn place(&mut self, label: Pc) {
        self.labels[label as usize] = self.code.len() as Pc;
    }

    pub fn known(&self, expression: &Computation) -> Option<Reg> {
        self.values.get(expression).copied()
    }

    pub fn learn(&mut self, expression: Computation, reg: Reg) -> Reg {
        if self.values.try_insert(expression.clone(), reg).is_ok() {
            self.learnt.push((expression, reg, self.mark));
            self.mark = self.learnt.len();
        }
        reg
    }

    /// A point to which `forget` can go back.
    pub fn mark(&self) -> usize {
        self.mark
    }

    /// The last mark that is on the way to both.
    pub fn common(&self, mut a: usize, mut b: usize) -> usize {
        while a != b {
            (a, b) = (a.min(b), self.learnt[a.max(b) - 1].2);
        }
        a
    }

    /// Knows again just what was known at `mark`.
    pub fn forget(&mut self, mark: usize) {
        let common = self.common(self.mark, mark);
        let (learnt, values) = (&self.learnt, &mut self.values);
        let since = |mark: usize| {
            let entry = move |mark: usize| (mark > common).then(|| &learnt[mark - 1]);
            std::iter::successors(entry(mark), move |last| entry(last.2))
        };
        since(self.mark).for_each(|(expression, ..)| _ = values.remove(expression));
        values.extend(since(mark).map(|(expression, reg, _)| (expression.clone(), *reg)));
        self.mark = mark;
    }

    /// The register for `expression`, which `instr` computes if it is not known.
    fn value(&mut self, expression: Computation, instr: impl FnOnce(Reg) -> Instr) -> Reg {
        self.known(&expression).unwrap_or_else(|| {
            let dst = self.reg();
            self.code.push(instr(dst));
            self.learn(expression, dst)
        })
    }

    pub fn load(&mut self, src: Reg, argument: u32) -> Reg {
        // Code that can never run may ask a constant for an argument that it lacks.
        let has = |term: &Ref| {
            (argument + 1..RAW).contains(
                &self.program.shapes.layouts[self.program.statics[*term as usize] as usize],
            )
        };
        match self.constant(src).filter(has) {
            Some(term) => self.word(self.program.statics[(term + 1 + argument) as usize]),
            None => self.value(Computation::Load(src, argument), |dst| Instr::Load {
                dst,
                src,
                field: argument + 1,
            }),
        }
    }

    pub fn evaluate(&mut self, src: Reg) -> Reg {
        self.value(Computation::Evaluate(src), |dst| Instr::Ask {
            dst,
            request: Box::new(Request::Evaluate),
            args: [src].into(),
            site: 0,
        })
    }

    pub fn serve(&mut self, service: Service, args: Regs) -> Reg {
        let dst = self.reg();
        self.code.push(Instr::Serve { dst, service: Box::new(service), args, site: 0 });
        dst
    }

    pub fn literal(&mut self, key: Key<'_>) -> Reg {
        let words = self.program.literal(self.context.matcher, key);
        self.plan(self.program.shapes.list[words[0] as usize].symbol);
        let term = self.program.constant(&words);
        self.word(term)
    }

    /// The header of `symbol` over `args`, if what is known of them settles it.
    pub fn header_over(&mut self, symbol: Symbol, args: &[Reg]) -> Option<Header> {
        match &self.plan(symbol).dense {
            Some(dense)
                if dense
                    .headers
                    .axes
                    .iter()
                    .all(|axis| self.header(args[axis.argument]).is_some()) =>
            {
                Some(dense.transition.get(|argument| self.header(args[argument]).unwrap_or(0)))
            }
            Some(_) => None,
            None => {
                // Only the header of a constant is sure to keep its meaning.
                let headers: Option<Vec<_>> =
                    args.iter().map(|&arg| self.constant(arg).and(self.header(arg))).collect();
                Some(self.program.step(self.context.matcher, symbol, headers?.into_iter()))
            }
        }
    }

    /// Makes `symbol(args)` without rewriting it.
    pub fn build(&mut self, symbol: Symbol, args: &[Reg]) -> Reg {
        if self.program.is_literal(symbol) {
            return args[0];
        }
        let (expression, header) =
            (Computation::Build(symbol, args.into()), self.header_over(symbol, args));
        if let Some(words) = [header]
            .into_iter()
            .chain(args.iter().map(|&arg| self.constant(arg)))
            .collect::<Option<Vec<_>>>()
        {
            let term = self.program.constant(&words);
            return self.word(term);
        }
        if let Some(known) = self.known(&expression) {
            return known;
        }
        let dst = match (header, &self.plan(symbol).dense) {
            (Some(header), _) => {
                let dst =
                    self.value(expression, |dst| Instr::Build { dst, header, args: args.into() });
                self.headers.insert(dst, header);
                dst
            }
            (None, Some(dense)) => self.value(expression, |dst| Instr::Form {
                dst,
                table: dense.transition.clone(),
                args: args.into(),
            }),
            (None, None) => {
                let dst = self.serve(Service::Step(symbol), args.into());
                self.code.push(Instr::Finish { dst, args: args.into() });
                self.learn(expression, dst)
            }
        };
        (0..)
            .zip(args)
            .for_each(|(argument, &arg)| _ = self.learn(Computation::Load(dst, argument), arg));
        dst
    }

    pub fn jump_to(&mut self, task: Task, args: Regs) {
        let function = self.program.function(task);
        self.code.push(Instr::TailCall { function, args });
    }

    /// Sends a finished value on its way.
    pub fn deliver(&mut self, src: Reg, exit: Exit) {
        match (exit, self.delivery, &self.extra[..]) {
            (Exit::Join(dst, to), ..) => {
                self.code.extend([Instr::Move { dst, src }, Instr::Jump { to }])
            }
            (_, Delivery::Under(symbol), &[count]) => {
                self.jump_to(Task::Repeat(symbol), [src, count].into())
            }
            (_, Delivery::Hole, &[root, cell, field]) => {
                self.code.extend([Instr::Fill { cell, field, src }, Instr::Return { src: root }])
            }
            _ => self.code.push(Instr::Return { src }),
        }
    }
}
