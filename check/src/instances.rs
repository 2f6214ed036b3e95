//! Terms without holes to try rules on: the smallest first, and then those that conditions suggest.
//!
//! Invariant: in the first instance, open holes have distinct values that no rule mentions, so what
//! matches it by pattern alone matches every instance of those holes.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use hashbrown::HashMap;
use sapwood_matcher::arithmetic::Step;
use sapwood_matcher::rule::Piece;
use sapwood_matcher::{Int, Key, Rule, TableAccess};
use sapwood_syntax::BigInteger;

use super::Analysis;
use super::conditions::{braces, is_unconditional, templates};
use super::sketch::{ANY, Atom, INT, STR, Sketch, fill, holes};
use super::sorts::Universe;

/// The most instances that one question tries.
pub(super) const TRIES: usize = 96;
/// The most ways to fill the closed holes among them.
const SHAPES: usize = 32;

impl Analysis<'_> {
    /// Fills each hole with a new constant, integer or string.
    pub fn generic(&mut self, atoms: &[Atom]) -> Vec<Atom> {
        let declarations = self.symbols.matcher.rule_set().declarations();
        let (mut counters, mut fillings) = ([0usize.., 0.., 0..], HashMap::new());
        for (number, sort) in holes(atoms) {
            let filling = counters[if sort > STR { 0 } else { sort as usize }].find_map(|count| {
                let value = Int::from(count as i64);
                let name = match count {
                    0..6 => ["x", "y", "z", "u", "v", "w"][count].to_owned(),
                    _ => format!("x{}", count - 5),
                };
                let key = match sort {
                    INT => Key::Int(&value),
                    STR => Key::Str(&name),
                    _ if declarations.has(&name) => return None,
                    _ => Key::Name(&name, 0),
                };
                (!self.symbols.is_mentioned(key)).then(|| Atom::Symbol(self.symbols.intern(key)))
            });
            fillings.insert(number, Vec::from_iter(filling));
        }
        fill(atoms, &fillings)
    }

    /// The values that the conditions of some rules are likely to tell apart.
    fn hints(&mut self, rules: &[&Rule]) -> Vec<Atom> {
        let (mut numbers, mut hints) = (Vec::<Int>::new(), Vec::new());
        for step in rules.iter().flat_map(|rule| braces(rule)).flat_map(|brace| &brace.0) {
            match step {
                Step::Int(n) => {
                    let n = n.as_big();
                    numbers.extend(
                        [n.clone(), n + 1u8, n - 1u8, -n, -n - 1u8, n * 2u8].map(Int::from_big),
                    )
                }
                Step::Str(text) => hints.push(Atom::Symbol(self.symbols.intern(Key::Str(text)))),
                Step::Variable(_) if numbers.len() < 8 => {
                    numbers.extend([0, 1, 2, -1].map(Int::from))
                }
                _ => {}
            }
        }
        hints.extend(
            numbers.iter().map(|number| Atom::Symbol(self.symbols.intern(Key::Int(number)))),
        );
        let pieces = rules.iter().flat_map(|rule| templates(rule)).flatten();
        let symbols = pieces.filter_map(|it| {
            if let Piece::Symbol(it) = it { Some(Atom::Symbol(it.index())) } else { None }
        });
        hints.extend(symbols.filter(|&atom| self.symbols.arity(atom) == 0));
        // One value in several holes makes them equal.
        hints.extend([ANY, INT, STR].map(|sort| self.generic(&[Atom::Hole(0, sort)])[0]));
        let mut seen = BTreeSet::new();
        hints.retain(|&hint| seen.insert(hint));
        hints
    }

    /// The first of some instances of a term for which `accept` has an answer. Only the conditions
    /// of `rules` and the closed holes call for more than one.
    pub fn find_instance<T>(
        &mut self,
        atoms: &[Atom],
        universe: &Universe,
        rules: &[&Rule],
        mut accept: impl FnMut(&mut Self, &Sketch) -> Option<T>,
    ) -> Option<T> {
        let (mut shapes, mut heap) =
            (Vec::new(), BinaryHeap::from([Reverse((0, 0, atoms.to_vec()))]));
        let mut offer = |this: &mut Self, atoms: &[Atom]| {
            let atoms = this.generic(atoms);
            let sketch = this.symbols.sketch(atoms);
            this.spend(10 + sketch.atoms.len());
            accept(this, &sketch)
        };
        let first = universe.complete(atoms);
        if let found @ Some(_) = offer(self, &first) {
            return found;
        }
        let mut splits = 0;
        while let Some(Reverse((_, _, atoms))) =
            heap.pop().filter(|_| shapes.len() < SHAPES && splits < 64 * SHAPES && self.budget > 0)
        {
            if let Some(hole) =
                holes(&atoms).into_iter().find(|hole| !universe.symbols(hole.1).is_empty())
            {
                for case in universe.split(&atoms, hole) {
                    splits += 1;
                    self.spend(1 + case.len() / 4);
                    heap.push(Reverse((universe.size(&case), splits, case)));
                }
            } else if let found @ Some(_) = (atoms != first).then(|| offer(self, &atoms)).flatten()
            {
                return found;
            } else {
                shapes.push(atoms);
            }
        }
        shapes.retain(|shape| {
            !holes(shape).is_empty() && !rules.iter().all(|rule| is_unconditional(rule))
        });
        let (hints, mut seed) =
            (if shapes.is_empty() { Vec::new() } else { self.hints(rules) }, 0u64);
        for (round, shape) in shapes.iter().cycle().take(TRIES).enumerate() {
            let mut fillings = HashMap::new();
            for (number, sort) in holes(shape) {
                let fits = |hint: &&Atom| {
                    !matches!(sort, INT | STR) || self.symbols.literal_sort(**hint) == sort
                };
                let pool: Vec<Atom> = hints.iter().filter(fits).copied().collect();
                seed = sapwood_base::mix(seed, round as u64);
                // At first each hint in all holes alike, which is every case if there is one hole.
                let choice =
                    if round < hints.len().min(TRIES / 2) { round } else { (seed >> 32) as usize };
                fillings.insert(number, vec![pool[choice % pool.len()]]);
            }
            if let found @ Some(_) =
                (self.budget > 0).then(|| offer(self, &fill(shape, &fillings))).flatten()
            {
                return found;
            }
        }
        None
    }
}
