//! The transitions that lazy tables have made: a map from two ids to a third.
//!
//! A general hash map costs several loads and branches per look-up. Here a hit at the first probe
//! is one multiplication and one load. Invariant: place 0 holds `(0, 0) → 0`, and any other place
//! with that key is empty.

#[derive(Clone, Copy, Debug, Default)]
#[repr(C, packed(4))]
struct Entry {
    key: u64,
    value: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct Memo {
    entries: Vec<Entry>,
    shift: u32,
    used: usize,
}

impl Default for Memo {
    fn default() -> Self {
        Memo::with_bits(4)
    }
}

impl Memo {
    fn with_bits(bits: u32) -> Self {
        Memo { entries: vec![Entry::default(); 1 << bits], shift: 64 - bits, used: 0 }
    }

    #[inline(always)]
    fn home(&self, key: u64) -> usize {
        (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> self.shift) as usize
    }

    #[inline(always)]
    pub fn get(&self, from: u32, input: u32) -> Option<u32> {
        let key = u64::from(from) << 32 | u64::from(input);
        let mut at = self.home(key);
        loop {
            let entry = self.entries[at];
            if entry.key == key {
                return Some(entry.value);
            }
            if entry.key == 0 && at != 0 {
                return None;
            }
            at = (at + 1) & (self.entries.len() - 1);
        }
    }

    /// Adds a key that is absent.
    pub fn insert(&mut self, from: u32, input: u32, value: u32) {
        // A second probe is a mispredicted branch, so the table is kept sparse.
        if self.used * 4 >= self.entries.len() {
            let old = std::mem::replace(self, Memo::with_bits(65 - self.shift));
            old.entries.into_iter().filter(|entry| entry.key != 0).for_each(|entry| self.place(entry));
        }
        self.place(Entry { key: u64::from(from) << 32 | u64::from(input), value });
    }

    fn place(&mut self, entry: Entry) {
        let mut at = self.home(entry.key);
        while at == 0 || self.entries[at].key != 0 {
            at = (at + 1) & (self.entries.len() - 1);
        }
        self.entries[at] = entry;
        self.used += 1;
    }

    /// The size after the next doubling when that is due, so that a bound is seen before it is passed.
    pub fn bytes(&self) -> usize {
        let due = self.used * 4 + 8 >= self.entries.len();
        (self.entries.len() * size_of::<Entry>()) << u32::from(due)
    }
}
