//! Instances of a term for which a rule's conditions can take steps, found by narrowing.
//!
//! With `f(?x) -> g(?x) if ok(?x) == t`, the call `ok(?x)` is unified with the left side of each rule
//! for `ok`. That suggests what `?x` should be, and the search goes on with the right side.
//!
//! Invariant: these are only suggestions. Whoever asks for them tries the rule on each.

use std::collections::VecDeque;

use hashbrown::HashMap;
use sapwood_matcher::rule::{Piece, Template};
use sapwood_matcher::{CompiledRule, Key};

use crate::analysis::{Analysis, Form};
use crate::conditions::condition_terms;
use crate::forms::locate_places;
use crate::sketch::{ANY, Atom, ROOT, Sketch};

/// The most steps of narrowing for one term, and the most nodes in one of its goals.
const MOST_STEPS: usize = 64;
const MOST_NODES: usize = 400;

/// The forms of the rewrite rules, by the symbols at their roots.
pub(crate) struct Narrower<'m> {
    forms: HashMap<Atom, Vec<Form<'m>>>,
    /// A binary symbol that no rule can have, with which several terms become one.
    pair: Atom,
}

impl<'m> Narrower<'m> {
    pub fn new(analysis: &mut Analysis<'m>) -> Self {
        let mut forms = HashMap::<Atom, Vec<Form<'m>>>::new();
        for rule in analysis.rewrite_rules() {
            for form in analysis.forms(rule) {
                forms.entry(form.term.root()).or_default().push(form);
            }
        }
        Narrower { forms, pair: analysis.symbols.atom(Key::Name("\n", 2)) }
    }

    /// Instances of `form`, the least narrowed first.
    pub fn instances(&self, analysis: &mut Analysis<'m>, form: &Form<'m>) -> Vec<Vec<Atom>> {
        // A goal is the pair of an instance and of the terms that are yet to be rewritten.
        let mut fresh = first_unused(&form.term.atoms);
        let conditions = self.conditions(form, &form.term, &mut fresh);
        let mut goals =
            VecDeque::from([[&[self.pair], &form.term.atoms[..], &conditions].concat()]);
        let mut instances = Vec::new();
        let mut steps = 0;
        while let Some(goal) = goals.pop_front() {
            let goal = analysis.symbols.sketch(goal);
            // The last call in prefix order has no other call below it.
            let mut places = goal.end(ROOT + 1)..goal.atoms.len();
            let Some(call) = places.rfind(|&at| self.forms.contains_key(&goal.atoms[at])) else {
                continue;
            };
            for rival in &self.forms[&goal.atoms[call]] {
                if steps == MOST_STEPS || analysis.is_out_of_budget() {
                    return instances;
                }
                steps += 1;
                analysis.spend(goal.atoms.len());
                let Some(next) = self.narrow(analysis, &goal, call, rival) else { continue };
                let instance = next.subterm(ROOT + 1).to_vec();
                if !instances.contains(&instance) {
                    instances.push(instance);
                }
                goals.push_back(next.atoms);
            }
        }
        instances
    }

    /// The goal after `form` has rewritten the call at the place `call`, if the two unify.
    fn narrow(
        &self,
        analysis: &mut Analysis<'m>,
        goal: &Sketch,
        call: usize,
        form: &Form<'m>,
    ) -> Option<Sketch> {
        let offset = first_unused(&goal.atoms);
        let apart = |&atom: &Atom| {
            atom.as_hole().map_or(atom, |hole| Atom::hole(hole.number + offset, hole.sort))
        };
        let left = analysis.symbols.sketch(form.term.atoms.iter().map(apart).collect());
        let mut fresh = offset.max(first_unused(&left.atoms));
        let right =
            instantiate(form.candidate.rule.body().right.as_ref()?, form, &left, &mut fresh);
        let conditions = self.conditions(form, &left, &mut fresh);

        // One term holds the next goal, the call and the left side, so that all share their holes.
        let rewritten = goal.replace(call, &right);
        let (start, pending) = rewritten.split_at(goal.end(ROOT + 1));
        let pair = &[self.pair][..];
        let next = [start, pair, pending, &conditions].concat();
        let all = [pair, &next, pair, goal.subterm(call), &left.atoms].concat();
        if all.len() > MOST_NODES {
            return None;
        }
        let all = analysis.symbols.sketch(all);
        let Analysis { unifier, symbols, .. } = analysis;
        let values = unifier.import(symbols, &all);
        let call = all.end(ROOT + 1) + 1;
        let atoms =
            unifier.instance(symbols, values[ROOT + 1], values[call], values[all.end(call)])?;
        Some(symbols.sketch(renumber(atoms)))
    }

    /// The terms of a rule's conditions as one term, where `left` is a copy of its form.
    fn conditions(&self, form: &Form<'_>, left: &Sketch, fresh: &mut u32) -> Vec<Atom> {
        let mut atoms = Vec::new();
        for side in condition_terms(form.candidate.rule) {
            atoms.push(self.pair);
            atoms.extend(instantiate(side, form, left, fresh));
        }
        atoms.push(new_hole(fresh));
        atoms
    }
}

/// A template over the subterms of `left`. A brace, or a variable that a condition binds, is a hole.
fn instantiate(template: &Template, form: &Form<'_>, left: &Sketch, fresh: &mut u32) -> Vec<Atom> {
    let variant = form.candidate.variant;
    let places = locate_places(variant, left, ROOT);
    let mut atoms = Vec::new();
    for piece in template {
        match piece {
            Piece::Symbol(symbol) => atoms.push(Atom::Symbol(symbol.index())),
            Piece::Variable(number)
                if let Some(&place) = variant.bindings.get(*number as usize) =>
            {
                atoms.extend(left.subterm(places[place as usize]));
            }
            _ => atoms.push(new_hole(fresh)),
        }
    }
    atoms
}

fn new_hole(fresh: &mut u32) -> Atom {
    *fresh += 1;
    Atom::hole(*fresh - 1, ANY)
}

/// A number above those of all the holes.
fn first_unused(atoms: &[Atom]) -> u32 {
    atoms.iter().filter_map(|atom| atom.as_hole()).map(|hole| hole.number + 1).max().unwrap_or(0)
}

/// Numbers the holes from 0, so that equal instances are equal.
fn renumber(mut atoms: Vec<Atom>) -> Vec<Atom> {
    let mut numbers = HashMap::new();
    for atom in &mut atoms {
        if let Atom::Hole(hole) = atom {
            let next = numbers.len() as u32;
            hole.number = *numbers.entry(hole.number).or_insert(next);
        }
    }
    atoms
}
