//! `sapwood build`: writes the tables of patterns or of a grammar to a file.
//!
//! Invariant: it overwrites no file whose extension is that of some other kind of input.

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};

use sapwood_syntax::Family;

use super::failure::{Failure, Outcome};
use super::input::is_standard_stream;
use super::loaded::Loaded;
use super::options::{Common, TableOptions};
use super::output::{deliver, protect_inputs};

/// Write a table file, which every command takes in place of the rules
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sapwood build algebra.rules -o algebra.tables")]
pub struct Args {
    /// The rule file; `-` for standard input
    rules: PathBuf,
    /// The table file to write; `-` for standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    #[command(flatten)]
    tables: TableOptions,
}

pub fn run(args: &Args, common: &Common, out: &mut impl Write) -> Outcome {
    check_output(&args.output, &args.rules)?;
    let loaded = Loaded::open(&args.rules, &args.tables, common)?;
    loaded.protect_includes(&args.output)?;
    let bytes = match &loaded {
        Loaded::Patterns(matcher) => matcher.to_bytes()?,
        Loaded::Grammar(grammar) => grammar.to_bytes(),
    };
    deliver(&bytes, None, Some(&args.output), out)?;
    common.report_stats(|| format!("{}file-bytes: {}", loaded.stats(), bytes.len()));
    Ok(())
}

/// Refuses an output that is no place for a table file.
fn check_output(output: &Path, rules: &Path) -> Outcome {
    if is_standard_stream(output) && std::io::stdout().is_terminal() {
        return Err(Failure::usage("a table file is binary; send it to a file or a pipe"));
    }
    let name = output.to_string_lossy();
    match Family::from_name(&name) {
        // A table file may be built again in place.
        Some(Family::Tables) => Ok(()),
        None => protect_inputs(output, [rules]),
        Some(_) => Err(Failure::usage(format!(
            "{name} is the name of a rule file or other input; give the table file the extension .tables"
        ))),
    }
}
