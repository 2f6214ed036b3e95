//! The headers of literals, in a program that computes.
//!
//! A literal's state depends only on its type and on whether some pattern names it. So these are all
//! known beforehand, and a new literal gets its header from a few comparisons.
//!
//! Invariant: they are the headers that a step of the tables would give.

use hashbrown::HashMap;
use sapwood_syntax::ast::Type;

use super::number_map::NumberMap;
use super::table::HeaderRange;
use super::words::Header;

#[derive(Debug)]
pub(crate) struct LiteralHeaders {
    /// Those of small integers, by their terms.
    pub small: NumberMap,
    /// Those of the other integers that fit 64 bits, by their bits.
    pub wide: NumberMap,
    /// Those of floats, by their bits.
    pub floats: NumberMap,
    pub strings: StringHeaders,
    /// By type: all the headers that such a literal can have, in order.
    pub all: [Vec<Header>; Type::ALL.len()],
    /// By type: the longest run of those around the header of the literals that no pattern names.
    pub usual: [HeaderRange; Type::ALL.len()],
}

#[derive(Debug, Default)]
pub(crate) struct StringHeaders {
    pub named: HashMap<Box<[u8]>, Header>,
    /// The bytes of the longest of those. A longer string need not be hashed.
    pub longest: usize,
    pub other: Header,
}

impl StringHeaders {
    #[inline]
    pub fn get(&self, bytes: &[u8]) -> Header {
        if bytes.len() > self.longest {
            return self.other;
        }
        self.named.get(bytes).copied().unwrap_or(self.other)
    }
}
