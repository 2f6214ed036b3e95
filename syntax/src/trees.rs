//! Builds syntax trees in the arena, for the terms of rules.
//!
//! Invariant: a tree borrows only from the source text and from the arena.

use std::borrow::Cow;

use bumpalo::Bump;

use crate::ast::{Kind, Term};
use crate::cursor::{Cursor, Parsed};
use crate::terms::TermReader;
use crate::{Atom, Declarations, Span, TermSink};

/// What a name stands for, in a format whose variables look like constants.
pub(crate) enum Role {
    Symbol,
    Variable,
}

impl Role {
    /// The role of the variable `name`, or an error message if it is used with arguments.
    pub fn variable(name: &str, arity: u32) -> Result<Role, String> {
        if arity > 0 {
            return Err(format!("`{name}` is a variable, and takes no arguments"));
        }
        Ok(Role::Variable)
    }
}

/// Reads the terms of rules, in formats whose variables look like constants.
pub(crate) struct TreeReader<'a> {
    terms: TermReader<'a>,
    bump: &'a Bump,
    /// The subterms whose parents are still open.
    finished: Vec<Term<'a>>,
}

impl<'a> TreeReader<'a> {
    pub fn new(bump: &'a Bump) -> Self {
        TreeReader { terms: TermReader::new(false), bump, finished: Vec::new() }
    }

    /// Reads a term. `classify` is given each name with its arity, and returns its role or an error
    /// message.
    pub fn read(
        &mut self,
        cursor: &mut Cursor<'a>,
        declarations: &Declarations,
        classify: impl FnMut(&'a str, u32) -> Result<Role, String>,
    ) -> Parsed<Term<'a>> {
        self.finished.clear();
        cursor.skip_blank(declarations.format().comments());
        let mut sink =
            TreeSink { bump: self.bump, finished: &mut self.finished, classify, error: None };
        self.terms.read(cursor, declarations, &mut sink)?;
        match sink.error {
            Some((span, message)) => Err(cursor.error_at(span, message)),
            None => Ok(self.finished[0]),
        }
    }
}

/// Makes the tree of one term from its nodes.
struct TreeSink<'t, 'a, F> {
    bump: &'a Bump,
    finished: &'t mut Vec<Term<'a>>,
    classify: F,
    /// The first error from `classify`. A sink cannot stop the reader, so it waits here.
    error: Option<(Span, String)>,
}

impl<'a, F: FnMut(&'a str, u32) -> Result<Role, String>> TermSink<'a> for TreeSink<'_, 'a, F> {
    fn open(&mut self, _: u32) {}

    fn close(&mut self, atom: Atom<'a>, arity: u32, span: Span) {
        let kind = match atom {
            Atom::Int(value) => Kind::Int(self.bump.alloc_str(&value.to_string())),
            Atom::Float(value) => Kind::Float(value),
            Atom::Str(text) => Kind::Str(keep_text(self.bump, text)),
            Atom::Name(name) => {
                let name = keep_text(self.bump, name);
                match (self.classify)(name, arity) {
                    Ok(Role::Variable) => Kind::Variable(Some(name), None),
                    Ok(Role::Symbol) => Kind::Symbol(name),
                    Err(message) => {
                        // The node is still made, so that its parent finds all its arguments.
                        self.error.get_or_insert((span, message));
                        Kind::Symbol(name)
                    }
                }
            }
        };
        // Children close before their parent, so its arguments are the last finished terms.
        let first_arg = self.finished.len() - arity as usize;
        let args = pop_args(self.bump, self.finished, first_arg);
        self.finished.push(Term { kind, args, span });
    }

    fn abandon(&mut self) {}
}

/// Makes `text` last as long as the trees: unless it is part of the source, it goes to the arena.
pub(crate) fn keep_text<'a>(bump: &'a Bump, text: Cow<'a, str>) -> &'a str {
    match text {
        Cow::Borrowed(text) => text,
        Cow::Owned(text) => bump.alloc_str(&text),
    }
}

/// Moves `stack[from..]` to the arena.
pub(crate) fn pop_args<'a>(
    bump: &'a Bump,
    stack: &mut Vec<Term<'a>>,
    from: usize,
) -> &'a [Term<'a>] {
    let args = bump.alloc_slice_copy(&stack[from..]);
    stack.truncate(from);
    args
}
