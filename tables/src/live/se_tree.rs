//! SE-trees (§3.1): families of sets that share their common elements along tree paths.
//!
//! "SE" is the paper's "set encoding". Each node carries some elements, its *labels*, and stands
//! for the set of all labels on its path from the root. The *top element*, which every set holds,
//! is not stored. One arena holds many trees, whose elements must be disjoint.
//!
//! Invariant: no two nodes of a tree stand for the same set.
//!
//! Below, each node shows its labels and then its set. A *gap* is a node whose set is no longer in
//! the family, and which stays only for the sake of the nodes below it.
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

/// The id of a set in the family (the paper's *primary set*). It stays the same while `replace`
/// makes the set grow.
pub(super) type Set = u32;

/// The id of something that sets hold. The caller chooses these ids.
pub(super) type Element = u32;

/// A node of an SE-tree. Each of its links is `NONE` where there is nothing to link to.
#[derive(Clone, Debug, Default)]
struct SeNode {
    parent: u32,
    first_child: u32,
    next_sibling: u32,
    previous_sibling: u32,
    /// The oldest label, which the paper calls the *head* of the label list.
    first_label: u32,
    last_label: u32,
    /// The set that the node stands for, or `NONE` in a gap.
    set: Set,
    /// The paper's `Q_ancestor`: the nearest node, this one included, with a selected label.
    nearest_selected: u32,
}

/// One element on one node: a link in the node's label list and in the element's index.
#[derive(Clone, Debug, Default)]
struct Label {
    element: Element,
    node: u32,
    /// The next younger label of the same node.
    next: u32,
    index_next: u32,
    index_previous: u32,
}

/// What is known of one element: the paper's `U_record`.
#[derive(Clone, Debug)]
struct ElementRecord {
    /// The first label of its index.
    index: u32,
    /// Whether [`SeTree::query`] reports it, that is, whether it is in the *secondary set* Q.
    selected: bool,
}

impl Default for ElementRecord {
    fn default() -> Self {
        ElementRecord { index: NONE, selected: false }
    }
}

/// A node that a deletion has taken out of its tree, and the parent to hang it from again.
#[derive(Clone, Debug)]
struct Detached {
    node: u32,
    parent: u32,
}

/// The work lists of [`SeTree::delete`]. They are empty between calls, and kept for their memory.
#[derive(Clone, Debug, Default)]
struct DeletionBuffers {
    detached: Vec<Detached>,
    /// Nodes whose parent or labels changed, or that lost a child.
    touched: Vec<u32>,
}

/// An arena of SE-trees.
#[derive(Clone, Debug, Default)]
pub(super) struct SeTree {
    nodes: Slab<SeNode>,
    labels: Slab<Label>,
    records: Vec<ElementRecord>,
    /// The node of each set.
    sets: Slab<u32>,
    deletion: DeletionBuffers,
}

impl SeTree {
    /// Starts a tree whose one set holds only the top element.
    pub fn create(&mut self) -> Set {
        let node = self.new_node();
        self.new_set(node)
    }

    /// Frees a tree that has no set left but its root.
    pub fn destroy(&mut self, root: Set) {
        debug_assert_eq!(self.nodes[self.sets[root]].first_child, NONE);
        self.nodes.release(self.sets[root]);
        self.sets.release(root);
    }

    /// Adds the set `set ∪ {element}` to the family, and returns it.
    pub fn add(&mut self, set: Set, element: Element) -> Set {
        let leaf = self.new_leaf(self.sets[set], element);
        self.new_set(leaf)
    }

    /// Turns `set` into `set ∪ {element}`. An inner node is left behind as a gap.
    pub fn replace(&mut self, set: Set, element: Element) {
        let node = self.sets[set];
        if self.nodes[node].first_child == NONE {
            self.push_label(node, element);
        } else {
            let leaf = self.new_leaf(node, element);
            self.nodes[node].set = NONE;
            self.nodes[leaf].set = set;
            self.sets[set] = leaf;
        }
    }

    /// Adds `element` to `set` and to every set below it, which leaves no gap (§4).
    pub fn replace_subtree(&mut self, set: Set, element: Element) {
        self.push_label(self.sets[set], element);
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
        if parent == NONE { None } else { present(self.nodes[parent].set) }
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
                node = self.next_in_preorder(node, top);
            }
        }
    }

    /// The selected elements of `set`, skipping the nodes that have none.
    pub fn query(&self, set: Set) -> impl Iterator<Item = Element> {
        let first = self.nodes[self.sets[set]].nearest_selected;
        linked_list(first, |node| self.selected_above(node))
            .flat_map(|node| self.elements_at(node))
            .filter(|&element| self.records[element as usize].selected)
    }

    /// All elements of `set`.
    pub fn members(&self, set: Set) -> impl Iterator<Item = Element> {
        linked_list(self.sets[set], |node| self.nodes[node].parent)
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
            self.update_selected(self.labels[label].node);
            label = self.labels[label].index_next;
        }
    }

    /// The number of sets in all trees.
    pub fn sets(&self) -> usize {
        self.sets.len()
    }

    /// One more than the greatest set id.
    pub fn bound(&self) -> usize {
        self.sets.bound()
    }

    /// The number of gaps in all trees.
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
        self.nodes.insert(SeNode {
            parent: NONE,
            first_child: NONE,
            next_sibling: NONE,
            previous_sibling: NONE,
            first_label: NONE,
            last_label: NONE,
            set: NONE,
            nearest_selected: NONE,
        })
    }

    fn new_set(&mut self, node: u32) -> Set {
        let set = self.sets.insert(node);
        self.nodes[node].set = set;
        set
    }

    /// Adds a leaf under `parent` with the label `element`, which must be new and so not yet
    /// selected.
    fn new_leaf(&mut self, parent: u32, element: Element) -> u32 {
        let leaf = self.new_node();
        self.link(leaf, parent);
        self.nodes[leaf].nearest_selected = self.nodes[parent].nearest_selected;
        self.push_label(leaf, element);
        leaf
    }

    /// Makes `element` the youngest label of `node`, and puts that label first in the element's
    /// index.
    fn push_label(&mut self, node: u32, element: Element) {
        let record = entry(&mut self.records, element);
        let index_next = record.index;
        let label = Label { element, node, next: NONE, index_next, index_previous: NONE };
        let label = self.labels.insert(label);
        record.index = label;
        if index_next != NONE {
            self.labels[index_next].index_previous = label;
        }
        match std::mem::replace(&mut self.nodes[node].last_label, label) {
            NONE => self.nodes[node].first_label = label,
            last => self.labels[last].next = label,
        }
    }

    /// Makes `node`, which has no parent, the first child of `parent`.
    fn link(&mut self, node: u32, parent: u32) {
        let next = std::mem::replace(&mut self.nodes[parent].first_child, node);
        if next != NONE {
            self.nodes[next].previous_sibling = node;
        }
        let linked = &mut self.nodes[node];
        linked.parent = parent;
        linked.next_sibling = next;
        linked.previous_sibling = NONE;
    }

    /// Takes `node`, with all that is below it, away from its parent.
    fn unlink(&mut self, node: u32) {
        let SeNode { parent, next_sibling: next, previous_sibling: previous, .. } =
            self.nodes[node];
        match previous {
            NONE => self.nodes[parent].first_child = next,
            _ => self.nodes[previous].next_sibling = next,
        }
        if next != NONE {
            self.nodes[next].previous_sibling = previous;
        }
        self.nodes[node].parent = NONE;
    }

    /// The node after `node` in a preorder walk of the subtree at `top`, or `NONE` at the end.
    #[inline]
    fn next_in_preorder(&self, node: u32, top: u32) -> u32 {
        match self.nodes[node].first_child {
            NONE => self.next_after_subtree(node, top),
            child => child,
        }
    }

    /// As [`SeTree::next_in_preorder`], but skips the nodes below `node`.
    #[inline]
    fn next_after_subtree(&self, mut node: u32, top: u32) -> u32 {
        while node != top {
            if self.nodes[node].next_sibling != NONE {
                return self.nodes[node].next_sibling;
            }
            node = self.nodes[node].parent;
        }
        NONE
    }

    /// The index of `element`: all its labels.
    fn labels_of(&self, element: Element) -> impl Iterator<Item = u32> {
        let first = self.records.get(element as usize).map_or(NONE, |record| record.index);
        linked_list(first, |label| self.labels[label].index_next)
    }

    /// The elements that label `node`, oldest first.
    fn elements_at(&self, node: u32) -> impl Iterator<Item = Element> {
        linked_list(self.nodes[node].first_label, |label| self.labels[label].next)
            .map(|label| self.labels[label].element)
    }

    /// The nearest proper ancestor of `node` with a selected label, or `NONE`.
    fn selected_above(&self, node: u32) -> u32 {
        match self.nodes[node].parent {
            NONE => NONE,
            parent => self.nodes[parent].nearest_selected,
        }
    }

    /// Recomputes `nearest_selected` at `top`, and below it as far as the change reaches.
    fn update_selected(&mut self, top: u32) {
        let mut node = top;
        while node != NONE {
            let has_selected_label =
                self.elements_at(node).any(|element| self.records[element as usize].selected);
            let nearest = if has_selected_label { node } else { self.selected_above(node) };
            let old = std::mem::replace(&mut self.nodes[node].nearest_selected, nearest);
            // The nodes below inherit from this one, so they change only if it has.
            node = if old == nearest {
                self.next_after_subtree(node, top)
            } else {
                self.next_in_preorder(node, top)
            };
        }
    }
}

/// The ids of a linked list.
fn linked_list(first: u32, next: impl Fn(u32) -> u32) -> impl Iterator<Item = u32> {
    std::iter::successors(present(first), move |&id| present(next(id)))
}
