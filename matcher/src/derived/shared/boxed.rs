//! A tree of boxes, taken apart so that rules can share its subtrees, and put together again.
//!
//! Invariant: every node that is stored has only placeholders in its boxes. So nothing that is done
//! to one, a copy or a drop included, depends on the depth of the tree.

use super::part::{Kind, Part};
use super::reflection::{Construct, Field};
use super::store::{Placeholder, Store};
use super::target::{Vec, vec};

/// A tree of boxes while rules work on it. It is a `Tree` and a `Build`.
///
/// `Pass::simplify` makes one for you. Make it yourself to apply single matches.
#[derive(Clone, Debug)]
pub struct Boxed<E> {
    pub(super) store: Store<E>,
    root: usize,
}

impl<E: Construct + Clone> Boxed<E> {
    /// Takes `tree` apart. No subtree is copied.
    pub fn new(tree: E) -> Self {
        const { assert!(E::HAS_POINTERS, "an enum with `#[tree(index = ...)]` is kept in a `Graph`") };
        let placeholder = first_leaf(&tree).clone();
        let mut store = Store::new(Vec::from([tree]));
        let mut children = Vec::new();
        // The nodes are numbered breadth first, and each is emptied in its turn.
        while store.first_link.len() < store.nodes.len() {
            let count = store.nodes.len();
            let node = &mut store.nodes[store.first_link.len()];
            let links = &mut store.links;
            let first = links.len();
            links.resize(first + node.arity(), 0);
            node.each_box(|place, child| {
                links[first + place] = count + children.len();
                children.push(core::mem::replace(child, placeholder.clone()));
            });
            store.first_link.push(first);
            store.nodes.append(&mut children);
        }
        store.placeholder = Some(Placeholder { leaf: placeholder, copy: E::clone });
        Boxed { store, root: 0 }
    }

    /// The root.
    pub fn root(&self) -> Part<E::Index> {
        Part::new(Kind::Node(self.root))
    }

    /// Puts `new` wherever `old` stands in the tree. Returns `false`, and changes nothing, if either
    /// is a payload or a literal for which no variant stands.
    ///
    /// This changes the nodes above `old`, so a `Pass` that has seen them must be reset.
    pub fn replace(&mut self, old: Part<E::Index>, new: Part<E::Index>) -> bool {
        let (Some(old), Some(new)) = (old.position(), self.store.as_node(new)) else {
            return false;
        };
        if old == self.root {
            self.root = new;
            return true;
        }
        // The walk stops at `old` and never enters `new`, which may well have `old` below it.
        let mut seen = vec![false; self.store.nodes.len()];
        let mut pending = Vec::from([self.root]);
        while let Some(node) = pending.pop() {
            for link in self.links_of(node).collect::<Vec<_>>() {
                let child = self.store.links[link];
                if child == old {
                    self.store.links[link] = new;
                } else if child != new && !core::mem::replace(&mut seen[child], true) {
                    pending.push(child);
                }
            }
        }
        true
    }

    /// A copy of the subtree at `part`, if that is a value of the enum.
    pub fn subtree(&self, part: Part<E::Index>) -> Option<E> {
        let Store { nodes, first_link, links, .. } = &self.store;
        let root = part.position()?;
        Some(assemble(root, first_link, links, |node| nodes[node].clone()))
    }

    /// The value of an opaque field, if `part` is one and has this type.
    pub fn opaque<O: 'static>(&self, part: Part<E::Index>) -> Option<&O> {
        self.store.opaque(part)
    }

    /// Puts the tree together. A subtree is moved to its last use, and copied for any other.
    pub fn into_tree(self) -> E {
        let mut uses = vec![0usize; self.store.nodes.len()];
        let mut pending = Vec::from([self.root]);
        while let Some(node) = pending.pop() {
            uses[node] += 1;
            pending.extend(self.links_of(node).map(|link| self.store.links[link]));
        }
        let Store { nodes, first_link, links, .. } = self.store;
        let mut nodes: Vec<Option<E>> = nodes.into_iter().map(Some).collect();
        assemble(self.root, &first_link, &links, |node| {
            uses[node] -= 1;
            let taken = if uses[node] == 0 { nodes[node].take() } else { nodes[node].clone() };
            taken.expect("every use was counted")
        })
    }

    /// Where the children of a node are in `links`.
    fn links_of(&self, node: usize) -> impl Iterator<Item = usize> + '_ {
        let value = &self.store.nodes[node];
        let first = self.store.first_link[node];
        let is_child = move |&place: &usize| matches!(value.field(place), Field::Pointer(_));
        (0..value.arity()).filter(is_child).map(move |place| first + place)
    }
}

fn first_leaf<E: Construct>(mut node: &E) -> &E {
    loop {
        let child = (0..node.arity()).find_map(|place| match node.field(place) {
            Field::Pointer(child) => Some(child),
            _ => None,
        });
        match child {
            Some(child) => node = child,
            None => return node,
        }
    }
}

/// Fills the boxes from the root down. `take` gives the node at a position, with placeholders.
fn assemble<E: Construct>(
    root: usize,
    first_link: &[usize],
    links: &[usize],
    mut take: impl FnMut(usize) -> E,
) -> E {
    let mut tree = take(root);
    let mut pending = Vec::from([(&mut tree, root)]);
    while let Some((value, node)) = pending.pop() {
        value.each_box(|place, slot| {
            let child = links[first_link[node] + place];
            *slot = take(child);
            pending.push((slot, child));
        });
    }
    tree
}

/// A tree of boxes that is on loan. It is put back when this is dropped, also in a panic.
pub(super) struct Loan<'t, E: Construct + Clone> {
    owner: &'t mut E,
    tree: Option<Boxed<E>>,
}

impl<'t, E: Construct + Clone> Loan<'t, E> {
    pub fn new(owner: &'t mut E) -> Self {
        let leaf = first_leaf(owner).clone();
        let tree = Some(Boxed::new(core::mem::replace(owner, leaf)));
        Loan { owner, tree }
    }

    pub fn tree(&mut self) -> &mut Boxed<E> {
        self.tree.as_mut().expect("only the drop takes the tree")
    }
}

impl<E: Construct + Clone> Drop for Loan<'_, E> {
    fn drop(&mut self) {
        if let Some(tree) = self.tree.take() {
            *self.owner = tree.into_tree();
        }
    }
}
