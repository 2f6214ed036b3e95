//! `sapwood run`: runs a program on its goals, or prints it in another notation.
//!
//! Invariant: all goals are read before the first one runs.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::ValueEnum;
use sapwood::chr::{Answer, Constraint, Firing, Notation, Program, Store};
use serde_json::json;

use super::failure::{Failure, Outcome, tell};
use super::input::Input;
use super::loaded::read_program;
use super::options::{Common, Style, size};
use super::progress::{ProgressLine, catch_interrupts};

/// Run Constraint Handling Rules or Logical Algorithms on a goal, and print the final store
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  sapwood run leq.chr -e 'leq(A,B), leq(B,C), leq(C,A)'\n  \
                        sapwood run dijkstra.la --print chr")]
pub struct Args {
    /// A program: .chr, .chrrp or .la
    program: PathBuf,
    /// A file with the goal; `-` for standard input [default: the program's `?- goal.`]
    #[arg(value_name = "GOALFILE")]
    goal: Option<PathBuf>,
    /// A goal; several run in turn, on one store
    #[arg(short = 'e', long = "goal", value_name = "GOAL", allow_hyphen_values = true)]
    texts: Vec<String>,
    /// The notation of the program [default: by extension, else by content]
    #[arg(long, value_name = "FORMAT")]
    from: Option<Language>,
    /// Print the program in this notation, and run nothing
    #[arg(long, value_name = "FORMAT")]
    print: Option<Language>,
    /// For Logical Algorithms, also print what was deleted
    #[arg(long)]
    deleted: bool,
    /// The most rule firings for one goal [default: no limit]
    #[arg(long, value_name = "N")]
    max_steps: Option<u64>,
    /// The most memory for the store
    #[arg(long, value_name = "SIZE", value_parser = size, default_value = "1G")]
    max_memory: usize,
    /// Show each firing on standard error: the rule, the kept and the removed constraints
    #[arg(long)]
    trace: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Language {
    /// Constraint Handling Rules, with or without priorities
    #[value(alias = "chrrp")]
    Chr,
    /// Logical Algorithms
    La,
}

pub fn run(args: &Args, common: &Common, out: &mut impl Write) -> Outcome {
    let mut goals = Input::terms(&args.program, args.goal.as_slice(), &[])?;
    goals.extend(args.texts.iter().map(|text| Input::text("<goal>", text)));
    let input = Input::from(args.program.as_path());
    let notation = args.from.map(|language| match language {
        Language::Chr => Notation::Chr,
        Language::La => Notation::LogicalAlgorithms,
    });
    let program = read_program(&input.name(), &input.content()?, notation)?;
    // The store comes first, so that a program that it refuses is not printed either.
    let mut store = Store::new(&program)?;
    if let Some(language) = args.print {
        return print_program(&program, language, &goals, out);
    }
    if goals.is_empty() && !program.has_goal() {
        let advice = "no goal was given; name a file that has one, or use `-e GOAL`";
        goals.push(Input::piped(&args.program).map_err(|_| Failure::usage(advice))?);
    }
    store.set_max_steps(args.max_steps.unwrap_or(u64::MAX));
    store.set_max_memory(args.max_memory);
    if args.trace {
        let style = common.format;
        store.set_tracer(move |firing| trace(firing, style));
    }

    let succeeded = post_goals(&mut store, &goals, common)?;
    let answer = if args.deleted { store.answer_with_deleted() } else { store.answer() };
    match common.format {
        Style::Text => write_answer(&answer, out)?,
        Style::Json if succeeded => write_answer_as_json(&answer, out)?,
        Style::Json => writeln!(out, "{}", json!({"failed": true}))?,
    }
    // The process is about to end, which frees a large store at once.
    std::mem::forget(store);
    if succeeded { Ok(()) } else { Err(Failure::No(None)) }
}

/// Prints `program` in `language`. A translation to Logical Algorithms takes in the goals too.
fn print_program(
    program: &Program,
    language: Language,
    goals: &[Input],
    out: &mut impl Write,
) -> Outcome {
    match language {
        Language::Chr => out.write_all(program.to_chr().as_bytes())?,
        Language::La => {
            let mut clauses = Vec::new();
            for goal in goals {
                let text = sapwood_syntax::decode(&goal.bytes()?);
                clauses.push(text.trim_end().trim_end_matches('.').to_owned());
            }
            // The full stop has a line of its own, since a goal may end in a comment.
            let text = program.to_logical_algorithms(&clauses.join("\n.\n"))?;
            out.write_all(text.as_bytes())?;
        }
    }
    Ok(())
}

/// Runs the goals in turn, or the program's own if there are none, and tells whether they succeeded.
fn post_goals(store: &mut Store, goals: &[Input], common: &Common) -> Outcome<bool> {
    let contents = goals.iter().map(Input::bytes).collect::<Outcome<Vec<_>>>()?;
    catch_interrupts();
    let progress = ProgressLine::new();
    store.set_watcher(progress.watcher());
    let mut result = if goals.is_empty() { store.post_own_goal() } else { Ok(true) };
    // A store that has failed stays so, and so the last goal's result is that of them all.
    for (goal, bytes) in goals.iter().zip(&contents) {
        result = store.post_file(&goal.name(), bytes);
        if result.is_err() {
            break;
        }
    }
    progress.clear();
    common.report_stats(|| store.stats().to_string());
    Ok(result?)
}

/// Writes the line for one firing to standard error.
fn trace(Firing { rule, kept, removed, .. }: &Firing<'_>, style: Style) {
    let texts = |heads: &[Constraint<'_>]| -> Vec<String> {
        heads.iter().map(Constraint::to_string).collect()
    };
    let kept = texts(kept);
    let removed = texts(removed);
    match style {
        Style::Text => {
            tell(format!("{rule}\t{}\t{}", kept.join(", "), removed.join(", ")).trim_end())
        }
        Style::Json => tell(json!({"rule": rule, "kept": kept, "removed": removed}).to_string()),
    }
}

fn write_answer(answer: &Answer, out: &mut impl Write) -> io::Result<()> {
    for line in answer.lines() {
        out.write_all(line.as_bytes())?;
        out.write_all(b"\n")?;
    }
    Ok(())
}

fn write_answer_as_json(answer: &Answer, out: &mut impl Write) -> io::Result<()> {
    for (name, term) in answer.bindings() {
        writeln!(out, "{}", json!({"variable": name, "term": term}))?;
    }
    for text in answer.constraints() {
        writeln!(out, "{}", json!({"constraint": text}))?;
    }
    Ok(())
}
