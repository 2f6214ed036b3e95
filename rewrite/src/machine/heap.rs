//! The heap of terms: one array of 32-bit words, and its generational copying collector.
//!
//! A term is a header and then its arguments. The array is laid out like this:
//!
//! ```text
//! | context | constants  .. | nursery  ..      .. slack | .. | old generation  ..         .. |
//! 0                installed  young     next  limit  nursery_end  old           top  ceiling
//! ```
//!
//! The context belongs to native code. A *minor* collection moves the nursery's live terms to `top`.
//! A *major* one moves all live terms to a new array, and chooses its layout afresh.
//!
//! Invariant: an old term refers to a young one only through a hole that was filled, and those holes
//! are `remembered`.

use super::copier::{Copier, FORWARDED};
use super::landmarks::Landmarks;
use super::nursery::NurserySize;
use super::roots::{Collection, Roots};
use crate::code::{CONTEXT_WORDS, LITERAL, Ref, WORD_BYTES};

// All sizes are in words, unless their names say otherwise.

/// The nursery starts small enough to stay in the processor's cache.
const FIRST_NURSERY: usize = 96 << 10;
const LARGEST_NURSERY: usize = 512 << 10;
/// The nursery may have one word for each so many bytes of the limit on memory.
const BYTES_PER_NURSERY_WORD: usize = 64;

/// The room for new constants after a major collection.
const CONSTANTS_HEADROOM: usize = 2048;
/// The old generation may fill to this many times its live words, and [`LEAST_OLD`] more.
const OLD_GROWTH: usize = 4;
const LEAST_OLD: usize = 1 << 20;
/// The sizes of a cramped heap, which is collected all the time.
const CRAMPED_NURSERY: usize = 8;
const CRAMPED_OLD: usize = 32;

/// An array that was filled further than this is not kept as the spare.
const LARGEST_SPARE: usize = 4 * LEAST_OLD;
/// A longer array than this asks for large pages.
const LARGE_PAGES_FROM: usize = 2 * LEAST_OLD;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct OutOfMemory;

/// Says that the nursery lacks room for so many words, or that there is none for a new constant.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NoRoom(pub usize);

#[derive(Debug, Default)]
pub(crate) struct Heap {
    pub words: Vec<u32>,
    /// The last array, if it was small: using it again saves its page faults.
    spare: Vec<u32>,
    /// How far the program's constants have been copied in.
    installed: usize,
    /// Where the nursery starts, and how far it is filled.
    pub young: usize,
    pub next: usize,
    /// Code may allocate its slack past this before it looks again.
    pub limit: usize,
    /// Where the nursery and that slack end. The words from there to `old` are for it to grow into.
    nursery_end: usize,
    /// Where the old generation starts, and how far it is filled.
    old: usize,
    top: usize,
    /// How far the old generation may fill before it is collected.
    ceiling: usize,
    /// The size that the nursery ought to have.
    nursery: NurserySize,
    /// The places of the fields of old terms that may refer to young ones.
    remembered: Vec<u32>,
    pub collections: u64,
    pub(super) landmarks: Landmarks,
}

/// What a collection must know and must provide.
pub(crate) struct Demand<'a> {
    /// The layout of each header, with the number of fields for a string.
    pub layouts: &'a [u32],
    /// The constants, which must fit before the nursery.
    pub statics: &'a [u32],
    /// The words that must be free below the limit.
    pub words: usize,
    /// The words that must lie beyond the limit.
    pub slack: usize,
    /// The most bytes that both copies of the heap may take.
    pub memory: usize,
    /// Whether to make the least heap that works, for tests.
    pub cramped: bool,
    /// Whether the collection must be a major one.
    pub major: bool,
}

impl Demand<'_> {
    /// The most words that one copy of the heap may have.
    fn most_words(&self) -> usize {
        self.memory / (2 * WORD_BYTES)
    }

    fn least_nursery(&self) -> usize {
        FIRST_NURSERY.min(self.most_nursery())
    }

    fn most_nursery(&self) -> usize {
        if self.cramped {
            CRAMPED_NURSERY
        } else {
            LARGEST_NURSERY.min(self.memory / BYTES_PER_NURSERY_WORD)
        }
    }

    /// The words from the start of a nursery of this size to the end of its slack.
    fn span(&self, nursery: usize) -> usize {
        // The slack gets room to grow, or each new function would cost a collection.
        nursery.max(self.words) + (2 * self.slack).max(self.least_nursery() / 16)
    }
}

/// The layout that a major collection gives the new array.
struct NewLayout {
    young: usize,
    old: usize,
    /// The room that the old generation gets however little is live.
    headroom: usize,
    /// The place that the heap may not grow past.
    end: usize,
}

impl NewLayout {
    /// Where the old generation may fill to, if it starts with `live` words.
    fn ceiling(&self, live: usize) -> usize {
        let wanted = OLD_GROWTH * live + self.headroom;
        self.old + wanted.min(self.end.saturating_sub(self.old)).max(live)
    }
}

impl Heap {
    /// The bytes in use.
    pub fn bytes(&self) -> usize {
        WORD_BYTES * (self.top - self.old + self.next)
    }

    /// Copies in new constants and sets the limit. Tells whether the constants fit, and `words` more
    /// do, without a collection.
    #[inline]
    pub fn admits(&mut self, statics: &[u32], words: usize, slack: usize) -> bool {
        self.limit = self.nursery_end.saturating_sub(slack);
        self.install(statics) && self.next + words <= self.limit
    }

    /// Copies in new constants, and tells whether they fit.
    #[inline]
    pub fn install(&mut self, statics: &[u32]) -> bool {
        if self.installed < statics.len() && statics.len() <= self.young {
            self.words[self.installed..statics.len()].copy_from_slice(&statics[self.installed..]);
            self.installed = statics.len();
        }
        self.installed == statics.len()
    }

    /// Checks that so many more words fit below the limit.
    #[inline]
    pub fn require(&self, words: usize) -> Result<(), NoRoom> {
        if self.next + words <= self.limit { Ok(()) } else { Err(NoRoom(words)) }
    }

    /// Puts a term in the nursery, if it fits.
    #[inline]
    pub fn allocate(&mut self, words: &[u32]) -> Result<Ref, NoRoom> {
        self.require(words.len())?;
        let term = self.next;
        self.next += words.len();
        self.words[term..self.next].copy_from_slice(words);
        Ok(term as Ref)
    }

    /// Puts a term in room that has been admitted.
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

    /// Empties the nursery and meets the demand, by a minor collection if that is sure to do.
    pub fn collect(&mut self, demand: &Demand<'_>, roots: &mut Roots) -> Result<(), OutOfMemory> {
        self.collections += 1;
        self.landmarks = Landmarks::default();
        self.nursery.update(demand.least_nursery(), demand.most_nursery());
        // A minor collection cannot move the borders, and must not overfill the old generation.
        let layout_serves = self.old - self.young
            >= self.nursery.words.max(demand.words) + demand.slack
            && demand.statics.len() <= self.young;
        let top_if_all_survive = self.top + (self.next - self.young);
        let ceiling = self.ceiling.min(demand.most_words());
        if layout_serves && !demand.major && top_if_all_survive <= ceiling {
            self.minor(demand, roots);
        } else {
            self.major(demand, roots)?;
        }
        self.next = self.young;
        self.nursery_end = self.old.min(self.young + demand.span(self.nursery.words));
        self.remembered.clear();
        if self.admits(demand.statics, demand.words, demand.slack) {
            Ok(())
        } else {
            Err(OutOfMemory)
        }
    }

    fn minor(&mut self, demand: &Demand<'_>, roots: &mut Roots) {
        let (below_old, old_generation) = self.words.split_at_mut(self.old);
        let filled = self.top - self.old;
        let mut copier = Copier {
            from: &mut below_old[self.young..self.next],
            from_start: self.young,
            to: old_generation,
            to_start: self.old,
            filled,
            layouts: demand.layouts,
        };
        // The holes that were filled in old terms are roots too.
        for &place in &self.remembered {
            let field = place as usize - self.old;
            copier.to[field] = copier.copy(copier.to[field]);
        }
        roots.visit(Collection::Minor, |root| *root = copier.copy(*root));
        copier.scan(filled);
        self.top = self.old + copier.filled;
        self.nursery.note_collection(self.next - self.young, copier.filled - filled);
    }

    fn major(&mut self, demand: &Demand<'_>, roots: &mut Roots) -> Result<(), OutOfMemory> {
        let layout = self.choose_layout(demand);
        let NewLayout { young, old, .. } = layout;
        let used = (self.top - self.old) + (self.next - self.young);
        // A place must leave the forwarding bit free.
        if old + used >= FORWARDED as usize {
            return Err(OutOfMemory);
        }
        // How much is live is not known yet, so the new array has room for everything.
        let wanted = layout.ceiling(used);
        let mut words = match std::mem::take(&mut self.spare) {
            spare if spare.len() >= wanted => spare,
            // If the system refuses that much, a quarter more than is in use may still do.
            _ => zeroed(wanted).or_else(|OutOfMemory| zeroed(old + used + used / 4))?,
        };
        // Code names the constants by their places, so they are never moved.
        words[..self.installed].copy_from_slice(&self.words[..self.installed]);
        let mut copier = Copier {
            from: &mut self.words[self.young..self.top],
            from_start: self.young,
            to: &mut words[old..],
            to_start: old,
            filled: 0,
            layouts: demand.layouts,
        };
        roots.visit(Collection::Major, |root| *root = copier.copy(*root));
        copier.scan(0);
        let live = copier.filled;

        self.ceiling = layout.ceiling(live).min(words.len());
        let retired = std::mem::replace(&mut self.words, words);
        self.spare = if self.top <= LARGEST_SPARE { retired } else { Vec::new() };
        self.young = young;
        self.next = young;
        self.old = old;
        self.top = old + live;
        self.remembered.clear();
        // With less room than an eighth of what is live, nearly all time would go to collecting.
        if self.top + live / 8 > layout.end.min(self.words.len()) {
            return Err(OutOfMemory);
        }
        Ok(())
    }

    /// Settles where the parts of a new array start.
    fn choose_layout(&self, demand: &Demand<'_>) -> NewLayout {
        let Demand { cramped, statics, .. } = *demand;
        // Once the nursery has grown it gets room for its largest size, so that it can change freely.
        let has_grown = self.nursery.has_grown(demand.least_nursery());
        let nursery = if has_grown { demand.most_nursery() } else { self.nursery.words };
        let least_old = if cramped { CRAMPED_OLD } else { LEAST_OLD };
        let constants = statics.len() + if cramped { 0 } else { CONSTANTS_HEADROOM };
        let young = self.young.max(constants.next_power_of_two());
        NewLayout {
            young,
            old: young + demand.span(nursery),
            headroom: least_old.max(2 * nursery),
            end: demand.most_words().min(FORWARDED as usize - 1),
        }
    }

    /// Whether each header is that of some term. The nursery must be empty.
    pub fn used_headers(&self, layouts: &[u32], statics: &[u32]) -> Vec<bool> {
        let mut used = vec![false; layouts.len()];
        for mut words in [&statics[CONTEXT_WORDS..], &self.words[self.old..self.top]] {
            while let [header, rest @ ..] = words {
                used[*header as usize] = true;
                let len = match layouts[*header as usize] {
                    LITERAL => rest[0] + 1,
                    arity => arity,
                };
                words = &rest[len as usize..];
            }
        }
        used
    }
}

/// An array of zeros. The system provides them as pages are touched, so unused room costs nothing.
fn zeroed(len: usize) -> Result<Vec<u32>, OutOfMemory> {
    let words = bytemuck::allocation::try_zeroed_vec::<u32>(len).map_err(|()| OutOfMemory)?;
    if len > LARGE_PAGES_FROM {
        sapwood_base::pages::advise(&words, len);
    }
    Ok(words)
}
