//! `sapwood cover`: labels trees with a grammar, and prints their cheapest derivations.
//!
//! Invariant: every tree has its lines in the output, even one that has no cover.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use sapwood::cover::{CoverBuffers, Grammar, Reduction};
use sapwood::{Format, Term};
use sapwood_matcher::Settings;
use sapwood_syntax::{Declarations, Source, Span};
use serde_json::json;

use super::failure::{Failure, Outcome, show, tell};
use super::input::{Input, Variables, each_chunk};
use super::loaded::{grammar_stats, load_grammar, warn_of_divergence};
use super::options::{Common, Style, TableOptions};

/// Print each tree's cheapest derivation under a grammar
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sapwood cover x86.brg -e 'Add(Argument, Number)'")]
pub struct Args {
    /// A grammar for burg, iburg or lburg, or its table file
    grammar: PathBuf,
    /// Files of trees; `-` for standard input
    trees: Vec<PathBuf>,
    /// A tree to cover
    #[arg(short = 'e', long = "term", value_name = "TREE")]
    texts: Vec<String>,
    /// Print only a line per tree: the least cost, or `none`
    #[arg(long)]
    costs: bool,
    /// The nonterminal to derive [default: the start]
    #[arg(long, value_name = "NAME")]
    goal: Option<String>,
    #[command(flatten)]
    tables: TableOptions,
}

/// So many trees without a cover are explained, and the rest are only counted.
const EXPLAINED: usize = 10;

/// Reads a grammar, and warns of rules with dynamic costs: only the host could compute those.
fn load(path: &Path) -> Outcome<Grammar> {
    let input = Input::from(path);
    let grammar = load_grammar(&input, Settings::default())?;
    warn_of_divergence(&grammar);
    let dynamic: Vec<_> = grammar.rules().filter(|rule| rule.expression().is_some()).collect();
    if let Some(first) = dynamic.first() {
        tell(format_args!(
            "warning: {}:{}: rules whose cost is an expression do not apply here ({} in all)",
            input.name(),
            first.line(),
            dynamic.len()
        ));
    }
    Ok(grammar)
}

pub fn run(args: &Args, common: &Common, out: &mut impl Write) -> Outcome {
    let inputs = Input::terms_or_piped(&args.grammar, &args.trees, &args.texts)?;
    let grammar = load(&args.grammar)?;
    let goal = match &args.goal {
        None => grammar.start(),
        Some(name) => grammar
            .nonterminal(name)
            .ok_or_else(|| Failure::usage(format!("the grammar has no nonterminal `{name}`")))?,
    };
    let mut buffers = CoverBuffers::new();
    let mut trees = 0;
    let mut uncovered = 0;
    each_chunk(&inputs, &Declarations::new(Format::Rules), Variables::Refused, |source, terms| {
        let covers = grammar.label_all(terms, &mut buffers);
        for root in terms.roots() {
            trees += 1;
            let derivation = match covers.at(root).derivation(goal) {
                Ok(steps) => Derivation::of(steps.collect()),
                Err(fault) => {
                    uncovered += 1;
                    if uncovered <= EXPLAINED {
                        let span = operator_span(source, terms.offset(fault.node).unwrap_or(0));
                        show(&[source.error(span, format!("tree {trees} has no cover: {fault}"))]);
                    }
                    Derivation { steps: Vec::new(), cost: None }
                }
            };
            if args.costs {
                derivation.write_cost(common.format, out)?;
            } else {
                derivation.write(common.format, out)?;
            }
        }
        Ok(())
    })?;
    common.report_stats(|| {
        format!("{}\ntrees: {trees}\nuncovered: {uncovered}", grammar_stats(&grammar))
    });
    if uncovered > 0 {
        return Err(Failure::No(Some(format!("{uncovered} of {trees} trees have no cover"))));
    }
    Ok(())
}

/// The span of the operator whose name begins at `start`.
fn operator_span(source: Source<'_>, start: usize) -> Span {
    let rest = &source.text[start..];
    let length = rest.find(['(', ')', ',', ' ', '\n']).unwrap_or(rest.len());
    Span::new(start, start + length)
}

/// The cheapest derivation of one tree. If the tree has no cover, it has no steps and no cost.
struct Derivation<'g> {
    steps: Vec<Reduction<'g, Term>>,
    cost: Option<u64>,
}

impl<'g> Derivation<'g> {
    fn of(steps: Vec<Reduction<'g, Term>>) -> Self {
        let cost = steps.iter().map(|step| step.cost).sum();
        Derivation { steps, cost: Some(cost) }
    }

    fn cost_as_text(&self) -> String {
        self.cost.map_or("none".into(), |cost| cost.to_string())
    }

    fn write_cost(&self, style: Style, out: &mut impl Write) -> io::Result<()> {
        match style {
            Style::Text => writeln!(out, "{}", self.cost_as_text()),
            Style::Json => writeln!(out, "{}", json!({"cost": self.cost})),
        }
    }

    /// Writes the steps and the cost.
    fn write(&self, style: Style, out: &mut impl Write) -> io::Result<()> {
        match style {
            Style::Text => {
                for Reduction { depth, rule, cost, .. } in &self.steps {
                    let indentation = " ".repeat(2 * depth);
                    writeln!(out, "{indentation}{rule} = {} ({cost})", rule.id())?;
                }
                writeln!(out, "cost: {}", self.cost_as_text())
            }
            Style::Json => {
                let steps: Vec<_> = self.steps.iter().map(step_as_json).collect();
                writeln!(out, "{}", json!({"cost": self.cost, "derivation": steps}))
            }
        }
    }
}

fn step_as_json(step: &Reduction<'_, Term>) -> serde_json::Value {
    json!({
        "depth": step.depth,
        "rule": step.rule.id().to_string(),
        "text": step.rule.to_string(),
        "cost": step.cost,
    })
}
