//! Reads rules with the reader for their format.
//!
//! Invariant: a reader is given only text whose offsets fit a [`Span`](crate::Span).

use std::borrow::Cow;

use crate::{Declarations, Diagnostics, Format, Source, ari, ast, rec, rules, trs};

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
    let Arena(bump) = arena;
    match declarations.format() {
        Format::Rules => rules::read(source, declarations, bump, diagnostics),
        Format::Rec => rec::read(source, declarations, bump, diagnostics),
        Format::Trs => trs::read(source, declarations, bump, diagnostics),
        Format::Ari => ari::read(source, declarations, bump, diagnostics),
    }
}
