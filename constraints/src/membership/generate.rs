//! The minimal rules of a table, as Apt and Monfroy define them.
//!
//! A premise is valid for `v != a` if it excludes every tuple with `v = a`, so the minimal ones
//! are the minimal hitting sets of those tuples. The search is that of Murakami and Uno,
//! "Efficient Algorithms for Dualizing Large-Scale Hypergraphs".
//!
//! A premise is made of *literals*, each of which is the bit of a value. In a membership rule the
//! literal says that the column does not have that value, and in an equality rule that it does.
//!
//! Invariant: each literal of a premise is the only one to exclude some tuple with `v = a`.

use std::collections::BTreeMap;
use std::ops::Range;

use fixedbitset::FixedBitSet;
use sapwood_schedule::bits::full;

use super::rules::{Domains, MembershipRules, WORD_BITS};

/// How much search each allowed rule pays for. Work is counted in words that are read or written.
const WORK_PER_RULE: usize = 4096;
/// The work that is charged for making a set of tuples, beyond its words.
const WORK_PER_SET: usize = 16;
/// The work that is charged for each word of the sets that say which tuples have a value.
const WORK_PER_INDEX_WORD: usize = 16;

/// Which premises a constraint's rules have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum RuleKind {
    /// `x in {a, b} -> y != c`. These make the domains arc-consistent.
    #[default]
    Membership,
    /// `x in {a} -> y != c`. These are far fewer, and wait for a variable to have one value.
    Equality,
}

struct Literal {
    bit: usize,
    /// The tuples with the conclusion's value that no other literal of the premise excludes.
    critical: FixedBitSet,
}

/// A premise that the search has yet to complete.
struct Premise {
    literals: Vec<Literal>,
    /// The tuples that no literal excludes.
    admitted: FixedBitSet,
    /// The literals that this branch of the search or an earlier one has tried.
    tried: Domains,
}

/// The search has used up its work, or found too many rules.
struct OverLimit;

struct Search<'a> {
    /// No rules yet, but the layout of the columns.
    layout: &'a MembershipRules,
    tuples: &'a [Vec<usize>],
    kind: RuleKind,
    /// For each value, the tuples that have it.
    tuples_with: Vec<FixedBitSet>,
    work_left: usize,
    max_rules: usize,
    /// For the values outside each premise, the values that it removes.
    found: BTreeMap<Domains, Domains>,
}

/// Adds the rules for `tuples`, which are given as bits; or returns `None` if they are too many.
pub(super) fn generate(
    mut rules: MembershipRules,
    tuples: &[Vec<usize>],
    kind: RuleKind,
    max_rules: usize,
) -> Option<MembershipRules> {
    let bits = rules.columns().last()?.end;
    let index_work = WORK_PER_INDEX_WORD * bits * tuples.len().div_ceil(WORD_BITS);
    let work_left = max_rules.saturating_mul(WORK_PER_RULE).checked_sub(index_work)?;
    // F&O tests each pair of rules, a word at a time, so fewer rules are allowed if they are long.
    let max_rules = (max_rules as f64 / (rules.words as f64).sqrt()) as usize;
    let mut tuples_with = vec![FixedBitSet::with_capacity(tuples.len()); bits];
    for (number, tuple) in tuples.iter().enumerate() {
        for &bit in tuple {
            tuples_with[bit].insert(number);
        }
    }

    let found = BTreeMap::new();
    let mut search =
        Search { layout: &rules, tuples, kind, tuples_with, work_left, max_rules, found };
    for conclusion in rules.columns().iter().flat_map(Range::clone) {
        search.find_premises(conclusion).ok()?;
    }

    // Rules that leave few values come first, as they obviate the most.
    let mut found: Vec<_> = search.found.into_iter().collect();
    found.sort_by_cached_key(|(outside, body)| {
        (0..bits).filter(|&bit| !outside.contains(bit) && !body.contains(bit)).count()
    });
    for (outside, body) in &found {
        rules.push(outside, body);
    }
    Some(rules)
}

impl Search<'_> {
    /// Finds every minimal premise under which the value at the bit `conclusion` is impossible.
    fn find_premises(&mut self, conclusion: usize) -> Result<(), OverLimit> {
        let admitted = full(self.tuples.len());
        let mut stack =
            vec![Premise { literals: Vec::new(), admitted, tried: self.layout.no_values() }];
        while let Some(mut premise) = stack.pop() {
            let counterexamples = &premise.admitted & &self.tuples_with[conclusion];
            let Some(tuple) = counterexamples.minimum() else {
                self.record(&premise, conclusion)?;
                continue;
            };
            // Some literal must exclude this tuple, so the search branches on those that would.
            for (column, &value) in self.layout.columns().iter().zip(&self.tuples[tuple]) {
                // A premise does not test the conclusion's own column.
                if value == conclusion {
                    continue;
                }
                for literal in conflicting(self.kind, column, value) {
                    // An earlier branch finds the premises that have this literal.
                    if premise.tried.contains(literal) {
                        continue;
                    }
                    premise.tried.insert(literal);
                    self.charge_for_extending(&premise)?;
                    if let Some(extended) = self.extend(&premise, literal, &counterexamples) {
                        stack.push(extended);
                    }
                }
            }
        }
        Ok(())
    }

    fn charge_for_extending(&mut self, premise: &Premise) -> Result<(), OverLimit> {
        // There is a set for each old literal, one for the new literal, and one for the premise.
        let sets = premise.literals.len() + 2;
        let per_set = self.tuples.len().div_ceil(WORD_BITS) + WORK_PER_SET;
        let work = sets * per_set + self.layout.words;
        self.work_left = self.work_left.checked_sub(work).ok_or(OverLimit)?;
        Ok(())
    }

    /// Those of `tuples` that a literal does not exclude.
    fn admitted_by(&self, literal: usize, tuples: &FixedBitSet) -> FixedBitSet {
        let mut admitted = tuples.clone();
        match self.kind {
            RuleKind::Membership => admitted.difference_with(&self.tuples_with[literal]),
            RuleKind::Equality => admitted.intersect_with(&self.tuples_with[literal]),
        }
        admitted
    }

    /// A premise with one more literal, unless it would admit no tuple or would not be minimal.
    fn extend(
        &self,
        premise: &Premise,
        literal: usize,
        counterexamples: &FixedBitSet,
    ) -> Option<Premise> {
        let admitted = self.admitted_by(literal, &premise.admitted);
        if admitted.is_clear() {
            return None;
        }
        let mut literals = Vec::new();
        for earlier in &premise.literals {
            let critical = self.admitted_by(literal, &earlier.critical);
            // The new literal would make this earlier one redundant.
            if critical.is_clear() {
                return None;
            }
            literals.push(Literal { bit: earlier.bit, critical });
        }
        let mut critical = counterexamples.clone();
        critical.difference_with(&admitted);
        literals.push(Literal { bit: literal, critical });
        Some(Premise { literals, admitted, tried: premise.tried.clone() })
    }

    /// Adds `conclusion` to the rule that has this premise.
    fn record(&mut self, premise: &Premise, conclusion: usize) -> Result<(), OverLimit> {
        let columns = self.layout.columns();
        let mut outside = self.layout.no_values();
        for literal in &premise.literals {
            let column = &columns[columns.partition_point(|column| column.end < literal.bit)];
            for value in conflicting(self.kind, column, literal.bit) {
                outside.insert(value);
            }
        }
        self.found.entry(outside).or_insert_with(|| self.layout.no_values()).insert(conclusion);
        if self.found.len() > self.max_rules { Err(OverLimit) } else { Ok(()) }
    }
}

/// The values of a column that the literal at `bit` excludes. The relation is symmetric, so these
/// are also the literals that exclude the value at `bit`.
fn conflicting(kind: RuleKind, column: &Range<usize>, bit: usize) -> impl Iterator<Item = usize> {
    match kind {
        RuleKind::Membership => (bit..bit + 1).chain(0..0),
        RuleKind::Equality => (column.start..bit).chain(bit + 1..column.end),
    }
}
