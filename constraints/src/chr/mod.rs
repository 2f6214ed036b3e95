//! Constraint Handling Rules: rules with several heads, over logic variables.
//!
//! Invariant: both orders of execution use one store, whose indexes are mergeable schedules and
//! whose terms are those of [`unify`](crate::unify).

mod answer;
mod arithmetic;
mod code;
mod compile;
mod heads;
pub(crate) mod inspect;
mod logical;
mod machine;
mod options;
mod program;
pub(crate) mod store;
mod view;

pub use self::answer::Answer;
pub use self::options::{Call, Firing, Stats};
pub use self::program::{Notation, Program};
pub use self::store::Store;
pub use self::view::Constraint;
