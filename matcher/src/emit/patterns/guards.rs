//! Guards as programs for a small stack machine, and the constants that they use.
//!
//! Invariant: a program is pairs of words, an opcode and its operand, and it leaves one truth value
//! on the stack unless it fails on the way.

use sapwood_syntax::ast::{Binary, Builtin, Unary};

use super::pool::Pool;
use crate::arithmetic::{Expression, Step};
use crate::checks::{Guard, Operand};
use crate::emit::Language;
use crate::emit::text::Text;

/// The templates know these as `OP_` and their names.
#[derive(Clone, Copy, Debug)]
enum Opcode {
    /// Pushes the literal or the truth value at a place, or fails.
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
    /// Only C has these two.
    Float,
    Function,
    /// In Rust, a guard that would need them is a function of its own. This pushes whether it holds.
    Code,
}

const OPCODES: [(Opcode, &str); 15] = [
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
    (Opcode::Float, "op_float"),
    (Opcode::Function, "op_function"),
    (Opcode::Code, "op_code"),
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

pub(in crate::emit) struct Guards {
    language: Language,
    pub ints: Pool<i64>,
    pub wide_ints: Pool<i128>,
    /// The bits of the floats.
    pub floats: Pool<u64>,
    pub strings: Pool<String>,
    /// The guards that [`Opcode::Code`] names.
    pub coded: Pool<Guard>,
    programs: Pool<Vec<u32>>,
}

impl Guards {
    pub fn new(language: Language) -> Self {
        Guards {
            language,
            ints: Pool::default(),
            wide_ints: Pool::default(),
            floats: Pool::default(),
            strings: Pool::default(),
            coded: Pool::default(),
            programs: Pool::default(),
        }
    }

    /// The number of the program for `guard`.
    pub fn add(&mut self, guard: &Guard) -> u32 {
        let mut code = Vec::new();
        let mut steps = guard.expressions().flat_map(Expression::steps);
        let needs_code = steps.any(|step| matches!(step, Step::Float(_) | Step::Builtin(_)));
        match guard {
            _ if needs_code && self.language == Language::Rust => {
                code.extend([Opcode::Code as u32, self.coded.intern(guard.clone())]);
            }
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
                Step::Call(_) => unreachable!("guards that call the host are written as code"),
                Step::Argument(place) => (Opcode::Node, *place),
                Step::Builtin(function) => (Opcode::Function, *function as u32),
                Step::Float(value) => (Opcode::Float, self.floats.intern(value.get().to_bits())),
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
        if self.language == Language::C && text.features.has_functions {
            for function in Builtin::all() {
                text.constant(&format!("function_{}", function.name()), function as usize);
            }
            let arities = Builtin::all().map(|function| function.arity() as u32);
            text.array("function_arities", "By built-in function.", arities);
        }
        let longest = self.programs.list.iter().map(|code| code.len() / 2).max().unwrap_or(0);
        text.constant("longest_guard", longest);
        let programs = self.programs.list.iter().cloned();
        text.lists("guards", "By guard: pairs of an opcode and its operand.", programs);
    }
}
