//! Runs a formula for the interpreter, and does for native code the operations that it has no
//! instructions for.
//!
//! Invariant: `None` means that the formula gives up. No term moves.

use sapwood_matcher::Float;
use sapwood_matcher::arithmetic::operators::{accepts, float_function, float_operator};
use sapwood_matcher::arithmetic::{integer_function, primitive};
use sapwood_syntax::ast::{Binary, Type};

use super::heap::NoRoom;
use super::state::Machine;
use crate::code::brace::{Brace, Formula, Input, MOST_SLOTS, Op, Operation, Scalar, Source};
use crate::code::string::Text;
use crate::code::{Ref, literal, small_term, small_value};

/// The slots of the formula that is running.
pub(crate) struct Slots(Box<[u64; MOST_SLOTS]>);

impl Default for Slots {
    fn default() -> Self {
        Slots(Box::new([0; MOST_SLOTS]))
    }
}

impl Slots {
    #[inline(always)]
    fn get(&self, source: Source) -> u64 {
        match source {
            Source::Slot(slot) => self.0[usize::from(slot)],
            Source::Constant(bits) => bits,
        }
    }

    /// No formula has more slots than a byte can number.
    #[inline(always)]
    fn set(&mut self, slot: usize, bits: u64) {
        self.0[usize::from(slot as u8)] = bits;
    }
}

impl Machine {
    /// The term that `brace` yields over the terms `operand` gives, if one of its formulas can tell.
    #[inline(always)]
    pub(super) fn run_formulas(
        &mut self,
        brace: &Brace,
        operand: impl Fn(usize) -> Ref,
    ) -> Result<Option<Ref>, NoRoom> {
        'formulas: for formula in &brace.formulas {
            for (slot, &input) in formula.inputs.iter().enumerate() {
                let Some(bits) = self.unbox(brace, input, operand(slot)) else {
                    continue 'formulas;
                };
                self.slots.set(slot, bits);
            }
            return self.run_formula(brace, formula);
        }
        Ok(None)
    }

    #[inline(always)]
    fn run_formula(&mut self, brace: &Brace, formula: &Formula) -> Result<Option<Ref>, NoRoom> {
        for (slot, Operation { op, sources }) in (formula.inputs.len()..).zip(&formula.operations) {
            let a = self.slots.get(sources[0]);
            let b = self.slots.get(sources[1]);
            let result = match on_integers(*op, a as i64, b as i64) {
                Some(result) => result as u64,
                None => match self.operate(*op, [a, b, self.slots.get(sources[2])])? {
                    Some(result) => result,
                    None => return Ok(None),
                },
            };
            self.slots.set(slot, result);
        }
        let bits = self.slots.get(formula.result);
        let Some(headers) = &self.program.shapes.literals else { return Ok(None) };
        let (headers, bits) = match formula.result_type {
            Scalar::Truth => {
                return Ok(Some(if bits == 0 { brace.false_term } else { brace.true_term }));
            }
            Scalar::Literal(Type::Str) => return Ok(Some(bits as Ref)),
            Scalar::Literal(Type::Int) if let Some(term) = small_term(bits as i64) => {
                return Ok(Some(term));
            }
            Scalar::Literal(Type::Int) => {
                self.has_detoured = true;
                (&headers.wide, bits)
            }
            Scalar::Literal(Type::Float) => {
                (&headers.floats, Float::new(f64::from_bits(bits)).get().to_bits())
            }
        };
        self.heap.allocate(&literal::encode_scalar(headers.get(bits), bits)).map(Some)
    }

    /// The word for a slot, if `term` is what `input` asks for.
    #[inline(always)]
    fn unbox(&mut self, brace: &Brace, input: Input, term: Ref) -> Option<u64> {
        let ty = match (input.scalar, small_value(term)) {
            (Scalar::Literal(Type::Int), Some(value)) => return Some(value as u64),
            (_, Some(_)) => return None,
            (Scalar::Truth, _) if term == brace.true_term => return Some(1),
            (Scalar::Truth, _) => return if term == brace.false_term { Some(0) } else { None },
            (Scalar::Literal(ty), None) => ty,
        };
        let words = &self.heap.words[term as usize..];
        let headers = self.program.shapes.literals.as_ref()?;
        if !input.is_certain && !headers.usual[ty as usize].contains(words[0]) {
            return None;
        }
        self.has_detoured |= ty == Type::Int;
        if ty == Type::Str { Some(term.into()) } else { literal::scalar(literal::payload(words)) }
    }

    /// Does any operation that [`on_integers`] does not.
    #[inline]
    pub fn operate(&mut self, op: Op, [a, b, c]: [u64; 3]) -> Result<Option<u64>, NoRoom> {
        let (x, y) = (f64::from_bits(a), f64::from_bits(b));
        let narrow = |value: i128| i64::try_from(value).ok().map(|value| value as u64);
        let words = &self.heap.words;
        let bytes = |term: u64| Text::at(words, term as Ref).as_bytes(words);
        Ok(match op {
            Op::IntFunction(function) => {
                integer_function(function, (a as i64).into(), (b as i64).into()).and_then(narrow)
            }
            Op::ToFloat => Some((a as i64 as f64).to_bits()),
            Op::Truncate => primitive::truncate(x).and_then(narrow),
            Op::FloatOperator(operator) => float_operator(operator, x, y).map(f64::to_bits),
            Op::FloatFunction(function) => float_function(function, x, y).map(f64::to_bits),
            Op::CompareFloats(operator) => Some(accepts(operator, x.partial_cmp(&y)).into()),
            Op::Len => Some(Text::at(words, a as Ref).characters as u64),
            Op::Concat => self.concat(a as Ref, b as Ref)?.map(u64::from),
            Op::Slice => self.slice(a as Ref, b as i64, c as i64)?.map(u64::from),
            // In UTF-8, bytes match and are ordered as their characters are.
            Op::Contains => Some(memchr::memmem::find(bytes(a), bytes(b)).is_some().into()),
            Op::CompareStrings(operator) => {
                Some(accepts(operator, bytes(a).partial_cmp(bytes(b))).into())
            }
            _ => None,
        })
    }
}

/// The result of an operator on integers or truth values, if it is one and that fits.
#[inline(always)]
fn on_integers(op: Op, a: i64, b: i64) -> Option<i64> {
    let count = || u32::try_from(b).ok().filter(|&count| count < i64::BITS);
    match op {
        Op::Add => a.checked_add(b),
        Op::Subtract => a.checked_sub(b),
        Op::Multiply => a.checked_mul(b),
        Op::Divide => a.checked_div(b),
        Op::Remainder => a.checked_rem(b),
        // No bit may be lost.
        Op::ShiftLeft => Some(a << count()?).filter(|shifted| shifted >> b == a),
        Op::ShiftRight => Some(a >> count()?),
        Op::Wrapping(Binary::Add) => Some(a.wrapping_add(b)),
        Op::Wrapping(Binary::Subtract) => Some(a.wrapping_sub(b)),
        Op::Wrapping(Binary::Multiply) => Some(a.wrapping_mul(b)),
        Op::Wrapping(_) => Some(a << count()?),
        Op::And => Some(a & b),
        Op::Or => Some(a | b),
        Op::Xor => Some(a ^ b),
        Op::Compare(operator) => Some(accepts(operator, a.partial_cmp(&b)).into()),
        _ => None,
    }
}
