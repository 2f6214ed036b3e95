//! What a caller can give a store, and what the store gives its closures.
//!
//! Invariant: a guard gets its arguments only to read; an action alone can bind them.

use std::fmt;
use std::sync::Arc;

use sapwood_matcher::limits::Watcher;

use super::code::Priority;
use super::view::Constraint;
use crate::unify::{Constant, Graph, Mode, Term, Value};

type Guard = Arc<dyn Fn(&[Term<'_>]) -> bool + Send + Sync>;
type Action = Arc<dyn Fn(&mut Call<'_>) -> bool + Send + Sync>;
type Tracer = Arc<dyn Fn(&Firing<'_>) + Send + Sync>;

#[derive(Clone)]
pub(super) enum Closure {
    Guard(Guard),
    Action(Action),
}

/// A predicate that the host program has defined by a closure.
#[derive(Clone)]
pub(super) struct Host {
    pub name: String,
    pub arity: usize,
    pub closure: Closure,
}

/// What a trace or a message needs to know about a rule.
#[derive(Clone)]
pub(super) struct RuleSummary {
    pub name: String,
    /// How many heads it removes. They are written last.
    pub removed_heads: usize,
}

#[derive(Clone)]
pub(super) struct Options {
    pub max_steps: u64,
    pub max_memory: usize,
    pub hosts: Vec<Host>,
    pub tracer: Option<Tracer>,
    pub watcher: Option<Watcher>,
    /// A dynamic priority that is better than this is an error.
    pub best_priority: Priority,
    /// Whether to collect garbage at every firing, which tests ask for.
    pub always_collect: bool,
    pub rules: Vec<RuleSummary>,
}

/// A call of an action.
pub struct Call<'a> {
    pub(super) graph: &'a mut Graph,
    pub(super) args: &'a [Value],
}

impl Call<'_> {
    /// The arguments.
    pub fn arguments(&self) -> Vec<Term<'_>> {
        self.args.iter().map(|&value| Term::unnamed(self.graph, value)).collect()
    }

    /// Unifies the argument at `index` with a constant, and says whether that succeeded.
    pub fn unify(&mut self, index: usize, constant: impl Into<Constant>) -> bool {
        let constant = self.graph.constant(constant.into());
        self.args.get(index).is_some_and(|&arg| self.graph.try_unify(arg, constant, Mode::Tell))
    }
}

impl fmt::Debug for Call<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Call").field(&self.arguments()).finish()
    }
}

/// A rule instance that is about to fire, as a trace sees it.
#[derive(Debug)]
#[non_exhaustive]
pub struct Firing<'a> {
    /// The rule's name, or else its number.
    pub rule: &'a str,
    /// The constraints in its kept heads, in the order in which those are written.
    pub kept: &'a [Constraint<'a>],
    /// The constraints in its removed heads.
    pub removed: &'a [Constraint<'a>],
}

/// The work of a store so far. The assertions, the prefix firings and the tells are the terms of
/// Theorem 6 in De Koninck, *Logical Algorithms meets CHR*. It displays as `key: value` lines.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The constraints in the store.
    pub constraints: usize,
    /// The rule instances that fired.
    pub firings: u64,
    /// The constraints that were posted and occur in a rule without a dynamic priority.
    pub static_assertions: u64,
    /// The constraints that were posted and occur in a rule with a dynamic priority.
    pub dynamic_assertions: u64,
    /// The strong prefix firings of rules with a static priority; in the refined order, the
    /// partners that were tried.
    pub static_prefix_firings: u64,
    /// The strong prefix firings of rules with a dynamic priority.
    pub dynamic_prefix_firings: u64,
    /// The unifications in bodies and goals.
    pub tells: u64,
    /// The prefixes that had to wait for a variable.
    pub suspensions: u64,
    /// The constraints and prefixes that a binding woke.
    pub wakes: u64,
    /// The keys that a binding changed.
    pub rehashes: u64,
    /// The schedules that were merged.
    pub merges: u64,
    /// The collections of garbage.
    pub collections: u64,
    /// The most bytes that a collection found alive.
    pub memory: usize,
}

impl fmt::Display for Stats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines = [
            ("constraints", self.constraints as u64),
            ("firings", self.firings),
            ("static-assertions", self.static_assertions),
            ("dynamic-assertions", self.dynamic_assertions),
            ("static-prefix-firings", self.static_prefix_firings),
            ("dynamic-prefix-firings", self.dynamic_prefix_firings),
            ("tells", self.tells),
            ("suspensions", self.suspensions),
            ("wakes", self.wakes),
            ("rehashes", self.rehashes),
            ("merges", self.merges),
            ("collections", self.collections),
            ("memory", self.memory as u64),
        ];
        for (key, value) in lines {
            writeln!(f, "{key}: {value}")?;
        }
        Ok(())
    }
}
