//! Ropes on the heap: persistent lists of terms, in which any change copies only a logarithm.
//!
//! ```text
//! plain leaf     | n                     | n elements                                        |
//! counted leaf   | LEAF + n              | n elements | n counts | their sum                 |
//! branch         | 2 LEAF plus its height | left | right | pivot | left's length | its length |
//! ```
//!
//! An *entry* of a leaf is an element with its count, which in a plain leaf is 1. Lengths and indices
//! count every copy. The pivot is the first element on the right, so a search reads only the nodes on its
//! way. The first [`ROPE_HEADERS`] headers of a program with collections are for these nodes. A plain leaf
//! also serves as a record.
//!
//! Invariant: the heights of a branch's two sides differ by at most one, and neither is empty.

use std::hint::select_unpredictable;

use smallvec::SmallVec;

use super::words::{CONTEXT_WORDS, Header, NUMBER, Ref};

/// The most entries of a leaf.
pub(crate) const LEAF: usize = 32;
const LAST_LEAF_HEADER: Header = 2 * LEAF as Header;
/// A height that 2³¹ elements do not reach.
const TALLEST: Header = 48;
pub(crate) const ROPE_HEADERS: Header = LAST_LEAF_HEADER + TALLEST;
const BRANCH_FIELDS: u32 = 5;

/// The leaf with no elements is the first constant.
pub(crate) const EMPTY_ROPE: Ref = CONTEXT_WORDS as Ref;

/// How many words follow this header of a rope's node.
pub(crate) fn fields_of(header: Header) -> u32 {
    match header.checked_sub(LEAF as Header) {
        None | Some(0) => header,
        Some(entries) if header <= LAST_LEAF_HEADER => 2 * entries + 1,
        Some(_) => BRANCH_FIELDS,
    }
}

/// So many copies of an element.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Entry {
    pub element: Ref,
    pub copies: u32,
}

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

    /// The side that `goes_right` says, with the index of its first element. That of the branch is `passed`.
    #[inline(always)]
    fn side(self, goes_right: bool, passed: usize) -> (Ref, usize) {
        let middle = passed + (self.left_len - NUMBER) as usize;
        select_unpredictable(goes_right, (self.right, middle), (self.left, passed))
    }

    #[inline(always)]
    fn has_on_right(self, index: usize) -> bool {
        index >= (self.left_len - NUMBER) as usize
    }
}

/// The entries of a leaf.
#[derive(Clone, Copy)]
pub(crate) struct Leaf<'a> {
    pub elements: &'a [Ref],
    /// This is empty if the leaf is plain.
    counts: &'a [u32],
}

impl Leaf<'_> {
    #[inline(always)]
    pub fn is_plain(self) -> bool {
        self.counts.is_empty()
    }

    #[inline(always)]
    pub fn entry(self, within: usize) -> Option<Entry> {
        let copies = self.counts.get(within).map_or(1, |count| count - NUMBER);
        Some(Entry { element: *self.elements.get(within)?, copies })
    }

    /// How many elements come before the entry at `within`.
    #[inline(always)]
    pub fn offset_of(self, within: usize) -> usize {
        if self.is_plain() {
            within
        } else {
            self.counts[..within].iter().map(|count| (count - NUMBER) as usize).sum()
        }
    }

    /// The entry that has the element at `offset`, and how many of its copies come before that.
    #[inline(always)]
    fn locate(self, mut offset: usize) -> (usize, u32) {
        for (within, count) in self.counts.iter().enumerate() {
            match offset.checked_sub((count - NUMBER) as usize) {
                Some(beyond) => offset = beyond,
                None => return (within, offset as u32),
            }
        }
        (self.counts.len() + offset, 0)
    }

    /// This is `partition_point`, written out so that `before` is sure to be inlined.
    #[inline(always)]
    fn entries_before(self, mut before: impl FnMut(Ref) -> bool) -> usize {
        let (mut low, mut high) = (0, self.elements.len());
        while low < high {
            let middle = (low + high) / 2;
            (low, high) = select_unpredictable(
                before(self.elements[middle]),
                (middle + 1, high),
                (low, middle),
            );
        }
        low
    }
}

/// The way from the root of a rope to a place between the entries of a leaf.
pub(crate) struct Way {
    /// Each branch, with whether the way goes right there.
    pub turns: SmallVec<[(Ref, bool); 24]>,
    pub leaf: Ref,
    /// How many elements come before that leaf, and how many of its entries before the place.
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
        self.0[rope as usize].saturating_sub(LAST_LEAF_HEADER)
    }

    #[inline(always)]
    pub fn branch(self, rope: Ref) -> Option<Branch> {
        let header = self.0[rope as usize];
        if header <= LAST_LEAF_HEADER {
            return None;
        }
        let &[left, right, pivot, left_len, len] = self.0[rope as usize + 1..].first_chunk()?;
        Some(Branch { header, left, right, pivot, left_len, len })
    }

    #[inline(always)]
    pub fn len(self, rope: Ref) -> usize {
        match self.0[rope as usize] {
            header if header as usize <= LEAF => header as usize,
            // Any other node ends with its length.
            header => (self.0[(rope + fields_of(header)) as usize] - NUMBER) as usize,
        }
    }

    /// At least as many as the entries of `rope`.
    #[inline]
    pub fn most_entries(self, rope: Ref) -> usize {
        self.len(rope).min(LEAF << self.height(rope))
    }

    /// The two sides of `rope`, unless it is a leaf.
    #[inline]
    pub fn sides(self, rope: Ref) -> Option<(Ref, Ref)> {
        self.branch(rope).map(|branch| (branch.left, branch.right))
    }

    #[inline(always)]
    pub fn leaf(self, leaf: Ref) -> Leaf<'a> {
        let fields = &self.0[leaf as usize + 1..];
        match self.0[leaf as usize] as usize {
            len @ ..=LEAF => Leaf { elements: &fields[..len], counts: &[] },
            header => {
                let (elements, rest) = fields.split_at(header - LEAF);
                Leaf { elements, counts: &rest[..elements.len()] }
            }
        }
    }

    /// The elements of `rope`, if it is a plain leaf.
    #[inline(always)]
    pub fn plain(self, rope: Ref) -> Option<&'a [Ref]> {
        let len = self.0[rope as usize] as usize;
        (len <= LEAF).then(|| &self.0[rope as usize + 1..][..len])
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
            (rope, passed) = branch.side(branch.has_on_right(index - passed), passed);
        }
        (rope, passed)
    }

    #[inline]
    pub fn get(self, rope: Ref, index: usize) -> Option<Ref> {
        Some(Cursor::new(rope, index).next(self.0)?.element)
    }

    /// A cursor after the elements that are `before`, all of which must precede the others.
    #[inline(always)]
    pub fn after(self, rope: Ref, mut before: impl FnMut(Ref) -> bool) -> Cursor {
        let (mut leaf, mut passed) = (rope, 0);
        while let Some(branch) = self.branch(leaf) {
            (leaf, passed) = branch.side(before(branch.pivot), passed);
        }
        let within = self.leaf(leaf).entries_before(before);
        Cursor { rope, index: passed + self.leaf(leaf).offset_of(within), leaf, within }
    }

    /// The way to that same place. It is the start of a leaf only at the start of the rope.
    #[inline(always)]
    pub fn way_after(self, mut leaf: Ref, mut before: impl FnMut(Ref) -> bool) -> Way {
        let mut turns = SmallVec::new();
        let mut passed = 0;
        while let Some(branch) = self.branch(leaf) {
            let goes_right = before(branch.pivot);
            turns.push((leaf, goes_right));
            (leaf, passed) = branch.side(goes_right, passed);
        }
        Way { turns, leaf, passed, within: self.leaf(leaf).entries_before(before) }
    }

    /// The way to just after the entry that has the element at `index`.
    #[inline]
    pub fn way_to(self, mut leaf: Ref, index: usize) -> Way {
        let mut turns = SmallVec::new();
        let mut passed = 0;
        while let Some(branch) = self.branch(leaf) {
            let goes_right = branch.has_on_right(index - passed);
            turns.push((leaf, goes_right));
            (leaf, passed) = branch.side(goes_right, passed);
        }
        Way { turns, leaf, passed, within: self.leaf(leaf).locate(index - passed).0 + 1 }
    }

    #[inline]
    pub fn entries(self, rope: Ref, from: usize) -> impl Iterator<Item = Entry> + use<'a> {
        let mut cursor = Cursor::new(rope, from);
        std::iter::from_fn(move || cursor.next(self.0))
    }

    /// Every copy of every element, from the index `from` on.
    #[inline]
    pub fn iter(self, rope: Ref, from: usize) -> impl Iterator<Item = Ref> + use<'a> {
        self.entries(rope, from)
            .flat_map(|entry| std::iter::repeat_n(entry.element, entry.copies as usize))
    }

    /// A branch over these two sides.
    #[inline]
    pub fn over(self, left: Ref, right: Ref) -> Branch {
        let header = LAST_LEAF_HEADER + 1 + self.height(left).max(self.height(right));
        let left_len = NUMBER + self.len(left) as u32;
        let len = left_len + self.len(right) as u32;
        Branch { header, left, right, pivot: self.first(right), left_len, len }
    }
}

/// A place in a rope. It does not borrow the heap, but is good only until the next collection.
pub(crate) struct Cursor {
    rope: Ref,
    /// The index of the element that comes next.
    pub index: usize,
    /// The leaf and the entry that have it, unless that entry is past the end of the leaf.
    leaf: Ref,
    within: usize,
}

impl Cursor {
    #[inline]
    pub fn new(rope: Ref, index: usize) -> Self {
        Cursor { rope, index, leaf: EMPTY_ROPE, within: 0 }
    }

    /// The next entry, without any copies that came before the place where this began.
    #[inline(always)]
    pub fn next(&mut self, words: &[u32]) -> Option<Entry> {
        let ropes = Ropes(words);
        let entry = match ropes.leaf(self.leaf).entry(self.within) {
            Some(entry) => entry,
            None => {
                let (passed, skipped);
                (self.leaf, passed) = ropes.leaf_at(self.rope, self.index);
                (self.within, skipped) = ropes.leaf(self.leaf).locate(self.index - passed);
                let entry = ropes.leaf(self.leaf).entry(self.within)?;
                Entry { copies: entry.copies - skipped, ..entry }
            }
        };
        self.within += 1;
        self.index += entry.copies as usize;
        Some(entry)
    }
}
