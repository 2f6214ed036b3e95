//! A program that has been read, with the closures that it may call.
//!
//! Invariant: what is kept is CHR. Logical Algorithms are translated as they are read.

use std::ffi::OsStr;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use sapwood_matcher::{Diagnostic, Error, files, raise};
use sapwood_syntax::{Annotate, Diagnostics, Family, Source, Span, chr, decode};

use super::code::Semantics;
use super::logical::{self, Origin};
use super::options::{Call, Closure, Host};
use crate::unify::Term;

/// A language of rules with several heads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notation {
    /// CHR, with or without priorities: `.chr` and `.chrrp`.
    Chr,
    /// Logical Algorithms: `.la`.
    LogicalAlgorithms,
}

impl Notation {
    /// The notation that a file's extension names, or else that its text appears to have.
    fn of_file(name: &str, text: &str) -> Self {
        let extension = Path::new(name).extension().map(OsStr::to_ascii_lowercase);
        match extension.as_deref().and_then(OsStr::to_str) {
            Some("la") => Notation::LogicalAlgorithms,
            Some("chr" | "chrrp") => Notation::Chr,
            _ if chr::is_logical(text) => Notation::LogicalAlgorithms,
            _ => Notation::Chr,
        }
    }
}

/// The text of a program in CHR, and what was read from it. Programs and their stores share it.
pub(super) struct ProgramText {
    pub name: String,
    pub text: String,
    pub syntax: chr::Program,
    /// The Logical Algorithms that the text was translated from, if any.
    pub origin: Option<Origin>,
    warnings: Vec<Diagnostic>,
}

impl ProgramText {
    fn read(name: &str, text: String, notation: Notation) -> Result<Self, Error> {
        let source = Source::new(name, &text);
        let is_logical = notation == Notation::LogicalAlgorithms;
        let mut diagnostics = Diagnostics::default();
        let syntax = chr::read(source, is_logical, &mut diagnostics);
        if Semantics::of(&syntax) == Semantics::Priorities {
            let heads = syntax.rules.iter().flat_map(|rule| &rule.heads);
            for head in heads.filter(|head| head.passive) {
                let message = "under priorities every instance fires, so no head is passive";
                let span = syntax.clauses.span(head.term);
                diagnostics.push(source.error(span, message).into_warning());
            }
        }
        let warnings = raise::on_errors_in_file(diagnostics, source, Family::Program)?;
        if !is_logical {
            return Ok(ProgramText { name: name.into(), text, syntax, origin: None, warnings });
        }

        // The translation is text, so it is read in its turn.
        let (translation, origin) = logical::to_chr(&syntax, source)?;
        let name = format!("{name} (as CHR)");
        let mut diagnostics = Diagnostics::default();
        let syntax = chr::read(Source::new(&name, &translation), false, &mut diagnostics);
        raise::on_errors(diagnostics)?;
        Ok(ProgramText { name, text: translation, syntax, origin: Some(origin), warnings })
    }

    pub fn source(&self) -> Source<'_> {
        Source::new(&self.name, &self.text)
    }

    /// Where the user wrote what is at `span`.
    pub fn written(&self, span: Span) -> (Source<'_>, Span) {
        if let Some(origin) = &self.origin
            && let Some(rule) = origin.rule_at(span)
        {
            return (Source::new(&origin.name, &origin.text), rule);
        }
        (self.source(), span)
    }
}

/// Rules with several heads. A [`Store`](super::Store) runs them.
///
/// ```
/// # use sapwood_constraints::chr::{Program, Store};
/// let mut program = Program::parse(":- chr_constraint n/1.\n n(X) <=> odd(X) | true.")?;
/// program.define_guard("odd", 1, |arguments| arguments[0].to_i64().is_some_and(|n| n % 2 != 0));
/// let mut store = Store::new(&program)?;
/// store.post("n(1), n(2), n(3)")?;
/// assert!(store.answer().constraints().eq(["n(2)"]));
/// # Ok::<(), sapwood_matcher::Error>(())
/// ```
#[derive(Clone)]
pub struct Program {
    pub(super) text: Arc<ProgramText>,
    pub(super) hosts: Vec<Host>,
}

impl Program {
    /// Reads a program, in the notation that it appears to have.
    pub fn parse(text: &str) -> Result<Self, Error> {
        Program::read("<program>", text.as_bytes())
    }

    /// Reads a file, in the notation that its extension names, or else that it appears to have.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        Program::read(&path.to_string_lossy(), &files::read(path)?)
    }

    /// Reads the bytes of a file called `name`, and chooses the notation as [`Program::open`] does.
    pub fn read(name: &str, bytes: &[u8]) -> Result<Self, Error> {
        let text = decode(bytes);
        let notation = Notation::of_file(name, &text);
        Program::from_text(name, text, notation)
    }

    /// Reads the bytes of a file called `name`, in a given notation.
    pub fn read_as(name: &str, bytes: &[u8], notation: Notation) -> Result<Self, Error> {
        Program::from_text(name, decode(bytes), notation)
    }

    fn from_text(name: &str, text: String, notation: Notation) -> Result<Self, Error> {
        let text = Arc::new(ProgramText::read(name, text, notation)?);
        Ok(Program { text, hosts: Vec::new() })
    }

    /// What was accepted, but may not be what its author meant.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.text.warnings
    }

    /// The notation that it was written in.
    pub fn notation(&self) -> Notation {
        if self.text.origin.is_some() { Notation::LogicalAlgorithms } else { Notation::Chr }
    }

    /// Whether the text has a goal of its own, `?- goal.`
    pub fn has_goal(&self) -> bool {
        !self.text.syntax.goals.is_empty()
    }

    /// Makes `name/arity` a test that guards and bodies can call. Its answer should depend on the
    /// arguments alone; after `false` it is asked again when one of their variables is bound.
    pub fn define_guard(
        &mut self,
        name: &str,
        arity: usize,
        guard: impl Fn(&[Term<'_>]) -> bool + Send + Sync + 'static,
    ) -> &mut Self {
        let closure = Closure::Guard(Arc::new(guard));
        self.hosts.push(Host { name: name.into(), arity, closure });
        self
    }

    /// Makes `name/arity` an action that bodies and goals can call. It fails if it returns `false`.
    pub fn define_action(
        &mut self,
        name: &str,
        arity: usize,
        action: impl Fn(&mut Call<'_>) -> bool + Send + Sync + 'static,
    ) -> &mut Self {
        let closure = Closure::Action(Arc::new(action));
        self.hosts.push(Host { name: name.into(), arity, closure });
        self
    }

    /// The program as CHR: its own text, or the translation of Logical Algorithms.
    pub fn to_chr(&self) -> &str {
        &self.text.text
    }

    /// The program as Logical Algorithms: its own text, or the translation of a ground program.
    ///
    /// There each constraint has an identifier as its last argument. So the translation ends with
    /// that of `goal`, or if that is empty, of the program's own.
    pub fn to_logical_algorithms(&self, goal: &str) -> Result<String, Error> {
        match &self.text.origin {
            Some(origin) => Ok(origin.text.clone()),
            None => logical::from_chr(&self.text.syntax, self.text.source(), goal),
        }
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ProgramText { name, syntax, .. } = &*self.text;
        f.debug_struct("Program").field("name", name).field("rules", &syntax.rules.len()).finish()
    }
}
