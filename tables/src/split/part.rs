//! One part of a symbol's patterns, while split tables are being built: its classes and its small
//! θ.
//!
//! Invariant: a part's patterns all have one root symbol, and class 0 of each argument is empty.

use hashbrown::HashMap;

use super::classes::{Class, find_classes};
use crate::grid::extend_product;
use crate::{Forest, OverBudget, Pattern};

/// An argument may have two classes for each member of its projection, and this many more. Finding
/// still more takes longer than it is worth.
const SPARE_CLASSES: usize = 1 << 13;

/// The chain that stands for the empty set in [`ChainedCells`].
const EMPTY_CHAIN: u32 = 0;

/// Some patterns of one symbol, which get a transition map of their own.
pub(super) struct Part<'a> {
    patterns: &'a [Pattern],
    /// The classes at each argument.
    pub classes: Vec<Vec<Class>>,
}

/// The set made of `pattern` and the set `rest`.
#[derive(Clone, Copy)]
struct ChainLink {
    rest: u32,
    pattern: Pattern,
}

/// The θ of a part, with each cell's match set as a linked chain of patterns, so that adding a
/// pattern to a set takes constant time. Cells with equal sets share one chain.
pub(super) struct ChainedCells {
    /// The chain in each cell, the first argument varying fastest.
    pub cells: Vec<u32>,
    links: Vec<ChainLink>,
}

impl ChainedCells {
    /// The ids of the patterns in a chain, sorted.
    pub fn patterns(&self, mut chain: u32) -> Vec<u32> {
        let mut patterns = Vec::new();
        while chain != EMPTY_CHAIN {
            let ChainLink { rest, pattern } = self.links[chain as usize];
            patterns.push(pattern.0);
            chain = rest;
        }
        patterns.sort_unstable();
        patterns
    }
}

impl<'a> Part<'a> {
    /// Finds the classes at each argument. Fails if θ would have more than `max_cells` cells, or
    /// one argument's classes would be too many or take more than `budget` bytes.
    pub fn new(
        forest: &Forest,
        patterns: &'a [Pattern],
        max_cells: usize,
        budget: usize,
    ) -> Result<Self, OverBudget> {
        let arity = forest.args(patterns[0]).len();
        let projections: Vec<_> =
            (0..arity).map(|axis| projection(forest, patterns, axis)).collect();
        // Each member has a class of its own, so this is a lower bound on the number of cells.
        let mut volume = 1usize;
        for members in &projections {
            volume = volume.checked_mul(members.len() + 1).ok_or(OverBudget)?;
        }
        if volume > max_cells {
            return Err(OverBudget);
        }
        let mut part = Part { patterns, classes: Vec::new() };
        for members in projections {
            // One axis at a time, the lower bound gives way to the true number of classes.
            volume /= members.len() + 1;
            let max_classes = (max_cells / volume).min(2 * members.len() + SPARE_CLASSES);
            let classes = find_classes(forest, &members, max_classes, budget)?;
            volume *= classes.len();
            part.classes.push(classes);
        }
        Ok(part)
    }

    /// Computes θ, by adding each pattern to the cells where it matches.
    pub fn transition(&self, forest: &Forest, budget: usize) -> Result<ChainedCells, OverBudget> {
        // The first link only takes up the id of the empty chain.
        let mut links = vec![ChainLink { rest: EMPTY_CHAIN, pattern: Pattern::ANY }];
        let mut cells = vec![EMPTY_CHAIN; self.classes.iter().map(Vec::len).product()];
        let mut matching = Vec::new();
        // For each chain, the chain that also has the current pattern.
        let mut extended = HashMap::new();
        for &pattern in self.patterns {
            self.find_cells(forest.args(pattern), &mut matching);
            extended.clear();
            for &at in &matching {
                let cell = &mut cells[at as usize];
                *cell = *extended.entry(*cell).or_insert_with(|| {
                    links.push(ChainLink { rest: *cell, pattern });
                    links.len() as u32 - 1
                });
            }
            if size_of_val(&links[..]) > budget {
                return Err(OverBudget);
            }
        }
        Ok(ChainedCells { cells, links })
    }

    /// Replaces `cells` by the cells of θ whose classes hold `args`.
    fn find_cells(&self, args: &[Pattern], cells: &mut Vec<u32>) {
        cells.clear();
        cells.push(0);
        let mut stride = 1;
        for (classes, arg) in self.classes.iter().zip(args) {
            let holds_arg =
                |&at: &u32| *arg == Pattern::ANY || classes[at as usize].binary_search(arg).is_ok();
            let coordinates: Vec<_> = (0..classes.len() as u32).filter(holds_arg).collect();
            extend_product(cells, &coordinates, stride);
            stride *= classes.len();
        }
    }
}

/// The distinct arguments of `patterns` at `axis`, sorted, and without the variable.
fn projection(forest: &Forest, patterns: &[Pattern], axis: usize) -> Vec<Pattern> {
    let args = patterns.iter().map(|&pattern| forest.args(pattern)[axis]);
    let mut members: Vec<_> = args.filter(|&arg| arg != Pattern::ANY).collect();
    members.sort_unstable();
    members.dedup();
    members
}
