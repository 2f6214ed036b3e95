//! A function of numbers that has one value for all but a few of them.
//!
//! Invariant: the keys are sorted, and none of them has the value of the other numbers.

/// A map with more keys than this is searched by halving.
const FEW_KEYS: usize = 8;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct NumberMap {
    /// The bits of the numbers that have values of their own.
    keys: Box<[u64]>,
    /// The value of each key, and last that of all other numbers.
    pub values: Box<[u32]>,
}

impl NumberMap {
    pub fn new(named: impl IntoIterator<Item = (u64, u32)>, other: u32) -> Self {
        let mut named: Vec<_> = named.into_iter().filter(|&(_, value)| value != other).collect();
        named.sort_unstable();
        NumberMap {
            keys: named.iter().map(|&(key, _)| key).collect(),
            values: named.iter().map(|&(_, value)| value).chain([other]).collect(),
        }
    }

    #[inline]
    pub fn get(&self, number: u64) -> u32 {
        let index = if self.keys.len() <= FEW_KEYS {
            self.keys.iter().position(|&key| key == number)
        } else {
            self.keys.binary_search(&number).ok()
        };
        self.values[index.unwrap_or(self.keys.len())]
    }

    /// The keys with their values.
    pub fn named(&self) -> impl ExactSizeIterator<Item = (u64, u32)> {
        self.keys.iter().copied().zip(self.values.iter().copied())
    }

    /// The value of all other numbers.
    pub fn other(&self) -> u32 {
        self.values[self.keys.len()]
    }

    /// This map with `change` applied to each value.
    pub fn map(&self, change: impl Fn(u32) -> u32) -> Self {
        NumberMap::new(self.named().map(|(key, value)| (key, change(value))), change(self.other()))
    }
}
