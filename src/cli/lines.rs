//! The lines that show matches and counts, as text or JSON.
//!
//! Invariant: each match and each count takes one line, in either style.

use std::fmt::Write as _;
use std::io::{self, Write};
use std::ops::Range;

use hashbrown::HashMap;
use sapwood::{Binding, Matcher, RuleId, Substitution, Term, Terms, Tree};
use sapwood_matcher::{Printer, TableAccess};
use sapwood_syntax::{Locator, Source};
use serde_json::json;

use super::options::Style;

/// Writes the matches among the terms that were read from one source.
pub struct MatchWriter<'a> {
    style: Style,
    file: &'a str,
    terms: &'a Terms,
    locator: Locator<'a>,
    printer: Printer<'a>,
    /// The node of the last match, and how a line of text begins there.
    place: (Option<Term>, String),
    /// The subterms that have been printed for matches at that node.
    printed: Printed,
}

/// Matches at one node bind the same few subterms again and again, so their text is kept.
#[derive(Default)]
struct Printed {
    text: String,
    ranges: HashMap<Term, Range<usize>>,
}

impl Printed {
    /// No more text is kept once there is so much.
    const ROOM: usize = 1 << 16;

    fn write(&mut self, printer: &mut Printer<'_>, terms: &Terms, node: Term, out: &mut String) {
        if let Some(range) = self.ranges.get(&node) {
            return out.push_str(&self.text[range.clone()]);
        }
        let (start, kept) = (out.len(), self.text.len());
        printer.write(terms, node, out);
        if kept + out.len() - start <= Printed::ROOM {
            self.text.push_str(&out[start..]);
            self.ranges.insert(node, kept..self.text.len());
        }
    }
}

impl<'a> MatchWriter<'a> {
    pub fn new(style: Style, matcher: &'a Matcher, source: Source<'a>, terms: &'a Terms) -> Self {
        let printer = Printer::new(matcher.rule_set().declarations());
        MatchWriter {
            style,
            file: source.name,
            terms,
            locator: Locator::new(source),
            printer,
            place: (None, String::new()),
            printed: Printed::default(),
        }
    }

    /// Appends the line for one match.
    pub fn write(&mut self, found: &Substitution<'_, Terms>, out: &mut String) {
        let (line, column) = self.locator.locate(self.terms.offset(found.node()).unwrap_or(0));
        let rule = found.rule().name();
        match self.style {
            Style::Text => {
                let (node, place) = &mut self.place;
                let is_first_here = node.replace(found.node()) != *node;
                if is_first_here {
                    self.printed.text.clear();
                    self.printed.ranges.clear();
                    place.clear();
                    let _infallible = write!(place, "{}:{line}:{column}\t", self.file);
                }
                out.push_str(place);
                out.push_str(rule);
                for (name, term) in found.bindings() {
                    out.push_str("\t?");
                    out.push_str(name);
                    out.push('=');
                    let terms = self.terms;
                    // Mostly there is just one match at a node.
                    let mut write_node =
                        |printer: &mut Printer<'a>, node, out: &mut String| match is_first_here {
                            true => printer.write(terms, node, out),
                            false => self.printed.write(printer, terms, node, out),
                        };
                    self.printer.write_binding_with(terms.signature(), term, out, &mut write_node);
                }
            }
            Style::Json => {
                let mut bindings = serde_json::Map::new();
                for (name, term) in found.bindings() {
                    bindings.insert(name.to_owned(), self.json(term));
                }
                let object = json!({
                    "file": self.file,
                    "line": line,
                    "column": column,
                    "rule": rule,
                    "bindings": bindings,
                });
                let _infallible = write!(out, "{object}");
            }
        }
        out.push('\n');
    }

    /// A binding as a string, or a sequence as an array of them.
    fn json(&mut self, binding: &Binding<'_, Term>) -> serde_json::Value {
        if let Binding::Sequence(parts) = binding {
            return parts.iter().map(|part| self.json(part)).collect();
        }
        let mut text = String::new();
        self.printer.write_binding(self.terms, binding, &mut text);
        text.into()
    }
}

/// How often each rule matched. A rule that never did has no entry.
pub type Counts = HashMap<RuleId, u64>;

/// Writes a line for each rule that matched, in the order of the rules.
pub fn write_counts(
    style: Style,
    matcher: &Matcher,
    counts: &Counts,
    out: &mut impl Write,
) -> io::Result<()> {
    for rule in matcher.rules() {
        if let Some(&count) = counts.get(&rule.id()) {
            writeln!(out, "{}", count_line(style, rule.name(), count))?;
        }
    }
    Ok(())
}

/// The line that says how often a rule matched or fired.
pub fn count_line(style: Style, rule: &str, count: u64) -> String {
    match style {
        Style::Text => format!("{rule}\t{count}"),
        Style::Json => json!({"rule": rule, "count": count}).to_string(),
    }
}
