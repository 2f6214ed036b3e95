//! Rules that never fire: those that match nothing, and those that others always beat.
//!
//! A rule is *shadowed* if an earlier rule applies at the root of each of its terms. It is
//! *preempted* if, under the innermost strategy, each of its terms either has such a rule or has an
//! argument that is rewritten first.
//!
//! Invariant: a rule is called dead only by a proof, over every term that the declarations allow.

use std::collections::BTreeSet;

use hashbrown::{HashMap, HashSet};
use sapwood_matcher::{CompiledRule, Rule, RuleId};

use crate::analysis::{Analysis, Undecided};
use crate::finding::{Finding, Kind, list_rules};
use crate::forms::is_rewrite_rule;
use crate::instances::example;
use crate::log::Log;
use crate::search::{Answer, Conditions, Question, Reach, search};
use crate::sketch::Atom;
use crate::universe::Universe;
use crate::valueless;

/// For each shadowed rule, the rules that beat it.
pub(crate) type Shadows = HashMap<RuleId, Vec<RuleId>>;

/// Reports the rules that are impossible or shadowed, and returns the latter.
pub(crate) fn find_shadowed(analysis: &mut Analysis<'_>, log: &mut Log) -> Shadows {
    let universe = Universe::of_all_symbols(&analysis.sorts);
    let mut shadows = Shadows::new();
    let mut undecided = Vec::new();
    for rule in analysis.matcher().rules() {
        if matches_nothing(analysis, rule) {
            let message = format!(
                "`{}` matches nothing: the places of a repeated variable cannot be equal",
                rule.name()
            );
            log.add(Finding::new(Kind::Impossible, message, [rule], None));
            continue;
        }
        // Such a rule may be shadowed as well.
        if let Some(why) = valueless::why_never(&analysis.symbols, rule) {
            let message = format!("`{}` never applies: {why}", rule.name());
            log.add(Finding::new(Kind::Impossible, message, [rule], None));
        }
        if is_rewrite_rule(rule) {
            match never_fires(analysis, rule, &universe, Reach::Root) {
                Ok(Some(finding)) => {
                    // The first rule of a finding is the one at fault.
                    let rivals = finding.rules[1..].iter().map(|rival| rival.id);
                    shadows.insert(rule.id(), rivals.collect());
                    log.add(finding);
                }
                Ok(None) => {}
                Err(Undecided) => undecided.push(rule),
            }
        }
    }
    log.undecided(&undecided, "have too many cases to tell whether they are shadowed");
    shadows
}

/// Reports the rules that are preempted, and not shadowed.
pub(crate) fn find_preempted(analysis: &mut Analysis<'_>, shadows: &Shadows, log: &mut Log) {
    if analysis.symbols.declarations().is_outermost() {
        return;
    }
    // Each of the two stages gets half the budget. Where the first runs out, operations are taken
    // to be stuck, which is safe.
    let half_budget = analysis.budget / 2;
    analysis.budget = half_budget;
    let universe = normal_forms(analysis);
    if analysis.is_out_of_budget() {
        log.incomplete(
            "the search for complete operations stopped for its budget, \
             so a preempted rule may be missed",
        );
    }

    analysis.budget = half_budget;
    let mut undecided = Vec::new();
    for rule in analysis.rewrite_rules().filter(|rule| !shadows.contains_key(&rule.id())) {
        match never_fires(analysis, rule, &universe, Reach::Anywhere) {
            Ok(Some(finding)) => log.add(finding),
            Ok(None) => {}
            Err(Undecided) => undecided.push(rule),
        }
    }
    log.undecided(&undecided, "have too many cases to tell whether they are preempted");
}

/// The finding that a rewrite rule is shadowed, or with [`Reach::Anywhere`], that it is preempted.
pub(crate) fn never_fires<'m>(
    analysis: &mut Analysis<'m>,
    rule: &'m Rule,
    universe: &Universe,
    reach: Reach,
) -> Result<Option<Finding>, Undecided> {
    let mut rival_ids = BTreeSet::new();
    for form in analysis.forms(rule) {
        let subject = Some(form.candidate);
        let question = Question { universe, subject, reach, conditions: Conditions::MustHold };
        match search(analysis, &form.term, &question) {
            Answer::Handled(rules) => rival_ids.extend(rules),
            Answer::Escapes(_) => return Ok(None),
            Answer::TooHard => return Err(Undecided),
        }
    }
    // A rule that matches nothing has a finding of another kind.
    if rival_ids.is_empty() {
        return Ok(None);
    }

    let rivals: Vec<&Rule> =
        rival_ids.iter().filter_map(|&id| analysis.matcher().rule(id)).collect();
    let name = rule.name();
    let one_of = if rivals.len() == 1 { "" } else { "one of " };
    let winner = format!("{one_of}{}", list_rules(&rivals));
    let (kind, message) = match reach {
        Reach::Root => {
            (Kind::Shadowed, format!("`{name}` never fires: {winner} always applies first"))
        }
        Reach::Anywhere => (
            Kind::Preempted,
            format!(
                "`{name}` never fires once its arguments are rewritten: {winner} applies first"
            ),
        ),
    };
    let example = example(analysis, rule, universe);
    Ok(Some(Finding::new(kind, message, [rule].into_iter().chain(rivals), example)))
}

fn matches_nothing<'m>(analysis: &mut Analysis<'m>, rule: &'m Rule) -> bool {
    // A linear pattern always matches something, so most rules need no unification.
    let variants = &rule.body().left.variants;
    variants.iter().all(|variant| !variant.repeats.is_empty()) && analysis.forms(rule).is_empty()
}

/// The terms that can be normal forms: those of constructors, and of operations that may be stuck.
fn normal_forms(analysis: &mut Analysis<'_>) -> Universe {
    let calls = analysis.sorts.calls(&analysis.symbols);
    let mut stuck = HashSet::new();
    // An operation that is stuck can be another's argument, and make that one stuck in turn.
    loop {
        let known = stuck.len();
        let universe = Universe::new(&analysis.sorts, |declared| {
            declared.is_constructor || stuck.contains(&Atom::Symbol(declared.symbol))
        });
        let question = Question {
            universe: &universe,
            subject: None,
            reach: Reach::Anywhere,
            conditions: Conditions::MustHold,
        };
        for call in &calls {
            if !stuck.contains(&call.root())
                && !matches!(search(analysis, call, &question), Answer::Handled(_))
            {
                stuck.insert(call.root());
            }
        }
        if stuck.len() == known {
            return universe;
        }
    }
}
