//! The range of one conversion map, found without listing the match sets.
//!
//! The *greatest lower bound* of some patterns is their most general common instance: that of
//! `f(a, v)` and `f(v, b)` is `f(a, b)`. Patterns are compared here as lists of [`Item`]s in prefix
//! order, since a bound need not be in the forest.
//!
//! Invariant (Lemma 15): each class is the set of members that generalise its own greatest lower
//! bound.

use crate::{Forest, Item, OverBudget, Pattern};

/// The members of a projection that match some term, apart from the variable.
pub(super) type Class = Vec<Pattern>;

/// A class, with the greatest lower bound of its members.
struct BoundedClass {
    bound: Vec<Item>,
    members: Class,
}

/// Returns every subset of `members` that is exactly what matches some term. The first is empty,
/// and each keeps the order of `members`. Gives up past `max_classes` classes or `budget` bytes.
pub(super) fn find_classes(
    forest: &Forest,
    members: &[Pattern],
    max_classes: usize,
    budget: usize,
) -> Result<Vec<Class>, OverBudget> {
    let member_items: Vec<_> = members.iter().map(|&member| prefix_items(forest, member)).collect();
    let mut classes = vec![BoundedClass { bound: vec![Item::Any], members: Vec::new() }];
    let mut new_bound = Vec::new();
    let mut bytes = 0;
    // The members are added one by one, and each is tried with the classes of those before it.
    for (index, (&member, items)) in members.iter().zip(&member_items).enumerate() {
        for at in 0..classes.len() {
            let class = &mut classes[at];
            if !greatest_lower_bound(&class.bound, items, &mut new_bound) {
                continue;
            }
            if new_bound == class.bound {
                // The member matches wherever the whole class does, so it joins and splits nothing.
                class.members.push(member);
                continue;
            }
            // If earlier members outside this class match the new bound too, the new class is left
            // to be made from the larger class that has them.
            let earlier = &member_items[..index];
            let matching = earlier.iter().filter(|old| generalises(old, &new_bound)).count();
            if matching != class.members.len() {
                continue;
            }
            let new_members = [&class.members[..], &[member]].concat();
            bytes += size_of_val(&new_bound[..]) + size_of_val(&new_members[..]);
            classes.push(BoundedClass { bound: new_bound.clone(), members: new_members });
            if classes.len() > max_classes || bytes > budget {
                return Err(OverBudget);
            }
        }
    }
    Ok(classes.into_iter().map(|class| class.members).collect())
}

/// Lists the nodes of `pattern` in prefix order.
fn prefix_items(forest: &Forest, pattern: Pattern) -> Vec<Item> {
    let mut items = Vec::new();
    let mut stack = vec![pattern];
    while let Some(pattern) = stack.pop() {
        let args = forest.args(pattern);
        items.push(if pattern == Pattern::ANY {
            Item::Any
        } else {
            Item::Op(forest.op(pattern), args.len() as u32)
        });
        stack.extend(args.iter().rev());
    }
    items
}

/// Takes one whole pattern off the front of `items`.
fn take_pattern<'a>(items: &mut &'a [Item]) -> &'a [Item] {
    let mut len = 0;
    // Each item supplies one of the missing subpatterns, and a symbol asks for its arguments.
    let mut missing = 1;
    while missing > 0 {
        if let Item::Op(_, arity) = items[len] {
            missing += arity;
        }
        missing -= 1;
        len += 1;
    }
    let (pattern, rest) = items.split_at(len);
    *items = rest;
    pattern
}

/// Writes the most general common instance of two patterns to `out`. Returns `false` if they have
/// none.
fn greatest_lower_bound(mut left: &[Item], mut right: &[Item], out: &mut Vec<Item>) -> bool {
    out.clear();
    while let (Some(&left_item), Some(&right_item)) = (left.first(), right.first()) {
        if left_item == right_item {
            out.push(left_item);
            left = &left[1..];
            right = &right[1..];
        } else if left_item == Item::Any || right_item == Item::Any {
            // Patterns are linear, so a variable simply gives way to the other side's subpattern.
            let left_pattern = take_pattern(&mut left);
            let right_pattern = take_pattern(&mut right);
            out.extend(if left_item == Item::Any { right_pattern } else { left_pattern });
        } else {
            return false;
        }
    }
    true
}

/// Whether `general` matches every term that `specific` does.
fn generalises(general: &[Item], mut specific: &[Item]) -> bool {
    for &item in general {
        if item == Item::Any {
            take_pattern(&mut specific);
        } else if specific.split_off_first() != Some(&item) {
            return false;
        }
    }
    true
}
