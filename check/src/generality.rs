//! Which patterns match all that another does, and so which ones are duplicates.
//!
//! Invariant: one rule is called more general than another only if it matches each of that rule's
//! forms, holes and all.

use std::collections::BTreeMap;

use hashbrown::HashSet;
use sapwood_matcher::{Matcher, Rule, RuleId};

use crate::analysis::{Analysis, Form};
use crate::conditions::BoundRule;
use crate::finding::{Finding, Kind};
use crate::forms::is_rewrite_rule;
use crate::instances::example;
use crate::log::Log;
use crate::sketch::ROOT;
use crate::universe::Universe;

/// A rule whose pattern matches all that another's does, whatever their conditions.
struct Generalisation<'m> {
    rule: &'m Rule,
    /// Whether its conditions, too, are sure to hold wherever that other rule applies.
    always_applies: bool,
}

type Generalisations<'m> = BTreeMap<RuleId, Generalisation<'m>>;

/// For each rule in order, the others whose patterns match every term that its own does, also in
/// order. Conditions play no part.
pub(crate) fn more_general_rules(matcher: &Matcher) -> Vec<Vec<RuleId>> {
    // Nothing is rewritten, so no steps are needed.
    let mut analysis = Analysis::new(matcher, 0);
    matcher.rules().map(|rule| generalisations(&mut analysis, rule).into_keys().collect()).collect()
}

/// Reports the patterns with no right side that match just what an earlier one does.
pub(crate) fn find_duplicates(analysis: &mut Analysis<'_>, log: &mut Log) {
    let universe = Universe::of_constructors(&analysis.sorts);
    // A pair (a, b) is here if `a` is no duplicate, and `b` matches all that `a` does.
    let mut subsumed_by = HashSet::new();
    for rule in analysis.matcher().rules().filter(|rule| !is_rewrite_rule(rule)) {
        if analysis.is_out_of_budget() {
            log.stopped("the search for duplicates", rule);
            return;
        }
        let more_general: Vec<&Rule> = generalisations(analysis, rule)
            .into_values()
            .filter(|other| other.always_applies && !is_rewrite_rule(other.rule))
            .map(|other| other.rule)
            .collect();
        // Two patterns are duplicates if each matches all that the other does.
        match more_general.iter().find(|other| subsumed_by.contains(&(other.id(), rule.id()))) {
            Some(&original) => {
                let message =
                    format!("`{}` matches just what `{}` does", rule.name(), original.name());
                let example = example(analysis, rule, &universe);
                log.add(Finding::new(Kind::Duplicate, message, [rule, original], example));
            }
            None => subsumed_by.extend(more_general.iter().map(|other| (rule.id(), other.id()))),
        }
    }
}

/// The other rules that match every form of `rule`.
fn generalisations<'m>(analysis: &mut Analysis<'m>, rule: &'m Rule) -> Generalisations<'m> {
    let forms = analysis.forms(rule);
    let Some((first, others)) = forms.split_first() else { return Generalisations::new() };
    let mut common = generalisations_of_form(analysis, first);
    for form in others {
        let found = generalisations_of_form(analysis, form);
        common.retain(|id, _| found.contains_key(id));
        for (id, generalisation) in &mut common {
            generalisation.always_applies &= found[id].always_applies;
        }
    }
    common
}

/// The other rules that match one form of a rule.
fn generalisations_of_form<'m>(
    analysis: &mut Analysis<'m>,
    form: &Form<'m>,
) -> Generalisations<'m> {
    let own = BoundRule::new(&analysis.symbols, form.candidate, &form.term, ROOT);
    let facts = own.map(|bound| bound.facts()).unwrap_or_default();
    let state = analysis.label(&form.term)[ROOT];
    let mut found = Generalisations::new();
    for candidate in analysis.candidates(state) {
        let rule = candidate.rule;
        if rule.id() != form.candidate.rule.id()
            && let Ok(bound) = BoundRule::new(&analysis.symbols, candidate, &form.term, ROOT)
        {
            // It is enough that one variant of the other rule always applies.
            let entry =
                found.entry(rule.id()).or_insert(Generalisation { rule, always_applies: false });
            entry.always_applies |= bound.always_applies(&facts);
        }
    }
    found
}
