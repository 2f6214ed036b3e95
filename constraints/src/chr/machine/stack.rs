//! The registers, the frames of the active constraints, and the constraints that wait to be woken.
//! Under priorities there is only the goal's frame.
//!
//! Invariant: frames lie one above another in the registers, and own consecutive parts of `pending`
//! in the same order.

use super::records::{Handle, Records};
use crate::chr::code::{Code, HEADER, IDENTIFIER, Op, Pc, RECORD, REGISTER};
use crate::unify::Value;

/// Stands for the identifier of an active constraint that is not stored.
pub(super) const UNSTORED: Value = Value::from_word(0);

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Frame {
    /// Where it goes on after a call.
    pub pc: Pc,
    /// Its first register.
    pub base: u32,
    /// The register after its last.
    pub top: u32,
    /// The pending constraints from this place on are woken before the frame returns.
    pub first_pending: u32,
    /// The status of its constraint, when that became active.
    pub status: u32,
    /// The `wakings` in its constraint's header, when that became active or was stored.
    pub wakings: u32,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Stack {
    pub registers: Vec<Value>,
    /// The frame that is running.
    pub frame: Frame,
    /// The frames below it, outermost first.
    callers: Vec<Frame>,
    /// The constraints that bindings have woken. The last becomes active first.
    pub pending: Vec<Handle>,
}

/// Puts a handle into the first registers of a constraint.
#[inline(always)]
pub(super) fn write_handle(registers: &mut [Value], handle: Handle) {
    // Both parts are doubled, so that the collector takes them for small integers.
    registers[RECORD as usize] = Value::from_word(u64::from(handle.record) << 1);
    registers[IDENTIFIER as usize] = Value::from_word(handle.id << 1);
}

impl Stack {
    /// The value of an operand, in the frame that starts at `base`.
    #[inline(always)]
    pub fn get(&self, base: usize, operand: Value) -> Value {
        match operand.index(REGISTER) {
            Some(register) => self.registers[base + register as usize],
            None => operand,
        }
    }

    /// The constraint whose registers start at `first`.
    #[inline]
    pub fn handle(&self, first: usize) -> Handle {
        let record = (self.registers[first + RECORD as usize].word() >> 1) as u32;
        let id = self.registers[first + IDENTIFIER as usize].word() >> 1;
        Handle { id, record }
    }

    /// Copies a stored constraint into the registers from `first` on.
    #[inline(always)]
    pub fn load(&mut self, records: &Records, record: u32, first: usize, arity: usize) {
        let registers = &mut self.registers[first..first + HEADER as usize + arity];
        let (handle, args) = records.handle_and_args(record, arity);
        write_handle(registers, handle);
        // A copy of a known length needs no call.
        match (&mut registers[HEADER as usize..], args) {
            ([a], &[x]) => *a = x,
            ([a, b], &[x, y]) => {
                *a = x;
                *b = y;
            }
            ([a, b, c], &[x, y, z]) => {
                *a = x;
                *b = y;
                *c = z;
            }
            (registers, args) => registers.copy_from_slice(args),
        }
    }

    /// Makes sure that the registers below `top` exist.
    #[inline]
    pub fn reserve(&mut self, top: usize) {
        if self.registers.len() < top {
            self.registers.resize(top, UNSTORED);
        }
    }

    /// Starts a frame above the running one, which will go on at `return_pc`.
    #[inline]
    pub fn push_frame(&mut self, return_pc: usize) {
        self.callers.push(Frame { pc: return_pc as Pc, ..self.frame });
        self.frame.base = self.frame.top;
        self.frame.first_pending = self.pending.len() as u32;
    }

    /// Returns to the frame below, and says where it goes on.
    #[inline]
    pub fn pop_frame(&mut self) -> usize {
        self.frame = self.callers.pop().unwrap_or_default();
        self.frame.pc as usize
    }

    /// Takes the next constraint that the running frame must wake.
    #[inline]
    pub fn pop_pending(&mut self) -> Option<Handle> {
        if self.pending.len() > self.frame.first_pending as usize {
            self.pending.pop()
        } else {
            None
        }
    }

    /// Whether a frame's constraint is alive, and has not been woken since. One that was woken has
    /// been through all its occurrences in another frame.
    #[inline]
    pub fn is_still_active(&self, frame: &Frame, records: &Records) -> bool {
        let active = self.handle(frame.base as usize);
        records.is_alive(active) && records.header(active.record).wakings == frame.wakings
    }

    /// The registers of all frames.
    pub fn live_registers(&mut self) -> &mut [Value] {
        &mut self.registers[..self.frame.top as usize]
    }

    /// Drops the frames that would only return, and the removed constraints that wait to be woken.
    pub fn compact(&mut self, code: &Code, records: &Records) {
        let mut frames = std::mem::take(&mut self.callers);
        frames.push(self.frame);
        let mut top = 0;
        let mut kept_pending = 0;
        let mut first_pending = 0;
        for (depth, frame) in frames.iter().enumerate() {
            let above = frames.get(depth + 1);
            let end = above.map_or(self.pending.len(), |above| above.first_pending as usize);
            for place in frame.first_pending as usize..end {
                if records.is_alive(self.pending[place]) {
                    self.pending[kept_pending] = self.pending[place];
                    kept_pending += 1;
                }
            }
            let is_caller = above.is_some();
            if is_caller && resumes_at(code, frame.pc) && !self.is_still_active(frame, records) {
                // `first_pending` stays, so the frame above takes over what this one had to wake.
                continue;
            }
            // The frame stays, and slides down over those that were dropped.
            let base = top;
            top += frame.top - frame.base;
            self.registers.copy_within(frame.base as usize..frame.top as usize, base as usize);
            self.callers.push(Frame { base, top, first_pending, ..*frame });
            first_pending = kept_pending as u32;
        }
        self.pending.truncate(kept_pending);
        self.pop_frame();
    }

    pub fn bytes(&self) -> usize {
        let registers = self.frame.top as usize * size_of::<Value>();
        registers + size_of_val(&self.callers[..]) + size_of_val(&self.pending[..])
    }
}

/// Whether the code at `pc` has nothing left of its body, and so leads straight to [`Op::Resume`].
fn resumes_at(code: &Code, mut pc: Pc) -> bool {
    while let Op::Jump { to } = code.ops[pc as usize] {
        pc = to;
    }
    matches!(code.ops[pc as usize], Op::Resume)
}
