//! Spells out alternatives and commutative symbols as linear patterns.
//!
//! Invariant: variants come in the order in which bindings are tried. The choices are the digits
//! of a counter, the outermost and leftmost being the most significant.

use sapwood_tables::Item;
use smallvec::SmallVec;

use super::{Place, Variant};
use crate::Symbol;

/// A node of a pattern in prefix order, with its names resolved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Node {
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

pub(super) struct Expansion {
    nodes: Vec<Node>,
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
    pub fn new(nodes: Vec<Node>) -> Self {
        let len = nodes.len();
        let mut binds = Vec::with_capacity(len + 1);
        binds.push(0);
        nodes.iter().for_each(|node| {
            binds.push(binds[binds.len() - 1] + u32::from(matches!(node, Node::Bind(_))))
        });
        let mut this =
            Expansion { nodes, ends: vec![0; len], choices: vec![1; len], binds, count: 0 };
        let mut counts = vec![1usize; len];
        for at in (0..len).rev() {
            let (mut end, mut sum, mut product) = (at + 1, 0usize, 1usize);
            for _ in 0..this.arity(at) {
                (sum, product) =
                    (sum.saturating_add(counts[end]), product.saturating_mul(counts[end]));
                end = this.ends[end] as usize;
            }
            this.ends[at] = end as u32;
            (this.choices[at], counts[at]) = match this.nodes[at] {
                Node::Alternatives(count) => (count, sum),
                // Swapping two arguments that are written alike finds nothing new.
                Node::Apply { commutative: true, .. } if !this.is_symmetric(at) => {
                    (2, product.saturating_mul(2))
                }
                _ => (1, product),
            };
        }
        this.count = counts[0];
        this
    }

    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    fn arity(&self, at: usize) -> u32 {
        match self.nodes[at] {
            Node::Apply { arity, .. } | Node::Alternatives(arity) => arity,
            Node::Bind(_) => 1,
            Node::Literal { .. } | Node::Any => 0,
        }
    }

    fn children(&self, at: usize) -> impl Iterator<Item = usize> {
        let end = self.ends[at] as usize;
        let next = move |child: usize| (child < end).then_some(child);
        std::iter::successors(next(at + 1), move |&child| next(self.ends[child] as usize))
    }

    fn subpattern(&self, at: usize) -> &[Node] {
        &self.nodes[at..self.ends[at] as usize]
    }

    fn is_symmetric(&self, at: usize) -> bool {
        self.subpattern(at + 1) == self.subpattern(self.ends[at + 1] as usize)
    }

    fn is_ground(&self, at: usize) -> bool {
        self.binds[at] == self.binds[self.ends[at] as usize]
    }

    /// Alternatives of which only some bind a variable: their ordinal among all alternatives, and it.
    pub fn unevenly_bound(&self) -> Option<(usize, u32)> {
        let variables = |at: usize| {
            let bound =
                |node: &Node| if let Node::Bind(variable) = node { Some(*variable) } else { None };
            self.subpattern(at).iter().filter_map(bound).collect::<std::collections::BTreeSet<_>>()
        };
        let alternatives =
            (0..self.nodes.len()).filter(|&at| matches!(self.nodes[at], Node::Alternatives(_)));
        alternatives.enumerate().find_map(|(ordinal, at)| {
            let first = variables(at + 1);
            let odd = |child| variables(child).symmetric_difference(&first).next().copied();
            self.children(at).skip(1).find_map(odd).map(|variable| (ordinal, variable))
        })
    }

    /// All variants. The variables in `fresh` are bound here, and those before were bound earlier.
    pub fn variants(&self, fresh: std::ops::Range<usize>) -> Vec<Variant> {
        let mut chosen = vec![0; self.nodes.len()];
        let (mut variants, mut active) = (Vec::with_capacity(self.count), Vec::new());
        loop {
            variants.push(self.variant(&chosen, &mut active, &fresh));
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
        let (mut items, mut steps) = (Vec::with_capacity(self.nodes.len()), Vec::new());
        let mut occurrences = SmallVec::<[(usize, u32, Place); 16]>::new();
        let mut stack = SmallVec::<[(usize, Place); 32]>::from_slice(&[(0, 0)]);
        while let Some((at, place)) = stack.pop() {
            active.extend((self.choices[at] > 1).then_some(at));
            match self.nodes[at] {
                Node::Any => items.push(Item::Any),
                Node::Literal { class, value } => {
                    items.extend([
                        Item::Op(class.op(), 1),
                        value.map_or(Item::Any, |value| Item::Op(value.op(), 0)),
                    ]);
                }
                Node::Bind(variable) => {
                    occurrences.push((at, variable, place));
                    stack.push((at + 1, place));
                }
                Node::Alternatives(_) => stack
                    .extend(self.children(at).nth(chosen[at] as usize).map(|child| (child, place))),
                Node::Apply { symbol, arity, .. } => {
                    items.push(Item::Op(symbol.op(), arity));
                    let from = stack.len();
                    stack.extend(self.children(at).map(|child| (child, 0)));
                    if chosen[at] == 1 {
                        stack.swap(from, from + 1);
                    }
                    for (index, (child, below)) in (0..).zip(&mut stack[from..]) {
                        if !self.is_ground(*child) {
                            steps.push((place, index));
                            *below = steps.len() as Place;
                        }
                    }
                    stack[from..].reverse();
                }
            }
        }
        // A variable is bound where it is first written, however the arguments are swapped.
        occurrences.sort_unstable();
        let (mut bindings, mut repeats) = (vec![Place::MAX; fresh.len()], Vec::new());
        for (_, variable, place) in occurrences {
            match (variable as usize).checked_sub(fresh.start).map(|index| &mut bindings[index]) {
                Some(binding) if *binding == Place::MAX => *binding = place,
                _ => repeats.push((variable, place)),
            }
        }
        Variant {
            items: items.into(),
            steps: steps.into(),
            bindings: bindings.into(),
            repeats: repeats.into(),
        }
    }
}
