//! Lists the attempts at one state, and numbers the terms and tests of their conditions.
//!
//! Two rules that test the same thing get the same number for it, whatever they call their
//! variables. That is what lets one rule's outcome serve the next.
//!
//! Invariant: terms with one number are the same term at every redex of the state, as a variable
//! is known by its position and not by its name.

use hashbrown::HashMap;
use sapwood_matcher::arithmetic::Expression;
use sapwood_matcher::rule::{Condition, Piece, Variant};
use sapwood_matcher::{CompiledRule, Key, Symbol, SymbolTable};
use sapwood_syntax::ast::Relation;
use sapwood_tables::Item;

use super::facts::{Equation, Fact, Facts, Side};
use super::terms::TermEmitter;
use crate::code::Candidate;
use crate::options::Options;

/// A candidate, with one choice of variant for the pattern of each condition.
pub(super) struct Attempt<'c> {
    pub candidate: &'c Candidate,
    /// For each condition, the variant of its pattern; 0 if it has no pattern.
    pub choices: Vec<usize>,
    /// For each condition, the outcome that lets it pass. There is none if the condition tests
    /// nothing, or if inference is off.
    pub needs: Vec<Option<Fact>>,
    /// The number of the term that starts at each piece of the rule's templates, by its address.
    numbers: HashMap<*const Piece, usize>,
}

impl Attempt<'_> {
    /// The number of the term that starts at `piece`, which must lie in the rule itself.
    pub fn term_at(&self, piece: &Piece) -> Option<usize> {
        self.numbers.get(&std::ptr::from_ref(piece)).copied()
    }

    /// The numbers of its terms, each as often as it is written.
    pub fn terms(&self) -> impl Iterator<Item = usize> {
        self.numbers.values().copied()
    }
}

/// A term, described by how it comes from the redex. Other terms are named by their numbers.
#[derive(PartialEq, Eq, Hash)]
enum SymbolicTerm {
    Redex,
    Argument {
        parent: usize,
        index: u32,
    },
    /// The normal form of `root` over the arguments. Variables in `root` are numbers of terms too.
    NormalForm {
        root: Piece,
        arguments: Vec<usize>,
    },
}

/// A test of numbered terms.
#[derive(PartialEq, Eq, Hash)]
enum Test {
    Guard(Expression),
    Equal(usize, usize),
    Matches { term: usize, pattern: Vec<Item> },
}

/// The attempts for `candidates` in order, and what their tests say of one another.
pub(super) fn list_attempts<'c>(
    terms: &mut TermEmitter<'_>,
    candidates: &'c [Candidate],
) -> (Vec<Attempt<'c>>, Facts) {
    let Options { scheduling, inference, .. } = *terms.context.options;
    let mut numbering = Numbering::new(terms);
    let mut attempts = Vec::new();
    for candidate in candidates {
        let conditions = &candidate.rule.body().conditions;
        // A condition's pattern can match in several ways, and each choice is one more attempt.
        let mut choices = vec![0; conditions.len()];
        loop {
            let mut needs = vec![None; conditions.len()];
            // The terms of a search differ from turn to turn, so they cannot be shared.
            if scheduling && !conditions.is_empty() && !candidate.searches() {
                // Numbering lets the attempts share their terms, with or without inference.
                let numbered = numbering.attempt(candidate, &choices);
                needs = if inference { numbered } else { needs };
            }
            let numbers = std::mem::take(&mut numbering.pieces);
            attempts.push(Attempt { candidate, choices: choices.clone(), needs, numbers });
            if !next_choice(conditions, &mut choices) {
                break;
            }
        }
    }
    let needed = |attempt: &Attempt<'_>| attempt.needs.iter().flatten().copied().collect();
    let needs: Vec<_> = attempts.iter().map(needed).collect();
    let facts = Facts::new(numbering.tests.len(), &numbering.equations, &needs);
    (attempts, facts)
}

/// Advances to the next choice of variants for the conditions' patterns, the last varying fastest.
/// Returns `false` when all have been had.
fn next_choice(conditions: &[Condition], choices: &mut [usize]) -> bool {
    for (condition, choice) in conditions.iter().zip(choices).rev() {
        if let Condition::Reduces(_, pattern) = condition
            && *choice + 1 < pattern.variants.len()
        {
            *choice += 1;
            return true;
        }
        *choice = 0;
    }
    false
}

struct Numbering<'n, 'a> {
    /// It is asked only for plans; no code is emitted.
    emitter: &'n mut TermEmitter<'a>,
    terms: HashMap<SymbolicTerm, usize>,
    tests: HashMap<Test, usize>,
    equations: Vec<Equation>,
    /// The number of the term that each variable of the current attempt is bound to.
    variables: Vec<u32>,
    /// The number of the term at each piece of the current attempt.
    pieces: HashMap<*const Piece, usize>,
}

impl<'n, 'a> Numbering<'n, 'a> {
    fn new(emitter: &'n mut TermEmitter<'a>) -> Self {
        Numbering {
            emitter,
            terms: HashMap::new(),
            tests: HashMap::new(),
            equations: Vec::new(),
            variables: Vec::new(),
            pieces: HashMap::new(),
        }
    }

    /// Numbers all of one attempt, and returns the outcome that each condition needs.
    fn attempt(&mut self, candidate: &Candidate, choices: &[usize]) -> Vec<Option<Fact>> {
        let body = candidate.rule.body();
        let redex = self.term(SymbolicTerm::Redex);
        self.variables.clear();
        self.bind(candidate.pattern(), redex);
        let mut needs = Vec::new();
        for (condition, &choice) in body.conditions.iter().zip(choices) {
            needs.push(self.condition(condition, choice));
        }
        // The right side can use a term that a condition has evaluated.
        if let Some(right) = &body.right {
            self.template(right);
        }
        needs
    }

    /// The outcome that lets `condition` pass, if it tests anything.
    fn condition(&mut self, condition: &Condition, choice: usize) -> Option<Fact> {
        match condition {
            Condition::Guard(brace) => Some(self.test(Test::Guard(self.rename(brace)))),
            Condition::Compare(relation, left, right) => {
                let left = Side { term: self.template(left), rigid: self.is_rigid(left) };
                let right = Side { term: self.template(right), rigid: self.is_rigid(right) };
                let equal = self.equation(left, right);
                Some(if *relation == Relation::Equal { equal } else { equal.negated() })
            }
            Condition::Reduces(template, pattern) => {
                let variant = &pattern.variants[choice];
                let term = self.template(template);
                let matches = self.pattern_test(term, template, variant);
                self.bind(variant, term);
                matches
            }
        }
    }

    /// The fact that `template`, whose number is `term`, matches `variant`; none if any term does.
    fn pattern_test(&mut self, term: usize, template: &[Piece], variant: &Variant) -> Option<Fact> {
        match condition_pattern(variant) {
            [Item::Any] => return None,
            &[Item::Op(op, 0)] => {
                // To match a rigid constant is to equal it, and more follows from an equation.
                let root = Piece::Symbol(Symbol::new(op.0));
                if self.is_rigid(std::slice::from_ref(&root)) {
                    let constant =
                        self.term(SymbolicTerm::NormalForm { root, arguments: Vec::new() });
                    let subject = Side { term, rigid: self.is_rigid(template) };
                    return Some(self.equation(subject, Side { term: constant, rigid: true }));
                }
            }
            _ => {}
        }
        Some(self.test(Test::Matches { term, pattern: variant.items.to_vec() }))
    }

    fn term(&mut self, term: SymbolicTerm) -> usize {
        let next = self.terms.len();
        *self.terms.entry(term).or_insert(next)
    }

    /// The fact that `test` holds.
    fn test(&mut self, test: Test) -> Fact {
        let next = self.tests.len();
        Fact::holds(*self.tests.entry(test).or_insert(next))
    }

    /// The fact that two terms are equal, whichever is written first.
    fn equation(&mut self, a: Side, b: Side) -> Fact {
        let left = a.min(b);
        let right = a.max(b);
        let tests_before = self.tests.len();
        let fact = self.test(Test::Equal(left.term, right.term));
        if self.tests.len() > tests_before && left != right {
            self.equations.push(Equation { left, right, fact });
        }
        fact
    }

    /// Numbers the variables that `variant` binds, where it matches the term `root`.
    fn bind(&mut self, variant: &Variant, root: usize) {
        let mut places = vec![root];
        for &(parent, index) in &variant.steps {
            let parent = places[parent as usize];
            places.push(self.term(SymbolicTerm::Argument { parent, index }));
        }
        self.variables.extend(variant.bindings.iter().map(|&place| places[place as usize] as u32));
    }

    /// Numbers every subterm of `template`, and returns the number of the whole.
    fn template(&mut self, template: &[Piece]) -> usize {
        let signature = self.emitter.rule_signature();
        // Prefix order, read backwards, has the arguments before their symbol.
        let mut done = Vec::new();
        for piece in template.iter().rev() {
            let (root, arity) = match piece {
                Piece::Symbol(symbol) => (piece.clone(), signature.arity(*symbol) as usize),
                Piece::Variable(index) => (Piece::Variable(self.variables[*index as usize]), 0),
                Piece::Expression(brace) => (Piece::Expression(self.rename(brace)), 0),
            };
            let arguments = done.split_off(done.len() - arity);
            let term = self.term(SymbolicTerm::NormalForm { root, arguments });
            self.pieces.insert(piece, term);
            done.push(term);
        }
        done[0]
    }

    /// `brace`, with the numbers of terms in place of its variables.
    fn rename(&self, brace: &Expression) -> Expression {
        brace.with_variables(|variable| self.variables[variable as usize])
    }

    /// Whether `template` is a ground normal form that equals no other. This asks for the plans of
    /// its symbols, so an edit that defines one drops the code.
    fn is_rigid(&mut self, template: &[Piece]) -> bool {
        // Modulo commutativity, two compound terms can be equal although they are written apart.
        if template.len() != 1 && self.emitter.equality_is_commutative() {
            return false;
        }
        let signature = self.emitter.rule_signature();
        template.iter().all(|piece| match piece {
            Piece::Symbol(symbol) => {
                let plan =
                    self.emitter.plan_of_root(signature.key(*symbol).unwrap_or(Key::Condition));
                !plan.defined && plan.collection.is_none()
            }
            Piece::Variable(_) | Piece::Expression(_) => false,
        })
    }
}

/// The pattern of a condition, without the symbol that stands above it in the tables.
pub(super) fn condition_pattern(variant: &Variant) -> &[Item] {
    &variant.items[1..]
}
