//! The rules of a report, whether they are a matcher's or a grammar's.
//!
//! Invariant: the rest of the report refers to a rule by its index here, as ids may have gaps.

use std::collections::HashMap;

use sapwood_matcher::{Grammar, Matcher, RuleId};

#[derive(Debug)]
pub(super) struct RuleEntry {
    id: RuleId,
    pub name: String,
    /// Its file and line.
    pub location: String,
    pub text: String,
    /// The variables that its pattern binds.
    pub variables: Vec<String>,
}

#[derive(Debug)]
pub(super) struct RuleList {
    pub entries: Vec<RuleEntry>,
    indices: HashMap<RuleId, usize>,
}

impl RuleList {
    pub fn of_matcher(matcher: &Matcher) -> Self {
        let entries = matcher.rules().map(|rule| RuleEntry {
            id: rule.id(),
            name: rule.name().into(),
            location: format!("{}:{}", rule.file(), rule.line()),
            text: rule.text().into(),
            variables: rule.variables().map(str::to_owned).collect(),
        });
        RuleList::new(entries.collect())
    }

    pub fn of_grammar(grammar: &Grammar) -> Self {
        let entries = grammar.rules().map(|rule| RuleEntry {
            id: rule.id(),
            name: rule.id().to_string(),
            location: format!("{}:{}", grammar.file(), rule.line()),
            text: rule.to_string(),
            variables: Vec::new(),
        });
        RuleList::new(entries.collect())
    }

    fn new(entries: Vec<RuleEntry>) -> Self {
        let indices = entries.iter().map(|entry| entry.id).zip(0..).collect();
        RuleList { entries, indices }
    }

    /// The index of the rule with this id, if there is one.
    pub fn find(&self, id: RuleId) -> Option<usize> {
        self.indices.get(&id).copied()
    }

    /// The index of a rule of the matcher or the grammar that the list was made from.
    pub fn index_of(&self, id: RuleId) -> usize {
        self.indices[&id]
    }
}
