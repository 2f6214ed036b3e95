//! The reader for `.trs`, the older format of the termination and confluence competitions.
//!
//! A file is a list of blocks in any order; the rules are read after all the others.
//!
//! Invariant: a name that is no variable keeps the arity of its first use.

use std::borrow::Cow;

use bumpalo::Bump;

use crate::ast::{Condition, Kind, Relation, Rule, Term};
use crate::cursor::{Cursor, Parsed, is_blank};
use crate::names::trs_name;
use crate::trees::{Role, TreeReader};
use crate::{Declarations, Diagnostics, Format, Source, Span, SymbolDeclaration};

const COMMENTS: &[u8] = Format::Trs.comments();

/// The words of a `CONDITIONTYPE` block, and what each makes `==` mean.
pub(crate) const CONDITION_TYPES: [(&str, Relation); 3] = [
    ("ORIENTED", Relation::Reduces),
    ("JOIN", Relation::Equal),
    ("SEMI-EQUATIONAL", Relation::Convertible),
];

/// `(head ...)`: a block of the file, or an item in one, such as `(f 2)`.
struct Block<'a> {
    head: &'a str,
    /// A cursor after the head, whose text ends before the closing bracket.
    body: Cursor<'a>,
}

/// The arguments of a symbol that are open to rewriting, as the file gives them.
struct ReplacementMap<'a> {
    symbol: &'a str,
    span: Span,
    /// They count from 1, and have not been checked.
    numbers: Vec<u32>,
}

struct Reader<'a, 'd, 'c> {
    declarations: &'d mut Cow<'c, Declarations>,
    bump: &'a Bump,
    trees: TreeReader<'a>,
    /// Whether the signature has sorts. Then every name that it does not declare is a variable.
    has_sorts: bool,
    /// These wait until the rules have shown the arities.
    replacement_maps: Vec<ReplacementMap<'a>>,
}

/// Reads the blocks of `source`, and returns the rules that have no error.
pub(crate) fn read<'a>(
    source: Source<'a>,
    declarations: &mut Cow<'_, Declarations>,
    bump: &'a Bump,
    diagnostics: &mut Diagnostics,
) -> Vec<Rule<'a>> {
    let is_addition = !declarations.heading.is_empty();
    if !is_addition {
        declarations.to_mut().heading = "TRS".into();
    }
    let mut reader = Reader {
        declarations,
        bump,
        trees: TreeReader::new(bump),
        has_sorts: false,
        replacement_maps: Vec::new(),
    };
    let mut cursor = Cursor::new(source);
    // What is added to a system may be bare rules.
    if is_addition && cursor.skip_to_token(COMMENTS) && cursor.byte() != Some(b'(') {
        return reader.rules(cursor, diagnostics);
    }

    let mut rule_blocks = Vec::new();
    while cursor.skip_to_token(COMMENTS) {
        match block(&mut cursor) {
            Ok(Block { head: "RULES", body }) => rule_blocks.push(body),
            Ok(other) => {
                if let Err(error) = reader.declaration_block(other) {
                    diagnostics.push(error);
                }
            }
            // There is no telling where the next block starts.
            Err(error) => {
                diagnostics.push(error);
                return Vec::new();
            }
        }
    }
    let mut rules = Vec::new();
    for body in rule_blocks {
        rules.append(&mut reader.rules(body, diagnostics));
    }
    reader.apply_replacement_maps(source, diagnostics);
    rules
}

/// Takes `(head ...)`, and only matches the brackets inside.
fn block<'a>(cursor: &mut Cursor<'a>) -> Parsed<Block<'a>> {
    let open = cursor.at;
    if !cursor.eat("(") {
        return Err(cursor.expected("`(` and a block such as `VAR` or `RULES`"));
    }
    cursor.skip_blank(COMMENTS);
    let head = trs_name(cursor, "a name")?;
    let body_start = cursor.at;
    let mut depth = 1;
    while depth > 0 {
        match cursor.bump() {
            None => return Err(cursor.unclosed(open)),
            Some('(') => depth += 1,
            Some(')') => depth -= 1,
            // Brackets in a string do not count, but a lone quote hides nothing.
            Some('"') => {
                if let Some(length) = cursor.rest().find('"') {
                    cursor.at += length + 1;
                }
            }
            Some(_) => {}
        }
    }
    Ok(Block { head, body: Cursor::between(cursor.source, body_start, cursor.at - 1) })
}

fn number(cursor: &mut Cursor<'_>) -> Parsed<u32> {
    let start = *cursor;
    trs_name(cursor, "a number")?.parse().map_err(|_| start.expected("a number"))
}

/// Takes the `|` before a rule's conditions. With no blank after it, a bar starts a name.
fn eat_bar(cursor: &mut Cursor<'_>) -> bool {
    let after_bar = cursor.rest().trim_start().strip_prefix('|');
    after_bar.is_some_and(|rest| rest.starts_with(is_blank))
        && cursor.eat_after_blank("|", COMMENTS)
}

impl<'a> Reader<'a, '_, '_> {
    /// Reads the items of any block but `RULES`, up to the first error.
    fn declaration_block(&mut self, Block { head, mut body }: Block<'a>) -> Parsed<()> {
        while body.skip_to_token(COMMENTS) {
            match head {
                "VAR" => self.declare_variable(trs_name(&mut body, "a variable")?),
                "CONDITIONTYPE" => self.condition_type(&mut body)?,
                "SIG" => self.symbol(&mut body)?,
                "THEORY" => self.theory(&mut body)?,
                "STRATEGY" => self.strategy(&mut body)?,
                "REPLACEMENT-MAP" => self.replacement_map(&mut body)?,
                "EQUATIONS" => return Err(body.error(body.at, "equations are not supported")),
                "FUN" => return Err(body.error(body.at, "higher-order systems are not supported")),
                // Any other block, such as `COMMENT`, is skipped.
                _ => break,
            }
        }
        Ok(())
    }

    fn condition_type(&mut self, cursor: &mut Cursor<'a>) -> Parsed<()> {
        let Some(relation) = cursor.eat_one_of(&CONDITION_TYPES) else {
            return Err(cursor.expected("`ORIENTED`, `JOIN` or `SEMI-EQUATIONAL`"));
        };
        self.declarations.to_mut().relation = Some(relation);
        Ok(())
    }

    /// Reads `(f 2)`, or `(f Nat Nat -> Nat)`.
    fn symbol(&mut self, cursor: &mut Cursor<'a>) -> Parsed<()> {
        let Block { head: name, body: mut profile } = block(cursor)?;
        profile.skip_blank(COMMENTS);
        let start = profile.at;
        let arity = match profile.rest().split_once("->") {
            Some((arguments, _)) => {
                self.has_sorts = true;
                arguments.split_whitespace().count() as u32
            }
            None => number(&mut profile)?,
        };
        self.declare_symbol(name, arity).map_err(|message| profile.error(start, message))
    }

    /// Reads `(C f g ...)`, or the same with `A` or `AC`.
    fn theory(&mut self, cursor: &mut Cursor<'a>) -> Parsed<()> {
        let start = cursor.at;
        let Block { head: theory, body: mut names } = block(cursor)?;
        let span = cursor.span_from(start);
        while names.skip_to_token(COMMENTS) {
            let name = trs_name(&mut names, "a symbol")?;
            self.declarations.to_mut().declare_theory(name, theory, cursor.source, span)?;
        }
        Ok(())
    }

    /// Reads a strategy's name, or one of the replacement maps that follow `CONTEXTSENSITIVE`.
    fn strategy(&mut self, cursor: &mut Cursor<'a>) -> Parsed<()> {
        if cursor.eat("OUTERMOST") {
            self.declarations.to_mut().outermost = true;
            Ok(())
        } else if cursor.eat("INNERMOST") || cursor.eat("FULL") || cursor.eat("CONTEXTSENSITIVE") {
            Ok(())
        } else if cursor.byte() == Some(b'(') {
            self.replacement_map(cursor)
        } else {
            Err(cursor.expected("`INNERMOST`, `OUTERMOST` or `CONTEXTSENSITIVE`"))
        }
    }

    /// Reads `(f 1 2)`, with or without commas.
    fn replacement_map(&mut self, cursor: &mut Cursor<'a>) -> Parsed<()> {
        let start = cursor.at;
        let Block { head: symbol, mut body } = block(cursor)?;
        let mut numbers = Vec::new();
        while body.skip_to_token(COMMENTS) {
            numbers.push(number(&mut body)?);
            body.eat_after_blank(",", COMMENTS);
        }
        let span = cursor.span_from(start);
        self.replacement_maps.push(ReplacementMap { symbol, span, numbers });
        Ok(())
    }

    /// Gives each symbol its replacement map. A map for a symbol that never occurs is dropped.
    fn apply_replacement_maps(self, source: Source<'a>, diagnostics: &mut Diagnostics) {
        for map in self.replacement_maps {
            let Some(symbol) = self.declarations.to_mut().symbol_mut(map.symbol) else { continue };
            match map.numbers.iter().map(|&number| symbol.argument_index(number)).collect() {
                Ok(indices) => symbol.replacement_map = Some(indices),
                Err(message) => diagnostics.push(source.error(map.span, message)),
            }
        }
    }

    fn declare_variable(&mut self, name: &str) {
        self.declarations.to_mut().variables.insert(name.to_owned(), Vec::new());
    }

    /// Declares a new symbol, or checks the arity of a known one.
    fn declare_symbol(&mut self, name: &str, arity: u32) -> Result<(), String> {
        if let Some(earlier) = self.declarations.symbol(name) {
            return earlier.check_arity(arity);
        }
        let symbol = SymbolDeclaration { name: name.to_owned(), arity, ..Default::default() };
        self.declarations.to_mut().declare(symbol);
        Ok(())
    }

    /// Reads a term, and declares the names that it is the first to use.
    fn term(&mut self, cursor: &mut Cursor<'a>) -> Parsed<Term<'a>> {
        let declarations = &**self.declarations;
        let term = self.trees.read(cursor, declarations, |name, arity| {
            let is_variable = declarations.variables.contains_key(name)
                || (self.has_sorts && declarations.symbol(name).is_none());
            if is_variable { Role::variable(name, arity) } else { Ok(Role::Symbol) }
        })?;
        for subterm in self.bump.alloc(term).preorder() {
            match subterm.kind {
                Kind::Symbol(name) => self
                    .declare_symbol(name, subterm.args.len() as u32)
                    .map_err(|message| cursor.error_at(subterm.span, message))?,
                // Sorts are not kept, so such a variable must be listed when the file is written.
                Kind::Variable(Some(name), _) if self.has_sorts => self.declare_variable(name),
                _ => {}
            }
        }
        Ok(term)
    }

    /// Reads rules up to the end of `body`. After an error it goes on with the next line.
    fn rules(&mut self, mut body: Cursor<'a>, diagnostics: &mut Diagnostics) -> Vec<Rule<'a>> {
        let mut rules = Vec::new();
        while body.skip_to_token(COMMENTS) && !diagnostics.is_full() {
            match self.rule(&mut body) {
                Ok(rule) => rules.push(rule),
                Err(error) => {
                    diagnostics.push(error);
                    body.skip_line();
                }
            }
        }
        rules
    }

    fn rule(&mut self, cursor: &mut Cursor<'a>) -> Parsed<Rule<'a>> {
        let start = cursor.at;
        let left = self.term(cursor)?;
        cursor.skip_blank(COMMENTS);
        // A relative rule, with `->=`, rewrites like any other.
        if !(cursor.eat("->=") || cursor.eat("->")) {
            return Err(cursor.expected("`->`"));
        }
        let right = self.term(cursor)?;
        let mut conditions = Vec::new();
        let mut more = eat_bar(cursor);
        while more {
            conditions.push(self.condition(cursor)?);
            more = cursor.eat_after_blank(",", COMMENTS);
        }
        let span = cursor.span_from(start);
        Ok(Rule {
            source: cursor.source,
            span,
            extent: span,
            name: None,
            left,
            right: Some(right),
            conditions: self.bump.alloc_slice_copy(&conditions),
        })
    }

    fn condition(&mut self, cursor: &mut Cursor<'a>) -> Parsed<Condition<'a>> {
        let relations = [
            ("-><-", Relation::Equal),
            ("->", Relation::Reduces),
            ("==", self.declarations.relation.unwrap_or(Relation::Reduces)),
        ];
        let left = self.term(cursor)?;
        cursor.skip_blank(COMMENTS);
        let Some(relation) = cursor.eat_one_of(&relations) else {
            return Err(cursor.expected("`==`, `->` or `-><-`"));
        };
        let right = self.term(cursor)?;
        Ok(Condition::Relation(relation, left, right))
    }
}
