//! `sapwood propagate`.

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use clap::ValueEnum;
use indicatif::{ProgressBar, ProgressDrawTarget};
use sapwood::finite::{Constraint, Network, RuleKind, Variable};
use serde_json::{Map, json};

use super::failure::{Failure, Outcome};
use super::input::Input;
use super::options::{Common, Style};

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

fn load(args: &Args, common: &Common) -> Outcome<Constraint> {
    let (input, bar) = (Input::from(args.table.as_path()), ProgressBar::hidden());
    let shown = std::sync::Once::new();
    let progress = |rules: usize| {
        if bar.elapsed() > Duration::from_millis(500) {
            shown.call_once(|| {
                bar.set_length(rules as u64);
                bar.set_draw_target(ProgressDrawTarget::stderr());
            });
        }
        bar.inc(1);
    };
    let builder =
        Constraint::builder().threads(common.jobs()).progress(progress).kind(match args.kind {
            Kind::Membership => RuleKind::Membership,
            Kind::Equality => RuleKind::Equality,
        });
    let builder = args.max_rules.into_iter().fold(builder, |builder, most| builder.max_rules(most));
    let constraint = builder.read(&input.name(), &input.content()?);
    bar.finish_and_clear();
    Ok(constraint?)
}

fn list(constraint: &Constraint, style: Style, out: &mut impl Write) -> Outcome {
    let count = constraint.rules().len();
    for rule in constraint.rules() {
        let removed = rule.removed();
        if style == Style::Text {
            writeln!(out, "{rule}\t{removed}/{count}")?;
        } else {
            let sets = rule.premise().into_iter().map(|(name, set)| (name.to_owned(), json!(set)));
            let (premise, removes) = (sets.collect::<Map<_, _>>(), rule.conclusions());
            writeln!(
                out,
                "{}",
                json!({"premise": premise, "removes": removes, "removed": removed})
            )?;
        }
    }
    Ok(())
}

/// The column and the values of one `--domain`.
fn restriction<'a>(
    constraint: &Constraint,
    text: &'a str,
) -> Result<(usize, Vec<&'a str>), String> {
    let (name, listed) = text.split_once('=').ok_or("expected NAME=A,B")?;
    let mut columns = constraint.columns().enumerate();
    let (column, (name, own)) =
        columns.find(|(_, column)| column.0 == name.trim()).ok_or_else(|| {
            let names: Vec<_> = constraint.columns().map(|column| column.0).collect();
            format!("no column is named `{}`; they are {}", name.trim(), names.join(", "))
        })?;
    let known = |value: &str| own.iter().any(|own| own == value);
    let values: Vec<_> = if known(listed) {
        vec![listed]
    } else {
        listed.split(',').map(str::trim).filter(|value| !value.is_empty()).collect()
    };
    match values.iter().find(|value| !known(value)) {
        Some(value) => Err(format!("`{name}` has no value `{value}`; it has {}", own.join(", "))),
        None => Ok((column, values)),
    }
}

pub fn run(args: &Args, common: &Common, out: &mut impl Write) -> Outcome {
    let constraint = load(args, common)?;
    common.note(|| {
        let (rules, solving) =
            (constraint.rules().len(), constraint.rules().filter(|rule| rule.is_solving()).count());
        let mean = constraint.rules().map(|rule| rule.removed()).sum::<usize>() as f64
            / rules.max(1) as f64;
        format!("rules: {rules}\nsolving: {solving}\nmean-removed: {mean:.2}")
    });
    if args.list {
        return list(&constraint, common.format, out);
    }
    let mut network = Network::new();
    let variables: Vec<Variable> =
        constraint.columns().map(|column| network.variable(column.1)).collect();
    network.constrain(&constraint, &variables)?;
    for text in &args.domain {
        let (column, values) = restriction(&constraint, text)
            .map_err(|reason| Failure::Usage(format!("--domain {text}: {reason}")))?;
        network.restrict(variables[column], values);
    }
    let mut print = |network: &Network<'_>| {
        let names = constraint.columns().map(|column| column.0);
        let domains = names.zip(variables.iter().map(|&variable| network.domain(variable)));
        if common.format == Style::Json {
            let entry = |(name, set): (&str, Vec<&str>)| {
                (name.to_owned(), if args.solve { json!(set[0]) } else { json!(set) })
            };
            return writeln!(out, "{}", json!(domains.map(entry).collect::<Map<_, _>>()));
        }
        let fields: Vec<_> =
            domains.map(|(name, set)| format!("{name}={}", set.join(","))).collect();
        writeln!(out, "{}", fields.join(if args.solve { "\t" } else { "\n" }))
    };
    let (mut written, mut consistent) = (Ok(()), network.propagate());
    common.note(|| format!("solved: {}", network.is_solved()));
    if args.solve {
        consistent = 0 < network.solve(|solution| {
            written = print(solution);
            written.is_ok()
        });
    } else if consistent {
        written = print(&network);
    }
    written?;
    if !consistent {
        writeln!(out, "false")?;
        return Err(Failure::No("no tuple lies within these domains".into()));
    }
    Ok(())
}
