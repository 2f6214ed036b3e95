//! Carries out the commands of `sapwood edit`.
//!
//! Invariant: a command that fails changes nothing.

use std::io::Write;
use std::path::Path;

use sapwood::check::Check;
use sapwood::rewrite::Rewriter;
use sapwood::{Matcher, RuleId, Terms};
use sapwood_matcher::{LocatedEdits, TableAccess};
use sapwood_syntax::Source;
use serde_json::json;

use super::command::{self, COMMANDS, Command, is_absent, line_error, split_word};
use crate::cli::failure::{Outcome, show, tell};
use crate::cli::input::{Input, Variables, read_terms};
use crate::cli::lines::Counts;
use crate::cli::options::{Common, Style};
use crate::cli::rewrite::print_normal_forms;
use crate::cli::search::{Listing, Search};

/// What a command did.
pub enum Effect {
    /// It left the rules as they were.
    Unchanged,
    /// It changed the rules, as these words say.
    Edited(String),
    Quit,
}

/// The rules that are being edited, and what is needed to try them.
pub struct Editor<'c> {
    /// It owns the matcher.
    rewriter: Rewriter,
    common: &'c Common,
    search: Search<'c>,
    has_unsaved_edits: bool,
}

impl<'c> Editor<'c> {
    pub fn new(rewriter: Rewriter, common: &'c Common) -> Outcome<Self> {
        Ok(Editor { rewriter, common, search: Search::new(common)?, has_unsaved_edits: false })
    }

    pub fn rewriter(&self) -> &Rewriter {
        &self.rewriter
    }

    pub fn matcher(&self) -> &Matcher {
        self.rewriter.matcher()
    }

    pub fn has_unsaved_edits(&self) -> bool {
        self.has_unsaved_edits
    }

    /// Whether `text` is a command that goes on in the next line.
    pub fn is_unfinished(&self, text: &str) -> bool {
        command::is_unfinished(self.matcher().format(), text)
    }

    /// Carries out the command on `line`.
    pub fn execute(&mut self, line: Source<'_>, out: &mut (impl Write + Send)) -> Outcome<Effect> {
        let Some((command, argument)) = command::parse(line)? else { return Ok(Effect::Unchanged) };
        // Edits and `quit` return their own effects. The other commands leave the rules unchanged.
        match command {
            Command::Add => return self.add(argument),
            Command::Remove => return self.remove(line, argument),
            Command::Replace => return self.replace(argument),
            Command::Undo => return self.undo(line),
            Command::Quit => return Ok(Effect::Quit),
            Command::List => self.list(out)?,
            Command::Match => {
                let terms = self.terms(argument, Variables::Refused)?;
                // Matches are located within the term, and not within the script.
                let source = Source::new("<term>", argument.text);
                self.search.write_matches(
                    self.matcher(),
                    source,
                    &terms,
                    Listing::default(),
                    &mut Counts::new(),
                    out,
                )?;
            }
            Command::Count => {
                let input = Input::File(path(argument.text).into());
                self.search.run(
                    self.matcher(),
                    &[input],
                    Listing { counts: true, ..Listing::default() },
                    out,
                )?;
            }
            Command::Rewrite => {
                let terms = self.terms(argument, Variables::Allowed)?;
                print_normal_forms(&mut self.rewriter, &terms, self.common, out)?;
            }
            Command::Stats => self.stats(out)?,
            Command::Save => {
                self.matcher().save(path(argument.text))?;
                self.has_unsaved_edits = false;
                if !self.matcher().rule_set().declarations().includes().is_empty() {
                    tell(
                        "note: the saved file holds the included rules itself, and includes nothing",
                    );
                }
            }
            Command::Help => {
                for usage in COMMANDS {
                    writeln!(out, "{:18}{}", usage.synopsis(), usage.summary)?;
                }
            }
        }
        Ok(Effect::Unchanged)
    }

    fn add(&mut self, rules: Source<'_>) -> Outcome<Effect> {
        let added = self.rewriter.matcher_mut().extend_from(rules)?;
        for &id in &added {
            self.warn_if_shadowed(id);
        }
        Ok(self.edited(match added[..] {
            [] => "added a declaration".into(),
            [id] => format!("added rule {id}"),
            [first, .., last] => format!("added rules {first} to {last}"),
        }))
    }

    fn remove(&mut self, line: Source<'_>, argument: Source<'_>) -> Outcome<Effect> {
        let (id, rest) = self.named_rule(argument)?;
        if !is_absent(rest) {
            return Err(line_error(line, "expected `remove NAME`, with one name").into());
        }
        self.rewriter.matcher_mut().remove(id)?;
        Ok(self.edited(format!("removed rule {id}")))
    }

    fn replace(&mut self, argument: Source<'_>) -> Outcome<Effect> {
        let (id, rule) = self.named_rule(argument)?;
        self.rewriter.matcher_mut().replace_from(id, rule)?;
        self.warn_if_shadowed(id);
        Ok(self.edited(format!("replaced rule {id}")))
    }

    fn undo(&mut self, line: Source<'_>) -> Outcome<Effect> {
        if !self.rewriter.matcher_mut().undo()? {
            return Err(line_error(line, "there is no edit to undo").into());
        }
        Ok(self.edited("undone".into()))
    }

    /// Finishes an edit that succeeded.
    fn edited(&mut self, description: String) -> Effect {
        show(self.matcher().warnings());
        self.has_unsaved_edits = true;
        Effect::Edited(description)
    }

    fn warn_if_shadowed(&self, id: RuleId) {
        // To `check` this is an error, but the edit stands.
        if let Some(finding) = Check::new().shadowed(self.matcher(), id) {
            tell(finding.to_string().replacen("error", "warning", 1));
        }
    }

    /// The rule that the first word of `argument` names, and what follows that.
    fn named_rule<'s>(&self, argument: Source<'s>) -> Outcome<(RuleId, Source<'s>)> {
        let (name, rest) = split_word(argument);
        match self.matcher().rule_named(name) {
            Some(rule) => Ok((rule.id(), rest)),
            None => Err(line_error(argument, format!("there is no rule `{name}`")).into()),
        }
    }

    /// Reads terms in the syntax of the rules.
    fn terms(&self, source: Source<'_>, variables: Variables) -> Outcome<Terms> {
        Ok(read_terms(source, self.matcher().rule_set().declarations(), variables)?)
    }

    fn list(&self, out: &mut impl Write) -> Outcome {
        for rule in self.matcher().rules() {
            let number = rule.id().number();
            match self.common.format {
                Style::Text => writeln!(out, "{number}\t{}", rule.text())?,
                Style::Json => {
                    let line = json!({"number": number, "rule": rule.name(), "text": rule.text()});
                    writeln!(out, "{line}")?;
                }
            }
        }
        Ok(())
    }

    fn stats(&self, out: &mut impl Write) -> Outcome {
        let stats = self.matcher().stats().to_string();
        match self.common.format {
            Style::Text => write!(out, "{stats}")?,
            Style::Json => writeln!(out, "{}", stats_as_json(&stats))?,
        }
        Ok(())
    }
}

/// An object with a field for each `key: value` line, in which numerals are numbers.
fn stats_as_json(stats: &str) -> serde_json::Value {
    let mut fields = serde_json::Map::new();
    for (key, value) in stats.lines().filter_map(|line| line.split_once(": ")) {
        let value = match value.parse::<u64>() {
            Ok(number) => json!(number),
            Err(_) => json!(value),
        };
        fields.insert(key.to_owned(), value);
    }
    fields.into()
}

/// A file's name, which may stand in quotes.
fn path(argument: &str) -> &Path {
    let between = |quote: char| argument.strip_prefix(quote)?.strip_suffix(quote);
    Path::new(between('"').or_else(|| between('\'')).unwrap_or(argument))
}
