//! The reader for Sapwood's own rule language. A file is a list of *items*: declarations and rules,
//! a logical line each.
//!
//! Invariant: an error costs one item, and reading goes on with the next.

mod brace;
mod declaration;
mod pattern;
mod tokens;

use std::borrow::Cow;

use bumpalo::Bump;

pub use self::declaration::ANY_SORT;
use self::tokens::{COMMENTS, Tokens};
use crate::ast::{Condition, Kind, Relation, Rule};
use crate::cursor::{Cursor, Parsed, Word};
use crate::{Annotate, Declarations, Diagnostic, Diagnostics, Source, Span};

/// Reads the items of `source`, and returns the rules that have no error.
pub(crate) fn read<'a>(
    source: Source<'a>,
    declarations: &mut Cow<'_, Declarations>,
    bump: &'a Bump,
    diagnostics: &mut Diagnostics,
) -> Vec<Rule<'a>> {
    let mut tokens = Tokens::new(Cursor::new(source), bump);
    let mut rules = Vec::new();
    while !diagnostics.is_full() {
        // The comments above an item belong to it, so that a saved file keeps them.
        let comments_start = tokens.cursor.at;
        if !tokens.cursor.skip_to_token(COMMENTS) {
            let comments = source.text[comments_start..].trim_end();
            if !comments.is_empty() {
                declarations.to_mut().postamble.extend([comments, "\n"]);
            }
            break;
        }
        tokens.start_item();
        let rule = match item(&mut tokens, declarations) {
            Ok(rule) => rule,
            Err(error) => {
                diagnostics.push(tokens.recover(error));
                continue;
            }
        };
        // The comment on its last line belongs to it too.
        tokens.cursor.skip_line();
        let extent = tokens.cursor.span_from(comments_start);
        tokens.cursor.eat("\n");
        match rule {
            Some(rule) => rules.push(Rule { extent, ..rule }),
            None => {
                declarations.to_mut().preamble.extend([&source.text[extent.range()], "\n"]);
            }
        }
    }
    rules
}

/// Reads a rule and returns it, or reads a declaration into `declarations` and returns `None`.
fn item<'a>(
    tokens: &mut Tokens<'a>,
    declarations: &mut Cow<'_, Declarations>,
) -> Parsed<Option<Rule<'a>>> {
    let start = tokens.cursor;
    // The first word may be a rule's name, a keyword, or the root of a pattern.
    if let Some(word) = tokens.name()? {
        let after_word = tokens.cursor;
        if tokens.eat(":") {
            // Backquotes can make a name of digits.
            if word.text.bytes().all(|byte| byte.is_ascii_digit()) {
                return Err(numeral_as_name(start.source, word.span));
            }
            return rule(tokens, start.at, Some(word)).map(Some);
        }
        if is_declaration(tokens, word.text)? {
            tokens.cursor = after_word;
            declaration::read(tokens, word, declarations)?;
            return Ok(None);
        }
    } else {
        let digits = tokens.cursor.take_while(|c| c.is_ascii_digit());
        if !digits.is_empty() && tokens.cursor.byte() == Some(b':') {
            return Err(numeral_as_name(start.source, tokens.cursor.span_from(start.at)));
        }
    }
    tokens.cursor = start;
    rule(tokens, start.at, None).map(Some)
}

fn numeral_as_name(source: Source<'_>, span: Span) -> Diagnostic {
    let error = source.error(span, "a rule's name cannot be a numeral");
    error.with_help("rules are numbered by their place in the file")
}

/// Whether an item whose `first_word` has been read is a declaration: another name follows, which is
/// not the `if` that starts a condition. This moves the cursor.
fn is_declaration(tokens: &mut Tokens<'_>, first_word: &str) -> Parsed<bool> {
    if tokens.eat_keyword("if") {
        // With no condition after it, `if` is a symbol that is being declared commutative.
        return Ok(first_word == "commutative" && (tokens.eat(",") || !tokens.skip_to_token()));
    }
    Ok(tokens.name()?.is_some())
}

/// Reads a rule from its pattern on. With its name, it begins at `start`.
fn rule<'a>(tokens: &mut Tokens<'a>, start: usize, name: Option<Word<'a>>) -> Parsed<Rule<'a>> {
    let left = pattern::read(tokens)?;
    let right = if tokens.eat("->") { Some(pattern::read(tokens)?) } else { None };
    let mut conditions = Vec::new();
    let mut more = tokens.eat_keyword("if");
    while more {
        conditions.push(condition(tokens)?);
        more = tokens.eat(",");
    }
    let span = tokens.cursor.span_from(start);
    let may_follow = if !conditions.is_empty() {
        "`,` or the end of the rule"
    } else if right.is_some() {
        "`if` or the end of the rule"
    } else {
        "`->`, `if` or the end of the rule"
    };
    tokens.expect_end(may_follow)?;
    Ok(Rule {
        source: tokens.cursor.source,
        span,
        extent: span,
        name: name.map(|name| (name.text, name.span)),
        left,
        right,
        conditions: tokens.bump.alloc_slice_copy(&conditions),
    })
}

fn condition<'a>(tokens: &mut Tokens<'a>) -> Parsed<Condition<'a>> {
    let left = pattern::read(tokens)?;
    let relation = if tokens.eat("==") {
        Relation::Equal
    } else if tokens.eat("!=") {
        Relation::Different
    } else if tokens.eat("=>") {
        Relation::Reduces
    } else if matches!(left.kind, Kind::Expression(_)) {
        return Ok(Condition::Guard(left));
    } else {
        let error = tokens.expected("`==`, `!=` or `=>`");
        return Err(error.with_help("a test of numbers goes in braces: `if {?n < 8}`"));
    };
    let right = pattern::read(tokens)?;
    Ok(Condition::Relation(relation, left, right))
}
