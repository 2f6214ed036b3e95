//! Braces that can never have a value, and guards that can never hold, whatever a rule matches.
//!
//! Invariant: a brace is blamed only for a part that must be computed if the rule is to apply. The
//! right side of `||`, for one, need not be.

use sapwood_matcher::arithmetic::{Expression, Failure, Part, Step, Types, Value, operators};
use sapwood_matcher::rule::Condition;
use sapwood_matcher::{CompiledRule, Rule, TableAccess};
use sapwood_syntax::ast::{Binary, Builtin};

use crate::conditions::template_braces;
use crate::forms::is_rewrite_rule;
use crate::rule_text::RuleText;
use crate::symbols::Symbols;

/// A constant part is computed only while its integers fit a word, so that it takes no time.
fn is_cheap(value: &Value<'_>) -> bool {
    !matches!(value, Value::Int(value) if value.to_i64().is_none_or(|value| value.unsigned_abs() > 1 << 16))
}

/// Why `rule` never applies, if one of its braces is the cause.
pub(crate) fn why_never(symbols: &Symbols<'_>, rule: &Rule) -> Option<String> {
    let body = rule.body();
    // A pattern with no right side is only matched, and matching ignores some conditions.
    let is_tested = |index: &usize| {
        is_rewrite_rule(rule) || body.checked.contains(index) || body.hosted.contains(index)
    };
    let tested = (0..body.conditions.len()).filter(is_tested);
    let mut braces: Vec<_> = tested
        .filter_map(|index| match &body.conditions[index] {
            Condition::Guard(brace) => Some((brace, Types::BOOL)),
            _ => None,
        })
        .collect();
    if is_rewrite_rule(rule) {
        braces.extend(template_braces(rule).map(|brace| (brace, Types::ANY)));
    }
    if braces.is_empty() {
        return None;
    }
    // What one brace needs of a variable is known in the next.
    let mut variables = body.variable_types(symbols.matcher.rule_set().signature());
    braces.into_iter().find_map(|(brace, wanted)| {
        let fault = fault(brace, wanted, &mut variables)?;
        Some(format!("`{}` {fault}", RuleText { symbols, rule }.brace(brace)))
    })
}

/// What is wrong with a brace of which `wanted` is wanted, as the end of a sentence.
fn fault(brace: &Expression, wanted: Types, variables: &mut [Types]) -> Option<String> {
    let parts = brace.parts(wanted, &|number| variables[number as usize], &|_| Types::ANY);
    let is_needed = needed_parts(&parts, wanted == Types::BOOL);
    let needed =
        || parts.iter().zip(&is_needed).filter(|&(_, &is_needed)| is_needed).map(|(part, _)| part);
    if let Some(part) = needed().find(|part| part.possible == Types::NONE) {
        return Some(format!("has no value: {}", wrong_operands(part, &parts)));
    }
    let root = parts.last()?;
    if root.types == Types::NONE {
        return Some(format!("yields {}, and never `true`", describe(root.possible)));
    }
    let constants = constant_parts(&parts);
    if let Some(part) = needed().find(|part| is_undefined_for_its_constants(part, &constants)) {
        return Some(format!("has no value: {} is not defined for that constant", name(part.step)));
    }
    if wanted == Types::BOOL && constants.last() == Some(&Some(Value::Bool(false))) {
        return Some("is always `false`".into());
    }
    let narrowed = brace.narrow(wanted, variables, |position| is_needed[position]);
    let is_stuck = narrowed
        .iter()
        .zip(&is_needed)
        .any(|(part, &is_needed)| is_needed && part.types == Types::NONE);
    is_stuck.then(|| "has no value: no type fits every use of its operands".into())
}

/// For each part, whether it is computed in every case where the whole has a value, or for a guard,
/// where the whole is `true`.
fn needed_parts(parts: &[Part<'_>], is_guard: bool) -> Vec<bool> {
    let mut is_needed = vec![false; parts.len()];
    let mut must_be_true = vec![false; parts.len()];
    is_needed[parts.len() - 1] = true;
    must_be_true[parts.len() - 1] = is_guard;
    for (position, part) in parts.iter().enumerate().rev() {
        let needs_both = must_be_true[position] && matches!(part.step, Step::Binary(Binary::And));
        for (index, &operand) in part.operands.iter().enumerate() {
            is_needed[operand] =
                is_needed[position] && (index == 0 || needs_both || !part.short_circuits());
            must_be_true[operand] = needs_both;
        }
    }
    is_needed
}

/// The value of each part that is a small computation on constants.
fn constant_parts<'e>(parts: &[Part<'e>]) -> Vec<Option<Value<'e>>> {
    let mut values: Vec<Option<Value<'e>>> = Vec::new();
    for part in parts {
        let operands =
            part.operands.iter().map(|&operand| values[operand].clone().filter(is_cheap));
        let value = operands
            .collect::<Option<Vec<_>>>()
            .and_then(|operands| apply(part.step, operands).ok());
        values.push(value);
    }
    values
}

fn apply<'e>(step: &'e Step, operands: Vec<Value<'e>>) -> Result<Value<'e>, Failure> {
    match (step, &operands[..]) {
        (Step::Int(value), _) => Ok(Value::Int(value.clone())),
        (Step::Float(value), _) => Ok(Value::Float(*value)),
        (Step::Str(text), _) => Ok(Value::Str((**text).into())),
        (Step::Bool(value), _) => Ok(Value::Bool(*value)),
        (Step::Unary(operator), [a]) => operators::unary(*operator, a.clone()),
        (Step::Binary(operator), [a, b]) => operators::binary(*operator, a.clone(), b.clone()),
        (Step::Builtin(function), _) if *function != Builtin::Free => {
            operators::builtin(*function, &operands)
        }
        _ => Err(Failure::NoHost),
    }
}

/// Whether the constant operands of a part leave it without a value, as the 0 in `?n / 0` does.
fn is_undefined_for_its_constants(part: &Part<'_>, constants: &[Option<Value<'_>>]) -> bool {
    // On integers, whether these have a value depends only on their second operand.
    let ignores_first = part.possible == Types::INT
        && matches!(
            part.step,
            Step::Binary(
                Binary::Divide | Binary::Remainder | Binary::ShiftLeft | Binary::ShiftRight
            ) | Step::Builtin(Builtin::Pow | Builtin::Signed | Builtin::Unsigned)
        );
    let operand = |(index, &position): (usize, &usize)| match index {
        0 if ignores_first => Some(Value::Int(1.into())),
        _ => constants[position].clone().filter(is_cheap),
    };
    let operands: Option<Vec<_>> = part.operands.iter().enumerate().map(operand).collect();
    !part.short_circuits()
        && operands.is_some_and(|operands| apply(part.step, operands) == Err(Failure::Undefined))
}

/// Says that a part cannot take the operands that it has.
fn wrong_operands(part: &Part<'_>, parts: &[Part<'_>]) -> String {
    if part.operands.is_empty() {
        return "one of its variables is bound to no literal and no truth value".into();
    }
    let operands: Vec<_> = part.operands.iter().map(|&operand| parts[operand].possible).collect();
    let given: Vec<_> = operands.iter().map(|&types| describe(types)).collect();
    let hint = match part.step {
        Step::Binary(Binary::Add) if operands.contains(&Types::STR) => "; `concat` joins strings",
        _ if operands.contains(&Types::INT) && operands.contains(&Types::FLOAT) => {
            "; `float` and `int` convert"
        }
        _ => "",
    };
    format!("{} does not take {}{hint}", name(part.step), given.join(" and "))
}

fn name(step: &Step) -> String {
    match step {
        Step::Binary(operator) => format!("`{}`", operator.spelling().0),
        Step::Builtin(function) => format!("`{}`", function.name()),
        _ => "the sign before it".into(),
    }
}

fn describe(types: Types) -> &'static str {
    match types {
        Types::INT => "an integer",
        Types::FLOAT => "a float",
        Types::STR => "a string",
        Types::BOOL => "a truth value",
        _ if types == Types::INT | Types::FLOAT => "a number",
        _ => "any value",
    }
}
