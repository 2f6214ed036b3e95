//! Rules that plainly loop: in a few steps, a term comes to contain what it was.
//!
//! Invariant: a loop is reported only with a term that the rewriter did not finish.

use std::collections::{BTreeSet, VecDeque};

use dashu_int::ops::BitTest;
use hashbrown::HashMap;
use sapwood_matcher::{CompiledRule, Key, Rule};
use sapwood_syntax::BigInteger;

use crate::analysis::{Analysis, Form};
use crate::conditions::{condition_terms, is_unconditional};
use crate::finding::{Finding, Kind, list_rules};
use crate::forms::match_at;
use crate::instances::{find_instance, generic_instance};
use crate::judge::{first_firing, rewrite_with};
use crate::log::Log;
use crate::narrowing::Narrower;
use crate::sketch::{Atom, ROOT, Sketch};
use crate::symbols::Symbols;
use crate::universe::Universe;

/// The most redexes that are followed from one term.
const MOST_REDEXES: usize = 64;
/// A term with this many nodes is not followed.
const MOST_NODES: usize = 2000;
/// Nor is one whose numbers or strings have grown past this many bits.
const MOST_BITS: usize = 4096;

/// A term that is rewritten without end.
struct Loop<'m> {
    /// The rules that fire in one turn, in order.
    rules: Vec<&'m Rule>,
    start: Vec<Atom>,
}

/// A term that rewriting has led to, and the rules that fired on the way.
struct Descendant<'m> {
    atoms: Vec<Atom>,
    rules: Vec<&'m Rule>,
}

/// What a term must come to contain, for that to be a cycle.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Recurrence {
    /// The term itself.
    SameTerm,
    /// Any instance of the same pattern, as long as no condition played a part. This is enough for
    /// a generic term, since every other instance can take the same steps.
    SamePattern,
}

/// Reports each set of rules that is seen to loop, once.
pub(crate) fn find_loops(analysis: &mut Analysis<'_>, log: &mut Log) {
    let universe = Universe::of_constructors(&analysis.sorts);
    let narrower = Narrower::new(analysis);
    let mut reported = BTreeSet::new();
    for rule in analysis.rewrite_rules() {
        if analysis.rewriter().is_err() {
            return;
        }
        let forms = analysis.forms(rule);
        let found = forms.iter().find_map(|form| find_loop(analysis, form, &universe, &narrower));
        let Some(Loop { mut rules, start }) = found else {
            if analysis.is_out_of_budget() {
                log.stopped("the search for loops", rule);
                return;
            }
            continue;
        };
        // A loop through several rules is found from each of them.
        let mut members = BTreeSet::new();
        rules.retain(|rule| members.insert(rule.id()));
        if !reported.insert(members) {
            continue;
        }
        let name = rule.name();
        let message = match &rules[1..] {
            [] => format!("`{name}` applies again to its own result, without end"),
            others => format!("`{name}` applies again after {}, without end", list_rules(others)),
        };
        log.add(Finding::new(Kind::Loop, message, rules, Some(analysis.symbols.print(&start))));
    }
}

/// Looks for a loop that starts with the rule of a form, at an instance of that form.
fn find_loop<'m>(
    analysis: &mut Analysis<'m>,
    whole: &Form<'m>,
    universe: &Universe,
    narrower: &Narrower<'m>,
) -> Option<Loop<'m>> {
    let (rule, form) = (whole.candidate.rule, &whole.term);
    if analysis.is_out_of_budget() {
        return None;
    }
    let generic = generic_instance(&mut analysis.symbols, &form.atoms);
    let generic = analysis.symbols.sketch(generic);
    let generic_cycle = find_cycle(analysis, rule, &generic, Recurrence::SamePattern);
    let loop_at = |analysis: &mut Analysis<'m>, term: &Sketch| {
        let rules = match &generic_cycle {
            Some(rules) => rules.clone(),
            None => find_cycle(analysis, rule, term, Recurrence::SameTerm)?,
        };
        // The strategy may never take the cycle's steps, so the rewriter has the last word.
        let has_normal_form = analysis.normalise(&term.atoms).is_some();
        if has_normal_form { None } else { Some(Loop { rules, start: term.atoms.clone() }) }
    };
    let special = if generic_cycle.is_some() || !is_unconditional(rule) {
        let found = find_instance(analysis, &form.atoms, universe, &[rule], loop_at);
        if found.is_some() || condition_terms(rule).next().is_none() {
            return found;
        }
        // The conditions may hold only for terms that the rules of other symbols spell out.
        narrower.instances(analysis, whole)
    } else {
        // The generic term has no cycle, but a special instance may, as `f(a, a)` under
        // `f(?x, a) -> f(a, ?x)`.
        reentrant_instances(analysis, rule, form, &generic)
    };
    for instance in special {
        let ground =
            generic_instance(&mut analysis.symbols, &universe.smallest_instance(&instance));
        let term = analysis.symbols.sketch(ground);
        if let Some(found) = loop_at(analysis, &term) {
            return Some(found);
        }
    }
    None
}

/// The instances of a form that unify with a subterm of its result under `rule`. `generic` is the
/// form's generic instance.
fn reentrant_instances(
    analysis: &mut Analysis<'_>,
    rule: &Rule,
    form: &Sketch,
    generic: &Sketch,
) -> Vec<Vec<Atom>> {
    let result = match rewrite_with(analysis, rule, generic, ROOT) {
        Some(result) if result.len() < MOST_NODES => result,
        _ => return Vec::new(),
    };
    // The generic constants become holes again, so that the unifier may fill them.
    let mut hole_of = HashMap::new();
    for (&constant, &atom) in generic.atoms.iter().zip(&form.atoms) {
        if atom.is_hole() {
            hole_of.insert(constant, atom);
        }
    }
    let result = result.iter().map(|atom| *hole_of.get(atom).unwrap_or(atom));
    let result = analysis.symbols.sketch(result.collect());
    let places: Vec<usize> =
        (0..result.atoms.len()).filter(|&at| result.atoms[at] == form.root()).collect();
    if places.is_empty() {
        return Vec::new();
    }

    let Analysis { unifier, symbols, .. } = analysis;
    let left = unifier.import(symbols, form)[ROOT];
    let subterms = unifier.import(symbols, &result);
    let instance = |&at: &usize| unifier.instance(symbols, left, left, subterms[at]);
    let instances = places.iter().take(MOST_REDEXES).filter_map(instance);
    instances.filter(|atoms| atoms.len() < MOST_NODES).collect()
}

/// The rules that lead from `start`, where `rule` fires at the root, to a term in which it recurs.
fn find_cycle<'m>(
    analysis: &mut Analysis<'m>,
    rule: &'m Rule,
    start: &Sketch,
    recurrence: Recurrence,
) -> Option<Vec<&'m Rule>> {
    let root = analysis.sites(start, [ROOT]).pop()?;
    let Ok(Some(first)) = first_firing(analysis, &root, start) else { return None };
    if first.rule.id() != rule.id() {
        return None;
    }

    // Every redex is followed, breadth first, so that a shortest cycle is found.
    let mut queue = VecDeque::from([Descendant { atoms: first.result, rules: vec![rule] }]);
    let mut followed = 0;
    while followed < MOST_REDEXES
        && let Some(Descendant { atoms, rules }) = queue.pop_front()
    {
        let term = analysis.symbols.sketch(atoms);
        let pattern_suffices = recurrence == Recurrence::SamePattern
            && rules.iter().all(|rule| is_unconditional(rule));
        for site in analysis.active_sites(&term).iter().rev() {
            if term.subterm(site.at) == start.atoms
                || (pattern_suffices
                    && matches_both(&analysis.symbols, rule, start, &term, site.at))
            {
                return Some(rules);
            }
            let Ok(Some(firing)) = first_firing(analysis, site, &term) else { continue };
            followed += 1;
            let atoms = term.replace(site.at, &firing.result);
            let is_huge = |&atom: &Atom| is_huge_literal(&analysis.symbols, atom);
            if atoms.len() < MOST_NODES && !firing.result.iter().any(is_huge) {
                queue.push_back(Descendant { atoms, rules: [&rules[..], &[firing.rule]].concat() });
            }
        }
    }
    None
}

/// Whether one variant of a rule matches both `start` and the subterm of `term` at `at`.
fn matches_both(
    symbols: &Symbols<'_>,
    rule: &Rule,
    start: &Sketch,
    term: &Sketch,
    at: usize,
) -> bool {
    rule.body().left.variants.iter().any(|variant| {
        match_at(symbols, variant, start, ROOT, &[]).is_ok()
            && match_at(symbols, variant, term, at, &[]).is_ok()
    })
}

fn is_huge_literal(symbols: &Symbols<'_>, atom: Atom) -> bool {
    let Atom::Symbol(symbol) = atom else { return false };
    match symbols.key(symbol) {
        Key::Int(value) => value.as_big().bit_len() > MOST_BITS,
        Key::Str(text) => 8 * text.len() > MOST_BITS,
        _ => false,
    }
}
