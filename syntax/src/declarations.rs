//! What a rule file says besides its rules: all that is needed to read and print more of them.
//!
//! Invariant: the index by name points at the last symbol that was declared with each name.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::PathBuf;

use hashbrown::HashMap;

use crate::ast::Relation;
use crate::{Annotate, Diagnostic, Format, LIST, Law, Source, Span, names};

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
    pub(crate) fn check_arity(&self, arity: u32) -> Result<(), String> {
        if arity == self.arity {
            return Ok(());
        }
        let plural = if self.arity == 1 { "" } else { "s" };
        Err(format!("`{}` takes {} argument{plural}, but has {arity} here", self.name, self.arity))
    }

    /// The sort of the argument with this index, if there is such an argument and it has a sort.
    pub(crate) fn argument_sort(&self, index: u32) -> Option<&String> {
        if index < self.arity { self.sorts.get(index as usize) } else { None }
    }

    /// The index of the argument that a replacement map calls `number`. Files count from 1.
    pub(crate) fn argument_index(&self, number: u32) -> Result<u32, String> {
        if !(1..=self.arity).contains(&number) {
            return Err(format!("`{}` has no argument {number}", self.name));
        }
        Ok(number - 1)
    }
}

/// The declarations of a rule file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Declarations {
    format: Format,
    symbols: Vec<SymbolDeclaration>,
    /// Indices into `symbols`.
    by_name: HashMap<String, usize>,
    laws: BTreeMap<String, Law>,
    /// The first declaration of a law other than `commutative`, as an error that points at it.
    pub(crate) first_theory: Option<Diagnostic>,
    /// The names of each symbol's arguments.
    pub(crate) fields: BTreeMap<String, Vec<String>>,
    /// What `=` means in a condition, where the file chooses.
    pub(crate) relation: Option<Relation>,
    pub(crate) outermost: bool,
    /// The names of the declared sorts.
    pub(crate) sorts: Vec<String>,
    /// The names that are variables, each with the sorts that it may have.
    pub(crate) variables: BTreeMap<String, Vec<String>>,
    /// The terms to evaluate, a line each.
    pub(crate) evaluations: String,
    /// The words after ARI's `format` or after `REC-SPEC`, or `TRS` for a `.trs` file. It is empty
    /// until such a file has been read.
    pub(crate) heading: String,
    /// The declarations as written, with their comments, where a format keeps those.
    pub(crate) preamble: String,
    /// The comments after the last rule.
    pub(crate) postamble: String,
    pub(crate) includes: Vec<PathBuf>,
    /// The file that these were first read from. It is not included again.
    pub origin: Option<PathBuf>,
    /// Where included files are looked for, after the folder of the file that names them.
    pub include_folders: Vec<PathBuf>,
    /// The `fields` declarations that a program has put before the file. Reading it again needs them again.
    pub given_fields: String,
}

impl Declarations {
    /// The other files that were read with this one.
    pub fn includes(&self) -> &[PathBuf] {
        &self.includes
    }

    /// No declarations.
    pub fn new(format: Format) -> Self {
        Declarations {
            format,
            symbols: Vec::new(),
            by_name: HashMap::new(),
            laws: BTreeMap::new(),
            first_theory: None,
            fields: BTreeMap::new(),
            relation: None,
            outermost: false,
            sorts: Vec::new(),
            variables: BTreeMap::new(),
            evaluations: String::new(),
            heading: String::new(),
            preamble: String::new(),
            postamble: String::new(),
            includes: Vec::new(),
            origin: None,
            include_folders: Vec::new(),
            given_fields: String::new(),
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
        if let Some(result) = self.symbol(name).and_then(|symbol| symbol.sorts.last()) {
            return std::slice::from_ref(result);
        }
        self.variables.get(name).map_or(&[], Vec::as_slice)
    }

    /// Whether a sort with this name is declared.
    pub fn has_sort(&self, name: &str) -> bool {
        self.sorts.iter().any(|sort| sort == name)
    }

    /// The text of the terms to evaluate, if the format has a section for them.
    pub fn evaluations(&self) -> Option<&str> {
        if self.format == Format::Rec { Some(&self.evaluations) } else { None }
    }

    pub(crate) fn declare(&mut self, symbol: SymbolDeclaration) {
        self.by_name.insert(symbol.name.clone(), self.symbols.len());
        self.symbols.push(symbol);
    }

    /// Gives `name` the theory that ARI and `.trs` files call `theory`, which stands at `span`.
    pub(crate) fn declare_theory(
        &mut self,
        name: &str,
        theory: &str,
        source: Source<'_>,
        span: Span,
    ) -> Result<(), Diagnostic> {
        if !["A", "C", "AC"].contains(&theory) {
            let error = source.error(span, format!("the theory {theory} is not supported"));
            return Err(error.with_help("the theories are A, C and AC"));
        }
        self.law_mut(name).commutative |= theory.contains('C');
        if theory.contains('A') {
            self.law_mut(name).associative = true;
            let place = || source.error(span, format!("the theory {theory} of `{name}`"));
            self.first_theory.get_or_insert_with(place);
        }
        Ok(())
    }

    pub(crate) fn law_mut(&mut self, name: &str) -> &mut Law {
        self.laws.entry(name.to_owned()).or_default()
    }

    /// What a name is declared to be, if anything.
    pub fn law(&self, name: &str) -> Option<&Law> {
        self.laws.get(name)
    }

    /// The names that have laws.
    pub fn laws(&self) -> impl Iterator<Item = (&str, &Law)> {
        self.laws.iter().map(|(name, law)| (name.as_str(), law))
    }

    /// If some name has a law other than `commutative`, an error that points at the first such declaration.
    /// Its message names that declaration.
    pub fn first_theory(&self) -> Option<&Diagnostic> {
        self.first_theory.as_ref()
    }

    /// Whether the first two arguments of symbols with this name may be swapped.
    pub fn is_commutative(&self, name: &str) -> bool {
        self.law(name).is_some_and(|law| law.commutative)
    }

    /// Whether terms that differ only by swapped arguments are equal.
    #[inline]
    pub fn equality_is_commutative(&self) -> bool {
        self.format != Format::Rules && self.laws.values().any(Law::swaps)
    }

    /// Whether the file asks for the outermost strategy.
    pub fn is_outermost(&self) -> bool {
        self.outermost
    }

    /// Whether applications of `name` are printed as lists, in square brackets.
    pub fn is_list(&self, name: &str) -> bool {
        name == LIST && self.format == Format::Rules
    }

    /// A symbol's name as terms are printed with it.
    pub fn spell<'n>(&self, name: &'n str) -> Cow<'n, str> {
        match self.symbol(name) {
            Some(symbol) if symbol.quoted => names::in_bars(name).into(),
            _ => names::spell(self.format, name),
        }
    }

    /// How an application of `name` is printed: the text before its first argument, and the byte
    /// between arguments. In every format it ends with `)`.
    pub fn punctuate(&self, name: &str) -> (String, u8) {
        match self.format {
            Format::Ari => (format!("({} ", self.spell(name)), b' '),
            _ => (format!("{}(", self.spell(name)), b','),
        }
    }
}
