//! The working memory for covering: a tree's labels, and the transitions that are made on demand.
//!
//! Invariant: `states` are those of the grammar's eager tables, unless `lazily` is set; then they
//! are those of `on_demand`.

use hashbrown::HashMap;
use sapwood_syntax::ast::Type;
use sapwood_tables::{Arrays, Binding, Op, State, TableSymbol, Unique};

use super::grammar::{Grammar, GrammarRule};
use super::on_demand::OnDemand;
use super::states::ItemSets;
use crate::{Head, Key, Signature, Symbol, SymbolTable};

/// Stamps for states that are made on demand. Those with dynamic costs and those without have the
/// same numbering, but reading one as the other would give wrong costs.
#[derive(Clone, Debug, Default)]
pub(super) struct Stamps {
    pub constant: Unique,
    pub dynamic: Unique,
}

/// When this many transitions have been made on demand, the next labelling starts afresh.
const MOST_TRANSITIONS: usize = 1 << 18;

/// The working memory for covering, with the transitions that are made on demand. Keep one for
/// each thread and use it again. `N` is the type of the nodes.
#[derive(Clone, Debug)]
pub struct CoverBuffers<N> {
    /// The version of the grammar that the buffers were last prepared for.
    grammar_version: u64,
    /// The signature that they were last prepared for.
    signature_id: u64,
    /// The grammar's operator for each symbol of that signature.
    pub(super) table_symbols: Vec<TableSymbol>,
    /// The working memory of the loop that labels flat terms.
    pub(super) binding: Binding,
    /// The operator for integers.
    int: Op,
    /// The operator for strings.
    float: Op,
    string: Op,
    pub(super) on_demand: Option<OnDemand>,
    /// Stamps the states of `on_demand`, once the caller keeps any.
    pub(super) kept: Option<Stamps>,
    /// Whether the labelling at hand uses `on_demand`.
    pub(super) lazily: bool,
    /// The state of each node, by its index.
    pub(super) states: Vec<State>,
    /// Each node by its index, unless the tree is flat.
    pub(super) nodes: Vec<ListedNode<N>>,
    /// The indices of each node's children, laid end to end.
    pub(super) children: Vec<u32>,
    /// The dynamic costs of the rules that applied. They are sorted once the tree is labelled.
    pub(super) costs: Vec<DynamicCost>,
    /// The stack of the walk over the tree.
    pub(super) pending: Vec<Visit<N>>,
    /// The index of each node that the tree may share, by its identity.
    pub(super) shared: HashMap<usize, u32>,
}

/// A node of the caller's tree, with what a derivation needs to know of it.
#[derive(Clone, Copy, Debug)]
pub(super) struct ListedNode<N> {
    pub node: N,
    pub op: Op,
    /// Where its children start in [`CoverBuffers::children`].
    pub first_child: u32,
}

/// What the caller said that a rule costs at a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct DynamicCost {
    pub node: u32,
    pub rule: u32,
    pub cost: u32,
}

/// A node that the walk has yet to enter, or to leave.
#[derive(Clone, Copy, Debug)]
pub(super) struct Visit<N> {
    pub node: N,
    /// To enter it, the place in [`CoverBuffers::children`] that gets its index. To leave it, its
    /// index plus [`LEAVE`].
    pub place: u32,
}

/// Marks the [`Visit`] that comes after a node's children.
pub(super) const LEAVE: u32 = 1 << 31;

impl<N> Default for CoverBuffers<N> {
    fn default() -> Self {
        CoverBuffers {
            grammar_version: 0,
            signature_id: 0,
            table_symbols: Vec::new(),
            binding: Binding::default(),
            int: Op::UNKNOWN,
            float: Op::UNKNOWN,
            string: Op::UNKNOWN,
            on_demand: None,
            kept: None,
            lazily: false,
            states: Vec::new(),
            nodes: Vec::new(),
            children: Vec::new(),
            costs: Vec::new(),
            pending: Vec::new(),
            shared: HashMap::new(),
        }
    }
}

impl<N> CoverBuffers<N> {
    /// Empty buffers.
    pub fn new() -> Self {
        CoverBuffers::default()
    }

    /// Gets ready to label trees over `signature`, and keeps whatever still holds from the last
    /// time. `dynamic` says whether the caller gives dynamic costs.
    pub(super) fn prepare(&mut self, grammar: &Grammar, signature: &Signature, dynamic: bool) {
        let version = grammar.version.get();
        let is_full = |on_demand: &OnDemand| on_demand.transitions() > MOST_TRANSITIONS;
        if self.grammar_version != version {
            self.on_demand = None;
            self.kept = None;
            self.int = grammar.operator(Key::Name(Type::Int.name(), 0));
            self.float = grammar.operator(Key::Name(Type::Float.name(), 0));
            self.string = grammar.operator(Key::Name(Type::Str.name(), 0));
        } else if self.kept.is_none() && self.on_demand.as_ref().is_some_and(is_full) {
            // The states can be forgotten, since the caller keeps none of them.
            self.on_demand = None;
        }

        if self.grammar_version != version || self.signature_id != signature.id() {
            self.grammar_version = version;
            self.signature_id = signature.id();
            self.table_symbols.clear();
        }
        // Only the symbols that the signature has gained since the last time are looked up.
        let new_symbols = self.table_symbols.len() as u32..signature.bound();
        let keys = new_symbols.filter_map(|index| signature.key(Symbol::new(index)));
        self.table_symbols.extend(keys.map(|key| TableSymbol::Op(grammar.operator(key))));

        self.lazily = dynamic || grammar.eager.is_err();
        if self.lazily && self.on_demand.is_none() {
            self.on_demand = Some(OnDemand::new(&grammar.normal, grammar.state_builder()));
        }
        self.costs.clear();
    }

    /// The grammar's operator for a symbol of the signature.
    pub(super) fn operator(&self, symbol: u32) -> Op {
        match self.table_symbols.get(symbol as usize) {
            Some(&TableSymbol::Op(op)) => op,
            _ => Op::UNKNOWN,
        }
    }

    /// The grammar's operator for a node with this head.
    #[inline]
    pub(super) fn operator_of(&self, head: Head<'_>) -> Op {
        match head {
            Head::Symbol(symbol) => self.operator(symbol.index()),
            Head::Int(_) | Head::UInt(_) | Head::BigInt(_) => self.int,
            Head::Float(_) => self.float,
            Head::Str(_) => self.string,
        }
    }

    /// The item sets that the states of the labelling at hand stand for.
    pub(super) fn item_sets<'a>(&'a self, grammar: &'a Grammar) -> Option<&'a ItemSets> {
        if self.lazily {
            self.on_demand.as_ref().map(OnDemand::states)
        } else {
            grammar.eager.as_ref().ok().map(|eager| &eager.states)
        }
    }

    /// Labels the node at `index`, whose operands have these states.
    #[inline]
    pub(super) fn label_node(
        &mut self,
        grammar: &Grammar,
        index: u32,
        op: Op,
        operands: &[State],
        mut dynamic_cost: impl FnMut(GrammarRule<'_>) -> Option<u32>,
    ) {
        self.states[index as usize] = match (&grammar.eager, &mut self.on_demand) {
            (Ok(eager), _) if !self.lazily => eager.frozen.step(op, operands),
            (_, Some(on_demand)) if op != Op::UNKNOWN => {
                on_demand.step(&grammar.normal, op.0, operands, |rule| {
                    let cost = dynamic_cost(grammar.rule_at(rule))?;
                    // A state has only delta costs, and a derivation must report the true ones.
                    self.costs.push(DynamicCost { node: index, rule, cost });
                    Some(cost)
                })
            }
            _ => State::ANY,
        };
    }
}
