//! The term rewriter: rules compile to a register code, which is interpreted or made native.
//! The R algorithm schedules their conditions.
//!
//! This is an inner crate of `sapwood`; depend on that instead.
//!
//! Invariant: a term on the heap carries its state in the matcher's tables, so no term is ever
//! searched, and there is no second matcher.

mod code;
mod machine;
#[cfg(feature = "native")]
mod native;
mod options;
mod parallel;
mod rewriter;
mod view;

pub use sapwood_matcher::limits::Progress;

pub use crate::machine::Handle;
pub use crate::options::{Engine, Reply, Step, Strategy};
pub use crate::rewriter::{RewriteStats, Rewriter};
pub use crate::view::{Cell, Normal};
