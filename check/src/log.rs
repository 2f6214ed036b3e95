//! Gathers findings, and the places where an analysis gave up.
//!
//! Invariant: the findings that are kept are bounded, and reaching the bound is reported.

use std::collections::BTreeSet;

use sapwood_matcher::Rule;

use crate::finding::{Finding, Findings, Kind, list_rules};

/// With this many findings, the searches for pairs stop.
const MOST_FINDINGS: usize = 200_000;

/// Findings in the order in which they are made.
#[derive(Default)]
pub(crate) struct Log {
    findings: Vec<Finding>,
    incomplete: Vec<String>,
}

impl Log {
    pub fn add(&mut self, finding: Finding) {
        self.findings.push(finding);
    }

    pub fn is_full(&self) -> bool {
        self.findings.len() >= MOST_FINDINGS
    }

    /// Notes, in a sentence, something that was left unchecked.
    pub fn incomplete(&mut self, why: impl Into<String>) {
        self.incomplete.push(why.into());
    }

    /// Notes that a search stopped at a rule, because the log is full or else for its budget.
    pub fn stopped(&mut self, search: &str, rule: &Rule) {
        let cause = if self.is_full() {
            format!("with {MOST_FINDINGS} findings")
        } else {
            "for its budget".into()
        };
        self.incomplete(format!("{search} stopped {cause}, at rule `{}`", rule.name()));
    }

    /// Notes the rules that a search could not decide, if there are any. `predicate` ends the sentence.
    pub fn undecided(&mut self, rules: &[&Rule], predicate: &str) {
        if !rules.is_empty() {
            self.incomplete(format!("the rules {} {predicate}", list_rules(rules)));
        }
    }

    /// Notes the names in a rule's `allow(...)` that are no kind of finding.
    pub fn note_unknown_kinds<'a>(&mut self, rule: &str, allowed: impl Iterator<Item = &'a str>) {
        for name in allowed.filter(|name| Kind::from_name(name).is_none()) {
            self.incomplete(format!("rule `{rule}` allows `{name}`, which is no kind of finding"));
        }
    }

    /// Drops the findings that are allowed, makes errors of those that are denied, and puts the
    /// worst first.
    pub fn finish(self, denied: &BTreeSet<Kind>, allowed: &BTreeSet<Kind>) -> Findings {
        let Log { mut findings, incomplete } = self;
        let found = findings.len();
        findings.retain(|finding| !finding.is_allowed() && !allowed.contains(&finding.kind));
        for finding in &mut findings {
            finding.is_error |= denied.contains(&finding.kind);
        }
        // The sort is stable, so findings of one rank stay in the order of their rules.
        findings.sort_by_key(|finding| (!finding.is_error, finding.kind, finding.is_harmless));
        Findings { allowed: found - findings.len(), all: findings, incomplete }
    }
}
