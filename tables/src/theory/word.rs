//! A pattern's arguments as an automaton that reads ordered children.
//!
//! A *position* is the number of arguments that are done. Reading a child at position `i` gives it
//! to argument `i`, or to the one before if that takes many.
//!
//! Invariant: a summary is a sorted list of triples: a pattern, and two positions such that the
//! children lead from the first to the second. Its last child goes to the argument before the second.

use super::index::{Argument, Listed, Theories};
use crate::Pattern;

/// Calls `reach` with each position that one child leads to from `from`.
#[inline]
pub(super) fn advance(
    arguments: &[Argument],
    from: usize,
    accepts: impl Fn(Pattern) -> bool,
    mut reach: impl FnMut(usize),
) {
    if from > 0 && arguments[from - 1].demand.is_many {
        reach(from);
    }
    for (position, argument) in arguments.iter().enumerate().skip(from) {
        if accepts(argument.pattern) {
            reach(position + 1);
        }
        // The arguments that need no child may be passed over.
        if argument.demand.is_required {
            break;
        }
    }
}

fn is_final(arguments: &[Argument], position: usize) -> bool {
    arguments[position..].iter().all(|argument| !argument.demand.is_required)
}

/// Whether so many `children` fit `arguments`. `positions` is working memory.
pub(super) fn fits(
    arguments: &[Argument],
    children: usize,
    accepts: impl Fn(Pattern, usize) -> bool,
    positions: &mut Vec<usize>,
) -> bool {
    if arguments.iter().all(|argument| !argument.demand.is_many) && children >= arguments.len() {
        let mut pairs = arguments.iter().enumerate();
        return children == arguments.len()
            && pairs.all(|(child, argument)| accepts(argument.pattern, child));
    }
    positions.clear();
    positions.push(0);
    for child in 0..children {
        let before = positions.len();
        for index in 0..before {
            let accepts = |pattern| accepts(pattern, child);
            advance(arguments, positions[index], accepts, |next| positions.push(next));
        }
        positions.drain(..before);
        positions.sort_unstable();
        positions.dedup();
        if positions.is_empty() {
            return false;
        }
    }
    positions.iter().any(|&position| is_final(arguments, position))
}

impl Theories {
    /// The summary of one child, which `accepts` some of the arguments of these `patterns`.
    pub(super) fn letter(
        &self,
        patterns: &[Listed],
        accepts: impl Fn(Pattern) -> bool,
    ) -> Vec<[u32; 3]> {
        let mut triples = Vec::new();
        for &Listed { pattern, .. } in patterns {
            let arguments = &self.facts(pattern).arguments;
            for from in 0..=arguments.len() {
                advance(arguments, from, &accepts, |to| {
                    triples.push([pattern.0, from as u32, to as u32])
                });
            }
        }
        triples.sort_unstable();
        triples
    }

    /// The patterns that all the children with this summary fit.
    pub(super) fn accepted(&self, summary: &[[u32; 3]]) -> impl Iterator<Item = Pattern> {
        summary.iter().filter_map(|&[pattern, from, to]| {
            let is_whole =
                from == 0 && is_final(&self.facts(Pattern(pattern)).arguments, to as usize);
            is_whole.then_some(Pattern(pattern))
        })
    }
}

/// The summary of some children that are followed by others.
pub(super) fn concatenate(front: &[[u32; 3]], back: &[[u32; 3]]) -> Vec<[u32; 3]> {
    let mut triples = Vec::new();
    for &[pattern, from, middle] in front {
        let first = back.partition_point(|triple| triple[..2] < [pattern, middle][..]);
        let onward = back[first..].iter().take_while(|triple| triple[..2] == [pattern, middle]);
        triples.extend(onward.map(|&[.., to]| [pattern, from, to]));
    }
    triples.sort_unstable();
    triples.dedup();
    triples
}
