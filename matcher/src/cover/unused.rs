//! Three ways to tell that a grammar's rule is of no use.
//!
//! - [`unused_in_grammar`] is burg's: no state of the tables chooses the rule.
//! - [`rules_in_cheapest_covers`] is exact, but needs untrimmed tables and constant costs.
//! - [`is_dominated`] needs no tables, and finds only some.
//!
//! Invariant: the last two never call a rule unused that ties for a cheapest cover.

use std::collections::BTreeSet;

use hashbrown::HashSet;
use sapwood_syntax::grammar::{Piece, Rule};

use super::eager::{Eager, Transition};
use super::grammar::Grammar;
use super::normal::{Cost, Item, NEVER, NormalForm, add, cost_element};
use super::states::EMPTY;

/// What `burg -d` reports: a line for each operator that is in no rule, and for each rule that no
/// state chooses.
pub fn unused_in_grammar(grammar: &Grammar) -> Vec<String> {
    let mut lines = Vec::new();
    for operator in &grammar.syntax.operators {
        // An operator gets its arity from the first rule that uses it.
        if operator.arity.is_none() {
            lines.push(format!("unused operator: {}", operator.name));
        }
    }
    if let Ok(Eager { states, .. }) = &grammar.eager {
        let items = (0..states.count() as u32).flat_map(|state| states.items(state));
        let chosen: HashSet<u32> = items.map(|item| item.rule).collect();
        for (index, rule) in (0..).zip(grammar.rules()) {
            // The tables leave out dynamic rules, so they say nothing about those.
            if rule.expression().is_none() && !chosen.contains(&index) {
                lines.push(format!("unused rule: {rule:?}"));
            }
        }
    }
    lines
}

/// The index of each rule that is in some cheapest cover, ties included.
///
/// Any node may be a root, and is then asked for the goals. Each cheapest rule for what a node is
/// asked asks in turn for nonterminals at its operands, and so on until nothing new is asked.
pub(super) fn rules_in_cheapest_covers(grammar: &Grammar, untrimmed: &Eager) -> HashSet<u32> {
    let mut search = UsageSearch {
        normal: &grammar.normal,
        eager: untrimmed,
        wanted: vec![grammar.goals(); untrimmed.states.count()],
        demands: HashSet::new(),
        used: HashSet::new(),
    };
    loop {
        let known = search.demands.len();
        untrimmed.for_each_transition(|transition| search.visit(transition));
        if search.demands.len() == known {
            return search.used;
        }
        search.pass_demands_to_states();
    }
}

/// A cheapest cover asks for this nonterminal at an operand with this coordinate.
#[derive(PartialEq, Eq, Hash)]
struct Demand {
    projection: usize,
    coordinate: u32,
    nonterminal: u32,
}

struct UsageSearch<'a> {
    normal: &'a NormalForm,
    eager: &'a Eager,
    /// For each state, the nonterminals that a cheapest cover may ask of a node in it.
    wanted: Vec<BTreeSet<u32>>,
    demands: HashSet<Demand>,
    /// The rules that have been seen in a cheapest cover.
    used: HashSet<u32>,
}

impl UsageSearch<'_> {
    /// Notes every cheapest rule for what is wanted of a transition's state, and what those rules
    /// ask of the operands.
    fn visit(&mut self, transition: Transition<'_>) {
        if transition.state == EMPTY {
            return;
        }
        // A state keeps one rule for each nonterminal, so ties show only if the step is taken again.
        let Eager { representers, projections, .. } = self.eager;
        let operands: Vec<u32> = transition
            .operands()
            .map(|(projection, at)| projections[projection].representers[at as usize])
            .collect();
        let mut items = representers.derive(self.normal, transition.operator, &operands, |_| NEVER);
        self.normal.close(&mut items);

        let mut goals: Vec<u32> = self.wanted[transition.state as usize].iter().copied().collect();
        let mut next = 0;
        while let Some(&goal) = goals.get(next) {
            next += 1;
            let Some(best) = items.iter().find(|item| item.nonterminal == goal) else { continue };
            for item in &items {
                for chain in &self.normal.chains[item.nonterminal as usize] {
                    if chain.left == goal && add(item.cost, chain.cost) == best.cost {
                        self.used.insert(chain.rule);
                        // A chain rule asks for its right side at the same node.
                        if !goals.contains(&item.nonterminal) {
                            goals.push(item.nonterminal);
                        }
                    }
                }
            }
            for production in &self.normal.by_operator[transition.operator as usize] {
                if production.left == goal && representers.cost(production, &operands) == best.cost
                {
                    self.used.insert(production.rule);
                    let kids = transition.operands().zip(&production.kids);
                    for ((projection, coordinate), &nonterminal) in kids {
                        self.demands.insert(Demand { projection, coordinate, nonterminal });
                    }
                }
            }
        }
    }

    /// Makes what is asked at a coordinate wanted of every state that has that coordinate.
    fn pass_demands_to_states(&mut self) {
        for demand in &self.demands {
            let coordinates = &self.eager.projections[demand.projection].coordinates;
            for (wanted, &coordinate) in self.wanted.iter_mut().zip(coordinates) {
                if coordinate == demand.coordinate {
                    wanted.insert(demand.nonterminal);
                }
            }
        }
    }
}

/// Whether other rules derive a rule's left side from its own pattern for less.
pub(super) fn is_dominated(grammar: &Grammar, rule: &Rule) -> bool {
    // The pattern is labelled as if it were a tree, from the leaves up.
    let mut stack = Vec::<Vec<Item>>::new();
    for &piece in rule.pattern.iter().rev() {
        let mut operands = stack.split_off(stack.len() - grammar.syntax.arity(piece));
        operands.reverse();
        let mut items = match piece {
            Piece::Nonterminal(nonterminal) => vec![Item::given(nonterminal)],
            Piece::Operator(operator) => constant_items(&grammar.normal, operator, &operands),
        };
        grammar.normal.close(&mut items);
        stack.push(items);
    }
    let own_cost = Cost::from(cost_element(rule, 0));
    stack.iter().flatten().any(|item| item.nonterminal == rule.left && item.cost < own_cost)
}

/// An item for each production of `operator` that has a constant cost and fits these operands.
fn constant_items(normal: &NormalForm, operator: u32, operands: &[Vec<Item>]) -> Vec<Item> {
    let mut items = Vec::new();
    for production in &normal.by_operator[operator as usize] {
        if production.dynamic {
            continue;
        }
        let mut cost = production.cost;
        for (&kid, operand) in production.kids.iter().zip(operands) {
            let ways = operand.iter().filter(|item| item.nonterminal == kid);
            cost = add(cost, ways.map(|item| item.cost).min().unwrap_or(NEVER));
        }
        if cost < NEVER {
            items.push(Item { nonterminal: production.left, cost, rule: production.rule });
        }
    }
    items
}
