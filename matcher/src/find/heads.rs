//! Translates the heads of a subject's nodes into the tables' symbols. Each name is looked up once.
//!
//! Invariant: all that is remembered is for one layout of the tables and one signature, and
//! forgetting it costs no more than learning it did, so that an edit stays cheap.

use sapwood_syntax::ast::Type;
use sapwood_tables::{Op, Start, TableSymbol};

use crate::signature::VARIADIC;
use crate::{CanonicalHead, Head, Key, Matcher, Signature, Symbol, SymbolTable};

/// The start of a symbol that has not been met.
const UNMET: Start = Start { cell: u32::MAX, ..Start::UNKNOWN };

/// So many recent integers are remembered, each in the one place that its value chooses.
const RECENT_INTS: usize = 512;

#[derive(Clone, Debug, Default)]
pub(super) struct Heads {
    /// By the subject's symbol: what it is to the tables, and where eager tables start its step.
    ops: Vec<Option<Op>>,
    starts: Vec<Start>,
    /// The symbols that have an entry in those two.
    met: Vec<Symbol>,
    /// Integers with their cells. It is empty until the first is met.
    recent_ints: Vec<(i64, u32)>,
    classes: Option<Classes>,
    /// For flat terms: the translation of every symbol.
    table_symbols: Vec<TableSymbol>,
}

fn op(rules: &Signature, key: Key<'_>) -> Op {
    // Where bindings are searched for, the tables know a name at all arities alike.
    let variadic = match key {
        Key::Name(name, _) if rules.has_variadic() => rules.find(Key::Name(name, VARIADIC)),
        _ => None,
    };
    variadic.or_else(|| rules.find(key)).map_or(Op::UNKNOWN, Symbol::op)
}

/// The rules' symbols for the types of literals.
#[derive(Clone, Copy, Debug)]
struct Classes([Op; Type::ALL.len()]);

impl Classes {
    fn of(rules: &Signature) -> Self {
        Classes(Type::ALL.map(|ty| op(rules, Key::Type(ty))))
    }
}

/// `classes` is called only for a literal.
#[inline]
fn translate(rules: &Signature, key: Key<'_>, classes: impl FnOnce() -> Classes) -> TableSymbol {
    let Some(ty) = key.literal_type() else { return TableSymbol::Op(op(rules, key)) };
    let Classes(by_type) = classes();
    let class = by_type[ty as usize];
    // A literal is not even hashed unless some rule has a literal of its type.
    if class == Op::UNKNOWN {
        return TableSymbol::Op(Op::UNKNOWN);
    }
    TableSymbol::Literal { class, value: op(rules, key) }
}

/// What the tables of the rules with this signature take a subject's symbol or literal for.
pub(crate) fn table_symbol(rules: &Signature, key: Key<'_>) -> TableSymbol {
    translate(rules, key, || Classes::of(rules))
}

/// Fibonacci hashing: the top bits of the product.
#[inline]
fn recent_place(value: i64) -> usize {
    ((value as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - RECENT_INTS.ilog2())) as usize
}

impl Heads {
    pub fn forget(&mut self) {
        for symbol in self.met.drain(..) {
            self.ops[symbol.index() as usize] = None;
            self.starts[symbol.index() as usize] = UNMET;
        }
        self.recent_ints.clear();
        self.classes = None;
        self.table_symbols.clear();
    }

    /// The translation of every symbol of `signature`.
    pub fn all(&mut self, matcher: &Matcher, signature: &Signature) -> &[TableSymbol] {
        let new = (self.table_symbols.len() as u32..signature.bound()).map(Symbol::new);
        let keys = new.filter_map(|symbol| signature.key(symbol));
        let rules = &matcher.rules.signature;
        let classes = *self.classes.get_or_insert_with(|| Classes::of(rules));
        self.table_symbols.extend(keys.map(|key| translate(rules, key, || classes)));
        &self.table_symbols
    }

    /// The translation of a head that has so many children.
    #[inline]
    pub fn applied_symbol(
        &mut self,
        matcher: &Matcher,
        signature: &Signature,
        head: Head<'_>,
        children: impl FnOnce() -> usize,
    ) -> TableSymbol {
        match head {
            Head::Symbol(symbol) if signature.is_variadic(head) => TableSymbol::Op(op(
                &matcher.rules.signature,
                Key::Name(signature.name(symbol), children() as u32),
            )),
            _ => self.table_symbol(matcher, signature, head),
        }
    }

    #[inline]
    fn table_symbol(
        &mut self,
        matcher: &Matcher,
        signature: &Signature,
        head: Head<'_>,
    ) -> TableSymbol {
        if let Head::Symbol(symbol) = head
            && let Some(&Some(op)) = self.ops.get(symbol.index() as usize)
        {
            return TableSymbol::Op(op);
        }
        self.look_up(matcher, signature, head)
    }

    fn look_up(&mut self, matcher: &Matcher, signature: &Signature, head: Head<'_>) -> TableSymbol {
        let rules = &matcher.rules.signature;
        let classes = || *self.classes.get_or_insert_with(|| Classes::of(rules));
        let table_symbol = head.with_key(signature, |key| translate(rules, key, classes));
        if let (Head::Symbol(symbol), TableSymbol::Op(op)) = (head, table_symbol)
            && symbol.index() < signature.bound()
        {
            let symbols = self.ops.len().max(signature.bound() as usize);
            self.ops.resize(symbols, None);
            self.starts.resize(symbols, UNMET);
            // With room for every symbol, meeting one later allocates nothing.
            self.met.reserve(symbols - self.met.len());
            self.ops[symbol.index() as usize] = Some(op);
            self.met.push(symbol);
        }
        table_symbol
    }

    /// What has been learnt so far, for a loop to keep in registers.
    #[inline]
    pub fn known(&self) -> KnownHeads<'_> {
        KnownHeads { starts: &self.starts, recent_ints: &self.recent_ints }
    }

    /// Where the step for `head` begins in the arrays of `matcher`.
    #[inline(always)]
    pub fn start(&mut self, matcher: &Matcher, signature: &Signature, head: Head<'_>) -> Start {
        // Each arm makes its own head for the slow path, so that `head` can stay in registers.
        let learn = |heads: &mut Heads, head| heads.learn(matcher, signature, head);
        match head {
            Head::Symbol(symbol) => match self.known().start(Head::Symbol(symbol)) {
                Some(start) => start,
                None => learn(self, Head::Symbol(symbol)),
            },
            Head::Int(value) => match self.known().start(Head::Int(value)) {
                Some(start) => start,
                None => learn(self, Head::Int(value)),
            },
            Head::UInt(value) => self.start_of_unsigned(matcher, signature, value),
            Head::BigInt(value) => learn(self, Head::BigInt(value)),
            Head::Float(value) => learn(self, Head::Float(value)),
            Head::Str(text) => learn(self, Head::Str(text)),
        }
    }

    #[inline(never)]
    fn start_of_unsigned(&mut self, matcher: &Matcher, signature: &Signature, value: u64) -> Start {
        let head = Head::UInt(value).normalised();
        self.known().start(head).unwrap_or_else(|| self.learn(matcher, signature, head))
    }

    /// The same for a head that [`Heads::known`] lacks.
    #[cold]
    #[inline(never)]
    fn learn(&mut self, matcher: &Matcher, signature: &Signature, head: Head<'_>) -> Start {
        let start = matcher.tables.start(self.table_symbol(matcher, signature, head));
        match head {
            Head::Symbol(symbol) => {
                // Arrays from a file may be wrong about the arity.
                let fits = start.arity == signature.arity(symbol);
                let start = if fits { start } else { Start::UNKNOWN };
                if self.ops.get(symbol.index() as usize).is_some_and(Option::is_some) {
                    self.starts[symbol.index() as usize] = start;
                }
                return start;
            }
            Head::Int(value) => {
                if self.recent_ints.is_empty() {
                    // An unused place holds a value that belongs elsewhere, so it is never found.
                    self.recent_ints.resize(RECENT_INTS, (0, 0));
                    self.recent_ints[recent_place(0)] = (1, 0);
                }
                self.recent_ints[recent_place(value)] = (value, start.cell);
            }
            Head::UInt(_) | Head::BigInt(_) | Head::Float(_) | Head::Str(_) => {}
        }
        Start { cell: start.cell, ..Start::UNKNOWN }
    }
}

/// The starts of the symbols and the integers that have been met.
#[derive(Clone, Copy)]
pub(super) struct KnownHeads<'h> {
    starts: &'h [Start],
    recent_ints: &'h [(i64, u32)],
}

impl KnownHeads<'_> {
    #[inline(always)]
    pub fn start(self, head: Head<'_>) -> Option<Start> {
        match head {
            Head::Symbol(symbol) => {
                let &Start { cell, slot, arity } = self.starts.get(symbol.index() as usize)?;
                (cell != UNMET.cell).then_some(Start { cell, slot, arity })
            }
            Head::Int(value) => {
                let &(known, cell) = self.recent_ints.get(recent_place(value))?;
                (known == value).then_some(Start { cell, ..Start::UNKNOWN })
            }
            Head::UInt(_) | Head::BigInt(_) | Head::Float(_) | Head::Str(_) => None,
        }
    }
}
