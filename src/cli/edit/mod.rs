//! `sapwood edit`: the commands, and the scripts that give them.
//!
//! Invariant: a command that fails changes nothing.

mod prompt;

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

use sapwood::check::Check;
use sapwood::rewrite::Rewriter;
use sapwood::{Form, Matcher, RuleId, Terms};
use sapwood_matcher::{FlatTerms, LocatedEdits, TableAccess};
use sapwood_syntax::{Annotate, Lines, Source, Span, abridge};
use serde_json::json;

use super::failure::{Failure, Outcome, show, tell};
use super::input::Input;
use super::matching::Search;
use super::options::{Common, Style, TableOptions};
use super::rewrite::{RewriteOptions, print_normal_forms};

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

/// Each command, its argument, and what it does.
const COMMANDS: &[(&str, &str, &str)] = &[
    ("add", "RULE", "add a rule after the others, or a declaration"),
    ("remove", "NAME", "remove the rule with this name or number"),
    ("replace", "NAME RULE", "put a rule in the place of another, with its number"),
    ("undo", "", "take back the last edit"),
    ("list", "", "show the rules with their numbers"),
    ("match", "TERM", "show the matches in a term"),
    ("count", "FILE", "count the matches in a file of terms"),
    ("rewrite", "TERM", "show the normal form of a term"),
    ("stats", "", "show the form and the size of the tables"),
    ("save", "FILE", "write rules or a table file, by the extension"),
    ("help", "", "show this"),
    ("quit", "", "leave"),
];

/// Edits that `undo` can take back. A bound keeps memory flat in a script of any length.
const HISTORY: usize = 10_000;

pub fn run(args: &Args, common: &Common, out: &mut (impl Write + Send)) -> Outcome {
    let builder = args.tables.builder().editable(true).history(HISTORY);
    let matcher = match &args.rules {
        Some(path) if path == Path::new("-") => {
            return Err(Failure::Usage(
                "standard input is for the commands; name a rule file".into(),
            ));
        }
        // Here an empty file is a fair start.
        Some(path) => {
            let matcher = builder.open(path)?;
            show(matcher.warnings());
            matcher
        }
        None => builder.parse("")?,
    };
    let mut rewriter = sapwood_rewrite::unchecked_rewriter(matcher);
    args.rewriting.configure(&mut rewriter, common.format);
    let mut editor = Editor { rewriter, common, search: Search::new(common)?, unsaved: false };
    if io::stdin().is_terminal() {
        prompt::run(&mut editor, out)?
    } else {
        editor.script(out)?
    }
    common.note(|| editor.matcher().stats().to_string());
    Ok(())
}

/// What an edit did to the tables, and how long it took.
pub fn effect(matcher: &Matcher, states_before: usize, start: Instant) -> String {
    let (time, states) = (start.elapsed(), matcher.tables().states());
    match matcher.tables().form() {
        form @ (Form::Lazy | Form::Split) => {
            format!("{} tables make states on demand; {time:.1?}", form.name())
        }
        _ => format!(
            "{:+} states, {states} in all; {time:.1?}",
            states as i64 - states_before as i64
        ),
    }
}

enum Done {
    Shown,
    /// With what was changed, in words.
    Edited(String),
    Quit,
}

struct Editor<'c> {
    rewriter: Rewriter,
    common: &'c Common,
    search: Search<'c>,
    unsaved: bool,
}

/// The first word of `source`, and the rest.
fn split(source: Source<'_>) -> (&str, Source<'_>) {
    let text = source.text.trim_start();
    let quoted = text.strip_prefix('`').and_then(|rest| rest.split_once('`'));
    let (word, rest) =
        quoted.or_else(|| text.split_once(char::is_whitespace)).unwrap_or((text, ""));
    let skipped = source.text[..source.text.len() - rest.trim_start().len()].chars().count();
    (word, Source { text: rest.trim(), column: source.column + skipped, ..source })
}

/// A file's name, which may stand in quotes.
fn path(argument: &str) -> &Path {
    let unquoted =
        ['"', '\''].iter().find_map(|&quote| argument.strip_prefix(quote)?.strip_suffix(quote));
    Path::new(unquoted.unwrap_or(argument))
}

impl Editor<'_> {
    fn matcher(&self) -> &Matcher {
        self.rewriter.matcher()
    }

    fn script(&mut self, out: &mut (impl Write + Send)) -> Outcome {
        let mut lines = Lines::new(io::stdin().lock());
        let (mut command, mut first, mut number) = (String::new(), 1, 0);
        loop {
            // A program at the other end of the pipes may wait for an answer before it writes more.
            if !lines.has_line() {
                out.flush()?;
            }
            let line = lines.next().transpose().map_err(|error| Input::Stdin.error(error))?;
            number += 1;
            command.extend(line.iter().flat_map(|line| [line, "\n"]));
            if line.is_some() && self.is_unfinished(&command) {
                continue;
            }
            let done =
                self.execute(Source { line: first, ..Source::new("<stdin>", &command) }, out);
            let done =
                done.map_err(|failure| Failure::At(format!("<stdin>:{first}"), Box::new(failure)))?;
            if line.is_none() || matches!(done, Done::Quit) {
                return Ok(());
            }
            command.clear();
            first = number + 1;
        }
    }

    fn is_unfinished(&self, command: &str) -> bool {
        prompt::is_unfinished(self.matcher().format(), command)
    }

    fn execute(&mut self, line: Source<'_>, out: &mut (impl Write + Send)) -> Outcome<Done> {
        let (word, argument) = split(line);
        if word.is_empty() || word.starts_with(['#', ';']) {
            return Ok(Done::Shown);
        }
        let whole = Span::new(0, line.text.trim_end().len());
        let word = if word == "exit" { "quit" } else { word };
        let Some(&(_, parameter, _)) = COMMANDS.iter().find(|command| command.0 == word) else {
            let names: Vec<_> = COMMANDS.iter().map(|command| command.0).collect();
            let error = line.error(whole, format!("unknown command `{}`", abridge(word, 40)));
            return Err(error.with_help(format!("the commands are {}", names.join(", "))).into());
        };
        if parameter.is_empty() != (argument.text.is_empty() || argument.text.starts_with('#')) {
            return Err(line
                .error(whole, format!("expected `{}`", [word, parameter].join(" ").trim_end()))
                .into());
        }
        let edited = match word {
            "add" => {
                let added = self.rewriter.matcher_mut().extend_from(argument)?;
                added.iter().for_each(|&id| self.warn_if_shadowed(id));
                match added[..] {
                    [] => "added a declaration".into(),
                    [id] => format!("added rule {id}"),
                    [first, .., last] => format!("added rules {first} to {last}"),
                }
            }
            "remove" => {
                let (id, rest) = self.rule(argument)?;
                if !rest.text.is_empty() && !rest.text.starts_with('#') {
                    return Err(line.error(whole, "expected `remove NAME`, with one name").into());
                }
                self.rewriter.matcher_mut().remove(id).map(|()| format!("removed rule {id}"))?
            }
            "replace" => {
                let (id, rule) = self.rule(argument)?;
                self.rewriter.matcher_mut().replace_from(id, rule)?;
                self.warn_if_shadowed(id);
                format!("replaced rule {id}")
            }
            "undo" if self.rewriter.matcher_mut().undo()? => "undone".into(),
            "undo" => return Err(line.error(whole, "there is no edit to undo").into()),
            "quit" => return Ok(Done::Quit),
            _ => return self.query(word, argument, out).map(|()| Done::Shown),
        };
        show(self.matcher().warnings());
        self.unsaved = true;
        Ok(Done::Edited(edited))
    }

    fn warn_if_shadowed(&self, id: RuleId) {
        if let Some(finding) = Check::new().shadowed(self.matcher(), id) {
            tell(finding.to_string().replacen("error", "warning", 1));
        }
    }

    /// The rule that the first word names, and what follows that.
    fn rule<'s>(&self, source: Source<'s>) -> Outcome<(RuleId, Source<'s>)> {
        let (name, rest) = split(source);
        let missing =
            || source.error(Span::new(0, source.text.len()), format!("there is no rule `{name}`"));
        Ok((self.matcher().rule_named(name).ok_or_else(missing)?.id(), rest))
    }

    fn query(
        &mut self,
        word: &str,
        argument: Source<'_>,
        out: &mut (impl Write + Send),
    ) -> Outcome {
        let (matcher, json) = (self.rewriter.matcher(), self.common.format == Style::Json);
        match word {
            "list" => {
                for rule in matcher.rules() {
                    let (number, name, text) = (rule.id().number(), rule.name(), rule.text());
                    let line = if json {
                        json!({"number": number, "rule": name, "text": text}).to_string()
                    } else {
                        format!("{number}\t{text}")
                    };
                    writeln!(out, "{line}")?;
                }
            }
            "match" => {
                let terms = Terms::read(argument, matcher.rule_set().declarations(), false)?;
                self.search.write(
                    matcher,
                    Source::new("<term>", argument.text),
                    &terms,
                    &mut Default::default(),
                    out,
                )?;
            }
            "rewrite" => {
                let terms = Terms::read(argument, matcher.rule_set().declarations(), true)?;
                print_normal_forms(&mut self.rewriter, &terms, self.common, out)?;
            }
            "count" => {
                self.search.run(matcher, &[Input::File(path(argument.text).into())], true, out)?
            }
            "stats" if json => {
                let stats = matcher.stats().to_string();
                let field = |(key, value): (&str, &str)| {
                    (key.to_owned(), value.parse::<u64>().map_or(json!(value), |n| json!(n)))
                };
                writeln!(
                    out,
                    "{}",
                    serde_json::Value::Object(
                        stats.lines().filter_map(|line| line.split_once(": ")).map(field).collect()
                    )
                )?;
            }
            "stats" => write!(out, "{}", matcher.stats())?,
            "save" => {
                matcher.save(path(argument.text))?;
                self.unsaved = false;
            }
            _ => COMMANDS.iter().try_for_each(|(name, parameter, what)| {
                writeln!(out, "{:18}{what}", [*name, parameter].join(" "))
            })?,
        }
        Ok(())
    }
}
