//! The flags that several commands share.
//!
//! Invariant: a flag for tables that is not given leaves the library's own default in force.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::ValueEnum;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use sapwood::chr::Notation;
use sapwood::{Builder, Form, Format};
use sapwood_matcher::RuleFile;
use sapwood_syntax::Family;

use super::failure::{Failure, Outcome, tell};

/// The most threads that are started, whatever `--jobs` asks for.
const MAX_JOBS: usize = 1024;

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum Style {
    /// Lines of text
    #[default]
    Text,
    /// JSON Lines
    Json,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Common options")]
pub struct Common {
    /// How results are written
    #[arg(long, global = true, value_enum, default_value_t)]
    pub format: Style,
    /// Write `key: value` lines about the run to standard error
    #[arg(long, global = true)]
    pub stats: bool,
    /// A further folder in which to look for included files
    #[arg(long, global = true, value_name = "DIR")]
    include: Vec<PathBuf>,
    /// Threads to use [default: one per core]
    #[arg(short, long, global = true, value_name = "N")]
    jobs: Option<NonZeroUsize>,
}

impl Common {
    /// How many threads to use.
    pub fn jobs(&self) -> usize {
        let wanted = self.jobs.or_else(|| std::thread::available_parallelism().ok());
        wanted.map_or(1, usize::from).min(MAX_JOBS)
    }

    /// Starts that many threads.
    pub fn pool(&self) -> Outcome<rayon::ThreadPool> {
        let jobs = self.jobs();
        let pool = rayon::ThreadPoolBuilder::new().num_threads(jobs).build();
        pool.map_err(|error| Failure::usage(format!("cannot start {jobs} threads: {error}")))
    }

    /// With `--stats`, writes these lines to standard error.
    pub fn report_stats(&self, lines: impl FnOnce() -> String) {
        if self.stats {
            tell(lines().trim_end());
        }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Rules and tables")]
pub struct TableOptions {
    /// The syntax of the rule file [default: by extension, else by content]
    #[arg(long, value_name = "FORMAT", value_parser = formats())]
    from: Option<String>,
    /// The form of table; the matches are the same [default: auto]
    #[arg(long, value_name = "FORM", value_parser = forms())]
    tables: Option<Form>,
    /// The most memory for building eager or split tables [default: 256M]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    max_table_size: Option<usize>,
    /// The cache of lazy and split tables, for each thread [default: 32M]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    max_cache_size: Option<usize>,
    /// The parts per symbol of split tables [default: from the budget]
    #[arg(long, value_name = "Q")]
    parts: Option<NonZeroUsize>,
    /// The most linear patterns that one rule may become [default: 65536]
    #[arg(long, value_name = "N")]
    max_variants: Option<usize>,
    /// The most steps of the search for one rule's bindings at one node, or between two rewrite steps [default: 10000000]
    #[arg(long, value_name = "N")]
    max_search: Option<u64>,
}

/// The extensions that `--from` takes.
fn formats() -> PossibleValuesParser {
    let others = ["brg", "burg", "md", "chr", "chrrp", "la", "csv", "tables"];
    PossibleValuesParser::new(Format::ALL.iter().map(|format| format.name()).chain(others))
}

/// The names that `--tables` takes.
fn forms() -> impl TypedValueParser<Value = Form> {
    PossibleValuesParser::new(Form::ALL.iter().map(|form| form.name()))
        .map(|name| Form::ALL.iter().copied().find(|form| form.name() == name).unwrap_or_default())
}

/// Reads `4096`, `64K`, `256MB` or `1.5GiB`; the units are powers of 1024.
pub fn size(text: &str) -> Result<usize, String> {
    let unit_start = text.find(char::is_alphabetic).unwrap_or(text.len());
    let (number, unit) = text.split_at(unit_start);
    let unit = unit.to_ascii_uppercase();
    let is_unit = |prefix: &&str| matches!(unit.strip_prefix(prefix), Some("" | "B" | "IB"));
    let power = ["", "K", "M", "G", "T"].iter().position(is_unit);
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number >= 0.0 => {
            Ok((number * 1024f64.powi(power as i32)) as usize)
        }
        _ => Err("expected a size such as 4096, 64K, 256M or 2G".into()),
    }
}

impl TableOptions {
    /// What a file holds: by `--from`, else by its extension, else by its content.
    pub fn family(&self, file: &RuleFile<'_>) -> Option<Family> {
        self.named_family().or_else(|| file.family())
    }

    /// The kind of file that `--from` names.
    fn named_family(&self) -> Option<Family> {
        self.from.as_deref().and_then(Family::from_extension)
    }

    /// Whether a file is to be read as a grammar, and not as patterns.
    pub fn is_grammar(&self, file: &RuleFile<'_>) -> bool {
        match self.named_family() {
            // A table file may hold either, and says which itself.
            None | Some(Family::Tables) => file.holds_grammar(),
            Some(family) => family == Family::Grammar,
        }
    }

    /// The notation in which `--from` has a program read.
    pub fn notation(&self) -> Option<Notation> {
        match self.from.as_deref()? {
            "la" => Some(Notation::LogicalAlgorithms),
            _ => Some(Notation::Chr),
        }
    }

    /// A builder of matchers, set as these flags say.
    pub fn builder(&self, common: &Common) -> Builder {
        let mut builder = Builder::new();
        if let Some(format) = self.from.as_deref().and_then(Format::from_name) {
            builder = builder.format(format);
        }
        for folder in &common.include {
            builder = builder.include(folder);
        }
        if let Some(form) = self.tables {
            builder = builder.tables(form);
        } else if self.parts.is_some() {
            // Only split tables have parts, so `--parts` alone asks for those.
            builder = builder.tables(Form::Split);
        }
        if let Some(bytes) = self.max_table_size {
            builder = builder.max_table_size(bytes);
        }
        if let Some(bytes) = self.max_cache_size {
            builder = builder.max_cache_size(bytes);
        }
        if let Some(parts) = self.parts {
            builder = builder.parts(parts.get());
        }
        if let Some(variants) = self.max_variants {
            builder = builder.max_variants(variants);
        }
        if let Some(steps) = self.max_search {
            builder = builder.max_search(steps);
        }
        builder
    }
}
