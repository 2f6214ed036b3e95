//! The firings of each rule, in an array that code indexes by a small number, the rule's *counter*.
//!
//! Invariant: a rule keeps its counter, and a counter its rule, for as long as the program lives.

use hashbrown::HashMap;
use sapwood_matcher::RuleId;

#[derive(Default)]
pub(crate) struct Counters {
    /// The firings so far, by counter.
    pub counts: Vec<u64>,
    /// The rule of each counter.
    pub rules: Vec<RuleId>,
    by_rule: HashMap<RuleId, u32>,
}

impl Counters {
    /// The counter of `rule`, which is made if it has none.
    pub fn counter_of(&mut self, rule: RuleId) -> u32 {
        *self.by_rule.entry(rule).or_insert_with(|| {
            self.counts.push(0);
            self.rules.push(rule);
            self.counts.len() as u32 - 1
        })
    }

    /// Each rule that has a counter, with its firings.
    pub fn iter(&self) -> impl Iterator<Item = (RuleId, u64)> {
        self.rules.iter().copied().zip(self.counts.iter().copied())
    }
}
