//! The transitions that lazy tables have made: a map from two ids to a third.
//!
//! Labelling is bound by cache misses and mispredicted branches, so an entry is one word, and a
//! look-up reads the only two places where its key can be, without a branch (cuckoo hashing).
//! Ids too large for a word, and the rare entry with no place, go to an ordinary map.
//!
//! Invariant: place 0 stays empty, and an empty place reads as `(0, 0) → 0`.

use std::hint::select_unpredictable;

use hashbrown::HashMap;

const BITS: u32 = 21;
const ID: u64 = (1 << BITS) - 1;
const MOST_MOVES: usize = 64;

#[derive(Clone, Debug)]
pub(crate) struct Memo {
    words: Vec<u64>,
    used: usize,
    others: HashMap<(u32, u32), u32>,
}

impl Default for Memo {
    fn default() -> Self {
        Memo { words: vec![0; 16], used: 0, others: HashMap::new() }
    }
}

#[inline(always)]
fn places(key: u64, len: usize) -> [usize; 2] {
    let hash = key.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    [(hash >> 40) as usize & (len - 1), (hash >> 22 ^ hash >> 47) as usize & (len - 1)]
}

/// The part of a [`Memo`] that answers nearly every look-up.
#[derive(Clone, Copy)]
pub(crate) struct Words<'a>(&'a [u64]);

impl Words<'_> {
    #[inline(always)]
    pub fn get(self, from: u32, input: u32) -> Option<u32> {
        // A large `from` spills into bits that no entry has; a large `input` is made to do so too.
        let key = u64::from(from) << BITS | u64::from(input) | u64::from(input >> BITS) << 53;
        let [first, second] = places(key, self.0.len()).map(|place| self.0[place]);
        let word = select_unpredictable(first >> BITS == key, first, second);
        (word >> BITS == key).then_some((word & ID) as u32)
    }
}

impl Memo {
    #[inline(always)]
    pub fn words(&self) -> Words<'_> {
        Words(&self.words)
    }

    #[inline]
    pub fn get(&self, from: u32, input: u32) -> Option<u32> {
        self.words().get(from, input).or_else(|| self.others.get(&(from, input)).copied())
    }

    /// Adds a key that is absent.
    pub fn insert(&mut self, from: u32, input: u32, value: u32) {
        if u64::from(from | input | value) > ID {
            self.others.insert((from, input), value);
            return;
        }
        if self.is_due() {
            let doubled = vec![0; 2 * self.words.len()];
            let old = std::mem::replace(&mut self.words, doubled);
            self.used = 0;
            old.into_iter().filter(|&word| word != 0).for_each(|word| self.place(word));
        }
        self.place((u64::from(from) << BITS | u64::from(input)) << BITS | u64::from(value));
    }

    fn is_due(&self) -> bool {
        self.used * 5 >= self.words.len() * 2
    }

    fn place(&mut self, mut word: u64) {
        let mut last = 0;
        for _ in 0..MOST_MOVES {
            let [first, second] = places(word >> BITS, self.words.len());
            let usable = |place: usize| place != 0 && place != last;
            last = if usable(first) && (self.words[first] == 0 || !usable(second)) {
                first
            } else {
                second
            };
            if last == 0 {
                break;
            }
            word = std::mem::replace(&mut self.words[last], word);
            if word == 0 {
                self.used += 1;
                return;
            }
        }
        self.others
            .insert(((word >> (2 * BITS)) as u32, (word >> BITS & ID) as u32), (word & ID) as u32);
    }

    /// The size after the next doubling when that is due, so that a bound is seen before it is passed.
    pub fn bytes(&self) -> usize {
        (size_of_val(&self.words[..]) << u32::from(self.is_due())) + 16 * self.others.len()
    }
}
