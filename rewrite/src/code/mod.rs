//! The register code that both engines run.
//!
//! Each function has its own registers: its parameters first, and constants among the rest. A
//! register holds a reference to a term, or a count. Invariants: jumps go only forwards, so a loop
//! is a tail call; and the heap is collected only at a [`Site`], where the live registers are known.

mod candidate;
pub(crate) mod literal;
pub(crate) mod loops;
mod shapes;
mod table;

use std::sync::Arc;

use sapwood_matcher::Symbol;
use sapwood_matcher::arithmetic::Expression;

pub(crate) use self::candidate::{Candidate, Outcome};
pub(crate) use self::loops::Loop;
pub(crate) use self::shapes::{RAW, Shapes};
pub(crate) use self::table::{Column, Table};

pub(crate) type Reg = u32;
/// A place in the code; while it is being emitted, a label.
pub(crate) type Pc = u32;
pub(crate) type FunctionId = u32;
pub(crate) type SiteId = u32;
/// The first word of a term on the heap: an index into [`Shapes`].
pub(crate) type Header = u32;
/// The index of a term's header on the heap. No term is at 0.
pub(crate) type Ref = u32;
pub(crate) type Regs = Box<[Reg]>;

/// Set in a word of the stack that is a number and not a reference.
pub(crate) const NUMBER: u32 = 1 << 31;

/// The words at the start of the heap that belong to native code.
pub(crate) const CONTEXT_WORDS: usize = 16;

/// What a function does.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Task {
    /// Applies the symbol to its parameters, and delivers the normal form. Under the outermost
    /// strategy: takes one step at the root, and returns 0 if there is none.
    Apply(Symbol, Delivery),
    /// The same, where the candidates are known to be these.
    Try(Symbol, Outcome),
    /// Applies a unary symbol to a term, a counted number of times.
    Repeat(Symbol),
    /// Normalises a term that has this symbol at its root.
    Walk(Symbol),
}

/// Where a result goes. The last two turn recursion under a context into a loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Delivery {
    Return,
    /// Under this unary symbol, as many times as one more parameter counts.
    Under(Symbol),
    /// Into a hole. Three more parameters are the term to return, and the hole's cell and field.
    Hole,
}

/// How the header of an application is found.
#[derive(Clone, Debug)]
pub(crate) enum Transition {
    /// By a look-up in μ and θ.
    Table(Arc<Table>),
    /// By a step of the matcher, whose tables have no dense maps to copy.
    Step(Symbol),
}

/// A jump table over headers.
#[derive(Clone, Debug)]
pub(crate) struct Cases {
    /// The last entry serves all later headers too.
    pub targets: Box<[Pc]>,
    /// The two likeliest of [`Cases::runs`], as their first header and their length.
    pub likely: [(Header, u32); 2],
}

impl Cases {
    pub fn new(targets: Box<[Pc]>) -> Self {
        let mut cases = Cases { targets, likely: [(0, 0); 2] };
        cases.runs().into_iter().zip(&mut cases.likely).for_each(|(run, likely)| *likely = run);
        cases
    }

    /// The runs of headers that share a target other than the last, the likeliest first. Of a
    /// list or a numeral, that is usually the case with more states or a later header.
    pub fn runs(&self) -> Vec<(Header, u32)> {
        let runs = self.targets.chunk_by(|a, b| a == b).scan(0, |end, run| {
            *end += run.len() as u32;
            Some((*end - run.len() as u32, run.len() as u32))
        });
        let mut runs: Vec<_> =
            runs.filter(|run| self.targets.get(run.0 as usize) != self.targets.last()).collect();
        runs.sort_by_key(|&(start, len)| std::cmp::Reverse((len, start)));
        runs
    }
}

/// A symbol whose every rule yields a constant term.
#[derive(Clone, Debug)]
pub(crate) struct Results {
    /// Each cell is a reference, with the steps that it saves in the top byte; or 0 for no rule.
    pub table: Table,
    /// The counter of each cell's rule.
    pub counters: Table,
}

/// What is too large, or too rare, to be written once for each engine. It yields a word.
#[derive(Clone, Debug)]
pub(crate) enum Service {
    /// The header of the symbol over the operands.
    Step(Symbol),
    /// Whether two terms are equal.
    Equal,
    /// Whether the tables report this candidate for the operand, as the term of a condition.
    Matches(u32),
    /// The value of a brace, or 0 if it has none. The first two operands are `false` and `true`.
    Compute(Expression),
    /// Counts tests that the schedule has saved.
    Saved(u32),
}

/// What only the driver can do, as it may run the caller's code or start a traversal.
#[derive(Clone, Debug)]
pub(crate) enum Request {
    /// The normal form of the operand.
    Evaluate,
    /// The reply of the function registered for this symbol, or 0.
    Host(Symbol),
    /// Shows a step of the rule with this counter: the operands are its redex and its result.
    Trace(u32),
}

#[derive(Clone, Debug)]
#[repr(u8)]
pub(crate) enum Instr {
    Move {
        dst: Reg,
        src: Reg,
    },
    /// Reads a field; the first argument is field 1.
    Load {
        dst: Reg,
        src: Reg,
        field: u32,
    },
    Build {
        dst: Reg,
        header: Header,
        args: Regs,
    },
    /// Builds a term whose header depends on its arguments.
    Form {
        dst: Reg,
        table: Arc<Table>,
        args: Regs,
    },
    /// Builds a term whose header a service has just put in `dst`.
    Finish {
        dst: Reg,
        args: Regs,
    },
    /// Stores into the hole at a counted field of a cell.
    Fill {
        cell: Reg,
        field: Reg,
        src: Reg,
    },
    /// Adds to a count. If it would count more cells than fit in memory, the run ends.
    Count {
        dst: Reg,
        src: Reg,
        by: i32,
        site: SiteId,
    },
    Jump {
        to: Pc,
    },
    /// Jumps if whether the two words are the same is `when`.
    Branch {
        a: Reg,
        b: Reg,
        when: bool,
        to: Pc,
    },
    /// Jumps if the two terms have different headers.
    Differ {
        a: Reg,
        b: Reg,
        to: Pc,
    },
    Switch {
        src: Reg,
        cases: Cases,
    },
    Lookup {
        dst: Reg,
        results: Arc<Results>,
        args: Regs,
        miss: Pc,
    },
    /// A rule fires.
    Fire {
        counter: u32,
        steps: u32,
    },
    /// The site is before it, in case it needs more memory.
    Serve {
        dst: Reg,
        service: Box<Service>,
        args: Regs,
        site: SiteId,
    },
    /// The site is after it, as for a call.
    Ask {
        dst: Reg,
        request: Box<Request>,
        args: Regs,
        site: SiteId,
    },
    Call {
        dst: Reg,
        function: FunctionId,
        args: Regs,
        site: SiteId,
    },
    TailCall {
        function: FunctionId,
        args: Regs,
    },
    /// Goes to the function for the candidates of an application's header. The site is before it.
    Select {
        transition: Box<Transition>,
        args: Regs,
        site: SiteId,
    },
    Return {
        src: Reg,
    },
    /// Stands for code that has not been made yet.
    Compile,
}

/// A point where a function can be suspended: its frame is the live registers and then the site.
#[derive(Clone, Debug, Default)]
pub(crate) struct Site {
    pub function: FunctionId,
    pub pc: Pc,
    pub live: Regs,
    /// Takes the value that is returned to the frame.
    pub dst: Option<Reg>,
}

pub(crate) struct Function {
    pub task: Task,
    pub arity: u32,
    pub code: Box<[Instr]>,
    pub inner_loop: Option<Loop>,
    pub regs: Box<[u32]>,
    /// Which registers are constants.
    pub constant: Box<[bool]>,
    /// The site at its start, which stays while its code comes and goes.
    pub entry: SiteId,
    /// Entries until it is hot. It stays negative once there is native code.
    pub heat: i32,
    /// The symbols whose plans the code was made from.
    pub uses: Vec<Symbol>,
    #[cfg(feature = "native")]
    pub native: crate::executable::Slot,
}

impl Instr {
    /// Visits the registers that it reads.
    pub fn reads(&self, mut visit: impl FnMut(Reg)) {
        match self {
            Instr::Move { src, .. }
            | Instr::Load { src, .. }
            | Instr::Count { src, .. }
            | Instr::Switch { src, .. }
            | Instr::Return { src } => visit(*src),
            Instr::Fill { cell, field, src } => [*cell, *field, *src].into_iter().for_each(visit),
            Instr::Branch { a, b, .. } | Instr::Differ { a, b, .. } => {
                [*a, *b].into_iter().for_each(visit)
            }
            Instr::Finish { dst, args } => args.iter().chain([dst]).copied().for_each(visit),
            Instr::Build { args, .. }
            | Instr::Form { args, .. }
            | Instr::Lookup { args, .. }
            | Instr::Serve { args, .. }
            | Instr::Ask { args, .. }
            | Instr::Call { args, .. }
            | Instr::TailCall { args, .. }
            | Instr::Select { args, .. } => args.iter().copied().for_each(visit),
            Instr::Jump { .. } | Instr::Fire { .. } | Instr::Compile => {}
        }
    }

    /// The register that it writes.
    pub fn writes(&self) -> Option<Reg> {
        match self {
            Instr::Move { dst, .. }
            | Instr::Load { dst, .. }
            | Instr::Build { dst, .. }
            | Instr::Form { dst, .. }
            | Instr::Finish { dst, .. }
            | Instr::Count { dst, .. }
            | Instr::Lookup { dst, .. }
            | Instr::Serve { dst, .. }
            | Instr::Ask { dst, .. }
            | Instr::Call { dst, .. } => Some(*dst),
            _ => None,
        }
    }

    /// Where it may jump.
    pub fn targets(&mut self) -> &mut [Pc] {
        match self {
            Instr::Jump { to }
            | Instr::Branch { to, .. }
            | Instr::Differ { to, .. }
            | Instr::Lookup { miss: to, .. } => std::slice::from_mut(to),
            Instr::Switch { cases, .. } => &mut cases.targets,
            _ => &mut [],
        }
    }

    pub fn site(&mut self) -> Option<&mut SiteId> {
        match self {
            Instr::Count { site, .. }
            | Instr::Serve { site, .. }
            | Instr::Ask { site, .. }
            | Instr::Call { site, .. }
            | Instr::Select { site, .. } => Some(site),
            _ => None,
        }
    }

    /// Whether the next instruction can run after it.
    pub fn falls_through(&self) -> bool {
        !matches!(
            self,
            Instr::Jump { .. }
                | Instr::Switch { .. }
                | Instr::TailCall { .. }
                | Instr::Select { .. }
                | Instr::Return { .. }
                | Instr::Compile
        )
    }

    /// The words that it allocates without looking at the heap's limit.
    pub fn words(&self) -> usize {
        match self {
            Instr::Build { args, .. } | Instr::Form { args, .. } | Instr::Finish { args, .. } => {
                1 + args.len()
            }
            _ => 0,
        }
    }
}
