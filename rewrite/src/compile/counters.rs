//! How often each rule has fired or been tried, in an array that code indexes by a small number, a
//! *counter*.
//!
//! Invariant: an event keeps its counter, and a counter its event, for as long as the program lives.

use hashbrown::HashMap;
use sapwood_matcher::RuleId;

/// What a counter counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Event {
    Firing(RuleId),
    /// The rule's conditions were begun, and could nest.
    Attempt(RuleId),
    /// A registered function has rewritten a term.
    Reply,
}

#[derive(Default)]
pub(crate) struct Counters {
    /// The counts so far, by counter.
    pub counts: Vec<u64>,
    /// The event of each counter.
    pub events: Vec<Event>,
    by_event: HashMap<Event, u32>,
}

impl Counters {
    /// The counter of `event`, which is made if it has none.
    pub fn counter(&mut self, event: Event) -> u32 {
        *self.by_event.entry(event).or_insert_with(|| {
            self.counts.push(0);
            self.events.push(event);
            self.counts.len() as u32 - 1
        })
    }

    /// The counter for the firings of `rule`.
    pub fn counter_of(&mut self, rule: RuleId) -> u32 {
        self.counter(Event::Firing(rule))
    }

    /// Each rule that has such a counter, with its firings.
    pub fn firings(&self) -> impl Iterator<Item = (RuleId, u64)> {
        self.events.iter().zip(&self.counts).filter_map(|(event, &count)| match *event {
            Event::Firing(rule) => Some((rule, count)),
            _ => None,
        })
    }
}
