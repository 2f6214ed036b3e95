//! The term rewriter: rules compile to a register code, which is interpreted or made native.
//! The R algorithm schedules their conditions, and the rules of finite constraints.
//!
//! This is an inner crate of `sapwood`; depend on that instead.
//!
//! Invariant: a term on the heap carries its state in the matcher's tables, so no term is ever
//! searched, and there is no second matcher.

pub mod check;
pub mod chr;
mod code;
mod machine;
mod membership;
pub mod mergeable;
#[cfg(feature = "native")]
mod native;
mod options;
mod pages;
mod parallel;
mod rewriter;
pub mod unify;
mod union_find;
mod view;

pub use crate::machine::Handle;
pub use crate::membership::{
    Constraint, ConstraintBuilder, MembershipRule, Network, RuleKind, Variable,
};
pub use crate::options::{Engine, Progress, Reply, Step, Strategy};
pub use crate::rewriter::{RewriteStats, Rewriter};
pub use crate::view::{Cell, Normal};
