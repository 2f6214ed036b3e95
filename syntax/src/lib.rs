//! Bytes to syntax trees: decoding, spans, diagnostics, and one reader per format.
//!
//! It opens no file but those that a REC specification includes. This is an inner crate of `sapwood`; depend on that instead.
//!
//! Invariant: no reader recurses or panics, whatever its input, and all the formats of rules yield
//! the same syntax trees.

mod allow;
mod ari;
pub mod ast;
pub mod chr;
mod chunks;
mod cursor;
mod declarations;
mod decode;
mod diagnostic;
mod family;
mod format;
pub mod grammar;
mod literal;
pub mod prolog;
mod rec;
mod rules;
mod terms;
mod trs;
mod tuples;

use std::borrow::Cow;

pub use crate::allow::allowances;
pub use crate::chunks::{Chunk, Chunks, is_unfinished};
pub use crate::declarations::{Declarations, SymbolDeclaration};
pub use crate::decode::{Lines, decode};
pub use crate::diagnostic::{
    Annotate, Diagnostic, Diagnostics, Locator, Severity, Source, Span, abridge,
};
pub use crate::family::{Family, wrong_format};
pub use crate::format::{Format, spell};
pub use crate::literal::{BigInteger, Int, write_string};
pub use crate::rules::{ANY_SORT, in_backquotes};
pub use crate::terms::{Atom, TermSink, read_terms};
pub use crate::tuples::{Tuples, read_tuples};

/// Holds syntax trees, and frees them all at once.
#[derive(Debug, Default)]
pub struct Arena(bumpalo::Bump);

/// Reads a file of rules. Errors go to `diagnostics`, and the rules that have them are left out.
pub fn read_rules<'a>(
    source: Source<'a>,
    format: Format,
    arena: &'a Arena,
    diagnostics: &mut Diagnostics,
) -> (Declarations, Vec<ast::Rule<'a>>) {
    let mut declarations = Cow::Owned(Declarations::new(format));
    let rules = read_more(source, &mut declarations, arena, diagnostics);
    (declarations.into_owned(), rules)
}

/// Reads rules and declarations that are added to a file with these `declarations`, which
/// are copied only if they change.
pub fn read_more<'a>(
    source: Source<'a>,
    declarations: &mut Cow<'_, Declarations>,
    arena: &'a Arena,
    diagnostics: &mut Diagnostics,
) -> Vec<ast::Rule<'a>> {
    if !source.is_readable(diagnostics) {
        return Vec::new();
    }
    match declarations.format() {
        Format::Rules => rules::read(source, declarations, &arena.0, diagnostics),
        Format::Rec => rec::read(source, declarations, &arena.0, diagnostics),
        Format::Trs => trs::read(source, declarations, &arena.0, diagnostics),
        Format::Ari => ari::read(source, declarations, &arena.0, diagnostics),
    }
}
