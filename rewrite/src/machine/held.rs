//! Terms that the caller holds, which outlive any change to the rules.
//!
//! Invariant: a held term is either in a slot of the roots, or parked in a graph off the heap.

use std::sync::{Arc, Mutex, PoisonError};

use hashbrown::HashMap;
use sapwood_matcher::{Head, Tree};

use super::Machine;
use super::roots::{Graph, Handle, Holding, Node, Place, Roots};
use crate::code::Ref;
use crate::compile::Context;

impl Machine {
    /// Takes the held terms off the heap, as their states are about to lose their meaning.
    pub(super) fn park(&mut self, context: Context<'_>) {
        let held: Vec<_> = self
            .roots
            .slots
            .iter()
            .filter_map(|(term, holding)| Some((*term, holding.upgrade()?)))
            .collect();
        let store = self.store(context);
        let mut graph = Graph::default();
        let mut numbers = HashMap::new();
        let mut order: Vec<Ref> = Vec::new();
        let mut number = |term: Ref, order: &mut Vec<Ref>| {
            *numbers.entry(term).or_insert_with(|| {
                order.push(term);
                order.len() as u32 - 1
            })
        };
        let nodes: Vec<u32> = held.iter().map(|(term, _)| number(*term, &mut order)).collect();
        while let Some(&term) = order.get(graph.nodes.len()) {
            let view = store.term(term);
            let node = match view.head(view.root()) {
                Head::Symbol(symbol) => Node::Symbol(symbol),
                Head::Str(text) => Node::Str(text.into()),
                _ => Node::Int(view.to_int().unwrap_or_default()),
            };
            graph.nodes.push((node, graph.children.len() as u32));
            graph
                .children
                .extend(store.fields(term).iter().map(|&child| number(child, &mut order)));
        }
        let graph = Arc::new(graph);
        for ((_, holding), node) in held.iter().zip(nodes) {
            *holding.place.lock().unwrap_or_else(PoisonError::into_inner) =
                Place::Parked(graph.clone(), node);
        }
        self.roots = Roots::default();
    }

    pub fn hold(&mut self, term: Ref) -> Handle {
        let holding = Arc::new(Holding { owner: self.id.get(), place: Mutex::new(Place::Slot(0)) });
        self.roots.hold(term, &holding);
        Handle(holding)
    }
}
