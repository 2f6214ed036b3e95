//! `sapwood propagate`: makes the rules of one table, and lists them, narrows domains, or solves.
//!
//! Invariant: the network has one variable for each column, in the order of the columns.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use clap::ValueEnum;
use indicatif::{ProgressBar, ProgressDrawTarget};
use sapwood::finite::{Constraint, Network, RuleKind, Variable};
use serde_json::{Map, json};

use super::failure::{Failure, Outcome};
use super::input::Input;
use super::options::{Common, Style};

/// How long making the rules must have taken before a progress bar is shown.
const BAR_DELAY: Duration = Duration::from_millis(500);

/// Narrow domains by the rules of a table of allowed tuples
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sapwood propagate and.csv --domain z=1")]
pub struct Args {
    /// A CSV file: a header, and one allowed tuple in each row; `-` for standard input
    table: PathBuf,
    /// The values that a column starts with [default: all of its own]
    #[arg(long, value_name = "NAME=A,B")]
    domain: Vec<String>,
    /// The kind of rule
    #[arg(long, value_enum, default_value = "membership")]
    kind: Kind,
    /// Print the rules, each with its solving degree
    #[arg(long, conflicts_with_all = ["solve", "domain"])]
    list: bool,
    /// Print every solution, one on each line
    #[arg(long)]
    solve: bool,
    /// The most rules [default: 40000]
    #[arg(long, value_name = "N")]
    max_rules: Option<usize>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    /// Premises are sets of values; the result is arc-consistent
    Membership,
    /// Premises are single values; there are fewer rules, and they remove less
    Equality,
}

pub fn run(args: &Args, common: &Common, out: &mut impl Write) -> Outcome {
    let constraint = load(args, common)?;
    common.report_stats(|| rule_stats(&constraint));
    if args.list {
        return Ok(list_rules(&constraint, common.format, out)?);
    }
    let mut network = Network::new();
    let mut columns = Vec::new();
    for (name, values) in constraint.columns() {
        columns.push(Column { name, values, variable: network.variable(values) });
    }
    let variables: Vec<Variable> = columns.iter().map(|column| column.variable).collect();
    network.constrain(&constraint, &variables)?;
    for text in &args.domain {
        restrict(&mut network, &columns, text)
            .map_err(|reason| Failure::usage(format!("--domain {text}: {reason}")))?;
    }

    let mut is_consistent = network.propagate();
    common.report_stats(|| format!("solved: {}", network.is_solved()));
    if args.solve {
        // The callback can only say whether to go on, so an error in writing waits here.
        let mut written = Ok(());
        let solutions = network.solve(|solution| {
            written = write_solution(solution, &columns, common.format, out);
            written.is_ok()
        });
        written?;
        is_consistent = solutions > 0;
    } else if is_consistent {
        write_domains(&network, &columns, common.format, out)?;
    }
    if !is_consistent {
        writeln!(out, "false")?;
        return Err(Failure::No(Some("no tuple lies within these domains".into())));
    }
    Ok(())
}

/// Reads the table and makes its rules, with a progress bar if that takes long.
fn load(args: &Args, common: &Common) -> Outcome<Constraint> {
    let input = Input::from(args.table.as_path());
    let bar = ProgressBar::hidden();
    // Several threads report progress, and only one of them may set up the bar.
    let reveal = std::sync::Once::new();
    let progress = |rules: usize| {
        if bar.elapsed() > BAR_DELAY {
            reveal.call_once(|| {
                bar.set_length(rules as u64);
                bar.set_draw_target(ProgressDrawTarget::stderr());
            });
        }
        bar.inc(1);
    };
    let kind = match args.kind {
        Kind::Membership => RuleKind::Membership,
        Kind::Equality => RuleKind::Equality,
    };
    let mut builder = Constraint::builder().threads(common.jobs()).progress(progress).kind(kind);
    if let Some(most) = args.max_rules {
        builder = builder.max_rules(most);
    }
    let constraint = builder.read(&input.name(), &input.content()?);
    bar.finish_and_clear();
    Ok(constraint?)
}

/// The rules' lines for `--stats`.
fn rule_stats(constraint: &Constraint) -> String {
    let rules = constraint.rules().len();
    let solving = constraint.rules().filter(|rule| rule.is_solving()).count();
    let removed: usize = constraint.rules().map(|rule| rule.removed()).sum();
    let mean = removed as f64 / rules.max(1) as f64;
    format!("rules: {rules}\nsolving: {solving}\nmean-removed: {mean:.2}")
}

fn list_rules(constraint: &Constraint, style: Style, out: &mut impl Write) -> io::Result<()> {
    let count = constraint.rules().len();
    for rule in constraint.rules() {
        let removed = rule.removed();
        match style {
            Style::Text => writeln!(out, "{rule}\t{removed}/{count}")?,
            Style::Json => {
                let mut premise = Map::new();
                for (name, values) in rule.premise() {
                    premise.insert(name.to_owned(), json!(values));
                }
                let removes = rule.conclusions();
                let line = json!({"premise": premise, "removes": removes, "removed": removed});
                writeln!(out, "{line}")?;
            }
        }
    }
    Ok(())
}

/// A column of the table, and its variable in the network.
struct Column<'a> {
    name: &'a str,
    /// All the values that occur in it.
    values: &'a [String],
    variable: Variable,
}

/// Narrows a domain as the `text` of one `--domain` says, or tells what is wrong with that.
fn restrict(network: &mut Network<'_>, columns: &[Column<'_>], text: &str) -> Result<(), String> {
    let (name, listed) = text.split_once('=').ok_or("expected NAME=A,B")?;
    let name = name.trim();
    let Some(column) = columns.iter().find(|column| column.name == name) else {
        let names: Vec<_> = columns.iter().map(|column| column.name).collect();
        return Err(format!("no column is named `{name}`; they are {}", names.join(", ")));
    };
    let is_known = |value: &str| column.values.iter().any(|known| known == value);
    // A value may have a comma in it, so the whole list is first tried as one.
    let values: Vec<_> = if is_known(listed) {
        vec![listed]
    } else {
        listed.split(',').map(str::trim).filter(|value| !value.is_empty()).collect()
    };
    if let Some(value) = values.iter().find(|value| !is_known(value)) {
        return Err(format!(
            "`{name}` has no value `{value}`; it has {}",
            column.values.join(", ")
        ));
    }
    network.restrict(column.variable, values);
    Ok(())
}

/// Writes the values that are left in each column.
fn write_domains(
    network: &Network<'_>,
    columns: &[Column<'_>],
    style: Style,
    out: &mut impl Write,
) -> io::Result<()> {
    let domains = columns.iter().map(|column| (column.name, network.domain(column.variable)));
    match style {
        Style::Text => {
            for (name, values) in domains {
                writeln!(out, "{name}={}", values.join(","))?;
            }
            Ok(())
        }
        Style::Json => {
            let fields = domains.map(|(name, values)| (name.to_owned(), json!(values)));
            writeln!(out, "{}", json!(fields.collect::<Map<_, _>>()))
        }
    }
}

/// Writes one line for a solution, in which each domain has a single value.
fn write_solution(
    solution: &Network<'_>,
    columns: &[Column<'_>],
    style: Style,
    out: &mut impl Write,
) -> io::Result<()> {
    let values = columns.iter().map(|column| (column.name, solution.domain(column.variable)[0]));
    match style {
        Style::Text => {
            let fields: Vec<_> = values.map(|(name, value)| format!("{name}={value}")).collect();
            writeln!(out, "{}", fields.join("\t"))
        }
        Style::Json => {
            let fields = values.map(|(name, value)| (name.to_owned(), json!(value)));
            writeln!(out, "{}", json!(fields.collect::<Map<_, _>>()))
        }
    }
}
