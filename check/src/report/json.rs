//! JSON for the page's data.
//!
//! Invariant: it has no `<`, `>` or `&`, so it cannot end the element that holds it.

use std::fmt::{Display, Write};

/// A JSON string with this text.
pub(super) fn string(text: &str) -> String {
    let mut out = String::from('"');
    for c in text.chars() {
        match c {
            '"' | '\\' => out.extend(['\\', c]),
            '<' | '>' | '&' | ..' ' => out += &format!("\\u{:04x}", c as u32),
            _ => out.push(c),
        }
    }
    out + "\""
}

/// A JSON array of items that are JSON already.
pub(super) fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    let mut out = String::from('[');
    for (index, item) in items.into_iter().enumerate() {
        if index > 0 {
            out.push(',');
        }
        let _infallible = write!(out, "{item}");
    }
    out + "]"
}

/// A JSON object. The names must need no escapes, and the values must be JSON already.
pub(super) fn object<const N: usize>(fields: [(&str, String); N]) -> String {
    let members = fields.map(|(name, value)| format!("\"{name}\":{value}"));
    format!("{{{}}}", members.join(","))
}
