//! Guards as programs for a small stack machine, and the constants that they use.
//!
//! Invariant: a program is pairs of words, an opcode and its operand, and it leaves one truth value
//! on the stack unless it fails on the way.

use sapwood_syntax::ast::{Binary, Unary};

use super::pool::Pool;
use crate::arithmetic::{Expression, Step};
use crate::checks::{Guard, Operand};
use crate::emit::text::Text;

/// The templates know these as `OP_` and their names.
#[derive(Clone, Copy, Debug)]
enum Opcode {
    /// Pushes the integer or the string at a place, or fails.
    Literal,
    /// Pushes whatever is at a place.
    Node,
    Int,
    /// An integer beyond `i64`, which only Rust has.
    WideInt,
    Str,
    Bool,
    Negate,
    Not,
    /// If the top is this truth value, skips so many instructions.
    SkipIfFalse,
    SkipIfTrue,
    /// Replaces the top two by whether they are equal, whatever their types.
    Same,
    /// The operand is one of [`OPERATORS`].
    Binary,
}

const OPCODES: [(Opcode, &str); 12] = [
    (Opcode::Literal, "op_literal"),
    (Opcode::Node, "op_node"),
    (Opcode::Int, "op_int"),
    (Opcode::WideInt, "op_wide_int"),
    (Opcode::Str, "op_str"),
    (Opcode::Bool, "op_bool"),
    (Opcode::Negate, "op_negate"),
    (Opcode::Not, "op_not"),
    (Opcode::SkipIfFalse, "op_skip_if_false"),
    (Opcode::SkipIfTrue, "op_skip_if_true"),
    (Opcode::Same, "op_same"),
    (Opcode::Binary, "op_binary"),
];

/// The binary operators in the order of their enum, with the names of their constants in the templates.
const OPERATORS: [(Binary, &str); 18] = [
    (Binary::Multiply, "binary_multiply"),
    (Binary::Divide, "binary_divide"),
    (Binary::Remainder, "binary_remainder"),
    (Binary::Add, "binary_add"),
    (Binary::Subtract, "binary_subtract"),
    (Binary::ShiftLeft, "binary_shift_left"),
    (Binary::ShiftRight, "binary_shift_right"),
    (Binary::BitAnd, "binary_bit_and"),
    (Binary::BitXor, "binary_bit_xor"),
    (Binary::BitOr, "binary_bit_or"),
    (Binary::Equal, "binary_equal"),
    (Binary::NotEqual, "binary_not_equal"),
    (Binary::Less, "binary_less"),
    (Binary::LessOrEqual, "binary_less_or_equal"),
    (Binary::Greater, "binary_greater"),
    (Binary::GreaterOrEqual, "binary_greater_or_equal"),
    (Binary::And, "binary_and"),
    (Binary::Or, "binary_or"),
];

/// The name of an operator's constant in emitted Rust.
pub(in crate::emit) fn operator_constant(operator: Binary) -> String {
    let (_, name) = OPERATORS[operator as usize];
    name.to_uppercase()
}

#[derive(Default)]
pub(super) struct Guards {
    pub ints: Pool<i64>,
    pub wide_ints: Pool<i128>,
    pub strings: Pool<String>,
    programs: Pool<Vec<u32>>,
}

impl Guards {
    /// The number of the program for `guard`.
    pub fn add(&mut self, guard: &Guard) -> u32 {
        let mut code = Vec::new();
        match guard {
            Guard::True(expression) => self.expression(expression, &mut code),
            Guard::Compare { left, right, equal } => {
                for operand in [left, right] {
                    match operand {
                        Operand::Node(place) => code.extend([Opcode::Node as u32, *place]),
                        Operand::Value(expression) => self.expression(expression, &mut code),
                    }
                }
                code.extend([Opcode::Same as u32, 0]);
                if !equal {
                    code.extend([Opcode::Not as u32, 0]);
                }
            }
        }
        self.programs.intern(code)
    }

    /// Each step is one instruction, so the expression's skips keep their counts.
    fn expression(&mut self, expression: &Expression, code: &mut Vec<u32>) {
        for step in &expression.0 {
            let (opcode, operand) = match step {
                Step::Int(value) => match (value.to_i64(), value.to_i128()) {
                    (Some(value), _) => (Opcode::Int, self.ints.intern(value)),
                    (_, Some(value)) => (Opcode::WideInt, self.wide_ints.intern(value)),
                    _ => unreachable!("wider integers have been refused"),
                },
                Step::Argument(_) | Step::Call(_) => {
                    unreachable!("guards that call the host are written as code")
                }
                Step::Str(text) => (Opcode::Str, self.strings.intern(text.to_string())),
                Step::Bool(value) => (Opcode::Bool, u32::from(*value)),
                Step::Variable(place) => (Opcode::Literal, *place),
                Step::Unary(Unary::Negate) => (Opcode::Negate, 0),
                Step::Unary(Unary::Not) => (Opcode::Not, 0),
                Step::Binary(operator) => (Opcode::Binary, *operator as u32),
                Step::Skip(false, count) => (Opcode::SkipIfFalse, *count),
                Step::Skip(true, count) => (Opcode::SkipIfTrue, *count),
            };
            code.extend([opcode as u32, operand]);
        }
    }

    pub fn write(&self, text: &mut Text) {
        for (opcode, name) in OPCODES {
            text.constant(name, opcode as usize);
        }
        for (operator, name) in OPERATORS {
            text.constant(name, operator as usize);
        }
        let longest = self.programs.list.iter().map(|code| code.len() / 2).max().unwrap_or(0);
        text.constant("longest_guard", longest);
        let programs = self.programs.list.iter().cloned();
        text.lists("guards", "By guard: pairs of an opcode and its operand.", programs);
    }
}
