//! The code that builds terms and takes them apart, without rewriting them.
//!
//! It evaluates what it can while it emits: a term of constants becomes a constant, and a term
//! that was computed or matched on the way here is not made again.
//!
//! Invariant: every plan is fetched through [`TermEmitter::plan`], so the function lists all the
//! symbols that its code depends on.

use std::sync::Arc;

use hashbrown::HashMap;
use sapwood_matcher::{Key, Signature, Symbol, SymbolTable, TableAccess};

use super::buffer::CodeBuffer;
use super::known::{Computation, KnownValues};
use super::plan::Plan;
use super::program::{Context, Program};
use crate::code::{Header, Instr, LITERAL, Reg, Regs, Request, Service, Task, literal};
use crate::options::Strategy;

/// The function that is being compiled, with what is known of the terms in its registers. The later
/// stages all emit through it.
pub(super) struct TermEmitter<'a> {
    pub program: &'a mut Program,
    pub context: Context<'a>,
    pub code: CodeBuffer,
    pub known: KnownValues,
    /// The headers of the terms that this function builds, where they do not vary.
    headers: HashMap<Reg, Header>,
    /// The symbols whose plans were fetched, with repeats.
    uses: Vec<Symbol>,
}

impl<'a> TermEmitter<'a> {
    pub fn new(program: &'a mut Program, context: Context<'a>, parameters: u32) -> Self {
        TermEmitter {
            program,
            context,
            code: CodeBuffer::new(parameters),
            known: KnownValues::default(),
            headers: HashMap::new(),
            uses: Vec::new(),
        }
    }

    /// Returns the code, and the symbols whose plans it was made from.
    pub fn finish(mut self) -> (CodeBuffer, Vec<Symbol>) {
        self.uses.sort_unstable_by_key(|symbol| symbol.index());
        self.uses.dedup();
        (self.code, self.uses)
    }

    pub fn is_outermost(&self) -> bool {
        self.context.options.strategy == Strategy::Outermost
    }

    pub fn equality_is_commutative(&self) -> bool {
        self.context.matcher.rule_set().declarations().equality_is_commutative()
    }

    /// The symbols as the rules number them, which is not as the program does.
    pub fn rule_signature(&self) -> &'a Signature {
        self.context.matcher.rule_set().signature()
    }

    /// The program's symbol for one of the rules'.
    pub fn adopt(&mut self, symbol: Symbol) -> Symbol {
        self.program.adopt(self.context.matcher, symbol)
    }

    /// The plan of `symbol`. An edit that changes it will drop this function's code.
    pub fn plan(&mut self, symbol: Symbol) -> Arc<Plan> {
        self.uses.push(symbol);
        self.program.plan(self.context, symbol)
    }

    /// Whether a term can be rewritten at its root, if that is this name, type or literal.
    pub fn is_defined(&mut self, root: Key<'_>) -> bool {
        let key = match root {
            Key::Name(..) | Key::Type(_) => root,
            _ => literal::type_of(root),
        };
        let symbol = self.program.signature.intern(key);
        self.plan(symbol).defined
    }

    /// The header of the term in `reg`, if it is known.
    pub fn header(&self, reg: Reg) -> Option<Header> {
        self.constant_header(reg).or_else(|| self.headers.get(&reg).copied())
    }

    fn constant_header(&self, reg: Reg) -> Option<Header> {
        let term = self.code.constant_term(reg)?;
        Some(self.program.statics[term as usize])
    }

    /// An argument of the term in `src`, counted from 0.
    pub fn load(&mut self, src: Reg, argument: u32) -> Reg {
        let field = argument + 1;
        if let Some(term) = self.code.constant_term(src) {
            let statics = &self.program.statics;
            let layout = self.program.shapes.layouts[statics[term as usize] as usize];
            // Code that can never run may ask a constant for an argument that it lacks.
            if layout != LITERAL && argument < layout {
                return self.code.constant(statics[(term + field) as usize]);
            }
        }
        let computation = Computation::Load { term: src, argument };
        if let Some(known) = self.known.get(&computation) {
            return known;
        }
        let dst = self.code.new_reg();
        self.code.push(Instr::Load { dst, src, field });
        self.known.learn(computation, dst);
        dst
    }

    /// The normal form of a term whose symbols are not known here, which the driver has to find.
    pub fn evaluate(&mut self, src: Reg) -> Reg {
        let computation = Computation::Evaluate(src);
        if let Some(known) = self.known.get(&computation) {
            return known;
        }
        let dst = self.code.ask(Request::Evaluate, [src].into());
        self.known.learn(computation, dst);
        dst
    }

    /// An integer or a string, as a constant.
    pub fn literal(&mut self, key: Key<'_>) -> Reg {
        let words = self.program.literal(self.context.matcher, key);
        // The header holds a state, so the code depends on the plan of the literal's type.
        let header = words[0];
        self.plan(self.program.shapes.list[header as usize].symbol);
        let term = self.program.constant(&words);
        self.code.constant(term)
    }

    /// The constant `true` or `false`.
    pub fn boolean(&mut self, value: bool) -> Reg {
        let symbol = self.program.boolean(value);
        self.build(symbol, &[])
    }

    /// The header of `symbol` over `args`, if what is known of them settles it.
    pub fn header_over(&mut self, symbol: Symbol, args: &[Reg]) -> Option<Header> {
        let Some(dense) = &self.plan(symbol).dense else {
            // Without dense maps, only the header of a constant is sure to keep its meaning.
            let headers: Option<Vec<_>> =
                args.iter().map(|&arg| self.constant_header(arg)).collect();
            return Some(self.program.step(self.context.matcher, symbol, headers?.into_iter()));
        };
        let header = |argument: usize| self.header(args[argument]);
        if dense.headers.axes.iter().any(|axis| header(axis.argument).is_none()) {
            return None;
        }
        // Only the arguments that have an axis are asked for.
        Some(dense.transition.get(|argument| header(argument).unwrap_or_default()))
    }

    /// Makes `symbol(args)` without rewriting it.
    pub fn build(&mut self, symbol: Symbol, args: &[Reg]) -> Reg {
        // The function for a literal's type is given the literal itself, so that is built already.
        if self.program.is_literal_type(symbol) {
            return args[0];
        }
        let header = self.header_over(symbol, args);
        if let Some(header) = header
            && let Some(constant) = self.build_constant(header, args)
        {
            return constant;
        }
        let computation = Computation::Build(symbol, args.into());
        if let Some(known) = self.known.get(&computation) {
            return known;
        }
        let term = self.allocate(symbol, header, args.into());
        if let Some(header) = header {
            self.headers.insert(term, header);
        }
        self.known.learn(computation, term);
        // An inlined rule may take the new term apart again, which then needs no load.
        for (argument, &arg) in (0..).zip(args) {
            self.known.learn(Computation::Load { term, argument }, arg);
        }
        term
    }

    /// The constant term with this header over `args`, if they are all constants.
    fn build_constant(&mut self, header: Header, args: &[Reg]) -> Option<Reg> {
        let mut words = vec![header];
        for &arg in args {
            words.push(self.code.constant_term(arg)?);
        }
        let term = self.program.constant(&words);
        Some(self.code.constant(term))
    }

    /// Emits the code that puts a new term on the heap, and finds its header unless that is given.
    fn allocate(&mut self, symbol: Symbol, header: Option<Header>, args: Regs) -> Reg {
        if let Some(header) = header {
            let dst = self.code.new_reg();
            self.code.push(Instr::Build { dst, header, args });
            dst
        } else if let Some(dense) = &self.plan(symbol).dense {
            let dst = self.code.new_reg();
            self.code.push(Instr::BuildByTable { dst, table: dense.transition.clone(), args });
            dst
        } else {
            let dst = self.code.serve(Service::Step(symbol), args.clone());
            self.code.push(Instr::BuildAfterStep { dst, args });
            dst
        }
    }

    /// Goes to the function for `task`, and does not come back.
    pub fn tail_call(&mut self, task: Task, args: Regs) {
        let function = self.program.function(task);
        self.code.push(Instr::TailCall { function, args });
    }
}
