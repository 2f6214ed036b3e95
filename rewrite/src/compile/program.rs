//! The functions, plans and constant terms that have been made for a set of rules, all on demand.
//!
//! Invariant: they are right for the tables of `version`. Symbols are the program's own and never
//! go away, so that terms outlive the rules that named them.

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use hashbrown::{HashMap, HashSet};
use sapwood_base::Slab;
use sapwood_matcher::rule::{Condition, Piece};
use sapwood_matcher::{
    CompiledRule, Error, Key, Matcher, Signature, Symbol, SymbolTable, TableAccess, check_defined,
    raise,
};
use sapwood_syntax::Diagnostics;
use sapwood_syntax::ast::Type;
use sapwood_tables::{Cache, Item, Maps, Op, State};
use smallvec::SmallVec;

use super::collections::{Attempts, CollectionPlan};
use super::counters::Counters;
use super::plan::{Axis, DenseMaps, Grid, Known, Plan};
use crate::code::collection::IndexKey;
use crate::code::{
    COLLECTION, CONTEXT_WORDS, Candidate, Candidates, Function, FunctionId, Header, Instr, LITERAL,
    NEVER_HOT, Ref, STRING, Shapes, Site, Task,
};
use crate::options::{Options, Strategy};

/// What a program is made from.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub matcher: &'a Matcher,
    pub options: &'a Options,
}

#[derive(Default)]
pub(crate) struct Program {
    /// The version of the tables that it was last updated for; 0 before the first update.
    pub version: u64,
    /// The program's own symbols, which are numbered apart from those of the rules.
    pub signature: Signature,
    pub shapes: Shapes,
    /// What tables that are made on demand have made for this program.
    pub cache: Cache,
    pub functions: Vec<Function>,
    by_task: HashMap<Task, FunctionId>,
    pub sites: Slab<Site>,
    /// The constant terms, as they lie at the start of the heap.
    pub statics: Vec<u32>,
    /// The place of each constant term, by its words.
    constants: HashMap<Vec<u32>, Ref>,
    /// For each of the program's symbols, its plan and the tables' symbol, once they are asked for.
    plans: Vec<Option<Arc<Plan>>>,
    ops: Vec<Option<Op>>,
    /// The tables' symbols that stand at the root of some rewrite rule, each with whether such a rule
    /// has a condition that is more than a guard.
    defined: HashMap<Op, bool>,
    /// The same for the rules whose left sides can collapse to a variable, and so have any root.
    defined_everywhere: Option<bool>,
    /// Tells which names are collections, if the rules have theories.
    pub collections: Option<u64>,
    /// By symbol: the attempts to rewrite its collections.
    pub(super) attempts: Vec<Option<Box<Attempts>>>,
    /// By header: the patterns of conditions and the skeletons of elements that it matches.
    pub(super) accepted: Vec<Option<FixedBitSet>>,
    /// The symbol and the key of each index that some code uses.
    pub indexes: Vec<(Symbol, IndexKey)>,
    /// Whether small integers stay off the heap.
    pub computes: bool,
    pub(super) buffer_header: Option<Header>,
    /// The symbols `false` and `true`, once they are asked for.
    booleans: [Option<Symbol>; 2],
    /// How far below a redex the deepest variable of a left side stands. Only the outermost strategy
    /// needs that.
    pub deepest_variable: u32,
    pub counters: Counters,
    /// The most words that any function allocates between two looks at the heap's limit.
    pub slack: usize,
    /// How many functions have been compiled, and how many of those dropped.
    pub compiled: usize,
    pub dropped: usize,
}

impl Program {
    pub fn new(signature: Signature, context: Context<'_>, computes: bool) -> Self {
        let mut program =
            Program { signature, computes, statics: vec![0; CONTEXT_WORDS], ..Program::default() };
        program.shapes.paired = context.options.strategy == Strategy::Outermost;
        program.collections = collections_id(context.matcher);
        if program.has_collections() {
            program.shapes.reserve_for_ropes(program.signature.intern(Key::Condition));
            program.constant(&[0]);
        }
        program
    }

    #[inline]
    pub fn has_collections(&self) -> bool {
        self.collections.is_some()
    }

    /// Refuses, by name and line, the rules that cannot be executed.
    pub fn check(matcher: &Matcher) -> Result<(), Error> {
        let mut diagnostics = Diagnostics::default();
        for refusal in matcher.rules().filter_map(CompiledRule::refusal) {
            diagnostics.push(refusal);
        }
        raise::on_errors(diagnostics)?;
        Ok(())
    }

    /// Refuses the calls, in braces, of functions that are not registered.
    pub fn check_calls(Context { matcher, options }: Context<'_>) -> Result<(), Error> {
        let rules = matcher.rules().filter(|rule| rule.body().right.is_some());
        let registered = options.host_ids.keys().map(|(name, arity)| (name.as_str(), *arity));
        check_defined(
            rules,
            |function| options.host(&function.name, function.arity).is_some(),
            registered,
        )
    }

    /// Follows an edit of the rules, dropping only the code whose plans have changed.
    pub fn update(&mut self, context: Context<'_>) {
        self.version = context.matcher.tables().version();
        (self.defined, self.defined_everywhere) = defined_ops(context.matcher);
        self.attempts.clear();
        self.accepted.clear();
        self.indexes.clear();
        self.ops.clear();
        if self.computes {
            self.shapes.literals = Some(self.literal_headers(context.matcher));
        }
        if self.shapes.paired {
            self.deepest_variable = deepest_variable(context.matcher);
        }
        // The candidates of any state may have changed, so they are looked for again.
        for shape in &mut self.shapes.list {
            shape.entry = None;
        }
        let mut changed = HashSet::new();
        for (symbol, old) in (0..).map(Symbol::new).zip(std::mem::take(&mut self.plans)) {
            // The states of tables without dense maps do not outlive an edit.
            if old.is_some_and(|old| old.dense.is_none() || old != self.plan(context, symbol)) {
                changed.insert(symbol);
            }
        }
        for id in 0..self.functions.len() {
            if self.functions[id].uses.iter().any(|symbol| changed.contains(symbol)) {
                self.drop_code(id);
            }
        }
    }

    /// Makes a function be compiled again when it is next entered.
    fn drop_code(&mut self, id: usize) {
        let function = &mut self.functions[id];
        for site in function.code.iter().filter_map(Instr::site) {
            self.sites.release(site);
        }
        function.code = [Instr::Compile].into();
        function.uses.clear();
        function.inner_loop = None;
        function.countdown = NEVER_HOT;
        #[cfg(feature = "native")]
        function.native.withdraw();
        self.dropped += 1;
    }

    /// The function for `task`, whose code is made when it is first entered.
    pub fn function(&mut self, task: Task) -> FunctionId {
        if let Some(&id) = self.by_task.get(&task) {
            return id;
        }
        let arity = match task {
            Task::Apply(symbol, delivery) => self.parameters(symbol) + delivery.extra_parameters(),
            Task::Try(symbol, _) | Task::Search { symbol, .. } => self.parameters(symbol),
            Task::Pair(..) | Task::Repeat(_) => 2,
            Task::Walk(_) => 1,
        };
        let id = self.functions.len() as FunctionId;
        let entry = Site { function: id, pc: 0, live: (0..arity).collect(), dst: None };
        self.by_task.insert(task.clone(), id);
        self.functions.push(Function::new(task, arity, self.sites.insert(entry)));
        id
    }

    /// The type of literal, if `symbol` is the one that all those have.
    pub fn literal_type(&self, symbol: Symbol) -> Option<Type> {
        if let Some(Key::Type(ty)) = self.signature.key(symbol) { Some(ty) } else { None }
    }

    pub fn is_literal_type(&self, symbol: Symbol) -> bool {
        self.literal_type(symbol).is_some()
    }

    /// Whether the function for `symbol` takes a literal or a collection, in place of arguments.
    pub fn takes_whole_term(&self, symbol: Symbol) -> bool {
        self.is_literal_type(symbol) || self.is_collection(symbol)
    }

    /// How many terms the function for `symbol` takes.
    pub fn parameters(&self, symbol: Symbol) -> u32 {
        if self.takes_whole_term(symbol) { 1 } else { self.signature.arity(symbol) }
    }

    /// The symbol `true` or `false`.
    pub fn boolean(&mut self, value: bool) -> Symbol {
        let name = if value { "true" } else { "false" };
        *self.booleans[usize::from(value)].get_or_insert_with(|| self.signature.add(name, 0))
    }

    /// The program's symbol for one of the rules'.
    pub fn adopt(&mut self, matcher: &Matcher, symbol: Symbol) -> Symbol {
        self.signature.intern(matcher.rule_set().signature().key(symbol).unwrap_or(Key::Condition))
    }

    /// The tables' symbol for one of the program's.
    #[inline]
    pub fn op(&mut self, matcher: &Matcher, symbol: Symbol) -> Op {
        let index = symbol.index() as usize;
        self.ops.resize(self.ops.len().max(index + 1), None);
        *self.ops[index].get_or_insert_with(|| op_of(matcher, self.signature.key(symbol)))
    }

    pub(super) fn intern_header(&mut self, symbol: Symbol, state: State) -> Header {
        let layout = match self.literal_type(symbol) {
            Some(Type::Str) => STRING,
            Some(Type::Int | Type::Float) => LITERAL,
            None if self.is_collection(symbol) => COLLECTION,
            None => self.signature.arity(symbol),
        };
        self.shapes.intern(&self.signature, symbol, state, layout)
    }

    /// The header of `symbol` over `args`, which are on the heap that has these `words`.
    #[inline]
    pub fn header_over(
        &mut self,
        context: Context<'_>,
        symbol: Symbol,
        args: &[Ref],
        words: &[u32],
    ) -> Header {
        match &self.plan_of(context, symbol).dense {
            Some(dense) => dense.transition.get(|index| args[index], |term| words[term as usize]),
            None => self.step(context.matcher, symbol, args, words),
        }
    }

    /// The same by one step of the tables.
    pub fn step(
        &mut self,
        matcher: &Matcher,
        symbol: Symbol,
        args: &[Ref],
        words: &[u32],
    ) -> Header {
        let states: SmallVec<[State; 8]> =
            args.iter().map(|&arg| self.shapes.of(words, arg).state).collect();
        self.step_from(matcher, symbol, &states)
    }

    /// The same over arguments in these states.
    #[inline]
    pub fn step_from(&mut self, matcher: &Matcher, symbol: Symbol, states: &[State]) -> Header {
        let op = self.op(matcher, symbol);
        let state = matcher.tables().step(&mut self.cache, op, states);
        self.shapes.intern(&self.signature, symbol, state, states.len() as u32)
    }

    /// The one constant term with these words.
    pub fn constant(&mut self, words: &[u32]) -> Ref {
        *self.constants.entry_ref(words).or_insert_with(|| {
            let term = self.statics.len() as Ref;
            self.statics.extend(words);
            term
        })
    }

    /// The rewrite rules that the tables report in `state`, up to the first that is sure to fire.
    pub(super) fn candidates(&mut self, matcher: &Matcher, state: State) -> Candidates {
        let reported = matcher.tables().output(&mut self.cache, state);
        let mut candidates = Vec::new();
        for (rule, variant) in reported.iter().filter_map(|&id| matcher.candidate(id)) {
            let Some(right) = &rule.body().right else { continue };
            let candidate = Candidate { rule: rule.clone(), variant };
            // A brace on the right side may have no value, and then the rule does not apply.
            let has_brace = right.iter().any(|piece| matches!(piece, Piece::Expression(_)));
            let sure_to_fire = candidate.is_unconditional() && !has_brace;
            candidates.push(candidate);
            if sure_to_fire {
                break;
            }
        }
        candidates.into()
    }

    /// The function that tries the candidates of a term with this header.
    #[inline]
    pub fn entry(&mut self, matcher: &Matcher, header: Header) -> FunctionId {
        let shape = self.shapes.list[header as usize];
        if let Some(function) = shape.entry {
            return function;
        }
        let candidates = self.candidates(matcher, shape.state);
        let function = self.function(Task::Try(shape.symbol, candidates));
        self.shapes.list[header as usize].entry = Some(function);
        function
    }

    /// The plan of `symbol`, which is made when it is first asked for.
    #[inline]
    pub fn plan_of(&mut self, context: Context<'_>, symbol: Symbol) -> &Arc<Plan> {
        let index = symbol.index() as usize;
        if !matches!(self.plans.get(index), Some(Some(_))) {
            let plan = Arc::new(self.make_plan(context, symbol));
            self.plans.resize(self.plans.len().max(index + 1), None);
            self.plans[index] = Some(plan);
        }
        self.plans[index].as_ref().expect("the plan has just been made")
    }

    /// The same, for use while the program changes.
    #[inline]
    pub fn plan(&mut self, context: Context<'_>, symbol: Symbol) -> Arc<Plan> {
        self.plan_of(context, symbol).clone()
    }

    #[cold]
    fn make_plan(&mut self, context: Context<'_>, symbol: Symbol) -> Plan {
        let Context { matcher, options } = context;
        let whole = self.collection_of(context.matcher, symbol);
        let collection = whole.map(|whole| self.plan_collection(context, whole));
        let op = self.op(matcher, whole.unwrap_or(symbol));
        let name = self.signature.name(symbol);
        let arity = self.signature.arity(symbol);
        let is_plain = collection.is_none() && !self.is_literal_type(symbol);
        let host = options.host(name, arity).filter(|_| is_plain);
        let frozen = frozen_arguments(matcher, name, arity);
        let maps = if !is_plain {
            None
        } else if op == Op::UNKNOWN {
            Some(Maps::default())
        } else {
            matcher.tables().maps(op)
        };
        let dense = maps.map(|maps| self.dense_maps(matcher, symbol, maps));
        let rules = self.defined.get(&op).copied().max(self.defined_everywhere);
        // What a collection collapses to is in normal form, unless that is the identity.
        let has_more = |plan: &CollectionPlan| !plan.hosts.is_empty() || plan.is_identity_defined;
        let defined =
            host.is_some() || rules.is_some() || collection.as_ref().is_some_and(has_more);
        Plan { arity, defined, conditional: rules == Some(true), host, frozen, collection, dense }
    }

    /// Restates the maps of a symbol over headers, where the tables have them over states.
    fn dense_maps(&mut self, matcher: &Matcher, symbol: Symbol, maps: Maps) -> DenseMaps {
        let mut axes = Vec::new();
        for (argument, classes) in maps.arguments.iter().enumerate() {
            axes.push(Arc::new(self.axis(matcher, argument, classes)));
        }
        let mut header_cells = Vec::with_capacity(maps.cells.len());
        let mut choice_cells = Vec::with_capacity(maps.cells.len());
        // Many cells have one state, and many states have one list of candidates.
        let mut by_state = HashMap::new();
        let mut by_candidates = HashMap::new();
        let mut candidates = Vec::new();
        for state in maps.cells {
            let &mut (header, choice) = by_state.entry(state).or_insert_with(|| {
                let list = self.candidates(matcher, state);
                let choice = *by_candidates.entry(list.clone()).or_insert_with(|| {
                    candidates.push(list);
                    candidates.len() as u32 - 1
                });
                (self.intern_header(symbol, state), choice)
            });
            header_cells.push(header);
            choice_cells.push(choice);
        }
        // An argument may matter to the header and not to the candidates, so each grid drops its
        // own idle axes.
        let grid = |cells| Grid { axes: axes.clone(), cells }.restrict(|_| Known::Nothing);
        let headers = grid(header_cells);
        let choices = grid(choice_cells);
        DenseMaps { transition: Arc::new(headers.table()), headers, choices, candidates }
    }

    /// Restates the classes of one argument over headers.
    fn axis(&mut self, matcher: &Matcher, argument: usize, classes: &[Vec<State>]) -> Axis {
        let mut members = Vec::new();
        for (class, states) in classes.iter().enumerate() {
            for &state in states {
                if let Some(root) = matcher.tables().root(state) {
                    members.push((root, state, class));
                }
            }
        }
        // One symbol's headers are made together, so that a test for it is often a range.
        members.sort_unstable();
        let mut classes = vec![Vec::new(); classes.len()];
        for (root, state, class) in members {
            let symbol = self.adopt(matcher, Symbol::new(root.0));
            let header = self.intern_header(symbol, state);
            classes[class].extend(self.shapes.with_twin(header));
        }
        Axis::new(argument, classes, self.shapes.literals.as_ref())
    }
}

/// What [`Program::collections`] holds.
pub(crate) fn collections_id(matcher: &Matcher) -> Option<u64> {
    Some(matcher.rule_set().collections()?.id.get())
}

/// What [`Program::defined`] and [`Program::defined_everywhere`] hold.
fn defined_ops(matcher: &Matcher) -> (HashMap<Op, bool>, Option<bool>) {
    let mut defined = HashMap::new();
    let mut everywhere = None;
    for body in matcher.rules().map(CompiledRule::body).filter(|body| body.right.is_some()) {
        let is_guard = |condition: &Condition| matches!(condition, Condition::Guard(_));
        let conditional = !body.conditions.iter().all(is_guard);
        for variant in &body.left.variants {
            match variant.items[0] {
                Item::Op(op, _) => *defined.entry(op).or_default() |= conditional,
                Item::Any => *everywhere.get_or_insert_default() |= conditional,
            }
        }
    }
    (defined, everywhere)
}

/// What [`Program::deepest_variable`] holds.
fn deepest_variable(matcher: &Matcher) -> u32 {
    let mut deepest = 0;
    for variant in matcher.rules().flat_map(|rule| &rule.body().left.variants) {
        let mut depths = vec![0];
        for &(parent, _) in &variant.steps {
            depths.push(depths[parent as usize] + 1);
        }
        deepest = depths.into_iter().fold(deepest, u32::max);
    }
    deepest
}

/// Whether each argument is left out of the symbol's replacement map; empty if it has no such map.
fn frozen_arguments(matcher: &Matcher, name: &str, arity: u32) -> Vec<bool> {
    if let Some(declared) = matcher.rule_set().declarations().symbol(name)
        && declared.arity == arity
        && let Some(active) = &declared.replacement_map
    {
        (0..arity).map(|argument| !active.contains(&argument)).collect()
    } else {
        Vec::new()
    }
}

/// The tables' symbol for `key`, which is the unknown one if the rules do not mention it.
pub(super) fn op_of(matcher: &Matcher, key: Option<Key<'_>>) -> Op {
    key.and_then(|key| matcher.rule_set().signature().find(key))
        .map_or(Op::UNKNOWN, |symbol| Op(symbol.index()))
}
