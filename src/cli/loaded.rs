//! Loads a file of patterns, a grammar or a program.
//!
//! Invariant: the warnings of whatever is loaded have been shown.

use std::io::{self, Write};
use std::path::Path;

use sapwood::chr::{Call, Notation, Program};
use sapwood::cover::Grammar;
use sapwood::{Builder, Format, Matcher, RuleId, Terms};
use sapwood_matcher::{RuleFile, Settings, TableAccess};
use sapwood_syntax::Declarations;

use super::failure::{Failure, Outcome, show, tell};
use super::input::{self, Input, Variables};
use super::options::{Common, TableOptions};
use super::output::protect_inputs;

/// Reads a rule file or a table file.
pub fn load_matcher(builder: &Builder, path: &Path) -> Outcome<Matcher> {
    let input = Input::from(path);
    let matcher = builder.read(&input.name(), &input.content()?)?;
    show(matcher.warnings());
    Ok(matcher)
}

/// Reads a grammar or its table file.
pub fn load_grammar(input: &Input, settings: Settings) -> Outcome<Grammar> {
    read_grammar(RuleFile::new(&input.name(), &input.content()?), settings)
}

fn read_grammar(file: RuleFile<'_>, settings: Settings) -> Outcome<Grammar> {
    let grammar = file.into_grammar(settings)?;
    show(grammar.warnings());
    Ok(grammar)
}

/// Says so if the grammar's costs diverge, which leaves it without eager tables.
pub fn warn_of_divergence(grammar: &Grammar) {
    if let Some(why) = grammar.divergence() {
        tell(format_args!("warning: {}: {why}", grammar.file()));
        tell("note: states are made on demand, and covers are still the cheapest");
    }
}

/// A grammar's lines for `--stats`, without the last line break.
pub fn grammar_stats(grammar: &Grammar) -> String {
    let rules = grammar.rules().len();
    match grammar.states() {
        Some(states) => format!("rules: {rules}\ntables: eager\nstates: {states}"),
        None => format!("rules: {rules}\ntables: lazy"),
    }
}

/// Reads a program of CHR or Logical Algorithms, and gives it Prolog's predicates for output.
pub fn read_program(name: &str, bytes: &[u8], notation: Option<Notation>) -> Outcome<Program> {
    let mut program = match notation {
        Some(notation) => Program::read_as(name, bytes, notation)?,
        None => Program::read(name, bytes)?,
    };
    show(program.warnings());
    program.define_action("write", 1, writer(Atoms::Bare, ""));
    program.define_action("writeln", 1, writer(Atoms::Bare, "\n"));
    program.define_action("nl", 0, writer(Atoms::Bare, "\n"));
    program.define_action("print", 1, writer(Atoms::Quoted, ""));
    program.define_action("writeq", 1, writer(Atoms::Quoted, ""));
    Ok(program)
}

/// How an output predicate writes an atom that needs quotes to be read back.
#[derive(Clone, Copy)]
enum Atoms {
    Bare,
    Quoted,
}

/// An action that writes its arguments and then `end`. Such output is for debugging and is no result,
/// so it goes to standard error.
fn writer(atoms: Atoms, end: &'static str) -> impl Fn(&mut Call<'_>) -> bool + Send + Sync {
    move |call| {
        let mut text = String::new();
        for term in call.arguments() {
            text += &match atoms {
                Atoms::Bare => format!("{term:#}"),
                Atoms::Quoted => format!("{term}"),
            };
        }
        let _ = write!(io::stderr(), "{text}{end}");
        true
    }
}

/// Either kind of rule file, for the commands that take both.
pub enum Loaded {
    Patterns(Box<Matcher>),
    Grammar(Box<Grammar>),
}

impl Loaded {
    /// Reads the file at `path`, and warns if it is a grammar whose costs diverge.
    pub fn open(path: &Path, options: &TableOptions, common: &Common) -> Outcome<Self> {
        let input = Input::from(path);
        let loaded =
            Loaded::read(RuleFile::new(&input.name(), &input.content()?), options, common)?;
        if let Loaded::Grammar(grammar) = &loaded {
            warn_of_divergence(grammar);
        }
        Ok(loaded)
    }

    /// Reads `file` as patterns or as a grammar, whichever it holds.
    pub fn read(file: RuleFile<'_>, options: &TableOptions, common: &Common) -> Outcome<Self> {
        if options.is_grammar(&file) {
            let grammar = read_grammar(file, Settings::default())?;
            return Ok(Loaded::Grammar(Box::new(grammar)));
        }
        // No command that takes both kinds of file runs the rules for a result, so none needs the host.
        let matcher = file.into_matcher(&options.builder(common).host_functions(true))?;
        show(matcher.warnings());
        Ok(Loaded::Patterns(Box::new(matcher)))
    }

    /// Refuses an output that is one of the files which these rules include.
    pub fn protect_includes(&self, output: &Path) -> Outcome {
        match self {
            Loaded::Patterns(matcher) => {
                protect_inputs(output, matcher.rule_set().declarations().includes())
            }
            Loaded::Grammar(_) => Ok(()),
        }
    }

    /// Its lines for `--stats`.
    pub fn stats(&self) -> String {
        match self {
            Loaded::Patterns(matcher) => matcher.stats().to_string(),
            Loaded::Grammar(grammar) => grammar_stats(grammar) + "\n",
        }
    }

    /// The rule with this name or number.
    pub fn rule(&self, name: &str) -> Outcome<RuleId> {
        let found = match self {
            Loaded::Patterns(matcher) => matcher.rule_named(name).map(|rule| rule.id()),
            Loaded::Grammar(grammar) => {
                name.parse().ok().map(RuleId::new).filter(|&id| grammar.rule(id).is_some())
            }
        };
        found.ok_or_else(|| Failure::usage(format!("there is no rule `{name}`")))
    }

    /// A rule's name, or else its number.
    pub fn rule_name(&self, id: RuleId) -> String {
        match self {
            Loaded::Patterns(matcher) if let Some(rule) = matcher.rule(id) => rule.name().into(),
            _ => id.to_string(),
        }
    }

    /// Streams terms in the syntax of these rules.
    pub fn each_chunk(&self, inputs: &[Input], mut work: impl FnMut(&Terms) -> Outcome) -> Outcome {
        let plain = Declarations::new(Format::Rules);
        let declarations = match self {
            Loaded::Patterns(matcher) => matcher.rule_set().declarations(),
            Loaded::Grammar(_) => &plain,
        };
        input::each_chunk(inputs, declarations, Variables::Allowed, |_, terms| work(terms))
    }
}
