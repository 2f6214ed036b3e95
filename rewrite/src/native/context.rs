//! What native code and Rust share while it runs: some fields, and one helper function.
//!
//! Invariant: the fields fit in the first [`CONTEXT_WORDS`](crate::code::CONTEXT_WORDS) of the heap.

use cranelift_codegen::ir::MemFlagsData;
use smallvec::SmallVec;

use crate::code::{Instr, Ref};
use crate::machine::Run;

/// The 64-bit fields at the start of the heap, which the pinned register points to.
#[derive(Clone, Copy)]
pub(super) enum Field {
    /// The allocation pointer beyond which code unwinds; 0 once it has begun to.
    Limit,
    /// The address below which the thread's stack is too deep.
    StackLimit,
    /// Frames are written downwards from here, so that they end up outermost first.
    Frames,
    /// The allocation pointer, on the way into and out of Rust.
    Next,
    /// The fuel, on the way into and out of the trampoline.
    Fuel,
    /// The address of the [`Run`], for the helper.
    Run,
    /// The address of the firings by counter, for profiling.
    Counts,
}

impl Field {
    /// Its distance in bytes from the start of the heap.
    pub fn offset(self) -> i32 {
        self as i32 * size_of::<u64>() as i32
    }
}

/// No access to memory by native code can trap.
pub(super) const FLAGS: MemFlagsData = MemFlagsData::new().with_notrap();

/// The bytes of the thread's stack that native calls may use before they unwind.
pub(super) const STACK_BYTES: usize = 224 << 10;

/// What the helper returns when the interpreter must do the instruction again.
pub(super) const AGAIN: u64 = u64::MAX;

pub(super) unsafe fn read(heap: *mut u32, field: Field) -> usize {
    // SAFETY: the caller passes the heap, which starts with room for the fields.
    unsafe { heap.cast::<usize>().add(field as usize).read_unaligned() }
}

pub(super) unsafe fn write(heap: *mut u32, field: Field, value: usize) {
    // SAFETY: as for `read`.
    unsafe { heap.cast::<usize>().add(field as usize).write_unaligned(value) }
}

/// Does a `Serve` or a `Select` for native code, which has stored the operands at `operands`.
/// Returns the value of the service, or the address of the code that was selected, or [`AGAIN`].
pub(super) unsafe extern "C" fn helper(
    heap: *mut u32,
    instr: *const Instr,
    operands: *const u32,
) -> u64 {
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
            Instr::Select { transition, args, .. } => {
                let function = run.select(transition, &operands(args.len()));
                let slot = &run.machine.program.functions[function as usize].native;
                if slot.is_ready() { slot.address() as u64 } else { AGAIN }
            }
            _ => AGAIN,
        }
    }
}
