//! Reads terms in the notation of any format, straight into a sink, with no tree in between.
//!
//! Invariant: a sink sees `open` and `close` properly nested, except before `abandon`.

use std::borrow::Cow;

use crate::cursor::{Cursor, Parsed};
use crate::{
    Annotate, Declarations, Diagnostic, Diagnostics, Float, Format, Int, LIST, Source, Span,
    literal, names,
};

/// What stands at a node of a term.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Atom<'a> {
    /// A symbol. A free variable is a constant whose name is as written.
    Name(Cow<'a, str>),
    /// An integer.
    Int(Int),
    /// A float.
    Float(Float),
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
            diagnostics.push(cursor.recover(error, reader.open_bracket(), indent, comments));
        }
        cursor.skip_blank(comments);
    }
}

/// An application whose arguments are being read.
struct Application<'a> {
    name: Cow<'a, str>,
    /// Where the name is written.
    span: Span,
    /// The offset of the opening bracket.
    bracket: u32,
    /// Whether that bracket is square.
    is_list: bool,
    /// The arguments that are complete so far.
    arity: u32,
}

/// Reads one term at a time, with a stack of its own in place of recursion.
pub(crate) struct TermReader<'a> {
    /// The open applications, with the innermost last.
    stack: Vec<Application<'a>>,
    /// Whether `?name` is accepted, as a free variable.
    variables: bool,
}

impl<'a> TermReader<'a> {
    pub fn new(variables: bool) -> Self {
        TermReader { stack: Vec::new(), variables }
    }

    /// The offset of the innermost bracket that was open when reading stopped.
    fn open_bracket(&self) -> Option<usize> {
        self.stack.last().map(|application| application.bracket as usize)
    }

    /// Reads one term, which starts at the cursor, and stops right after it.
    ///
    /// Every node of every subject passes through this loop, so it is kept in one piece.
    pub fn read(
        &mut self,
        cursor: &mut Cursor<'a>,
        declarations: &Declarations,
        sink: &mut impl TermSink<'a>,
    ) -> Parsed<()> {
        self.stack.clear();
        let format = declarations.format();
        let comments = format.comments();
        // ARI writes `(f a b)`, and the other formats `f(a, b)`.
        let is_ari = format == Format::Ari;
        loop {
            // Read the start of a node: its atom, and the bracket that opens its arguments.
            let start = cursor.at;
            let mut bracket = None;
            if is_ari {
                if cursor.eat("(") {
                    bracket = Some(start);
                }
                cursor.skip_blank(comments);
            }
            let atom_start = cursor.at;
            let is_list = format == Format::Rules && cursor.eat("[");
            let atom = if is_list { Atom::Name(LIST.into()) } else { self.atom(cursor, format)? };
            let span = cursor.span_from(atom_start);
            if is_list {
                bracket = Some(start).filter(|_| !cursor.eat_after_blank("]", comments));
            } else if !is_ari && matches!(atom, Atom::Name(_)) {
                let mut ahead = *cursor;
                ahead.skip_blank(comments);
                if ahead.eat("(") {
                    bracket = Some(ahead.at - 1);
                    *cursor = ahead;
                    // In `.trs`, a constant may be written `c()`.
                    if format == Format::Trs && cursor.rest().trim_start().starts_with(')') {
                        cursor.eat_after_blank(")", comments);
                        bracket = None;
                    }
                }
            }
            sink.open(start as u32);
            match (atom, bracket) {
                (Atom::Name(name), Some(bracket)) => {
                    self.stack.push(Application {
                        name,
                        span,
                        bracket: bracket as u32,
                        is_list,
                        arity: 0,
                    });
                    cursor.skip_blank(comments);
                    continue;
                }
                (leaf, _) => self.close(cursor, declarations, sink, leaf, 0, span)?,
            }

            // A subterm is complete. Close applications until one of them has a further argument.
            loop {
                let Some(parent) = self.stack.last_mut() else { return Ok(()) };
                parent.arity += 1;
                cursor.skip_blank(comments);
                let is_closed = if parent.is_list { cursor.eat("]") } else { cursor.eat(")") };
                if !is_closed {
                    let is_separated =
                        is_ari || cursor.eat(",") || (format == Format::Rec && cursor.eat(";"));
                    if !is_separated {
                        return Err(cursor.expected(if parent.is_list {
                            "`,` or `]`"
                        } else {
                            "`,` or `)`"
                        }));
                    }
                    cursor.skip_blank(comments);
                    break;
                }
                let Some(Application { name, span, arity, .. }) = self.stack.pop() else {
                    return Ok(());
                };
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
        if let Atom::Name(name) = &atom
            && !declarations.symbols().is_empty()
            && declarations.format() != Format::Rules
        {
            let located = |message| cursor.error_at(span, message);
            if let Some(symbol) = declarations.symbol(name) {
                // A binding is printed flat, and must read back.
                let is_flat =
                    arity > 2 && declarations.law(name).is_some_and(|law| law.associative);
                symbol.check_arity(if is_flat { 2 } else { arity }).map_err(located)?;
            }
            self.check_sort(declarations, name).map_err(located)?;
        }
        sink.close(atom, arity, span);
        Ok(())
    }

    /// Checks that a term with the root `name` can be the next argument of the open application.
    fn check_sort(&self, declarations: &Declarations, name: &str) -> Result<(), String> {
        if declarations.sorts.is_empty() {
            return Ok(());
        }
        let Some(parent) = self.stack.last() else { return Ok(()) };
        let Some(symbol) = declarations.symbol(&parent.name) else { return Ok(()) };
        // An argument too many has no sort to fit, and is reported when the parent closes.
        let Some(wanted) = symbol.argument_sort(parent.arity) else { return Ok(()) };
        let found = declarations.sorts_of(name);
        if found.is_empty() || found.contains(wanted) {
            return Ok(());
        }
        Err(format!(
            "`{name}` has the sort {}, but argument {} of `{}` must be {wanted}",
            found.join(" or "),
            parent.arity + 1,
            parent.name
        ))
    }

    /// Reads a name or a literal.
    #[inline]
    fn atom(&self, cursor: &mut Cursor<'a>, format: Format) -> Parsed<Atom<'a>> {
        let start = cursor.at;
        let name = match (format, cursor.byte()) {
            (Format::Rec, _) => names::rec_name(cursor, "a term")?.into(),
            (Format::Trs, _) => names::trs_name(cursor, "a term")?.into(),
            (Format::Ari, _) => names::ari_name(cursor, "a term")?.into(),
            (Format::Rules, Some(b'"')) => return literal::string(cursor).map(Atom::Str),
            (Format::Rules, Some(b'-' | b'0'..=b'9')) => {
                return match literal::float(cursor)? {
                    Some(value) => Ok(Atom::Float(value)),
                    None => literal::integer(cursor).map(Atom::Int),
                };
            }
            (Format::Rules, Some(b'?')) if self.variables => {
                names::variable(cursor)?;
                cursor.text_from(start).into()
            }
            (Format::Rules, _) => names::rules_name(cursor)?.ok_or_else(|| not_a_term(cursor))?,
        };
        Ok(Atom::Name(name))
    }
}

/// The error for what starts no term of our own language.
#[cold]
fn not_a_term(cursor: &Cursor<'_>) -> Diagnostic {
    let error = cursor.expected("a term");
    match cursor.byte() {
        Some(b'?' | b'_') => {
            error.with_help("variables belong in rules; are the rules and the terms swapped?")
        }
        _ => error,
    }
}
