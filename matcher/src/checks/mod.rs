//! What remains to be tested once the tables have found a node's candidates: repeated variables,
//! comparisons and guards.
//!
//! The checks belong to the state, not to a candidate. The candidates of a state share their
//! *places*, which are paths below the node, and their tests. [`requirements`] collects those,
//! [`schedule`] orders them into a [`block`], and [`run`] carries them out. Emitted code reads the same arrays.
//!
//! Invariant: within a [`Block`], no place is walked twice, no test is made twice, and no test is
//! made for candidates that have already failed.

mod block;
mod requirements;
mod run;
mod schedule;

pub(crate) use self::block::{Block, Checks, Question, Test};
pub(crate) use self::requirements::{Guard, Operand, Walk};
pub(crate) use self::run::{Comparisons, Scratch, holds};
