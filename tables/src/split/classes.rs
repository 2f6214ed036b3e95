//! The range of one conversion map, found without listing the match sets.
//!
//! Invariant (Lemma 15): each class is the set of members that generalise its own greatest lower bound.

use crate::{Forest, Item, OverBudget, Pattern};

/// Every subset of `members` that is exactly what matches some term. The first is empty, and each
/// keeps the order of `members`. Gives up past `most` classes or `budget` bytes.
pub(super) fn classes(
    forest: &Forest,
    members: &[Pattern],
    most: usize,
    budget: usize,
) -> Result<Vec<Vec<Pattern>>, OverBudget> {
    let spelled: Vec<_> = members.iter().map(|&member| spell(forest, member)).collect();
    let mut classes = vec![(vec![Item::Any], Vec::new())];
    let (mut lower, mut bytes) = (Vec::new(), 0);
    for (age, new) in spelled.iter().enumerate() {
        for at in 0..classes.len() {
            let (bound, class) = &mut classes[at];
            if !meet(bound, new, &mut lower) {
                continue;
            }
            if lower == *bound {
                class.push(members[age]);
                continue;
            }
            // If older members join too, a larger class yields this one.
            if spelled[..age].iter().filter(|old| generalises(old, &lower)).count() == class.len() {
                let class = [class, &members[age..=age]].concat();
                bytes += size_of_val(&lower[..]) + size_of_val(&class[..]);
                classes.push((lower.clone(), class));
                if classes.len() > most || bytes > budget {
                    return Err(OverBudget);
                }
            }
        }
    }
    Ok(classes.into_iter().map(|(_, class)| class).collect())
}

fn spell(forest: &Forest, pattern: Pattern) -> Vec<Item> {
    let (mut items, mut stack) = (Vec::new(), vec![pattern]);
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
fn take<'a>(items: &mut &'a [Item]) -> &'a [Item] {
    let (mut len, mut open) = (0, 1);
    while open > 0 {
        open = if let Item::Op(_, arity) = items[len] { open + arity - 1 } else { open - 1 };
        len += 1;
    }
    let first;
    (first, *items) = items.split_at(len);
    first
}

/// Writes the most general common instance to `out`, if there is one.
fn meet(mut a: &[Item], mut b: &[Item], out: &mut Vec<Item>) -> bool {
    out.clear();
    while let (Some(&x), Some(&y)) = (a.first(), b.first()) {
        if x == y {
            out.push(x);
            (a, b) = (&a[1..], &b[1..]);
        } else if x == Item::Any || y == Item::Any {
            let (left, right) = (take(&mut a), take(&mut b));
            out.extend(if x == Item::Any { right } else { left });
        } else {
            return false;
        }
    }
    true
}

fn generalises(general: &[Item], mut specific: &[Item]) -> bool {
    general.iter().all(|&item| match item {
        Item::Any => !take(&mut specific).is_empty(),
        _ => specific.split_off_first() == Some(&item),
    })
}
