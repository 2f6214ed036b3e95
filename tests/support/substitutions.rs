//! Substitutions as text that does not depend on who found them, to compare with other matchers.

use std::collections::BTreeSet;
use std::process::Command;

use sapwood::{Binding, Buffers, Head, Matcher, Term, Terms, Tree};

/// The script that runs MatchPy, and prints what [`lines`] gives.
pub const MATCHPY_PEER: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/tests/support/matchpy_peer.py");

/// Whether `python3` has MatchPy.
pub fn has_matchpy() -> bool {
    let output = Command::new("python3").args(["-c", "import matchpy"]).output();
    output.is_ok_and(|output| output.status.success())
}

/// A binding, with sequences and the arguments of the `unordered` symbols sorted. The subject must be flat.
pub fn spell(terms: &Terms, binding: &Binding<'_, Term>, unordered: &[&str]) -> String {
    let (name, parts) = match binding {
        &Binding::Node(node) => match terms.head(node) {
            Head::Symbol(symbol) => {
                (terms.signature().name(symbol), terms.children(node).map(Binding::Node).collect())
            }
            _ => return terms.print(node),
        },
        Binding::Sequence(parts) => ("", parts.clone()),
        Binding::Application(name, parts) => (*name, parts.clone()),
        Binding::Literal(Head::Int(value)) => return value.to_string(),
        _ => panic!("{binding:?}"),
    };
    let mut parts = Vec::from_iter(parts.iter().map(|part| spell(terms, part, unordered)));
    if name.is_empty() || unordered.contains(&name) {
        parts.sort();
    }
    match name {
        "" => format!("[{}]", parts.join(",")),
        _ if parts.is_empty() => name.into(),
        _ => format!("{name}({})", parts.join(",")),
    }
}

/// For each substitution at the root of each term: the term's number, the rule, and the bindings by name.
pub fn lines(matcher: &Matcher, terms: &Terms, unordered: &[&str]) -> BTreeSet<String> {
    let mut buffers = Buffers::new();
    let mut lines = BTreeSet::new();
    for (number, root) in terms.roots().enumerate() {
        for found in matcher.find_at(terms, root, &mut buffers).substitutions().map(Result::unwrap)
        {
            let mut bindings = Vec::from_iter(found.bindings());
            bindings.sort_by_key(|&(name, _)| name);
            let words = bindings
                .iter()
                .map(|(name, value)| format!(" ?{name}={}", spell(terms, value, unordered)));
            lines.insert(format!("{number} {}{}", found.rule().name(), String::from_iter(words)));
        }
    }
    lines
}
