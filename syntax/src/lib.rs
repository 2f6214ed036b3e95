//! Bytes to syntax trees: decoding, spans, diagnostics, and one reader per format.
//!
//! It opens no file but those that a file of rules includes. This is an inner crate of
//! `sapwood`; depend on that instead.
//!
//! Invariant: no reader panics or recurses on the depth of a term, whatever its input, and all the
//! formats of rules yield the same syntax trees.

mod allow;
mod ari;
pub mod ast;
mod builtin;
#[cfg(feature = "constraints")]
pub mod chr;
mod chunks;
mod cursor;
mod declarations;
mod decode;
mod diagnostic;
mod family;
mod float;
mod format;
pub mod grammar;
mod include;
mod integer;
mod laws;
mod literal;
mod names;
#[cfg(feature = "constraints")]
pub mod prolog;
mod read;
mod rec;
mod rules;
mod terms;
mod trees;
mod trs;
#[cfg(feature = "constraints")]
mod tuples;
mod writer;

pub use crate::allow::allowances;
pub use crate::chunks::{Chunk, Chunks, is_unfinished};
pub use crate::declarations::{Declarations, SymbolDeclaration};
pub use crate::decode::{Lines, decode};
pub use crate::diagnostic::{
    Annotate, Diagnostic, Diagnostics, Locator, Severity, Source, Span, abridge,
};
pub use crate::family::{Family, wrong_format};
pub use crate::float::Float;
pub use crate::format::Format;
pub use crate::integer::{BigInteger, Int};
pub use crate::laws::{LIST, Law};
pub use crate::literal::write_string;
pub use crate::names::{in_backquotes, spell};
pub use crate::read::{Arena, read_more, read_rules};
pub use crate::rules::ANY_SORT;
pub use crate::terms::{Atom, TermSink, read_terms};
#[cfg(feature = "constraints")]
pub use crate::tuples::{Tuples, read_tuples};
