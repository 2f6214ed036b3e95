//! The search for bindings, in rule sets that have sequences, laws, or too many variants to list.
//!
//! [`import`] copies a subject into the flat normal form of [`subject`], with a state for each node.
//! The states name the candidate rules, and guide the backtracking of [`solver`] through [`ordered`]
//! and [`unordered`] arguments. A part that is [`closed`] needs none. A [`Searcher`] does that for one node after another.
//!
//! Invariant: what is found, and in which order, depends on the rule and the subtree alone.

mod closed;
mod guards;
mod import;
mod ordered;
mod parts;
mod programs;
mod searcher;
mod solver;
mod subject;
mod unordered;

pub(crate) use self::import::Identify;
pub(crate) use self::programs::Programs;
pub use self::searcher::Binding;
pub(crate) use self::searcher::{Context, Searcher};
