//! A page about some rules and terms, and its graphs as DOT and SVG.
//!
//! Invariant: a user's text is only ever data: escaped in each format, and set as text by the page.

mod diagram;
mod json;
mod subjects;
mod subsumption;

use std::collections::HashMap;

pub use self::diagram::Diagram;
use self::json::{list, object, string};
use self::subjects::Subjects;
use self::subsumption::Subsumption;
use crate::{Finding, Findings};
use sapwood_matcher::{Error, Grammar, Matcher, RuleId, Terms};

/// The most findings on a page.
const FINDINGS: usize = 20_000;

#[derive(Clone, Copy, Debug)]
enum Source<'a> {
    Patterns(&'a Matcher),
    Grammar(&'a Grammar),
}

#[derive(Debug)]
struct Entry {
    id: RuleId,
    name: String,
    place: String,
    text: String,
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
    rules: Vec<Entry>,
    places: HashMap<RuleId, usize>,
    findings: Findings,
    subjects: Subjects,
}

impl<'a> Report<'a> {
    /// For patterns or rewrite rules.
    pub fn new(matcher: &'a Matcher) -> Self {
        let rules = matcher.rules().map(|rule| Entry {
            id: rule.id(),
            name: rule.name().into(),
            place: format!("{}:{}", rule.file(), rule.line()),
            text: rule.text().into(),
        });
        Report::with(Source::Patterns(matcher), rules.collect())
    }

    /// For a grammar, whose terms are shown with their covers.
    pub fn for_grammar(grammar: &'a Grammar) -> Self {
        let rules = grammar.rules().map(|rule| Entry {
            id: rule.id(),
            name: rule.id().to_string(),
            place: format!("{}:{}", grammar.file(), rule.line()),
            text: rule.to_string(),
        });
        Report::with(Source::Grammar(grammar), rules.collect())
    }

    fn with(source: Source<'a>, rules: Vec<Entry>) -> Self {
        let places = rules.iter().map(|rule| rule.id).zip(0..).collect();
        Report {
            source,
            subjects: Subjects::new(rules.len()),
            rules,
            places,
            findings: Findings::default(),
        }
    }

    /// The findings to show.
    pub fn set_findings(&mut self, findings: Findings) -> &mut Self {
        self.findings = findings;
        self
    }

    /// Counts the matches in some terms. They are drawn too, up to a million nodes and matches in all.
    pub fn add_terms(&mut self, terms: &Terms) -> &mut Self {
        match self.source {
            Source::Patterns(matcher) => self.subjects.match_all(matcher, terms, &self.places),
            Source::Grammar(grammar) => self.subjects.cover_all(grammar, terms, &self.places),
        }
        self
    }

    /// The patterns, each below those that are more general: all, or those above and below one rule.
    pub fn subsumption(&self, around: Option<RuleId>) -> Result<Diagram, Error> {
        let Source::Patterns(matcher) = self.source else {
            return Err(Error::Unsupported(
                "a grammar has no subsumption graph; draw its covers".into(),
            ));
        };
        let around = around
            .map(|id| self.places.get(&id).copied().ok_or(Error::NoSuchRule(id)))
            .transpose()?;
        Ok(Subsumption::new(matcher, &self.places).diagram(&self.rules, around))
    }

    /// The terms as trees, each node with the rules that match there, and a cover's tiles in colour.
    pub fn trees(&self) -> Diagram {
        self.subjects.diagram(&self.rules)
    }

    fn finding(&self, finding: &Finding) -> String {
        let rules = finding.rules.iter().filter_map(|rule| self.places.get(&rule.id));
        object([
            ("kind", string(finding.kind.name())),
            ("error", finding.is_error.to_string()),
            ("message", string(&finding.message)),
            ("rules", list(rules)),
            ("example", string(finding.example.as_deref().unwrap_or_default())),
        ])
    }

    /// One page that needs nothing else.
    pub fn to_html(&self, title: &str) -> String {
        let (stats, order, variables): (_, _, Vec<String>) = match self.source {
            Source::Patterns(matcher) => {
                let variables = matcher.rules().map(|rule| list(rule.variables().map(string)));
                (
                    matcher.stats().to_string(),
                    Subsumption::new(matcher, &self.places),
                    variables.collect(),
                )
            }
            Source::Grammar(grammar) => {
                let states = grammar.states().map_or("on demand".into(), |count| count.to_string());
                (
                    format!("rules: {}\nstates: {states}", self.rules.len()),
                    Subsumption::default(),
                    Vec::new(),
                )
            }
        };
        let rules = self.rules.iter().enumerate().map(|(at, rule)| {
            let first = order.first.get(at).copied().unwrap_or(at);
            object([
                ("name", string(&rule.name)),
                ("place", string(&rule.place)),
                ("text", string(&rule.text)),
                ("variables", variables.get(at).map_or("[]", String::as_str).into()),
                ("count", self.subjects.counts[at].to_string()),
                ("first", first.to_string()),
                ("above", list(order.above.get(at).into_iter().flatten())),
            ])
        });
        let mut notes = self.findings.incomplete.clone();
        let left_out = self.findings.all.len().saturating_sub(FINDINGS);
        notes.extend(
            (left_out > 0).then(|| format!("{left_out} more findings are not on this page")),
        );
        let data = object([
            ("title", string(title)),
            ("grammar", matches!(self.source, Source::Grammar(_)).to_string()),
            (
                "stats",
                list(
                    stats
                        .lines()
                        .filter_map(|line| line.split_once(": "))
                        .map(|(a, b)| list([a, b].map(string))),
                ),
            ),
            ("rules", list(rules)),
            ("findings", list(self.findings.all.iter().take(FINDINGS).map(|it| self.finding(it)))),
            ("notes", list(notes.iter().map(|note| string(note)))),
            ("subjects", self.subjects.to_json()),
        ]);
        let page = include_str!("page.html").replace("/* style */", include_str!("page.css"));
        // The data goes in last, so that nothing in it is taken for a placeholder.
        page.replace("/* script */", include_str!("page.js")).replacen(
            "\"data\"</",
            &(data + "</"),
            1,
        )
    }
}
