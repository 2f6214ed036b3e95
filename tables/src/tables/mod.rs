//! [`Tables`], the one interface to all forms of table: it chooses a form, and reads it.
//!
//! Invariant: `kind` is always made from exactly the patterns in `forest`, and `version` changes
//! whenever a state could come to mean something else.

mod edit;
mod options;

use smallvec::SmallVec;

pub use self::options::{Form, Options};
use crate::lazy::{self, Lazy};
use crate::live::Live;
use crate::simple::Simple;
use crate::split::Split;
use crate::theory::{self, Law, Theories};
use crate::{
    Arrays, BuildError, Cache, Flat, Forest, Frozen, LiveArrays, Maps, NarrowArrays, Op,
    OverBudget, Pattern, Size, Start, State, TableSymbol, Unique,
};

/// The outputs that a [`Cache`] keeps may take one part in this many of its bytes.
const OUTPUT_SHARE: usize = 4;

/// The tables themselves, in one of their forms.
#[derive(Clone, Debug)]
enum Kind {
    Frozen(Frozen),
    Live(Box<Live>),
    Lazy(Lazy),
    Split(Split),
    Simple(Simple),
    /// Lazy tables whose patterns may have sequences and laws.
    Theories(Box<Theories>),
}

impl Kind {
    fn build(forest: &Forest, options: &Options) -> Result<Self, BuildError> {
        let budget = options.eager_budget(forest);
        Ok(match options.form {
            Form::Eager => Kind::build_eager(forest, options, budget)?,
            Form::Lazy => Kind::Lazy(Lazy::build(forest)),
            Form::Split => Kind::Split(Split::build(forest, options.parts, budget)?),
            Form::Simple => Kind::Simple(Simple::build(forest)?),
            Form::Auto => {
                // Lazy tables are cheap to build, and can show that eager ones are not worth
                // trying.
                let lazy = Lazy::build(forest);
                if lazy.least_cells().saturating_mul(size_of::<State>()) > budget {
                    Kind::Lazy(lazy)
                } else {
                    Kind::build_eager(forest, options, budget).unwrap_or(Kind::Lazy(lazy))
                }
            }
        })
    }

    fn build_eager(forest: &Forest, options: &Options, budget: usize) -> Result<Self, OverBudget> {
        let live = Live::build(forest, options.editable, budget)?;
        if options.editable {
            Ok(Kind::Live(Box::new(live)))
        } else {
            Ok(Kind::Frozen(live.freeze(forest)?))
        }
    }
}

/// Tables as a labelling loop takes them. The loop is compiled once for each kind of [`Arrays`].
#[derive(Clone, Copy, Debug)]
pub enum View<'t> {
    /// Frozen tables of ordinary size.
    Narrow(NarrowArrays<'t>),
    /// Larger frozen tables.
    Wide(&'t Frozen),
    /// Editable eager tables.
    Live(LiveArrays<'t>),
    /// Tables without such arrays, which are read through [`Tables::apply`].
    Other,
}

/// A forest, and tables that match it.
#[derive(Clone, Debug)]
pub struct Tables {
    forest: Forest,
    kind: Kind,
    options: Options,
    /// See [`Tables::version`].
    version: Unique,
    /// See [`Tables::layout`].
    layout: Unique,
}

impl Tables {
    fn new(forest: Forest, kind: Kind, options: Options) -> Self {
        Tables { forest, kind, options, version: Unique::default(), layout: Unique::default() }
    }

    /// Builds tables. The patterns in an error are those of `forest`, which comes back with it.
    pub fn build(forest: Forest, options: Options) -> Result<Self, (BuildError, Box<Forest>)> {
        match Kind::build(&forest, &options) {
            Ok(kind) => Ok(Tables::new(forest, kind, options)),
            Err(error) => Err((error, Box::new(forest))),
        }
    }

    /// Tables without patterns yet, for the kind that [`theory`] describes. They are lazy, whatever
    /// form `options` ask for.
    pub fn with_laws(laws: impl IntoIterator<Item = (Op, Law)>, options: Options) -> Self {
        Tables::new(Forest::default(), Kind::Theories(Box::new(Theories::new(laws))), options)
    }

    /// Makes tables of frozen arrays, which must have been built from an equal forest.
    pub fn with_frozen(forest: Forest, options: Options, frozen: Frozen) -> Self {
        Tables::new(forest, Kind::Frozen(frozen), options)
    }

    /// A copy for reading, in which live tables are frozen.
    pub fn snapshot(&self) -> Self {
        let kind = match &self.kind {
            Kind::Live(live) => match live.freeze(&self.forest) {
                Ok(frozen) => Kind::Frozen(frozen),
                // Freezing lists every state's output, which may not fit where the live form does.
                Err(OverBudget) => self.kind.clone(),
            },
            kind => kind.clone(),
        };
        let options = Options { editable: false, ..self.options };
        Tables::new(self.forest.clone(), kind, options)
    }

    /// The patterns.
    pub fn forest(&self) -> &Forest {
        &self.forest
    }

    /// What the tables were built with.
    pub fn options(&self) -> Options {
        self.options
    }

    /// The form in use; never [`Form::Auto`].
    pub fn form(&self) -> Form {
        match self.kind {
            Kind::Frozen(_) | Kind::Live(_) => Form::Eager,
            Kind::Lazy(_) | Kind::Theories(_) => Form::Lazy,
            Kind::Split(_) => Form::Split,
            Kind::Simple(_) => Form::Simple,
        }
    }

    /// The bytes that eager tables were allowed.
    pub fn eager_budget(&self) -> usize {
        self.options.eager_budget(&self.forest)
    }

    /// The arrays, if the tables are frozen.
    pub fn frozen(&self) -> Option<&Frozen> {
        if let Kind::Frozen(frozen) = &self.kind { Some(frozen) } else { None }
    }

    /// The fastest way to read these tables.
    #[inline]
    pub fn view(&self) -> View<'_> {
        match &self.kind {
            Kind::Frozen(frozen) => match frozen.narrow() {
                Some(arrays) => View::Narrow(arrays),
                None => View::Wide(frozen),
            },
            Kind::Live(live) => live.arrays().map_or(View::Other, View::Live),
            _ => View::Other,
        }
    }

    /// Where the step for a symbol begins in the arrays of [`Tables::view`], if there are any.
    pub fn start(&self, table_symbol: TableSymbol) -> Start {
        match self.view() {
            View::Narrow(arrays) => arrays.start(table_symbol),
            View::Wide(arrays) => arrays.start(table_symbol),
            View::Live(arrays) => arrays.start(table_symbol),
            View::Other => Start::UNKNOWN,
        }
    }

    /// Whether states are made on demand, and numbered in each [`Cache`].
    #[inline]
    pub fn states_are_cached(&self) -> bool {
        matches!(self.kind, Kind::Lazy(_) | Kind::Split(_) | Kind::Theories(_))
    }

    /// A number that stays the same only while the ids of states keep their meaning.
    #[inline]
    pub fn numbering(&self, cache: &mut Cache) -> u64 {
        if self.states_are_cached() {
            self.reset_if_stale(cache);
            cache.numbering.get()
        } else {
            self.version()
        }
    }

    /// The greatest number of parts per symbol, if the tables are split.
    pub fn parts(&self) -> Option<usize> {
        if let Kind::Split(split) = &self.kind { Some(split.max_parts()) } else { None }
    }

    /// A number that differs between any two tables, and before and after an edit.
    #[inline]
    pub fn version(&self) -> u64 {
        self.version.get()
    }

    /// A number that changes with the version, and also when a refused edit may have moved cells. A
    /// [`Start`] is good only while this stays the same.
    #[inline]
    pub fn layout(&self) -> u64 {
        self.layout.get()
    }

    /// The number of states, as in [`Tables::size`] but in constant time.
    pub fn states(&self) -> usize {
        match &self.kind {
            Kind::Frozen(frozen) => frozen.states(),
            Kind::Live(live) => live.state_count(),
            _ => self.size().states,
        }
    }

    /// The size, without any cache.
    pub fn size(&self) -> Size {
        match &self.kind {
            Kind::Frozen(frozen) => frozen.size(),
            Kind::Live(live) => live.size(),
            Kind::Lazy(lazy) => lazy.size(),
            Kind::Split(split) => split.size(),
            Kind::Simple(simple) => simple.size(),
            Kind::Theories(theories) => theories.size(),
        }
    }

    /// Empties `cache` if it was filled from other tables, or from these before an edit.
    #[inline]
    fn reset_if_stale(&self, cache: &mut Cache) {
        if cache.version != self.version() {
            cache.reset(self.version(), self.options.cache);
        }
    }

    /// The state of `op` over children in these states. There must be as many children as its
    /// patterns have arguments.
    ///
    /// A state is good only with these tables and this cache, until the tables are edited or the
    /// cache is trimmed without it.
    #[inline]
    pub fn step(&self, cache: &mut Cache, op: Op, children: &[State]) -> State {
        match &self.kind {
            Kind::Frozen(frozen) => frozen.step(op, children),
            _ => self.step_unfrozen(cache, op, children),
        }
    }

    /// The part of [`Tables::step`] that is too large to inline.
    fn step_unfrozen(&self, cache: &mut Cache, op: Op, children: &[State]) -> State {
        self.reset_if_stale(cache);
        match &self.kind {
            Kind::Frozen(frozen) => frozen.step(op, children),
            Kind::Live(live) => match live.arrays() {
                Some(arrays) => arrays.step(op, children),
                None => State::ANY,
            },
            Kind::Lazy(lazy) => lazy.step(&self.forest, cache, op, children),
            Kind::Split(split) => split.step(cache, op, children),
            Kind::Simple(simple) => simple.step(op, children),
            Kind::Theories(theories) => theories.apply(cache, TableSymbol::Op(op), children),
        }
    }

    /// As [`Tables::step`], for a symbol that may be a literal.
    #[inline]
    pub fn apply(&self, cache: &mut Cache, table_symbol: TableSymbol, children: &[State]) -> State {
        match table_symbol {
            TableSymbol::Op(op) => self.step(cache, op, children),
            TableSymbol::Literal { .. } if let Kind::Theories(theories) = &self.kind => {
                self.reset_if_stale(cache);
                theories.apply(cache, table_symbol, children)
            }
            TableSymbol::Literal { class, value } => {
                let value = self.step(cache, value, &[]);
                self.step(cache, class, &[value])
            }
        }
    }

    /// Drops from `cache` all but the states in `live`. Call it when [`Cache::is_full`].
    pub fn trim(&self, cache: &mut Cache, live: impl Iterator<Item = State>) {
        self.reset_if_stale(cache);
        match &self.kind {
            Kind::Theories(theories) => theory::trim(theories, cache, self.options.cache, live),
            _ => lazy::trim(cache, self.options.cache, live),
        }
    }

    /// Replaces `out` by the state of every node of `flat`. `table_symbols` says how the tables see
    /// each symbol of `flat`.
    pub fn label(
        &self,
        cache: &mut Cache,
        flat: &Flat,
        table_symbols: &[TableSymbol],
        out: &mut Vec<State>,
    ) {
        self.reset_if_stale(cache);
        cache.switch_to_flat(flat.id.get());
        match &self.kind {
            Kind::Frozen(frozen) => frozen.label(flat, table_symbols, &mut cache.binding, out),
            Kind::Live(live) if let Some(arrays) = live.arrays() => {
                cache.binding.complete(arrays, self.layout(), flat, table_symbols);
                out.clear();
                out.resize(flat.nodes(), State::ANY);
                arrays.label(flat, &cache.binding, out);
            }
            Kind::Lazy(lazy) => {
                lazy.label(&self.forest, cache, self.options.cache, flat, table_symbols, out)
            }
            _ => self.label_by_steps(cache, flat, table_symbols, out),
        }
    }

    /// Labels with one call of [`Tables::apply`] for each node, for the forms that have no loop of
    /// their own.
    fn label_by_steps(
        &self,
        cache: &mut Cache,
        flat: &Flat,
        table_symbols: &[TableSymbol],
        out: &mut Vec<State>,
    ) {
        out.clear();
        out.resize(flat.nodes(), State::ANY);
        let mut children = SmallVec::<[State; 16]>::new();
        // In reverse prefix order, each node comes after its children.
        for node in (0..flat.nodes() as u32).rev() {
            if cache.is_full() {
                self.trim(cache, out.iter().copied());
            }
            children.clear();
            children.extend(flat.children(node).map(|child| out[child as usize]));
            let table_symbol = table_symbols[flat.symbol(node) as usize];
            out[node as usize] = self.apply(cache, table_symbol, &children);
        }
    }

    /// The ids that `state` reports, by rank. They are kept in `cache` for the next call.
    #[inline]
    pub fn output<'c>(&self, cache: &'c mut Cache, state: State) -> &'c [u32] {
        // Frozen tables already store each output as a list.
        if self.frozen().is_some() {
            return self.output_once(cache, state);
        }
        self.reset_if_stale(cache);
        if cache.outputs.bytes() > self.options.cache / OUTPUT_SHARE {
            cache.outputs.clear();
        }
        if !cache.outputs.has(state) {
            // This leaves the output in `cache.scratch`.
            self.output_once(cache, state);
            cache.outputs.insert(state, &cache.scratch);
        }
        cache.outputs.get(state)
    }

    /// As [`Tables::output`], but the ids are not kept for the next call. It suits a caller who
    /// keeps what it needs of them.
    pub fn output_once<'c>(&self, cache: &'c mut Cache, state: State) -> &'c [u32] {
        let Cache { lists, scratch, .. } = cache;
        scratch.clear();
        let forest = &self.forest;
        // The variable is in every match set, so no form stores it, but it may have tags.
        let variable = [Pattern::ANY];
        match &self.kind {
            Kind::Frozen(frozen) => scratch.extend(frozen.output(state)),
            Kind::Live(live) => forest.report(live.query(state), scratch),
            Kind::Lazy(_) => {
                let members = lists.get(state.0).iter().map(|&member| Pattern(member));
                forest.report(members.chain(variable), scratch)
            }
            Kind::Theories(_) => {
                let members = theory::members(lists, state).iter().map(|&member| Pattern(member));
                forest.report(members.chain(variable), scratch)
            }
            Kind::Split(split) => {
                forest.report(split.members(lists, state).chain(variable), scratch)
            }
            Kind::Simple(simple) => forest.report(simple.members(state).chain(variable), scratch),
        }
        scratch
    }

    /// All the states of tables with theories, for nodes with these symbols and for these further
    /// leaves. Other tables give an empty automaton.
    pub fn automaton(
        &self,
        cache: &mut Cache,
        symbols: &[Op],
        leaves: &[TableSymbol],
    ) -> Result<theory::Automaton, crate::OverBudget> {
        let Kind::Theories(theories) = &self.kind else { return Ok(theory::Automaton::default()) };
        self.reset_if_stale(cache);
        theories.automaton(cache, symbols, leaves, self.options.budget)
    }

    /// The maps of `op`, if the tables are live.
    pub fn maps(&self, op: Op) -> Option<Maps> {
        if let Kind::Live(live) = &self.kind { Some(live.maps(op)) } else { None }
    }

    /// The number of classes at each argument of `op`, if the tables are live.
    pub fn classes(&self, op: Op) -> Option<Vec<usize>> {
        if let Kind::Live(live) = &self.kind { Some(live.classes(op)) } else { None }
    }

    /// The symbol at the root of every term in `state`, if the tables are live and there is one.
    pub fn root(&self, state: State) -> Option<Op> {
        let Kind::Live(live) = &self.kind else { return None };
        live.members(state).next().map(|pattern| self.forest.op(pattern))
    }

    /// Puts frozen tables in the live form.
    pub fn thaw(&mut self) -> Result<(), (BuildError, Box<Forest>)> {
        if self.frozen().is_some() {
            // Any edit rebuilds frozen tables as live ones, even an empty edit.
            self.edit(&[], &[])?;
        }
        Ok(())
    }

    /// Every state with its match set, less the variable. It is empty unless the tables are live.
    pub fn match_sets(&self) -> Vec<(State, Vec<Pattern>)> {
        let Kind::Live(live) = &self.kind else { return Vec::new() };
        live.states().into_iter().map(|state| (state, live.members(state).collect())).collect()
    }
}
