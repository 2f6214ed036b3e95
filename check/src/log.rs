//! Gathers findings, and the places where an analysis gave up.
//!
//! Invariant: the findings that are kept are bounded, and reaching the bound is reported.

use std::collections::BTreeSet;

use sapwood_matcher::Rule;

use super::finding::{Finding, Findings, Kind, enumerate, names};

/// The most findings that are kept.
const MOST: usize = 200_000;

/// Findings as they are made.
#[derive(Default)]
pub(crate) struct Log(Findings);

impl Log {
    pub fn add(&mut self, finding: Finding) {
        self.0.all.push(finding);
    }

    pub(super) fn is_full(&self) -> bool {
        self.0.all.len() >= MOST
    }

    pub fn incomplete(&mut self, why: String) {
        self.0.incomplete.push(why);
    }

    pub(super) fn cut(&mut self, search: &str, rule: &Rule) {
        let cause =
            if self.is_full() { format!("with {MOST} findings") } else { "for its budget".into() };
        self.incomplete(format!("{search} stopped {cause}, at rule `{}`", rule.name()));
    }

    pub(super) fn list(&mut self, items: &[String], before: &str) {
        self.0
            .incomplete
            .extend((!items.is_empty()).then(|| format!("{before} {}", enumerate(items))));
    }

    pub(super) fn undecided(&mut self, rules: &[&Rule], after: &str) {
        self.0
            .incomplete
            .extend((!rules.is_empty()).then(|| format!("the rules {} {after}", names(rules))));
    }

    /// Notes the names in a rule's `allow(...)` that are no kind of finding.
    pub fn misspelt<'a>(&mut self, rule: &str, allowed: impl Iterator<Item = &'a str>) {
        for name in allowed.filter(|name| Kind::from_name(name).is_none()) {
            self.incomplete(format!("rule `{rule}` allows `{name}`, which is no kind of finding"));
        }
    }

    pub(super) fn finish(self, denied: &BTreeSet<Kind>, allowed: &BTreeSet<Kind>) -> Findings {
        let Log(mut findings) = self;
        let found = findings.all.len();
        findings.all.retain(|finding| !finding.is_allowed() && !allowed.contains(&finding.kind));
        findings.allowed = found - findings.all.len();
        findings
            .all
            .iter_mut()
            .for_each(|finding| finding.is_error |= denied.contains(&finding.kind));
        findings.all.sort_by_key(|finding| (!finding.is_error, finding.kind, finding.harmless));
        findings
    }
}
