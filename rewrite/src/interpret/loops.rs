//! Runs the turns of a short [`Loop`] in Rust, as decoding would be most of their cost.
//!
//! Invariant: it makes just the reads and writes of the function's own instructions, and ends at the
//! start of a turn, so that the code can take over.

use super::memory::{Registers, Words};
use crate::code::loops::{Descent, REPEAT_COUNT, REPEATED_TERM};
use crate::code::{ConstantResults, Loop, NUMBER};

/// What the turns work on. The interpreter takes `fuel` and `turns_left` back afterwards.
pub(super) struct LoopRunner {
    pub heap: Words,
    pub regs: Registers,
    /// The firings by counter, and what one firing adds to them.
    pub counts: *mut u64,
    pub weight: u64,
    pub greatest_count: u32,
    pub fuel: i64,
    /// How many more turns there may be before the function is hot.
    pub turns_left: u32,
}

impl LoopRunner {
    /// Takes turns until the code would leave the loop, or must stop for the driver.
    #[inline(always)]
    pub unsafe fn run(&mut self, inner: &Loop) {
        match inner {
            Loop::Descent(descent) => self.descend(*descent),
            Loop::Iterate(results) => self.iterate(results),
        }
    }

    #[inline(always)]
    unsafe fn descend(&mut self, descent: Descent) {
        let Descent { cursors: [left, right], counter, steps, tally } = descent;
        let LoopRunner { heap, regs, .. } = *self;
        // The turn that would count too far is left to the code, which reports it.
        let room = match tally {
            Some(tally) => self.greatest_count.saturating_sub(regs.get(tally)),
            None => u32::MAX,
        };
        let most_turns = self.turns_left.min(room);
        let mut turns = 0;
        let mut left_term = regs.get(left.parameter);
        let mut right_term = regs.get(right.parameter);
        while left.headers.contains(heap.header(left_term))
            && right.headers.contains(heap.header(right_term))
            && turns < most_turns
            && self.fuel >= i64::from(steps)
        {
            left_term = heap.field(left_term, left.field);
            right_term = heap.field(right_term, right.field);
            turns += 1;
            self.fuel -= i64::from(steps);
        }
        regs.set(left.parameter, left_term);
        regs.set(right.parameter, right_term);
        if let Some(tally) = tally {
            regs.set(tally, regs.get(tally) + turns);
        }
        *self.counts.add(counter as usize) += self.weight * u64::from(turns);
        self.turns_left -= turns;
    }

    #[inline(always)]
    unsafe fn iterate(&mut self, results: &ConstantResults) {
        let mut term = self.regs.get(REPEATED_TERM);
        // The count is a number, so `NUMBER` alone is its zero.
        let mut count = self.regs.get(REPEAT_COUNT);
        while count != NUMBER && self.turns_left > 0 {
            let header = |term| self.heap.header(term);
            let cell = results.table.get(|_| term, header);
            if cell == ConstantResults::MISS || self.fuel < ConstantResults::steps(cell) {
                break;
            }
            *self.counts.add(results.counters.get(|_| term, header) as usize) += self.weight;
            self.fuel -= ConstantResults::steps(cell);
            term = ConstantResults::term(cell);
            count -= 1;
            self.turns_left -= 1;
        }
        self.regs.set(REPEATED_TERM, term);
        self.regs.set(REPEAT_COUNT, count);
    }
}
