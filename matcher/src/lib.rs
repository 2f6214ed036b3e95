//! Trees, rule sets, matches, covers and emitted code, on top of the tables.
//!
//! This is an inner crate of `sapwood`; depend on that instead.
//!
//! Invariant: the tables hold linear patterns only. Repeated variables and guards are checked
//! afterwards, on the candidates or in a search, and nothing here recurses on the depth of a term.

mod access;
pub mod arithmetic;
mod builder;
mod checks;
mod cover;
pub mod derived;
mod emit;
mod equal;
mod error;
pub mod files;
mod find;
mod functions;
pub mod limits;
mod nearest;
mod print;
pub mod raise;
pub mod rule;
mod rule_file;
mod search;
mod set;
mod signature;
pub mod simplify;
mod state;
mod stats;
mod table_file;
mod terms;
mod tree;

// What the front door re-exports.
pub use sapwood_syntax::{Diagnostic, Float, Format, Int, Severity};
pub use sapwood_tables::Form;

pub use crate::builder::Builder;
pub use crate::cover::{
    ArenaCover, Cover, CoverBuffers, Covers, Grammar, GrammarRule, Nonterminal, Reduction,
    Uncovered,
};
pub use crate::emit::{Language, generate};
pub use crate::error::{Error, Limit};
pub use crate::find::{Buffers, Labels, Match, Matches, Redex, Substitution};
pub use crate::functions::{Answer, Argument, Functions};
pub use crate::rule::{Rule, RuleId, VariableId};
pub use crate::search::Binding;
pub use crate::set::Matcher;
pub use crate::signature::{Head, Signature, Symbol};
pub use crate::state::State;
pub use crate::stats::Stats;
pub use crate::terms::{Term, Terms};
pub use crate::tree::{Arena, Tree};

// What only our other crates use, with the public modules above.
pub use self::access::{SearchedPattern, TableAccess};
pub use self::cover::{
    Audit, GrammarRuleText, Objective, Outcome, Settings, audit_grammar, rule_outcome,
    state_number, unused_in_grammar,
};
pub use self::emit::{CInterface, Generated, Interface, emit_c_labeller};
pub use self::equal::Equality;
pub use self::functions::check_defined;
pub use self::nearest::is_one_slip_from;
pub use self::print::Printer;
pub use self::rule::CompiledRule;
pub use self::rule_file::RuleFile;
pub use self::set::{LocatedEdits, Rules, Skeletons};
pub use self::signature::{CanonicalHead, Key, SymbolTable, VARIADIC, node_key};
pub use self::stats::bytes;
pub use self::terms::FlatTerms;
