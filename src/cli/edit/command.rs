//! The commands of `sapwood edit`, and how a line is split into one and its argument.
//!
//! Invariant: an argument knows its line and column, so that errors in it point into the script.

use sapwood::{Diagnostic, Format};
use sapwood_syntax::{Annotate, Source, Span, abridge};

/// The most bytes of an unknown command that its error quotes.
const LONGEST_QUOTED: usize = 40;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Command {
    Add,
    Remove,
    Replace,
    Undo,
    List,
    Match,
    Count,
    Rewrite,
    Stats,
    Save,
    Help,
    Quit,
}

/// A command as `help` shows it.
pub struct Usage {
    pub command: Command,
    pub name: &'static str,
    /// What follows the name; it is empty if nothing does.
    parameters: &'static str,
    pub summary: &'static str,
}

/// Every command, in the order of `help`.
pub const COMMANDS: &[Usage] = &[
    Usage::new(Command::Add, "add", "RULE", "add a rule after the others, or a declaration"),
    Usage::new(Command::Remove, "remove", "NAME", "remove the rule with this name or number"),
    Usage::new(
        Command::Replace,
        "replace",
        "NAME RULE",
        "put a rule in the place of another, with its number",
    ),
    Usage::new(Command::Undo, "undo", "", "take back the last edit"),
    Usage::new(Command::List, "list", "", "show the rules with their numbers"),
    Usage::new(Command::Match, "match", "TERM", "show the matches in a term"),
    Usage::new(Command::Count, "count", "FILE", "count the matches in a file of terms"),
    Usage::new(Command::Rewrite, "rewrite", "TERM", "show the normal form of a term"),
    Usage::new(Command::Stats, "stats", "", "show the form and the size of the tables"),
    Usage::new(Command::Save, "save", "FILE", "write rules or a table file, by the extension"),
    Usage::new(Command::Help, "help", "", "show this"),
    Usage::new(Command::Quit, "quit", "", "leave"),
];

impl Usage {
    const fn new(
        command: Command,
        name: &'static str,
        parameters: &'static str,
        summary: &'static str,
    ) -> Self {
        Usage { command, name, parameters, summary }
    }

    fn named(name: &str) -> Option<&'static Usage> {
        let name = if name == "exit" { "quit" } else { name };
        COMMANDS.iter().find(|usage| usage.name == name)
    }

    /// The name and the parameters, such as `remove NAME`.
    pub fn synopsis(&self) -> String {
        format!("{} {}", self.name, self.parameters).trim_end().to_owned()
    }
}

impl Command {
    /// The command with this name.
    pub fn named(name: &str) -> Option<Command> {
        Usage::named(name).map(|usage| usage.command)
    }
}

/// The command on `line` and its argument, or `None` if the line is blank or a comment.
pub fn parse(line: Source<'_>) -> Result<Option<(Command, Source<'_>)>, Diagnostic> {
    let (word, argument) = split_word(line);
    if word.is_empty() || word.starts_with(['#', ';']) {
        return Ok(None);
    }
    let Some(usage) = Usage::named(word) else {
        let names: Vec<_> = COMMANDS.iter().map(|usage| usage.name).collect();
        let error =
            line_error(line, format!("unknown command `{}`", abridge(word, LONGEST_QUOTED)));
        return Err(error.with_help(format!("the commands are {}", names.join(", "))));
    };
    // A command must have an argument exactly if it has parameters.
    if usage.parameters.is_empty() != is_absent(argument) {
        return Err(line_error(line, format!("expected `{}`", usage.synopsis())));
    }
    Ok(Some((usage.command, argument)))
}

/// Whether what is left of a line is nothing, or only a comment.
pub fn is_absent(rest: Source<'_>) -> bool {
    rest.text.is_empty() || rest.text.starts_with('#')
}

/// An error that marks all of `line`.
pub fn line_error(line: Source<'_>, message: impl Into<String>) -> Diagnostic {
    line.error(Span::new(0, line.text.trim_end().len()), message)
}

/// The first word of `source`, which may stand in backquotes, and the rest without outer blanks.
pub fn split_word(source: Source<'_>) -> (&str, Source<'_>) {
    let text = source.text.trim_start();
    let quoted = text.strip_prefix('`').and_then(|rest| rest.split_once('`'));
    let (word, rest) =
        quoted.or_else(|| text.split_once(char::is_whitespace)).unwrap_or((text, ""));
    let rest_start = source.text.len() - rest.trim_start().len();
    let column = source.column + source.text[..rest_start].chars().count();
    (word, Source { text: rest.trim(), column, ..source })
}

/// Whether a command's rule or term has a bracket open. A file's name may have any brackets.
pub fn is_unfinished(format: Format, text: &str) -> bool {
    let (word, argument) = split_word(Source::new("", text));
    let takes_term = matches!(
        Command::named(word),
        Some(Command::Add | Command::Replace | Command::Match | Command::Rewrite)
    );
    takes_term && sapwood_syntax::is_unfinished(format, argument.text)
}
