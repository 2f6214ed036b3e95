//! The reader for tree grammars: burg's, iburg's and lburg's dialects, as one language.
//!
//! Invariant: an error is located, and reading goes on after it.

use hashbrown::HashMap;

use super::check::{Mention, check_nonterminals};
use super::tokens::{Number, Tokens, fits_in_braces};
use super::{Dialect, Grammar, Operator, Piece, Rule};
use crate::allow::{self, allowances};
use crate::cursor::{Cursor, Parsed, Word};
use crate::{Diagnostic, Diagnostics, Locator, Source, Span};

// Tables take time and memory in the square of each of these.
const MAX_CHAIN_RULES: usize = 2000;
const MAX_PATTERN_NODES: usize = 1000;

struct Reader<'a, 'g> {
    tokens: Tokens<'a>,
    grammar: &'g mut Grammar,
    dialect: Dialect,
    locator: Locator<'a>,
    /// The nonterminals that this text adds to the grammar.
    mentions: Vec<Mention>,
    /// The line of the rule that has each number.
    line_by_number: HashMap<u32, usize>,
    /// The index of the operator that has each number.
    operator_by_number: HashMap<u32, u32>,
    chain_rules: usize,
}

/// An operator in a pattern.
struct Application {
    operator: u32,
    span: Span,
    /// How many of its operands have begun.
    operands: u32,
}

impl Grammar {
    /// Reads a file; or, if there are rules already, more declarations and rules.
    pub fn read(&mut self, source: Source<'_>, dialect: Dialect, diagnostics: &mut Diagnostics) {
        if !source.is_readable(diagnostics) {
            return;
        }
        let mut reader = Reader::new(self, source, dialect);
        reader.file(diagnostics);
        // A rule that was left out for an error would make its nonterminals seem undefined, so they
        // are checked only if there is none.
        let mentions = reader.mentions;
        if diagnostics.has_errors() {
            return;
        }
        if self.nonterminals.is_empty() {
            diagnostics.push(source.error(Span::default(), "this grammar has no rules"));
        } else {
            check_nonterminals(self, &mentions, source, dialect, diagnostics);
        }
    }
}

impl<'a, 'g> Reader<'a, 'g> {
    fn new(grammar: &'g mut Grammar, source: Source<'a>, dialect: Dialect) -> Self {
        let operator_numbers = grammar.operators.iter().map(|operator| operator.number);
        Reader {
            tokens: Tokens { cursor: Cursor::new(source) },
            dialect,
            locator: Locator::new(source),
            mentions: Vec::new(),
            line_by_number: grammar.rules.iter().map(|rule| (rule.number, rule.line)).collect(),
            operator_by_number: operator_numbers.zip(0..).collect(),
            chain_rules: grammar.rules.iter().filter(|rule| rule.is_chain()).count(),
            grammar,
        }
    }

    /// An error over the text from `start` to the cursor.
    fn error(&self, start: usize, message: impl Into<String>) -> Diagnostic {
        self.tokens.cursor.error(start, message)
    }

    fn error_at(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        self.tokens.cursor.error_at(span, message)
    }

    /// Reads declarations, `%%`, rules, and perhaps another `%%` and the epilogue.
    fn file(&mut self, diagnostics: &mut Diagnostics) {
        // What is added to a grammar needs no `%%` before its rules.
        let mut in_rules = !self.grammar.nonterminals.is_empty();
        while self.tokens.skip_to_token() && !diagnostics.is_full() {
            let start = self.tokens.cursor.at;
            if self.tokens.cursor.eat("%%") {
                if in_rules {
                    self.grammar.epilogue.push_str(self.tokens.cursor.rest());
                    return;
                }
                in_rules = true;
                continue;
            }
            let is_declaration = self.tokens.cursor.byte() == Some(b'%');
            let result = if is_declaration { self.declaration() } else { self.rule() };
            if let Err(error) = result {
                diagnostics.push(error);
                // The error may show only at the start of the next rule, which is then kept.
                let cursor = &mut self.tokens.cursor;
                if cursor.at == start || cursor.indentation().is_none() {
                    cursor.skip_line();
                }
            } else if !is_declaration && !in_rules {
                let message = "expected `%%` between the declarations and the rules";
                diagnostics.push(self.error(start, message));
                in_rules = true;
            }
        }
    }

    /// What a name stands for. One that is not yet known becomes a nonterminal.
    fn resolve(&mut self, name: Word<'_>) -> Piece {
        let Grammar { names, nonterminals, .. } = &mut *self.grammar;
        *names.entry_ref(name.text).or_insert_with(|| {
            let nonterminal = nonterminals.len() as u32;
            nonterminals.push(name.text.to_owned());
            self.mentions.push(Mention { nonterminal, span: name.span });
            Piece::Nonterminal(nonterminal)
        })
    }

    fn nonterminal(&mut self) -> Parsed<u32> {
        let name = self.tokens.name("a nonterminal")?;
        let Piece::Nonterminal(index) = self.resolve(name) else {
            let message = format!("`{}` is an operator, not a nonterminal", name.text);
            return Err(self.error_at(name.span, message));
        };
        Ok(index)
    }

    /// Reads a declaration, from its `%`.
    fn declaration(&mut self) -> Parsed<()> {
        let start = self.tokens.cursor.at;
        if self.tokens.cursor.eat("%{") {
            let code = self.tokens.code_block()?;
            self.grammar.prologue.push_str(code);
            if !code.is_empty() && !code.ends_with('\n') {
                self.grammar.prologue.push('\n');
            }
            return Ok(());
        }
        self.tokens.cursor.bump();
        match self.tokens.cursor.take_while(|c| c.is_ascii_alphabetic()) {
            "start" => {
                if self.nonterminal()? != 0 {
                    let message = "the start must be named once, before any other nonterminal";
                    return Err(self.error(start, message));
                }
            }
            keyword @ ("goal" | "gram") => {
                self.number_the_start();
                while self.tokens.is_at_list_item() {
                    let index = self.nonterminal()?;
                    if keyword == "goal" {
                        self.grammar.goals.push(index);
                    } else {
                        self.grammar.gram.push(index);
                    }
                }
            }
            "term" => {
                while self.tokens.is_at_list_item() {
                    self.operator()?;
                }
            }
            _ => return Err(self.error(start, "expected `%term`, `%start`, `%goal`, `%{` or `%%`")),
        }
        Ok(())
    }

    /// Looks ahead for the start, so that it is nonterminal 0 even if others are listed before it.
    /// Without `%start`, it is the first rule's left side.
    fn number_the_start(&mut self) {
        if !self.grammar.nonterminals.is_empty() {
            return;
        }
        let here = self.tokens;
        let Some((declarations, _)) = here.cursor.rest().split_once("%%") else { return };
        self.tokens.cursor.at += match declarations.find("%start") {
            Some(at) => at + "%start".len(),
            None => declarations.len() + "%%".len(),
        };
        let _reported_when_reached = self.nonterminal();
        self.tokens = here;
    }

    /// Reads `NAME` or `NAME=number`, after `%term`.
    fn operator(&mut self) -> Parsed<()> {
        let Word { text: name, span } = self.tokens.name("an operator")?;
        let number = if self.tokens.eat("=") {
            self.tokens.number()?
        } else {
            Number { value: self.unused_operator_number(), span }
        };
        if self.grammar.names.contains_key(name) {
            return Err(self.error_at(span, format!("`{name}` is declared twice")));
        }
        let index = self.grammar.operators.len() as u32;
        self.grammar.names.insert(name.to_owned(), Piece::Operator(index));
        let operator = Operator { name: name.to_owned(), number: number.value, arity: None };
        self.grammar.operators.push(operator);
        if let Some(other) = self.operator_by_number.insert(number.value, index) {
            let other = &self.grammar.operators[other as usize].name;
            let message = format!("{} is already the number of `{other}`", number.value);
            return Err(self.error_at(number.span, message));
        }
        Ok(())
    }

    fn unused_operator_number(&self) -> u32 {
        let mut number = self.operator_by_number.len() as u32 + 1;
        while self.operator_by_number.contains_key(&number) {
            number += 1;
        }
        number
    }

    /// Reads a pattern, in prefix order.
    fn pattern(&mut self) -> Parsed<Vec<Piece>> {
        let mut pattern = Vec::new();
        // These are the operators whose brackets are open, with the innermost last.
        let mut open = Vec::new();
        loop {
            let name = self.tokens.name("an operator or a nonterminal")?;
            if self.tokens.open_operands() {
                let Some(operator) = self.grammar.operator(name.text) else {
                    let message =
                        format!("`{}` has operands, but no `%term` declares it", name.text);
                    return Err(self.error_at(name.span, message));
                };
                pattern.push(Piece::Operator(operator));
                open.push(Application { operator, span: name.span, operands: 1 });
                continue;
            }
            let leaf = self.resolve(name);
            pattern.push(leaf);
            if let Piece::Operator(operator) = leaf {
                self.check_arity(Application { operator, span: name.span, operands: 0 })?;
            }
            // Close applications until one of them has a further operand.
            loop {
                let Some(mut innermost) = open.pop() else { return Ok(pattern) };
                if self.tokens.eat(",") {
                    innermost.operands += 1;
                    open.push(innermost);
                    break;
                }
                if !self.tokens.eat(")") {
                    return Err(self.tokens.cursor.expected("`,` or `)`"));
                }
                self.check_arity(innermost)?;
            }
        }
    }

    /// Checks a complete application against its operator's arity, which the first use decides.
    fn check_arity(&mut self, Application { operator, span, operands }: Application) -> Parsed<()> {
        let Operator { name, arity, .. } = &mut self.grammar.operators[operator as usize];
        let known = *arity.get_or_insert(operands);
        if known != operands {
            let message = format!("`{name}` has arity {operands} here, and {known} before");
            return Err(self.error_at(span, message));
        }
        Ok(())
    }

    /// Reads `left: pattern = number "template" cost`, where all after the pattern is optional.
    fn rule(&mut self) -> Parsed<()> {
        let start = self.tokens.cursor.at;
        let left = self.nonterminal()?;
        self.tokens.expect(":")?;
        let pattern = self.pattern()?;
        let (line, _) = self.locator.locate(start);
        let is_numbered = self.tokens.eat("=");
        let number = if is_numbered {
            self.tokens.number()?
        } else {
            // Counting on from the greatest number ever given never reuses a removed rule's.
            Number { value: self.grammar.last + 1, span: self.tokens.cursor.span_from(start) }
        };
        let template = if self.tokens.eat("\"") { Some(self.tokens.template()?) } else { None };
        let mut rule = Rule {
            number: number.value,
            left,
            pattern,
            costs: Vec::new(),
            expression: None,
            template,
            line,
            allowed: Vec::new(),
        };

        // A rule in lburg's form has a template, and neither a number nor a `;`.
        let rest_of_line = self.tokens.cursor.rest().lines().next().unwrap_or_default();
        let ends_with_line =
            self.dialect == Dialect::Lburg || !rest_of_line.trim_end().ends_with(';');
        if rule.template.is_some() && !is_numbered && ends_with_line {
            self.lburg_cost(&mut rule, rest_of_line, start)?;
        } else {
            self.burg_cost(&mut rule)?;
        }

        self.check_limits(&rule, start)?;
        if let Some(other) = self.line_by_number.insert(rule.number, line) {
            let message =
                format!("{} is already the number of the rule on line {other}", rule.number);
            return Err(self.error_at(number.span, message));
        }
        rule.allowed = self.allowed_findings(start);
        self.grammar.last = self.grammar.last.max(rule.number);
        self.grammar.rules.push(rule);
        Ok(())
    }

    /// Reads `{ expression }` or `(number, ...)` or neither, and then `;`.
    fn burg_cost(&mut self, rule: &mut Rule) -> Parsed<()> {
        if self.tokens.eat("{") {
            rule.expression = Some(self.tokens.expression()?.to_owned());
        } else if self.tokens.eat("(") {
            while !self.tokens.eat(")") {
                rule.costs.push(self.tokens.number()?.value);
                self.tokens.eat(",");
            }
        }
        self.tokens.expect(";")
    }

    /// Reads a cost that is the rest of the line: nothing, a number or an expression.
    fn lburg_cost(&mut self, rule: &mut Rule, rest_of_line: &str, start: usize) -> Parsed<()> {
        // A comment does not decide what kind of cost this is, but an expression keeps it.
        let before = |text, comment| str::split(text, comment).next().unwrap_or_default();
        let code = before(before(rest_of_line, "/*"), "//").trim();
        let is_expression = !code.bytes().all(|byte| byte.is_ascii_digit());
        if is_expression {
            // It is saved between braces, and must read back.
            if !fits_in_braces(rest_of_line) {
                return Err(self.error(start, "the braces in this cost do not match"));
            }
            rule.expression = Some(rest_of_line.trim().to_owned());
        } else if !code.is_empty() {
            rule.costs.push(self.tokens.number()?.value);
        }
        self.tokens.cursor.skip_line();
        Ok(())
    }

    /// Refuses a rule that tables cannot be built for. It runs from `start` to the cursor.
    fn check_limits(&mut self, rule: &Rule, start: usize) -> Parsed<()> {
        if rule.is_chain() {
            self.chain_rules += 1;
            // Only the first rule too many is reported.
            if self.chain_rules == MAX_CHAIN_RULES + 1 {
                let message = format!("a grammar may have {MAX_CHAIN_RULES} chain rules");
                return Err(self.error(start, message));
            }
            if rule.expression.is_some() {
                return Err(self.error(start, "a chain rule's cost must be a constant"));
            }
        }
        if rule.pattern.len() > MAX_PATTERN_NODES {
            let message = format!("a grammar's pattern may have {MAX_PATTERN_NODES} nodes");
            return Err(self.error(start, message));
        }
        Ok(())
    }

    /// The findings that comments allow at the rule that runs from `start` to the cursor.
    fn allowed_findings(&self, start: usize) -> Vec<String> {
        const COMMENT_STARTS: [&str; 2] = ["/*", "//"];
        let cursor = &self.tokens.cursor;
        let extent = allow::extent(cursor.source.text, cursor.span_from(start), &COMMENT_STARTS);
        // The rule's own text is searched too, since in lburg's form it has taken the comment on
        // its line.
        let text = &cursor.source.text[extent.range()];
        let comments = COMMENT_STARTS.iter().flat_map(|mark| text.split(mark).skip(1));
        // These are written back inside a comment, so only plain words are kept.
        let is_word = |kind: &&str| kind.chars().all(|c| c.is_alphabetic() || c == '-');
        comments.flat_map(allowances).filter(is_word).map(str::to_owned).collect()
    }
}
