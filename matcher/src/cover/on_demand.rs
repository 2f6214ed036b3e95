//! Transitions that are made as they are met, for dynamic costs and for costs that diverge. For the
//! latter this is dynamic programming, with equal results shared.
//!
//! The transitions are a trie. A path starts at an operator, goes along the representer of each
//! operand and then along the outcome of each dynamic cost that applies, and ends at a state:
//!
//! ```text
//! Add --representer 3--> . --representer 1--> . --cost 0---------> state 7
//!                                               --does not apply--> state 4
//! ```
//!
//! Invariant: the first nodes of the trie are the roots, numbered as their operators are.

use hashbrown::HashMap;
use sapwood_tables::State;
use smallvec::SmallVec;

use super::normal::{Cost, NEVER, NormalForm};
use super::states::{ItemSets, StateBuilder};

/// The label of the edge for a dynamic rule that does not apply. Every cost is kept below it.
const DOES_NOT_APPLY: u32 = u32::MAX;

#[derive(Clone, Debug)]
pub(crate) struct OnDemand {
    builder: StateBuilder,
    nodes: Vec<TrieNode>,
    /// The child of a node along a representer, or along the outcome of a dynamic cost.
    edges: HashMap<(u32, u32), u32>,
    /// The child of a node by the operand's state, which saves projecting that state.
    shortcuts: HashMap<(u32, u32), u32>,
}

#[derive(Clone, Debug, Default)]
struct TrieNode {
    /// The representers on the path to it. A node that a dynamic cost leads to does not keep them.
    representers: Vec<u32>,
    /// At the node that the last operand leads to, the dynamic rules that fit those operands.
    dynamic_rules: Vec<u32>,
    /// At the end of a path, the state, once it has been computed.
    state: Option<u32>,
}

impl OnDemand {
    pub fn new(normal: &NormalForm, builder: StateBuilder) -> Self {
        let mut trie = OnDemand {
            builder,
            nodes: Vec::new(),
            edges: HashMap::new(),
            shortcuts: HashMap::new(),
        };
        for operator in 0..normal.by_operator.len() as u32 {
            trie.add_node(normal, operator, Vec::new());
        }
        trie
    }

    /// The states that have been made.
    #[inline]
    pub fn states(&self) -> &ItemSets {
        &self.builder.states
    }

    /// The number of transitions that it holds.
    pub fn transitions(&self) -> usize {
        self.nodes.len() + self.shortcuts.len()
    }

    /// The state of `operator` over operands with these states. `dynamic_cost` is given the index
    /// of each dynamic rule that fits them, and answers `None` if that rule does not apply.
    #[inline]
    pub fn step(
        &mut self,
        normal: &NormalForm,
        operator: u32,
        operands: &[State],
        mut dynamic_cost: impl FnMut(u32) -> Option<u32>,
    ) -> State {
        let mut at = operator;
        for &State(state) in operands {
            at = match self.shortcuts.get(&(at, state)) {
                Some(&child) => child,
                None => self.add_shortcut(normal, operator, at, state),
            };
        }

        let after_operands = at as usize;
        let mut outcomes = SmallVec::<[Cost; 8]>::new();
        for index in 0..self.nodes[after_operands].dynamic_rules.len() {
            let rule = self.nodes[after_operands].dynamic_rules[index];
            let outcome = dynamic_cost(rule).map(|cost| cost.min(DOES_NOT_APPLY - 1));
            outcomes.push(outcome.map_or(NEVER, Cost::from));
            at = *self.edges.entry((at, outcome.unwrap_or(DOES_NOT_APPLY))).or_insert_with(|| {
                self.nodes.push(TrieNode::default());
                self.nodes.len() as u32 - 1
            });
        }

        if let Some(state) = self.nodes[at as usize].state {
            return State(state);
        }
        // The builder asks about the same rules in the same order, so the outcomes are replayed.
        let mut outcomes = outcomes.into_iter();
        let replay = |_| outcomes.next().unwrap_or(NEVER);
        let representers = &self.nodes[after_operands].representers;
        let state = self.builder.transition(normal, operator, representers, replay);
        self.nodes[at as usize].state = Some(state);
        State(state)
    }

    /// Finds or makes the child of `parent` for a next operand in `state`, and remembers it.
    #[cold]
    fn add_shortcut(&mut self, normal: &NormalForm, operator: u32, parent: u32, state: u32) -> u32 {
        let earlier = &self.nodes[parent as usize].representers;
        let operand = earlier.len();
        let productions = &normal.by_operator[operator as usize];
        let is_usable = |kid| productions.iter().any(|production| production.kids[operand] == kid);
        let representer = self.builder.project(state, is_usable);
        let child = match self.edges.get(&(parent, representer)) {
            Some(&child) => child,
            None => self.add_node(normal, operator, [&earlier[..], &[representer]].concat()),
        };
        self.edges.insert((parent, representer), child);
        self.shortcuts.insert((parent, state), child);
        child
    }

    /// Adds the node that the representers of some first operands lead to, and returns its number.
    fn add_node(&mut self, normal: &NormalForm, operator: u32, representers: Vec<u32>) -> u32 {
        let mut dynamic_rules = Vec::new();
        if representers.len() == normal.arities[operator as usize] {
            for production in &normal.by_operator[operator as usize] {
                if production.dynamic
                    && self.builder.representers.cost(production, &representers) < NEVER
                {
                    dynamic_rules.push(production.rule);
                }
            }
        }
        self.nodes.push(TrieNode { representers, dynamic_rules, state: None });
        self.nodes.len() as u32 - 1
    }
}
