//! Places in ropes that were found a moment ago, so that the next operation need not search for them again.
//!
//! Invariant: nothing here changes a result. A collection of the heap moves ropes, and forgets all of it.

use crate::code::Ref;

/// A search has only a few elements in hand at a time.
const SIGHTINGS: usize = 16;

/// The leaf of a rope that was read last, with the index of its first element.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Finger {
    pub rope: Ref,
    pub leaf: Ref,
    pub passed: usize,
}

#[derive(Clone, Copy, Debug, Default)]
struct Sighting {
    rope: Ref,
    element: Ref,
    index: u32,
}

#[derive(Debug, Default)]
pub(super) struct Landmarks {
    pub finger: Finger,
    sightings: [Sighting; SIGHTINGS],
}

/// Multiplying by 2³² over the golden ratio scatters neighbouring places.
#[inline]
fn slot(element: Ref) -> usize {
    (element.wrapping_mul(0x9e37_79b9) >> (u32::BITS - SIGHTINGS.ilog2())) as usize
}

impl Landmarks {
    /// Notes that `element` stands in `rope` at `index`.
    #[inline]
    pub fn note(&mut self, rope: Ref, element: Ref, index: usize) {
        self.sightings[slot(element)] = Sighting { rope, element, index: index as u32 };
    }

    /// Where `element` stands in `rope`, if that has been noted.
    #[inline]
    pub fn index_of(&self, rope: Ref, element: Ref) -> Option<usize> {
        let sighting = self.sightings[slot(element)];
        (sighting.rope == rope && sighting.element == element).then_some(sighting.index as usize)
    }
}
