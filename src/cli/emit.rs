//! `sapwood emit`: writes patterns or a grammar as Rust or C.
//!
//! Invariant: the code is never written over its own input.

use std::io::Write;
use std::path::PathBuf;

use clap::ValueEnum;

use super::failure::{Failure, Outcome};
use super::loaded::Loaded;
use super::options::{Common, TableOptions};
use super::output::deliver;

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
    /// In Rust, also emit the right sides, the rules by name, and what `#[derive(Tree)]` needs
    #[arg(long)]
    rewrite: bool,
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
    let loaded = Loaded::open(&args.rules, &args.tables, common)?;
    if let Some(output) = &args.output {
        loaded.protect_includes(output)?;
    }
    let code = match &loaded {
        Loaded::Patterns(matcher) if args.rewrite && language == sapwood::Language::Rust => {
            matcher.emit_rewriter()?
        }
        _ if args.rewrite => {
            return Err(Failure::usage("`--rewrite` needs a rule file and `--lang rust`"));
        }
        Loaded::Grammar(grammar) => grammar.emit(language)?,
        Loaded::Patterns(matcher) => matcher.emit(language)?,
    };
    deliver(code.as_bytes(), Some(&args.rules), args.output.as_deref(), out)?;
    common.report_stats(|| loaded.stats());
    Ok(())
}
