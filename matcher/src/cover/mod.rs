//! Optimal tree covering: grammars, and the BURS tables that stay in step with them.

mod audit;
mod derive;
pub(crate) mod eager;
mod explain;
mod grammar;
mod kept;
mod label;
pub(crate) mod normal;
mod recipes;
mod trim;
mod view;

pub use self::audit::{Audit, audit_grammar};
pub use self::derive::{Reduction, Uncovered};
pub use self::explain::{Outcome, rule_outcome};
pub use self::grammar::{
    Grammar, GrammarRule, GrammarRuleText, Nonterminal, Settings, unused_in_grammar,
};
pub use self::kept::ArenaCover;
pub use self::label::{CoverBuffers, Covers, state_number};
pub use self::normal::Objective;
pub use self::view::Cover;
