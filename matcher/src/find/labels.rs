//! Labels that outlive a change to the subject, and are mended only where it shows.
//!
//! Invariant, between calls: exactly the nodes reachable from a root have an entry, each with its
//! right state and an edge from each parent.

use std::collections::VecDeque;
use std::hash::Hash;

use hashbrown::{HashMap, HashSet};
use sapwood_base::Slab;
use sapwood_tables::{Op, State, TableSymbol};
use smallvec::SmallVec;

use super::{Buffers, Matches};
use crate::rule::{Condition, Piece};
use crate::{Error, Matcher, Rule, RuleId, Tree};

/// A labelled node.
#[derive(Clone, Debug)]
struct Entry<N> {
    node: N,
    table_symbol: TableSymbol,
    state: State,
    root: bool,
    /// Edges to the children, in order, and from the parents, in any order.
    down: SmallVec<[u32; 2]>,
    up: SmallVec<[u32; 2]>,
    /// The last call in which the node was reported.
    reported: u64,
    /// The last call in which the search for ancestors with checks came by.
    passed: u64,
}

/// One use of a node as a child.
#[derive(Clone, Copy, Debug)]
struct Edge {
    parent: u32,
    child: u32,
    /// Its place in the child's `up`, so that a much shared node loses a parent in constant time.
    place: u32,
}

/// The state of every node of a tree that changes.
///
/// Tell it which nodes were changed, and it relabels only those, any new nodes below them, and the
/// ancestors whose state changes. Nodes must be handles that stay the same across changes, such as
/// indices into an arena, and may be shared.
///
/// Labels belong to one matcher as it was when they were made. After an edit every call gives
/// [`Error::Stale`], and the tree must be labelled anew. `examples/fixpoint.rs` shows them at work.
///
/// ```
/// # use sapwood_matcher::{Head, Labels, Matcher, Signature, Symbol, Tree};
/// /// Each node is a symbol and its children.
/// struct Arena(Signature, Vec<(Symbol, Vec<usize>)>);
///
/// impl Tree for Arena {
///     type Node = usize;
///     fn signature(&self) -> &Signature { &self.0 }
///     fn head(&self, node: usize) -> Head<'_> { Head::Symbol(self.1[node].0) }
///     fn child(&self, node: usize, index: usize) -> usize { self.1[node].1[index] }
/// }
///
/// let mut signature = Signature::new();
/// let [not, x, yes] = [("not", 1), ("x", 0), ("yes", 0)].map(|(name, arity)| signature.add(name, arity));
/// let mut arena = Arena(signature, vec![(not, vec![1]), (x, vec![])]);
/// let matcher = Matcher::new("not(yes)")?;
/// let mut labels = Labels::new(&matcher);
/// labels.insert(&matcher, &arena, 0)?;
/// assert_eq!(labels.matches(&matcher, &arena, 0)?.count(), 0);
///
/// arena.1[1].0 = yes;
/// assert!(labels.parents(1).eq([0]));
/// assert!(labels.update(&matcher, &arena, &[1])?.contains(&0));
/// assert_eq!(labels.matches(&matcher, &arena, 0)?.count(), 1);
/// # Ok::<(), sapwood_matcher::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Labels<N> {
    version: u64,
    index: HashMap<N, u32>,
    entries: Slab<Entry<N>>,
    edges: Slab<Edge>,
    /// How far above a change the outcome of a check can change.
    reach: usize,
    guarded: HashSet<RuleId>,
    buffers: Buffers<N>,
    /// Counts the calls, so that marks on entries need no clearing.
    call: u64,
    /// The entries that this call will return, and then their nodes.
    report: Vec<u32>,
    nodes: Vec<N>,
}

/// How far below the matched node a rule's checks look.
fn reach(rule: &Rule) -> usize {
    let body = &rule.body;
    let compares_subtrees = |&index: &usize| match &body.conditions[index] {
        Condition::Compare(_, a, b) => {
            matches!((&a[0], &b[0]), (Piece::Variable(_), Piece::Variable(_)))
        }
        _ => false,
    };
    let variants = || body.left.variants.iter();
    if variants().any(|variant| !variant.repeats.is_empty())
        || body.checked.iter().any(compares_subtrees)
        || !body.hosted.is_empty()
        || body.searched.as_ref().is_some_and(|pattern| pattern.nodes[0].matters_to_deciding)
    {
        // Subtrees are compared to any depth, and the host may look as deep.
        usize::MAX
    } else if body.checked.is_empty() {
        0
    } else {
        variants().map(|variant| variant.steps.len()).max().unwrap_or(0)
    }
}

impl<N: Copy + Eq + Hash> Labels<N> {
    /// No labels yet, for `matcher` as it is now.
    pub fn new(matcher: &Matcher) -> Self {
        let version = matcher.tables.version();
        let reach = matcher.rules().map(reach).max().unwrap_or(0);
        Labels {
            version,
            index: HashMap::new(),
            entries: Slab::default(),
            edges: Slab::default(),
            reach,
            guarded: matcher
                .rules()
                .filter(|rule| !rule.body.hosted.is_empty())
                .map(Rule::id)
                .collect(),
            buffers: Buffers::new(),
            call: 0,
            report: Vec::new(),
            nodes: Vec::new(),
        }
    }

    /// Says that the caller [guards](Matches::guard) this rule with a closure, so that
    /// [`Labels::update`] reports its candidates above every change.
    pub fn set_guarded(&mut self, rule: RuleId) {
        self.guarded.insert(rule);
        self.reach = usize::MAX;
    }

    /// Labels the tree at `root`, and returns the nodes that had no label, children first.
    pub fn insert<T: Tree<Node = N>>(
        &mut self,
        matcher: &Matcher,
        tree: &T,
        root: N,
    ) -> Result<&[N], Error> {
        self.begin(matcher, tree)?;
        let entry = self.label(matcher, tree, root);
        self.entries[entry].root = true;
        Ok(self.finish())
    }

    /// Forgets `root`, and all below it that no other root reaches.
    pub fn remove(&mut self, root: N) {
        if let Some(&entry) = self.index.get(&root) {
            self.entries[entry].root = false;
            let edges = self.forget_if_unreached(entry);
            self.unlink(edges.into_vec());
        }
    }

    /// Whether `node` is labelled, that is, still part of a tree.
    pub fn contains(&self, node: N) -> bool {
        self.index.contains_key(&node)
    }

    /// The nodes that have `node` as a child.
    pub fn parents(&self, node: N) -> impl Iterator<Item = N> {
        let up = self.index.get(&node).into_iter().flat_map(|&entry| &self.entries[entry].up);
        up.map(|&edge| self.entries[self.edges[edge].parent].node)
    }

    /// Mends the labels after the head or the children of each node in `changed` were overwritten.
    /// Nodes that are new need not be listed, and nodes that were cut off are forgotten.
    ///
    /// Returns the nodes where a match may have come or gone: those changed or new, those whose
    /// state changed, and the ancestors with a candidate that has a guard or a repeated variable.
    /// If no rule has those, the time does not depend on the size or the depth of the tree.
    pub fn update<T: Tree<Node = N>>(
        &mut self,
        matcher: &Matcher,
        tree: &T,
        changed: &[N],
    ) -> Result<&[N], Error> {
        self.begin(matcher, tree)?;
        let changed: SmallVec<[u32; 4]> =
            changed.iter().filter_map(|node| self.index.get(node).copied()).collect();
        // Old edges go last, so that a subtree that only moved keeps its labels.
        let mut old = Vec::new();
        for &entry in &changed {
            let node = self.entries[entry].node;
            old.extend(std::mem::take(&mut self.entries[entry].down));
            for child in tree.children(node) {
                let child = self.label(matcher, tree, child);
                self.link(entry, child);
            }
            self.read_head(matcher, tree, entry);
            self.note(entry);
        }
        self.unlink(old);
        let mut queue: VecDeque<u32> =
            changed.iter().copied().filter(|&entry| self.is_live(entry)).collect();
        let sources = queue.iter().map(|&entry| (entry, 0)).collect();
        // A change climbs only as far as it changes states.
        while let Some(entry) = queue.pop_front() {
            if self.restate(matcher, entry) {
                self.note(entry);
                queue.extend(self.entries[entry].up.iter().map(|&edge| self.edges[edge].parent));
            }
        }
        if self.reach > 0 {
            self.note_checked_ancestors(matcher, sources);
        }
        Ok(self.finish())
    }

    /// The matches at `node` alone; none if it has no label.
    pub fn matches<'a, 'b, T: Tree<Node = N>>(
        &'b mut self,
        matcher: &'a Matcher,
        tree: &'a T,
        node: N,
    ) -> Result<Matches<'a, 'b, T>, Error> {
        self.check(matcher)?;
        self.buffers.prepare(matcher, tree.signature());
        self.buffers.plans.follow(&self.buffers.cache);
        self.buffers.sites.clear();
        if let Some(&entry) = self.index.get(&node) {
            self.buffers.sites.offer(node, self.entries[entry].state, true);
        }
        Ok(Matches::at_sites(matcher, tree, &mut self.buffers, T::identity))
    }

    fn check(&self, matcher: &Matcher) -> Result<(), Error> {
        if self.version == matcher.tables.version() { Ok(()) } else { Err(Error::Stale) }
    }

    fn begin<T: Tree>(&mut self, matcher: &Matcher, tree: &T) -> Result<(), Error> {
        self.check(matcher)?;
        self.buffers.prepare(matcher, tree.signature());
        self.call += 1;
        self.report.clear();
        Ok(())
    }

    fn finish(&mut self) -> &[N] {
        let mut nodes = std::mem::take(&mut self.nodes);
        nodes.clear();
        nodes.extend(
            self.report
                .iter()
                .filter(|&&entry| self.is_live(entry))
                .map(|&entry| self.entries[entry].node),
        );
        self.nodes = nodes;
        &self.nodes
    }

    fn is_live(&self, entry: u32) -> bool {
        self.entries[entry].root || !self.entries[entry].up.is_empty()
    }

    /// Adds `entry` to what this call returns, once.
    fn note(&mut self, entry: u32) {
        if self.entries[entry].reported != self.call {
            self.entries[entry].reported = self.call;
            self.report.push(entry);
        }
    }

    /// The entry of `node`, and whether it is new.
    fn entry(&mut self, node: N) -> (u32, bool) {
        let mut new = false;
        let entry = *self.index.entry(node).or_insert_with(|| {
            new = true;
            self.entries.insert(Entry {
                node,
                table_symbol: TableSymbol::Op(Op::UNKNOWN),
                state: State::ANY,
                root: false,
                down: SmallVec::new(),
                up: SmallVec::new(),
                reported: 0,
                passed: 0,
            })
        });
        (entry, new)
    }

    /// The entry of `top`, after labelling whatever below it has no label.
    fn label<T: Tree<Node = N>>(&mut self, matcher: &Matcher, tree: &T, top: N) -> u32 {
        let (first, new) = self.entry(top);
        let mut stack = SmallVec::<[_; 8]>::new();
        if new {
            stack.push((first, tree.children(top)));
        }
        while let Some((entry, children)) = stack.last_mut() {
            let entry = *entry;
            if let Some(node) = children.next() {
                let (child, new) = self.entry(node);
                self.link(entry, child);
                if new {
                    stack.push((child, tree.children(node)));
                }
            } else {
                stack.pop();
                self.read_head(matcher, tree, entry);
                self.restate(matcher, entry);
                self.note(entry);
            }
        }
        first
    }

    /// Notes what stands at `entry`, whose children must be linked.
    fn read_head<T: Tree<Node = N>>(&mut self, matcher: &Matcher, tree: &T, entry: u32) {
        let Entry { node, down, table_symbol, .. } = &mut self.entries[entry];
        *table_symbol =
            self.buffers
                .heads
                .applied_symbol(matcher, tree.signature(), tree.head(*node), || down.len());
    }

    /// Takes one bottom-up step at `entry`, and tells whether its state changed.
    fn restate(&mut self, matcher: &Matcher, entry: u32) -> bool {
        let Buffers { cache, children, .. } = &mut self.buffers;
        if cache.is_full() {
            matcher.tables.trim(cache, self.index.values().map(|&entry| self.entries[entry].state));
        }
        children.clear();
        children.extend(
            self.entries[entry].down.iter().map(|&edge| self.entries[self.edges[edge].child].state),
        );
        let state = matcher.tables.apply(cache, self.entries[entry].table_symbol, children);
        std::mem::replace(&mut self.entries[entry].state, state) != state
    }

    fn link(&mut self, parent: u32, child: u32) {
        let edge =
            self.edges.insert(Edge { parent, child, place: self.entries[child].up.len() as u32 });
        self.entries[parent].down.push(edge);
        self.entries[child].up.push(edge);
    }

    /// Removes `edges`, and whatever can then no longer be reached.
    fn unlink(&mut self, mut edges: Vec<u32>) {
        while let Some(edge) = edges.pop() {
            let Edge { child, place, .. } = self.edges[edge];
            self.edges.release(edge);
            let up = &mut self.entries[child].up;
            up.swap_remove(place as usize);
            if let Some(&moved) = up.get(place as usize) {
                self.edges[moved].place = place;
            }
            edges.extend(self.forget_if_unreached(child));
        }
    }

    /// Forgets `entry` if it is no root and has no parent, and returns the edges that must go with it.
    fn forget_if_unreached(&mut self, entry: u32) -> SmallVec<[u32; 2]> {
        if self.is_live(entry) {
            return SmallVec::new();
        }
        self.index.remove(&self.entries[entry].node);
        self.entries.release(entry);
        std::mem::take(&mut self.entries[entry].down)
    }

    /// Reports the nodes within reach above the changed ones whose candidates have checks: those may
    /// turn out differently though no state has changed. Each entry is queued with its distance.
    fn note_checked_ancestors(&mut self, matcher: &Matcher, mut queue: VecDeque<(u32, usize)>) {
        while let Some((entry, distance)) = queue.pop_front() {
            if self.entries[entry].passed == self.call {
                continue;
            }
            self.entries[entry].passed = self.call;
            let output = matcher.tables.output(&mut self.buffers.cache, self.entries[entry].state);
            let mut candidates = output.iter().map(|&id| &matcher.candidates[id]);
            if candidates.any(|candidate| !candidate.plain || self.guarded.contains(&candidate.id))
            {
                self.note(entry);
            }
            if distance < self.reach {
                queue.extend(
                    self.entries[entry]
                        .up
                        .iter()
                        .map(|&edge| (self.edges[edge].parent, distance + 1)),
                );
            }
        }
    }
}
