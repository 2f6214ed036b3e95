//! What a file holds, by its extension or else its content, and the advice for a file in the wrong place.

use std::path::Path;

use crate::{Arena, Diagnostics, Format, Source, read_rules};

/// The kinds of file that some command reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// Patterns or rewrite rules, in any [`Format`].
    Rules,
    /// Terms.
    Terms,
    /// A grammar.
    Grammar,
    /// CHR or Logical Algorithms.
    Program,
    /// A goal for those.
    Goal,
    /// A table of allowed tuples.
    Tuples,
    /// A table file.
    Tables,
    /// Equations between trees.
    Formula,
}

impl Family {
    /// The family that an extension names, in either case.
    pub fn from_extension(extension: &str) -> Option<Self> {
        Some(match &*extension.to_ascii_lowercase() {
            "terms" | "trees" => Family::Terms,
            "brg" | "burg" | "md" => Family::Grammar,
            "chr" | "chrrp" | "la" => Family::Program,
            "goal" => Family::Goal,
            "csv" | "tsv" => Family::Tuples,
            "tables" => Family::Tables,
            other => return Format::from_name(other).map(|_| Family::Rules),
        })
    }

    /// The family that a file's name says.
    pub fn from_name(name: &str) -> Option<Self> {
        Family::from_extension(Path::new(name).extension()?.to_str()?)
    }

    /// The family that some text has plain marks of. Our own rules and terms have none.
    pub fn detect(text: &str) -> Option<Self> {
        let code = || text.lines().filter_map(|line| line.split(['%', '#']).next()).map(str::trim);
        let ends_clauses = code().any(|line| line.ends_with('.'));
        // The mark's first byte is no UTF-8, and so is decoded as Windows-1252.
        if text.starts_with("\u{2030}SAPWOOD") {
            Some(Family::Tables)
        } else if ends_clauses && code().any(|line| line.contains("<=>") || line.starts_with(":- "))
        {
            Some(Family::Program)
        } else if text
            .lines()
            .any(|line| line.trim() == "%%" || line.trim_start().starts_with("%term"))
        {
            Some(Family::Grammar)
        } else if Format::detect(text) != Format::Rules {
            Some(Family::Rules)
        } else if ends_clauses && code().any(|line| line.contains("=>")) {
            Some(Family::Program)
        } else {
            crate::grammar::Grammar::is_in(text).then_some(Family::Grammar)
        }
    }

    /// What such a file is called, and the commands that take it.
    fn describe(self) -> (&'static str, &'static str) {
        match self {
            Family::Rules => ("a rule file", "the first argument of `match` or `rewrite`"),
            Family::Terms => ("a file of terms", "an argument after the rules"),
            Family::Grammar => ("a grammar", "the first argument of `cover` or `emit`"),
            Family::Program => ("a CHR or LA program", "the first argument of `run`"),
            Family::Goal => ("a goal", "the second argument of `run`"),
            Family::Tuples => ("a table of tuples", "the argument of `propagate`"),
            Family::Tables => ("a table file", "an argument in place of the rules"),
            Family::Formula => ("a formula", "the argument of `unify`"),
        }
    }

    /// Says that the file called `name` is of this family, where `wanted` is expected.
    pub fn misplaced(self, name: &str, wanted: Family) -> String {
        let ((found, place), (wanted, _)) = (self.describe(), wanted.describe());
        format!("{name} is {found}, and {wanted} is expected here; {found} is {place}")
    }

    /// Why `source` could not be read as this family, if that is because it is of another.
    pub fn mistake(self, source: Source<'_>) -> Option<String> {
        let is_rules = || source.text.contains("->") && reads_as(source, Format::Rules);
        let found = match Family::from_name(source.name) {
            Some(named) if named != self => named,
            _ => Family::detect(source.text).or_else(|| is_rules().then_some(Family::Rules))?,
        };
        (found != self).then(|| found.misplaced(source.name, self))
    }
}

fn reads_as(source: Source<'_>, format: Format) -> bool {
    let mut diagnostics = Diagnostics::default();
    let count = read_rules(source, format, &Arena::default(), &mut diagnostics).1.len();
    count > 0 && !diagnostics.has_errors()
}

/// Why `source` could not be read in `format`, if that is because it is in another.
pub fn wrong_format(format: Format, source: Source<'_>) -> Option<String> {
    let found = Format::detect(source.text);
    if found == format || found == Format::Rules && !reads_as(source, found) {
        return Family::Rules.mistake(source);
    }
    let (name, read, found) = (source.name, format.name(), found.name());
    Some(format!(
        "{name} was read as .{read}, but is in the format of .{found}; rename it, or use `--from {found}`"
    ))
}
