//! Gathers the lines of a REC specification and of the files that it includes, each with its section.
//!
//! Invariant: each file is included once, and a META block is never run.

use std::path::PathBuf;

use bumpalo::Bump;

use super::tokens::{COMMENTS, expect_end, word, words};
use crate::cursor::{Cursor, Parsed, is_blank};
use crate::include::{Case, Includes};
use crate::{Annotate, Declarations, Diagnostics, Source, Span};

/// A part of a specification, which starts at a line with only its name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Section {
    Sorts,
    Constructors,
    Operations,
    Variables,
    Rules,
    Evaluations,
}

impl Section {
    fn from_name(name: &str) -> Option<Self> {
        match name {
            "SORTS" => Some(Section::Sorts),
            "CONS" => Some(Section::Constructors),
            "OPNS" => Some(Section::Operations),
            "VARS" => Some(Section::Variables),
            "RULES" => Some(Section::Rules),
            "EVAL" => Some(Section::Evaluations),
            _ => None,
        }
    }
}

/// A line with a declaration, a rule or a term.
pub(super) struct Line<'a> {
    pub section: Section,
    /// A cursor at its first token, whose text ends with the line.
    pub cursor: Cursor<'a>,
}

/// A specification with its includes in place.
#[derive(Default)]
pub(super) struct Specification<'a> {
    /// The name after `REC-SPEC` in the outermost file.
    pub title: Option<&'a str>,
    pub lines: Vec<Line<'a>>,
    /// The files that were included.
    pub includes: Vec<PathBuf>,
}

/// Gathers the lines of `source`. Those before any section's name belong to `section`; if that is
/// `None`, they are an error.
pub(super) fn gather<'a>(
    source: Source<'a>,
    section: Option<Section>,
    declarations: &Declarations,
    bump: &'a Bump,
    diagnostics: &mut Diagnostics,
) -> Specification<'a> {
    let mut gatherer = Gatherer {
        specification: Specification::default(),
        bump,
        diagnostics,
        includes: Includes::new(source, declarations, Case::Any),
    };
    gatherer.file(source, section);
    Specification { includes: gatherer.includes.files, ..gatherer.specification }
}

struct Gatherer<'a, 'd> {
    specification: Specification<'a>,
    /// Holds the names and the text of included files.
    bump: &'a Bump,
    diagnostics: &'d mut Diagnostics,
    includes: Includes,
}

impl<'a> Gatherer<'a, '_> {
    fn file(&mut self, source: Source<'a>, mut section: Option<Section>) {
        // This is where the META block starts that is being skipped.
        let mut open_meta = None;
        let mut next_start = 0;
        for line in source.text.split('\n') {
            let mut cursor = Cursor::between(source, next_start, next_start + line.len());
            next_start += line.len() + 1;
            cursor.take_while(is_blank);
            // Keywords are recognised in the line without its comment.
            let code = line.split(['#', '%']).next().unwrap_or_default().trim_matches(is_blank);
            if open_meta.is_some() {
                if code == "END-META" {
                    open_meta = None;
                }
            } else if code == "META" {
                let span = Span::new(cursor.at, cursor.at + code.len());
                let message = "this META block is skipped: it is a program, and is never run";
                self.diagnostics.push(source.error(span, message).into_warning());
                open_meta = Some(span);
            } else if code == "END-SPEC" {
                return;
            } else if code.is_empty() {
                if let Err(error) = self.comment(cursor, section) {
                    self.diagnostics.push(error);
                }
            } else if code == "OPS"
                && starts_operations(section, &source.text[next_start.min(source.text.len())..])
            {
                let span = Span::new(cursor.at, cursor.at + code.len());
                let message = "`OPS` belongs to the dialect of REC from the competitions up to 2010, which is not supported";
                let help = "declare constructors under `CONS`, and other operations under `OPNS`";
                self.diagnostics.push(source.error(span, message).with_help(help));
                // The other lines would only give more errors of the same cause.
                self.specification.lines.clear();
                return;
            } else if let Some(named) = Section::from_name(code) {
                section = Some(named);
            } else if cursor.eat("REC-SPEC") {
                if let Err(error) = self.header(cursor) {
                    self.diagnostics.push(error);
                }
            } else if let Some(section) = section {
                self.specification.lines.push(Line { section, cursor });
            } else {
                // This is probably no specification at all, so one error is enough.
                let what = "`REC-SPEC`, or a line with only a section's name";
                self.diagnostics.push(cursor.expected(what));
                return;
            }
        }
        if let Some(span) = open_meta {
            self.diagnostics.push(source.error(span, "this META block has no END-META"));
        }
    }

    /// Reads a line with no code. `#include "file"` is such a line, since `#` starts a comment.
    fn comment(&mut self, mut cursor: Cursor<'a>, section: Option<Section>) -> Parsed<()> {
        let span = Span::new(cursor.at, cursor.source.text.len());
        if cursor.eat("#include")
            && let Some(quoted) = cursor.rest().trim_start().strip_prefix('"')
        {
            let file = quoted.split('"').next().unwrap_or_default();
            self.include(cursor.source, span, file, section)?;
        }
        Ok(())
    }

    /// Reads what follows `REC-SPEC`: a name, and perhaps `:` and the specifications to include.
    fn header(&mut self, mut cursor: Cursor<'a>) -> Parsed<()> {
        let title = word(&mut cursor, "the specification's name")?;
        if self.includes.depth == 0 {
            self.specification.title = Some(title.text);
        }
        if cursor.eat_after_blank(":", COMMENTS) {
            for name in words(&mut cursor)? {
                self.include(cursor.source, name.span, &format!("{}.rec", name.text), None)?;
            }
        }
        expect_end(&mut cursor, "`:` and the names of files to include")
    }

    /// Gathers the lines of `file`, which `from` names at `span`.
    fn include(
        &mut self,
        from: Source<'a>,
        span: Span,
        file: &str,
        section: Option<Section>,
    ) -> Parsed<()> {
        if let Some(source) = self.includes.open(from, span, file, self.bump)?
            && source.is_readable(self.diagnostics)
        {
            self.includes.depth += 1;
            self.file(source, section);
            self.includes.depth -= 1;
        }
        Ok(())
    }
}

/// Whether a line `OPS` in `section`, before the text `rest`, is a heading and not a name.
fn starts_operations(section: Option<Section>, rest: &str) -> bool {
    let code = rest.lines().filter_map(|line| line.split(['#', '%']).next());
    let next_line = code.map(str::trim).find(|line| !line.is_empty());
    let declares = next_line.is_some_and(|line| line.contains(':') && line.contains("->"));
    declares && !matches!(section, Some(Section::Rules | Section::Evaluations))
}
