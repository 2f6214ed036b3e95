//! The translations between Logical Algorithms and CHR with priorities, of De Koninck, *Logical
//! Algorithms meets CHR*, §3 and §4. Both write text.
//!
//! Each file uses only those before it: `syntax` asks questions about a rule as it was read, `terms`
//! holds a rule's terms while they are changed, and `to_chr` and `from_chr` translate.
//!
//! Invariant: a name that a translation makes is one that the program does not have.

mod from_chr;
mod syntax;
mod terms;
mod to_chr;

pub(super) use self::from_chr::from_chr;
pub(super) use self::syntax::{expressions_in_arguments, first_variable, without_del};
pub(super) use self::to_chr::{ASSERTED, BEST_PRIORITY, BOTH, Origin, to_chr};
