//! `sapwood cover`.

use std::io::Write;
use std::path::{Path, PathBuf};

use sapwood::Format;
use sapwood::cover::{CoverBuffers, Grammar};
use sapwood_matcher::{RuleFile, Settings};
use sapwood_syntax::{Declarations, Span};
use serde_json::json;

use super::failure::{Failure, Outcome, show, tell};
use super::input::{Input, each_piece};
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

/// Trees without a cover that are explained; the rest are only counted.
const EXPLAINED: usize = 10;

pub fn warn_of_divergence(grammar: &Grammar) {
    if let Some(why) = grammar.divergence() {
        tell(format_args!("warning: {}: {why}", grammar.file()));
        tell("note: states are made on demand, and covers are still the cheapest");
    }
}

pub fn describe(grammar: &Grammar) -> String {
    let states = grammar
        .states()
        .map_or("tables: lazy".into(), |states| format!("tables: eager\nstates: {states}"));
    format!("rules: {}\n{states}", grammar.rules().len())
}

/// Reads a grammar, and shows its warnings.
pub fn read(file: RuleFile<'_>) -> Outcome<Grammar> {
    let grammar = file.into_grammar(Settings::default())?;
    show(grammar.warnings());
    Ok(grammar)
}

/// Reads a grammar to cover with, which here has no use for rules with dynamic costs.
fn load(path: &Path) -> Outcome<Grammar> {
    let input = Input::from(path);
    let grammar = read(RuleFile::new(&input.name(), &input.content()?))?;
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
    let mut inputs = Input::terms(&args.grammar, &args.trees, &args.texts)?;
    if inputs.is_empty() {
        inputs.push(Input::piped(&args.grammar)?);
    }
    let grammar = load(&args.grammar)?;
    let named = |name: &String| {
        grammar
            .nonterminal(name)
            .ok_or_else(|| Failure::Usage(format!("the grammar has no nonterminal `{name}`")))
    };
    let goal = args.goal.as_ref().map_or(Ok(grammar.start()), named)?;
    let (mut buffers, mut uncovered, mut trees) = (CoverBuffers::new(), 0, 0);
    each_piece(&inputs, &Declarations::new(Format::Rules), false, |source, terms| {
        let covers = grammar.label_all(terms, &mut buffers);
        for root in terms.roots() {
            trees += 1;
            let steps = covers.at(root).derivation(goal).map(Iterator::collect::<Vec<_>>);
            let cost =
                steps.as_ref().ok().map(|steps| steps.iter().map(|step| step.cost).sum::<u64>());
            if let Err(fault) = &steps {
                uncovered += 1;
                if uncovered <= EXPLAINED {
                    let start = terms.offset(fault.node).unwrap_or(0);
                    let len = source.text[start..]
                        .find(['(', ')', ',', ' ', '\n'])
                        .unwrap_or(source.text.len() - start);
                    show(&[source.error(
                        Span::new(start, start + len),
                        format!("tree {trees} has no cover: {fault}"),
                    )]);
                }
            }
            let (steps, total) =
                (steps.unwrap_or_default(), cost.map_or("none".into(), |cost| cost.to_string()));
            match (common.format, args.costs) {
                (Style::Text, true) => writeln!(out, "{total}")?,
                (Style::Json, true) => writeln!(out, "{}", json!({"cost": cost}))?,
                (Style::Text, false) => {
                    for step in &steps {
                        writeln!(
                            out,
                            "{}{} = {} ({})",
                            " ".repeat(2 * step.depth),
                            step.rule,
                            step.rule.id(),
                            step.cost
                        )?;
                    }
                    writeln!(out, "cost: {total}")?;
                }
                (Style::Json, false) => {
                    let steps = steps.iter().map(|step| json!({"depth": step.depth, "rule": step.rule.id().to_string(), "text": step.rule.to_string(), "cost": step.cost}));
                    writeln!(
                        out,
                        "{}",
                        json!({"cost": cost, "derivation": steps.collect::<Vec<_>>()})
                    )?;
                }
            }
        }
        Ok(())
    })?;
    common.note(|| format!("{}\ntrees: {trees}\nuncovered: {uncovered}", describe(&grammar)));
    if uncovered > 0 {
        Err(Failure::No(format!("{uncovered} of {trees} trees have no cover")))
    } else {
        Ok(())
    }
}
