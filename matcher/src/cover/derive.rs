//! Reading a labelled tree: its cheapest derivation, its cost, and why it has none.
//!
//! Tables are trimmed, so a root's own state is exact only for the start. Invariant: any other
//! goal is found by taking the root's step again, untrimmed.

use std::collections::BTreeSet;
use std::fmt;

use sapwood_syntax::grammar::Piece;
use sapwood_tables::Op;
use smallvec::SmallVec;

use super::grammar::{Grammar, GrammarRule, Nonterminal};
use super::normal::{Cost, Item, NEVER, Production, cost_element};
use super::states::ItemSets;

/// A tree with the state of each node, wherever those are kept.
pub(super) trait Labelled: Copy {
    /// How this view refers to a node.
    type Index: Copy;
    /// How the caller refers to a node.
    type Node: Copy;

    /// The caller's name for a node.
    fn node(&self, index: Self::Index) -> Self::Node;
    /// A number that no other node has.
    fn number(&self, index: Self::Index) -> usize;
    /// The number of a node's state.
    fn state(&self, index: Self::Index) -> u32;
    /// A node's operator, which is unknown if the grammar lacks its symbol.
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
        let names: Vec<String> = self.wanted.iter().map(|name| format!("`{name}`")).collect();
        write!(f, "no rule derives {} here", names.join(" or "))
    }
}

impl<N: fmt::Debug> std::error::Error for Uncovered<N> {}

/// A nonterminal that a derivation has yet to derive at a node.
#[derive(Clone, Copy)]
struct Subgoal<Index> {
    index: Index,
    nonterminal: u32,
    /// How many reductions are above it.
    depth: usize,
}

/// A reduction that waits for the values of its pattern's nonterminals.
struct OpenReduction<'a, N, R> {
    reduction: Reduction<'a, N>,
    values: Vec<R>,
}

impl<N, R> OpenReduction<'_, N, R> {
    fn is_ready(&self) -> bool {
        self.reduction.rule.rule.nonterminals().count() == self.values.len()
    }
}

impl<'a, L: Labelled> Root<'a, L> {
    /// All that a node derives, at its true relative cost.
    fn untrimmed_items(&self, index: L::Index) -> Vec<Item> {
        let op = self.tree.operator(index);
        let Some(sets) = self.sets else { return Vec::new() };
        if op == Op::UNKNOWN {
            return Vec::new();
        }
        let normal = &self.grammar.normal;
        let states: Vec<u32> =
            self.tree.operands(index).iter().map(|&child| self.tree.state(child)).collect();
        let dynamic_cost = |rule| self.tree.dynamic_cost(index, rule).map_or(NEVER, Cost::from);
        let mut items = sets.derive(normal, op.0, &states, dynamic_cost);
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
        // Any goal but the start may have been trimmed from the root's state.
        let root_items = (goal != grammar.start()).then(|| self.untrimmed_items(root));
        let cheapest_rule = move |index: L::Index, nonterminal: u32| match &root_items {
            Some(items) if tree.number(index) == tree.number(root) => {
                items.iter().find(|item| item.nonterminal == nonterminal).map(|item| item.rule)
            }
            _ => sets?.item(tree.state(index), nonterminal).map(|item| item.rule),
        };
        // The goal may be another grammar's, with the number of one of this grammar's helpers.
        if !grammar.normal.is_named(goal.0) || cheapest_rule(root, goal.0).is_none() {
            return Err(self.blame(goal));
        }

        let first = Subgoal { index: root, nonterminal: goal.0, depth: 0 };
        let mut subgoals = SmallVec::<[_; 16]>::from_slice(&[first]);
        Ok(std::iter::from_fn(move || {
            let Subgoal { index, nonterminal, depth } = subgoals.pop()?;
            let rule_index = cheapest_rule(index, nonterminal)?;
            let rule = grammar.rule_at(rule_index);

            // Walking the pattern and the tree together finds the node of each nonterminal.
            let from = subgoals.len();
            let mut nodes = SmallVec::<[_; 8]>::from_slice(&[index]);
            for piece in &rule.rule.pattern {
                let node = nodes.pop()?;
                match *piece {
                    Piece::Nonterminal(nonterminal) => {
                        subgoals.push(Subgoal { index: node, nonterminal, depth: depth + 1 });
                    }
                    Piece::Operator(_) => nodes.extend(tree.operands(node).into_iter().rev()),
                }
            }
            subgoals[from..].reverse();

            let cost = if rule.rule.expression.is_some() {
                tree.dynamic_cost(index, rule_index).unwrap_or(0)
            } else {
                cost_element(rule.rule, 0)
            };
            Some(Reduction { rule, node: tree.node(index), cost: cost.into(), depth })
        }))
    }

    /// The least cost of deriving `goal`, if it can be derived.
    pub fn cost(&self, goal: Nonterminal) -> Option<u64> {
        let derivation = self.derivation(goal).ok()?;
        Some(derivation.map(|reduction| reduction.cost).sum())
    }

    /// Folds a cheapest derivation of `goal` from the leaves up. `action` gets each reduction, and
    /// the values of its pattern's nonterminals from the left.
    pub fn reduce<R>(
        &self,
        goal: Nonterminal,
        mut action: impl FnMut(Reduction<'a, L::Node>, Vec<R>) -> R,
    ) -> Result<R, Uncovered<L::Node>> {
        let mut open = Vec::new();
        for reduction in self.derivation(goal)? {
            open.push(OpenReduction { reduction, values: Vec::new() });
            while let Some(ready) = open.pop_if(|last| last.is_ready()) {
                let value = action(ready.reduction, ready.values);
                let Some(parent) = open.last_mut() else { return Ok(value) };
                parent.values.push(value);
            }
        }
        // The derivation broke off, at a node whose state the caller has overwritten.
        Err(self.blame(goal))
    }

    /// Finds the deepest node that is at fault for `goal` having no derivation.
    pub fn blame(&self, goal: Nonterminal) -> Uncovered<L::Node> {
        let normal = &self.grammar.normal;
        let mut index = self.index;
        let mut wanted = if normal.is_named(goal.0) { vec![goal.0] } else { Vec::new() };
        while let Some((operand, kids)) = self.operand_at_fault(index, &wanted) {
            index = operand;
            wanted = kids;
        }
        let names =
            wanted.iter().map(|&nonterminal| normal.name(&self.grammar.syntax, nonterminal));
        Uncovered { node: self.tree.node(index), wanted: names.collect() }
    }

    /// Tries the productions that could give a node one of the `wanted` nonterminals, operand by
    /// operand. Returns the first operand that fits none of those that are left, and the
    /// nonterminals that they ask of it.
    fn operand_at_fault(&self, index: L::Index, wanted: &[u32]) -> Option<(L::Index, Vec<u32>)> {
        let Grammar { normal, trimmer, .. } = self.grammar;
        let productions = normal.by_operator.get(self.tree.operator(index).0 as usize)?;
        let could_serve = |production: &&Production| {
            wanted.iter().any(|&goal| trimmer.chain_cost(production.left, goal) < NEVER)
        };
        let mut viable: Vec<&Production> = productions.iter().filter(could_serve).collect();
        if viable.is_empty() {
            // The node's own operator is at fault.
            return None;
        }
        for (operand, child) in self.tree.operands(index).into_iter().enumerate() {
            let items = self.untrimmed_items(child);
            let kids: BTreeSet<u32> =
                viable.iter().map(|production| production.kids[operand]).collect();
            viable.retain(|production| {
                items.iter().any(|item| item.nonterminal == production.kids[operand])
            });
            if viable.is_empty() {
                return Some((child, kids.into_iter().collect()));
            }
        }
        None
    }
}
