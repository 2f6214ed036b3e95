//! What a file holds, by its extension or else its content.

use std::path::Path;

use crate::Format;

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
        if ends_clauses && code().any(|line| line.contains("<=>") || line.starts_with(":- ")) {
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

    /// What such a file is, and what it is for.
    pub fn describe(self) -> &'static str {
        match self {
            Family::Rules => "a rule file",
            Family::Terms => "a file of terms",
            Family::Grammar => "a grammar, which is for `cover` and `emit`",
            Family::Program => "a program of rules with several heads, which is for `run`",
            Family::Goal => "a goal, which is for `run`",
            Family::Tuples => "a table of tuples, which is for `propagate`",
            Family::Tables => "a table file",
        }
    }
}
