//! Translates a formula to machine instructions.
//!
//! Each integer comes with the bits that it is known to fit. The sum or the product of two small
//! integers cannot overflow 64 bits, so it needs no test.
//!
//! Invariant: wherever the interpreter's formula would give up, the code goes to the block `give_up`.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Value};
use sapwood_matcher::Float;
use sapwood_syntax::ast::{Binary, Builtin, Type};

use super::context::{FLAGS, GAVE_UP, operate};
use super::convention::word_offset;
use super::ir::IrWriter;
use crate::code::brace::{Brace, Formula, Input, Op, Operation, Scalar, Source};
use crate::code::literal::{PAYLOAD, SCALAR_PAYLOAD, SCALAR_WORDS};
use crate::code::string::CHARACTERS_FIELD;
use crate::code::{LiteralHeaders, NUMBER, NumberMap, Reg, SMALL_ZERO};

/// The bits of a small integer, with its sign.
const SMALL_BITS: u32 = 31;

/// What a slot holds: a word or a float. As an integer it fits so many `bits`, with its sign.
#[derive(Clone, Copy)]
struct Slot {
    value: Value,
    bits: u32,
}

impl Slot {
    fn any(value: Value) -> Self {
        Slot { value, bits: i64::BITS }
    }
}

pub(super) struct FormulaWriter<'f, 'w, 'b> {
    pub ir: &'f mut IrWriter<'w, 'b>,
    pub brace: &'f Brace,
    pub headers: &'f LiteralHeaders,
    /// Whether integers that are not small are handled here too.
    pub takes_wide: bool,
    pub give_up: Block,
}

impl FormulaWriter<'_, '_, '_> {
    /// Computes the result of `formula` over `args`, or goes to `unfit` if they have other types.
    pub fn run(&mut self, formula: &Formula, args: &[Reg], unfit: Block) -> Outcome {
        let mut slots = Vec::new();
        for (&input, &arg) in formula.inputs.iter().zip(args) {
            slots.push(self.unbox(input, arg, unfit));
        }
        for operation in &formula.operations {
            let sources = operation.sources.map(|source| self.source(source, &slots));
            slots.push(self.operation(operation, sources));
        }
        Outcome { slot: self.source(formula.result, &slots), scalar: formula.result_type }
    }

    fn source(&mut self, source: Source, slots: &[Slot]) -> Slot {
        match source {
            Source::Slot(slot) => slots[usize::from(slot)],
            Source::Constant(word) => {
                let word = word as i64;
                let sign_bits = word.leading_zeros().max(word.leading_ones());
                Slot {
                    value: self.ir.builder.ins().iconst(I64, word),
                    bits: i64::BITS + 1 - sign_bits,
                }
            }
        }
    }

    fn unbox(&mut self, input: Input, arg: Reg, unfit: Block) -> Slot {
        let term = self.ir.get(arg);
        let ty = match input.scalar {
            Scalar::Literal(Type::Int) => return self.unbox_integer(input, arg, unfit),
            Scalar::Literal(ty) => ty,
            Scalar::Truth => {
                let ins = |ir: &mut IrWriter<'_, '_>, known: u32| {
                    ir.builder.ins().icmp_imm_u(IntCC::Equal, term, i64::from(known))
                };
                let is_true = ins(self.ir, self.brace.true_term);
                let is_false = ins(self.ir, self.brace.false_term);
                let is_either = self.ir.builder.ins().bor(is_true, is_false);
                self.ir.branch_unless(is_either, unfit);
                return self.truth(is_true);
            }
        };
        if !input.is_certain {
            let is_small = self.ir.is_small(term);
            self.ir.branch(is_small, unfit);
            self.require_type(arg, ty, unfit);
        }
        if ty == Type::Str {
            return Slot::any(term);
        }
        let address = self.ir.address(term);
        Slot::any(self.ir.builder.ins().load(F64, FLAGS, address, word_offset(PAYLOAD)))
    }

    fn unbox_integer(&mut self, input: Input, arg: Reg, unfit: Block) -> Slot {
        let term = self.ir.get(arg);
        let is_small = self.ir.is_small(term);
        let small = self.ir.builder.ins().iadd_imm_s(term, -i64::from(SMALL_ZERO));
        if !self.takes_wide {
            self.ir.branch_unless(is_small, unfit);
            return Slot { value: small, bits: SMALL_BITS };
        }
        let done = self.ir.builder.create_block();
        let value = self.ir.builder.append_block_param(done, I64);
        let wide = self.ir.cold_block();
        self.ir.builder.ins().brif(is_small, done, &[small.into()], wide, &[]);
        self.ir.builder.switch_to_block(wide);
        if !input.is_certain {
            self.require_type(arg, Type::Int, unfit);
        }
        let words = self.ir.load(arg, 1);
        let is_big =
            self.ir.builder.ins().icmp_imm_u(IntCC::NotEqual, words, i64::from(SCALAR_PAYLOAD));
        self.ir.branch(is_big, unfit);
        let address = self.ir.address(term);
        let loaded = self.ir.builder.ins().load(I64, FLAGS, address, word_offset(PAYLOAD));
        self.ir.builder.ins().jump(done, &[loaded.into()]);
        self.ir.builder.switch_to_block(done);
        Slot::any(value)
    }

    /// Goes to `unfit` unless the term in `arg`, which is on the heap, has a usual header of `ty`.
    fn require_type(&mut self, arg: Reg, ty: Type, unfit: Block) {
        let range = self.headers.usual[ty as usize];
        let header = self.ir.header(arg);
        let offset = self.ir.builder.ins().iadd_imm_s(header, -i64::from(range.first));
        let is_within =
            self.ir.builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, offset, i64::from(range.len));
        self.ir.branch_unless(is_within, unfit);
    }

    fn operation(&mut self, operation: &Operation, sources: [Slot; 3]) -> Slot {
        let [a, b, _] = sources;
        let inline = match operation.op {
            Op::Add | Op::Subtract | Op::Multiply => Some(self.checked(operation.op, a, b)),
            Op::Divide | Op::Remainder => Some(self.divide(operation, a, b)),
            Op::ShiftLeft | Op::ShiftRight | Op::Wrapping(Binary::ShiftLeft) => {
                Some(self.shift(operation.op, a, b))
            }
            Op::IntFunction(function) => self.int_function(function, a, b),
            Op::Compare(operator) => {
                let holds = self.ir.builder.ins().icmp(int_condition(operator), a.value, b.value);
                Some(self.truth(holds))
            }
            Op::Len => {
                let address = self.ir.address(a.value);
                let offset = word_offset(CHARACTERS_FIELD as usize);
                let count = self.ir.builder.ins().uload32(FLAGS, address, offset);
                let value = self.ir.builder.ins().iadd_imm_s(count, -i64::from(NUMBER));
                Some(Slot { value, bits: SMALL_BITS })
            }
            Op::Wrapping(_) | Op::And | Op::Or | Op::Xor => Some(self.bitwise(operation.op, a, b)),
            Op::ToFloat => Some(Slot::any(self.ir.builder.ins().fcvt_from_sint(F64, a.value))),
            Op::Truncate | Op::FloatOperator(_) | Op::FloatFunction(_) | Op::CompareFloats(_) => {
                self.on_floats(operation.op, a, b)
            }
            Op::Concat | Op::Slice | Op::Contains | Op::CompareStrings(_) => None,
        };
        inline.unwrap_or_else(|| self.call_rust(&operation.op, sources))
    }

    fn truth(&mut self, flag: Value) -> Slot {
        Slot { value: self.ir.builder.ins().uextend(I64, flag), bits: 2 }
    }

    /// A sum, a difference or a product.
    fn checked(&mut self, op: Op, a: Slot, b: Slot) -> Slot {
        let bits = if op == Op::Multiply { a.bits + b.bits } else { a.bits.max(b.bits) + 1 };
        let ins = self.ir.builder.ins();
        if bits <= i64::BITS {
            let value = match op {
                Op::Add => ins.iadd(a.value, b.value),
                Op::Subtract => ins.isub(a.value, b.value),
                _ => ins.imul(a.value, b.value),
            };
            return Slot { value, bits };
        }
        let (value, overflows) = match op {
            Op::Add => ins.sadd_overflow(a.value, b.value),
            Op::Subtract => ins.ssub_overflow(a.value, b.value),
            _ => ins.smul_overflow(a.value, b.value),
        };
        self.ir.branch(overflows, self.give_up);
        Slot::any(value)
    }

    /// The operations that cannot fail.
    fn bitwise(&mut self, op: Op, a: Slot, b: Slot) -> Slot {
        let ins = self.ir.builder.ins();
        let bits = a.bits.max(b.bits);
        match op {
            Op::And => Slot { value: ins.band(a.value, b.value), bits },
            Op::Or => Slot { value: ins.bor(a.value, b.value), bits },
            Op::Xor => Slot { value: ins.bxor(a.value, b.value), bits },
            Op::Wrapping(Binary::Add) => Slot::any(ins.iadd(a.value, b.value)),
            Op::Wrapping(Binary::Subtract) => Slot::any(ins.isub(a.value, b.value)),
            _ => Slot::any(ins.imul(a.value, b.value)),
        }
    }

    /// The processor would trap at a division by zero, and at that of the least integer by -1.
    fn divide(&mut self, operation: &Operation, a: Slot, b: Slot) -> Slot {
        let is_safe =
            matches!(operation.sources[1], Source::Constant(divisor) if divisor as i64 > 0);
        if !is_safe {
            self.ir.branch_unless(b.value, self.give_up);
            if a.bits == i64::BITS {
                let is_least = self.ir.builder.ins().icmp_imm_s(IntCC::Equal, a.value, i64::MIN);
                self.ir.branch(is_least, self.give_up);
            }
        }
        let ins = self.ir.builder.ins();
        if operation.op == Op::Remainder {
            return Slot { value: ins.srem(a.value, b.value), bits: a.bits.min(b.bits) };
        }
        Slot {
            value: ins.sdiv(a.value, b.value),
            bits: i64::BITS.min(a.bits + u32::from(!is_safe)),
        }
    }

    fn shift(&mut self, op: Op, a: Slot, count: Slot) -> Slot {
        self.require_below(count.value, i64::BITS);
        if op == Op::ShiftRight {
            return Slot { value: self.ir.builder.ins().sshr(a.value, count.value), ..a };
        }
        let value = self.ir.builder.ins().ishl(a.value, count.value);
        if op == Op::ShiftLeft {
            // No bit may be lost.
            let back = self.ir.builder.ins().sshr(value, count.value);
            let has_lost = self.ir.builder.ins().icmp(IntCC::NotEqual, back, a.value);
            self.ir.branch(has_lost, self.give_up);
        }
        Slot::any(value)
    }

    /// Gives up unless `value` is from 0 up to `end`.
    fn require_below(&mut self, value: Value, end: u32) {
        let is_below =
            self.ir.builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, value, i64::from(end));
        self.ir.branch_unless(is_below, self.give_up);
    }

    /// Gives up unless `value` is so related to zero.
    fn require_sign(&mut self, value: Value, relation: IntCC) {
        let holds = self.ir.builder.ins().icmp_imm_s(relation, value, 0);
        self.ir.branch_unless(holds, self.give_up);
    }

    /// The functions of integers that take only a few instructions.
    fn int_function(&mut self, function: Builtin, a: Slot, b: Slot) -> Option<Slot> {
        let count = |value| Slot { value, bits: u8::BITS };
        let bits = a.bits.max(b.bits);
        Some(match function {
            Builtin::Min => Slot { value: self.ir.builder.ins().smin(a.value, b.value), bits },
            Builtin::Max => Slot { value: self.ir.builder.ins().smax(a.value, b.value), bits },
            Builtin::Abs => {
                let value = self.ir.builder.ins().iabs(a.value);
                self.require_sign(value, IntCC::SignedGreaterThanOrEqual);
                Slot { value, bits: i64::BITS.min(bits + 1) }
            }
            Builtin::CountOnes => {
                self.require_sign(a.value, IntCC::SignedGreaterThanOrEqual);
                count(self.ir.builder.ins().popcnt(a.value))
            }
            Builtin::TrailingZeros => {
                self.require_sign(a.value, IntCC::NotEqual);
                count(self.ir.builder.ins().ctz(a.value))
            }
            Builtin::Ilog2 => {
                self.require_sign(a.value, IntCC::SignedGreaterThan);
                let zeros = self.ir.builder.ins().clz(a.value);
                count(self.ir.builder.ins().bxor_imm_u(zeros, i64::from(i64::BITS - 1)))
            }
            Builtin::Signed | Builtin::Unsigned => {
                // The unwanted bits are shifted out at the top, and then the rest are shifted back.
                let all = self.ir.constant(i64::BITS);
                let unwanted = self.ir.builder.ins().isub(all, b.value);
                self.require_below(unwanted, i64::BITS);
                let raised = self.ir.builder.ins().ishl(a.value, unwanted);
                if function == Builtin::Signed {
                    return Some(Slot::any(self.ir.builder.ins().sshr(raised, unwanted)));
                }
                let value = self.ir.builder.ins().ushr(raised, unwanted);
                self.require_sign(value, IntCC::SignedGreaterThanOrEqual);
                Slot::any(value)
            }
            _ => return None,
        })
    }

    /// The operations on floats that the processor has.
    fn on_floats(&mut self, op: Op, a: Slot, b: Slot) -> Option<Slot> {
        let x = self.float(a.value);
        let y = self.float(b.value);
        if op == Op::Truncate {
            let size = self.ir.builder.ins().fabs(x);
            let end = self.ir.builder.ins().f64const(-(i64::MIN as f64));
            let fits = self.ir.builder.ins().fcmp(FloatCC::LessThan, size, end);
            self.ir.branch_unless(fits, self.give_up);
        }
        let ins = self.ir.builder.ins();
        Some(Slot::any(match op {
            Op::Truncate => ins.fcvt_to_sint_sat(I64, x),
            Op::FloatOperator(Binary::Add) => ins.fadd(x, y),
            Op::FloatOperator(Binary::Subtract) => ins.fsub(x, y),
            Op::FloatOperator(Binary::Multiply) => ins.fmul(x, y),
            Op::FloatOperator(Binary::Divide) => ins.fdiv(x, y),
            Op::FloatFunction(Builtin::Abs) => ins.fabs(x),
            Op::FloatFunction(Builtin::Sqrt) => ins.sqrt(x),
            Op::FloatFunction(Builtin::Floor) => ins.floor(x),
            Op::FloatFunction(Builtin::Ceil) => ins.ceil(x),
            Op::CompareFloats(operator) => {
                let holds = ins.fcmp(float_condition(operator), x, y);
                return Some(self.truth(holds));
            }
            _ => return None,
        }))
    }

    /// Has the interpreter's own code do `op`, which lives as long as the native code does.
    fn call_rust(&mut self, op: &Op, sources: [Slot; 3]) -> Slot {
        let mut params = vec![self.ir.pointer(op)];
        params.extend(sources.map(|source| self.word(source.value)));
        let value = self.ir.call_rust(operate as *const (), &params);
        let has_given_up = self.ir.builder.ins().icmp_imm_s(IntCC::Equal, value, GAVE_UP as i64);
        self.ir.branch(has_given_up, self.give_up);
        Slot::any(value)
    }

    fn float(&mut self, value: Value) -> Value {
        self.cast(value, F64)
    }

    fn word(&mut self, value: Value) -> Value {
        self.cast(value, I64)
    }

    /// The same bits at the type `to`.
    fn cast(&mut self, value: Value, to: cranelift_codegen::ir::Type) -> Value {
        if self.ir.builder.func.dfg.value_type(value) == to {
            return value;
        }
        self.ir.builder.ins().bitcast(to, MemFlagsData::new(), value)
    }

    /// The term for the outcome of a formula.
    pub fn term(&mut self, Outcome { slot, scalar }: Outcome) -> Value {
        match scalar {
            Scalar::Truth => {
                let true_term = self.ir.constant(self.brace.true_term);
                let false_term = self.ir.constant(self.brace.false_term);
                self.ir.builder.ins().select(slot.value, true_term, false_term)
            }
            Scalar::Literal(Type::Str) => slot.value,
            Scalar::Literal(Type::Int) => self.integer_term(slot),
            Scalar::Literal(Type::Float) => {
                let float = self.float(slot.value);
                let is_nan = self.ir.builder.ins().fcmp(FloatCC::Unordered, float, float);
                let nan =
                    self.ir.builder.ins().iconst(I64, Float::new(f64::NAN).get().to_bits() as i64);
                let bits = self.word(slot.value);
                let bits = self.ir.builder.ins().select(is_nan, nan, bits);
                self.allocate(bits, &self.headers.floats)
            }
        }
    }

    fn integer_term(&mut self, Slot { value, bits }: Slot) -> Value {
        let small = self.ir.builder.ins().iadd_imm_u(value, i64::from(SMALL_ZERO));
        if bits <= SMALL_BITS {
            return small;
        }
        let from_least = self.ir.builder.ins().iadd_imm_u(value, i64::from(SMALL_ZERO - NUMBER));
        let greatest = i64::from(NUMBER - 1);
        let is_small =
            self.ir.builder.ins().icmp_imm_u(IntCC::UnsignedLessThanOrEqual, from_least, greatest);
        if !self.takes_wide {
            self.ir.branch_unless(is_small, self.give_up);
            return small;
        }
        let done = self.ir.builder.create_block();
        let term = self.ir.builder.append_block_param(done, I64);
        let wide = self.ir.cold_block();
        self.ir.builder.ins().brif(is_small, done, &[small.into()], wide, &[]);
        self.ir.builder.switch_to_block(wide);
        let boxed = self.allocate(value, &self.headers.wide);
        self.ir.builder.ins().jump(done, &[boxed.into()]);
        self.ir.builder.switch_to_block(done);
        term
    }

    /// Puts a number on the heap, without looking at the limit.
    fn allocate(&mut self, bits: Value, headers: &NumberMap) -> Value {
        let header = self.ir.map_number(bits, headers);
        let (term, address) = self.ir.allocate(header, SCALAR_WORDS);
        let words = self.ir.constant(SCALAR_PAYLOAD);
        self.ir.builder.ins().istore32(FLAGS, words, address, word_offset(1));
        self.ir.builder.ins().store(FLAGS, bits, address, word_offset(PAYLOAD));
        term
    }
}

/// The result of a formula, which is no term yet.
#[derive(Clone, Copy)]
pub(super) struct Outcome {
    slot: Slot,
    scalar: Scalar,
}

impl Outcome {
    /// For a truth value: a word that is 0 if it is false.
    pub fn truth(self) -> Value {
        self.slot.value
    }
}

fn int_condition(comparison: Binary) -> IntCC {
    match comparison {
        Binary::Equal => IntCC::Equal,
        Binary::NotEqual => IntCC::NotEqual,
        Binary::Less => IntCC::SignedLessThan,
        Binary::LessOrEqual => IntCC::SignedLessThanOrEqual,
        Binary::Greater => IntCC::SignedGreaterThan,
        _ => IntCC::SignedGreaterThanOrEqual,
    }
}

/// Only `!=` holds of NaN, in Cranelift as in Rust.
fn float_condition(comparison: Binary) -> FloatCC {
    match comparison {
        Binary::Equal => FloatCC::Equal,
        Binary::NotEqual => FloatCC::NotEqual,
        Binary::Less => FloatCC::LessThan,
        Binary::LessOrEqual => FloatCC::LessThanOrEqual,
        Binary::Greater => FloatCC::GreaterThan,
        _ => FloatCC::GreaterThanOrEqual,
    }
}
