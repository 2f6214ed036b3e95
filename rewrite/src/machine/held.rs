//! Terms that the caller holds, which outlive any change to the rules.
//!
//! An edit changes what states mean. So before it takes effect the held terms are *parked*: copied
//! off the heap, without their states. Each is read in again when it is next used.
//!
//! Invariant: a held term is either in a slot of the roots, or parked in a graph.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use hashbrown::HashMap;
use sapwood_matcher::{Float, Head, Int, Signature, Symbol, Tree};

use crate::code::Ref;
use crate::view::{Normal, Store};

/// A term that a [`Rewriter`](crate::Rewriter) keeps for as long as the handle or a clone lives.
///
/// It stays valid when the rules change, and is brought to its new normal form when next used.
#[derive(Clone, Debug)]
pub struct Handle(Arc<Holding>);

/// What the clones of a handle share.
#[derive(Debug)]
struct Holding {
    /// The machine whose symbols the term has.
    owner: u64,
    location: Mutex<Location>,
}

/// Where a held term is.
#[derive(Clone, Debug)]
pub(crate) enum Location {
    /// It is on the heap, and this slot of the roots refers to it.
    Slot(usize),
    /// It was taken off the heap at an edit, and is a node of this graph.
    Parked { graph: Arc<ParkedGraph>, node: u32 },
}

impl Handle {
    /// A handle for the machine `owner`, which must give it a slot at once.
    pub(super) fn new(owner: u64) -> Self {
        Handle(Arc::new(Holding { owner, location: Mutex::new(Location::Slot(0)) }))
    }

    pub(crate) fn owner(&self) -> u64 {
        self.0.owner
    }

    pub(crate) fn location(&self) -> Location {
        self.lock().clone()
    }

    pub(super) fn move_to(&self, location: Location) {
        *self.lock() = location;
    }

    fn lock(&self) -> MutexGuard<'_, Location> {
        self.0.location.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn downgrade(&self) -> WeakHandle {
        WeakHandle(Arc::downgrade(&self.0))
    }
}

/// Refers to a handle without keeping its term alive.
#[derive(Debug, Default)]
pub(super) struct WeakHandle(Weak<Holding>);

impl WeakHandle {
    pub fn upgrade(&self) -> Option<Handle> {
        self.0.upgrade().map(Handle)
    }

    /// Whether the handle and all its clones are gone.
    pub fn is_dropped(&self) -> bool {
        self.0.strong_count() == 0
    }
}

/// Terms off the heap, with their sharing and without their states.
#[derive(Debug, Default)]
pub(crate) struct ParkedGraph {
    nodes: Vec<ParkedNode>,
    /// The children of all nodes, as indices of nodes.
    children: Vec<u32>,
}

#[derive(Debug)]
struct ParkedNode {
    head: ParkedHead,
    /// Where its children start in the graph's list.
    first_child: u32,
    arity: u32,
}

#[derive(Debug)]
enum ParkedHead {
    Symbol(Symbol),
    Int(Int),
    Float(Float),
    Str(Box<str>),
}

impl ParkedHead {
    fn of(term: &Normal<'_>) -> Self {
        match term.head(term.root()) {
            Head::Symbol(symbol) => ParkedHead::Symbol(symbol),
            Head::Float(value) => ParkedHead::Float(value),
            Head::Str(text) => ParkedHead::Str(text.into()),
            _ => ParkedHead::Int(term.to_int().unwrap_or_default()),
        }
    }
}

/// Numbers terms in the order in which they are first met.
#[derive(Default)]
struct TermNumbers {
    terms: Vec<Ref>,
    numbers: HashMap<Ref, u32>,
}

impl TermNumbers {
    fn number(&mut self, term: Ref) -> u32 {
        *self.numbers.entry(term).or_insert_with(|| {
            self.terms.push(term);
            self.terms.len() as u32 - 1
        })
    }
}

/// Copies the held terms into one graph, and points their handles there.
pub(super) fn park(store: Store<'_>, held: Vec<(Ref, Handle)>) {
    let mut numbers = TermNumbers::default();
    let roots: Vec<u32> = held.iter().map(|&(term, _)| numbers.number(term)).collect();
    let mut graph = ParkedGraph::default();
    // The walk is breadth first: its queue is the terms that have a number and no node yet.
    while let Some(&term) = numbers.terms.get(graph.nodes.len()) {
        let head = ParkedHead::of(&store.term(term));
        let (first_child, arity) = (graph.children.len() as u32, store.arity(term) as u32);
        graph.nodes.push(ParkedNode { head, first_child, arity });
        for child in store.arguments(term) {
            graph.children.push(numbers.number(child));
        }
    }
    let graph = Arc::new(graph);
    for ((_, handle), node) in held.iter().zip(roots) {
        handle.move_to(Location::Parked { graph: graph.clone(), node });
    }
}

impl ParkedGraph {
    /// The graph as a tree that can be read in. `signature` must have the symbols of its machine.
    pub fn as_tree<'a>(&'a self, signature: &'a Signature) -> impl Tree<Node = u32> {
        ParkedTree { graph: self, signature }
    }
}

struct ParkedTree<'a> {
    graph: &'a ParkedGraph,
    signature: &'a Signature,
}

impl Tree for ParkedTree<'_> {
    type Node = u32;

    fn signature(&self) -> &Signature {
        self.signature
    }

    fn head(&self, node: u32) -> Head<'_> {
        match &self.graph.nodes[node as usize].head {
            ParkedHead::Symbol(symbol) => Head::Symbol(*symbol),
            ParkedHead::Int(value) => Head::BigInt(value),
            ParkedHead::Float(value) => Head::Float(*value),
            ParkedHead::Str(text) => Head::Str(text),
        }
    }

    fn arity(&self, node: u32) -> usize {
        self.graph.nodes[node as usize].arity as usize
    }

    fn child(&self, node: u32, index: usize) -> u32 {
        self.graph.children[self.graph.nodes[node as usize].first_child as usize + index]
    }

    fn identity(&self, node: u32) -> Option<usize> {
        Some(node as usize)
    }
}
