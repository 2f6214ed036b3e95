//! Tries one rule on one ground term, and says why it does not apply.
//!
//! Invariant: the conditions of a rewrite rule are tested on the rewriter's normal forms. Those of a
//! pattern with no right side are tested on the terms as they stand, as the matcher tests them.

use dashu_int::ops::BitTest;
use sapwood_matcher::arithmetic::{self, Expression, Scope, Value};
use sapwood_matcher::rule::{Condition, Pattern, Piece, Template};
use sapwood_matcher::{CompiledRule, Key, Rule};
use sapwood_syntax::BigInteger;
use sapwood_syntax::ast::Relation;

use crate::analysis::{Analysis, Site, Undecided};
use crate::forms::{Mismatch, is_rewrite_rule, match_at};
use crate::sketch::{Atom, MOST_NODES, ROOT, Sketch};
use crate::symbols::Symbols;

/// The most nodes in an instance of a template, which may repeat a large variable.
const MOST_TEMPLATE_NODES: usize = 4 * MOST_NODES;
/// Matching this many nodes of a pattern costs one unit of the analysis's budget. When that is
/// spent, the check stops and says that it is incomplete.
const PATTERN_NODES_PER_UNIT: usize = 8;
/// So does computing this many bits of an integer or a string.
const BITS_PER_UNIT: usize = 64;

/// The term of each variable that has been bound so far, by the variable's number.
pub(crate) type Values = Vec<Vec<Atom>>;

/// How a rule applies.
pub(crate) struct Applied {
    pub values: Values,
    /// What the subterm becomes, if the rule has a right side.
    pub result: Option<Vec<Atom>>,
}

/// One step of rewriting.
pub(crate) struct Firing<'m> {
    pub rule: &'m Rule,
    /// What the subterm becomes.
    pub result: Vec<Atom>,
}

/// Why one way to bind a rule's variables does not make the rule apply.
pub(crate) enum Failure {
    Mismatch(Mismatch),
    /// A condition is false.
    Condition {
        index: usize,
        values: Values,
        /// The normal forms of its sides: none for a guard, one for `=>`, and two for a comparison.
        sides: Vec<Vec<Atom>>,
    },
    /// An expression in braces has no value, as after a division by zero.
    Undefined {
        brace: Expression,
        values: Values,
    },
    /// A normal form was out of reach, or the rule cannot be executed.
    Unknown,
}

/// How far a rule came before it failed. Further is greater.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Progress {
    Pattern { matched: usize },
    RepeatedVariables,
    Condition { index: usize },
    Brace,
    Unknown,
}

impl Failure {
    pub fn progress(&self) -> Progress {
        match *self {
            Failure::Mismatch(Mismatch::Departs { matched, .. }) => Progress::Pattern { matched },
            Failure::Mismatch(Mismatch::Differs { .. }) => Progress::RepeatedVariables,
            Failure::Condition { index, .. } => Progress::Condition { index },
            Failure::Undefined { .. } => Progress::Brace,
            Failure::Unknown => Progress::Unknown,
        }
    }
}

/// A way to bind a rule's variables that has passed the conditions before `next_condition`.
struct Attempt {
    next_condition: usize,
    values: Values,
}

/// How a rule applies at a place; or how each way to bind its variables fails. The failures end
/// early at an unknown one, since that way might have applied.
pub(crate) fn apply(
    analysis: &mut Analysis<'_>,
    rule: &Rule,
    term: &Sketch,
    at: usize,
) -> Result<Applied, Vec<Failure>> {
    let body = rule.body();
    let mut failures = Vec::new();
    for variant in &body.left.variants {
        analysis.spend(1 + variant.items.len() / PATTERN_NODES_PER_UNIT);
        let values = match match_at(&analysis.symbols, variant, term, at, &[]) {
            Ok(places) => places.iter().map(|&place| term.subterm(place).to_vec()).collect(),
            Err(mismatch) => {
                failures.push(Failure::Mismatch(mismatch));
                continue;
            }
        };
        // A condition's pattern may match in several ways, so this is a search with backtracking.
        let mut attempts = vec![Attempt { next_condition: 0, values }];
        while let Some(Attempt { next_condition: index, values }) = attempts.pop() {
            let failure = if index < body.conditions.len() {
                match test_condition(analysis, rule, index, values) {
                    Ok(ways) => {
                        let attempt = |values| Attempt { next_condition: index + 1, values };
                        attempts.extend(ways.into_iter().rev().map(attempt));
                        continue;
                    }
                    Err(failure) => failure,
                }
            } else {
                let Some(right) = &body.right else { return Ok(Applied { values, result: None }) };
                match instantiate(analysis, right, &values) {
                    Ok(result) => return Ok(Applied { values, result: Some(result) }),
                    Err(failure) => failure,
                }
            };
            failures.push(failure);
            if ends_unknown(&failures) {
                return Err(failures);
            }
        }
    }
    Err(failures)
}

fn ends_unknown(failures: &[Failure]) -> bool {
    matches!(failures.last(), Some(Failure::Unknown))
}

/// What a rewrite rule makes of the subterm at a place, if it is seen to apply there.
pub(crate) fn rewrite_with(
    analysis: &mut Analysis<'_>,
    rule: &Rule,
    term: &Sketch,
    at: usize,
) -> Option<Vec<Atom>> {
    apply(analysis, rule, term, at).ok()?.result
}

/// The rewrite rule that fires at a site, which is the first that applies there.
pub(crate) fn first_firing<'m>(
    analysis: &mut Analysis<'_>,
    site: &Site<'m>,
    term: &Sketch,
) -> Result<Option<Firing<'m>>, Undecided> {
    for &rule in site.rules.iter().filter(|rule| is_rewrite_rule(rule)) {
        match apply(analysis, rule, term, site.at) {
            Ok(applied) => return Ok(applied.result.map(|result| Firing { rule, result })),
            Err(failures) if ends_unknown(&failures) => return Err(Undecided),
            Err(_) => {}
        }
    }
    Ok(None)
}

/// Tests one condition, and returns each set of values with which the rule goes on, in the order
/// in which they are tried.
fn test_condition(
    analysis: &mut Analysis<'_>,
    rule: &Rule,
    index: usize,
    values: Values,
) -> Result<Vec<Values>, Failure> {
    let body = rule.body();
    // The matcher ignores a condition that needs rewriting.
    if !is_rewrite_rule(rule) && !body.checked.contains(&index) {
        return Ok(vec![values]);
    }
    let sides = match &body.conditions[index] {
        Condition::Guard(brace) => {
            if compute(analysis, brace, &values)? == analysis.symbols.truth_value(true) {
                return Ok(vec![values]);
            }
            Vec::new()
        }
        Condition::Compare(relation, left, right) => {
            let left = evaluate_side(analysis, rule, left, &values)?;
            let right = evaluate_side(analysis, rule, right, &values)?;
            let must_be_equal = *relation != Relation::Different;
            if analysis.symbols.equal(&left, &right) == must_be_equal {
                return Ok(vec![values]);
            }
            vec![left, right]
        }
        Condition::Reduces(term, pattern) => {
            let normal = evaluate_side(analysis, rule, term, &values)?;
            let normal = analysis.symbols.sketch(normal);
            let ways = bind_pattern(analysis, pattern, &normal, &values);
            if !ways.is_empty() {
                return Ok(ways);
            }
            vec![normal.atoms]
        }
    };
    Err(Failure::Condition { index, values, sides })
}

/// For each way in which a condition's pattern matches `term`, the values with its variables added.
fn bind_pattern(
    analysis: &Analysis<'_>,
    pattern: &Pattern,
    term: &Sketch,
    values: &Values,
) -> Vec<Values> {
    let mut ways = Vec::new();
    for variant in &pattern.variants {
        if let Ok(places) = match_at(&analysis.symbols, variant, term, ROOT, values) {
            let mut way = values.clone();
            way.extend(places.iter().map(|&place| term.subterm(place).to_vec()));
            ways.push(way);
        }
    }
    ways
}

/// One side of a condition: its normal form for a rewrite rule, and else the term as it stands.
fn evaluate_side(
    analysis: &mut Analysis<'_>,
    rule: &Rule,
    side: &Template,
    values: &Values,
) -> Result<Vec<Atom>, Failure> {
    let term = instantiate(analysis, side, values)?;
    if is_rewrite_rule(rule) { analysis.normalise(&term).ok_or(Failure::Unknown) } else { Ok(term) }
}

fn instantiate(
    analysis: &mut Analysis<'_>,
    template: &Template,
    values: &Values,
) -> Result<Vec<Atom>, Failure> {
    let mut atoms = Vec::new();
    for piece in template {
        if atoms.len() > MOST_TEMPLATE_NODES {
            return Err(Failure::Unknown);
        }
        match piece {
            Piece::Symbol(symbol) => atoms.push(Atom::Symbol(symbol.index())),
            // A rule that uses an unbound variable cannot be executed.
            Piece::Variable(number) => {
                atoms.extend(values.get(*number as usize).ok_or(Failure::Unknown)?);
            }
            Piece::Expression(brace) => atoms.push(compute(analysis, brace, values)?),
        }
    }
    Ok(atoms)
}

/// A brace's value as a term.
fn compute(
    analysis: &mut Analysis<'_>,
    brace: &Expression,
    values: &Values,
) -> Result<Atom, Failure> {
    let outcome = brace.evaluate_in(&mut Bound { symbols: &analysis.symbols, values });
    // A string may be borrowed from the symbols, which interning changes.
    match outcome.map(Value::into_owned) {
        Ok(value) => {
            match &value {
                Value::Int(value) => analysis.spend(value.as_big().bit_len() / BITS_PER_UNIT),
                Value::Str(text) => analysis.spend(text.len() * 8 / BITS_PER_UNIT),
                _ => {}
            }
            Ok(analysis.symbols.atom(value.key().ok_or(Failure::Unknown)?))
        }
        Err(arithmetic::Failure::NoHost) => Err(Failure::Unknown),
        Err(_) => Err(Failure::Undefined { brace: brace.clone(), values: values.clone() }),
    }
}

/// The variables of a brace. A [`Value::Node`] is the number of one.
struct Bound<'a> {
    symbols: &'a Symbols<'a>,
    values: &'a Values,
}

impl Bound<'_> {
    /// The nodes of a value or a term, in prefix order.
    fn keys<'k>(&'k self, value: &'k Value<'_>) -> Option<Vec<Key<'k>>> {
        let Value::Node(number) = *value else { return Some(vec![value.key()?]) };
        let key = |atom: &Atom| {
            if let Atom::Symbol(symbol) = *atom { Some(self.symbols.key(symbol)) } else { None }
        };
        self.values.get(number as usize)?.iter().map(key).collect()
    }
}

impl<'a> Scope<'a> for Bound<'a> {
    fn literal(&mut self, number: u32) -> Option<Value<'a>> {
        self.symbols.literal(self.values.get(number as usize)?)
    }

    fn is_free(
        &mut self,
        whole: &Value<'a>,
        part: &Value<'a>,
    ) -> Result<bool, arithmetic::Failure> {
        let (whole, part) =
            self.keys(whole).zip(self.keys(part)).ok_or(arithmetic::Failure::NoHost)?;
        // In prefix order, a subterm is a run of nodes.
        Ok(!whole.windows(part.len()).any(|run| run == part))
    }
}
