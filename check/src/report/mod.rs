//! A page about some rules and terms, and its graphs as DOT and SVG.
//!
//! Invariant: a user's text is only ever data: escaped in each format, and set as text by the page.

mod diagram;
mod json;
mod rules;
mod subjects;
mod subsumption;

use sapwood_matcher::{Error, Grammar, Matcher, RuleId, Terms};

pub use self::diagram::Diagram;
use self::json::{list, object, string};
use self::rules::RuleList;
use self::subjects::Subjects;
use self::subsumption::Subsumption;
use crate::finding::{Finding, Findings};

/// The most findings on a page.
const MOST_FINDINGS: usize = 20_000;

/// What a report is about.
#[derive(Clone, Copy, Debug)]
enum Source<'a> {
    Patterns(&'a Matcher),
    Grammar(&'a Grammar),
}

/// Rules, with their findings and what they do on some terms.
///
/// ```
/// # use sapwood_check::{Check, report::Report};
/// # use sapwood_matcher::{Matcher, Terms};
/// let matcher = Matcher::new("any: add(?x, ?y)\ntwice: add(?x, ?x)")?;
/// let mut report = Report::new(&matcher);
/// report.set_findings(Check::new().rules(&matcher)).add_terms(&Terms::parse("add(a, b)")?);
/// assert!(report.to_html("Algebra").starts_with("<!doctype html>"));
/// assert!(report.subsumption(None)?.to_dot().contains("n0 -> n1"));
/// # Ok::<(), sapwood_matcher::Error>(())
/// ```
#[derive(Debug)]
pub struct Report<'a> {
    source: Source<'a>,
    rules: RuleList,
    findings: Findings,
    subjects: Subjects,
}

impl<'a> Report<'a> {
    /// For patterns or rewrite rules.
    pub fn new(matcher: &'a Matcher) -> Self {
        Report::with_rules(Source::Patterns(matcher), RuleList::of_matcher(matcher))
    }

    /// For a grammar, whose terms are shown with their covers.
    pub fn for_grammar(grammar: &'a Grammar) -> Self {
        Report::with_rules(Source::Grammar(grammar), RuleList::of_grammar(grammar))
    }

    fn with_rules(source: Source<'a>, rules: RuleList) -> Self {
        let subjects = Subjects::new(rules.entries.len());
        Report { source, rules, findings: Findings::default(), subjects }
    }

    /// The findings to show.
    pub fn set_findings(&mut self, findings: Findings) -> &mut Self {
        self.findings = findings;
        self
    }

    /// Counts the matches in some terms. They are drawn too, up to a million nodes and matches in all.
    pub fn add_terms(&mut self, terms: &Terms) -> &mut Self {
        match self.source {
            Source::Patterns(matcher) => self.subjects.match_all(matcher, terms, &self.rules),
            Source::Grammar(grammar) => self.subjects.cover_all(grammar, terms, &self.rules),
        }
        self
    }

    /// Takes the error for the first search that has reached [its limit](sapwood_matcher::Builder::max_search)
    /// since the last call. The report lacks that rule's match at that node, if there is one.
    pub fn check_limits(&mut self) -> Result<(), Error> {
        self.subjects.limit.take().map_or(Ok(()), Err)
    }

    /// The patterns, each below those that are more general: all, or those above and below one rule.
    pub fn subsumption(&self, around: Option<RuleId>) -> Result<Diagram, Error> {
        let Source::Patterns(matcher) = self.source else {
            return Err(Error::Unsupported(
                "a grammar has no subsumption graph; draw its covers".into(),
            ));
        };
        let around = match around {
            Some(id) => Some(self.rules.find(id).ok_or(Error::NoSuchRule(id))?),
            None => None,
        };
        Ok(Subsumption::new(matcher, &self.rules).diagram(&self.rules, around))
    }

    /// The terms as trees, each node with the rules that match there, and a cover's tiles in colour.
    pub fn trees(&self) -> Diagram {
        self.subjects.diagram(&self.rules)
    }

    /// One page that needs nothing else.
    pub fn to_html(&self, title: &str) -> String {
        // `page.js` declares the type of this object as `Data`.
        let data = object([
            ("title", string(title)),
            ("grammar", matches!(self.source, Source::Grammar(_)).to_string()),
            ("stats", self.stats_json()),
            ("rules", self.rules_json()),
            ("findings", self.findings_json()),
            ("notes", self.notes_json()),
            ("subjects", self.subjects.to_json()),
        ]);
        // The data goes in last, so that nothing in it is taken for a placeholder.
        include_str!("page.html")
            .replace("/* style */", include_str!("page.css"))
            .replace("/* script */", include_str!("page.js"))
            .replacen("\"data\"</", &(data + "</"), 1)
    }

    /// The sizes of the tables, as pairs of a name and a value.
    fn stats_json(&self) -> String {
        let lines = match self.source {
            Source::Patterns(matcher) => matcher.stats().to_string(),
            Source::Grammar(grammar) => {
                let states = grammar.states().map_or("on demand".into(), |count| count.to_string());
                format!("rules: {}\nstates: {states}", self.rules.entries.len())
            }
        };
        let pairs = lines.lines().filter_map(|line| line.split_once(": "));
        list(pairs.map(|(name, value)| list([string(name), string(value)])))
    }

    fn rules_json(&self) -> String {
        let subsumption = match self.source {
            Source::Patterns(matcher) => Subsumption::new(matcher, &self.rules),
            Source::Grammar(_) => Subsumption::unrelated(self.rules.entries.len()),
        };
        list(self.rules.entries.iter().enumerate().map(|(index, rule)| {
            object([
                ("name", string(&rule.name)),
                ("place", string(&rule.location)),
                ("text", string(&rule.text)),
                ("variables", list(rule.variables.iter().map(|name| string(name)))),
                ("count", self.subjects.counts[index].to_string()),
                ("first", subsumption.first[index].to_string()),
                ("above", list(&subsumption.above[index])),
            ])
        }))
    }

    fn findings_json(&self) -> String {
        let finding_json = |finding: &Finding| {
            // The caller may have set findings that are about other rules.
            let rules = finding.rules.iter().filter_map(|rule| self.rules.find(rule.id));
            object([
                ("kind", string(finding.kind.name())),
                ("error", finding.is_error.to_string()),
                ("message", string(&finding.message)),
                ("rules", list(rules)),
                ("example", string(finding.example.as_deref().unwrap_or_default())),
            ])
        };
        list(self.findings.all.iter().take(MOST_FINDINGS).map(finding_json))
    }

    /// The sentences that say what the check or the page left out.
    fn notes_json(&self) -> String {
        let mut notes = self.findings.incomplete.clone();
        let left_out = self.findings.all.len().saturating_sub(MOST_FINDINGS);
        if left_out > 0 {
            notes.push(format!("{left_out} more findings are not on this page"));
        }
        list(notes.iter().map(|note| string(note)))
    }
}
