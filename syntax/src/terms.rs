//! Reads terms in the notation of any format, straight into a sink, with no tree in between.
//!
//! Invariant: a sink sees `open` and `close` properly nested, except before `abandon`.

use std::borrow::Cow;

use bumpalo::Bump;

use crate::ast::{Kind, Term};
use crate::cursor::{Cursor, Parsed, is_blank};
use crate::{
    Annotate, Declarations, Diagnostic, Diagnostics, Format, Int, Source, Span, ari, literal, rec,
    rules, trs,
};

/// What stands at a node of a term.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Atom<'a> {
    /// A symbol. A free variable is a constant whose name is as written.
    Name(Cow<'a, str>),
    /// An integer.
    Int(Int),
    /// A string.
    Str(Cow<'a, str>),
}

/// Takes the nodes of terms as they are read.
pub trait TermSink<'a> {
    /// A node starts at this byte. Its children follow.
    fn open(&mut self, offset: u32);
    /// The innermost open node is complete; `span` is that of its atom.
    fn close(&mut self, atom: Atom<'a>, arity: u32, span: Span);
    /// The term being read has an error, and is to be forgotten.
    fn abandon(&mut self);
}

/// Reads every term of `source`. With `variables`, Sapwood's own syntax may have free variables.
pub fn read_terms<'a>(
    source: Source<'a>,
    declarations: &Declarations,
    variables: bool,
    sink: &mut impl TermSink<'a>,
    diagnostics: &mut Diagnostics,
) {
    if !source.is_readable(diagnostics) {
        return;
    }
    let mut reader = TermReader::new(variables);
    let mut cursor = Cursor::new(source);
    let comments = declarations.format().comments();
    cursor.skip_blank(comments);
    while cursor.byte().is_some() && !diagnostics.is_full() {
        let start = cursor;
        if let Err(error) = reader.read(&mut cursor, declarations, sink) {
            sink.abandon();
            let indent = start.indentation().unwrap_or(0);
            diagnostics.push(reader.diagnose(error, &mut cursor, indent, comments));
        }
        cursor.skip_blank(comments);
    }
}

/// An application whose arguments are being read.
struct Open<'a> {
    name: Cow<'a, str>,
    span: Span,
    bracket: u32,
    arity: u32,
}

pub(crate) struct TermReader<'a> {
    stack: Vec<Open<'a>>,
    variables: bool,
}

impl<'a> TermReader<'a> {
    pub fn new(variables: bool) -> Self {
        TermReader { stack: Vec::new(), variables }
    }

    /// Reads one term, which starts at the cursor, and stops right after it.
    pub fn read(
        &mut self,
        cursor: &mut Cursor<'a>,
        declarations: &Declarations,
        sink: &mut impl TermSink<'a>,
    ) -> Parsed<()> {
        self.stack.clear();
        let format = declarations.format();
        let (comments, lisp) = (format.comments(), format == Format::Ari);
        loop {
            let start = cursor.at;
            let mut bracket = (lisp && cursor.eat("(")).then_some(start);
            if lisp {
                cursor.skip_blank(comments);
            }
            let from = cursor.at;
            let atom = self.atom(cursor, format)?;
            let span = cursor.span_from(from);
            if !lisp && matches!(atom, Atom::Name(_)) {
                let mut ahead = *cursor;
                ahead.skip_blank(comments);
                if ahead.eat("(") {
                    (bracket, *cursor) = (Some(ahead.at - 1), ahead);
                    if format == Format::Trs && ahead.rest().trim_start().starts_with(')') {
                        cursor.skip_blank(comments);
                        bracket.take_if(|_| cursor.eat(")"));
                    }
                }
            }
            sink.open(start as u32);
            match (atom, bracket) {
                (Atom::Name(name), Some(bracket)) => {
                    self.stack.push(Open { name, span, bracket: bracket as u32, arity: 0 });
                    cursor.skip_blank(comments);
                    continue;
                }
                (atom, _) => self.close(cursor, declarations, sink, atom, 0, span)?,
            }
            loop {
                let Some(open) = self.stack.last_mut() else { return Ok(()) };
                open.arity += 1;
                cursor.skip_blank(comments);
                if !cursor.eat(")") {
                    if !(lisp || cursor.eat(",") || format == Format::Rec && cursor.eat(";")) {
                        return Err(cursor.expected("`,` or `)`"));
                    }
                    cursor.skip_blank(comments);
                    break;
                }
                let Some(Open { name, span, arity, .. }) = self.stack.pop() else { return Ok(()) };
                self.close(cursor, declarations, sink, Atom::Name(name), arity, span)?;
            }
        }
    }

    /// Checks a finished node against the declarations, and hands it to the sink.
    #[inline]
    fn close(
        &self,
        cursor: &Cursor<'a>,
        declarations: &Declarations,
        sink: &mut impl TermSink<'a>,
        atom: Atom<'a>,
        arity: u32,
        span: Span,
    ) -> Parsed<()> {
        // In our own language a symbol is a name and an arity, so no arity is wrong.
        if let (Atom::Name(name), [_, ..]) = (&atom, declarations.symbols())
            && declarations.format() != Format::Rules
        {
            let admitted = declarations.symbol(name).map_or(Ok(()), |symbol| symbol.admits(arity));
            admitted
                .and_then(|()| self.check_sort(declarations, name))
                .map_err(|message| cursor.source.error(span, message))?;
        }
        sink.close(atom, arity, span);
        Ok(())
    }

    fn check_sort(&self, declarations: &Declarations, name: &str) -> Result<(), String> {
        let Some(Open { name: parent, arity: before, .. }) =
            self.stack.last().filter(|_| !declarations.sorts.is_empty())
        else {
            return Ok(());
        };
        let wanted = declarations
            .symbol(parent)
            .filter(|symbol| *before < symbol.arity)
            .and_then(|symbol| symbol.sorts.get(*before as usize));
        match (wanted, declarations.sorts_of(name)) {
            (Some(wanted), found @ [_, ..]) if !found.contains(wanted) => Err(format!(
                "`{name}` has the sort {}, but argument {} of `{parent}` must be {wanted}",
                found.join(" or "),
                before + 1
            )),
            _ => Ok(()),
        }
    }

    #[inline]
    fn atom(&self, cursor: &mut Cursor<'a>, format: Format) -> Parsed<Atom<'a>> {
        let start = cursor.at;
        let name = match (format, cursor.byte()) {
            (Format::Rec, _) => rec::name(cursor, "a term")?.into(),
            (Format::Trs, _) => trs::name(cursor, "a term")?.into(),
            (Format::Ari, _) => ari::name(cursor, "a term")?.into(),
            (Format::Rules, Some(b'"')) => return literal::string(cursor).map(Atom::Str),
            (Format::Rules, Some(b'-' | b'0'..=b'9')) => {
                return literal::integer(cursor).map(Atom::Int);
            }
            (Format::Rules, Some(b'?')) if self.variables => {
                rules::variable(cursor)?;
                cursor.source.text[start..cursor.at].into()
            }
            (Format::Rules, _) => rules::name(cursor)?.ok_or_else(|| match cursor.byte() {
                Some(b'?' | b'_') => (cursor.expected("a term"))
                    .with_help("variables belong in rules; are the rules and the terms swapped?"),
                _ => cursor.expected("a term"),
            })?,
        };
        Ok(Atom::Name(name))
    }

    /// Moves past a bad term, and blames an open bracket if the error only shows where the next begins.
    pub fn diagnose(
        &self,
        error: Diagnostic,
        cursor: &mut Cursor<'a>,
        indent: usize,
        comments: &[u8],
    ) -> Diagnostic {
        resume(error, self.stack.last().map(|open| open.bracket as usize), cursor, indent, comments)
    }
}

/// Moves the cursor from an error to where reading can go on, and returns the error to report.
pub(crate) fn resume(
    error: Diagnostic,
    bracket: Option<usize>,
    cursor: &mut Cursor<'_>,
    indent: usize,
    comments: &[u8],
) -> Diagnostic {
    let fresh = |c: char| {
        !is_blank(c)
            && !")},".contains(c)
            && cursor.indentation().is_some_and(|width| width <= indent)
    };
    match bracket {
        Some(bracket) if cursor.peek().is_none_or(fresh) => cursor.unclosed(bracket),
        _ => {
            cursor.recover(indent, comments);
            error
        }
    }
}

/// Reads the terms of rules, in formats whose variables look like constants.
pub(crate) struct TreeReader<'a> {
    pub terms: TermReader<'a>,
    sink: TreeSink<'a>,
}

struct TreeSink<'a> {
    bump: &'a Bump,
    stack: Vec<Term<'a>>,
}

impl<'a> TreeReader<'a> {
    pub fn new(bump: &'a Bump) -> Self {
        TreeReader { terms: TermReader::new(false), sink: TreeSink { bump, stack: Vec::new() } }
    }

    /// Reads a term. `classify` says of each name, given its arity, whether it is a variable.
    pub fn read(
        &mut self,
        cursor: &mut Cursor<'a>,
        declarations: &Declarations,
        classify: impl FnMut(&'a str, u32) -> Result<bool, String>,
    ) -> Parsed<Term<'a>> {
        self.sink.stack.clear();
        cursor.skip_blank(declarations.format().comments());
        let mut sink = Classifying { tree: &mut self.sink, classify, error: None };
        self.terms.read(cursor, declarations, &mut sink)?;
        match sink.error {
            Some((span, message)) => Err(cursor.source.error(span, message)),
            None => Ok(self.sink.stack[0]),
        }
    }
}

struct Classifying<'t, 'a, F> {
    tree: &'t mut TreeSink<'a>,
    classify: F,
    error: Option<(Span, String)>,
}

impl<'a, F: FnMut(&'a str, u32) -> Result<bool, String>> TermSink<'a> for Classifying<'_, 'a, F> {
    fn open(&mut self, _: u32) {}

    fn close(&mut self, atom: Atom<'a>, arity: u32, span: Span) {
        let TreeSink { bump, stack } = self.tree;
        let kind = match atom {
            Atom::Int(value) => Kind::Int(bump.alloc_str(&value.to_string())),
            Atom::Str(text) => Kind::Str(keep(bump, text)),
            Atom::Name(name) => {
                let name = keep(bump, name);
                match (self.classify)(name, arity) {
                    Ok(true) => Kind::Variable(Some(name), None),
                    Ok(false) => Kind::Symbol(name),
                    Err(message) => {
                        self.error.get_or_insert((span, message));
                        Kind::Symbol(name)
                    }
                }
            }
        };
        let args = pop_args(bump, stack, stack.len() - arity as usize);
        stack.push(Term { kind, args, span });
    }

    fn abandon(&mut self) {}
}

pub(crate) fn keep<'a>(bump: &'a Bump, text: Cow<'a, str>) -> &'a str {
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
