//! What the loop does only now and then: it checks the limits, collects garbage, reports progress and
//! calls the tracer.
//!
//! Invariant: the checkpoint is never later than the limit on steps, and is at the very next firing
//! while there is a tracer. So a firing need only compare two counters with it.

use sapwood_matcher::limits::progress;
use sapwood_matcher::{Error, Limit, bytes, raise};

use super::state::{Machine, Stop};
use crate::chr::code::{Code, HEADER, Site, SiteHead};
use crate::chr::options::Firing;
use crate::chr::view::Constraint;

/// How many firings, or stored prefixes, come between two checks of the limits.
const CHECK_INTERVAL: u64 = 512;

impl Machine {
    /// How many rules have fired for the running goal.
    fn steps(&self) -> u64 {
        self.store.stats.firings - self.checkpoint.firings_at_start
    }

    /// Whether the next firing must call [`Machine::before_firing`].
    #[inline(always)]
    pub(super) fn is_at_checkpoint(&self) -> bool {
        self.store.stats.firings >= self.checkpoint.firings
            || self.store.graph.big_bytes > self.checkpoint.big_bytes
    }

    /// Collects if that is due, stops at the limit on memory or when the caller asks, and sets the
    /// next checkpoint.
    #[cold]
    pub(super) fn check_limits(&mut self, code: &Code) -> Result<(), Stop> {
        if self.bytes() > self.checkpoint.collection_bytes {
            self.collect(code);
            if self.bytes() > self.options.max_memory {
                let message =
                    format!("the store needs more than {}", bytes(self.options.max_memory));
                return Err(Stop::Error(raise::limit(Limit::Memory, message)));
            }
        }
        let steps = self.steps();
        let memory = self.bytes();
        if let Some(watcher) = &self.options.watcher
            && !watcher(progress(steps, memory))
        {
            return Err(Stop::Error(Error::Interrupted));
        }

        let at_every_firing = self.options.tracer.is_some() || self.options.always_collect;
        let interval = if at_every_firing { 0 } else { CHECK_INTERVAL };
        let next_steps = (steps + interval).min(self.options.max_steps);
        self.checkpoint.firings = self.checkpoint.firings_at_start + next_steps;
        // Big integers can fill the memory in far fewer firings than the interval.
        let room = self.checkpoint.collection_bytes.saturating_sub(memory);
        self.checkpoint.big_bytes = self.store.graph.big_bytes + room;
        Ok(())
    }

    /// Counts a prefix that was stored. Prefixes can fill the memory with no rule firing.
    #[inline]
    pub(super) fn after_storing_prefix(&mut self, code: &Code) -> Result<(), Stop> {
        self.checkpoint.stored_prefixes += 1;
        if self.checkpoint.stored_prefixes.is_multiple_of(CHECK_INTERVAL) {
            self.check_limits(code)?;
        }
        Ok(())
    }

    /// Does what is due at a checkpoint, before the rule at `site` fires.
    #[cold]
    pub(super) fn before_firing(&mut self, code: &Code, site: u32) -> Result<(), Stop> {
        let site = &code.sites[site as usize];
        if self.steps() >= self.options.max_steps {
            let steps = self.options.max_steps;
            let rule = &self.options.rules[site.rule as usize].name;
            let message = format!("the goal is not done after {steps} steps; `{rule}` was next");
            return Err(Stop::Error(raise::limit(Limit::Steps, message)));
        }
        self.trace(site);
        if self.options.always_collect {
            self.collect(code);
        }
        self.check_limits(code)
    }

    /// Shows the instance at `site` to the tracer, if there is one.
    fn trace(&self, site: &Site) {
        let Some(tracer) = &self.options.tracer else { return };
        let names = self.names();
        let constraint = |head: &SiteHead| {
            let predicate = &self.store.heads.predicates[head.predicate as usize];
            let first = (self.stack.frame.base + head.register + HEADER) as usize;
            let args = &self.stack.registers[first..first + predicate.arity];
            Constraint { graph: &self.store.graph, names: &names, symbol: predicate.symbol, args }
        };
        let constraints: Vec<_> = site.heads.iter().map(constraint).collect();
        let rule = &self.options.rules[site.rule as usize];
        let (kept, removed) = constraints.split_at(constraints.len() - rule.removed_heads);
        tracer(&Firing { rule: &rule.name, kept, removed });
    }
}
