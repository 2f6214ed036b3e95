//! The reader for ARI, the s-expression format of the termination and confluence competitions.
//!
//! Invariant: a kind of system or a theory that we cannot give its meaning is refused by name.

use std::borrow::Cow;
use std::fmt::Write;

use bumpalo::Bump;

use crate::ast::{Condition, Relation, Rule, Term};
use crate::cursor::{Cursor, Parsed, is_blank};
use crate::terms::{TreeReader, resume};
use crate::{Annotate, Declarations, Diagnostics, Source, SymbolDeclaration};

const COMMENTS: &[u8] = b";";

fn is_name_character(c: char) -> bool {
    !is_blank(c) && !c.is_control() && !matches!(c, '(' | ')' | '|' | ';' | '"' | ',')
}

/// Whether the format lets `name` stand without bars.
pub(crate) fn is_bare(name: &str) -> bool {
    let allowed = |c: char| c.is_ascii_alphanumeric() || "~!@$%^&*_-+=<>.?/".contains(c);
    name.starts_with(|c: char| !c.is_ascii_digit())
        && name.chars().all(allowed)
        && !matches!(name, "format" | "fun" | "sort" | "rule" | "theory" | "define-fun" | "prule")
}

/// Reads a name, bare or between bars.
#[inline]
pub(crate) fn name<'a>(cursor: &mut Cursor<'a>, what: &str) -> Parsed<&'a str> {
    let start = cursor.at;
    if cursor.eat("|") {
        let name = cursor.take_while(|c| c != '|' && c != '\n');
        return if cursor.eat("|") {
            Ok(name)
        } else {
            Err(cursor.error(start, "this `|` is not closed on its line"))
        };
    }
    match cursor.take_while(is_name_character) {
        "" if cursor.byte() == Some(b',') => {
            Err(cursor.expected(what).with_help("ARI writes terms as `(f a b)`"))
        }
        "" => Err(cursor.expected(what)),
        name => Ok(name),
    }
}

/// The text before the rules of a file.
pub(crate) fn header(declarations: &Declarations) -> String {
    let mut text = format!(
        "(format {})\n",
        if declarations.kind.is_empty() { "TRS" } else { &declarations.kind }
    );
    for symbol in declarations.symbols() {
        let _infallible =
            write!(text, "(fun {} {}", declarations.spell(&symbol.name), symbol.arity);
        if declarations.is_commutative(&symbol.name) {
            text.push_str(" :theory C");
        }
        if let Some(map) = &symbol.replacement_map {
            let places: Vec<_> = map.iter().map(|place| (place + 1).to_string()).collect();
            let _infallible = write!(text, " :replacement-map ({})", places.join(" "));
        }
        text.push_str(")\n");
    }
    text
}

struct Parser<'a, 'd, 'c> {
    cursor: Cursor<'a>,
    declarations: &'d mut Cow<'c, Declarations>,
    bump: &'a Bump,
    trees: TreeReader<'a>,
    /// Set by an error after which the rest of the file cannot be understood.
    hopeless: bool,
}

pub(crate) fn read<'a>(
    source: Source<'a>,
    declarations: &mut Cow<'_, Declarations>,
    bump: &'a Bump,
    diagnostics: &mut Diagnostics,
) -> Vec<Rule<'a>> {
    let mut parser = Parser {
        cursor: Cursor::new(source),
        declarations,
        bump,
        trees: TreeReader::new(bump),
        hopeless: false,
    };
    let mut rules = Vec::new();
    while parser.skip().is_some() && !parser.hopeless && !diagnostics.is_full() {
        let start = parser.cursor;
        match parser.form(!rules.is_empty()) {
            Ok(rule) => rules.extend(rule),
            Err(error) => {
                // An unclosed form swallows the next ones, so go on from its own line.
                parser.cursor = start;
                parser.cursor.bump();
                let indent = start.indentation().unwrap_or(0);
                let mut next = parser.cursor;
                next.recover(indent, COMMENTS);
                let unfinished = crate::is_unfinished(
                    parser.declarations.format(),
                    &source.text[start.at..next.at],
                );
                let error = if unfinished && start.byte() == Some(b'(') {
                    start.unclosed(start.at)
                } else {
                    error
                };
                diagnostics.push(resume(error, None, &mut parser.cursor, indent, COMMENTS));
            }
        }
    }
    rules
}

impl<'a> Parser<'a, '_, '_> {
    fn skip(&mut self) -> Option<u8> {
        self.cursor.skip_blank(COMMENTS);
        self.cursor.byte()
    }

    fn eat(&mut self, token: &str) -> bool {
        self.skip();
        self.cursor.eat(token)
    }

    fn expect(&mut self, token: &str) -> Parsed<()> {
        if self.eat(token) { Ok(()) } else { Err(self.cursor.expected(&format!("`{token}`"))) }
    }

    /// A name, and where it starts.
    fn word(&mut self, what: &str) -> Parsed<(&'a str, usize)> {
        self.skip();
        let start = self.cursor.at;
        Ok((name(&mut self.cursor, what)?, start))
    }

    fn number(&mut self, what: &str) -> Parsed<u32> {
        let (word, start) = self.word(what)?;
        word.parse()
            .map_err(|_| self.cursor.error(start, format!("expected {what}, found `{word}`")))
    }

    fn form(&mut self, after_rules: bool) -> Parsed<Option<Rule<'a>>> {
        let start = self.cursor.at;
        self.expect("(")?;
        let (keyword, at) = self.word("`format`, `fun` or `rule`")?;
        match keyword {
            "rule" => return self.rule(start).map(Some),
            "format" => self.format()?,
            "fun" if after_rules => {
                return Err(self.cursor.error(at, "symbols must be declared before the rules"));
            }
            "fun" => self.symbol()?,
            "sort" => drop(self.word("a sort")?),
            "meta-info" => {
                let mut depth = 1;
                while self.cursor.peek().is_some_and(|c| depth > 1 || c != ')') {
                    match self.cursor.bump() {
                        Some('(') => depth += 1,
                        Some(')') => depth -= 1,
                        Some('"') => {
                            self.cursor.take_while(|c| c != '"');
                            self.cursor.bump();
                        }
                        _ => {}
                    }
                }
            }
            _ => {
                return Err(self
                    .cursor
                    .error(at, format!("expected `format`, `fun` or `rule`, found `{keyword}`")));
            }
        }
        self.expect(")").map(|()| None)
    }

    fn format(&mut self) -> Parsed<()> {
        let (kind, start) = self.word("the kind of system")?;
        let refused = match kind {
            "TRS" | "ETRS" | "CSTRS" | "MSTRS" | "CTRS" | "CSCTRS" => None,
            "higher-order" => Some("higher-order systems"),
            "PTRS" => Some("probabilistic systems (PTRS)"),
            "LCTRS" => Some("logically constrained systems (LCTRS)"),
            _ => Some("systems of this kind"),
        };
        if let Some(refused) = refused {
            self.hopeless = true;
            let help = "the kinds that can be read are TRS, CTRS, CSTRS, CSCTRS, ETRS and MSTRS";
            return Err(self
                .cursor
                .error(start, format!("{refused} are not supported"))
                .with_help(help));
        }
        self.declarations.to_mut().kind = if kind == "MSTRS" { "TRS" } else { kind }.to_owned();
        if kind.ends_with("CTRS") {
            let what = "`oriented`, `join` or `semi-equational`";
            let (word, start) = self.word(what)?;
            self.declarations.to_mut().relation = Some(match word {
                "oriented" => Relation::Reduces,
                "join" => Relation::Equal,
                "semi-equational" => Relation::Convertible,
                _ => {
                    return Err(self
                        .cursor
                        .error(start, format!("expected {what}, found `{word}`")));
                }
            });
            self.declarations.to_mut().kind.extend([" ", word]);
        }
        Ok(())
    }

    fn symbol(&mut self) -> Parsed<()> {
        let quoted = self.skip() == Some(b'|');
        let (name, start) = self.word("the symbol's name")?;
        if self.declarations.symbol(name).is_some() {
            return Err(self.cursor.error(start, format!("`{name}` is declared twice")));
        }
        let arity = self.arity()?;
        let mut symbol = SymbolDeclaration {
            name: name.to_owned(),
            arity,
            quoted,
            ..SymbolDeclaration::default()
        };
        // Declared even if an attribute is bad, or each use would be an error too.
        let attributes = self.attributes(&mut symbol);
        self.declarations.to_mut().declare(symbol);
        attributes
    }

    /// An arity, or the sort from which it follows.
    fn arity(&mut self) -> Parsed<u32> {
        if self.skip().is_some_and(|byte| byte.is_ascii_digit()) {
            return self.number("an arity");
        }
        if !self.eat("(") {
            return self.word("an arity").map(|_| 0);
        }
        self.expect("->")?;
        self.word("a sort")?;
        let mut arity = 0;
        while !self.eat(")") {
            self.word("a first-order sort")?;
            arity += 1;
        }
        Ok(arity)
    }

    fn attributes(&mut self, symbol: &mut SymbolDeclaration) -> Parsed<()> {
        while self.skip() == Some(b':') {
            match self.word("an attribute")? {
                (":theory", _) => match self.word("a theory")? {
                    ("C", _) if symbol.arity == 2 => {
                        self.declarations.to_mut().declare_commutative(&symbol.name)
                    }
                    ("C", at) => {
                        return Err(self
                            .cursor
                            .error(at, "a commutative symbol must have two arguments"));
                    }
                    (theory, at) => {
                        let error =
                            self.cursor.error(at, format!("the theory {theory} is not supported"));
                        return Err(
                            error.with_help("symbols may be commutative (C), but not associative")
                        );
                    }
                },
                (":replacement-map", _) => {
                    self.expect("(")?;
                    let map = symbol.replacement_map.insert(Vec::new());
                    while !self.eat(")") {
                        let (start, place) = (self.cursor.at, self.number("an argument's number")?);
                        if !(1..=symbol.arity).contains(&place) {
                            return Err(self.cursor.error(
                                start,
                                format!("`{}` has no argument {place}", symbol.name),
                            ));
                        }
                        map.push(place - 1);
                    }
                }
                (other, at) => {
                    return Err(self.cursor.error(at, format!("unknown attribute `{other}`")));
                }
            }
        }
        Ok(())
    }

    fn term(&mut self) -> Parsed<Term<'a>> {
        let declarations = &**self.declarations;
        self.trees.read(&mut self.cursor, declarations, |name, arity| {
            match declarations.symbol(name) {
                None if arity > 0 => {
                    Err(format!("`{name}` has arguments, but no `fun` declares it"))
                }
                symbol => Ok(symbol.is_none()),
            }
        })
    }

    fn rule(&mut self, start: usize) -> Parsed<Rule<'a>> {
        let (left, right) = (self.term()?, Some(self.term()?));
        let mut conditions = Vec::new();
        while !self.eat(")") {
            let at = self.cursor.at;
            if self.eat(":cost") {
                self.number("a cost")?;
                continue;
            }
            if !(self.eat("(") && self.eat("=")) {
                return Err(self.cursor.expected("a condition `(= s t)` or `)`"));
            }
            let Some(relation) = self.declarations.relation else {
                return Err(self.cursor.error(
                    at,
                    "a rule with conditions needs `(format CTRS oriented)` or the like",
                ));
            };
            conditions.push(Condition::Relation(relation, self.term()?, self.term()?));
            self.expect(")")?;
        }
        let (span, conditions) =
            (self.cursor.span_from(start), self.bump.alloc_slice_copy(&conditions));
        Ok(Rule {
            source: self.cursor.source,
            span,
            extent: crate::allow::extent(self.cursor.source.text, span, &[";"]),
            name: None,
            left,
            right,
            conditions,
        })
    }
}
