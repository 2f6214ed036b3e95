//! Atoms, strings and floats as `writeq` spells them.
//!
//! Invariant: what is written reads back as the same value.

use std::fmt::Write;

/// Whether `c` belongs in a name such as `=<`.
pub fn is_symbolic(c: char) -> bool {
    "+-*/\\^<>=~:.?@#&$".contains(c)
        || matches!(c, '\u{2190}'..='\u{2211}' | '\u{2213}'..='\u{22ff}' | '¬' | '×' | '÷')
}

pub(super) fn starts_atom(c: char) -> bool {
    unicode_ident::is_xid_start(c) && !c.is_uppercase()
}

/// Appends an atom, in quotes if it needs them.
pub fn write_atom(name: &str, out: &mut String) {
    let word = name.starts_with(starts_atom) && name.chars().all(unicode_ident::is_xid_continue);
    let symbol = || name.chars().all(is_symbolic) && !name.starts_with("/*");
    if word || matches!(name, "[]" | "{}" | "!" | ";") || (!matches!(name, "" | ".") && symbol()) {
        out.push_str(name);
    } else {
        write_quoted(name, '\'', out);
    }
}

/// Appends `text` between two of `quote`.
pub fn write_quoted(text: &str, quote: char, out: &mut String) {
    out.push(quote);
    for c in text.chars() {
        match c {
            '\x07'..='\r' => out.extend(['\\', char::from(b"abtnvfr"[c as usize - 7])]),
            _ if c == '\\' || c == quote => out.extend(['\\', c]),
            _ if c.is_control() || (c.is_whitespace() && c != ' ') => {
                let _infallible = write!(out, "\\u{:04X}", c as u32);
            }
            _ => out.push(c),
        }
    }
    out.push(quote);
}

/// Appends the shortest digits that read back as `value`.
pub fn write_float(value: f64, out: &mut String) {
    let scientific = format!("{:e}", value);
    let point = |digits: &str| if digits.contains('.') { "" } else { ".0" };
    let parts = scientific.split_once('e').and_then(|(m, e)| Some((m, e.parse::<i32>().ok()?)));
    let _infallible = match parts {
        None if value.is_nan() => write!(out, "1.5NaN"),
        None => write!(out, "{:.1}Inf", value.signum()),
        Some((_, -4..15)) => write!(out, "{value}{}", point(&value.to_string())),
        Some((digits, exponent)) => write!(out, "{digits}{}e{exponent:+}", point(digits)),
    };
}
