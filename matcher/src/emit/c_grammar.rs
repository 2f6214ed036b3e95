//! A labeller for a grammar in C, with the interface of burg, iburg or lburg.
//!
//! The labeller is driven by BURS states, and is written here, unless the interface shows absolute
//! costs. Then `c_programming.rs` writes it.
//!
//! Invariant: nonterminals are numbered from 1 and rules by their own numbers, as that tool does.

use sapwood_syntax::grammar::Dialect;

use super::c_emitter::{CInterface, Emitter};
use super::c_programming;
use super::cover_tables::{self, OperatorEntry};
use crate::cover::eager::Eager;
use crate::cover::normal::Production;
use crate::{Error, Grammar};

/// The greatest number of a rule or an operator, as the interface's arrays are indexed by those.
const GREATEST_NUMBER: u32 = 1 << 20;

/// A labeller for `grammar` in C, with this interface.
pub fn emit_c_labeller(grammar: &Grammar, interface: &CInterface) -> Result<String, Error> {
    let syntax = &grammar.syntax;
    let rule_numbers = syntax.rules.iter().map(|rule| rule.number);
    let operator_numbers = syntax.operators.iter().map(|operator| operator.number);
    let greatest = rule_numbers.chain(operator_numbers).max().unwrap_or(0);
    if greatest > GREATEST_NUMBER {
        return Err(Error::Unsupported(format!(
            "C's tables are indexed by number, and {greatest} is over {GREATEST_NUMBER}"
        )));
    }

    let mut emitter = Emitter::new(grammar, interface);
    emitter.text.out += &syntax.prologue;
    emitter.write_definitions();
    let shows_absolute_costs =
        emitter.is_lburg() || interface.trace || interface.max_cost.is_some();
    if shows_absolute_costs {
        c_programming::write_labeller(&mut emitter);
    } else {
        write_burs_labeller(&mut emitter);
    }
    emitter.write_kids();
    Ok(emitter.text.out + &syntax.epilogue)
}

fn write_burs_labeller(emitter: &mut Emitter<'_>) {
    write_operator_index(emitter);
    match cover_tables::eager(emitter.grammar) {
        Some(eager) => write_eager_labeller(emitter, eager),
        None => write_on_demand_labeller(emitter),
    }
    write_entry_points(emitter);
}

/// Writes the map from the host's numbers for operators, which may be sparse, to the tables' own.
fn write_operator_index(emitter: &mut Emitter<'_>) {
    let operators = &emitter.grammar.syntax.operators;
    let greatest = operators.iter().map(|operator| operator.number as usize).max().unwrap_or(0);
    let mut indices = vec![0; greatest + 1];
    for (index, operator) in (1u32..).zip(operators) {
        indices[operator.number as usize] = index;
    }
    emitter.text.constant("greatest_op", greatest);
    emitter.text.constant("widest", emitter.operand_slots());
    let what = "By an operator's number: its place in the tables from 1, or 0.";
    emitter.text.array("index", what, indices);
}

fn write_eager_labeller(emitter: &mut Emitter<'_>, eager: &Eager) {
    let grammar = emitter.grammar;
    let slots = emitter.operand_slots();
    let text = &mut emitter.text;
    let rule_number = |index: u32| grammar.syntax.rules[index as usize].number;
    let mut operators =
        cover_tables::write_eager(text, grammar, eager, rule_number, &emitter.order);
    // Operators are counted from 1.
    operators.insert(0, OperatorEntry::default());

    let initialiser = |operator: &OperatorEntry| {
        let arity = operator.columns.len();
        let mut columns: Vec<String> = operator.columns.iter().map(u32::to_string).collect();
        columns.resize(slots, "0".into());
        format!("{{{arity},{},{{{}}}}}", operator.cell, columns.join(","))
    };
    let prefix = text.name("");
    let declaration = format!(
        "static const struct {prefix}operator \
         {{ unsigned arity, cell, column[{prefix}WIDEST]; }} {prefix}operators[]"
    );
    text.comment(
        "By operator: its arity, its first cell or a leaf's state, and its operands' parts of mu.",
    );
    text.list(&declaration, operators.iter().map(initialiser));
    text.fixed(include_str!("templates/eager.c.in"));
}

fn write_on_demand_labeller(emitter: &mut Emitter<'_>) {
    let grammar = emitter.grammar;
    let rule_number = |index: u32| grammar.syntax.rules[index as usize].number;
    // Items are counted from 0 in the interface's order, and helpers keep their indices after those.
    let nonterminal_number = |index: u32| match emitter.numbers.get(index as usize) {
        Some(number) => number - 1,
        None => index,
    };
    cover_tables::write_arities(&mut emitter.text, grammar);
    cover_tables::write_productions(&mut emitter.text, grammar, rule_number, nonterminal_number);

    // A transition's key is its operator, its operands' states, and the dynamic costs.
    let count_dynamic = |productions: &Vec<Production>| {
        productions.iter().filter(|production| production.dynamic).count()
    };
    let most_dynamic = grammar.normal.by_operator.iter().map(count_dynamic).max().unwrap_or(0);
    emitter.text.constant("key", 1 + emitter.operand_slots() + most_dynamic);

    write_dynamic_costs(emitter);
    emitter.text.fixed(include_str!("templates/on_demand.c.in"));
}

/// Writes `dynamic_cost`, which evaluates a rule's cost expression at the node `a`.
fn write_dynamic_costs(emitter: &mut Emitter<'_>) {
    emitter.text.fixed(concat!(
        "\n#ifndef LBURG_MAX\n",
        "#define LBURG_MAX 32767\n",
        "#endif\n",
        "#ifdef STATE_LABEL\n",
        "static long @dynamic_cost(int rule, NODEPTR_TYPE a) {\n",
        "    (void)a;\n",
        "    switch (rule) {\n",
    ));
    for rule in &emitter.grammar.syntax.rules {
        if let Some(expression) = &rule.expression {
            emitter.text.line(format!("    case {}: {}", rule.number, emitter.rule_comment(rule)));
            // The bracket closes on a line of its own, in case the expression ends in a comment.
            emitter.text.line(format!("        return ({expression}\n        );"));
        }
    }
    emitter.text.fixed("    default: return LBURG_MAX;\n    }\n}\n#endif\n");
}

/// Writes the interface's `state`, `rule` and `label`.
fn write_entry_points(emitter: &mut Emitter<'_>) {
    let dialect = emitter.interface.dialect;
    // burg's `state` takes only as many operands as some operator has.
    let arity = if dialect == Dialect::Burg { emitter.greatest_arity() } else { 2 };
    let (parameters, operands) = match arity {
        0 => ("", "0, 0"),
        1 => (", @state_type left", "@number(left), 0"),
        _ => (", @state_type left, @state_type right", "@number(left), @number(right)"),
    };
    // iburg's `label` returns 0 unless the root derives the start.
    let covered = if dialect == Dialect::Iburg { "@choose(state, 0)" } else { "state" };
    let functions = include_str!("templates/interface.c.in")
        .replace("$parameters", parameters)
        .replace("$operands", operands)
        .replace("$covered", covered);
    emitter.text.fixed(&functions);
}
