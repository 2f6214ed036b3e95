//! `sapwood unify`: solves each formula by itself.
//!
//! Invariant: each formula gives one line, whether or not it has a solution.

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use sapwood::unify::{Equations, Solved};
use serde_json::json;

use super::failure::{Failure, Outcome};
use super::input::Input;
use super::options::{Common, Style};

/// Solve equations between trees, and print the solved form or `false`
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sapwood unify -e 'exists V, W: X = f(V), g(W) = Y'")]
pub struct Args {
    /// A file with the formula [default: standard input]
    file: Option<PathBuf>,
    /// A formula; each gives a line
    #[arg(short = 'e', long = "formula", value_name = "FORMULA", allow_hyphen_values = true)]
    texts: Vec<String>,
    /// Admit finite trees only, as the occurs check does
    #[arg(long)]
    finite: bool,
}

pub fn run(args: &Args, common: &Common, out: &mut impl Write) -> Outcome {
    let mut all_solved = true;
    for input in formulas(args)? {
        let mut equations = Equations::read(&input.name(), &input.content()?)?;
        let solved = if args.finite && !equations.is_finite() { None } else { equations.solved() };
        common.report_stats(|| format!("steps: {}", equations.steps()));
        all_solved &= solved.is_some();
        match (common.format, solved) {
            (Style::Text, Some(solved)) => writeln!(out, "{solved}")?,
            (Style::Text, None) => writeln!(out, "false")?,
            (Style::Json, Some(solved)) => writeln!(out, "{}", to_json(solved))?,
            (Style::Json, None) => writeln!(out, "{}", json!({"failed": true}))?,
        }
    }
    if all_solved { Ok(()) } else { Err(Failure::No(None)) }
}

/// The file and then the formulas given with `-e`, or else standard input.
fn formulas(args: &Args) -> Outcome<Vec<Input>> {
    let mut inputs = Vec::new();
    if let Some(path) = &args.file {
        inputs.push(Input::from(path.as_path()));
    }
    inputs.extend(args.texts.iter().map(|text| Input::text("<formula>", text)));
    if inputs.is_empty() {
        if io::stdin().is_terminal() {
            return Err(Failure::usage("no formula was given; name a file, or use `-e FORMULA`"));
        }
        inputs.push(Input::Stdin);
    }
    Ok(inputs)
}

fn to_json(solved: Solved) -> serde_json::Value {
    let mut equations = serde_json::Map::new();
    for (variable, term) in solved.equations {
        equations.insert(variable, term.into());
    }
    json!({"exists": solved.exists, "equations": equations})
}
