//! Expands alternatives and commutative symbols into linear patterns.
//!
//! With `add` commutative, `add(?x, 0 | 1)` has a choice of order at `add` and a choice at `|`. Its
//! variants are `add(_, 0)`, `add(_, 1)`, `add(0, _)` and `add(1, _)`.
//!
//! Invariant: variants come in the order in which bindings are tried. The choices are the digits
//! of a counter, the outermost and leftmost being the most significant.

use sapwood_tables::Item;
use smallvec::SmallVec;

use super::{Place, Variant};
use crate::Symbol;

/// A node of a pattern in prefix order, with its names resolved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum PatternNode {
    Apply {
        symbol: Symbol,
        arity: u32,
        commutative: bool,
    },
    /// A literal of this class; of any value, if none is given.
    Literal {
        class: Symbol,
        value: Option<Symbol>,
    },
    Any,
    /// Binds a variable where its one child matches.
    Bind(u32),
    Alternatives(u32),
}

/// Where a variable stands in one variant.
struct Occurrence {
    /// The position of its node in the pattern as it is written.
    at: usize,
    variable: u32,
    place: Place,
}

/// The place of a variable that has not been met.
const UNBOUND: Place = Place::MAX;

/// A pattern, with what is needed to count and list its variants. Nodes go by their positions.
pub(super) struct Expansion {
    nodes: Vec<PatternNode>,
    /// One past the last node of each subpattern.
    ends: Vec<u32>,
    /// The number of ways to go on at each node.
    choices: Vec<u32>,
    /// How many of the nodes before each bind a variable.
    binds: Vec<u32>,
    /// The number of variants, saturating.
    pub count: usize,
}

impl Expansion {
    pub fn new(nodes: Vec<PatternNode>) -> Self {
        let len = nodes.len();
        let mut binds = Vec::with_capacity(len + 1);
        let mut bound = 0;
        binds.push(bound);
        for node in &nodes {
            bound += u32::from(matches!(node, PatternNode::Bind(_)));
            binds.push(bound);
        }
        let mut this =
            Expansion { nodes, ends: vec![0; len], choices: vec![1; len], binds, count: 0 };
        // The number of variants of each subpattern. Going backwards finishes children first.
        let mut counts = vec![1usize; len];
        for at in (0..len).rev() {
            let mut end = at + 1;
            let mut sum = 0usize;
            let mut product = 1usize;
            for _ in 0..this.arity(at) {
                sum = sum.saturating_add(counts[end]);
                product = product.saturating_mul(counts[end]);
                end = this.ends[end] as usize;
            }
            this.ends[at] = end as u32;
            match this.nodes[at] {
                PatternNode::Alternatives(count) => {
                    this.choices[at] = count;
                    counts[at] = sum;
                }
                // Swapping two arguments that are written alike finds nothing new.
                PatternNode::Apply { commutative: true, .. } if !this.is_symmetric(at) => {
                    this.choices[at] = 2;
                    counts[at] = product.saturating_mul(2);
                }
                _ => counts[at] = product,
            }
        }
        this.count = counts[0];
        this
    }

    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    fn arity(&self, at: usize) -> u32 {
        match self.nodes[at] {
            PatternNode::Apply { arity, .. } | PatternNode::Alternatives(arity) => arity,
            PatternNode::Bind(_) => 1,
            PatternNode::Literal { .. } | PatternNode::Any => 0,
        }
    }

    fn children(&self, at: usize) -> impl Iterator<Item = usize> {
        let end = self.ends[at] as usize;
        let next = move |child: usize| (child < end).then_some(child);
        std::iter::successors(next(at + 1), move |&child| next(self.ends[child] as usize))
    }

    fn subpattern(&self, at: usize) -> &[PatternNode] {
        &self.nodes[at..self.ends[at] as usize]
    }

    /// Whether the first two arguments of a node are written alike.
    fn is_symmetric(&self, at: usize) -> bool {
        self.subpattern(at + 1) == self.subpattern(self.ends[at + 1] as usize)
    }

    fn binds_nothing(&self, at: usize) -> bool {
        self.binds[at] == self.binds[self.ends[at] as usize]
    }

    /// Looks for alternatives of which only some bind a variable. Returns how many `|` nodes come
    /// before them, and that variable.
    pub fn unevenly_bound(&self) -> Option<(usize, u32)> {
        let variables = |at: usize| {
            let bound = |node: &PatternNode| {
                if let PatternNode::Bind(variable) = node { Some(*variable) } else { None }
            };
            self.subpattern(at).iter().filter_map(bound).collect::<std::collections::BTreeSet<_>>()
        };
        let alternatives = (0..self.nodes.len())
            .filter(|&at| matches!(self.nodes[at], PatternNode::Alternatives(_)));
        alternatives.enumerate().find_map(|(ordinal, at)| {
            let first = variables(at + 1);
            let odd = |child| variables(child).symmetric_difference(&first).next().copied();
            self.children(at).skip(1).find_map(odd).map(|variable| (ordinal, variable))
        })
    }

    /// All variants. The variables in `fresh` are bound here, and those before were bound earlier.
    pub fn variants(&self, fresh: std::ops::Range<usize>) -> Vec<Variant> {
        let mut chosen = vec![0; self.nodes.len()];
        let mut variants = Vec::with_capacity(self.count);
        let mut active = Vec::new();
        loop {
            variants.push(self.variant(&chosen, &mut active, &fresh));
            // Add one to the counter. A choice in an alternative that was not taken is no digit.
            active.sort_unstable();
            loop {
                let Some(at) = active.pop() else { return variants };
                chosen[at] = (chosen[at] + 1) % self.choices[at];
                if chosen[at] > 0 {
                    break;
                }
            }
        }
    }

    /// The variant for these choices. `active` gets the nodes where a choice was used.
    fn variant(
        &self,
        chosen: &[u32],
        active: &mut Vec<usize>,
        fresh: &std::ops::Range<usize>,
    ) -> Variant {
        active.clear();
        let mut items = Vec::with_capacity(self.nodes.len());
        let mut steps = Vec::new();
        let mut occurrences = SmallVec::<[Occurrence; 16]>::new();
        let mut stack = SmallVec::<[(usize, Place); 32]>::from_slice(&[(0, 0)]);
        while let Some((at, place)) = stack.pop() {
            if self.choices[at] > 1 {
                active.push(at);
            }
            match self.nodes[at] {
                PatternNode::Any => items.push(Item::Any),
                PatternNode::Literal { class, value } => {
                    items.extend([
                        Item::Op(class.op(), 1),
                        value.map_or(Item::Any, |value| Item::Op(value.op(), 0)),
                    ]);
                }
                PatternNode::Bind(variable) => {
                    occurrences.push(Occurrence { at, variable, place });
                    stack.push((at + 1, place));
                }
                PatternNode::Alternatives(_) => stack
                    .extend(self.children(at).nth(chosen[at] as usize).map(|child| (child, place))),
                PatternNode::Apply { symbol, arity, .. } => {
                    items.push(Item::Op(symbol.op(), arity));
                    let from = stack.len();
                    stack.extend(self.children(at).map(|child| (child, 0)));
                    if chosen[at] == 1 {
                        stack.swap(from, from + 1);
                    }
                    // Only the children that bind something get a place.
                    for (index, (child, below)) in (0..).zip(&mut stack[from..]) {
                        if !self.binds_nothing(*child) {
                            steps.push((place, index));
                            *below = steps.len() as Place;
                        }
                    }
                    stack[from..].reverse();
                }
            }
        }
        // A variable is bound where it is first written, however the arguments are swapped.
        occurrences.sort_unstable_by_key(|occurrence| occurrence.at);
        let mut bindings = vec![UNBOUND; fresh.len()];
        let mut repeats = Vec::new();
        for Occurrence { variable, place, .. } in occurrences {
            match (variable as usize).checked_sub(fresh.start).map(|index| &mut bindings[index]) {
                Some(binding) if *binding == UNBOUND => *binding = place,
                _ => repeats.push((variable, place)),
            }
        }
        Variant {
            items: items.into(),
            steps: steps.into(),
            bindings: bindings.into(),
            repeats: repeats.into(),
            search: None,
        }
    }
}
