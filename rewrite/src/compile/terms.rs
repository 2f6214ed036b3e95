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
use sapwood_syntax::LIST;
use sapwood_syntax::ast::Type;

use super::buffer::CodeBuffer;
use super::collections::CollectionPlan;
use super::counters::Event;
use super::known::{Computation, KnownValues};
use super::plan::{Axis, DenseMaps, Grid, Known, Plan};
use super::program::{Context, Program};
use crate::code::collection::{Collection, Operation};
use crate::code::{
    Header, Instr, NO_TERM, NUMBER, Ref, Reg, Regs, Request, Service, Table, Task, When, arity_of,
};
use crate::options::Strategy;

/// What is known of some arguments is used to shrink a θ only if that has at most so many cells.
const MOST_RESTRICTED_CELLS: usize = 1 << 12;

/// The function that is being compiled, with what is known of the terms in its registers. The later
/// stages all emit through it.
pub(super) struct TermEmitter<'a> {
    pub program: &'a mut Program,
    pub context: Context<'a>,
    pub code: CodeBuffer,
    pub known: KnownValues,
    /// The headers of the terms that this function builds, where they do not vary.
    headers: HashMap<Reg, Header>,
    /// The registers that hold sequences, each with the kind of collection that it came from.
    sequences: HashMap<Reg, Collection>,
    /// The registers that hold a part of a collection with this symbol, whose elements are in normal form.
    unrewritten: HashMap<Reg, Symbol>,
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
            sequences: HashMap::new(),
            unrewritten: HashMap::new(),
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

    /// Whether terms can be equal although their arguments are in another order. Collections are sorted.
    pub fn equality_is_commutative(&self) -> bool {
        let declarations = self.context.matcher.rule_set().declarations();
        declarations.equality_is_commutative() && !self.program.has_collections()
    }

    /// What the plan of `symbol` says of its collections, if its applications are such.
    pub fn collection(&mut self, symbol: Symbol) -> Option<CollectionPlan> {
        self.plan(symbol).collection.clone()
    }

    /// The symbol of a list whose elements are one sequence.
    pub fn list_symbol(&mut self) -> Symbol {
        self.program.signature.add(LIST, 1)
    }

    pub fn note_sequence(&mut self, reg: Reg, kind: Collection) {
        self.sequences.insert(reg, kind);
    }

    /// The kind of collection that the sequence in `reg` came from, if that holds one.
    pub fn sequence(&self, reg: Reg) -> Option<Collection> {
        self.sequences.get(&reg).copied()
    }

    pub fn note_unrewritten(&mut self, reg: Reg, symbol: Symbol) {
        self.unrewritten.insert(reg, symbol);
    }

    /// The symbol whose function gives the normal form of the term in `reg`, if only its root needs that.
    pub fn unrewritten(&self, reg: Reg) -> Option<Symbol> {
        self.unrewritten.get(&reg).copied()
    }

    pub fn operate(&mut self, kind: &Collection, operation: Operation, operands: &[Reg]) -> Reg {
        self.code.serve(Service::Collect(*kind, operation), operands.into())
    }

    /// `collection`, with the note that `attempt` has got to `position`.
    pub fn mark(&mut self, kind: &Collection, attempt: u32, collection: Reg, position: Reg) -> Reg {
        let computation = Computation::Marked { collection, position };
        let marked = self.known.get(&computation);
        let marked = marked.unwrap_or_else(|| {
            self.operate(kind, Operation::Mark { attempt }, &[collection, position])
        });
        self.known.learn(computation, marked);
        marked
    }

    /// The normal forms of the elements of a collection, as a sequence.
    pub fn evaluate_elements(&mut self, kind: &Collection, collection: Reg) -> Reg {
        let [sequence, position] = [(); 2].map(|()| self.code.new_reg());
        let [head, done] = [(); 2].map(|()| self.code.new_label());
        let [empty, start, nothing] =
            [kind.empty, NUMBER, NO_TERM].map(|word| self.code.constant(word));
        self.code.push(Instr::Move { dst: sequence, src: empty });
        self.code.push(Instr::Move { dst: position, src: start });
        self.code.place(head);
        let element =
            self.operate(kind, Operation::At { offset: 0, filter: None }, &[collection, position]);
        self.code.branch(element, nothing, When::Same, done);
        let element = self.code.ask(Request::Evaluate, [element].into());
        let append = Operation::Combine {
            spliced: [true, false].into(),
            takes_any_sequence: false,
            is_sequence: true,
        };
        let longer = self.operate(kind, append, &[sequence, element]);
        self.code.push(Instr::Move { dst: sequence, src: longer });
        self.code.count(position, position, 1);
        // No rule is to blame for these turns.
        let counter = self.program.counters.counter(Event::Reply);
        self.code.repeat(head, counter);
        self.code.place(done);
        self.note_sequence(sequence, *kind);
        sequence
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
        self.plan_of_root(root).defined
    }

    /// The plan for the terms that have this name, type or literal at their root.
    pub fn plan_of_root(&mut self, root: Key<'_>) -> Arc<Plan> {
        let symbol = self.program.signature.intern(root.literal_type().map_or(root, Key::Type));
        self.plan(symbol)
    }

    /// The header of the term in `reg`, if it is known.
    pub fn header(&self, reg: Reg) -> Option<Header> {
        self.constant_header(reg).or_else(|| self.headers.get(&reg).copied())
    }

    fn constant_header(&self, reg: Reg) -> Option<Header> {
        let term = self.code.constant_term(reg)?;
        Some(self.program.shapes.header(&self.program.statics, term))
    }

    /// The type of the term in `reg`, if it is known to be a literal.
    pub fn type_of(&self, reg: Reg) -> Option<Type> {
        match self.header(reg) {
            Some(header) => {
                self.program.literal_type(self.program.shapes.list[header as usize].symbol)
            }
            None => Type::ALL
                .into_iter()
                .find(|&ty| self.known.get(&Computation::Typed(reg, ty)).is_some()),
        }
    }

    pub fn learn_type(&mut self, reg: Reg, ty: Type) {
        self.known.learn(Computation::Typed(reg, ty), reg);
    }

    /// All that the tables could use of what is known of the term in `reg`.
    pub fn knowledge(&self, reg: Reg) -> Known {
        match self.header(reg) {
            Some(header) => Known::Header(header),
            None => self.type_of(reg).map_or(Known::Nothing, Known::Type),
        }
    }

    /// An argument of the term in `src`, counted from 0.
    pub fn load(&mut self, src: Reg, argument: u32) -> Reg {
        let field = argument + 1;
        if let Some(term) = self.code.constant_term(src) {
            let statics = &self.program.statics;
            let layout =
                self.program.shapes.layouts[self.program.shapes.header(statics, term) as usize];
            // Code that can never run may ask a constant for an argument that it lacks.
            if argument < arity_of(layout) {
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

    /// A number or a string, as a constant.
    pub fn literal_term(&mut self, key: Key<'_>) -> Ref {
        // Its header holds a state, so the code depends on the plan of the literal's type.
        self.plan_of_root(key);
        self.program.constant_literal(self.context.matcher, key)
    }

    /// The constant `true` or `false`.
    pub fn truth_term(&mut self, value: bool) -> Ref {
        let symbol = self.program.boolean(value);
        self.plan(symbol);
        let header = self.program.header_over(self.context, symbol, &[], &[]);
        self.program.constant(&[header])
    }

    /// The header of `symbol` over `args`, if what is known of them settles it.
    pub fn header_over(&mut self, symbol: Symbol, args: &[Reg]) -> Option<Header> {
        if let Some(dense) = &self.plan(symbol).dense {
            return dense.headers.cell(|argument| self.knowledge(args[argument]));
        }
        // Without dense maps, only the header of a constant is sure to keep its meaning.
        let state =
            |&arg: &Reg| Some(self.program.shapes.list[self.constant_header(arg)? as usize].state);
        let states: Vec<_> = args.iter().map(state).collect::<Option<_>>()?;
        Some(self.program.step_from(self.context.matcher, symbol, &states))
    }

    /// The transition of a symbol, without the columns that what is known of `args` settles.
    pub fn transition(&self, dense: &DenseMaps, args: &[Reg]) -> Arc<Table> {
        let known = |argument: usize| self.knowledge(args[argument]);
        let Grid { axes, cells } = &dense.headers;
        let is_settled = |axis: &Arc<Axis>| axis.class_of(known(axis.argument)).is_some();
        if cells.len() <= MOST_RESTRICTED_CELLS && axes.iter().any(is_settled) {
            Arc::new(dense.headers.restrict(known).table())
        } else {
            dense.transition.clone()
        }
    }

    /// Makes `symbol(args)` without rewriting it.
    pub fn build(&mut self, symbol: Symbol, args: &[Reg]) -> Reg {
        // The function for a literal or a collection is given the term itself, so that is built already.
        if self.program.takes_whole_term(symbol) {
            return args[0];
        }
        if let Some(plan) = self.collection(symbol) {
            return self.combine(&plan.kind, symbol, args);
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

    /// The canonical term for `symbol` over `args`, of which the sequences are spliced in.
    fn combine(&mut self, kind: &Collection, symbol: Symbol, args: &[Reg]) -> Reg {
        let computation = Computation::Build(symbol, args.into());
        if let Some(known) = self.known.get(&computation) {
            return known;
        }
        let spliced = args.iter().map(|arg| self.sequences.contains_key(arg)).collect();
        let has_law = kind.is_associative || kind.is_unordered || kind.identity != NO_TERM;
        let has_bag =
            args.iter().any(|arg| self.sequences.get(arg).is_some_and(|kind| kind.is_unordered));
        let combine = Operation::Combine {
            spliced,
            takes_any_sequence: !has_law && !has_bag,
            is_sequence: false,
        };
        let term = self.operate(kind, combine, args);
        self.known.learn(computation, term);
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
            let table = self.transition(dense, &args);
            self.code.push(Instr::BuildByTable { dst, table, args });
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
