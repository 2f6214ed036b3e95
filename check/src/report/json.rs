//! JSON for the page's data.
//!
//! Invariant: it has no `<`, `>` or `&`, so it cannot end the element that holds it.

use std::fmt::{Display, Write};

pub(super) fn string(text: &str) -> String {
    let mut out = String::from('"');
    for c in text.chars() {
        match c {
            '"' | '\\' => out.extend(['\\', c]),
            '<' | '>' | '&' | ..' ' => _ = write!(out, "\\u{:04x}", c as u32),
            _ => out.push(c),
        }
    }
    out + "\""
}

pub(super) fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    let mut out = String::from('[');
    for (at, item) in items.into_iter().enumerate() {
        let _infallible = write!(out, "{}{item}", if at == 0 { "" } else { "," });
    }
    out + "]"
}

pub(super) fn object<const N: usize>(fields: [(&str, String); N]) -> String {
    format!("{{{}}}", fields.map(|(name, value)| format!("\"{name}\":{value}")).join(","))
}
