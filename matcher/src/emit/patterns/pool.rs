//! Distinct values, numbered in the order in which they are first given.

use std::hash::Hash;

use hashbrown::HashMap;

pub(in crate::emit) struct Pool<T> {
    pub list: Vec<T>,
    numbers: HashMap<T, u32>,
}

impl<T> Default for Pool<T> {
    fn default() -> Self {
        Pool { list: Vec::new(), numbers: HashMap::new() }
    }
}

impl<T: Clone + Eq + Hash> Pool<T> {
    pub fn intern(&mut self, item: T) -> u32 {
        *self.numbers.entry(item).or_insert_with_key(|item| {
            self.list.push(item.clone());
            self.list.len() as u32 - 1
        })
    }
}

/// Sequences laid end to end, with equal ones stored once.
pub(super) struct Runs<T> {
    pub items: Vec<T>,
    starts: HashMap<Vec<T>, u32>,
}

impl<T> Default for Runs<T> {
    fn default() -> Self {
        Runs { items: Vec::new(), starts: HashMap::new() }
    }
}

impl<T: Clone + Eq + Hash> Runs<T> {
    /// Where `run` starts in `items`.
    pub fn intern(&mut self, run: Vec<T>) -> u32 {
        *self.starts.entry(run).or_insert_with_key(|run| {
            self.items.extend_from_slice(run);
            (self.items.len() - run.len()) as u32
        })
    }
}
