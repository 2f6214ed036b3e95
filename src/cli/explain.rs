//! `sapwood explain`: tries one rule on each term, and prints why it applies or does not.

use std::io::Write;
use std::path::PathBuf;

use sapwood::RuleId;
use sapwood::check::{Explanation, Verdict, explain, explain_cover};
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
    let inputs = Input::terms_or_piped(&args.rules, &args.terms, &args.texts)?;
    let loaded = Loaded::open(&args.rules, &args.tables, common)?;
    let rule = loaded.rule(&args.rule)?;
    common.report_stats(|| loaded.stats());
    let mut is_first = true;
    loaded.each_chunk(&inputs, |terms| {
        for root in terms.roots() {
            let explanation = match &loaded {
                Loaded::Patterns(matcher) => explain(matcher, rule, terms, root)?,
                Loaded::Grammar(grammar) => explain_cover(grammar, rule, terms, root)?,
            };
            match common.format {
                Style::Text if is_first => writeln!(out, "{explanation}")?,
                Style::Text => writeln!(out, "\n{explanation}")?,
                Style::Json => writeln!(out, "{}", to_json(&explanation, rule, &loaded))?,
            }
            is_first = false;
        }
        Ok(())
    })
}

fn to_json(explanation: &Explanation, rule: RuleId, loaded: &Loaded) -> serde_json::Value {
    let verdict = match explanation.verdict {
        Verdict::Applies => "applies",
        Verdict::Departs => "departs",
        Verdict::Differs => "differs",
        Verdict::Fails => "fails",
        Verdict::Beaten(_) => "beaten",
        _ => "unknown",
    };
    let winner = match explanation.verdict {
        Verdict::Beaten(winner) => Some(loaded.rule_name(winner)),
        _ => None,
    };
    let mut bindings = serde_json::Map::new();
    for (name, value) in &explanation.bindings {
        bindings.insert(name.clone(), json!(value));
    }
    json!({
        "rule": loaded.rule_name(rule),
        "verdict": verdict,
        "position": explanation.position,
        "winner": winner,
        "bindings": bindings,
        "message": explanation.to_string(),
    })
}
