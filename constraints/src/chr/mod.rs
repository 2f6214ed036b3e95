//! Constraint Handling Rules: rules with several heads, over logic variables.
//!
//! Invariant: both orders of execution use one store, whose indexes are mergeable schedules and
//! whose terms are those of [`unify`](crate::unify).

// Each module uses only those before it:
//
// 1. `arithmetic` evaluates expressions, and `code` defines the instructions.
// 2. `pattern_rules`, `predicate` and `heads` find the heads that a constraint matches.
// 3. `compile` turns rules and goals into code, and `logical` translates Logical Algorithms.
// 4. `view` and `options` are what closures see, and `machine` runs the code.
// 5. `program`, `answer` and `store` are what a caller sees, and `inspect` serves the checker.

mod answer;
mod arithmetic;
mod code;
mod compile;
mod heads;
pub(crate) mod inspect;
mod logical;
mod machine;
mod options;
mod pattern_rules;
mod predicate;
mod program;
pub(crate) mod store;
mod view;

pub use self::answer::Answer;
pub use self::options::{Call, Firing, Stats};
pub use self::program::{Notation, Program};
pub use self::store::Store;
pub use self::view::Constraint;
