//! Source code for a matcher or a labeller that needs no run-time library.
//!
//! What is emitted is tables, and a fixed text from `templates/` that reads them. Invariant: the
//! input reaches it only through [`text`]'s escapes, except for code that the grammar gives as code.

mod c_emitter;
mod c_grammar;
mod c_programming;
mod cover_tables;
mod language;
mod module;
mod patterns;
mod rewriting;
mod rust_grammar;
mod symbols;
mod text;
mod theories;

use std::path::{Path, PathBuf};

pub use self::c_emitter::CInterface;
pub use self::c_grammar::emit_c_labeller;
pub use self::language::Language;
use self::module::Contents;
use crate::{Builder, Diagnostic, Error, Grammar, Matcher, RuleFile, Settings, files};

impl Matcher {
    /// A matcher for these rules as source code. Its integers have 64 bits.
    pub fn emit(&self, language: Language) -> Result<String, Error> {
        module::emit(self, Contents::Matcher(language))
    }

    /// Rust that has the matcher, and also applies the right sides to a user's own nodes, names
    /// the rules and their variables, and serves `#[derive(Tree)]`.
    pub fn emit_rewriter(&self) -> Result<String, Error> {
        module::emit(self, Contents::Rewriter)
    }
}

impl Grammar {
    /// A labeller for this grammar as source code.
    pub fn emit(&self, language: Language) -> Result<String, Error> {
        match language {
            Language::Rust => Ok(rust_grammar::emit(self)),
            Language::C => emit_c_labeller(self, &CInterface::default()),
        }
    }
}

/// For a build script: emits Rust for the grammar or the rules at `input`, into the folder `out_dir`
/// under the same name with the extension `.rs`, and returns that path.
///
/// ```no_run
/// # use sapwood_matcher::generate;
/// // In build.rs. Then: `mod select { include!(concat!(env!("OUT_DIR"), "/select.rs")); }`
/// if let Err(error) = generate("src/select.brg", std::env::var_os("OUT_DIR").unwrap()) {
///     panic!("{error}");
/// }
/// ```
///
/// A file that would not change is left alone, so nothing is compiled again needlessly. The crate
/// `sapwood-build` compiles much sooner than this one, and also emits the right sides of rules.
pub fn generate(input: impl AsRef<Path>, out_dir: impl AsRef<Path>) -> Result<PathBuf, Error> {
    Ok(Generated::write(input.as_ref(), out_dir.as_ref(), Interface::Matcher)?.path)
}

/// What is emitted for a file of rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interface {
    /// As by [`Matcher::emit`].
    Matcher,
    /// As by [`Matcher::emit_rewriter`].
    Rewriter,
}

/// A Rust file that was made for a build script.
#[derive(Debug)]
pub struct Generated {
    /// Where it is.
    pub path: PathBuf,
    /// The files that its input includes.
    pub includes: Vec<PathBuf>,
    /// What was odd about its input.
    pub warnings: Vec<Diagnostic>,
}

impl Generated {
    /// Emits Rust for the grammar or the rules at `input`, as [`generate`] says.
    pub fn write(input: &Path, folder: &Path, interface: Interface) -> Result<Self, Error> {
        let bytes = files::read(input)?;
        let name = input.to_string_lossy();
        let path = folder.join(input.file_name().unwrap_or_default()).with_extension("rs");
        let file = RuleFile::new(&name, &bytes);
        let code;
        let generated;
        if file.holds_grammar() {
            let grammar = file.into_grammar(Settings::default())?;
            code = grammar.emit(Language::Rust)?;
            generated =
                Generated { path, includes: Vec::new(), warnings: grammar.warnings().to_vec() };
        } else {
            let matcher = file.into_matcher(&Builder::new().host_functions(true))?;
            code = match interface {
                Interface::Matcher => matcher.emit(Language::Rust)?,
                Interface::Rewriter => matcher.emit_rewriter()?,
            };
            let includes = matcher.rules.declarations.includes().to_vec();
            generated = Generated { path, includes, warnings: matcher.warnings };
        }
        if std::fs::read(&generated.path).ok().as_deref() != Some(code.as_bytes()) {
            files::write(&generated.path, code.as_bytes())?;
        }
        Ok(generated)
    }
}
