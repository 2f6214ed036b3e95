//! Rational trees over logic variables, as a graph of cells in a union-find.
//!
//! Cells that were unified form a *class*, and the root of the class says what they all stand for.
//!
//! Invariant: only the root of a class has meaning. An integer that fits a [`Value`] is never boxed.

use dashu_int::IBig;
use sapwood_base::slab::NONE;
use sapwood_base::{Slab, UnionFind, pages};
use sapwood_matcher::{Key, Signature, Symbol, SymbolTable};
use sapwood_syntax::BigInteger;
use sapwood_syntax::prolog::{CONS, Clauses, Kind, NIL, Name, Node};
use smallvec::SmallVec;

use super::cell::{BIG, BOUND, Cell, FLOAT, FREE, LOCAL, NO_HASH, VARIABLE};
use super::value::Value;
use super::walk::Walk;

/// What a value is, once its bindings are followed.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Shape<'a> {
    /// An unbound variable, with the root of its class.
    Variable(u32),
    Small(i64),
    Big(&'a IBig),
    Float(f64),
    Str(&'a str),
    /// A symbol and its arguments; an atom has none.
    Apply(u32, &'a [Value]),
}

/// A cell as it was before a trial changed it.
#[derive(Clone, Copy, Debug)]
pub(super) struct TrailEntry {
    pub index: u32,
    /// Its word in the union-find.
    pub link: u32,
    pub cell: Cell,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Graph {
    pub symbols: Signature,
    pub(super) cells: Slab<Cell>,
    pub(super) classes: UnionFind,
    /// The arguments of all compound terms, those of each term together.
    pub(super) args: Vec<Value>,
    pub(super) bigs: Slab<IBig>,
    /// The memory that `bigs` takes.
    pub big_bytes: usize,
    /// The watched variables that were bound. Whoever tells their watchers empties the list.
    pub bound: Vec<u32>,
    /// What the open trials have changed, oldest first.
    pub(super) trail: Vec<TrailEntry>,
    /// How many trials are open. A *trial* is a series of unifications that may be undone.
    pub(super) trials: u32,
    /// The pairs of terms that the running unification has yet to compare.
    pub(super) pairs: Vec<(Value, Value)>,
    pub(super) walk: Walk,
    /// How many pairs of classes were compared.
    pub(super) comparisons: u64,
}

/// The memory that a big integer takes.
pub(super) fn big_bytes(value: &IBig) -> usize {
    let (_, words) = value.as_sign_words();
    size_of::<IBig>() + size_of_val(words)
}

impl Graph {
    /// A graph that knows the two symbols of lists.
    pub fn new() -> Self {
        // In this order they get the numbers `EMPTY_LIST` and `LIST`.
        Graph { symbols: Signature::from_iter([(NIL, 0), (CONS, 2)]), ..Graph::default() }
    }

    /// Makes a cell, in a class of its own.
    #[inline]
    fn add(&mut self, cell: Cell) -> Value {
        let index = self.cells.insert(cell);
        self.classes.isolate(index);
        // The cells move to a new allocation each time that their number doubles.
        if index.is_power_of_two() {
            self.advise_large_pages();
        }
        Value::cell(index)
    }

    #[cold]
    fn advise_large_pages(&self) {
        self.cells.with_allocation(pages::advise);
        pages::advise(&self.args, self.args.capacity());
    }

    #[inline]
    pub fn variable(&mut self) -> Value {
        self.add(Cell { kind: VARIABLE, note: NONE, data: 0 })
    }

    /// A variable that a guard may bind, until it is sealed.
    pub fn local(&mut self) -> Value {
        self.add(Cell { kind: LOCAL, note: NONE, data: 0 })
    }

    /// Makes a guard's variable an ordinary one, if it is still unbound.
    pub fn seal(&mut self, local: Value) {
        if let Some(cell) = local.as_cell()
            && self.cells[cell].kind == LOCAL
        {
            self.cells[cell].kind = VARIABLE;
        }
    }

    pub fn float(&mut self, value: f64) -> Value {
        self.add(Cell { kind: FLOAT, note: NO_HASH, data: value.to_bits() })
    }

    pub fn integer(&mut self, value: IBig) -> Value {
        if let Some(small) = i64::try_from(&value).ok().and_then(Value::small) {
            return small;
        }
        self.big_bytes += big_bytes(&value);
        let place = self.bigs.insert(value);
        self.add(Cell { kind: BIG, note: NO_HASH, data: place.into() })
    }

    pub fn string(&mut self, text: &str) -> Value {
        Value::symbol(self.symbols.intern(Key::Str(text)).index())
    }

    /// The number of the symbol `name/arity`, which is added if it is new.
    pub fn symbol(&mut self, name: &str, arity: usize) -> u32 {
        self.symbols.add(name, arity as u32).index()
    }

    pub fn name(&self, symbol: u32) -> &str {
        self.symbols.name(Symbol::new(symbol))
    }

    /// A symbol applied to as many arguments as it takes.
    #[inline]
    pub fn apply(&mut self, symbol: u32, args: impl IntoIterator<Item = Value>) -> Value {
        let start = self.args.len();
        self.args.extend(args);
        let arity = self.args.len() - start;
        if arity == 0 {
            return Value::symbol(symbol);
        }
        self.add(Cell { kind: symbol, note: NO_HASH, data: Cell::pack_args(start, arity) })
    }

    /// The term at `node`. `variable` gives the value for each occurrence of a named variable.
    pub fn import(
        &mut self,
        clauses: &Clauses,
        node: Node,
        variable: impl FnMut(&mut Graph, Name) -> Value,
    ) -> Value {
        self.import_with(clauses, node, variable, Graph::variable)
    }

    /// The term at `node`, with a new variable at each occurrence of a variable.
    pub fn import_unshared(&mut self, clauses: &Clauses, node: Node) -> Value {
        self.import(clauses, node, |graph, _| graph.variable())
    }

    /// As [`Graph::import`], where `anonymous` gives the value for each `_`.
    pub fn import_with(
        &mut self,
        clauses: &Clauses,
        node: Node,
        mut variable: impl FnMut(&mut Graph, Name) -> Value,
        anonymous: impl Fn(&mut Graph) -> Value,
    ) -> Value {
        // Children come before their parent, which finds them on top of the stack.
        let mut stack = SmallVec::<[Value; 8]>::new();
        for node in clauses.subterm(node) {
            let value = match clauses.kind(node) {
                Kind::Variable(name) => variable(self, name),
                Kind::Anonymous => anonymous(self),
                Kind::Int(n) => Value::small(n).unwrap_or_else(|| self.integer(n.into())),
                Kind::Big(index) => self.integer(clauses.big(index).as_big().clone()),
                Kind::Float(value) => self.float(value),
                Kind::Str(text) => self.string(clauses.text(text)),
                Kind::Functor(name, arity) => {
                    let symbol = self.symbol(clauses.text(name), arity as usize);
                    self.apply(symbol, stack.drain(stack.len() - arity as usize..))
                }
            };
            stack.push(value);
        }
        stack[0]
    }

    /// The root of a cell's class. Paths are shortened only while no link may be undone.
    #[inline]
    pub(super) fn find(&mut self, cell: u32) -> u32 {
        if self.trials == 0 { self.classes.find(cell) } else { self.classes.root(cell) }
    }

    /// The root of the value's class, if the value has a cell.
    pub fn class(&self, value: Value) -> Option<u32> {
        value.as_cell().map(|cell| self.classes.root(cell))
    }

    /// The value that a class stands for.
    #[inline]
    fn content(&self, root: u32) -> Value {
        let Cell { kind, data, .. } = self.cells[root];
        if kind == BOUND { Value::from_word(data) } else { Value::cell(root) }
    }

    /// The value with its bindings followed: equal atomic values and variables get equal words.
    #[inline(always)]
    pub fn resolve(&mut self, value: Value) -> Value {
        match value.as_cell() {
            Some(cell) => self.resolve_cell(cell),
            None => value,
        }
    }

    fn resolve_cell(&mut self, cell: u32) -> Value {
        let root = self.find(cell);
        self.content(root)
    }

    #[inline]
    pub fn shape(&self, value: Value) -> Shape<'_> {
        let value = self.class(value).map_or(value, |root| self.content(root));
        if let Some(root) = value.as_cell() {
            let cell = self.cells[root];
            match cell.kind {
                VARIABLE | LOCAL | FREE => Shape::Variable(root),
                BIG => Shape::Big(&self.bigs[cell.big()]),
                FLOAT => Shape::Float(f64::from_bits(cell.data)),
                symbol => Shape::Apply(symbol, &self.args[cell.args()]),
            }
        } else if let Some(symbol) = value.as_symbol() {
            match self.symbols.key(Symbol::new(symbol)) {
                Some(Key::Str(text)) => Shape::Str(text),
                _ => Shape::Apply(symbol, &[]),
            }
        } else {
            // What has no tag is a doubled integer.
            Shape::Small(value.word() as i64 >> 1)
        }
    }

    /// The symbol of a compound term, or else the value itself. The value must be resolved.
    #[inline(always)]
    pub fn top(&self, value: Value) -> Value {
        match value.as_cell().map(|cell| self.cells[cell]) {
            Some(cell) if cell.is_compound() => Value::symbol(cell.kind),
            _ => value,
        }
    }

    /// The arguments of a compound term. Any other term has none.
    #[inline]
    pub fn args(&self, value: Value) -> &[Value] {
        match self.class(value).map(|root| self.cells[root]) {
            Some(cell) if cell.is_compound() => &self.args[cell.args()],
            _ => &[],
        }
    }

    /// Who watches a variable's cell: a number that only the caller interprets, or [`NONE`].
    #[inline]
    pub fn watchers(&mut self, variable: u32) -> &mut u32 {
        &mut self.cells[variable].note
    }

    /// Whether `value` can be from this graph.
    pub fn has(&self, value: Value) -> bool {
        if let Some(cell) = value.as_cell() {
            (cell as usize) < self.cells.bound()
        } else if let Some(symbol) = value.as_symbol().map(Symbol::new) {
            self.symbols.key(symbol).is_some() && self.symbols.arity(symbol) == 0
        } else {
            true
        }
    }

    /// The memory in use, garbage included.
    pub fn bytes(&self) -> usize {
        // Each cell also has a word in the union-find.
        let per_cell = size_of::<Cell>() + size_of::<u32>();
        self.cells.len() * per_cell + size_of_val(&self.args[..]) + self.big_bytes
    }

    /// The elementary steps of all unifications so far.
    pub fn steps(&self) -> u64 {
        self.comparisons + self.classes.hops
    }
}
