//! How the heads of a subject's nodes read in the tables. Each name is looked up once.
//!
//! Invariant: all that is remembered is for one layout of the tables and one signature, and
//! forgetting it costs no more than learning it did, so that an edit stays cheap.

use sapwood_syntax::ast::Type;
use sapwood_tables::{Op, Start, TableSymbol};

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
    met: Vec<Symbol>,
    /// Integers with their cells. It is empty until the first is met.
    recent_ints: Vec<(i64, u32)>,
    /// The rules' symbols for the types `int` and `str`.
    types: Option<[Op; 2]>,
    /// For flat terms: the meaning of every symbol.
    table_symbols: Vec<TableSymbol>,
}

fn op(rules: &Signature, key: Key<'_>) -> Op {
    rules.find(key).map_or(Op::UNKNOWN, Symbol::op)
}

/// A literal is not even hashed unless some rule has a literal of its type.
fn literal(rules: &Signature, class: Op, key: Key<'_>) -> TableSymbol {
    match class {
        Op::UNKNOWN => TableSymbol::Op(Op::UNKNOWN),
        _ => TableSymbol::Literal { class, value: op(rules, key) },
    }
}

/// How a symbol of a subject reads in the tables of the rules with this signature.
pub(crate) fn table_symbol(rules: &Signature, key: Key<'_>) -> TableSymbol {
    match key {
        Key::Int(_) => literal(rules, op(rules, Key::Type(Type::Int)), key),
        Key::Str(_) => literal(rules, op(rules, Key::Type(Type::Str)), key),
        _ => TableSymbol::Op(op(rules, key)),
    }
}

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
        self.types = None;
        self.table_symbols.clear();
    }

    /// The meaning of every symbol of `signature`.
    pub fn all(&mut self, matcher: &Matcher, signature: &Signature) -> &[TableSymbol] {
        let new = (self.table_symbols.len() as u32..signature.bound()).map(Symbol::new);
        let keys = new.filter_map(|symbol| signature.key(symbol));
        self.table_symbols.extend(keys.map(|key| table_symbol(&matcher.rules.signature, key)));
        &self.table_symbols
    }

    #[inline]
    pub fn table_symbol(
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
        let types = || [Type::Int, Type::Str].map(|ty| op(rules, Key::Type(ty)));
        let [int, string] = *self.types.get_or_insert_with(types);
        let table_symbol = head.with_key(signature, |key| match key {
            Key::Int(_) => literal(rules, int, key),
            Key::Str(_) => literal(rules, string, key),
            _ => TableSymbol::Op(op(rules, key)),
        });
        if let (Head::Symbol(symbol), TableSymbol::Op(op)) = (head, table_symbol)
            && symbol.index() < signature.bound()
        {
            let symbols = self.ops.len().max(signature.bound() as usize);
            self.ops.resize(symbols, None);
            self.starts.resize(symbols, UNMET);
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
            Head::BigInt(value) => learn(self, Head::BigInt(value)),
            Head::Str(text) => learn(self, Head::Str(text)),
        }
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
            Head::BigInt(_) | Head::Str(_) => {}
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
            Head::BigInt(_) | Head::Str(_) => None,
        }
    }
}
