//! The run time that both back ends share: the heap, the stack, the limits, and the services.
//!
//! A back end runs until it needs something that it cannot do itself. It then leaves its frames on
//! the stack and returns a [`Stop`]. Invariant: at a stop, every live term is reachable from `roots`,
//! and every frame can be resumed by the interpreter.

mod heap;
mod held;
pub(crate) mod roots;
mod service;

use sapwood_matcher::limits::progress;
use sapwood_matcher::{Error, Limit, RuleId, TableAccess, bytes, raise};
use sapwood_tables::{Form, Unique};

use self::heap::{Demand, Heap};
pub use self::roots::Handle;
use self::roots::Roots;
use crate::code::{FunctionId, NUMBER, Ref, Request, SiteId};
use crate::compile::{Context, Program};
use crate::view::Store;

/// Frames that the driver itself resumes. They lie above all sites.
pub(crate) const DONE: SiteId = NUMBER - 1;
pub(crate) const VISITED: SiteId = NUMBER - 2;
pub(crate) const RETRIED: SiteId = NUMBER - 3;

/// The steps between two looks at the limits; fewer where a cache can fill up meanwhile.
const POLL: u64 = 1 << 21;
const POLL_WITH_CACHE: u64 = 1 << 15;
/// After each poll this many steps are interpreted, to learn which rules native code is firing.
const SAMPLE: u64 = 251;

/// Why an engine has returned to the driver.
#[derive(Debug)]
pub(crate) enum Stop {
    /// The top frame is one of the driver's own.
    Return(SiteId),
    /// The steps or the nursery have run out, or this many words are wanted at once.
    Refuel(usize),
    Compile(FunctionId),
    #[cfg(feature = "native")]
    Hot(FunctionId),
    Ask(Request, smallvec::SmallVec<[Ref; 4]>),
    Failed(Fault),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    Steps,
    Memory,
    IntegerSize,
    Interrupted,
}

#[derive(Default)]
pub(crate) struct Machine {
    pub id: Unique,
    pub program: Program,
    pub heap: Heap,
    pub roots: Roots,
    /// The steps left until the next poll.
    pub fuel: i64,
    /// What `fuel` was when the steps were last added up.
    counted_fuel: i64,
    /// The steps of the current term up to the last poll.
    steps: u64,
    /// What one interpreted firing counts for. Above 1, native code is not entered.
    pub weight: u64,
    /// The counts at the start of the current term.
    counts_before: Vec<u64>,
    pub totals: Totals,
    /// A copy of the signature, through which parked terms are read.
    pub parked_with: Option<sapwood_matcher::Signature>,
    /// Whether the options have changed in a way that the code depends on.
    pub stale: bool,
    #[cfg(feature = "native")]
    pub jit: crate::executable::Jit,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Totals {
    pub steps: u64,
    pub saved: u64,
    pub native: usize,
    pub peak: usize,
}

/// A machine at work on a set of rules.
pub(crate) struct Run<'a> {
    pub machine: &'a mut Machine,
    pub context: Context<'a>,
}

impl Machine {
    /// Follows any change to the rules or the options.
    pub fn prepare<'a>(&'a mut self, context: Context<'a>) -> Result<Run<'a>, Error> {
        if self.stale || self.program.version != context.matcher.tables().version() {
            Program::check(context.matcher)?;
            self.park(context);
            // Dropped code leaves constants and headers behind, so start afresh now and then.
            if self.stale
                || self.program.version == 0
                || self.program.dropped > 1024 + 16 * self.program.functions.len().min(1024)
            {
                let old = std::mem::take(&mut self.program);
                self.program = Program::new(old.signature, context.options.strategy);
                self.program.compiled = old.compiled;
                for (rule, count) in
                    old.counters.iter().filter(|(rule, _)| context.matcher.rule(*rule).is_some())
                {
                    let counter = self.program.counters.counter_of(rule);
                    self.program.counters.counts[counter as usize] = count;
                }
                (self.heap, self.stale) = (Heap::default(), false);
            }
            self.program.update(context);
        }
        Ok(Run { machine: self, context })
    }

    pub fn store<'a>(&'a self, context: Context<'a>) -> Store<'a> {
        Store {
            words: &self.heap.words,
            shapes: &self.program.shapes,
            signature: &self.program.signature,
            declarations: context.matcher.rule_set().declarations(),
        }
    }

    #[cfg(feature = "native")]
    pub fn steps_so_far(&self) -> u64 {
        self.totals.steps + (self.counted_fuel - self.fuel) as u64
    }

    fn bytes(&self) -> usize {
        self.heap.bytes() + 4 * self.roots.stack.len()
    }

    /// The firings of each rule that has fired.
    pub fn firings(&self) -> impl Iterator<Item = (RuleId, u64)> {
        self.program.counters.iter().filter(|entry| entry.1 > 0)
    }
}

impl Run<'_> {
    /// Runs `work`, which leaves a term on the stack, as the rewriting of one term.
    pub fn job(&mut self, work: impl FnOnce(&mut Self) -> Result<(), Fault>) -> Result<Ref, Error> {
        let machine = &mut *self.machine;
        (machine.steps, machine.fuel, machine.counted_fuel, machine.weight) = (0, 0, 0, 2);
        machine.counts_before.clear();
        machine.roots.truncate(0);
        let result = self.poll().and_then(|()| work(self)).and_then(|()| self.account());
        let _over_limit = self.account();
        let roots = &mut self.machine.roots;
        let term = roots.pop();
        (roots.value, roots.shared_clean) = (0, 0);
        roots.truncate(0);
        roots.shared.clear();
        roots.stack.shrink_to(1 << 20);
        result.map(|()| term).map_err(|fault| self.explain(fault))
    }

    fn explain(&self, fault: Fault) -> Error {
        let (machine, options) = (&*self.machine, self.context.options);
        let (limit, what) = match fault {
            Fault::Interrupted => return Error::Interrupted,
            Fault::Steps => {
                (Limit::Steps, format!("no normal form within {} steps", options.max_steps))
            }
            Fault::Memory => (
                Limit::Memory,
                format!(
                    "out of memory after {} steps (the limit is {})",
                    machine.steps,
                    bytes(options.max_memory)
                ),
            ),
            Fault::IntegerSize => (
                Limit::IntegerSize,
                format!("an integer has outgrown {} bits", sapwood_matcher::Int::MAX_BITS),
            ),
        };
        let before = machine.counts_before.iter().chain(std::iter::repeat(&0));
        let counts =
            machine.program.counters.counts.iter().zip(before).map(|(now, before)| now - before);
        let mut fired: Vec<_> =
            counts.zip(&machine.program.counters.rules).filter(|entry| entry.0 > 0).collect();
        fired.sort_by_key(|&(count, &rule)| (std::cmp::Reverse(count), rule));
        let total: f64 = fired.iter().map(|entry| entry.0 as f64).sum();
        let lines = fired.iter().take(5).filter_map(|&(count, &rule)| {
            let rule = self.context.matcher.rule(rule)?;

            let (share, text) =
                (100.0 * count as f64 / total, sapwood_syntax::abridge(rule.text(), 100));
            Some(format!(
                "\n  {share:3.0}%  rule {} ({}:{}): {text}",
                rule.name(),
                rule.file(),
                rule.line()
            ))
        });
        raise::limit(
            limit,
            if fired.is_empty() {
                what
            } else {
                format!("{what}; the rules that fired most:{}", lines.collect::<String>())
            },
        )
    }

    /// Adds up the steps since the last poll.
    fn account(&mut self) -> Result<(), Fault> {
        let machine = &mut *self.machine;
        let spent =
            (std::mem::replace(&mut machine.counted_fuel, machine.fuel) - machine.fuel) as u64;
        (machine.steps, machine.totals.steps) =
            (machine.steps + spent, machine.totals.steps + spent);
        machine.totals.peak = machine.totals.peak.max(machine.bytes());
        if machine.steps > self.context.options.max_steps { Err(Fault::Steps) } else { Ok(()) }
    }

    /// Checks the limits, asks the watcher, and hands out fuel until the next poll.
    pub fn poll(&mut self) -> Result<(), Fault> {
        self.account()?;
        let (machine, options) = (&mut *self.machine, self.context.options);
        if options
            .watcher
            .as_ref()
            .is_some_and(|watcher| !watcher(progress(machine.steps, machine.bytes())))
        {
            return Err(Fault::Interrupted);
        }
        if machine.steps == 0 {
            machine.counts_before.clone_from(&machine.program.counters.counts);
        }
        let stretch = if self.context.matcher.tables().form() == Form::Eager {
            POLL
        } else {
            POLL_WITH_CACHE
        };
        let left = options.max_steps - machine.steps;
        // Stretches start short, so that there are samples however soon a limit is reached.
        let stretch = stretch.min(machine.steps.max(8 * SAMPLE));
        let sample = machine.weight == 1 && machine.totals.native > 0 && !options.profile;
        machine.weight = if sample { (stretch / SAMPLE).max(2) } else { 1 };
        machine.fuel = left.min(if sample { SAMPLE } else { stretch }) as i64;
        machine.counted_fuel = machine.fuel;
        Ok(())
    }

    /// Makes room for `words` more, and for the constants.
    #[inline]
    pub fn reserve(&mut self, words: usize) -> Result<(), Fault> {
        let Machine { heap, program, .. } = &mut *self.machine;
        if heap.admits(&program.statics, words, 2 * program.slack) && !program.cache.is_full() {
            Ok(())
        } else {
            self.collect(words)
        }
    }

    #[cold]
    fn collect(&mut self, words: usize) -> Result<(), Fault> {
        let (machine, options) = (&mut *self.machine, self.context.options);
        machine.totals.peak = machine.totals.peak.max(machine.bytes());
        let Machine { heap, program, roots, .. } = machine;
        let memory = options.max_memory.checked_sub(4 * roots.stack.len()).ok_or(Fault::Memory)?;
        let (tables, full) = (self.context.matcher.tables(), program.cache.is_full());
        // Only these keep their states in the cache.
        let on_demand = matches!(tables.form(), Form::Lazy | Form::Split);
        let (layouts, statics, major) =
            (&program.shapes.layouts[..], &program.statics[..], full && on_demand);
        let demand = Demand {
            layouts,
            statics,
            words,
            slack: 2 * program.slack,
            memory,
            cramped: options.cramped,
            major,
        };
        heap.collect(&demand, roots).map_err(|_| Fault::Memory)?;
        if major {
            let mut used = vec![false; layouts.len()];
            heap.mark_headers(layouts, statics, &mut used);
            // Naming a state for each live word spaces the trims out in step with the heap.
            let pace = std::iter::repeat_n(sapwood_tables::State::ANY, heap.bytes() / 16);
            tables.trim(&mut program.cache, program.shapes.retain(&used).into_iter().chain(pace));
        } else if full {
            tables.trim(&mut program.cache, std::iter::empty());
        }
        Ok(())
    }

    /// Makes room on the stack, within the limit on memory.
    #[inline]
    pub fn grow_stack(&mut self, words: usize) -> Result<(), Fault> {
        let stack = &self.machine.roots.stack;
        if stack.capacity() - stack.len() >= words { Ok(()) } else { self.enlarge_stack(words) }
    }

    #[cold]
    fn enlarge_stack(&mut self, words: usize) -> Result<(), Fault> {
        let room = self.context.options.max_memory.saturating_sub(self.machine.bytes()) / 4;
        let stack = &mut self.machine.roots.stack;
        let more = stack.len().max(1024).min(room);
        if room < words {
            Err(Fault::Memory)
        } else {
            stack.try_reserve_exact(more.max(words)).map_err(|_| Fault::Memory)
        }
    }
}
