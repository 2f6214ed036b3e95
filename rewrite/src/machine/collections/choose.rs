//! Picks the next attempt to rewrite a collection at its root, from the states of its elements.
//!
//! Invariant: an attempt is passed over only if it cannot succeed. So the first rule that applies is
//! the one that fires, and rules for elements that are not there cost nothing.

use crate::code::collection::{Collection, PENDING, SETTLED};
use crate::code::rope::{Cursor, Entry};
use crate::code::{FunctionId, Ref};
use crate::compile::MOST_SUMMED_UP;
use crate::machine::state::{Machine, Run};

impl Run<'_> {
    /// The function of the first attempt from `from` on that may succeed at `term`. If there is none,
    /// the term is settled, and the function leaves it as it is.
    #[inline(never)]
    pub(crate) fn choose(&mut self, kind: &Collection, from: u32, term: Ref) -> FunctionId {
        let heap = &self.machine.heap;
        if kind.owns(&heap.words, term) && heap.pending(term) != SETTLED {
            let is_long = kind.is_hereditary && heap.length(term) > kind.few as usize;
            let found = if is_long {
                self.choose_by_log(kind, from, term)
            } else {
                self.choose_by_states(kind, from, term)
            };
            if let Some(function) = found {
                return function;
            }
            // The empty collection is a constant, which outlives the rules.
            if term != kind.empty {
                self.machine.heap.words[term as usize + PENDING] = SETTLED;
            }
        }
        self.machine.program.attempts(self.context, kind.symbol).end
    }

    /// The function that rewrites the bag of two terms.
    #[inline(always)]
    pub(crate) fn choose_for_pair(&mut self, kind: &Collection, a: Ref, b: Ref) -> FunctionId {
        let Machine { program, heap, .. } = &mut *self.machine;
        let headers =
            [program.shapes.header(&heap.words, a), program.shapes.header(&heap.words, b)];
        let [in_order, reversed] = program.pair_functions(self.context, kind, headers);
        if in_order == reversed || self.store().compare(a, b).is_le() { in_order } else { reversed }
    }

    #[inline]
    fn choose_by_states(&mut self, kind: &Collection, from: u32, term: Ref) -> Option<FunctionId> {
        let Machine { program, heap, .. } = &mut *self.machine;
        if heap.length(term) > MOST_SUMMED_UP {
            return program.attempts(self.context, kind.symbol).whole(from);
        }
        let mut headers = [0; MOST_SUMMED_UP];
        let mut cursor = Cursor::new(heap.elements(term), 0);
        while let Some(Entry { element, copies }) = cursor.next(&heap.words) {
            let header = program.shapes.header(&heap.words, element);
            (cursor.index - copies as usize..cursor.index)
                .for_each(|index| headers[index] = header);
        }
        program.first_fitting(self.context, kind, &headers[..cursor.index], from)
    }

    fn choose_by_log(&mut self, kind: &Collection, mut from: u32, term: Ref) -> Option<FunctionId> {
        let Machine { program, heap, .. } = &mut *self.machine;
        if !kind.is_unordered {
            return program.attempts(self.context, kind.symbol).pending(from);
        }
        let log = heap.log(term);
        loop {
            let step = heap.progress(term, from);
            if heap.ropes().len(log) - step.count > MOST_SUMMED_UP {
                break;
            }
            // The attempts on this step of the stairs have only a few elements left to start from.
            let mut least = program.attempts(self.context, kind.symbol).first_unanchored(from);
            let mut cursor = Cursor::new(log, step.count);
            while let Some(Entry { element, .. }) = cursor.next(&heap.words) {
                let header = program.shapes.header(&heap.words, element);
                least = least.min(program.first_anchored(self.context, kind, header, from));
            }
            let count = program.attempts(self.context, kind.symbol).pending_count();
            if least < step.bound as u32 || step.bound >= count {
                from = least;
                break;
            }
            from = step.bound as u32;
        }
        program.attempts(self.context, kind.symbol).pending(from)
    }
}
