//! From syntax to code, for a program once and for each goal.
//!
//! Each file uses only those before it:
//!
//! 1. `builtin` and `linkage` say what the names in goals stand for.
//! 2. `emit` appends instructions for terms and arithmetic, and `goals` for guards and bodies.
//! 3. `rule` analyses a rule's heads, `indexes` allots their indexes, and `join` matches them.
//! 4. `refined` and `priority` lay out the rules, each for one semantics.
//! 5. `driver` runs these stages.
//!
//! Invariant: every name is resolved here, so nothing is found undefined while rules run.

mod builtin;
mod driver;
mod emit;
mod goals;
mod indexes;
mod join;
mod linkage;
mod priority;
mod refined;
mod rule;

pub(super) use self::builtin::Builtin;
pub(super) use self::driver::{Compiled, goal, program};
pub(super) use self::linkage::{HostLink, Linkage, constraints};
