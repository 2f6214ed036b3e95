//! Why a command stopped, how that is shown, and its exit status.
//!
//! Invariant: a failure to write to standard error is ignored, and never panics.

use std::io::{self, IsTerminal, Write};

use sapwood::{Diagnostic, Error, Limit};

/// The exit statuses.
pub mod status {
    pub const DONE: u8 = 0;
    pub const ANSWER_IS_NO: u8 = 1;
    pub const BAD_INPUT: u8 = 2;
    pub const LIMIT_REACHED: u8 = 3;
    /// This is what a shell reports for a program that Ctrl-C ended.
    pub const INTERRUPTED: u8 = 130;
}

/// The result of a command, or of a part of one.
pub type Outcome<T = ()> = Result<T, Failure>;

/// Why a command stopped.
#[derive(Debug)]
pub enum Failure {
    /// An error that the library returned.
    Library(Error),
    /// Bad usage, or bad input that cannot be located in a file.
    Usage(String),
    /// The answer is no. It has a message, unless the output has said why.
    No(Option<String>),
    /// Standard output could not be written.
    Output(io::Error),
    /// The failure of a script's command. `place` is its `file:line`.
    InScript { place: String, cause: Box<Failure> },
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Failure::Library(error)
    }
}

impl From<Diagnostic> for Failure {
    fn from(diagnostic: Diagnostic) -> Self {
        Failure::Library(diagnostic.into())
    }
}

// Errors in reading go through `Input::error`, so one that is passed on bare came from writing.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Failure::Output(error)
    }
}

/// Writes a line to standard error. If even that fails, there is nobody left to tell.
pub fn tell(message: impl std::fmt::Display) {
    let _ = writeln!(io::stderr(), "{message}");
}

/// Writes diagnostics to standard error, in colour on a terminal unless `NO_COLOR` is set.
pub fn show(diagnostics: &[Diagnostic]) {
    let colour = io::stderr().is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    for diagnostic in diagnostics {
        tell(format_args!("{}\n", diagnostic.render(colour)));
    }
}

/// What the user can do about a limit that was reached.
fn advice(limit: Limit) -> &'static str {
    match limit {
        Limit::TableSize => "raise --max-table-size, or use --tables auto",
        Limit::Variants => "raise --max-variants, or split the rule",
        Limit::RelativeCost => "raise -c, or leave it out",
        Limit::Rules => "raise --max-rules, try --kind equality, or split the table",
        Limit::Search => "raise --max-search, or give the rule fewer ways to match",
        Limit::Steps => "raise --max-steps, if the rules do end",
        Limit::Memory => "raise --max-memory, if the rules do end",
        _ => "no flag raises this limit",
    }
}

/// Whether the reader of the output has left because it has what it wanted, as with `| head`.
fn is_reader_done(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::BrokenPipe
}

impl Failure {
    /// A [`Failure::Usage`] with this message.
    pub fn usage(message: impl Into<String>) -> Self {
        Failure::Usage(message.into())
    }

    /// The exit status for this failure.
    pub fn status(&self) -> u8 {
        match self {
            Failure::InScript { cause, .. } => cause.status(),
            Failure::Output(error) if is_reader_done(error) => status::DONE,
            Failure::No(_) => status::ANSWER_IS_NO,
            Failure::Library(Error::Limit { .. }) => status::LIMIT_REACHED,
            Failure::Library(Error::Interrupted) => status::INTERRUPTED,
            Failure::Library(_) | Failure::Usage(_) | Failure::Output(_) => status::BAD_INPUT,
        }
    }

    /// Shows the failure on standard error.
    pub fn report(&self) {
        self.report_at("");
    }

    /// Shows the failure with `place` before its message. That is empty, or is `file:line: `.
    fn report_at(&self, place: &str) {
        match self {
            Failure::InScript { place, cause } => cause.report_at(&format!("{place}: ")),
            Failure::Output(error) if is_reader_done(error) => {}
            Failure::Output(error) => tell(format_args!("error: cannot write the output: {error}")),
            Failure::Library(Error::Input(diagnostics)) => {
                show(diagnostics);
                // If they all point into other files, the script's own line must be named too.
                let in_script = |diagnostic: &Diagnostic| place.starts_with(diagnostic.file());
                if !place.is_empty() && !diagnostics.iter().any(in_script) {
                    tell(format_args!("error: {place}this command failed"));
                }
            }
            Failure::Library(Error::Limit { limit, message, .. }) => {
                tell(format_args!("error: {place}{message}\nhelp: {}", advice(*limit)));
            }
            Failure::Library(Error::Interrupted) => tell("interrupted"),
            Failure::Library(error) => tell(format_args!("error: {place}{error}")),
            Failure::No(Some(message)) => tell(message),
            Failure::No(None) => {}
            Failure::Usage(message) => tell(format_args!("error: {place}{message}")),
        }
    }
}
