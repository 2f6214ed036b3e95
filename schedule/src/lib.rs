//! Two schedulers. The R algorithm decides what is still worth testing once some outcomes are
//! known, and mergeable schedules pair the members of two sets that grow, shrink and merge.
//!
//! This is an inner crate of `sapwood`; depend on that instead. It knows rules as numbers over a
//! lattice that the caller defines, and no terms or tables.

pub mod bits;
pub mod mergeable;
mod scheduler;

pub use crate::mergeable::agenda::{Agenda, Next};
pub use crate::mergeable::rings::Rings;
pub use crate::scheduler::{Iteration, LiveRules, PropRules, Scheduler};

/// Returns the number of steps that `schedules` have taken and the bytes that they hold, for tests
/// of how both grow.
pub fn usage<N, E, P: Ord + Copy>(schedules: &mergeable::Schedules<N, E, P>) -> (u64, usize) {
    (schedules.steps(), schedules.bytes())
}
