//! The R algorithm, which decides what is still worth testing once some outcomes are known.
//!
//! This is an inner crate of `sapwood`; depend on that instead. It knows rules as numbers over a
//! lattice that the caller defines, and no terms or tables.

pub mod bits;
mod scheduler;

pub use crate::scheduler::{Iteration, LiveRules, PropRules, Scheduler};
