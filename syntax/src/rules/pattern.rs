//! Terms with lists, variables, sequences, bindings, alternatives and expressions in braces.
//!
//! Two stacks stand in for recursion. Just after `b` in `f(a, ?x @ b | c)`, the frames are `f(` and
//! `?x @`, and the finished terms are `a` and `b`. The `|` then adds a frame whose first argument
//! is `b`.
//!
//! Invariant: each frame knows where its own arguments begin among the finished terms.

use super::brace;
use super::tokens::Tokens;
use crate::ast::{Kind, Term, Type};
use crate::cursor::Parsed;
use crate::trees::pop_args;
use crate::{Annotate, LIST, Span, literal, names};

/// A form of term that has subterms.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Construct<'a> {
    /// `name(...)`
    Application(&'a str),
    /// `[...]`
    List,
    /// `name=...`
    Field(&'a str),
    /// `?name=...`
    Default,
    /// `(...)`, which only groups.
    Group,
    /// `?name @ ...`
    Bind(&'a str),
    /// `... | ...`
    Alternatives,
}

/// A term that waits for subterms.
#[derive(Clone, Copy)]
struct Frame<'a> {
    construct: Construct<'a>,
    span: Span,
    /// The index of its first argument among the finished terms.
    first_arg: usize,
}

/// What the first tokens of a term turn out to be.
enum Start<'a> {
    Leaf(Kind<'a>, Span),
    Opening(Construct<'a>, Span),
}

#[derive(Default)]
struct Stacks<'a> {
    frames: Vec<Frame<'a>>,
    finished: Vec<Term<'a>>,
}

/// Reads a pattern, a right side, or one side of a condition.
pub(super) fn read<'a>(tokens: &mut Tokens<'a>) -> Parsed<Term<'a>> {
    let mut stacks = Stacks::default();
    loop {
        match start(tokens, stacks.innermost())? {
            Start::Opening(Construct::Bind(_), span) if stacks.is_in_alternatives() => {
                let error = tokens.cursor.error_at(span, "`@` binds looser than `|`");
                return Err(error.with_help("put this alternative in brackets"));
            }
            Start::Opening(construct, span) => {
                stacks.frames.push(Frame { construct, span, first_arg: stacks.finished.len() });
            }
            Start::Leaf(kind, span) => {
                stacks.finished.push(Term { kind, args: &[], span });
                if matches!(kind, Kind::Variable(..))
                    && !stacks.frames.is_empty()
                    && tokens.eat_equals()
                {
                    let first_arg = stacks.finished.len() - 1;
                    stacks.frames.push(Frame { construct: Construct::Default, span, first_arg });
                } else if let Some(whole) = stacks.close_frames(tokens)? {
                    return Ok(whole);
                }
            }
        }
    }
}

impl<'a> Stacks<'a> {
    fn is_in_alternatives(&self) -> bool {
        self.innermost() == Some(Construct::Alternatives)
    }

    fn innermost(&self) -> Option<Construct<'a>> {
        self.frames.last().map(|frame| frame.construct)
    }

    /// Closes the frames that end after the last finished term. It returns the whole term if that is
    /// complete, and `None` after a `,` or a `|`, which another subterm must follow.
    fn close_frames(&mut self, tokens: &mut Tokens<'a>) -> Parsed<Option<Term<'a>>> {
        loop {
            if tokens.eat("|") {
                // The first bar opens a frame around the term before it, and later bars add to that
                // frame.
                if !self.is_in_alternatives() {
                    self.frames.push(Frame {
                        construct: Construct::Alternatives,
                        span: tokens.cursor.span_from(tokens.cursor.at - 1),
                        first_arg: self.finished.len() - 1,
                    });
                }
                return Ok(None);
            }
            let Some(&frame) = self.frames.last() else { return Ok(Some(self.finished[0])) };
            let kind = match frame.construct {
                Construct::Application(name) => {
                    if tokens.eat(",") {
                        return Ok(None);
                    }
                    if !tokens.close(")") {
                        return Err(tokens.expected("`,` or `)`"));
                    }
                    Kind::Symbol(name)
                }
                Construct::List => {
                    if tokens.eat(",") {
                        return Ok(None);
                    }
                    if !tokens.close("]") {
                        return Err(tokens.expected("`,` or `]`"));
                    }
                    Kind::Symbol(LIST)
                }
                Construct::Group => {
                    if !tokens.close(")") {
                        return Err(tokens.expected("`)`"));
                    }
                    // A group makes no node: the term in it takes its place.
                    self.frames.pop();
                    continue;
                }
                // These have no closing token: they end wherever no `|` follows.
                Construct::Field(name) => Kind::Field(name),
                Construct::Default => Kind::Default,
                Construct::Bind(name) => Kind::Bind(name),
                Construct::Alternatives => Kind::Alternatives,
            };
            self.frames.pop();
            let args = pop_args(tokens.bump, &mut self.finished, frame.first_arg);
            self.finished.push(Term { kind, args, span: frame.span });
        }
    }
}

/// Reads a leaf, or what stands before a term's first subterm. The term is directly `within` another.
fn start<'a>(tokens: &mut Tokens<'a>, within: Option<Construct<'a>>) -> Parsed<Start<'a>> {
    if let Some(name) = tokens.name()? {
        if tokens.open("(") {
            return Ok(Start::Opening(Construct::Application(name.text), name.span));
        }
        if matches!(within, Some(Construct::Application(_))) && tokens.eat_equals() {
            tokens.has_fields = true;
            return Ok(Start::Opening(Construct::Field(name.text), name.span));
        }
        return Ok(Start::Leaf(Kind::Symbol(name.text), name.span));
    }
    if !tokens.skip_to_token() {
        return Err(tokens.expected("a term"));
    }
    let start = tokens.cursor.at;
    let kind = match tokens.cursor.byte() {
        Some(b'(') => {
            tokens.open("(");
            return Ok(Start::Opening(Construct::Group, tokens.cursor.span_from(start)));
        }
        Some(b'[') => {
            tokens.open("[");
            let span = tokens.cursor.span_from(start);
            if !tokens.close("]") {
                return Ok(Start::Opening(Construct::List, span));
            }
            Kind::Symbol(LIST)
        }
        Some(b'.') if tokens.cursor.eat("...") => Kind::Sequence(None),
        Some(b'_') if tokens.cursor.eat("_...") => Kind::Sequence(None),
        Some(b'{') => brace::read(tokens)?,
        Some(b'"') => Kind::Str(tokens.string()?),
        // An arrow here means that a term is missing, and is not a bad integer.
        Some(b'-' | b'0'..=b'9') if !tokens.cursor.rest().starts_with("->") => {
            match literal::float(&mut tokens.cursor)? {
                Some(value) => Kind::Float(value),
                None => Kind::Int(tokens.integer()?),
            }
        }
        Some(b'_') => {
            tokens.cursor.bump();
            Kind::Variable(None, type_annotation(tokens)?)
        }
        Some(b'?') => {
            let name = names::variable(&mut tokens.cursor)?;
            let span = tokens.cursor.span_from(start);
            if tokens.eat("@") {
                return Ok(Start::Opening(Construct::Bind(name), span));
            }
            if tokens.cursor.eat("...") {
                Kind::Sequence(Some(name))
            } else {
                Kind::Variable(Some(name), type_annotation(tokens)?)
            }
        }
        _ => return Err(tokens.expected("a term")),
    };
    Ok(Start::Leaf(kind, tokens.cursor.span_from(start)))
}

/// Reads `:int`, `:float` or `:str` after a variable, if it has one.
fn type_annotation(tokens: &mut Tokens<'_>) -> Parsed<Option<Type>> {
    if !tokens.eat(":") {
        return Ok(None);
    }
    match Type::ALL.into_iter().find(|ty| tokens.eat_keyword(ty.name())) {
        Some(ty) => Ok(Some(ty)),
        None => Err(tokens.expected("the type `int`, `float` or `str`")),
    }
}
