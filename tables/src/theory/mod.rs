//! Tables for patterns with sequences, alternatives and laws, made on demand in a cache.
//!
//! A symbol here has any number of arguments. A node's state is that of its normal form: nested
//! associative applications are flat, and identities are gone. It follows from a *summary* of the
//! children's classes:
//!
//! | Arguments | Summary |
//! |---|---|
//! | ordered | the list of their classes |
//! | unordered | how many there are of each class, counted up to the most that any pattern needs |
//! | ordered and associative | for each pattern, which runs of its arguments they can fill |
//!
//! The last two add up, so an associative node keeps its summary in its state, and a parent with the
//! same symbol takes that over. The patterns that hold for a summary are then closed under "this
//! pattern collapses to that one".
//!
//! Invariant: a state has exactly the patterns that match, but for those with a [`SOME`] around
//! anything other than the variable, which it may have though they do not.

mod assignment;
mod automaton;
mod few;
mod index;
mod step;
mod word;

pub use self::assignment::{Assignment, Demand};
pub use self::automaton::{Automaton, NodeState, Reader};
pub use self::few::{FEW_CHILDREN, Row, few_fit};
pub(crate) use self::index::Theories;
pub use self::index::{is_marker, survivor};
pub(crate) use self::step::{Workspace, members, trim};
use crate::{Op, TableSymbol};

/// The symbol of a pattern that matches where any of its arguments does.
pub const EITHER: Op = Op(u32::MAX - 1);
/// These four stand around an argument that need not take exactly one child. This one has a default,
/// and takes one child or none.
pub const OPTIONAL: Op = Op(u32::MAX - 2);
/// It has a default, and takes any number of children.
pub const OPTIONAL_SOME: Op = Op(u32::MAX - 3);
/// It takes one child or more, whatever they are.
pub const SOME: Op = Op(u32::MAX - 4);
/// It takes any number of children.
pub const SEQUENCE: Op = Op(u32::MAX - 5);

/// In which orders a symbol's arguments may match.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Order {
    /// As they are written.
    #[default]
    Fixed,
    /// Also with the first two swapped.
    Swapped,
    /// In any order.
    Any,
}

/// The equations that one symbol obeys.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Law {
    /// The order of its arguments.
    pub order: Order,
    /// Whether nested applications are one list of arguments.
    pub associative: bool,
    /// The leaf that may be left out of its arguments.
    pub identity: Option<TableSymbol>,
}
