//! The lines that show matches and counts, as text or JSON.

use std::fmt::Write as _;
use std::io::{self, Write};

use hashbrown::HashMap;
use sapwood::{Match, Matcher, RuleId, Terms};
use sapwood_matcher::{Printer, TableAccess};
use sapwood_syntax::{Locator, Source};
use serde_json::json;

use super::options::Style;

/// Writes the matches in one piece of text.
pub struct MatchWriter<'a> {
    style: Style,
    file: &'a str,
    terms: &'a Terms,
    locator: Locator<'a>,
    printer: Printer<'a>,
}

impl<'a> MatchWriter<'a> {
    pub fn new(style: Style, matcher: &'a Matcher, source: Source<'a>, terms: &'a Terms) -> Self {
        let printer = Printer::new(matcher.rule_set().declarations());
        MatchWriter { style, file: source.name, terms, locator: Locator::new(source), printer }
    }

    pub fn write(&mut self, found: &Match<'_, Terms>, out: &mut String) {
        let (line, column) = self.locator.locate(self.terms.offset(found.node()).unwrap_or(0));
        let rule = found.rule().name();
        match self.style {
            Style::Text => {
                let _infallible = write!(out, "{}:{line}:{column}\t{rule}", self.file);
                for (name, term) in found.bindings() {
                    out.extend(["\t?", name, "="]);
                    self.printer.write(self.terms, term, out);
                }
            }
            Style::Json => {
                let binding = |(name, term): (&str, _)| {
                    (name.to_owned(), json!(self.printer.print(self.terms, term)))
                };
                let bindings: serde_json::Map<_, _> = found.bindings().map(binding).collect();
                let object = json!({"file": self.file, "line": line, "column": column, "rule": rule, "bindings": bindings});
                let _infallible = write!(out, "{object}");
            }
        }
        out.push('\n');
    }
}

pub type Counts = HashMap<RuleId, u64>;

pub fn write_counts(
    style: Style,
    matcher: &Matcher,
    counts: &Counts,
    out: &mut impl Write,
) -> io::Result<()> {
    for (name, count) in
        matcher.rules().filter_map(|rule| Some((rule.name(), counts.get(&rule.id())?)))
    {
        match style {
            Style::Text => writeln!(out, "{name}\t{count}")?,
            Style::Json => writeln!(out, "{}", json!({"rule": name, "count": count}))?,
        }
    }
    Ok(())
}
