//! The code that matches the heads of a rule one after another, as both semantics need it.
//!
//! Invariant: a constraint reaches this code only if it matches the head's pattern. So what is left
//! to test is that repeated variables agree, and the boxed numbers that patterns leave out.

use hashbrown::HashSet;
use sapwood_syntax::prolog::{Kind, Node};

use super::builtin::{Builtin, simple_goals};
use super::emit::{Emitter, Label, register};
use super::rule::{AnalysedRule, Head, is_boxed};
use crate::chr::code::{HEADER, Op, Path, Register, Site, SiteHead};
use crate::unify::Value;

/// The variables that a head shares with the heads before it, by which its constraint is looked up.
#[derive(Default)]
pub(super) struct Keys {
    /// Where each is in the head.
    pub paths: Vec<Path>,
    /// The value of each.
    pub operands: Vec<Value>,
    /// Their occurrences in the head, which need no test after the look-up.
    nodes: HashSet<Node>,
}

impl Keys {
    /// The keys of a head, given the variables that have operands so far.
    pub fn of(head: &Head, emitter: &Emitter<'_>) -> Self {
        let mut keys = Keys::default();
        for candidate in &head.key_candidates {
            if let Some(&operand) = emitter.scope.get(&candidate.name) {
                keys.paths.push(candidate.path.clone());
                keys.operands.push(operand);
                keys.nodes.insert(candidate.node);
            }
        }
        keys
    }
}

/// Two operands that must be the same term, for a head to match.
#[derive(Clone, Copy)]
pub(super) struct Equality {
    pub a: Value,
    pub b: Value,
}

/// Gives operands to the variables of a head whose constraint starts at the register `first`.
/// Returns the equalities that the head needs, apart from those that `keys` guarantee.
pub(super) fn bind_head(
    emitter: &mut Emitter<'_>,
    head: &Head,
    first: Register,
    keys: &Keys,
) -> Vec<Equality> {
    let clauses = emitter.clauses;
    let mut equalities = Vec::new();
    let arguments = (first + HEADER..).map(register);
    let mut stack: Vec<(Value, Node)> = arguments.zip(clauses.args(head.term)).collect();
    stack.reverse();
    while let Some((operand, node)) = stack.pop() {
        match clauses.kind(node) {
            Kind::Variable(_) if keys.nodes.contains(&node) => {}
            Kind::Variable(name) => {
                let earlier = *emitter.scope.entry(name).or_insert(operand);
                if earlier != operand {
                    equalities.push(Equality { a: earlier, b: operand });
                }
            }
            kind if is_boxed(kind) => {
                equalities.push(Equality { a: emitter.leaf(node), b: operand });
            }
            _ => {
                for (index, arg) in clauses.args(node).into_iter().enumerate().rev() {
                    // The pattern has dealt with every other kind of argument.
                    let kind = clauses.kind(arg);
                    if is_boxed(kind) || matches!(kind, Kind::Variable(_) | Kind::Functor(_, 1..)) {
                        let to = emitter.allocate(1);
                        emitter.emit(Op::Arg { to, from: operand, index: index as u32 });
                        stack.push((register(to), arg));
                    }
                }
            }
        }
    }
    equalities
}

pub(super) fn require_equal(emitter: &mut Emitter<'_>, equalities: &[Equality], fail: Label) {
    for &Equality { a, b } in equalities {
        emitter.emit(Op::Same { negated: false, a, b, fail });
    }
}

/// Takes from `untested` the conjuncts of a guard that can run already: those that call only
/// built-ins, and whose variables the heads so far have all bound.
pub(super) fn take_ready_tests(emitter: &Emitter<'_>, untested: &mut Vec<Node>) -> Vec<Node> {
    let clauses = emitter.clauses;
    let is_builtin = |goal| Builtin::at(clauses, goal).is_some();
    let is_ready = |test: &mut Node| {
        clauses.variables(*test).all(|(_, name)| emitter.scope.contains_key(&name))
            && simple_goals(clauses, *test).into_iter().all(is_builtin)
    };
    untested.extract_if(.., is_ready).collect()
}

/// A head whose constraint is in registers.
#[derive(Clone, Copy)]
struct JoinedHead {
    /// Its position in the rule.
    number: usize,
    /// The first register of its constraint.
    first: Register,
}

/// The heads of a rule that have constraints so far, in the order in which they got them.
pub(super) struct Join<'r> {
    pub rule: &'r AnalysedRule<'r>,
    joined: Vec<JoinedHead>,
}

impl<'r> Join<'r> {
    pub fn new(rule: &'r AnalysedRule<'r>) -> Self {
        Join { rule, joined: Vec::new() }
    }

    /// Takes registers for the constraint of the head at this position, and returns the first.
    pub fn add(&mut self, emitter: &mut Emitter<'_>, number: usize) -> Register {
        let first = emitter.allocate(HEADER + self.rule.heads[number].arity);
        self.joined.push(JoinedHead { number, first });
        first
    }

    /// Tests that the latest head has a constraint of its own.
    pub fn require_distinct(&self, emitter: &mut Emitter<'_>, fail: Label) {
        let Some((latest, earlier)) = self.joined.split_last() else { return };
        let heads = &self.rule.heads;
        for other in earlier {
            // Constraints of different predicates are distinct without a test.
            if heads[other.number].predicate == heads[latest.number].predicate {
                emitter.emit(Op::Distinct { a: other.first, b: latest.first, fail });
            }
        }
    }

    /// Records where each head's constraint is when the rule fires, and returns the site's number.
    pub fn add_site(&self, emitter: &mut Emitter<'_>) -> u32 {
        let mut as_written = self.joined.clone();
        as_written.sort_unstable_by_key(|head| head.number);
        let heads = as_written.iter().map(|head| SiteHead {
            predicate: self.rule.heads[head.number].predicate,
            register: head.first,
        });
        emitter.code.sites.push(Site {
            rule: self.rule.number,
            heads: heads.collect(),
            has_passive_head: self.rule.has_passive_head(),
        });
        emitter.code.sites.len() as u32 - 1
    }

    /// Removes the constraints of the rule's removed heads.
    pub fn remove_heads(&self, emitter: &mut Emitter<'_>) {
        for head in &self.joined {
            if self.rule.heads[head.number].removed {
                emitter.emit(Op::Remove { constraint: head.first });
            }
        }
    }
}
