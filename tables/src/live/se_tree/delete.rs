//! Deleting an element from an SE-tree (§6).
//!
//! A node that loses its first label is detached, and hung from its parent again as a word goes
//! into a trie. Deleting `a` from this tree takes two such steps:
//!
//! ```text
//! S               T has no label left, so it is    U meets the sibling that starts
//! ├ a: T          merged into S, and its child     with b. No label is left over,
//! │ └ b: U        U is detached in turn            so U is merged into V
//! └ b: V
//!                 S          b: U                  S
//!                 └ b: V                           └ b: V
//! ```
//!
//! Invariant: labels grow younger down every path and siblings differ in their first label. The
//! tree is thus a compressed trie of its sets, and two sets that become equal meet at one node.
//! Only `add` and `replace` keep this; `replace_subtree` and `adopt` do not.

use sapwood_base::slab::{NONE, present};

use super::{Detached, Element, Label, SeNode, SeTree, Set};

impl SeTree {
    /// Takes `element` out of every set. Where a set that held it becomes equal to another,
    /// `merged(gone, kept)` is called; the set that did not hold it is always the one kept.
    pub fn delete(&mut self, element: Element, mut merged: impl FnMut(Set, Set)) {
        let Some(record) = self.records.get_mut(element as usize) else { return };
        record.selected = false;
        // A node that loses its first label may come to start as a sibling does, so it is detached.
        while let Some(label) = present(self.records[element as usize].index) {
            let node = self.labels[label].node;
            let SeNode { first_label, parent, .. } = self.nodes[node];
            self.remove_label(label);
            self.deletion.touched.push(node);
            if first_label == label {
                self.detach(node, parent);
                self.deletion.touched.push(parent);
            }
        }
        while let Some(Detached { node, parent }) = self.deletion.detached.pop() {
            self.make_child(node, parent, &mut merged);
        }
        // Closing a gap touches its child, so the list grows while it is read.
        let mut at = 0;
        while let Some(&node) = self.deletion.touched.get(at) {
            self.close_gap(node);
            at += 1;
        }
        while let Some(node) = self.deletion.touched.pop() {
            // A node with no parent is a root, which has no labels, or has been freed.
            if self.nodes[node].parent != NONE {
                self.update_selected(node);
            }
        }
    }

    /// Takes `node` out of the tree, for [`SeTree::make_child`] to hang from `new_parent`.
    fn detach(&mut self, node: u32, new_parent: u32) {
        self.unlink(node);
        self.deletion.detached.push(Detached { node, parent: new_parent });
    }

    /// The paper's `make_child`: hangs a detached node from `parent`. While a child of `parent`
    /// starts with the same label, the node gives up the labels that they share and moves further
    /// down.
    fn make_child(&mut self, node: u32, mut parent: u32, merged: &mut impl FnMut(Set, Set)) {
        while self.nodes[node].first_label != NONE {
            let head = self.labels[self.nodes[node].first_label].element;
            let Some(sibling) = self.child_with_head(parent, head) else {
                self.link(node, parent);
                self.deletion.touched.push(node);
                return;
            };
            parent = self.strip_common_prefix(node, sibling);
        }
        // With no label left, the node stands for its parent's set.
        match (self.nodes[node].set, self.nodes[parent].set) {
            // The node is a gap, so there is no set to move.
            (NONE, _) => {}
            // The parent is a gap, and the set fills it.
            (set, NONE) => {
                self.nodes[parent].set = set;
                self.sets[set] = parent;
            }
            (gone, kept) => {
                merged(gone, kept);
                self.sets.release(gone);
            }
        }
        while let Some(child) = present(self.nodes[node].first_child) {
            self.detach(child, parent);
        }
        self.deletion.touched.push(parent);
        self.nodes.release(node);
    }

    /// The child of `parent` whose first label is `head`.
    ///
    /// The children and the head's index are searched in step, so this costs the shorter of the
    /// two, and insertion has no hash table to maintain.
    fn child_with_head(&self, parent: u32, head: Element) -> Option<u32> {
        let mut child = self.nodes[parent].first_child;
        for label in self.labels_of(head) {
            let node = self.labels[label].node;
            if self.nodes[node].parent == parent && self.nodes[node].first_label == label {
                return Some(node);
            }
            if child == NONE {
                break;
            }
            if self.labels[self.nodes[child].first_label].element == head {
                return Some(child);
            }
            child = self.nodes[child].next_sibling;
        }
        None
    }

    /// Drops from `node` the labels that it shares with `sibling`, and returns the node that
    /// stands for them: `sibling`, or a new gap above it.
    fn strip_common_prefix(&mut self, node: u32, sibling: u32) -> u32 {
        // These are the sibling's last label that is shared, and its first that is not.
        let mut last_shared = NONE;
        let mut rest = self.nodes[sibling].first_label;
        while let Some(label) = present(self.nodes[node].first_label)
            && rest != NONE
            && self.labels[label].element == self.labels[rest].element
        {
            self.remove_label(label);
            last_shared = rest;
            rest = self.labels[rest].next;
        }
        if rest == NONE {
            return sibling;
        }
        // Only some of the sibling's labels are shared. Those move up into a gap.
        let SeNode { parent, first_label, .. } = self.nodes[sibling];
        let gap = self.new_node();
        self.unlink(sibling);
        self.link(gap, parent);
        self.link(sibling, gap);
        self.nodes[sibling].first_label = rest;
        self.labels[last_shared].next = NONE;
        self.move_labels(first_label, gap);
        self.nodes[gap].first_label = first_label;
        self.nodes[gap].last_label = last_shared;
        self.deletion.touched.extend([gap, sibling]);
        gap
    }

    /// Fuses a gap with its only child, so that gaps stay fewer than sets (Lemma 1). Any other
    /// node is left as it is.
    fn close_gap(&mut self, gap: u32) {
        let SeNode { parent, first_child: child, set, first_label, last_label, .. } =
            self.nodes[gap];
        if parent == NONE || set != NONE || self.nodes[child].next_sibling != NONE {
            return;
        }
        // The gap's labels are the older ones, so they go in front of the child's.
        self.move_labels(first_label, child);
        self.labels[last_label].next = self.nodes[child].first_label;
        self.nodes[child].first_label = first_label;
        self.unlink(child);
        self.unlink(gap);
        self.link(child, parent);
        self.nodes.release(gap);
        self.deletion.touched.push(child);
    }

    /// Makes `label` and those after it name `node`. The caller links them into that node's list.
    fn move_labels(&mut self, mut label: u32, node: u32) {
        while label != NONE {
            self.labels[label].node = node;
            label = self.labels[label].next;
        }
    }

    /// Takes a label out of its element's index and its node's list, and frees it.
    fn remove_label(&mut self, label: u32) {
        let Label { element, node, next, index_next, index_previous } = self.labels[label];
        match index_previous {
            NONE => self.records[element as usize].index = index_next,
            _ => self.labels[index_previous].index_next = index_next,
        }
        if index_next != NONE {
            self.labels[index_next].index_previous = index_previous;
        }
        // A node's list has no backward links, so the label before this one is searched for.
        let mut before = NONE;
        let mut at = self.nodes[node].first_label;
        while at != label {
            before = at;
            at = self.labels[at].next;
        }
        match before {
            NONE => self.nodes[node].first_label = next,
            _ => self.labels[before].next = next,
        }
        if next == NONE {
            self.nodes[node].last_label = before;
        }
        self.labels.release(label);
    }
}
