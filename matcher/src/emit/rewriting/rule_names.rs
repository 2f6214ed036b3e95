//! The enums `Rule` and `Bindings`, by which a user's code tells matches apart.
//!
//! Invariant: both have a variant for each rule, in the order of the rules, under the same name.

use std::path::Path;

use crate::emit::Language;
use crate::emit::text::{Text, identifiers};
use crate::{Matcher, Rule};

/// A rule's file and line. The folder is left out, so that the code is the same wherever it is made.
pub(super) fn place(rule: &Rule) -> String {
    let file = Path::new(rule.file()).file_name().unwrap_or_default();
    format!("{}:{}", file.to_string_lossy(), rule.line())
}

/// `mul_by_two` is `MulByTwo`, and rule 7 without a name is `Rule7`.
fn camel_case(rule: &Rule) -> String {
    if !rule.is_named() {
        return format!("Rule{}", rule.name());
    }
    let capitalise = |word: &str| {
        let mut letters = word.chars();
        let first = letters.next().into_iter().flat_map(char::to_uppercase);
        first.chain(letters).collect::<String>()
    };
    rule.name().split(['_', '-', ' ']).map(capitalise).collect()
}

/// Writes both enums, and returns the name of each rule's variant.
pub(super) fn write(matcher: &Matcher, text: &mut Text) -> Vec<String> {
    let names = identifiers(Language::Rust, matcher.rules().map(camel_case));
    text.enumeration("Rule", "The rules, in the order of their file.", &names);
    text.line("/// Every rule, in order.");
    text.list(
        &format!("pub static RULES: [Rule; {}]", names.len()),
        names.iter().map(|name| format!("Rule::{name}")),
    );
    let places: Vec<_> = matcher.rules().map(|rule| text.string(&place(rule))).collect();
    text.list(&format!("static RULE_PLACES: [&str; {}]", places.len()), places);

    let fields: Vec<_> = matcher
        .rules()
        .map(|rule| identifiers(Language::Rust, rule.variables().map(str::to_owned)))
        .collect();
    text.line("/// A rule, with what each of its variables is bound to.\n#[derive(Clone, Copy, Debug, PartialEq, Eq)]");
    text.line("#[allow(missing_docs, non_camel_case_types, non_snake_case, clippy::enum_variant_names, clippy::upper_case_acronyms)]");
    text.line("pub enum Bindings<N> {");
    for (name, fields) in names.iter().zip(&fields) {
        let fields: Vec<_> = fields.iter().map(|field| format!("{field}: N")).collect();
        text.line(format!("    {name} {{ {} }},", fields.join(", ")));
    }
    if fields.iter().all(Vec::is_empty) {
        text.line("    /// This never occurs. It only gives `N` a use.\n    Never_(core::convert::Infallible, core::marker::PhantomData<N>),");
    }
    text.line("}");
    text.line("#[allow(unused_variables)]\nfn bindings<N>(rule: Rule, bound: impl Fn(usize) -> N) -> Bindings<N> {\n    match rule {");
    for (name, fields) in names.iter().zip(&fields) {
        let fields: Vec<_> = fields
            .iter()
            .enumerate()
            .map(|(position, field)| format!("{field}: bound({position})"))
            .collect();
        text.line(format!("        Rule::{name} => Bindings::{name} {{ {} }},", fields.join(", ")));
    }
    text.line("    }\n}");
    names
}
