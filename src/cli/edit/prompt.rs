//! `sapwood edit` at a terminal: line editing, history and completion.

use std::io::Write;
use std::path::PathBuf;
use std::time::Instant;

use rustyline::completion::{Completer, FilenameCompleter};
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{CompletionType, Config, Context};
use sapwood::{Format, Matcher, Symbol};
use sapwood_matcher::{Key, SymbolTable, TableAccess};
use sapwood_syntax::Source;

use super::{COMMANDS, Done, Editor, effect, split};
use crate::cli::failure::{Failure, Outcome, tell};
use crate::cli::progress::catch_interrupts;

/// Whether a command's rule or term has a bracket open. A file's name may have any brackets.
pub fn is_unfinished(format: Format, command: &str) -> bool {
    let (word, argument) = split(Source::new("", command));
    let takes_term = COMMANDS
        .iter()
        .any(|command| command.0 == word && (command.1.ends_with("RULE") || command.1 == "TERM"));
    takes_term && sapwood_syntax::is_unfinished(format, argument.text)
}

/// What can be completed, as of the last edit.
struct Words {
    format: Format,
    rules: Vec<String>,
    symbols: Vec<String>,
}

impl Words {
    fn of(matcher: &Matcher) -> Self {
        let (signature, declarations) =
            (matcher.rule_set().signature(), matcher.rule_set().declarations());
        let symbols = (0..signature.bound()).map(Symbol::new).filter_map(|symbol| match signature
            .key(symbol)?
        {
            key @ Key::Name(name, _) if signature.find(key) == Some(symbol) => {
                Some(declarations.spell(name).into_owned())
            }
            _ => None,
        });
        let rules = matcher.rules().map(|rule| rule.name().to_owned()).collect();
        Words { format: matcher.format(), rules, symbols: symbols.collect() }
    }
}

impl Completer for Words {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        at: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let start =
            line[..at].trim_end_matches(|c: char| !c.is_whitespace() && !"(),@".contains(c)).len();
        let commands: Vec<String> =
            COMMANDS.iter().map(|command| format!("{} ", command.0)).collect();
        let words = match line[..start].split_whitespace().collect::<Vec<_>>()[..] {
            [] => &commands,
            ["remove" | "replace"] => &self.rules,
            ["count" | "save", ..] => {
                let (start, files) = FilenameCompleter::new().complete_path(line, at)?;
                return Ok((start, files.into_iter().map(|file| file.replacement).collect()));
            }
            _ => &self.symbols,
        };
        let mut found: Vec<_> =
            words.iter().filter(|word| word.starts_with(&line[start..at])).cloned().collect();
        found.sort();
        found.dedup();
        Ok((start, found))
    }
}

impl Validator for Words {
    fn validate(&self, context: &mut ValidationContext<'_>) -> rustyline::Result<ValidationResult> {
        Ok(if is_unfinished(self.format, context.input()) {
            ValidationResult::Incomplete
        } else {
            ValidationResult::Valid(None)
        })
    }
}

impl rustyline::hint::Hinter for Words {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Words {}

impl rustyline::Helper for Words {}

fn history_file() -> Option<PathBuf> {
    let state =
        std::env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let folder =
        state.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?.join("sapwood");
    std::fs::create_dir_all(&folder).ok().map(|()| folder.join("history"))
}

pub fn run(editor: &mut Editor<'_>, out: &mut (impl Write + Send)) -> Outcome {
    let broken =
        |error: ReadlineError| Failure::Usage(format!("cannot read from the terminal: {error}"));
    let config =
        Config::builder().auto_add_history(true).completion_type(CompletionType::List).build();
    let mut terminal =
        rustyline::Editor::<Words, FileHistory>::with_config(config).map_err(broken)?;
    // History is a convenience: the prompt works without a place to keep it.
    let history = history_file();
    let _ = history.as_ref().map(|file| terminal.load_history(file));
    terminal.set_helper(Some(Words::of(editor.matcher())));
    tell(format_args!("{} rules. Type `help` for the commands.", editor.matcher().rules().len()));
    let mut warned = false;
    let mut pasted = String::new();
    loop {
        let line = match if pasted.is_empty() {
            terminal.readline("sapwood> ")
        } else {
            Ok(std::mem::take(&mut pasted))
        } {
            Ok(line) => line,
            Err(ReadlineError::Interrupted) => continue,
            Err(ReadlineError::Eof) => "quit".into(),
            Err(error) => return Err(broken(error)),
        };
        // Several commands can be pasted at once.
        let mut ends = line.match_indices('\n').map(|(end, _)| end + 1);
        let (line, rest) = line
            .split_at(ends.find(|&end| !editor.is_unfinished(&line[..end])).unwrap_or(line.len()));
        pasted = rest.to_owned();
        catch_interrupts();
        let _ = history.as_ref().map(|file| terminal.append_history(file));
        let (start, states) = (Instant::now(), editor.matcher().tables().states());
        let done = editor.execute(Source::new("<prompt>", line), out);
        out.flush()?;
        let was_warned = std::mem::take(&mut warned);
        match done {
            Ok(Done::Shown) => {}
            Ok(Done::Edited(what)) => {
                tell(format_args!("{what}: {}", effect(editor.matcher(), states, start)));
                terminal.set_helper(Some(Words::of(editor.matcher())));
            }
            Ok(Done::Quit) if editor.unsaved && !was_warned => {
                tell("The edits are not saved. Use `save FILE`, or quit again to drop them.");
                warned = true;
            }
            Ok(Done::Quit) => return Ok(()),
            Err(failure) => drop(failure.report()),
        }
    }
}
