//! The code that builds and normalises right sides and the terms of conditions.
//!
//! Invariant: subterms are normalised from the left and from the inside, and one that repeats is
//! normalised once.

use sapwood_matcher::arithmetic::{Expression, Step};
use sapwood_matcher::rule::Piece;
use sapwood_matcher::{Key, Symbol, SymbolTable, TableAccess};
use sapwood_syntax::ast::Type;

use super::emit::{Computation, Emitter, Exit};
use super::paths::Attempt;
use crate::code::{Delivery, Instr, NUMBER, Reg, Service, Task};

/// A term in a register.
#[derive(Clone, Copy, Debug)]
pub(super) struct Value {
    pub reg: Reg,
    /// Whether it is known to be in normal form.
    pub normal: bool,
}

impl Emitter<'_> {
    pub fn truth(&mut self, value: bool) -> Reg {
        let symbol = self.program.signature.add(if value { "true" } else { "false" }, 0);
        self.build(symbol, &[])
    }

    /// Whether some rule rewrites what has one of these roots.
    pub fn any_defined(&mut self, keys: &[Key<'_>]) -> bool {
        keys.iter().any(|&key| {
            let symbol = self.program.signature.intern(key);
            self.plan(symbol).defined
        })
    }

    pub fn compute(&mut self, brace: &Expression, attempt: &mut Attempt) -> Value {
        let (mut args, mut brace) = (vec![self.truth(false), self.truth(true)], brace.clone());
        for step in &mut brace.0 {
            if let Step::Variable(variable) = step {
                args.push(attempt.variables[*variable as usize].reg);
                *variable = args.len() as u32 - 1;
            }
        }
        let expression = Computation::Compute(brace.clone(), args.clone().into());
        let reg = self.known(&expression).unwrap_or_else(|| {
            let (reg, none) = (self.serve(Service::Compute(brace), args.into()), self.word(0));
            self.fail_if(reg, none, true, attempt);
            self.learn(expression, reg)
        });
        let results = [
            Key::Type(Type::Int),
            Key::Type(Type::Str),
            Key::Name("true", 0),
            Key::Name("false", 0),
        ];
        Value { reg, normal: !self.any_defined(&results) }
    }

    /// The symbol at the root of `template`, unless that is a literal or no symbol.
    fn root(&mut self, template: &[Piece]) -> Option<Symbol> {
        let Some(Piece::Symbol(symbol)) = template.first() else { return None };
        let key = self.context.matcher.rule_set().signature().key(*symbol);
        matches!(key, Some(Key::Name(..)))
            .then(|| self.program.adopt(self.context.matcher, *symbol))
    }

    fn leaf(&mut self, piece: &Piece, attempt: &mut Attempt) -> Value {
        match piece {
            Piece::Variable(variable) => attempt.variables[*variable as usize],
            Piece::Expression(brace) => self.compute(brace, attempt),
            Piece::Symbol(literal) => {
                let key = self
                    .context
                    .matcher
                    .rule_set()
                    .signature()
                    .key(*literal)
                    .unwrap_or(Key::Str(""));
                let ty = if matches!(key, Key::Str(_)) { Type::Str } else { Type::Int };
                Value { reg: self.literal(key), normal: !self.any_defined(&[Key::Type(ty)]) }
            }
        }
    }

    /// Takes one term off the front of `pieces`, and makes it: in normal form if it is `active`.
    fn term(&mut self, pieces: &mut &[Piece], active: bool, attempt: &mut Attempt) -> Reg {
        let (mut open, mut done) = (Vec::<(Symbol, bool, usize, &Piece)>::new(), Vec::new());
        loop {
            let active = open.last().map_or(active, |&(parent, active, from, _)| {
                active && self.plan(parent).is_active(done.len() - from)
            });
            match self.root(pieces) {
                Some(symbol) => open.push((symbol, active, done.len(), &pieces[0])),
                None => {
                    let value = self.leaf(&pieces[0], attempt);
                    done.push(if active && !value.normal {
                        self.once(&pieces[0], attempt, |this| this.evaluate(value.reg))
                    } else {
                        value.reg
                    });
                }
            }
            *pieces = &pieces[1..];
            while let Some((symbol, active, from, piece)) = open
                .pop_if(|top| done.len() - top.2 == self.program.signature.arity(top.0) as usize)
            {
                let args = done.split_off(from);
                done.push(if active && self.plan(symbol).defined {
                    self.once(piece, attempt, |this| this.apply(symbol, &args))
                } else if active {
                    self.apply(symbol, &args)
                } else {
                    self.build(symbol, &args)
                });
            }
            if open.is_empty() {
                return done[0];
            }
        }
    }

    /// `template` with its variables filled in, and not rewritten.
    pub fn instance(&mut self, mut template: &[Piece], attempt: &mut Attempt) -> Reg {
        self.term(&mut template, false, attempt)
    }

    pub fn normal_form(&mut self, template: &[Piece], attempt: &mut Attempt) -> Reg {
        let term = self.term(&mut &template[..], !self.is_outermost(), attempt);
        if self.is_outermost() {
            self.once(&template[0], attempt, |this| this.evaluate(term))
        } else {
            term
        }
    }

    /// Takes the arguments of `symbol` off the front of `pieces`, and makes them.
    fn arguments(
        &mut self,
        symbol: Symbol,
        pieces: &mut &[Piece],
        attempt: &mut Attempt,
    ) -> Vec<Reg> {
        let plan = self.plan(symbol);
        (0..plan.arity as usize)
            .map(|argument| self.term(pieces, plan.is_active(argument), attempt))
            .collect()
    }

    pub fn right_side(&mut self, template: &[Piece], attempt: &mut Attempt, exit: Exit) {
        let is_new = !self.is_outermost() && !attempt.may_have(&template[0]);
        let Some(symbol) = self.root(template).filter(|_| is_new) else {
            let value = self.term(&mut &template[..], !self.is_outermost(), attempt);
            return self.deliver(value, exit);
        };
        let (plan, mut pieces, mut args) = (self.plan(symbol), &template[1..], Vec::new());
        for argument in 0..plan.arity as usize {
            let recursive = |&inner: &Symbol| {
                exit == Exit::Tail && plan.is_active(argument) && Some(inner) == self.own
            };
            let recursive =
                self.own.filter(recursive).filter(|&own| self.root(pieces) == Some(own));
            let Some(own) = recursive.filter(|_| !attempt.may_have(&pieces[0])) else {
                args.push(self.term(&mut pieces, plan.is_active(argument), attempt));
                continue;
            };
            pieces = &pieces[1..];
            let inner = self.arguments(own, &mut pieces, attempt);
            let fresh = self.known(&Computation::Apply(own, inner.clone().into())).is_none();
            if fresh
                && self.can_loop(own)
                && self.recur((symbol, &args, pieces), (own, &inner), attempt)
            {
                return;
            }
            args.push(self.apply(own, &inner));
        }
        self.apply_to(symbol, &args, exit);
    }

    /// Turns `context(before, own(inner), after)` into a loop, if it can: by counting a unary
    /// context, or by building a constructor now and leaving a hole in it.
    fn recur(
        &mut self,
        (context, before, mut after): (Symbol, &[Reg], &[Piece]),
        (own, inner): (Symbol, &[Reg]),
        attempt: &mut Attempt,
    ) -> bool {
        let plan = self.plan(context);
        let extra = match (self.delivery, &self.extra[..]) {
            (Delivery::Return, _) if plan.arity == 1 => vec![self.word(NUMBER + 1)],
            (Delivery::Under(symbol), &[src]) if symbol == context => {
                let dst = self.reg();
                self.code.push(Instr::Count { dst, src, by: 1, site: 0 });
                vec![dst]
            }
            (Delivery::Return | Delivery::Hole, _) if plan.arity > 1 && !plan.defined => {
                let Some(dense) = &plan.dense else { return false };
                // Nothing may depend on the hole, and nothing after it may take a step.
                let settled = |piece: &Piece| matches!(piece, Piece::Variable(variable) if attempt.variables[*variable as usize].normal);
                if dense.headers.axes.iter().any(|axis| axis.argument == before.len())
                    || !after.iter().all(settled)
                {
                    return false;
                }
                let mut args = [before, &[self.word(0)]].concat();
                while !after.is_empty() {
                    args.push(self.term(&mut after, false, attempt));
                }
                let (dst, field) = (self.reg(), self.word(NUMBER + 1 + before.len() as u32));
                let build = match self.header_over(context, &args) {
                    Some(header) => Instr::Build { dst, header, args: args.into() },
                    None => Instr::Form { dst, table: dense.transition.clone(), args: args.into() },
                };
                self.code.push(build);
                let mut root = dst;
                if let &[first, cell, field] = &self.extra[..] {
                    self.code.push(Instr::Fill { cell, field, src: dst });
                    root = first;
                }
                vec![root, dst, field]
            }
            _ => return false,
        };
        let delivery = if plan.arity == 1 { Delivery::Under(context) } else { Delivery::Hole };
        self.jump_to(Task::Apply(own, delivery), [inner, &extra].concat().into());
        true
    }
}
