//! Sapwood turns thousands of tree patterns into tables that find every match with one look-up per
//! node, and edits those tables in place as patterns come and go.
//!
//! ```
//! use sapwood::{Buffers, Matcher, Terms};
//!
//! let matcher = Matcher::new(
//!     "commutative add, mul
//! twice: add(?x, ?x)
//! shift: mul(?x, ?n @ 2 | 4 | 8)",
//! )?;
//! let terms = Terms::parse("add(mul(4, y), mul(4, y))")?;
//!
//! let mut buffers = Buffers::new();
//! let found: Vec<_> = matcher
//!     .find_all(&terms, &mut buffers)
//!     .map(|found| (found.rule().name(), terms.print(found.get("x").unwrap())))
//!     .collect();
//! assert_eq!(found[0], ("twice", "mul(4,y)".into()));
//! assert_eq!(found[1], ("shift", "y".into()));
//! # Ok::<(), sapwood::Error>(())
//! ```
//!
//! | To | See |
//! |---|---|
//! | match, and edit the rules between matches | [`Matcher`], and [`Builder`] for options |
//! | match your own tree type where it is | [`Tree`](trait@Tree), and [its derive](macro@Tree) |
//! | apply right sides to your own tree or graph | [`simplify::Simplifier`] |
//! | call your own functions from rules | [`Functions`] |
//! | match a compiler's arena, with a state beside each value | [`Matcher::sweep`], [`Matcher::step`] and [`Arena`] |
//! | guard a rule with a closure | [`Matches::guard`] |
//! | rewrite terms to normal form | [`rewrite::Rewriter`] |
//! | select instructions by cheapest cover | [`cover::Grammar`] |
//! | propagate and solve finite constraints | [`finite::Constraint`] and [`finite::Network`] |
//! | schedule rules over your own lattice | [`schedule::Scheduler`] |
//! | run rules with several heads, over logic variables | [`chr::Store`] |
//! | solve equations between trees | [`unify::Equations`] |
//! | pair two sets that grow, shrink and merge | [`mergeable::Schedules`] |
//! | find what is wrong with rules, and show them | [`check::Check`], [`check::explain`] and [`report::Report`] |
//! | generate code in a build script | the crate `sapwood-build`, or [`generate`] |
//! | keep matching a tree that you change | [`Labels`] |
//!
//! The default features are `cli`, the `sapwood` program; `native`, the rewriter's machine code; and
//! `derive`. A library can turn them off with `default-features = false`.

/// What is wrong with a set of rules, each finding with a smallest example; and why one rule does
/// or does not apply.
pub mod check {
    pub use sapwood_check::{
        Check, Citation, Explanation, Finding, Findings, Kind, Verdict, explain, explain_cover,
    };
}

/// Tree grammars, and the cheapest covers that select instructions.
pub mod cover {
    pub use sapwood_matcher::{
        ArenaCover, Cover, CoverBuffers, Covers, Grammar, GrammarRule, Nonterminal, Reduction,
        Uncovered,
    };
}

/// Constraints over finite domains, propagated by membership rules.
pub mod finite {
    pub use sapwood_constraints::{
        Constraint, ConstraintBuilder, MembershipRule, Network, RuleKind, Variable,
    };
}

/// Rewriting terms to normal form.
pub mod rewrite {
    pub use sapwood_rewrite::{
        Cell, Engine, Handle, Normal, Progress, Reply, RewriteStats, Rewriter, Step, Strategy,
    };
}

/// The R algorithm, which schedules rules over your own lattice.
pub mod schedule {
    pub use sapwood_schedule::{Iteration, LiveRules, PropRules, Scheduler};
}

/// Applying the right sides of rules to your own tree or graph.
pub mod simplify {
    #[cfg(feature = "derive")]
    pub use sapwood_derive::Build;
    pub use sapwood_matcher::simplify::{Build, Pass, Simplifier};
}

pub use sapwood_check::report;
pub use sapwood_constraints::{chr, unify};
#[cfg(feature = "derive")]
pub use sapwood_derive::Tree;
pub use sapwood_matcher::derived;
pub use sapwood_matcher::{
    Answer, Arena, Argument, Binding, Buffers, Builder, Diagnostic, Error, Float, Form, Format,
    Functions, Head, Int, Labels, Language, Limit, Match, Matcher, Matches, Redex, Rule, RuleId,
    Severity, Signature, State, Stats, Substitution, Symbol, Term, Terms, Tree, VariableId,
    generate,
};
pub use sapwood_schedule::mergeable;

// These shorter paths are public for good. The reference lists each item once, in its module.
#[doc(hidden)]
pub use self::{
    cover::{Cover, CoverBuffers, Covers, Grammar, GrammarRule, Nonterminal, Reduction, Uncovered},
    finite::{Constraint, ConstraintBuilder, MembershipRule, Network, RuleKind, Variable},
    rewrite::{
        Cell, Engine, Handle, Normal, Progress, Reply, RewriteStats, Rewriter, Step, Strategy,
    },
    schedule::{Iteration, LiveRules, PropRules, Scheduler},
};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/library.md")]
#[doc = include_str!("../docs/optimising.md")]
#[doc = include_str!("../docs/theories.md")]
#[doc = include_str!("../docs/rewriting.md")]
#[doc = include_str!("../docs/rewriting-theories.md")]
#[doc = include_str!("../docs/covering.md")]
#[doc = include_str!("../docs/scheduling.md")]
#[doc = include_str!("../docs/chr.md")]
#[doc = include_str!("../docs/checking.md")]
struct Manual;
