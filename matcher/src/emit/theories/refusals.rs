//! The rules with theories that emitted code does not take.
//!
//! Invariant: in a rule that passes, each variable that is repeated or tested stands for one term of
//! the subject or for a constant, and terms are compared only where no law makes two of them equal.

use sapwood_syntax::ast::Builtin;
use sapwood_syntax::{Annotate, Atom, Diagnostics};

use crate::rule::searched::{Kind, Operand, Question, SearchPattern, Takes};
use crate::{CompiledRule, Error, Matcher, Rule, raise};

/// The emitted search recurses on the nodes of a pattern, so it may have only so many.
const MOST_NODES: usize = 256;

/// Refuses each such rule by its line. `with_right_sides` says whether those are to be emitted.
pub(in crate::emit) fn check(matcher: &Matcher, with_right_sides: bool) -> Result<(), Error> {
    let declarations = &matcher.rules.declarations;
    let has_laws = declarations.first_theory().is_some();
    let mut diagnostics = Diagnostics::default();
    for (name, law) in declarations.laws() {
        if let (Some(Atom::Int(value)), Some(place)) = (&law.identity, declarations.first_theory())
            && value.to_i64().is_none()
        {
            let message = format!(
                "emitted code does not support the identity of `{name}`, which is beyond `i64`"
            );
            diagnostics.push(place.clone().with_message(message));
        }
    }
    for rule in matcher.rules() {
        let Some(pattern) = &rule.body.searched else { continue };
        let what = if with_right_sides && rule.body.right.is_some() {
            "a right side in rules that have sequences, defaults or laws".to_owned()
        } else if !rule.body.calls.is_empty() {
            "a call of the host in rules that have sequences, defaults or laws".to_owned()
        } else if pattern.nodes.len() > MOST_NODES {
            format!("a pattern of more than {MOST_NODES} nodes beside sequences, defaults or laws")
        } else if has_laws && compares_terms(rule, pattern) {
            "comparing terms modulo laws, as a repeated variable, `==`, `!=` and `free` do"
                .to_owned()
        } else if let Some(what) = unsupported_argument(rule, pattern) {
            what
        } else {
            continue;
        };
        let error = rule.error(format!("emitted code does not support {what}"));
        diagnostics.push(error.with_help("it can be matched, with `sapwood match` or a `Matcher`"));
    }
    raise::on_errors(diagnostics).map(drop)
}

fn compares_terms(rule: &Rule, pattern: &SearchPattern) -> bool {
    let compares = |question: &Question| {
        matches!(
            question,
            Question::Compare { left: Operand::Variable(_), right: Operand::Variable(_), .. }
        )
    };
    let mut builtins = rule.body.expressions().flat_map(|(expression, _)| expression.builtins());
    repeats_a_variable(pattern)
        || pattern.tests.iter().any(|test| compares(&test.question))
        || builtins.any(|builtin| builtin == Builtin::Free)
}

/// Whether some way to match binds a variable twice.
fn repeats_a_variable(pattern: &SearchPattern) -> bool {
    let mut is_bound = vec![false; pattern.is_constrained.len()];
    // All alternatives bind the same variables, so each is compared with what stands outside them.
    fn repeats(pattern: &SearchPattern, node: u32, is_bound: &mut Vec<bool>) -> bool {
        let mut arguments = pattern.arguments_of(node).iter();
        match pattern.nodes[node as usize].kind {
            Kind::Bind(variable) => {
                std::mem::replace(&mut is_bound[variable as usize], true)
                    || repeats(pattern, node + 1, is_bound)
            }
            Kind::Either => {
                let outside = is_bound.clone();
                arguments.any(|argument| {
                    is_bound.clone_from(&outside);
                    repeats(pattern, argument.node, is_bound)
                })
            }
            _ => arguments.any(|argument| repeats(pattern, argument.node, is_bound)),
        }
    }
    repeats(pattern, 0, &mut is_bound)
}

/// What is wrong with the first argument that may take several children and is more than a name for them.
fn unsupported_argument(rule: &Rule, pattern: &SearchPattern) -> Option<String> {
    let is_needed = |variable: u32| {
        pattern.tests.iter().any(|test| test.variables.contains(&variable))
            || (pattern.is_constrained[variable as usize] && repeats_a_variable(pattern))
    };
    for argument in pattern.arguments.iter().filter(|argument| argument.takes != Takes::One) {
        let mut node = argument.node;
        while let Some(variable) = pattern.variable_at(node) {
            if is_needed(variable) {
                let name = &rule.body.variables[variable as usize];
                return Some(format!(
                    "repeating or testing `?{name}`, which may take several arguments"
                ));
            }
            node += 1;
        }
        if pattern.nodes[node as usize].kind != Kind::Any {
            return Some(
                "a pattern that may lose its symbol directly under an associative one".into(),
            );
        }
    }
    None
}
