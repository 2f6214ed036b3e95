//! Terms without holes to try rules on: the smallest first, and then those that conditions suggest.
//!
//! The *generic* instance of a term has a distinct value in each hole, and no rule mentions any of
//! those values. A *shape* is an instance whose closed holes are filled, and whose open ones are not.
//!
//! Invariant: the first instance that is tried is generic in its open holes, so what matches it by
//! pattern alone matches every instance of those holes.

use std::collections::BTreeSet;

use hashbrown::HashMap;
use sapwood_matcher::arithmetic::{Expression, Step};
use sapwood_matcher::rule::Piece;
use sapwood_matcher::{Int, Key, Rule};
use sapwood_syntax::BigInteger;
use sapwood_syntax::ast::Unary;

use crate::analysis::Analysis;
use crate::conditions::{braces, is_unconditional, templates};
use crate::judge;
use crate::sketch::{ANY, Atom, FLOAT, INT, ROOT, STR, Sketch, Sort, fill, holes};
use crate::symbols::Symbols;
use crate::universe::{CaseQueue, Universe};

/// The most shapes that one search tries.
const MOST_SHAPES: usize = 32;
/// The most cases that it makes to find those.
const MOST_CASES: usize = 64 * MOST_SHAPES;
/// The most instances that it then tries with hints in their open holes.
const MOST_HINTED: usize = 96;
/// The most instances that one search tries in all.
pub(crate) const MOST_INSTANCES: usize = MOST_SHAPES + MOST_HINTED;

/// What trying an instance costs of the budget, besides its size.
const INSTANCE_WORK: usize = 10;
/// Copying this many nodes of a case costs one unit of the budget.
const CASE_NODES_PER_UNIT: usize = 4;

/// Fills each hole with a new constant, number or string.
pub(crate) fn generic_instance(symbols: &mut Symbols<'_>, atoms: &[Atom]) -> Vec<Atom> {
    let mut fresh = FreshValues::default();
    let mut fillings = HashMap::new();
    for hole in holes(atoms) {
        fillings.insert(hole.number, vec![fresh.next(symbols, hole.sort)]);
    }
    fill(atoms, &fillings)
}

/// Counts the values of each kind that have been considered.
#[derive(Default)]
struct FreshValues {
    constants: usize,
    integers: usize,
    floats: usize,
    strings: usize,
}

impl FreshValues {
    /// The next value for a hole of this sort that the rules neither mention nor declare.
    fn next(&mut self, symbols: &mut Symbols<'_>, sort: Sort) -> Atom {
        let counter = match sort {
            INT => &mut self.integers,
            FLOAT => &mut self.floats,
            STR => &mut self.strings,
            _ => &mut self.constants,
        };
        loop {
            let integer = Int::from(*counter as i64);
            let name = fresh_name(*counter);
            *counter += 1;
            let key = match sort {
                INT => Key::Int(&integer),
                FLOAT => Key::Float((*counter as f64 - 0.5).into()),
                STR => Key::Str(&name),
                _ if symbols.declarations().has(&name) => continue,
                _ => Key::Name(&name, 0),
            };
            if !symbols.is_mentioned(key) {
                return symbols.atom(key);
            }
        }
    }
}

/// The names `x`, `y`, `z`, `u`, `v` and `w`, and then `x1`, `x2` and so on.
fn fresh_name(index: usize) -> String {
    const LETTERS: [&str; 6] = ["x", "y", "z", "u", "v", "w"];
    match LETTERS.get(index) {
        Some(&letter) => letter.to_owned(),
        None => format!("x{}", index - LETTERS.len() + 1),
    }
}

/// A smallest term that a rule applies to, or failing that, one that its pattern matches.
pub(crate) fn example<'m>(
    analysis: &mut Analysis<'m>,
    rule: &'m Rule,
    universe: &Universe,
) -> Option<String> {
    let forms = analysis.forms(rule);
    let form = &forms.iter().min_by_key(|form| universe.size(&form.term.atoms))?.term.atoms;
    let found = find_instance(analysis, form, universe, &[rule], |analysis, term| {
        judge::apply(analysis, rule, term, ROOT).is_ok().then(|| term.atoms.clone())
    });
    let atoms = found.unwrap_or_else(|| {
        generic_instance(&mut analysis.symbols, &universe.smallest_instance(form))
    });
    Some(analysis.symbols.print(&atoms))
}

/// Tries instances of a term until `accept` has an answer for one. Only the closed holes and the
/// conditions of `rules` call for more than one.
pub(crate) fn find_instance<'m, T>(
    analysis: &mut Analysis<'m>,
    atoms: &[Atom],
    universe: &Universe,
    rules: &[&Rule],
    mut accept: impl FnMut(&mut Analysis<'m>, &Sketch) -> Option<T>,
) -> Option<T> {
    let mut try_instance = |analysis: &mut Analysis<'m>, atoms: &[Atom]| {
        let ground = generic_instance(&mut analysis.symbols, atoms);
        let term = analysis.symbols.sketch(ground);
        analysis.spend(INSTANCE_WORK + term.atoms.len());
        accept(analysis, &term)
    };

    // The smallest instance is tried even when no budget is left.
    let smallest = universe.smallest_instance(atoms);
    if let Some(found) = try_instance(analysis, &smallest) {
        return Some(found);
    }

    // Next come the other shapes, from the smallest.
    let mut shapes = Vec::new();
    let mut cases = CaseQueue::new(universe, atoms);
    while shapes.len() < MOST_SHAPES
        && let Some(shape) = next_shape(analysis, universe, &mut cases)
    {
        if shape != smallest
            && let Some(found) = try_instance(analysis, &shape)
        {
            return Some(found);
        }
        shapes.push(shape);
    }

    // Last, the open holes get values that a condition may depend on.
    shapes.retain(|shape| shape.iter().any(|atom| atom.is_hole()));
    if shapes.is_empty() || rules.iter().all(|rule| is_unconditional(rule)) {
        return None;
    }
    let mut hints = Hints::new(&mut analysis.symbols, rules);
    for (round, shape) in shapes.iter().cycle().take(MOST_HINTED).enumerate() {
        if analysis.is_out_of_budget() {
            break;
        }
        let instance = hints.fill_holes(&analysis.symbols, shape, round);
        if let Some(found) = try_instance(analysis, &instance) {
            return Some(found);
        }
    }
    None
}

/// Splits cases until the smallest has no closed hole, and returns that one.
fn next_shape(
    analysis: &mut Analysis<'_>,
    universe: &Universe,
    cases: &mut CaseQueue<'_>,
) -> Option<Vec<Atom>> {
    while cases.pushed() < MOST_CASES && !analysis.is_out_of_budget() {
        let atoms = cases.pop()?;
        let Some(hole) = holes(&atoms).into_iter().find(|&hole| universe.is_closed(hole)) else {
            return Some(atoms);
        };
        for case in universe.split(&atoms, hole) {
            analysis.spend(1 + case.len() / CASE_NODES_PER_UNIT);
            cases.push(case);
        }
    }
    None
}

/// The values that the conditions of some rules are likely to tell apart.
struct Hints {
    /// They are distinct, and there is one at least for a hole of any sort.
    values: Vec<Atom>,
    /// The state of the random choices, which are the same in every run.
    seed: u64,
}

impl Hints {
    fn new(symbols: &mut Symbols<'_>, rules: &[&Rule]) -> Self {
        /// Small integers are added for a brace's variable only while there are fewer than this.
        const ENOUGH_INTEGERS: usize = 8;

        let mut values = Vec::new();
        let mut integers = Vec::<Int>::new();
        for Expression(steps) in rules.iter().flat_map(|rule| braces(rule)) {
            for step in steps {
                match step {
                    Step::Int(constant) => {
                        // A comparison with a constant changes its outcome near one of these.
                        let n = constant.as_big();
                        let near = [n.clone(), n + 1u8, n - 1u8, -n, -n - 1u8, n * 2u8];
                        integers.extend(near.map(Int::from_big));
                    }
                    Step::Float(constant) => {
                        let x = constant.get();
                        let near = [x, x + 1.0, x - 1.0, -x];
                        values.extend(near.map(|value| symbols.atom(Key::Float(value.into()))));
                    }
                    // An operand of these may be a truth value.
                    Step::Unary(Unary::Not) | Step::Skip(..) => {
                        values.extend([true, false].map(|value| symbols.truth_value(value)));
                    }
                    Step::Str(text) => values.push(symbols.atom(Key::Str(text))),
                    Step::Variable(_) | Step::Argument(_) if integers.len() < ENOUGH_INTEGERS => {
                        integers.extend([0, 1, 2, -1].map(Int::from));
                    }
                    _ => {}
                }
            }
        }
        values.extend(integers.iter().map(|integer| symbols.atom(Key::Int(integer))));

        for piece in rules.iter().flat_map(|rule| templates(rule)).flatten() {
            if let Piece::Symbol(symbol) = piece {
                let atom = Atom::Symbol(symbol.index());
                if symbols.arity(atom) == 0 {
                    values.push(atom);
                }
            }
        }
        // One new value in several holes makes them equal, which the generic instance does not.
        for sort in [ANY, INT, STR, FLOAT] {
            values.push(FreshValues::default().next(symbols, sort));
        }
        let mut seen = BTreeSet::new();
        values.retain(|&value| seen.insert(value));
        Hints { values, seed: 0 }
    }

    /// The instance of a shape to try in this round.
    fn fill_holes(&mut self, symbols: &Symbols<'_>, shape: &[Atom], round: usize) -> Vec<Atom> {
        // At first each hint goes in all holes alike, which is every case if there is one hole.
        let is_systematic = round < self.values.len().min(MOST_HINTED / 2);
        let mut fillings = HashMap::new();
        for hole in holes(shape) {
            let fits = |&value: &Atom| match hole.sort {
                INT | FLOAT | STR => symbols.literal_sort(value) == hole.sort,
                _ => true,
            };
            let fitting: Vec<Atom> = self.values.iter().copied().filter(fits).collect();
            self.seed = sapwood_base::mix(self.seed, round as u64);
            let choice = if is_systematic { round } else { (self.seed >> 32) as usize };
            fillings.insert(hole.number, vec![fitting[choice % fitting.len()]]);
        }
        fill(shape, &fillings)
    }
}
