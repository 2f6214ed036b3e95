//! Frees all that the live store does not need: terms, prefixes, buckets, watches, history and
//! finished frames.
//!
//! Invariant: the next collection is due when memory has doubled, so that growth pays for it.

use sapwood_base::Slab;
use sapwood_base::slab::NONE;

use super::index::Index;
use super::wake::Watch;
use super::{Frame, Instance, Machine, Prefix};
use crate::chr::code::{CURSOR, Code, Op};
use crate::unify::Value;

/// The least growth between two collections, in bytes.
const SLACK: usize = 1 << 20;

impl Machine {
    /// The memory in use, garbage included.
    pub(super) fn bytes(&self) -> usize {
        let stack = size_of_val(&self.frames[..]) + size_of_val(&self.pending[..]);
        let tables = self.indexes.iter().map(Index::bytes).sum::<usize>()
            + self.history.len() * size_of::<Instance>();
        (self.graph.bytes() + self.records.bytes() + self.agenda.bytes())
            + (self.watches.bytes() + self.suspensions.bytes())
            + (stack + self.frame.top as usize * size_of::<Value>() + tables)
    }

    pub(super) fn collect(&mut self, code: &Code) {
        self.stats.collections += 1;
        self.compact_stack(code);
        let records = &self.records;
        let alive = |prefix: &Prefix| prefix.is_alive(records);
        let registers = &mut self.registers[..self.frame.top as usize];
        for register in registers.iter_mut() {
            if let Some(gap) = register.index(CURSOR) {
                *register = Value::tagged(CURSOR, self.agenda.rings.resolve(gap));
            }
        }
        self.agenda.clean(alive);
        let cursors = registers.iter().filter_map(|register| register.index(CURSOR));
        cursors.for_each(|gap| self.agenda.rings.pin(gap));
        self.history.retain(|instance| instance.1.iter().all(|&handle| records.is_alive(handle)));
        for at in 0..self.suspensions.bound() as u32 {
            if self.suspensions[at].stamp != 0
                && !self.suspensions[at].prefix.is_alive(&self.records)
            {
                self.take_suspension(at);
            }
        }

        let mut marks = self.graph.begin_collection();
        for index in &mut self.indexes {
            index.sweep(|ring| self.agenda.rings.free_if_idle(ring), |part| marks.keep(part));
        }
        self.records.advise();
        let stored =
            self.records.iter(|status| self.heads.arity(status)).flat_map(|(_, args)| args);
        let named = self.variables.iter().map(|(_, value)| value);
        let held = self.registers[..self.frame.top as usize].iter().chain(&code.constants);
        stored.chain(named).chain(held).for_each(|&value| marks.keep(value));
        let (mut graph, mut kept) = (std::mem::take(&mut self.graph), Slab::default());
        let mut list: Vec<Watch> = Vec::new();
        graph.collect(marks, |mut next| {
            while next != NONE {
                list.extend(Some(self.watches[next].0).filter(|&watch| self.is_current(watch)));
                next = self.watches[next].1;
            }
            list.sort_unstable();
            list.dedup();
            list.drain(..).fold(NONE, |next, watch| kept.insert((watch, next)))
        });
        (self.graph, self.watches) = (graph, kept);

        // Vacant places are swept too, so the peak must be paid for as well as what is alive.
        let live = self.bytes();
        self.stats.memory = self.stats.memory.max(live);
        let due = (live + live.max(SLACK)).max(self.stats.memory);
        self.threshold = due.min(self.options.max_memory).max(live + live / 8);
    }

    /// Drops the frames that would only return, and the removed constraints that wait to be woken.
    fn compact_stack(&mut self, code: &Code) {
        let mut frames = std::mem::take(&mut self.frames);
        frames.push(self.frame);
        let (mut top, mut waiting, mut floor) = (0, 0, 0);
        for (at, frame) in frames.iter().enumerate() {
            let above = frames.get(at + 1);
            for at in frame.floor as usize..above.map_or(self.pending.len(), |f| f.floor as usize) {
                self.pending[waiting] = self.pending[at];
                waiting += usize::from(self.records.is_alive(self.pending[at]));
            }
            let mut pc = frame.pc as usize;
            while let Some(&Op::Jump { to }) = code.ops.get(pc).filter(|_| above.is_some()) {
                pc = to as usize;
            }
            let resumes = above.is_some() && matches!(code.ops[pc], Op::Resume);
            // The frame above takes over what a dropped one still has to wake.
            if !resumes || self.is_still_active(frame) {
                self.registers.copy_within(frame.base as usize..frame.top as usize, top as usize);
                let (base, size) = (top, frame.top - frame.base);
                top += size;
                self.frames.push(Frame { base, top, floor, ..*frame });
                floor = waiting as u32;
            }
        }
        self.pending.truncate(waiting);
        self.frame = self.frames.pop().unwrap_or_default();
    }
}
