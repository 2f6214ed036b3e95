//! Why a grammar's rule is, or is not, in the cheapest cover of a tree.

use sapwood_syntax::grammar::Piece;

use super::{CoverBuffers, Grammar, Nonterminal};
use crate::{CanonicalHead, Error, FlatTerms, RuleId, Term, Terms, Tree};

/// What becomes of a rule at the root of a tree. A path counts operands from 0.
#[derive(Debug)]
#[allow(missing_docs)]
pub enum Outcome {
    /// The tree does not have this operator, or does not derive this nonterminal.
    Departs { path: Vec<usize>, expected: String, found: Term },
    /// It matches, and its cost is the host's to compute.
    Dynamic,
    /// It matches at this cost, and that rule is chosen at that cost.
    Costs { own: u64, chosen: RuleId, least: u64 },
}

/// How one rule of a grammar fares at `root`.
pub fn rule_outcome(
    grammar: &Grammar,
    id: RuleId,
    terms: &Terms,
    root: Term,
) -> Result<Outcome, Error> {
    let rule = grammar.rules().find(|rule| rule.id() == id).ok_or(Error::NoSuchRule(id))?.rule;
    let mut buffers = CoverBuffers::new();
    let (covers, mut stack) = (grammar.label_all(terms, &mut buffers), vec![root]);
    let mut own = u64::from(rule.costs.first().copied().unwrap_or(0));
    for &piece in &rule.pattern {
        let Some(found) = stack.pop() else { break };
        let cost = match piece {
            Piece::Nonterminal(kid) => covers.at(found).cost(Nonterminal(kid)),
            Piece::Operator(operator) => {
                stack.extend(terms.children(found).collect::<Vec<_>>().iter().rev());
                let here =
                    terms.head(found).with_key(terms.signature(), |key| grammar.operator(key));
                (here.0 == operator).then_some(0)
            }
        };
        let Some(cost) = cost else {
            let expected = match piece {
                Piece::Nonterminal(kid) => {
                    format!("what derives `{}`", grammar.syntax.nonterminals[kid as usize])
                }
                Piece::Operator(at) => format!("`{}`", grammar.syntax.operators[at as usize].name),
            };
            return Ok(Outcome::Departs { path: terms.path(root, found), expected, found });
        };
        own += cost;
    }
    let (cover, left) = (covers.at(root), Nonterminal(rule.left));
    let first = cover.derivation(left).ok().and_then(|mut steps| steps.next());
    Ok(match (first, cover.cost(left)) {
        (Some(step), Some(least)) if rule.expression.is_none() => {
            Outcome::Costs { own, chosen: step.rule.id(), least }
        }
        _ => Outcome::Dynamic,
    })
}
