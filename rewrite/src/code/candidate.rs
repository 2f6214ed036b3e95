//! The rules that may apply to a term, as a function of the code names them.
//!
//! Invariant: candidates are equal only if they share one rule in memory, so a rule that was replaced
//! differs from its successor although both have one identifier.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use sapwood_matcher::Rule;

/// One variant of a rewrite rule.
#[derive(Clone, Debug)]
pub(crate) struct Candidate {
    pub rule: Arc<Rule>,
    pub variant: u32,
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
pub(crate) type Outcome = Arc<[Candidate]>;
