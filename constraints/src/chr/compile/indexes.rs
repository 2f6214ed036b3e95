//! Allots the indexes. Each holds constraints of one pattern, by the values of some of their subterms.
//!
//! Invariant: there is at most one shared index for each predicate, pattern and list of keys.

use hashbrown::HashMap;

use super::rule::Head;
use crate::chr::code::Path;
use crate::chr::predicate::{PatternIndex, Predicate};

#[derive(PartialEq, Eq, Hash)]
struct SharedIndex {
    predicate: u32,
    pattern: usize,
    key_paths: Vec<Path>,
}

#[derive(Default)]
pub(super) struct Indexes {
    /// For each index, the paths to the parts of its key.
    pub key_paths: Vec<Vec<Path>>,
    shared: HashMap<SharedIndex, u32>,
}

impl Indexes {
    /// A new index, which a constraint enters only when the code says so.
    pub fn private(&mut self, key_paths: Vec<Path>) -> u32 {
        self.key_paths.push(key_paths);
        self.key_paths.len() as u32 - 1
    }

    /// An index that every constraint enters as soon as it matches the pattern of `head`.
    pub fn shared(
        &mut self,
        predicates: &mut [Predicate],
        head: &Head,
        key_paths: Vec<Path>,
    ) -> u32 {
        let &Head { predicate, pattern, .. } = head;
        let wanted = SharedIndex { predicate, pattern, key_paths };
        if let Some(&index) = self.shared.get(&wanted) {
            return index;
        }
        let index = self.private(wanted.key_paths.clone());
        predicates[predicate as usize].indexes.push(PatternIndex { pattern, index });
        self.shared.insert(wanted, index);
        index
    }
}
