//! A machine: all that one thread needs in order to rewrite, and keeps from one term to the next.
//!
//! Invariant: a [`Run`] is made only by [`Machine::prepare`], so its program is up to date with the
//! rules and the options.

use sapwood_matcher::{Error, Signature, TableAccess};
use sapwood_tables::Unique;

use super::formula::Slots;
use super::heap::{Heap, NoRoom};
use super::held::{self, Handle};
use super::host::Replies;
use super::roots::Roots;
use super::stop::Stop;
use crate::code::{Ref, WORD_BYTES};
use crate::compile::{Context, Program, collections_id, computes};
use crate::view::Store;

/// A program is made afresh once it has dropped the code of this many functions, and
/// [`DROPS_PER_FUNCTION`] more for each of its first [`COUNTED_FUNCTIONS`] functions.
const DROPS_ALLOWED: usize = 1024;
const DROPS_PER_FUNCTION: usize = 16;
const COUNTED_FUNCTIONS: usize = 1024;

#[derive(Default)]
pub(crate) struct Machine {
    /// Tells this machine's handles from those of others.
    pub id: Unique,
    pub program: Program,
    pub heap: Heap,
    pub roots: Roots,
    /// The steps and attempts left until the next poll. Code goes on until it is negative.
    pub fuel: i64,
    /// What `fuel` was when the steps were last added up.
    pub(super) counted_fuel: i64,
    /// The steps of the current term up to the last poll.
    pub(super) steps: u64,
    /// The attempts since the last poll. They have spent fuel, but are no steps.
    pub attempts: u64,
    /// The attempts of the current term up to the last poll, and how many of the latest came with no
    /// step among them.
    pub(super) counted_attempts: u64,
    pub(super) idle_attempts: u64,
    /// What one interpreted firing counts for. Above 1 a sample is being taken, and native code is
    /// not entered.
    pub weight: u64,
    /// The firings by counter at the start of the current term.
    pub(super) counts_before: Vec<u64>,
    pub totals: Totals,
    pub(super) slots: Slots,
    pub(super) replies: Replies,
    /// Whether a brace has met an integer that is not small, or has needed the general evaluator,
    /// since the interpreter last looked.
    pub has_detoured: bool,
    /// Under the outermost strategy: how far below its variables the tests at a redex have looked.
    pub inspected_depth: u32,
    /// A copy of the signature, through which parked terms are read.
    pub parked_signature: Option<Signature>,
    /// Whether the options have changed in a way that the code depends on.
    pub stale: bool,
    #[cfg(feature = "native")]
    pub jit: crate::executable::Jit,
}

/// What a machine has done for all its terms together.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Totals {
    pub steps: u64,
    pub tests_saved: u64,
    pub native_functions: usize,
    pub native_steps: u64,
    /// The most bytes that were in use at once.
    pub peak_memory: usize,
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
            Program::check_calls(context)?;
            // The states of held terms are about to lose their meaning.
            held::park(self.store(context), self.roots.held_terms());
            self.roots = Roots::default();
            let computes = computes(context.matcher);
            // A program that computes has other words for small integers, so no code can stay. Nor
            // can it if other names are collections.
            let is_outdated = self.stale
                || self.program.version == 0
                || (computes && !self.program.computes)
                || self.program.collections != collections_id(context.matcher);
            if is_outdated || self.has_dropped_much() {
                self.start_afresh(context, computes);
            }
            self.program.update(context);
        }
        Ok(Run { machine: self, context })
    }

    /// Dropped code leaves constants and headers behind, which only a new program is rid of.
    fn has_dropped_much(&self) -> bool {
        let functions = self.program.functions.len().min(COUNTED_FUNCTIONS);
        self.program.dropped > DROPS_ALLOWED + DROPS_PER_FUNCTION * functions
    }

    /// Starts a new program and heap, keeping only the symbols and the statistics of the program.
    fn start_afresh(&mut self, context: Context<'_>, computes: bool) {
        let old = std::mem::take(&mut self.program);
        self.program = Program::new(old.signature, context, computes);
        self.program.compiled = old.compiled;
        for (rule, count) in old.counters.firings() {
            if context.matcher.rule(rule).is_some() {
                let counter = self.program.counters.counter_of(rule);
                self.program.counters.counts[counter as usize] = count;
            }
        }
        self.heap = Heap::default();
        self.stale = false;
    }

    /// A view of the terms on the heap.
    pub fn store<'a>(&'a self, context: Context<'a>) -> Store<'a> {
        Store {
            words: &self.heap.words,
            shapes: &self.program.shapes,
            signature: &self.program.signature,
            declarations: context.matcher.rule_set().declarations(),
        }
    }

    /// Ends an instruction that began when the nursery was filled to `start`, and has `made` a term.
    #[inline]
    pub(super) fn conclude(
        &mut self,
        start: usize,
        made: Result<Ref, NoRoom>,
    ) -> Result<Ref, Stop> {
        let term = made.map_err(|no_room| self.start_again(start, no_room))?;
        self.replies.clear();
        Ok(term)
    }

    /// The stop after which such an instruction runs again, with more room than it has used up.
    #[cold]
    pub(super) fn start_again(&mut self, start: usize, NoRoom(words): NoRoom) -> Stop {
        self.replies.rewind();
        Stop::Refuel(2 * (self.heap.next - start) + words)
    }

    /// Keeps `term` alive for as long as the handle lives.
    pub fn hold(&mut self, term: Ref) -> Handle {
        let handle = Handle::new(self.id.get());
        self.roots.hold(term, &handle);
        handle
    }

    /// The steps of all terms, including those since the last poll.
    #[cfg(feature = "native")]
    pub fn steps_so_far(&self) -> u64 {
        self.totals.steps + (self.counted_fuel - self.fuel) as u64
    }

    /// The bytes of the heap, the stack and native code that are in use.
    pub fn bytes(&self) -> usize {
        let terms = self.heap.bytes() + WORD_BYTES * self.roots.stack.len();
        #[cfg(feature = "native")]
        return terms + self.jit.bytes();
        #[cfg(not(feature = "native"))]
        return terms;
    }

    /// Enters the memory that is now in use in the totals.
    pub(super) fn note_peak(&mut self) {
        self.totals.peak_memory = self.totals.peak_memory.max(self.bytes());
    }
}
