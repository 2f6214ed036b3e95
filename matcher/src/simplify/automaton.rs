//! A matcher's tables, laid out for finding the rules to try at one node.
//!
//! A state is two numbers: its row of μ, and where its *attempts* start. Those are the variants of
//! rewrite rules that match, in order, up to the first that always applies. θ holds both numbers, so
//! a step reads no third array. Emitted Rust has the same arrays.
//!
//! A rule such as `sub(?x, ?x)` is an attempt at every `sub`, and nearly always fails. So a symbol may
//! have *twins*, two arguments that such a rule compares. The lists whose attempts all need their
//! symbol's twins to be equal come first, and one comparison then skips them.
//!
//! Invariant: each list of attempts ends in [`END`], and list 0 is empty.

use std::hint::select_unpredictable;

use hashbrown::HashMap;
use sapwood_tables::{Frozen, MuEntry, Start, State};

use super::code::{always_applies, rewrite_rules, root_of};
use crate::rule::Place;
use crate::{Matcher, Symbol, TableAccess};

/// Ends a list of attempts. Any other entry is one more than the id of a candidate.
pub(crate) const END: u32 = 0;

/// Up to this many entries μ is dense. Its rows then still fit 16 bits, and it fits the processor's cache.
const MOST_DENSE_ENTRIES: usize = 1 << 15;

/// What is kept of a node that is in normal form.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Label {
    /// Its row of μ. With tables that are made on demand, its state.
    pub row: u32,
    /// Where its attempts start; 0 if there are none.
    pub attempts: u32,
}

/// Two argument places, the lower first.
pub(crate) type Twins = [u32; 2];

#[derive(Clone, Debug)]
pub(crate) struct Automaton {
    pub theta: Vec<Label>,
    pub attempts: Vec<u32>,
    /// By the rules' symbol.
    pub twins: HashMap<Symbol, Twins>,
    /// The lists that start here or later have an attempt that does not need equal twins.
    pub first_unconditional: u32,
    /// The entry for a state at a slot is at the state's row plus the slot.
    pub mu: Vec<MuEntry>,
    /// Whether each row has entries of its own for all the slots, so that none need be checked.
    pub is_dense: bool,
}

/// Those of a state's candidates that are worth trying.
pub(crate) fn worth_trying(matcher: &Matcher, output: impl Iterator<Item = u32>) -> Vec<u32> {
    let mut attempts = Vec::new();
    for id in output {
        let candidate = &matcher.candidates[id];
        let Some(rule) = candidate.rule.as_deref().filter(|rule| rule.body.right.is_some()) else {
            continue;
        };
        // The patterns of conditions are candidates too.
        let Some(variant) = rule.body.left.variants.get(candidate.variant as usize) else {
            continue;
        };
        attempts.push(id + 1);
        if always_applies(&rule.body, variant) {
            break;
        }
    }
    attempts.push(END);
    attempts
}

/// The symbol at the root of a candidate, and each two of its arguments that must be equal.
fn equal_arguments(matcher: &Matcher, id: u32) -> impl Iterator<Item = (Symbol, Twins)> {
    let candidate = &matcher.candidates[id];
    let variant = candidate
        .rule
        .as_deref()
        .and_then(|rule| rule.body.left.variants.get(candidate.variant as usize));
    variant.into_iter().flat_map(move |variant| {
        let argument = |place: Place| match variant.steps.get((place as usize).checked_sub(1)?)? {
            &(0, index) => Some(index),
            _ => None,
        };
        variant.repeats.iter().filter_map(move |&(variable, place)| {
            let (symbol, ..) = root_of(variant, &matcher.rules.signature)?;
            let first = argument(variant.bindings[variable as usize])?;
            let again = argument(place)?;
            Some((symbol, [first.min(again), first.max(again)]))
        })
    })
}

impl Automaton {
    pub fn new(matcher: &Matcher, frozen: &Frozen) -> Self {
        let states = || (0..frozen.states() as u32).map(State);
        let lists: Vec<_> =
            states().map(|state| worth_trying(matcher, frozen.output(state))).collect();
        let ids =
            |list: &[u32]| list[..list.len() - 1].iter().map(|entry| entry - 1).collect::<Vec<_>>();
        // A symbol's twins are those of its first rule that compares two arguments.
        let mut twins = HashMap::new();
        for rule in rewrite_rules(matcher) {
            for &id in matcher.candidates_of(rule.id) {
                for (symbol, pair) in equal_arguments(matcher, id) {
                    twins.entry(symbol).or_insert(pair);
                }
            }
        }
        let needs_twins =
            |id: u32| equal_arguments(matcher, id).any(|(symbol, pair)| twins[&symbol] == pair);
        let (conditional, others): (Vec<_>, Vec<_>) =
            lists.iter().partition(|list| ids(list).into_iter().all(needs_twins));

        let mut attempts = vec![END];
        let mut starts: HashMap<&[u32], u32> = HashMap::from([(&[END][..], 0)]);
        let mut first_unconditional = 0;
        for group in [conditional, others] {
            first_unconditional = attempts.len() as u32;
            for list in group {
                starts.entry(list).or_insert_with(|| {
                    attempts.extend(list);
                    (attempts.len() - list.len()) as u32
                });
            }
        }
        let mut rows: Vec<u32> = states().map(|state| frozen.row(state)).collect();
        let mut mu: Vec<MuEntry> = frozen.mu().collect();
        let is_dense = spread(&mut mu, &mut rows, frozen.slots());
        let labels: Vec<_> = rows
            .iter()
            .zip(&lists)
            .map(|(&row, list)| Label { row, attempts: starts[&list[..]] })
            .collect();
        let theta = frozen.theta().map(|state| labels[state.0 as usize]).collect();
        Automaton { theta, attempts, twins, first_unconditional, mu, is_dense }
    }

    pub fn steps(&self) -> Steps<'_> {
        let Automaton { theta, mu, .. } = self;
        Steps { theta, mu, is_dense: self.is_dense, first_unconditional: self.first_unconditional }
    }
}

/// What a step reads of an [`Automaton`].
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Steps<'a> {
    pub theta: &'a [Label],
    mu: &'a [MuEntry],
    is_dense: bool,
    pub first_unconditional: u32,
}

impl Steps<'_> {
    /// What a child adds to the cell of its parent, whose step begins at `start`.
    #[inline(always)]
    pub fn offset(&self, start: Start, index: usize, child: Label) -> u32 {
        let slot = start.slot_of(index as u32);
        let entry = self.mu[(child.row + slot) as usize];
        if self.is_dense {
            entry.offset
        } else {
            select_unpredictable(entry.slot == slot, entry.offset, 0)
        }
    }
}

/// Moves the rows of μ apart, so that they no longer overlap, unless it would then be too large.
fn spread(mu: &mut Vec<MuEntry>, rows: &mut [u32], slots: u32) -> bool {
    let mut distinct = rows.to_vec();
    distinct.sort_unstable();
    distinct.dedup();
    if distinct.len() * slots as usize > MOST_DENSE_ENTRIES {
        return false;
    }
    let mut dense = Vec::new();
    for &row in &distinct {
        for (slot, entry) in (0..slots).zip(&mu[row as usize..]) {
            dense.push(MuEntry { slot, offset: if entry.slot == slot { entry.offset } else { 0 } });
        }
    }
    *mu = dense;
    for row in rows {
        *row = distinct.partition_point(|other| other < row) as u32 * slots;
    }
    true
}
