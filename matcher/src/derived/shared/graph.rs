//! An arena of a derived enum.
//!
//! Invariant: a node's index is its position, and rules only ever add nodes at the end.

use core::ops::{Index, IndexMut};

use super::part::{Kind, Part};
use super::reflection::{Construct, Field, Variants};
use super::store::Store;
use super::target::Vec;

/// The nodes of an enum whose children are indices, with any `data` of your own for host functions
/// to read. It is a `Tree`, an `Arena`, and, if the enum derives `Build`, a `Build`.
#[derive(Clone, Debug)]
pub struct Graph<E, D = ()> {
    pub(super) store: Store<E>,
    /// Whatever else belongs with the nodes, such as their types or their counts of uses.
    pub data: D,
}

impl<E: Variants> Graph<E> {
    /// No nodes.
    pub fn new() -> Self {
        Graph::from(Vec::new())
    }
}

impl<E: Variants, D: Default> Default for Graph<E, D> {
    fn default() -> Self {
        Graph::with_data(Vec::new(), D::default())
    }
}

impl<E: Variants> From<Vec<E>> for Graph<E> {
    fn from(nodes: Vec<E>) -> Self {
        Graph::with_data(nodes, ())
    }
}

impl<E: Variants, D> Graph<E, D> {
    /// These nodes, with `data` beside them.
    pub fn with_data(nodes: Vec<E>, data: D) -> Self {
        const { assert!(!E::HAS_POINTERS, "a `Graph` needs an enum with `#[tree(index = ...)]`") };
        Graph { store: Store::new(nodes), data }
    }

    /// Adds a node as it is.
    ///
    /// # Panics
    /// If the type of index cannot name it.
    #[inline]
    pub fn push(&mut self, node: E) -> E::Index {
        let index = Store::<E>::index(self.store.nodes.len());
        self.store.nodes.push(node);
        index
    }

    /// Removes all the nodes, and keeps their memory.
    pub fn clear(&mut self) {
        self.store.nodes.clear();
        self.store.literals.clear();
        self.store.focus = None;
    }

    /// The nodes, by position.
    pub fn nodes(&self) -> &[E] {
        &self.store.nodes
    }

    /// Gives the nodes back.
    pub fn into_nodes(self) -> Vec<E> {
        self.store.nodes
    }

    /// The value of an opaque field, if `part` is one and has this type.
    pub fn opaque<O: 'static>(&self, part: Part<E::Index>) -> Option<&O> {
        self.store.opaque(part)
    }

    /// Every node in order, each after its payloads: what a sweep of the whole graph takes.
    pub fn parts(&self) -> impl Iterator<Item = Part<E::Index>> + '_ {
        self.store.nodes.iter().enumerate().flat_map(|(position, node)| {
            let places = 0..node.arity().min(E::PAYLOAD_PLACES);
            let payloads = places.filter(move |&place| matches!(node.field(place), Field::Leaf(_)));
            let payloads = payloads.map(move |place| Part::new(Kind::Payload { position, place }));
            payloads.chain(Some(Part::new(Kind::Node(position))))
        })
    }

    /// How many states a sweep of the whole graph needs. Payloads have states too.
    pub fn state_count(&self) -> usize {
        self.store.nodes.len() * (1 + E::PAYLOAD_PLACES)
    }

    /// Where a sweep keeps the state of `part`. A new literal has no such place.
    #[inline]
    pub(super) fn state_index(part: Part<E::Index>) -> usize {
        match part.kind() {
            Kind::Node(position) => position * (1 + E::PAYLOAD_PLACES),
            Kind::Payload { position, place } => position * (1 + E::PAYLOAD_PLACES) + 1 + place,
            _ => usize::MAX,
        }
    }
}

impl<E: Construct, D> Graph<E, D> {
    /// The index of `part`. A literal that is in no node yet is added, if a variant stands for it.
    #[inline]
    pub fn index_of(&mut self, part: Part<E::Index>) -> Option<E::Index> {
        E::index(self.store.as_node(part)?)
    }
}

impl<E: Variants, D> Index<E::Index> for Graph<E, D> {
    type Output = E;

    #[inline]
    fn index(&self, index: E::Index) -> &E {
        &self.store.nodes[E::position(index)]
    }
}

impl<E: Variants, D> IndexMut<E::Index> for Graph<E, D> {
    #[inline]
    fn index_mut(&mut self, index: E::Index) -> &mut E {
        &mut self.store.nodes[E::position(index)]
    }
}
