//! A grammar in normal form: each rule is a chain rule, or one operator over nonterminals.
//!
//! A nested pattern gets a helper nonterminal for each inner operator:
//!
//! ```text
//! reg: Add(Mul(reg, reg), reg)  3      becomes      reg:    Add(helper, reg)  3
//!                                                   helper: Mul(reg, reg)     0
//! ```
//!
//! Invariant: helpers come after the grammar's own nonterminals, cost nothing, and are shared
//! between rules.

use std::ops::Range;

use hashbrown::HashMap;
use sapwood_syntax::grammar::{Grammar, Piece, Rule};

pub(crate) type Cost = i64;

/// The cost of what cannot be derived. Two of them still add without overflow.
pub(crate) const NEVER: Cost = Cost::MAX / 2;

/// Stands for no rule, where an index into the grammar's rules is expected.
pub(crate) const NO_RULE: u32 = u32::MAX;

/// The start nonterminal.
pub(crate) const START: u32 = 0;

/// The sum of two costs, which is [`NEVER`] if either is.
#[inline]
pub(crate) fn add(a: Cost, b: Cost) -> Cost {
    if a >= NEVER || b >= NEVER { NEVER } else { (a + b).min(NEVER) }
}

/// One element of a rule's cost vector. An element that is not written is 0.
#[inline]
pub(crate) fn cost_element(rule: &Rule, index: usize) -> u32 {
    rule.costs.get(index).copied().unwrap_or(0)
}

/// Which part of a cost vector is minimised.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Objective {
    /// This element.
    Element(usize),
    /// The first four elements, in order.
    Lexicographic,
}

impl Objective {
    /// A rule's cost vector as one number.
    fn cost(self, rule: &Rule) -> Cost {
        const ELEMENTS: usize = 4;
        const DIGIT_BITS: u32 = 14;
        const GREATEST_ELEMENT: Cost = 0x7fff;

        let element = |index| Cost::from(cost_element(rule, index));
        match self {
            Objective::Element(index) => element(index),
            // Each element is a digit. Tables keep only differences between costs, and those stay
            // far within one digit of this base.
            Objective::Lexicographic => (0..ELEMENTS)
                .fold(0, |cost, index| (cost << DIGIT_BITS) + element(index).min(GREATEST_ELEMENT)),
        }
    }
}

/// The cheapest way to derive a nonterminal at a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Item {
    pub nonterminal: u32,
    pub cost: Cost,
    /// The index of the rule that the derivation starts with, or [`NO_RULE`].
    pub rule: u32,
}

impl Item {
    /// The item of a nonterminal that is taken as given, so that it needs no rule and costs nothing.
    pub fn given(nonterminal: u32) -> Self {
        Item { nonterminal, cost: 0, rule: NO_RULE }
    }
}

/// A rule in normal form.
#[derive(Clone, Debug)]
pub(crate) struct Production {
    /// The nonterminal that it derives.
    pub left: u32,
    /// The nonterminals on its right side: one for a chain rule, and else one for each operand.
    pub kids: Vec<u32>,
    pub cost: Cost,
    /// Whether the host computes a further cost at each node.
    pub dynamic: bool,
    /// The index of the grammar's rule, or [`NO_RULE`] if it derives a helper.
    pub rule: u32,
}

/// Where the subpattern that a helper nonterminal stands for is first written.
#[derive(Clone, Debug)]
struct Helper {
    rule: u32,
    pieces: Range<usize>,
}

/// A subpattern that has been reduced to one nonterminal.
struct Subpattern {
    nonterminal: u32,
    /// Where it ends in its rule's pattern.
    end: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct NormalForm {
    /// The number of the grammar's own nonterminals.
    pub named: usize,
    /// The number of nonterminals, with the helpers.
    pub nonterminals: usize,
    /// The productions other than chain rules, by their operator.
    pub by_operator: Vec<Vec<Production>>,
    /// The chain rules, by the nonterminal on their right side.
    pub chains: Vec<Vec<Production>>,
    /// The arity of each operator.
    pub arities: Vec<usize>,
    helpers: Vec<Helper>,
}

impl NormalForm {
    pub fn new(grammar: &Grammar, objective: Objective) -> Self {
        let named = grammar.nonterminals.len();
        let arities = grammar.operators.iter().map(|operator| operator.arity.unwrap_or(0) as usize);
        let mut normal = NormalForm {
            named,
            nonterminals: named,
            by_operator: vec![Vec::new(); grammar.operators.len()],
            chains: vec![Vec::new(); named],
            arities: arities.collect(),
            helpers: Vec::new(),
        };
        let mut helper_of = HashMap::new();
        for (index, rule) in (0..).zip(&grammar.rules) {
            let production = |kids| Production {
                left: rule.left,
                kids,
                cost: objective.cost(rule),
                dynamic: rule.expression.is_some(),
                rule: index,
            };
            // Reading a pattern backwards leaves each operator's operands on top of the stack, with
            // the first one uppermost.
            let mut stack = Vec::<Subpattern>::new();
            for (at, &piece) in rule.pattern.iter().enumerate().rev() {
                let operands = stack.split_off(stack.len() - grammar.arity(piece));
                let end = operands.first().map_or(at + 1, |rightmost| rightmost.end);
                let kids: Vec<u32> = operands.iter().rev().map(|kid| kid.nonterminal).collect();
                let is_root = at == 0;
                match piece {
                    Piece::Nonterminal(from) if is_root => {
                        normal.chains[from as usize].push(production(vec![from]));
                    }
                    Piece::Operator(operator) if is_root => {
                        normal.by_operator[operator as usize].push(production(kids));
                    }
                    Piece::Nonterminal(nonterminal) => stack.push(Subpattern { nonterminal, end }),
                    Piece::Operator(operator) => {
                        let helper = Helper { rule: index, pieces: at..end };
                        let nonterminal = *helper_of
                            .entry((operator, kids.clone()))
                            .or_insert_with(|| normal.add_helper(helper, operator, kids));
                        stack.push(Subpattern { nonterminal, end });
                    }
                }
            }
        }
        normal
    }

    /// Adds a nonterminal that derives just `operator` over `kids`, and returns it.
    fn add_helper(&mut self, helper: Helper, operator: u32, kids: Vec<u32>) -> u32 {
        let left = self.nonterminals as u32;
        self.nonterminals += 1;
        self.helpers.push(helper);
        self.chains.push(Vec::new());
        let production = Production { left, kids, cost: 0, dynamic: false, rule: NO_RULE };
        self.by_operator[operator as usize].push(production);
        left
    }

    /// Whether a nonterminal is one of the grammar's own, and not a helper.
    #[inline]
    pub fn is_named(&self, nonterminal: u32) -> bool {
        (nonterminal as usize) < self.named
    }

    /// The greatest cost of a rule.
    pub fn greatest_cost(&self) -> Cost {
        let productions = self.by_operator.iter().chain(&self.chains).flatten();
        productions.map(|production| production.cost).max().unwrap_or(0)
    }

    /// The same grammar with every cost 0.
    pub fn without_costs(&self) -> Self {
        let mut free = self.clone();
        for production in free.by_operator.iter_mut().chain(&mut free.chains).flatten() {
            production.cost = 0;
        }
        free
    }

    /// A nonterminal's name, or a helper's pattern.
    pub fn name(&self, grammar: &Grammar, nonterminal: u32) -> String {
        if self.is_named(nonterminal) {
            return grammar.nonterminals[nonterminal as usize].clone();
        }
        let helper = &self.helpers[nonterminal as usize - self.named];
        grammar.print(&grammar.rules[helper.rule as usize].pattern[helper.pieces.clone()])
    }

    /// Closes `items` under the chain rules: adds what those derive, or derive more cheaply.
    ///
    /// Only a strict gain counts, so the chosen rules form no cycle, even where some cost nothing.
    pub fn close(&self, items: &mut Vec<Item>) {
        // Most states are small enough to search. Only the items after this many are hashed.
        const SEARCHED: usize = 32;
        let mut late_positions = HashMap::new();
        let late_items = items.iter().enumerate().skip(SEARCHED);
        late_positions.extend(late_items.map(|(at, item)| (item.nonterminal, at)));

        let mut next = 0;
        while let Some(&Item { nonterminal, cost, .. }) = items.get(next) {
            next += 1;
            for chain in &self.chains[nonterminal as usize] {
                let item =
                    Item { nonterminal: chain.left, cost: add(cost, chain.cost), rule: chain.rule };
                let early_position =
                    items.iter().take(SEARCHED).position(|old| old.nonterminal == item.nonterminal);
                match early_position.or_else(|| late_positions.get(&item.nonterminal).copied()) {
                    None => {
                        if items.len() >= SEARCHED {
                            late_positions.insert(item.nonterminal, items.len());
                        }
                        items.push(item);
                    }
                    Some(at) if item.cost < items[at].cost => {
                        items[at] = item;
                        // What was derived from the old item must be derived again.
                        next = next.min(at);
                    }
                    Some(_) => {}
                }
            }
        }
    }
}
