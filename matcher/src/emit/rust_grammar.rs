//! A labeller and reducer for a grammar, in Rust.

use sapwood_syntax::grammar::Piece;

use super::text::{Text, identifiers};
use super::{Language, cover_tables};
use crate::Grammar;

pub(super) fn emit(grammar: &Grammar) -> String {
    let (mut text, syntax) = (Text::new(Language::Rust, ""), &grammar.syntax);
    text.fixed(
        "\npub use self::generated::*;\n\n#[allow(dead_code, clippy::all)]\nmod generated {\n",
    );
    text.enumeration(
        "Op",
        "The operators.",
        &identifiers(Language::Rust, syntax.operators.iter().map(|operator| operator.name.clone())),
    );
    let goals: std::collections::BTreeSet<u32> =
        [0].into_iter().chain(syntax.goals.iter().copied()).collect();
    let names = identifiers(
        Language::Rust,
        goals.iter().map(|&goal| syntax.nonterminals[goal as usize].clone()),
    );
    text.enumeration("Goal", "What can be derived at a root: the start, and each `%goal`.", &names);
    text.array("goals", "The nonterminal of each goal.", goals);
    text.array("arities", "By operator.", grammar.normal.arities.iter().map(|&arity| arity as u32));
    text.line("/// The rules, in the order of the grammar.");
    let rule = |rule: &sapwood_syntax::grammar::Rule| {
        let [described, template, expression] = [
            &syntax.describe(rule),
            rule.template.as_deref().unwrap_or_default(),
            rule.expression.as_deref().unwrap_or_default(),
        ]
        .map(|part| text.string(part));
        format!(
            "Rule {{ number: {}, text: {described}, cost: {}, template: {template}, expression: {expression} }}",
            rule.number,
            rule.costs.first().unwrap_or(&0)
        )
    };
    let rules: Vec<_> = syntax.rules.iter().map(rule).collect();
    text.list(&format!("pub static RULES: [Rule; {}]", rules.len()), rules);
    let piece = |piece: &Piece| if let Piece::Nonterminal(index) = piece { index + 1 } else { 0 };
    text.lists(
        "patterns",
        "Each rule's pattern in prefix order: 0 for an operator, else a nonterminal from 1.",
        syntax.rules.iter().map(|rule| rule.pattern.iter().map(piece).collect()),
    );
    match cover_tables::eager(grammar) {
        Some(eager) => {
            let order: Vec<u32> = (0..grammar.normal.named as u32).collect();
            let operators =
                cover_tables::write_eager(&mut text, grammar, eager, |index| index + 1, &order);
            text.array(
                "cells",
                "By operator: its first cell, or a leaf's state.",
                operators.iter().map(|operator| operator.0),
            );
            text.lists(
                "columns",
                "By operator: where each operand's part of MU starts.",
                operators.into_iter().map(|operator| operator.1),
            );
            text.fixed(include_str!("templates/eager.rs.in"));
        }
        None => {
            cover_tables::write_productions(
                &mut text,
                grammar,
                |index| index + 1,
                |nonterminal| nonterminal,
            );
            text.fixed(include_str!("templates/on_demand.rs.in"));
        }
    }
    text.fixed(include_str!("templates/cover.rs.in"));
    text.out + "}\n"
}
