//! What an engine that runs on a matcher's tables may ask of that matcher.
//!
//! Invariant: nothing here changes which rules a matcher has, or what they match.

use std::borrow::Cow;
use std::sync::Arc;

use sapwood_tables::{Pattern, State, TableSymbol, Tables};

use crate::{Buffers, Error, Key, Matcher, Rule, RuleId, Rules, Term, Terms, find};

/// A left side whose bindings are searched for.
#[derive(Clone, Copy, Debug)]
pub struct SearchedPattern {
    /// Rules have the same number if their patterns, and the conditions that matching tests, differ only
    /// in the names of variables.
    pub number: u32,
    /// The pattern without its variables, in the tables.
    pub linear: Pattern,
}

/// The tables and the compiled rules of a [`Matcher`], for the rewriter, the checker and the
/// command line.
pub trait TableAccess {
    /// The compiled rules, with their symbols and declarations.
    fn rule_set(&self) -> &Rules;

    /// The tables.
    fn tables(&self) -> &Tables;

    /// The rule that the tables report as `id`, and which of its variants.
    fn candidate(&self, id: u32) -> Option<(&Arc<Rule>, u32)>;

    /// What the tables report for each variant of a rule.
    fn candidates_of(&self, rule: RuleId) -> &[u32];

    /// What the tables take a subject's symbol or literal for.
    fn table_symbol(&self, key: Key<'_>) -> TableSymbol;

    /// The state of every node of `terms`.
    fn label_all<'b>(&self, terms: &Terms, buffers: &'b mut Buffers<Term>) -> &'b [State];

    /// The left side of a rule, if its bindings are searched for.
    fn searched_pattern(&self, rule: RuleId) -> Option<SearchedPattern>;

    /// Puts frozen tables in the live form.
    fn thaw(&mut self) -> Result<(), Error>;

    /// Gives every rule its variants, now and after later edits. The error for a sequence or a law
    /// says that `user` does not support it.
    fn require_variants(&mut self, user: &str) -> Result<(), Error>;

    /// The same rules with their variants.
    fn expanded(&self, user: &str) -> Result<Cow<'_, Matcher>, Error>;

    /// Whether the rules' bindings are searched for, so that they have no variants.
    fn searches(&self) -> bool;
}

impl TableAccess for Matcher {
    fn rule_set(&self) -> &Rules {
        &self.rules
    }

    fn tables(&self) -> &Tables {
        &self.tables
    }

    fn candidate(&self, id: u32) -> Option<(&Arc<Rule>, u32)> {
        Some((self.candidates[id].rule.as_ref()?, self.candidates[id].variant))
    }

    fn candidates_of(&self, rule: RuleId) -> &[u32] {
        self.candidates_of.get(&rule).map_or(&[], |ids| ids)
    }

    fn table_symbol(&self, key: Key<'_>) -> TableSymbol {
        find::table_symbol(&self.rules.signature, key)
    }

    fn label_all<'b>(&self, terms: &Terms, buffers: &'b mut Buffers<Term>) -> &'b [State] {
        self.label_terms(terms, buffers)
    }

    fn searched_pattern(&self, rule: RuleId) -> Option<SearchedPattern> {
        let candidate = &self.candidates[*self.candidates_of(rule).first()?];
        let pattern = SearchedPattern { number: candidate.program, linear: candidate.pattern };
        self.is_searched().then_some(pattern)
    }

    fn require_variants(&mut self, user: &str) -> Result<(), Error> {
        self.expand(user)
    }

    fn expanded(&self, user: &str) -> Result<Cow<'_, Matcher>, Error> {
        self.with_variants(user)
    }

    fn searches(&self) -> bool {
        self.is_searched()
    }

    fn thaw(&mut self) -> Result<(), Error> {
        self.tables.thaw().map_err(|error| self.rules.explain(error, self.tables.options()))
    }
}
