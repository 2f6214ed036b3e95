//! What the loop calls aside: limits, the trace and the propagation history.

use sapwood_matcher::limits::progress;
use sapwood_matcher::{Error, Limit, bytes, raise};

use super::{Machine, Stop};
use crate::chr::code::{Code, HEADER, Site};
use crate::chr::options::Firing;
use crate::chr::view::Constraint;
use crate::unify::{Names, Shape};

/// The firings or stored prefixes between two looks at the limits.
const STRIDE: u64 = 512;

impl Machine {
    /// Collects if that is due, and stops at the limit on memory or when the caller asks.
    #[cold]
    pub(super) fn look_up(&mut self, code: &Code) -> Result<(), Stop> {
        if self.bytes() > self.threshold {
            self.collect(code);
            if self.bytes() > self.options.max_memory {
                let message =
                    format!("the store needs more than {}", bytes(self.options.max_memory));
                return Err(Stop::Error(raise::limit(Limit::Memory, message)));
            }
        }
        let (steps, memory) = (self.stats.firings - self.started, self.bytes());
        if self.options.watcher.as_ref().is_some_and(|watch| !watch(progress(steps, memory))) {
            return Err(Stop::Error(Error::Interrupted));
        }
        let stride = if self.options.tracer.is_some() || self.options.cramped { 0 } else { STRIDE };
        let next = (steps + stride).min(self.options.max_steps);
        let room = self.threshold.saturating_sub(memory);
        self.checkpoint = (self.started + next, self.graph.big_bytes + room);
        Ok(())
    }

    /// Prefixes can fill the memory with no rule firing.
    #[inline]
    pub(super) fn after_prefix(&mut self, code: &Code) -> Result<(), Stop> {
        self.prefixes += 1;
        if self.prefixes.is_multiple_of(STRIDE) { self.look_up(code) } else { Ok(()) }
    }

    #[cold]
    pub(super) fn before_firing(&mut self, code: &Code, site: u32) -> Result<(), Stop> {
        let site = &code.firings[site as usize];
        let (rule, removed) = &self.options.rules[site.rule as usize];
        if self.stats.firings - self.started >= self.options.max_steps {
            let steps = self.options.max_steps;
            let message = format!("the goal is not done after {steps} steps; `{rule}` was next");
            return Err(Stop::Error(raise::limit(Limit::Steps, message)));
        }
        if let Some(tracer) = &self.options.tracer {
            let names = self.names();
            let head = |&(predicate, at): &(u32, u32)| {
                let predicate = &self.heads.predicates[predicate as usize];
                let args = &self.registers[(self.frame.base + at + HEADER) as usize..];
                let args = &args[..predicate.arity];
                Constraint { graph: &self.graph, names: &names, symbol: predicate.symbol, args }
            };
            let heads: Vec<_> = site.heads.iter().map(head).collect();
            let (kept, removed) = heads.split_at(heads.len() - removed);
            tracer(&Firing { rule, kept, removed });
        }
        if self.options.cramped {
            self.collect(code);
        }
        self.look_up(code)
    }

    /// For each unbound variable of a goal, the first name that it was given.
    pub fn names(&self) -> Names {
        let mut names = Names::new();
        for (name, value) in self.variables.iter().filter(|(name, _)| !name.starts_with('_')) {
            if let Shape::Variable(class) = self.graph.shape(*value) {
                names.entry(class).or_insert_with(|| name.clone());
            }
        }
        names
    }

    /// Whether a propagation rule has yet to fire on the constraints at `site`.
    #[inline(never)]
    pub(super) fn is_novel(&mut self, site: &Site) -> bool {
        let base = self.frame.base as usize;
        let handles = site.heads.iter().map(|&(_, at)| self.handle(base + at as usize));
        if site.passive || handles.clone().any(|handle| self.records.header(handle.at).wakings > 0)
        {
            let instance = (site.rule, handles.collect());
            return self.history.insert(instance);
        }
        // Each is active only once, and the newest finds the instance first. That needs no history.
        handles.max() == Some(self.handle(base))
    }
}
