//! Ropes on the heap: persistent lists of terms, in which any change copies only a logarithm.
//!
//! ```text
//! leaf     | its length           | elements ..                                       |
//! branch   | LEAF plus its height | left | right | pivot | left's length | its length |
//! ```
//!
//! The pivot is the first element on the right, so a search reads only the nodes on its way.
//!
//! The first [`ROPE_HEADERS`] headers of a program with collections stand for no symbol. A leaf
//! also serves as a plain record.
//!
//! Invariant: the heights of a branch's two sides differ by at most one, and neither is empty.

use std::hint::select_unpredictable;
use std::ops::Range;

use smallvec::SmallVec;

use super::words::{CONTEXT_WORDS, Header, NUMBER, Ref};

/// The most elements of a leaf.
pub(crate) const LEAF: usize = 32;
/// A height that 2³¹ elements do not reach.
const TALLEST: usize = 48;
pub(crate) const ROPE_HEADERS: Header = (LEAF + TALLEST) as Header;
pub(crate) const BRANCH_FIELDS: u32 = 5;

/// The leaf with no elements is the first constant.
pub(crate) const EMPTY_ROPE: Ref = CONTEXT_WORDS as Ref;

/// A node with two sides. Its lengths are counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Branch {
    pub header: Header,
    pub left: Ref,
    pub right: Ref,
    pub pivot: Ref,
    pub left_len: u32,
    pub len: u32,
}

impl Branch {
    #[inline]
    pub fn words(self) -> [u32; 1 + BRANCH_FIELDS as usize] {
        [self.header, self.left, self.right, self.pivot, self.left_len, self.len]
    }
}

/// The way from the root of a rope to a place in a leaf.
pub(crate) struct Way {
    /// Each branch, with whether the way goes right there.
    pub turns: SmallVec<[(Ref, bool); 24]>,
    pub leaf: Ref,
    /// How many elements come before that leaf, and before the place within it.
    pub passed: usize,
    pub within: usize,
}

/// Reads the ropes among these words.
#[derive(Clone, Copy)]
pub(crate) struct Ropes<'a>(pub &'a [u32]);

impl<'a> Ropes<'a> {
    /// A leaf has the height 0.
    #[inline]
    pub fn height(self, rope: Ref) -> u32 {
        self.0[rope as usize].saturating_sub(LEAF as u32)
    }

    #[inline(always)]
    pub fn branch(self, rope: Ref) -> Option<Branch> {
        let header = self.0[rope as usize];
        if header as usize <= LEAF {
            return None;
        }
        let &[left, right, pivot, left_len, len] = self.0[rope as usize + 1..].first_chunk()?;
        Some(Branch { header, left, right, pivot, left_len, len })
    }

    #[inline(always)]
    pub fn len(self, rope: Ref) -> usize {
        self.branch(rope).map_or(self.0[rope as usize], |branch| branch.len - NUMBER) as usize
    }

    /// The two sides of `rope`, unless it is a leaf.
    #[inline]
    pub fn sides(self, rope: Ref) -> Option<(Ref, Ref)> {
        self.branch(rope).map(|branch| (branch.left, branch.right))
    }

    /// The elements of a leaf.
    #[inline(always)]
    pub fn leaf(self, leaf: Ref) -> &'a [Ref] {
        &self.0[leaf as usize + 1..][..self.0[leaf as usize] as usize]
    }

    /// The first element of a rope that is not empty.
    #[inline]
    pub fn first(self, mut rope: Ref) -> Ref {
        while let Some(branch) = self.branch(rope) {
            rope = branch.left;
        }
        self.0[rope as usize + 1]
    }

    /// The leaf that has the element at `index`, and the index of that leaf's first element.
    #[inline]
    pub fn leaf_at(self, mut rope: Ref, index: usize) -> (Ref, usize) {
        let mut passed = 0;
        while let Some(branch) = self.branch(rope) {
            let middle = passed + (branch.left_len - NUMBER) as usize;
            (rope, passed) = select_unpredictable(
                index >= middle,
                (branch.right, middle),
                (branch.left, passed),
            );
        }
        (rope, passed)
    }

    #[inline]
    pub fn get(self, rope: Ref, index: usize) -> Option<Ref> {
        let (leaf, passed) = self.leaf_at(rope, index);
        self.leaf(leaf).get(index - passed).copied()
    }

    /// A cursor after the elements that are `before`, all of which must precede the others.
    #[inline(always)]
    pub fn after(self, rope: Ref, mut before: impl FnMut(Ref) -> bool) -> Cursor {
        let (mut node, mut passed) = (rope, 0);
        while let Some(branch) = self.branch(node) {
            let middle = passed + (branch.left_len - NUMBER) as usize;
            (node, passed) = select_unpredictable(
                before(branch.pivot),
                (branch.right, middle),
                (branch.left, passed),
            );
        }
        let elements = self.leaf(node);
        let within = count_before(elements, before);
        let first = node as usize + 1;
        Cursor { rope, index: passed + within, places: first + within..first + elements.len() }
    }

    /// The way to that same place. It is the start of a leaf only at the start of the rope.
    #[inline(always)]
    pub fn way_after(self, mut rope: Ref, mut before: impl FnMut(Ref) -> bool) -> Way {
        let mut turns = SmallVec::new();
        let mut passed = 0;
        while let Some(branch) = self.branch(rope) {
            let goes_right = before(branch.pivot);
            turns.push((rope, goes_right));
            passed += usize::from(goes_right) * (branch.left_len - NUMBER) as usize;
            rope = select_unpredictable(goes_right, branch.right, branch.left);
        }
        Way { turns, leaf: rope, passed, within: count_before(self.leaf(rope), before) }
    }

    /// The way to just after the element at `index`.
    #[inline]
    pub fn way_to(self, mut rope: Ref, index: usize) -> Way {
        let mut turns = SmallVec::new();
        let mut passed = 0;
        while let Some(branch) = self.branch(rope) {
            let middle = passed + (branch.left_len - NUMBER) as usize;
            turns.push((rope, index >= middle));
            (rope, passed) = select_unpredictable(
                index >= middle,
                (branch.right, middle),
                (branch.left, passed),
            );
        }
        Way { turns, leaf: rope, passed, within: index - passed + 1 }
    }

    #[inline]
    pub fn iter(self, rope: Ref) -> impl Iterator<Item = Ref> + use<'a> {
        let mut cursor = Cursor::new(rope, 0);
        std::iter::from_fn(move || cursor.next(self.0))
    }

    /// A branch over these two sides.
    #[inline]
    pub fn over(self, left: Ref, right: Ref) -> Branch {
        let header = LEAF as u32 + 1 + self.height(left).max(self.height(right));
        let left_len = NUMBER + self.len(left) as u32;
        Branch {
            header,
            left,
            right,
            pivot: self.first(right),
            left_len,
            len: left_len + self.len(right) as u32,
        }
    }
}

/// This is `partition_point`, written out so that `before` is sure to be inlined.
#[inline(always)]
fn count_before(elements: &[Ref], mut before: impl FnMut(Ref) -> bool) -> usize {
    let (mut low, mut high) = (0, elements.len());
    while low < high {
        let middle = (low + high) / 2;
        (low, high) =
            select_unpredictable(before(elements[middle]), (middle + 1, high), (low, middle));
    }
    low
}

/// A place in a rope. It does not borrow the heap, but is good only until the next collection.
#[derive(Clone)]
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

    #[inline(always)]
    pub fn next(&mut self, words: &[u32]) -> Option<Ref> {
        if self.places.is_empty() {
            let (leaf, passed) = Ropes(words).leaf_at(self.rope, self.index);
            let first = leaf as usize + 1;
            self.places = first + self.index - passed..first + words[leaf as usize] as usize;
        }
        let place = self.places.next()?;
        self.index += 1;
        Some(words[place])
    }
}
