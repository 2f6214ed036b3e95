//! `sapwood report`.

use std::io::Write;
use std::path::PathBuf;

use clap::ValueEnum;
use sapwood::report::Report;

use super::check::CheckOptions;
use super::failure::{Failure, Outcome};
use super::input::Input;
use super::loaded::Loaded;
use super::options::{Common, TableOptions};

/// Write one HTML page with the rules, their findings, and what they do on some terms
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  sapwood report algebra.rules algebra.terms -o algebra.html\n  \
                        sapwood report algebra.rules --rule zero -o zero.svg"
)]
pub struct Args {
    /// A rule file, a grammar or a table file
    rules: PathBuf,
    /// Files of terms; `-` for standard input
    terms: Vec<PathBuf>,
    /// A term to show
    #[arg(short = 'e', long = "term", value_name = "TERM", allow_hyphen_values = true)]
    texts: Vec<String>,
    /// The file to write; `-` for standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// A page, or a graph: of the terms if there are any, else of which pattern subsumes which
    /// [default: by the extension, else html]
    #[arg(long, value_name = "KIND")]
    to: Option<Output>,
    /// For a graph: only the patterns above and below this rule
    #[arg(long, value_name = "NAME", conflicts_with_all = ["terms", "texts"])]
    rule: Option<String>,
    #[command(flatten)]
    checking: CheckOptions,
    #[command(flatten)]
    tables: TableOptions,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Output {
    Html,
    #[value(alias = "gv")]
    Dot,
    Svg,
}

pub fn run(args: &Args, common: &Common, out: &mut impl Write) -> Outcome {
    let named = || Output::from_str(args.output.extension()?.to_str()?, true).ok();
    let (inputs, to) = (
        Input::terms(&args.rules, &args.terms, &args.texts)?,
        args.to.or_else(named).unwrap_or(Output::Html),
    );
    if to == Output::Html && args.rule.is_some() {
        return Err(Failure::Usage("--rule is for a graph; write a .dot or .svg file".into()));
    }
    super::input::protect(&args.output, args.terms.iter().chain([&args.rules]))?;
    let loaded = args.tables.load_any(&args.rules)?;
    let mut report = match &loaded {
        Loaded::Patterns(matcher) => Report::new(matcher),
        Loaded::Grammar(grammar) => Report::for_grammar(grammar),
    };
    loaded.each_piece(&inputs, |terms| Ok(_ = report.add_terms(terms)))?;
    let text = if to == Output::Html {
        let title = args.rules.file_name().unwrap_or_default().to_string_lossy();
        report.set_findings(args.checking.run(&loaded)).to_html(&title)
    } else {
        let around = args.rule.as_deref().map(|name| loaded.rule(name)).transpose()?;
        let diagram = if inputs.is_empty() { report.subsumption(around)? } else { report.trees() };
        if to == Output::Dot { diagram.to_dot() } else { diagram.to_svg() }
    };
    common.note(|| loaded.stats());
    super::emit::deliver(&text, None, Some(&args.output), out)
}
