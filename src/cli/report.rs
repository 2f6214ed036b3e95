//! `sapwood report`: writes a page or a graph about rules and terms.
//!
//! Invariant: it is never written over one of its inputs.

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use sapwood::report::Report;

use super::check::CheckOptions;
use super::failure::{Failure, Outcome};
use super::input::Input;
use super::loaded::Loaded;
use super::options::{Common, TableOptions};
use super::output::{deliver, protect_inputs};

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

impl Output {
    /// The kind that a file's extension names, in either case.
    fn from_extension(path: &Path) -> Option<Self> {
        let ignore_case = true;
        Output::from_str(path.extension()?.to_str()?, ignore_case).ok()
    }
}

pub fn run(args: &Args, common: &Common, out: &mut impl Write) -> Outcome {
    let inputs = Input::terms(&args.rules, &args.terms, &args.texts)?;
    let kind = args.to.or_else(|| Output::from_extension(&args.output)).unwrap_or(Output::Html);
    if kind == Output::Html && args.rule.is_some() {
        return Err(Failure::usage("--rule is for a graph; write a .dot or .svg file"));
    }
    protect_inputs(&args.output, args.terms.iter().chain([&args.rules]))?;
    let loaded = Loaded::open(&args.rules, &args.tables, common)?;
    loaded.protect_includes(&args.output)?;
    let mut report = match &loaded {
        Loaded::Patterns(matcher) => Report::new(matcher),
        Loaded::Grammar(grammar) => Report::for_grammar(grammar),
    };
    loaded.each_chunk(&inputs, |terms| Ok(report.add_terms(terms).check_limits()?))?;
    let text = if kind == Output::Html {
        let title = args.rules.file_name().unwrap_or_default().to_string_lossy();
        report.set_findings(args.checking.findings(&loaded)).to_html(&title)
    } else {
        let around = args.rule.as_deref().map(|name| loaded.rule(name)).transpose()?;
        let diagram = if inputs.is_empty() { report.subsumption(around)? } else { report.trees() };
        if kind == Output::Dot { diagram.to_dot() } else { diagram.to_svg() }
    };
    common.report_stats(|| loaded.stats());
    deliver(text.as_bytes(), None, Some(&args.output), out)
}
