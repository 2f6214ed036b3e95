//! An index: for each key a schedule, whose nodes are the constraints with that key.
//!
//! Keys may have variables. A bucket then watches them, and when one is bound it is hashed again,
//! and merged with any bucket whose key has become the same.
//!
//! Invariant: once the watchers of all bound variables have been told, no two schedules of an index
//! have the same key.

use hashbrown::HashTable;
use sapwood_base::mix;
use sapwood_base::slab::{NONE, present};
use smallvec::SmallVec;

use crate::chr::code::Path;
use crate::unify::{Graph, Value};

pub(super) type Key = SmallVec<[Value; 2]>;

/// How many places in the dense table one schedule may pay for.
const MAX_SPARSENESS: usize = 16;

#[derive(Clone, Debug)]
struct Bucket {
    key: Key,
    hash: u32,
    schedule: u32,
}

impl Bucket {
    #[inline]
    fn table_hash(&self) -> u64 {
        widen(self.hash)
    }
}

/// The result of a search among the buckets.
pub(super) struct Probe {
    pub hash: u32,
    pub schedule: Option<u32>,
}

#[derive(Clone, Debug)]
pub(super) struct Index {
    /// Where the parts of a constraint's key are.
    pub paths: Vec<Path>,
    /// The schedules whose key is one small number, by that number; or with no key, the only one.
    /// Such keys are common, and this saves two misses in the processor's cache.
    dense: Vec<u32>,
    /// The schedules whose keys lie outside the dense table.
    buckets: HashTable<Bucket>,
    /// How many schedules there are in all.
    len: usize,
}

/// A hash for the table, which uses both its highest and its lowest bits.
#[inline]
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

/// The place that a key would have in a dense table of any length.
#[inline]
fn dense_place(key: &[Value]) -> usize {
    match key {
        [] => 0,
        // Rotating halves a small integer's word. A negative one, or any other value, becomes huge.
        [part] => usize::try_from(part.word().rotate_right(1)).unwrap_or(usize::MAX),
        _ => usize::MAX,
    }
}

impl Index {
    pub fn new(paths: Vec<Path>) -> Self {
        Index { paths, dense: vec![NONE], buckets: HashTable::new(), len: 0 }
    }

    /// The entry for a key in the dense table, if the key belongs there. It is a schedule or `NONE`.
    #[inline(always)]
    pub fn dense_entry(&self, key: &[Value]) -> Option<u32> {
        self.dense.get(dense_place(key)).copied()
    }

    /// Gives a schedule to a key whose entry in the dense table is `NONE`.
    #[inline]
    pub fn insert_dense(&mut self, key: &[Value], schedule: u32) {
        self.dense[dense_place(key)] = schedule;
        self.len += 1;
    }

    /// Searches the buckets for a key, and leaves the key's variables in `variables`.
    pub fn probe(&self, graph: &mut Graph, key: &[Value], variables: &mut Vec<u32>) -> Probe {
        variables.clear();
        let mut hash = 0;
        for &part in key {
            hash = mix(hash, graph.scan(part, variables));
        }
        let hash = hash as u32;
        let has_key = |bucket: &Bucket| {
            bucket.hash == hash && bucket.key.iter().zip(key).all(|(&a, &b)| graph.same(a, b))
        };
        let bucket = self.buckets.find(widen(hash), has_key);
        Probe { hash, schedule: bucket.map(|bucket| bucket.schedule) }
    }

    /// The schedule for a key, if there is one. The key's bindings must have been followed.
    /// `scratch` is overwritten.
    #[inline(always)]
    pub fn get(&self, graph: &mut Graph, key: &[Value], scratch: &mut Vec<u32>) -> Option<u32> {
        match self.dense_entry(key) {
            Some(entry) => present(entry),
            None => self.probe(graph, key, scratch).schedule,
        }
    }

    /// Gives a schedule to a key that [`Index::probe`] did not find.
    #[inline]
    pub fn insert_bucket(&mut self, key: &[Value], hash: u32, schedule: u32) {
        let bucket = Bucket { key: key.into(), hash, schedule };
        self.buckets.insert_unique(widen(hash), bucket, Bucket::table_hash);
        self.len += 1;
        // The hash table is about to grow, which the dense table may make needless.
        if key.len() == 1 && self.buckets.len() == self.buckets.capacity() {
            self.grow_dense();
        }
    }

    /// Whether a schedule is still in a bucket with this hash.
    pub fn has_bucket(&self, hash: u32, schedule: u32) -> bool {
        let is_wanted = |bucket: &Bucket| bucket.hash == hash && bucket.schedule == schedule;
        self.buckets.find(widen(hash), is_wanted).is_some()
    }

    /// Takes a schedule out of the bucket with this hash, if it is still there, and returns its key.
    pub fn remove_bucket(&mut self, hash: u32, schedule: u32) -> Option<Key> {
        let is_wanted = |bucket: &Bucket| bucket.hash == hash && bucket.schedule == schedule;
        let (bucket, _) = self.buckets.find_entry(widen(hash), is_wanted).ok()?.remove();
        self.len -= 1;
        Some(bucket.key)
    }

    /// Lengthens the dense table, if more than half of the buckets could then move into it.
    #[cold]
    fn grow_dense(&mut self) {
        let Index { dense, buckets, len, .. } = self;
        let max_length = MAX_SPARSENESS * *len;
        let mut movable = 0;
        let mut greatest = 0;
        for place in buckets.iter().map(|bucket| dense_place(&bucket.key)) {
            if place < max_length {
                movable += 1;
                greatest = greatest.max(place);
            }
        }
        if 2 * movable <= buckets.len() {
            return;
        }
        // The table gets room for keys twice as great, so that it need not grow again soon.
        dense.resize((2 * greatest).min(max_length).max(dense.len()), NONE);
        buckets.retain(|bucket| match dense.get_mut(dense_place(&bucket.key)) {
            Some(entry) => {
                *entry = bucket.schedule;
                false
            }
            None => true,
        });
        // The spare room keeps this from being tried again at once.
        buckets.reserve(buckets.len(), Bucket::table_hash);
    }

    /// Drops each schedule for which `try_free` returns `true`, and gives `keep` the parts of the keys
    /// that stay in buckets.
    pub fn sweep(&mut self, mut try_free: impl FnMut(u32) -> bool, mut keep: impl FnMut(Value)) {
        self.buckets.retain(|bucket| {
            if try_free(bucket.schedule) {
                return false;
            }
            for &part in &bucket.key {
                keep(part);
            }
            true
        });
        self.len = self.buckets.len();
        for entry in self.dense.iter_mut().filter(|entry| **entry != NONE) {
            if try_free(*entry) {
                *entry = NONE;
            } else {
                self.len += 1;
            }
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.dense[..]) + self.buckets.len() * size_of::<Bucket>()
    }
}
