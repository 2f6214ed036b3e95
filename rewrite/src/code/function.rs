//! A function of the register code: what it is for, and where it can be suspended.
//!
//! Invariant: a function keeps its identifier, its task and its entry site for good, while its code
//! is made on demand and dropped after an edit.

use sapwood_matcher::Symbol;

use super::candidate::{Candidate, Candidates};
use super::instr::Instr;
use super::loops::Loop;
use super::words::{FunctionId, Pc, Reg, Regs, SiteId};

/// What a function does.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Task {
    /// Applies the symbol to its parameters, and delivers the normal form. Under the outermost
    /// strategy it takes one step at the root instead, and returns `NO_TERM` if there is none.
    Apply(Symbol, Delivery),
    /// Does the same where the candidates are known to be these, and returns the result.
    Try(Symbol, Candidates),
    /// Tries one candidate at the collection that is its parameter, and goes on to the next attempt if
    /// that fails.
    Search { symbol: Symbol, candidate: Candidate, attempt: u32, scan: Scan },
    /// Rewrites the bag of its two parameters, without making it if this candidate applies with the first
    /// parameter at this argument. With no candidate it makes the bag, and rewrites that.
    Pair(Symbol, Option<(Candidate, usize)>),
    /// Applies a unary symbol to its first parameter, as many times as the second counts.
    Repeat(Symbol),
    /// Normalises a term that has this symbol at its root, arguments first.
    Walk(Symbol),
}

/// Which matches an attempt on a collection looks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Scan {
    /// All of them.
    Whole,
    /// Those that are pending in a long one. In a bag they have a new element at this argument, if one
    /// is given.
    Pending(Option<usize>),
}

/// Where a function's result goes. The last two turn recursion under a symbol into a loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Delivery {
    /// It goes to the caller.
    Return,
    /// It goes under this unary symbol, as many times as one more parameter counts.
    Under(Symbol),
    /// It fills a hole in a term that is built already. Three more parameters are the term to
    /// return, the cell that has the hole, and the number of the hole's field.
    Hole,
}

impl Delivery {
    /// How many parameters a function takes after the arguments of its symbol.
    pub fn extra_parameters(self) -> u32 {
        match self {
            Delivery::Return => 0,
            Delivery::Under(_) => 1,
            Delivery::Hole => 3,
        }
    }
}

/// A point where a function can be suspended. Its frame on the stack is the values of the live
/// registers, and then the site's identifier as a number.
#[derive(Clone, Debug, Default)]
pub(crate) struct Site {
    pub function: FunctionId,
    /// Where the function resumes.
    pub pc: Pc,
    pub live: Regs,
    /// The register that takes the value which is returned to the frame.
    pub dst: Option<Reg>,
}

/// The countdown of a function that is to stay in the interpreter.
pub(crate) const NEVER_HOT: i32 = i32::MAX;

pub(crate) struct Function {
    pub task: Task,
    /// The number of its parameters.
    pub arity: u32,
    pub code: Box<[Instr]>,
    /// A short loop in the code, which the interpreter runs without decoding it.
    pub inner_loop: Option<Loop>,
    /// The registers. All activations share them, so a call saves the live ones on the stack.
    /// This is a vector because that gives a raw pointer without borrowing its items.
    pub regs: Vec<u32>,
    /// Whether each register is a constant.
    pub is_constant: Box<[bool]>,
    /// The site at its start, whose live registers are the parameters.
    pub entry: SiteId,
    /// How many more entries make it hot. This stays at 0 once there is native code, so that every
    /// entry looks for that code.
    pub countdown: i32,
    /// Whether a brace has met an integer that is not small, or has needed the general evaluator.
    /// Until then, native code leaves those cases to the interpreter.
    pub has_detoured: bool,
    /// The symbols whose plans the code was made from.
    pub uses: Vec<Symbol>,
    #[cfg(feature = "native")]
    pub native: crate::executable::Slot,
}

impl Function {
    /// A function whose code is yet to be made.
    pub fn new(task: Task, arity: u32, entry: SiteId) -> Self {
        Function {
            task,
            arity,
            code: [Instr::Compile].into(),
            inner_loop: None,
            regs: vec![0; arity as usize],
            is_constant: Box::default(),
            entry,
            countdown: NEVER_HOT,
            has_detoured: false,
            uses: Vec::new(),
            #[cfg(feature = "native")]
            native: Default::default(),
        }
    }

    /// Sets [`Function::has_detoured`]. Native code that was made without it will be made again.
    /// This is for the interpreter, under which no native code is running.
    #[inline]
    pub fn note_detour(&mut self) {
        #[cfg(feature = "native")]
        if !self.has_detoured {
            self.native.withdraw();
        }
        self.has_detoured = true;
    }
}
