//! What native code and Rust share while it runs: some fields, and the helper functions.
//!
//! Invariant: the fields fit in the first [`CONTEXT_WORDS`](crate::code::CONTEXT_WORDS) of the heap.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

use cranelift_codegen::ir::MemFlagsData;

use crate::code::brace::Op;
use crate::code::{Instr, Ref, Service};
use crate::machine::{Run, Stop};

/// The 64-bit fields at the start of the heap, which the pinned register points to.
#[derive(Clone, Copy)]
pub(super) enum Field {
    /// The allocation pointer beyond which code unwinds; 0 once it has begun to.
    Limit,
    /// The address below which the thread's stack is too deep. On the way into the trampoline, it is
    /// the bytes that may be used.
    StackLimit,
    /// Frames are written downwards from here, so that they end up outermost first.
    Frames,
    /// The allocation pointer, on the way into and out of Rust.
    Next,
    /// The fuel, on the way into and out of the trampoline.
    Fuel,
    /// The address of the [`Activation`], for the helpers.
    Activation,
    /// The address of the firings by counter, for profiling.
    Counts,
    /// The attempts that have spent fuel.
    Attempts,
}

impl Field {
    /// Its distance in bytes from the start of the heap.
    pub fn offset(self) -> i32 {
        self as i32 * size_of::<u64>() as i32
    }
}

/// No access to memory by native code can trap.
pub(super) const FLAGS: MemFlagsData = MemFlagsData::new().with_notrap();

/// What [`helper`] returns when native code must unwind.
pub(super) const UNWIND: u64 = u64::MAX;
/// What [`operate`] returns when the formula gives up. Giving up is always right, so it does no harm
/// that this can be a result too.
pub(super) const GAVE_UP: u64 = 0x8000_0000_0000_0001;

/// One call of native code from Rust.
pub(super) struct Activation<'r, 'a> {
    pub run: &'r mut Run<'a>,
    /// Why a helper has made native code unwind, if it has and there is more to do than to go on.
    pub interruption: Option<Interruption>,
}

pub(super) enum Interruption {
    Stop(Stop),
    /// A registered function has panicked. That cannot pass through native frames, so it waits here.
    Panic(Box<dyn Any + Send>),
}

pub(super) unsafe fn read(heap: *mut u32, field: Field) -> usize {
    // SAFETY: the caller passes the heap, which starts with room for the fields.
    unsafe { heap.cast::<usize>().add(field as usize).read_unaligned() }
}

pub(super) unsafe fn write(heap: *mut u32, field: Field, value: usize) {
    // SAFETY: as for `read`.
    unsafe { heap.cast::<usize>().add(field as usize).write_unaligned(value) }
}

/// Runs `work` on the machine, with the allocation pointer as native code has it.
#[inline(always)]
unsafe fn in_rust(heap: *mut u32, work: impl FnOnce(&mut Activation<'_, '_>) -> u64) -> u64 {
    // SAFETY: native code runs only within `run_natively`, which has set the fields and does not
    // touch the machine meanwhile.
    unsafe {
        let activation = &mut *(read(heap, Field::Activation) as *mut Activation<'_, '_>);
        activation.run.machine.heap.next = read(heap, Field::Next);
        let result = work(activation);
        write(heap, Field::Next, activation.run.machine.heap.next);
        result
    }
}

/// Does an instruction for native code, which has stored its `count` operands at `operands`. Returns
/// its value, or [`UNWIND`].
pub(super) unsafe extern "C" fn helper(
    heap: *mut u32,
    instr: *const Instr,
    operands: *const Ref,
    count: usize,
) -> u64 {
    // SAFETY: only native code calls this.
    unsafe { with_operands(heap, instr, operands, count, perform) }
}

/// The same for an operation on a collection, which is spared the choice among all instructions.
pub(super) unsafe extern "C" fn collect(
    heap: *mut u32,
    instr: *const Instr,
    operands: *const Ref,
    count: usize,
) -> u64 {
    let perform = |run: &mut Run<'_>, instr: &Instr, args: &[Ref]| match instr {
        Instr::Serve { service, .. } if let Service::Collect(kind, operation) = &**service => {
            run.collect_with(kind, operation, args).map(u64::from)
        }
        _ => Ok(UNWIND),
    };
    // SAFETY: only native code calls this.
    unsafe { with_operands(heap, instr, operands, count, perform) }
}

/// The same for a `Select`. Its value is the address of the code that was selected.
pub(super) unsafe extern "C" fn select(
    heap: *mut u32,
    instr: *const Instr,
    operands: *const Ref,
    count: usize,
) -> u64 {
    let perform = |run: &mut Run<'_>, instr: &Instr, args: &[Ref]| {
        let Instr::Select { transition, .. } = instr else { return Ok(UNWIND) };
        let function = run.select(transition, args);
        let slot = &run.machine.program.functions[function as usize].native;
        Ok(if slot.is_ready() { slot.address() as u64 } else { UNWIND })
    };
    // SAFETY: only native code calls this.
    unsafe { with_operands(heap, instr, operands, count, perform) }
}

#[inline(always)]
unsafe fn with_operands(
    heap: *mut u32,
    instr: *const Instr,
    operands: *const Ref,
    count: usize,
    perform: impl FnOnce(&mut Run<'_>, &Instr, &[Ref]) -> Result<u64, Stop>,
) -> u64 {
    // SAFETY: the instruction lives as long as the code that names it, and the operands are in the
    // caller's frame.
    let (instr, args) = unsafe { (&*instr, std::slice::from_raw_parts(operands, count)) };
    let work = |activation: &mut Activation<'_, '_>| {
        let outcome = catch_unwind(AssertUnwindSafe(|| perform(activation.run, instr, args)));
        activation.interruption = Some(match outcome {
            Ok(Ok(value)) => return value,
            Ok(Err(stop)) => Interruption::Stop(stop),
            Err(panic) => Interruption::Panic(panic),
        });
        UNWIND
    };
    // SAFETY: only native code calls this.
    unsafe { in_rust(heap, work) }
}

#[inline(always)]
fn perform(run: &mut Run<'_>, instr: &Instr, args: &[Ref]) -> Result<u64, Stop> {
    let term = match instr {
        Instr::Serve { service, .. } => run.serve(service, args)?,
        Instr::Ask { request, .. } => run.answer(*request, args)?,
        Instr::Compute { brace, .. } | Instr::Guard { brace, .. } => {
            run.compute(brace, args.len(), |index| args[index])?
        }
        _ => return Ok(UNWIND),
    };
    Ok(term.into())
}

/// Does one operation of a formula for native code. Returns its result, or [`GAVE_UP`].
pub(super) unsafe extern "C" fn operate(
    heap: *mut u32,
    op: *const Op,
    a: u64,
    b: u64,
    c: u64,
) -> u64 {
    // SAFETY: only native code calls this, and the operation lives as long as that code.
    unsafe {
        in_rust(heap, |activation| {
            activation.run.machine.operate(*op, [a, b, c]).ok().flatten().unwrap_or(GAVE_UP)
        })
    }
}
