//! Integers of any size and strings, read and written as Rust does.
//!
//! Invariant: what is written reads back as the same value.

use std::borrow::Cow;
use std::fmt::{self, Write};
use std::str::FromStr;

use dashu_int::IBig;

use crate::cursor::{Cursor, Parsed};
use crate::{Annotate, Diagnostic, Source};

/// An integer of any size.
#[derive(Clone, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Int(pub(crate) IBig);

impl Int {
    /// The most bits that a literal or the result of an operation may have.
    pub const MAX_BITS: usize = 1 << 26;

    /// The value, if it fits.
    #[inline]
    pub fn to_i64(&self) -> Option<i64> {
        i64::try_from(&self.0).ok()
    }

    /// The value, if it fits. Every `u64` does.
    pub fn to_i128(&self) -> Option<i128> {
        i128::try_from(&self.0).ok()
    }
}

/// The representation of an [`Int`], for the crates that compute with it. It stays out of the public
/// API, so that the library of big integers can change.
pub trait BigInteger {
    /// The integer with this value.
    fn from_big(value: IBig) -> Self;

    /// The value.
    fn as_big(&self) -> &IBig;

    /// The value, without a copy.
    fn into_big(self) -> IBig;
}

impl BigInteger for Int {
    #[inline]
    fn from_big(value: IBig) -> Self {
        Int(value)
    }

    #[inline]
    fn as_big(&self) -> &IBig {
        &self.0
    }

    #[inline]
    fn into_big(self) -> IBig {
        self.0
    }
}

macro_rules! conversions {
    ($($primitive:ty)*) => {$(
        impl From<$primitive> for Int {
            #[inline]
            fn from(value: $primitive) -> Self {
                Int(value.into())
            }
        }
    )*};
}

conversions!(i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);

impl FromStr for Int {
    type Err = Diagnostic;

    /// Reads an integer as rule files write it, such as `-12`, `1_000` or `0xff`.
    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        let mut cursor = Cursor::new(Source::new("<integer>", text));
        let value = integer(&mut cursor)?;
        if cursor.byte().is_some() { Err(cursor.expected("only an integer")) } else { Ok(value) }
    }
}

impl fmt::Display for Int {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.0, f)
    }
}

impl fmt::Debug for Int {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

pub(crate) fn integer(cursor: &mut Cursor<'_>) -> Parsed<Int> {
    let start = cursor.at;
    let negative = cursor.eat("-");
    if !cursor.byte().is_some_and(|byte| byte.is_ascii_digit()) {
        return Err(cursor.expected("a digit"));
    }
    let prefixes =
        [("0x", 16, "hexadecimal"), ("0b", 2, "binary"), ("0o", 8, "octal"), ("", 10, "decimal")];
    let (_, radix, base) =
        prefixes.into_iter().find(|prefix| cursor.eat(prefix.0)).unwrap_or(prefixes[3]);
    let digits = cursor.take_while(unicode_ident::is_xid_continue);
    if cursor
        .rest()
        .strip_prefix('.')
        .is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
    {
        cursor.take_while(|c| c == '.' || c.is_ascii_digit());
        return Err(cursor.error(start, "a number must be an integer"));
    }
    if digits.len() as f64 * f64::from(radix).log2() > Int::MAX_BITS as f64 {
        return Err(
            cursor.error(start, format!("an integer may have at most {} bits", Int::MAX_BITS))
        );
    }
    let value = match u64::from_str_radix(digits, radix) {
        Ok(small) => Some(IBig::from(small)),
        Err(_) => IBig::from_str_radix(&digits.replace('_', ""), radix).ok(),
    };
    match value {
        Some(value) => Ok(Int(if negative { -value } else { value })),
        None => Err((cursor.error(start, format!("this is not a {base} integer")))
            .with_help("a name that starts with a digit goes in backquotes")),
    }
}

/// Reads a string, from its opening quote.
pub(crate) fn string<'a>(cursor: &mut Cursor<'a>) -> Parsed<Cow<'a, str>> {
    let start = cursor.at;
    cursor.bump();
    let plain = |c| !matches!(c, '"' | '\\' | '\n');
    let mut text = Cow::Borrowed(cursor.take_while(plain));
    while !cursor.eat("\"") {
        let backslash = cursor.at;
        if !cursor.eat("\\") {
            return Err(cursor.error(start, "this string is not closed on its line"));
        }
        if cursor.eat("\n") {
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

fn escape(cursor: &mut Cursor<'_>) -> Option<char> {
    Some(match cursor.bump()? {
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        '0' => '\0',
        c @ ('\\' | '\'' | '"') => c,
        'x' => {
            let code = cursor.peek()?.to_digit(8).and_then(|_| cursor.bump()?.to_digit(8))?;
            char::from_u32(code * 16 + cursor.peek()?.to_digit(16).inspect(|_| cursor.at += 1)?)?
        }
        'u' if cursor.eat("{") => {
            let digits = cursor.take_while(|c| c.is_ascii_hexdigit() || c == '_').replace('_', "");
            char::from_u32(u32::from_str_radix(&digits, 16).ok().filter(|_| cursor.eat("}"))?)?
        }
        _ => return None,
    })
}

/// Appends `text` as a string literal on one line.
pub fn write_string(text: &str, out: &mut String) {
    out.push('"');
    for c in text.chars() {
        if c.is_control() || matches!(c, '"' | '\\' | '\u{2028}' | '\u{2029}') {
            let _infallible = write!(out, "{}", c.escape_debug());
        } else {
            out.push(c);
        }
    }
    out.push('"');
}
