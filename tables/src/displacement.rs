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

/// Which positions and displacements are in use. The entries themselves are the caller's.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    filled: Bits,
    taken: Bits,
    /// The greatest displacement ever given.
    last: usize,
}

impl Default for Layout {
    fn default() -> Self {
        Layout { filled: Bits::default(), taken: Bits(vec![1]), last: 0 }
    }
}

impl Layout {
    /// Places all `rows`, which are pairs of a slot and a value, and returns their displacements.
    pub fn pack(rows: &Lists, slots: usize) -> (Layout, Vec<u32>) {
        let mut layout = Layout::default();
        let mut displacements = vec![0; rows.bound()];
        // Long rows go first, and short ones fill the gaps that they leave.
        let mut order: Vec<u32> = (0..rows.bound() as u32).collect();
        order.sort_by_key(|&id| std::cmp::Reverse(rows.get(id).len()));
        // Looking no further back than this keeps packing linear, for a few per cent of space.
        let look_back = slots + 8192;
        for id in order {
            let row = rows.get(id).as_chunks::<2>().0;
            displacements[id as usize] = layout.place(row, look_back);
        }
        (layout, displacements)
    }

    /// Takes the first displacement where `row` fits, from `look_back` before the last one on.
    pub fn place(&mut self, row: &[[u32; 2]], look_back: usize) -> u32 {
        if row.is_empty() {
            return 0;
        }
        let mut first = self.last.saturating_sub(look_back);
        // Each turn tries 64 displacements at once.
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
            first += 64;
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
        let word = entry(&mut self.0, (at / 64) as u32);
        *word = *word & !(1 << (at % 64)) | u64::from(value) << (at % 64);
    }

    #[inline]
    fn window(&self, at: usize) -> u64 {
        let word = |i: usize| u128::from(self.0.get(i).copied().unwrap_or(0));
        ((word(at / 64 + 1) << 64 | word(at / 64)) >> (at % 64)) as u64
    }
}
