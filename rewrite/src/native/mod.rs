//! Native code for hot functions, made with Cranelift.
//!
//! Native functions call one another on the machine's stack, with values in registers, and keep no
//! record for the collector. When one needs the driver (the nursery is full, the stack is deep, a
//! callee has no code) it *unwinds*: it writes its frame in the interpreter's form and returns, and
//! so does each caller, which sees the allocation pointer beyond the limit.
//!
//! Say that `f` has called `g`, which has called `h`, and `h` finds the nursery full:
//!
//! ```text
//! thread's stack    frames, written downwards    what happens
//! f g h             . . .                        h writes its frame and sets the limit to 0
//! f g               . . h                        g sees that after its call, and writes its frame
//! f                 . g h                        so does f
//!                   f g h                        the frames go onto the machine's stack
//! ```
//!
//! The driver then collects the heap, and the interpreter resumes `h`, and later `g` and `f`.
//!
//! Invariant: while native code runs, the heap does not move and no code is dropped.

#![allow(unsafe_code)]

mod context;
mod switch;
mod translate;

use std::sync::atomic::Ordering;

use self::context::{Field, STACK, read, write};
use crate::code::{Delivery, Function, FunctionId, Instr, NUMBER, Ref, Task};
use crate::executable::{Backend, Jit};
use crate::machine::{Fault, Run};
use crate::options::Engine;

/// Larger functions stay with the interpreter. These bound a frame, on either stack.
const MOST_INSTRUCTIONS: usize = 3000;
const MOST_LIVE: usize = 128;

/// Starting Cranelift takes as long as interpreting this many steps.
const WARM_UP: u64 = 150_000;

type Trampoline = unsafe extern "C" fn(heap: *mut u32, code: usize, args: *const u32) -> u64;

fn callees(function: &Function) -> impl Iterator<Item = FunctionId> {
    function.code.iter().filter_map(|instr| match instr {
        Instr::Call { function, .. } | Instr::TailCall { function, .. } => Some(*function),
        _ => None,
    })
}

impl Run<'_> {
    /// Makes native code for a function, or leaves it to the interpreter.
    pub(crate) fn compile_natively(&mut self, id: FunctionId) {
        if self.context.options.engine == Engine::Auto && self.machine.steps_so_far() < WARM_UP {
            self.machine.program.functions[id as usize].countdown = (WARM_UP / 64) as i32;
            return;
        }
        let done =
            self.context.options.engine != Engine::Interpret && self.try_compile(id).is_some();
        self.machine.totals.native += usize::from(done);
        self.machine.program.functions[id as usize].countdown = if done { 0 } else { i32::MAX };
    }

    fn try_compile(&mut self, id: FunctionId) -> Option<()> {
        let settings = translate::Settings {
            profile: self.context.options.profile,
            greatest_count: self.greatest_count(),
        };
        let (Jit { backend, trampolines, frames }, program) =
            (&mut self.machine.jit, &mut self.machine.program);
        let backend = backend.get_or_insert_with(Backend::new).as_mut()?;
        let function = &program.functions[id as usize];
        let arities = callees(function)
            .chain([id])
            .map(|callee| program.functions[callee as usize].arity as usize);
        let sites = function
            .code
            .iter()
            .filter_map(|instr| instr.site().map(|site| program.sites[site].live.len()));
        let widest = arities.chain(sites).max().unwrap_or(0);
        // It would unwind at every call.
        let asks =
            function.code.iter().any(|instr| matches!(instr, Instr::Ask { .. } | Instr::Compile));
        let built: usize = function.code.iter().map(Instr::allocates).sum();
        if function.code.len() + built > MOST_INSTRUCTIONS || widest > MOST_LIVE || asks {
            return None;
        }
        // No native frame is under 16 bytes, and a leaf and a stub may lie beyond the limit.
        let room = (STACK / 16 + 4) * (widest + 1);
        if frames.len() < room {
            *frames = bytemuck::allocation::try_zeroed_vec(room).ok()?;
        }
        if let hashbrown::hash_map::Entry::Vacant(entry) = trampolines.entry(function.arity) {
            translate::trampoline(backend, function.arity);
            entry.insert(backend.finish()?);
        }
        for callee in callees(function).filter(|&callee| callee != id).collect::<Vec<_>>() {
            // Even a callee that has code needs its stub, for when an edit withdraws that.
            if program.functions[callee as usize].native.stub.is_none() {
                translate::function(backend, program, callee, None);
                let slot = &mut program.functions[callee as usize].native;
                slot.stub = Some(backend.finish()?);
                if !slot.is_ready() {
                    slot.withdraw();
                }
            }
        }
        translate::function(backend, program, id, Some(settings));
        let (code, address) = backend.finish()?;
        let slot = &mut program.functions[id as usize].native;
        slot.address.store(address, Ordering::Relaxed);
        slot.code = Some(code);
        Some(())
    }

    /// Calls a function's native code on the parameters in its registers. Whatever it left
    /// unfinished is then on the stack, and the result is the value for the top frame.
    pub(crate) fn run_natively(&mut self, id: FunctionId) -> Result<Ref, Fault> {
        let machine = &mut *self.machine;
        let function = &machine.program.functions[id as usize];
        if let (Task::Apply(_, Delivery::Hole), [.., cell, field]) =
            (&function.task, &function.regs[..function.arity as usize])
        {
            // Only the first hole of a native loop can be in an old cell.
            machine.heap.remember(cell + (field - NUMBER));
        }
        let (code, args) =
            (function.native.address.load(Ordering::Relaxed), function.regs.as_ptr());
        let (heap, end) =
            (machine.heap.words.as_mut_ptr(), machine.jit.frames.as_mut_ptr_range().end);
        let trampoline = machine.jit.trampolines[&function.arity].1;
        let fields = [
            (Field::Limit, machine.heap.limit),
            (Field::Frames, end as usize),
            (Field::Next, machine.heap.next),
            (Field::Fuel, machine.fuel as usize),
            (Field::Counts, machine.program.counters.counts.as_mut_ptr() as usize),
            (Field::Run, &raw mut *self as usize),
        ];
        // SAFETY: the heap starts with room for the fields. The code is a translation of register
        // code, and relies on the same guarantees as the interpreter; the trampoline is for its
        // arity; and `frames` has room for every frame that fits within the stack limit.
        let (value, unwound) = unsafe {
            fields.into_iter().for_each(|(field, value)| write(heap, field, value));
            let value = std::mem::transmute::<usize, Trampoline>(trampoline)(heap, code, args);
            (self.machine.heap.next, self.machine.fuel) =
                (read(heap, Field::Next), read(heap, Field::Fuel) as i64);
            (value as Ref, (end as usize - read(heap, Field::Frames)) / 4)
        };
        if unwound > 0 {
            self.grow_stack(unwound)?;
            let frames = &self.machine.jit.frames;
            self.machine.roots.stack.extend_from_slice(&frames[frames.len() - unwound..]);
            // Unwinding costs several interpreted calls, so its cause should get code sooner.
            let program = &mut self.machine.program;
            let function = &mut program.functions
                [program.sites[frames[frames.len() - 1] - NUMBER].function as usize];
            function.countdown = (function.countdown - 8).max(0);
        }
        Ok(value)
    }
}
