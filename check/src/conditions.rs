//! What can be said of a rule's conditions and braces before its holes are filled.
//!
//! A *brace* is a computation such as `{?a / ?b}`. It acts as a condition too, since a rule does
//! not apply where one of its braces has no value.
//!
//! Invariant: each answer holds for every instance. What cannot be shown is answered with no.

use sapwood_matcher::arithmetic::{Expression, Failure, Step, Value};
use sapwood_matcher::rule::{Condition, Piece, Template};
use sapwood_matcher::{CompiledRule, Rule};
use sapwood_syntax::ast::{Binary, Builtin, Relation};
use sapwood_tables::Item;

use crate::analysis::Candidate;
use crate::forms::{Mismatch, literals_are_normal, match_at};
use crate::sketch::{Atom, FLOAT, Hole, INT, STR, Sketch};
use crate::symbols::Symbols;

/// The terms that a rule's conditions rewrite.
pub(crate) fn condition_terms(rule: &Rule) -> impl Iterator<Item = &Template> {
    let sides = rule.body().conditions.iter().flat_map(|condition| match condition {
        Condition::Guard(_) => [None, None],
        Condition::Compare(_, left, right) => [Some(left), Some(right)],
        Condition::Reduces(term, _) => [Some(term), None],
    });
    sides.flatten()
}

/// Those, and last the right side.
pub(crate) fn templates(rule: &Rule) -> impl Iterator<Item = &Template> {
    condition_terms(rule).chain(&rule.body().right)
}

/// The braces within a rule's templates.
pub(crate) fn template_braces(rule: &Rule) -> impl Iterator<Item = &Expression> {
    templates(rule).flatten().filter_map(|piece| match piece {
        Piece::Expression(brace) => Some(brace),
        _ => None,
    })
}

/// All the braces of a rule: its guards, and then those within its templates.
pub(crate) fn braces(rule: &Rule) -> impl Iterator<Item = &Expression> {
    let guards = rule.body().conditions.iter().filter_map(|condition| match condition {
        Condition::Guard(brace) => Some(brace),
        _ => None,
    });
    guards.chain(template_braces(rule))
}

/// Whether a rule applies wherever its left side matches.
pub(crate) fn is_unconditional(rule: &Rule) -> bool {
    rule.body().conditions.is_empty() && braces(rule).next().is_none() && rule.body().flaw.is_none()
}

/// A part of a term or a brace whose variables have been replaced by their values. Two rules that
/// match one term compute the same thing if their tokens are equal.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Token {
    Atom(Atom),
    /// A step of a brace, other than a variable.
    Step(Step),
    /// A node of the pattern in `term => pattern`.
    Item(Item),
    /// The start or the end of a brace.
    Bracket,
}

/// A condition in tokens. A guard is the comparison of its brace with `true`.
#[derive(PartialEq)]
struct Comparison {
    left: Vec<Token>,
    relation: Relation,
    right: Vec<Token>,
}

impl Comparison {
    /// Whether this and `other` cannot both hold. `is_normal` is as in [`BoundRule::excludes`].
    fn contradicts(&self, other: &Comparison, is_normal: impl Fn(&[Token]) -> bool) -> bool {
        match (self.relation, other.relation) {
            (Relation::Equal, Relation::Different) | (Relation::Different, Relation::Equal) => {
                (self.left == other.left && self.right == other.right)
                    || (self.left == other.right && self.right == other.left)
            }
            // One term cannot come to two different normal forms.
            (Relation::Equal, Relation::Equal) | (Relation::Reduces, Relation::Reduces) => {
                self.left == other.left
                    && self.right != other.right
                    && is_normal(&self.right)
                    && is_normal(&other.right)
            }
            _ => false,
        }
    }
}

/// What is known of a term because some rule applies to it.
#[derive(Default)]
pub(crate) struct Facts {
    /// The conditions that hold.
    comparisons: Vec<Comparison>,
    /// The braces that have a value.
    defined_braces: Vec<Vec<Token>>,
}

/// What a brace comes to before the holes are filled.
enum Evaluation<'a> {
    Value(Value<'a>),
    /// It has no value, as after a division by zero.
    Undefined,
    /// Some variable of it is not bound to a literal.
    Unknown,
}

/// A rule, with the terms that its left side has bound.
pub(crate) struct BoundRule<'a> {
    symbols: &'a Symbols<'a>,
    rule: &'a Rule,
    /// The value of each variable of the left side.
    values: Vec<&'a [Atom]>,
}

impl<'a> BoundRule<'a> {
    /// Matches a variant of a rule at a place of a term.
    pub fn new(
        symbols: &'a Symbols<'a>,
        candidate: Candidate<'a>,
        term: &'a Sketch,
        at: usize,
    ) -> Result<Self, Mismatch> {
        let places = match_at(symbols, candidate.variant, term, at, &[])?;
        let values = places.iter().map(|&place| term.subterm(place)).collect();
        Ok(BoundRule { symbols, rule: candidate.rule, values })
    }

    /// What is known where this rule applies: its conditions hold, and its braces have values.
    pub fn facts(&self) -> Facts {
        let defined_braces = braces(self.rule).filter_map(|brace| self.brace_tokens(brace));
        Facts { comparisons: self.comparisons(), defined_braces: defined_braces.collect() }
    }

    /// Whether the rule applies in every instance where `facts` hold.
    pub fn always_applies(&self, facts: &Facts) -> bool {
        let body = self.rule.body();
        body.flaw.is_none()
            && body.conditions.iter().all(|condition| self.always_holds(condition, facts))
            && template_braces(self.rule).all(|brace| self.always_has_value(brace, facts))
    }

    /// Whether no instance lets both rules apply. `is_normal` says whether some tokens are a ground
    /// term that no rule can rewrite.
    pub fn excludes(&self, other: &BoundRule<'_>, is_normal: impl Fn(&[Token]) -> bool) -> bool {
        if self.never_applies() || other.never_applies() {
            return true;
        }
        let theirs = other.comparisons();
        self.comparisons()
            .iter()
            .any(|ours| theirs.iter().any(|theirs| ours.contradicts(theirs, &is_normal)))
    }

    fn never_applies(&self) -> bool {
        self.rule.body().conditions.iter().any(|condition| self.outcome(condition) == Some(false))
    }

    fn always_holds(&self, condition: &'a Condition, facts: &Facts) -> bool {
        self.outcome(condition) == Some(true)
            || self.comparison(condition).is_some_and(|own| facts.comparisons.contains(&own))
    }

    fn always_has_value(&self, brace: &'a Expression, facts: &Facts) -> bool {
        let is_defined = match self.evaluate(brace) {
            Evaluation::Value(_) => true,
            Evaluation::Undefined => false,
            Evaluation::Unknown => self.is_total(brace),
        };
        is_defined
            || self.brace_tokens(brace).is_some_and(|own| facts.defined_braces.contains(&own))
    }

    /// Whether a condition holds, if that is so in every instance or in none.
    fn outcome(&self, condition: &'a Condition) -> Option<bool> {
        match condition {
            Condition::Guard(brace) => match self.evaluate(brace) {
                Evaluation::Value(value) => Some(value == Value::Bool(true)),
                Evaluation::Undefined => Some(false),
                Evaluation::Unknown => None,
            },
            Condition::Compare(Relation::Equal, left, right) => self.are_equal(left, right),
            Condition::Compare(Relation::Different, left, right) => {
                self.are_equal(left, right).map(|equal| !equal)
            }
            _ => None,
        }
    }

    /// Whether two sides have equal normal forms, if that is so in every instance or in none.
    fn are_equal(&self, left: &'a Template, right: &'a Template) -> Option<bool> {
        let left_tokens = self.template_tokens(left);
        if left_tokens.is_some() && left_tokens == self.template_tokens(right) {
            return Some(true);
        }
        if self.literal_side(left)? == self.literal_side(right)? {
            return Some(true);
        }
        // Different literals could still be rewritten to one term.
        if literals_are_normal(self.symbols) { Some(false) } else { None }
    }

    /// The value of a comparison's side, if that is a known literal.
    fn literal_side(&self, side: &'a Template) -> Option<Value<'a>> {
        let value = match &side[0] {
            Piece::Symbol(symbol) => self.symbols.literal(&[Atom::Symbol(symbol.index())]),
            Piece::Variable(number) => self.literal_variable(*number),
            Piece::Expression(brace) => match self.evaluate(brace) {
                Evaluation::Value(value) => Some(value),
                Evaluation::Undefined | Evaluation::Unknown => None,
            },
        };
        // A truth value is a constant, and not a literal.
        value.filter(|value| !matches!(value, Value::Bool(_)))
    }

    /// A variable's term; `None` if it is a condition that binds the variable.
    fn variable(&self, number: u32) -> Option<&'a [Atom]> {
        self.values.get(number as usize).copied()
    }

    fn literal_variable(&self, number: u32) -> Option<Value<'a>> {
        self.symbols.literal(self.variable(number)?)
    }

    fn evaluate(&self, brace: &'a Expression) -> Evaluation<'a> {
        if brace.variables().any(|number| self.literal_variable(number).is_none()) {
            return Evaluation::Unknown;
        }
        match brace.evaluate(|number| self.literal_variable(number)) {
            Ok(value) => Evaluation::Value(value),
            Err(Failure::NoHost) => Evaluation::Unknown,
            Err(_) => Evaluation::Undefined,
        }
    }

    /// Whether a brace has a value in every instance: its types agree, and it cannot divide by zero.
    fn is_total(&self, brace: &Expression) -> bool {
        use Binary::{Divide, Remainder, ShiftLeft, ShiftRight};
        let Expression(steps) = brace;
        // These operators fail for some right operands, so that operand must be a constant. It is
        // the step just before the operator.
        for pair in steps.windows(2) {
            if let [operand, Step::Binary(Divide | Remainder | ShiftLeft | ShiftRight)] = pair
                && !matches!(operand, Step::Int(_) | Step::Float(_))
            {
                return false;
            }
        }
        use Builtin::{CountOnes, Ilog2, Int, Pow, Signed, Slice, TrailingZeros, Unsigned};
        let is_partial = |function| {
            matches!(
                function,
                CountOnes | Ilog2 | Int | Pow | Signed | Slice | TrailingZeros | Unsigned
            )
        };
        if brace.builtins().any(is_partial) {
            return false;
        }
        // Then only types and constants matter, and one sample of each type decides. The jumps of
        // `&&` and `||` are left out, so that the sample reaches every step.
        let sample = |number: u32| match self.variable(number)? {
            [Atom::Hole(Hole { sort: INT, .. })] => Some(Value::Int(1.into())),
            [Atom::Hole(Hole { sort: FLOAT, .. })] => Some(Value::Float(1.0.into())),
            [Atom::Hole(Hole { sort: STR, .. })] => Some(Value::Str("".into())),
            atoms => self.symbols.literal(atoms),
        };
        let strict_steps = steps.iter().filter(|step| !matches!(step, Step::Skip(..)));
        Expression(strict_steps.cloned().collect()).evaluate(sample).is_ok()
    }

    /// The rule's conditions that can be put in tokens.
    fn comparisons(&self) -> Vec<Comparison> {
        self.rule.body().conditions.iter().filter_map(|each| self.comparison(each)).collect()
    }

    /// A condition in tokens, unless it uses or binds variables that the left side does not.
    fn comparison(&self, condition: &Condition) -> Option<Comparison> {
        match condition {
            Condition::Guard(brace) => Some(Comparison {
                left: self.brace_tokens(brace)?,
                relation: Relation::Equal,
                right: vec![Token::Step(Step::Bool(true))],
            }),
            Condition::Compare(relation, left, right) => Some(Comparison {
                left: self.template_tokens(left)?,
                relation: *relation,
                right: self.template_tokens(right)?,
            }),
            Condition::Reduces(term, pattern) => {
                let [variant] = &pattern.variants[..] else { return None };
                if !variant.bindings.is_empty() || !variant.repeats.is_empty() {
                    return None;
                }
                Some(Comparison {
                    left: self.template_tokens(term)?,
                    relation: Relation::Reduces,
                    right: variant.items.iter().copied().map(Token::Item).collect(),
                })
            }
        }
    }

    fn template_tokens(&self, template: &Template) -> Option<Vec<Token>> {
        let mut tokens = Vec::new();
        for piece in template {
            match piece {
                Piece::Symbol(symbol) => tokens.push(Token::Atom(Atom::Symbol(symbol.index()))),
                Piece::Variable(number) => tokens.extend(self.variable_tokens(*number)?),
                Piece::Expression(brace) => tokens.extend(self.brace_tokens(brace)?),
            }
        }
        Some(tokens)
    }

    fn brace_tokens(&self, Expression(steps): &Expression) -> Option<Vec<Token>> {
        let mut tokens = vec![Token::Bracket];
        for step in steps {
            match step {
                Step::Variable(number) | Step::Argument(number) => {
                    tokens.extend(self.variable_tokens(*number)?)
                }
                _ => tokens.push(Token::Step(step.clone())),
            }
        }
        tokens.push(Token::Bracket);
        Some(tokens)
    }

    fn variable_tokens(&self, number: u32) -> Option<impl Iterator<Item = Token>> {
        Some(self.variable(number)?.iter().copied().map(Token::Atom))
    }
}
