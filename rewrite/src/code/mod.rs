//! The register code that both back ends run, and the layout of the terms that it works on.
//!
//! Each function has its own registers: its parameters come first, and some of the rest are
//! constants. A register holds a term, or a count. Invariants: jumps go only
//! forwards, but for [`Instr::Repeat`], so any other loop is a tail call; and the heap is collected only at a [`Site`], where the live
//! registers are known.

pub(crate) mod brace;
mod candidate;
pub(crate) mod collection;
mod function;
mod instr;
pub(crate) mod literal;
mod literal_headers;
pub(crate) mod loops;
mod number_map;
pub(crate) mod rope;
mod shapes;
pub(crate) mod string;
mod table;
#[cfg(any(debug_assertions, test))]
pub(crate) mod verify;
mod words;

pub(crate) use self::candidate::{Candidate, Candidates};
pub(crate) use self::function::{Delivery, Function, NEVER_HOT, Scan, Site, Task};
pub(crate) use self::instr::{Instr, Request, Service, Transition, When};
pub(crate) use self::literal_headers::{LiteralHeaders, StringHeaders};
pub(crate) use self::loops::Loop;
pub(crate) use self::number_map::NumberMap;
pub(crate) use self::shapes::{COLLECTION, LITERAL, STRING, Shapes, arity_of, rank};
pub(crate) use self::table::{Cases, Column, ConstantResults, HeaderRange, Table};
#[cfg(feature = "native")]
pub(crate) use self::words::SMALL_ZERO;
pub(crate) use self::words::{
    CONTEXT_WORDS, FunctionId, Header, HostId, NO_TERM, NUMBER, Pc, Ref, Reg, Regs, SiteId,
    WORD_BYTES, small_term, small_value,
};
