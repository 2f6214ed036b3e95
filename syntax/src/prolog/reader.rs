//! Reads terms by operator precedence, and the goals and formulas that are made of them.
//!
//! Invariant: open brackets and waiting operators are on explicit stacks.

use super::lexer::{self, Token};
use super::{CONS, Clauses, Kind, NIL, Name, Node, Operator, Operators};
use crate::cursor::{Cursor, Parsed};
use crate::{Annotate, Diagnostic, Diagnostics, Int, Source, Span};

/// An operator that waits for its right operand.
struct Waiting {
    name: Name,
    arity: u32,
    operator: Operator,
    start: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Bracket {
    Round,
    Curly,
    Arguments(Name),
    List,
    /// A list, after its bar.
    Tail,
}

struct Open {
    bracket: Bracket,
    /// Where its term starts, and where the bracket is.
    start: usize,
    at: usize,
    /// The items before the current one.
    items: u32,
    /// The operators outside it.
    outside: usize,
}

pub(crate) struct Reader<'a> {
    cursor: Cursor<'a>,
    pub clauses: Clauses,
    pub operators: Operators,
    token: Token<'a>,
    /// Where `token` starts, and where the one before it ended.
    start: usize,
    end: usize,
    waiting: Vec<Waiting>,
    open: Vec<Open>,
}

impl<'a> Reader<'a> {
    pub fn new(source: Source<'a>, operators: Operators) -> Self {
        let cursor = Cursor::new(source);
        Reader {
            cursor,
            clauses: Default::default(),
            operators,
            token: Token::Stop,
            start: 0,
            end: 0,
            waiting: Default::default(),
            open: Default::default(),
        }
    }

    /// Where the last clause ended, with its full stop.
    pub fn offset(&self) -> usize {
        self.cursor.at
    }

    fn advance(&mut self) -> Parsed<Token<'a>> {
        let taken = std::mem::replace(&mut self.token, Token::Punct(b','));
        self.end = self.cursor.at;
        lexer::skip(&mut self.cursor)?;
        self.start = self.cursor.at;
        self.token = lexer::token(&mut self.cursor)?;
        Ok(taken)
    }

    fn expected(&self, what: &str) -> Diagnostic {
        let error =
            |name| self.cursor.error(self.start, format!("expected {what}, found `{name}`"));
        match &self.token {
            Token::Name(name, false) if name == "<=" => error(name).with_help("Prolog writes `=<`"),
            Token::Name(name, false) if name.is_ascii() && name.len() < 40 => error(name),
            _ => Cursor { at: self.start, ..self.cursor }.expected(what),
        }
    }

    /// The next clause. One with an error is reported and skipped. The last full stop is optional.
    pub fn clause(&mut self, diagnostics: &mut Diagnostics) -> Option<Node> {
        while self.token != Token::End && !diagnostics.is_full() {
            let clause = self.advance().and_then(|_| match self.token {
                Token::End => Ok(None),
                _ => self.term().map(Some),
            });
            match clause {
                Ok(clause) => return clause,
                Err(error) => diagnostics.push(error),
            }
            while !matches!(self.token, Token::Stop | Token::End) {
                self.cursor.skip_blank(b"%");
                // Errors are not made here: each would search the text for its line.
                let mut quiet = Cursor::new(Source::new("", self.cursor.rest()));
                let token = lexer::skip(&mut quiet).and_then(|()| lexer::token(&mut quiet));
                self.cursor.at += quiet.at;
                match token {
                    Ok(token) => self.token = token,
                    Err(_) => self.cursor.skip_line(),
                }
            }
        }
        None
    }

    /// Reads up to a full stop, which stays the current token.
    fn term(&mut self) -> Parsed<Node> {
        self.waiting.clear();
        self.open.clear();
        loop {
            let Some(mut start) = self.operand()? else { continue };
            let mut priority = 0;
            // What may follow an operand, until another operand must.
            loop {
                let within = self.open.last().map(|open| open.bracket);
                let listed =
                    matches!(within, Some(Bracket::Arguments(_) | Bracket::List | Bracket::Tail));
                let name = match &self.token {
                    Token::Name(name, _) if name != "," => name,
                    Token::Punct(b',') if !listed => ",",
                    Token::Punct(b'|') if !matches!(within, Some(Bracket::List)) => "|",
                    _ => "",
                };
                let [_, infix, postfix] = self.operators.get(name);
                let infix = infix.filter(|_| postfix.is_none() || self.operand_follows());
                let Some(operator) = infix.or(postfix) else {
                    self.reduce(u16::MAX, &mut start, &mut priority);
                    if self.open.is_empty() && matches!(self.token, Token::Stop | Token::End) {
                        return Ok(self.clauses.entries.len() as Node - 1);
                    }
                    match self.close()? {
                        Some(opened) => (start, priority) = (opened, 0),
                        None => break,
                    }
                    continue;
                };
                let name = self.clauses.intern(name);
                self.reduce(operator.priority, &mut start, &mut priority);
                if priority > operator.left {
                    let error = self.cursor.error(self.start, "the priorities of operators clash");
                    return Err(error.with_help("add brackets, or a comma if one is missing"));
                }
                self.advance()?;
                if infix.is_some() {
                    self.waiting.push(Waiting { name, arity: 2, operator, start });
                    break;
                }
                self.push(Kind::Functor(name, 1), start);
                priority = operator.priority;
            }
        }
    }

    fn push(&mut self, kind: Kind, start: usize) {
        self.clauses.push(kind, Span::new(start, self.end));
    }

    fn push_named(&mut self, name: &str, arity: u32, start: usize) {
        let name = self.clauses.intern(name);
        self.push(Kind::Functor(name, arity), start);
    }

    /// The operators that wait within the innermost bracket.
    fn inner(&self) -> &[Waiting] {
        &self.waiting[self.open.last().map_or(0, |open| open.outside)..]
    }

    /// Applies the waiting operators whose right operand cannot have priority `next`.
    fn reduce(&mut self, next: u16, start: &mut usize, priority: &mut u16) {
        while self.inner().last().is_some_and(|last| last.operator.right < next) {
            let Some(last) = self.waiting.pop() else { return };
            (*start, *priority) = (last.start, last.operator.priority);
            self.push(Kind::Functor(last.name, last.arity), last.start);
        }
    }

    /// Whether an operand starts after the current token.
    fn operand_follows(&self) -> bool {
        let mut ahead = self.cursor;
        match lexer::skip(&mut ahead).and_then(|()| lexer::token(&mut ahead)) {
            Ok(Token::Name(name, false)) => {
                let [prefix, infix, _] = self.operators.get(&name);
                // In `- = x` the name is the operator, but in `dynamic div/3` it has no operand.
                infix.is_none() || prefix.is_some() || !self.starts_operand(ahead)
            }
            Ok(Token::Punct(bracket)) => b"([{".contains(&bracket),
            Ok(Token::Stop | Token::End) => false,
            _ => true,
        }
    }

    /// Whether what stands right after a name is a term of its own.
    fn starts_operand(&self, mut ahead: Cursor<'a>) -> bool {
        let called = ahead.byte() == Some(b'(');
        match lexer::skip(&mut ahead).and_then(|()| lexer::token(&mut ahead)) {
            Ok(Token::Name(name, false)) => {
                !matches!(self.operators.get(&name), [None, Some(_), _])
            }
            Ok(Token::Punct(bracket)) => !called && b"([{".contains(&bracket),
            Ok(Token::Stop | Token::End) => false,
            _ => true,
        }
    }

    /// Reads an operand and returns its start; or only a prefix operator or an opening bracket.
    fn operand(&mut self) -> Parsed<Option<usize>> {
        let (start, next) = (self.start, self.cursor.byte());
        let mut negative = false;
        match &self.token {
            Token::Punct(b'(') => return self.open(Bracket::Round, start),
            Token::Punct(bracket @ (b'[' | b'{')) => {
                let (bracket, close, name) = match bracket {
                    b'[' => (Bracket::List, "]", NIL),
                    _ => (Bracket::Curly, "}", "{}"),
                };
                lexer::skip(&mut self.cursor)?;
                if !self.cursor.eat(close) {
                    return self.open(bracket, start);
                }
                self.token = Token::Name(name.into(), true);
            }
            Token::Punct(_) | Token::Stop | Token::End => return Err(self.expected("a term")),
            Token::Name(name, false) if name == "-" && next.is_some_and(|c| c.is_ascii_digit()) => {
                negative = true;
                self.advance()?;
            }
            _ => {}
        }
        if let Token::Name(text, quoted) = &self.token {
            let name = self.clauses.intern(text);
            if self.cursor.byte() == Some(b'(') {
                self.advance()?;
                return self.open(Bracket::Arguments(name), start);
            }
            if let ([Some(mut operator), ..], false) = (self.operators.get(text), quoted)
                && self.operand_follows()
            {
                // As SWI-Prolog does, so that `X = \+ a` reads.
                let most = self.inner().last().map_or(u16::MAX, |last| last.operator.right);
                operator.priority = operator.priority.min(most);
                operator.right = operator.right.min(most);
                self.waiting.push(Waiting { name, arity: 1, operator, start });
                return self.advance().map(|_| None);
            }
        }
        let kind = match self.advance()? {
            Token::Name(name, _) => Kind::Functor(self.clauses.intern(&name), 0),
            Token::Variable("_") => Kind::Anonymous,
            Token::Variable(name) => Kind::Variable(self.clauses.intern(name)),
            Token::Str(text) => Kind::Str(self.clauses.intern(&text)),
            Token::Float(value) => Kind::Float(if negative { -value } else { value }),
            Token::Int(value) => {
                let value = if negative { Int(-value.0) } else { value };
                value.to_i64().map(Kind::Int).unwrap_or_else(|| {
                    self.clauses.bigs.push(value);
                    Kind::Big(self.clauses.bigs.len() as u32 - 1)
                })
            }
            Token::Codes(text) => {
                text.chars().for_each(|c| self.push(Kind::Int(i64::from(c as u32)), start));
                self.push_named(NIL, 0, start);
                text.chars().for_each(|_| self.push_named(CONS, 2, start));
                return Ok(Some(start));
            }
            _ => return Err(self.expected("a term")),
        };
        self.push(kind, start);
        Ok(Some(start))
    }

    fn open(&mut self, bracket: Bracket, start: usize) -> Parsed<Option<usize>> {
        let outside = self.waiting.len();
        self.open.push(Open { bracket, start, at: self.start, items: 0, outside });
        self.advance().map(|_| None)
    }

    /// Takes a separator, or a closing bracket; then it returns where the closed term starts.
    fn close(&mut self) -> Parsed<Option<usize>> {
        let Some(open) = self.open.last_mut() else {
            return Err(self.expected("an operator or `.`"));
        };
        let (bracket, start, items) = (open.bracket, open.start, open.items + 1);
        match (bracket, &self.token) {
            (Bracket::Arguments(_) | Bracket::List, Token::Punct(b',')) => open.items = items,
            (Bracket::List, Token::Punct(b'|')) => {
                (open.items, open.bracket) = (items, Bracket::Tail);
            }
            (Bracket::Round | Bracket::Arguments(_), Token::Punct(b')'))
            | (Bracket::List | Bracket::Tail, Token::Punct(b']'))
            | (Bracket::Curly, Token::Punct(b'}')) => {
                self.open.pop();
                self.advance()?;
                match bracket {
                    Bracket::Round => {}
                    Bracket::Curly => self.push_named("{}", 1, start),
                    Bracket::Arguments(name) => self.push(Kind::Functor(name, items), start),
                    Bracket::Tail => (1..items).for_each(|_| self.push_named(CONS, 2, start)),
                    Bracket::List => {
                        self.push_named(NIL, 0, start);
                        (0..items).for_each(|_| self.push_named(CONS, 2, start));
                    }
                }
                return Ok(Some(start));
            }
            (_, Token::Stop | Token::End) => return Err(self.cursor.unclosed(open.at)),
            (Bracket::Round, _) => return Err(self.expected("an operator or `)`")),
            (Bracket::Curly, _) => return Err(self.expected("an operator or `}`")),
            (Bracket::Arguments(_), _) => return Err(self.expected("`,` or `)`")),
            (Bracket::List, _) => return Err(self.expected("`,`, `|` or `]`")),
            (Bracket::Tail, _) => return Err(self.expected("`]`")),
        }
        self.advance().map(|_| None)
    }

    /// The conjuncts of all the remaining clauses.
    fn conjuncts(&mut self, diagnostics: &mut Diagnostics) -> Vec<Node> {
        let mut all = Vec::new();
        while let Some(clause) = self.clause(diagnostics) {
            let clause = self.clauses.single(clause, "?-").unwrap_or(clause);
            all.extend(self.clauses.conjuncts(clause));
        }
        all
    }

    /// The variables of `exists V, W:`, if the text starts so.
    fn quantifier(&mut self) -> Parsed<Vec<Name>> {
        let mut ahead = self.cursor;
        let mut names = Vec::new();
        lexer::skip(&mut ahead)?;
        if ahead.take_while(unicode_ident::is_xid_continue) != "exists" {
            return Ok(names);
        }
        loop {
            lexer::skip(&mut ahead)?;
            let before = ahead;
            match lexer::token(&mut ahead)? {
                Token::Variable(name) => names.push(self.clauses.intern(name)),
                _ if names.is_empty() => return Ok(names),
                _ => return Err(before.expected("a variable")),
            }
            lexer::skip(&mut ahead)?;
            if ahead.eat(":") {
                self.cursor = ahead;
                return Ok(names);
            } else if !ahead.eat(",") {
                return Err(ahead.expected("`,` or `:`"));
            }
        }
    }
}

/// Reads goals, which commas or full stops separate.
pub fn read_goals(
    source: Source<'_>,
    operators: &Operators,
    diagnostics: &mut Diagnostics,
) -> (Clauses, Vec<Node>) {
    let mut reader = Reader::new(source, operators.clone());
    let readable = source.is_readable(diagnostics);
    let goals = if readable { reader.conjuncts(diagnostics) } else { Vec::new() };
    (reader.clauses, goals)
}

/// `exists V, W: X = f(V), g(W) = Y`
#[derive(Debug, Default)]
pub struct Formula {
    /// Its terms.
    pub clauses: Clauses,
    /// The quantified variables.
    pub exists: Vec<Name>,
    /// The two sides of each equation.
    pub equations: Vec<(Node, Node)>,
    /// Whether `false` is among the conjuncts.
    pub absurd: bool,
}

/// Reads a conjunction of equations.
pub fn read_formula(source: Source<'_>, diagnostics: &mut Diagnostics) -> Formula {
    let (mut reader, mut formula) = (Reader::new(source, Operators::prolog()), Formula::default());
    if !source.is_readable(diagnostics) {
        return formula;
    }
    match reader.quantifier() {
        Ok(names) => formula.exists = names,
        Err(error) => {
            diagnostics.push(error);
            return formula;
        }
    }
    let conjuncts = reader.conjuncts(diagnostics);
    if conjuncts.is_empty() && !diagnostics.has_errors() {
        diagnostics.push(reader.expected("an equation"));
    }
    formula.clauses = reader.clauses;
    for node in conjuncts {
        match (formula.clauses.pair(node, "="), formula.clauses.functor(node)) {
            (Some(sides), _) => formula.equations.push(sides),
            (_, Some(("true", 0))) => {}
            (_, Some(("false", 0))) => formula.absurd = true,
            _ if diagnostics.is_full() => break,
            _ => diagnostics.push(
                source.error(formula.clauses.span(node), "expected an equation, `TERM = TERM`"),
            ),
        }
    }
    formula
}
