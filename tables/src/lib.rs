//! Bottom-up matching tables, after Cai, Paige and Tarjan, *More Efficient Bottom-Up Multi-Pattern
//! Matching in Trees*. Section numbers in this crate refer to that paper.
//!
//! This is an inner crate of `sapwood`; depend on that instead. It knows symbols and linear
//! patterns as small integers, and no text, variable names or files.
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
mod unique;

pub use crate::arrays::{Arrays, Start};
pub use crate::binding::Binding;
pub use crate::cache::Cache;
pub use crate::error::{BuildError, OverBudget};
pub use crate::flat::Flat;
pub use crate::forest::Forest;
pub use crate::frozen::{Frozen, NarrowArrays, Packer, Words};
pub use crate::ids::{Item, Op, Pattern, State, TableSymbol, Tag};
pub use crate::lists::Lists;
pub use crate::live::LiveArrays;
pub use crate::report::{Maps, Size};
pub use crate::tables::{Form, Options, Tables, View};
pub use crate::unique::Unique;
