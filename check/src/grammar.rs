//! A grammar's audit, as findings.
//!
//! Invariant: the matcher does the analysis, and only its wording is here.

use sapwood_matcher::{Grammar, GrammarRule, GrammarRuleText, audit_grammar};

use crate::finding::{Citation, Finding, Kind};
use crate::log::Log;

pub(crate) fn check(grammar: &Grammar, log: &mut Log) {
    let rules: Vec<GrammarRule<'_>> = grammar.rules().collect();
    for rule in &rules {
        log.note_unknown_kinds(&rule.id().to_string(), rule.allowances());
    }
    let audit = audit_grammar(grammar);
    let finding = |kind, message, indices: &[usize], tree| {
        Finding::new(kind, message, indices.iter().map(|&index| cite(grammar, rules[index])), tree)
    };

    // The audit leaves out the rules with dynamic costs.
    let is_dynamic = rules.iter().any(|rule| rule.expression().is_some());
    let caveat = if is_dynamic { ", unless a dynamic cost allows one" } else { "" };
    if let Some(fault) = audit.uncovered {
        let message = format!("this is a smallest tree with no cover{caveat}");
        log.add(finding(Kind::Uncovered, message, &fault.rules, fault.tree));
    }
    for fault in audit.blocked {
        let message =
            format!("each operand suits some rule, but no rule takes them together{caveat}");
        log.add(finding(Kind::Uncovered, message, &fault.rules, fault.tree));
    }
    for unused in audit.unused {
        let id = rules[unused.rule].id();
        let message = match unused.tree {
            Some(_) => format!("rule {id} is in no cheapest cover"),
            None => format!("rule {id} matches no small tree, and is in no cheapest cover"),
        };
        log.add(finding(Kind::Unused, message, &[unused.rule], unused.tree));
    }
    if let Some(fault) = audit.diverging
        && let Some(message) = grammar.divergence()
    {
        log.add(finding(Kind::Diverging, message, &fault.rules, fault.tree));
    }
    for why in audit.incomplete {
        log.incomplete(why);
    }
}

fn cite(grammar: &Grammar, rule: GrammarRule<'_>) -> Citation {
    Citation {
        id: rule.id(),
        name: rule.id().to_string(),
        file: grammar.file().into(),
        line: rule.line(),
        text: rule.to_string(),
        allowed: rule.allowances().filter_map(Kind::from_name).collect(),
    }
}
