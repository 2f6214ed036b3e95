//! Native code for hot functions, made with Cranelift.
//!
//! Native functions call one another on the machine's stack, with values in registers, and keep no
//! record for the collector. When one needs the driver (the nursery is full, the stack is deep, a
//! callee has no code) it *unwinds*: it writes its frame in the interpreter's form and returns, and
//! so does each caller, which sees the allocation pointer beyond the limit.
//!
//! Invariant: while native code runs, the heap does not move and no code is dropped.

#![allow(unsafe_code)]

mod switch;
mod translate;

use std::sync::atomic::{AtomicUsize, Ordering};

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::FunctionBuilderContext;
use hashbrown::HashMap;
use memmap2::{Mmap, MmapMut};
use smallvec::SmallVec;

use crate::Engine;
use crate::code::{Delivery, Function, FunctionId, Instr, NUMBER, Ref, Task};
use crate::machine::{Fault, Run};

/// The 64-bit fields at the start of the heap, which the pinned register points to.
#[derive(Clone, Copy)]
enum Field {
    /// The allocation pointer beyond which code unwinds; 0 once it has begun to.
    Limit,
    StackLimit,
    /// Frames are written downwards from here, so that they end up outermost first.
    Frames,
    Next,
    Fuel,
    Run,
    Counts,
}

/// The bytes of the thread's stack that native calls may use before they unwind.
const STACK: usize = 224 << 10;
/// Larger functions stay with the interpreter. These bound a frame, on either stack.
const MOST_INSTRUCTIONS: usize = 3000;
const MOST_LIVE: usize = 128;

/// Starting Cranelift takes as long as interpreting this many steps.
const WARM_UP: u64 = 150_000;

/// What a helper returns when the interpreter must do the instruction again.
const AGAIN: u64 = u64::MAX;

/// Where callers find a function's code. It has a fixed address, so that code can come and go.
#[derive(Default)]
pub(crate) struct Slot {
    address: Box<AtomicUsize>,
    code: Option<Mmap>,
    /// Code that only unwinds, for as long as there is no other.
    stub: Option<(Mmap, usize)>,
}

impl Slot {
    #[inline]
    pub fn is_ready(&self) -> bool {
        self.code.is_some()
    }

    pub fn withdraw(&mut self) {
        self.address.store(self.stub.as_ref().map_or(0, |stub| stub.1), Ordering::Relaxed);
        self.code = None;
    }
}

struct Backend {
    isa: OwnedTargetIsa,
    context: cranelift_codegen::Context,
    builder: FunctionBuilderContext,
    /// Where in its page the next function starts. If all started alike they would compete for the
    /// same sets of the instruction cache.
    colour: usize,
}

type Trampoline = unsafe extern "C" fn(heap: *mut u32, code: usize, args: *const u32) -> u64;

#[derive(Default)]
pub(crate) struct Jit {
    /// `Some(None)` where there is no back end.
    backend: Option<Option<Backend>>,
    /// The way in from Rust, by arity.
    trampolines: HashMap<u32, (Mmap, usize)>,
    frames: Vec<u32>,
}

impl Backend {
    fn new() -> Option<Self> {
        // Elsewhere Cranelift has no pinned register, or we no way to flush the instruction cache.
        if !cfg!(any(target_arch = "x86_64", all(target_arch = "aarch64", target_os = "linux"))) {
            return None;
        }
        let mut flags = settings::builder();
        let verify = if cfg!(debug_assertions) { "true" } else { "false" };
        for (name, value) in [
            ("opt_level", "speed"),
            ("enable_pinned_reg", "true"),
            ("preserve_frame_pointers", "true"),
            ("enable_verifier", verify),
            ("unwind_info", "false"),
            // Sapwood is no sandbox: tables are as trusted as the rules.
            ("enable_table_access_spectre_mitigation", "false"),
        ] {
            flags.set(name, value).ok()?;
        }
        let isa = cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()?;
        Some(Backend {
            isa,
            context: cranelift_codegen::Context::new(),
            builder: FunctionBuilderContext::new(),
            colour: 0,
        })
    }

    /// Compiles the function in `context`, and returns its memory and its address.
    fn finish(&mut self) -> Option<(Mmap, usize)> {
        let compiled = self.context.compile(&*self.isa, &mut ControlPlane::default());
        debug_assert!(compiled.is_ok(), "{:?}", compiled.as_ref().err());
        let compiled = compiled.ok().filter(|compiled| compiled.buffer.relocs().is_empty())?;
        let (bytes, start) = (compiled.code_buffer(), self.colour);
        self.colour = (start + bytes.len().next_multiple_of(64)) % 4096;
        let mut memory = MmapMut::map_anon(start + bytes.len()).ok()?;
        memory[start..].copy_from_slice(bytes);
        let memory = memory.make_exec().ok()?;
        #[cfg(target_arch = "aarch64")]
        {
            unsafe extern "C" {
                fn __clear_cache(start: *const u8, end: *const u8);
            }
            // SAFETY: the range is that of the mapping.
            unsafe { __clear_cache(memory.as_ptr(), memory.as_ptr_range().end) };
        }
        let address = memory.as_ptr() as usize + start;
        Some((memory, address))
    }
}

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
            self.machine.program.functions[id as usize].heat = (WARM_UP / 64) as i32;
            return;
        }
        let done =
            self.context.options.engine != Engine::Interpret && self.try_compile(id).is_some();
        self.machine.totals.native += usize::from(done);
        self.machine.program.functions[id as usize].heat = if done { 0 } else { i32::MAX };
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
            .filter_map(|instr| instr.clone().site().map(|site| program.sites[*site].live.len()));
        let widest = arities.chain(sites).max().unwrap_or(0);
        // It would unwind at every call.
        let asks =
            function.code.iter().any(|instr| matches!(instr, Instr::Ask { .. } | Instr::Compile));
        let built: usize = function.code.iter().map(Instr::words).sum();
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
            (Field::Counts, machine.program.counts.as_mut_ptr() as usize),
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
            function.heat = (function.heat - 8).max(0);
        }
        Ok(value)
    }
}

unsafe fn read(heap: *mut u32, field: Field) -> usize {
    // SAFETY: the caller passes the heap, which starts with room for the fields.
    unsafe { heap.cast::<usize>().add(field as usize).read_unaligned() }
}

unsafe fn write(heap: *mut u32, field: Field, value: usize) {
    // SAFETY: as for `read`.
    unsafe { heap.cast::<usize>().add(field as usize).write_unaligned(value) }
}

/// Does a `Serve` or a `Select` for native code, which has stored the operands at `operands`.
unsafe extern "C" fn helper(heap: *mut u32, instr: *const Instr, operands: *const u32) -> u64 {
    // SAFETY: native code runs only within `run_natively`, which has set the fields and does not
    // touch the machine meanwhile. The instruction lives as long as the code that names it.
    unsafe {
        let run = &mut *(read(heap, Field::Run) as *mut Run<'_>);
        let operands = |count: usize| {
            SmallVec::<[Ref; 8]>::from_slice(std::slice::from_raw_parts(operands, count))
        };
        match &*instr {
            Instr::Serve { service, args, .. } => {
                run.machine.heap.next = read(heap, Field::Next);
                let result = run.serve(service, &operands(args.len()));
                write(heap, Field::Next, run.machine.heap.next);
                result.map_or(AGAIN, u64::from)
            }
            Instr::Select { former, args, .. } => {
                let function = run.select(former, &operands(args.len()));
                let slot = &run.machine.program.functions[function as usize].native;
                if slot.is_ready() { slot.address.load(Ordering::Relaxed) as u64 } else { AGAIN }
            }
            _ => AGAIN,
        }
    }
}
