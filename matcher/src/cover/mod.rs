//! Optimal tree covering, after Proebsting, *BURS Automata Generation*.
//!
//! The files follow the stages of the work:
//!
//! | Stage | Files |
//! |---|---|
//! | The rules are put in normal form | `normal.rs` |
//! | A state is computed from the states of the operands | `trim.rs`, `states.rs` |
//! | Transitions are tabulated in advance, or as they are met | `eager.rs`, `on_demand.rs` |
//! | The rules and their tables are kept in step | `grammar.rs` |
//! | A cover is read from the states of a tree's nodes | `derive.rs`, `view.rs` |
//! | A tree is labelled with states | `buffers.rs`, `label.rs`, `kept.rs` |
//! | The checker's questions are answered | `audit.rs`, `unused.rs`, `explain.rs` |
//!
//! `recipes.rs` holds the example trees that several of these report.

mod audit;
mod buffers;
mod derive;
pub(crate) mod eager;
mod explain;
mod grammar;
mod kept;
mod label;
pub(crate) mod normal;
mod on_demand;
mod recipes;
mod states;
mod trim;
mod unused;
mod view;

pub use self::audit::{Audit, audit_grammar};
pub use self::buffers::CoverBuffers;
pub use self::derive::{Reduction, Uncovered};
pub use self::explain::{Outcome, rule_outcome};
pub use self::grammar::{Grammar, GrammarRule, GrammarRuleText, Nonterminal, Settings};
pub use self::kept::ArenaCover;
pub use self::normal::Objective;
pub use self::unused::unused_in_grammar;
pub use self::view::{Cover, Covers, state_number};
