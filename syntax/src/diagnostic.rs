//! Places in source text, and the one type of message about them.
//!
//! Invariant: a diagnostic owns all that it shows, and shows a bounded amount.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

/// Lines longer than this many bytes are shown in part.
const LONGEST_EXCERPT: usize = 240;

/// The columns that the renderer needs beside an excerpt, for the line's number.
#[cfg(feature = "snippets")]
const MARGIN: usize = 16;

/// A text must have fewer bytes than this, so that its offsets fit a [`Span`].
const TEXT_LIMIT: usize = 1 << 31;

/// A text is taken for binary data if there is a zero among this many of its first bytes.
const BINARY_PROBE: usize = 1024;

/// A range of bytes in a [`Source`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// The bytes `start..end`.
    #[inline]
    pub fn new(start: usize, end: usize) -> Self {
        Span { start: start as u32, end: end as u32 }
    }

    /// The span as an index.
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// Some text, and where it stands in which file.
#[derive(Clone, Copy, Debug)]
pub struct Source<'a> {
    /// The file's name, as messages show it.
    pub name: &'a str,
    /// The text.
    pub text: &'a str,
    /// The line of the first character, from 1.
    pub line: usize,
    /// Its column, from 1, in characters.
    pub column: usize,
    /// Whether `name` is a path, beside which included files are looked for.
    pub on_disk: bool,
}

impl<'a> Source<'a> {
    /// A whole file.
    pub fn new(name: &'a str, text: &'a str) -> Self {
        Source { name, text, line: 1, column: 1, on_disk: false }
    }

    /// An error at `span`.
    pub fn error(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        let start = span.start as usize;
        let (line, column) = Locator::new(*self).locate(start);
        let whole_line = line_around(self.text, start);
        let shown = clip(self.text, whole_line.clone(), start);
        let before = if shown.start > whole_line.start { "..." } else { "" };
        let after = if shown.end < whole_line.end { "..." } else { "" };
        // A span that runs past what is shown is marked only that far.
        let in_excerpt = |at: usize| at.clamp(start, shown.end) - shown.start + before.len();
        Diagnostic(Box::new(Details {
            severity: Severity::Error,
            message: message.into(),
            help: None,
            file: self.name.to_owned(),
            line,
            column,
            excerpt: [before, &self.text[shown.clone()], after].concat(),
            marked: in_excerpt(start)..in_excerpt(span.end as usize),
        }))
    }

    /// Refuses text whose places do not fit a [`Span`], and text that is really binary data.
    pub(crate) fn is_readable(&self, diagnostics: &mut Diagnostics) -> bool {
        if self.text.len() >= TEXT_LIMIT {
            let message = "more than 2 GiB of text must be read as one piece";
            diagnostics.push(self.error(Span::default(), message));
            return false;
        }
        let head = &self.text.as_bytes()[..self.text.len().min(BINARY_PROBE)];
        if let Some(at) = memchr::memchr(0, head) {
            diagnostics.push(self.error(Span::new(at, at + 1), "this is binary data, not text"));
            return false;
        }
        true
    }
}

/// The line of `text` that has the byte `at`, without its line break.
fn line_around(text: &str, at: usize) -> Range<usize> {
    let start = text[..at].rfind('\n').map_or(0, |line_break| line_break + 1);
    let end = text[at..].find('\n').map_or(text.len(), |distance| at + distance);
    start..end
}

/// The part of `line` to show: all of it, or if it is too long, a stretch around the byte `at`.
fn clip(text: &str, line: Range<usize>, at: usize) -> Range<usize> {
    if line.len() <= LONGEST_EXCERPT {
        return line;
    }
    let start = text.floor_char_boundary(at.saturating_sub(LONGEST_EXCERPT / 4).max(line.start));
    let end = text.floor_char_boundary(line.end.min(start + LONGEST_EXCERPT / 2));
    start..end
}

/// The first line of `text`, and at most `most` bytes of it, with a mark if anything was cut.
pub fn abridge(text: &str, most: usize) -> Cow<'_, str> {
    let head = &text[..text.floor_char_boundary(most)];
    let shown = head.split('\n').next().unwrap_or(head);
    if shown.len() < text.len() { format!("{shown}...").into() } else { text.into() }
}

/// Finds lines and columns, in time linear in the text if offsets are asked for in order.
#[derive(Clone, Debug)]
pub struct Locator<'a> {
    source: Source<'a>,
    /// The byte that was last asked for, which is at `line` and `column`.
    offset: usize,
    line: usize,
    column: usize,
}

impl<'a> Locator<'a> {
    /// Starts at the top of `source`.
    pub fn new(source: Source<'a>) -> Self {
        Locator { source, offset: 0, line: source.line, column: source.column }
    }

    /// Switches to `source`. If that is a longer or shorter prefix of the same text, counting goes
    /// on from where it was.
    pub fn follow(&mut self, source: Source<'a>) -> &mut Self {
        if source.text.as_ptr() != self.source.text.as_ptr() {
            *self = Locator::new(source);
        }
        self.source = source;
        self
    }

    /// The line and column of the byte at `offset`.
    pub fn locate(&mut self, offset: usize) -> (usize, usize) {
        // Counting goes only forwards, so an earlier offset starts it again from the top.
        if offset < self.offset {
            *self = Locator::new(self.source);
        }
        for &byte in &self.source.text.as_bytes()[self.offset..offset] {
            if byte == b'\n' {
                self.line += 1;
                self.column = 1;
            } else {
                // In UTF-8, every byte starts a character unless its top bits are 10.
                self.column += usize::from(byte & 0xc0 != 0x80);
            }
        }
        self.offset = offset;
        (self.line, self.column)
    }
}

/// How bad a [`Diagnostic`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Severity {
    /// The input cannot be used.
    Error,
    /// The input is used, but perhaps not as its author meant.
    Warning,
}

/// A message about a place in a file. It displays with the line itself.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic(Box<Details>);

/// The content of a diagnostic, which is boxed so that a `Result` with one stays small.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    severity: Severity,
    message: String,
    help: Option<String>,
    file: String,
    line: usize,
    column: usize,
    /// The line, or the part of it that is shown.
    excerpt: String,
    /// The bytes of `excerpt` to underline.
    marked: Range<usize>,
}

/// How our readers finish a diagnostic. Users only read diagnostics.
pub trait Annotate {
    /// Adds advice.
    #[must_use]
    fn with_help(self, help: impl Into<String>) -> Self;

    /// Says something else about the same place.
    #[must_use]
    fn with_message(self, message: String) -> Self;

    /// Makes this a warning.
    #[must_use]
    fn into_warning(self) -> Self;
}

impl Annotate for Diagnostic {
    fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    fn with_message(mut self, message: String) -> Self {
        self.0.message = message;
        self
    }

    fn into_warning(mut self) -> Self {
        self.0.severity = Severity::Warning;
        self
    }
}

impl Diagnostic {
    /// How bad it is.
    pub fn severity(&self) -> Severity {
        self.0.severity
    }

    /// The cause.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// Advice on mending it.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }

    /// The name of the file.
    pub fn file(&self) -> &str {
        &self.0.file
    }

    /// The line, from 1.
    pub fn line(&self) -> usize {
        self.0.line
    }

    /// The column, from 1, in characters.
    pub fn column(&self) -> usize {
        self.0.column
    }

    /// The message with its line, in a terminal's colours or without.
    #[cfg(feature = "snippets")]
    pub fn render(&self, colour: bool) -> String {
        use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

        let details = &*self.0;
        let level = match details.severity {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
        };
        let snippet = Snippet::source(&details.excerpt)
            .line_start(details.line)
            .annotation(AnnotationKind::Primary.span(details.marked.clone()));
        let group = Group::with_title(level.primary_title(&details.message))
            .element(Origin::path(&details.file).line(details.line).char_column(details.column))
            .element(snippet)
            .elements(details.help.iter().map(|help| Level::HELP.message(help)));
        let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
        let text = renderer.term_width(LONGEST_EXCERPT + MARGIN).render(&[group]);
        // The place is given apart, as a clipped line would miscount the column. That makes the
        // renderer introduce the line as if it were from a second, nameless file.
        let mut lines: Vec<&str> = text.lines().collect();
        if let Some(at) = lines.iter().position(|line| introduces_nameless_file(line)) {
            lines.remove(at);
        }
        lines.join("\n")
    }

    /// The message with its line. Without the feature `snippets` it is plain, and has no colours.
    #[cfg(not(feature = "snippets"))]
    pub fn render(&self, _colour: bool) -> String {
        let Details { message, file, line, column, excerpt, marked, help, .. } = &*self.0;
        let level = if self.severity() == Severity::Error { "error" } else { "warning" };
        let width = |text: Option<&str>| text.map_or(0, |text| text.chars().count());
        let indent = " ".repeat(width(excerpt.get(..marked.start)));
        let carets = "^".repeat(width(excerpt.get(marked.clone())).max(1));
        let excerpt = excerpt.replace(char::is_control, " ");
        let mut text = format!(
            "{level}: {message}\n --> {file}:{line}:{column}\n  | {excerpt}\n  | {indent}{carets}"
        );
        if let Some(help) = help {
            text += &format!("\n  = help: {help}");
        }
        text
    }
}

/// Whether a rendered line is the `::: ` that comes before a further file, with no name after it.
#[cfg(feature = "snippets")]
fn introduces_nameless_file(line: &str) -> bool {
    const RESET_COLOUR: &str = "\u{1b}[0m";
    line.trim_end_matches(RESET_COLOUR).ends_with("::: ")
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(false))
    }
}

impl std::error::Error for Diagnostic {}

/// The errors and warnings of one run, up to a limit at which readers stop.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Diagnostics {
    list: Vec<Diagnostic>,
    errors: usize,
}

impl Diagnostics {
    /// The most errors that are kept, and also the most warnings.
    const MOST: usize = 50;

    /// Adds a diagnostic, unless there are already too many of its severity.
    pub fn push(&mut self, diagnostic: Diagnostic) {
        let is_error = diagnostic.severity() == Severity::Error;
        let warnings = self.list.len() - self.errors;
        let kept = if is_error { self.errors } else { warnings };
        if kept < Self::MOST {
            self.errors += usize::from(is_error);
            self.list.push(diagnostic);
        }
    }

    /// Whether any is an error.
    pub fn has_errors(&self) -> bool {
        self.errors > 0
    }

    /// Whether further errors would be dropped.
    pub fn is_full(&self) -> bool {
        self.errors >= Self::MOST
    }

    /// The diagnostics: those of each file together, from top to bottom.
    pub fn into_vec(mut self) -> Vec<Diagnostic> {
        // Files stay in the order of their first diagnostics.
        let files: Vec<String> = self.list.iter().map(|each| each.file().to_owned()).collect();
        self.list.sort_by_key(|diagnostic| {
            let file = files.iter().position(|file| file == diagnostic.file());
            (file, diagnostic.line(), diagnostic.column())
        });
        self.list
    }
}
