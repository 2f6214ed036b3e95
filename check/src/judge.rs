//! Tries one rule on one term without holes, and says why it does not apply.
//!
//! Invariant: conditions mean what they mean to the rewriter, which is asked for each normal form;
//! for a pattern with no right side, what they mean to the matcher.

use dashu_int::ops::BitTest;
use sapwood_matcher::arithmetic::{Expression, Value};
use sapwood_matcher::rule::{Condition, Piece, Template};
use sapwood_matcher::{CompiledRule, Error, Key, Limit, Rule, Terms};
use sapwood_rewrite::{Engine, Rewriter};
use sapwood_syntax::BigInteger;
use sapwood_syntax::ast::Relation;

use super::Analysis;
use super::conditions::literal;
use super::forms::{Misfit, fit};
use super::sketch::{Atom, LARGEST, Sketch};

type Values = Vec<Vec<Atom>>;

pub(super) struct Applied {
    pub values: Values,
    /// What the term becomes, if the rule has a right side.
    pub result: Option<Vec<Atom>>,
}

pub(super) enum Failure {
    Misfit(Misfit),
    /// A condition by its place, with the variables' values and its sides' normal forms.
    Condition(usize, Values, Values),
    /// A brace has no value.
    Undefined(Expression, Values),
    /// A normal form was out of reach, or the rule cannot be executed.
    Unknown,
}

impl Failure {
    /// How far the rule came.
    pub fn progress(&self) -> (u8, usize) {
        match self {
            Failure::Misfit(Misfit::Departs { matched, .. }) => (0, *matched),
            Failure::Misfit(Misfit::Differs { .. }) => (1, 0),
            Failure::Condition(at, ..) => (2, *at),
            Failure::Undefined(..) => (3, 0),
            Failure::Unknown => (4, 0),
        }
    }
}

impl Analysis<'_> {
    /// The rewriter, which is made when it is first needed; or why there is none.
    pub fn rewriter(&mut self) -> &mut Result<Rewriter, Error> {
        self.rewriter.get_or_insert_with(|| {
            let mut rewriter = Rewriter::new(self.symbols.matcher.clone())?;
            // Numbers that grow at each step should meet a limit soon.
            let memory = (self.max_steps as usize).saturating_mul(1 << 10).clamp(2 << 20, 1 << 30);
            rewriter
                .set_engine(Engine::Interpret)
                .set_max_steps(self.max_steps)
                .set_max_memory(memory);
            Ok(rewriter)
        })
    }

    /// The normal form, if it is found within the limits.
    pub fn normalise(&mut self, atoms: &[Atom]) -> Option<Vec<Atom>> {
        let mut terms = Terms::new();
        let root = self.symbols.export(atoms, &mut terms);
        self.rewriter();
        let normal = self.rewriter.as_mut()?.as_mut().ok()?.rewrite(&terms, root);
        let outgrew =
            matches!(normal, Err(Error::Limit { limit: Limit::Memory | Limit::IntegerSize, .. }));
        let atoms =
            normal.ok().and_then(|normal| self.symbols.import(&normal, normal.root(), LARGEST));
        // Numbers that fill the memory take long to compute, in few steps.
        let wasted = self.max_steps as usize / 4 + if outgrew { 1 << 18 } else { 0 };
        self.spend(atoms.as_ref().map_or(wasted, |atoms| 50 + atoms.len()));
        atoms
    }

    fn compute(&mut self, brace: &Expression, values: &Values) -> Result<Atom, Failure> {
        let value = brace.evaluate(|number| literal(&self.symbols, values.get(number as usize)?));
        Ok(Atom::Symbol(
            match value.map_err(|_| Failure::Undefined(brace.clone(), values.clone()))? {
                Value::Int(value) => {
                    self.spend(value.as_big().bit_len() / 64);
                    self.symbols.intern(Key::Int(&value))
                }
                Value::Bool(value) => self.symbols.intern(Key::Name(&value.to_string(), 0)),
                Value::Str(text) => {
                    let text = text.to_owned();
                    self.symbols.intern(Key::Str(&text))
                }
            },
        ))
    }

    fn instantiate(&mut self, template: &Template, values: &Values) -> Result<Vec<Atom>, Failure> {
        let mut atoms = Vec::new();
        for piece in template {
            match piece {
                _ if atoms.len() > 4 * LARGEST => return Err(Failure::Unknown),
                Piece::Symbol(symbol) => atoms.push(Atom::Symbol(symbol.index())),
                Piece::Variable(number) => {
                    atoms.extend(values.get(*number as usize).ok_or(Failure::Unknown)?)
                }
                Piece::Expression(brace) => atoms.push(self.compute(brace, values)?),
            }
        }
        Ok(atoms)
    }

    /// The values with which a rule goes on after a condition, in the order of trial.
    fn condition(
        &mut self,
        rule: &Rule,
        at: usize,
        values: Values,
    ) -> Result<Vec<Values>, Failure> {
        let (body, mut sides) = (rule.body(), Values::new());
        let mut side = |this: &mut Self, template| {
            let term = this.instantiate(template, &values)?;
            sides.push(if body.right.is_some() {
                this.normalise(&term).ok_or(Failure::Unknown)?
            } else {
                term
            });
            Ok(())
        };
        let holds = match &body.conditions[at] {
            _ if body.right.is_none() && !body.checked.contains(&at) => true,
            Condition::Guard(brace) => {
                self.compute(brace, &values)?
                    == Atom::Symbol(self.symbols.intern(Key::Name("true", 0)))
            }
            Condition::Compare(relation, a, b) => {
                side(self, a).and_then(|()| side(self, b))?;
                self.symbols.equal(&sides[0], &sides[1]) != (*relation == Relation::Different)
            }
            Condition::Reduces(term, pattern) => {
                side(self, term)?;
                let normal = self.symbols.sketch(sides[0].clone());
                let fits = pattern
                    .variants
                    .iter()
                    .filter_map(|it| fit(&self.symbols, it, &normal, 0, &values).ok());
                let bind = |places: Vec<usize>| {
                    values
                        .iter()
                        .cloned()
                        .chain(places.iter().map(|&at| normal.at(at).to_vec()))
                        .collect()
                };
                let ways: Vec<Values> = fits.map(bind).collect();
                if !ways.is_empty() {
                    return Ok(ways);
                }
                false
            }
        };
        if holds { Ok(vec![values]) } else { Err(Failure::Condition(at, values, sides)) }
    }

    /// How a rule applies at a place; or how each way to bind its variables fails.
    pub fn apply(
        &mut self,
        rule: &Rule,
        term: &Sketch,
        at: usize,
    ) -> Result<Applied, Vec<Failure>> {
        let (body, mut failures) = (rule.body(), Vec::new());
        for variant in &body.left.variants {
            self.spend(1 + variant.items.len() / 8);
            let mut ways = match fit(&self.symbols, variant, term, at, &[]) {
                Ok(places) => vec![(0, places.iter().map(|&at| term.at(at).to_vec()).collect())],
                Err(misfit) => {
                    failures.push(Failure::Misfit(misfit));
                    continue;
                }
            };
            while let Some((next, values)) = ways.pop() {
                let failure = if next < body.conditions.len() {
                    let passed = self.condition(rule, next, values);
                    passed
                        .map(|all| {
                            ways.extend(all.into_iter().rev().map(|values| (next + 1, values)))
                        })
                        .err()
                } else {
                    match body
                        .right
                        .as_ref()
                        .map(|right| self.instantiate(right, &values))
                        .transpose()
                    {
                        Ok(result) => return Ok(Applied { values, result }),
                        Err(failure) => Some(failure),
                    }
                };
                failures.extend(failure);
                if let Some(Failure::Unknown) = failures.last() {
                    return Err(failures);
                }
            }
        }
        Err(failures)
    }

    /// The rewrite rule that fires at a place, with its result. `Err` if that cannot be told.
    pub fn first_rule<'m>(
        &mut self,
        rules: &[&'m Rule],
        term: &Sketch,
        at: usize,
    ) -> Result<Option<(&'m Rule, Vec<Atom>)>, ()> {
        for &rule in rules.iter().filter(|rule| rule.body().right.is_some()) {
            match self.apply(rule, term, at) {
                Ok(applied) => return Ok(applied.result.map(|result| (rule, result))),
                Err(failures) if matches!(failures.last(), Some(Failure::Unknown)) => {
                    return Err(());
                }
                Err(_) => {}
            }
        }
        Ok(None)
    }
}
