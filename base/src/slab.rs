//! A vector whose vacated places are handed out again, so that ids stay small and memory stays
//! flat.
//!
//! Invariant: an item keeps its id until that id is released. The caller releases an id only once.

use std::ops::{Index, IndexMut};

/// The id that stands for no item, as a null pointer would.
pub const NONE: u32 = u32::MAX;

/// Returns `id`, unless it is [`NONE`].
#[inline]
pub fn present(id: u32) -> Option<u32> {
    if id == NONE { None } else { Some(id) }
}

/// An arena whose items are indexed by small ids.
#[derive(Clone, Debug)]
pub struct Slab<T> {
    items: Vec<T>,
    /// The released ids. The last to be released is the first to be used again.
    vacant: Vec<u32>,
}

impl<T> Default for Slab<T> {
    fn default() -> Self {
        Slab { items: Vec::new(), vacant: Vec::new() }
    }
}

impl<T> Slab<T> {
    /// Stores `item` and returns its id.
    #[inline]
    pub fn insert(&mut self, item: T) -> u32 {
        match self.vacant.pop() {
            Some(id) => {
                self.items[id as usize] = item;
                id
            }
            None => {
                self.items.push(item);
                self.items.len() as u32 - 1
            }
        }
    }

    /// Vacates `id`. The item stays readable until the place is used again.
    #[inline]
    pub fn release(&mut self, id: u32) {
        self.vacant.push(id);
    }

    /// Removes all entries, and keeps their memory.
    pub fn clear(&mut self) {
        self.items.clear();
        self.vacant.clear();
    }

    /// The number of places in use.
    #[allow(clippy::len_without_is_empty)]
    pub fn len(&self) -> usize {
        self.items.len() - self.vacant.len()
    }

    /// One more than the greatest id ever given out.
    pub fn bound(&self) -> usize {
        self.items.len()
    }

    /// Calls `inspect` with all places, vacant ones included, and the capacity of their allocation.
    /// These are the arguments of [`advise`](crate::pages::advise).
    pub fn with_allocation(&self, inspect: impl FnOnce(&[T], usize)) {
        inspect(&self.items, self.items.capacity());
    }

    /// The memory of the places in use.
    pub fn bytes(&self) -> usize {
        self.len() * size_of::<T>()
    }
}

impl<T> Index<u32> for Slab<T> {
    type Output = T;

    #[inline]
    fn index(&self, id: u32) -> &T {
        &self.items[id as usize]
    }
}

impl<T> IndexMut<u32> for Slab<T> {
    #[inline]
    fn index_mut(&mut self, id: u32) -> &mut T {
        &mut self.items[id as usize]
    }
}

/// Returns `table[id]`, after extending the table with default values if it is too short.
#[inline]
pub fn entry<T: Default>(table: &mut Vec<T>, id: u32) -> &mut T {
    if table.len() <= id as usize {
        table.resize_with(id as usize + 1, T::default);
    }
    &mut table[id as usize]
}
