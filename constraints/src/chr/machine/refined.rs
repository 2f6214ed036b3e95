//! Registers and frames: calls and wakings in the refined order.
//!
//! Invariant: both are on explicit stacks, and a frame whose constraint is removed is used again for
//! the last goal of the body.

use std::ops::Range;

use super::index::Key;
use super::records::Handle;
use super::{Frame, Machine};
use crate::chr::code::{CURSOR, HEADER, Pc, REGISTER};
use crate::unify::Value;

/// In place of the identifier of an active constraint that is not stored.
pub(super) const UNSTORED: Value = Value::from_word(0);

/// Both words are kept as small integers, which the collector passes by.
#[inline(always)]
fn set_handle(registers: &mut [Value], handle: Handle) {
    (registers[0], registers[1]) =
        (Value::from_word(u64::from(handle.at) << 1), Value::from_word(handle.id << 1));
}

impl Machine {
    #[inline(always)]
    pub(super) fn get(&self, base: usize, operand: Value) -> Value {
        match operand.index(REGISTER) {
            Some(register) => self.registers[base + register as usize],
            None => operand,
        }
    }

    /// The constraint whose registers start here.
    #[inline]
    pub(super) fn handle(&self, at: usize) -> Handle {
        Handle {
            at: (self.registers[at].word() >> 1) as u32,
            id: self.registers[at + 1].word() >> 1,
        }
    }

    #[inline(always)]
    pub(super) fn load(&mut self, record: u32, to: usize, arity: usize) {
        let registers = &mut self.registers[to..to + HEADER as usize + arity];
        let (handle, args) = self.records.open(record, arity);
        set_handle(registers, handle);
        match (&mut registers[HEADER as usize..], args) {
            ([a], &[x]) => *a = x,
            ([a, b], &[x, y]) => (*a, *b) = (x, y),
            ([a, b, c], &[x, y, z]) => (*a, *b, *c) = (x, y, z),
            (to, args) => to.copy_from_slice(args),
        }
    }

    #[inline]
    pub(super) fn reserve(&mut self, top: usize) {
        if self.registers.len() < top {
            self.registers.resize(top, UNSTORED);
        }
    }

    /// Calls `then` with the values of a key's operands.
    #[inline(always)]
    pub(super) fn with_key<T>(
        &mut self,
        parts: &[Value],
        then: impl FnOnce(&mut Self, &[Value]) -> T,
    ) -> T {
        let base = self.frame.base as usize;
        let mut part = |operand| self.graph.resolve(self.get(base, operand));
        match *parts {
            [] => then(self, &[]),
            [only] => {
                let key = [part(only)];
                then(self, &key)
            }
            _ => {
                let key: Key = parts.iter().map(|&operand| part(operand)).collect();
                then(self, &key)
            }
        }
    }

    /// A cursor at the newest constraint with this key, if there is any.
    #[inline(never)]
    pub(super) fn cursor(&mut self, index: u32, keys: &[Value]) -> Option<Value> {
        let ring = self.with_key(keys, |this, key| this.lookup(index, key))?;
        Some(self.agenda.rings.prev(ring))
            .filter(|&last| last != ring)
            .map(|last| Value::tagged(CURSOR, last))
    }

    /// Puts a new constraint's arguments above the frame, after room for a header. Returns its
    /// status, and where they are.
    #[inline(always)]
    pub(super) fn introduce(&mut self, predicate: u32, args: &[Value]) -> (u32, Range<usize>) {
        let (base, first) = (self.frame.base as usize, (self.frame.top + HEADER) as usize);
        let known = &self.heads.predicates[predicate as usize];
        let registers = known.registers as usize;
        self.stats.static_assertions += u64::from(known.in_static_rule);
        self.stats.dynamic_assertions += u64::from(known.in_dynamic_rule);
        self.reserve(first + registers.max(args.len()));
        for (at, &arg) in (first..).zip(args) {
            self.registers[at] = self.graph.resolve(self.get(base, arg));
        }
        let args = first..first + args.len();
        (self.heads.classify(&mut self.graph, predicate, &self.registers[args.clone()]), args)
    }

    /// Starts a frame above this one, which goes on at `pc`.
    #[inline]
    pub(super) fn push_frame(&mut self, pc: usize) {
        self.frames.push(Frame { pc: pc as Pc, ..self.frame });
        (self.frame.base, self.frame.floor) = (self.frame.top, self.pending.len() as u32);
    }

    /// Makes a new constraint active, and returns its code. With no `back`, it takes this frame.
    #[inline(never)]
    pub(super) fn call(&mut self, predicate: u32, args: &[Value], back: Option<usize>) -> usize {
        let (status, args) = self.introduce(predicate, args);
        match back {
            Some(pc) => self.push_frame(pc),
            None => {
                for (to, from) in ((self.frame.base + HEADER) as usize..).zip(args) {
                    self.registers[to] = self.registers[from];
                }
            }
        }
        self.registers[self.frame.base as usize + 1] = UNSTORED;
        self.frame.top = self.frame.base + self.heads.predicates[predicate as usize].registers;
        self.frame.status = status;
        self.heads.statuses[status as usize].next[0] as usize
    }

    /// Stores the active constraint.
    #[inline(never)]
    pub(super) fn keep(&mut self, arity: usize) {
        let first = (self.frame.base + HEADER) as usize;
        let handle = self.store(self.frame.status, first..first + arity);
        set_handle(&mut self.registers[self.frame.base as usize..], handle);
        self.frame.wakings = self.records.header(handle.at).wakings;
    }

    /// Whether a frame's constraint is alive, and has not been through its occurrences anew.
    #[inline]
    pub(super) fn is_still_active(&self, frame: &Frame) -> bool {
        let active = self.handle(frame.base as usize);
        self.records.is_alive(active) && self.records.header(active.at).wakings == frame.wakings
    }

    /// Wakes the frame's next pending constraint in its place, or else returns to the frame below.
    #[inline(never)]
    pub(super) fn leave(&mut self) -> usize {
        while self.pending.len() > self.frame.floor as usize {
            let Some(handle) = self.pending.pop().filter(|&h| self.records.is_alive(h)) else {
                continue;
            };
            let mut header = self.records.header(handle.at);
            header.wakings = header.wakings.checked_add(1).unwrap_or(1);
            self.records.set(handle.at, header);
            let status = &self.heads.statuses[header.status as usize];
            let (predicate, pc) =
                (&self.heads.predicates[status.predicate as usize], status.next[0]);
            let (top, arity) = (self.frame.base + predicate.registers, predicate.arity);
            self.frame =
                Frame { top, status: header.status, wakings: header.wakings, ..self.frame };
            self.reserve(top as usize);
            self.load(handle.at, self.frame.base as usize, arity);
            self.stats.wakes += 1;
            return pc as usize;
        }
        self.frame = self.frames.pop().unwrap_or_default();
        self.frame.pc as usize
    }
}
