//! Why a command stopped, how that is shown, and its exit status.

use std::io::{self, IsTerminal, Write};

use sapwood::{Diagnostic, Error, Limit};

pub type Outcome<T = ()> = Result<T, Failure>;

#[derive(Debug)]
pub enum Failure {
    Library(Error),
    /// Bad usage or input that has no place in a file.
    Usage(String),
    /// The answer is no, and why, unless the output has said so.
    No(String),
    /// Standard output could not be written.
    Output(io::Error),
    /// A failure on this line of a script.
    At(String, Box<Failure>),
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

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Failure::Output(error)
    }
}

/// Writes a line to standard error. If even that fails, there is nobody left to tell.
pub fn tell(message: impl std::fmt::Display) {
    let _ = writeln!(io::stderr(), "{message}");
}

pub fn show(diagnostics: &[Diagnostic]) {
    let colour = io::stderr().is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    diagnostics.iter().for_each(|diagnostic| tell(format_args!("{}\n", diagnostic.render(colour))));
}

fn advice(limit: Limit) -> &'static str {
    match limit {
        Limit::TableSize => "raise --max-table-size, or use --tables auto",
        Limit::Variants => "raise --max-variants, or split the rule",
        Limit::RelativeCost => "raise -c, or leave it out",
        Limit::Rules => "raise --max-rules, try --kind equality, or split the table",
        Limit::Steps => "raise --max-steps, if the rules do end",
        Limit::Memory => "raise --max-memory, if the rules do end",
        _ => "no flag raises this limit",
    }
}

impl Failure {
    /// Shows the failure, and returns the exit status.
    pub fn report(&self) -> u8 {
        self.report_at("")
    }

    fn report_at(&self, place: &str) -> u8 {
        match self {
            Failure::At(place, failure) => return failure.report_at(&format!("{place}: ")),
            // The reader has what it wanted, as with `| head`.
            Failure::Output(error) if error.kind() == io::ErrorKind::BrokenPipe => return 0,
            Failure::Output(error) => tell(format_args!("error: cannot write the output: {error}")),
            Failure::Library(Error::Input(diagnostics)) => {
                show(diagnostics);
                if !place.is_empty()
                    && !diagnostics.iter().any(|diagnostic| place.starts_with(diagnostic.file()))
                {
                    tell(format_args!("error: {place}this command failed"));
                }
            }
            Failure::Library(Error::Limit { limit, message, .. }) => {
                tell(format_args!("error: {place}{message}\nhelp: {}", advice(*limit)));
                return 3;
            }
            Failure::Library(Error::Interrupted) => {
                tell("interrupted");
                return 130;
            }
            Failure::Library(error) => tell(format_args!("error: {place}{error}")),
            Failure::No(message) => {
                if !message.is_empty() {
                    tell(message);
                }
                return 1;
            }
            Failure::Usage(message) => tell(format_args!("error: {place}{message}")),
        }
        2
    }
}
