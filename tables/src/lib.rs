//! Bottom-up matching tables, after Cai, Paige and Tarjan, *More Efficient Bottom-Up Multi-Pattern
//! Matching in Trees*. Section numbers in this crate refer to that paper.
//!
//! This is an inner crate of `sapwood`; depend on that instead. It knows symbols and linear
//! patterns as small integers, and no text, variable names or files.
//!
//! | Term | Meaning |
//! |---|---|
//! | forest | All subpatterns of all patterns: the paper's *PF* |
//! | state | A match set: the subpatterns that match at some node. Γ is the set of all states |
//! | projection, Π | The subpatterns that occur as one argument of one symbol |
//! | class | A state intersected with a projection: the paper's *Chase match set* |
//! | conversion map, μ | Takes a child's state to its class at one argument of one symbol |
//! | transition map, θ | Takes a class for each argument of a symbol to the parent's state |
//! | cell | One entry of θ, which has an *axis* for each argument |
//! | slot | A number for one argument of one symbol, and so for one conversion map |
//! | row | One state's entries in all the conversion maps |
//! | output | The ids of the [`Tag`]s on a state's patterns, in order of rank |
//!
//! *Eager* tables hold every state and transition. They are built in the *live* form, which can be
//! edited, and may then be *frozen* into compact arrays. The *lazy*, *split* and *simple* forms
//! take less space and more time.
//!
//! Invariant: every form of [`Tables`] reports the same tags, in the same order, at every node.

mod arrays;
mod binding;
mod cache;
mod displacement;
mod error;
mod flat;
mod forest;
mod frozen;
mod grid;
mod ids;
mod lazy;
mod lists;
mod live;
mod memo;
mod report;
mod simple;
mod split;
mod tables;
pub mod theory;
mod unique;

pub use crate::arrays::{Arrays, Start};
pub use crate::binding::Binding;
pub use crate::cache::Cache;
pub use crate::error::{BuildError, OverBudget};
pub use crate::flat::Flat;
pub use crate::forest::Forest;
pub use crate::frozen::{Frozen, MuEntry, NarrowArrays, Packer, Words};
pub use crate::ids::{Item, Op, Pattern, State, TableSymbol, Tag};
pub use crate::lists::Lists;
pub use crate::live::LiveArrays;
pub use crate::report::{Maps, Size};
pub use crate::tables::{Form, Options, Tables, View};
pub use crate::unique::Unique;
