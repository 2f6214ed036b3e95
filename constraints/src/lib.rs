//! Constraints: equations between trees, Constraint Handling Rules, and tables of allowed tuples.
//!
//! This is an inner crate of `sapwood`; depend on that instead. It knows nothing of the rewriter.

pub mod analysis;
pub mod chr;
mod membership;
pub mod unify;

pub use crate::chr::store::cramp_store;
pub use crate::membership::{
    Constraint, ConstraintBuilder, MembershipRule, Network, RuleKind, Variable, scheduler_of,
};
