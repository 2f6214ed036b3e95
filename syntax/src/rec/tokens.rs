//! The tokens of one line of a REC specification.
//!
//! Invariant: each function skips the blanks and the comment before its token.

use crate::Format;
use crate::cursor::{Cursor, Parsed, Word};
use crate::names::rec_name;

pub(super) const COMMENTS: &[u8] = Format::Rec.comments();

/// Takes `keyword` if it is next, and is not the start of a longer word. Otherwise the cursor stays.
pub(super) fn eat_keyword(cursor: &mut Cursor<'_>, keyword: &str) -> bool {
    let mut ahead = *cursor;
    let found = ahead.eat_after_blank(keyword, COMMENTS)
        && !ahead.peek().is_some_and(char::is_alphanumeric);
    if found {
        *cursor = ahead;
    }
    found
}

/// Takes `token`, which must be next.
pub(super) fn expect(cursor: &mut Cursor<'_>, token: &str) -> Parsed<()> {
    cursor.skip_blank(COMMENTS);
    if cursor.eat(token) { Ok(()) } else { Err(cursor.expected(&format!("`{token}`"))) }
}

/// Checks that the line has no more tokens. If it has, the error says `what` was expected.
pub(super) fn expect_end(cursor: &mut Cursor<'_>, what: &str) -> Parsed<()> {
    if cursor.skip_to_token(COMMENTS) { Err(cursor.expected(what)) } else { Ok(()) }
}

/// Reads a name. If there is none, the error says `what` was expected.
pub(super) fn word<'a>(cursor: &mut Cursor<'a>, what: &str) -> Parsed<Word<'a>> {
    cursor.skip_blank(COMMENTS);
    let start = cursor.at;
    let text = rec_name(cursor, what)?;
    Ok(Word { text, span: cursor.span_from(start) })
}

/// Reads the names up to the next token that is not one.
pub(super) fn words<'a>(cursor: &mut Cursor<'a>) -> Parsed<Vec<Word<'a>>> {
    let mut words = Vec::new();
    while cursor.skip_to_token(COMMENTS) && cursor.peek().is_some_and(char::is_alphanumeric) {
        words.push(word(cursor, "a name")?);
    }
    Ok(words)
}
