//! The tokens of one rule or declaration, which goes on while a bracket is open and over lines that
//! are indented more than its first.
//!
//! Invariant: looking for a token that is not there leaves the cursor where it was, so an item's
//! span ends at its last token.

use bumpalo::Bump;
use unicode_ident::is_xid_continue;

use crate::cursor::{Cursor, Parsed, Word};
use crate::trees::keep_text;
use crate::{Annotate, Diagnostic, Format, literal, names};

pub(super) const COMMENTS: &[u8] = Format::Rules.comments();

/// Whether `byte` is plainly no blank, and begins no comment.
#[inline]
fn begins_token(byte: u8) -> bool {
    byte.is_ascii_graphic() && !COMMENTS.contains(&byte)
}

pub(super) struct Tokens<'a> {
    pub cursor: Cursor<'a>,
    /// Holds the trees, and the names and strings that have escapes.
    pub bump: &'a Bump,
    /// The indentation of the current item's first line.
    indent: usize,
    /// Where the open brackets are.
    brackets: Vec<usize>,
    /// Whether the current item has a named argument.
    pub has_fields: bool,
}

impl<'a> Tokens<'a> {
    pub fn new(cursor: Cursor<'a>, bump: &'a Bump) -> Self {
        Tokens { cursor, bump, indent: 0, brackets: Vec::new(), has_fields: false }
    }

    /// Begins an item at the cursor.
    pub fn start_item(&mut self) {
        self.indent = self.cursor.indentation().unwrap_or(0);
        self.brackets.clear();
        self.has_fields = false;
    }

    /// Moves from `error` to the next item, and returns the error to report.
    pub fn recover(&mut self, error: Diagnostic) -> Diagnostic {
        self.cursor.recover(error, self.brackets.last().copied(), self.indent, COMMENTS)
    }

    /// Moves to the next token of this item, and tells whether there is one.
    pub fn skip_to_token(&mut self) -> bool {
        if self.cursor.byte().is_some_and(begins_token) {
            return true;
        }
        let mut ahead = self.cursor;
        ahead.skip_blank(COMMENTS);
        if self.brackets.is_empty() {
            // If nothing was skipped, the line's first token is this item's own.
            let has_moved = ahead.at > self.cursor.at;
            if ahead.byte().is_none() || (has_moved && ahead.is_indented_at_most(self.indent)) {
                return false;
            }
        }
        self.cursor = ahead;
        true
    }

    /// Takes `token` if it is next.
    #[inline]
    pub fn eat(&mut self, token: &str) -> bool {
        // Mostly another token stands right at the cursor, and one byte shows it.
        let is_other = |byte: u8| begins_token(byte) && Some(byte) != token.bytes().next();
        !self.cursor.byte().is_some_and(is_other) && self.skip_and_eat(token)
    }

    fn skip_and_eat(&mut self, token: &str) -> bool {
        let before = self.cursor;
        let found = self.skip_to_token() && self.cursor.eat(token);
        if !found {
            self.cursor = before;
        }
        found
    }

    /// Takes `=` if it is next, and is not the start of `==` or `=>`.
    pub fn eat_equals(&mut self) -> bool {
        let before = self.cursor;
        let found = self.eat("=") && !matches!(self.cursor.byte(), Some(b'=' | b'>'));
        if !found {
            self.cursor = before;
        }
        found
    }

    /// Takes `word` if it is next, and is not the start of a longer name.
    pub fn eat_keyword(&mut self, word: &str) -> bool {
        let before = self.cursor;
        let found = self.eat(word) && !self.cursor.peek().is_some_and(is_xid_continue);
        if !found {
            self.cursor = before;
        }
        found
    }

    /// Takes this opening bracket if it is next. The item then goes on until it is closed.
    pub fn open(&mut self, bracket: &str) -> bool {
        let found = self.eat(bracket);
        if found {
            self.brackets.push(self.cursor.at - 1);
        }
        found
    }

    /// Takes this closing bracket if it is next.
    pub fn close(&mut self, bracket: &str) -> bool {
        let found = self.eat(bracket);
        if found {
            self.brackets.pop();
        }
        found
    }

    /// Takes a name if one is next.
    pub fn name(&mut self) -> Parsed<Option<Word<'a>>> {
        let before = self.cursor;
        if !self.skip_to_token() {
            return Ok(None);
        }
        let start = self.cursor.at;
        let Some(name) = names::rules_name(&mut self.cursor)? else {
            self.cursor = before;
            return Ok(None);
        };
        Ok(Some(Word { text: keep_text(self.bump, name), span: self.cursor.span_from(start) }))
    }

    /// Reads the integer at the cursor, and returns its text.
    pub fn integer(&mut self) -> Parsed<&'a str> {
        let start = self.cursor.at;
        literal::integer(&mut self.cursor)?;
        Ok(self.cursor.text_from(start))
    }

    /// Reads the string at the cursor, and returns its value.
    pub fn string(&mut self) -> Parsed<&'a str> {
        let value = literal::string(&mut self.cursor)?;
        Ok(keep_text(self.bump, value))
    }

    /// An error that says `what` should be the next token.
    pub fn expected(&mut self, what: &str) -> Diagnostic {
        if self.skip_to_token() {
            return self.cursor.expected(what);
        }
        self.cursor.error(self.cursor.at, format!("expected {what}, found the end of the rule"))
    }

    /// Checks that the item has no more tokens. If it has, the error says `what` was expected.
    pub fn expect_end(&mut self, what: &str) -> Parsed<()> {
        if !self.skip_to_token() {
            return Ok(());
        }
        let error = self.cursor.expected(what);
        // A stray token at the start of a line was probably meant to begin a new item.
        if self.cursor.indentation().is_some() {
            let help = "this line goes on with the rule above, because it is indented more";
            return Err(error.with_help(help));
        }
        Err(error)
    }
}
