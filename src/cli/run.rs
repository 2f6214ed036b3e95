//! `sapwood run`.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::ValueEnum;
use sapwood::chr::{Call, Constraint, Firing, Notation, Program, Store};
use serde_json::json;

use super::failure::{Failure, Outcome, show, tell};
use super::input::Input;
use super::options::{Common, Style, size};
use super::progress::{Line, catch_interrupts};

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

/// Reads a program, and shows its warnings.
pub fn load(name: &str, bytes: &[u8], notation: Option<Notation>) -> Outcome<Program> {
    let mut program = match notation {
        Some(notation) => Program::read_as(name, bytes, notation)?,
        None => Program::read(name, bytes)?,
    };
    show(program.warnings());
    define_output(&mut program);
    Ok(program)
}

/// Prolog's output, for debugging. It is no result, so it goes to standard error.
fn define_output(program: &mut Program) {
    let forms = [("write", 1, false, ""), ("writeln", 1, false, "\n"), ("nl", 0, false, "\n")];
    for (name, arity, quoted, end) in
        forms.into_iter().chain(["print", "writeq"].map(|it| (it, 1, true, "")))
    {
        program.define_action(name, arity, move |call: &mut Call<'_>| {
            let text = |term| if quoted { format!("{term}") } else { format!("{term:#}") };
            let _ = write!(
                io::stderr(),
                "{}{end}",
                String::from_iter(call.arguments().into_iter().map(text))
            );
            true
        });
    }
}

fn trace(Firing { rule, kept, removed, .. }: &Firing<'_>, style: Style) {
    let texts =
        |heads: &[Constraint<'_>]| heads.iter().map(Constraint::to_string).collect::<Vec<_>>();
    let (kept, removed) = (texts(kept), texts(removed));
    tell(match style {
        Style::Text => {
            format!("{rule}\t{}\t{}", kept.join(", "), removed.join(", ")).trim_end().into()
        }
        Style::Json => json!({"rule": rule, "kept": kept, "removed": removed}).to_string(),
    });
}

pub fn run(args: &Args, common: &Common, out: &mut impl Write) -> Outcome {
    let mut goals = Input::terms(&args.program, args.goal.as_slice(), &[])?;
    goals.extend(args.texts.iter().map(|text| Input::Held("<goal>".into(), text.clone().into())));
    let input = Input::from(args.program.as_path());
    let notation = args.from.map(|language| match language {
        Language::Chr => Notation::Chr,
        Language::La => Notation::LogicalAlgorithms,
    });
    let program = load(&input.name(), &input.content()?, notation)?;
    let mut store = Store::new(&program)?;
    match args.print {
        Some(Language::Chr) => return Ok(out.write_all(program.to_chr().as_bytes())?),
        Some(Language::La) => {
            let mut goal = Vec::new();
            for input in &goals {
                let text = sapwood_syntax::decode(&input.bytes()?);
                goal.push(text.trim_end().trim_end_matches('.').to_owned());
            }
            return Ok(
                out.write_all(program.to_logical_algorithms(&goal.join("\n.\n"))?.as_bytes())?
            );
        }
        None if goals.is_empty() && !program.has_goal() => {
            let advice = "no goal was given; name a file that has one, or use `-e GOAL`";
            goals.push(Input::piped(&args.program).map_err(|_| Failure::Usage(advice.into()))?);
        }
        None => {}
    }
    store.set_max_steps(args.max_steps.unwrap_or(u64::MAX)).set_max_memory(args.max_memory);
    if args.trace {
        let style = common.format;
        store.set_tracer(move |firing| trace(firing, style));
    }
    let goals: Vec<_> =
        goals.iter().map(|goal| Ok((goal.name(), goal.bytes()?))).collect::<Outcome<_>>()?;
    catch_interrupts();
    let line = Line::new();
    store.set_watcher(line.watcher());
    let solved = match &goals[..] {
        [] => store.post_own_goal(),
        goals => goals.iter().try_fold(true, |_, (name, bytes)| store.post_file(name, bytes)),
    };
    line.clear();
    common.note(|| store.stats().to_string());
    let solved = solved?;
    let answer = if args.deleted { store.answer_with_deleted() } else { store.answer() };
    match common.format {
        Style::Text => answer.lines().try_for_each(|line| {
            out.write_all(line.as_bytes()).and_then(|()| out.write_all(b"\n"))
        })?,
        Style::Json if !solved => writeln!(out, "{}", json!({"failed": true}))?,
        Style::Json => {
            let bindings =
                answer.bindings().map(|(name, term)| json!({"variable": name, "term": term}));
            let constraints = answer.constraints().map(|text| json!({"constraint": text}));
            bindings.chain(constraints).try_for_each(|line| writeln!(out, "{line}"))?;
        }
    }
    // The process is about to end, which frees a large store at once.
    std::mem::forget(store);
    if solved { Ok(()) } else { Err(Failure::No(String::new())) }
}
