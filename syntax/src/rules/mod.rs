//! The reader for Sapwood's own rule language: declarations and rules, a logical line each.
//!
//! Invariant: an error costs one rule, and reading goes on with the next.

mod brace;
mod declaration;
mod pattern;

use std::borrow::Cow;

use bumpalo::Bump;
use unicode_ident::{is_xid_continue, is_xid_start};

pub use self::declaration::ANY_SORT;
use crate::ast::{Condition, Kind, Relation, Rule};
use crate::cursor::{Cursor, Parsed};
use crate::terms::{keep, resume};
use crate::{Annotate, Declarations, Diagnostic, Diagnostics, Source, Span};

const COMMENTS: &[u8] = b"#";

/// Whether `name` can be written without backquotes. A free variable is written as it was read.
pub(crate) fn is_bare(name: &str) -> bool {
    let (variable, rest) = name.strip_prefix('?').map_or((false, name), |rest| (true, rest));
    let starts = rest.starts_with(|c| variable || c == '_' || is_xid_start(c));
    starts && name != "_" && rest.chars().all(is_xid_continue)
}

/// `name` between backquotes, with each of its own backquotes doubled.
pub fn in_backquotes(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}

/// Reads a name, if one is at the cursor.
#[inline]
pub(crate) fn name<'a>(cursor: &mut Cursor<'a>) -> Parsed<Option<Cow<'a, str>>> {
    let start = cursor.at;
    match cursor.peek() {
        Some('`') => backquoted(cursor).map(Some),
        Some(c) if c == '_' || is_xid_start(c) => match cursor.take_while(is_xid_continue) {
            "_" => {
                cursor.at = start;
                Ok(None)
            }
            name => Ok(Some(name.into())),
        },
        _ => Ok(None),
    }
}

fn backquoted<'a>(cursor: &mut Cursor<'a>) -> Parsed<Cow<'a, str>> {
    let start = cursor.at;
    while cursor.eat("`") {
        cursor.take_while(|c| c != '`' && c != '\n');
        if !cursor.eat("`") {
            return Err(cursor.error(start, "this backquote is not closed on its line"));
        }
    }
    match &cursor.source.text[start + 1..cursor.at - 1] {
        "" => Err(cursor.error(start, "a name cannot be empty")),
        name if name.contains('`') => Ok(name.replace("``", "`").into()),
        name => Ok(name.into()),
    }
}

/// Reads `?name`, from its question mark, and returns the name.
pub(crate) fn variable<'a>(cursor: &mut Cursor<'a>) -> Parsed<&'a str> {
    cursor.bump();
    match cursor.take_while(is_xid_continue) {
        "" => Err(cursor.expected("a variable's name after `?`")),
        name => Ok(name),
    }
}

/// The text before and after the rules of a file.
pub(crate) fn frame(declarations: &Declarations) -> (String, String) {
    (declarations.preamble.clone(), declarations.postamble.clone())
}

struct Parser<'a> {
    cursor: Cursor<'a>,
    bump: &'a Bump,
    /// The indentation of the current rule's first line.
    indent: usize,
    /// Where the open brackets are.
    brackets: Vec<usize>,
}

pub(crate) fn read<'a>(
    source: Source<'a>,
    declarations: &mut Cow<'_, Declarations>,
    bump: &'a Bump,
    diagnostics: &mut Diagnostics,
) -> Vec<Rule<'a>> {
    let mut parser = Parser { cursor: Cursor::new(source), bump, indent: 0, brackets: Vec::new() };
    let mut rules = Vec::new();
    while !diagnostics.is_full() {
        let top = parser.cursor.at;
        parser.cursor.skip_blank(COMMENTS);
        if parser.cursor.byte().is_none() {
            let comments = source.text[top..].trim_end();
            if !comments.is_empty() {
                declarations.to_mut().postamble.extend([comments, "\n"]);
            }
            break;
        }
        parser.indent = parser.cursor.indentation().unwrap_or(0);
        parser.brackets.clear();
        match parser.item(declarations) {
            Ok(rule) => {
                parser.cursor.skip_line();
                let extent = parser.cursor.span_from(top);
                parser.cursor.eat("\n");
                match rule {
                    Some(rule) => rules.push(Rule { extent, ..rule }),
                    None => {
                        declarations.to_mut().preamble.extend([&source.text[extent.range()], "\n"])
                    }
                }
            }
            Err(error) => {
                let bracket = parser.brackets.last().copied();
                diagnostics.push(resume(
                    error,
                    bracket,
                    &mut parser.cursor,
                    parser.indent,
                    COMMENTS,
                ));
            }
        }
    }
    rules
}

impl<'a> Parser<'a> {
    /// Moves to the next token of this rule, and tells whether there is one.
    fn skip(&mut self) -> bool {
        let mut ahead = self.cursor;
        ahead.skip_blank(COMMENTS);
        let outdented = || {
            ahead.at > self.cursor.at
                && ahead.indentation().is_some_and(|width| width <= self.indent)
        };
        let ended = self.brackets.is_empty() && (ahead.byte().is_none() || outdented());
        if !ended {
            self.cursor = ahead;
        }
        !ended
    }

    fn eat(&mut self, token: &str) -> bool {
        let before = self.cursor;
        let found = self.skip() && self.cursor.eat(token);
        if !found {
            self.cursor = before;
        }
        found
    }

    fn expected(&mut self, what: &str) -> Diagnostic {
        if self.skip() {
            return self.cursor.expected(what);
        }
        self.cursor.error(self.cursor.at, format!("expected {what}, found the end of the rule"))
    }

    fn name(&mut self) -> Parsed<Option<(&'a str, Span)>> {
        let before = self.cursor;
        let start = self.skip().then_some(self.cursor.at);
        let found = if start.is_some() { name(&mut self.cursor)? } else { None };
        if found.is_none() {
            self.cursor = before;
        }
        Ok(found
            .zip(start)
            .map(|(name, start)| (keep(self.bump, name), self.cursor.span_from(start))))
    }

    fn keyword(&mut self, word: &str) -> bool {
        let before = self.cursor;
        let found = self.eat(word) && !self.cursor.peek().is_some_and(is_xid_continue);
        if !found {
            self.cursor = before;
        }
        found
    }

    /// Reads a rule, or a declaration and then `None`.
    fn item(&mut self, declarations: &mut Cow<'_, Declarations>) -> Parsed<Option<Rule<'a>>> {
        let start = self.cursor;
        let mut label = None;
        if let Some((word, span)) = self.name()? {
            let after = self.cursor;
            if self.eat(":") {
                label = Some((word, span));
            } else if self.is_declaration(word)? {
                self.cursor = after;
                self.declaration(word, span, declarations)?;
                return Ok(None);
            }
        } else if self
            .cursor
            .rest()
            .trim_start_matches(|c: char| c.is_ascii_digit())
            .starts_with(':')
            && !self.cursor.take_while(|c| c.is_ascii_digit()).is_empty()
        {
            label = Some(("0", self.cursor.span_from(start.at)));
        }
        match label {
            None => self.cursor = start,
            Some((name, span)) if name.bytes().all(|byte| byte.is_ascii_digit()) => {
                let error = start.source.error(span, "a rule's name cannot be a numeral");
                return Err(error.with_help("rules are numbered by their place in the file"));
            }
            Some(_) => {}
        }
        self.rule(start.at, label).map(Some)
    }

    /// After the first word: a name follows, and is not the `if` that starts a condition.
    fn is_declaration(&mut self, word: &str) -> Parsed<bool> {
        if self.keyword("if") {
            return Ok(word == "commutative" && (self.eat(",") || !self.skip()));
        }
        Ok(self.name()?.is_some())
    }

    fn rule(&mut self, start: usize, name: Option<(&'a str, Span)>) -> Parsed<Rule<'a>> {
        let left = self.term()?;
        let right = if self.eat("->") { Some(self.term()?) } else { None };
        let mut conditions = Vec::new();
        let mut more = self.keyword("if");
        while more {
            conditions.push(self.condition()?);
            more = self.eat(",");
        }
        let span = self.cursor.span_from(start);
        self.end(match (&conditions[..], right) {
            ([], None) => "`->`, `if` or the end of the rule",
            ([], Some(_)) => "`if` or the end of the rule",
            _ => "`,` or the end of the rule",
        })?;
        let conditions = self.bump.alloc_slice_copy(&conditions);
        Ok(Rule { source: self.cursor.source, span, extent: span, name, left, right, conditions })
    }

    fn condition(&mut self) -> Parsed<Condition<'a>> {
        let left = self.term()?;
        let relations =
            [("==", Relation::Equal), ("!=", Relation::Different), ("=>", Relation::Reduces)];
        match relations.into_iter().find(|(token, _)| self.eat(token)) {
            Some((_, relation)) => Ok(Condition::Relation(relation, left, self.term()?)),
            None if matches!(left.kind, Kind::Expression(_)) => Ok(Condition::Guard(left)),
            None => Err(self
                .expected("`==`, `!=` or `=>`")
                .with_help("a test of numbers goes in braces: `if {?n < 8}`")),
        }
    }

    fn end(&mut self, what: &str) -> Parsed<()> {
        if !self.skip() {
            return Ok(());
        }
        let error = self.cursor.expected(what);
        Err(match self.cursor.indentation() {
            Some(_) => error
                .with_help("this line goes on with the rule above, because it is indented more"),
            None => error,
        })
    }
}
