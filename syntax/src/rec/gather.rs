//! Gathers the lines of a REC specification and of the files that it includes, each with its section.
//!
//! Invariant: each file is included once, and a META block is never run.

use std::path::{Path, PathBuf};

use bumpalo::Bump;

use super::tokens::{COMMENTS, expect_end, word, words};
use crate::cursor::{Cursor, Parsed, is_blank};
use crate::{Annotate, Diagnostics, Source, Span, decode};

/// This also bounds the recursion from a file to those that it includes.
const DEEPEST_INCLUDE: usize = 64;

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
    bump: &'a Bump,
    diagnostics: &mut Diagnostics,
) -> Specification<'a> {
    let mut gatherer = Gatherer {
        specification: Specification::default(),
        bump,
        diagnostics,
        seen: Vec::new(),
        depth: 0,
    };
    if source.on_disk
        && let Ok(path) = Path::new(source.name).canonicalize()
    {
        // The outermost file counts as seen, in case one of its includes names it again.
        gatherer.seen.push(path);
    }
    gatherer.file(source, section);
    gatherer.specification
}

struct Gatherer<'a, 'd> {
    specification: Specification<'a>,
    /// Holds the names and the text of included files.
    bump: &'a Bump,
    diagnostics: &'d mut Diagnostics,
    /// The canonical paths of the files so far.
    seen: Vec<PathBuf>,
    /// How many includes lead to the current file.
    depth: usize,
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
        if self.depth == 0 {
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
        let refuse = |why: String| from.error(span, format!("cannot include {file}: {why}"));
        if !from.on_disk {
            return Err(refuse("this text does not come from a file".into()));
        }
        if self.depth == DEEPEST_INCLUDE {
            return Err(refuse(format!("includes may nest {DEEPEST_INCLUDE} deep")));
        }
        let exact = Path::new(from.name).with_file_name(file);
        let path = find_in_any_case(&exact).unwrap_or_else(|| exact.clone());
        let Some(canonical) = path.canonicalize().ok().filter(|path| path.is_file()) else {
            let folder = folder_of(&exact).display();
            return Err(refuse(format!("there is no such file in {folder}")));
        };
        if self.seen.contains(&canonical) {
            return Ok(());
        }
        self.seen.push(canonical);
        self.specification.includes.push(path.clone());

        let bytes = std::fs::read(&path).map_err(|error| refuse(error.to_string()))?;
        let name = self.bump.alloc_str(&path.to_string_lossy());
        let text = self.bump.alloc_str(&decode(&bytes));
        let source = Source { on_disk: true, ..Source::new(name, text) };
        if source.is_readable(self.diagnostics) {
            self.depth += 1;
            self.file(source, section);
            self.depth -= 1;
        }
        Ok(())
    }
}

/// The file at `path`, or else the first beside it whose name differs only in case.
fn find_in_any_case(path: &Path) -> Option<PathBuf> {
    if path.is_file() {
        return Some(path.to_owned());
    }
    let wanted = path.file_name()?;
    let entries = std::fs::read_dir(folder_of(path)).ok()?;
    let names = entries.flatten().map(|entry| entry.file_name());
    let name = names.filter(|name| name.eq_ignore_ascii_case(wanted)).min()?;
    Some(path.with_file_name(name))
}

/// The folder that has `path`, which for a bare name is `.`.
fn folder_of(path: &Path) -> &Path {
    match path.parent() {
        Some(folder) if folder != Path::new("") => folder,
        _ => Path::new("."),
    }
}
