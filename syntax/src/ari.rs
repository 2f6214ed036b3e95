//! The reader for ARI, the s-expression format of the termination and confluence competitions.
//!
//! A file is a list of *forms*: `(format ...)`, `(fun ...)`, `(rule ...)` and a few more.
//!
//! Invariant: a kind of system or a theory that we cannot give its meaning is refused by name.

use std::borrow::Cow;

use bumpalo::Bump;

use crate::ast::{Condition, Relation, Rule, Term};
use crate::cursor::{Cursor, Parsed, Word};
use crate::trees::{Role, TreeReader};
use crate::{
    Annotate, Declarations, Diagnostic, Diagnostics, Format, Source, SymbolDeclaration, allow,
    is_unfinished, names,
};

const COMMENTS: &[u8] = Format::Ari.comments();

struct Reader<'a, 'd, 'c> {
    cursor: Cursor<'a>,
    declarations: &'d mut Cow<'c, Declarations>,
    bump: &'a Bump,
    trees: TreeReader<'a>,
    rules: Vec<Rule<'a>>,
    /// Set by an error after which the rest of the file cannot be understood.
    must_stop: bool,
}

/// Reads the forms of `source`, and returns the rules that have no error.
pub(crate) fn read<'a>(
    source: Source<'a>,
    declarations: &mut Cow<'_, Declarations>,
    bump: &'a Bump,
    diagnostics: &mut Diagnostics,
) -> Vec<Rule<'a>> {
    let mut reader = Reader {
        cursor: Cursor::new(source),
        declarations,
        bump,
        trees: TreeReader::new(bump),
        rules: Vec::new(),
        must_stop: false,
    };
    while reader.next_byte().is_some() && !reader.must_stop && !diagnostics.is_full() {
        let start = reader.cursor;
        if let Err(error) = reader.form() {
            diagnostics.push(reader.recover(start, error));
        }
    }
    reader.rules
}

impl<'a> Reader<'a, '_, '_> {
    /// Moves past the bad form that begins at `start`, and returns the error to report.
    fn recover(&mut self, start: Cursor<'a>, error: Diagnostic) -> Diagnostic {
        // An unclosed form swallows the next ones, so go on from its own line.
        self.cursor = start;
        self.cursor.bump();
        self.cursor.skip_to_next_item(start.indentation().unwrap_or(0), COMMENTS);
        let form = self.cursor.text_from(start.at);
        if form.starts_with('(') && is_unfinished(Format::Ari, form) {
            return start.unclosed(start.at);
        }
        error
    }

    /// Moves to the next token, and returns its first byte.
    fn next_byte(&mut self) -> Option<u8> {
        self.cursor.skip_blank(COMMENTS);
        self.cursor.byte()
    }

    /// Moves to the next token, and takes it if it is `token`.
    fn eat(&mut self, token: &str) -> bool {
        self.cursor.skip_blank(COMMENTS);
        self.cursor.eat(token)
    }

    fn expect(&mut self, token: &str) -> Parsed<()> {
        if self.eat(token) { Ok(()) } else { Err(self.cursor.expected(&format!("`{token}`"))) }
    }

    fn word(&mut self, what: &str) -> Parsed<Word<'a>> {
        self.cursor.skip_blank(COMMENTS);
        let start = self.cursor.at;
        let text = names::ari_name(&mut self.cursor, what)?;
        Ok(Word { text, span: self.cursor.span_from(start) })
    }

    /// The error for finding `word` in place of `what`.
    fn unexpected(&self, word: Word<'_>, what: &str) -> Diagnostic {
        self.cursor.error_at(word.span, format!("expected {what}, found `{}`", word.text))
    }

    fn number(&mut self, what: &str) -> Parsed<u32> {
        let word = self.word(what)?;
        word.text.parse().map_err(|_| self.unexpected(word, what))
    }

    /// Reads one form, with its brackets.
    fn form(&mut self) -> Parsed<()> {
        const KEYWORDS: &str = "`format`, `fun` or `rule`";
        let start = self.cursor.at;
        self.expect("(")?;
        let keyword = self.word(KEYWORDS)?;
        match keyword.text {
            "rule" => return self.rule(start),
            "format" => self.format()?,
            // An earlier rule would have taken the name for a variable.
            "fun" if !self.rules.is_empty() => {
                let message = "symbols must be declared before the rules";
                return Err(self.cursor.error_at(keyword.span, message));
            }
            "fun" => self.symbol()?,
            // Sorts are read, but not kept.
            "sort" => {
                self.word("a sort")?;
            }
            "meta-info" => self.skip_to_closing_bracket(),
            _ => return Err(self.unexpected(keyword, KEYWORDS)),
        }
        self.expect(")")
    }

    /// Moves to the bracket that closes the current form. Brackets in strings do not count.
    fn skip_to_closing_bracket(&mut self) {
        let mut inner_brackets = 0;
        while let Some(c) = self.cursor.peek() {
            match c {
                '(' => inner_brackets += 1,
                ')' if inner_brackets == 0 => return,
                ')' => inner_brackets -= 1,
                '"' => {
                    self.cursor.bump();
                    self.cursor.take_while(|c| c != '"');
                }
                _ => {}
            }
            self.cursor.bump();
        }
    }

    /// Reads what follows `format`: the kind of system, and what `=` means if it has conditions.
    fn format(&mut self) -> Parsed<()> {
        let kind = self.word("the kind of system")?;
        if let Some(systems) = unsupported_systems(kind.text) {
            self.must_stop = true;
            let help = "the kinds that can be read are TRS, CTRS, CSTRS, CSCTRS, ETRS and MSTRS";
            let error = self.cursor.error_at(kind.span, format!("{systems} are not supported"));
            return Err(error.with_help(help));
        }
        // Sorts are not kept, so a many-sorted system is written back as a plain one.
        let heading = if kind.text == "MSTRS" { "TRS" } else { kind.text };
        self.declarations.to_mut().heading = heading.to_owned();
        if kind.text.ends_with("CTRS") {
            let what = "`oriented`, `join` or `semi-equational`";
            let word = self.word(what)?;
            let relation = match word.text {
                "oriented" => Relation::Reduces,
                "join" => Relation::Equal,
                "semi-equational" => Relation::Convertible,
                _ => return Err(self.unexpected(word, what)),
            };
            let declarations = self.declarations.to_mut();
            declarations.relation = Some(relation);
            declarations.heading.extend([" ", word.text]);
        }
        if self.next_byte() == Some(b':') {
            self.must_stop = true;
            let start = self.cursor.at;
            let attribute =
                self.cursor.take_while(|c| c == ':' || c == '-' || c.is_ascii_alphabetic());
            let dialect = match attribute {
                ":number" => {
                    "ARI's dialect for several systems in one file (`:number`, as in commutation problems)"
                }
                ":problem" => {
                    "ARI's dialect for queries about a system (`:problem`, as in infeasibility problems)"
                }
                _ => "ARI with this attribute of `format`",
            };
            let error = self.cursor.error(start, format!("{dialect} is not supported"));
            return Err(error.with_help("keep the rules of one system, without this attribute"));
        }
        Ok(())
    }

    /// Reads what follows `fun`.
    fn symbol(&mut self) -> Parsed<()> {
        let quoted = self.next_byte() == Some(b'|');
        let Word { text: name, span } = self.word("the symbol's name")?;
        if self.declarations.symbol(name).is_some() {
            return Err(self.cursor.error_at(span, format!("`{name}` is declared twice")));
        }
        let mut symbol = SymbolDeclaration {
            name: name.to_owned(),
            arity: self.arity()?,
            quoted,
            ..SymbolDeclaration::default()
        };
        // The symbol is declared even if an attribute is bad, or each use would be an error too.
        let attributes = self.attributes(&mut symbol);
        self.declarations.to_mut().declare(symbol);
        attributes
    }

    /// Reads an arity, or the sort from which it follows: `Nat`, or `(-> Nat Nat Nat)`.
    fn arity(&mut self) -> Parsed<u32> {
        if self.next_byte().is_some_and(|byte| byte.is_ascii_digit()) {
            return self.number("an arity");
        }
        if !self.eat("(") {
            self.word("an arity")?;
            return Ok(0);
        }
        self.expect("->")?;
        // One of the sorts is the result's, so the first is not counted.
        self.word("a sort")?;
        let mut arity = 0;
        while !self.eat(")") {
            self.word("a first-order sort")?;
            arity += 1;
        }
        Ok(arity)
    }

    fn attributes(&mut self, symbol: &mut SymbolDeclaration) -> Parsed<()> {
        while self.next_byte() == Some(b':') {
            let attribute = self.word("an attribute")?;
            match attribute.text {
                ":theory" => self.theory(symbol)?,
                ":replacement-map" => self.replacement_map(symbol)?,
                other => {
                    let message = format!("unknown attribute `{other}`");
                    return Err(self.cursor.error_at(attribute.span, message));
                }
            }
        }
        Ok(())
    }

    /// Reads what follows `:theory`.
    fn theory(&mut self, symbol: &SymbolDeclaration) -> Parsed<()> {
        let theory = self.word("a theory")?;
        if symbol.arity != 2 {
            let message = "a symbol with a theory must have two arguments";
            return Err(self.cursor.error_at(theory.span, message));
        }
        self.declarations.to_mut().declare_theory(
            &symbol.name,
            theory.text,
            self.cursor.source,
            theory.span,
        )
    }

    /// Reads what follows `:replacement-map`.
    fn replacement_map(&mut self, symbol: &mut SymbolDeclaration) -> Parsed<()> {
        self.expect("(")?;
        symbol.replacement_map = Some(Vec::new());
        while !self.eat(")") {
            let start = self.cursor.at;
            let number = self.number("an argument's number")?;
            let index = symbol
                .argument_index(number)
                .map_err(|message| self.cursor.error(start, message))?;
            symbol.replacement_map.get_or_insert_default().push(index);
        }
        Ok(())
    }

    /// Reads a term, in which every name that is not declared is a variable.
    fn term(&mut self) -> Parsed<Term<'a>> {
        let declarations = &**self.declarations;
        self.trees.read(&mut self.cursor, declarations, |name, arity| {
            if declarations.symbol(name).is_some() {
                Ok(Role::Symbol)
            } else if arity == 0 {
                Ok(Role::Variable)
            } else {
                Err(format!("`{name}` has arguments, but no `fun` declares it"))
            }
        })
    }

    /// Reads what follows `rule`, with the closing bracket. The form begins at `start`.
    fn rule(&mut self, start: usize) -> Parsed<()> {
        let left = self.term()?;
        let right = self.term()?;
        let mut conditions = Vec::new();
        while !self.eat(")") {
            if self.eat(":cost") {
                // A cost does not change how a rule rewrites, so it is not kept.
                self.number("a cost")?;
            } else {
                conditions.push(self.condition()?);
            }
        }
        let source = self.cursor.source;
        let span = self.cursor.span_from(start);
        self.rules.push(Rule {
            source,
            span,
            extent: allow::extent(source.text, span, &[";"]),
            name: None,
            left,
            right: Some(right),
            conditions: self.bump.alloc_slice_copy(&conditions),
        });
        Ok(())
    }

    /// Reads `(= s t)`, which starts at the cursor.
    fn condition(&mut self) -> Parsed<Condition<'a>> {
        let start = self.cursor.at;
        if !(self.eat("(") && self.eat("=")) {
            return Err(self.cursor.expected("a condition `(= s t)` or `)`"));
        }
        let Some(relation) = self.declarations.relation else {
            let message = "a rule with conditions needs `(format CTRS oriented)` or the like";
            return Err(self.cursor.error(start, message));
        };
        let left = self.term()?;
        let right = self.term()?;
        self.expect(")")?;
        Ok(Condition::Relation(relation, left, right))
    }
}

/// What a message calls systems of this kind, if they cannot be read.
fn unsupported_systems(kind: &str) -> Option<&'static str> {
    match kind {
        "TRS" | "ETRS" | "CSTRS" | "MSTRS" | "CTRS" | "CSCTRS" => None,
        "higher-order" => Some("higher-order systems"),
        "PTRS" => Some("probabilistic systems (PTRS)"),
        "LCTRS" => Some("logically constrained systems (LCTRS)"),
        _ => Some("systems of this kind"),
    }
}
