//! Reading a labelled tree: its cheapest derivation, its cost, and why it has none.
//!
//! Tables are trimmed, so a root's own state is exact only for the start. Invariant: any other
//! goal is found by taking the root's step again, untrimmed.

use std::fmt;

use sapwood_syntax::grammar::Piece;
use sapwood_tables::{Flat, Op};
use smallvec::SmallVec;

use super::normal::{Cost, Item, NEVER};
use super::{CoverBuffers, Grammar, GrammarRule, Nonterminal};

/// Flat terms, and how an index becomes a node.
type Store<'a, N> = (&'a Flat, fn(u32) -> N);

/// A labelled tree.
#[derive(Clone, Copy, Debug)]
pub struct Cover<'a, N> {
    grammar: &'a Grammar,
    buffers: &'a CoverBuffers<N>,
    flat: Option<Store<'a, N>>,
    root: u32,
}

/// One use of a rule in a derivation.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Reduction<'a, N> {
    /// The rule.
    pub rule: GrammarRule<'a>,
    /// The node at the root of its pattern.
    pub node: N,
    /// What the rule itself costs here.
    pub cost: u64,
    /// How many reductions are above it.
    pub depth: usize,
}

/// Why a tree has no cover.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Uncovered<N> {
    /// The deepest node at fault.
    pub node: N,
    /// The nonterminals, or the parts of patterns, of which it derives none.
    pub wanted: Vec<String>,
}

impl<N> fmt::Display for Uncovered<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "no rule derives {} here",
            self.wanted.iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(" or ")
        )
    }
}

impl<N: fmt::Debug> std::error::Error for Uncovered<N> {}

impl<'a, N: Copy> Cover<'a, N> {
    pub(super) fn new(
        grammar: &'a Grammar,
        buffers: &'a CoverBuffers<N>,
        flat: Option<Store<'a, N>>,
        root: u32,
    ) -> Self {
        Cover { grammar, buffers, flat, root }
    }

    fn node(&self, index: u32) -> N {
        self.flat.map_or_else(|| self.buffers.nodes[index as usize].0, |(_, node)| node(index))
    }

    fn operator(&self, index: u32) -> Op {
        self.flat.map_or_else(
            || self.buffers.nodes[index as usize].1,
            |(flat, _)| self.buffers.operator(flat.symbol(index)),
        )
    }

    /// The operands of a node whose operator is known.
    fn operands(&self, index: u32) -> SmallVec<[u32; 4]> {
        if let Some((flat, _)) = self.flat {
            return flat.children(index).collect();
        }
        let (_, op, first) = self.buffers.nodes[index as usize];
        self.buffers.children[first as usize..][..self.grammar.normal.arities[op.0 as usize]].into()
    }

    fn dynamic_cost(&self, index: u32, rule: u32) -> Option<u32> {
        let costs = &self.buffers.costs;
        costs
            .binary_search_by_key(&(index, rule), |entry| (entry.0, entry.1))
            .ok()
            .map(|at| costs[at].2)
    }

    /// All that a node derives, at its true relative cost.
    fn exact(&self, index: u32) -> Vec<Item> {
        let (normal, op) = (&self.grammar.normal, self.operator(index));
        let Some(sets) = self.buffers.item_sets(self.grammar).filter(|_| op != Op::UNKNOWN) else {
            return Vec::new();
        };
        let states: Vec<u32> = self
            .operands(index)
            .iter()
            .map(|&child| self.buffers.states[child as usize].0)
            .collect();
        let mut items = sets.derive(normal, op.0, &states, |rule| {
            self.dynamic_cost(index, rule).map_or(NEVER, Cost::from)
        });
        normal.close(&mut items);
        items
    }

    /// A cheapest derivation of `goal`: each reduction before those for its operands, from the
    /// left. A shared node is derived once for each use.
    pub fn derivation(
        &self,
        goal: Nonterminal,
    ) -> Result<impl Iterator<Item = Reduction<'a, N>> + use<'a, N>, Uncovered<N>> {
        let (this, grammar, sets) = (*self, self.grammar, self.buffers.item_sets(self.grammar));
        let exact = (goal != grammar.start()).then(|| self.exact(self.root));
        let rule = move |index: u32, nonterminal: u32| match &exact {
            Some(items) if index == this.root => {
                items.iter().find(|item| item.nonterminal == nonterminal).map(|item| item.rule)
            }
            _ => {
                sets?.item(this.buffers.states[index as usize].0, nonterminal).map(|item| item.rule)
            }
        };
        if goal.0 as usize >= grammar.normal.named || rule(self.root, goal.0).is_none() {
            return Err(self.blame(goal));
        }
        let mut stack = SmallVec::<[_; 16]>::from_slice(&[(self.root, goal.0, 0)]);
        Ok(std::iter::from_fn(move || {
            let (index, nonterminal, depth) = stack.pop()?;
            let number = rule(index, nonterminal)?;
            let (rule, from, mut nodes) =
                (grammar.rule_at(number), stack.len(), SmallVec::<[u32; 8]>::from_slice(&[index]));
            for piece in &rule.rule.pattern {
                match (piece, nodes.pop()?) {
                    (Piece::Nonterminal(kid), node) => stack.push((node, *kid, depth + 1)),
                    (Piece::Operator(_), node) => {
                        nodes.extend(this.operands(node).into_iter().rev())
                    }
                }
            }
            stack[from..].reverse();
            let cost = rule
                .rule
                .expression
                .as_ref()
                .map_or(rule.rule.costs.first().copied(), |_| this.dynamic_cost(index, number));
            Some(Reduction { rule, node: this.node(index), cost: cost.unwrap_or(0).into(), depth })
        }))
    }

    /// The least cost of deriving `goal`, if it can be derived.
    pub fn cost(&self, goal: Nonterminal) -> Option<u64> {
        self.derivation(goal).ok().map(|steps| steps.map(|step| step.cost).sum())
    }

    /// Folds a cheapest derivation of `goal` from the leaves up. `action` gets each reduction, and
    /// the values of its pattern's nonterminals from the left.
    pub fn reduce<R>(
        &self,
        goal: Nonterminal,
        mut action: impl FnMut(Reduction<'a, N>, Vec<R>) -> R,
    ) -> Result<R, Uncovered<N>> {
        let mut open = Vec::<(Reduction<'a, N>, Vec<R>)>::new();
        for step in self.derivation(goal)? {
            open.push((step, Vec::new()));
            while let Some((step, values)) =
                open.pop_if(|(step, values)| step.rule.rule.nonterminals().count() == values.len())
            {
                let value = action(step, values);
                let Some(parent) = open.last_mut() else { return Ok(value) };
                parent.1.push(value);
            }
        }
        Err(self.blame(goal))
    }

    /// Follows the rules that could still serve down to the first operand that none of them fits.
    fn blame(&self, goal: Nonterminal) -> Uncovered<N> {
        let (normal, mut index) = (&self.grammar.normal, self.root);
        let mut wanted: Vec<u32> =
            [goal.0].into_iter().filter(|&goal| (goal as usize) < normal.named).collect();
        'down: while let Some(productions) = normal.by_operator.get(self.operator(index).0 as usize)
        {
            let serves = |left: u32| {
                wanted.iter().any(|&goal| self.grammar.trimmer.chain(left, goal) < NEVER)
            };
            let mut open: Vec<_> =
                productions.iter().filter(|production| serves(production.left)).collect();
            for (place, child) in self.operands(index).into_iter().enumerate().filter({
                let any = !open.is_empty();
                move |_| any
            }) {
                let (items, kids) = (
                    self.exact(child),
                    open.iter()
                        .map(|production| production.kids[place])
                        .collect::<std::collections::BTreeSet<_>>(),
                );
                open.retain(|production| {
                    items.iter().any(|item| item.nonterminal == production.kids[place])
                });
                if open.is_empty() {
                    (index, wanted) = (child, kids.into_iter().collect());
                    continue 'down;
                }
            }
            break;
        }
        Uncovered {
            node: self.node(index),
            wanted: wanted.iter().map(|&goal| normal.name(&self.grammar.syntax, goal)).collect(),
        }
    }
}
