//! A grammar in normal form: each rule is a chain rule, or one operator over nonterminals.
//!
//! A nested pattern gets a helper nonterminal for each inner operator. Invariant: helpers come
//! after the grammar's own nonterminals, cost nothing, and are shared between rules.

use hashbrown::HashMap;
use sapwood_syntax::grammar::{Grammar, Piece, Rule};

pub(crate) type Cost = i64;

/// The cost of what cannot be derived. Two of them still add without overflow.
pub(crate) const NEVER: Cost = Cost::MAX / 2;

/// No rule, as an index into the grammar's.
pub(crate) const NO_RULE: u32 = u32::MAX;

#[inline]
pub(crate) fn add(a: Cost, b: Cost) -> Cost {
    if a >= NEVER || b >= NEVER { NEVER } else { (a + b).min(NEVER) }
}

/// Which part of a cost vector is made least.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Objective {
    /// This element.
    Element(usize),
    /// The first four elements, in order.
    Lexicographic,
}

impl Objective {
    fn cost(self, rule: &Rule) -> Cost {
        let element = |at: usize| Cost::from(rule.costs.get(at).copied().unwrap_or(0));
        match self {
            Objective::Element(at) => element(at),
            // Tables keep only differences, which stay far within one digit of this base.
            Objective::Lexicographic => {
                (0..4).fold(0, |cost, at| (cost << 14) + element(at).min(0x7fff))
            }
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Production {
    pub left: u32,
    /// One nonterminal for a chain rule; else one for each operand.
    pub kids: Vec<u32>,
    pub cost: Cost,
    pub dynamic: bool,
    /// The grammar's rule, or [`NO_RULE`] for a helper's.
    pub rule: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct Normal {
    /// The grammar's nonterminals, and those with the helpers.
    pub named: usize,
    pub nonterminals: usize,
    pub by_operator: Vec<Vec<Production>>,
    /// The chain rules by the nonterminal that they start from.
    pub chains: Vec<Vec<Production>>,
    /// Each helper's rule, and where in that rule's pattern it is.
    pub helpers: Vec<(u32, std::ops::Range<usize>)>,
    pub arities: Vec<usize>,
}

impl Normal {
    pub fn new(grammar: &Grammar, objective: Objective) -> Self {
        let named = grammar.nonterminals.len();
        let (mut by_operator, mut chains) =
            (vec![Vec::new(); grammar.operators.len()], vec![Vec::new(); named]);
        let (mut helpers, mut shared) = (Vec::new(), HashMap::new());
        for (rule, index) in grammar.rules.iter().zip(0..) {
            let own = |kids| Production {
                left: rule.left,
                kids,
                cost: objective.cost(rule),
                dynamic: rule.expression.is_some(),
                rule: index,
            };
            // Each finished subpattern, and where it ends.
            let mut stack = Vec::<(u32, usize)>::new();
            for (at, &piece) in rule.pattern.iter().enumerate().rev() {
                let operands = stack.split_off(stack.len() - grammar.arity(piece));
                let (end, kids) = (
                    operands.first().map_or(at + 1, |last| last.1),
                    operands.iter().rev().map(|kid| kid.0).collect::<Vec<_>>(),
                );
                match piece {
                    Piece::Nonterminal(from) if at == 0 => {
                        chains[from as usize].push(own(vec![from]))
                    }
                    Piece::Nonterminal(kid) => stack.push((kid, end)),
                    Piece::Operator(operator) if at == 0 => {
                        by_operator[operator as usize].push(own(kids))
                    }
                    Piece::Operator(operator) => {
                        let helper = shared.entry((operator, kids.clone())).or_insert_with(|| {
                            let left = (named + helpers.len()) as u32;
                            helpers.push((index, at..end));
                            by_operator[operator as usize].push(Production {
                                left,
                                kids,
                                cost: 0,
                                dynamic: false,
                                rule: NO_RULE,
                            });
                            left
                        });
                        stack.push((*helper, end));
                    }
                }
            }
        }
        chains.resize(named + helpers.len(), Vec::new());
        let arities =
            grammar.operators.iter().map(|operator| operator.arity.unwrap_or(0) as usize).collect();
        Normal { named, nonterminals: chains.len(), by_operator, chains, helpers, arities }
    }

    /// The greatest cost of a rule.
    pub fn dearest(&self) -> Cost {
        self.by_operator.iter().chain(&self.chains).flatten().map(|it| it.cost).max().unwrap_or(0)
    }

    /// A nonterminal's name, or a helper's pattern.
    pub fn name(&self, grammar: &Grammar, nonterminal: u32) -> String {
        match (nonterminal as usize).checked_sub(self.named).map(|helper| &self.helpers[helper]) {
            Some((rule, range)) => {
                grammar.print(&grammar.rules[*rule as usize].pattern[range.clone()])
            }
            None => grammar.nonterminals[nonterminal as usize].clone(),
        }
    }

    /// Adds what chain rules derive more cheaply. Only a strict gain counts, so the chosen rules
    /// form no cycle, even where some cost nothing.
    pub fn close(&self, items: &mut Vec<Item>) {
        // Most states are small enough to search; this indexes the items after those.
        const SEARCHED: usize = 32;
        let (mut next, mut places) = (0, HashMap::new());
        places.extend(items.iter().enumerate().skip(SEARCHED).map(|(at, it)| (it.nonterminal, at)));
        while let Some(&Item { nonterminal, cost, .. }) = items.get(next) {
            next += 1;
            for chain in &self.chains[nonterminal as usize] {
                let item =
                    Item { nonterminal: chain.left, cost: add(cost, chain.cost), rule: chain.rule };
                let early =
                    items.iter().take(SEARCHED).position(|old| old.nonterminal == item.nonterminal);
                match early.or_else(|| places.get(&item.nonterminal).copied()) {
                    None => {
                        if items.len() >= SEARCHED {
                            places.insert(item.nonterminal, items.len());
                        }
                        items.push(item);
                    }
                    Some(at) if item.cost < items[at].cost => {
                        (items[at], next) = (item, next.min(at))
                    }
                    Some(_) => {}
                }
            }
        }
    }
}

/// The cheapest way to derive a nonterminal at a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Item {
    pub nonterminal: u32,
    pub cost: Cost,
    pub rule: u32,
}
