//! A labeller and reducer for a grammar, in Rust.
//!
//! Invariant: operators and nonterminals keep the grammar's indices, and a rule's number in the
//! tables is its index plus 1.

use sapwood_syntax::grammar::{Piece, Rule};

use super::text::{Text, identifiers};
use super::{Language, cover_tables};
use crate::Grammar;
use crate::cover::normal::cost_element;

pub(super) fn emit(grammar: &Grammar) -> String {
    let mut text = Text::new(Language::Rust, "");
    text.fixed(
        "\npub use self::generated::*;\n\n#[allow(dead_code, clippy::all)]\nmod generated {\n",
    );
    write_operators_and_goals(&mut text, grammar);
    cover_tables::write_arities(&mut text, grammar);
    write_rules(&mut text, grammar);
    write_labeller(&mut text, grammar);
    text.fixed(include_str!("templates/cover.rs.in"));
    text.out + "}\n"
}

/// Writes the enums `Op` and `Goal`.
fn write_operators_and_goals(text: &mut Text, grammar: &Grammar) {
    let syntax = &grammar.syntax;
    let operators = syntax.operators.iter().map(|operator| operator.name.clone());
    text.enumeration("Op", "The operators.", &identifiers(Language::Rust, operators));

    let goals = grammar.goals();
    let names = goals.iter().map(|&goal| syntax.nonterminals[goal as usize].clone());
    let names = identifiers(Language::Rust, names);
    text.enumeration("Goal", "What can be derived at a root: the start, and each `%goal`.", &names);
    text.array("goals", "The nonterminal of each goal.", goals);
}

/// Writes `RULES` for the user, and the rules' patterns for the reducer.
fn write_rules(text: &mut Text, grammar: &Grammar) {
    let syntax = &grammar.syntax;
    let literal = |rule: &Rule| {
        format!(
            "Rule {{ number: {}, text: {}, cost: {}, template: {}, expression: {} }}",
            rule.number,
            text.string(&syntax.describe(rule)),
            cost_element(rule, 0),
            text.string(rule.template.as_deref().unwrap_or_default()),
            text.string(rule.expression.as_deref().unwrap_or_default()),
        )
    };
    let rules: Vec<String> = syntax.rules.iter().map(literal).collect();
    text.line("/// The rules, in the order of the grammar.");
    text.list(&format!("pub static RULES: [Rule; {}]", rules.len()), rules);

    let encode = |piece: &Piece| match piece {
        Piece::Operator(_) => 0,
        Piece::Nonterminal(index) => index + 1,
    };
    text.lists(
        "patterns",
        "Each rule's pattern in prefix order: 0 for an operator, else a nonterminal from 1.",
        syntax.rules.iter().map(|rule| rule.pattern.iter().map(encode).collect()),
    );
}

/// Writes the tables and the code that give a node its state.
fn write_labeller(text: &mut Text, grammar: &Grammar) {
    let rule_number = |index| index + 1;
    let Some(eager) = cover_tables::eager(grammar) else {
        cover_tables::write_productions(text, grammar, rule_number, |nonterminal| nonterminal);
        text.fixed(include_str!("templates/on_demand.rs.in"));
        return;
    };
    let order: Vec<u32> = (0..grammar.normal.named as u32).collect();
    let operators = cover_tables::write_eager(text, grammar, eager, rule_number, &order);
    text.array(
        "cells",
        "By operator: its first cell, or a leaf's state.",
        operators.iter().map(|operator| operator.cell),
    );
    text.lists(
        "columns",
        "By operator: where each operand's part of MU starts.",
        operators.into_iter().map(|operator| operator.columns),
    );
    text.fixed(include_str!("templates/eager.rs.in"));
}
