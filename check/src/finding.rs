//! What a check finds, and the page that shows it.
//!
//! Invariant: findings come worst first, and a page that leaves some out says how many.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use sapwood_matcher::{CompiledRule, Rule, RuleId};
use sapwood_syntax::abridge;

/// A kind of finding, from the worst to the mildest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Kind {
    /// A rule that earlier rules always beat at the same node. This alone is an error by default.
    Shadowed,
    /// A pattern that no term matches.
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
        }
    }

    /// The kind with this name.
    pub fn from_name(name: &str) -> Option<Self> {
        Kind::ALL.iter().copied().find(|kind| kind.name() == name)
    }

    /// Whether its rules take equal parts, so that any of them can allow it.
    fn is_shared(self) -> bool {
        matches!(self, Kind::Loop | Kind::Missing | Kind::Uncovered | Kind::Diverging | Kind::Large)
            || self.is_pair()
    }

    fn is_pair(self) -> bool {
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
    pub(crate) allowed: Vec<Kind>,
}

impl From<&Rule> for Citation {
    fn from(rule: &Rule) -> Self {
        let (name, text, allowed) = (
            rule.name().into(),
            rule.text().into(),
            rule.allowances().filter_map(Kind::from_name).collect(),
        );
        Citation { id: rule.id(), name, file: rule.file().into(), line: rule.line(), text, allowed }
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
    /// Of a pair, whether its results join.
    pub(super) harmless: bool,
}

impl Finding {
    pub(crate) fn new(
        kind: Kind,
        message: String,
        rules: impl IntoIterator<Item = impl Into<Citation>>,
        example: Option<String>,
    ) -> Self {
        let rules = rules.into_iter().map(Into::into).collect();
        Finding { kind, is_error: kind == Kind::Shadowed, message, rules, example, harmless: false }
    }

    pub(super) fn is_allowed(&self) -> bool {
        let owners = if self.kind.is_shared() { self.rules.len() } else { 1 };
        self.rules.iter().take(owners).any(|rule| rule.allowed.contains(&self.kind))
    }
}

/// The rules that one finding shows, and the groups of one kind that a page does.
const CITED: usize = 6;
const GROUPS: usize = 8;

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}[{}]: {}",
            if self.is_error { "error" } else { "note" },
            self.kind.name(),
            self.message
        )?;
        for Citation { file, line, text, .. } in self.rules.iter().take(CITED) {
            write!(f, "\n  --> {file}:{line}: {}", abridge(text, 160))?;
        }
        if self.rules.len() > CITED {
            write!(f, "\n  and {} more rules", self.rules.len() - CITED)?;
        }
        self.example.iter().try_for_each(|example| write!(f, "\n  example: {example}"))
    }
}

/// `a`, `b` and `c`; of a long list, the first few.
pub(super) fn enumerate(items: &[impl AsRef<str>]) -> String {
    let mut words: Vec<String> =
        items.iter().take(CITED).map(|item| item.as_ref().into()).collect();
    words.extend((items.len() > CITED).then(|| format!("{} more", items.len() - CITED)));
    let last = words.pop().unwrap_or_default();
    if words.is_empty() { last } else { format!("{} and {last}", words.join(", ")) }
}

pub(super) fn names(rules: &[&Rule]) -> String {
    enumerate(&rules.iter().map(|rule| format!("`{}`", rule.name())).collect::<Vec<_>>())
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

/// Gives each pair to whichever of its rules is in more pairs. The groups come worst first.
fn group(pairs: &[Finding]) -> Vec<(&Citation, Vec<&Finding>)> {
    let mut counts = BTreeMap::<RuleId, (usize, usize)>::new();
    for (finding, rule) in pairs.iter().flat_map(|it| it.rules.iter().map(move |rule| (it, rule))) {
        let count = counts.entry(rule.id).or_default();
        *count = (count.0 + usize::from(!finding.harmless), count.1 + 1);
    }
    let mut groups = BTreeMap::<RuleId, (&Citation, Vec<&Finding>)>::new();
    for finding in pairs {
        let Some(hub) = finding.rules.iter().rev().max_by_key(|rule| counts[&rule.id]) else {
            continue;
        };
        groups.entry(hub.id).or_insert((hub, Vec::new())).1.push(finding);
    }
    let mut groups: Vec<_> = groups.into_values().collect();
    groups.sort_by_key(|(_, all)| {
        std::cmp::Reverse((all.iter().filter(|it| !it.harmless).count(), all.len()))
    });
    groups
}

/// [`Findings`] as text, in two parts, so that the command line can send them to different streams.
#[derive(Debug)]
pub struct Page {
    /// A paragraph for each finding that is shown.
    pub findings: String,
    /// The closing lines, which count the findings and say what was left unchecked.
    pub summary: String,
}

impl Page {
    /// Shows `all` the findings, or else the first few of each kind.
    pub fn new(findings: &Findings, all: bool) -> Self {
        let (mut page, mut counts, mut hidden) = (String::new(), Vec::new(), findings.all.len());
        for same in findings.all.chunk_by(|a, b| a.kind == b.kind) {
            let Finding { kind, is_error, .. } = same[0];
            counts.push(format!("{} {}", same.len(), kind.name()));
            let most = match kind {
                _ if all => usize::MAX,
                _ if is_error => 2 * GROUPS,
                // A critical pair that joins calls for nothing.
                Kind::CriticalPair => 2,
                _ => GROUPS,
            };
            if all || !kind.is_pair() {
                page.extend(same.iter().take(most).map(|finding| format!("{finding}\n\n")));
                hidden -= same.len().min(most);
                continue;
            }
            for (hub, findings) in group(same).into_iter().take(most) {
                let partner = |it: &&Finding| {
                    it.rules.iter().find(|rule| rule.id != hub.id).unwrap_or(hub).name.clone()
                };
                let others: Vec<String> =
                    findings[1..].iter().map(|it| format!("`{}`", partner(it))).collect();
                page += &format!("{}\n", findings[0]);
                if !others.is_empty() {
                    page += &format!("  likewise `{}` with {}\n", hub.name, enumerate(&others));
                }
                page += "\n";
                hidden -= findings.len();
            }
        }
        let mut summary: String =
            findings.incomplete.iter().map(|why| format!("incomplete: {why}\n")).collect();
        summary += &if counts.is_empty() { "no findings".into() } else { counts.join(", ") };
        let asides = [(hidden, "not shown"), (findings.allowed, "allowed")];
        summary.extend(
            asides.iter().filter(|it| it.0 > 0).map(|(count, what)| format!("; {count} {what}")),
        );
        Page { findings: page, summary }
    }
}

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let page = Page::new(self, f.alternate());
        write!(f, "{}{}", page.findings, page.summary)
    }
}
