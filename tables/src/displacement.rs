//! Row displacement: sparse rows are laid over one another in one array, each shifted so that no
//! two entries meet.
//!
//! ```text
//! slot          0 1 2 3 4
//! row A         . a . a .          displacement 1
//! row B         . b . . b          displacement 2
//! the array     . . a b a . b
//! ```
//!
//! Invariant: no two rows have one displacement, and the empty row has 0. An entry's slot is then
//! enough to tell whether it belongs to the row that is being read.

use sapwood_base::slab::entry;

use crate::lists::Lists;

/// When all rows are packed at once, the search for a displacement starts the width of a row plus
/// this much before the greatest so far. That keeps packing linear, for a few per cent of space.
const PACKING_LOOK_BACK: usize = 8192;

/// The number of bits in a word of [`Bits`].
const WORD_BITS: usize = u64::BITS as usize;

/// The `[slot, value]` entries of a row, which is interned as one flat list of words.
#[inline]
pub(crate) fn row_entries(rows: &Lists, id: u32) -> &[[u32; 2]] {
    let (entries, _) = rows.get(id).as_chunks();
    entries
}

/// Which positions and displacements are in use. The entries themselves are the caller's.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    /// The positions of the array that hold an entry.
    filled: Bits,
    /// The displacements that some row has.
    taken: Bits,
    /// The greatest displacement ever given.
    last: usize,
}

impl Default for Layout {
    fn default() -> Self {
        // Displacement 0 is reserved for the empty row.
        Layout { filled: Bits::default(), taken: Bits(vec![1]), last: 0 }
    }
}

impl Layout {
    /// Places all `rows`, whose slots are below `slots`, and returns the displacement of each.
    pub fn pack(rows: &Lists, slots: usize) -> (Layout, Vec<u32>) {
        let mut layout = Layout::default();
        let mut displacements = vec![0; rows.bound()];
        // Long rows go first, and short ones fill the gaps that they leave.
        let mut order: Vec<u32> = (0..rows.bound() as u32).collect();
        order.sort_by_key(|&id| std::cmp::Reverse(rows.get(id).len()));
        for id in order {
            let row = row_entries(rows, id);
            displacements[id as usize] = layout.place(row, slots + PACKING_LOOK_BACK);
        }
        (layout, displacements)
    }

    /// Takes the first displacement where `row` fits. The search starts `look_back` before the
    /// greatest displacement so far.
    pub fn place(&mut self, row: &[[u32; 2]], look_back: usize) -> u32 {
        if row.is_empty() {
            return 0;
        }
        let mut first = self.last.saturating_sub(look_back);
        // Each turn tries 64 displacements at once: bit `i` of `blocked` rules out `first + i`.
        let displacement = loop {
            let mut blocked = self.taken.window(first);
            for &[slot, _] in row {
                blocked |= self.filled.window(first + slot as usize);
                if blocked == u64::MAX {
                    break;
                }
            }
            if blocked != u64::MAX {
                break first + blocked.trailing_ones() as usize;
            }
            first += WORD_BITS;
        };
        self.taken.set(displacement, true);
        for &[slot, _] in row {
            self.filled.set(displacement + slot as usize, true);
        }
        self.last = self.last.max(displacement);
        displacement as u32
    }

    /// Notes that an entry was added to a row in place, or taken away.
    pub fn set_filled(&mut self, position: usize, filled: bool) {
        self.filled.set(position, filled);
    }

    /// Frees the displacement of a row whose entries are gone.
    pub fn release(&mut self, displacement: u32) {
        self.taken.set(displacement as usize, false);
    }

    /// The length of an array in which any of `slots` slots can be read from any row.
    pub fn extent(&self, slots: usize) -> usize {
        self.last + slots
    }
}

/// An endless bit string, read 64 bits at a time from any position.
#[derive(Clone, Debug, Default)]
struct Bits(Vec<u64>);

impl Bits {
    fn set(&mut self, at: usize, value: bool) {
        let word = entry(&mut self.0, (at / WORD_BITS) as u32);
        let bit = at % WORD_BITS;
        *word = (*word & !(1 << bit)) | (u64::from(value) << bit);
    }

    /// The 64 bits from position `at` on, with the first of them lowest.
    #[inline]
    fn window(&self, at: usize) -> u64 {
        let word = |index: usize| u128::from(self.0.get(index).copied().unwrap_or(0));
        let index = at / WORD_BITS;
        let two_words = (word(index + 1) << WORD_BITS) | word(index);
        (two_words >> (at % WORD_BITS)) as u64
    }
}
