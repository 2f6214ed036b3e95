//! Interned lists of integers: match sets, classes, rows and outputs.
//!
//! Invariant: equal lists have one id, and an id stays with its list until `retain` drops it.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};
use sapwood_base::slab::{NONE, Slab};

/// A set of lists, each with a small id.
#[derive(Clone, Debug, Default)]
pub struct Lists {
    /// Start and length in `pool`; the start is `NONE` where the id is vacant.
    spans: Slab<(u32, u32)>,
    pool: Vec<u32>,
    table: HashTable<u32>,
    hasher: DefaultHashBuilder,
}

fn slice(pool: &[u32], (start, len): (u32, u32)) -> &[u32] {
    &pool[start as usize..][..len as usize]
}

impl Lists {
    /// The id of `list`. Ids count up from 0 until some are dropped.
    pub fn intern(&mut self, list: &[u32]) -> u32 {
        let Lists { spans, pool, table, hasher } = self;
        let hash = hasher.hash_one(list);
        if let Some(&id) = table.find(hash, |&id| slice(pool, spans[id]) == list) {
            return id;
        }
        let id = spans.insert((pool.len() as u32, list.len() as u32));
        pool.extend_from_slice(list);
        table.insert_unique(hash, id, |&id| hasher.hash_one(slice(pool, spans[id])));
        id
    }

    /// The list with this id.
    #[inline]
    pub fn get(&self, id: u32) -> &[u32] {
        slice(&self.pool, self.spans[id])
    }

    /// The number of lists.
    pub fn count(&self) -> usize {
        self.spans.len()
    }

    /// One more than the greatest id.
    pub fn bound(&self) -> usize {
        self.spans.bound()
    }

    /// The memory that the lists need.
    pub fn bytes(&self) -> usize {
        self.pool.len() * 4 + self.count() * 16
    }

    /// Drops the lists that `keep` rejects, and gives their space back.
    pub(crate) fn retain(&mut self, keep: impl Fn(u32) -> bool) {
        let mut pool = Vec::new();
        self.table.retain(|id| keep(*id));
        for id in 0..self.bound() as u32 {
            let span = self.spans[id];
            if span.0 == NONE {
                continue;
            }
            if keep(id) {
                self.spans[id].0 = pool.len() as u32;
                pool.extend_from_slice(slice(&self.pool, span));
            } else {
                self.spans[id].0 = NONE;
                self.spans.release(id);
            }
        }
        self.pool = pool;
    }
}
