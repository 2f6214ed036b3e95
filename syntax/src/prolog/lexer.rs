//! Prolog's tokens.

use std::borrow::Cow;

use dashu_int::IBig;
use unicode_ident::is_xid_continue;

use super::spell::{is_symbolic, starts_atom};
use crate::Int;
use crate::cursor::{Cursor, Parsed, is_blank};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token<'a> {
    /// An atom, and whether it was quoted.
    Name(Cow<'a, str>, bool),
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
    End,
}

pub(super) fn skip(cursor: &mut Cursor<'_>) -> Parsed<()> {
    loop {
        cursor.skip_blank(b"%");
        let start = cursor.at;
        if !cursor.eat("/*") {
            return Ok(());
        }
        match cursor.rest().find("*/") {
            Some(length) => cursor.at += length + 2,
            None => {
                let error = cursor.error(start, "this comment is never closed");
                cursor.at = cursor.source.text.len();
                return Err(error);
            }
        }
    }
}

/// The token at the cursor, which is past any blanks.
pub(super) fn token<'a>(cursor: &mut Cursor<'a>) -> Parsed<Token<'a>> {
    let Some(c) = cursor.peek() else { return Ok(Token::End) };
    let start = cursor.at;
    let plain = |text| Token::Name(Cow::Borrowed(text), false);
    Ok(match c {
        '(' | ')' | '[' | ']' | '{' | '}' | ',' | '|' => {
            cursor.at += 1;
            Token::Punct(c as u8)
        }
        '!' | ';' => {
            cursor.at += 1;
            plain(&cursor.source.text[start..cursor.at])
        }
        '0'..='9' => number(cursor)?,
        '\'' => Token::Name(quoted(cursor, c)?, true),
        '"' => Token::Str(quoted(cursor, c)?),
        '`' => Token::Codes(quoted(cursor, c)?),
        _ if starts_atom(c) => plain(cursor.take_while(is_xid_continue)),
        _ if c == '_' || unicode_ident::is_xid_start(c) => {
            Token::Variable(cursor.take_while(is_xid_continue))
        }
        _ if is_symbolic(c) => match cursor.take_while(is_symbolic) {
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

fn number<'a>(cursor: &mut Cursor<'a>) -> Parsed<Token<'a>> {
    let start = cursor.at;
    if cursor.eat("0'") {
        let code = match cursor.bump() {
            Some('\\') => escape(cursor),
            Some('\'') => cursor.eat("'").then_some('\''),
            other => other,
        };
        let code = code.ok_or_else(|| cursor.error(start, "expected a character after `0'`"))?;
        return Ok(Token::Int(Int::from(i64::from(code as u32))));
    }
    let digit_at = |cursor: &Cursor<'_>, at: usize, radix: u32| {
        cursor.rest().as_bytes().get(at).is_some_and(|&byte| char::from(byte).is_digit(radix))
    };
    let digits = |cursor: &mut Cursor<'a>, radix: u32| {
        let from = cursor.at;
        while digit_at(cursor, usize::from(cursor.byte() == Some(b'_')), radix) {
            cursor.at += 1;
        }
        &cursor.source.text[from..cursor.at]
    };
    let mut radix = 10;
    if cursor.byte() == Some(b'0') {
        let prefixes = [("0x", 16), ("0o", 8), ("0b", 2)];
        let found = prefixes.iter().find(|p| digit_at(cursor, 2, p.1) && cursor.eat(p.0));
        radix = found.map_or(10, |prefix| prefix.1);
    }
    let mut text = digits(cursor, radix);
    if radix == 10 && cursor.byte() == Some(b'\'') {
        if let Some(base) = text.parse().ok().filter(|base| (2..=36).contains(base))
            && digit_at(cursor, 1, base)
        {
            cursor.at += 1;
            (radix, text) = (base, digits(cursor, base));
        }
    } else if radix == 10 {
        let whole = cursor.at;
        if digit_at(cursor, 1, 10) && cursor.eat(".") {
            digits(cursor, 10);
            if cursor.eat("Inf") {
                return Ok(Token::Float(f64::INFINITY));
            } else if cursor.eat("NaN") {
                return Ok(Token::Float(f64::NAN));
            }
        }
        if let [b'e' | b'E', sign, ..] = cursor.rest().as_bytes() {
            let marks = 1 + usize::from(b"+-".contains(sign));
            if digit_at(cursor, marks, 10) {
                cursor.at += marks;
                digits(cursor, 10);
            }
        }
        if cursor.at > whole {
            let value = cursor.source.text[start..cursor.at].replace('_', "").parse().ok();
            let value = value.filter(|value: &f64| value.is_finite());
            return value.map(Token::Float).ok_or_else(|| cursor.error(start, "too large a float"));
        }
    }
    if let Ok(small) = i64::from_str_radix(text, radix) {
        return Ok(Token::Int(small.into()));
    }
    let fits = text.len() as f64 * f64::from(radix).log2() <= Int::MAX_BITS as f64;
    let value = fits.then(|| IBig::from_str_radix(&text.replace('_', ""), radix).ok()).flatten();
    value.map(|value| Token::Int(Int(value))).ok_or_else(|| {
        cursor.error(start, format!("an integer may have at most {} bits", Int::MAX_BITS))
    })
}

fn quoted<'a>(cursor: &mut Cursor<'a>, quote: char) -> Parsed<Cow<'a, str>> {
    let start = cursor.at;
    cursor.bump();
    let plain = |c| c != quote && c != '\\' && c != '\n';
    let mut text = Cow::Borrowed(cursor.take_while(plain));
    let mut unknown = None;
    loop {
        let at = cursor.at;
        match cursor.bump() {
            Some('\\') if cursor.eat("\n") => {}
            Some('\\') => match escape(cursor) {
                Some(c) => text.to_mut().push(c),
                // The rest is read, so that the closing quote does not open another.
                None => _ = unknown.get_or_insert_with(|| cursor.error(at, "unknown escape")),
            },
            Some(c) if c == quote && cursor.peek() == Some(quote) => {
                cursor.bump();
                text.to_mut().push(quote);
            }
            Some(c) if c == quote => return unknown.map_or(Ok(text), Err),
            _ => {
                cursor.at = at;
                return Err(cursor.error(start, "this quote is not closed on its line"));
            }
        }
        text.to_mut().push_str(cursor.take_while(plain));
    }
}

fn escape(cursor: &mut Cursor<'_>) -> Option<char> {
    let (radix, most) = match cursor.peek()? {
        '0'..='7' => (8, None),
        _ => match cursor.bump()? {
            'x' => (16, None),
            'u' => (16, Some(4)),
            'U' => (16, Some(8)),
            'e' => return Some('\x1b'),
            's' => return Some(' '),
            c @ ('\\' | '\'' | '"' | '`') => return Some(c),
            c => return "abtnvfr".find(c).map(|at| char::from(at as u8 + 7)),
        },
    };
    let mut count = 0..most.unwrap_or(usize::MAX);
    let digits = cursor.take_while(|c| c.is_digit(radix) && count.next().is_some());
    if most.is_none() {
        cursor.eat("\\");
    }
    char::from_u32(u32::from_str_radix(digits, radix).ok()?)
}
