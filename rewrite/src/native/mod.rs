//! Native code for hot functions, made with Cranelift.
//!
//! Native functions call one another on the thread's stack, with values in registers, and keep no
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
mod convention;
mod ir;
mod switch;
mod translate;

use hashbrown::hash_map::Entry;

use self::context::{Field, STACK_BYTES, read, write};
use self::convention::Trampoline;
use self::translate::Settings;
use crate::code::{
    Delivery, Function, FunctionId, Instr, NEVER_HOT, NUMBER, Ref, Task, WORD_BYTES,
};
use crate::compile::Program;
use crate::executable::{Backend, Jit};
use crate::machine::{Fault, Run};
use crate::options::Engine;

/// Larger functions stay with the interpreter. These bound a frame, on either stack.
const MOST_INSTRUCTIONS: usize = 3000;
const MOST_LIVE: usize = 128;

/// The most native frames that there can be at once. None is under 16 bytes, and a few, such as a
/// leaf and a stub, may lie beyond the limit on the stack.
const MOST_FRAMES: usize = STACK_BYTES / 16 + 4;

/// Starting Cranelift takes as long as interpreting this many steps.
const WARM_UP: u64 = 150_000;
/// A function that is hot before then asks again after this many entries.
const WARM_UP_COUNTDOWN: i32 = (WARM_UP / 64) as i32;

/// Unwinding costs about as much as this many interpreted calls.
const UNWINDING_COST: i32 = 8;

/// The functions that `function` calls by name, with repeats.
fn callees(function: &Function) -> impl Iterator<Item = FunctionId> {
    function.code.iter().filter_map(|instr| match instr {
        Instr::Call { function, .. } | Instr::TailCall { function, .. } => Some(*function),
        _ => None,
    })
}

/// The most registers that a frame saves, when `function` or the stub of a callee unwinds.
fn most_live(program: &Program, function: &Function) -> usize {
    let at_callees = callees(function).map(|id| program.functions[id as usize].arity as usize);
    let sites = function.code.iter().filter_map(Instr::site);
    let at_sites = sites.map(|site| program.sites[site].live.len());
    at_callees.chain(at_sites).fold(function.arity as usize, usize::max)
}

/// Whether a function is small enough for native code, and would gain by it.
fn is_worth_translating(function: &Function) -> bool {
    let code = &function.code;
    // One that asks the driver would unwind at every call.
    let asks = code.iter().any(|instr| matches!(instr, Instr::Ask { .. } | Instr::Compile));
    // Each word that is allocated takes a store.
    let stores: usize = code.iter().map(Instr::allocates).sum();
    !asks && code.len() + stores <= MOST_INSTRUCTIONS
}

impl Run<'_> {
    /// Makes native code for a function, or leaves it to the interpreter.
    pub(crate) fn compile_natively(&mut self, id: FunctionId) {
        let engine = self.context.options.engine;
        let countdown = if engine == Engine::Auto && self.machine.steps_so_far() < WARM_UP {
            WARM_UP_COUNTDOWN
        } else if engine != Engine::Interpret && self.try_compile(id).is_some() {
            self.machine.totals.native_functions += 1;
            0
        } else {
            NEVER_HOT
        };
        self.machine.program.functions[id as usize].countdown = countdown;
    }

    /// Makes a function's native code and all that it needs to run, unless some of that cannot be.
    fn try_compile(&mut self, id: FunctionId) -> Option<()> {
        let settings = Settings {
            profile: self.context.options.profile,
            greatest_count: self.greatest_count(),
        };
        let Jit { backend, trampolines, frames } = &mut self.machine.jit;
        let backend = backend.get_or_insert_with(Backend::new).as_mut()?;
        let program = &mut self.machine.program;
        let function = &program.functions[id as usize];
        let live = most_live(program, function);
        if live > MOST_LIVE || !is_worth_translating(function) {
            return None;
        }
        // A frame is its live registers and its site.
        let room = MOST_FRAMES * (live + 1);
        if frames.len() < room {
            *frames = bytemuck::allocation::try_zeroed_vec(room).ok()?;
        }
        if let Entry::Vacant(entry) = trampolines.entry(function.arity) {
            entry.insert(convention::trampoline(backend, function.arity)?);
        }
        let others: Vec<_> = callees(function).filter(|&callee| callee != id).collect();
        for callee in others {
            // Even a callee that has code needs its stub, for when an edit withdraws that.
            if !program.functions[callee as usize].native.has_stub() {
                let stub = translate::stub(backend, program, callee)?;
                program.functions[callee as usize].native.set_stub(stub);
            }
        }
        let code = translate::function(backend, program, id, settings)?;
        program.functions[id as usize].native.set_code(code);
        Some(())
    }

    /// Calls a function's native code on the parameters in its registers. Whatever it left
    /// unfinished is then on the stack, and the result is the value for the top frame.
    pub(crate) fn run_natively(&mut self, id: FunctionId) -> Result<Ref, Fault> {
        let machine = &mut *self.machine;
        let function = &machine.program.functions[id as usize];
        if let Task::Apply(_, Delivery::Hole) = function.task
            && let [.., cell, field] = function.regs[..function.arity as usize]
        {
            // Native code remembers no holes, as only the first of a loop can be in an old cell.
            machine.heap.remember(cell + (field - NUMBER));
        }
        let code = function.native.address();
        let args = function.regs.as_ptr();
        let trampoline = machine.jit.trampolines[&function.arity].address();
        let heap = machine.heap.words.as_mut_ptr();
        let frames_end = machine.jit.frames.as_mut_ptr_range().end as usize;
        let fields = [
            (Field::Limit, machine.heap.limit),
            (Field::Frames, frames_end),
            (Field::Next, machine.heap.next),
            (Field::Fuel, machine.fuel as usize),
            (Field::Counts, machine.program.counters.counts.as_mut_ptr() as usize),
            (Field::Run, &raw mut *self as usize),
        ];
        let frames_start;
        // SAFETY: the heap starts with room for the fields. The code is a translation of register
        // code, and relies on the same guarantees as the interpreter; the trampoline is for its
        // arity; and `frames` has room for every frame that fits within the stack limit.
        let value = unsafe {
            for (field, value) in fields {
                write(heap, field, value);
            }
            let value = std::mem::transmute::<usize, Trampoline>(trampoline)(heap, code, args);
            self.machine.heap.next = read(heap, Field::Next);
            self.machine.fuel = read(heap, Field::Fuel) as i64;
            frames_start = read(heap, Field::Frames);
            value as Ref
        };
        let unwound_words = (frames_end - frames_start) / WORD_BYTES;
        if unwound_words > 0 {
            self.take_unwound_frames(unwound_words)?;
        }
        Ok(value)
    }

    /// Moves the frames that native code has written, which are so many words, onto the stack.
    #[inline]
    fn take_unwound_frames(&mut self, words: usize) -> Result<(), Fault> {
        self.grow_stack(words)?;
        let frames = &self.machine.jit.frames;
        self.machine.roots.stack.extend_from_slice(&frames[frames.len() - words..]);
        // The top frame began the unwinding. If that was for lack of code, it should get some sooner.
        let program = &mut self.machine.program;
        let top_site = frames[frames.len() - 1] - NUMBER;
        let cause = &mut program.functions[program.sites[top_site].function as usize];
        cause.countdown = (cause.countdown - UNWINDING_COST).max(0);
        Ok(())
    }
}
