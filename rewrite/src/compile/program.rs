//! The functions, plans and constant terms that have been made for a set of rules, all on demand.
//!
//! Invariant: they are right for the tables of `version`. Symbols are the program's own and never
//! go away, so that terms outlive the rules that named them.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use sapwood_base::Slab;
use sapwood_matcher::rule::Piece;
use sapwood_matcher::{
    CompiledRule, Error, Key, Matcher, Rule, RuleId, Signature, Symbol, SymbolTable, TableAccess,
    raise,
};
use sapwood_syntax::ast::Type;
use sapwood_tables::{Cache, Item, Op, State, TableSymbol};
use smallvec::SmallVec;

use super::plan::{Axis, DenseMaps, Grid, Plan};
use crate::code::literal::encode_literal;
use crate::code::{
    CONTEXT_WORDS, Candidate, Delivery, Function, FunctionId, Header, Instr, Outcome, RAW, Ref,
    Shapes, Site, Task,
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
    pub version: u64,
    pub signature: Signature,
    pub shapes: Shapes,
    pub cache: Cache,
    pub functions: Vec<Function>,
    pub sites: Slab<Site>,
    /// The constant terms, as they lie at the start of the heap.
    pub statics: Vec<u32>,
    interned: HashMap<Vec<u32>, Ref>,
    by_task: HashMap<Task, FunctionId>,
    plans: Vec<Option<Arc<Plan>>>,
    ops: Vec<Option<Op>>,
    defined: HashSet<Op>,
    /// The firings of each rule, by counter.
    pub counts: Vec<u64>,
    pub counted: Vec<RuleId>,
    counters: HashMap<RuleId, u32>,
    /// The most words that any function allocates between two looks at the heap's limit.
    pub slack: usize,
    /// How many functions have been compiled, and how many of those dropped.
    pub compiled: usize,
    pub dropped: usize,
}

/// Why `rule` cannot be executed.
fn refusal(rule: &Rule) -> Option<sapwood_matcher::Diagnostic> {
    let body = rule.body();
    let bare = body.left.variants.iter().any(|variant| variant.items[0] == Item::Any);
    let bare =
        || bare.then(|| rule.error("a rule whose left side is a variable cannot be executed"));
    body.right.as_ref().and_then(|_| body.flaw.clone().or_else(bare))
}

impl Program {
    pub fn new(signature: Signature, strategy: Strategy) -> Self {
        let mut program =
            Program { signature, statics: vec![0; CONTEXT_WORDS], ..Program::default() };
        program.shapes.paired = strategy == Strategy::Outermost;
        program
    }

    /// Refuses, by name and line, the rules that cannot be executed.
    pub fn check(matcher: &Matcher) -> Result<(), Error> {
        let mut diagnostics = sapwood_syntax::Diagnostics::default();
        matcher.rules().filter_map(refusal).for_each(|refusal| diagnostics.push(refusal));
        raise::on_errors(diagnostics).map(drop)
    }

    /// Follows an edit of the rules, dropping only the code whose plans have changed.
    pub fn update(&mut self, context: Context<'_>) {
        self.version = context.matcher.tables().version();
        let rewriting = context.matcher.rules().filter(|rule| rule.body().right.is_some());
        let roots =
            rewriting.flat_map(|rule| &rule.body().left.variants).map(|variant| variant.items[0]);
        self.defined = roots
            .filter_map(|item| if let Item::Op(op, _) = item { Some(op) } else { None })
            .collect();
        self.ops.clear();
        self.shapes.list.iter_mut().for_each(|shape| shape.entry = None);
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

    fn drop_code(&mut self, id: usize) {
        let function = &mut self.functions[id];
        for mut instr in std::mem::replace(&mut function.code, [Instr::Compile].into()) {
            instr.site().into_iter().for_each(|site| self.sites.release(*site));
        }
        function.uses.clear();
        function.inner_loop = None;
        function.heat = i32::MAX;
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
            Task::Apply(symbol, Delivery::Return) | Task::Try(symbol, _) => self.parameters(symbol),
            Task::Apply(symbol, Delivery::Under(_)) => self.parameters(symbol) + 1,
            Task::Apply(symbol, Delivery::Hole) => self.parameters(symbol) + 3,
            Task::Repeat(_) => 2,
            Task::Walk(_) => 1,
        };
        let id = self.functions.len() as FunctionId;
        self.by_task.insert(task.clone(), id);
        self.functions.push(Function {
            task,
            arity,
            code: [Instr::Compile].into(),
            inner_loop: None,
            regs: vec![0; arity as usize].into(),
            constant: Box::default(),
            entry: self.sites.insert(Site {
                function: id,
                pc: 0,
                live: (0..arity).collect(),
                dst: None,
            }),
            heat: i32::MAX,
            uses: Vec::new(),
            #[cfg(feature = "native")]
            native: Default::default(),
        });
        id
    }

    pub fn is_literal(&self, symbol: Symbol) -> bool {
        matches!(self.signature.key(symbol), Some(Key::Type(_)))
    }

    /// The symbol of a literal's type takes the literal itself.
    pub fn parameters(&self, symbol: Symbol) -> u32 {
        if self.is_literal(symbol) { 1 } else { self.signature.arity(symbol) }
    }

    /// The program's symbol for one of the rules'.
    pub fn adopt(&mut self, matcher: &Matcher, symbol: Symbol) -> Symbol {
        self.signature.intern(matcher.rule_set().signature().key(symbol).unwrap_or(Key::Condition))
    }

    /// The tables' symbol for one of the program's.
    #[inline]
    pub fn op(&mut self, matcher: &Matcher, symbol: Symbol) -> Op {
        self.ops.resize(self.ops.len().max(symbol.index() as usize + 1), None);
        *self.ops[symbol.index() as usize]
            .get_or_insert_with(|| op_of(matcher, self.signature.key(symbol)))
    }

    fn intern_header(&mut self, symbol: Symbol, state: State) -> Header {
        let layout = if self.is_literal(symbol) { RAW } else { self.signature.arity(symbol) };
        self.shapes.intern(symbol, state, layout)
    }

    /// One bottom-up step, over headers.
    pub fn step(
        &mut self,
        matcher: &Matcher,
        symbol: Symbol,
        args: impl Iterator<Item = Header>,
    ) -> Header {
        let states: SmallVec<[State; 8]> =
            args.map(|header| self.shapes.list[header as usize].state).collect();
        let op = self.op(matcher, symbol);
        let state = matcher.tables().step(&mut self.cache, op, &states);
        self.shapes.intern(symbol, state, states.len() as u32)
    }

    /// The words of an integer or a string, as it lies on the heap.
    pub fn literal(&mut self, matcher: &Matcher, key: Key<'_>) -> SmallVec<[u32; 8]> {
        let symbol = self.signature.intern(Key::Type(if matches!(key, Key::Str(_)) {
            Type::Str
        } else {
            Type::Int
        }));
        let state = match self.op(matcher, symbol) {
            Op::UNKNOWN => State::ANY,
            class => matcher.tables().apply(
                &mut self.cache,
                TableSymbol::Literal { class, value: op_of(matcher, Some(key)) },
                &[],
            ),
        };
        encode_literal(self.shapes.intern(symbol, state, RAW), key, &mut self.signature)
    }

    /// The one constant term with these words.
    pub fn constant(&mut self, words: &[u32]) -> Ref {
        *self.interned.entry_ref(words).or_insert_with(|| {
            self.statics.extend(words);
            (self.statics.len() - words.len()) as Ref
        })
    }

    pub fn counter(&mut self, rule: RuleId) -> u32 {
        *self.counters.entry(rule).or_insert_with(|| {
            self.counts.push(0);
            self.counted.push(rule);
            self.counts.len() as u32 - 1
        })
    }

    /// The rewrite rules that the tables report in `state`.
    pub fn outcome(&mut self, matcher: &Matcher, state: State) -> Outcome {
        let mut outcome = Vec::new();
        for (rule, variant) in matcher
            .tables()
            .output(&mut self.cache, state)
            .iter()
            .filter_map(|&id| matcher.candidate(id))
        {
            let (body, Some(right)) = (rule.body(), &rule.body().right) else { continue };
            outcome.push(Candidate { rule: rule.clone(), variant });
            let computes = right.iter().any(|piece| matches!(piece, Piece::Expression(_)));
            if body.conditions.is_empty()
                && body.left.variants[variant as usize].repeats.is_empty()
                && !computes
            {
                break;
            }
        }
        outcome.into()
    }

    /// The function that tries the candidates of a term with this header.
    #[inline]
    pub fn entry(&mut self, matcher: &Matcher, header: Header) -> FunctionId {
        let shape = self.shapes.list[header as usize];
        shape.entry.unwrap_or_else(|| {
            let task = Task::Try(shape.symbol, self.outcome(matcher, shape.state));
            let function = self.function(task);
            *self.shapes.list[header as usize].entry.insert(function)
        })
    }

    #[inline]
    pub fn plan(&mut self, context: Context<'_>, symbol: Symbol) -> Arc<Plan> {
        let index = symbol.index() as usize;
        if let Some(Some(plan)) = self.plans.get(index) {
            return plan.clone();
        }
        let plan = Arc::new(self.make_plan(context, symbol));
        self.plans.resize(self.plans.len().max(index + 1), None);
        self.plans[index].insert(plan).clone()
    }

    fn make_plan(&mut self, Context { matcher, options }: Context<'_>, symbol: Symbol) -> Plan {
        let (op, arity) = (self.op(matcher, symbol), self.signature.arity(symbol));
        let name = self.signature.name(symbol);
        let hosted =
            !options.hosts.is_empty() && options.hosts.contains_key(&(name.to_owned(), arity));
        let declared = matcher
            .rule_set()
            .declarations()
            .symbol(name)
            .filter(|declared| declared.arity == arity);
        let map = declared.and_then(|declared| declared.replacement_map.as_ref());
        let frozen = map.map_or_else(Vec::new, |map| {
            (0..arity).map(|argument| !map.contains(&argument)).collect()
        });
        let maps = match op {
            _ if self.is_literal(symbol) => None,
            Op::UNKNOWN => Some(Default::default()),
            _ => matcher.tables().maps(op),
        };
        let dense = maps.map(|maps| self.dense_maps(matcher, symbol, maps));
        Plan { arity, defined: hosted || self.defined.contains(&op), hosted, frozen, dense }
    }

    /// Restates the maps of a symbol over headers, where the tables have them over states.
    fn dense_maps(
        &mut self,
        matcher: &Matcher,
        symbol: Symbol,
        maps: sapwood_tables::Maps,
    ) -> DenseMaps {
        let mut axes = Vec::new();
        for (argument, classes) in maps.arguments.into_iter().enumerate() {
            // One symbol's headers are made together, so that a test for it is often a range.
            let rooted = |(class, states): (usize, &Vec<State>)| {
                states
                    .iter()
                    .filter_map(|&state| Some((matcher.tables().root(state)?, state, class)))
                    .collect::<Vec<_>>()
            };
            let mut members: Vec<_> = classes.iter().enumerate().flat_map(rooted).collect();
            members.sort_unstable();
            let mut axis = Axis { argument, classes: vec![Vec::new(); classes.len()] };
            for (root, state, class) in members {
                let root = self.adopt(matcher, Symbol::new(root.0));
                let header = self.intern_header(root, state);
                axis.classes[class].extend(self.shapes.variants(header));
            }
            axes.push(Arc::new(axis));
        }
        let (mut known, mut outcomes, mut numbers) = (HashMap::new(), Vec::new(), HashMap::new());
        let mut table_symbol = |state: State| {
            *known.entry(state).or_insert_with(|| {
                let outcome = self.outcome(matcher, state);
                let number = *numbers.entry(outcome.clone()).or_insert_with(|| {
                    outcomes.push(outcome);
                    outcomes.len() as u32 - 1
                });
                (self.intern_header(symbol, state), number)
            })
        };
        let (headers, choices) = maps.cells.into_iter().map(&mut table_symbol).unzip();
        let [headers, choices] =
            [headers, choices].map(|cells| Grid { axes: axes.clone(), cells }.restrict(|_| None));
        DenseMaps { transition: Arc::new(headers.table()), headers, choices, outcomes }
    }
}

fn op_of(matcher: &Matcher, key: Option<Key<'_>>) -> Op {
    key.and_then(|key| matcher.rule_set().signature().find(key))
        .map_or(Op::UNKNOWN, |symbol| Op(symbol.index()))
}
