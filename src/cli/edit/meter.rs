//! Measures what an edit does to the tables, for the message that follows it.

use std::time::Instant;

use sapwood::{Form, Matcher};
use sapwood_matcher::TableAccess;

/// The time and the number of states before an edit.
pub struct EditMeter {
    start: Instant,
    states_before: usize,
}

impl EditMeter {
    /// Starts to measure an edit of `matcher`.
    pub fn start(matcher: &Matcher) -> Self {
        EditMeter { start: Instant::now(), states_before: matcher.tables().states() }
    }

    /// What the edit did to the tables, and how long it took.
    pub fn describe(&self, matcher: &Matcher) -> String {
        let time = self.start.elapsed();
        let form = matcher.tables().form();
        if matches!(form, Form::Lazy | Form::Split) {
            return format!("{} tables make states on demand; {time:.1?}", form.name());
        }
        let states = matcher.tables().states();
        let change = states as i64 - self.states_before as i64;
        format!("{change:+} states, {states} in all; {time:.1?}")
    }
}
