//! The symbols that some rules mention, as emitted code numbers and names them.
//!
//! Invariant: they are sorted by name and then by arity, and `false` and `true` are among them.

use hashbrown::HashMap;
use sapwood_tables::{Arrays, Frozen, Start};

use super::language::Language;
use super::text::{Text, identifiers};
use crate::signature::VARIADIC;
use crate::{Key, Signature, Symbol, SymbolTable};

pub(super) struct Named<'m> {
    pub name: &'m str,
    pub arity: u32,
    pub start: Start,
    /// `None` for a truth value that no rule mentions.
    pub symbol: Option<Symbol>,
}

pub(super) struct Symbols<'m> {
    pub list: Vec<Named<'m>>,
    identifiers: Vec<String>,
    positions: HashMap<Symbol, usize>,
}

impl<'m> Symbols<'m> {
    /// Without `frozen` tables the rules have theories, and each name is one symbol at every arity.
    pub fn new(signature: &'m Signature, frozen: Option<&Frozen>, language: Language) -> Self {
        let mut list = Vec::new();
        for symbol in (0..signature.bound()).map(Symbol::new) {
            if let Some(Key::Name(name, arity)) = signature.key(symbol)
                && (frozen.is_some() || arity == VARIADIC)
            {
                // A symbol of right sides alone is unknown to the tables.
                let start = frozen
                    .map(|frozen| frozen.symbol(symbol.op()))
                    .filter(|start| start.arity == arity);
                list.push(Named {
                    name,
                    arity,
                    start: start.unwrap_or(Start::UNKNOWN),
                    symbol: Some(symbol),
                });
            }
        }
        let arity = if frozen.is_some() { 0 } else { VARIADIC };
        // A truth value compares equal to the constant of that name.
        for name in
            ["false", "true"].into_iter().filter(|name| signature.get(name, arity).is_none())
        {
            list.push(Named { name, arity, start: Start::UNKNOWN, symbol: None });
        }
        list.sort_unstable_by_key(|symbol| (symbol.name, symbol.arity));
        let identifiers =
            identifiers(language, distinguish(list.iter().map(|named| (named.name, named.arity))));
        let positions = list
            .iter()
            .enumerate()
            .filter_map(|(position, named)| Some((named.symbol?, position)))
            .collect();
        Symbols { list, identifiers, positions }
    }

    /// Where a symbol of the rules is in the list, unless it is a literal.
    pub fn position(&self, symbol: Symbol) -> Option<usize> {
        self.positions.get(&symbol).copied()
    }

    pub fn identifier(&self, symbol: Symbol) -> &str {
        &self.identifiers[self.positions[&symbol]]
    }

    /// The greatest arity.
    pub fn widest(&self) -> usize {
        self.list.iter().map(|named| named.arity as usize).max().unwrap_or(0)
    }

    /// The enumeration of the symbols, and their names.
    pub fn write(&self, text: &mut Text) {
        let names = &self.identifiers;
        if text.language == Language::Rust {
            text.enumeration(
                "Symbol",
                "The symbols that the rules mention; with its arity, where a name has several.",
                names,
            );
            text.line("/// Every symbol, in order.");
            let variants = names.iter().map(|name| format!("Symbol::{name}"));
            text.list(&format!("pub static SYMBOLS: [Symbol; {}]", names.len()), variants);
        } else {
            text.comment("What OP_LABEL gives for the symbols that the rules mention. Any other symbol has a greater number.");
            text.line("enum {\n    SAPWOOD_FLOAT = -3,\n    SAPWOOD_INT,\n    SAPWOOD_STR,");
            for name in names {
                text.line(format!("    SAPWOOD_SYMBOL_{name},"));
            }
            text.line("    SAPWOOD_SYMBOLS\n};");
        }
        let names = self.list.iter().map(|symbol| symbol.name);
        text.strings("symbol_names", "The name of each symbol.", names);
        for name in ["false", "true"] {
            let is_constant =
                |symbol: &Named<'_>| symbol.name == name && matches!(symbol.arity, 0 | VARIADIC);
            text.constant(name, self.list.iter().position(is_constant).unwrap_or(0));
        }
    }
}

/// Sorted names and arities as names alone. A name that has several arities gets each as a suffix.
pub(super) fn distinguish<'n>(sorted: impl Iterator<Item = (&'n str, u32)>) -> Vec<String> {
    let sorted: Vec<_> = sorted.collect();
    let mut names = Vec::new();
    for alike in sorted.chunk_by(|(a, _), (b, _)| a == b) {
        match alike {
            [(name, _)] => names.push((*name).to_owned()),
            _ => names.extend(alike.iter().map(|(name, arity)| format!("{name}_{arity}"))),
        }
    }
    names
}
