//! The tokens of a grammar, and the pieces of C that it holds: code, cost expressions and templates.
//!
//! Invariant: looking for a token moves past blanks and comments, whether or not it is there.

use crate::cursor::{Cursor, Parsed, Word};
use crate::literal::control_character;
use crate::names::starts_identifier;
use crate::{Source, Span};

/// A number, and where it is written.
#[derive(Clone, Copy)]
pub(super) struct Number {
    pub value: u32,
    pub span: Span,
}

/// A position in a grammar. To look ahead, the reader moves a copy.
#[derive(Clone, Copy)]
pub(super) struct Tokens<'a> {
    pub cursor: Cursor<'a>,
}

impl<'a> Tokens<'a> {
    /// Skips white space and the three kinds of comment, and tells whether any text is left.
    pub fn skip_to_token(&mut self) -> bool {
        loop {
            self.cursor.skip_blank(b"#");
            let rest = self.cursor.rest();
            if rest.starts_with("//") {
                self.cursor.skip_line();
            } else if let Some(comment) = rest.strip_prefix("/*")
                && let Some(length) = comment.find("*/")
            {
                self.cursor.at += "/*".len() + length + "*/".len();
            } else {
                return !rest.is_empty();
            }
        }
    }

    /// Takes `token` if it is next.
    pub fn eat(&mut self, token: &str) -> bool {
        self.skip_to_token() && self.cursor.eat(token)
    }

    /// Takes `token`, which must be next.
    pub fn expect(&mut self, token: &str) -> Parsed<()> {
        if self.eat(token) { Ok(()) } else { Err(self.cursor.expected(&format!("`{token}`"))) }
    }

    fn is_at_name(&mut self) -> bool {
        self.skip_to_token() && self.cursor.peek().is_some_and(starts_identifier)
    }

    /// Reads a name. If there is none, the error says `what` was expected.
    pub fn name(&mut self, what: &str) -> Parsed<Word<'a>> {
        if !self.is_at_name() {
            return Err(self.cursor.expected(what));
        }
        let start = self.cursor.at;
        let text = self.cursor.take_while(unicode_ident::is_xid_continue);
        Ok(Word { text, span: self.cursor.span_from(start) })
    }

    /// Whether a declaration's list goes on: a name follows, and does not start a rule.
    pub fn is_at_list_item(&self) -> bool {
        let mut ahead = *self;
        ahead.name("a name").is_ok() && !ahead.eat(":")
    }

    /// Takes a bracket that opens operands. One that opens a cost has no name after it, and is left.
    pub fn open_operands(&mut self) -> bool {
        let mut ahead = *self;
        let found = ahead.eat("(") && ahead.is_at_name();
        if found {
            *self = ahead;
        }
        found
    }

    /// Reads a number, which must fit C's `int`.
    pub fn number(&mut self) -> Parsed<Number> {
        self.skip_to_token();
        let start = self.cursor.at;
        let digits = self.cursor.take_while(|c| c.is_ascii_digit());
        if digits.is_empty() {
            return Err(self.cursor.expected("a number"));
        }
        match digits.parse::<i32>() {
            Ok(value) => Ok(Number { value: value as u32, span: self.cursor.span_from(start) }),
            Err(_) => {
                Err(self.cursor.error(start, format!("a number may be at most {}", i32::MAX)))
            }
        }
    }

    /// Reads the code after `%{`, and the `%}` that closes it.
    pub fn code_block(&mut self) -> Parsed<&'a str> {
        let rest = self.cursor.rest();
        // A `%}` that starts a line comes first, as the code may have one in a string. But one that
        // lies beyond a `%%` cannot be this block's.
        let starts_line = |&at: &usize| rest[..at].trim_end_matches([' ', '\t']).ends_with('\n');
        let closers = || rest.match_indices("%}").map(|(at, _)| at);
        let on_own_line = closers().find(starts_line).filter(|&at| !rest[..at].contains("\n%%"));
        let Some(end) = on_own_line.or_else(|| closers().next()) else {
            return Err(self
                .cursor
                .error(self.cursor.at - "%{".len(), "this `%{` is never closed"));
        };
        self.cursor.at += end + "%}".len();
        let code = &rest[..end];
        Ok(code.strip_prefix('\n').unwrap_or(code))
    }

    /// Reads the expression after `{`, and the brace that closes it.
    pub fn expression(&mut self) -> Parsed<&'a str> {
        let rest = self.cursor.rest();
        let Some(end) = closing_brace(rest) else {
            return Err(self.cursor.unclosed(self.cursor.at - 1));
        };
        self.cursor.at += end + 1;
        Ok(rest[..end].trim())
    }

    /// Reads a template, from after its opening quote. It ends at the next, and has C's escapes.
    pub fn template(&mut self) -> Parsed<String> {
        let start = self.cursor.at - 1;
        let written = self.cursor.take_while(|c| c != '"' && c != '\n');
        if !self.cursor.eat("\"") {
            return Err(self.cursor.error(start, "this template is not closed on its line"));
        }
        let mut written = Cursor::new(Source::new("", written));
        let mut text = String::new();
        while let Some(c) = written.bump() {
            text.push(if c == '\\' { escape(&mut written) } else { c });
        }
        Ok(text)
    }
}

/// Reads what follows a backslash in a template. An unknown escape stands for its own character.
fn escape(cursor: &mut Cursor<'_>) -> char {
    let code = if cursor.eat("x") {
        u8::from_str_radix(cursor.take_digits(16, 2), 16)
    } else {
        u8::from_str_radix(cursor.take_digits(8, 3), 8)
    };
    if let Ok(byte) = code {
        return char::from(byte);
    }
    match cursor.bump() {
        Some(letter) => control_character(letter).unwrap_or(letter),
        None => '\\',
    }
}

/// Whether `code` reads back whole when it is written between braces.
pub(super) fn fits_in_braces(code: &str) -> bool {
    closing_brace(&format!("{code}}}")) == Some(code.len())
}

/// Where the brace that is open before `code` closes. Those in strings and characters do not count.
fn closing_brace(code: &str) -> Option<usize> {
    let mut at = 0;
    let mut depth = 1;
    let mut in_string = false;
    loop {
        let mut step = 1;
        match code.as_bytes().get(at..)? {
            [] => return None,
            [b'"', ..] => in_string = !in_string,
            // A string ends with its line, so a stray quote hides no more than that.
            [b'\n', ..] => in_string = false,
            [b'\\', ..] if in_string => step = 2,
            _ if in_string => {}
            // These are the character literals that could be taken for a brace or for a string.
            [b'\'', b'{' | b'}' | b'"', b'\'', ..] => step = 3,
            [b'\'', b'\\', b'"', b'\'', ..] => step = 4,
            [b'{', ..] => depth += 1,
            [b'}', ..] if depth == 1 => return Some(at),
            [b'}', ..] => depth -= 1,
            _ => {}
        }
        at += step;
    }
}
