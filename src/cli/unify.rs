//! `sapwood unify`.

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use sapwood::unify::Equations;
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
    let texts = args.texts.iter().map(|text| Input::Held("<formula>".into(), text.clone().into()));
    let mut inputs: Vec<Input> =
        args.file.as_deref().map(Input::from).into_iter().chain(texts).collect();
    if inputs.is_empty() && io::stdin().is_terminal() {
        return Err(Failure::Usage(
            "no formula was given; name a file, or use `-e FORMULA`".into(),
        ));
    }
    inputs.extend(inputs.is_empty().then_some(Input::Stdin));
    let mut all = true;
    for input in inputs {
        let mut equations = Equations::read(&input.name(), &input.content()?)?;
        let solved = (!args.finite || equations.is_finite()).then(|| equations.solved()).flatten();
        common.note(|| format!("steps: {}", equations.steps()));
        all &= solved.is_some();
        match (common.format, solved) {
            (Style::Text, Some(solved)) => writeln!(out, "{solved}")?,
            (Style::Text, None) => writeln!(out, "false")?,
            (Style::Json, Some(solved)) => {
                let equations = serde_json::Map::from_iter(
                    solved.equations.into_iter().map(|(name, term)| (name, term.into())),
                );
                writeln!(out, "{}", json!({"exists": solved.exists, "equations": equations}))?;
            }
            (Style::Json, None) => writeln!(out, "{}", json!({"failed": true}))?,
        }
    }
    if all { Ok(()) } else { Err(Failure::No(String::new())) }
}
