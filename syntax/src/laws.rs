//! The equations that a name may be declared to obey.
//!
//! Invariant: a law belongs to a name at every arity.

use crate::Atom;

/// The name of the symbol that `[a, b]` applies.
pub const LIST: &str = "[]";

/// What a name is declared to be.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Law {
    /// Whether nested applications are one list of arguments.
    pub associative: bool,
    /// Whether its first two arguments may be swapped, or with `associative`, all of them.
    pub commutative: bool,
    /// Whether all its arguments may come in any order.
    pub unordered: bool,
    /// The constant or the literal that may be left out of its arguments.
    pub identity: Option<Atom<'static>>,
}

impl Law {
    /// Whether the order of the arguments never matters.
    pub fn is_unordered(&self) -> bool {
        self.unordered || (self.associative && self.commutative)
    }

    /// Whether the first two arguments may be swapped, and no others.
    pub fn swaps(&self) -> bool {
        self.commutative && !self.is_unordered()
    }

    /// What ARI and `.trs` files call it, if it is associative or commutative.
    pub(crate) fn abbreviation(&self) -> Option<&'static str> {
        match (self.associative, self.commutative) {
            (true, true) => Some("AC"),
            (true, false) => Some("A"),
            (false, true) => Some("C"),
            (false, false) => None,
        }
    }
}
