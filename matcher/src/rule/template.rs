//! Compiles what follows a rule's pattern: its right side, its conditions, and the braces in them.
//!
//! Invariant: a variable that is used here is bound already, or the rule is refused or has a flaw.

use sapwood_syntax::ast::{self, Builtin, Kind, Relation, Term};
use sapwood_syntax::{Annotate, Diagnostic, Format, Span};
use sapwood_tables::Item;

use super::compile::{Compiler, Rejection};
use super::searched::flattened;
use super::{Condition, Piece, Template};
use crate::arithmetic::{Expression, Function, Step};
use crate::nearest::is_one_slip_from;
use crate::{Key, SymbolTable};

impl<'a> Compiler<'_, 'a> {
    /// The number of a variable that is used, and so should be bound already.
    fn variable(&mut self, name: &'a str, span: Span) -> Result<u32, Diagnostic> {
        if let Some(&index) = self.variables.get(name) {
            return Ok(index);
        }
        if self.declarations.format() == Format::Rules {
            return Err(self.source.error(span, format!("`?{name}` is not bound by the pattern")));
        }
        // Collections in other formats hold such rules, and their left sides can still be matched.
        let message = || {
            format!("the variable `{name}` is not bound by the left side or an earlier condition")
        };
        self.flaw.get_or_insert_with(|| self.source.error(span, message()));
        Ok(self.bind(name))
    }

    pub(super) fn template(&mut self, template: &'a Term<'a>) -> Result<Template, Diagnostic> {
        let mut pieces = Vec::new();
        let mut pending = vec![template];
        while let Some(term) = pending.pop() {
            let first_argument = pending.len();
            match term.kind {
                // The rewriter must never see a part of an associative application as a term of its own.
                Kind::Symbol(name) if self.is_collection(name) => {
                    let is_associative =
                        self.declarations.law(name).is_some_and(|law| law.associative);
                    pending.extend(flattened(term, name, is_associative));
                }
                _ => pending.extend(term.args),
            }
            pending[first_argument..].reverse();
            let arity = (pending.len() - first_argument) as u32;
            let misplaced = |what: &str| {
                Err(self.source.error(term.span, format!("{what} can stand only in a pattern")))
            };
            pieces.push(match term.kind {
                Kind::Symbol(name) => Piece::Symbol(self.intern(Key::Name(name, arity))),
                Kind::Int(text) => Piece::Symbol(self.int(text)?),
                Kind::Float(value) => Piece::Symbol(self.intern(Key::Float(value))),
                Kind::Str(text) => Piece::Symbol(self.intern(Key::Str(text))),
                Kind::Variable(Some(name), None) => {
                    // A sequence may stand alone without its dots, as the list of its elements.
                    if self.is_searched && !std::ptr::eq(term, template) {
                        self.note_use(name, term)?;
                    }
                    Piece::Variable(self.variable(name, term.span)?)
                }
                Kind::Sequence(Some(name)) if !std::ptr::eq(term, template) => {
                    let variable = self.variable(name, term.span)?;
                    // Where nothing is searched, every variable of the pattern is a plain one.
                    self.drafts.is_sequence.entry(name).or_insert(false);
                    self.note_use(name, term)?;
                    Piece::Variable(variable)
                }
                Kind::Sequence(Some(_)) | Kind::Field(_) => {
                    return Err(self.misplaced_in_pattern(term));
                }
                Kind::Sequence(None) => return misplaced("`...`"),
                Kind::Default => return misplaced("a default"),
                Kind::Expression(steps) => Piece::Expression(self.expression(steps)?),
                Kind::Variable(None, _) => return misplaced("`_`"),
                Kind::Variable(_, Some(_)) => return misplaced("a type"),
                Kind::Bind(_) => return misplaced("`@`"),
                Kind::Alternatives => return misplaced("`|`"),
            });
        }
        Ok(pieces.into())
    }

    fn expression(&mut self, steps: &[(ast::Step<'a>, Span)]) -> Result<Expression, Diagnostic> {
        let step = |&(step, span): &(ast::Step<'a>, Span)| {
            Ok(match step {
                ast::Step::Int(text) => Step::Int(text.parse()?),
                ast::Step::Float(value) => Step::Float(value),
                ast::Step::Str(text) => Step::Str(text.into()),
                ast::Step::Bool(value) => Step::Bool(value),
                ast::Step::Variable(name) if self.drafts.is_sequence.get(name) == Some(&true) => {
                    let error = self.source.error(
                        span,
                        format!("`?{name}` is a sequence, and so has no value in braces"),
                    );
                    return Err(error.with_help("`free` can look into a sequence, and `==` and `!=` outside braces can compare two"));
                }
                ast::Step::Variable(name) => Step::Variable(self.variable(name, span)?),
                ast::Step::Argument(name) => Step::Argument(self.variable(name, span)?),
                ast::Step::Call(name, arity) => Step::Call(self.function(name, arity, span)?),
                ast::Step::Builtin(function) => Step::Builtin(function),
                ast::Step::Unary(operator) => Step::Unary(operator),
                ast::Step::Binary(operator) => Step::Binary(operator),
                ast::Step::Skip(when, count) => Step::Skip(when, count),
            })
        };
        steps.iter().map(step).collect::<Result<_, _>>().map(Expression)
    }

    fn function(&mut self, name: &str, arity: u32, span: Span) -> Result<Function, Diagnostic> {
        if !self.admission.host_functions {
            return Err(self.undefined_function(name, arity, span));
        }
        let function = Function { name: name.into(), arity };
        self.calls.push((function.clone(), span));
        Ok(function)
    }

    /// The error for calling a function that is not built in, where there is no host.
    fn undefined_function(&self, name: &str, arity: u32, span: Span) -> Diagnostic {
        if let Some(builtin) = Builtin::all().find(|builtin| builtin.name() == name) {
            let wanted = match builtin.arity() {
                1 => "1 argument".to_owned(),
                count if builtin.takes_more() => format!("{count} or more arguments"),
                count => format!("{count} arguments"),
            };
            return self
                .source
                .error(span, format!("`{name}` takes {wanted}, but has {arity} here"));
        }
        let help = match Builtin::all().find(|builtin| is_one_slip_from(name, builtin.name())) {
            Some(builtin) => format!("did you mean `{}`?", builtin.name()),
            None => "only a program can define it: as a closure, after `Builder::host_functions`, or in emitted Rust".to_owned(),
        };
        self.source.error(span, format!("nobody defines the function `{name}`")).with_help(help)
    }

    pub(super) fn condition(
        &mut self,
        condition: &'a ast::Condition<'a>,
    ) -> Result<Condition, Rejection> {
        Ok(match condition {
            ast::Condition::Guard(Term { kind: Kind::Expression(steps), .. }) => {
                Condition::Guard(self.expression(steps)?)
            }
            ast::Condition::Guard(term) => {
                return Err(self.source.error(term.span, "a guard goes in braces").into());
            }
            ast::Condition::Relation(Relation::Reduces, term, pattern) => {
                let term = self.template(term)?;
                let mut pattern = self.pattern(pattern, false)?;
                // Under this symbol the pattern can share the tables without matching in any subject.
                let above = [Item::Op(self.intern(Key::Condition).op(), 1)];
                for variant in &mut pattern.variants {
                    variant.items = [&above, &variant.items[..]].concat().into();
                }
                Condition::Reduces(term, pattern)
            }
            ast::Condition::Relation(relation, left, right) => {
                if *relation == Relation::Convertible {
                    let error = || {
                        self.source
                            .error(left.span, "semi-equational conditions cannot be executed")
                    };
                    self.flaw.get_or_insert_with(error);
                }
                Condition::Compare(*relation, self.template(left)?, self.template(right)?)
            }
        })
    }

    /// Whether a condition can be decided from literals and from the left side's variables, which are
    /// those below `bound`.
    pub(super) fn needs_no_rewriting(&self, condition: &Condition, bound: usize) -> bool {
        let closed = |expression: &Expression| {
            expression.variables().all(|variable| (variable as usize) < bound)
        };
        let given = |template: &Template| match &template[0] {
            Piece::Symbol(symbol) => !matches!(self.signature.key(*symbol), Some(Key::Name(..))),
            Piece::Variable(variable) => (*variable as usize) < bound,
            // A host function may yield a node, which would have to be rewritten.
            Piece::Expression(expression) => {
                closed(expression) && expression.calls().next().is_none()
            }
        };
        match condition {
            Condition::Guard(expression) => closed(expression),
            Condition::Compare(Relation::Equal | Relation::Different, left, right) => {
                given(left) && given(right)
            }
            _ => false,
        }
    }
}
