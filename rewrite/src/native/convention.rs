//! How native functions are called, by one another and from Rust.
//!
//! A native function takes the allocation pointer, the fuel and its parameters. It returns its value,
//! the allocation pointer and the fuel. All of these are 64 bits wide.
//!
//! Invariant: from the trampoline's entry to its exit, the pinned register holds the heap's address.

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{AbiParam, Inst, InstBuilder, Signature, Value};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::FunctionBuilder;

use super::context::{FLAGS, Field};
use crate::code::WORD_BYTES;
use crate::executable::{Backend, MachineCode};

/// Calls the native function at `code` on the words at `args`, and returns its value.
pub(super) type Trampoline =
    unsafe extern "C" fn(heap: *mut u32, code: usize, args: *const u32) -> u64;

/// The allocation pointer and the fuel, which every native function takes and returns.
const STATE_VALUES: usize = 2;

fn signature(call_conv: CallConv, params: usize, returns: usize) -> Signature {
    Signature {
        params: vec![AbiParam::new(I64); params],
        returns: vec![AbiParam::new(I64); returns],
        call_conv,
    }
}

/// The signature of a native function with so many parameters.
pub(super) fn native_signature(arity: usize) -> Signature {
    signature(CallConv::Tail, STATE_VALUES + arity, 1 + STATE_VALUES)
}

/// The signature of a [`Trampoline`] or a helper: so many words to one, as C passes them.
pub(super) fn c_signature(call_conv: CallConv, params: usize) -> Signature {
    signature(call_conv, params, 1)
}

/// The distance in bytes of the word with this index.
pub(super) fn word_offset(index: usize) -> i32 {
    (index * WORD_BYTES) as i32
}

/// What a native function has returned.
pub(super) struct Returned {
    pub value: Value,
    pub next: Value,
    pub fuel: Value,
}

impl Returned {
    pub fn by(builder: &FunctionBuilder<'_>, call: Inst) -> Self {
        let results = builder.inst_results(call);
        Returned { value: results[0], next: results[1], fuel: results[2] }
    }
}

/// Makes the [`Trampoline`] for functions with so many parameters.
pub(super) fn trampoline(backend: &mut Backend, arity: u32) -> Option<MachineCode> {
    backend.define(c_signature(backend.isa.default_call_conv(), 3), |builder, params| {
        let [heap, code, words] = [params[0], params[1], params[2]];
        // To Rust the pinned register is an ordinary one, which a callee must preserve.
        let saved = builder.ins().get_pinned_reg(I64);
        builder.ins().set_pinned_reg(heap);
        // The limit is not taken from the address of a Rust local, as a sanitiser may keep those
        // off the stack.
        let top = builder.ins().get_stack_pointer(I64);
        let depth = builder.ins().load(I64, FLAGS, heap, Field::StackLimit.offset());
        let limit = builder.ins().isub(top, depth);
        builder.ins().store(FLAGS, limit, heap, Field::StackLimit.offset());

        let next = builder.ins().load(I64, FLAGS, heap, Field::Next.offset());
        let fuel = builder.ins().load(I64, FLAGS, heap, Field::Fuel.offset());
        let mut args = vec![next, fuel];
        for index in 0..arity as usize {
            args.push(builder.ins().uload32(FLAGS, words, word_offset(index)));
        }
        let callee = builder.import_signature(native_signature(arity as usize));
        let call = builder.ins().call_indirect(callee, code, &args);

        let returned = Returned::by(builder, call);
        builder.ins().store(FLAGS, returned.next, heap, Field::Next.offset());
        builder.ins().store(FLAGS, returned.fuel, heap, Field::Fuel.offset());
        builder.ins().set_pinned_reg(saved);
        builder.ins().return_(&[returned.value]);
    })
}
