//! Trimming, after Proebsting, *BURS Automata Generation*: drops from a state what no cheapest
//! cover needs, so that more states are equal.
//!
//! In this grammar, whose goal is `reg`, each line ends in its cost:
//!
//! ```text
//! reg: Neg(a)  1      a: X  0      a: Y  0
//! reg: Neg(b)  3      b: X  0      b: Y  1
//! ```
//!
//! `X` has the costs `{a: 0, b: 0}` and `Y` has `{a: 0, b: 1}`, which makes two states. But wherever
//! `b` can be used, `a` can be used for 2 less. So `b` is dropped from both, and one state is left.
//!
//! Invariant: with trimmed children, a node's costs before its own trimming are still exact, and
//! after it those of the goals are.

use hashbrown::HashMap;

use super::normal::{Cost, Item, NEVER, NormalForm, add};

/// One place where a nonterminal is an operand.
#[derive(Clone, Copy, Debug)]
struct Use {
    operator: usize,
    /// The production's index among those of the operator.
    production: usize,
    /// The operand's index.
    operand: usize,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Trimmer {
    /// The nonterminals that may be asked for at a root; `None` for all.
    goals: Option<Vec<u32>>,
    /// For each nonterminal, what chain rules derive from it, and at what cost. This is empty in a
    /// trimmer that drops nothing.
    closures: Vec<Vec<Item>>,
    /// For each nonterminal, where it is an operand.
    uses: Vec<Vec<Use>>,
    /// The results of [`Trimmer::triangle`] so far, by its two nonterminals.
    triangles: HashMap<(u32, u32), Cost>,
}

impl Trimmer {
    /// A trimmer that drops nothing.
    pub fn none() -> Self {
        Trimmer::default()
    }

    /// A trimmer that keeps the costs of `goals` exact, or else those of all named nonterminals.
    pub fn new(normal: &NormalForm, goals: Option<Vec<u32>>) -> Self {
        let mut closures = Vec::with_capacity(normal.nonterminals);
        for nonterminal in 0..normal.nonterminals as u32 {
            let mut items = vec![Item::given(nonterminal)];
            normal.close(&mut items);
            closures.push(items);
        }
        let mut uses = vec![Vec::new(); normal.nonterminals];
        for (operator, productions) in normal.by_operator.iter().enumerate() {
            for (index, production) in productions.iter().enumerate() {
                for (operand, &kid) in production.kids.iter().enumerate() {
                    uses[kid as usize].push(Use { operator, production: index, operand });
                }
            }
        }
        Trimmer { goals, closures, uses, triangles: HashMap::new() }
    }

    /// The least cost of deriving `to` by chain rules, at a node that derives `from`.
    pub fn chain_cost(&self, from: u32, to: u32) -> Cost {
        let item = self.closures[from as usize].iter().find(|item| item.nonterminal == to);
        item.map_or(NEVER, |item| item.cost)
    }

    /// Trims the items that the productions of an operator gave, before chain rules are added.
    pub fn trim(&mut self, normal: &NormalForm, items: &mut Vec<Item>) {
        if self.closures.is_empty() {
            return;
        }
        // Items go one at a time, so that two which can replace each other do not both go.
        let mut at = 0;
        while let Some(&item) = items.get(at) {
            if items.iter().any(|&other| self.can_replace(normal, other, item)) {
                items.remove(at);
            } else {
                at += 1;
            }
        }
    }

    /// Whether every cover that uses the item `dropped` can use `kept` instead, for no more.
    fn can_replace(&mut self, normal: &NormalForm, kept: Item, dropped: Item) -> bool {
        if kept.nonterminal == dropped.nonterminal {
            return false;
        }
        let pair = (kept.nonterminal, dropped.nonterminal);
        let extra = match self.triangles.get(&pair) {
            Some(&extra) => extra,
            None => {
                let extra = self.triangle(normal, kept.nonterminal, dropped.nonterminal);
                self.triangles.insert(pair, extra);
                extra
            }
        };
        add(kept.cost, extra) <= dropped.cost
    }

    /// Triangle trimming's bound: the most that it can add to a cover's cost to use `kept`
    /// wherever `dropped` could be used. It is negative if that always saves.
    fn triangle(&self, normal: &NormalForm, kept: u32, dropped: u32) -> Cost {
        let mut worst = -NEVER;
        // `dropped` serves through chain rules too, and their cost is saved when it is replaced.
        for &Item { nonterminal: used, cost: saved, .. } in &self.closures[dropped as usize] {
            if self.is_goal(normal, used) {
                let extra = self.chain_cost(kept, used);
                if extra >= NEVER {
                    return NEVER;
                }
                worst = worst.max(extra - saved);
            }
            for &place in &self.uses[used as usize] {
                let extra = self.extra_cost_at(normal, place, kept);
                if extra >= NEVER {
                    return NEVER;
                }
                worst = worst.max(extra - saved);
            }
        }
        worst
    }

    fn is_goal(&self, normal: &NormalForm, nonterminal: u32) -> bool {
        match &self.goals {
            Some(goals) => goals.contains(&nonterminal),
            None => normal.is_named(nonterminal),
        }
    }

    /// The least extra cost of deriving what the production at `place` derives, when that operand
    /// offers only `kept`. Any production of the operator may serve, with chain rules above and
    /// below it.
    fn extra_cost_at(&self, normal: &NormalForm, place: Use, kept: u32) -> Cost {
        let productions = &normal.by_operator[place.operator];
        let original = &productions[place.production];
        let mut least = NEVER;
        for (index, substitute) in productions.iter().enumerate() {
            // A dynamic cost may be as low as 0, and can stand in only for itself.
            if substitute.dynamic && index != place.production {
                continue;
            }
            let mut chains = self.chain_cost(substitute.left, original.left);
            for (operand, &needed) in substitute.kids.iter().enumerate() {
                let offered = if operand == place.operand { kept } else { original.kids[operand] };
                chains = add(chains, self.chain_cost(offered, needed));
            }
            least = least.min(add(chains, substitute.cost - original.cost));
        }
        least
    }
}
