//! Ropes on the heap: persistent lists of terms, in which any change copies only a logarithm.
//!
//! ```text
//! leaf     | its length           | elements ..                       |
//! branch   | LEAF plus its height | left | right | first | its length |
//! ```
//!
//! So the first [`ROPE_HEADERS`] headers of a program with collections stand for no symbol. A leaf
//! also serves as a plain record.
//!
//! Invariant: the heights of a branch's two sides differ by at most one, and neither is empty.

use std::ops::Range;

use super::words::{Header, NUMBER, Ref};

/// The most elements of a leaf.
pub(crate) const LEAF: usize = 16;
/// This allows for a height that 2³¹ elements do not reach.
pub(crate) const ROPE_HEADERS: Header = 64;
pub(crate) const BRANCH_FIELDS: u32 = 4;

const LEFT: usize = 1;
const RIGHT: usize = 2;
const FIRST: usize = 3;
const LENGTH: usize = 4;

/// Reads the ropes among these words.
#[derive(Clone, Copy)]
pub(crate) struct Ropes<'a>(pub &'a [u32]);

impl<'a> Ropes<'a> {
    /// A leaf has the height 0.
    #[inline]
    pub fn height(self, rope: Ref) -> u32 {
        self.0[rope as usize].saturating_sub(LEAF as u32)
    }

    #[inline]
    pub fn len(self, rope: Ref) -> usize {
        match self.0[rope as usize] as usize {
            len @ ..=LEAF => len,
            _ => (self.0[rope as usize + LENGTH] - NUMBER) as usize,
        }
    }

    /// The two sides of `rope`, unless it is a leaf.
    #[inline]
    pub fn sides(self, rope: Ref) -> Option<(Ref, Ref)> {
        let at = rope as usize;
        (self.0[at] as usize > LEAF).then(|| (self.0[at + LEFT], self.0[at + RIGHT]))
    }

    /// The elements of a leaf.
    #[inline]
    pub fn leaf(self, leaf: Ref) -> &'a [Ref] {
        &self.0[leaf as usize + 1..][..self.0[leaf as usize] as usize]
    }

    /// The first element of a rope that is not empty.
    #[inline]
    pub fn first(self, rope: Ref) -> Ref {
        let field = if self.0[rope as usize] as usize > LEAF { FIRST } else { 1 };
        self.0[rope as usize + field]
    }

    /// The places of the elements from `index` to the end of its leaf.
    #[inline]
    fn run(self, mut rope: Ref, mut index: usize) -> Range<usize> {
        while let Some((left, right)) = self.sides(rope) {
            match index.checked_sub(self.len(left)) {
                Some(within_right) => (rope, index) = (right, within_right),
                None => rope = left,
            }
        }
        let first = rope as usize + 1;
        first + index..first + self.0[rope as usize] as usize
    }

    #[inline]
    pub fn get(self, rope: Ref, index: usize) -> Option<Ref> {
        self.run(rope, index).next().map(|place| self.0[place])
    }

    /// The number of elements that are `before`, all of which must precede the others.
    #[inline]
    pub fn partition_point(self, mut rope: Ref, mut before: impl FnMut(Ref) -> bool) -> usize {
        let mut passed = 0;
        while let Some((left, right)) = self.sides(rope) {
            if before(self.first(right)) {
                passed += self.len(rope) - self.len(right);
                rope = right;
            } else {
                rope = left;
            }
        }
        passed + self.leaf(rope).partition_point(|&element| before(element))
    }

    #[inline]
    pub fn iter(self, rope: Ref) -> impl Iterator<Item = Ref> + use<'a> {
        let mut cursor = Cursor::new(rope, 0);
        std::iter::from_fn(move || cursor.next(self.0))
    }

    /// The words of a branch over these two sides.
    #[inline]
    pub fn branch(self, left: Ref, right: Ref) -> [u32; 1 + BRANCH_FIELDS as usize] {
        let height = 1 + self.height(left).max(self.height(right));
        let len = (self.len(left) + self.len(right)) as u32;
        [LEAF as u32 + height, left, right, self.first(left), NUMBER + len]
    }
}

/// A place in a rope. It does not borrow the heap, but is good only until the next collection.
pub(crate) struct Cursor {
    rope: Ref,
    /// The index of the element that comes next.
    pub index: usize,
    places: Range<usize>,
}

impl Cursor {
    #[inline]
    pub fn new(rope: Ref, index: usize) -> Self {
        Cursor { rope, index, places: 0..0 }
    }

    #[inline]
    pub fn next(&mut self, words: &[u32]) -> Option<Ref> {
        if self.places.is_empty() {
            self.places = Ropes(words).run(self.rope, self.index);
        }
        let place = self.places.next()?;
        self.index += 1;
        Some(words[place])
    }
}
