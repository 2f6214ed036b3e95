//! Makes room on the heap and on the stack, and trims the cache of tables that are made on demand.
//!
//! Invariant: the stack, both copies of the heap and native code share one limit, `max_memory`.

use sapwood_matcher::TableAccess;
use sapwood_tables::{Form, State};

use super::heap::{Demand, OutOfMemory};
use super::state::{Machine, Run};
use super::stop::Fault;
use crate::code::{NUMBER, WORD_BYTES};

/// The heap keeps this many times the program's slack beyond its limit. A native function that
/// calls none looks at no limit, so it allocates on top of what its caller has.
const SLACK_FACTOR: usize = 2;
/// The fewest words by which the stack grows, if the limit allows.
const LEAST_STACK_GROWTH: usize = 1024;
/// A trim is told of one more state for each so many bytes of the heap.
const BYTES_PER_PADDING_STATE: usize = 16;

impl Run<'_> {
    /// Makes room on the heap for `words` more, and for the constants.
    #[inline]
    pub fn reserve(&mut self, words: usize) -> Result<(), Fault> {
        let Machine { heap, program, .. } = &mut *self.machine;
        let slack = SLACK_FACTOR * program.slack;
        if heap.admits(&program.statics, words, slack) && !program.cache.is_full() {
            Ok(())
        } else {
            self.collect(words)
        }
    }

    /// Collects the heap so that `words` are free, and trims the cache if that is full.
    #[cold]
    fn collect(&mut self, words: usize) -> Result<(), Fault> {
        self.machine.note_peak();
        let other_bytes = self.machine.bytes() - self.machine.heap.bytes();
        let Machine { heap, program, roots, .. } = &mut *self.machine;
        let options = self.context.options;
        let tables = self.context.matcher.tables();
        let cache_is_full = program.cache.is_full();
        // Only these forms keep their states in the cache, so only they must know which are in use.
        let trim_states = cache_is_full && matches!(tables.form(), Form::Lazy | Form::Split);
        let demand = Demand {
            layouts: &program.shapes.sizes,
            statics: &program.statics,
            words,
            slack: SLACK_FACTOR * program.slack,
            memory: options.max_memory.checked_sub(other_bytes).ok_or(Fault::Memory)?,
            cramped: options.cramped,
            major: trim_states,
        };
        heap.collect(&demand, roots).map_err(|OutOfMemory| Fault::Memory)?;
        if trim_states {
            let used = heap.used_headers(&program.shapes.sizes, &program.statics);
            let states = program.shapes.retain(used);
            program.forget_headers();
            // The more states a trim is told of, the later the next one comes. Each costs a major
            // collection, so this padding spaces them out in step with the heap.
            let padding = std::iter::repeat_n(State::ANY, heap.bytes() / BYTES_PER_PADDING_STATE);
            tables.trim(&mut program.cache, states.into_iter().chain(padding));
        } else if cache_is_full {
            tables.trim(&mut program.cache, std::iter::empty());
        }
        Ok(())
    }

    /// Makes room on the stack for `words` more, within the limit on memory.
    #[inline]
    pub fn grow_stack(&mut self, words: usize) -> Result<(), Fault> {
        let stack = &self.machine.roots.stack;
        if stack.capacity() - stack.len() >= words { Ok(()) } else { self.enlarge_stack(words) }
    }

    #[cold]
    fn enlarge_stack(&mut self, words: usize) -> Result<(), Fault> {
        let free_bytes = self.context.options.max_memory.saturating_sub(self.machine.bytes());
        let room = free_bytes / WORD_BYTES;
        if room < words {
            return Err(Fault::Memory);
        }
        // The stack doubles, as far as there is room.
        let stack = &mut self.machine.roots.stack;
        let growth = stack.len().max(LEAST_STACK_GROWTH).min(room);
        stack.try_reserve_exact(growth.max(words)).map_err(|_| Fault::Memory)
    }

    /// The greatest count that a register may hold, as a number. A count stands for as many unary
    /// cells, so it is bounded as they would be.
    #[inline]
    pub fn greatest_count(&self) -> u32 {
        const UNARY_CELL_BYTES: usize = 2 * WORD_BYTES;
        let cells = self.context.options.max_memory / UNARY_CELL_BYTES;
        // One more than the greatest must still fit a word.
        NUMBER + cells.min(NUMBER as usize - 2) as u32
    }
}
