//! What a rule file says besides its rules: all that is needed to read and print more of them.
//!
//! Invariant: `file` writes text that reads back with equal declarations.

use std::borrow::Cow;
use std::collections::BTreeSet;

use hashbrown::HashMap;

use crate::ast::Relation;
use crate::{Format, ari, rules};

/// A declared function symbol.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SymbolDeclaration {
    /// Its name.
    pub name: String,
    /// Its arity.
    pub arity: u32,
    /// The arguments open to rewriting, from 0; `None` for all.
    pub replacement_map: Option<Vec<u32>>,
    /// Whether the name was declared in quotes.
    pub(crate) quoted: bool,
}

/// The declarations of a rule file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Declarations {
    format: Format,
    symbols: Vec<SymbolDeclaration>,
    by_name: HashMap<String, usize>,
    commutative: BTreeSet<String>,
    /// What `=` means in a condition, where the file chooses.
    pub(crate) relation: Option<Relation>,
    /// The words after `format` in an ARI file.
    pub(crate) kind: String,
    /// The declarations as written, with their comments, where a format keeps those.
    pub(crate) preamble: String,
    /// The comments after the last rule.
    pub(crate) postamble: String,
}

impl Declarations {
    /// No declarations.
    pub fn new(format: Format) -> Self {
        Declarations {
            format,
            symbols: Vec::new(),
            by_name: HashMap::new(),
            commutative: BTreeSet::new(),
            relation: None,
            kind: String::new(),
            preamble: String::new(),
            postamble: String::new(),
        }
    }

    /// The syntax of the file.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The declared symbols, in order.
    pub fn symbols(&self) -> &[SymbolDeclaration] {
        &self.symbols
    }

    /// The symbol declared with this name.
    pub fn symbol(&self, name: &str) -> Option<&SymbolDeclaration> {
        self.by_name.get(name).map(|&at| &self.symbols[at])
    }

    pub(crate) fn declare(&mut self, symbol: SymbolDeclaration) {
        self.by_name.insert(symbol.name.clone(), self.symbols.len());
        self.symbols.push(symbol);
    }

    pub(crate) fn declare_commutative(&mut self, name: &str) {
        self.commutative.insert(name.to_owned());
    }

    /// Whether the first two arguments of symbols with this name may be swapped.
    pub fn is_commutative(&self, name: &str) -> bool {
        self.commutative.contains(name)
    }

    /// The commutative names.
    pub fn commutative(&self) -> impl ExactSizeIterator<Item = &str> {
        self.commutative.iter().map(String::as_str)
    }

    /// Whether terms that differ only by swapped arguments are equal.
    pub fn equality_is_commutative(&self) -> bool {
        self.format != Format::Rules && !self.commutative.is_empty()
    }

    /// A symbol's name as terms are printed with it.
    pub fn spell<'n>(&self, name: &'n str) -> Cow<'n, str> {
        match self.symbol(name) {
            Some(symbol) if symbol.quoted => format!("|{name}|").into(),
            _ => self.format.spell(name),
        }
    }

    /// What a printed term has before its first argument, and between arguments. It ends with `)`.
    pub fn punctuate(&self, name: &str) -> (String, u8) {
        match self.format {
            Format::Ari => (format!("({} ", self.spell(name)), b' '),
            _ => (format!("{}(", self.spell(name)), b','),
        }
    }

    /// A whole file with these declarations and rules.
    pub fn file<'r>(&self, rules: impl Iterator<Item = &'r str>) -> String {
        let (head, tail) = match self.format {
            Format::Rules => rules::frame(self),
            Format::Ari => (ari::header(self), String::new()),
        };
        rules.fold(head, |text, rule| text + rule + "\n") + &tail
    }
}
