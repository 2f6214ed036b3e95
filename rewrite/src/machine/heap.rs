//! The heap of terms: one array of 32-bit words, and its generational copying collector.
//!
//! In order it holds the native code's context, the constants, the nursery and the old generation.
//! A term is a header and then its arguments. Invariant: an old term refers to a young one only
//! through a hole that was filled, and those are `remembered`.

use crate::code::{CONTEXT_WORDS, LITERAL, Ref};

/// In the header of a term that has been copied; the rest is its new place.
const FORWARDED: u32 = 1 << 31;

/// The nursery starts small enough to stay in the processor's cache, and grows if much survives.
const NURSERY: usize = 96 << 10;
const LARGEST_NURSERY: usize = 2 << 20;
const LEAST_OLD: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct OutOfMemory;

#[derive(Debug, Default)]
pub(crate) struct Heap {
    pub words: Vec<u32>,
    /// The last array, if it was small: using it again saves its page faults.
    spare: Vec<u32>,
    /// Where the nursery and the old generation start, and how far each is filled.
    pub young: usize,
    pub old: usize,
    pub next: usize,
    top: usize,
    /// Code may allocate its `slack` past this before it looks again.
    pub limit: usize,
    /// How far the old generation may fill before it is collected.
    ceiling: usize,
    installed: usize,
    nursery: usize,
    /// Words promoted, and nurseries emptied, since the size of the nursery was last chosen.
    survival: (usize, usize),
    pub remembered: Vec<u32>,
    pub collections: u64,
}

/// What a collection must know and must provide.
pub(crate) struct Demand<'a> {
    pub layouts: &'a [u32],
    pub statics: &'a [u32],
    /// The words that must be free below the limit, and those that must lie beyond it.
    pub words: usize,
    pub slack: usize,
    /// The most bytes that both copies of the heap may take.
    pub memory: usize,
    pub cramped: bool,
    pub major: bool,
}

/// The references that keep terms alive.
pub(crate) trait Roots {
    /// Visits those that may refer to a young term; with `all`, every one.
    fn visit(&mut self, all: bool, visit: impl FnMut(&mut u32));
}

/// Copies the terms of one range of words to another array, or another part of the same.
struct Copier<'a> {
    from: &'a mut [u32],
    /// The place of `from[0]`.
    base: usize,
    to: &'a mut [u32],
    /// The place of `to[0]`.
    offset: usize,
    filled: usize,
    layouts: &'a [u32],
}

impl Copier<'_> {
    /// Where `term` is after the collection. Last arguments are followed at once, so that a list
    /// or a numeral lies in order.
    #[inline(always)]
    fn copy(&mut self, term: Ref) -> Ref {
        let mut at = (term as usize).wrapping_sub(self.base);
        let Some(&first) = self.from.get(at) else { return term };
        if first >= FORWARDED {
            return first - FORWARDED;
        }
        let (result, mut header) = ((self.offset + self.filled) as Ref, first);
        loop {
            let (layout, start) = (self.layouts[header as usize], self.filled);
            self.from[at] = FORWARDED + (self.offset + start) as u32;
            self.to[start] = header;
            let len = if layout == LITERAL { self.from[at + 1] + 1 } else { layout } as usize;
            self.filled += 1 + len;
            match len {
                1 => self.to[start + 1] = self.from[at + 1],
                2 => self.to[start + 1..start + 3].copy_from_slice(&self.from[at + 1..at + 3]),
                _ => {
                    self.to[start + 1..=start + len].copy_from_slice(&self.from[at + 1..=at + len])
                }
            }
            at = (self.from[at + len] as usize).wrapping_sub(self.base);
            match self.from.get(at) {
                Some(&next @ ..FORWARDED) if layout != LITERAL => header = next,
                _ => return result,
            }
        }
    }

    /// Copies all that the copies from `scanned` on refer to.
    fn scan(&mut self, mut scanned: usize) {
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

impl Heap {
    /// The bytes in use.
    pub fn bytes(&self) -> usize {
        4 * (self.top - self.old + self.next)
    }

    /// Copies in new constants, and tells whether the demand is met without a collection.
    #[inline]
    pub fn admits(&mut self, statics: &[u32], words: usize, slack: usize) -> bool {
        if self.installed < statics.len() && statics.len() <= self.young {
            self.words[self.installed..statics.len()].copy_from_slice(&statics[self.installed..]);
            self.installed = statics.len();
        }
        self.limit = self.old.saturating_sub(slack);
        self.installed == statics.len() && self.next + words <= self.limit
    }

    /// Takes room that has been admitted.
    #[inline]
    pub fn push(&mut self, words: impl IntoIterator<Item = u32>) -> Ref {
        let term = self.next as Ref;
        for word in words {
            self.words[self.next] = word;
            self.next += 1;
        }
        term
    }

    /// Notes that the field at `place` may come to refer to a young term.
    #[inline]
    pub fn remember(&mut self, place: u32) {
        if place as usize >= self.old && self.remembered.last() != Some(&place) {
            self.remembered.push(place);
        }
    }

    pub fn collect(
        &mut self,
        demand: &Demand<'_>,
        roots: &mut impl Roots,
    ) -> Result<(), OutOfMemory> {
        self.collections += 1;
        if self.survival.1 >= 8 && !demand.cramped {
            let (promoted, emptied) = std::mem::take(&mut self.survival);
            if promoted * 6 > emptied * self.nursery {
                self.nursery = (self.nursery * 2)
                    .min(LARGEST_NURSERY)
                    .min(demand.memory / 64)
                    .max(self.nursery);
            }
        }
        let fits = self.old - self.young >= self.nursery.max(demand.words) + demand.slack
            && demand.statics.len() <= self.young;
        let ceiling = self.ceiling.min(demand.memory / 8);
        if fits && !demand.major && self.top + (self.next - self.young) <= ceiling {
            self.minor(demand, roots);
        } else {
            self.major(demand, roots)?;
        }
        self.next = self.young;
        self.remembered.clear();
        if self.admits(demand.statics, demand.words, demand.slack) {
            Ok(())
        } else {
            Err(OutOfMemory)
        }
    }

    fn minor(&mut self, demand: &Demand<'_>, roots: &mut impl Roots) {
        let (lower, to) = self.words.split_at_mut(self.old);
        let (from, filled) = (&mut lower[self.young..self.next], self.top - self.old);
        let mut copier = Copier {
            from,
            base: self.young,
            to,
            offset: self.old,
            filled,
            layouts: demand.layouts,
        };
        for place in self.remembered.iter().map(|&place| place as usize - self.old) {
            copier.to[place] = copier.copy(copier.to[place]);
        }
        roots.visit(false, |root| *root = copier.copy(*root));
        copier.scan(filled);
        self.top = self.old + copier.filled;
        self.survival = (self.survival.0 + copier.filled - filled, self.survival.1 + 1);
    }

    fn major(&mut self, demand: &Demand<'_>, roots: &mut impl Roots) -> Result<(), OutOfMemory> {
        let (least_nursery, least_old) =
            if demand.cramped { (8, 32) } else { (NURSERY.min(demand.memory / 64), LEAST_OLD) };
        self.nursery = self.nursery.max(least_nursery);
        let young = self.young.max(
            (demand.statics.len() + if demand.cramped { 0 } else { 2048 }).next_power_of_two(),
        );
        // The slack gets room to grow, or each new function would cost a collection.
        let old =
            young + self.nursery.max(demand.words) + (2 * demand.slack).max(least_nursery / 16);
        let (used, most) = (
            self.top - self.old + self.next - self.young,
            (demand.memory / 8).min(FORWARDED as usize - 1),
        );
        let room = |live: usize| {
            (3 * live + least_old.max(2 * self.nursery)).min(most.saturating_sub(old)).max(live)
        };
        if old + used >= FORWARDED as usize {
            return Err(OutOfMemory);
        }
        let mut words = match std::mem::take(&mut self.spare) {
            spare if spare.len() >= old + room(used) => spare,
            _ => zeroed(old + room(used)).or_else(|_| zeroed(old + used + used / 4))?,
        };
        words[..self.installed].copy_from_slice(&self.words[..self.installed]);
        let from = &mut self.words[self.young..self.top];
        let mut copier = Copier {
            from,
            base: self.young,
            to: &mut words[old..],
            offset: old,
            filled: 0,
            layouts: demand.layouts,
        };
        roots.visit(true, |root| *root = copier.copy(*root));
        copier.scan(0);
        let live = copier.filled;
        self.ceiling = (old + room(live)).min(words.len());
        let retired = std::mem::replace(&mut self.words, words);
        self.spare = if self.top <= 4 * LEAST_OLD { retired } else { Vec::new() };
        (self.young, self.old, self.top, self.next) = (young, old, old + live, young);
        self.remembered.clear();
        // With less room than this, nearly all time would go to collecting.
        if self.top + live / 8 > most.min(self.words.len()) { Err(OutOfMemory) } else { Ok(()) }
    }

    /// Marks the headers of all terms. The nursery must be empty.
    pub fn mark_headers(&self, layouts: &[u32], statics: &[u32], used: &mut [bool]) {
        for mut words in [&statics[CONTEXT_WORDS..], &self.words[self.old..self.top]] {
            while let [header, rest @ ..] = words {
                used[*header as usize] = true;
                words = &rest[if layouts[*header as usize] == LITERAL {
                    rest[0] + 1
                } else {
                    layouts[*header as usize]
                } as usize..];
            }
        }
    }
}

/// The system provides the zeros as pages are touched, so unused room costs nothing.
fn zeroed(len: usize) -> Result<Vec<u32>, OutOfMemory> {
    let words = bytemuck::allocation::try_zeroed_vec::<u32>(len).map_err(|()| OutOfMemory)?;
    if len > 2 * LEAST_OLD {
        sapwood_base::pages::advise(&words, len);
    }
    Ok(words)
}
