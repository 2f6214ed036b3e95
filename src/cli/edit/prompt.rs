//! `sapwood edit` at a terminal: line editing, history and completion.
//!
//! Invariant: a command that fails is reported, and the prompt goes on.

use std::io::Write;
use std::path::PathBuf;

use rustyline::completion::{Completer, FilenameCompleter};
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{CompletionType, Config, Context};
use sapwood::{Format, Matcher, Symbol};
use sapwood_matcher::{Key, SymbolTable, TableAccess};
use sapwood_syntax::Source;

use super::command::{COMMANDS, Command, is_unfinished};
use super::editor::{Editor, Effect};
use super::meter::EditMeter;
use crate::cli::failure::{Failure, Outcome, tell};
use crate::cli::progress::catch_interrupts;

/// The words that can be completed, as of the last edit.
struct Vocabulary {
    format: Format,
    rules: Vec<String>,
    symbols: Vec<String>,
}

impl Vocabulary {
    fn of(matcher: &Matcher) -> Self {
        let signature = matcher.rule_set().signature();
        let declarations = matcher.rule_set().declarations();
        let mut symbols = Vec::new();
        for symbol in (0..signature.bound()).map(Symbol::new) {
            // A symbol that has been freed keeps its entry, but its name no longer leads to it.
            if let Some(key @ Key::Name(name, _)) = signature.key(symbol)
                && signature.find(key) == Some(symbol)
            {
                symbols.push(declarations.spell(name).into_owned());
            }
        }
        let rules = matcher.rules().map(|rule| rule.name().to_owned()).collect();
        Vocabulary { format: matcher.format(), rules, symbols }
    }
}

impl Completer for Vocabulary {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        at: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let is_in_word = |c: char| !c.is_whitespace() && !"(),@".contains(c);
        let start = line[..at].trim_end_matches(is_in_word).len();
        let earlier_words: Vec<&str> = line[..start].split_whitespace().collect();
        let commands: Vec<String> =
            COMMANDS.iter().map(|usage| format!("{} ", usage.name)).collect();
        // What is offered depends on the command that the line starts with.
        let candidates = match earlier_words.split_first() {
            None => &commands,
            Some((first, others)) => match Command::named(first) {
                Some(Command::Remove | Command::Replace) if others.is_empty() => &self.rules,
                Some(Command::Count | Command::Save) => {
                    let (start, files) = FilenameCompleter::new().complete_path(line, at)?;
                    return Ok((start, files.into_iter().map(|file| file.replacement).collect()));
                }
                _ => &self.symbols,
            },
        };
        let typed = &line[start..at];
        let mut found: Vec<_> =
            candidates.iter().filter(|word| word.starts_with(typed)).cloned().collect();
        found.sort();
        found.dedup();
        Ok((start, found))
    }
}

impl Validator for Vocabulary {
    fn validate(&self, context: &mut ValidationContext<'_>) -> rustyline::Result<ValidationResult> {
        Ok(if is_unfinished(self.format, context.input()) {
            ValidationResult::Incomplete
        } else {
            ValidationResult::Valid(None)
        })
    }
}

impl rustyline::hint::Hinter for Vocabulary {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Vocabulary {}

impl rustyline::Helper for Vocabulary {}

/// The file that keeps the history. Its folder is made if need be.
fn history_file() -> Option<PathBuf> {
    let state_home = match std::env::var_os("XDG_STATE_HOME").map(PathBuf::from) {
        Some(path) if path.is_absolute() => path,
        _ => std::env::home_dir()?.join(".local/state"),
    };
    let folder = state_home.join("sapwood");
    std::fs::create_dir_all(&folder).ok()?;
    Some(folder.join("history"))
}

fn terminal_failure(error: ReadlineError) -> Failure {
    Failure::usage(format!("cannot read from the terminal: {error}"))
}

/// The terminal, as a source of commands.
struct Prompt {
    terminal: rustyline::Editor<Vocabulary, FileHistory>,
    /// History is a convenience: the prompt works without a place to keep it, and ignores its errors.
    history: Option<PathBuf>,
    /// Text that has been entered and not yet carried out. Several commands can be pasted at once.
    pending: String,
}

impl Prompt {
    fn open() -> Outcome<Self> {
        let config =
            Config::builder().auto_add_history(true).completion_type(CompletionType::List).build();
        let mut terminal = rustyline::Editor::with_config(config).map_err(terminal_failure)?;
        let history = history_file();
        if let Some(file) = &history {
            let _ = terminal.load_history(file);
        }
        Ok(Prompt { terminal, history, pending: String::new() })
    }

    /// Makes completion offer the rules and symbols of `matcher`.
    fn complete_from(&mut self, matcher: &Matcher) {
        self.terminal.set_helper(Some(Vocabulary::of(matcher)));
    }

    /// Waits for the user to enter something. Ctrl-C drops the line, and Ctrl-D stands for `quit`.
    fn read(&mut self) -> Outcome<String> {
        loop {
            match self.terminal.readline("sapwood> ") {
                Ok(text) => return Ok(text),
                Err(ReadlineError::Interrupted) => {}
                Err(ReadlineError::Eof) => return Ok("quit".into()),
                Err(error) => return Err(terminal_failure(error)),
            }
        }
    }

    /// The next command, which ends at the first line break where it has no bracket open.
    fn next_command(&mut self, editor: &Editor<'_>) -> Outcome<String> {
        let mut text = std::mem::take(&mut self.pending);
        if text.is_empty() {
            text = self.read()?;
        }
        let mut line_ends = text.match_indices('\n').map(|(at, _)| at + 1);
        if let Some(end) = line_ends.find(|&end| !editor.is_unfinished(&text[..end])) {
            self.pending = text.split_off(end);
        }
        Ok(text)
    }

    fn save_history(&mut self) {
        if let Some(file) = &self.history {
            let _ = self.terminal.append_history(file);
        }
    }
}

/// Carries out commands until the user quits.
pub fn run(editor: &mut Editor<'_>, out: &mut (impl Write + Send)) -> Outcome {
    let mut prompt = Prompt::open()?;
    prompt.complete_from(editor.matcher());
    tell(format_args!("{} rules. Type `help` for the commands.", editor.matcher().rules().len()));
    // Unsaved edits are dropped only by two commands to quit in a row.
    let mut has_just_warned = false;
    loop {
        let command = prompt.next_command(editor)?;
        // This also forgets a Ctrl-C that stopped the command before.
        catch_interrupts();
        prompt.save_history();
        let meter = EditMeter::start(editor.matcher());
        let effect = editor.execute(Source::new("<prompt>", &command), out);
        out.flush()?;
        let was_warned = std::mem::take(&mut has_just_warned);
        match effect {
            Ok(Effect::Unchanged) => {}
            Ok(Effect::Edited(description)) => {
                tell(format_args!("{description}: {}", meter.describe(editor.matcher())));
                prompt.complete_from(editor.matcher());
            }
            Ok(Effect::Quit) if editor.has_unsaved_edits() && !was_warned => {
                tell("The edits are not saved. Use `save FILE`, or quit again to drop them.");
                has_just_warned = true;
            }
            Ok(Effect::Quit) => return Ok(()),
            Err(failure) => failure.report(),
        }
    }
}
