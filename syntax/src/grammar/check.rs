//! Finds the nonterminals of a grammar that have no rule, or that cannot be reached.
//!
//! Invariant: each is an error or only a warning as the dialect has it, and is reported where it is
//! first mentioned.

use super::{Dialect, Grammar, Rule};
use crate::{Annotate, Diagnostics, Source, Span};

/// Where a nonterminal is first mentioned.
pub(super) struct Mention {
    pub nonterminal: u32,
    pub span: Span,
}

/// Checks the nonterminals that `source` was the first to mention.
pub(super) fn check_nonterminals(
    grammar: &Grammar,
    mentions: &[Mention],
    source: Source<'_>,
    dialect: Dialect,
    diagnostics: &mut Diagnostics,
) {
    let mut rules_of = vec![Vec::new(); grammar.nonterminals.len()];
    for rule in &grammar.rules {
        rules_of[rule.left as usize].push(rule);
    }
    let reached = reachable(grammar, &rules_of);
    let refuses_undefined = !matches!(dialect, Dialect::Iburg | Dialect::Edited);
    let refuses_unreachable = matches!(dialect, Dialect::Iburg | Dialect::Lburg);
    for &Mention { nonterminal, span } in mentions {
        let name = &grammar.nonterminals[nonterminal as usize];
        if rules_of[nonterminal as usize].is_empty() {
            let error = source
                .error(span, format!("the nonterminal `{name}` is undefined"))
                .with_help("give it a rule, or declare it as an operator with `%term`");
            diagnostics.push(if refuses_undefined { error } else { error.into_warning() });
        } else if !reached[nonterminal as usize] {
            let start = &grammar.nonterminals[0];
            let message = format!("the nonterminal `{name}` cannot be reached from `{start}`");
            let error = source.error(span, message);
            diagnostics.push(if refuses_unreachable { error } else { error.into_warning() });
        }
    }
}

/// For each nonterminal, whether the rules lead to it from the start or from a `%goal`.
fn reachable(grammar: &Grammar, rules_of: &[Vec<&Rule>]) -> Vec<bool> {
    let mut reached = vec![false; rules_of.len()];
    // Nonterminal 0 is the start.
    let mut stack = vec![0];
    stack.extend(&grammar.goals);
    while let Some(nonterminal) = stack.pop() {
        if !reached[nonterminal as usize] {
            reached[nonterminal as usize] = true;
            for rule in &rules_of[nonterminal as usize] {
                stack.extend(rule.nonterminals());
            }
        }
    }
    reached
}
