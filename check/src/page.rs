//! Findings as a page of text.
//!
//! Invariant: a page that leaves some findings out says how many.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt;

use sapwood_matcher::RuleId;

use crate::finding::{Citation, Finding, Findings, Kind, list_in_words};

/// The most paragraphs that a short page has for one kind of note.
const MOST_NOTES: usize = 8;
/// The same for one kind of error.
const MOST_ERRORS: usize = 2 * MOST_NOTES;
/// The same for critical pairs that join, which call for nothing.
const MOST_JOINING_PAIRS: usize = 2;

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
        let mut text = String::new();
        let mut shown = 0;
        for of_one_kind in by_kind(findings) {
            let first = &of_one_kind[0];
            let most = if all { usize::MAX } else { most_paragraphs(first) };
            if all || !first.kind.is_pair() {
                for finding in of_one_kind.iter().take(most) {
                    text += &format!("{finding}\n\n");
                    shown += 1;
                }
            } else {
                for group in group_pairs(of_one_kind).iter().take(most) {
                    text += &group.paragraph();
                    shown += group.pairs.len();
                }
            }
        }
        Page { findings: text, summary: summary(findings, findings.all.len() - shown) }
    }
}

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let page = Page::new(self, f.alternate());
        write!(f, "{}{}", page.findings, page.summary)
    }
}

/// The runs of findings that have one kind.
fn by_kind(findings: &Findings) -> impl Iterator<Item = &[Finding]> {
    findings.all.chunk_by(|a, b| a.kind == b.kind)
}

/// The most paragraphs that a short page has for findings like this one.
fn most_paragraphs(finding: &Finding) -> usize {
    match finding.kind {
        _ if finding.is_error => MOST_ERRORS,
        Kind::CriticalPair => MOST_JOINING_PAIRS,
        _ => MOST_NOTES,
    }
}

fn summary(findings: &Findings, hidden: usize) -> String {
    let mut summary = String::new();
    for why in &findings.incomplete {
        summary += &format!("incomplete: {why}\n");
    }
    let counts: Vec<String> =
        by_kind(findings).map(|run| format!("{} {}", run.len(), run[0].kind.name())).collect();
    if counts.is_empty() {
        summary += "no findings";
    } else {
        summary += &counts.join(", ");
    }
    if hidden > 0 {
        summary += &format!("; {hidden} not shown");
    }
    if findings.allowed > 0 {
        summary += &format!("; {} allowed", findings.allowed);
    }
    summary
}

/// Some findings about pairs of rules, which all have one rule in common.
struct Group<'a> {
    common: &'a Citation,
    pairs: Vec<&'a Finding>,
    weight: Weight,
}

/// How bad some pairs are. The fields are in the order in which they are compared.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Weight {
    /// The number of those whose results do not join.
    harmful: usize,
    total: usize,
}

impl Weight {
    fn count(&mut self, pair: &Finding) {
        self.harmful += usize::from(!pair.is_harmless);
        self.total += 1;
    }
}

/// Gives each pair to whichever of its rules is in more pairs. The groups come worst first.
fn group_pairs(pairs: &[Finding]) -> Vec<Group<'_>> {
    let mut weights = BTreeMap::<RuleId, Weight>::new();
    for pair in pairs {
        for rule in &pair.rules {
            weights.entry(rule.id).or_default().count(pair);
        }
    }
    let mut groups = BTreeMap::<RuleId, Group<'_>>::new();
    for pair in pairs {
        // Of two rules with equal weights, this takes the first.
        let heaviest = pair.rules.iter().min_by_key(|rule| Reverse(weights[&rule.id]));
        let Some(common) = heaviest else { continue };
        let empty = Group { common, pairs: Vec::new(), weight: Weight::default() };
        let group = groups.entry(common.id).or_insert(empty);
        group.pairs.push(pair);
        group.weight.count(pair);
    }
    let mut groups: Vec<Group<'_>> = groups.into_values().collect();
    groups.sort_by_key(|group| Reverse(group.weight));
    groups
}

impl Group<'_> {
    /// The first pair in full, and a line that names the other rule of each further pair.
    fn paragraph(&self) -> String {
        let mut partners = Vec::new();
        for pair in &self.pairs[1..] {
            // A rule may form a pair with itself.
            let partner = pair.rules.iter().find(|rule| rule.id != self.common.id);
            partners.push(format!("`{}`", partner.unwrap_or(self.common).name));
        }
        let mut text = format!("{}\n", self.pairs[0]);
        if !partners.is_empty() {
            text +=
                &format!("  likewise `{}` with {}\n", self.common.name, list_in_words(&partners));
        }
        text + "\n"
    }
}
