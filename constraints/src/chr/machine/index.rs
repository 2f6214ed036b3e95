//! Indexes: for each key a schedule, whose nodes are the constraints with that key.
//!
//! Keys may have variables. A bucket then watches them, and when one is bound it is hashed again,
//! and merged with any bucket whose key has become the same.
//!
//! Invariant: outside [`Machine::wake`], no two schedules of an index have the same key.

use hashbrown::HashTable;
use sapwood_base::mix;
use sapwood_base::slab::NONE;
use smallvec::SmallVec;

use super::wake::Watch;
use super::{Machine, Member};
use crate::chr::code::Path;
use crate::unify::Value;

pub(super) type Key = SmallVec<[Value; 2]>;

#[derive(Clone, Debug)]
struct Bucket {
    key: Key,
    hash: u32,
    ring: u32,
}

#[derive(Clone, Debug)]
pub(super) struct Index {
    paths: Vec<Path>,
    /// The schedules whose key is one small number, by that number; or with no key, the only one.
    /// Such keys are common, and this saves two misses in the processor's cache.
    dense: Vec<u32>,
    buckets: HashTable<Bucket>,
    /// The schedules in both.
    len: usize,
}

/// How many places in `dense` one schedule may pay for.
const SPARSENESS: usize = 16;

#[inline]
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

/// A key as a place in `dense`, however long that is.
#[inline]
fn number(key: &[Value]) -> usize {
    match key {
        [] => 0,
        // A negative number, or what is no number, becomes huge.
        [part] => usize::try_from(part.word().rotate_right(1)).unwrap_or(usize::MAX),
        _ => usize::MAX,
    }
}

impl Index {
    pub fn new(paths: Vec<Path>) -> Self {
        Index { paths, dense: vec![NONE], buckets: HashTable::new(), len: 0 }
    }

    pub fn has(&self, hash: u32, ring: u32) -> bool {
        self.buckets.find(spread(hash), |it| it.hash == hash && it.ring == ring).is_some()
    }

    /// Lengthens `dense` if many keys would then be in it.
    #[cold]
    fn densify(&mut self) {
        let bound = SPARSENESS * self.len;
        let numbers = self.buckets.iter().map(|bucket| number(&bucket.key)).filter(|&n| n < bound);
        let (count, greatest) = numbers.fold((0, 0), |(count, most), n| (count + 1, n.max(most)));
        if 2 * count > self.buckets.len() {
            self.dense.resize((2 * greatest).min(bound).max(self.dense.len()), NONE);
            let Index { dense, buckets, .. } = self;
            buckets.retain(|it| dense.get_mut(number(&it.key)).map(|at| *at = it.ring).is_none());
            // So that this is not tried again at once.
            buckets.reserve(buckets.len(), |bucket| spread(bucket.hash));
        }
    }

    /// Drops the schedules that `free` frees, and shows the keys of the others.
    pub fn sweep(&mut self, mut free: impl FnMut(u32) -> bool, mut keep: impl FnMut(Value)) {
        self.buckets.retain(|bucket| {
            let idle = free(bucket.ring);
            bucket.key.iter().filter(|_| !idle).for_each(|&part| keep(part));
            !idle
        });
        self.len = self.buckets.len();
        for ring in self.dense.iter_mut().filter(|ring| **ring != NONE) {
            if free(*ring) { *ring = NONE } else { self.len += 1 }
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.dense[..]) + self.buckets.len() * size_of::<Bucket>()
    }
}

impl Machine {
    /// The hash of a key, whose variables are left in `found`, and its schedule.
    fn probe(&mut self, index: u32, key: &[Value]) -> (u32, Option<u32>) {
        let Machine { graph, found, indexes, .. } = self;
        found.clear();
        let hash = key.iter().fold(0, |hash, &part| mix(hash, graph.scan(part, found))) as u32;
        let same = |bucket: &Bucket| {
            bucket.hash == hash && bucket.key.iter().zip(key).all(|(&a, &b)| graph.same(a, b))
        };
        (hash, indexes[index as usize].buckets.find(spread(hash), same).map(|bucket| bucket.ring))
    }

    /// The schedule for a key, if there is one. The key's bindings must have been followed.
    #[inline(always)]
    pub(super) fn lookup(&mut self, index: u32, key: &[Value]) -> Option<u32> {
        match self.indexes[index as usize].dense.get(number(key)) {
            Some(&ring) => (ring != NONE).then_some(ring),
            None => self.probe(index, key).1,
        }
    }

    /// The same, but a new one is made if there is none.
    #[inline]
    pub(super) fn schedule(&mut self, index: u32, key: &[Value]) -> u32 {
        match self.indexes[index as usize].dense.get(number(key)) {
            Some(&ring) if ring != NONE => ring,
            _ => self.find_or_add(index, key, None),
        }
    }

    /// The schedule for a key; if it has none, `ring` or a new one becomes that. An empty one stays
    /// until the next collection, as keys tend to come back.
    fn find_or_add(&mut self, index: u32, key: &[Value], ring: Option<u32>) -> u32 {
        let Index { dense, len, .. } = &mut self.indexes[index as usize];
        if let Some(place) = dense.get_mut(number(key)) {
            if *place == NONE {
                (*place, *len) = (ring.unwrap_or_else(|| self.agenda.rings.ring()), *len + 1);
            }
            return *place;
        }
        let hash = match self.probe(index, key) {
            (_, Some(found)) => return found,
            (hash, None) => hash,
        };
        let ring = ring.unwrap_or_else(|| self.agenda.rings.ring());
        self.watch_found(Watch::Key { index, hash, ring });
        let (index, bucket) =
            (&mut self.indexes[index as usize], Bucket { key: key.into(), hash, ring });
        index.buckets.insert_unique(spread(hash), bucket, |bucket| spread(bucket.hash));
        index.len += 1;
        if key.len() == 1 && index.buckets.len() == index.buckets.capacity() {
            index.densify();
        }
        ring
    }

    /// Makes a constraint a node in an index.
    #[inline(never)]
    pub(super) fn enter(&mut self, index: u32, record: u32) {
        let Machine { graph, records, indexes, .. } = self;
        let mut part = |path: &Path| {
            let arg = records.args(record, path[0] as usize + 1)[path[0] as usize];
            let part = path[1..].iter().fold(arg, |term, &at| graph.args(term)[at as usize]);
            graph.resolve(part)
        };
        let ring = match &indexes[index as usize].paths[..] {
            [path] => {
                let key = [part(path)];
                self.schedule(index, &key)
            }
            paths => {
                let key: Key = paths.iter().map(part).collect();
                self.schedule(index, &key)
            }
        };
        let mut header = self.records.header(record);
        header.members = self.agenda.insert_node(ring, Member { record, next: header.members });
        self.records.set(record, header);
    }

    /// Moves a bucket, unless that was done already, to where its key now belongs.
    pub(super) fn rehash(&mut self, index: u32, hash: u32, ring: u32) {
        let Index { buckets, len, .. } = &mut self.indexes[index as usize];
        let wanted = |bucket: &Bucket| bucket.hash == hash && bucket.ring == ring;
        let Ok(entry) = buckets.find_entry(spread(hash), wanted) else { return };
        let mut key = entry.remove().0.key;
        *len -= 1;
        self.stats.rehashes += 1;
        key.iter_mut().for_each(|part| *part = self.graph.resolve(*part));
        let other = self.find_or_add(index, &key, Some(ring));
        if other != ring {
            self.stats.merges += 1;
            self.agenda.merge(other, ring);
        }
    }
}
