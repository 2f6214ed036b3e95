//! The term rewriter: rules compile to a register code, which is interpreted or made native.
//! The R algorithm schedules their conditions.
//!
//! This is an inner crate of `sapwood`; depend on that instead.
//!
//! The modules form a pipeline, in which each uses only those before it:
//!
//! | Module | Job |
//! |---|---|
//! | `executable` | owns executable memory |
//! | `code` | defines the register code, and the layout of terms |
//! | `view`, `options` | show terms to the caller, and hold the caller's choices |
//! | `compile` | turns rules into register code |
//! | `machine` | is the run time: the heap, the stack and the limits |
//! | `native`, `interpret` | are the back ends; the interpreter enters native code where there is some |
//! | `driver` | runs the back ends, and serves them when they stop |
//! | `rewriter`, `parallel` | are the public interface |
//!
//! A few words recur throughout. A *brace* is an arithmetic expression in a rule, such as `{?n - 1}`.
//! A symbol is *defined* if a rule or a registered function can rewrite a term that has it at the
//! root. The tables have a conversion map μ for each argument of a symbol, from a state to its class,
//! and a transition map θ from those classes to the state of the application. A *collection* is an
//! application of a name that has a law, or that stands above a sequence.
//!
//! Invariant: a term on the heap carries its state in the matcher's tables, so nothing is ever
//! searched but the elements of a collection, and those by their states.

mod code;
mod compile;
mod driver;
#[cfg(feature = "native")]
mod executable;
mod interpret;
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
pub use crate::rewriter::{
    RewriteStats, Rewriter, cramp_heap, disable_inference, unchecked_rewriter,
};
pub use crate::view::{Cell, Normal};
