//! Constraints that are given by their allowed tuples, and propagated by membership rules (Brand,
//! *Rule Schedulers*, §3.6 and §3.7).
//!
//! Each file uses only those before it: `rules` stores and tests the rules, `generate` finds them,
//! `constraint` reads a table and schedules its rules, and `network` propagates and searches.
//!
//! Invariant: a rule removes a value only if no tuple within the current domains has it.

mod constraint;
mod generate;
mod network;
mod rules;

pub use self::constraint::{Constraint, ConstraintBuilder, MembershipRule, scheduler_of};
pub use self::generate::RuleKind;
pub use self::network::{Network, Variable};
