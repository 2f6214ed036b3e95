//! States that a caller keeps beside its own nodes.
//!
//! Invariant: a state carries the stamp of the tables that made it, and is read only through
//! [`Stamp`], so a state from other tables is never taken for one of these.

use std::fmt;

use sapwood_tables::{self as tables, Arrays, Start};

use crate::{Error, Head, Signature, raise};

/// The low bits of a state are its id in the tables. No budget admits more eager states than this,
/// and the bits above repeat only after 2³⁸ edits.
const ID_BITS: u32 = 26;

/// All that the rules can see of a subtree, in eight bytes.
///
/// Get it from [`Matcher::step`](crate::Matcher::step) or [`Matcher::sweep`](crate::Matcher::sweep),
/// or from the methods of [`Grammar`](crate::Grammar) with those names, and keep it beside the node.
/// It is good until the rules are edited; after that, or with other rules, it gives [`Error::Stale`].
/// The default value stands for a node that has not been labelled.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct State(u64);

impl fmt::Debug for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            0 => f.write_str("State(none)"),
            bits => write!(f, "State({} of tables {})", bits % (1 << ID_BITS), bits >> ID_BITS),
        }
    }
}

/// Marks the states of one version of some tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Stamp(u64);

impl Stamp {
    /// `numbering` must differ between any two tables whose ids mean different things.
    #[inline]
    pub fn new(numbering: u64) -> Self {
        Stamp(numbering << ID_BITS)
    }

    /// For a state of eager tables.
    #[inline]
    pub fn mark(self, state: tables::State) -> State {
        State(self.0 + u64::from(state.0))
    }

    /// For a state that was made on demand, of which there may be any number.
    pub fn try_mark(self, state: tables::State) -> Result<State, Error> {
        if state.0 >> ID_BITS == 0 {
            return Ok(self.mark(state));
        }
        let message = "these buffers hold too many states; label the nodes again with new ones";
        Err(raise::limit(crate::Limit::TableSize, message.into()))
    }

    /// The id of a state with this stamp, and for any other a number that is beyond all ids. So
    /// one bounds check tests the stamp too.
    #[inline]
    pub fn index(self, state: State) -> usize {
        usize::try_from(state.0.wrapping_sub(self.0)).unwrap_or(usize::MAX)
    }

    /// The state of a node whose step begins at `start`, or else a child's state that lacks this stamp.
    #[inline(always)]
    pub fn step(
        self,
        arrays: impl Arrays,
        start: Start,
        children: impl Iterator<Item = State>,
    ) -> Result<State, State> {
        let mut cell = start.cell;
        for (child, index) in children.zip(0..) {
            cell += arrays.offset(self.index(child), start.slot_of(index)).ok_or(child)?;
        }
        Ok(self.mark(arrays.state(cell)))
    }

    #[inline]
    pub fn read(self, state: State) -> Result<tables::State, Error> {
        match self.index(state) {
            index if index >> ID_BITS == 0 => Ok(tables::State(index as u32)),
            _ => Err(state.refusal()),
        }
    }
}

impl State {
    /// The error for a state that lacks the right stamp.
    #[cold]
    pub(crate) fn refusal(self) -> Error {
        if self == State::default() { Error::Unlabelled } else { Error::Stale }
    }

    /// The state of the node with this index.
    #[inline]
    pub(crate) fn at(states: &[State], index: usize) -> State {
        states.get(index).copied().unwrap_or_default()
    }

    /// Stores the state of the node with this index.
    pub(crate) fn store(self, states: &mut [State], index: usize) -> Result<(), Error> {
        let count = states.len();
        *states.get_mut(index).ok_or_else(|| no_room(index, count))? = self;
        Ok(())
    }
}

#[cold]
pub(crate) fn no_room(index: usize, count: usize) -> Error {
    Error::Unsupported(format!("a node has the index {index}, and there are only {count} states"))
}

/// The number of children of a node with this head.
#[inline(always)]
pub(crate) fn arity(signature: &Signature, head: Head<'_>) -> usize {
    if let Head::Symbol(symbol) = head { signature.arity(symbol) as usize } else { 0 }
}

/// Makes sure that `head` is `given` as many children as it has.
pub(crate) fn check_arity(
    signature: &Signature,
    head: Head<'_>,
    given: usize,
) -> Result<(), Error> {
    let arity = arity(signature, head);
    if arity == given || signature.is_variadic(head) {
        return Ok(());
    }
    let name = match head {
        Head::Symbol(symbol) => format!("`{}`", signature.name(symbol)),
        _ => "a literal".into(),
    };
    Err(Error::Unsupported(format!("{name} has arity {arity}, but was given {given}")))
}
