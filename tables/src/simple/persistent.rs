//! A search tree that remembers every version in constant space per update, by the node copying of
//! Sarnak and Tarjan, *Planar Point Location Using Persistent Search Trees*.
//!
//! A node's past is kept in *records*, each of which has room for one later change. A second change
//! copies the node into a new record, and that is in turn a change to its parent's link.
//!
//! The balance is a treap's, which changes a constant number of links per update on average.
//!
//! Invariant: between updates, each live node's newest record agrees with it in every field.

use sapwood_base::slab::{NONE, Slab, present};

/// The fields of a node that can change. They are an array so that a search can index it by the
/// result of a comparison, and a [`Change`] can name one.
type Fields = [u32; 3];

const LEFT: usize = 0;
const RIGHT: usize = 1;
const VALUE: usize = 2;

/// [`RIGHT`] or [`LEFT`], chosen without a branch.
#[inline]
fn side(is_right: bool) -> usize {
    usize::from(is_right)
}

/// From `time` on, one of a record's [`Fields`] has another value.
#[derive(Clone, Debug)]
struct Change {
    time: u32,
    field: u32,
    value: u32,
}

impl Change {
    /// The change of a record that has not changed. It names no field.
    const UNUSED: Change = Change { time: NONE, field: NONE, value: 0 };
}

/// A node as it was at some time, and one later change. Its children are other records.
#[derive(Clone, Debug)]
struct Record {
    key: u32,
    fields: Fields,
    change: Change,
}

impl Record {
    /// The value of a field as of `time`.
    #[inline]
    fn field(&self, field: usize, time: u32) -> u32 {
        if self.change.field == field as u32 && self.change.time <= time {
            self.change.value
        } else {
            self.fields[field]
        }
    }

    /// Makes this record, which was created at `created`, have `fields` from `time` on. Returns
    /// `false`, and changes nothing, if it has no room for that.
    fn try_update(&mut self, fields: Fields, created: u32, time: u32) -> bool {
        let mut differing =
            (0..fields.len()).filter(|&field| self.field(field, time) != fields[field]);
        let Some(field) = differing.next() else { return true };
        let is_only_difference = differing.next().is_none();
        // No earlier version can see a record that was created at this time.
        if created == time {
            self.fields = fields;
            return true;
        }
        // Nor can any see a change that was made at this time, so the same field may change again.
        let has_room = self.change.time == NONE
            || (self.change.time == time && self.change.field == field as u32);
        if is_only_difference && has_room {
            self.change = Change { time, field: field as u32, value: fields[field] };
            return true;
        }
        false
    }
}

/// The record that is the root from `time` until the next version.
#[derive(Clone, Debug)]
struct Version {
    time: u32,
    root: u32,
}

/// Every version of a map from integers to integers.
#[derive(Clone, Debug, Default)]
pub(super) struct History {
    records: Vec<Record>,
    /// The versions at which the root changed, in order of time.
    versions: Vec<Version>,
}

impl History {
    /// The greatest key up to `key` as of `time`, and its value.
    #[inline]
    pub fn predecessor(&self, time: u32, key: u32) -> Option<(u32, u32)> {
        let version =
            self.versions.partition_point(|version| version.time <= time).checked_sub(1)?;
        let mut at = self.versions[version].root;
        let mut best = None;
        // A missing child is `NONE`, which is out of range and so ends the search.
        while let Some(record) = self.records.get(at as usize) {
            if record.key <= key {
                best = Some(record);
            }
            at = record.field(side(record.key <= key), time);
        }
        best.map(|record| (record.key, record.field(VALUE, time)))
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.records[..]) + size_of_val(&self.versions[..])
    }
}

/// A node of the newest version. Its children are other such nodes.
#[derive(Clone, Debug, Default)]
struct TreapNode {
    key: u32,
    fields: Fields,
    parent: u32,
    /// Its newest record, or `NONE` if it has none yet.
    record: u32,
    /// When that record was made; until time moves on, it can be overwritten.
    record_created: u32,
}

/// The newest version, as an ordinary treap, and the history that it writes.
pub(super) struct Writer {
    pub history: History,
    nodes: Slab<TreapNode>,
    root: u32,
    /// The nodes that may differ from their records.
    dirty: Vec<u32>,
}

/// A key's priority in the treap, where greater is nearer the root. It is a hash and not a random
/// number, so that builds are reproducible.
fn priority(key: u32) -> u64 {
    let mixed = u64::from(key).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed ^ (mixed >> 32)).wrapping_mul(0xd6e8_feb8_6659_fd93)
}

impl Writer {
    pub fn new() -> Self {
        Writer {
            history: History::default(),
            nodes: Slab::default(),
            root: NONE,
            dirty: Vec::new(),
        }
    }

    /// Sets or removes `key` as of `time`, which never goes back. Returns the old value.
    pub fn set(&mut self, time: u32, key: u32, value: Option<u32>) -> Option<u32> {
        let mut parent = NONE;
        let mut at = self.root;
        while at != NONE && self.nodes[at].key != key {
            parent = at;
            at = self.nodes[at].fields[side(self.nodes[at].key < key)];
        }
        let old = present(at).map(|node| self.nodes[node].fields[VALUE]);
        match (old, value) {
            (None, None) => {}
            (Some(_), Some(value)) => {
                self.nodes[at].fields[VALUE] = value;
                self.dirty.push(at);
            }
            (None, Some(value)) => self.insert(parent, key, value),
            (Some(_), None) => self.remove(at),
        }
        self.write_history(time);
        old
    }

    /// Adds a leaf under `parent`, and rotates it up as far as its priority demands.
    fn insert(&mut self, parent: u32, key: u32, value: u32) {
        let fields = [NONE, NONE, value];
        let node =
            self.nodes.insert(TreapNode { key, fields, parent, record: NONE, record_created: 0 });
        self.link(parent, key, node);
        self.dirty.push(node);
        while let Some(parent) = present(self.nodes[node].parent)
            && priority(self.nodes[parent].key) < priority(key)
        {
            self.rotate_up(node);
        }
    }

    /// Rotates `node` down until it is a leaf, and frees it.
    fn remove(&mut self, node: u32) {
        while let Some(child) = self.highest_priority_child(node) {
            self.rotate_up(child);
        }
        let TreapNode { key, parent, .. } = self.nodes[node];
        self.link(parent, key, NONE);
        self.dirty.retain(|&other| other != node);
        self.nodes.release(node);
    }

    fn highest_priority_child(&self, node: u32) -> Option<u32> {
        let fields = self.nodes[node].fields;
        let children = [fields[LEFT], fields[RIGHT]].into_iter().filter_map(present);
        children.max_by_key(|&child| priority(self.nodes[child].key))
    }

    /// Makes `child` the child of `parent` on the side where `key` lies. With no parent, it becomes
    /// the root.
    fn link(&mut self, parent: u32, key: u32, child: u32) {
        if parent == NONE {
            self.root = child;
        } else {
            let side = side(self.nodes[parent].key < key);
            self.nodes[parent].fields[side] = child;
            self.dirty.push(parent);
        }
        if child != NONE {
            self.nodes[child].parent = parent;
        }
    }

    /// Puts `node` in its parent's place, and makes the parent its child.
    fn rotate_up(&mut self, node: u32) {
        let TreapNode { key, fields, parent, .. } = self.nodes[node];
        let TreapNode { key: parent_key, parent: grandparent, .. } = self.nodes[parent];
        // The subtree whose keys lie between the two goes over to the parent.
        let between = fields[side(key < parent_key)];
        self.link(parent, key, between);
        self.link(node, parent_key, parent);
        self.link(grandparent, key, node);
    }

    fn record_of(&self, node: u32) -> u32 {
        if node == NONE { NONE } else { self.nodes[node].record }
    }

    /// Brings the history up to date with the dirty nodes.
    fn write_history(&mut self, time: u32) {
        while let Some(node) = self.dirty.pop() {
            let TreapNode { key, fields, parent, record, record_created } = self.nodes[node];
            let fields =
                [self.record_of(fields[LEFT]), self.record_of(fields[RIGHT]), fields[VALUE]];
            if let Some(record) = self.history.records.get_mut(record as usize)
                && record.try_update(fields, record_created, time)
            {
                continue;
            }
            // The node is copied into a new record, to which its parent must then point.
            self.nodes[node].record = self.history.records.len() as u32;
            self.nodes[node].record_created = time;
            self.history.records.push(Record { key, fields, change: Change::UNUSED });
            if parent != NONE {
                self.dirty.push(parent);
            }
        }
        let root = self.record_of(self.root);
        match self.history.versions.last_mut() {
            Some(last) if last.time == time || last.root == root => last.root = root,
            _ => self.history.versions.push(Version { time, root }),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn every_version_equals_a_copied_map_and_space_is_linear() {
        let mut writer = Writer::new();
        let mut map = BTreeMap::new();
        let mut versions = Vec::new();
        let updates = 6000;
        for update in 0..updates {
            let random = priority(update + 77) >> 20;
            // Two updates share each time, and a third of all updates are removals.
            let time = update / 2;
            let key = (random % 500) as u32;
            let value = if (random / 500).is_multiple_of(3) { None } else { Some(update) };
            let old = map.get(&key).copied();
            match value {
                Some(value) => map.insert(key, value),
                None => map.remove(&key),
            };
            assert_eq!(writer.set(time, key, value), old);
            if update % 2 == 1 {
                versions.push(map.clone());
            }
        }
        for (time, map) in (0..).zip(&versions) {
            for key in (time % 7..510).step_by(7) {
                let expected = map.range(..=key).next_back().map(|(&key, &value)| (key, value));
                assert_eq!(writer.history.predecessor(time, key), expected);
            }
        }
        assert!(writer.history.records.len() < 3 * updates as usize);
    }
}
