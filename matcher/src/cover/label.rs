//! Labelling trees with BURS states.
//!
//! Invariant: `states` are those of the grammar's eager tables, unless `on_demand` is in use.

use hashbrown::HashMap;
use sapwood_tables::{Arrays, Binding, Op, State, TableSymbol};
use smallvec::SmallVec;

use super::eager::{ItemSets, Maker, OnDemand};
use super::kept::Stamps;
use super::{Cover, Grammar, GrammarRule};
use crate::{Head, Key, Signature, Symbol, SymbolTable, Term, Terms, Tree};

/// When this many transitions have been made on demand, the next labelling starts afresh.
const MOST_TRANSITIONS: usize = 1 << 18;

/// The working memory for covering, with the transitions that are made on demand. Keep one for
/// each thread and use it again. `N` is the type of the nodes.
#[derive(Clone, Debug)]
pub struct CoverBuffers<N> {
    /// The grammar's version and the signature that `meanings` is for.
    of: (u64, u64),
    table_symbols: Vec<TableSymbol>,
    binding: Binding,
    /// The operators for integers and for strings.
    int: Op,
    string: Op,
    pub(super) on_demand: Option<OnDemand>,
    /// Stamps the states of `on_demand`, once the caller keeps any.
    pub(super) kept: Option<Stamps>,
    pub(super) lazily: bool,
    pub(super) states: Vec<State>,
    /// Unless the tree is flat: each node, its operator, and where its children start in `children`.
    pub(super) nodes: Vec<(N, Op, u32)>,
    pub(super) children: Vec<u32>,
    /// The outcome of each dynamic cost, by node and rule.
    pub(super) costs: Vec<(u32, u32, u32)>,
    pending: Vec<(N, u32)>,
    shared: HashMap<usize, u32>,
}

impl<N> Default for CoverBuffers<N> {
    fn default() -> Self {
        CoverBuffers {
            of: (0, 0),
            table_symbols: Vec::new(),
            binding: Binding::default(),
            int: Op::UNKNOWN,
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

    pub(super) fn prepare(&mut self, grammar: &Grammar, signature: &Signature, dynamic: bool) {
        let of = (grammar.version.get(), signature.id());
        let is_full = |made: &OnDemand| made.transitions() > MOST_TRANSITIONS;
        if self.of.0 != of.0 {
            self.on_demand = None;
            self.kept = None;
            self.int = grammar.operator(Key::Name("int", 0));
            self.string = grammar.operator(Key::Name("str", 0));
        } else if self.kept.is_none() && self.on_demand.as_ref().is_some_and(is_full) {
            self.on_demand = None;
        }
        if std::mem::replace(&mut self.of, of) != of {
            self.table_symbols.clear();
        }
        let keys = (self.table_symbols.len() as u32..signature.bound())
            .filter_map(|index| signature.key(Symbol::new(index)));
        self.table_symbols.extend(keys.map(|key| TableSymbol::Op(grammar.operator(key))));
        self.lazily = dynamic || grammar.eager.is_err();
        if self.lazily && self.on_demand.is_none() {
            self.on_demand = Some(OnDemand::new(
                &grammar.normal,
                Maker::new(grammar.trimmer.clone(), grammar.syntax.gram.clone()),
            ));
        }
        self.costs.clear();
    }

    pub(super) fn operator(&self, symbol: u32) -> Op {
        if let Some(&TableSymbol::Op(op)) = self.table_symbols.get(symbol as usize) {
            op
        } else {
            Op::UNKNOWN
        }
    }

    #[inline]
    pub(super) fn operator_of(&self, head: Head<'_>) -> Op {
        match head {
            Head::Symbol(symbol) => self.operator(symbol.index()),
            Head::Int(_) | Head::BigInt(_) => self.int,
            Head::Str(_) => self.string,
        }
    }

    pub(super) fn item_sets<'a>(&'a self, grammar: &'a Grammar) -> Option<&'a ItemSets> {
        if self.lazily {
            self.on_demand.as_ref().map(|made| &made.maker.states)
        } else {
            grammar.eager.as_ref().ok().map(|eager| &eager.states)
        }
    }

    #[inline]
    fn step(
        &mut self,
        grammar: &Grammar,
        index: u32,
        op: Op,
        operands: &[State],
        mut cost: impl FnMut(GrammarRule<'_>) -> Option<u32>,
    ) {
        self.states[index as usize] = match (&grammar.eager, &mut self.on_demand) {
            (Ok(eager), _) if !self.lazily => eager.frozen.step(op, operands),
            (_, Some(made)) if op != Op::UNKNOWN => {
                made.step(&grammar.normal, op.0, operands, |rule| {
                    cost(grammar.rule_at(rule))
                        .inspect(|&cost| self.costs.push((index, rule, cost)))
                })
            }
            _ => State::ANY,
        };
    }
}

/// The labels of every node of a [`Terms`] store.
#[derive(Clone, Copy, Debug)]
pub struct Covers<'a> {
    grammar: &'a Grammar,
    terms: &'a Terms,
    buffers: &'a CoverBuffers<Term>,
}

impl<'a> Covers<'a> {
    /// The covers of the subtree at `term`.
    pub fn at(&self, term: Term) -> Cover<'a, Term> {
        Cover::new(self.grammar, self.buffers, Some((&self.terms.flat, Term)), term.0)
    }
}

/// The number of a node's state.
pub fn state_number(covers: &Covers<'_>, term: Term) -> u32 {
    covers.buffers.states[term.index()].0
}

/// # Covering
impl Grammar {
    pub(super) fn operator(&self, key: Key<'_>) -> Op {
        let (name, arity) = match key {
            Key::Name(name, arity) => (name, arity as usize),
            Key::Int(_) => ("int", 0),
            _ => ("str", 0),
        };
        self.syntax
            .operator(name)
            .filter(|&index| self.normal.arities[index as usize] == arity)
            .map_or(Op::UNKNOWN, Op)
    }

    /// Labels the tree at `root`. Rules with dynamic costs do not apply.
    pub fn label<'a, T: Tree>(
        &'a self,
        tree: &T,
        root: T::Node,
        buffers: &'a mut CoverBuffers<T::Node>,
    ) -> Cover<'a, T::Node> {
        self.walk(tree, root, buffers, false, |_, _| None)
    }

    /// Labels the tree at `root`, and asks `cost` what a rule with a dynamic cost costs at a node
    /// where its pattern fits; `None` means that it does not apply.
    pub fn label_with<'a, T: Tree>(
        &'a self,
        tree: &T,
        root: T::Node,
        buffers: &'a mut CoverBuffers<T::Node>,
        cost: impl FnMut(GrammarRule<'_>, T::Node) -> Option<u32>,
    ) -> Cover<'a, T::Node> {
        self.walk(tree, root, buffers, true, cost)
    }

    fn walk<'a, T: Tree>(
        &'a self,
        tree: &T,
        root: T::Node,
        buffers: &'a mut CoverBuffers<T::Node>,
        dynamic: bool,
        mut cost: impl FnMut(GrammarRule<'_>, T::Node) -> Option<u32>,
    ) -> Cover<'a, T::Node> {
        const LEAVE: u32 = 1 << 31;
        buffers.prepare(self, tree.signature(), dynamic);
        buffers.nodes.clear();
        buffers.states.clear();
        buffers.shared.clear();
        buffers.children.clear();
        buffers.children.push(0);
        // A node, and either the place that refers to it or, once it is entered, its index.
        buffers.pending.clear();
        buffers.pending.push((root, 0));
        let mut operands = SmallVec::<[State; 8]>::new();
        while let Some((node, place)) = buffers.pending.pop() {
            if place >= LEAVE {
                let (_, op, first) = buffers.nodes[(place - LEAVE) as usize];
                let arity = self.normal.arities.get(op.0 as usize).copied().unwrap_or(0);
                operands.clear();
                operands.extend(
                    buffers.children[first as usize..][..arity]
                        .iter()
                        .map(|&child| buffers.states[child as usize]),
                );
                buffers.step(self, place - LEAVE, op, &operands, |rule| cost(rule, node));
                continue;
            }
            let fresh = buffers.nodes.len() as u32;
            let index = tree
                .identity(node)
                .map_or(fresh, |identity| *buffers.shared.entry(identity).or_insert(fresh));
            buffers.children[place as usize] = index;
            if index == fresh {
                let op = buffers.operator_of(tree.head(node));
                let first = buffers.children.len() as u32;
                buffers.nodes.push((node, op, first));
                buffers.states.push(State::ANY);
                buffers.pending.push((node, LEAVE + index));
                let from = buffers.pending.len();
                buffers.pending.extend(tree.children(node).zip(first..));
                buffers.children.resize(first as usize + buffers.pending.len() - from, 0);
                buffers.pending[from..].reverse();
            }
        }
        buffers.costs.sort_unstable();
        Cover::new(self, buffers, None, 0)
    }

    /// Labels every term of `terms`, several times as fast as [`Grammar::label`]. Rules with
    /// dynamic costs do not apply.
    pub fn label_all<'a>(
        &'a self,
        terms: &'a Terms,
        buffers: &'a mut CoverBuffers<Term>,
    ) -> Covers<'a> {
        buffers.prepare(self, terms.signature(), false);
        if let Ok(eager) = &self.eager {
            eager.frozen.label(
                &terms.flat,
                &buffers.table_symbols,
                &mut buffers.binding,
                &mut buffers.states,
            );
        } else {
            buffers.states.resize(terms.flat.nodes(), State::ANY);
            for index in (0..terms.flat.nodes() as u32).rev() {
                let operands: SmallVec<[State; 8]> = terms
                    .flat
                    .children(index)
                    .map(|child| buffers.states[child as usize])
                    .collect();
                buffers.step(
                    self,
                    index,
                    buffers.operator(terms.flat.symbol(index)),
                    &operands,
                    |_| None,
                );
            }
        }
        Covers { grammar: self, terms, buffers }
    }
}
