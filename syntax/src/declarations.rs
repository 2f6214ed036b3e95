//! What a rule file says besides its rules: all that is needed to read and print more of them.
//!
//! Invariant: `file` writes text that reads back with equal declarations.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashMap;

use crate::ast::Relation;
use crate::{Format, ari, rec, rules, trs};

/// A declared function symbol.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SymbolDeclaration {
    /// Its name.
    pub name: String,
    /// Its arity.
    pub arity: u32,
    /// The arguments open to rewriting, from 0; `None` for all.
    pub replacement_map: Option<Vec<u32>>,
    /// The sorts of its arguments and then of its result; empty if it has none.
    pub sorts: Vec<String>,
    /// Whether it is declared a constructor.
    pub constructor: bool,
    /// Whether the name was declared in quotes.
    pub(crate) quoted: bool,
}

impl SymbolDeclaration {
    /// Says what is wrong with a use that has `arity` arguments.
    pub(crate) fn admits(&self, arity: u32) -> Result<(), String> {
        let plural = if self.arity == 1 { "" } else { "s" };
        if arity == self.arity {
            Ok(())
        } else {
            Err(format!(
                "`{}` takes {} argument{plural}, but has {arity} here",
                self.name, self.arity
            ))
        }
    }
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
    pub(crate) outermost: bool,
    pub(crate) sorts: Vec<String>,
    /// The names that are variables, each with the sorts that it may have.
    pub(crate) variables: BTreeMap<String, Vec<String>>,
    /// The terms to evaluate, a line each.
    pub(crate) evaluations: String,
    /// The words after `format` or `REC-SPEC`; empty until a file has been read.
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
            outermost: false,
            sorts: Vec::new(),
            variables: BTreeMap::new(),
            evaluations: String::new(),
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

    /// Whether a name is declared, as a symbol or as a variable.
    pub fn has(&self, name: &str) -> bool {
        self.by_name.contains_key(name) || self.variables.contains_key(name)
    }

    /// The symbol declared with this name.
    pub fn symbol(&self, name: &str) -> Option<&SymbolDeclaration> {
        self.by_name.get(name).map(|&at| &self.symbols[at])
    }

    pub(crate) fn symbol_mut(&mut self, name: &str) -> Option<&mut SymbolDeclaration> {
        self.by_name.get(name).map(|&at| &mut self.symbols[at])
    }

    /// The sorts that a term with this symbol or variable at its root may have; none if unknown.
    pub(crate) fn sorts_of(&self, name: &str) -> &[String] {
        let result =
            self.symbol(name).and_then(|symbol| symbol.sorts.last()).map(std::slice::from_ref);
        result.or_else(|| self.variables.get(name).map(Vec::as_slice)).unwrap_or_default()
    }

    /// The text of the terms to evaluate, if the format has a section for them.
    pub fn evaluations(&self) -> Option<&str> {
        (self.format == Format::Rec).then_some(&self.evaluations)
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
    #[inline]
    pub fn equality_is_commutative(&self) -> bool {
        self.format != Format::Rules && !self.commutative.is_empty()
    }

    /// Whether the file asks for the outermost strategy.
    pub fn is_outermost(&self) -> bool {
        self.outermost
    }

    /// A symbol's name as terms are printed with it.
    pub fn spell<'n>(&self, name: &'n str) -> Cow<'n, str> {
        match self.symbol(name) {
            Some(symbol) if symbol.quoted => format!("|{name}|").into(),
            _ => crate::spell(self.format, name),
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
            Format::Rec => rec::frame(self),
            Format::Trs => trs::frame(self),
            Format::Ari => (ari::header(self), String::new()),
        };
        rules.fold(head, |text, rule| text + rule + "\n") + &tail
    }
}
