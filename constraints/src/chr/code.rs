//! The register code that rules and goals compile to.
//!
//! An *operand* is a [`Value`]: a constant, or a register of the current frame. A constraint takes
//! a run of registers: where it is stored, its identifier, and its arguments.
//!
//! Invariant: a test goes on if it holds, and else jumps to `fail`.

use std::cmp::Ordering;

use sapwood_syntax::Span;

use super::arithmetic::{Expected, Fault, Function};
use crate::unify::{Graph, Mode, Shape, Value};

pub(super) type Register = u32;
pub(super) type Pc = u32;
/// The arguments to take, from a constraint down to a subterm.
pub(super) type Path = Vec<u32>;

/// The tag of an operand that is a register.
pub(super) const REGISTER: u32 = Value::FOREIGN;
/// The tag of a register that holds a gap in a bucket.
pub(super) const CURSOR: u32 = Value::FOREIGN + 2;
/// The registers of a constraint before its arguments.
pub(super) const HEADER: u32 = 2;

/// A priority, as its floor and its fraction. The least is the best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Priority(pub i64, pub u64);

impl Priority {
    /// For the matching that must be done before a priority is known.
    pub const FIRST: Priority = Priority(i64::MIN, 0);
    /// For a rule that gives none.
    pub const LAST: Priority = Priority(i64::MAX, u64::MAX);

    /// A number as a priority.
    pub fn of(graph: &Graph, number: Value) -> Result<Self, Fault> {
        let priority = match graph.shape(number) {
            Shape::Small(value) => Some(Priority(value, 0)),
            Shape::Big(value) => i64::try_from(value).ok().map(|value| Priority(value, 0)),
            Shape::Float(value) => Priority::of_float(value),
            _ => None,
        };
        priority.ok_or(Fault::NotA(Expected::Priority, number))
    }

    fn of_float(value: f64) -> Option<Self> {
        let fraction = (value - value.floor()) * 2f64.powi(64);
        (value.abs() < 2f64.powi(63)).then_some(Priority(value.floor() as i64, fraction as u64))
    }
}

/// A run in [`Code::operands`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Operands(pub u32, pub u32);

/// The outcomes of a comparison that pass: less, equal, greater and unordered, from the lowest bit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Accept(pub u8);

impl Accept {
    #[inline]
    pub fn admits(self, order: Option<Ordering>) -> bool {
        self.0 >> order.map_or(3, |order| order as i8 + 1) & 1 != 0
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Test {
    Var,
    Nonvar,
    Atom,
    Number,
    Integer,
    Float,
    String,
    Atomic,
    Compound,
    Callable,
    IsList,
    Ground,
}

#[derive(Clone, Copy, Debug)]
#[rustfmt::skip]
pub(super) enum Op {
    // Terms and built-ins.
    Arg { to: Register, from: Value, index: u32 },
    Build { to: Register, symbol: u32, args: Operands },
    Variable { to: Register, local: bool },
    /// Makes a guard's variable an ordinary one.
    Seal { local: Register },
    Add { to: Register, a: Value, b: Value },
    Subtract { to: Register, a: Value, b: Value },
    Mod { to: Register, a: Value, b: Value },
    /// `function` is an index in [`Code::functions`].
    Compute { function: u8, to: Register, a: Value, b: Value },
    Compare { accept: Accept, a: Value, b: Value, fail: Pc },
    Order { accept: Accept, a: Value, b: Value, fail: Pc },
    Same { wanted: bool, a: Value, b: Value, fail: Pc },
    Unify { mode: Mode, a: Value, b: Value, fail: Pc },
    NotUnifiable { a: Value, b: Value, fail: Pc },
    Test { test: Test, a: Value, fail: Pc },
    Host { host: u32, args: Operands, fail: Pc },
    Mark,
    Undo,
    Commit,
    Jump { to: Pc },
    /// The goal has no solution.
    Fail,
    Halt,

    // Both orders.
    Distinct { a: Register, b: Register, fail: Pc },
    /// Counts and traces a firing; `site` is an index in [`Code::firings`].
    Fire { site: u32 },
    Remove { constraint: Register },
    /// Tells the watchers of the variables that were bound.
    Wake { tail: bool },

    // The refined order, in which the active constraint is in the first registers.
    Call { predicate: u32, args: Operands, tail: bool },
    /// Goes to the first occurrence from this one on whose head matches.
    Advance { occurrence: u32 },
    Lookup { index: u32, keys: Operands, cursor: Register, fail: Pc },
    Partner { cursor: Register, to: Register, arity: u32, fail: Pc },
    /// Stores the active constraint, if it is not yet.
    Keep { arity: u32 },
    /// Passes once for each instance of a propagation rule.
    Novel { site: u32, fail: Pc },
    Pin { cursor: Register },
    /// After a body: returns if the active constraint has nothing left to try.
    Resume,
    Resolve { cursor: Register },
    Alive { constraint: Register, fail: Pc },
    Return,

    // Priorities, where a prefix firing is current.
    Post { predicate: u32, args: Operands },
    /// Makes the best task or pair current, and goes to its code.
    Schedule,
    Load { head: u32, to: Register, arity: u32 },
    /// Makes the current constraint a prefix extension.
    Enter { index: u32 },
    /// Counts a strong prefix firing.
    Strong { dynamic: bool },
    /// Lets the prefix meet the extensions with these keys, in the code at `then`.
    Extend { index: u32, keys: Operands, then: Pc },
    Defer { priority: Value, then: Pc },
    /// Tries the prefix again when a variable in these terms is bound.
    Suspend { terms: Operands, then: Pc },
}

impl Op {
    pub fn target(&mut self) -> Option<&mut Pc> {
        match self {
            Op::Compare { fail, .. }
            | Op::Order { fail, .. }
            | Op::Same { fail, .. }
            | Op::Unify { fail, .. }
            | Op::NotUnifiable { fail, .. }
            | Op::Test { fail, .. }
            | Op::Host { fail, .. }
            | Op::Distinct { fail, .. }
            | Op::Lookup { fail, .. }
            | Op::Partner { fail, .. }
            | Op::Novel { fail, .. }
            | Op::Alive { fail, .. } => Some(fail),
            Op::Extend { then, .. } | Op::Defer { then, .. } | Op::Suspend { then, .. } => {
                Some(then)
            }
            Op::Jump { to } => Some(to),
            _ => None,
        }
    }
}

/// What a fault in the arithmetic of one instruction leads to.
#[derive(Clone, Copy, Debug)]
pub(super) struct Handler {
    pub pc: Pc,
    /// None in a goal.
    pub rule: Option<u32>,
    pub span: Span,
    /// Where an unbound variable leads, and any other fault. With none it is an error.
    pub exits: [Option<Pc>; 2],
}

/// A place where a rule fires.
#[derive(Clone, Debug)]
pub(super) struct Site {
    pub rule: u32,
    /// The predicate and the first register of each head, as they are written.
    pub heads: Vec<(u32, Register)>,
    /// Whether a head is passive, so that the newest constraint may miss an instance.
    pub passive: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Code {
    pub ops: Vec<Op>,
    pub operands: Vec<Value>,
    pub functions: Vec<(String, u32, Function)>,
    /// The cells among the operands, which the collector must keep.
    pub constants: Vec<Value>,
    /// By `pc`.
    pub handlers: Vec<Handler>,
    pub firings: Vec<Site>,
}

impl Code {
    #[inline]
    pub fn operands(&self, Operands(start, end): Operands) -> &[Value] {
        &self.operands[start as usize..end as usize]
    }

    /// The lengths that a goal's code adds to.
    pub fn extent(&self) -> [usize; 4] {
        [self.ops.len(), self.operands.len(), self.constants.len(), self.handlers.len()]
    }

    pub fn truncate(&mut self, [ops, operands, constants, handlers]: [usize; 4]) {
        self.ops.truncate(ops);
        self.operands.truncate(operands);
        self.constants.truncate(constants);
        self.handlers.truncate(handlers);
    }
}
