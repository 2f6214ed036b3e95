//! Trees, rule sets, matches, covers and emitted code, on top of the tables.
//!
//! This is an inner crate of `sapwood`; depend on that instead.
//!
//! Invariant: the tables hold linear patterns only. Repeated variables and guards are checked
//! afterwards, on the candidates, and nothing here recurses on the depth of a term.

pub mod arithmetic;
mod builder;
mod checks;
mod cover;
mod emit;
mod equal;
mod error;
pub mod files;
mod find;
pub mod limits;
mod print;
pub mod rule;
mod set;
mod signature;
mod state;
mod stats;
mod table_file;
mod terms;
mod tree;

pub use sapwood_syntax::{Diagnostic, Format, Int, Severity};
pub use sapwood_tables::Form;

pub use crate::builder::Builder;
pub use crate::cover::{
    ArenaCover, Audit, Cover, CoverBuffers, Covers, Grammar, GrammarRule, Nonterminal, Objective,
    Outcome, Reduction, Settings, Uncovered,
};
pub use crate::emit::{CInterface, Language, generate};
pub use crate::equal::Equality;
pub use crate::error::{Error, Limit};
pub use crate::find::{Buffers, Labels, Match, Matches};
pub use crate::print::Printer;
pub use crate::rule::{Rule, RuleId, VariableId};
pub use crate::set::{Matcher, Rules};
pub use crate::signature::{Key, Signature, Symbol};
pub use crate::state::State;
pub use crate::stats::{Stats, bytes};
pub use crate::terms::{Term, Terms};
pub use crate::tree::{Arena, Head, Tree};
