//! A position in source text, with the moves and the errors that every lexer is made from.
//!
//! Invariant: `at` is always on a character boundary.

use crate::{Annotate, Diagnostic, Source, Span, abridge};

/// What was read, or the error that stopped the reading.
pub(crate) type Parsed<T> = Result<T, Diagnostic>;

/// The most bytes of a word that an error message quotes.
pub(crate) const LONGEST_QUOTED: usize = 40;

/// A tab moves to the next multiple of this many columns.
const TAB_WIDTH: usize = 8;

/// A name or a keyword, and where it is written.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Word<'a> {
    pub text: &'a str,
    pub span: Span,
}

impl std::fmt::Display for Word<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.text)
    }
}

/// A position in a [`Source`]. To look ahead, a reader moves a copy.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cursor<'a> {
    pub source: Source<'a>,
    /// The offset of the next byte.
    pub at: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(source: Source<'a>) -> Self {
        Cursor { source, at: 0 }
    }

    /// A cursor at `start` that can read no further than `end`. Its offsets are those of `source`.
    pub fn between(source: Source<'a>, start: usize, end: usize) -> Self {
        Cursor { source: Source { text: &source.text[..end], ..source }, at: start }
    }

    /// The text that has not been read.
    #[inline]
    pub fn rest(&self) -> &'a str {
        &self.source.text[self.at..]
    }

    /// The text from `start` to the cursor.
    #[inline]
    pub fn text_from(&self, start: usize) -> &'a str {
        &self.source.text[start..self.at]
    }

    /// The span from `start` to the cursor.
    #[inline]
    pub fn span_from(&self, start: usize) -> Span {
        Span::new(start, self.at)
    }

    /// The next byte.
    #[inline]
    pub fn byte(&self) -> Option<u8> {
        self.source.text.as_bytes().get(self.at).copied()
    }

    /// The next character.
    #[inline]
    pub fn peek(&self) -> Option<char> {
        match self.byte()? {
            ascii @ ..0x80 => Some(char::from(ascii)),
            _ => self.rest().chars().next(),
        }
    }

    /// Takes the next character.
    pub fn bump(&mut self) -> Option<char> {
        let c = self.peek()?;
        self.at += c.len_utf8();
        Some(c)
    }

    /// Takes `text` if it is next, and tells whether it was.
    #[inline]
    pub fn eat(&mut self, text: &str) -> bool {
        let found = self.source.text.as_bytes()[self.at..].starts_with(text.as_bytes());
        self.at += if found { text.len() } else { 0 };
        found
    }

    /// Takes the first of these tokens that is next, and returns the value beside it.
    pub fn eat_one_of<T: Copy>(&mut self, tokens: &[(&str, T)]) -> Option<T> {
        for &(token, value) in tokens {
            if self.eat(token) {
                return Some(value);
            }
        }
        None
    }

    /// Takes `token` if it is next after any blanks and comments. Otherwise the cursor stays.
    pub fn eat_after_blank(&mut self, token: &str, comments: &[u8]) -> bool {
        let mut ahead = *self;
        let found = ahead.skip_to_token(comments) && ahead.eat(token);
        if found {
            *self = ahead;
        }
        found
    }

    /// Takes characters for as long as `accept` holds of them.
    #[inline]
    pub fn take_while(&mut self, mut accept: impl FnMut(char) -> bool) -> &'a str {
        let start = self.at;
        while let Some(c) = self.peek().filter(|&c| accept(c)) {
            self.at += c.len_utf8();
        }
        &self.source.text[start..self.at]
    }

    /// Takes up to `most` digits.
    pub fn take_digits(&mut self, radix: u32, most: usize) -> &'a str {
        let start = self.at;
        while self.at - start < most && self.peek().is_some_and(|c| c.is_digit(radix)) {
            self.at += 1;
        }
        self.text_from(start)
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

    /// Skips white space and comments, and tells whether any text is left.
    pub fn skip_to_token(&mut self, comments: &[u8]) -> bool {
        self.skip_blank(comments);
        self.byte().is_some()
    }

    /// The width of the white space before the cursor, if nothing else precedes it on its line.
    pub fn indentation(&self) -> Option<usize> {
        let before = self.text_from(0);
        let code = before.trim_end_matches(|c| c != '\n' && is_blank(c));
        if !code.is_empty() && !code.ends_with('\n') {
            return None;
        }
        let mut width = 0;
        for c in before[code.len()..].chars() {
            width += if c == '\t' { TAB_WIDTH - width % TAB_WIDTH } else { 1 };
        }
        Some(width)
    }

    /// Whether the cursor is at the start of a line that is indented by at most `indent`.
    pub fn is_indented_at_most(&self, indent: usize) -> bool {
        self.indentation().is_some_and(|width| width <= indent)
    }

    /// Moves from an error to the next line that is indented by at most `indent`, and does not
    /// start by closing a bracket.
    pub fn skip_to_next_item(&mut self, indent: usize, comments: &[u8]) {
        loop {
            self.skip_line();
            self.skip_blank(comments);
            let Some(byte) = self.byte() else { return };
            if self.is_indented_at_most(indent) && !b")}".contains(&byte) {
                return;
            }
        }
    }

    /// Moves from `error` to where reading can go on, and returns the error to report. The rule or
    /// term at fault is indented by `indent`, and `open_bracket` is its innermost open bracket.
    pub fn recover(
        &mut self,
        error: Diagnostic,
        open_bracket: Option<usize>,
        indent: usize,
        comments: &[u8],
    ) -> Diagnostic {
        // An error that shows only where the next item begins is the fault of the open bracket,
        // and that item can still be read.
        let starts_item =
            |c| !is_blank(c) && !")]},".contains(c) && self.is_indented_at_most(indent);
        if let Some(bracket) = open_bracket
            && self.peek().is_none_or(starts_item)
        {
            return self.unclosed(bracket);
        }
        self.skip_to_next_item(indent, comments);
        error
    }

    /// An error over the text from `start` to the cursor.
    #[cold]
    pub fn error(&self, start: usize, message: impl Into<String>) -> Diagnostic {
        self.source.error(self.span_from(start), message)
    }

    /// An error at `span`, wherever the cursor is.
    #[cold]
    pub fn error_at(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        self.source.error(span, message)
    }

    /// An error that says what should stand at the cursor, and what does.
    #[cold]
    pub fn expected(&self, what: &str) -> Diagnostic {
        // What was found is a whole word, or else one character of this line.
        let mut ahead = *self;
        let word = ahead.take_while(unicode_ident::is_xid_continue);
        if word.is_empty() && ahead.byte() != Some(b'\n') {
            ahead.bump();
        }
        let found = ahead.text_from(self.at);
        let shown = match found.chars().next() {
            None if self.byte().is_some() => "the end of the line".to_owned(),
            None => "the end of the input".to_owned(),
            Some(c) if is_unprintable(c) => format!("U+{:04X}", c as u32),
            Some(_) => format!("`{}`", abridge(found, LONGEST_QUOTED)),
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
        self.error_at(Span::new(open, open + 1), format!("this `{bracket}` is never closed"))
    }
}

/// Whether `c` is white space, or an invisible character that pasted and concatenated files carry.
#[inline]
pub(crate) fn is_blank(c: char) -> bool {
    const BYTE_ORDER_MARK: char = '\u{feff}';
    const ZERO_WIDTH_SPACE: char = '\u{200b}';
    c.is_whitespace() || matches!(c, BYTE_ORDER_MARK | ZERO_WIDTH_SPACE)
}

/// Whether a message must show `c` by its code.
fn is_unprintable(c: char) -> bool {
    // Only the form `\u{...}` is longer than a backslash and one character.
    c.is_control() || c.escape_debug().len() > 2
}
