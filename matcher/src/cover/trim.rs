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

use super::normal::{Cost, Item, NEVER, Normal, add};

#[derive(Clone, Debug, Default)]
pub(crate) struct Trimmer {
    /// The nonterminals that may be asked for at a root; `None` for all.
    goals: Option<Vec<u32>>,
    /// For each nonterminal, what chain rules derive from it, and at what cost.
    closures: Vec<Vec<Item>>,
    /// Where each nonterminal is an operand: the operator, the production and the place.
    uses: Vec<Vec<(usize, usize, usize)>>,
    triangles: HashMap<(u32, u32), Cost>,
}

impl Trimmer {
    /// One that drops nothing.
    pub fn none() -> Self {
        Trimmer::default()
    }

    pub fn new(normal: &Normal, goals: Option<Vec<u32>>) -> Self {
        let closure = |nonterminal| {
            let mut items = vec![Item { nonterminal, cost: 0, rule: 0 }];
            normal.close(&mut items);
            items
        };
        let mut uses = vec![Vec::new(); normal.nonterminals];
        for (operator, productions) in normal.by_operator.iter().enumerate() {
            for (index, production) in productions.iter().enumerate() {
                production
                    .kids
                    .iter()
                    .enumerate()
                    .for_each(|(place, &kid)| uses[kid as usize].push((operator, index, place)));
            }
        }
        Trimmer {
            goals,
            closures: (0..normal.nonterminals as u32).map(closure).collect(),
            uses,
            triangles: HashMap::new(),
        }
    }

    pub fn chain(&self, from: u32, to: u32) -> Cost {
        self.closures[from as usize]
            .iter()
            .find(|item| item.nonterminal == to)
            .map_or(NEVER, |item| item.cost)
    }

    /// The most that it can cost to use `kept` wherever `dropped` could be used.
    fn triangle(&self, normal: &Normal, kept: u32, dropped: u32) -> Cost {
        let mut worst = -NEVER;
        for &Item { nonterminal: used, cost: saved, .. } in &self.closures[dropped as usize] {
            let is_goal = self
                .goals
                .as_ref()
                .map_or((used as usize) < normal.named, |goals| goals.contains(&used));
            let at_root = is_goal.then(|| self.chain(kept, used));
            let as_operand = self.uses[used as usize].iter().map(|&(operator, index, place)| {
                let original = &normal.by_operator[operator][index];
                // A dynamic cost may be as low as 0, and can stand in only for itself.
                let others = normal.by_operator[operator]
                    .iter()
                    .enumerate()
                    .filter(|(other, production)| *other == index || !production.dynamic);
                let extra = others.map(|(_, other)| {
                    let from = |at: usize| if at == place { kept } else { original.kids[at] };
                    let chains =
                        other.kids.iter().enumerate().map(|(at, &kid)| self.chain(from(at), kid));
                    add(
                        chains.fold(self.chain(other.left, original.left), add),
                        other.cost - original.cost,
                    )
                });
                extra.min().unwrap_or(NEVER)
            });
            for extra in at_root.into_iter().chain(as_operand) {
                if extra >= NEVER {
                    return NEVER;
                }
                worst = worst.max(extra - saved);
            }
        }
        worst
    }

    /// Trims the items that rules for an operator gave, before chain rules are added.
    pub fn trim(&mut self, normal: &Normal, items: &mut Vec<Item>) {
        let mut at = if self.closures.is_empty() { items.len() } else { 0 };
        while let Some(&dropped) = items.get(at) {
            let dominated =
                items.iter().filter(|kept| kept.nonterminal != dropped.nonterminal).any(|kept| {
                    let pair = (kept.nonterminal, dropped.nonterminal);
                    let extra = self.triangles.get(&pair).copied().unwrap_or_else(|| {
                        let extra = self.triangle(normal, pair.0, pair.1);
                        *self.triangles.entry(pair).or_insert(extra)
                    });
                    add(kept.cost, extra) <= dropped.cost
                });
            if dominated {
                items.remove(at);
            } else {
                at += 1;
            }
        }
    }
}
