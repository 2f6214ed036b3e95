//! Reads clauses by operator precedence.
//!
//! Each operand goes to the store as it is read, and an operator waits until its right operand is
//! complete. In `a * b + c`, `*` waits while `b` is read. A sum cannot be its right operand, so `+`
//! applies it, and then waits in its turn. The store has `a b * c +`.
//!
//! Invariant: open brackets and waiting operators are on explicit stacks.

use super::clauses::{CONS, Clauses, Kind, NIL, Name, Node};
use super::lexer::{self, Token};
use super::operators::{Operator, Operators};
use crate::cursor::{Cursor, LONGEST_QUOTED, Parsed};
use crate::{Annotate, Diagnostic, Diagnostics, Int, Source, Span};

/// The name of a term in curly brackets, and of the atom that is only those.
const CURLY: &str = "{}";

/// The term that was completed last, which the next operator may take as its left operand.
#[derive(Clone, Copy)]
struct Operand {
    /// The offset where it starts.
    start: usize,
    /// The priority of its principal operator, or 0 if it has none or is in brackets.
    priority: u16,
}

impl Operand {
    fn primary(start: usize) -> Self {
        Operand { start, priority: 0 }
    }
}

/// An operator that has been met in the text.
#[derive(Clone, Copy)]
struct Occurrence {
    name: Name,
    /// This is 2 for an infix operator, and 1 for a prefix or postfix one.
    arity: u32,
    operator: Operator,
}

/// An operator that waits for its right operand.
#[derive(Clone, Copy)]
struct Waiting {
    occurrence: Occurrence,
    /// Where the term starts that it will make.
    start: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Bracket {
    Round,
    Curly,
    /// The arguments of the functor with this name.
    Arguments(Name),
    List,
    /// A list, after its bar.
    Tail,
}

struct OpenBracket {
    bracket: Bracket,
    /// Where its term starts, which for arguments is at the functor.
    start: usize,
    /// Where the bracket itself is.
    at: usize,
    /// How many items come before the current one.
    items: u32,
    /// How many waiting operators are outside it.
    outside: usize,
}

pub(crate) struct Reader<'a> {
    /// It is just after `token`.
    pub(super) cursor: Cursor<'a>,
    pub clauses: Clauses,
    pub operators: Operators,
    /// The current token: it has been read, and is not yet part of a term.
    token: Token<'a>,
    token_start: usize,
    /// Where the token before it ended.
    previous_end: usize,
    waiting: Vec<Waiting>,
    open: Vec<OpenBracket>,
}

impl<'a> Reader<'a> {
    pub fn new(source: Source<'a>, operators: Operators) -> Self {
        Reader {
            cursor: Cursor::new(source),
            clauses: Clauses::default(),
            operators,
            // The text starts as if a clause had just ended.
            token: Token::Stop,
            token_start: 0,
            previous_end: 0,
            waiting: Vec::new(),
            open: Vec::new(),
        }
    }

    /// Where the last clause ended, with its full stop.
    pub fn offset(&self) -> usize {
        self.cursor.at
    }

    /// Reads the next token, and returns the one that was current.
    fn advance(&mut self) -> Parsed<Token<'a>> {
        // If the lexer fails, this comma stays current, so that the clause does not seem to be over.
        let taken = std::mem::replace(&mut self.token, Token::Punct(b','));
        self.previous_end = self.cursor.at;
        lexer::skip(&mut self.cursor)?;
        self.token_start = self.cursor.at;
        self.token = lexer::token(&mut self.cursor)?;
        Ok(taken)
    }

    /// An error that says `what` should stand in place of the current token.
    pub(super) fn expected(&self, what: &str) -> Diagnostic {
        // A cursor would show only the first character of a name such as `=..`.
        if let Token::Name { text, quoted: false } = &self.token
            && text.is_ascii()
            && text.len() < LONGEST_QUOTED
        {
            let message = format!("expected {what}, found `{text}`");
            let error = self.cursor.error(self.token_start, message);
            return if text == "<=" { error.with_help("Prolog writes `=<`") } else { error };
        }
        Cursor { at: self.token_start, ..self.cursor }.expected(what)
    }

    /// The next clause. One with an error is reported and skipped. The last full stop is optional.
    pub fn clause(&mut self, diagnostics: &mut Diagnostics) -> Option<Node> {
        while self.token != Token::End && !diagnostics.is_full() {
            match self.try_clause() {
                Ok(clause) => return clause,
                Err(error) => diagnostics.push(error),
            }
            self.skip_clause();
        }
        None
    }

    fn is_at_clause_end(&self) -> bool {
        matches!(self.token, Token::Stop | Token::End)
    }

    /// Moves to the full stop of a clause that has an error.
    fn skip_clause(&mut self) {
        while !self.is_at_clause_end() {
            self.cursor.skip_blank(b"%");
            // The lexer is given only the rest of the text. Otherwise each further error, which is
            // dropped anyway, would count the lines from the top of the file.
            let mut rest = Cursor::new(Source::new("", self.cursor.rest()));
            let token = lexer::next_token(&mut rest);
            self.cursor.at += rest.at;
            match token {
                Ok(token) => self.token = token,
                Err(_) => self.cursor.skip_line(),
            }
        }
    }

    /// Reads from one full stop to the next, which stays the current token. At the end of the text
    /// it returns `None`.
    fn try_clause(&mut self) -> Parsed<Option<Node>> {
        self.advance()?;
        if self.token == Token::End {
            return Ok(None);
        }
        self.waiting.clear();
        self.open.clear();
        // This is `None` while an operand must come next.
        let mut last = None;
        loop {
            let Some(operand) = last else {
                last = self.operand()?;
                continue;
            };
            if let Some(occurrence) = self.infix_or_postfix() {
                last = self.take_operator(occurrence, operand)?;
                continue;
            }
            // No operator follows, so this item is complete, and every operator in it is applied.
            self.reduce(u16::MAX, operand);
            if self.open.is_empty() && self.is_at_clause_end() {
                return Ok(Some(self.clauses.last_root()));
            }
            last = self.separator_or_close()?;
        }
    }

    /// Adds a node whose text runs from `start` to the last token that was taken.
    fn push(&mut self, kind: Kind, start: usize) {
        self.clauses.push(kind, Span::new(start, self.previous_end));
    }

    fn push_named(&mut self, name: &str, arity: u32, start: usize) {
        let name = self.clauses.intern(name);
        self.push(Kind::Functor(name, arity), start);
    }

    /// Makes a list of the last terms, which are so many `items` and then its tail.
    fn push_cells(&mut self, items: u32, start: usize) {
        for _ in 0..items {
            self.push_named(CONS, 2, start);
        }
    }

    /// The operator that the current token is, given that an operand has just ended.
    fn infix_or_postfix(&mut self) -> Option<Occurrence> {
        let within = self.open.last().map(|open| open.bracket);
        // Where a comma or a bar separates items, it is no operator.
        let has_items =
            matches!(within, Some(Bracket::Arguments(_) | Bracket::List | Bracket::Tail));
        let text = match &self.token {
            Token::Name { text, .. } if text != "," => text,
            Token::Punct(b',') if !has_items => ",",
            Token::Punct(b'|') if within != Some(Bracket::List) => "|",
            _ => return None,
        };
        let uses = self.operators.uses(text);
        // A name that is both infix and postfix is infix if it has a right operand.
        if let Some(operator) = uses.infix
            && (uses.postfix.is_none() || self.operand_follows())
        {
            return Some(Occurrence { name: self.clauses.intern(text), arity: 2, operator });
        }
        let operator = uses.postfix?;
        Some(Occurrence { name: self.clauses.intern(text), arity: 1, operator })
    }

    /// Takes the current token, which is this operator after `operand`. A postfix operator completes
    /// a term, which is returned; an infix one waits.
    fn take_operator(
        &mut self,
        occurrence: Occurrence,
        operand: Operand,
    ) -> Parsed<Option<Operand>> {
        let Occurrence { name, arity, operator } = occurrence;
        let left = self.reduce(operator.priority, operand);
        // This refuses `a = b = c`, where neither operator may take the other as an operand.
        if left.priority > operator.left {
            let error = self.cursor.error(self.token_start, "the priorities of operators clash");
            return Err(error.with_help("add brackets, or a comma if one is missing"));
        }
        self.advance()?;
        if arity == 2 {
            self.waiting.push(Waiting { occurrence, start: left.start });
            return Ok(None);
        }
        self.push(Kind::Functor(name, arity), left.start);
        Ok(Some(Operand { start: left.start, priority: operator.priority }))
    }

    /// The last operator that waits within the innermost bracket.
    fn last_waiting(&self) -> Option<Waiting> {
        let outside = self.open.last().map_or(0, |open| open.outside);
        self.waiting[outside..].last().copied()
    }

    /// Applies to `operand` the waiting operators whose right operand cannot have the priority
    /// `next`, and returns the term that they make.
    fn reduce(&mut self, next: u16, mut operand: Operand) -> Operand {
        while let Some(Waiting { occurrence, start }) = self.last_waiting()
            && occurrence.operator.right < next
        {
            self.waiting.pop();
            self.push(Kind::Functor(occurrence.name, occurrence.arity), start);
            operand = Operand { start, priority: occurrence.operator.priority };
        }
        operand
    }

    /// Whether an operand starts after the current token.
    fn operand_follows(&self) -> bool {
        let mut ahead = self.cursor;
        match lexer::next_token(&mut ahead) {
            // In `- = x` the name is the operator, but in `dynamic div/3` it has no operand.
            Ok(Token::Name { text, quoted: false }) => {
                !self.is_only_infix(&text) || !self.is_operand_after_name(ahead)
            }
            other => may_start_term(&other),
        }
    }

    /// Whether a term of its own follows the name that ends at `ahead`.
    fn is_operand_after_name(&self, mut ahead: Cursor<'a>) -> bool {
        // A bracket that touches the name opens its arguments.
        if ahead.byte() == Some(b'(') {
            return false;
        }
        match lexer::next_token(&mut ahead) {
            Ok(Token::Name { text, quoted: false }) => !self.is_only_infix(&text),
            other => may_start_term(&other),
        }
    }

    /// Whether `name` is an infix operator, and not also a prefix one.
    fn is_only_infix(&self, name: &str) -> bool {
        let uses = self.operators.uses(name);
        uses.infix.is_some() && uses.prefix.is_none()
    }

    /// Reads where an operand must stand. It returns the operand if one token completes it, and
    /// `None` if it took only an opening bracket or a prefix operator.
    fn operand(&mut self) -> Parsed<Option<Operand>> {
        let start = self.token_start;
        let mut negative = false;
        match &self.token {
            Token::Punct(b'(') => return self.open_bracket(Bracket::Round, start),
            Token::Punct(b'[') => {
                if self.eat_closer("]")? {
                    self.token = Token::Name { text: NIL.into(), quoted: true };
                } else {
                    return self.open_bracket(Bracket::List, start);
                }
            }
            Token::Punct(b'{') => {
                if self.eat_closer("}")? {
                    self.token = Token::Name { text: CURLY.into(), quoted: true };
                } else {
                    return self.open_bracket(Bracket::Curly, start);
                }
            }
            Token::Punct(_) | Token::Stop | Token::End => return Err(self.expected("a term")),
            // A minus that touches a number is its sign.
            Token::Name { text, quoted: false }
                if text == "-" && self.cursor.byte().is_some_and(|next| next.is_ascii_digit()) =>
            {
                negative = true;
                self.advance()?;
            }
            _ => {}
        }
        // A name is a functor if a bracket touches it, else perhaps a prefix operator, else an
        // atom.
        if let Token::Name { text, quoted } = &self.token {
            let name = self.clauses.intern(text);
            if self.cursor.byte() == Some(b'(') {
                self.advance()?;
                return self.open_bracket(Bracket::Arguments(name), start);
            }
            if !quoted
                && let Some(operator) = self.operators.uses(text).prefix
                && self.operand_follows()
            {
                self.take_prefix(name, operator, start)?;
                return Ok(None);
            }
        }
        self.constant_or_variable(start, negative)?;
        Ok(Some(Operand::primary(start)))
    }

    /// Takes `closer` if it follows the current token. Such empty brackets are an atom.
    fn eat_closer(&mut self, closer: &str) -> Parsed<bool> {
        lexer::skip(&mut self.cursor)?;
        Ok(self.cursor.eat(closer))
    }

    /// Takes the current token as a prefix operator, which waits for its operand.
    fn take_prefix(&mut self, name: Name, mut operator: Operator, start: usize) -> Parsed<()> {
        // Its priority is lowered to fit the place, as SWI-Prolog does, so that `X = \+ a` reads.
        if let Some(outer) = self.last_waiting() {
            let most = outer.occurrence.operator.right;
            operator.priority = operator.priority.min(most);
            operator.right = operator.right.min(most);
        }
        self.waiting.push(Waiting { occurrence: Occurrence { name, arity: 1, operator }, start });
        self.advance()?;
        Ok(())
    }

    /// Takes the current token as a whole term. If it is `negative`, its sign is at `start`.
    fn constant_or_variable(&mut self, start: usize, negative: bool) -> Parsed<()> {
        let kind = match self.advance()? {
            Token::Name { text, .. } => Kind::Functor(self.clauses.intern(&text), 0),
            Token::Variable("_") => Kind::Anonymous,
            Token::Variable(name) => Kind::Variable(self.clauses.intern(name)),
            Token::Str(text) => Kind::Str(self.clauses.intern(&text)),
            Token::Float(value) => Kind::Float(if negative { -value } else { value }),
            Token::Int(Int(value)) => {
                self.clauses.integer(Int(if negative { -value } else { value }))
            }
            Token::Codes(text) => {
                for c in text.chars() {
                    self.push(Kind::Int(i64::from(c as u32)), start);
                }
                self.push_named(NIL, 0, start);
                self.push_cells(text.chars().count() as u32, start);
                return Ok(());
            }
            Token::Punct(_) | Token::Stop | Token::End => return Err(self.expected("a term")),
        };
        self.push(kind, start);
        Ok(())
    }

    /// Takes the current token as an opening bracket. That completes no operand.
    fn open_bracket(&mut self, bracket: Bracket, start: usize) -> Parsed<Option<Operand>> {
        let outside = self.waiting.len();
        self.open.push(OpenBracket { bracket, start, at: self.token_start, items: 0, outside });
        self.advance()?;
        Ok(None)
    }

    /// Ends an item of the innermost bracket. After a separator it returns `None`, and after the
    /// closing bracket the term that this completes.
    fn separator_or_close(&mut self) -> Parsed<Option<Operand>> {
        let Some(open) = self.open.last_mut() else {
            return Err(self.expected("an operator or `.`"));
        };
        open.items += 1;
        match (open.bracket, &self.token) {
            (Bracket::Arguments(_) | Bracket::List, Token::Punct(b',')) => {}
            (Bracket::List, Token::Punct(b'|')) => open.bracket = Bracket::Tail,
            (Bracket::Round | Bracket::Arguments(_), Token::Punct(b')'))
            | (Bracket::List | Bracket::Tail, Token::Punct(b']'))
            | (Bracket::Curly, Token::Punct(b'}')) => {
                let OpenBracket { bracket, start, items, .. } = *open;
                self.open.pop();
                self.advance()?;
                self.push_bracketed(bracket, items, start);
                return Ok(Some(Operand::primary(start)));
            }
            (_, Token::Stop | Token::End) => return Err(self.cursor.unclosed(open.at)),
            (Bracket::Round, _) => return Err(self.expected("an operator or `)`")),
            (Bracket::Curly, _) => return Err(self.expected("an operator or `}`")),
            (Bracket::Arguments(_), _) => return Err(self.expected("`,` or `)`")),
            (Bracket::List, _) => return Err(self.expected("`,`, `|` or `]`")),
            (Bracket::Tail, _) => return Err(self.expected("`]`")),
        }
        self.advance()?;
        Ok(None)
    }

    /// Adds the nodes that a closed bracket makes of its items.
    fn push_bracketed(&mut self, bracket: Bracket, items: u32, start: usize) {
        match bracket {
            Bracket::Round => {}
            Bracket::Curly => self.push_named(CURLY, 1, start),
            Bracket::Arguments(name) => self.push(Kind::Functor(name, items), start),
            // The last item is the tail.
            Bracket::Tail => self.push_cells(items - 1, start),
            Bracket::List => {
                self.push_named(NIL, 0, start);
                self.push_cells(items, start);
            }
        }
    }
}

/// Whether a term can start with this token. A bad token counts, so that its own error is reported.
fn may_start_term(token: &Parsed<Token<'_>>) -> bool {
    match token {
        Ok(Token::Punct(punct)) => b"([{".contains(punct),
        Ok(Token::Stop | Token::End) => false,
        _ => true,
    }
}
