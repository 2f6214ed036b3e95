//! The transitions that lazy tables have made: a map from two ids to a third.
//!
//! Labelling is bound by cache misses and mispredicted branches, so an entry is one word, and a
//! look-up reads the only two places where its key can be, without a branch (cuckoo hashing).
//! Ids too large for a word, and the rare entry with no place, go to an ordinary map.
//!
//! ```text
//! bit     63   62 ... 42   41 ... 21   20 ... 0
//!          0     from        input       value
//!              └─────── key ────────┘
//! ```
//!
//! Invariant: place 0 stays empty, and an empty place reads as `(0, 0) → 0`. That key hashes to
//! place 0, so it is always found.

use std::hint::select_unpredictable;

use hashbrown::HashMap;

/// The bits that each of the three ids has in an entry.
const ID_BITS: u32 = 21;
/// The greatest id that fits, which is also the mask of one id.
const MAX_ID: u64 = (1 << ID_BITS) - 1;
const EMPTY: u64 = 0;
/// The places of a new table. Their number is always a power of two.
const INITIAL_PLACES: usize = 16;
/// How many entries one insertion may evict before the last of them goes to the ordinary map.
const MAX_EVICTIONS: usize = 64;
/// What an entry of the ordinary map costs, with its share of spare room.
const OVERFLOW_ENTRY_BYTES: usize = 16;

/// A map from a pair of ids, `from` and `input`, to an id.
#[derive(Clone, Debug)]
pub(crate) struct Memo {
    /// The cuckoo table.
    words: Vec<u64>,
    /// The number of its places that are not empty.
    used: usize,
    /// The entries that the cuckoo table cannot hold.
    overflow: HashMap<(u32, u32), u32>,
}

impl Default for Memo {
    fn default() -> Self {
        Memo { words: vec![EMPTY; INITIAL_PLACES], used: 0, overflow: HashMap::new() }
    }
}

/// The two places where `key` can be in a table of `len` places.
#[inline(always)]
fn places(key: u64, len: usize) -> [usize; 2] {
    /// 2⁶⁴ divided by the golden ratio.
    const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

    // One multiplication serves both places, which are cut from different bits of the product.
    let hash = key.wrapping_mul(MULTIPLIER);
    let first = hash >> 40;
    let second = (hash >> 22) ^ (hash >> 47);
    [first as usize & (len - 1), second as usize & (len - 1)]
}

#[inline(always)]
fn pack_key(from: u32, input: u32) -> u64 {
    (u64::from(from) << ID_BITS) | u64::from(input)
}

#[inline(always)]
fn key_of(word: u64) -> u64 {
    word >> ID_BITS
}

#[inline(always)]
fn value_of(word: u64) -> u32 {
    (word & MAX_ID) as u32
}

/// The part of a [`Memo`] that answers nearly every look-up.
#[derive(Clone, Copy)]
pub(crate) struct CuckooTable<'a>(&'a [u64]);

impl CuckooTable<'_> {
    /// Looks a key up. After `None`, the key may still be in the memo's ordinary map.
    #[inline(always)]
    pub fn get(self, from: u32, input: u32) -> Option<u32> {
        // An id that is too large must match no entry. A large `from` spills into bits that no key
        // has, and the excess bits of `input` are copied above those so that it does too.
        let excess = u64::from(input >> ID_BITS) << (ID_BITS + u32::BITS);
        let key = pack_key(from, input) | excess;
        let [first, second] = places(key, self.0.len()).map(|place| self.0[place]);
        let word = select_unpredictable(key_of(first) == key, first, second);
        if key_of(word) == key { Some(value_of(word)) } else { None }
    }
}

impl Memo {
    #[inline(always)]
    pub fn cuckoo_table(&self) -> CuckooTable<'_> {
        CuckooTable(&self.words)
    }

    #[inline]
    pub fn get(&self, from: u32, input: u32) -> Option<u32> {
        self.cuckoo_table().get(from, input).or_else(|| self.overflow.get(&(from, input)).copied())
    }

    /// Adds an entry, whose key must be absent.
    pub fn insert(&mut self, from: u32, input: u32, value: u32) {
        if u64::from(from | input | value) > MAX_ID {
            self.overflow.insert((from, input), value);
            return;
        }
        if self.must_grow() {
            let doubled = vec![EMPTY; 2 * self.words.len()];
            let old = std::mem::replace(&mut self.words, doubled);
            self.used = 0;
            for word in old {
                if word != EMPTY {
                    self.place(word);
                }
            }
        }
        self.place((pack_key(from, input) << ID_BITS) | u64::from(value));
    }

    /// Whether the table is two fifths full. Cuckoo hashing with two places breaks down at a half.
    fn must_grow(&self) -> bool {
        self.used * 5 >= self.words.len() * 2
    }

    /// Puts an entry in one of its two places. If that evicts another, the other is placed in turn.
    fn place(&mut self, mut word: u64) {
        let mut evicted_from = 0;
        for _ in 0..MAX_EVICTIONS {
            let [first, second] = places(key_of(word), self.words.len());
            // Place 0 must stay empty, and going back would only undo the last eviction.
            let usable = |place: usize| place != 0 && place != evicted_from;
            let take_first = usable(first) && (self.words[first] == EMPTY || !usable(second));
            let place = if take_first { first } else { second };
            if place == 0 {
                break;
            }
            word = std::mem::replace(&mut self.words[place], word);
            if word == EMPTY {
                self.used += 1;
                return;
            }
            evicted_from = place;
        }
        let key = key_of(word);
        let from = (key >> ID_BITS) as u32;
        let input = (key & MAX_ID) as u32;
        self.overflow.insert((from, input), value_of(word));
    }

    /// The memory in use. If the table is about to double, that is counted already, so that a bound
    /// is seen before it is passed.
    pub fn bytes(&self) -> usize {
        let growth = if self.must_grow() { 2 } else { 1 };
        growth * size_of_val(&self.words[..]) + OVERFLOW_ENTRY_BYTES * self.overflow.len()
    }
}
