//! Numbers and strings, read and written as Rust does; and the pieces of those
//! that the readers of Prolog and of grammars share.
//!
//! Invariant: what is written reads back as the same value.

use std::borrow::Cow;
use std::fmt::Write;
use std::str::FromStr;

use crate::cursor::{Cursor, Parsed};
use crate::float::{INFINITY_SUFFIX, NAN_SUFFIX};
use crate::integer::{Int, Number};
use crate::{Annotate, Diagnostic, Float, Source};

impl FromStr for Int {
    type Err = Diagnostic;

    /// Reads an integer as rule files write it, such as `-12`, `1_000` or `0xff`.
    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        let mut cursor = Cursor::new(Source::new("<integer>", text));
        let value = integer(&mut cursor)?;
        if cursor.byte().is_some() {
            return Err(cursor.expected("only an integer"));
        }
        Ok(value)
    }
}

/// Reads a float, from its sign if it has one. If the number there is none, the cursor stays.
#[inline]
pub(crate) fn float(cursor: &mut Cursor<'_>) -> Parsed<Option<Float>> {
    let mut ahead = *cursor;
    ahead.eat("-");
    let has_digits = !decimal_digits(&mut ahead).is_empty();
    if !has_digits || !matches!(ahead.byte(), Some(b'.' | b'e' | b'E')) {
        return Ok(None);
    }
    rest_of_float(cursor, ahead)
}

/// Goes on from `ahead`, which is after the whole part of the number at `cursor`.
fn rest_of_float<'a>(cursor: &mut Cursor<'a>, mut ahead: Cursor<'a>) -> Parsed<Option<Float>> {
    let start = cursor.at;
    let whole_end = ahead.at;
    // Rust also writes `1.`, but two points are something else.
    if !ahead.rest().starts_with("..") && ahead.eat(".") {
        decimal_digits(&mut ahead);
    }
    let mut exponent = ahead;
    if exponent.eat("e") || exponent.eat("E") {
        let _has_sign = exponent.eat("-") || exponent.eat("+");
        if !decimal_digits(&mut exponent).is_empty() {
            ahead = exponent;
        }
    }
    if ahead.at == whole_end {
        return Ok(None);
    }
    let digits = ahead.text_from(start).replace('_', "");
    // Letters and further points are taken too, so that `1.5x` or `1.2.3` is one bad float.
    let suffix = ahead.take_while(|c| c == '.' || unicode_ident::is_xid_continue(c));
    *cursor = ahead;
    let value = match (digits.parse::<f64>(), suffix) {
        (Ok(value), "") if value.is_finite() => value,
        (Ok(_), "") => {
            let error = cursor.error(start, "this float is too large");
            return Err(error.with_help(format!("infinity is written `1.0{INFINITY_SUFFIX}`")));
        }
        (Ok(sign), INFINITY_SUFFIX) if sign.abs() == 1.0 => sign * f64::INFINITY,
        (Ok(_), NAN_SUFFIX) => f64::NAN,
        _ => {
            let help = "floats are written like `1.5`, `2e-3`, `1.0Inf` and `1.5NaN`";
            return Err(cursor.error(start, "this is not a float").with_help(help));
        }
    };
    Ok(Some(Float::new(value)))
}

/// Takes a digit, and then any more digits and `_`.
#[inline]
fn decimal_digits<'a>(cursor: &mut Cursor<'a>) -> &'a str {
    if !cursor.byte().is_some_and(|byte| byte.is_ascii_digit()) {
        return "";
    }
    cursor.take_while(|c| c.is_ascii_digit() || c == '_')
}

/// Reads an integer, from its sign if it has one.
pub(crate) fn integer(cursor: &mut Cursor<'_>) -> Parsed<Int> {
    let start = cursor.at;
    let negative = cursor.eat("-");
    if !cursor.byte().is_some_and(|byte| byte.is_ascii_digit()) {
        return Err(cursor.expected("a digit"));
    }
    let radix = if cursor.eat("0x") {
        16
    } else if cursor.eat("0b") {
        2
    } else if cursor.eat("0o") {
        8
    } else {
        10
    };
    // Letters are taken too, so that `12ab` is one bad integer and not an integer and a name.
    let digits = cursor.take_while(unicode_ident::is_xid_continue);
    if let [b'.', b'0'..=b'9', ..] = cursor.rest().as_bytes() {
        cursor.take_while(|c| c == '.' || c.is_ascii_digit());
        return Err(cursor.error(start, "this is not an integer"));
    }
    if is_too_long(digits, radix) {
        return Err(too_long(cursor, start));
    }
    // Most integers fit a word and have no `_`, and those need no allocation.
    let magnitude = match u64::from_str_radix(digits, radix) {
        Ok(small) => Some(Number::from(small)),
        Err(_) => parse_big(digits, radix),
    };
    let Some(magnitude) = magnitude else {
        // Good digits fail only where there are no big integers.
        let mut proper = digits.chars().filter(|&c| c != '_').peekable();
        if proper.peek().is_some() && proper.all(|c| c.is_digit(radix)) {
            return Err(cursor.error(start, "this integer is too wide for emitted code"));
        }
        let error = cursor.error(start, format!("this is not a {} integer", radix_name(radix)));
        return Err(error.with_help("a name that starts with a digit goes in backquotes"));
    };
    Ok(Int(if negative { -magnitude } else { magnitude }))
}

fn radix_name(radix: u32) -> &'static str {
    match radix {
        2 => "binary",
        8 => "octal",
        16 => "hexadecimal",
        _ => "decimal",
    }
}

/// The value of any number of digits, which may have `_` among them.
pub(crate) fn parse_big(digits: &str, radix: u32) -> Option<Number> {
    Number::from_str_radix(&digits.replace('_', ""), radix).ok()
}

/// Whether so many digits could need more than [`Int::MAX_BITS`] bits.
#[inline]
pub(crate) fn is_too_long(digits: &str, radix: u32) -> bool {
    digits.len() as f64 * f64::from(radix).log2() > Int::MAX_BITS as f64
}

/// The error for such an integer, which runs from `start` to the cursor.
#[cold]
pub(crate) fn too_long(cursor: &Cursor<'_>, start: usize) -> Diagnostic {
    cursor.error(start, format!("an integer may have at most {} bits", Int::MAX_BITS))
}

/// Reads a string, from its opening quote.
pub(crate) fn string<'a>(cursor: &mut Cursor<'a>) -> Parsed<Cow<'a, str>> {
    let start = cursor.at;
    cursor.bump();
    let plain = |c| !matches!(c, '"' | '\\' | '\n');
    // The text is copied only if it has an escape.
    let mut text = Cow::Borrowed(cursor.take_while(plain));
    while !cursor.eat("\"") {
        let backslash = cursor.at;
        if !cursor.eat("\\") {
            return Err(cursor.error(start, "this string is not closed on its line"));
        }
        if cursor.eat("\n") {
            // The string goes on after the indentation of the next line.
            cursor.take_while(char::is_whitespace);
        } else {
            let help = r#"the escapes are \n \r \t \0 \\ \' \" \x7f and \u{10ffff}"#;
            let c = escape(cursor)
                .ok_or_else(|| cursor.error(backslash, "unknown escape").with_help(help))?;
            text.to_mut().push(c);
        }
        text.to_mut().push_str(cursor.take_while(plain));
    }
    Ok(text)
}

/// Reads what follows a backslash in a string.
fn escape(cursor: &mut Cursor<'_>) -> Option<char> {
    match cursor.bump()? {
        'n' => Some('\n'),
        'r' => Some('\r'),
        't' => Some('\t'),
        '0' => Some('\0'),
        c @ ('\\' | '\'' | '"') => Some(c),
        'x' => {
            // The code is at most 0x7f, so its first digit is below 8.
            let high = digit(cursor, 8)?;
            let low = digit(cursor, 16)?;
            char::from_u32(high * 16 + low)
        }
        'u' if cursor.eat("{") => {
            let digits = cursor.take_while(|c| c.is_ascii_hexdigit() || c == '_');
            let code = u32::from_str_radix(&digits.replace('_', ""), 16).ok()?;
            if cursor.eat("}") { char::from_u32(code) } else { None }
        }
        _ => None,
    }
}

/// Takes one digit, if one is next, and returns its value.
fn digit(cursor: &mut Cursor<'_>, radix: u32) -> Option<u32> {
    let value = cursor.peek()?.to_digit(radix)?;
    cursor.bump();
    Some(value)
}

/// The letters that stand for control characters after a backslash, in C and in Prolog.
const CONTROL_ESCAPES: [(char, char); 7] = [
    ('a', '\x07'),
    ('b', '\x08'),
    ('t', '\t'),
    ('n', '\n'),
    ('v', '\x0b'),
    ('f', '\x0c'),
    ('r', '\r'),
];

/// The control character that a backslash and `letter` stand for.
pub(crate) fn control_character(letter: char) -> Option<char> {
    CONTROL_ESCAPES.iter().find(|&&(known, _)| known == letter).map(|&(_, control)| control)
}

/// The letter that stands for `control` after a backslash.
#[cfg(feature = "constraints")]
pub(crate) fn escape_letter(control: char) -> Option<char> {
    CONTROL_ESCAPES.iter().find(|&&(_, known)| known == control).map(|&(letter, _)| letter)
}

/// Appends `text` as a string literal on one line.
pub fn write_string(text: &str, out: &mut String) {
    out.push('"');
    for c in text.chars() {
        // U+2028 and U+2029 are Unicode's separators of lines and of paragraphs.
        if c.is_control() || matches!(c, '"' | '\\' | '\u{2028}' | '\u{2029}') {
            let _infallible = write!(out, "{}", c.escape_debug());
        } else {
            out.push(c);
        }
    }
    out.push('"');
}
