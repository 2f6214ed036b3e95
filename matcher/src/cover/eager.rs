//! BURS states and transitions: all of them in advance, or one at a time on demand.
//!
//! A state lists the cheapest rule for each nonterminal, with costs relative to the cheapest. A
//! class is the part of a state that one operand of one operator can use. Invariant: state 0 and
//! class 0 are empty.

use hashbrown::HashMap;
use sapwood_syntax::grammar::Piece;
use sapwood_tables::{Frozen, Lists, Op, Packer, State};

use super::normal::{Cost, Item, NEVER, NO_RULE, Normal, Production, add};
use super::recipes::{Recipes, unfold};
use super::trim::Trimmer;

/// Past either of these, tables are not made in advance.
const MOST_STATES: usize = 20_000;
const MOST_CELLS: usize = 2_000_000;

/// Interned lists of items, sorted by nonterminal, with the cheapest at 0.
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
    fn intern(&mut self, items: &mut [Item]) -> u32 {
        items.sort_unstable_by_key(|item| item.nonterminal);
        let least = items.iter().map(|item| item.cost).min().unwrap_or(0);
        let words = |item: &Item| {
            [
                item.nonterminal,
                item.rule,
                (item.cost - least) as u32,
                ((item.cost - least) >> 32) as u32,
            ]
        };
        self.0.intern(&items.iter().flat_map(words).collect::<smallvec::SmallVec<[u32; 128]>>())
    }

    #[inline]
    pub fn items(&self, set: u32) -> impl Iterator<Item = Item> {
        self.0.get(set).as_chunks().0.iter().map(|&[nonterminal, rule, low, high]| Item {
            nonterminal,
            rule,
            cost: Cost::from(high) << 32 | Cost::from(low),
        })
    }

    #[inline]
    pub fn item(&self, set: u32, nonterminal: u32) -> Option<Item> {
        self.items(set).find(|item| item.nonterminal == nonterminal)
    }

    pub fn count(&self) -> usize {
        self.0.count()
    }

    /// The cost of `production` over operands with these item sets, apart from a dynamic one.
    pub fn cost(&self, production: &Production, operands: &[u32]) -> Cost {
        let operand =
            |(&kid, &set): (&u32, &u32)| self.item(set, kid).map_or(NEVER, |item| item.cost);
        production.kids.iter().zip(operands).map(operand).fold(production.cost, add)
    }

    /// What the rules for `operator` derive, before chain rules. `dynamic` gives a rule's cost.
    pub fn derive(
        &self,
        normal: &Normal,
        operator: u32,
        operands: &[u32],
        mut dynamic: impl FnMut(u32) -> Cost,
    ) -> Vec<Item> {
        let mut items = Vec::<Item>::new();
        for production in &normal.by_operator[operator as usize] {
            let mut cost = self.cost(production, operands);
            if production.dynamic && cost < NEVER {
                cost = add(cost, dynamic(production.rule));
            }
            let item = Item { nonterminal: production.left, cost, rule: production.rule };
            match items.iter_mut().find(|old| old.nonterminal == item.nonterminal) {
                Some(old) if cost < old.cost => *old = item,
                None if cost < NEVER => items.push(item),
                _ => {}
            }
        }
        items
    }
}

/// What every way of making states shares.
#[derive(Clone, Debug, Default)]
pub(crate) struct Maker {
    pub states: ItemSets,
    classes: ItemSets,
    trimmer: Trimmer,
    /// burg's `%gram`.
    required: Vec<u32>,
}

impl Maker {
    pub fn new(trimmer: Trimmer, required: Vec<u32>) -> Self {
        Maker { trimmer, required, ..Maker::default() }
    }

    fn class(&mut self, state: u32, usable: impl Fn(u32) -> bool) -> u32 {
        let items = self.states.items(state).filter(|item| usable(item.nonterminal));
        let mut items: smallvec::SmallVec<[Item; 16]> =
            items.map(|item| Item { rule: NO_RULE, ..item }).collect();
        if items.is_empty() { 0 } else { self.classes.intern(&mut items) }
    }

    fn state(
        &mut self,
        normal: &Normal,
        operator: u32,
        classes: &[u32],
        dynamic: impl FnMut(u32) -> Cost,
    ) -> u32 {
        let mut items = self.classes.derive(normal, operator, classes, dynamic);
        if !self.required.is_empty()
            && !items.iter().any(|item| self.required.contains(&item.nonterminal))
        {
            return 0;
        }
        self.trimmer.trim(normal, &mut items);
        normal.close(&mut items);
        self.states.intern(&mut items)
    }
}

/// The conversion map for the operands that can use just these nonterminals; many can share one.
#[derive(Clone, Debug)]
pub(crate) struct Projection {
    usable: Vec<u32>,
    /// The class at each coordinate, and the coordinate of each state.
    pub classes: Vec<u32>,
    pub coordinates: Vec<u32>,
    by_class: HashMap<u32, u32>,
    /// The first state at each coordinate.
    firsts: Vec<u32>,
}

/// Every state and transition of a grammar, with its dynamic rules left out.
#[derive(Clone, Debug)]
pub(crate) struct Eager {
    pub states: ItemSets,
    pub classes: ItemSets,
    pub projections: Vec<Projection>,
    /// For each operator: its operands' projections, and θ with the first varying fastest.
    pub transitions: Vec<(Vec<usize>, Vec<State>)>,
    pub frozen: Frozen,
}

/// The widest gap in costs that was seen when the states did not come to an end.
#[derive(Clone, Debug, Default)]
pub(crate) struct Divergence {
    pub operator: u32,
    pub cheap: u32,
    pub dear: u32,
    pub gap: Cost,
    /// Whether that gap stopped the work, and not the size of the tables.
    pub unbounded: bool,
    /// A lowest tree with that gap, unless it is large.
    pub tree: Option<Vec<Piece>>,
}

/// Steps through the tuples below `ends`, the first digit fastest.
pub(super) fn advance(tuple: &mut [u32], ends: &[u32]) -> bool {
    tuple.iter_mut().zip(ends).any(|(digit, &end)| {
        *digit = (*digit + 1) % end;
        *digit > 0
    })
}

impl Eager {
    /// Gives up where two costs in a state differ by more than `widest`.
    pub fn build(normal: &Normal, mut maker: Maker, widest: Cost) -> Result<Self, Divergence> {
        let (mut projections, mut shared, mut transitions) =
            (Vec::new(), HashMap::new(), Vec::new());
        for (productions, &arity) in normal.by_operator.iter().zip(&normal.arities) {
            let projection = |place: usize| {
                let usable: std::collections::BTreeSet<u32> =
                    productions.iter().map(|production| production.kids[place]).collect();
                *shared.entry(usable.clone()).or_insert_with(|| {
                    let (usable, by_class) =
                        (usable.into_iter().collect(), [(0, 0)].into_iter().collect());
                    projections.push(Projection {
                        usable,
                        classes: vec![0],
                        coordinates: Vec::new(),
                        by_class,
                        firsts: vec![0],
                    });
                    projections.len() - 1
                })
            };
            transitions.push(((0..arity).map(projection).collect::<Vec<_>>(), Vec::new()));
        }
        let (mut extents, mut worst, mut cells) =
            (vec![Vec::new(); transitions.len()], Divergence::default(), 0usize);
        let mut origins: Recipes = vec![None];
        loop {
            let known = maker.states.count();
            for Projection { usable, classes, coordinates, by_class, firsts } in &mut projections {
                for state in coordinates.len() as u32..known as u32 {
                    let class = maker
                        .class(state, |nonterminal| usable.binary_search(&nonterminal).is_ok());
                    coordinates.push(*by_class.entry(class).or_insert_with(|| {
                        classes.push(class);
                        firsts.push(state);
                        classes.len() as u32 - 1
                    }));
                }
            }
            for (operator, ((operands, theta), old)) in
                (0..).zip(transitions.iter_mut().zip(&mut extents))
            {
                let ends: Vec<u32> = operands
                    .iter()
                    .map(|&operand| projections[operand].classes.len() as u32)
                    .collect();
                if ends == *old && !theta.is_empty() {
                    continue;
                }
                // Copying counts too, which bounds the time for costs that drift apart slowly.
                cells = cells.saturating_add(
                    ends.iter().fold(1, |volume: usize, &end| volume.saturating_mul(end as usize)),
                );
                if cells > 8 * MOST_CELLS || maker.states.count() > MOST_STATES {
                    return Err(worst);
                }
                let (mut before, mut tuple, mut classes) =
                    (std::mem::take(theta).into_iter(), vec![0; ends.len()], Vec::new());
                loop {
                    let kept = tuple
                        .iter()
                        .zip(&*old)
                        .all(|(digit, end)| digit < end)
                        .then(|| before.next())
                        .flatten();
                    theta.push(kept.unwrap_or_else(|| {
                        classes.clear();
                        classes.extend(
                            operands
                                .iter()
                                .zip(&tuple)
                                .map(|(&operand, &at)| projections[operand].classes[at as usize]),
                        );
                        let fresh = maker.states.count() as u32;
                        let state = if classes.contains(&0) {
                            0
                        } else {
                            maker.state(normal, operator, &classes, |_| NEVER)
                        };
                        let parts = || {
                            operands
                                .iter()
                                .zip(&tuple)
                                .map(|(&p, &at)| projections[p].firsts[at as usize])
                                .collect::<Vec<_>>()
                        };
                        origins.extend((state == fresh).then(|| Some((0, operator, parts()))));
                        let items = || maker.states.items(state).filter(|_| state == fresh);
                        if let Some((cheap, dear)) = items()
                            .min_by_key(|item| item.cost)
                            .zip(items().max_by_key(|item| item.cost))
                            .filter(|pair| pair.1.cost > worst.gap)
                        {
                            worst = Divergence {
                                operator,
                                cheap: cheap.nonterminal,
                                dear: dear.nonterminal,
                                gap: dear.cost,
                                unbounded: dear.cost > widest,
                                tree: unfold(&origins, operator, &parts()),
                            };
                        }
                        State(state)
                    }));
                    if worst.unbounded || theta.len() > MOST_CELLS {
                        return Err(worst);
                    } else if !advance(&mut tuple, &ends) {
                        break;
                    }
                }
                *old = ends;
            }
            if maker.states.count() == known {
                break;
            }
        }
        let mut packer = Packer::new(maker.states.count(), usize::MAX);
        let mut users = vec![Vec::new(); projections.len()];
        for (operator, ((operands, theta), ends)) in
            (0..).map(Op).zip(transitions.iter().zip(&extents))
        {
            packer.transition(operator, ends.iter().copied(), theta);
            operands
                .iter()
                .zip(0..)
                .for_each(|(&operand, place)| users[operand].push((operator, place)));
        }
        for state in 0..maker.states.count() {
            let used = projections
                .iter()
                .zip(&users)
                .filter(|(projection, _)| projection.coordinates[state] > 0);
            let row = used.flat_map(|(projection, users)| {
                users
                    .iter()
                    .map(move |&(operator, place)| (operator, place, projection.coordinates[state]))
            });
            packer.state(row, &[]).map_err(|_| worst.clone())?;
        }
        Ok(Eager {
            states: maker.states,
            classes: maker.classes,
            projections,
            transitions,
            frozen: packer.finish(),
        })
    }
}

/// Transitions made as they are met. With costs that diverge this is dynamic programming, with
/// equal results shared.
///
/// It is a trie: from an operator, along the class of each operand and then the outcome of each
/// dynamic cost that applies, to a state.
#[derive(Clone, Debug, Default)]
pub(crate) struct OnDemand {
    pub maker: Maker,
    edges: HashMap<(u32, u32), u32>,
    /// The same edges by the operand's state, which saves finding its class.
    shortcuts: HashMap<(u32, u32), u32>,
    nodes: Vec<Node>,
}

#[derive(Clone, Debug, Default)]
struct Node {
    classes: Vec<u32>,
    /// Once all classes are there: the dynamic rules that apply.
    dynamic: Vec<u32>,
    state: Option<u32>,
}

impl OnDemand {
    pub fn new(normal: &Normal, maker: Maker) -> Self {
        let mut this = OnDemand { maker, ..OnDemand::default() };
        (0..normal.by_operator.len() as u32)
            .for_each(|operator| _ = this.node(normal, operator, Vec::new()));
        this
    }

    /// The transitions that it holds.
    pub fn transitions(&self) -> usize {
        self.nodes.len() + self.shortcuts.len()
    }

    fn node(&mut self, normal: &Normal, operator: u32, classes: Vec<u32>) -> u32 {
        let complete = classes.len() == normal.arities[operator as usize];
        let applies = |production: &&Production| {
            complete && production.dynamic && self.maker.classes.cost(production, &classes) < NEVER
        };
        let dynamic = normal.by_operator[operator as usize]
            .iter()
            .filter(applies)
            .map(|production| production.rule)
            .collect();
        self.nodes.push(Node { classes, dynamic, state: None });
        self.nodes.len() as u32 - 1
    }

    #[inline]
    pub fn step(
        &mut self,
        normal: &Normal,
        operator: u32,
        operands: &[State],
        mut cost: impl FnMut(u32) -> Option<u32>,
    ) -> State {
        let mut at = operator;
        for &State(state) in operands {
            at = self
                .shortcuts
                .get(&(at, state))
                .copied()
                .unwrap_or_else(|| self.convert(normal, operator, at, state));
        }
        let (complete, mut outcomes) = (at as usize, smallvec::SmallVec::<[Cost; 8]>::new());
        for index in 0..self.nodes[complete].dynamic.len() {
            let outcome =
                cost(self.nodes[complete].dynamic[index]).map(|cost| cost.min(u32::MAX - 1));
            outcomes.push(outcome.map_or(NEVER, Cost::from));
            at = *self.edges.entry((at, outcome.unwrap_or(u32::MAX))).or_insert_with(|| {
                self.nodes.push(Node::default());
                self.nodes.len() as u32 - 1
            });
        }
        State(self.nodes[at as usize].state.unwrap_or_else(|| {
            let mut outcomes = outcomes.into_iter();
            let state = self.maker.state(normal, operator, &self.nodes[complete].classes, |_| {
                outcomes.next().unwrap_or(NEVER)
            });
            *self.nodes[at as usize].state.insert(state)
        }))
    }

    #[cold]
    fn convert(&mut self, normal: &Normal, operator: u32, from: u32, state: u32) -> u32 {
        let place = self.nodes[from as usize].classes.len();
        let class = self.maker.class(state, |kid| {
            normal.by_operator[operator as usize]
                .iter()
                .any(|production| production.kids[place] == kid)
        });
        let to = self.edges.get(&(from, class)).copied().unwrap_or_else(|| {
            self.node(normal, operator, [&self.nodes[from as usize].classes[..], &[class]].concat())
        });
        self.edges.insert((from, class), to);
        self.shortcuts.insert((from, state), to);
        to
    }
}
