//! Why a grammar's rule is, or is not, in the cheapest cover of a tree.
//!
//! Invariant: the costs that are compared come from derivations, and so are absolute.

use sapwood_syntax::grammar::Piece;

use super::buffers::CoverBuffers;
use super::grammar::{Grammar, Nonterminal};
use super::normal::cost_element;
use crate::{CanonicalHead, Error, FlatTerms, RuleId, Term, Terms, Tree};

/// What becomes of a rule at the root of a tree.
#[derive(Debug)]
pub enum Outcome {
    /// A node does not have the pattern's operator, or does not derive its nonterminal.
    Departs {
        /// The operands to take from the root to that node, counted from 0.
        path: Vec<usize>,
        /// What the pattern has there, in words.
        expected: String,
        /// The node.
        found: Term,
    },
    /// The rule matches, and its cost is the host's to compute.
    Dynamic,
    /// The rule matches, at a known cost.
    Costs {
        /// The least cost of a derivation that starts with it.
        own: u64,
        /// The rule that is chosen for the same nonterminal, which may be this one.
        chosen: RuleId,
        /// The cost of the derivation that is chosen.
        least: u64,
    },
}

/// How one rule of a grammar fares at `root`.
pub fn rule_outcome(
    grammar: &Grammar,
    id: RuleId,
    terms: &Terms,
    root: Term,
) -> Result<Outcome, Error> {
    let rule = grammar.rule(id).ok_or(Error::NoSuchRule(id))?.rule;
    let mut buffers = CoverBuffers::new();
    let covers = grammar.label_all(terms, &mut buffers);

    // The pattern and the tree are walked together, in prefix order.
    let mut own = u64::from(cost_element(rule, 0));
    let mut stack = vec![root];
    for &piece in &rule.pattern {
        let Some(node) = stack.pop() else { break };
        let departs =
            |expected| Ok(Outcome::Departs { path: terms.path(root, node), expected, found: node });
        match piece {
            Piece::Nonterminal(kid) => {
                let Some(cost) = covers.at(node).cost(Nonterminal(kid)) else {
                    let name = &grammar.syntax.nonterminals[kid as usize];
                    return departs(format!("what derives `{name}`"));
                };
                own += cost;
            }
            Piece::Operator(operator) => {
                let found =
                    terms.head(node).with_key(terms.signature(), |key| grammar.operator(key));
                if found.0 != operator {
                    let name = &grammar.syntax.operators[operator as usize].name;
                    return departs(format!("`{name}`"));
                }
                let from = stack.len();
                stack.extend(terms.children(node));
                stack[from..].reverse();
            }
        }
    }

    let cover = covers.at(root);
    let left = Nonterminal(rule.left);
    if rule.expression.is_none()
        && let Ok(mut derivation) = cover.derivation(left)
        && let Some(first) = derivation.next()
        && let Some(least) = cover.cost(left)
    {
        return Ok(Outcome::Costs { own, chosen: first.rule.id(), least });
    }
    Ok(Outcome::Dynamic)
}
