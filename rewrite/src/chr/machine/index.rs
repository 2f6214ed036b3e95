//! Indexes: for each key a schedule, whose nodes are the constraints with that key.
//!
//! Keys may have variables. A bucket then watches them, and when one is bound it is hashed again,
//! and merged with any bucket whose key has become the same.
//!
//! Invariant: outside [`Machine::wake`], no two buckets of an index have the same key.

use hashbrown::HashTable;
use smallvec::SmallVec;

use super::wake::Watch;
use super::{Machine, Member};
use crate::chr::compile::Path;
use crate::mergeable::NONE;
use crate::unify::{Graph, Value, mix};

pub(super) type Key = SmallVec<[Value; 2]>;

#[derive(Clone, Debug)]
pub(super) struct Bucket {
    pub key: Key,
    hash: u32,
    pub ring: u32,
}

#[derive(Clone, Debug)]
pub(super) struct Index {
    paths: Vec<Path>,
    pub buckets: HashTable<Bucket>,
    /// With no key, the only schedule.
    whole: u32,
}

#[inline]
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Index {
    pub fn new(paths: Vec<Path>, ring: impl FnOnce() -> u32) -> Self {
        let whole = if paths.is_empty() { ring() } else { NONE };
        Index { paths, buckets: HashTable::new(), whole }
    }

    pub fn has(&self, hash: u32, ring: u32) -> bool {
        self.buckets
            .find(spread(hash), |bucket| bucket.hash == hash && bucket.ring == ring)
            .is_some()
    }

    #[inline]
    fn find(&self, graph: &mut Graph, hash: u32, key: &[Value]) -> Option<u32> {
        let same = |bucket: &Bucket| {
            bucket.hash == hash && bucket.key.iter().zip(key).all(|(&a, &b)| graph.same(a, b))
        };
        self.buckets.find(spread(hash), same).map(|bucket| bucket.ring)
    }
}

impl Machine {
    /// The hash of a key, whose variables are left in `found`.
    #[inline]
    fn hash(&mut self, key: &[Value]) -> u32 {
        self.found.clear();
        key.iter().fold(0, |hash, &part| mix(hash, self.graph.scan(part, &mut self.found))) as u32
    }

    /// The schedule for a key, if there is one.
    #[inline]
    pub(super) fn lookup(&mut self, index: u32, key: &[Value]) -> Option<u32> {
        if key.is_empty() {
            return Some(self.indexes[index as usize].whole);
        }
        let hash = self.hash(key);
        self.indexes[index as usize].find(&mut self.graph, hash, key)
    }

    /// The schedule for a key, which is made if there is none.
    #[inline]
    pub(super) fn schedule(&mut self, index: u32, key: Key) -> u32 {
        if key.is_empty() {
            return self.indexes[index as usize].whole;
        }
        let hash = self.hash(&key);
        self.indexes[index as usize].find(&mut self.graph, hash, &key).unwrap_or_else(|| {
            let ring = self.agenda.rings.ring();
            self.add_bucket(index, Bucket { key, hash, ring });
            ring
        })
    }

    /// Adds a bucket whose key was the last to be hashed. Empty ones stay until the next
    /// collection, as their keys tend to come back.
    fn add_bucket(&mut self, index: u32, bucket: Bucket) {
        self.watch_found(Watch::Key { index, hash: bucket.hash, ring: bucket.ring });
        let buckets = &mut self.indexes[index as usize].buckets;
        buckets.insert_unique(spread(bucket.hash), bucket, |bucket| spread(bucket.hash));
        self.buckets += 1;
    }

    /// Makes a constraint a node in an index.
    #[inline]
    pub(super) fn enter(&mut self, index: u32, record: u32) {
        let mut key = Key::new();
        for path in &self.indexes[index as usize].paths {
            let arg = self.records.args(record, path[0] as usize + 1)[path[0] as usize];
            let part = path[1..].iter().fold(arg, |term, &at| self.graph.args(term)[at as usize]);
            key.push(self.graph.resolve(part));
        }
        let (ring, mut header) = (self.schedule(index, key), self.records.header(record));
        header.members = self.agenda.insert_node(ring, Member { record, next: header.members });
        self.records.set(record, header);
    }

    /// Moves a bucket, unless that was done already, to where its key now belongs.
    pub(super) fn rehash(&mut self, index: u32, hash: u32, ring: u32) {
        let buckets = &mut self.indexes[index as usize].buckets;
        let wanted = |bucket: &Bucket| bucket.hash == hash && bucket.ring == ring;
        let Ok(entry) = buckets.find_entry(spread(hash), wanted) else { return };
        let mut key = entry.remove().0.key;
        self.buckets -= 1;
        self.stats.rehashes += 1;
        key.iter_mut().for_each(|part| *part = self.graph.resolve(*part));
        let hash = self.hash(&key);
        match self.indexes[index as usize].find(&mut self.graph, hash, &key) {
            Some(other) => {
                self.stats.merges += 1;
                self.agenda.merge(other, ring);
            }
            None => self.add_bucket(index, Bucket { key, hash, ring }),
        }
    }
}
