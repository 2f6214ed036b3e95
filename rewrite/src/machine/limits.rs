//! Counts steps against their limit, asks the watcher, and explains a run that had to end.
//!
//! Code does not look at the limits. It spends *fuel*, and when that is gone the driver *polls*: it
//! adds up the steps and hands out more.
//!
//! Conditions can call one another without taking a step. The *attempts* that could do so spend fuel
//! too, and the limit on steps also bounds how many of those may come in a row.
//!
//! Invariant: no more fuel is handed out than there are steps left, so the limit is exact.

use std::cmp::Reverse;

use sapwood_matcher::arithmetic::MAX_STRING_BYTES;
use sapwood_matcher::limits::progress;
use sapwood_matcher::{Error, Int, Limit, RuleId, TableAccess, bytes, raise};
use sapwood_tables::Form;

use super::state::Run;
use super::stop::Fault;
use crate::code::Ref;
use crate::compile::Event;

/// The steps between two polls; fewer where a cache can fill up meanwhile.
const POLL: u64 = 1 << 21;
const POLL_WITH_CACHE: u64 = 1 << 15;
/// After each poll this many steps are interpreted, to learn which rules native code is firing.
const SAMPLE: u64 = 251;
/// The steps before a term's first poll. Later stretches are as long as all before them.
const FIRST_STRETCH: u64 = 8 * SAMPLE;
/// The least weight that marks a sample.
const LEAST_SAMPLE_WEIGHT: u64 = 2;

/// However few steps are allowed, so many attempts may come in a row.
const LEAST_IDLE_ATTEMPTS: u64 = 100_000;

/// An error names the rules that were tried, and not those that fired, if there were so many times
/// more attempts than firings.
const BLAME_RATIO: u64 = 100;
/// How many rules an error names, and how many characters of each it shows.
const RULES_SHOWN: usize = 5;
const RULE_WIDTH: usize = 100;

impl Run<'_> {
    /// Runs `work`, which leaves a term on the stack, as the rewriting of one term.
    pub fn job(&mut self, work: impl FnOnce(&mut Self) -> Result<(), Fault>) -> Result<Ref, Error> {
        let machine = &mut *self.machine;
        machine.steps = 0;
        machine.attempts = 0;
        machine.counted_attempts = 0;
        machine.idle_attempts = 0;
        machine.replies.clear();
        machine.fuel = 0;
        machine.counted_fuel = 0;
        // The first poll then takes it that a sample has just ended, and starts no other.
        machine.weight = LEAST_SAMPLE_WEIGHT;
        machine.counts_before.clear();
        machine.roots.truncate(0);
        let result = self.poll().and_then(|()| work(self));
        // The steps count even if the work has failed, but then its own fault is reported.
        let within_limit = self.count_steps();
        let term = self.machine.roots.pop();
        self.machine.roots.end_job();
        match result.and(within_limit) {
            Ok(()) => Ok(term),
            Err(fault) => Err(self.explain(fault)),
        }
    }

    /// Adds up the steps since that was last done, and checks them against the limit.
    fn count_steps(&mut self) -> Result<(), Fault> {
        let machine = &mut *self.machine;
        let attempts = std::mem::take(&mut machine.attempts);
        let spent = (machine.counted_fuel - machine.fuel) as u64 - attempts;
        machine.counted_attempts += attempts;
        machine.idle_attempts = if spent == 0 { machine.idle_attempts + attempts } else { 0 };
        machine.counted_fuel = machine.fuel;
        machine.steps += spent;
        machine.totals.steps += spent;
        machine.note_peak();
        if machine.steps > self.context.options.max_steps { Err(Fault::Steps) } else { Ok(()) }
    }

    /// Checks the limits, asks the watcher, and hands out fuel until the next poll.
    pub fn poll(&mut self) -> Result<(), Fault> {
        self.count_steps()?;
        let machine = &mut *self.machine;
        let options = self.context.options;
        // Each turn of a search in a collection is an attempt too, and those have a limit of their own.
        let most_idle = match self.context.matcher.rule_set().collections() {
            Some(collections) => collections.max_search,
            None => options.max_steps.max(LEAST_IDLE_ATTEMPTS),
        };
        if machine.idle_attempts > most_idle {
            return Err(Fault::Attempts);
        }
        if let Some(watcher) = &options.watcher
            && !watcher(progress(machine.steps, machine.bytes()))
        {
            return Err(Fault::Interrupted);
        }
        // An error names only the rules that fired for this term.
        let work = machine.steps + machine.counted_attempts;
        if work == 0 {
            machine.counts_before.clone_from(&machine.program.counters.counts);
        }
        let eager = self.context.matcher.tables().form() == Form::Eager;
        let longest = if eager { POLL } else { POLL_WITH_CACHE };
        // Stretches start short, so that there are samples however soon a limit is reached.
        let stretch = longest.min(work.max(FIRST_STRETCH));
        // Native code counts no firings unless it is profiling, so samples alternate with stretches.
        let take_sample =
            machine.weight == 1 && machine.totals.native_functions > 0 && !options.profile;
        let steps = if take_sample {
            // Each firing of the sample stands for its share of a whole stretch.
            machine.weight = (stretch / SAMPLE).max(LEAST_SAMPLE_WEIGHT);
            SAMPLE
        } else {
            machine.weight = 1;
            stretch
        };
        machine.fuel = steps.min(options.max_steps - machine.steps) as i64;
        machine.counted_fuel = machine.fuel;
        Ok(())
    }

    /// The error for `fault`. If a limit was reached, it names the rules that fired most.
    fn explain(&self, fault: Fault) -> Error {
        let options = self.context.options;
        let (limit, message) = match fault {
            Fault::Interrupted => return Error::Interrupted,
            Fault::Steps => {
                (Limit::Steps, format!("no normal form within {} steps", options.max_steps))
            }
            Fault::Attempts
                if let Some(collections) = self.context.matcher.rule_set().collections() =>
            {
                let most = collections.max_search;
                (
                    Limit::Search,
                    format!("the search for a rule that applies has taken more than {most} steps"),
                )
            }
            Fault::Attempts => {
                let steps = options.max_steps;
                let why = "conditions call one another without any rule firing";
                (Limit::Steps, format!("no normal form within {steps} steps, as {why}"))
            }
            Fault::Memory => {
                let steps = self.machine.steps;
                let most = bytes(options.max_memory);
                (Limit::Memory, format!("out of memory after {steps} steps (the limit is {most})"))
            }
            Fault::IntegerSize => {
                (Limit::IntegerSize, format!("an integer has outgrown {} bits", Int::MAX_BITS))
            }
            Fault::StringSize => {
                (Limit::Memory, format!("a string has outgrown {}", bytes(MAX_STRING_BYTES)))
            }
        };
        let firings = self
            .counts_of_job(|event| if let Event::Firing(rule) = event { Some(rule) } else { None });
        let attempts =
            self.counts_of_job(
                |event| if let Event::Attempt(rule) = event { Some(rule) } else { None },
            );
        let total = |counts: &[(RuleId, u64)]| counts.iter().map(|&(_, count)| count).sum::<u64>();
        // Where conditions were begun far more often than rules fired, they are what does not end.
        let blames_conditions =
            fault == Fault::Attempts || total(&attempts) / BLAME_RATIO > total(&firings);
        let culprits = if blames_conditions {
            self.describe("the rules whose conditions were tried most", &attempts)
        } else {
            self.describe("the rules that fired most", &firings)
        };
        raise::limit(limit, message + &culprits)
    }

    /// The end of a message, which lists the rules with the greatest counts; empty if there are none.
    fn describe(&self, heading: &str, counts: &[(RuleId, u64)]) -> String {
        if counts.is_empty() {
            return String::new();
        }
        let total: f64 = counts.iter().map(|&(_, count)| count as f64).sum();
        let mut text = format!("; {heading}:");
        for &(rule, count) in counts.iter().take(RULES_SHOWN) {
            let Some(rule) = self.context.matcher.rule(rule) else { continue };
            let share = 100.0 * count as f64 / total;
            let source = sapwood_syntax::abridge(rule.text(), RULE_WIDTH);
            text += &format!(
                "\n  {share:3.0}%  rule {} ({}:{}): {source}",
                rule.name(),
                rule.file(),
                rule.line()
            );
        }
        text
    }

    /// The rules whose events `rule_of` picks, with their counts for the current term, most first.
    fn counts_of_job(&self, rule_of: impl Fn(Event) -> Option<RuleId>) -> Vec<(RuleId, u64)> {
        let counters = &self.machine.program.counters;
        let mut counts = Vec::new();
        for (counter, (&event, &count)) in counters.events.iter().zip(&counters.counts).enumerate()
        {
            let before = self.machine.counts_before.get(counter).copied().unwrap_or(0);
            if let Some(rule) = rule_of(event)
                && count > before
            {
                counts.push((rule, count - before));
            }
        }
        counts.sort_by_key(|&(rule, count)| (Reverse(count), rule));
        counts
    }
}
