//! `sapwood explain`.

use std::io::Write;
use std::path::PathBuf;

use sapwood::check::{Verdict, explain, explain_cover};
use serde_json::json;

use super::failure::Outcome;
use super::input::Input;
use super::loaded::Loaded;
use super::options::{Common, Style, TableOptions};

/// Say why a rule does or does not apply to a term
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sapwood explain algebra.rules --rule twice -e 'add(x, y)'")]
pub struct Args {
    /// A rule file, a grammar or a table file
    rules: PathBuf,
    /// Files of terms; `-` for standard input
    terms: Vec<PathBuf>,
    /// The rule's name or number
    #[arg(long, value_name = "NAME")]
    rule: String,
    /// A term to try it on
    #[arg(short = 'e', long = "term", value_name = "TERM", allow_hyphen_values = true)]
    texts: Vec<String>,
    #[command(flatten)]
    tables: TableOptions,
}

pub fn run(args: &Args, common: &Common, out: &mut impl Write) -> Outcome {
    let mut inputs = Input::terms(&args.rules, &args.terms, &args.texts)?;
    if inputs.is_empty() {
        inputs.push(Input::piped(&args.rules)?);
    }
    let loaded = args.tables.load_any(&args.rules)?;
    let (rule, mut first) = (loaded.rule(&args.rule)?, true);
    common.note(|| loaded.stats());
    loaded.each_piece(&inputs, |terms| {
        for root in terms.roots() {
            let why = match &loaded {
                Loaded::Patterns(matcher) => explain(matcher, rule, terms, root)?,
                Loaded::Grammar(grammar) => explain_cover(grammar, rule, terms, root)?,
            };
            if common.format == Style::Text {
                writeln!(out, "{}{why}", if std::mem::take(&mut first) { "" } else { "\n" })?;
                continue;
            }
            let (verdict, winner) = match why.verdict {
                Verdict::Applies => ("applies", None),
                Verdict::Departs => ("departs", None),
                Verdict::Differs => ("differs", None),
                Verdict::Fails => ("fails", None),
                Verdict::Beaten(winner) => ("beaten", Some(loaded.name(winner))),
                _ => ("unknown", None),
            };
            let bindings = serde_json::Map::from_iter(why.bindings.iter().map(|(name, value)| (name.clone(), json!(value))));
            let line = json!({"rule": loaded.name(rule), "verdict": verdict, "position": why.position,
                              "winner": winner, "bindings": bindings, "message": why.to_string()});
            writeln!(out, "{line}")?;
        }
        Ok(())
    })
}
