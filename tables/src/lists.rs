//! Interned lists of integers: match sets, classes, rows and outputs.
//!
//! Invariant: equal lists have one id, and an id stays with its list until `retain` drops it.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};
use sapwood_base::slab::{NONE, Slab};

/// What a list costs besides its items: its span, and its share of the hash table.
const BYTES_PER_LIST: usize = 16;

/// Where one list lies in a pool that holds many.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    start: u32,
    len: u32,
}

impl Span {
    /// Marks an id that has no list.
    pub const VACANT: Span = Span { start: NONE, len: NONE };

    /// Appends `list` to `pool`, and returns where it lies.
    #[inline]
    pub fn append(pool: &mut Vec<u32>, list: &[u32]) -> Span {
        let span = Span { start: pool.len() as u32, len: list.len() as u32 };
        pool.extend_from_slice(list);
        span
    }

    #[inline]
    pub fn is_vacant(self) -> bool {
        self.start == NONE
    }

    #[inline]
    pub fn slice(self, pool: &[u32]) -> &[u32] {
        &pool[self.start as usize..][..self.len as usize]
    }
}

/// A set of lists, each with a small id.
#[derive(Clone, Debug, Default)]
pub struct Lists {
    /// For each id, where its list lies in `pool`.
    spans: Slab<Span>,
    pool: Vec<u32>,
    /// The ids, hashed by the contents of their lists.
    table: HashTable<u32>,
    hasher: DefaultHashBuilder,
}

impl Lists {
    /// Returns the id of `list`, which is added if it is new. Ids count up from 0 until some are
    /// dropped.
    pub fn intern(&mut self, list: &[u32]) -> u32 {
        let Lists { spans, pool, table, hasher } = self;
        let hash = hasher.hash_one(list);
        if let Some(&id) = table.find(hash, |&id| spans[id].slice(pool) == list) {
            return id;
        }
        let id = spans.insert(Span::append(pool, list));
        table.insert_unique(hash, id, |&id| hasher.hash_one(spans[id].slice(pool)));
        id
    }

    /// Drops all lists, and keeps the memory unless that is much more than they needed.
    pub fn clear(&mut self) {
        let needed = self.table.len();
        self.table.clear();
        // Clearing costs the table's whole size, which one large job must not add to every later one.
        if self.table.capacity() > 1024.max(8 * needed) {
            self.table = HashTable::new();
        }
        self.spans.clear();
        self.pool.clear();
    }

    /// The list with this id.
    #[inline]
    pub fn get(&self, id: u32) -> &[u32] {
        self.spans[id].slice(&self.pool)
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
        self.pool.len() * size_of::<u32>() + self.count() * BYTES_PER_LIST
    }

    /// Drops the lists that `keep` rejects, and gives their space back.
    pub(crate) fn retain(&mut self, keep: impl Fn(u32) -> bool) {
        let mut pool = Vec::new();
        self.table.retain(|id| keep(*id));
        for id in 0..self.bound() as u32 {
            let span = self.spans[id];
            if span.is_vacant() {
                continue;
            }
            if keep(id) {
                self.spans[id] = Span::append(&mut pool, span.slice(&self.pool));
            } else {
                self.spans[id] = Span::VACANT;
                self.spans.release(id);
            }
        }
        self.pool = pool;
    }
}
