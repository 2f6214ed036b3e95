//! Rules that plainly loop: in a few steps, a term comes to contain what it was.
//!
//! Invariant: a loop is reported only with a term that the rewriter did not finish.

use std::collections::{BTreeSet, VecDeque};

use dashu_int::ops::BitTest;
use hashbrown::HashMap;
use sapwood_matcher::{CompiledRule, Key, Rule};
use sapwood_syntax::BigInteger;

use super::Analysis;
use super::conditions::is_unconditional;
use super::finding::{Finding, Kind, names};
use super::forms::fit;
use super::log::Log;
use super::sketch::{Atom, Sketch};
use super::sorts::Universe;

/// The most redexes that are followed from one term, and the most nodes in one.
const REDEXES: usize = 64;
const NODES: usize = 2000;
/// A term whose numbers have grown past so many bits is not followed.
const BITS: usize = 4096;

impl<'m> Analysis<'m> {
    fn is_huge(&self, atom: Atom) -> bool {
        matches!(atom, Atom::Symbol(it) if matches!(self.symbols.key(it), Key::Int(n) if n.as_big().bit_len() > BITS))
    }

    /// The instances of a form that one step, from its generic term, leads into.
    fn reentries(&mut self, rule: &'m Rule, form: &Sketch) -> Vec<Vec<Atom>> {
        let generic = self.generic(&form.atoms);
        let start = self.symbols.sketch(generic);
        let result = self.apply(rule, &start, 0).ok().and_then(|applied| applied.result);
        let Some(result) = result.filter(|it| it.len() < NODES) else { return Vec::new() };
        // The generic constants become holes again, so that the unifier may fill them.
        let mut holes = HashMap::new();
        for (&filled, &hole) in start.atoms.iter().zip(&form.atoms).filter(|it| it.0 != it.1) {
            holes.insert(filled, hole);
        }
        let open = result.iter().map(|atom| *holes.get(atom).unwrap_or(atom));
        let result = self.symbols.sketch(open.collect());
        let places =
            Vec::from_iter((0..result.atoms.len()).filter(|&at| result.atoms[at] == form.atoms[0]));
        if places.is_empty() {
            return Vec::new();
        }
        let left = self.unifier.import(&mut self.symbols, form)[0];
        let parts = self.unifier.import(&mut self.symbols, &result);
        let instance = |&at: &usize| {
            self.unifier.instance(&self.symbols, left, [(left, parts[at])].into_iter())
        };
        places.iter().take(REDEXES).filter_map(instance).filter(|it| it.len() < NODES).collect()
    }

    /// The rules that lead from `start`, where `rule` fires, to a term that contains it; or, where
    /// no value played a part, to one that contains another instance of its pattern.
    fn cycle(&mut self, rule: &'m Rule, start: &Sketch, generic: bool) -> Option<Vec<&'m Rule>> {
        let first = self.rules_at(start, &[0]).pop()?;
        let (_, result) =
            self.first_rule(&first, start, 0).ok()?.filter(|it| it.0.id() == rule.id())?;
        let (mut queue, mut followed) = (VecDeque::from([(result, vec![rule])]), 0);
        while let Some((atoms, path)) = queue.pop_front().filter(|_| followed < REDEXES) {
            let term = self.symbols.sketch(atoms);
            let places = [vec![0], self.symbols.active(&term)].concat();
            let general = generic && path.iter().all(|rule| is_unconditional(rule));
            for (&at, rules) in places.iter().zip(self.rules_at(&term, &places)).rev() {
                let again = |variant| {
                    fit(&self.symbols, variant, start, 0, &[]).is_ok()
                        && fit(&self.symbols, variant, &term, at, &[]).is_ok()
                };
                if term.at(at) == start.atoms
                    || (general && rule.body().left.variants.iter().any(again))
                {
                    return Some(path);
                } else if let Ok(Some((next, result))) = self.first_rule(&rules, &term, at) {
                    followed += 1;
                    let whole = Some(term.with(at, &result)).filter(|whole| {
                        whole.len() < NODES && !result.iter().any(|&atom| self.is_huge(atom))
                    });
                    queue.extend(whole.map(|whole| (whole, [&path[..], &[next]].concat())));
                }
            }
        }
        None
    }

    pub fn loops(&mut self, log: &mut Log) {
        let (universe, mut seen) =
            (Universe::new(&self.sorts, |it| it.constructor), BTreeSet::new());
        for rule in self.symbols.matcher.rules().filter(|rule| rule.body().right.is_some()) {
            if self.rewriter().is_err() {
                return;
            }
            let found = self.forms(rule).into_iter().find_map(|(_, form)| {
                if self.budget == 0 {
                    return None;
                }
                let generic = self.generic(&form.atoms);
                let general = self.cycle(rule, &self.symbols.sketch(generic), true);
                let runs_on = |this: &mut Self, term: &Sketch| -> Option<(Vec<&Rule>, Vec<Atom>)> {
                    let path = general.clone().or_else(|| this.cycle(rule, term, false))?;
                    this.normalise(&term.atoms).is_none().then(|| (path, term.atoms.clone()))
                };
                if general.is_some() || !is_unconditional(rule) {
                    return self.find_instance(&form.atoms, &universe, &[rule], runs_on);
                }
                self.reentries(rule, &form).into_iter().find_map(|instance| {
                    let ground = self.generic(&universe.complete(&instance));
                    runs_on(self, &self.symbols.sketch(ground))
                })
            });
            let Some((mut path, example)) = found else {
                if self.budget == 0 {
                    return log.cut("the search for loops", rule);
                }
                continue;
            };
            let mut members = BTreeSet::new();
            path.retain(|rule| members.insert(rule.id()));
            if seen.insert(members) {
                let message = match &path[1..] {
                    [] => format!("`{}` applies again to its own result, without end", rule.name()),
                    others => format!(
                        "`{}` applies again after {}, without end",
                        rule.name(),
                        names(others)
                    ),
                };
                log.add(Finding::new(
                    Kind::Loop,
                    message,
                    path,
                    Some(self.symbols.print(&example)),
                ));
            }
        }
    }
}
