//! What can be said of a rule's conditions and braces before its holes are filled.
//!
//! Invariant: each answer holds for every instance. What cannot be shown is answered with no.

use sapwood_matcher::arithmetic::{Expression, Step, Value};
use sapwood_matcher::rule::{Condition, Piece, Template};
use sapwood_matcher::{CompiledRule, Key, Rule};
use sapwood_syntax::ast::{Binary, Relation};
use sapwood_tables::Item;

use super::forms::literals_stay;
use super::sketch::{Atom, INT, STR, Symbols};

/// A condition or a brace with its variables filled in, so that two can be compared.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token {
    Atom(Atom),
    Step(Step),
    Item(Item),
    Relation(Relation),
    /// Around a brace.
    Expression,
}

/// A rule, with the terms that its left side has bound.
#[derive(Clone, Copy)]
pub(super) struct Bound<'a, 'm> {
    pub symbols: &'a Symbols<'m>,
    pub rule: &'a Rule,
    pub values: &'a [&'a [Atom]],
}

pub(super) fn literal<'s>(symbols: &'s Symbols<'_>, atoms: &[Atom]) -> Option<Value<'s>> {
    let &[Atom::Symbol(symbol)] = atoms else { return None };
    match symbols.key(symbol) {
        Key::Int(value) => Some(Value::Int(value.clone())),
        Key::Str(text) => Some(Value::Str(text)),
        _ => None,
    }
}

/// The templates of a rule's conditions and of its right side.
pub(super) fn templates(rule: &Rule) -> impl Iterator<Item = &Template> {
    let sides = rule.body().conditions.iter().flat_map(|condition| match condition {
        Condition::Guard(_) => [None, None],
        Condition::Compare(_, a, b) => [Some(a), Some(b)],
        Condition::Reduces(term, _) => [Some(term), None],
    });
    sides.flatten().chain(&rule.body().right)
}

fn braces_in(template: &Template) -> impl Iterator<Item = &Expression> {
    template
        .iter()
        .filter_map(|piece| if let Piece::Expression(brace) = piece { Some(brace) } else { None })
}

/// All the braces of a rule.
pub(super) fn braces(rule: &Rule) -> impl Iterator<Item = &Expression> {
    let guards = rule
        .body()
        .conditions
        .iter()
        .filter_map(|it| if let Condition::Guard(brace) = it { Some(brace) } else { None });
    guards.chain(templates(rule).flat_map(braces_in))
}

/// Whether a rule applies wherever its left side matches.
pub(super) fn is_unconditional(rule: &Rule) -> bool {
    rule.body().conditions.is_empty() && braces(rule).next().is_none() && rule.body().flaw.is_none()
}

impl<'a> Bound<'a, '_> {
    fn variable(&self, number: u32, tokens: &mut Vec<Token>) -> Option<()> {
        tokens.extend(self.values.get(number as usize)?.iter().map(|&atom| Token::Atom(atom)));
        Some(())
    }

    fn brace(&self, brace: &Expression) -> Option<Vec<Token>> {
        let mut tokens = vec![Token::Expression];
        for step in &brace.0 {
            match step {
                Step::Variable(number) => self.variable(*number, &mut tokens)?,
                _ => tokens.push(Token::Step(step.clone())),
            }
        }
        tokens.push(Token::Expression);
        Some(tokens)
    }

    fn template(&self, template: &Template) -> Option<Vec<Token>> {
        let mut tokens = Vec::new();
        for piece in template {
            match piece {
                Piece::Symbol(symbol) => tokens.push(Token::Atom(Atom::Symbol(symbol.index()))),
                Piece::Variable(number) => self.variable(*number, &mut tokens)?,
                Piece::Expression(brace) => tokens.extend(self.brace(brace)?),
            }
        }
        Some(tokens)
    }

    /// A condition's left side, relation and right side, unless it uses or binds further variables.
    fn condition(&self, condition: &Condition) -> Option<(Vec<Token>, Relation, Vec<Token>)> {
        Some(match condition {
            Condition::Guard(brace) => {
                (self.brace(brace)?, Relation::Equal, vec![Token::Step(Step::Bool(true))])
            }
            Condition::Compare(relation, a, b) => (self.template(a)?, *relation, self.template(b)?),
            Condition::Reduces(term, pattern) => {
                let [variant] = &pattern.variants[..] else { return None };
                if !variant.bindings.is_empty() || !variant.repeats.is_empty() {
                    return None;
                }
                (
                    self.template(term)?,
                    Relation::Reduces,
                    variant.items.iter().map(|&item| Token::Item(item)).collect(),
                )
            }
        })
    }

    /// What is known where this rule applies: its conditions hold, and its braces have values.
    pub fn facts(&self) -> Vec<Vec<Token>> {
        let conditions = self.rule.body().conditions.iter().filter_map(|it| self.condition(it));
        let stated =
            conditions.map(|(a, relation, b)| [a, vec![Token::Relation(relation)], b].concat());
        stated.chain(braces(self.rule).filter_map(|brace| self.brace(brace))).collect()
    }

    /// A brace's value, if its variables are all literals.
    fn value(&self, brace: &'a Expression) -> Option<Option<Value<'a>>> {
        let value = |number: u32| literal(self.symbols, self.values.get(number as usize)?);
        brace.variables().all(|number| value(number).is_some()).then(|| brace.evaluate(value).ok())
    }

    /// Whether a brace has a value in every instance: its types agree, and it cannot divide by zero.
    fn is_total(&self, brace: &Expression) -> bool {
        let safe = brace.0.windows(2).all(|pair| match pair {
            [
                before,
                Step::Binary(
                    Binary::Divide | Binary::Remainder | Binary::ShiftLeft | Binary::ShiftRight,
                ),
            ] => {
                matches!(before, Step::Int(_))
            }
            _ => true,
        });
        let sample = |number: u32| match *self.values.get(number as usize)? {
            [Atom::Hole(_, INT)] => Some(Value::Int(1.into())),
            [Atom::Hole(_, STR)] => Some(Value::Str("")),
            atoms => literal(self.symbols, atoms),
        };
        let strict = Expression(
            brace.0.iter().filter(|step| !matches!(step, Step::Skip(..))).cloned().collect(),
        );
        safe && strict.evaluate(sample).is_ok()
    }

    /// Whether a condition holds, if that is so in every instance or in none.
    fn outcome(&self, condition: &'a Condition) -> Option<bool> {
        let side = |template: &'a Template| match &template[0] {
            Piece::Symbol(symbol) => literal(self.symbols, &[Atom::Symbol(symbol.index())]),
            Piece::Variable(number) => literal(self.symbols, self.values.get(*number as usize)?),
            Piece::Expression(brace) => {
                self.value(brace)?.filter(|value| !matches!(value, Value::Bool(_)))
            }
        };
        match condition {
            Condition::Guard(brace) => Some(self.value(brace)? == Some(Value::Bool(true))),
            Condition::Compare(relation @ (Relation::Equal | Relation::Different), a, b) => {
                let same =
                    self.template(a).is_some_and(|a| Some(a) == self.template(b)).then_some(true);
                let by_value = || {
                    Some(side(a)? == side(b)?).filter(|&same| same || literals_stay(self.symbols))
                };
                Some(same.or_else(by_value)? == (*relation == Relation::Equal))
            }
            _ => None,
        }
    }

    /// Whether the rule applies in every instance where `facts` hold.
    pub fn is_sure(&self, facts: &[Vec<Token>]) -> bool {
        let holds = |condition: &'a Condition| {
            let stated = || {
                self.condition(condition)
                    .map(|(a, relation, b)| [a, vec![Token::Relation(relation)], b].concat())
            };
            self.outcome(condition) == Some(true) || stated().is_some_and(|it| facts.contains(&it))
        };
        let has_value = |brace: &'a Expression| {
            self.value(brace).map_or_else(|| self.is_total(brace), |value| value.is_some())
                || self.brace(brace).is_some_and(|it| facts.contains(&it))
        };
        let body = self.rule.body();
        body.flaw.is_none()
            && body.conditions.iter().all(holds)
            && templates(self.rule).flat_map(braces_in).all(has_value)
    }

    /// Whether no instance lets both rules apply. `is_normal` says of a ground term that no rule can rewrite it.
    pub fn excludes(&self, other: &Bound<'a, '_>, is_normal: impl Fn(&[Token]) -> bool) -> bool {
        let conditions = |it: &Bound<'_, '_>| {
            it.rule.body().conditions.iter().filter_map(|c| it.condition(c)).collect::<Vec<_>>()
        };
        let fails = |it: &Bound<'a, '_>| {
            it.rule.body().conditions.iter().any(|c| it.outcome(c) == Some(false))
        };
        let theirs = conditions(other);
        fails(self)
            || fails(other)
            || conditions(self).iter().any(|(a, first, b)| {
                theirs.iter().any(|(c, second, d)| match (first, second) {
                    (Relation::Equal, Relation::Different)
                    | (Relation::Different, Relation::Equal) => {
                        (a, b) == (c, d) || (a, b) == (d, c)
                    }
                    (Relation::Equal, Relation::Equal) | (Relation::Reduces, Relation::Reduces) => {
                        a == c && b != d && is_normal(b) && is_normal(d)
                    }
                    _ => false,
                })
            })
    }
}
