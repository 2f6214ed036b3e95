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

use super::{Element, Label, Node, SeTree, Set};

/// Buffers kept between deletions.
#[derive(Clone, Debug, Default)]
pub(super) struct Work {
    /// Detached nodes, each with the parent to hang it from.
    detached: Vec<(u32, u32)>,
    /// Nodes whose parent or labels changed, or that lost a child.
    touched: Vec<u32>,
}

impl SeTree {
    /// Takes `element` out of every set. Where a set that held it becomes equal to another,
    /// `merged(gone, kept)` is called; the set that did not hold it is always the one kept.
    pub fn delete(&mut self, element: Element, mut merged: impl FnMut(Set, Set)) {
        let Some(record) = self.records.get_mut(element as usize) else { return };
        record.selected = false;
        while let Some(label) = present(self.records[element as usize].index) {
            let node = self.labels[label].node;
            let Node { first, parent, .. } = self.nodes[node];
            self.unlabel(label);
            self.work.touched.push(node);
            if first == label {
                self.detach(node, parent);
                self.work.touched.push(parent);
            }
        }
        while let Some((node, parent)) = self.work.detached.pop() {
            self.make_child(node, parent, &mut merged);
        }
        let mut at = 0;
        while let Some(&node) = self.work.touched.get(at) {
            self.close_gap(node);
            at += 1;
        }
        while let Some(node) = self.work.touched.pop() {
            if self.nodes[node].parent != NONE {
                self.refresh(node);
            }
        }
    }

    fn detach(&mut self, node: u32, new_parent: u32) {
        self.unlink(node);
        self.work.detached.push((node, new_parent));
    }

    fn make_child(&mut self, node: u32, mut parent: u32, merged: &mut impl FnMut(Set, Set)) {
        while self.nodes[node].first != NONE {
            let head = self.labels[self.nodes[node].first].element;
            let Some(sibling) = self.child_with_head(parent, head) else {
                self.link(node, parent);
                self.work.touched.push(node);
                return;
            };
            parent = self.strip_common_prefix(node, sibling);
        }
        // With no label left, the node stands for its parent's set.
        match (self.nodes[node].set, self.nodes[parent].set) {
            (NONE, _) => {}
            (set, NONE) => {
                self.nodes[parent].set = set;
                self.sets[set] = parent;
            }
            (gone, kept) => {
                merged(gone, kept);
                self.sets.release(gone);
            }
        }
        while let Some(child) = present(self.nodes[node].child) {
            self.detach(child, parent);
        }
        self.work.touched.push(parent);
        self.nodes.release(node);
    }

    /// Searches the children and the head's index in step, so it costs the shorter of the two and
    /// insertion has no hash table to maintain.
    fn child_with_head(&self, parent: u32, head: Element) -> Option<u32> {
        let mut child = self.nodes[parent].child;
        for label in self.labels_of(head) {
            let node = self.labels[label].node;
            if self.nodes[node].parent == parent && self.nodes[node].first == label {
                return Some(node);
            }
            if child == NONE {
                break;
            }
            if self.labels[self.nodes[child].first].element == head {
                return Some(child);
            }
            child = self.nodes[child].next;
        }
        None
    }

    /// Drops from `node` the labels that it shares with `sibling`, and returns the node that
    /// stands for them: `sibling`, or a new gap above it.
    fn strip_common_prefix(&mut self, node: u32, sibling: u32) -> u32 {
        let (mut last, mut rest) = (NONE, self.nodes[sibling].first);
        while let Some(label) = present(self.nodes[node].first)
            && rest != NONE
            && self.labels[label].element == self.labels[rest].element
        {
            self.unlabel(label);
            (last, rest) = (rest, self.labels[rest].next);
        }
        if rest == NONE {
            return sibling;
        }
        let Node { parent, first, .. } = self.nodes[sibling];
        let gap = self.new_node();
        self.unlink(sibling);
        self.link(gap, parent);
        self.link(sibling, gap);
        self.nodes[sibling].first = rest;
        self.labels[last].next = NONE;
        self.give_labels(first, gap);
        (self.nodes[gap].first, self.nodes[gap].last) = (first, last);
        self.work.touched.extend([gap, sibling]);
        gap
    }

    /// Fuses a gap with its only child, so that gaps stay fewer than sets (Lemma 1).
    fn close_gap(&mut self, gap: u32) {
        let Node { parent, child, set, first, last, .. } = self.nodes[gap];
        if parent == NONE || set != NONE || self.nodes[child].next != NONE {
            return;
        }
        self.give_labels(first, child);
        self.labels[last].next = std::mem::replace(&mut self.nodes[child].first, first);
        self.unlink(child);
        self.unlink(gap);
        self.link(child, parent);
        self.nodes.release(gap);
        self.work.touched.push(child);
    }

    fn give_labels(&mut self, mut label: u32, node: u32) {
        while label != NONE {
            self.labels[label].node = node;
            label = self.labels[label].next;
        }
    }

    fn unlabel(&mut self, label: u32) {
        let Label { element, node, next, index_next, index_previous } = self.labels[label];
        match index_previous {
            NONE => self.records[element as usize].index = index_next,
            _ => self.labels[index_previous].index_next = index_next,
        }
        if index_next != NONE {
            self.labels[index_next].index_previous = index_previous;
        }
        let (mut before, mut at) = (NONE, self.nodes[node].first);
        while at != label {
            (before, at) = (at, self.labels[at].next);
        }
        match before {
            NONE => self.nodes[node].first = next,
            _ => self.labels[before].next = next,
        }
        if next == NONE {
            self.nodes[node].last = before;
        }
        self.labels.release(label);
    }
}
