//! A grammar's audit, as findings.

use sapwood_matcher::{Audit, Grammar, GrammarRule, GrammarRuleText};

use super::finding::{Citation, Finding, Kind};
use super::log::Log;

pub(super) fn cite(grammar: &Grammar, rule: GrammarRule<'_>) -> Citation {
    let (id, allowed) = (rule.id(), rule.allowances().filter_map(Kind::from_name).collect());
    Citation {
        id,
        name: id.to_string(),
        file: grammar.file().into(),
        line: rule.line(),
        text: rule.to_string(),
        allowed,
    }
}

pub(super) fn check(grammar: &Grammar, log: &mut Log) {
    let (Audit { uncovered, blocked, unused, diverging, incomplete }, rules) =
        (sapwood_matcher::audit_grammar(grammar), Vec::from_iter(grammar.rules()));
    let mut add = |kind, message: String, places: Vec<usize>, example| {
        log.add(Finding::new(
            kind,
            message,
            places.into_iter().map(|at| cite(grammar, rules[at])),
            example,
        ));
    };
    let caveat = if rules.iter().any(|rule| rule.expression().is_some()) {
        ", unless a dynamic cost allows one"
    } else {
        ""
    };
    if let Some((tree, places)) = uncovered {
        add(
            Kind::Uncovered,
            format!("this is a smallest tree with no cover{caveat}"),
            places,
            Some(tree),
        );
    }
    for (tree, places) in blocked {
        let message =
            format!("each operand suits some rule, but no rule takes them together{caveat}");
        add(Kind::Uncovered, message, places, Some(tree));
    }
    for (place, tree) in unused {
        let why = if tree.is_some() {
            "is in no cheapest cover"
        } else {
            "matches no small tree, and is in no cheapest cover"
        };
        add(Kind::Unused, format!("rule {} {why}", rules[place].id()), vec![place], tree);
    }
    for ((places, tree), message) in diverging.into_iter().zip(grammar.divergence()) {
        add(Kind::Diverging, message, places, tree);
    }
    incomplete.into_iter().for_each(|why| log.incomplete(why));
}
