//! Terms with variables, bindings, alternatives and braces.
//!
//! Invariant: `done` holds finished terms, and each frame knows where its own begin there.

use super::{Parser, variable};
use crate::ast::{Kind, Term, Type};
use crate::cursor::Parsed;
use crate::terms::{keep, pop_args};
use crate::{Annotate, Span, literal};

/// A term that waits for subterms. A bracket that only groups has no kind.
struct Frame<'a> {
    kind: Option<Kind<'a>>,
    span: Span,
    from: usize,
}

impl<'a> Parser<'a> {
    pub(super) fn term(&mut self) -> Parsed<Term<'a>> {
        let (mut frames, mut done) = (Vec::<Frame<'a>>::new(), Vec::<Term<'a>>::new());
        loop {
            let (kind, span, waits) = self.primary()?;
            match kind {
                Some(Kind::Bind(_))
                    if matches!(
                        frames.last(),
                        Some(Frame { kind: Some(Kind::Alternatives), .. })
                    ) =>
                {
                    let error = self.cursor.source.error(span, "`@` binds looser than `|`");
                    return Err(error.with_help("put this alternative in brackets"));
                }
                Some(kind) if !waits => done.push(Term { kind, args: &[], span }),
                _ => {
                    frames.push(Frame { kind, span, from: done.len() });
                    continue;
                }
            }
            loop {
                let top = frames.last().map(|frame| frame.kind);
                if self.eat("|") {
                    if !matches!(top, Some(Some(Kind::Alternatives))) {
                        let span = self.cursor.span_from(self.cursor.at - 1);
                        frames.push(Frame {
                            kind: Some(Kind::Alternatives),
                            span,
                            from: done.len() - 1,
                        });
                    }
                    break;
                }
                match top {
                    None => return Ok(done[0]),
                    Some(Some(Kind::Symbol(_))) if self.eat(",") => break,
                    Some(None | Some(Kind::Symbol(_))) if self.eat(")") => {
                        self.brackets.pop();
                    }
                    Some(Some(Kind::Symbol(_))) => return Err(self.expected("`,` or `)`")),
                    Some(None) => return Err(self.expected("`)`")),
                    Some(Some(_)) => {}
                }
                if let Some(Frame { kind: Some(kind), span, from }) = frames.pop() {
                    let args = pop_args(self.bump, &mut done, from);
                    done.push(Term { kind, args, span });
                }
            }
        }
    }

    /// The start of a term, and whether subterms follow.
    fn primary(&mut self) -> Parsed<(Option<Kind<'a>>, Span, bool)> {
        if let Some((name, span)) = self.name()? {
            return Ok((Some(Kind::Symbol(name)), span, self.open("(")));
        }
        let next = self.skip().then(|| self.cursor.byte()).flatten();
        let start = self.cursor.at;
        let kind = match next {
            Some(b'(') => return Ok((None, Span::new(start, start + 1), self.open("("))),
            Some(b'{') => self.brace()?,
            Some(b'"') => Kind::Str(keep(self.bump, literal::string(&mut self.cursor)?)),
            Some(b'-' | b'0'..=b'9') if !self.cursor.rest().starts_with("->") => {
                Kind::Int(self.integer()?)
            }
            Some(b'_') => {
                self.cursor.bump();
                Kind::Variable(None, self.annotation()?)
            }
            Some(b'?') => {
                let name = variable(&mut self.cursor)?;
                let span = self.cursor.span_from(start);
                if self.eat("@") {
                    return Ok((Some(Kind::Bind(name)), span, true));
                }
                Kind::Variable(Some(name), self.annotation()?)
            }
            _ => return Err(self.expected("a term")),
        };
        Ok((Some(kind), self.cursor.span_from(start), false))
    }

    pub(super) fn integer(&mut self) -> Parsed<&'a str> {
        let start = self.cursor.at;
        literal::integer(&mut self.cursor)?;
        Ok(&self.cursor.source.text[start..self.cursor.at])
    }

    pub(super) fn open(&mut self, bracket: &str) -> bool {
        let found = self.eat(bracket);
        self.brackets.extend(found.then(|| self.cursor.at - 1));
        found
    }

    fn annotation(&mut self) -> Parsed<Option<Type>> {
        if !self.eat(":") {
            return Ok(None);
        }
        let types = [("int", Type::Int), ("str", Type::Str)];
        match types.into_iter().find(|(word, _)| self.keyword(word)) {
            Some((_, ty)) => Ok(Some(ty)),
            None => Err(self.expected("the type `int` or `str`")),
        }
    }
}
