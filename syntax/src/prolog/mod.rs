//! Prolog terms, as SWI-Prolog writes them: the syntax of CHR, Logical Algorithms and equations.

mod clauses;
mod goals;
mod lexer;
mod operators;
mod reader;
mod spell;

pub use self::clauses::{CONS, Clauses, Kind, NIL, Name, Node};
pub use self::goals::{Formula, read_formula, read_goals};
pub use self::operators::{Operator, Operators};
pub(crate) use self::reader::Reader;
pub use self::spell::{is_symbolic, write_atom, write_float, write_quoted};
