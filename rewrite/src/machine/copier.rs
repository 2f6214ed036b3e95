//! Cheney's copying of the live terms from one range of words to another.
//!
//! A *place* is an index into the whole heap, as a reference is. Invariant: a term is copied once,
//! as its old header is replaced by its new place.

use crate::code::{LITERAL, Ref};

/// This bit is set in the header of a term that has been copied. The rest is its new place.
pub(super) const FORWARDED: u32 = 1 << 31;

/// Copies the terms of one range of words to another array, or to another part of the same.
pub(super) struct Copier<'a> {
    pub from: &'a mut [u32],
    /// The place of `from[0]`.
    pub from_start: usize,
    pub to: &'a mut [u32],
    /// The place of `to[0]`.
    pub to_start: usize,
    /// How many words of `to` are in use.
    pub filled: usize,
    pub layouts: &'a [u32],
}

impl Copier<'_> {
    /// Where `term` is after the collection. The arguments of the copy are left for [`Self::scan`]
    /// to update, but last arguments are copied at once, so that a list or a numeral lies in order.
    #[inline(always)]
    pub fn copy(&mut self, term: Ref) -> Ref {
        let mut at = (term as usize).wrapping_sub(self.from_start);
        // Numbers, constants and terms of another generation all lie outside `from`.
        let Some(&first) = self.from.get(at) else { return term };
        if first >= FORWARDED {
            return first - FORWARDED;
        }
        let result = (self.to_start + self.filled) as Ref;
        let mut header = first;
        loop {
            let layout = self.layouts[header as usize];
            let start = self.filled;
            self.from[at] = FORWARDED + (self.to_start + start) as u32;
            self.to[start] = header;
            // This many words follow the header.
            let len = if layout == LITERAL { self.from[at + 1] + 1 } else { layout } as usize;
            self.filled += 1 + len;
            // The usual lengths are spelt out, so that they need no call of `memcpy`.
            match len {
                1 => self.to[start + 1] = self.from[at + 1],
                2 => self.to[start + 1..start + 3].copy_from_slice(&self.from[at + 1..at + 3]),
                _ => {
                    self.to[start + 1..=start + len].copy_from_slice(&self.from[at + 1..=at + len])
                }
            }
            // With no arguments, the last word is the forwarded header, which lies outside `from`.
            at = (self.from[at + len] as usize).wrapping_sub(self.from_start);
            match self.from.get(at) {
                Some(&next @ ..FORWARDED) if layout != LITERAL => header = next,
                _ => return result,
            }
        }
    }

    /// Copies all that the copies from `scanned` on refer to, and updates their arguments.
    pub fn scan(&mut self, mut scanned: usize) {
        while scanned < self.filled {
            let layout = self.layouts[self.to[scanned] as usize];
            if layout == LITERAL {
                scanned += 2 + self.to[scanned + 1] as usize;
                continue;
            }
            for field in scanned + 1..=scanned + layout as usize {
                self.to[field] = self.copy(self.to[field]);
            }
            scanned += 1 + layout as usize;
        }
    }
}
