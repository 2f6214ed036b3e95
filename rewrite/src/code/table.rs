//! The tables over headers that instructions carry, in the form that both back ends read.
//!
//! Invariant: no table is empty, and its last entry serves all later headers. So every header has
//! an entry, even one that is made after the code.

use std::cmp::Reverse;

use super::number_map::NumberMap;
use super::words::{Header, NO_TERM, NUMBER, Pc, Ref};

/// The conversion map μ of one argument: what its header adds to the index of the cell.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Column {
    pub argument: usize,
    /// The offset for each header.
    pub offsets: Box<[u32]>,
    /// The offset for each small integer, if those stay off the heap.
    pub small: Option<NumberMap>,
}

impl Column {
    /// Every offset that it has.
    #[cfg(any(debug_assertions, test))]
    pub fn values(&self) -> impl Iterator<Item = u32> {
        self.offsets.iter().chain(self.small.iter().flat_map(|small| &small.values)).copied()
    }
}

/// A function of the headers of a symbol's arguments, such as its μ and θ.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Table {
    pub columns: Box<[Column]>,
    /// The sum of the columns' offsets is an index here. If this is empty, the sum is the value.
    pub cells: Box<[u32]>,
}

impl Table {
    /// Every value that it may give.
    #[cfg(any(debug_assertions, test))]
    pub fn values(&self) -> impl Iterator<Item = u32> {
        let composed = self.columns.iter().filter(|_| self.cells.is_empty());
        self.cells.iter().copied().chain(composed.flat_map(Column::values))
    }

    /// The value for the arguments that `term` gives by index. `header` reads one that is on the heap.
    #[inline(always)]
    pub fn get(&self, term: impl Fn(usize) -> Ref, header: impl Fn(Ref) -> Header) -> u32 {
        let offset = |column: &Column| match term(column.argument) {
            term @ ..NUMBER => {
                column.offsets[(header(term) as usize).min(column.offsets.len() - 1)]
            }
            number => column.small.as_ref().map_or(0, |small| small.get(number.into())),
        };
        let sum = self.columns.iter().map(offset).sum();
        self.cells.get(sum as usize).copied().unwrap_or(sum)
    }
}

/// The results of a symbol whose every rule yields a constant term.
#[derive(Clone, Debug)]
pub(crate) struct ConstantResults {
    /// Each cell has a reference in its low bits, and in its top byte the steps that lead to it.
    pub table: Table,
    /// The counter of each cell's rule.
    pub counters: Table,
}

impl ConstantResults {
    /// The cell where no rule applies.
    pub const MISS: u32 = NO_TERM;
    pub const TERM_BITS: u32 = 24;
    pub const TERM_MASK: u32 = (1 << Self::TERM_BITS) - 1;

    /// The cell for a term that is reached in so many steps, if both fit.
    pub fn cell(term: Ref, steps: u32) -> Option<u32> {
        if term > Self::TERM_MASK || steps > u32::MAX >> Self::TERM_BITS {
            return None;
        }
        Some(steps << Self::TERM_BITS | term)
    }

    #[inline(always)]
    pub fn term(cell: u32) -> Ref {
        cell & Self::TERM_MASK
    }

    #[inline(always)]
    pub fn steps(cell: u32) -> i64 {
        i64::from(cell >> Self::TERM_BITS)
    }
}

/// Some consecutive headers.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct HeaderRange {
    pub first: Header,
    pub len: u32,
}

impl HeaderRange {
    #[inline(always)]
    pub fn contains(self, header: Header) -> bool {
        header.wrapping_sub(self.first) < self.len
    }
}

/// A jump table over headers.
#[derive(Clone, Debug)]
pub(crate) struct Cases {
    /// The target for each header. The last one is the default.
    pub targets: Box<[Pc]>,
    /// The first two of [`Cases::ranges`]. Those that are lacking are empty.
    pub likely: [HeaderRange; 2],
}

impl Cases {
    pub fn new(targets: Box<[Pc]>) -> Self {
        let mut cases = Cases { targets, likely: Default::default() };
        for (range, likely) in cases.ranges().into_iter().zip(&mut cases.likely) {
            *likely = range;
        }
        cases
    }

    /// The ranges of headers that share a target other than the default, the likeliest first.
    pub fn ranges(&self) -> Vec<HeaderRange> {
        let mut ranges = Vec::new();
        let mut first = 0;
        for same in self.targets.chunk_by(|a, b| a == b) {
            let len = same.len() as u32;
            if same.first() != self.targets.last() {
                ranges.push(HeaderRange { first, len });
            }
            first += len;
        }
        // Of a list or a numeral, the likelier case usually has more states or a later header.
        ranges.sort_by_key(|range| Reverse((range.len, range.first)));
        ranges
    }
}
