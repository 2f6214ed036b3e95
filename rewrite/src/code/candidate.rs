//! The rules that may apply to a term, as a function of the code names them.
//!
//! Invariant: candidates are equal only if they share one rule in memory, so a rule that was replaced
//! differs from its successor although both have one identifier.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use sapwood_matcher::rule::Variant;
use sapwood_matcher::{CompiledRule, Rule};

/// One variant of a rewrite rule.
#[derive(Clone, Debug)]
pub(crate) struct Candidate {
    pub rule: Arc<Rule>,
    /// An index into the variants of the rule's left side.
    pub variant: u32,
}

impl Candidate {
    /// The linear pattern that the tables have matched.
    pub fn pattern(&self) -> &Variant {
        &self.rule.body().left.variants[self.variant as usize]
    }

    /// Whether it has no condition or repeated variable to check, and nothing to search for.
    pub fn is_unconditional(&self) -> bool {
        let Variant { repeats, search, .. } = self.pattern();
        self.rule.body().conditions.is_empty() && repeats.is_empty() && search.is_none()
    }

    /// Whether one of its rule's patterns has to be searched.
    pub fn searches(&self) -> bool {
        self.rule.body().variants().any(|variant| variant.search.is_some())
    }
}

impl PartialEq for Candidate {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.rule, &other.rule) && self.variant == other.variant
    }
}

impl Eq for Candidate {}

impl Hash for Candidate {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.rule.id(), self.variant).hash(state);
    }
}

/// The candidates at a state, in order, up to the first that is sure to fire.
pub(crate) type Candidates = Arc<[Candidate]>;
