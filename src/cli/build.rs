//! `sapwood build`.

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};

use sapwood_matcher::files;
use sapwood_syntax::Family;

use super::failure::{Failure, Outcome};
use super::input::protect;
use super::loaded::Loaded;
use super::options::{Common, TableOptions};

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
    let to_stdout = args.output == Path::new("-");
    if to_stdout && std::io::stdout().is_terminal() {
        return Err(Failure::Usage("a table file is binary; send it to a file or a pipe".into()));
    }
    let output = args.output.to_string_lossy();
    match Family::from_name(&output) {
        // A table file may be built again in place.
        Some(Family::Tables) => {}
        None => protect(&args.output, [&args.rules])?,
        Some(_) => {
            return Err(Failure::Usage(format!(
                "{output} is the name of a rule file or other input; give the table file the extension .tables"
            )));
        }
    }
    let loaded = args.tables.load_any(&args.rules)?;
    let bytes = match &loaded {
        Loaded::Patterns(matcher) => matcher.to_bytes()?,
        Loaded::Grammar(grammar) => grammar.to_bytes(),
    };
    if to_stdout {
        out.write_all(&bytes)?;
    } else {
        files::write(&args.output, &bytes)?;
    }
    common.note(|| format!("{}file-bytes: {}", loaded.stats(), bytes.len()));
    Ok(())
}
