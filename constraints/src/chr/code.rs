//! The register code that rules and goals compile to.
//!
//! An *operand* is a [`Value`]: a constant, or a register of the current frame. A constraint takes
//! a run of registers: where it is stored, its identifier, and its arguments.
//!
//! Invariant: a test goes on to the next instruction if it holds, and otherwise jumps to `fail`.

use std::cmp::Ordering;

use sapwood_syntax::{Span, chr};

use super::arithmetic::{Expected, Fault, Function, evaluate};
use crate::unify::{Graph, Mode, Shape, Value};

pub(super) type Register = u32;
/// The position of an instruction.
pub(super) type Pc = u32;
/// The arguments to take, from a constraint down to a subterm.
pub(super) type Path = Vec<u32>;

/// The tag of an operand that is a register.
pub(super) const REGISTER: u32 = Value::FOREIGN;
/// The tag of a *cursor*: a register that holds a gap between two nodes of an index's schedule.
/// Tags are odd, so this is the next one.
pub(super) const CURSOR: u32 = Value::FOREIGN + 2;

/// Among a constraint's registers, the one that says where it is stored.
pub(super) const RECORD: Register = 0;
/// Among a constraint's registers, the one that holds its identifier.
pub(super) const IDENTIFIER: Register = 1;
/// How many of a constraint's registers come before its arguments.
pub(super) const HEADER: u32 = 2;

/// The order in which rule instances fire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Semantics {
    /// A new constraint becomes *active* at once, and tries its occurrences from the top.
    Refined,
    /// A whole body is posted, and then an instance of the best priority fires.
    Priorities,
}

impl Semantics {
    pub fn of(program: &chr::Program) -> Self {
        if program.rules.iter().any(|rule| rule.priority.is_some()) {
            Semantics::Priorities
        } else {
            Semantics::Refined
        }
    }
}

/// A priority, as a fixed-point number. The least is the best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Priority {
    floor: i64,
    /// The rest, in units of 2⁻⁶⁴.
    fraction: u64,
}

impl Priority {
    /// For the matching that must be done before a priority is known.
    pub const FIRST: Priority = Priority::integer(i64::MIN);
    /// For a rule that gives none.
    pub const LAST: Priority = Priority { floor: i64::MAX, fraction: u64::MAX };

    pub const fn integer(floor: i64) -> Self {
        Priority { floor, fraction: 0 }
    }

    /// The priority that an expression stands for.
    #[inline]
    pub fn evaluate(graph: &mut Graph, expression: Value) -> Result<Self, Fault> {
        let number = evaluate(graph, expression)?;
        let priority = match graph.shape(number) {
            Shape::Small(value) => Some(Priority::integer(value)),
            // An integer of 64 bits is too large for a value, but still fits a priority.
            Shape::Big(value) => i64::try_from(value).ok().map(Priority::integer),
            Shape::Float(value) => Priority::from_float(value),
            _ => None,
        };
        priority.ok_or(Fault::NotA(Expected::Priority, number))
    }

    fn from_float(value: f64) -> Option<Self> {
        let fraction = (value - value.floor()) * 2f64.powi(64);
        // A NaN fails this test too.
        if value.abs() < 2f64.powi(63) {
            Some(Priority { floor: value.floor() as i64, fraction: fraction as u64 })
        } else {
            None
        }
    }
}

/// A range of [`Code::operands`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Operands {
    start: u32,
    end: u32,
}

/// The set of the outcomes of a comparison that count as success.
#[derive(Clone, Copy, Debug)]
pub(super) struct Accept(u8);

impl Accept {
    pub const LESS: Accept = Accept(1 << 0);
    pub const EQUAL: Accept = Accept(1 << 1);
    pub const GREATER: Accept = Accept(1 << 2);
    /// A NaN is neither less than, equal to nor greater than any number.
    pub const UNORDERED: Accept = Accept(1 << Accept::UNORDERED_BIT);
    const UNORDERED_BIT: i8 = 3;

    pub fn or(self, other: Accept) -> Accept {
        Accept(self.0 | other.0)
    }

    #[inline]
    pub fn admits(self, order: Option<Ordering>) -> bool {
        // An ordering is -1, 0 or 1, so its bit is found without a branch.
        let bit = order.map_or(Accept::UNORDERED_BIT, |order| order as i8 + 1);
        (self.0 >> bit) & 1 != 0
    }
}

/// One of Prolog's tests for the type of a term.
#[derive(Clone, Copy, Debug)]
pub(super) enum TypeTest {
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

/// An instruction. One that has a `tail` flag set is the last that needs the current frame.
#[derive(Clone, Copy, Debug)]
#[rustfmt::skip]
pub(super) enum Op {
    // Terms and built-ins.
    /// Takes an argument of a compound term.
    Arg { to: Register, from: Value, index: u32 },
    /// Makes a compound term.
    Build { to: Register, symbol: u32, args: Operands },
    /// Makes a variable. A `local` one belongs to a guard, which may bind it.
    Variable { to: Register, local: bool },
    /// Makes a guard's variable an ordinary one.
    Seal { local: Register },
    Add { to: Register, a: Value, b: Value },
    Subtract { to: Register, a: Value, b: Value },
    Mod { to: Register, a: Value, b: Value },
    /// Applies any other function. `function` is an index in [`Code::functions`].
    Compute { function: u8, to: Register, a: Value, b: Value },
    /// Compares the values of two expressions.
    Compare { accept: Accept, a: Value, b: Value, fail: Pc },
    /// Compares two terms in the standard order.
    Order { accept: Accept, a: Value, b: Value, fail: Pc },
    /// Tests `a == b`; or, if it is `negated`, `a \== b`.
    Same { negated: bool, a: Value, b: Value, fail: Pc },
    Unify { mode: Mode, a: Value, b: Value, fail: Pc },
    NotUnifiable { a: Value, b: Value, fail: Pc },
    TypeTest { test: TypeTest, a: Value, fail: Pc },
    /// Calls one of the caller's closures.
    Host { host: u32, args: Operands, fail: Pc },
    /// Starts a trial, whose bindings can be taken back.
    Mark,
    /// Ends a trial, and takes back its bindings.
    Undo,
    /// Ends a trial, and keeps its bindings.
    Commit,
    Jump { to: Pc },
    /// Ends a goal that has no solution.
    Fail,
    /// Ends a goal that has one.
    Halt,

    // Rules, under either semantics.
    /// Tests that two heads hold different constraints.
    Distinct { a: Register, b: Register, fail: Pc },
    /// Counts and traces a firing; `site` is an index in [`Code::sites`].
    Fire { site: u32 },
    Remove { constraint: Register },
    /// Tells the watchers of the variables that were bound.
    Wake { tail: bool },

    // The refined order, in which the active constraint is in the first registers.
    /// Makes a new constraint active.
    Call { predicate: u32, args: Operands, tail: bool },
    /// Goes to the first occurrence from this one on whose head matches.
    Advance { occurrence: u32 },
    /// Sets a cursor at the newest constraint that has these keys.
    Lookup { index: u32, keys: Operands, cursor: Register, fail: Pc },
    /// Loads the constraint at a cursor, and moves the cursor on to the next older one.
    Partner { cursor: Register, to: Register, arity: u32, fail: Pc },
    /// Stores the active constraint, unless it is stored already.
    StoreActive { arity: u32 },
    /// Passes once for each instance of a propagation rule.
    CheckHistory { site: u32, fail: Pc },
    /// Before a body: lets a cursor outlive the removal of the constraint that it is at.
    Pin { cursor: Register },
    /// After a body: returns if the active constraint has nothing left to try.
    Resume,
    /// After a body: moves a pinned cursor past the constraints that were removed.
    Resolve { cursor: Register },
    /// Tests that a constraint has not been removed.
    Alive { constraint: Register, fail: Pc },
    Return,

    // Priorities, under which one prefix firing is current. Each instruction that stores it goes on
    // as `Schedule` does.
    /// Stores a new constraint, and queues its occurrences.
    Post { predicate: u32, args: Operands },
    /// Makes the best prefix firing on the agenda current, and goes to its code.
    Schedule,
    /// Loads the constraint at the position `head` of the prefix.
    Load { head: u32, to: Register, arity: u32 },
    /// Stores the prefix's one constraint as a prefix extension.
    Enter { index: u32 },
    /// Counts a strong prefix firing, of a rule with a static or a `dynamic` priority.
    CountPrefixFiring { dynamic: bool },
    /// Stores the prefix, to meet each extension that has these keys in the code at `then`.
    Extend { index: u32, keys: Operands, then: Pc },
    /// Stores the prefix, to go on at `then` when its dynamic priority is the best.
    Defer { priority: Value, then: Pc },
    /// Stores the prefix, to go on at `then` when a variable in these terms is bound.
    Suspend { terms: Operands, then: Pc },
}

impl Op {
    /// The position in the code that the instruction refers to, if it has one.
    pub fn target(&mut self) -> Option<&mut Pc> {
        match self {
            Op::Compare { fail, .. }
            | Op::Order { fail, .. }
            | Op::Same { fail, .. }
            | Op::Unify { fail, .. }
            | Op::NotUnifiable { fail, .. }
            | Op::TypeTest { fail, .. }
            | Op::Host { fail, .. }
            | Op::Distinct { fail, .. }
            | Op::Lookup { fail, .. }
            | Op::Partner { fail, .. }
            | Op::CheckHistory { fail, .. }
            | Op::Alive { fail, .. } => Some(fail),
            Op::Extend { then, .. } | Op::Defer { then, .. } | Op::Suspend { then, .. } => {
                Some(then)
            }
            Op::Jump { to } => Some(to),
            _ => None,
        }
    }
}

/// Where the code goes on after a fault in arithmetic. A fault that has no exit is an error.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct FaultExits {
    /// The exit for an unbound variable.
    pub unbound: Option<Pc>,
    /// The exit for any other fault.
    pub other: Option<Pc>,
}

/// What a fault in the arithmetic of one instruction leads to.
#[derive(Clone, Copy, Debug)]
pub(super) struct Handler {
    pub pc: Pc,
    /// The rule that the instruction is from, unless it is from a goal.
    pub rule: Option<u32>,
    pub span: Span,
    pub exits: FaultExits,
}

/// A place in the code where a rule fires.
#[derive(Clone, Debug)]
pub(super) struct Site {
    pub rule: u32,
    /// The heads, in the order in which they are written.
    pub heads: Vec<SiteHead>,
    /// Whether a head is passive, so that the newest constraint may miss an instance.
    pub has_passive_head: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct SiteHead {
    pub predicate: u32,
    /// The first register of its constraint.
    pub register: Register,
}

#[derive(Clone, Debug)]
pub(super) struct NamedFunction {
    pub name: String,
    pub arity: u32,
    pub function: Function,
}

/// The code of a program's rules, followed by that of the goal that is running.
#[derive(Clone, Debug, Default)]
pub(super) struct Code {
    pub ops: Vec<Op>,
    operands: Vec<Value>,
    pub functions: Vec<NamedFunction>,
    /// The cells among the operands, which the collector must keep.
    pub constants: Vec<Value>,
    /// The handlers, sorted by `pc`.
    pub handlers: Vec<Handler>,
    pub sites: Vec<Site>,
}

/// The lengths of the lists that a goal's code adds to.
#[derive(Clone, Copy, Debug)]
pub(super) struct Extent {
    pub ops: usize,
    operands: usize,
    constants: usize,
    pub handlers: usize,
}

impl Code {
    #[inline]
    pub fn operands(&self, range: Operands) -> &[Value] {
        &self.operands[range.start as usize..range.end as usize]
    }

    pub fn add_operands(&mut self, operands: impl IntoIterator<Item = Value>) -> Operands {
        let start = self.operands.len() as u32;
        self.operands.extend(operands);
        Operands { start, end: self.operands.len() as u32 }
    }

    /// The handler of the instruction at `pc`, which must be one that can fault.
    pub fn handler(&self, pc: usize) -> Handler {
        self.handlers[self.handlers.partition_point(|handler| (handler.pc as usize) < pc)]
    }

    pub fn extent(&self) -> Extent {
        Extent {
            ops: self.ops.len(),
            operands: self.operands.len(),
            constants: self.constants.len(),
            handlers: self.handlers.len(),
        }
    }

    /// Drops what was added since the code had this extent.
    pub fn truncate(&mut self, extent: Extent) {
        self.ops.truncate(extent.ops);
        self.operands.truncate(extent.operands);
        self.constants.truncate(extent.constants);
        self.handlers.truncate(extent.handlers);
    }
}
