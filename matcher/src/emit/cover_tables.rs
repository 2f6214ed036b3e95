//! The tables of an emitted labeller, the same in both languages.
//!
//! A grammar's states are few, so μ is emitted dense, with equal columns shared: that saves the
//! test that row displacement needs. A node's state is then
//!
//! ```text
//! theta[cell + mu[columns[0] + first operand's state] + mu[columns[1] + second's] + ...]
//! ```
//!
//! Invariant: rules are counted from 1 here, and 0 is none.

use hashbrown::HashMap;
use sapwood_tables::Lists;

use super::text::Text;
use crate::Grammar;
use crate::cover::eager::Eager;
use crate::cover::normal::{NO_RULE, Production};

/// Where the emitted tables hold the transitions of one operator.
#[derive(Default)]
pub(super) struct OperatorEntry {
    /// Where its cells start in `theta`. For a leaf, this is the state itself.
    pub cell: u32,
    /// Where the column of each operand starts in `mu`.
    pub columns: Vec<u32>,
}

/// The eager tables, if they serve: no cost is dynamic, and none diverges.
pub(super) fn eager(grammar: &Grammar) -> Option<&Eager> {
    if grammar.has_dynamic_costs() { None } else { grammar.eager.as_ref().ok() }
}

/// Writes `mu`, `theta` and `choice`, and returns where each operator is in them.
///
/// `rule_number` gives what the emitted code calls the rule at an index, and `order` lists the
/// nonterminals as that code counts them.
pub(super) fn write_eager(
    text: &mut Text,
    grammar: &Grammar,
    eager: &Eager,
    rule_number: impl Fn(u32) -> u32,
    order: &[u32],
) -> Vec<OperatorEntry> {
    let states = eager.states.count() as u32;
    let mut mu_columns = Lists::default();
    let mut theta = Vec::new();
    // Operators with equal cells share them.
    let mut theta_starts = HashMap::new();
    let mut operators = Vec::new();
    for table in &eager.transitions {
        let cell = if table.projections.is_empty() {
            table.cells[0].0
        } else {
            *theta_starts.entry(&table.cells).or_insert_with(|| {
                let start = theta.len() as u32;
                theta.extend(table.cells.iter().map(|state| state.0));
                start
            })
        };
        // Each coordinate is multiplied by its axis's stride here, so that the labeller only adds.
        let mut stride = 1;
        let mut columns = Vec::new();
        for &index in &table.projections {
            let projection = &eager.projections[index];
            let offsets: Vec<u32> =
                projection.coordinates.iter().map(|coordinate| coordinate * stride).collect();
            columns.push(mu_columns.intern(&offsets) * states);
            stride *= projection.representers.len() as u32;
        }
        operators.push(OperatorEntry { cell, columns });
    }

    let mu = (0..mu_columns.bound() as u32).flat_map(|id| mu_columns.get(id)).copied();
    let mut choices = Vec::new();
    for state in 0..states {
        for &nonterminal in order {
            let item = eager.states.item(state, nonterminal);
            choices.push(item.map_or(0, |item| rule_number(item.rule)));
        }
    }
    text.constant("nonterminals", grammar.normal.named);
    text.array("mu", "By operand and the state there: its offset among the operator's cells.", mu);
    text.array("theta", "The state of each cell.", theta);
    text.array("choice", "By state and nonterminal: the cheapest rule, or 0.", choices);
    operators
}

/// Writes the arity of each operator.
pub(super) fn write_arities(text: &mut Text, grammar: &Grammar) {
    text.array("arities", "By operator.", grammar.normal.arities.iter().map(|&arity| arity as u32));
}

/// Writes the grammar in normal form, for states that are made on demand.
///
/// `rule_number` and `nonterminal_number` give what the emitted code calls those at an index.
pub(super) fn write_productions(
    text: &mut Text,
    grammar: &Grammar,
    rule_number: impl Fn(u32) -> u32,
    nonterminal_number: impl Fn(u32) -> u32,
) {
    // The templates for on-demand labellers read these words by their position.
    let encode = |production: &Production| {
        let left = nonterminal_number(production.left);
        let rule = if production.rule == NO_RULE { 0 } else { rule_number(production.rule) };
        let cost = production.cost as u64;
        let mut words =
            vec![left, rule, production.dynamic.into(), cost as u32, (cost >> 32) as u32];
        words.extend(production.kids.iter().map(|&kid| nonterminal_number(kid)));
        words
    };
    let normal = &grammar.normal;
    let mut lists: Vec<Vec<u32>> = Vec::new();
    for productions in &normal.by_operator {
        lists.push(productions.iter().flat_map(encode).collect());
    }
    lists.push(normal.chains.iter().flatten().flat_map(encode).collect());

    text.constant("items", normal.nonterminals);
    let what = "By operator, and last the chain rules: \
                left side, rule, is dynamic, cost (low, high), operands.";
    text.lists("productions", what, lists);
    text.constant("operators", normal.by_operator.len());
}
