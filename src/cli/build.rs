//! `sapwood build`.

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};

use sapwood::Format;
use sapwood_matcher::files;

use super::failure::{Failure, Outcome};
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
    let is_input = args
        .rules
        .canonicalize()
        .ok()
        .is_some_and(|rules| args.output.canonicalize().ok() == Some(rules));
    let is_tables =
        args.output.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("tables"));
    if Format::from_path(&args.output).is_some() || is_input && !is_tables {
        let output = args.output.display();
        return Err(Failure::Usage(format!(
            "{output} is the name of a rule file; give the table file the extension .tables"
        )));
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
