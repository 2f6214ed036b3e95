//! The patterns of one predicate as prop rules, so that R can drop those that a constraint will
//! never match.
//!
//! The rule for a pattern says that where the tables find it, it is matched. A *skeleton* is a term
//! in prefix order, with `_` for each variable and for each part that no head looks at.
//!
//! Invariant: binding a variable only replaces a `_` of a skeleton, so a clash of symbols is final.

use fixedbitset::FixedBitSet;
use sapwood_schedule::PropRules;
use sapwood_tables::Item;

/// What is known of a constraint. It grows as variables are bound.
#[derive(Clone, Debug)]
pub(super) struct Knowledge {
    pub skeleton: Vec<Item>,
    /// The patterns that the tables report for the skeleton.
    pub found: FixedBitSet,
    /// The patterns whose rules have fired.
    pub matched: FixedBitSet,
}

#[derive(Clone, Debug)]
pub(super) struct PatternRules {
    /// For each pattern, what is known of a constraint that has just its symbols.
    pub witnesses: Vec<Knowledge>,
}

impl PropRules for PatternRules {
    type Element = Knowledge;

    fn count(&self) -> usize {
        self.witnesses.len()
    }

    fn witness(&self, pattern: usize) -> Knowledge {
        self.witnesses[pattern].clone()
    }

    fn holds(&self, pattern: usize, known: &Knowledge) -> bool {
        known.found.contains(pattern)
    }

    fn apply(&self, pattern: usize, known: &mut Knowledge) -> bool {
        let was_matched = known.matched.put(pattern);
        !was_matched
    }

    fn changes(&self, pattern: usize, known: &Knowledge) -> bool {
        !known.matched.contains(pattern)
    }

    fn can_hold(&self, pattern: usize, known: &Knowledge) -> bool {
        !clash(&self.witnesses[pattern].skeleton, &known.skeleton)
    }
}

/// Whether two skeletons have different symbols in one place.
fn clash(mut a: &[Item], mut b: &[Item]) -> bool {
    while let (Some(&left), Some(&right)) = (a.first(), b.first()) {
        if left == Item::Any || right == Item::Any {
            a = skip_term(a);
            b = skip_term(b);
        } else if left == right {
            a = &a[1..];
            b = &b[1..];
        } else {
            return true;
        }
    }
    false
}

/// The items after the first whole term.
fn skip_term(mut items: &[Item]) -> &[Item] {
    let mut terms_left = 1;
    while terms_left > 0
        && let [first, rest @ ..] = items
    {
        terms_left -= 1;
        if let Item::Op(_, arity) = first {
            terms_left += arity;
        }
        items = rest;
    }
    items
}
