//! What a check finds, and how one finding reads.
//!
//! Invariant: findings come worst first, and each names the rule at fault first.

use std::fmt;
use std::sync::Arc;

use sapwood_matcher::{CompiledRule, Rule, RuleId};
use sapwood_syntax::abridge;

/// The most rules that one finding shows, and the most names in one sentence.
const MOST_LISTED: usize = 6;
/// The most characters of a rule that a finding shows.
const MOST_RULE_CHARACTERS: usize = 160;

/// A kind of finding, from the worst to the mildest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Kind {
    /// A rule that earlier rules always beat at the same node. This alone is an error by default.
    Shadowed,
    /// A pattern that no term matches, or a rule with a brace that can never have a value.
    Impossible,
    /// Rules that plainly loop.
    Loop,
    /// A rule that breaks the declared sorts.
    Sort,
    /// A rule that never fires under the innermost strategy, as an argument is rewritten first.
    Preempted,
    /// A call that no rule handles.
    Missing,
    /// A tree that a grammar cannot cover.
    Uncovered,
    /// A grammar whose relative costs diverge.
    Diverging,
    /// A grammar's rule that is in no cheapest cover.
    Unused,
    /// A pattern with no right side that matches just what an earlier one does.
    Duplicate,
    /// A critical pair whose results do not join.
    Unjoinable,
    /// Two rewrite rules that apply to one term, where order decides.
    Overlap,
    /// A critical pair whose results join.
    CriticalPair,
    /// Patterns that make the tables large.
    Large,
    /// A constant that looks like a variable without its `?`.
    BareVariable,
    /// A name that one rule alone has, and that is one letter from a common one.
    Misspelt,
    /// A name that one rule alone uses with another number of arguments.
    Arity,
}

impl Kind {
    /// Every kind.
    pub const ALL: &[Kind] = {
        use Kind::*;
        &[
            Shadowed,
            Impossible,
            Loop,
            Sort,
            Preempted,
            Missing,
            Uncovered,
            Diverging,
            Unused,
            Duplicate,
            Unjoinable,
            Overlap,
            CriticalPair,
            Large,
            BareVariable,
            Misspelt,
            Arity,
        ]
    };

    /// Its name in flags, in comments and in the output.
    pub fn name(self) -> &'static str {
        match self {
            Kind::Shadowed => "shadowed",
            Kind::Impossible => "impossible",
            Kind::Loop => "loop",
            Kind::Sort => "sort",
            Kind::Preempted => "preempted",
            Kind::Missing => "missing",
            Kind::Uncovered => "uncovered",
            Kind::Diverging => "diverging",
            Kind::Unused => "unused",
            Kind::Duplicate => "duplicate",
            Kind::Unjoinable => "unjoinable",
            Kind::Overlap => "overlap",
            Kind::CriticalPair => "critical-pair",
            Kind::Large => "large",
            Kind::BareVariable => "bare-variable",
            Kind::Misspelt => "misspelt",
            Kind::Arity => "arity",
        }
    }

    /// The kind with this name.
    pub fn from_name(name: &str) -> Option<Self> {
        Kind::ALL.iter().copied().find(|kind| kind.name() == name)
    }

    /// Whether no one rule of such a finding is at fault, so that a comment on any of them allows it.
    fn is_shared(self) -> bool {
        matches!(self, Kind::Loop | Kind::Missing | Kind::Uncovered | Kind::Diverging | Kind::Large)
            || self.is_pair()
    }

    /// Whether it is about two rules that apply to one term.
    pub(crate) fn is_pair(self) -> bool {
        matches!(self, Kind::Unjoinable | Kind::Overlap | Kind::CriticalPair)
    }
}

/// A rule, and where it is written.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Citation {
    /// Its number.
    pub id: RuleId,
    /// Its name, or else its number.
    pub name: String,
    /// Its file.
    pub file: Arc<str>,
    /// The line where it starts.
    pub line: usize,
    /// Its text.
    pub text: String,
    /// The kinds of finding that its comments allow.
    pub(crate) allowed: Vec<Kind>,
}

impl From<&Rule> for Citation {
    fn from(rule: &Rule) -> Self {
        Citation {
            id: rule.id(),
            name: rule.name().into(),
            file: rule.file().into(),
            line: rule.line(),
            text: rule.text().into(),
            allowed: rule.allowances().filter_map(Kind::from_name).collect(),
        }
    }
}

/// Something that is wrong with some rules, or may be.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// Its kind.
    pub kind: Kind,
    /// Whether it is an error, and not a note.
    pub is_error: bool,
    /// What it is, in a sentence.
    pub message: String,
    /// The rules, the one at fault first.
    pub rules: Vec<Citation>,
    /// A smallest term that shows it, in the syntax of the rules; none if no term can.
    pub example: Option<String>,
    /// For a pair, whether nothing shows that its results fail to join.
    pub(crate) is_harmless: bool,
}

impl Finding {
    pub(crate) fn new(
        kind: Kind,
        message: String,
        rules: impl IntoIterator<Item = impl Into<Citation>>,
        example: Option<String>,
    ) -> Self {
        let rules = rules.into_iter().map(Into::into).collect();
        let is_error = kind == Kind::Shadowed;
        Finding { kind, is_error, message, rules, example, is_harmless: false }
    }

    /// Whether a comment on a rule that is at fault allows it.
    pub(crate) fn is_allowed(&self) -> bool {
        let at_fault = if self.kind.is_shared() { self.rules.len() } else { 1 };
        self.rules.iter().take(at_fault).any(|rule| rule.allowed.contains(&self.kind))
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let severity = if self.is_error { "error" } else { "note" };
        write!(f, "{severity}[{}]: {}", self.kind.name(), self.message)?;
        for Citation { file, line, text, .. } in self.rules.iter().take(MOST_LISTED) {
            write!(f, "\n  --> {file}:{line}: {}", abridge(text, MOST_RULE_CHARACTERS))?;
        }
        if self.rules.len() > MOST_LISTED {
            write!(f, "\n  and {} more rules", self.rules.len() - MOST_LISTED)?;
        }
        if let Some(example) = &self.example {
            write!(f, "\n  example: {example}")?;
        }
        Ok(())
    }
}

/// Joins items as in "a, b and c". A long list ends as in "f and 3 more".
pub(crate) fn list_in_words(items: &[String]) -> String {
    let mut words: Vec<String> = items.iter().take(MOST_LISTED).cloned().collect();
    if items.len() > MOST_LISTED {
        words.push(format!("{} more", items.len() - MOST_LISTED));
    }
    let last = words.pop().unwrap_or_default();
    if words.is_empty() { last } else { format!("{} and {last}", words.join(", ")) }
}

/// The names of some rules, in backquotes and joined in the same way.
pub(crate) fn list_rules(rules: &[&Rule]) -> String {
    let names: Vec<String> = rules.iter().map(|rule| format!("`{}`", rule.name())).collect();
    list_in_words(&names)
}

/// All that a check found.
///
/// It displays as a page: the worst few of each kind, with pairs grouped
/// by the rule that is in most of them. With `{:#}` it displays every finding.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[must_use = "a check only reports; ask `has_errors`"]
pub struct Findings {
    /// The findings, worst first.
    pub all: Vec<Finding>,
    /// How many more were allowed.
    pub allowed: usize,
    /// Where a budget or a rule's conditions cut the analysis short, a sentence for each.
    pub incomplete: Vec<String>,
}

impl Findings {
    /// Whether any finding is an error.
    pub fn has_errors(&self) -> bool {
        self.all.iter().any(|finding| finding.is_error)
    }
}
