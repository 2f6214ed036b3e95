//! The reader for tree grammars: burg's, iburg's and lburg's dialects, as one language.
//!
//! Invariant: an error is located, and reading goes on after it.

use hashbrown::HashMap;

use super::{Dialect, Grammar, Name, Operator, Piece, Rule};
use crate::allow::{self, allowances};
use crate::cursor::{Cursor, Parsed};
use crate::{Annotate, Diagnostic, Diagnostics, Locator, Source, Span};

/// Tables take time and memory in the square of each.
const MAX_CHAIN_RULES: usize = 2000;
const MAX_PATTERN_NODES: usize = 1000;

struct Reader<'a, 'g> {
    cursor: Cursor<'a>,
    grammar: &'g mut Grammar,
    dialect: Dialect,
    locator: Locator<'a>,
    /// Where each new nonterminal is first mentioned.
    mentions: Vec<(u32, Span)>,
    rule_numbers: HashMap<u32, usize>,
    operator_numbers: HashMap<u32, u32>,
    chain_rules: usize,
}

impl Grammar {
    /// Whether `text` has the line `%%`, as every grammar does.
    pub fn is_in(text: &str) -> bool {
        text.lines().any(|line| line.trim_start().starts_with("%%"))
    }

    /// Reads a file; or, if there are rules already, more declarations and rules.
    pub fn read(&mut self, source: Source<'_>, dialect: Dialect, diagnostics: &mut Diagnostics) {
        if !source.is_readable(diagnostics) {
            return;
        }
        let whole = self.nonterminals.is_empty();
        let rule_numbers = self.rules.iter().map(|rule| (rule.number, rule.line)).collect();
        let operator_numbers = self
            .operators
            .iter()
            .zip(0..)
            .map(|(operator, index)| (operator.number, index))
            .collect();
        let (cursor, locator) = (Cursor::new(source), Locator::new(source));
        let mut reader = Reader {
            chain_rules: self.rules.iter().filter(|rule| rule.is_chain()).count(),
            cursor,
            grammar: self,
            dialect,
            locator,
            mentions: Vec::new(),
            rule_numbers,
            operator_numbers,
        };
        let mut in_rules = !whole;
        while reader.more() && !diagnostics.is_full() {
            let start = reader.cursor.at;
            if reader.cursor.eat("%%") {
                if std::mem::replace(&mut in_rules, true) {
                    reader.grammar.epilogue.push_str(reader.cursor.rest());
                    break;
                }
            } else if let Err(error) = if reader.cursor.byte() == Some(b'%') {
                reader.declaration()
            } else {
                reader.rule()
            } {
                diagnostics.push(error);
                // The error may show only at the start of the next rule, which is then kept.
                if reader.cursor.at == start || reader.cursor.indentation().is_none() {
                    reader.cursor.skip_line();
                }
            } else if !in_rules && source.text.as_bytes()[start] != b'%' {
                diagnostics.push(
                    reader
                        .cursor
                        .error(start, "expected `%%` between the declarations and the rules"),
                );
                in_rules = true;
            }
        }
        let mentions = reader.mentions;
        if self.nonterminals.is_empty() && !diagnostics.has_errors() {
            diagnostics.push(source.error(Span::default(), "this grammar has no rules"));
        } else if !diagnostics.has_errors() {
            self.check(source, dialect, &mentions, diagnostics);
        }
    }

    fn check(
        &self,
        source: Source<'_>,
        dialect: Dialect,
        mentions: &[(u32, Span)],
        diagnostics: &mut Diagnostics,
    ) {
        let mut below = vec![Vec::new(); self.nonterminals.len()];
        self.rules.iter().for_each(|rule| below[rule.left as usize].push(rule));
        let (mut reached, mut stack) = (vec![false; below.len()], [&[0], &self.goals[..]].concat());
        while let Some(nonterminal) = stack.pop() {
            if !std::mem::replace(&mut reached[nonterminal as usize], true) {
                stack.extend(
                    below[nonterminal as usize].iter().flat_map(|rule| rule.nonterminals()),
                );
            }
        }
        let mut report = |refused: bool, diagnostic: Diagnostic| {
            diagnostics.push(if refused { diagnostic } else { diagnostic.into_warning() })
        };
        for &(nonterminal, span) in mentions {
            let name = &self.nonterminals[nonterminal as usize];
            if below[nonterminal as usize].is_empty() {
                let error = source.error(span, format!("the nonterminal `{name}` is undefined"));
                report(
                    !matches!(dialect, Dialect::Iburg | Dialect::Edited),
                    error.with_help("give it a rule, or declare it as an operator with `%term`"),
                );
            } else if !reached[nonterminal as usize] {
                let error = source.error(
                    span,
                    format!(
                        "the nonterminal `{name}` cannot be reached from `{}`",
                        self.nonterminals[0]
                    ),
                );
                report(matches!(dialect, Dialect::Iburg | Dialect::Lburg), error);
            }
        }
    }
}

impl<'a> Reader<'a, '_> {
    fn more(&mut self) -> bool {
        loop {
            self.cursor.skip_blank(b"#");
            if self.cursor.rest().starts_with("//") {
                self.cursor.skip_line();
            } else if let Some(end) =
                self.cursor.rest().strip_prefix("/*").and_then(|rest| rest.find("*/"))
            {
                self.cursor.at += end + 4;
            } else {
                return self.cursor.byte().is_some();
            }
        }
    }

    fn eat(&mut self, token: &str) -> bool {
        self.more() && self.cursor.eat(token)
    }

    fn at_name(&mut self) -> bool {
        self.more()
            && self.cursor.peek().is_some_and(|c| c == '_' || unicode_ident::is_xid_start(c))
    }

    fn name(&mut self, what: &str) -> Parsed<(&'a str, Span)> {
        let start =
            if self.at_name() { self.cursor.at } else { return Err(self.cursor.expected(what)) };
        Ok((self.cursor.take_while(unicode_ident::is_xid_continue), self.cursor.span_from(start)))
    }

    fn number(&mut self) -> Parsed<(u32, Span)> {
        self.more();
        let start = self.cursor.at;
        match self.cursor.take_while(|c| c.is_ascii_digit()) {
            "" => Err(self.cursor.expected("a number")),
            digits => match digits.parse::<i32>() {
                Ok(number) => Ok((number as u32, self.cursor.span_from(start))),
                Err(_) => {
                    Err(self.cursor.error(start, format!("a number may be at most {}", i32::MAX)))
                }
            },
        }
    }

    fn resolve(&mut self, (name, span): (&str, Span)) -> Name {
        let Grammar { names, nonterminals, .. } = &mut *self.grammar;
        *names.entry_ref(name).or_insert_with(|| {
            self.mentions.push((nonterminals.len() as u32, span));
            nonterminals.push(name.to_owned());
            Name::Nonterminal(nonterminals.len() as u32 - 1)
        })
    }

    fn nonterminal(&mut self) -> Parsed<u32> {
        let name = self.name("a nonterminal")?;
        match self.resolve(name) {
            Name::Nonterminal(index) => Ok(index),
            Name::Operator(_) => Err(self
                .cursor
                .source
                .error(name.1, format!("`{}` is an operator, not a nonterminal", name.0))),
        }
    }

    /// Whether a name follows that does not start a rule.
    fn at_list_item(&mut self) -> bool {
        let before = self.cursor;
        let item = self.name("").is_ok() && !self.eat(":");
        self.cursor = before;
        item
    }

    fn declaration(&mut self) -> Parsed<()> {
        let start = self.cursor.at;
        if self.cursor.eat("%{") {
            let rest = self.cursor.rest();
            // A line of its own comes first, as the code may have `%}` in a string.
            let alone = rest
                .match_indices("%}")
                .find(|(at, _)| rest[..*at].trim_end_matches([' ', '\t']).ends_with('\n'));
            let end = alone
                .map(|found| found.0)
                .filter(|&end| !rest[..end].contains("\n%%"))
                .or_else(|| rest.find("%}"));
            let end = end.ok_or_else(|| self.cursor.error(start, "this `%{` is never closed"))?;
            let code = rest[..end].strip_prefix('\n').unwrap_or(&rest[..end]);
            self.grammar
                .prologue
                .extend([code, if code.is_empty() || code.ends_with('\n') { "" } else { "\n" }]);
            self.cursor.at += end + 2;
            return Ok(());
        }
        self.cursor.bump();
        match self.cursor.take_while(|c| c.is_ascii_alphabetic()) {
            "start" if self.nonterminal()? == 0 => {}
            "start" => {
                return Err(self
                    .cursor
                    .error(start, "the start must be named once, before any other nonterminal"));
            }
            keyword @ ("goal" | "gram") => {
                // Without `%start`, the start is the first rule's left side, and must still come first.
                if let (true, Some(rules)) =
                    (self.grammar.nonterminals.is_empty(), self.cursor.rest().find("%%"))
                {
                    let (here, declared) =
                        (self.cursor, self.cursor.rest()[..rules].find("%start"));
                    self.cursor.at += declared.map_or(rules + 2, |at| at + "%start".len());
                    let _reported_later = self.nonterminal();
                    self.cursor = here;
                }
                while self.at_list_item() {
                    let index = self.nonterminal()?;
                    if keyword == "goal" {
                        &mut self.grammar.goals
                    } else {
                        &mut self.grammar.gram
                    }
                    .push(index);
                }
            }
            "term" => {
                while self.at_list_item() {
                    self.operator()?;
                }
            }
            _ => {
                return Err(self
                    .cursor
                    .error(start, "expected `%term`, `%start`, `%goal`, `%{` or `%%`"));
            }
        }
        Ok(())
    }

    fn operator(&mut self) -> Parsed<()> {
        let (name, span) = self.name("an operator")?;
        let free = |taken: &HashMap<u32, u32>| {
            (taken.len() as u32 + 1..).find(|number| !taken.contains_key(number)).unwrap_or(0)
        };
        let (number, at) =
            if self.eat("=") { self.number()? } else { (free(&self.operator_numbers), span) };
        let index = self.grammar.operators.len() as u32;
        if self.grammar.names.contains_key(name) {
            return Err(self.cursor.source.error(span, format!("`{name}` is declared twice")));
        }
        self.grammar.names.insert(name.to_owned(), Name::Operator(index));
        self.grammar.operators.push(Operator { name: name.to_owned(), number, arity: None });
        match self
            .operator_numbers
            .insert(number, index)
            .map(|other| &self.grammar.operators[other as usize].name)
        {
            Some(other) => Err(self
                .cursor
                .source
                .error(at, format!("{number} is already the number of `{other}`"))),
            None => Ok(()),
        }
    }

    /// Whether a bracket opens that holds a pattern, and not a cost.
    fn opens_arguments(&mut self) -> bool {
        let before = self.cursor;
        let opens = self.eat("(") && self.at_name();
        if !opens {
            self.cursor = before;
        }
        opens
    }

    fn pattern(&mut self) -> Parsed<Vec<Piece>> {
        let (mut pattern, mut open) = (Vec::new(), Vec::<(u32, Span, u32)>::new());
        loop {
            let name = self.name("an operator or a nonterminal")?;
            let mut finished = match (self.opens_arguments(), self.grammar.operator(name.0)) {
                (true, None) => {
                    return Err(self.cursor.source.error(
                        name.1,
                        format!("`{}` has operands, but no `%term` declares it", name.0),
                    ));
                }
                (true, Some(index)) => {
                    pattern.push(Piece::Operator(index));
                    open.push((index, name.1, 1));
                    continue;
                }
                (false, index) => index.map(|index| (index, name.1, 0)),
            };
            pattern.push(match self.resolve(name) {
                Name::Operator(index) => Piece::Operator(index),
                Name::Nonterminal(index) => Piece::Nonterminal(index),
            });
            loop {
                if let Some((index, span, count)) = finished {
                    let Operator { name, arity, .. } = &mut self.grammar.operators[index as usize];
                    let known = *arity.get_or_insert(count);
                    if known != count {
                        return Err(self.cursor.source.error(
                            span,
                            format!("`{name}` has arity {count} here, and {known} before"),
                        ));
                    }
                }
                let Some(depth) = open.len().checked_sub(1) else { return Ok(pattern) };
                if self.eat(",") {
                    open[depth].2 += 1;
                    break;
                } else if !self.eat(")") {
                    return Err(self.cursor.expected("`,` or `)`"));
                }
                finished = open.pop();
            }
        }
    }

    fn rule(&mut self) -> Parsed<()> {
        let (start, left) = (self.cursor.at, self.nonterminal()?);
        if !self.eat(":") {
            return Err(self.cursor.expected("`:`"));
        }
        let (pattern, line) = (self.pattern()?, self.locator.locate(start).0);
        let numbered = self.eat("=");
        let (number, at) = if numbered {
            self.number()?
        } else {
            (self.grammar.last + 1, self.cursor.span_from(start))
        };
        let template = if self.eat("\"") { Some(self.template()?) } else { None };
        let mut rule = Rule {
            number,
            left,
            pattern,
            costs: Vec::new(),
            expression: None,
            template,
            line,
            allowed: Vec::new(),
        };
        let rest = self.cursor.rest().lines().next().unwrap_or_default();
        if rule.template.is_some()
            && !numbered
            && (self.dialect == Dialect::Lburg || !rest.trim_end().ends_with(';'))
        {
            // lburg's form: the cost is the rest of the line.
            match rest
                .split("/*")
                .next()
                .unwrap_or_default()
                .split("//")
                .next()
                .unwrap_or_default()
                .trim()
            {
                "" => {}
                digits if digits.bytes().all(|byte| byte.is_ascii_digit()) => {
                    rule.costs.push(self.number()?.0)
                }
                // It is saved between braces, and must read back.
                _ if closing_brace(&format!("{rest}}}")) != Some(rest.len()) => {
                    return Err(self.cursor.error(start, "the braces in this cost do not match"));
                }
                _ => rule.expression = Some(rest.trim().to_owned()),
            }
            self.cursor.skip_line();
        } else {
            self.cost(&mut rule)?;
        }
        self.chain_rules += usize::from(rule.is_chain());
        if rule.is_chain() && self.chain_rules == MAX_CHAIN_RULES + 1 {
            let message = format!("a grammar may have {MAX_CHAIN_RULES} chain rules");
            return Err(self.cursor.error(start, message));
        } else if rule.pattern.len() > MAX_PATTERN_NODES {
            let message = format!("a grammar's pattern may have {MAX_PATTERN_NODES} nodes");
            return Err(self.cursor.error(start, message));
        } else if rule.is_chain() && rule.expression.is_some() {
            return Err(self.cursor.error(start, "a chain rule's cost must be a constant"));
        } else if let Some(line) = self.rule_numbers.insert(number, line) {
            return Err(self
                .cursor
                .source
                .error(at, format!("{number} is already the number of the rule on line {line}")));
        }
        let text = self.cursor.source.text;
        let extent = allow::extent(text, self.cursor.span_from(start), &["/*", "//"]);
        // In lburg's form the rule has taken the comment on its line.
        let comments = text[extent.range()]
            .split("/*")
            .skip(1)
            .chain(text[extent.range()].split("//").skip(1));
        let words = comments
            .flat_map(allowances)
            .filter(|kind| kind.chars().all(|c| c.is_alphabetic() || c == '-'));
        rule.allowed = words.map(str::to_owned).collect();
        self.grammar.last = self.grammar.last.max(number);
        self.grammar.rules.push(rule);
        Ok(())
    }

    fn cost(&mut self, rule: &mut Rule) -> Parsed<()> {
        if self.eat("{") {
            let rest = self.cursor.rest();
            let end =
                closing_brace(rest).ok_or_else(|| self.cursor.unclosed(self.cursor.at - 1))?;
            rule.expression = Some(rest[..end].trim().to_owned());
            self.cursor.at += end + 1;
        } else if self.eat("(") {
            while !self.eat(")") {
                rule.costs.push(self.number()?.0);
                self.eat(",");
            }
        }
        if self.eat(";") { Ok(()) } else { Err(self.cursor.expected("`;`")) }
    }

    /// From after its opening quote. It ends at the next, and has C's escapes.
    fn template(&mut self) -> Parsed<String> {
        let start = self.cursor.at - 1;
        let mut raw =
            Cursor::new(Source::new("", self.cursor.take_while(|c| c != '"' && c != '\n')));
        if !self.cursor.eat("\"") {
            return Err(self.cursor.error(start, "this template is not closed on its line"));
        }
        let mut text = String::new();
        while let Some(c) = raw.bump() {
            let (radix, most) = if c == '\\' && raw.eat("x") { (16, 2) } else { (8, 3) };
            let mut room = if c == '\\' { 0..most } else { 0..0 };
            text.push(
                match u8::from_str_radix(
                    raw.take_while(|c| c.is_digit(radix) && room.next().is_some()),
                    radix,
                ) {
                    Ok(byte) => char::from(byte),
                    Err(_) if c != '\\' => c,
                    Err(_) => raw.bump().map_or('\\', |c| {
                        "abfnrtv".find(c).map_or(c, |at| char::from(b"\x07\x08\x0c\n\r\t\x0b"[at]))
                    }),
                },
            );
        }
        Ok(text)
    }
}

/// Where the brace that is open before `code` closes. Those in strings and characters do not count.
fn closing_brace(code: &str) -> Option<usize> {
    let (bytes, mut at, mut depth, mut in_string) = (code.as_bytes(), 0, 1, false);
    loop {
        match (bytes.get(at..)?, in_string) {
            ([], _) => return None,
            ([b'\\', ..], true) => at += 1,
            ([b'"', ..], _) => in_string = !in_string,
            ([b'\n', ..], _) => in_string = false,
            ([b'\'', b'{' | b'}' | b'"', b'\'', ..], false) => at += 2,
            ([b'\'', b'\\', b'"', b'\'', ..], false) => at += 3,
            ([b'{', ..], false) => depth += 1,
            ([b'}', ..], false) if depth == 1 => return Some(at),
            ([b'}', ..], false) => depth -= 1,
            _ => {}
        }
        at += 1;
    }
}
