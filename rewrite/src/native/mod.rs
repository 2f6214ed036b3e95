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
mod formula;
mod ir;
mod switch;
mod translate;

use hashbrown::hash_map::Entry;

use self::context::{Activation, Field, Interruption, read, write};
use self::convention::Trampoline;
use self::translate::Settings;
use crate::code::collection::Operation;
use crate::code::{
    Delivery, Function, FunctionId, Instr, NEVER_HOT, NUMBER, Ref, Request, Service, Task,
    WORD_BYTES,
};
use crate::compile::Program;
use crate::executable::{Backend, Jit, unsupported};
use crate::machine::{Fault, Run, Stop};
use crate::options::Engine;

/// Larger functions stay with the interpreter. These bound a frame, on either stack.
const MOST_INSTRUCTIONS: usize = 3000;
const MOST_LIVE: usize = 128;

/// The most bytes of the thread's stack that native calls use before they unwind.
const STACK_BYTES: usize = 224 << 10;
/// The bytes that native code leaves alone, besides half of the rest. They are for the frames that lie
/// beyond its limit, and for the helpers and registered functions that those call.
const STACK_RESERVE: usize = 48 << 10;
/// Where the size of the stack is not known, this much is taken to be left.
const ASSUMED_STACK: usize = 128 << 10;
/// Cranelift gets a stack of its own if the thread has fewer bytes left than this.
const COMPILER_STACK: usize = 1 << 20;

/// What Cranelift allocates to compile a function, in all and for each instruction. It keeps that for
/// the next function.
const COMPILER_BYTES: usize = 1 << 20;
const COMPILER_BYTES_PER_INSTRUCTION: usize = 4 << 10;
/// Native code and its compiler may have one part in so many of the limit on memory.
const MEMORY_SHARE: usize = 4;

/// The most native frames that there can be at once. None is under 16 bytes, and a few, such as a
/// leaf and a stub, may lie beyond the limit on the stack.
const MOST_FRAMES: usize = STACK_BYTES / 16 + 4;

/// Starting Cranelift takes as long as interpreting this many steps.
const WARM_UP: u64 = 150_000;
/// A step with braces takes about as long to interpret as this many others.
const BRACE_COST: u64 = 10;
/// A function that is hot before then asks again after this many entries.
const WARM_UP_COUNTDOWN: i32 = (WARM_UP / 256) as i32;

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

/// About how many machine instructions a function needs, in units of one register instruction.
fn size(function: &Function) -> usize {
    let extra = |instr: &Instr| match instr {
        Instr::Compute { brace, .. } | Instr::Guard { brace, .. } => brace
            .formulas
            .iter()
            .map(|formula| formula.inputs.len() + formula.operations.len())
            .sum(),
        // Each word that is allocated takes a store.
        _ => instr.allocates(),
    };
    function.code.iter().map(|instr| 1 + extra(instr)).sum()
}

/// Whether a function would gain by native code.
fn is_worth_translating(function: &Function) -> bool {
    let has = |wanted: fn(&Instr) -> bool| function.code.iter().any(wanted);
    let calls_host = has(|instr| match instr {
        Instr::Serve { service, .. } => {
            matches!(**service, Service::Host(_) | Service::Collect(_, Operation::Host(_)))
        }
        Instr::Compute { brace, .. } => brace.expression.calls().next().is_some(),
        _ => false,
    });
    // One that needs the driver would unwind at every call. But a reply of the host is most often a
    // leaf, whose normal form is found without the driver.
    let evaluates = has(|instr| matches!(instr, Instr::Ask { request: Request::Evaluate, .. }));
    let always_stops = has(|instr| {
        matches!(instr, Instr::Ask { request: Request::Trace(_), .. } | Instr::Compile)
    });
    !always_stops && (calls_host || !evaluates)
}

/// The bytes of the thread's stack that native code may use from here on; 0 if there are too few.
fn usable_stack() -> usize {
    let remaining = stacker::remaining_stack().unwrap_or(ASSUMED_STACK);
    STACK_BYTES.min(remaining.saturating_sub(STACK_RESERVE) / 2)
}

impl Run<'_> {
    /// Makes native code for a function, or leaves it to the interpreter.
    pub(crate) fn compile_natively(&mut self, id: FunctionId) {
        let engine = self.context.options.engine;
        let cost = if self.machine.program.computes { BRACE_COST } else { 1 };
        let countdown = if engine == Engine::Auto && cost * self.machine.steps_so_far() < WARM_UP {
            WARM_UP_COUNTDOWN
        } else if engine != Engine::Interpret && self.admit(id) && self.compile_on_enough_stack(id)
        {
            self.machine.totals.native_functions += 1;
            0
        } else {
            NEVER_HOT
        };
        self.machine.program.functions[id as usize].countdown = countdown;
    }

    /// Tells whether a function is to have native code, and if so sets aside the memory for that.
    fn admit(&mut self, id: FunctionId) -> bool {
        let machine = &mut *self.machine;
        let function = &machine.program.functions[id as usize];
        let live = most_live(&machine.program, function);
        let size = size(function);
        let is_too_large = live > MOST_LIVE || size > MOST_INSTRUCTIONS;
        if unsupported().is_some() || is_too_large || !is_worth_translating(function) {
            return false;
        }
        // A frame is its live registers and its site.
        let frame_words = machine.jit.frames.len().max(MOST_FRAMES * (live + 1));
        let compiler_bytes =
            machine.jit.compiler_bytes.max(COMPILER_BYTES + COMPILER_BYTES_PER_INSTRUCTION * size);
        let growth = WORD_BYTES * (frame_words - machine.jit.frames.len()) + compiler_bytes
            - machine.jit.compiler_bytes;
        let most = self.context.options.max_memory;
        if machine.jit.bytes() + growth > most / MEMORY_SHARE || machine.bytes() + growth > most / 2
        {
            machine.jit.refusal = Some("the limit on memory leaves no room for it");
            return false;
        }
        if machine.jit.frames.len() < frame_words {
            let Ok(frames) = bytemuck::allocation::try_zeroed_vec(frame_words) else {
                return false;
            };
            machine.jit.frames = frames;
        }
        machine.jit.compiler_bytes = compiler_bytes;
        true
    }

    fn compile_on_enough_stack(&mut self, id: FunctionId) -> bool {
        let is_made =
            stacker::maybe_grow(COMPILER_STACK, 2 * COMPILER_STACK, || self.try_compile(id))
                .is_some();
        if !is_made {
            self.machine.jit.refusal = Some("Cranelift or the system has refused to make it");
        }
        is_made
    }

    /// Makes a function's native code and all that it needs to run, unless some of that cannot be.
    fn try_compile(&mut self, id: FunctionId) -> Option<()> {
        let settings = Settings {
            profile: self.context.options.profile,
            greatest_count: self.greatest_count(),
        };
        let Jit { backend, trampolines, .. } = &mut self.machine.jit;
        let backend = backend.get_or_insert_with(Backend::new).as_mut()?;
        let program = &mut self.machine.program;
        let function = &program.functions[id as usize];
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
    /// unfinished is then on the stack, and the result is the value for the top frame. It is `None` if
    /// the thread's stack is too short, and then nothing has been done.
    pub(crate) fn run_natively(&mut self, id: FunctionId) -> Result<Option<Ref>, Stop> {
        let machine = &mut *self.machine;
        let stack_bytes = usable_stack();
        if stack_bytes == 0 {
            machine.jit.refusal = Some("the thread's stack is too short for it");
            return Ok(None);
        }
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
        let fuel_before = machine.fuel;
        let fields = [
            (Field::Limit, machine.heap.limit),
            (Field::StackLimit, stack_bytes),
            (Field::Frames, frames_end),
            (Field::Next, machine.heap.next),
            (Field::Fuel, machine.fuel as usize),
            (Field::Counts, machine.program.counters.counts.as_mut_ptr() as usize),
            (Field::Attempts, 0),
        ];
        let mut activation = Activation { run: self, interruption: None };
        // SAFETY: the heap starts with room for the fields. The code is a translation of register
        // code, and relies on the same guarantees as the interpreter; the trampoline is for its
        // arity; and `frames` has room for every frame that fits within the stack limit.
        let (value, [next, fuel, frames_start, attempts]) = unsafe {
            for (field, value) in fields {
                write(heap, field, value);
            }
            write(heap, Field::Activation, &raw mut activation as usize);
            let value = std::mem::transmute::<usize, Trampoline>(trampoline)(heap, code, args);
            let results = [Field::Next, Field::Fuel, Field::Frames, Field::Attempts];
            (value as Ref, results.map(|field| read(heap, field)))
        };
        let interruption = activation.interruption;
        let machine = &mut *self.machine;
        machine.heap.next = next;
        machine.fuel = fuel as i64;
        machine.attempts += attempts as u64;
        machine.totals.native_steps += (fuel_before - machine.fuel) as u64 - attempts as u64;
        // Code that calls the general evaluator has no more to learn from that.
        machine.has_detoured = false;
        let unwound_words = (frames_end - frames_start) / WORD_BYTES;
        let taken =
            if unwound_words > 0 { self.take_unwound_frames(unwound_words) } else { Ok(()) };
        match (interruption, taken) {
            (Some(Interruption::Panic(panic)), _) => std::panic::resume_unwind(panic),
            (_, Err(fault)) => Err(fault.into()),
            (Some(Interruption::Stop(stop)), _) => Err(stop),
            (None, _) => Ok(Some(value)),
        }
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
