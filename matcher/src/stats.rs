//! What was built, and why.

use std::fmt;

use sapwood_tables::{Form, Tables};

/// The form and the size of a matcher's tables. It displays as `key: value` lines.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The rules.
    pub rules: usize,
    /// The linear patterns that they became.
    pub patterns: usize,
    /// The distinct subpatterns of those.
    pub subpatterns: usize,
    /// The form in use; never [`Form::Auto`].
    pub form: Form,
    /// Why it is in use.
    pub reason: String,
    /// The most parts that split tables have for one symbol.
    pub parts: Option<usize>,
    /// The match sets; 0 for lazy and split tables, which make them on demand.
    pub states: usize,
    /// The entries stored for the conversion maps μ.
    pub conversions: usize,
    /// The entries of the transition maps θ.
    pub transitions: usize,
    /// The memory that the tables take, without the rules or any cache.
    pub bytes: usize,
}

/// Describes `tables`, which hold so many rules and linear patterns.
pub(crate) fn table_stats(tables: &Tables, rules: usize, patterns: usize) -> Stats {
    let size = tables.size();
    let form = tables.form();
    let reason = match (tables.options().form, form) {
        (Form::Auto, Form::Eager) => "eager tables fit their budget".into(),
        (Form::Auto, _) => {
            format!("eager tables would exceed their budget of {}", bytes(tables.eager_budget()))
        }
        _ => "it was asked for".into(),
    };
    Stats {
        rules,
        patterns,
        subpatterns: tables.forest().subpatterns(),
        form,
        reason,
        parts: tables.parts(),
        states: size.states,
        conversions: size.conversions,
        transitions: size.transitions,
        bytes: size.bytes,
    }
}

impl fmt::Display for Stats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "rules: {}\npatterns: {}\nsubpatterns: {}",
            self.rules, self.patterns, self.subpatterns
        )?;
        writeln!(f, "tables: {}\nreason: {}", self.form.name(), self.reason)?;
        if let Some(parts) = self.parts {
            writeln!(f, "parts: {parts}")?;
        }
        writeln!(f, "states: {}\nconversions: {}", self.states, self.conversions)?;
        writeln!(f, "transitions: {}\nbytes: {}", self.transitions, self.bytes)
    }
}

/// A number of bytes as people write it.
pub fn bytes(count: usize) -> String {
    match count {
        ..10_240 => format!("{count} bytes"),
        10_240..10_485_760 => format!("{} KiB", count >> 10),
        _ => format!("{} MiB", count >> 20),
    }
}
