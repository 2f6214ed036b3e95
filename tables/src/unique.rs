//! Identities for tables and subjects, by which a cache knows what it was filled for.
//!
//! Invariant: no number is given out twice in one process.

use std::sync::atomic::{AtomicU64, Ordering};

/// Tells an object from every other in the process, its own clones included, so that what is
/// cached for one is never used for another.
#[derive(Debug)]
pub struct Unique(u64);

impl Unique {
    /// The number, which is never 0.
    #[inline]
    pub fn get(&self) -> u64 {
        self.0
    }
}

impl Default for Unique {
    fn default() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        Unique(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

impl Clone for Unique {
    /// Takes a new number, since a clone can be changed apart from its original.
    fn clone(&self) -> Self {
        Unique::default()
    }
}
