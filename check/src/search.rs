//! Whether some rules together handle every instance of a term, and if not, a smallest that escapes.
//!
//! The tables say which rules handle a smallest instance. If one of them handles all, the case is
//! closed; if it needs a symbol where there is a closed hole, the case is split there.
//!
//! Invariant: the cases in the queue, with those that were closed, are all the instances.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use sapwood_matcher::{CompiledRule, Rule, RuleId};

use super::Analysis;
use super::analysis::Candidate;
use super::conditions::{Bound, Token};
use super::forms::{Misfit, fit};
use super::sketch::{Atom, Sketch, Sort};
use super::sorts::Universe;

/// The most cases for one question.
const CASES: usize = 50_000;

pub(super) struct Question<'q> {
    pub universe: &'q Universe,
    /// The rule that is asked about. Only earlier rules count at the root, and its conditions hold.
    pub rival: Option<Candidate<'q>>,
    /// Whether a rule that rewrites a subterm counts too.
    pub inside: bool,
    /// Whether a rule counts where its conditions may hold, or only where they must.
    pub hopeful: bool,
}

pub(super) enum Answer {
    /// By these rules.
    Handled(BTreeSet<RuleId>),
    /// No rule is known to handle this instance, whose holes are open.
    Escapes(Vec<Atom>),
    TooHard,
}

enum Case {
    Closed(RuleId),
    Split((u32, Sort)),
    Escapes(Vec<Atom>),
}

impl Analysis<'_> {
    pub fn search(&mut self, start: &Sketch, question: &Question<'_>) -> Answer {
        let (mut rules, mut queue) =
            (BTreeSet::new(), BinaryHeap::from([Reverse((0, 0, start.atoms.clone()))]));
        let mut cases = 0;
        while let Some(Reverse((_, _, atoms))) = queue.pop() {
            if cases > CASES || self.budget == 0 {
                return Answer::TooHard;
            }
            let case = self.symbols.sketch(atoms);
            match self.examine(&case, question) {
                Case::Closed(rule) => _ = rules.insert(rule),
                Case::Escapes(atoms) => return Answer::Escapes(atoms),
                Case::Split(hole) => {
                    for atoms in question.universe.split(&case.atoms, hole) {
                        cases += 1;
                        queue.push(Reverse((question.universe.size(&atoms), cases, atoms)));
                    }
                }
            }
        }
        Answer::Handled(rules)
    }

    fn examine(&mut self, case: &Sketch, question: &Question<'_>) -> Case {
        let least = self.symbols.sketch(question.universe.complete(&case.atoms));
        let states = self.label(&least);
        // Where each node of the case is in its smallest instance.
        let (mut images, mut next) = (Vec::new(), 0);
        for atom in &case.atoms {
            images.push(next);
            next = if matches!(atom, Atom::Hole(..)) { least.range(next).end } else { next + 1 };
        }
        let facts = question
            .rival
            .and_then(|rival| self.with_bindings(rival, case, 0, |bound| bound.facts()).ok());
        let facts: Vec<Vec<Token>> = facts.unwrap_or_default();
        let inner = if question.inside { self.symbols.active(&least) } else { Vec::new() };
        let mut splits = Vec::new();
        for image in [0].into_iter().chain(inner) {
            let at = images.partition_point(|&other| other <= image) - 1;
            for candidate @ (rule, variant) in self.candidates(states[image]) {
                let is_later =
                    image == 0 && question.rival.is_some_and(|rival| rule.id() >= rival.0.id());
                if is_later
                    || rule.body().right.is_none()
                    || fit(&self.symbols, variant, &least, image, &[]).is_err()
                {
                    continue;
                }
                // A match within a hole of the case is a reason to split that hole.
                let verdict = match self.with_bindings(candidate, case, at, |bound| {
                    question.hopeful || bound.is_sure(&facts)
                }) {
                    _ if images[at] != image => Err(case.atoms[at]),
                    Ok(sure) => Ok(sure),
                    Err(Misfit::Departs { at, .. }) => Err(case.atoms[at]),
                    Err(Misfit::Differs { places: [a, b], .. }) => {
                        let differing =
                            case.at(a).iter().zip(case.at(b)).find(|pair| pair.0 != pair.1);
                        let is_closed = |atom: &Atom| matches!(atom, Atom::Hole(_, sort) if !question.universe.symbols(*sort).is_empty());
                        differing
                            .and_then(|(&a, &b)| [a, b].into_iter().find(is_closed))
                            .map_or(Ok(false), Err)
                    }
                };
                match verdict {
                    Ok(true) => return Case::Closed(rule.id()),
                    // Splitting for an equality may never end, so it is the last resort.
                    Err(Atom::Hole(number, sort))
                        if !question.universe.symbols(sort).is_empty() =>
                    {
                        splits.push((!variant.repeats.is_empty(), splits.len(), (number, sort)));
                    }
                    _ => {}
                }
            }
        }
        splits.into_iter().min().map_or(Case::Escapes(least.atoms), |split| Case::Split(split.2))
    }

    /// Asks about a rule with what it binds at a place.
    pub fn with_bindings<T>(
        &self,
        (rule, variant): (&Rule, &sapwood_matcher::rule::Variant),
        term: &Sketch,
        at: usize,
        ask: impl FnOnce(Bound<'_, '_>) -> T,
    ) -> Result<T, Misfit> {
        let places = fit(&self.symbols, variant, term, at, &[])?;
        let values: Vec<&[Atom]> = places.iter().map(|&at| term.at(at)).collect();
        Ok(ask(Bound { symbols: &self.symbols, rule, values: &values }))
    }
}
