//! Whether some rules together handle every instance of a term, and if not, a smallest that escapes.
//!
//! The tables say which rules match a smallest instance of a case. If one of them matches all its
//! instances, the case is done. If one needs a symbol where the case has a closed hole, the case is
//! split there. Otherwise that instance escapes. With the rules `f(0)` and `f(s(s(?n)))`:
//!
//! | Case | Smallest instance | Outcome |
//! |---|---|---|
//! | `f(?)` | `f(0)` | the first rule needs `0`, so the hole is split |
//! | `f(0)` | `f(0)` | handled |
//! | `f(s(?))` | `f(s(0))` | no rule matches, so it escapes |
//!
//! Invariant: the cases in the queue, with those that were handled, are all the instances.

use std::collections::BTreeSet;

use sapwood_matcher::RuleId;

use crate::analysis::{Analysis, Candidate};
use crate::conditions::{BoundRule, Facts};
use crate::forms::{Mismatch, is_rewrite_rule, match_at};
use crate::sketch::{Atom, Hole, ROOT, Sketch};
use crate::symbols::Symbols;
use crate::universe::{CaseQueue, Universe};

/// The most cases for one question.
const MOST_CASES: usize = 50_000;

/// Which instances are meant, and what counts as handling one.
pub(crate) struct Question<'q> {
    pub universe: &'q Universe,
    /// The rule whose terms are asked about, if any. Then only earlier rules count at the root, and
    /// its own conditions are taken to hold.
    pub subject: Option<Candidate<'q>>,
    pub reach: Reach,
    pub conditions: Conditions,
}

/// Where in a term a rule may apply, to count as handling that term.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reach {
    Root,
    /// At the root, or at any subterm that may be rewritten.
    Anywhere,
}

/// When a rule with conditions counts as handling a term that its pattern matches.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Conditions {
    /// Only if they can be shown to hold.
    MustHold,
    /// Always.
    Ignored,
}

pub(crate) enum Answer {
    /// These rules together handle every instance.
    Handled(BTreeSet<RuleId>),
    /// No rule is known to handle this instance, whose holes are open.
    Escapes(Vec<Atom>),
    /// The cases or the budget ran out.
    TooHard,
}

/// What becomes of one case.
enum CaseOutcome {
    Handled(RuleId),
    Split(Hole),
    Escapes(Vec<Atom>),
}

/// How one rule that matches the smallest instance of a case stands to the whole case.
enum Coverage {
    /// It handles every instance.
    Whole,
    /// It may handle some of the cases that splitting this hole gives.
    DependsOn(Hole),
    /// It does not handle every instance, and splitting would not help.
    Partial,
}

/// Answers a question about the instances of `start`.
pub(crate) fn search(
    analysis: &mut Analysis<'_>,
    start: &Sketch,
    question: &Question<'_>,
) -> Answer {
    let mut rules = BTreeSet::new();
    let mut cases = CaseQueue::new(question.universe, &start.atoms);
    while let Some(atoms) = cases.pop() {
        if cases.pushed() > MOST_CASES || analysis.is_out_of_budget() {
            return Answer::TooHard;
        }
        let case = analysis.symbols.sketch(atoms);
        match examine(analysis, &case, question) {
            CaseOutcome::Handled(rule) => {
                rules.insert(rule);
            }
            CaseOutcome::Split(hole) => {
                for atoms in question.universe.split(&case.atoms, hole) {
                    cases.push(atoms);
                }
            }
            CaseOutcome::Escapes(atoms) => return Answer::Escapes(atoms),
        }
    }
    Answer::Handled(rules)
}

fn examine(analysis: &mut Analysis<'_>, case: &Sketch, question: &Question<'_>) -> CaseOutcome {
    let smallest = analysis.symbols.sketch(question.universe.smallest_instance(&case.atoms));
    let states = analysis.label(&smallest);
    let images = places_in_instance(case, &smallest);
    let facts = question.facts(&analysis.symbols, case);
    let below = match question.reach {
        Reach::Root => Vec::new(),
        Reach::Anywhere => analysis.symbols.active_places(&smallest),
    };

    let mut split = None;
    // Splitting for a repeated variable may never end, so it is the last resort.
    let mut split_for_equality = None;
    for image in [ROOT].into_iter().chain(below) {
        // This is the node of the case that has that place of the instance, or the hole around it.
        let at = images.partition_point(|&other| other <= image) - 1;
        for candidate in analysis.candidates(states[image]) {
            let symbols = &analysis.symbols;
            if !question.admits(candidate, image)
                || match_at(symbols, candidate.variant, &smallest, image, &[]).is_err()
            {
                continue;
            }
            let coverage = if images[at] == image {
                question.coverage(symbols, candidate, case, at, &facts)
            } else {
                // A match within a hole of the case is a reason to split that hole.
                question.depends_on(&[case.atoms[at]])
            };
            match coverage {
                Coverage::Whole => return CaseOutcome::Handled(candidate.rule.id()),
                Coverage::DependsOn(hole) if candidate.variant.repeats.is_empty() => {
                    split = split.or(Some(hole));
                }
                Coverage::DependsOn(hole) => split_for_equality = split_for_equality.or(Some(hole)),
                Coverage::Partial => {}
            }
        }
    }
    match split.or(split_for_equality) {
        Some(hole) => CaseOutcome::Split(hole),
        None => CaseOutcome::Escapes(smallest.atoms),
    }
}

/// For each place of a term, the place where that node, or the filling of that hole, starts in one
/// of its instances.
fn places_in_instance(term: &Sketch, instance: &Sketch) -> Vec<usize> {
    let mut images = Vec::new();
    let mut next = ROOT;
    for atom in &term.atoms {
        images.push(next);
        next = if atom.is_hole() { instance.end(next) } else { next + 1 };
    }
    images
}

impl Question<'_> {
    /// What is known of a case because the rule that is asked about applies to it.
    fn facts(&self, symbols: &Symbols<'_>, case: &Sketch) -> Facts {
        if let Some(subject) = self.subject
            && let Ok(bound) = BoundRule::new(symbols, subject, case, ROOT)
        {
            bound.facts()
        } else {
            Facts::default()
        }
    }

    /// Whether a rule that applies at this place counts.
    fn admits(&self, candidate: Candidate<'_>, at: usize) -> bool {
        let is_too_late = at == ROOT
            && self.subject.is_some_and(|subject| candidate.rule.id() >= subject.rule.id());
        is_rewrite_rule(candidate.rule) && !is_too_late
    }

    fn coverage(
        &self,
        symbols: &Symbols<'_>,
        candidate: Candidate<'_>,
        case: &Sketch,
        at: usize,
        facts: &Facts,
    ) -> Coverage {
        match BoundRule::new(symbols, candidate, case, at) {
            Ok(bound) if self.conditions == Conditions::Ignored || bound.always_applies(facts) => {
                Coverage::Whole
            }
            Ok(_) => Coverage::Partial,
            Err(Mismatch::Departs { at, .. }) => self.depends_on(&[case.atoms[at]]),
            Err(Mismatch::Differs { first, second, .. }) => {
                let mut pairs = case.subterm(first).iter().zip(case.subterm(second));
                match pairs.find(|(a, b)| a != b) {
                    Some((&a, &b)) => self.depends_on(&[a, b]),
                    None => Coverage::Partial,
                }
            }
        }
    }

    /// The coverage of a rule that these atoms of a case keep from matching it. Only a closed hole
    /// among them can be split.
    fn depends_on(&self, obstacles: &[Atom]) -> Coverage {
        let mut holes = obstacles.iter().filter_map(|atom| atom.as_hole());
        match holes.find(|&hole| self.universe.is_closed(hole)) {
            Some(hole) => Coverage::DependsOn(hole),
            None => Coverage::Partial,
        }
    }
}
