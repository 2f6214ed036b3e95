//! The commands, and the way from their results to an exit status.
//!
//! Invariant: results go to standard output, and everything else to standard error.

mod build;
mod edit;
mod failure;
mod input;
mod matching;
mod options;
mod report;
mod rewrite;
mod watch;

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use self::failure::Outcome;
use self::options::Common;

/// Finds every match of thousands of tree patterns, with one look-up per node.
#[derive(Parser)]
#[command(name = "sapwood", version, max_term_width = 100)]
#[command(
    after_help = "Exit status: 0 done, 1 the answer is no, 2 bad usage or input, 3 a limit was reached."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

#[derive(Subcommand)]
enum Command {
    Match(matching::Args),
    Build(build::Args),
    Edit(edit::Args),
    Rewrite(rewrite::Args),
}

pub fn run() -> ExitCode {
    let Cli { command, common } = Cli::parse();
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout());
    let outcome: Outcome = match command {
        Command::Match(args) => matching::run(&args, &common, &mut out),
        Command::Build(args) => build::run(&args, &common, &mut out),
        Command::Rewrite(args) => rewrite::run(&args, &common, &mut out),
        Command::Edit(args) => edit::run(&args, &common, &mut out),
    };
    let flushed = out.flush();
    match outcome.and_then(|()| Ok(flushed?)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => ExitCode::from(failure.report()),
    }
}
