//! What a file holds, by its extension or else its content, and the advice for a file in the wrong
//! place.
//!
//! Invariant: detection looks only for marks in the text. A file is read on trial only to give
//! advice, after it has failed to read as what was expected.

use std::path::Path;

use crate::{Arena, Diagnostics, Format, Source, read_rules};

/// How a table file starts once it is decoded. Its first byte is no UTF-8, and so is decoded as
/// Windows-1252.
const TABLE_FILE_MARK: &str = "\u{2030}SAPWOOD";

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
    /// A goal for such a program.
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

    /// The family that `text` shows by its content. Our own rules and terms have no marks to go by.
    pub fn detect(text: &str) -> Option<Self> {
        if text.starts_with(TABLE_FILE_MARK) {
            return Some(Family::Tables);
        }
        // Marks are tried from the surest to the weakest, since one family's may occur in another.
        let code = || text.lines().filter_map(|line| line.split(['%', '#']).next()).map(str::trim);
        let has_full_stops = code().any(|line| line.ends_with('.'));
        if has_full_stops && code().any(|line| line.contains("<=>") || line.starts_with(":- ")) {
            return Some(Family::Program);
        }
        let grammar_mark = GrammarMark::strongest_in(text);
        if grammar_mark == Some(GrammarMark::Sure) {
            Some(Family::Grammar)
        } else if Format::detect(text) != Format::Rules {
            Some(Family::Rules)
        } else if has_full_stops && code().any(|line| line.contains("=>")) {
            Some(Family::Program)
        } else if grammar_mark == Some(GrammarMark::Weak) {
            Some(Family::Grammar)
        } else {
            None
        }
    }

    /// What a message calls such a file.
    fn noun(self) -> &'static str {
        match self {
            Family::Rules => "a rule file",
            Family::Terms => "a file of terms",
            Family::Grammar => "a grammar",
            Family::Program => "a CHR or LA program",
            Family::Goal => "a goal",
            Family::Tuples => "a table of tuples",
            Family::Tables => "a table file",
            Family::Formula => "a formula",
        }
    }

    /// Where such a file belongs on the command line.
    fn place(self) -> &'static str {
        match self {
            Family::Rules => "the first argument of `match` or `rewrite`",
            Family::Terms => "an argument after the rules",
            Family::Grammar => "the first argument of `cover` or `emit`",
            Family::Program => "the first argument of `run`",
            Family::Goal => "the second argument of `run`",
            Family::Tuples => "the argument of `propagate`",
            Family::Tables => "an argument in place of the rules",
            Family::Formula => "the argument of `unify`",
        }
    }

    /// Says that the file called `name` is of this family, where `wanted` is expected.
    pub fn misplaced(self, name: &str, wanted: Family) -> String {
        let found = self.noun();
        let wanted = wanted.noun();
        format!("{name} is {found}, and {wanted} is expected here; {found} is {}", self.place())
    }

    /// Why `source` could not be read as this family, if that is because it is of another.
    pub fn mistake(self, source: Source<'_>) -> Option<String> {
        // An extension that agrees with this family may be wrong, so the content is asked then too.
        let found = match Family::from_name(source.name) {
            Some(named) if named != self => named,
            _ => match Family::detect(source.text) {
                Some(detected) => detected,
                // Terms read as rules too, so only an arrow tells the two apart.
                None if source.text.contains("->") && reads_as_rules(source) => Family::Rules,
                None => return None,
            },
        };
        if found == self { None } else { Some(found.misplaced(source.name, self)) }
    }
}

/// A line that suggests a grammar, every one of which has `%%` before its rules.
#[derive(Clone, Copy, PartialEq, Eq)]
enum GrammarMark {
    /// `%%` with more on its line, which is also how comments start in Prolog and REC.
    Weak,
    /// `%%` alone on its line, or a `%term` declaration.
    Sure,
}

impl GrammarMark {
    fn strongest_in(text: &str) -> Option<Self> {
        let mut found = None;
        for line in text.lines().map(str::trim) {
            if line == "%%" || line.starts_with("%term") {
                return Some(GrammarMark::Sure);
            }
            if line.starts_with("%%") {
                found = Some(GrammarMark::Weak);
            }
        }
        found
    }
}

/// Whether `source` is at least one rule of our own language, without errors.
fn reads_as_rules(source: Source<'_>) -> bool {
    let arena = Arena::default();
    let mut diagnostics = Diagnostics::default();
    let (_, rules) = read_rules(source, Format::Rules, &arena, &mut diagnostics);
    !rules.is_empty() && !diagnostics.has_errors()
}

/// Why `source` could not be read in `format`, if that is because it is in another.
pub fn wrong_format(format: Format, source: Source<'_>) -> Option<String> {
    let found = Format::detect(source.text);
    // Our own language is what is detected when nothing else is, so it must be confirmed.
    if found == format || (found == Format::Rules && !reads_as_rules(source)) {
        return Family::Rules.mistake(source);
    }
    let name = source.name;
    let read = format.name();
    let found = found.name();
    Some(format!(
        "{name} was read as .{read}, but is in the format of .{found}; rename it, or use `--from {found}`"
    ))
}
