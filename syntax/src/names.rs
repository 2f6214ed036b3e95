//! The names of symbols and variables: how each format reads them, and when it needs quotes.
//!
//! Invariant: a name that is read borrows from the source, unless it has a doubled backquote.

use std::borrow::Cow;

use unicode_ident::{is_xid_continue, is_xid_start};

use crate::cursor::{Cursor, Parsed, is_blank};
use crate::{Annotate, Format};

/// `name` as `format` writes it: in quotes, if it needs them.
pub fn spell(format: Format, name: &str) -> Cow<'_, str> {
    match format {
        Format::Rules if !is_bare_in_rules(name) => in_backquotes(name).into(),
        Format::Ari if !is_bare_in_ari(name) => in_bars(name).into(),
        _ => name.into(),
    }
}

/// `name` between backquotes, with each of its own backquotes doubled.
pub fn in_backquotes(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}

/// `name` in ARI's quotes.
pub(crate) fn in_bars(name: &str) -> String {
    format!("|{name}|")
}

/// Whether our own language can write `name` without backquotes.
fn is_bare_in_rules(name: &str) -> bool {
    // A free variable is a constant whose name has the `?`, and is written as it was read.
    if let Some(variable) = name.strip_prefix('?') {
        return !variable.is_empty() && variable.chars().all(is_xid_continue);
    }
    name.starts_with(starts_identifier) && name != "_" && name.chars().all(is_xid_continue)
}

/// Whether ARI lets `name` stand without bars.
fn is_bare_in_ari(name: &str) -> bool {
    let allowed = |c: char| c.is_ascii_alphanumeric() || "~!@$%^&*_-+=<>.?/".contains(c);
    name.starts_with(|c: char| !c.is_ascii_digit())
        && name.chars().all(allowed)
        && !matches!(name, "format" | "fun" | "sort" | "rule" | "theory" | "define-fun" | "prule")
}

/// Whether `c` can be the first character of an identifier, as in Rust.
#[inline]
pub(crate) fn starts_identifier(c: char) -> bool {
    c == '_' || is_xid_start(c)
}

/// Reads a name of our own language, if one is at the cursor.
#[inline]
pub(crate) fn rules_name<'a>(cursor: &mut Cursor<'a>) -> Parsed<Option<Cow<'a, str>>> {
    let start = cursor.at;
    match cursor.peek() {
        Some('`') => backquoted(cursor).map(Some),
        Some(c) if starts_identifier(c) => match cursor.take_while(is_xid_continue) {
            // This is the wildcard, which is left for the caller.
            "_" => {
                cursor.at = start;
                Ok(None)
            }
            name => Ok(Some(name.into())),
        },
        _ => Ok(None),
    }
}

/// Reads a name in backquotes, from the first of them.
fn backquoted<'a>(cursor: &mut Cursor<'a>) -> Parsed<Cow<'a, str>> {
    let start = cursor.at;
    // A doubled backquote looks like one quotation that ends and another that starts.
    while cursor.eat("`") {
        cursor.take_while(|c| c != '`' && c != '\n');
        if !cursor.eat("`") {
            return Err(cursor.error(start, "this backquote is not closed on its line"));
        }
    }
    match &cursor.source.text[start + 1..cursor.at - 1] {
        "" => Err(cursor.error(start, "a name cannot be empty")),
        name if name.contains('`') => Ok(name.replace("``", "`").into()),
        name => Ok(name.into()),
    }
}

/// Reads `?name`, from its question mark, and returns the name.
pub(crate) fn variable<'a>(cursor: &mut Cursor<'a>) -> Parsed<&'a str> {
    cursor.bump();
    match cursor.take_while(is_xid_continue) {
        "" => Err(cursor.expected("a variable's name after `?`")),
        name => Ok(name),
    }
}

/// Reads a name of ARI, bare or between bars. If there is none, the error says `what` was expected.
#[inline]
pub(crate) fn ari_name<'a>(cursor: &mut Cursor<'a>, what: &str) -> Parsed<&'a str> {
    let start = cursor.at;
    if cursor.eat("|") {
        let name = cursor.take_while(|c| c != '|' && c != '\n');
        if !cursor.eat("|") {
            return Err(cursor.error(start, "this `|` is not closed on its line"));
        }
        return Ok(name);
    }
    match cursor.take_while(is_ari_character) {
        "" if cursor.byte() == Some(b',') => {
            Err(cursor.expected(what).with_help("ARI writes terms as `(f a b)`"))
        }
        "" => Err(cursor.expected(what)),
        name => Ok(name),
    }
}

/// Whether `c` is read as part of a bare name of ARI. This admits more than is written bare.
fn is_ari_character(c: char) -> bool {
    !is_blank(c) && !c.is_control() && !matches!(c, '(' | ')' | '|' | ';' | '"' | ',')
}

/// Reads a name of REC. If there is none, the error says `what` was expected.
#[inline]
pub(crate) fn rec_name<'a>(cursor: &mut Cursor<'a>, what: &str) -> Parsed<&'a str> {
    if !cursor.peek().is_some_and(char::is_alphanumeric) {
        return Err(cursor.expected(what));
    }
    Ok(cursor.take_while(|c| c.is_alphanumeric() || matches!(c, '_' | '\'' | '"')))
}

/// Reads a name of `.trs`. If there is none, the error says `what` was expected.
#[inline]
pub(crate) fn trs_name<'a>(cursor: &mut Cursor<'a>, what: &str) -> Parsed<&'a str> {
    let start = *cursor;
    let is_name_character = |c: char| !is_blank(c) && !c.is_control() && !"(),\"".contains(c);
    // A name may have `-` and `>` in it, but an arrow ends it even without a space.
    while cursor.peek().is_some_and(is_name_character) && !cursor.rest().starts_with("->") {
        cursor.bump();
    }
    match cursor.text_from(start.at) {
        "" | "==" | "|" => Err(start.expected(what)),
        name => Ok(name),
    }
}
