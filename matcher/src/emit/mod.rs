//! Source code for a matcher or a labeller that needs no run-time library.
//!
//! What is emitted is tables, and a fixed text from `templates/` that reads them. Invariant: the
//! input reaches it only through [`text`]'s escapes, except for code that the grammar gives as code.

mod c_emitter;
mod c_grammar;
mod c_programming;
mod cover_tables;
mod patterns;
mod rust_grammar;
mod text;

use std::path::{Path, PathBuf};

pub use self::c_emitter::CInterface;
pub use self::c_grammar::emit_c_labeller;
use crate::{Builder, Error, Form, Grammar, Matcher, RuleFile, Settings, files};

/// A language that code is emitted in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Language {
    /// Rust that needs only `core` and `alloc`, to be included in a module of its own.
    Rust,
    /// C99, which also compiles as C++.
    C,
}

impl Matcher {
    /// A matcher for these rules as source code. Its integers have 64 bits.
    pub fn emit(&self, language: Language) -> Result<String, Error> {
        let eager = Builder::new().tables(Form::Eager).max_table_size(self.tables.options().budget);
        patterns::emit(&eager.read("", &self.to_bytes()?)?, language)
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
/// A file that would not change is left alone, so nothing is compiled again needlessly.
pub fn generate(input: impl AsRef<Path>, out_dir: impl AsRef<Path>) -> Result<PathBuf, Error> {
    let input = input.as_ref();
    let bytes = files::read(input)?;
    let name = input.to_string_lossy();
    let file = RuleFile::new(&name, &bytes);
    let code = if file.holds_grammar() {
        file.into_grammar(Settings::default())?.emit(Language::Rust)?
    } else {
        file.into_matcher(&Builder::new())?.emit(Language::Rust)?
    };
    let output = out_dir.as_ref().join(input.file_name().unwrap_or_default()).with_extension("rs");
    if std::fs::read(&output).ok().as_deref() != Some(code.as_bytes()) {
        files::write(&output, code.as_bytes())?;
    }
    Ok(output)
}
