//! Atoms, strings and floats as `writeq` spells them.
//!
//! Invariant: what is written reads back as the same value.

use std::fmt::Write;
use std::ops::Range;

use crate::literal::escape_letter;

/// A float whose decimal exponent is in this range is written without one.
const PLAIN_EXPONENTS: Range<i32> = -4..15;

/// Whether `c` belongs in a name such as `=<`.
pub fn is_symbolic(c: char) -> bool {
    // The two ranges are Unicode's arrows and mathematical operators, without its minus sign.
    "+-*/\\^<>=~:.?@#&$".contains(c)
        || matches!(c, '\u{2190}'..='\u{2211}' | '\u{2213}'..='\u{22ff}' | '¬' | '×' | '÷')
}

/// Whether a word that starts with `c` is an atom, and not a variable.
pub(super) fn starts_atom(c: char) -> bool {
    unicode_ident::is_xid_start(c) && !c.is_uppercase()
}

/// Appends an atom, in quotes if it needs them.
pub fn write_atom(name: &str, out: &mut String) {
    if is_bare(name) {
        out.push_str(name);
    } else {
        write_quoted(name, '\'', out);
    }
}

/// Whether an atom reads back without quotes.
fn is_bare(name: &str) -> bool {
    match name {
        "[]" | "{}" | "!" | ";" => true,
        // A lone `.` would end the clause.
        "" | "." => false,
        _ if name.starts_with(starts_atom) => name.chars().all(unicode_ident::is_xid_continue),
        _ => name.chars().all(is_symbolic) && !name.starts_with("/*"),
    }
}

/// Appends `text` between two of `quote`.
pub fn write_quoted(text: &str, quote: char, out: &mut String) {
    out.push(quote);
    for c in text.chars() {
        if c == '\\' || c == quote {
            out.extend(['\\', c]);
        } else if c.is_control() || (c.is_whitespace() && c != ' ') {
            match escape_letter(c) {
                Some(letter) => out.extend(['\\', letter]),
                None => {
                    let _infallible = write!(out, "\\u{:04X}", c as u32);
                }
            }
        } else {
            out.push(c);
        }
    }
    out.push(quote);
}

/// Appends the shortest digits that read back as `value`.
pub fn write_float(value: f64, out: &mut String) {
    if !value.is_finite() {
        out.push_str(match value {
            f64::INFINITY => "1.0Inf",
            f64::NEG_INFINITY => "-1.0Inf",
            _ => "1.5NaN",
        });
        return;
    }
    let scientific = format!("{value:e}");
    if let Some((mantissa, exponent)) = scientific.split_once('e')
        && let Ok(exponent) = exponent.parse()
        && !PLAIN_EXPONENTS.contains(&exponent)
    {
        write_with_point(mantissa, out);
        let _infallible = write!(out, "e{exponent:+}");
    } else {
        write_with_point(&value.to_string(), out);
    }
}

/// Appends `digits`, and a decimal point if they have none, so that they read as a float.
fn write_with_point(digits: &str, out: &mut String) {
    out.push_str(digits);
    if !digits.contains('.') {
        out.push_str(".0");
    }
}
