//! What a pass remembers of one tree: the labels of nodes in normal form, and the normal forms of others.
//!
//! Invariant: a node has a label only if it is in normal form. So labelling stops at old nodes, and
//! a rule's variables, which are bound below the redex, are in normal form.

use hashbrown::HashMap;
use sapwood_tables::{Arrays, Cache, Op, Start, State, TableSymbol};
use smallvec::SmallVec;

use super::automaton::{Automaton, END, Label, Steps, worth_trying};
use super::build::Build;
use super::program::{Program, TreeSymbol};
use crate::find::table_symbol;
use crate::{CanonicalHead, Head, Symbol};

/// In place of a label: the node has none, or is an ancestor of the one being simplified.
const UNLABELLED: Label = Label { row: u32::MAX, attempts: 0 };
const OPEN: Label = Label { row: u32::MAX, attempts: 1 };

/// The states and the attempts of tables that make them on demand.
#[derive(Debug, Default)]
struct OnDemand {
    cache: Cache,
    attempts: Vec<u32>,
    starts: HashMap<State, u32>,
}

#[derive(Debug)]
pub(crate) struct Memory<'p, N> {
    pub(super) program: &'p Program,
    /// These are the program's, one load nearer. Both are empty if states are made on demand.
    eager_symbols: &'p [TreeSymbol],
    steps: Steps<'p>,
    /// Both are by the position of a node.
    labels: Vec<Label>,
    normal_forms: Vec<Option<N>>,
    on_demand: OnDemand,
}

impl<'p, N: Copy> Memory<'p, N> {
    pub(super) fn new(program: &'p Program) -> Self {
        let automaton = program.eager.as_ref().map(|(automaton, _)| automaton);
        Memory {
            program,
            eager_symbols: if automaton.is_some() { &program.symbols } else { &[] },
            steps: automaton.map(Automaton::steps).unwrap_or_default(),
            labels: Vec::new(),
            normal_forms: Vec::new(),
            on_demand: OnDemand::default(),
        }
    }

    pub fn clear(&mut self) {
        self.labels.clear();
        self.normal_forms.clear();
        // No label needs the states that were pinned any more.
        if self.on_demand.cache.is_full() {
            self.on_demand = OnDemand::default();
        }
    }

    /// Forgets the nodes from `position` on.
    pub fn forget(&mut self, position: usize) {
        self.labels.truncate(position);
        self.normal_forms.truncate(position);
    }

    /// Most labels are for the newest node, and go at the end.
    #[inline(always)]
    pub fn set_label(&mut self, position: usize, label: Label) {
        if position == self.labels.len() {
            self.labels.push(label);
        } else {
            self.set_label_elsewhere(position, label);
        }
    }

    #[inline(never)]
    fn set_label_elsewhere(&mut self, position: usize, label: Label) {
        if position >= self.labels.len() {
            self.labels.resize(position + 1, UNLABELLED);
        }
        self.labels[position] = label;
    }

    /// Marks a node whose children are being simplified. Returns `false` if it is marked already.
    pub fn open(&mut self, position: usize) -> bool {
        let is_new = self.labels.get(position) != Some(&OPEN);
        self.set_label(position, OPEN);
        is_new
    }

    pub fn close(&mut self, position: usize) {
        if let Some(label) = self.labels.get_mut(position).filter(|label| **label == OPEN) {
            *label = UNLABELLED;
        }
    }

    pub fn set_normal_form(&mut self, position: usize, normal_form: N) {
        if position >= self.normal_forms.len() {
            self.normal_forms.resize(position + 1, None);
        }
        self.normal_forms[position] = Some(normal_form);
    }

    pub fn normal_form(&self, position: usize) -> Option<N> {
        *self.normal_forms.get(position)?
    }

    #[inline(always)]
    pub fn label(&self, position: usize) -> Option<Label> {
        self.labels.get(position).copied().filter(|label| label.row != UNLABELLED.row)
    }

    /// The label of `symbol` over children that are all in normal form, and whether any rule may apply there.
    #[inline(always)]
    pub fn examine<T: Build<Node = N>>(
        &mut self,
        tree: &T,
        symbol: Symbol,
        arity: usize,
        child: impl Fn(usize) -> N,
    ) -> Option<(Label, bool)> {
        let label = self.step(
            symbol,
            arity,
            #[inline(always)]
            |memory, index| memory.label_if_normal(tree, child(index)),
        )?;
        Some((
            label,
            self.is_worth_trying(
                symbol,
                label,
                #[inline(always)]
                |a, b| self.may_be_equal(tree, child(a), child(b)),
            ),
        ))
    }

    /// Whether some rule may apply at a node with this label. `may_be_equal` is asked about two children.
    #[inline(always)]
    pub fn is_worth_trying(
        &self,
        symbol: Symbol,
        label: Label,
        may_be_equal: impl Fn(usize, usize) -> bool,
    ) -> bool {
        let Some(TreeSymbol { twins: [first, second], .. }) =
            self.eager_symbols.get(symbol.index() as usize)
        else {
            return label.attempts != 0;
        };
        let may_be_equal = first == second || may_be_equal(*first as usize, *second as usize);
        label.attempts
            >= std::hint::select_unpredictable(may_be_equal, 1, self.steps.first_unconditional)
    }

    /// Equal subtrees have equal labels.
    #[inline(always)]
    pub fn may_be_equal<T: Build<Node = N>>(&self, tree: &T, a: N, b: N) -> bool {
        match (tree.equal(a, b), tree.position(a), tree.position(b)) {
            (Some(answer), ..) => answer,
            (None, Some(a), Some(b)) => self.label(a) == self.label(b),
            _ => true,
        }
    }

    /// The label of `node`, if it is known to be in normal form.
    #[inline(always)]
    pub fn label_if_normal<T: Build<Node = N>>(&mut self, tree: &T, node: N) -> Option<Label> {
        match tree.position(node) {
            Some(position) => self.label(position),
            None => self.leaf_label(tree, node).filter(|label| label.attempts == 0),
        }
    }

    /// The normal form of `node`, if no work is needed.
    #[inline(always)]
    pub fn known<T: Build<Node = N>>(&mut self, tree: &T, node: N) -> Option<N> {
        match self.label_if_normal(tree, node) {
            Some(_) => Some(node),
            None => self.normal_form(tree.position(node)?),
        }
    }

    /// The label of `node`, if it has no children.
    #[inline]
    pub fn leaf_label<T: Build<Node = N>>(&mut self, tree: &T, node: N) -> Option<Label> {
        self.head_label(tree, tree.head(node))
    }

    /// The label of a node with this head, if it has no children.
    #[inline(always)]
    pub fn head_label<T: Build<Node = N>>(&mut self, tree: &T, head: Head<'_>) -> Option<Label> {
        match (head, &self.program.eager) {
            (Head::Int(value), Some((_, integers))) => Some(integers.label(value)),
            _ => self.other_head_label(tree, head),
        }
    }

    #[inline(never)]
    fn other_head_label<T: Build<Node = N>>(&mut self, tree: &T, head: Head<'_>) -> Option<Label> {
        if let Head::Symbol(symbol) = head {
            return if self.arity(tree, symbol) == 0 {
                self.step(symbol, 0, |_, _| None)
            } else {
                None
            };
        }
        let matcher = &self.program.matcher;
        let literal =
            head.with_key(tree.signature(), |key| table_symbol(&matcher.rules.signature, key));
        Some(match self.program.eager.as_ref().zip(matcher.tables.frozen()) {
            Some(((automaton, _), frozen)) => automaton.theta[frozen.start(literal).cell as usize],
            None => self.step_on_demand(literal, &[]),
        })
    }

    #[inline(always)]
    pub fn arity<T: Build<Node = N>>(&self, tree: &T, symbol: Symbol) -> usize {
        match self.program.symbols.get(symbol.index() as usize) {
            Some(known) => known.arity as usize,
            None => tree.signature().arity(symbol) as usize,
        }
    }

    /// The label of `symbol` over so many children; `None` if `child` gives none for some index.
    #[inline(always)]
    pub fn step(
        &mut self,
        symbol: Symbol,
        arity: usize,
        mut child: impl FnMut(&mut Self, usize) -> Option<Label>,
    ) -> Option<Label> {
        let Some(known) = self.eager_symbols.get(symbol.index() as usize) else {
            return self.step_slowly(symbol, arity, child);
        };
        let mut cell = known.start.cell;
        for index in 0..arity {
            let label = child(self, index)?;
            cell += self.steps.offset(known.start, index, label);
        }
        Some(self.steps.theta[cell as usize])
    }

    /// The step for tables that make their states on demand, and for a symbol that is newer than the program.
    #[cold]
    #[inline(never)]
    fn step_slowly(
        &mut self,
        symbol: Symbol,
        arity: usize,
        mut child: impl FnMut(&mut Self, usize) -> Option<Label>,
    ) -> Option<Label> {
        let mut children = SmallVec::<[State; 8]>::new();
        for index in 0..arity {
            children.push(State(child(self, index)?.row));
        }
        if self.program.eager.is_some() {
            return Some(self.steps.theta[Start::UNKNOWN.cell as usize]);
        }
        let op =
            self.program.symbols.get(symbol.index() as usize).map_or(Op::UNKNOWN, |known| known.op);
        Some(self.step_on_demand(TableSymbol::Op(op), &children))
    }

    #[cold]
    fn step_on_demand(&mut self, symbol: TableSymbol, children: &[State]) -> Label {
        let matcher = &self.program.matcher;
        let OnDemand { cache, attempts, starts } = &mut self.on_demand;
        if cache.is_full() {
            matcher.tables.trim(cache, std::iter::empty());
        }
        let state = matcher.tables.apply(cache, symbol, children);
        cache.pin(state);
        let start = *starts.entry(state).or_insert_with(|| {
            let list = worth_trying(matcher, matcher.tables.output(cache, state).iter().copied());
            if list == [END] {
                return 0;
            }
            // No list may start at 0.
            attempts.push(END);
            attempts.extend(&list);
            (attempts.len() - list.len()) as u32
        });
        Label { row: state.0, attempts: start }
    }

    /// The entry at `cursor` among the lists of attempts.
    #[inline(always)]
    pub fn attempt(&self, cursor: u32) -> u32 {
        let attempts = match &self.program.eager {
            Some((automaton, _)) => &automaton.attempts,
            None => &self.on_demand.attempts,
        };
        attempts.get(cursor as usize).copied().unwrap_or(END)
    }
}
