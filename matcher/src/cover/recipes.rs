//! Example trees, kept as one step for each state or nonterminal until one is wanted.
//!
//! Invariant: unfolding stops at a fixed size, as a tree can be exponentially larger than its recipes.

use sapwood_syntax::grammar::Piece;

/// The most nodes in an example.
const LARGEST: usize = 2000;

/// For each of some things, its size, and the operator and the things that it is made of.
pub(super) type Recipes = Vec<Option<(usize, u32, Vec<u32>)>>;

/// The operators of a thing's tree in prefix order, unless it is too large.
pub(super) fn unfold(recipes: &Recipes, operator: u32, parts: &[u32]) -> Option<Vec<Piece>> {
    let (mut tree, mut stack) =
        (vec![Piece::Operator(operator)], Vec::from_iter(parts.iter().rev()));
    while let Some(&part) = stack.pop() {
        let (_, operator, parts) =
            recipes[part as usize].as_ref().filter(|_| tree.len() < LARGEST)?;
        tree.push(Piece::Operator(*operator));
        stack.extend(parts.iter().rev());
    }
    Some(tree)
}

/// The nodes in a tree with these operands, if each has a recipe.
pub(super) fn size(recipes: &Recipes, parts: &[u32]) -> Option<usize> {
    parts
        .iter()
        .try_fold(1usize, |sum, &part| Some(sum.saturating_add(recipes[part as usize].as_ref()?.0)))
}
