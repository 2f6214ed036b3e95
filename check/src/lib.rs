//! What is wrong with a set of rules, each finding with a smallest example; and why one rule does
//! or does not apply.
//!
//! This is an inner crate of `sapwood`; depend on that instead.
//!
//! Invariant: what is reported is so. Where something could not be decided, that is reported too.

mod analysis;
mod conditions;
mod dead;
mod explain;
mod finding;
mod forms;
mod grammar;
mod instances;
mod judge;
mod large;
mod log;
mod loops;
mod missing;
mod pairs;
mod program;
pub mod report;
mod search;
mod sketch;
mod sorts;
mod typing;

use std::collections::BTreeSet;

use sapwood_matcher::{CompiledRule, Error, Grammar, GrammarRuleText, Matcher, RuleId};

use self::analysis::Analysis;
pub use self::explain::{Explanation, Verdict, explain, explain_cover};
pub use self::finding::{Citation, Finding, Findings, Kind, Page};
use self::log::Log;
use self::sorts::Universe;
use sapwood_constraints::chr::Program;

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
        let (mut analysis, mut log) = (Analysis::new(matcher, self.max_steps), Log::default());
        matcher.rules().for_each(|rule| log.misspelt(rule.name(), rule.allowances()));
        analysis.sort_errors(&mut log);
        analysis.budget = self.budget;
        let shadowed = analysis.shadowed_rules(&mut log);
        let mut run = |kinds: &[Kind], search: &dyn Fn(&mut Analysis<'_>, &mut Log)| {
            if !kinds.iter().all(|kind| self.allowed.contains(kind)) {
                analysis.budget = self.budget;
                search(&mut analysis, &mut log);
            }
        };
        run(&[Kind::Preempted], &|analysis, log| analysis.preempted_rules(&shadowed, log));
        run(&[Kind::Duplicate], &|analysis, log| analysis.duplicates(log));
        run(&[Kind::Missing], &|analysis, log| analysis.missing(log));
        run(&[Kind::Loop], &|analysis, log| analysis.loops(log));
        run(&[Kind::Large], &|analysis, log| analysis.large_tables(log));
        run(&[Kind::Overlap], &|analysis, log| analysis.pairs(true, &shadowed, log));
        run(&[Kind::Unjoinable, Kind::CriticalPair], &|analysis, log| {
            analysis.pairs(false, &shadowed, log)
        });
        if let Some(Err(error)) = &analysis.rewriter {
            let cause = match error {
                Error::Input(errors) => {
                    format!("{}:{}: {}", errors[0].file(), errors[0].line(), errors[0].message())
                }
                error => error.to_string(),
            };
            log.incomplete(format!(
                "nothing was rewritten, so loops, joins and conditions were not tried: {cause}"
            ));
        }
        log.finish(&self.denied, &self.allowed)
    }

    /// Checks a grammar.
    pub fn grammar(&self, grammar: &Grammar) -> Findings {
        let mut log = Log::default();
        grammar.rules().for_each(|rule| log.misspelt(&rule.id().to_string(), rule.allowances()));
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
        let rule = matcher.rule(rule).filter(|rule| rule.body().right.is_some())?;
        let mut analysis = Analysis::new(matcher, self.max_steps);
        analysis.sort_errors(&mut Log::default());
        analysis.budget = self.budget;
        let universe = Universe::new(&analysis.sorts, |_| true);
        analysis.dead(rule, &universe, false).ok()?.filter(|finding| !finding.is_allowed())
    }
}

/// For each rule in order, the others whose patterns match every term that its own does. Conditions
/// play no part.
fn generalisations(matcher: &Matcher) -> Vec<Vec<RuleId>> {
    let mut analysis = Analysis::new(matcher, 0);
    matcher
        .rules()
        .map(|rule| analysis.generalisations(rule).iter().map(|it| it.0.id()).collect())
        .collect()
}
