//! Rational trees over logic variables, as a graph of cells in a union-find.
//!
//! Invariant: only the root of a class has meaning. An integer that fits a [`Value`] is never boxed.

use dashu_int::IBig;
use sapwood_base::Slab;
use sapwood_base::UnionFind;
use sapwood_base::pages;
use sapwood_base::slab::NONE;
use sapwood_matcher::{Key, Signature, Symbol, SymbolTable};
use sapwood_syntax::BigInteger;
use sapwood_syntax::prolog::{CONS, Clauses, Kind, NIL, Node};

/// A small integer, doubled; or an index in the high half, and its kind in the low bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Value(pub u64);

impl Value {
    const CELL: u32 = 1;
    const SYMBOL: u32 = 3;
    /// The first of the odd tags that mean nothing here, and that the collector passes by.
    pub const FOREIGN: u32 = 5;
    pub const NIL: Value = Value::symbol(0);

    #[inline]
    pub const fn tagged(tag: u32, index: u32) -> Self {
        Value((index as u64) << 32 | tag as u64)
    }

    #[inline]
    pub fn index(self, tag: u32) -> Option<u32> {
        (self.0 as u32 == tag).then_some((self.0 >> 32) as u32)
    }

    #[inline]
    pub const fn cell(index: u32) -> Self {
        Value::tagged(Value::CELL, index)
    }

    /// An atom or a string.
    #[inline]
    pub const fn symbol(index: u32) -> Self {
        Value::tagged(Value::SYMBOL, index)
    }

    #[inline]
    pub fn small(value: i64) -> Option<Self> {
        value.checked_mul(2).map(|doubled| Value(doubled as u64))
    }

    #[inline]
    pub fn as_small(self) -> Option<i64> {
        (self.0 & 1 == 0).then_some(self.0 as i64 >> 1)
    }

    #[inline]
    pub fn as_cell(self) -> Option<u32> {
        self.index(Value::CELL)
    }

    #[inline]
    pub fn as_symbol(self) -> Option<u32> {
        self.index(Value::SYMBOL)
    }
}

/// The symbol of a list's cell.
pub(crate) const LIST: u32 = 1;

// What a cell holds, where that is not a symbol with its arguments.
pub(super) const VARIABLE: u32 = u32::MAX;
/// A variable that a guard made, and may bind.
pub(super) const LOCAL: u32 = u32::MAX - 1;
/// A variable that was bound to a value that has no cell.
pub(super) const BOUND: u32 = u32::MAX - 2;
pub(super) const BIG: u32 = u32::MAX - 3;
pub(super) const FLOAT: u32 = u32::MAX - 4;
pub(super) const FREE: u32 = u32::MAX - 5;

#[derive(Clone, Copy, Debug)]
pub(super) struct Cell {
    pub kind: u32,
    /// Of a variable, who watches it. Of a term, its hash once it is known to be ground, else 0.
    pub note: u32,
    /// A value, a float's bits, a place in `bigs`, or the arity above a place in `args`.
    pub data: u64,
}

impl Cell {
    #[inline]
    pub fn args(self) -> std::ops::Range<usize> {
        let start = self.data as u32 as usize;
        start..start + (self.data >> 32) as usize
    }
}

/// What a value is, once its bindings are followed.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Shape<'a> {
    /// With the root of its class.
    Variable(u32),
    Small(i64),
    Big(&'a IBig),
    Float(f64),
    Str(&'a str),
    /// A symbol and its arguments; an atom has none.
    Apply(u32, &'a [Value]),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Graph {
    pub symbols: Signature,
    pub(super) cells: Slab<Cell>,
    pub(super) classes: UnionFind,
    pub(super) args: Vec<Value>,
    pub(super) bigs: Slab<IBig>,
    pub big_bytes: usize,
    /// The watched variables that were bound, for their watchers to take.
    pub bound: Vec<u32>,
    /// While `trials` is not 0: each cell that changed, as it was.
    pub(super) trail: Vec<(u32, u32, Cell)>,
    pub(super) trials: u32,
    pub(super) pairs: Vec<(Value, Value)>,
    pub(super) scan: super::scan::Scratch,
    /// The pairs of classes that were compared.
    pub(super) comparisons: u64,
}

pub(super) fn big_bytes(value: &IBig) -> usize {
    size_of::<IBig>() + size_of_val(value.as_sign_words().1)
}

impl Graph {
    pub fn new() -> Self {
        Graph { symbols: Signature::from_iter([(NIL, 0), (CONS, 2)]), ..Graph::default() }
    }

    #[inline]
    fn add(&mut self, kind: u32, note: u32, data: u64) -> Value {
        let cell = self.cells.insert(Cell { kind, note, data });
        self.classes.isolate(cell);
        if cell.is_power_of_two() {
            self.advise();
        }
        Value::cell(cell)
    }

    #[cold]
    fn advise(&self) {
        self.cells.with_allocation(pages::advise);
        pages::advise(&self.args, self.args.capacity());
    }

    #[inline]
    pub fn variable(&mut self) -> Value {
        self.add(VARIABLE, NONE, 0)
    }

    /// A variable that [`Mode::Ask`](super::Mode::Ask) may bind, until it is sealed.
    pub fn local(&mut self) -> Value {
        self.add(LOCAL, NONE, 0)
    }

    pub fn seal(&mut self, local: Value) {
        if let Some(cell) = local.as_cell().filter(|&cell| self.cells[cell].kind == LOCAL) {
            self.cells[cell].kind = VARIABLE;
        }
    }

    pub fn float(&mut self, value: f64) -> Value {
        self.add(FLOAT, 0, value.to_bits())
    }

    pub fn integer(&mut self, value: IBig) -> Value {
        i64::try_from(&value).ok().and_then(Value::small).unwrap_or_else(|| {
            self.big_bytes += big_bytes(&value);
            let place = self.bigs.insert(value);
            self.add(BIG, 0, place.into())
        })
    }

    pub fn string(&mut self, text: &str) -> Value {
        Value::symbol(self.symbols.intern(Key::Str(text)).index())
    }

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
        match (self.args.len() - start) as u64 {
            0 => Value::symbol(symbol),
            arity => self.add(symbol, 0, arity << 32 | start as u64),
        }
    }

    /// The term at `node`. `variable` gives the value for each occurrence of a named variable.
    pub fn import(
        &mut self,
        clauses: &Clauses,
        node: Node,
        mut variable: impl FnMut(&mut Graph, u32) -> Value,
    ) -> Value {
        let mut stack = smallvec::SmallVec::<[Value; 8]>::new();
        for node in clauses.subterm(node) {
            let value = match clauses.kind(node) {
                Kind::Variable(name) => variable(self, name),
                Kind::Anonymous => self.variable(),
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

    /// The root of a cell's class. Paths stay as they are while links may be undone.
    #[inline]
    pub(super) fn find(&mut self, cell: u32) -> u32 {
        if self.trials == 0 { self.classes.find(cell) } else { self.classes.root(cell) }
    }

    /// The root of the value's class, if it has one.
    pub fn class(&self, value: Value) -> Option<u32> {
        value.as_cell().map(|cell| self.classes.root(cell))
    }

    #[inline]
    fn content(&self, root: u32) -> Value {
        let Cell { kind, data, .. } = self.cells[root];
        if kind == BOUND { Value(data) } else { Value::cell(root) }
    }

    /// The value with its bindings followed: equal atomic values and variables get equal words.
    #[inline(always)]
    pub fn resolve(&mut self, value: Value) -> Value {
        value.as_cell().map_or(value, |cell| self.resolve_cell(cell))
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
                BIG => Shape::Big(&self.bigs[cell.data as u32]),
                FLOAT => Shape::Float(f64::from_bits(cell.data)),
                symbol => Shape::Apply(symbol, &self.args[cell.args()]),
            }
        } else if let Some(symbol) = value.as_symbol() {
            match self.symbols.key(Symbol::new(symbol)) {
                Some(Key::Str(text)) => Shape::Str(text),
                _ => Shape::Apply(symbol, &[]),
            }
        } else {
            Shape::Small(value.0 as i64 >> 1)
        }
    }

    /// A resolved value; but in place of a compound term, its symbol.
    #[inline(always)]
    pub fn top(&self, value: Value) -> Value {
        let symbol = value.as_cell().map(|cell| self.cells[cell].kind).filter(|&kind| kind < FREE);
        symbol.map_or(value, Value::symbol)
    }

    /// The arguments of a compound term; of anything else, none.
    #[inline]
    pub fn args(&self, value: Value) -> &[Value] {
        match self.class(value).map(|root| self.cells[root]) {
            Some(cell) if cell.kind < FREE => &self.args[cell.args()],
            _ => &[],
        }
    }

    /// Who watches a variable's cell: a number that means nothing here, or [`NONE`].
    #[inline]
    pub fn watchers(&mut self, variable: u32) -> &mut u32 {
        &mut self.cells[variable].note
    }

    /// Whether `value` can be from this graph.
    pub fn has(&self, value: Value) -> bool {
        value.as_cell().is_none_or(|cell| (cell as usize) < self.cells.bound())
            && value.as_symbol().is_none_or(|symbol| {
                let symbol = Symbol::new(symbol);
                self.symbols.key(symbol).is_some() && self.symbols.arity(symbol) == 0
            })
    }

    /// The memory in use, garbage included.
    pub fn bytes(&self) -> usize {
        let cell = size_of::<Cell>() + size_of::<u32>();
        self.cells.len() * cell + size_of_val(&self.args[..]) + self.big_bytes
    }

    /// The elementary steps of all unifications so far.
    pub fn steps(&self) -> u64 {
        self.comparisons + self.classes.hops
    }
}
