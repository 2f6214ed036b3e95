//! Reading a labelled tree: its cheapest derivation, its cost, and why it has none.
//!
//! Tables are trimmed, so a root's own state is exact only for the start. Invariant: any other
//! goal is found by taking the root's step again, untrimmed.

use std::fmt;

use sapwood_syntax::grammar::Piece;
use sapwood_tables::Op;
use smallvec::SmallVec;

use super::eager::ItemSets;
use super::normal::{Cost, Item, NEVER};
use super::{Grammar, GrammarRule, Nonterminal};

/// A tree with the state of each node, wherever those are kept.
pub(super) trait Labelled: Copy {
    /// How it refers to a node, and how the caller does.
    type Index: Copy;
    type Node: Copy;

    fn node(&self, index: Self::Index) -> Self::Node;
    /// A number that no other node has.
    fn number(&self, index: Self::Index) -> usize;
    fn state(&self, index: Self::Index) -> u32;
    fn operator(&self, index: Self::Index) -> Op;
    /// The operands of a node whose operator is known.
    fn operands(&self, index: Self::Index) -> SmallVec<[Self::Index; 4]>;
    /// What a rule with a dynamic cost costs at a node where its pattern fits.
    fn dynamic_cost(&self, index: Self::Index, rule: u32) -> Option<u32>;
}

/// The node of a labelled tree whose covers are wanted.
#[derive(Clone, Copy)]
pub(super) struct Root<'a, L: Labelled> {
    pub grammar: &'a Grammar,
    /// What each state derives.
    pub sets: Option<&'a ItemSets>,
    pub tree: L,
    pub index: L::Index,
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

impl<'a, L: Labelled> Root<'a, L> {
    /// All that a node derives, at its true relative cost.
    fn exact(&self, index: L::Index) -> Vec<Item> {
        let (normal, op) = (&self.grammar.normal, self.tree.operator(index));
        let Some(sets) = self.sets.filter(|_| op != Op::UNKNOWN) else {
            return Vec::new();
        };
        let states: Vec<u32> =
            self.tree.operands(index).iter().map(|&child| self.tree.state(child)).collect();
        let mut items = sets.derive(normal, op.0, &states, |rule| {
            self.tree.dynamic_cost(index, rule).map_or(NEVER, Cost::from)
        });
        normal.close(&mut items);
        items
    }

    /// A cheapest derivation of `goal`: each reduction before those for its operands, from the
    /// left. A shared node is derived once for each use.
    pub fn derivation(
        self,
        goal: Nonterminal,
    ) -> Result<impl Iterator<Item = Reduction<'a, L::Node>> + use<'a, L>, Uncovered<L::Node>> {
        let Root { grammar, sets, tree, index: root } = self;
        let exact = (goal != grammar.start()).then(|| self.exact(self.index));
        let rule = move |index: L::Index, nonterminal: u32| match &exact {
            Some(items) if tree.number(index) == tree.number(root) => {
                items.iter().find(|item| item.nonterminal == nonterminal).map(|item| item.rule)
            }
            _ => sets?.item(tree.state(index), nonterminal).map(|item| item.rule),
        };
        if goal.0 as usize >= grammar.normal.named || rule(self.index, goal.0).is_none() {
            return Err(self.blame(goal));
        }
        let mut stack = SmallVec::<[_; 16]>::from_slice(&[(self.index, goal.0, 0)]);
        Ok(std::iter::from_fn(move || {
            let (index, nonterminal, depth) = stack.pop()?;
            let number = rule(index, nonterminal)?;
            let (rule, from, mut nodes) =
                (grammar.rule_at(number), stack.len(), SmallVec::<[_; 8]>::from_slice(&[index]));
            for piece in &rule.rule.pattern {
                match (piece, nodes.pop()?) {
                    (Piece::Nonterminal(kid), node) => stack.push((node, *kid, depth + 1)),
                    (Piece::Operator(_), node) => {
                        nodes.extend(tree.operands(node).into_iter().rev())
                    }
                }
            }
            stack[from..].reverse();
            let cost = rule
                .rule
                .expression
                .as_ref()
                .map_or(rule.rule.costs.first().copied(), |_| tree.dynamic_cost(index, number));
            Some(Reduction { rule, node: tree.node(index), cost: cost.unwrap_or(0).into(), depth })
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
        mut action: impl FnMut(Reduction<'a, L::Node>, Vec<R>) -> R,
    ) -> Result<R, Uncovered<L::Node>> {
        let mut open = Vec::<(Reduction<'a, L::Node>, Vec<R>)>::new();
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
    pub fn blame(&self, goal: Nonterminal) -> Uncovered<L::Node> {
        let (normal, mut index) = (&self.grammar.normal, self.index);
        let mut wanted: Vec<u32> =
            [goal.0].into_iter().filter(|&goal| (goal as usize) < normal.named).collect();
        'down: while let Some(productions) =
            normal.by_operator.get(self.tree.operator(index).0 as usize)
        {
            let serves = |left: u32| {
                wanted.iter().any(|&goal| self.grammar.trimmer.chain(left, goal) < NEVER)
            };
            let mut open: Vec<_> =
                productions.iter().filter(|production| serves(production.left)).collect();
            for (place, child) in self.tree.operands(index).into_iter().enumerate().filter({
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
            node: self.tree.node(index),
            wanted: wanted.iter().map(|&goal| normal.name(&self.grammar.syntax, goal)).collect(),
        }
    }
}
