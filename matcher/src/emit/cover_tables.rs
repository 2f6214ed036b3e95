//! The tables of an emitted labeller, the same in both languages.
//!
//! A grammar's states are few, so μ is emitted dense, with equal columns shared: that saves the
//! test that row displacement needs. Rules are counted from 1 here, and 0 is none.

use sapwood_tables::Lists;

use super::text::Text;
use crate::Grammar;
use crate::cover::eager::Eager;
use crate::cover::normal::{NO_RULE, Production};

/// The eager tables, if they serve: no cost is dynamic, and none diverges.
pub(super) fn eager(grammar: &Grammar) -> Option<&Eager> {
    grammar
        .eager
        .as_ref()
        .ok()
        .filter(|_| grammar.syntax.rules.iter().all(|rule| rule.expression.is_none()))
}

/// Where each operator's cells start in `theta` (a leaf's state, for a leaf), and where its operands' columns start in `mu`.
pub(super) fn write_eager(
    text: &mut Text,
    grammar: &Grammar,
    eager: &Eager,
    rule: impl Fn(u32) -> u32,
    order: &[u32],
) -> Vec<(u32, Vec<u32>)> {
    let states = eager.states.count() as u32;
    let (mut columns, mut theta, mut operators) = (Lists::default(), Vec::new(), Vec::new());
    let mut thetas = hashbrown::HashMap::new();
    for (operands, cells) in &eager.transitions {
        let mut stride = 1;
        let column = |&operand: &usize| {
            let projection = &eager.projections[operand];
            let offsets: Vec<u32> =
                projection.coordinates.iter().map(|coordinate| coordinate * stride).collect();
            stride *= projection.classes.len() as u32;
            columns.intern(&offsets) * states
        };
        let mut start = || {
            *thetas.entry(cells).or_insert_with(|| {
                theta.extend(cells.iter().map(|state| state.0));
                (theta.len() - cells.len()) as u32
            })
        };
        operators.push((
            if operands.is_empty() { cells[0].0 } else { start() },
            operands.iter().map(column).collect(),
        ));
    }
    text.constant("nonterminals", grammar.normal.named);
    text.array(
        "mu",
        "By operand and the state there: its offset among the operator's cells.",
        (0..columns.bound() as u32).flat_map(|id| columns.get(id).to_vec()),
    );
    text.array("theta", "The state of each cell.", theta);
    let choice = |state: u32, nonterminal: u32| {
        eager.states.item(state, nonterminal).map_or(0, |item| rule(item.rule))
    };
    text.array(
        "choice",
        "By state and nonterminal: the cheapest rule, or 0.",
        (0..states)
            .flat_map(|state| order.iter().map(move |&goal| (state, goal)))
            .map(|(state, goal)| choice(state, goal)),
    );
    operators
}

/// The grammar in normal form, for states that are made on demand. `place` renumbers a nonterminal.
pub(super) fn write_productions(
    text: &mut Text,
    grammar: &Grammar,
    rule: impl Fn(u32) -> u32,
    place: impl Fn(u32) -> u32,
) {
    let normal = &grammar.normal;
    let fields = |production: &Production| {
        let (cost, number) = (
            production.cost as u64,
            if production.rule == NO_RULE { 0 } else { rule(production.rule) },
        );
        let head = [
            place(production.left),
            number,
            production.dynamic.into(),
            cost as u32,
            (cost >> 32) as u32,
        ];
        head.into_iter().chain(production.kids.iter().map(|&kid| place(kid))).collect::<Vec<_>>()
    };
    text.constant("items", normal.nonterminals);
    let what = "By operator, and last the chain rules: left side, rule, is dynamic, cost (low, high), operands.";
    let chains = normal.chains.iter().flatten().flat_map(fields).collect();
    text.lists(
        "productions",
        what,
        normal
            .by_operator
            .iter()
            .map(|list| list.iter().flat_map(fields).collect())
            .chain([chains]),
    );
    text.constant("operators", normal.by_operator.len());
}
