//! The commands, and the way from their results to an exit status.
//!
//! Invariant: results go to standard output, and everything else to standard error.
//!
//! A doc comment on an item that derives from `clap` is help text. Notes on those are plain comments.

mod build;
mod burg;
mod check;
mod cover;
mod edit;
mod emit;
mod explain;
mod failure;
mod input;
mod lines;
mod loaded;
mod manual;
mod matching;
mod options;
mod output;
mod progress;
mod propagate;
mod report;
mod rewrite;
mod run;
mod search;
mod unify;
mod watch;

use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use self::burg::{BURG, IBURG, LBURG, Tool};
use self::failure::{Failure, Outcome};
use self::options::Common;

/// The bytes of standard output that are buffered.
const OUTPUT_BUFFER: usize = 64 << 10;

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
    Cover(cover::Args),
    Emit(emit::Args),
    Check(check::Args),
    Explain(explain::Args),
    Report(report::Args),
    Propagate(propagate::Args),
    Run(run::Args),
    Unify(unify::Args),
    /// Stand in for burg: its flags, its input and its generated interface
    #[command(after_help = BURG.help())]
    Burg(burg::Args),
    /// Stand in for iburg
    #[command(after_help = IBURG.help())]
    Iburg(burg::Args),
    /// Stand in for lcc's lburg
    #[command(after_help = LBURG.help())]
    Lburg(burg::Args),
    /// Print a script that completes commands and flags in a shell
    #[command(
        after_help = "Example:\n  sapwood completions bash > ~/.local/share/bash-completion/completions/sapwood"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the man page
    #[command(after_help = "Example:\n  sapwood man > ~/.local/share/man/man1/sapwood.1")]
    Man,
}

fn dispatch(Cli { command, common }: Cli, out: &mut (impl Write + Send)) -> Outcome {
    match command {
        Command::Match(args) => matching::run(&args, &common, out),
        Command::Build(args) => build::run(&args, &common, out),
        Command::Edit(args) => edit::run(&args, &common, out),
        Command::Rewrite(args) => rewrite::run(&args, &common, out),
        Command::Cover(args) => cover::run(&args, &common, out),
        Command::Emit(args) => emit::run(&args, &common, out),
        Command::Check(args) => check::run(&args, &common, out),
        Command::Explain(args) => explain::run(&args, &common, out),
        Command::Report(args) => report::run(&args, &common, out),
        Command::Propagate(args) => propagate::run(&args, &common, out),
        Command::Run(args) => run::run(&args, &common, out),
        Command::Unify(args) => unify::run(&args, &common, out),
        Command::Burg(args) => BURG.run(&args.words, out),
        Command::Iburg(args) => IBURG.run(&args.words, out),
        Command::Lburg(args) => LBURG.run(&args.words, out),
        Command::Completions { shell } => Ok(manual::completions(Cli::command(), shell, out)?),
        Command::Man => Ok(manual::man(Cli::command(), out)?),
    }
}

/// Runs the command that the program's arguments give.
fn run_arguments(out: &mut (impl Write + Send)) -> Outcome {
    let words: Vec<String> =
        std::env::args_os().map(|word| word.to_string_lossy().into_owned()).collect();
    // The stand-ins' flags would clash with ours, so they never reach the common parser. One is
    // chosen by the name of a link to this program, or else by the first argument.
    let program = words.first().and_then(|path| Path::new(path).file_stem()?.to_str());
    if let Some(tool) = program.and_then(Tool::named) {
        return tool.run(&words[1..], out);
    }
    if let Some(tool) = words.get(1).and_then(|word| Tool::named(word)) {
        return tool.run(&words[2..], out);
    }
    dispatch(Cli::parse(), out)
}

/// Runs the program, and returns its exit status.
pub fn run() -> ExitCode {
    let mut out = BufWriter::with_capacity(OUTPUT_BUFFER, io::stdout());
    let outcome = run_arguments(&mut out);
    // The results so far are written even after a failure, and before it is shown.
    let flushed = out.flush().map_err(Failure::Output);
    match outcome.and(flushed) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            failure.report();
            ExitCode::from(failure.status())
        }
    }
}
