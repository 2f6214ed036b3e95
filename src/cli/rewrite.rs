//! `sapwood rewrite`.
//!
//! Invariant: however the run ends, the normal forms of the terms before that point are printed.

use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::ValueEnum;
use sapwood::Terms;
use sapwood::rewrite::{Normal, Rewriter, Step};
use sapwood_matcher::TableAccess;
use serde_json::json;

use super::failure::{Outcome, tell};
use super::input::{Input, each_piece};
use super::options::{Common, Style, TableOptions, load, size};
use super::progress::{Line, catch_interrupts};

/// Print the normal form of each term
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  sapwood rewrite algebra.rules -e 'add(0, mul(y, 1))'\n  sapwood rewrite fibonacci20.rec"
)]
pub struct Args {
    /// A rule file or a table file
    rules: PathBuf,
    /// Files of terms; `-` for standard input [default: the rule file's EVAL section]
    terms: Vec<PathBuf>,
    /// A term to rewrite
    #[arg(short = 'e', long = "term", value_name = "TERM", allow_hyphen_values = true)]
    texts: Vec<String>,
    /// Show how often each rule fired, on standard error
    #[arg(long)]
    profile: bool,
    #[command(flatten)]
    rewriting: RewriteOptions,
    #[command(flatten)]
    tables: TableOptions,
}

#[derive(Clone, Copy, ValueEnum)]
enum Strategy {
    Innermost,
    Outermost,
}

#[derive(Clone, Copy, ValueEnum)]
enum Engine {
    /// Interpret, and compile what runs hot
    Auto,
    /// Never compile
    Interpret,
    /// Compile all that runs
    Native,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Rewriting")]
pub struct RewriteOptions {
    /// Which redex is next; leftmost in both [default: innermost]
    #[arg(long, value_enum)]
    strategy: Option<Strategy>,
    /// What runs the rules; the results are the same
    #[arg(long, value_enum, default_value = "auto")]
    engine: Engine,
    /// The most steps for one term [default: no limit]
    #[arg(long, value_name = "N")]
    max_steps: Option<u64>,
    /// The most memory for one term
    #[arg(long, value_name = "SIZE", value_parser = size, default_value = "1G")]
    max_memory: usize,
    /// Test every condition in turn, even where its outcome is known
    #[arg(long)]
    no_schedule: bool,
    /// Show each step on standard error: the rule, the redex and the result
    #[arg(long)]
    trace: bool,
}

impl RewriteOptions {
    pub fn configure(&self, rewriter: &mut Rewriter, style: Style) {
        rewriter.set_max_steps(self.max_steps.unwrap_or(u64::MAX)).set_max_memory(self.max_memory);
        rewriter.set_scheduling(!self.no_schedule).set_engine(match self.engine {
            Engine::Auto => sapwood::rewrite::Engine::Auto,
            Engine::Interpret => sapwood::rewrite::Engine::Interpret,
            Engine::Native => sapwood::rewrite::Engine::Native,
        });
        match self.strategy {
            Some(Strategy::Innermost) => {
                _ = rewriter.set_strategy(sapwood::rewrite::Strategy::Innermost)
            }
            Some(Strategy::Outermost) => {
                _ = rewriter.set_strategy(sapwood::rewrite::Strategy::Outermost)
            }
            None => {}
        }
        if self.trace {
            rewriter.set_tracer(move |Step { rule, redex, result, .. }| {
                tell(match style {
                    Style::Text => format!("{}\t{redex}\t{result}", rule.name()),
                    Style::Json => json!({"rule": rule.name(), "redex": redex.to_string(), "result": result.to_string()}).to_string(),
                });
            });
        }
    }
}

/// Rewrites `terms` and prints their normal forms, with a progress line if that takes long.
pub fn print_normal_forms(
    rewriter: &mut Rewriter,
    terms: &Terms,
    common: &Common,
    out: &mut (impl Write + Send),
) -> Outcome {
    let (start, line) = (Instant::now(), Line::new());
    rewriter.set_watcher(line.watcher());
    let mut flushed = start;
    let print = |normal: &Normal<'_>| {
        line.suspend(|| -> Outcome {
            match common.format {
                Style::Text => normal.write_to(out).and_then(|()| writeln!(out))?,
                Style::Json => writeln!(out, "{}", json!({"normal_form": normal.to_string()}))?,
            }
            // Whoever reads should not wait for a slow term that follows.
            if flushed == start || flushed.elapsed() > Duration::from_millis(20) {
                out.flush()?;
                flushed = Instant::now();
            }
            Ok(())
        })
    };
    let result =
        rewriter.rewrite_all(terms, &terms.roots().collect::<Vec<_>>(), common.jobs(), print);
    line.clear();
    out.flush()?;
    result
}

pub fn run(args: &Args, common: &Common, out: &mut (impl Write + Send)) -> Outcome {
    let mut inputs = Input::terms(&args.rules, &args.terms, &args.texts)?;
    let mut rewriter = Rewriter::new(load(&args.tables.builder().editable(true), &args.rules)?)?;
    args.rewriting.configure(rewriter.set_profiling(args.profile || common.stats), common.format);
    let own = rewriter.matcher().evaluations()?.filter(|_| inputs.is_empty());
    if inputs.is_empty() && own.is_none() {
        inputs.push(Input::piped(&args.rules)?);
    }
    let result = match own {
        Some(terms) => {
            catch_interrupts();
            print_normal_forms(&mut rewriter, &terms, common, out)
        }
        None => stream(&mut rewriter, &inputs, common, out),
    };
    if args.profile {
        for (rule, count) in rewriter
            .profile()
            .into_iter()
            .filter_map(|(id, count)| Some((rewriter.matcher().rule(id)?, count)))
        {
            tell(match common.format {
                Style::Text => format!("{}\t{count}", rule.name()),
                Style::Json => json!({"rule": rule.name(), "count": count}).to_string(),
            });
        }
    }
    common.note(|| format!("{}{}", rewriter.matcher().stats(), rewriter.stats()));
    result
}

fn stream(
    rewriter: &mut Rewriter,
    inputs: &[Input],
    common: &Common,
    out: &mut (impl Write + Send),
) -> Outcome {
    let declarations = rewriter.matcher().rule_set().declarations().clone();
    each_piece(inputs, &declarations, true, |_, terms| {
        static CAUGHT: std::sync::Once = std::sync::Once::new();
        CAUGHT.call_once(catch_interrupts);
        print_normal_forms(rewriter, terms, common, out)
    })
}
