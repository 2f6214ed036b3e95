//! The attempts at one state, with the terms and tests of their conditions numbered.
//!
//! Invariant: terms with one number are the same term at every redex of the state, as a variable
//! is known by its position and not by its name.

use hashbrown::HashMap;
use sapwood_matcher::arithmetic::{Expression, Step};
use sapwood_matcher::rule::{Body, Condition, Piece, Variant};
use sapwood_matcher::{CompiledRule, Key, Signature, Symbol, SymbolTable, TableAccess};
use sapwood_syntax::ast::{Relation, Type};
use sapwood_tables::Item;

use super::emit::Emitter;
use super::facts::{Equation, Fact, Facts};
use crate::code::{Candidate, Outcome};

/// A candidate, with one choice of variant for the pattern of each condition.
pub(super) struct Trial<'a> {
    pub candidate: &'a Candidate,
    pub choices: Vec<usize>,
    /// For each condition, the outcome that lets it pass.
    pub checks: Vec<Option<Fact>>,
    pub terms: Terms,
}

/// The number of the term that starts at each piece of a rule's templates.
pub(super) type Terms = HashMap<*const Piece, usize>;

#[derive(PartialEq, Eq, Hash)]
enum Node {
    Redex,
    Argument(usize, u32),
    /// The normal form of a piece over these terms. Its variables are numbers of nodes.
    Normal(Piece, Vec<usize>),
}

#[derive(PartialEq, Eq, Hash)]
enum Test {
    Guard(Expression),
    Equal(usize, usize),
    Matches(usize, Vec<Item>),
}

struct Numbering<'a> {
    signature: &'a Signature,
    /// Those of the attempt at hand.
    terms: Terms,
    nodes: HashMap<Node, usize>,
    tests: HashMap<Test, usize>,
    equations: Vec<Equation>,
}

impl Numbering<'_> {
    fn node(&mut self, node: Node) -> usize {
        let next = self.nodes.len();
        *self.nodes.entry(node).or_insert(next)
    }

    fn test(&mut self, test: Test) -> Fact {
        let next = self.tests.len();
        2 * *self.tests.entry(test).or_insert(next)
    }

    fn equation(&mut self, mut sides: [(usize, bool); 2]) -> Fact {
        sides.sort_unstable();
        let (fresh, fact) = (2 * self.tests.len(), self.test(Test::Equal(sides[0].0, sides[1].0)));
        if fact == fresh && sides[0] != sides[1] {
            self.equations.push(Equation { fact, sides });
        }
        fact
    }

    fn bind(&mut self, variant: &Variant, root: usize, variables: &mut Vec<u32>) {
        let mut places = vec![root];
        for &(parent, index) in &variant.steps {
            places.push(self.node(Node::Argument(places[parent as usize], index)));
        }
        variables.extend(variant.bindings.iter().map(|&place| places[place as usize] as u32));
    }

    fn term(&mut self, template: &[Piece], variables: &[u32]) -> usize {
        let mut done = Vec::new();
        for piece in template.iter().rev() {
            let (root, arity) = match piece {
                Piece::Symbol(symbol) => (piece.clone(), self.signature.arity(*symbol) as usize),
                Piece::Variable(variable) => (Piece::Variable(variables[*variable as usize]), 0),
                Piece::Expression(brace) => (Piece::Expression(rename(brace, variables)), 0),
            };
            let arguments = done.split_off(done.len() - arity);
            done.push(self.node(Node::Normal(root, arguments)));
            self.terms.insert(piece, done[done.len() - 1]);
        }
        done[0]
    }
}

fn rename(brace: &Expression, variables: &[u32]) -> Expression {
    let mut brace = brace.clone();
    for step in &mut brace.0 {
        if let Step::Variable(variable) = step {
            *variable = variables[*variable as usize];
        }
    }
    brace
}

impl Emitter<'_> {
    /// The attempts in order, and what their tests say of one another.
    pub fn trials<'o>(&mut self, outcome: &'o Outcome) -> (Vec<Trial<'o>>, Facts) {
        let signature = self.context.matcher.rule_set().signature();
        let mut numbering = Numbering {
            signature,
            terms: Default::default(),
            nodes: Default::default(),
            tests: Default::default(),
            equations: Default::default(),
        };
        let mut trials = Vec::new();
        for candidate in outcome.iter() {
            let body = candidate.rule.body();
            // A condition's pattern can match in several ways, and each choice is one more attempt.
            let mut choices = vec![0; body.conditions.len()];
            loop {
                let checks = if self.context.options.scheduling && !choices.is_empty() {
                    self.checks(candidate, &choices, &mut numbering)
                } else {
                    vec![None; choices.len()]
                };
                trials.push(Trial {
                    candidate,
                    choices: choices.clone(),
                    checks,
                    terms: std::mem::take(&mut numbering.terms),
                });
                if !next_choice(body, &mut choices) {
                    break;
                }
            }
        }
        let needs = |trial: &Trial<'_>| trial.checks.iter().flatten().copied().collect();
        let needs: Vec<_> = trials.iter().map(needs).collect();
        (trials, Facts::new(numbering.tests.len(), &numbering.equations, &needs))
    }

    fn checks(
        &mut self,
        candidate: &Candidate,
        choices: &[usize],
        numbering: &mut Numbering<'_>,
    ) -> Vec<Option<Fact>> {
        let (body, redex, mut variables) =
            (candidate.rule.body(), numbering.node(Node::Redex), Vec::new());
        numbering.bind(&body.left.variants[candidate.variant as usize], redex, &mut variables);
        let check = |(condition, &choice): (&Condition, &usize)| match condition {
            Condition::Guard(brace) => Some(numbering.test(Test::Guard(rename(brace, &variables)))),
            Condition::Compare(relation, left, right) => {
                let sides = [left, right]
                    .map(|side| (numbering.term(side, &variables), self.is_rigid(side)));
                Some(numbering.equation(sides) ^ usize::from(*relation != Relation::Equal))
            }
            Condition::Reduces(template, pattern) => {
                let (term, variant) =
                    (numbering.term(template, &variables), &pattern.variants[choice]);
                let constant = |op: sapwood_tables::Op| Piece::Symbol(Symbol::new(op.0));
                let passes = match variant.items[1..] {
                    [Item::Any] => None,
                    [Item::Op(op, 0)] if self.is_rigid(&[constant(op)]) => {
                        let constant =
                            (numbering.node(Node::Normal(constant(op), Vec::new())), true);
                        Some(numbering.equation([(term, self.is_rigid(template)), constant]))
                    }
                    _ => Some(numbering.test(Test::Matches(term, variant.items.to_vec()))),
                };
                numbering.bind(variant, term, &mut variables);
                passes
            }
        };
        let checks = body.conditions.iter().zip(choices).map(check).collect();
        body.right.iter().for_each(|right| _ = numbering.term(right, &variables));
        checks
    }

    /// Whether `template` is a ground normal form that equals no other. This asks for the plans of
    /// its symbols, so an edit that defines one drops the code.
    fn is_rigid(&mut self, template: &[Piece]) -> bool {
        let rules = self.context.matcher.rule_set();
        let is_constructor = |piece: &Piece| {
            let Piece::Symbol(symbol) = piece else { return false };
            let key = match rules.signature().key(*symbol) {
                Some(key @ Key::Name(..)) => key,
                Some(Key::Str(_)) => Key::Type(Type::Str),
                _ => Key::Type(Type::Int),
            };
            !self.any_defined(&[key])
        };
        (template.len() == 1 || !rules.declarations().equality_is_commutative())
            && template.iter().all(is_constructor)
    }
}

/// Advances to the next choice of variants for the conditions' patterns, the last varying fastest.
fn next_choice(body: &Body, choices: &mut [usize]) -> bool {
    body.conditions.iter().zip(choices).rev().any(|(condition, choice)| {
        let count =
            if let Condition::Reduces(_, pattern) = condition { pattern.variants.len() } else { 1 };
        *choice = (*choice + 1) % count;
        *choice > 0
    })
}
