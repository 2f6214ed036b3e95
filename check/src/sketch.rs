//! Terms that may have holes, which is what every analysis works on.
//!
//! A *sketch* is such a term in prefix order. A *hole* stands for any term of its sort, and an
//! *instance* has terms in place of holes. A *place* is the index of a node:
//!
//! ```text
//! add(mul(?, 2), ?)      place  0    1    2     3  4
//!                        atom   add  mul  hole  2  hole
//!                        end    5    4    3     4  5
//! ```
//!
//! Invariant: the atoms of a sketch are exactly one term.

use std::ops::Range;

use hashbrown::{HashMap, HashSet};

/// The most nodes in a term that an analysis makes.
pub(crate) const MOST_NODES: usize = 1 << 20;

/// The place of a term's root.
pub(crate) const ROOT: usize = 0;

/// The sort of a hole: one of the four below, or a declared one.
pub(crate) type Sort = u32;
pub(crate) const ANY: Sort = 0;
pub(crate) const INT: Sort = 1;
pub(crate) const STR: Sort = 2;
pub(crate) const FLOAT: Sort = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Hole {
    /// Holes with one number stand for equal terms.
    pub number: u32,
    pub sort: Sort,
}

/// One node of a term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Atom {
    /// A name or a literal, by its number in [`Symbols`](crate::symbols::Symbols).
    Symbol(u32),
    Hole(Hole),
}

impl Atom {
    pub fn hole(number: u32, sort: Sort) -> Self {
        Atom::Hole(Hole { number, sort })
    }

    pub fn as_hole(self) -> Option<Hole> {
        match self {
            Atom::Hole(hole) => Some(hole),
            Atom::Symbol(_) => None,
        }
    }

    pub fn is_hole(self) -> bool {
        matches!(self, Atom::Hole(_))
    }
}

/// A term, with where each of its subterms ends.
#[derive(Clone, Debug)]
pub(crate) struct Sketch {
    pub atoms: Vec<Atom>,
    ends: Vec<u32>,
}

impl Sketch {
    pub fn new(atoms: Vec<Atom>, arity: impl Fn(Atom) -> usize) -> Self {
        let mut ends = vec![0; atoms.len()];
        for (at, &atom) in atoms.iter().enumerate().rev() {
            // Each argument starts where the one before it ends.
            let mut end = at as u32 + 1;
            for _ in 0..arity(atom) {
                end = ends[end as usize];
            }
            ends[at] = end;
        }
        Sketch { atoms, ends }
    }

    pub fn root(&self) -> Atom {
        self.atoms[ROOT]
    }

    /// The place after the last node of the subterm at `at`.
    pub fn end(&self, at: usize) -> usize {
        self.ends[at] as usize
    }

    /// The places of the subterm at `at`.
    fn range(&self, at: usize) -> Range<usize> {
        at..self.end(at)
    }

    pub fn subterm(&self, at: usize) -> &[Atom] {
        &self.atoms[self.range(at)]
    }

    /// The places of a node's arguments.
    pub fn children(&self, at: usize) -> impl Iterator<Item = usize> {
        let within = move |child: usize| (child < self.end(at)).then_some(child);
        std::iter::successors(within(at + 1), move |&child| within(self.end(child)))
    }

    /// The arguments to take from the root, counted from 0, to come to a place.
    pub fn path(&self, place: usize) -> Vec<usize> {
        let mut path = Vec::new();
        let mut at = ROOT;
        while let Some((index, child)) =
            self.children(at).enumerate().find(|&(_, child)| self.range(child).contains(&place))
        {
            path.push(index);
            at = child;
        }
        path
    }

    /// The place that a path leads to, if this term has it.
    pub fn follow(&self, path: &[usize]) -> Option<usize> {
        path.iter().try_fold(ROOT, |at, &index| self.children(at).nth(index))
    }

    /// This term with another in place of the subterm at `at`.
    pub fn replace(&self, at: usize, other: &[Atom]) -> Vec<Atom> {
        [&self.atoms[..at], other, &self.atoms[self.end(at)..]].concat()
    }
}

/// The distinct holes of a term, from the left.
pub(crate) fn holes(atoms: &[Atom]) -> Vec<Hole> {
    let mut seen = HashSet::new();
    atoms.iter().filter_map(|atom| atom.as_hole()).filter(|hole| seen.insert(hole.number)).collect()
}

/// A term with some of its holes filled. `fillings` has a term for the number of each of those.
pub(crate) fn fill(atoms: &[Atom], fillings: &HashMap<u32, Vec<Atom>>) -> Vec<Atom> {
    let mut filled = Vec::with_capacity(atoms.len());
    for &atom in atoms {
        match atom.as_hole().and_then(|hole| fillings.get(&hole.number)) {
            Some(filling) => filled.extend_from_slice(filling),
            None => filled.push(atom),
        }
    }
    filled
}
