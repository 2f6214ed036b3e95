//! `sapwood match`: its arguments, and the choice between one search and watching the rule file.

use std::io::Write;
use std::path::PathBuf;

use super::failure::Outcome;
use super::input::Input;
use super::loaded::load_matcher;
use super::options::{Common, TableOptions};
use super::search::{Listing, Search};
use super::watch;

/// Print every match of every rule: where, the rule, and the bindings
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  sapwood match algebra.rules algebra.terms\n  sapwood match algebra.rules -e 'add(x, 0)'"
)]
pub struct Args {
    /// A rule file or a table file
    rules: PathBuf,
    /// Files of terms; `-` for standard input
    terms: Vec<PathBuf>,
    /// A term to match
    #[arg(short = 'e', long = "term", value_name = "TERM", allow_hyphen_values = true)]
    texts: Vec<String>,
    /// Print only how often each rule matched
    #[arg(long)]
    count: bool,
    /// Give a line for each different substitution, and not only for a rule's first at a node
    #[arg(long)]
    all_bindings: bool,
    /// Look only at the root of each term
    #[arg(long)]
    root: bool,
    /// Print the result again whenever the rule file is saved
    #[arg(long)]
    watch: bool,
    #[command(flatten)]
    tables: TableOptions,
}

pub fn run(args: &Args, common: &Common, out: &mut impl Write) -> Outcome {
    let inputs = Input::terms_or_piped(&args.rules, &args.terms, &args.texts)?;
    let listing =
        Listing { counts: args.count, all_bindings: args.all_bindings, roots_only: args.root };
    let builder = args.tables.builder(common);
    if args.watch {
        return watch::run(&args.rules, builder, inputs, listing, common, out);
    }
    let matcher = load_matcher(&builder, &args.rules)?;
    let outcome = Search::new(common)?.run(&matcher, &inputs, listing, out);
    // The process is about to end, which frees thousands of rules faster than dropping them does.
    std::mem::forget(matcher);
    outcome
}
