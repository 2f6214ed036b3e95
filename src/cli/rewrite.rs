//! `sapwood rewrite`, and the flags and the printing that `sapwood edit` shares with it.
//!
//! Invariant: however the run ends, the normal forms of the terms before that point are printed.

use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::ValueEnum;
use sapwood::Terms;
use sapwood::rewrite::{self, Normal, Rewriter, Step};
use sapwood_matcher::TableAccess;
use serde_json::json;

use super::failure::{Outcome, tell};
use super::input::{Input, Variables, each_chunk};
use super::lines::count_line;
use super::loaded::load_matcher;
use super::options::{Common, Style, TableOptions, size};
use super::progress::{ProgressLine, catch_interrupts};

/// A normal form is flushed at once if none has been for this long.
const FLUSH_INTERVAL: Duration = Duration::from_millis(20);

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
    /// Says so if native code was asked for, and the interpreter has had to serve.
    pub fn report_fallback(&self, rewriter: &Rewriter) {
        if let (Engine::Native, Some(why)) = (self.engine, rewriter.why_not_native()) {
            tell(format_args!("warning: the interpreter ran in place of native code: {why}"));
        }
    }

    /// Sets `rewriter` as these flags say.
    pub fn configure(&self, rewriter: &mut Rewriter, style: Style) {
        rewriter.set_max_steps(self.max_steps.unwrap_or(u64::MAX));
        rewriter.set_max_memory(self.max_memory);
        rewriter.set_scheduling(!self.no_schedule);
        rewriter.set_engine(match self.engine {
            Engine::Auto => rewrite::Engine::Auto,
            Engine::Interpret => rewrite::Engine::Interpret,
            Engine::Native => rewrite::Engine::Native,
        });
        // Without the flag, the rule file may choose the strategy.
        if let Some(strategy) = self.strategy {
            rewriter.set_strategy(match strategy {
                Strategy::Innermost => rewrite::Strategy::Innermost,
                Strategy::Outermost => rewrite::Strategy::Outermost,
            });
        }
        if self.trace {
            rewriter.set_tracer(move |Step { rule, redex, result, .. }| match style {
                Style::Text => tell(format!("{}\t{redex}\t{result}", rule.name())),
                Style::Json => {
                    let line = json!({
                        "rule": rule.name(),
                        "redex": redex.to_string(),
                        "result": result.to_string(),
                    });
                    tell(line.to_string());
                }
            });
        }
    }
}

pub fn run(args: &Args, common: &Common, out: &mut (impl Write + Send)) -> Outcome {
    let mut inputs = Input::terms(&args.rules, &args.terms, &args.texts)?;
    let matcher = load_matcher(&args.tables.builder(common).editable(true), &args.rules)?;
    let mut rewriter = Rewriter::new(matcher)?;
    rewriter.set_profiling(args.profile || common.stats);
    args.rewriting.configure(&mut rewriter, common.format);

    // The terms are those that were given, else the rule file's own, else those piped in.
    let own_terms = rewriter.matcher().evaluations()?;
    let result = match own_terms {
        Some(terms) if inputs.is_empty() => {
            catch_interrupts();
            print_normal_forms(&mut rewriter, &terms, common, out)
        }
        _ => {
            if inputs.is_empty() {
                inputs.push(Input::piped(&args.rules)?);
            }
            rewrite_inputs(&mut rewriter, &inputs, common, out)
        }
    };
    // These are shown after a failure too, since they may explain it.
    args.rewriting.report_fallback(&rewriter);
    if args.profile {
        report_profile(&rewriter, common.format);
    }
    common.report_stats(|| format!("{}{}", rewriter.matcher().stats(), rewriter.stats()));
    result
}

/// Reads the terms of `inputs` a chunk at a time, and prints their normal forms.
fn rewrite_inputs(
    rewriter: &mut Rewriter,
    inputs: &[Input],
    common: &Common,
    out: &mut (impl Write + Send),
) -> Outcome {
    let declarations = rewriter.matcher().rule_set().declarations().clone();
    let mut has_started = false;
    each_chunk(inputs, &declarations, Variables::Allowed, |_, terms| {
        // Until the first terms have come, Ctrl-C ends the program at once. It is caught only once,
        // since catching it again would forget one that came between two chunks.
        if !has_started {
            catch_interrupts();
            has_started = true;
        }
        print_normal_forms(rewriter, terms, common, out)
    })
}

/// Rewrites `terms` and prints their normal forms, with a progress line if that takes long.
pub fn print_normal_forms(
    rewriter: &mut Rewriter,
    terms: &Terms,
    common: &Common,
    out: &mut (impl Write + Send),
) -> Outcome {
    let progress = ProgressLine::new();
    rewriter.set_watcher(progress.watcher());
    let mut last_flush: Option<Instant> = None;
    let print = |normal: &Normal<'_>| {
        progress.suspend(|| -> Outcome {
            match common.format {
                Style::Text => {
                    normal.write_to(out)?;
                    writeln!(out)?;
                }
                Style::Json => writeln!(out, "{}", json!({"normal_form": normal.to_string()}))?,
            }
            // Whoever reads should not wait for a slow term that follows.
            if last_flush.is_none_or(|time| time.elapsed() > FLUSH_INTERVAL) {
                out.flush()?;
                last_flush = Some(Instant::now());
            }
            Ok(())
        })
    };
    let roots: Vec<_> = terms.roots().collect();
    let result = rewriter.rewrite_all(terms, &roots, common.jobs(), print);
    progress.clear();
    out.flush()?;
    result
}

/// Writes how often each rule fired to standard error.
fn report_profile(rewriter: &Rewriter, style: Style) {
    for (id, count) in rewriter.profile() {
        if let Some(rule) = rewriter.matcher().rule(id) {
            tell(count_line(style, rule.name(), count));
        }
    }
}
