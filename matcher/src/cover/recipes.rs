//! Example trees for states or nonterminals, kept in a shared form until one is wanted.
//!
//! A *recipe* gives the operator at a tree's root, and for each operand the state or nonterminal
//! whose own example stands there.
//!
//! Invariant: unfolding stops at a fixed size, as a tree can be exponentially larger than its recipes.

use sapwood_syntax::grammar::Piece;

/// The most nodes in an example.
const MOST_NODES: usize = 2000;

/// How to make one tree. Recipes are ordered by their size first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Recipe {
    /// The number of nodes in the whole tree.
    pub size: usize,
    pub operator: u32,
    /// For each operand, the index of its recipe.
    operands: Vec<u32>,
}

/// For each index, such as a state or a nonterminal, a recipe if one is known.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Recipes(Vec<Option<Recipe>>);

impl Recipes {
    /// Room for `count` recipes, none of which is known.
    pub fn new(count: usize) -> Self {
        Recipes(vec![None; count])
    }

    /// Adds the next index.
    pub fn push(&mut self, recipe: Option<Recipe>) {
        self.0.push(recipe);
    }

    pub fn get(&self, index: u32) -> Option<&Recipe> {
        self.0[index as usize].as_ref()
    }

    /// The known recipes, each after its index.
    pub fn iter(&self) -> impl Iterator<Item = (u32, &Recipe)> {
        (0..).zip(&self.0).filter_map(|(index, recipe)| Some((index, recipe.as_ref()?)))
    }

    /// The recipe for `operator` over these operands, if each of them has one.
    pub fn compose(&self, operator: u32, operands: Vec<u32>) -> Option<Recipe> {
        let mut size = 1usize;
        for &operand in &operands {
            size = size.saturating_add(self.get(operand)?.size);
        }
        Some(Recipe { size, operator, operands })
    }

    /// Keeps `recipe` at `index` if its tree is smaller than the one there, and says whether it did.
    pub fn improve(&mut self, index: u32, recipe: Recipe) -> bool {
        let is_smaller = self.get(index).is_none_or(|old| recipe.size < old.size);
        if is_smaller {
            self.0[index as usize] = Some(recipe);
        }
        is_smaller
    }

    /// The operators of a recipe's tree in prefix order, unless it is too large.
    pub fn unfold(&self, root: &Recipe) -> Option<Vec<Piece>> {
        let mut tree = vec![Piece::Operator(root.operator)];
        let mut stack: Vec<u32> = root.operands.iter().rev().copied().collect();
        while let Some(operand) = stack.pop() {
            if tree.len() >= MOST_NODES {
                return None;
            }
            let recipe = self.get(operand)?;
            tree.push(Piece::Operator(recipe.operator));
            stack.extend(recipe.operands.iter().rev());
        }
        Some(tree)
    }
}
