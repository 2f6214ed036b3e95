//! What is wrong with a set of rules, each finding with a smallest example; and why one rule does
//! or does not apply.
//!
//! This is an inner crate of `sapwood`; depend on that instead.
//!
//! The files stand in layers, and each uses only those before it:
//!
//! | Layer | Files |
//! |---|---|
//! | Findings, and their text | `finding`, `log`, `page` |
//! | Terms with holes | `sketch`, `symbols`, `sorts`, `universe` |
//! | Patterns as such terms | `forms`, `unifier` |
//! | What the analyses of a rule set share | `analysis` |
//! | Whether rules apply | `conditions`, `judge`, `instances`, `narrowing`, `search` |
//! | Rules as text | `rule_text` |
//! | The analyses of a rule set | `typing`, `valueless`, `dead`, `generality`, `missing`, `loops`, `large`, `pairs`, `slips`; with sequences or laws, `searched` |
//! | Findings about other kinds of input | `grammar`, `program` |
//! | Explanations and the report | `explain`, `report` |
//!
//! Invariant: what is reported is so, unless it says that it may be. Where something could not be decided, that is reported too.

mod analysis;
mod conditions;
mod dead;
mod explain;
mod finding;
mod forms;
mod generality;
mod grammar;
mod instances;
mod judge;
mod large;
mod log;
mod loops;
mod missing;
mod narrowing;
mod page;
mod pairs;
mod program;
pub mod report;
mod rule_text;
mod search;
mod searched;
mod sketch;
mod slips;
mod sorts;
mod symbols;
mod typing;
mod unifier;
mod universe;
mod valueless;

use std::collections::BTreeSet;

use sapwood_constraints::chr::Program;
use sapwood_matcher::{CompiledRule, Error, Grammar, Matcher, RuleId, TableAccess};

use crate::analysis::Analysis;
pub use crate::explain::{Explanation, Verdict, explain, explain_cover};
pub use crate::finding::{Citation, Finding, Findings, Kind};
use crate::forms::is_rewrite_rule;
use crate::log::Log;
pub use crate::page::Page;
use crate::pairs::Pairs;
use crate::search::Reach;
use crate::universe::Universe;

/// How rules are checked.
///
/// ```
/// # use sapwood_matcher::Matcher;
/// # use sapwood_check::{Check, Kind};
/// let matcher = Matcher::new("any: f(?x) -> ?x\nzero: f(0) -> 1")?;
/// let findings = Check::new().deny(Kind::Loop).rules(&matcher);
/// assert!(findings.has_errors());
/// assert_eq!(findings.all[0].message, "`zero` never fires: `any` always applies first");
/// assert_eq!(findings.all[0].example.as_deref(), Some("f(0)"));
/// # Ok::<(), sapwood_matcher::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Check {
    denied: BTreeSet<Kind>,
    allowed: BTreeSet<Kind>,
    max_steps: u64,
    budget: usize,
}

impl Default for Check {
    fn default() -> Self {
        Check {
            denied: BTreeSet::new(),
            allowed: BTreeSet::new(),
            max_steps: 1000,
            budget: 20_000_000,
        }
    }
}

impl Check {
    /// Looks for every kind of finding. Only [`Kind::Shadowed`] is an error.
    pub fn new() -> Self {
        Check::default()
    }

    /// Makes findings of a kind errors.
    #[must_use]
    pub fn deny(mut self, kind: Kind) -> Self {
        self.allowed.remove(&kind);
        self.denied.insert(kind);
        self
    }

    /// Leaves out findings of a kind, and the search for them. A comment `allow(kind)` on a rule's
    /// line, or on the line above it, does that for one rule.
    #[must_use]
    pub fn allow(mut self, kind: Kind) -> Self {
        self.allowed.insert(kind);
        self
    }

    /// The most steps for one normal form. The default is 1,000.
    #[must_use]
    pub fn max_steps(self, steps: u64) -> Self {
        Check { max_steps: steps, ..self }
    }

    /// The most work for each analysis, in units of about one unification. The default, 20 million,
    /// is a second or two.
    #[must_use]
    pub fn budget(self, budget: usize) -> Self {
        Check { budget, ..self }
    }

    /// Checks patterns and rewrite rules.
    pub fn rules(&self, matcher: &Matcher) -> Findings {
        let mut log = Log::default();
        for rule in matcher.rules() {
            log.note_unknown_kinds(rule.name(), rule.allowances());
        }
        let matcher = &*match matcher.expanded("the full analysis") {
            Ok(matcher) => matcher,
            Err(error) => {
                searched::find_covered(matcher, &mut log);
                log.incomplete(format!(
                    "the rules were searched only for duplicates, and for those that one other shadows: {}",
                    in_one_line(&error)
                ));
                return log.finish(&self.denied, &self.allowed);
            }
        };
        // These two run even if their findings are allowed, since the others rely on knowing which
        // sorts are closed and which rules are shadowed.
        let mut analysis = Analysis::new(matcher, self.max_steps);
        typing::find_sort_errors(&mut analysis, &mut log);
        analysis.budget = self.budget;
        let shadows = dead::find_shadowed(&mut analysis, &mut log);

        // Each further search gets a whole budget, and is skipped if all that it finds is allowed.
        let mut run = |kinds: &[Kind], search: &dyn Fn(&mut Analysis<'_>, &mut Log)| {
            if !kinds.iter().all(|kind| self.allowed.contains(kind)) {
                analysis.budget = self.budget;
                search(&mut analysis, &mut log);
            }
        };
        run(&[Kind::Preempted], &|analysis, log| dead::find_preempted(analysis, &shadows, log));
        run(&[Kind::Duplicate], &generality::find_duplicates);
        run(&[Kind::Missing], &missing::find_missing);
        run(&[Kind::Loop], &loops::find_loops);
        run(&[Kind::Large], &large::find_large);
        run(&[Kind::BareVariable, Kind::Misspelt, Kind::Arity], &slips::find_slips);
        run(&[Kind::Overlap], &|analysis, log| {
            pairs::find_pairs(analysis, Pairs::Overlaps, &shadows, log);
        });
        run(&[Kind::Unjoinable, Kind::CriticalPair], &|analysis, log| {
            pairs::find_pairs(analysis, Pairs::Critical, &shadows, log);
        });

        if let Some(error) = analysis.rewriter_error() {
            log.incomplete(format!(
                "nothing was rewritten, so loops, joins and conditions were not tried: {}",
                in_one_line(error)
            ));
        }
        log.finish(&self.denied, &self.allowed)
    }

    /// Checks a grammar.
    pub fn grammar(&self, grammar: &Grammar) -> Findings {
        let mut log = Log::default();
        grammar::check(grammar, &mut log);
        log.finish(&self.denied, &self.allowed)
    }

    /// Checks rules with several heads: that they compile, and that none is shadowed.
    pub fn program(&self, program: &Program) -> Result<Findings, Error> {
        let mut log = Log::default();
        program::check(program, &mut log)?;
        Ok(log.finish(&self.denied, &self.allowed))
    }

    /// Whether one rule is shadowed. Without declared sorts it takes time in that rule's size and
    /// its rivals alone, so it can follow every edit.
    pub fn shadowed(&self, matcher: &Matcher, rule: RuleId) -> Option<Finding> {
        let rule =
            matcher.rule(rule).filter(|rule| is_rewrite_rule(rule) && !matcher.searches())?;
        let mut analysis = Analysis::new(matcher, self.max_steps);
        // Sort errors are not reported here, but they decide which sorts are closed.
        typing::find_sort_errors(&mut analysis, &mut Log::default());
        analysis.budget = self.budget;
        let universe = Universe::of_all_symbols(&analysis.sorts);
        match dead::never_fires(&mut analysis, rule, &universe, Reach::Root) {
            Ok(Some(finding)) if !finding.is_allowed() => Some(finding),
            _ => None,
        }
    }
}

/// An error without its excerpt of the input. Of several faults in a file, it gives the first.
fn in_one_line(error: &Error) -> String {
    match error {
        Error::Input(errors) => {
            let first = &errors[0];
            format!("{}:{}: {}", first.file(), first.line(), first.message())
        }
        _ => error.to_string(),
    }
}
