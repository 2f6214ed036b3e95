//! Turns a brace into formulas over machine words.
//!
//! The patterns give some operands their types, and the operators give others theirs. Where the type
//! is still open, as in `{?a < ?b}`, there is one formula for integers and one for floats.
//!
//! Invariant: the types here are only a guess at what will come. A formula tests those that are not
//! certain.

use sapwood_matcher::Key;
use sapwood_matcher::arithmetic::{Expression, Part, Step, Types, wrapping_parts};
use sapwood_syntax::ast::{Binary, Builtin, Type, Unary};

use super::terms::TermEmitter;
use crate::code::brace::{Formula, Input, MOST_SLOTS, Op, Operation, Scalar, Source};

const INT: Scalar = Scalar::Literal(Type::Int);
const FLOAT: Scalar = Scalar::Literal(Type::Float);
const STR: Scalar = Scalar::Literal(Type::Str);

/// The order in which an open type is chosen, for each of the two formulas.
const PREFERENCES: [[Types; 4]; 2] = [
    [Types::INT, Types::FLOAT, Types::STR, Types::BOOL],
    [Types::FLOAT, Types::STR, Types::INT, Types::BOOL],
];

/// The formulas for `brace`, whose variables may have the types `known`. `wanted` is what it must yield.
pub(super) fn formulas(
    terms: &mut TermEmitter<'_>,
    brace: &Expression,
    known: &[Types],
    wanted: Types,
) -> Box<[Formula]> {
    // A slot holds a step or an input, and each input has a step that needs no slot of its own.
    if brace.steps().len() > MOST_SLOTS {
        return Box::default();
    }
    let mut formulas = Vec::new();
    for preference in PREFERENCES {
        let formula = choose_types(brace, known, wanted, preference)
            .and_then(|(parts, inputs)| translate(terms, &parts, inputs));
        formulas.extend(formula);
    }
    formulas.dedup();
    formulas.into()
}

/// Gives each variable one type, unless the brace has no value whatever they are.
fn choose_types<'e>(
    brace: &'e Expression,
    known: &[Types],
    wanted: Types,
    preference: [Types; 4],
) -> Option<(Vec<Part<'e>>, Vec<Input>)> {
    let mut types = known.to_vec();
    let mut parts = brace.narrow(wanted, &mut types, |_| true);
    let mut inputs = Vec::new();
    for variable in 0..types.len() {
        let choice = preference.into_iter().find(|&choice| types[variable].meets(choice))?;
        if types[variable] != choice {
            types[variable] = choice;
            parts = brace.narrow(wanted, &mut types, |_| true);
        }
        inputs.push(Input { scalar: scalar_of(choice)?, is_certain: known[variable] == choice });
    }
    if parts.last()?.types == Types::NONE { None } else { Some((parts, inputs)) }
}

fn scalar_of(types: Types) -> Option<Scalar> {
    if types == Types::BOOL { Some(Scalar::Truth) } else { types.literal().map(Scalar::Literal) }
}

/// The formula for `parts`, unless one of them has no operation.
fn translate(
    terms: &mut TermEmitter<'_>,
    parts: &[Part<'_>],
    inputs: Vec<Input>,
) -> Option<Formula> {
    let mut line = Line { inputs: inputs.len(), operations: Vec::new() };
    // For each part: where its value is, and what that means.
    let mut values: Vec<(Source, Scalar)> = Vec::new();
    for (part, may_wrap) in parts.iter().zip(wrapping_parts(parts, i64::BITS)) {
        let operands: Vec<_> = part.operands.iter().map(|&operand| values[operand]).collect();
        values.push(match *part.step {
            Step::Int(ref value) => (Source::Constant(value.to_i64()? as u64), INT),
            Step::Float(value) => (Source::Constant(value.get().to_bits()), FLOAT),
            Step::Bool(value) => (Source::Constant(value.into()), Scalar::Truth),
            Step::Str(ref text) => {
                (Source::Constant(terms.literal_term(Key::Str(text)).into()), STR)
            }
            Step::Variable(index) => (Source::Slot(index as u8), inputs[index as usize].scalar),
            Step::Unary(operator) => line.unary(operator, operands[0], may_wrap)?,
            Step::Binary(operator) => line.binary(operator, operands[0], operands[1], may_wrap)?,
            Step::Builtin(function) => line.builtin(function, &operands)?,
            Step::Argument(_) | Step::Call(_) | Step::Skip(..) => return None,
        });
    }
    let (result, result_type) = values.pop()?;
    Some(Formula { inputs: inputs.into(), operations: line.operations.into(), result, result_type })
}

/// The operations of a formula so far.
struct Line {
    inputs: usize,
    operations: Vec<Operation>,
}

impl Line {
    /// Adds an operation on at least one source, and returns its slot.
    fn push(&mut self, op: Op, sources: &[Source]) -> Option<Source> {
        let slot = u8::try_from(self.inputs + self.operations.len()).ok()?;
        let sources = std::array::from_fn(|index| *sources.get(index).unwrap_or(&sources[0]));
        self.operations.push(Operation { op, sources });
        Some(Source::Slot(slot))
    }

    /// Each unary operator is a binary one with a constant.
    fn unary(
        &mut self,
        operator: Unary,
        operand: (Source, Scalar),
        may_wrap: bool,
    ) -> Option<(Source, Scalar)> {
        let (source, scalar) = operand;
        let (operator, constant) = match (operator, source, scalar) {
            (Unary::Negate, Source::Constant(bits), INT) => {
                return Some((Source::Constant((bits as i64).checked_neg()? as u64), INT));
            }
            (Unary::Negate, _, INT) => (Binary::Subtract, 0),
            (Unary::Negate, _, FLOAT) => (Binary::Multiply, (-1.0f64).to_bits()),
            (Unary::Not, _, INT) => (Binary::BitXor, u64::MAX),
            (Unary::Not, _, Scalar::Truth) => (Binary::BitXor, 1),
            _ => return None,
        };
        self.binary(operator, (Source::Constant(constant), scalar), operand, may_wrap)
    }

    /// Both operands of `&&` and `||` are computed. If the second has no value the formula gives up,
    /// and the general evaluator then spares it.
    fn binary(
        &mut self,
        operator: Binary,
        (left, scalar): (Source, Scalar),
        (right, right_scalar): (Source, Scalar),
        may_wrap: bool,
    ) -> Option<(Source, Scalar)> {
        use Binary::{Add, Divide, Multiply, Remainder, ShiftLeft, Subtract};
        let op = match (scalar, operator) {
            _ if scalar != right_scalar => return None,
            (FLOAT, _) if operator.is_comparison() => Op::CompareFloats(operator),
            (STR, _) if operator.is_comparison() => Op::CompareStrings(operator),
            _ if operator.is_comparison() => Op::Compare(operator),
            (FLOAT, Add | Subtract | Multiply | Divide | Remainder) => Op::FloatOperator(operator),
            (INT, Add | Subtract | Multiply | ShiftLeft) if may_wrap => Op::Wrapping(operator),
            (INT, Add) => Op::Add,
            (INT, Subtract) => Op::Subtract,
            (INT, Multiply) => Op::Multiply,
            (INT, Divide) => Op::Divide,
            (INT, Remainder) => Op::Remainder,
            (INT, ShiftLeft) => Op::ShiftLeft,
            (INT, Binary::ShiftRight) => Op::ShiftRight,
            (INT | Scalar::Truth, Binary::BitAnd) | (Scalar::Truth, Binary::And) => Op::And,
            (INT | Scalar::Truth, Binary::BitOr) | (Scalar::Truth, Binary::Or) => Op::Or,
            (INT | Scalar::Truth, Binary::BitXor) => Op::Xor,
            _ => return None,
        };
        let result = if operator.is_comparison() { Scalar::Truth } else { scalar };
        Some((self.push(op, &[left, right])?, result))
    }

    fn builtin(
        &mut self,
        function: Builtin,
        operands: &[(Source, Scalar)],
    ) -> Option<(Source, Scalar)> {
        let (mut sources, scalars): (Vec<_>, Vec<_>) = operands.iter().copied().unzip();
        let (op, result) = match (function, &scalars[..]) {
            (Builtin::Int, [INT]) | (Builtin::Float, [FLOAT]) => return Some(operands[0]),
            (Builtin::Int, [FLOAT]) => (Op::Truncate, INT),
            (Builtin::Float, [INT]) => (Op::ToFloat, FLOAT),
            (Builtin::Pow, [FLOAT, INT]) => {
                sources[1] = self.push(Op::ToFloat, &sources[1..])?;
                (Op::FloatFunction(function), FLOAT)
            }
            (Builtin::Len, [STR]) => (Op::Len, INT),
            (Builtin::Concat, [STR, STR]) => (Op::Concat, STR),
            (Builtin::Slice, [STR, INT, INT]) => (Op::Slice, STR),
            (Builtin::Contains, [STR, STR]) => (Op::Contains, Scalar::Truth),
            // A function that does not take such operands gives up when it is run.
            (_, [INT] | [INT, INT]) => (Op::IntFunction(function), INT),
            (_, [FLOAT] | [FLOAT, FLOAT]) => (Op::FloatFunction(function), FLOAT),
            _ => return None,
        };
        Some((self.push(op, &sources)?, result))
    }
}
