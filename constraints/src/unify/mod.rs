//! Equations over rational trees, solved in almost linear time.
//!
//! Invariant: once the equations have no solution, they never have one again.

// Each file uses only those before it:
//
// 1. `value`, `cell` and `walk` lay out the data, and `graph` holds it.
// 2. `number`, `solve`, `order`, `scan`, `collect` and `sharing` are the algorithms on a graph.
// 3. `print` writes its trees as text.
// 4. `term`, `solved` and `equations` are what a caller sees.

mod cell;
mod collect;
mod equations;
mod graph;
mod number;
mod order;
mod print;
mod scan;
mod sharing;
mod solve;
mod solved;
mod term;
mod value;
mod walk;

pub use self::equations::{Equations, TermId};
pub(crate) use self::graph::{Graph, Shape};
pub(crate) use self::number::compare_numbers;
pub(crate) use self::print::{EQUATION_SIDE, Names, Printer, shared_name};
pub(crate) use self::solve::{Mark, Mode};
pub use self::solved::Solved;
pub use self::term::{Constant, Term};
pub(crate) use self::value::Value;
