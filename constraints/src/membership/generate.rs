//! The minimal rules of a table, as Apt and Monfroy define them.
//!
//! A premise is valid for `v != a` if it shuts out every tuple with `v = a`, so the minimal ones
//! are the minimal hitting sets of those tuples. The search is that of Murakami and Uno,
//! "Efficient Algorithms for Dualizing Large-Scale Hypergraphs".
//!
//! Invariant: each literal of a premise is the only one to shut out some such tuple.

use std::collections::BTreeMap;

use fixedbitset::FixedBitSet;
use sapwood_schedule::bits::full;

use super::RuleKind;
use super::rules::{Domains, MembershipRules};

/// The words of search that are allowed for each rule that is allowed.
const WORK_PER_RULE: usize = 4096;

/// A premise on its way. A literal is a value: left out of its set, or for equality rules chosen.
struct Premise {
    /// Each literal's bit, and the tuples that it alone shuts out.
    literals: Vec<(usize, FixedBitSet)>,
    inside: FixedBitSet,
    /// Literals that an earlier branch has tried.
    tried: Domains,
}

/// Adds the rules for `tuples`, which are given as bits; or returns `None` if they are too many.
pub(super) fn generate(
    mut rules: MembershipRules,
    tuples: &[Vec<usize>],
    kind: RuleKind,
    max_rules: usize,
) -> Option<MembershipRules> {
    let columns = rules.columns().to_vec();
    let (bits, words) = (columns.last()?.end, tuples.len().div_ceil(64));
    let mut work = max_rules.saturating_mul(WORK_PER_RULE).checked_sub(16 * bits * words)?;
    // F&O tests each pair of rules, a word at a time.
    let max_rules = (max_rules as f64 / (rules.words as f64).sqrt()) as usize;
    let mut with = vec![FixedBitSet::with_capacity(tuples.len()); bits];
    for (at, tuple) in tuples.iter().enumerate() {
        tuple.iter().for_each(|&bit| with[bit].insert(at));
    }
    let column_of = |bit: usize| &columns[columns.partition_point(|column| column.end < bit)];
    let equality = kind == RuleKind::Equality;
    let passing = |set: &FixedBitSet, literal: usize| {
        let mut set = set.clone();
        if equality {
            set.intersect_with(&with[literal])
        } else {
            set.difference_with(&with[literal])
        }
        set
    };
    let mut found = BTreeMap::<Domains, Domains>::new();
    for conclusion in columns.iter().flat_map(Clone::clone) {
        let (literals, inside, tried) = (Vec::new(), full(tuples.len()), rules.nothing());
        let mut pending = vec![Premise { literals, inside, tried }];
        while let Some(Premise { literals, inside, mut tried }) = pending.pop() {
            let open = &inside & &with[conclusion];
            let Some(tuple) = open.minimum() else {
                let mut outside = rules.nothing();
                for &(literal, _) in &literals {
                    let shut =
                        column_of(literal).clone().filter(|&bit| (bit == literal) != equality);
                    shut.for_each(|bit| outside.insert(bit));
                }
                found.entry(outside).or_insert_with(|| rules.nothing()).insert(conclusion);
                if found.len() > max_rules {
                    return None;
                }
                continue;
            };
            let others = columns.iter().zip(&tuples[tuple]).filter(|pair| *pair.1 != conclusion);
            let hitting = others.flat_map(|(column, &value)| {
                let range = if equality { column.clone() } else { value..value + 1 };
                range.filter(move |&bit| (bit == value) != equality)
            });
            for literal in hitting {
                if tried.contains(literal) {
                    continue;
                }
                tried.insert(literal);
                work = work.checked_sub((literals.len() + 2) * (words + 16) + rules.words)?;
                let inside = passing(&inside, literal);
                if inside.is_clear() {
                    continue;
                }
                let still_needed = |(earlier, alone): &(usize, FixedBitSet)| {
                    Some((*earlier, passing(alone, literal))).filter(|pair| !pair.1.is_clear())
                };
                if let Some(mut literals) =
                    literals.iter().map(still_needed).collect::<Option<Vec<_>>>()
                {
                    let mut alone = open.clone();
                    alone.difference_with(&inside);
                    literals.push((literal, alone));
                    pending.push(Premise { literals, inside, tried: tried.clone() });
                }
            }
        }
    }
    // Rules that leave little come first, as they obviate the most.
    let mut found: Vec<_> = found.into_iter().collect();
    found.sort_by_cached_key(|(outside, body)| {
        (0..bits).filter(|&bit| !outside.contains(bit) && !body.contains(bit)).count()
    });
    found.iter().for_each(|(outside, body)| rules.push(outside, body));
    Some(rules)
}
