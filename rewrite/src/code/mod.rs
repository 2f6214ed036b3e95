//! The register code that both back ends run, and the layout of the terms that it works on.
//!
//! Each function has its own registers: its parameters come first, and some of the rest are
//! constants. A register holds a reference to a term, or a count. Invariants: jumps go only
//! forwards, so a loop is a tail call; and the heap is collected only at a [`Site`], where the live
//! registers are known.

mod candidate;
mod function;
mod instr;
pub(crate) mod literal;
pub(crate) mod loops;
mod shapes;
mod table;
mod words;

pub(crate) use self::candidate::{Candidate, Candidates};
pub(crate) use self::function::{Delivery, Function, NEVER_HOT, Site, Task};
pub(crate) use self::instr::{Instr, Request, Service, Transition, When};
pub(crate) use self::loops::Loop;
pub(crate) use self::shapes::{LITERAL, Shapes};
#[cfg(feature = "native")]
pub(crate) use self::table::HeaderRange;
pub(crate) use self::table::{Cases, Column, ConstantResults, Table};
pub(crate) use self::words::{
    CONTEXT_WORDS, FunctionId, Header, NO_TERM, NUMBER, Pc, Ref, Reg, Regs, SiteId, WORD_BYTES,
};
