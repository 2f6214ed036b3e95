//! Chooses the size of the nursery from how much survives its collections.
//!
//! A small nursery stays in the processor's cache. A large one gives terms longer to die, which pays
//! only if they then do. So it grows while much survives, and if even the largest has not helped, it
//! goes back to the least for a while.
//!
//! Invariant: the size lies between the least and the most that the caller allows.

/// The size is chosen again after so many minor collections.
const PERIOD: usize = 4;
/// It grows, by the factor [`GROWTH`], if more than this share of the words has survived.
const MUCH_SURVIVES: f64 = 1.0 / 6.0;
const GROWTH: usize = 4;
/// The largest nursery has helped if what survives it is at most this share of what survives the least.
const HELPFUL: f64 = 0.75;
/// After it has not, the nursery stays small for so many periods, and each time for twice as many.
const FIRST_PAUSE: usize = 64;

#[derive(Debug, Default)]
pub(super) struct NurserySize {
    /// In words; 0 until it is first bounded.
    pub words: usize,
    /// What the minor collections of this period have seen, and kept.
    collections: usize,
    allocated: usize,
    survived: usize,
    /// The share that survived when the nursery was last at its least.
    survival_when_small: f64,
    /// The periods for which it must still stay small, and how long the last pause was.
    pause_left: usize,
    last_pause: usize,
}

impl NurserySize {
    pub fn note_collection(&mut self, allocated: usize, survived: usize) {
        self.collections += 1;
        self.allocated += allocated;
        self.survived += survived;
    }

    /// Whether it is, or has been, larger than `least`.
    pub fn has_grown(&self, least: usize) -> bool {
        self.words > least || self.last_pause > 0
    }

    /// Chooses the size afresh if a period has ended, and keeps it from `least` to `most`.
    pub fn update(&mut self, least: usize, most: usize) {
        self.words = self.words.min(most).max(least);
        if self.collections < PERIOD {
            return;
        }
        let survival = self.survived as f64 / self.allocated.max(1) as f64;
        self.collections = 0;
        self.allocated = 0;
        self.survived = 0;
        if self.words == least {
            self.survival_when_small = survival;
        }
        if self.pause_left > 0 {
            self.pause_left -= 1;
        } else if survival > MUCH_SURVIVES && self.words < most {
            self.words = most.min(GROWTH * self.words);
        } else if survival > MUCH_SURVIVES.max(HELPFUL * self.survival_when_small) {
            self.words = least;
            self.last_pause = FIRST_PAUSE.max(2 * self.last_pause);
            self.pause_left = self.last_pause;
        }
    }
}
