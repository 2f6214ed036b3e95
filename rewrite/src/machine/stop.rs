//! The reasons for which a back end returns to the driver.
//!
//! Invariant: unless it has failed, the run can go on by resuming the top frame of the stack.

use smallvec::SmallVec;

use crate::code::{FunctionId, NUMBER, Ref, Request, SiteId};

/// The values of an instruction's arguments.
pub(crate) type Operands = SmallVec<[Ref; 4]>;

/// Why a back end has returned to the driver.
#[derive(Debug)]
pub(crate) enum Stop {
    /// A value was returned to one of the driver's own frames, whose last word has been popped.
    Return(DriverFrame),
    /// The fuel or the nursery has run out, or this many words are wanted at once.
    Refuel(usize),
    /// This function has no code yet.
    Compile(FunctionId),
    /// This function has run often enough to deserve native code.
    #[cfg(feature = "native")]
    Hot(FunctionId),
    /// The top frame waits for the answer to this request.
    Ask(Request, Operands),
    Failed(Fault),
}

/// Why the rewriting of a term has ended with no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    Steps,
    /// Conditions have called one another for long, with no step.
    Attempts,
    Memory,
    IntegerSize,
    StringSize,
    Interrupted,
}

impl From<Fault> for Stop {
    #[inline]
    fn from(fault: Fault) -> Self {
        Stop::Failed(fault)
    }
}

/// A frame that the driver itself resumes. Each has an identifier above that of every site.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub(crate) enum DriverFrame {
    /// The driver waits for a normal form.
    Done = NUMBER - 1,
    /// The outermost strategy has tried to take a step at its focus.
    Visited = NUMBER - 2,
    /// The outermost strategy has tried to take a step at an ancestor of its focus.
    Retried = NUMBER - 3,
}

impl DriverFrame {
    /// The least identifier that is a driver's frame.
    pub const FIRST_SITE: SiteId = DriverFrame::Retried as SiteId;

    /// The frame with this identifier, which must be at least [`Self::FIRST_SITE`].
    #[inline]
    pub fn at(site: SiteId) -> Self {
        if site == DriverFrame::Done as SiteId {
            DriverFrame::Done
        } else if site == DriverFrame::Visited as SiteId {
            DriverFrame::Visited
        } else {
            DriverFrame::Retried
        }
    }

    /// The word that ends such a frame on the stack.
    #[inline]
    pub fn word(self) -> u32 {
        NUMBER | self as SiteId
    }
}
