//! `sapwood check`, and the flags that `sapwood report` shares with it.
//!
//! Invariant: the findings go to standard output, and their summary to standard error.

use std::io::Write;
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use sapwood::check::{Check, Finding, Findings, Kind};
use sapwood::finite::Constraint;
use sapwood_check::Page;
use sapwood_matcher::RuleFile;
use sapwood_syntax::Family;
use serde_json::json;

use super::failure::{Failure, Outcome, tell};
use super::input::Input;
use super::loaded::{Loaded, read_program};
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

/// The names that `--deny` and `--allow` take.
fn kinds() -> impl TypedValueParser<Value = Kind> {
    PossibleValuesParser::new(Kind::ALL.iter().map(|kind| kind.name()))
        .try_map(|name| Kind::from_name(&name).ok_or("no such kind"))
}

impl CheckOptions {
    /// A check, set as these flags say.
    fn check(&self) -> Check {
        let mut check = Check::new();
        for &kind in &self.allow {
            check = check.allow(kind);
        }
        for &kind in &self.deny {
            check = check.deny(kind);
        }
        if let Some(steps) = self.max_steps {
            check = check.max_steps(steps);
        }
        if let Some(budget) = self.budget {
            check = check.budget(budget);
        }
        check
    }

    /// Checks patterns or a grammar.
    pub fn findings(&self, loaded: &Loaded) -> Findings {
        match loaded {
            Loaded::Patterns(matcher) => self.check().rules(matcher),
            Loaded::Grammar(grammar) => self.check().grammar(grammar),
        }
    }
}

pub fn run(args: &Args, common: &Common, out: &mut impl Write) -> Outcome {
    let findings = check_file(args, common)?;
    let shows_all = args.all || common.format == Style::Json;
    let page = Page::new(&findings, shows_all);
    match common.format {
        Style::Text => out.write_all(page.findings.as_bytes())?,
        Style::Json => {
            for finding in &findings.all {
                writeln!(out, "{}", to_json(finding))?;
            }
        }
    }
    out.flush()?;
    // The library knows nothing of flags, so the advice is added here.
    tell(page.summary.trim_end().replace("not shown", "not shown (see --all)"));
    if findings.has_errors() { Err(Failure::No(None)) } else { Ok(()) }
}

/// Checks the file as whatever it holds.
fn check_file(args: &Args, common: &Common) -> Outcome<Findings> {
    let input = Input::from(args.rules.as_path());
    let name = input.name();
    let bytes = input.content()?;
    let file = RuleFile::new(&name, &bytes);
    match args.tables.family(&file) {
        Some(Family::Program) => {
            let program = read_program(&name, &bytes, args.tables.notation())?;
            Ok(args.checking.check().program(&program)?)
        }
        // Its rules are generated, so only the table can be at fault.
        Some(Family::Tuples) => {
            Constraint::builder().threads(common.jobs()).read(&name, &bytes)?;
            Ok(Findings::default())
        }
        _ => {
            let loaded = Loaded::read(file, &args.tables, common)?;
            common.report_stats(|| loaded.stats());
            Ok(args.checking.findings(&loaded))
        }
    }
}

fn to_json(finding: &Finding) -> serde_json::Value {
    let names: Vec<&str> = finding.rules.iter().map(|rule| &*rule.name).collect();
    let places: Vec<_> =
        finding.rules.iter().map(|rule| json!({"file": &*rule.file, "line": rule.line})).collect();
    json!({
        "kind": finding.kind.name(),
        "rules": names,
        "example": finding.example,
        "severity": if finding.is_error { "error" } else { "note" },
        "message": finding.message,
        "places": places,
    })
}
