//! Turns a file of rules, or a grammar, into Rust that needs no run-time library.
//!
//! ```no_run
//! // build.rs
//! fn main() -> Result<(), sapwood_build::Error> {
//!     sapwood_build::generate("src/peephole.rules")?;
//!     Ok(())
//! }
//! ```
//!
//! Then, in your crate: `mod rules { include!(concat!(env!("OUT_DIR"), "/peephole.rs")); }`.
//!
//! This crate has only what generating needs, so it compiles much sooner than `sapwood` does.

use std::fmt;
use std::path::{Path, PathBuf};

use sapwood_matcher::{Generated, Interface};

/// Why no code could be generated. It shows the file, the line and the column of each mistake, also
/// when `main` returns it.
pub struct Error(sapwood_matcher::Error);

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Sapwood could not generate code\n{self}")
    }
}

impl std::error::Error for Error {}

/// Writes Rust for `input` into Cargo's `OUT_DIR`, under the same name with the extension `.rs`,
/// and returns that path.
///
/// Rules become a matcher and a `Pass` that applies their right sides, and a grammar becomes an
/// instruction selector. Cargo is told to run the script again when `input` or a file that it includes
/// changes, and shows any warnings. A file that would not change is left alone.
pub fn generate(input: impl AsRef<Path>) -> Result<PathBuf, Error> {
    let Some(folder) = std::env::var_os("OUT_DIR") else {
        let message = "OUT_DIR is not set; call this from a build script, or use `generate_into`";
        return Err(Error(sapwood_matcher::Error::Unsupported(message.into())));
    };
    generate_into(input, folder)
}

/// As [`generate`], into this folder. Two inputs with the same name need different folders.
pub fn generate_into(input: impl AsRef<Path>, folder: impl AsRef<Path>) -> Result<PathBuf, Error> {
    let input = input.as_ref();
    watch(input);
    let generated = Generated::write(input, folder.as_ref(), Interface::Rewriter).map_err(Error)?;
    for include in &generated.includes {
        watch(include);
    }
    for warning in &generated.warnings {
        let place = format!("{}:{}:{}", warning.file(), warning.line(), warning.column());
        tell_cargo("warning", &format!("{place}: {}", warning.message()));
    }
    Ok(generated.path)
}

fn watch(path: &Path) {
    tell_cargo("rerun-if-changed", &path.to_string_lossy());
}

/// Cargo reads a line at a time, so a line break in `value` would begin another instruction.
fn tell_cargo(instruction: &str, value: &str) {
    println!("cargo::{instruction}={}", value.replace(['\n', '\r'], " "));
}
