//! The reader for Sapwood's own rule language. A file is a list of *items*: declarations, rules
//! and includes, a logical line each.
//!
//! Invariant: an error costs one item, and reading goes on with the next.

mod brace;
mod declaration;
mod fields;
mod pattern;
mod tokens;

use std::borrow::Cow;

use bumpalo::Bump;

pub use self::declaration::ANY_SORT;
use self::tokens::{COMMENTS, Tokens};
use crate::ast::{Condition, Kind, Relation, Rule};
use crate::cursor::{Cursor, Parsed, Word};
use crate::include::{Case, Includes};
use crate::{Annotate, Declarations, Diagnostic, Diagnostics, Source, Span};

/// What an item has turned out to be.
enum Item<'a> {
    Rule(Rule<'a>),
    /// It has been entered in the declarations.
    Declaration,
    /// `include "file"`, with the span of the string.
    Include {
        file: &'a str,
        span: Span,
    },
}

struct Reader<'a, 'r, 'd> {
    declarations: &'r mut Cow<'d, Declarations>,
    bump: &'a Bump,
    diagnostics: &'r mut Diagnostics,
    /// The text that reading began with.
    outermost: Source<'a>,
    /// This is made at the first include, as that looks at the disk.
    includes: Option<Includes>,
    rules: Vec<Rule<'a>>,
    /// The indices of the rules that have named arguments.
    with_fields: Vec<usize>,
}

/// Reads the items of `source` and of the files that it includes, and returns the rules that have
/// no error.
pub(crate) fn read<'a>(
    source: Source<'a>,
    declarations: &mut Cow<'_, Declarations>,
    bump: &'a Bump,
    diagnostics: &mut Diagnostics,
) -> Vec<Rule<'a>> {
    let mut reader = Reader {
        declarations,
        bump,
        diagnostics,
        outermost: source,
        includes: None,
        rules: Vec::new(),
        with_fields: Vec::new(),
    };
    reader.file(source);
    reader.resolve_fields();
    if let Some(includes) = reader.includes {
        reader.declarations.to_mut().includes.extend(includes.files);
    }
    reader.rules
}

impl<'a> Reader<'a, '_, '_> {
    fn file(&mut self, source: Source<'a>) {
        let mut tokens = Tokens::new(Cursor::new(source), self.bump);
        while !self.diagnostics.is_full() {
            // The comments above an item belong to it, so that a saved file keeps them.
            let comments_start = tokens.cursor.at;
            if !tokens.cursor.skip_to_token(COMMENTS) {
                let comments = source.text[comments_start..].trim_end();
                if !comments.is_empty() {
                    self.declarations.to_mut().postamble.extend([comments, "\n"]);
                }
                break;
            }
            let item_start = tokens.cursor.at;
            tokens.start_item();
            let item = match item(&mut tokens, self.declarations) {
                Ok(item) => item,
                Err(error) => {
                    self.diagnostics.push(tokens.recover(error));
                    continue;
                }
            };
            // The comment on its last line belongs to it too.
            tokens.cursor.skip_line();
            let extent = tokens.cursor.span_from(comments_start);
            tokens.cursor.eat("\n");
            match item {
                Item::Rule(rule) => {
                    if tokens.has_fields {
                        self.with_fields.push(self.rules.len());
                    }
                    self.rules.push(Rule { extent, ..rule });
                }
                Item::Declaration => {
                    let preamble = &mut self.declarations.to_mut().preamble;
                    preamble.extend([&source.text[extent.range()], "\n"]);
                }
                Item::Include { file, span } => {
                    // A saved file has the included rules themselves, so this line becomes a comment.
                    let preamble = &mut self.declarations.to_mut().preamble;
                    preamble.push_str(&source.text[comments_start..item_start]);
                    for line in source.text[item_start..extent.end as usize].lines() {
                        preamble.extend(["# ", line, "\n"]);
                    }
                    self.include(source, file, span);
                }
            }
        }
    }

    /// This waits until all is read, as a declaration may follow the rules that use it.
    fn resolve_fields(&mut self) {
        let mut removed = 0;
        for &index in &self.with_fields {
            match fields::resolve(self.rules[index - removed], self.declarations, self.bump) {
                Ok(rule) => self.rules[index - removed] = rule,
                Err(error) => {
                    self.diagnostics.push(error);
                    self.rules.remove(index - removed);
                    removed += 1;
                }
            }
        }
    }

    /// Reads the items of `file`, which `from` names at `span`.
    fn include(&mut self, from: Source<'a>, file: &str, span: Span) {
        let bump = self.bump;
        match self.includes().open(from, span, file, bump) {
            Ok(Some(source)) if source.is_readable(self.diagnostics) => {
                self.includes().depth += 1;
                self.file(source);
                self.includes().depth -= 1;
            }
            Ok(_) => {}
            Err(error) => self.diagnostics.push(error),
        }
    }

    fn includes(&mut self) -> &mut Includes {
        let new = || Includes::new(self.outermost, self.declarations, Case::Exact);
        self.includes.get_or_insert_with(new)
    }
}

/// Reads one item. A declaration goes into `declarations`.
fn item<'a>(tokens: &mut Tokens<'a>, declarations: &mut Cow<'_, Declarations>) -> Parsed<Item<'a>> {
    let start = tokens.cursor;
    // The first word may be a rule's name, a keyword, or the root of a pattern.
    if let Some(word) = tokens.name()? {
        let after_word = tokens.cursor;
        if tokens.eat(":") {
            // Backquotes can make a name of digits.
            if word.text.bytes().all(|byte| byte.is_ascii_digit()) {
                return Err(numeral_as_name(start.source, word.span));
            }
            return rule(tokens, start.at, Some(word)).map(Item::Rule);
        }
        if word.text == "include" && tokens.skip_to_token() && tokens.cursor.byte() == Some(b'"') {
            let quote = tokens.cursor.at;
            let file = tokens.string()?;
            let span = tokens.cursor.span_from(quote);
            tokens.expect_end("the end of the line")?;
            return Ok(Item::Include { file, span });
        }
        if is_declaration(tokens, word.text)? {
            tokens.cursor = after_word;
            declaration::read(tokens, word, declarations)?;
            return Ok(Item::Declaration);
        }
    } else {
        let digits = tokens.cursor.take_while(|c| c.is_ascii_digit());
        if !digits.is_empty() && tokens.cursor.byte() == Some(b':') {
            return Err(numeral_as_name(start.source, tokens.cursor.span_from(start.at)));
        }
    }
    tokens.cursor = start;
    rule(tokens, start.at, None).map(Item::Rule)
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
