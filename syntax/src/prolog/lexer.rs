//! Prolog's tokens.
//!
//! Invariant: a token that has an error is still moved past, at least in part, so that reading can
//! go on.

use std::borrow::Cow;

use unicode_ident::is_xid_continue;

use super::spell::{is_symbolic, starts_atom};
use crate::cursor::{Cursor, Parsed, is_blank};
use crate::names::starts_identifier;
use crate::{Int, literal};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token<'a> {
    /// An atom. In quotes, it is never a prefix operator.
    Name {
        text: Cow<'a, str>,
        quoted: bool,
    },
    Variable(&'a str),
    Int(Int),
    Float(f64),
    Str(Cow<'a, str>),
    /// Text in backquotes, which is a list of codes.
    Codes(Cow<'a, str>),
    /// A bracket, a comma or a bar.
    Punct(u8),
    /// The full stop of a clause.
    Stop,
    /// The end of the text.
    End,
}

/// Skips white space and both kinds of comment.
pub(super) fn skip(cursor: &mut Cursor<'_>) -> Parsed<()> {
    loop {
        cursor.skip_blank(b"%");
        let start = cursor.at;
        if !cursor.eat("/*") {
            return Ok(());
        }
        match cursor.rest().find("*/") {
            Some(length) => cursor.at += length + "*/".len(),
            None => {
                let error = cursor.error(start, "this comment is never closed");
                cursor.at = cursor.source.text.len();
                return Err(error);
            }
        }
    }
}

/// Reads the token that follows any blanks.
pub(super) fn next_token<'a>(cursor: &mut Cursor<'a>) -> Parsed<Token<'a>> {
    skip(cursor)?;
    token(cursor)
}

/// Reads the token at the cursor, which is past any blanks.
pub(super) fn token<'a>(cursor: &mut Cursor<'a>) -> Parsed<Token<'a>> {
    let Some(c) = cursor.peek() else { return Ok(Token::End) };
    let start = cursor.at;
    let plain = |text| Token::Name { text: Cow::Borrowed(text), quoted: false };
    Ok(match c {
        '(' | ')' | '[' | ']' | '{' | '}' | ',' | '|' => {
            cursor.at += 1;
            Token::Punct(c as u8)
        }
        '!' | ';' => {
            cursor.at += 1;
            plain(cursor.text_from(start))
        }
        '0'..='9' => number(cursor)?,
        '\'' => Token::Name { text: quoted(cursor, c)?, quoted: true },
        '"' => Token::Str(quoted(cursor, c)?),
        '`' => Token::Codes(quoted(cursor, c)?),
        _ if starts_atom(c) => plain(cursor.take_while(is_xid_continue)),
        // What is left of the words starts with a capital or `_`.
        _ if starts_identifier(c) => Token::Variable(cursor.take_while(is_xid_continue)),
        _ if is_symbolic(c) => match cursor.take_while(is_symbolic) {
            // A point is a full stop only before a blank, a comment or the end of the text.
            "." if cursor.peek().is_none_or(|c| is_blank(c) || c == '%') => Token::Stop,
            name => plain(name),
        },
        _ => {
            let error = cursor.expected("a term or an operator");
            cursor.bump();
            return Err(error);
        }
    })
}

/// Reads a number: `12`, `1_000`, `0'c`, `0xff`, `16'ff`, `1.5`, `1e10` or `1.0Inf`.
fn number<'a>(cursor: &mut Cursor<'a>) -> Parsed<Token<'a>> {
    let start = cursor.at;
    if cursor.eat("0'") {
        let Some(c) = character(cursor) else {
            return Err(cursor.error(start, "expected a character after `0'`"));
        };
        return Ok(Token::Int(Int::from(i64::from(c as u32))));
    }
    if let Some(radix) = radix_prefix(cursor) {
        let digits = take_digits(cursor, radix);
        return integer(cursor, start, digits, radix);
    }
    let decimal = take_digits(cursor, 10);
    // In `16'ff`, the digits so far were the radix.
    if cursor.byte() == Some(b'\'')
        && let Ok(radix @ 2..=36) = decimal.parse()
        && is_digit_ahead(cursor, 1, radix)
    {
        cursor.bump();
        let digits = take_digits(cursor, radix);
        return integer(cursor, start, digits, radix);
    }
    match float(cursor, start)? {
        Some(value) => Ok(Token::Float(value)),
        None => integer(cursor, start, decimal, 10),
    }
}

/// Reads the character after `0'`. A quote is written twice.
fn character(cursor: &mut Cursor<'_>) -> Option<char> {
    match cursor.bump()? {
        '\\' => escape(cursor),
        '\'' if !cursor.eat("'") => None,
        c => Some(c),
    }
}

/// Takes `0x`, `0o` or `0b` if a digit of that radix follows, and returns the radix.
fn radix_prefix(cursor: &mut Cursor<'_>) -> Option<u32> {
    let radix = match cursor.rest().as_bytes() {
        [b'0', b'x', ..] => 16,
        [b'0', b'o', ..] => 8,
        [b'0', b'b', ..] => 2,
        _ => return None,
    };
    if !is_digit_ahead(cursor, 2, radix) {
        return None;
    }
    cursor.at += 2;
    Some(radix)
}

/// Whether the byte at this distance from the cursor is a digit.
fn is_digit_ahead(cursor: &Cursor<'_>, distance: usize, radix: u32) -> bool {
    cursor.rest().as_bytes().get(distance).is_some_and(|&byte| char::from(byte).is_digit(radix))
}

/// Takes digits, and each `_` that a digit follows.
fn take_digits<'a>(cursor: &mut Cursor<'a>, radix: u32) -> &'a str {
    let start = cursor.at;
    loop {
        let distance = if cursor.byte() == Some(b'_') { 1 } else { 0 };
        if !is_digit_ahead(cursor, distance, radix) {
            return cursor.text_from(start);
        }
        cursor.at += 1;
    }
}

/// The integer with these digits. Its text runs from `start` to the cursor.
fn integer<'a>(cursor: &Cursor<'a>, start: usize, digits: &str, radix: u32) -> Parsed<Token<'a>> {
    if let Ok(small) = i64::from_str_radix(digits, radix) {
        return Ok(Token::Int(small.into()));
    }
    if !literal::is_too_long(digits, radix)
        && let Some(big) = literal::parse_big(digits, radix)
    {
        return Ok(Token::Int(Int(big)));
    }
    Err(literal::too_long(cursor, start))
}

/// Reads the fraction and the exponent of the number that began at `start`, and returns its value.
/// With neither, it is no float.
fn float(cursor: &mut Cursor<'_>, start: usize) -> Parsed<Option<f64>> {
    let integer_end = cursor.at;
    // A point with no digit after it is not part of the number: it may be a full stop.
    if is_digit_ahead(cursor, 1, 10) && cursor.eat(".") {
        take_digits(cursor, 10);
        if let Some(special) = cursor.eat_one_of(&[("Inf", f64::INFINITY), ("NaN", f64::NAN)]) {
            return Ok(Some(special));
        }
    }
    if let [b'e' | b'E', next, ..] = cursor.rest().as_bytes() {
        let before_digits = if matches!(next, b'+' | b'-') { 2 } else { 1 };
        if is_digit_ahead(cursor, before_digits, 10) {
            cursor.at += before_digits;
            take_digits(cursor, 10);
        }
    }
    if cursor.at == integer_end {
        return Ok(None);
    }
    match cursor.text_from(start).replace('_', "").parse::<f64>() {
        Ok(value) if value.is_finite() => Ok(Some(value)),
        _ => Err(cursor.error(start, "too large a float")),
    }
}

/// Reads the text between two of `quote`, from the first. Within it, a quote is written twice.
fn quoted<'a>(cursor: &mut Cursor<'a>, quote: char) -> Parsed<Cow<'a, str>> {
    let start = cursor.at;
    cursor.bump();
    let plain = |c| c != quote && c != '\\' && c != '\n';
    let mut text = Cow::Borrowed(cursor.take_while(plain));
    let mut first_error = None;
    loop {
        let at = cursor.at;
        match cursor.bump() {
            // A backslash at the end of a line joins the next one on.
            Some('\\') if cursor.eat("\n") => {}
            Some('\\') => match escape(cursor) {
                Some(c) => text.to_mut().push(c),
                // The rest is read, so that the closing quote does not open another.
                None if first_error.is_none() => {
                    first_error = Some(cursor.error(at, "unknown escape"))
                }
                None => {}
            },
            Some(c) if c == quote && cursor.peek() == Some(quote) => {
                cursor.bump();
                text.to_mut().push(quote);
            }
            Some(c) if c == quote => return first_error.map_or(Ok(text), Err),
            _ => {
                cursor.at = at;
                return Err(cursor.error(start, "this quote is not closed on its line"));
            }
        }
        text.to_mut().push_str(cursor.take_while(plain));
    }
}

/// Reads what follows a backslash.
fn escape(cursor: &mut Cursor<'_>) -> Option<char> {
    if cursor.peek()?.is_digit(8) {
        return closed_code(cursor, 8);
    }
    match cursor.bump()? {
        'x' => closed_code(cursor, 16),
        'u' => from_code(cursor.take_digits(16, 4), 16),
        'U' => from_code(cursor.take_digits(16, 8), 16),
        'e' => Some('\x1b'),
        's' => Some(' '),
        c @ ('\\' | '\'' | '"' | '`') => Some(c),
        letter => literal::control_character(letter),
    }
}

/// Reads a character's code that has any number of digits, and the backslash that may close it.
fn closed_code(cursor: &mut Cursor<'_>, radix: u32) -> Option<char> {
    let digits = cursor.take_while(|c| c.is_digit(radix));
    cursor.eat("\\");
    from_code(digits, radix)
}

fn from_code(digits: &str, radix: u32) -> Option<char> {
    char::from_u32(u32::from_str_radix(digits, radix).ok()?)
}
