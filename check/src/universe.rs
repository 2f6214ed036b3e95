//! The sets of terms that holes range over.
//!
//! A *closed* hole can be split into a case for each symbol of its sort: a `List` is `nil` or
//! `cons(?, ?)`. An *open* hole cannot, as it may be a symbol that no rule mentions.
//!
//! Invariant: a sort is closed in a universe only if all its terms there start with a listed
//! symbol, and it has some.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hashbrown::HashMap;

use crate::sketch::{Atom, Hole, Sort, fill, holes};
use crate::sorts::{Declared, Sorts};

/// A sort whose smallest term has more nodes than this is taken to be open.
const MOST_NODES: usize = 10_000;

/// The terms over some of the declared symbols.
pub(crate) struct Universe {
    /// For each sort, its terms if it is closed.
    sorts: Vec<Option<ClosedSort>>,
}

struct ClosedSort {
    /// The symbols that its terms start with.
    symbols: Vec<Declared>,
    smallest: SmallestTerm,
}

#[derive(Clone, Copy)]
struct SmallestTerm {
    size: usize,
    /// The index of its root among the symbols of its sort.
    root: usize,
}

impl Universe {
    /// The terms over all declared symbols.
    pub fn of_all_symbols(sorts: &Sorts) -> Self {
        Universe::new(sorts, |_| true)
    }

    /// The terms over constructors alone.
    pub fn of_constructors(sorts: &Sorts) -> Self {
        Universe::new(sorts, |declared| declared.is_constructor)
    }

    /// The terms over the symbols that `admits` accepts.
    pub fn new(sorts: &Sorts, admits: impl Fn(&Declared) -> bool) -> Self {
        let mut has_constructor = vec![false; sorts.names.len()];
        for declared in &sorts.declared {
            has_constructor[declared.result as usize] |= declared.is_constructor;
        }
        let mut symbols = vec![Vec::new(); sorts.names.len()];
        for declared in &sorts.declared {
            let sort = declared.result;
            if has_constructor[sort as usize] && !sorts.broken.contains(&sort) && admits(declared) {
                symbols[sort as usize].push(declared.clone());
            }
        }
        // Constructors go first, so that examples are made of them where sizes are equal.
        for symbols in &mut symbols {
            symbols.sort_by_key(|declared| !declared.is_constructor);
        }

        let smallest = smallest_terms(&symbols);
        // A sort with no finite terms, or only huge ones, stays open.
        let close = |(symbols, smallest): (Vec<Declared>, Option<SmallestTerm>)| {
            let smallest = smallest.filter(|term| term.size <= MOST_NODES)?;
            Some(ClosedSort { symbols, smallest })
        };
        Universe { sorts: symbols.into_iter().zip(smallest).map(close).collect() }
    }

    fn closed(&self, sort: Sort) -> Option<&ClosedSort> {
        self.sorts.get(sort as usize)?.as_ref()
    }

    pub fn is_closed(&self, hole: Hole) -> bool {
        self.closed(hole.sort).is_some()
    }

    /// The size of a term's smallest instance.
    pub fn size(&self, atoms: &[Atom]) -> usize {
        let size = |atom: &Atom| match atom {
            Atom::Hole(hole) if let Some(sort) = self.closed(hole.sort) => sort.smallest.size,
            _ => 1,
        };
        atoms.iter().map(size).sum()
    }

    /// A smallest instance of a term, but for the open holes, which stay.
    pub fn smallest_instance(&self, atoms: &[Atom]) -> Vec<Atom> {
        let mut number = unused_hole_number(atoms);
        let mut fillings = HashMap::new();
        for hole in holes(atoms) {
            if !self.is_closed(hole) {
                continue;
            }
            let mut filling = Vec::new();
            let mut stack = vec![hole.sort];
            while let Some(sort) = stack.pop() {
                number += 1;
                match self.closed(sort) {
                    Some(closed) => {
                        let root = &closed.symbols[closed.smallest.root];
                        filling.push(Atom::Symbol(root.symbol));
                        stack.extend(root.arguments.iter().rev());
                    }
                    None => filling.push(Atom::hole(number, sort)),
                }
            }
            fillings.insert(hole.number, filling);
        }
        fill(atoms, &fillings)
    }

    /// A term once for each symbol that can stand in one of its closed holes.
    pub fn split(&self, atoms: &[Atom], hole: Hole) -> Vec<Vec<Atom>> {
        let Some(sort) = self.closed(hole.sort) else { return Vec::new() };
        let first_number = unused_hole_number(atoms);
        let case = |declared: &Declared| {
            let filling = declared.applied_to_holes(first_number);
            fill(atoms, &HashMap::from_iter([(hole.number, filling)]))
        };
        sort.symbols.iter().map(case).collect()
    }
}

/// A smallest term of each sort that has symbols, if it has a finite one. `symbols` is by sort.
fn smallest_terms(symbols: &[Vec<Declared>]) -> Vec<Option<SmallestTerm>> {
    let size_with_root = |smallest: &[Option<SmallestTerm>], root: &Declared| {
        let mut size = 1usize;
        for &sort in &root.arguments {
            // An argument of a sort with no symbols is a single open hole.
            let is_open = symbols[sort as usize].is_empty();
            size = size.saturating_add(if is_open { 1 } else { smallest[sort as usize]?.size });
        }
        Some(size)
    };
    let mut smallest: Vec<Option<SmallestTerm>> = vec![None; symbols.len()];
    loop {
        let mut changed = false;
        for (sort, roots) in symbols.iter().enumerate() {
            let terms = roots.iter().enumerate().filter_map(|(root, declared)| {
                Some(SmallestTerm { size: size_with_root(&smallest, declared)?, root })
            });
            if let Some(best) = terms.min_by_key(|term| term.size)
                && smallest[sort].is_none_or(|old| best.size < old.size)
            {
                smallest[sort] = Some(best);
                changed = true;
            }
        }
        if !changed {
            return smallest;
        }
    }
}

/// A number above those of all the holes of a term.
fn unused_hole_number(atoms: &[Atom]) -> u32 {
    atoms.iter().filter_map(|atom| atom.as_hole()).map(|hole| hole.number + 1).max().unwrap_or(0)
}

/// The cases of a term that are still to be looked at. The one with the smallest instance comes out
/// first, and of equals the oldest.
pub(crate) struct CaseQueue<'u> {
    universe: &'u Universe,
    heap: BinaryHeap<Reverse<QueuedCase>>,
    pushed: usize,
}

/// The fields are in the order in which they are compared.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct QueuedCase {
    size: usize,
    arrival: usize,
    atoms: Vec<Atom>,
}

impl<'u> CaseQueue<'u> {
    /// A queue whose one case is the whole term.
    pub fn new(universe: &'u Universe, atoms: &[Atom]) -> Self {
        let whole = QueuedCase { size: 0, arrival: 0, atoms: atoms.to_vec() };
        CaseQueue { universe, heap: BinaryHeap::from([Reverse(whole)]), pushed: 0 }
    }

    /// The number of cases that have been added to the first.
    pub fn pushed(&self) -> usize {
        self.pushed
    }

    pub fn push(&mut self, atoms: Vec<Atom>) {
        self.pushed += 1;
        let size = self.universe.size(&atoms);
        self.heap.push(Reverse(QueuedCase { size, arrival: self.pushed, atoms }));
    }

    pub fn pop(&mut self) -> Option<Vec<Atom>> {
        self.heap.pop().map(|Reverse(case)| case.atoms)
    }
}
