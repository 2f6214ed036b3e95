//! The toolkit that every lexer is made from.
//!
//! Invariant: `at` is always on a character boundary.

use crate::{Annotate, Diagnostic, Source, Span};

pub(crate) type Parsed<T> = Result<T, Diagnostic>;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Cursor<'a> {
    pub source: Source<'a>,
    pub at: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(source: Source<'a>) -> Self {
        Cursor { source, at: 0 }
    }

    #[inline]
    pub fn rest(&self) -> &'a str {
        &self.source.text[self.at..]
    }

    #[inline]
    pub fn byte(&self) -> Option<u8> {
        self.source.text.as_bytes().get(self.at).copied()
    }

    #[inline]
    pub fn peek(&self) -> Option<char> {
        match self.byte()? {
            ascii @ ..0x80 => Some(char::from(ascii)),
            _ => self.rest().chars().next(),
        }
    }

    pub fn bump(&mut self) -> Option<char> {
        self.peek().inspect(|c| self.at += c.len_utf8())
    }

    #[inline]
    pub fn eat(&mut self, text: &str) -> bool {
        let found = self.source.text.as_bytes()[self.at..].starts_with(text.as_bytes());
        self.at += if found { text.len() } else { 0 };
        found
    }

    #[inline]
    pub fn take_while(&mut self, mut accept: impl FnMut(char) -> bool) -> &'a str {
        let start = self.at;
        while let Some(c) = self.peek().filter(|&c| accept(c)) {
            self.at += c.len_utf8();
        }
        &self.source.text[start..self.at]
    }

    /// Moves to the end of the line, before its line break.
    pub fn skip_line(&mut self) {
        self.at += memchr::memchr(b'\n', self.rest().as_bytes()).unwrap_or(self.rest().len());
    }

    /// Skips white space, and comments from any of `comments` to the end of the line.
    #[inline]
    pub fn skip_blank(&mut self, comments: &[u8]) {
        while let Some(c) = self.peek() {
            if is_blank(c) {
                self.at += c.len_utf8();
            } else if c.is_ascii() && comments.contains(&(c as u8)) {
                self.skip_line();
            } else {
                break;
            }
        }
    }

    /// The width of the white space before the cursor, if nothing else precedes it on its line.
    pub fn indentation(&self) -> Option<usize> {
        let before = &self.source.text[..self.at];
        let code = before.trim_end_matches(|c| c != '\n' && is_blank(c));
        let width = |width: usize, c| if c == '\t' { width / 8 * 8 + 8 } else { width + 1 };
        (code.is_empty() || code.ends_with('\n'))
            .then(|| before[code.len()..].chars().fold(0, width))
    }

    /// After an error: moves to the next line that is indented by at most `indent`, and does not
    /// start by closing a bracket.
    pub fn recover(&mut self, indent: usize, comments: &[u8]) {
        loop {
            self.skip_line();
            self.skip_blank(comments);
            let outer = self.indentation().is_some_and(|width| width <= indent);
            if self.byte().is_none_or(|byte| outer && !b")}".contains(&byte)) {
                return;
            }
        }
    }

    #[inline]
    pub fn span_from(&self, start: usize) -> Span {
        Span::new(start, self.at)
    }

    /// An error over the text from `start` to the cursor.
    #[cold]
    pub fn error(&self, start: usize, message: impl Into<String>) -> Diagnostic {
        self.source.error(self.span_from(start), message)
    }

    /// An error that says what should stand at the cursor, and what does.
    #[cold]
    pub fn expected(&self, what: &str) -> Diagnostic {
        let mut ahead = *self;
        if ahead.take_while(unicode_ident::is_xid_continue).is_empty()
            && ahead.byte() != Some(b'\n')
        {
            ahead.bump();
        }
        let found = &self.source.text[self.at..ahead.at];
        let shown = match found.chars().next() {
            None if self.byte().is_some() => "the end of the line".to_owned(),
            None => "the end of the input".to_owned(),
            Some(c) if c.is_control() || c.escape_debug().len() > 2 => {
                format!("U+{:04X}", c as u32)
            }
            Some(_) => format!("`{}`", crate::abridge(found, 40)),
        };
        let error = ahead.error(self.at, format!("expected {what}, found {shown}"));
        match found {
            "“" | "”" | "„" | "«" | "»" => {
                error.with_help("this is a typographic quote; write `\"`")
            }
            "‘" | "’" => error.with_help("this is a typographic quote; write a plain one"),
            "–" | "—" | "−" => error.with_help("this is a typographic dash; write `-`"),
            "→" => error.with_help("write the arrow as `->`"),
            _ => error,
        }
    }

    /// The error for a bracket at `open` that nothing closes.
    #[cold]
    pub fn unclosed(&self, open: usize) -> Diagnostic {
        let bracket = &self.source.text[open..=open];
        self.source.error(Span::new(open, open + 1), format!("this `{bracket}` is never closed"))
    }
}

/// White space, with the invisible characters that pasted and concatenated files carry.
#[inline]
pub(crate) fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}')
}
