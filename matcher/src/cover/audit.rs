//! What is wrong with a grammar: trees with no cover, rules in no cheapest cover, costs that diverge.
//!
//! Trimmed states lack nonterminals that a node does derive, so the audit builds tables of its own.
//!
//! Invariant: a rule is called unused only if no outcome of the dynamic costs could use it.

use sapwood_syntax::grammar::{Piece, Rule};

use super::eager::{Divergence, Eager, Transition};
use super::grammar::Grammar;
use super::normal::{NO_RULE, NormalForm, START};
use super::recipes::{Recipe, Recipes};
use super::states::EMPTY;
use super::unused::{is_dominated, rules_in_cheapest_covers};

/// The findings about a grammar. Rules are given by their index, and trees as text.
#[derive(Debug, Default)]
pub struct Audit {
    /// A smallest tree with no cover, and the rules for its root's operator.
    pub uncovered: Option<Fault>,
    /// For each operator, a smallest tree that derives nothing although each operand would do.
    pub blocked: Vec<Fault>,
    /// The rules that are in no cheapest cover.
    pub unused: Vec<UnusedRule>,
    /// The rules whose costs diverge, and a low tree that shows it, unless that is large.
    pub diverging: Option<Fault>,
    /// A sentence for each search that could not be made in full.
    pub incomplete: Vec<String>,
}

/// Some rules, and a tree that shows what is wrong with them.
#[derive(Debug, PartialEq, Eq)]
pub struct Fault {
    /// The index of each rule.
    pub rules: Vec<usize>,
    /// The tree.
    pub tree: Option<String>,
}

/// A rule that is in no cheapest cover.
#[derive(Debug)]
pub struct UnusedRule {
    /// Its index.
    pub rule: usize,
    /// A smallest tree that it matches, if there is any.
    pub tree: Option<String>,
}

/// Finds what is wrong with a grammar.
pub fn audit_grammar(grammar: &Grammar) -> Audit {
    let mut audit = Audit::default();
    find_uncovered(grammar, &mut audit);
    find_unused(grammar, &mut audit);
    if let Err(divergence) = &grammar.eager {
        audit.diverging = Some(show_divergence(grammar, divergence));
    }
    audit
}

/// The index of each rule that has `operator` at its root.
fn rules_for(grammar: &Grammar, operator: u32) -> Vec<usize> {
    let productions = &grammar.normal.by_operator[operator as usize];
    let rules = productions.iter().map(|production| production.rule);
    rules.filter(|&rule| rule != NO_RULE).map(|rule| rule as usize).collect()
}

/// Fills in [`Audit::uncovered`] and [`Audit::blocked`].
fn find_uncovered(grammar: &Grammar, audit: &mut Audit) {
    // Costs play no part in this, and without them it works for costs that diverge too.
    let normal = grammar.normal.without_costs();
    let Ok(eager) = Eager::build(&normal, grammar.untrimmed_state_builder(), 0) else {
        audit
            .incomplete
            .push("there are too many states to search for a tree with no cover".into());
        return;
    };
    let trees = smallest_trees(&eager);
    let fault = |recipe: &Recipe| {
        let tree = grammar.syntax.print(&trees.unfold(recipe)?);
        Some(Fault { rules: rules_for(grammar, recipe.operator), tree: Some(tree) })
    };

    let uncovered = trees.iter().filter(|&(state, _)| eager.states.item(state, START).is_none());
    audit.uncovered = uncovered.map(|(_, recipe)| recipe).min().and_then(fault);

    let mut blocked_by_operator = Recipes::new(normal.arities.len());
    for_each_reached_transition(&eager, &trees, |transition, recipe| {
        if is_blocked(&normal, transition) {
            blocked_by_operator.improve(transition.operator, recipe);
        }
    });
    let blocked = blocked_by_operator.iter().filter_map(|(_, recipe)| fault(recipe));
    audit.blocked = blocked.filter(|found| Some(found) != audit.uncovered.as_ref()).collect();
}

/// Whether a transition derives nothing, although each operand suits some rule of its operator.
fn is_blocked(normal: &NormalForm, transition: Transition<'_>) -> bool {
    let Transition { operator, coordinates, state, .. } = transition;
    // Coordinate 0 is that of an operand that no rule can use.
    let operands_suit = !coordinates.is_empty() && !coordinates.contains(&0);
    // The tables leave out dynamic rules, and one of those might cover the node.
    let productions = &normal.by_operator[operator as usize];
    state == EMPTY && operands_suit && !productions.iter().any(|production| production.dynamic)
}

/// A smallest tree in each state.
fn smallest_trees(eager: &Eager) -> Recipes {
    let mut trees = Recipes::new(eager.states.count());
    loop {
        let mut smaller = trees.clone();
        for_each_reached_transition(eager, &trees, |transition, recipe| {
            smaller.improve(transition.state, recipe);
        });
        if smaller == trees {
            return trees;
        }
        trees = smaller;
    }
}

/// Visits each transition that some operands from `trees` lead to, with a smallest such tree.
/// `trees` is indexed by state.
fn for_each_reached_transition(
    eager: &Eager,
    trees: &Recipes,
    mut visit: impl FnMut(Transition<'_>, Recipe),
) {
    // For each projection and coordinate, this has the state there whose tree is smallest.
    let mut best_states = Vec::new();
    for projection in &eager.projections {
        let mut best: Vec<Option<u32>> = vec![None; projection.representers.len()];
        for (state, recipe) in trees.iter() {
            let best = &mut best[projection.coordinates[state as usize] as usize];
            if best.and_then(|old| trees.get(old)).is_none_or(|old| recipe.size < old.size) {
                *best = Some(state);
            }
        }
        best_states.push(best);
    }
    eager.for_each_transition(|transition| {
        let best_state = |(projection, at): (usize, u32)| best_states[projection][at as usize];
        if let Some(operands) = transition.operands().map(best_state).collect()
            && let Some(recipe) = trees.compose(transition.operator, operands)
        {
            visit(transition, recipe);
        }
    });
}

/// Fills in [`Audit::unused`].
fn find_unused(grammar: &Grammar, audit: &mut Audit) {
    let is_dynamic = grammar.has_dynamic_costs();
    let used = if !is_dynamic
        && grammar.eager.is_ok()
        && let Ok(untrimmed) =
            Eager::build(&grammar.normal, grammar.untrimmed_state_builder(), grammar.widest_gap)
    {
        Some(rules_in_cheapest_covers(grammar, &untrimmed))
    } else {
        let why =
            if is_dynamic { "some costs are dynamic" } else { "the exact tables are too large" };
        audit.incomplete.push(format!(
            "{why}, so a rule is called unused only if others derive its own pattern more cheaply"
        ));
        None
    };
    let derivations = smallest_derivations(&grammar.normal);
    for (index, rule) in grammar.syntax.rules.iter().enumerate() {
        let is_unused = match &used {
            Some(used) => !used.contains(&(index as u32)),
            None => is_dominated(grammar, rule),
        };
        if is_unused {
            let tree = smallest_match(rule, &derivations).map(|tree| grammar.syntax.print(&tree));
            audit.unused.push(UnusedRule { rule: index, tree });
        }
    }
}

/// A smallest tree that derives each nonterminal.
fn smallest_derivations(normal: &NormalForm) -> Recipes {
    let mut trees = Recipes::new(normal.nonterminals);
    loop {
        let mut changed = false;
        for (operator, productions) in (0..).zip(&normal.by_operator) {
            for production in productions {
                if let Some(recipe) = trees.compose(operator, production.kids.clone()) {
                    changed |= trees.improve(production.left, recipe);
                }
            }
        }
        for chain in normal.chains.iter().flatten() {
            if let Some(recipe) = trees.get(chain.kids[0]).cloned() {
                changed |= trees.improve(chain.left, recipe);
            }
        }
        if !changed {
            return trees;
        }
    }
}

/// A rule's pattern with each nonterminal replaced by its tree, if each has a small one.
fn smallest_match(rule: &Rule, derivations: &Recipes) -> Option<Vec<Piece>> {
    let mut tree = Vec::new();
    for &piece in &rule.pattern {
        match piece {
            Piece::Operator(_) => tree.push(piece),
            Piece::Nonterminal(kid) => tree.extend(derivations.unfold(derivations.get(kid)?)?),
        }
    }
    Some(tree)
}

/// The rules at fault, and a low tree in which the gap is more than any one rule costs.
fn show_divergence(grammar: &Grammar, found: &Divergence) -> Fault {
    let mut rules = rules_for(grammar, found.operator);
    let is_at_fault = |&rule: &usize| {
        let left = grammar.syntax.rules[rule].left;
        left == found.cheap || left == found.dear
    };
    // If both nonterminals come from chain rules, all the operator's rules are named.
    if rules.iter().any(is_at_fault) {
        rules.retain(is_at_fault);
    }

    // The tree that stopped the work is tall. Building again with a narrower limit gives a lower
    // one, which serves if the same two nonterminals are apart in it.
    let mut tree = found.tree.clone();
    let mut gap = grammar.normal.greatest_cost().max(1);
    while gap < found.gap {
        if let Err(earlier) = Eager::build(&grammar.normal, grammar.state_builder(), gap)
            && earlier.cheap == found.cheap
            && earlier.dear == found.dear
        {
            tree = earlier.tree;
            break;
        }
        gap = gap.saturating_mul(2);
    }
    Fault { rules, tree: tree.map(|tree| grammar.syntax.print(&tree)) }
}
