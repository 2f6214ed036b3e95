//! A brace as an instruction carries it: the expression, and *formulas* that compute it in machine
//! words for the types that its operands are likely to have.
//!
//! A formula is a straight line of operations on 64-bit words. Each input and each operation fills
//! the next *slot*. `{?n * 2 + 1}` has one integer input, and then `slot 0 * 2` and `slot 1 + 1`.
//!
//! Invariant: a formula gives the expression's value or gives up, and never says that there is no
//! value. It gives up at an operand of another type, an overflow or a division by zero, and the
//! general evaluator then has the last word.

use sapwood_matcher::arithmetic::Expression;
use sapwood_syntax::ast::{Binary, Builtin, Type};

use super::words::{HostId, Ref};

/// The most slots of one formula.
pub(crate) const MOST_SLOTS: usize = 1 << u8::BITS;

#[derive(Clone, Debug)]
pub(crate) struct Brace {
    /// Its variables are indices of the instruction's arguments.
    pub expression: Expression,
    /// The first of these whose inputs fit is run.
    pub formulas: Box<[Formula]>,
    /// For each step that is a call, the registered function.
    pub hosts: Box<[Option<HostId>]>,
    /// The terms `false` and `true`.
    pub false_term: Ref,
    pub true_term: Ref,
}

/// What the word in a slot means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scalar {
    /// It is the value of an integer or the bits of a float, or it refers to a string.
    Literal(Type),
    /// It is 0 or 1.
    Truth,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Formula {
    /// One for each argument of the instruction.
    pub inputs: Box<[Input]>,
    pub operations: Box<[Operation]>,
    pub result: Source,
    pub result_type: Scalar,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Input {
    pub scalar: Scalar,
    /// Whether the argument is known to have that type, so that its header need not be tested.
    pub is_certain: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    Slot(u8),
    Constant(u64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Operation {
    pub op: Op,
    /// Those that it does not need are ignored.
    pub sources: [Source; 3],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Op {
    // These give up at an overflow.
    Add,
    Subtract,
    Multiply,
    ShiftLeft,
    /// One of those four where only the low bits matter.
    Wrapping(Binary),
    Divide,
    Remainder,
    ShiftRight,
    // These take truth values too.
    And,
    Or,
    Xor,
    Compare(Binary),
    /// A function from integers to an integer.
    IntFunction(Builtin),
    ToFloat,
    Truncate,
    FloatOperator(Binary),
    /// A function from floats to a float.
    FloatFunction(Builtin),
    CompareFloats(Binary),
    Len,
    Concat,
    Slice,
    Contains,
    CompareStrings(Binary),
}
