//! BURS states, and how a node's state follows from those of its operands.
//!
//! A *state* is an item set: the cheapest rule for each nonterminal, with *delta costs*, which are
//! relative to the cheapest item. A *representer* is a state projected onto the nonterminals that
//! one operand of one operator can use. Many states have the same representer, so transitions are
//! indexed by representers. They are what the pattern tables call classes.
//!
//! Invariant: state 0 and representer 0 are the empty set.

use sapwood_tables::Lists;
use smallvec::SmallVec;

use super::normal::{Cost, Item, NEVER, NO_RULE, NormalForm, Production, add};
use super::trim::Trimmer;

/// The number of the state, and of the representer, that derives nothing.
pub(super) const EMPTY: u32 = 0;

/// Interned item sets. Each is sorted by nonterminal, and its cheapest item costs 0.
///
/// An item is stored as four words: its nonterminal, its rule, and the halves of its cost.
#[derive(Clone, Debug)]
pub(crate) struct ItemSets(Lists);

impl Default for ItemSets {
    fn default() -> Self {
        let mut lists = Lists::default();
        lists.intern(&[]);
        ItemSets(lists)
    }
}

impl ItemSets {
    /// The number of the set of these items, once their costs are made delta costs.
    fn intern(&mut self, items: &mut [Item]) -> u32 {
        items.sort_unstable_by_key(|item| item.nonterminal);
        let least = items.iter().map(|item| item.cost).min().unwrap_or(0);
        let encode = |item: &Item| {
            let delta = item.cost - least;
            [item.nonterminal, item.rule, delta as u32, (delta >> 32) as u32]
        };
        let words: SmallVec<[u32; 128]> = items.iter().flat_map(encode).collect();
        self.0.intern(&words)
    }

    #[inline]
    pub fn items(&self, set: u32) -> impl Iterator<Item = Item> {
        let (encoded, _) = self.0.get(set).as_chunks();
        encoded.iter().map(|&[nonterminal, rule, low, high]| Item {
            nonterminal,
            rule,
            cost: Cost::from(high) << 32 | Cost::from(low),
        })
    }

    #[inline]
    pub fn item(&self, set: u32, nonterminal: u32) -> Option<Item> {
        self.items(set).find(|item| item.nonterminal == nonterminal)
    }

    /// The number of sets, with the empty one.
    pub fn count(&self) -> usize {
        self.0.count()
    }

    /// The cost of `production` over operands with these item sets, apart from any dynamic cost.
    pub fn cost(&self, production: &Production, operands: &[u32]) -> Cost {
        let mut cost = production.cost;
        for (&kid, &set) in production.kids.iter().zip(operands) {
            cost = add(cost, self.item(set, kid).map_or(NEVER, |item| item.cost));
        }
        cost
    }

    /// What the productions of `operator` derive over operands with these item sets, before chain
    /// rules. `dynamic_cost` is asked, in order, about each dynamic rule that fits the operands.
    pub fn derive(
        &self,
        normal: &NormalForm,
        operator: u32,
        operands: &[u32],
        mut dynamic_cost: impl FnMut(u32) -> Cost,
    ) -> Vec<Item> {
        let mut items = Vec::<Item>::new();
        for production in &normal.by_operator[operator as usize] {
            let mut cost = self.cost(production, operands);
            if production.dynamic && cost < NEVER {
                cost = add(cost, dynamic_cost(production.rule));
            }
            let item = Item { nonterminal: production.left, cost, rule: production.rule };
            // Of two productions that cost the same, the earlier one stays.
            match items.iter_mut().find(|old| old.nonterminal == item.nonterminal) {
                Some(old) if cost < old.cost => *old = item,
                None if cost < NEVER => items.push(item),
                _ => {}
            }
        }
        items
    }
}

/// Computes and numbers states and representers, for eager tables and on-demand ones alike.
#[derive(Clone, Debug)]
pub(crate) struct StateBuilder {
    pub states: ItemSets,
    pub representers: ItemSets,
    trimmer: Trimmer,
    /// The nonterminals of burg's `%gram`. If there are any, a node that derives none of them
    /// without chain rules gets the empty state.
    required: Vec<u32>,
}

impl StateBuilder {
    pub fn new(trimmer: Trimmer, required: Vec<u32>) -> Self {
        let states = ItemSets::default();
        let representers = ItemSets::default();
        StateBuilder { states, representers, trimmer, required }
    }

    /// The representer of `state` at an operand that can use only some nonterminals.
    pub fn project(&mut self, state: u32, is_usable: impl Fn(u32) -> bool) -> u32 {
        let usable = self.states.items(state).filter(|item| is_usable(item.nonterminal));
        // The parent needs only the costs, and without the rules more projections are equal.
        let mut items: SmallVec<[Item; 16]> =
            usable.map(|item| Item { rule: NO_RULE, ..item }).collect();
        if items.is_empty() { EMPTY } else { self.representers.intern(&mut items) }
    }

    /// The state of `operator` over operands with these representers. `dynamic_cost` is asked as
    /// in [`ItemSets::derive`].
    pub fn transition(
        &mut self,
        normal: &NormalForm,
        operator: u32,
        representers: &[u32],
        dynamic_cost: impl FnMut(u32) -> Cost,
    ) -> u32 {
        let mut items = self.representers.derive(normal, operator, representers, dynamic_cost);
        let is_required = |item: &Item| self.required.contains(&item.nonterminal);
        if !self.required.is_empty() && !items.iter().any(is_required) {
            return EMPTY;
        }
        self.trimmer.trim(normal, &mut items);
        normal.close(&mut items);
        self.states.intern(&mut items)
    }
}
