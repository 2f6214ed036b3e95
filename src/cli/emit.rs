//! `sapwood emit`.

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use sapwood_matcher::files;

use super::failure::Outcome;
use super::input::protect;
use super::loaded::Loaded;
use super::options::{Common, TableOptions};

#[derive(Clone, Copy, ValueEnum)]
enum Language {
    Rust,
    C,
}

/// Write a matcher or a labeller that needs no run-time library
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sapwood emit x86.brg --lang rust -o x86.rs")]
pub struct Args {
    /// A grammar, a rule file or a table file
    rules: PathBuf,
    /// The language to write
    #[arg(long, value_enum)]
    lang: Language,
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    tables: TableOptions,
}

pub fn run(args: &Args, common: &Common, out: &mut impl Write) -> Outcome {
    let language = match args.lang {
        Language::Rust => sapwood::Language::Rust,
        Language::C => sapwood::Language::C,
    };
    let loaded = args.tables.load_any(&args.rules)?;
    let code = match &loaded {
        Loaded::Grammar(grammar) => grammar.emit(language)?,
        Loaded::Patterns(matcher) => matcher.emit(language)?,
    };
    deliver(&code, Some(&args.rules), args.output.as_deref(), out)?;
    common.note(|| loaded.stats());
    Ok(())
}

/// Writes generated code, whole or not at all, and never over its own input.
pub fn deliver(
    code: &str,
    input: Option<&Path>,
    output: Option<&Path>,
    out: &mut impl Write,
) -> Outcome {
    match output.filter(|&path| path != Path::new("-")) {
        None => Ok(out.write_all(code.as_bytes())?),
        Some(path) => {
            protect(path, input)?;
            Ok(files::write(path, code.as_bytes())?)
        }
    }
}
