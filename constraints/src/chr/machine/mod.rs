//! The constraint store, and the machine that runs code on it.
//!
//! Each file uses only those before it:
//!
//! 1. `records`, `agenda`, `watch`, `index`, `stack` and `history` each hold one piece of state.
//! 2. `store` joins the pieces that hold constraints, and `wake` updates them after a binding.
//! 3. `state` is the whole machine: the store, the stack and the history.
//! 4. `collect` frees garbage, and `limits` decides when to collect, to trace and to stop.
//! 5. `builtins`, `refined` and `priority` are the longer instructions, and `run` is the loop.
//!
//! Invariant: terms are collected only when the limits are checked. All that is needed is then in a
//! register, a constraint, a key, a goal's variable or a constant of the code.

mod agenda;
mod builtins;
mod collect;
mod history;
mod index;
mod limits;
mod priority;
mod records;
mod refined;
mod run;
mod stack;
mod state;
mod store;
mod wake;
mod watch;

pub(super) use self::state::{GoalVariable, Machine, Stop};
pub(super) use self::store::{ConstraintStore, StoredConstraint};
