//! `sapwood edit`: its arguments, and the choice between a prompt and a script.

mod command;
mod editor;
mod meter;
mod prompt;
mod script;

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use self::editor::Editor;
pub use self::meter::EditMeter;
use super::failure::{Failure, Outcome, show};
use super::input::is_standard_stream;
use super::options::{Common, TableOptions};
use super::rewrite::RewriteOptions;

/// Edits that `undo` can take back. A bound keeps memory flat in a script of any length.
const HISTORY: usize = 10_000;

/// Add, remove and try rules at a prompt, or from a script on standard input
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  printf 'add neg(neg(?x))\\nsave more.rules\\n' | sapwood edit algebra.rules"
)]
pub struct Args {
    /// A rule file or a table file to start from [default: no rules]
    rules: Option<PathBuf>,
    #[command(flatten)]
    rewriting: RewriteOptions,
    #[command(flatten)]
    tables: TableOptions,
}

pub fn run(args: &Args, common: &Common, out: &mut (impl Write + Send)) -> Outcome {
    let builder = args.tables.builder(common).editable(true).history(HISTORY);
    let matcher = match &args.rules {
        Some(path) if is_standard_stream(path) => {
            return Err(Failure::usage("standard input is for the commands; name a rule file"));
        }
        // Other commands refuse an empty file, but here it is a fair start.
        Some(path) => {
            let matcher = builder.open(path)?;
            show(matcher.warnings());
            matcher
        }
        None => builder.parse("")?,
    };
    // Rules that cannot be executed are accepted, so that they can be mended.
    let mut rewriter = sapwood_rewrite::unchecked_rewriter(matcher);
    args.rewriting.configure(&mut rewriter, common.format);
    let mut editor = Editor::new(rewriter, common)?;
    if io::stdin().is_terminal() {
        prompt::run(&mut editor, out)?;
    } else {
        script::run(&mut editor, out)?;
    }
    args.rewriting.report_fallback(editor.rewriter());
    common.report_stats(|| editor.matcher().stats().to_string());
    Ok(())
}
