//! The flags that several commands share.

use std::num::NonZeroUsize;
use std::path::Path;

use clap::ValueEnum;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use sapwood::chr::Notation;
use sapwood::{Builder, Form, Format, Matcher};
use sapwood_matcher::RuleFile;
use sapwood_syntax::Family;

use super::cover;
use super::failure::{Failure, Outcome, show, tell};
use super::input::Input;
use super::loaded::Loaded;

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
    /// Threads to use [default: one per core]
    #[arg(short, long, global = true, value_name = "N")]
    jobs: Option<NonZeroUsize>,
}

impl Common {
    pub fn jobs(&self) -> usize {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        self.jobs.map_or_else(cores, usize::from).min(1024)
    }

    pub fn pool(&self) -> Outcome<rayon::ThreadPool> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.jobs()).build();
        pool.map_err(|error| {
            Failure::Usage(format!("cannot start {} threads: {error}", self.jobs()))
        })
    }

    /// With `--stats`, writes these lines.
    pub fn note(&self, lines: impl FnOnce() -> String) {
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
}

/// The extensions that `--from` takes.
fn formats() -> PossibleValuesParser {
    let others = ["brg", "burg", "md", "chr", "chrrp", "la", "csv", "tables"];
    PossibleValuesParser::new(Format::ALL.iter().map(|format| format.name()).chain(others))
}

fn forms() -> impl TypedValueParser<Value = Form> {
    PossibleValuesParser::new(Form::ALL.iter().map(|form| form.name()))
        .map(|name| Form::ALL.iter().copied().find(|form| form.name() == name).unwrap_or_default())
}

/// Reads `4096`, `64K`, `256MB` or `1.5GiB`; the units are powers of 1024.
pub fn size(text: &str) -> Result<usize, String> {
    let (number, unit) =
        text.split_at(text.find(|c: char| c.is_alphabetic()).unwrap_or(text.len()));
    let unit = unit.to_ascii_uppercase();
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|prefix| matches!(unit.strip_prefix(prefix), Some("" | "B" | "IB")));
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

    pub fn notation(&self) -> Option<Notation> {
        let is_logical = self.from.as_deref()? == "la";
        Some(if is_logical { Notation::LogicalAlgorithms } else { Notation::Chr })
    }

    /// Reads patterns or a grammar, and shows its warnings.
    pub fn load_any(&self, path: &Path) -> Outcome<Loaded> {
        let input = Input::from(path);
        let loaded = self.read_any(RuleFile::new(&input.name(), &input.content()?))?;
        if let Loaded::Grammar(grammar) = &loaded {
            cover::warn_of_divergence(grammar);
        }
        Ok(loaded)
    }

    pub fn read_any(&self, file: RuleFile<'_>) -> Outcome<Loaded> {
        let is_grammar = match self.named_family() {
            None | Some(Family::Tables) => file.holds_grammar(),
            Some(family) => family == Family::Grammar,
        };
        if is_grammar {
            return Ok(Loaded::Grammar(cover::read(file)?.into()));
        }
        let matcher = file.into_matcher(&self.builder())?;
        show(matcher.warnings());
        Ok(Loaded::Patterns(matcher.into()))
    }

    pub fn builder(&self) -> Builder {
        let mut builder = Builder::new();
        if let Some(format) = self.from.as_deref().and_then(Format::from_name) {
            builder = builder.format(format);
        }
        builder = self
            .tables
            .or(self.parts.map(|_| Form::Split))
            .into_iter()
            .fold(builder, Builder::tables);
        builder = self.max_table_size.into_iter().fold(builder, Builder::max_table_size);
        builder = self.max_cache_size.into_iter().fold(builder, Builder::max_cache_size);
        builder = self.parts.map(usize::from).into_iter().fold(builder, Builder::parts);
        self.max_variants.into_iter().fold(builder, Builder::max_variants)
    }
}

/// Reads a rule file or a table file, and shows its warnings.
pub fn load(builder: &Builder, path: &Path) -> Outcome<Matcher> {
    let input = Input::from(path);
    let matcher = builder.read(&input.name(), &input.content()?)?;
    show(matcher.warnings());
    Ok(matcher)
}
