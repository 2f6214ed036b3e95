//! A search tree that remembers every version in constant space per update, by the node copying of
//! Sarnak and Tarjan, *Planar Point Location Using Persistent Search Trees*.
//!
//! The balance is a treap's, which changes a constant number of links per update on average.
//! Invariant: between updates, each live node's newest record agrees with it in every field.

use sapwood_base::slab::{NONE, Slab, present};

const VALUE: usize = 2;

/// Left child, right child, value.
type Fields = [u32; 3];

/// A node as it was made, and one later change.
#[derive(Clone, Debug)]
struct Record {
    key: u32,
    fields: Fields,
    changed_at: u32,
    changed_field: u32,
    changed_to: u32,
}

impl Record {
    #[inline]
    fn field(&self, field: usize, time: u32) -> u32 {
        if self.changed_field == field as u32 && self.changed_at <= time {
            self.changed_to
        } else {
            self.fields[field]
        }
    }
}

/// Every version of a map from integers to integers.
#[derive(Clone, Debug, Default)]
pub(super) struct History {
    records: Vec<Record>,
    /// From which time on which record is the root.
    roots: Vec<(u32, u32)>,
}

impl History {
    /// The greatest key up to `key` as of `time`, and its value.
    #[inline]
    pub fn predecessor(&self, time: u32, key: u32) -> Option<(u32, u32)> {
        let version = self.roots.partition_point(|root| root.0 <= time).checked_sub(1)?;
        let (mut at, mut best) = (self.roots[version].1, None);
        while let Some(record) = self.records.get(at as usize) {
            if record.key <= key {
                best = Some(record);
            }
            at = record.field(usize::from(record.key <= key), time);
        }
        best.map(|record| (record.key, record.field(VALUE, time)))
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.records[..]) + size_of_val(&self.roots[..])
    }
}

#[derive(Clone, Debug, Default)]
struct Node {
    key: u32,
    fields: Fields,
    parent: u32,
    record: u32,
    /// When that record was made; until time moves on, it can be overwritten.
    born: u32,
}

/// The newest version, as an ordinary treap, and the history that it writes.
pub(super) struct Writer {
    pub history: History,
    nodes: Slab<Node>,
    root: u32,
    dirty: Vec<u32>,
}

fn priority(key: u32) -> u64 {
    let mixed = u64::from(key).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed ^ mixed >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93)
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
        let (mut parent, mut at) = (NONE, self.root);
        while at != NONE && self.nodes[at].key != key {
            (parent, at) = (at, self.nodes[at].fields[usize::from(self.nodes[at].key < key)]);
        }
        let old = (at != NONE).then(|| self.nodes[at].fields[VALUE]);
        match (old, value) {
            (None, None) => {}
            (Some(_), Some(value)) => {
                self.nodes[at].fields[VALUE] = value;
                self.dirty.push(at);
            }
            (None, Some(value)) => {
                let node = self.nodes.insert(Node {
                    key,
                    fields: [NONE, NONE, value],
                    parent,
                    record: NONE,
                    born: 0,
                });
                self.link(parent, key, node);
                self.dirty.push(node);
                while let Some(parent) = present(self.nodes[node].parent)
                    && priority(self.nodes[parent].key) < priority(key)
                {
                    self.rotate_up(node);
                }
            }
            (Some(_), None) => {
                while let Some(child) = (self.nodes[at].fields[..VALUE].iter().copied())
                    .filter(|&child| child != NONE)
                    .max_by_key(|&child| priority(self.nodes[child].key))
                {
                    self.rotate_up(child);
                }
                self.link(self.nodes[at].parent, key, NONE);
                self.dirty.retain(|&node| node != at);
                self.nodes.release(at);
            }
        }
        self.record(time);
        old
    }

    /// Makes `child` the child of `parent` on the side where `key` lies.
    fn link(&mut self, parent: u32, key: u32, child: u32) {
        if parent == NONE {
            self.root = child;
        } else {
            let side = usize::from(self.nodes[parent].key < key);
            self.nodes[parent].fields[side] = child;
            self.dirty.push(parent);
        }
        if child != NONE {
            self.nodes[child].parent = parent;
        }
    }

    fn rotate_up(&mut self, node: u32) {
        let Node { key, fields, parent, .. } = self.nodes[node];
        let Node { key: above, parent: grandparent, .. } = self.nodes[parent];
        self.link(parent, key, fields[usize::from(key < above)]);
        self.link(node, above, parent);
        self.link(grandparent, key, node);
    }

    fn record_of(&self, node: u32) -> u32 {
        if node == NONE { NONE } else { self.nodes[node].record }
    }

    /// Brings the history up to date with the dirty nodes.
    fn record(&mut self, time: u32) {
        while let Some(at) = self.dirty.pop() {
            let Node { key, fields: [left, right, value], parent, record, born } = self.nodes[at];
            let fields = [self.record_of(left), self.record_of(right), value];
            if let Some(record) = self.history.records.get_mut(record as usize) {
                let mut changes =
                    (0..3).filter(|&field| record.field(field, time) != fields[field]);
                match (changes.next(), changes.next()) {
                    (None, _) => continue,
                    _ if born == time => {
                        record.fields = fields;
                        continue;
                    }
                    (Some(field), None)
                        if record.changed_at == NONE
                            || (record.changed_at, record.changed_field)
                                == (time, field as u32) =>
                    {
                        (record.changed_at, record.changed_field, record.changed_to) =
                            (time, field as u32, fields[field]);
                        continue;
                    }
                    _ => {}
                }
            }
            (self.nodes[at].record, self.nodes[at].born) =
                (self.history.records.len() as u32, time);
            self.history.records.push(Record {
                key,
                fields,
                changed_at: NONE,
                changed_field: NONE,
                changed_to: 0,
            });
            self.dirty.extend((parent != NONE).then_some(parent));
        }
        let root = self.record_of(self.root);
        match self.history.roots.last_mut() {
            Some(last) if last.0 == time || last.1 == root => last.1 = root,
            _ => self.history.roots.push((time, root)),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn every_version_equals_a_copied_map_and_space_is_linear() {
        let (mut writer, mut map, mut versions) = (Writer::new(), BTreeMap::new(), Vec::new());
        let updates = 6000;
        for update in 0..updates {
            let random = priority(update + 77) >> 20;
            let (time, key) = (update / 2, (random % 500) as u32);
            let value = (!(random / 500).is_multiple_of(3)).then_some(update);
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
