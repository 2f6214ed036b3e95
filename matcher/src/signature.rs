//! The one symbol table: names with arities, and literals, as small integers.
//!
//! Invariant: a symbol keeps its meaning while anyone outside this crate can hold it, so what is
//! cached per symbol for one signature stays right as that signature grows.

use std::collections::BTreeMap;
use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};
use sapwood_base::Slab;
use sapwood_syntax::ast::Type;
use sapwood_syntax::{Declarations, Float, Format, Int};
use sapwood_tables::{Op, Unique};

use crate::Tree;

/// The arity in the key of a name that has any number of arguments.
pub const VARIADIC: u32 = u32::MAX;

/// Calls `with` on what stands at `node`. A name comes with the number of children that it has there.
#[inline]
pub fn node_key<T: Tree, R>(tree: &T, node: T::Node, with: impl FnOnce(Key<'_>) -> R) -> R {
    tree.head(node).with_key(tree.signature(), |key| match key {
        Key::Name(name, VARIADIC) => with(Key::Name(name, tree.children(node).count() as u32)),
        _ => with(key),
    })
}

/// A name and an arity, as a place in a [`Signature`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Symbol(u32);

impl Symbol {
    /// The symbol that was added to its signature after `index` others.
    #[inline]
    pub const fn new(index: u32) -> Self {
        Symbol(index)
    }

    /// How many symbols were added before this one.
    #[inline]
    pub const fn index(self) -> u32 {
        self.0
    }

    #[inline]
    pub(crate) fn op(self) -> Op {
        Op(self.0)
    }
}

/// What stands at a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Head<'a> {
    /// A symbol of the tree's signature. The node has as many children as its arity.
    Symbol(Symbol),
    /// An integer.
    Int(i64),
    /// An integer of any size. It equals the `Int` of the same value for all matching.
    BigInt(&'a Int),
    /// A string.
    Str(&'a str),
    /// An integer without a sign. It equals the `Int` or the `BigInt` of the same value for all matching.
    UInt(u64),
    /// A float. It equals no integer.
    Float(Float),
}

/// The forms of a [`Head`] that can be compared, whichever tree it came from.
pub trait CanonicalHead {
    /// The same head, with an integer as the first of `Int`, `UInt` and `BigInt` that holds it.
    fn normalised(self) -> Self;

    /// Calls `with` on what this head means, given the signature that it is from.
    fn with_key<R>(self, signature: &Signature, with: impl FnOnce(Key<'_>) -> R) -> R;
}

impl CanonicalHead for Head<'_> {
    #[inline]
    fn normalised(self) -> Self {
        match self {
            Head::UInt(value) => i64::try_from(value).map_or(self, Head::Int),
            Head::BigInt(value) => match value.to_i64() {
                Some(value) => Head::Int(value),
                None => {
                    value.to_i128().and_then(|value| value.try_into().ok()).map_or(self, Head::UInt)
                }
            },
            _ => self,
        }
    }

    #[inline]
    fn with_key<R>(self, signature: &Signature, with: impl FnOnce(Key<'_>) -> R) -> R {
        match self {
            Head::Symbol(symbol) => with(signature.key(symbol).unwrap_or(Key::Name("", 0))),
            Head::Int(value) => with(Key::Int(&value.into())),
            Head::UInt(value) => with(Key::Int(&value.into())),
            Head::BigInt(value) => with(Key::Int(value)),
            Head::Float(value) => with(Key::Float(value)),
            Head::Str(text) => with(Key::Str(text)),
        }
    }
}

/// What a symbol stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Key<'a> {
    /// A name and an arity.
    Name(&'a str, u32),
    /// An integer.
    Int(&'a Int),
    /// A float.
    Float(Float),
    /// A string.
    Str(&'a str),
    /// In tables, the unary symbol above every literal of a type.
    Type(Type),
    /// In tables, the unary symbol above the pattern of a condition. No subject has it.
    Condition,
}

impl Key<'_> {
    /// Its type, if it is a literal.
    #[inline]
    pub fn literal_type(self) -> Option<Type> {
        match self {
            Key::Int(_) => Some(Type::Int),
            Key::Float(_) => Some(Type::Float),
            Key::Str(_) => Some(Type::Str),
            _ => None,
        }
    }
}

/// A [`Key`] that owns its text.
#[derive(Clone, Debug)]
enum Entry {
    Name(Box<str>, u32),
    Int(Int),
    Float(Float),
    Str(Box<str>),
    Type(Type),
    Condition,
}

impl Entry {
    #[inline]
    fn key(&self) -> Key<'_> {
        match self {
            Entry::Name(name, arity) => Key::Name(name, *arity),
            Entry::Int(value) => Key::Int(value),
            Entry::Float(value) => Key::Float(*value),
            Entry::Str(text) => Key::Str(text),
            Entry::Type(ty) => Key::Type(*ty),
            Entry::Condition => Key::Condition,
        }
    }
}

/// The symbols of a [`Tree`](crate::Tree), numbered from 0 in the order in which they were added.
///
/// A matcher looks each name up once, and after that works with the numbers.
///
/// ```
/// # use sapwood_matcher::{Signature, Symbol};
/// let signature = Signature::from_iter([("add", 2), ("neg", 1)]);
/// assert_eq!(signature.get("neg", 1), Some(Symbol::new(1)));
/// assert_eq!(signature.get("neg", 2), None);
/// ```
#[derive(Clone, Debug, Default)]
pub struct Signature {
    id: Unique,
    entries: Slab<Entry>,
    /// The arity of each symbol. It is apart from the entries, as walking a tree reads nothing else.
    arities: Vec<u32>,
    has_variadic: bool,
    /// The names of the arguments of some symbols.
    fields: Vec<(Symbol, Vec<Box<str>>)>,
    table: HashTable<Symbol>,
    hasher: DefaultHashBuilder,
}

impl Signature {
    /// No symbols.
    pub fn new() -> Self {
        Signature::default()
    }

    /// The symbol with this name and arity, which is added if it is new.
    pub fn add(&mut self, name: &str, arity: u32) -> Symbol {
        self.intern(Key::Name(name, arity))
    }

    /// The symbol with this name whose nodes have any number of children, which is added if it is new.
    /// [`Tree::arity`] says how many each has. The name `[]` makes them lists.
    pub fn add_variadic(&mut self, name: &str) -> Symbol {
        self.intern(Key::Name(name, VARIADIC))
    }

    /// Names the arguments of `symbol`, in order. After [`Builder::fields`](crate::Builder::fields),
    /// rules can use these names without declaring them.
    pub fn name_fields(&mut self, symbol: Symbol, names: &[&str]) {
        self.fields.push((symbol, names.iter().map(|&name| name.into()).collect()));
    }

    /// A `fields` declaration for each name whose arguments have names, a line each.
    pub(crate) fn declare_fields(&self) -> String {
        let declarations = Declarations::new(Format::Rules);
        let mut by_name = BTreeMap::new();
        for (symbol, fields) in self.fields.iter().filter(|(_, fields)| !fields.is_empty()) {
            // A name has one list of fields, whatever its arity.
            by_name.entry(self.name(*symbol)).or_insert(fields);
        }
        let line = |(name, fields): (&str, &Vec<Box<str>>)| {
            let fields: Vec<_> = fields.iter().map(|field| declarations.spell(field)).collect();
            format!("fields {}({})\n", declarations.spell(name), fields.join(", "))
        };
        by_name.into_iter().map(line).collect()
    }

    /// Whether any symbol is variadic.
    #[inline]
    pub(crate) fn has_variadic(&self) -> bool {
        self.has_variadic
    }

    #[inline]
    pub(crate) fn is_variadic(&self, head: Head<'_>) -> bool {
        self.has_variadic
            && matches!(head, Head::Symbol(symbol) if matches!(self.key(symbol), Some(Key::Name(_, VARIADIC))))
    }

    /// The symbol with this name and arity.
    pub fn get(&self, name: &str, arity: u32) -> Option<Symbol> {
        self.find(Key::Name(name, arity))
    }

    /// The name of `symbol`; empty if it is not from this signature.
    pub fn name(&self, symbol: Symbol) -> &str {
        if let Some(Key::Name(name, _)) = self.key(symbol) { name } else { "" }
    }

    /// The arity of `symbol`; 0 if it is variadic, or not from this signature.
    #[inline]
    pub fn arity(&self, symbol: Symbol) -> u32 {
        self.arities.get(symbol.0 as usize).copied().unwrap_or(0)
    }

    fn insert(&mut self, key: Key<'_>) -> Symbol {
        let Signature { entries, arities, has_variadic, table, hasher, .. } = self;
        let symbol = Symbol(entries.insert(match key {
            Key::Name(name, arity) => Entry::Name(name.into(), arity),
            Key::Int(value) => Entry::Int(value.clone()),
            Key::Float(value) => Entry::Float(value),
            Key::Str(text) => Entry::Str(text.into()),
            Key::Type(ty) => Entry::Type(ty),
            Key::Condition => Entry::Condition,
        }));
        arities.resize(entries.bound(), 0);
        arities[symbol.0 as usize] = match key {
            Key::Name(_, arity) if arity != VARIADIC => arity,
            _ => 0,
        };
        *has_variadic |= matches!(key, Key::Name(_, VARIADIC));
        table.insert_unique(hasher.hash_one(key), symbol, |symbol| {
            hasher.hash_one(entries[symbol.0].key())
        });
        symbol
    }

    /// Frees the index of `symbol`. That index will be used again, so the signature gets a new id.
    pub(crate) fn release(&mut self, symbol: Symbol) {
        let hash = self.hasher.hash_one(self.entries[symbol.0].key());
        if let Ok(entry) = self.table.find_entry(hash, |&other| other == symbol) {
            entry.remove();
            self.entries.release(symbol.0);
            self.id = Unique::default();
        }
    }
}

/// A [`Signature`] as our other crates use it: with literals among its symbols.
pub trait SymbolTable {
    /// A number that differs between any two signatures in which a symbol may mean different things.
    fn id(&self) -> u64;

    /// One more than the greatest index of a symbol.
    fn bound(&self) -> u32;

    /// What `symbol` stands for, if it is from this signature.
    fn key(&self, symbol: Symbol) -> Option<Key<'_>>;

    /// `symbol` as the head of a node.
    fn head(&self, symbol: Symbol) -> Head<'_>;

    /// The symbol that stands for `key`.
    fn find(&self, key: Key<'_>) -> Option<Symbol>;

    /// The symbol that stands for `key`, which is added if it is new.
    fn intern(&mut self, key: Key<'_>) -> Symbol;
}

impl SymbolTable for Signature {
    #[inline]
    fn id(&self) -> u64 {
        self.id.get()
    }

    fn bound(&self) -> u32 {
        self.entries.bound() as u32
    }

    #[inline]
    fn key(&self, symbol: Symbol) -> Option<Key<'_>> {
        (symbol.0 < self.bound()).then(|| self.entries[symbol.0].key())
    }

    #[inline]
    fn head(&self, symbol: Symbol) -> Head<'_> {
        match self.key(symbol) {
            Some(Key::Int(value)) => value.to_i64().map_or(Head::BigInt(value), Head::Int),
            Some(Key::Float(value)) => Head::Float(value),
            Some(Key::Str(text)) => Head::Str(text),
            _ => Head::Symbol(symbol),
        }
    }

    #[inline]
    fn find(&self, key: Key<'_>) -> Option<Symbol> {
        self.table
            .find(self.hasher.hash_one(key), |symbol| self.entries[symbol.0].key() == key)
            .copied()
    }

    #[inline]
    fn intern(&mut self, key: Key<'_>) -> Symbol {
        self.find(key).unwrap_or_else(|| self.insert(key))
    }
}

impl<S: AsRef<str>> FromIterator<(S, u32)> for Signature {
    fn from_iter<I: IntoIterator<Item = (S, u32)>>(symbols: I) -> Self {
        let mut signature = Signature::new();
        for (name, arity) in symbols {
            signature.add(name.as_ref(), arity);
        }
        signature
    }
}
