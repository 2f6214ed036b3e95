//! SE-trees (§3.1): families of sets that share their common elements along tree paths.
//!
//! A node stands for the labels on its path from the root. Invariant: no two nodes stand for the
//! same set. One arena holds many trees, whose elements must be disjoint; the top element is implicit.
//!
//! Below, each node shows its labels and then its set. A *gap* is a node whose set has moved on.
//!
//! ```text
//! S = create()    T = add(S, a)    U = add(T, b)    replace(T, c)
//!
//! S               S                S                S                S = {}
//!                 └ a: T           └ a: T           └ a: gap
//!                                    └ b: U           ├ b: U         U = {a, b}
//!                                                     └ c: T         T = {a, c}
//! ```
//!
//! Each step adds one label, however large the sets are. The sets that hold `a` are those at or
//! below a node labelled `a`, and the element's *index* lists those nodes.

mod delete;

use sapwood_base::slab::{NONE, Slab, entry, present};

/// A member of the primary family. It keeps its id while `replace` makes it grow.
pub(super) type Set = u32;
pub(super) type Element = u32;

#[derive(Clone, Debug, Default)]
struct Node {
    parent: u32,
    child: u32,
    next: u32,
    previous: u32,
    /// The label list, oldest first.
    first: u32,
    last: u32,
    /// `NONE` in a gap.
    set: Set,
    /// The paper's `Q_ancestor`: the nearest node, this one included, with a selected label.
    selected: u32,
}

/// One element on one node: a link in the node's label list and in the element's index.
#[derive(Clone, Debug, Default)]
struct Label {
    element: Element,
    node: u32,
    next: u32,
    index_next: u32,
    index_previous: u32,
}

#[derive(Clone, Debug)]
struct Record {
    index: u32,
    selected: bool,
}

impl Default for Record {
    fn default() -> Self {
        Record { index: NONE, selected: false }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct SeTree {
    nodes: Slab<Node>,
    labels: Slab<Label>,
    records: Vec<Record>,
    /// The node of each set.
    sets: Slab<u32>,
    work: delete::Work,
}

impl SeTree {
    /// Starts a tree whose one set holds only the top element.
    pub fn create(&mut self) -> Set {
        let node = self.new_node();
        self.new_set(node)
    }

    /// Ends a tree that is back to its one set.
    pub fn destroy(&mut self, root: Set) {
        debug_assert_eq!(self.nodes[self.sets[root]].child, NONE);
        self.nodes.release(self.sets[root]);
        self.sets.release(root);
    }

    /// Adds the set `set ∪ {z}`.
    pub fn add(&mut self, set: Set, z: Element) -> Set {
        let leaf = self.sprout(self.sets[set], z);
        self.new_set(leaf)
    }

    /// Turns `set` into `set ∪ {z}`. An inner node is left behind as a gap.
    pub fn replace(&mut self, set: Set, z: Element) {
        let node = self.sets[set];
        if self.nodes[node].child == NONE {
            self.label(node, z);
        } else {
            let leaf = self.sprout(node, z);
            self.nodes[node].set = NONE;
            self.nodes[leaf].set = set;
            self.sets[set] = leaf;
        }
    }

    /// Adds `z` to `set` and to every set below it, which leaves no gap (§4).
    pub fn replace_subtree(&mut self, set: Set, z: Element) {
        self.label(self.sets[set], z);
    }

    /// Moves `set` and all below it under `parent`, so that they gain its labels (§5).
    pub fn adopt(&mut self, parent: Set, set: Set) {
        let node = self.sets[set];
        self.unlink(node);
        self.link(node, self.sets[parent]);
    }

    /// The set one node up, unless that is a gap or there is none.
    pub fn parent(&self, set: Set) -> Option<Set> {
        let parent = self.nodes[self.sets[set]].parent;
        (parent != NONE).then(|| self.nodes[parent].set).filter(|&set| set != NONE)
    }

    /// Visits the sets that hold `element`.
    pub fn index(&self, element: Element, mut visit: impl FnMut(Set)) {
        for label in self.labels_of(element) {
            let top = self.labels[label].node;
            let mut node = top;
            while node != NONE {
                if self.nodes[node].set != NONE {
                    visit(self.nodes[node].set);
                }
                node = self.successor(node, top, true);
            }
        }
    }

    /// The selected elements of `set`, skipping the nodes that have none.
    pub fn query(&self, set: Set) -> impl Iterator<Item = Element> {
        let first = self.nodes[self.sets[set]].selected;
        chain(first, |node| self.inherited(node))
            .flat_map(|node| self.elements_at(node))
            .filter(|&element| self.records[element as usize].selected)
    }

    /// All elements of `set`.
    pub fn members(&self, set: Set) -> impl Iterator<Item = Element> {
        chain(self.sets[set], |node| self.nodes[node].parent)
            .flat_map(|node| self.elements_at(node))
    }

    /// Puts `element` in the secondary set that `query` reports, or takes it out.
    pub fn select(&mut self, element: Element, selected: bool) {
        let record = entry(&mut self.records, element);
        if std::mem::replace(&mut record.selected, selected) == selected {
            return;
        }
        let mut label = record.index;
        while label != NONE {
            self.refresh(self.labels[label].node);
            label = self.labels[label].index_next;
        }
    }

    pub fn sets(&self) -> usize {
        self.sets.len()
    }

    /// One more than the greatest set id.
    pub fn bound(&self) -> usize {
        self.sets.bound()
    }

    #[cfg(test)]
    pub fn gaps(&self) -> usize {
        self.nodes.len() - self.sets.len()
    }

    /// The number of labels: the paper's *wn*.
    #[cfg(test)]
    pub fn weight(&self) -> usize {
        self.labels.len()
    }

    pub fn bytes(&self) -> usize {
        self.nodes.bytes() + self.labels.bytes() + self.sets.bytes()
    }

    fn new_node(&mut self) -> u32 {
        self.nodes.insert(Node {
            parent: NONE,
            child: NONE,
            next: NONE,
            previous: NONE,
            first: NONE,
            last: NONE,
            set: NONE,
            selected: NONE,
        })
    }

    fn new_set(&mut self, node: u32) -> Set {
        let set = self.sets.insert(node);
        self.nodes[node].set = set;
        set
    }

    /// A new leaf under `parent`, labelled `z`, which is new and so not yet selected.
    fn sprout(&mut self, parent: u32, z: Element) -> u32 {
        let leaf = self.new_node();
        self.link(leaf, parent);
        self.nodes[leaf].selected = self.nodes[parent].selected;
        self.label(leaf, z);
        leaf
    }

    fn label(&mut self, node: u32, element: Element) {
        let record = entry(&mut self.records, element);
        let index_next = record.index;
        let label = Label { element, node, next: NONE, index_next, index_previous: NONE };
        let label = self.labels.insert(label);
        record.index = label;
        if index_next != NONE {
            self.labels[index_next].index_previous = label;
        }
        match std::mem::replace(&mut self.nodes[node].last, label) {
            NONE => self.nodes[node].first = label,
            last => self.labels[last].next = label,
        }
    }

    fn link(&mut self, node: u32, parent: u32) {
        let next = std::mem::replace(&mut self.nodes[parent].child, node);
        if next != NONE {
            self.nodes[next].previous = node;
        }
        let linked = &mut self.nodes[node];
        (linked.parent, linked.next, linked.previous) = (parent, next, NONE);
    }

    fn unlink(&mut self, node: u32) {
        let Node { parent, next, previous, .. } = self.nodes[node];
        match previous {
            NONE => self.nodes[parent].child = next,
            _ => self.nodes[previous].next = next,
        }
        if next != NONE {
            self.nodes[next].previous = previous;
        }
        self.nodes[node].parent = NONE;
    }

    /// The next node in preorder within the subtree at `top`.
    #[inline]
    fn successor(&self, mut node: u32, top: u32, descend: bool) -> u32 {
        if descend && self.nodes[node].child != NONE {
            return self.nodes[node].child;
        }
        while node != top {
            if self.nodes[node].next != NONE {
                return self.nodes[node].next;
            }
            node = self.nodes[node].parent;
        }
        NONE
    }

    fn labels_of(&self, element: Element) -> impl Iterator<Item = u32> {
        let first = self.records.get(element as usize).map_or(NONE, |record| record.index);
        chain(first, |label| self.labels[label].index_next)
    }

    fn elements_at(&self, node: u32) -> impl Iterator<Item = Element> {
        chain(self.nodes[node].first, |label| self.labels[label].next)
            .map(|label| self.labels[label].element)
    }

    fn inherited(&self, node: u32) -> u32 {
        match self.nodes[node].parent {
            NONE => NONE,
            parent => self.nodes[parent].selected,
        }
    }

    /// Mends `selected` at `top`, and below it as far as the change shows.
    fn refresh(&mut self, top: u32) {
        let mut node = top;
        while node != NONE {
            let own = self.elements_at(node).any(|e| self.records[e as usize].selected);
            let nearest = if own { node } else { self.inherited(node) };
            let changed = std::mem::replace(&mut self.nodes[node].selected, nearest) != nearest;
            node = self.successor(node, top, changed);
        }
    }
}

/// The ids of a linked list.
fn chain(first: u32, next: impl Fn(u32) -> u32) -> impl Iterator<Item = u32> {
    std::iter::successors(present(first), move |&id| present(next(id)))
}
