//! Covering with states that the caller keeps beside its own nodes.
//!
//! Invariant: once a state that was made on demand has been handed out, the buffers keep their
//! transitions until the grammar changes.

use sapwood_tables::{self as tables, Arrays, Op};
use smallvec::SmallVec;

use super::derive::{Labelled, Reduction, Root, Uncovered};
use super::{CoverBuffers, Grammar, GrammarRule, Nonterminal};
use crate::state::{Stamp, check_arity};
use crate::{Arena, Error, Head, Signature, State};

/// What a rule with a dynamic cost costs at a node.
type Cost<'a, N> = &'a dyn Fn(GrammarRule<'_>, N) -> Option<u32>;

impl<N> CoverBuffers<N> {
    /// Prepares for states that the caller keeps, and returns their stamp.
    fn keep(&mut self, grammar: &Grammar, signature: &Signature, dynamic: bool) -> Stamp {
        self.prepare(grammar, signature, dynamic);
        if !self.lazily {
            return Stamp::new(grammar.version.get());
        }
        let stamps = self.kept.get_or_insert_default();
        Stamp::new(if dynamic { stamps.dynamic.get() } else { stamps.constant.get() })
    }

    /// The state of a node with the operator `op`, from the eager tables or else on demand.
    #[inline]
    fn kept_step(
        &mut self,
        grammar: &Grammar,
        stamp: Stamp,
        op: Op,
        operands: impl Iterator<Item = State>,
        mut cost: impl FnMut(GrammarRule<'_>) -> Option<u32>,
    ) -> Result<State, Error> {
        match (&grammar.eager, &mut self.on_demand) {
            (Ok(eager), _) if !self.lazily => {
                let arrays = &eager.frozen;
                stamp.step(arrays, arrays.symbol(op), operands).map_err(State::refusal)
            }
            (_, made) => {
                let operands: SmallVec<[_; 8]> =
                    operands.map(|operand| stamp.read(operand)).collect::<Result<_, _>>()?;
                let Some(made) = made.as_mut().filter(|_| op != Op::UNKNOWN) else {
                    return Ok(stamp.mark(tables::State::ANY));
                };
                let cost = |rule| cost(grammar.rule_at(rule));
                stamp.try_mark(made.step(&grammar.normal, op.0, &operands, cost))
            }
        }
    }
}

/// # States that you keep
///
/// These work as the methods of [`Matcher`](crate::Matcher) with the same names do, and give the
/// same errors. Those that end in `_with` ask for dynamic costs, as [`Grammar::label_with`] does,
/// and their states serve only one another.
///
/// States that are made on demand, for dynamic or diverging costs, are good only with the
/// [`CoverBuffers`] that made them. Those keep them until they are dropped or used with other rules.
///
/// ```
/// # use sapwood_matcher::{CoverBuffers, Grammar, State, Terms};
/// let grammar = Grammar::new("%term Add Reg\n%%\nreg: Reg; reg: Add(reg, reg) (1);")?;
/// let terms = Terms::parse("Add(Add(Reg, Reg), Reg)")?; // or any `Arena` of your own
/// let mut states = vec![State::default(); terms.nodes().len()];
/// let mut buffers = CoverBuffers::new();
/// grammar.sweep(&terms, terms.nodes().rev(), &mut states, &mut buffers)?;
/// for (node, cost) in terms.nodes().zip([2, 1, 0]) {
///     let cover = grammar.cover_at(&terms, node, &states, &mut buffers)?;
///     assert_eq!(cover.cost(grammar.start()), Some(cost));
/// }
/// # Ok::<(), sapwood_matcher::Error>(())
/// ```
impl Grammar {
    /// The state of a node with this head, whose operands have these states.
    pub fn step<N>(
        &self,
        signature: &Signature,
        head: Head<'_>,
        operands: &[State],
        buffers: &mut CoverBuffers<N>,
    ) -> Result<State, Error> {
        self.any_step(signature, head, operands, buffers, None::<fn(GrammarRule<'_>) -> _>)
    }

    /// The same, with what each rule with a dynamic cost costs at this node.
    pub fn step_with<N>(
        &self,
        signature: &Signature,
        head: Head<'_>,
        operands: &[State],
        buffers: &mut CoverBuffers<N>,
        cost: impl FnMut(GrammarRule<'_>) -> Option<u32>,
    ) -> Result<State, Error> {
        self.any_step(signature, head, operands, buffers, Some(cost))
    }

    fn any_step<N>(
        &self,
        signature: &Signature,
        head: Head<'_>,
        operands: &[State],
        buffers: &mut CoverBuffers<N>,
        mut cost: Option<impl FnMut(GrammarRule<'_>) -> Option<u32>>,
    ) -> Result<State, Error> {
        check_arity(signature, head, operands.len())?;
        let stamp = buffers.keep(self, signature, cost.is_some());
        let op = buffers.operator_of(head);
        buffers.kept_step(self, stamp, op, operands.iter().copied(), |rule| cost.as_mut()?(rule))
    }

    /// Labels each of `nodes` once, in the order given, and puts its state at its [`Arena::index`].
    pub fn sweep<A: Arena>(
        &self,
        arena: &A,
        nodes: impl IntoIterator<Item = A::Node>,
        states: &mut [State],
        buffers: &mut CoverBuffers<A::Node>,
    ) -> Result<(), Error> {
        self.any_sweep(arena, nodes, states, buffers, None::<fn(GrammarRule<'_>, A::Node) -> _>)
    }

    /// The same, with dynamic costs.
    pub fn sweep_with<A: Arena>(
        &self,
        arena: &A,
        nodes: impl IntoIterator<Item = A::Node>,
        states: &mut [State],
        buffers: &mut CoverBuffers<A::Node>,
        cost: impl FnMut(GrammarRule<'_>, A::Node) -> Option<u32>,
    ) -> Result<(), Error> {
        self.any_sweep(arena, nodes, states, buffers, Some(cost))
    }

    fn any_sweep<A: Arena>(
        &self,
        arena: &A,
        nodes: impl IntoIterator<Item = A::Node>,
        states: &mut [State],
        buffers: &mut CoverBuffers<A::Node>,
        mut cost: Option<impl FnMut(GrammarRule<'_>, A::Node) -> Option<u32>>,
    ) -> Result<(), Error> {
        let stamp = buffers.keep(self, arena.signature(), cost.is_some());
        for node in nodes {
            let op = buffers.operator_of(arena.head(node));
            // Nothing is asked of the operands of an unknown operator.
            let arity = self.normal.arities.get(op.0 as usize).copied().unwrap_or(0);
            let operand = |index| State::at(states, arena.index(arena.child(node, index)));
            let cost = |rule: GrammarRule<'_>| cost.as_mut()?(rule, node);
            let state = buffers.kept_step(self, stamp, op, (0..arity).map(operand), cost)?;
            state.store(states, arena.index(node))?;
        }
        Ok(())
    }

    /// The covers of the subtree at `node`, read from the states of its nodes. Nothing is labelled.
    pub fn cover_at<'a, A: Arena>(
        &'a self,
        arena: &'a A,
        node: A::Node,
        states: &'a [State],
        buffers: &'a mut CoverBuffers<A::Node>,
    ) -> Result<ArenaCover<'a, A>, Error> {
        self.any_cover(arena, node, states, buffers, None)
    }

    /// The same for states that were made with dynamic costs. `cost` must answer as it did then.
    pub fn cover_at_with<'a, A: Arena>(
        &'a self,
        arena: &'a A,
        node: A::Node,
        states: &'a [State],
        buffers: &'a mut CoverBuffers<A::Node>,
        cost: &'a dyn Fn(GrammarRule<'_>, A::Node) -> Option<u32>,
    ) -> Result<ArenaCover<'a, A>, Error> {
        self.any_cover(arena, node, states, buffers, Some(cost))
    }

    fn any_cover<'a, A: Arena>(
        &'a self,
        arena: &'a A,
        node: A::Node,
        states: &'a [State],
        buffers: &'a mut CoverBuffers<A::Node>,
        cost: Option<Cost<'a, A::Node>>,
    ) -> Result<ArenaCover<'a, A>, Error> {
        let stamp = buffers.keep(self, arena.signature(), cost.is_some());
        stamp.read(State::at(states, arena.index(node)))?;
        Ok(ArenaCover { grammar: self, arena, root: node, states, stamp, buffers, cost })
    }
}

/// A subtree of an [`Arena`] with its states. Its methods are those of [`Cover`](crate::Cover).
pub struct ArenaCover<'a, A: Arena> {
    grammar: &'a Grammar,
    arena: &'a A,
    root: A::Node,
    states: &'a [State],
    stamp: Stamp,
    buffers: &'a CoverBuffers<A::Node>,
    cost: Option<Cost<'a, A::Node>>,
}

impl<A: Arena> Clone for ArenaCover<'_, A> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<A: Arena> Copy for ArenaCover<'_, A> {}

impl<A: Arena<Node: std::fmt::Debug>> std::fmt::Debug for ArenaCover<'_, A> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ArenaCover").field("root", &self.root).finish_non_exhaustive()
    }
}

impl<'a, A: Arena> ArenaCover<'a, A> {
    fn root(&self) -> Root<'a, Self> {
        let sets = self.buffers.item_sets(self.grammar);
        Root { grammar: self.grammar, sets, tree: *self, index: self.root }
    }

    /// A cheapest derivation of `goal`: each reduction before those for its operands. A node
    /// whose state was overwritten with one from other rules counts as deriving nothing.
    pub fn derivation(
        &self,
        goal: Nonterminal,
    ) -> Result<impl Iterator<Item = Reduction<'a, A::Node>> + use<'a, A>, Uncovered<A::Node>> {
        // An iterator cannot report that it broke off, so the derivation is tried once first.
        let root = self.root();
        self.cost(goal).ok_or_else(|| root.blame(goal))?;
        root.derivation(goal)
    }

    /// The least cost of deriving `goal`, if it can be derived.
    pub fn cost(&self, goal: Nonterminal) -> Option<u64> {
        let mut total = 0;
        let mut underived = 1;
        for step in self.root().derivation(goal).ok()? {
            total += step.cost;
            underived += step.rule.rule.nonterminals().count();
            underived -= 1;
        }
        // A derivation breaks off at a node whose state the caller has spoilt.
        (underived == 0).then_some(total)
    }

    /// Folds a cheapest derivation of `goal` from the leaves up.
    pub fn reduce<R>(
        &self,
        goal: Nonterminal,
        action: impl FnMut(Reduction<'a, A::Node>, Vec<R>) -> R,
    ) -> Result<R, Uncovered<A::Node>> {
        self.root().reduce(goal, action)
    }
}

impl<A: Arena> Labelled for ArenaCover<'_, A> {
    type Index = A::Node;
    type Node = A::Node;

    fn node(&self, node: A::Node) -> A::Node {
        node
    }

    fn number(&self, node: A::Node) -> usize {
        self.arena.index(node)
    }

    /// A node whose state was since overwritten by other rules derives nothing.
    fn state(&self, node: A::Node) -> u32 {
        self.stamp.read(State::at(self.states, self.number(node))).unwrap_or(tables::State::ANY).0
    }

    fn operator(&self, node: A::Node) -> Op {
        self.buffers.operator_of(self.arena.head(node))
    }

    fn operands(&self, node: A::Node) -> SmallVec<[A::Node; 4]> {
        self.arena.children(node).collect()
    }

    fn dynamic_cost(&self, node: A::Node, rule: u32) -> Option<u32> {
        self.cost?(self.grammar.rule_at(rule), node)
    }
}
