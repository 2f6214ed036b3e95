//! `sapwood check`.

use std::io::Write;
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use sapwood::check::{Check, Findings, Kind};
use sapwood::finite::Constraint;
use sapwood_check::Page;
use sapwood_matcher::RuleFile;
use sapwood_syntax::Family;
use serde_json::json;

use super::failure::{Failure, Outcome, tell};
use super::input::Input;
use super::loaded::Loaded;
use super::options::{Common, Style, TableOptions};

/// Find rules that never fire, overlap or loop, and cases that are missing, each with an example
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sapwood check algebra.rules --deny loop --allow overlap")]
pub struct Args {
    /// A rule file in any format, or a table file
    rules: PathBuf,
    /// Show every finding, and not a page of the worst
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    checking: CheckOptions,
    #[command(flatten)]
    tables: TableOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Checking")]
pub struct CheckOptions {
    /// Make findings of this kind errors
    #[arg(long, value_name = "KIND", value_delimiter = ',', value_parser = kinds())]
    deny: Vec<Kind>,
    /// Leave out findings of this kind
    #[arg(long, value_name = "KIND", value_delimiter = ',', value_parser = kinds(), hide_possible_values = true)]
    allow: Vec<Kind>,
    /// The most steps for one normal form [default: 1000]
    #[arg(long, value_name = "N")]
    max_steps: Option<u64>,
    /// The most work for each analysis, in about one unification each [default: 20000000]
    #[arg(long, value_name = "N")]
    budget: Option<usize>,
}

fn kinds() -> impl TypedValueParser<Value = Kind> {
    PossibleValuesParser::new(Kind::ALL.iter().map(|kind| kind.name()))
        .try_map(|name| Kind::from_name(&name).ok_or("no such kind"))
}

impl CheckOptions {
    fn check(&self) -> Check {
        let check = self.allow.iter().copied().fold(Check::new(), Check::allow);
        let check = self.deny.iter().copied().fold(check, Check::deny);
        self.budget
            .into_iter()
            .fold(self.max_steps.into_iter().fold(check, Check::max_steps), Check::budget)
    }

    pub fn run(&self, loaded: &Loaded) -> Findings {
        match loaded {
            Loaded::Patterns(matcher) => self.check().rules(matcher),
            Loaded::Grammar(grammar) => self.check().grammar(grammar),
        }
    }
}

pub fn run(args: &Args, common: &Common, out: &mut impl Write) -> Outcome {
    let input = Input::from(args.rules.as_path());
    let (name, bytes) = (input.name(), input.content()?);
    let file = RuleFile::new(&name, &bytes);
    let findings = match args.tables.family(&file) {
        Some(Family::Program) => {
            let program = super::run::load(&name, &bytes, args.tables.notation())?;
            args.checking.check().program(&program)?
        }
        // Its rules are generated, so only the table can be at fault.
        Some(Family::Tuples) => Constraint::builder()
            .threads(common.jobs())
            .read(&name, &bytes)
            .map(|_| Findings::default())?,
        _ => {
            let loaded = args.tables.read_any(file)?;
            common.note(|| loaded.stats());
            args.checking.run(&loaded)
        }
    };
    let Page { findings: page, summary } =
        Page::new(&findings, args.all || common.format == Style::Json);
    match common.format {
        Style::Text => out.write_all(page.as_bytes())?,
        Style::Json => {
            for finding in &findings.all {
                let names: Vec<&str> = finding.rules.iter().map(|rule| &*rule.name).collect();
                let places: Vec<_> = finding
                    .rules
                    .iter()
                    .map(|rule| json!({"file": &*rule.file, "line": rule.line}))
                    .collect();
                let severity = if finding.is_error { "error" } else { "note" };
                let line = json!({"kind": finding.kind.name(), "rules": names, "example": finding.example,
                                  "severity": severity, "message": finding.message, "places": places});
                writeln!(out, "{line}")?;
            }
        }
    }
    out.flush()?;
    tell(summary.trim_end().replace("not shown", "not shown (see --all)"));
    if findings.has_errors() { Err(Failure::No(String::new())) } else { Ok(()) }
}
