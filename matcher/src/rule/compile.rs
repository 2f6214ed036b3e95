//! From a rule's syntax tree to a [`Rule`]: resolves symbols and variables, and checks their use.
//!
//! Invariant: every symbol that is interned is also listed in `symbols`, so that the set can give
//! it back when the rule goes, or is rejected.

use std::sync::Arc;

use hashbrown::HashMap;
use sapwood_syntax::ast::{self, Builtin, Kind, Relation, Term, Type};
use sapwood_syntax::{Annotate, Declarations, Diagnostic, Format, Int, Source, Span};
use sapwood_tables::Item;

use super::expand::{Expansion, PatternNode};
use super::{Body, Condition, Pattern, Piece, Rule, RuleId, Template, Text};
use crate::arithmetic::{Expression, Function, Step};
use crate::nearest::is_one_slip_from;
use crate::{Key, Signature, Symbol, SymbolTable};

/// A pattern's variants may have this many nodes in all for each variant that is allowed.
const NODES_PER_VARIANT: usize = 128;

/// Which rules a set takes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Admission {
    pub max_variants: usize,
    /// Whether braces may call functions that the host has yet to define.
    pub host_functions: bool,
}

/// Why a rule was not compiled.
pub(crate) enum Rejection {
    Invalid(Diagnostic),
    TooManyVariants(Diagnostic),
}

impl From<Diagnostic> for Rejection {
    fn from(diagnostic: Diagnostic) -> Self {
        Rejection::Invalid(diagnostic)
    }
}

/// Compiles rules one after another, adding their symbols to a signature.
pub(crate) struct Compiler<'s, 'a> {
    declarations: &'s Declarations,
    signature: &'s mut Signature,
    admission: Admission,
    source: Source<'a>,
    variables: HashMap<&'a str, u32>,
    calls: Vec<(Function, Span)>,
    /// The first reason why the rule being compiled cannot be executed.
    flaw: Option<Diagnostic>,
    /// The symbols of the rule being compiled; after a rejection, of that rule.
    pub symbols: Vec<Symbol>,
}

impl<'s, 'a> Compiler<'s, 'a> {
    pub fn new(
        declarations: &'s Declarations,
        signature: &'s mut Signature,
        admission: Admission,
    ) -> Self {
        Compiler {
            declarations,
            signature,
            admission,
            source: Source::new("", ""),
            variables: HashMap::new(),
            calls: Vec::new(),
            flaw: None,
            symbols: Vec::new(),
        }
    }

    pub fn compile(
        &mut self,
        rule: &'a ast::Rule<'a>,
        id: RuleId,
        text: Text,
    ) -> Result<Rule, Rejection> {
        self.source = rule.source;
        self.flaw = None;
        self.variables.clear();
        self.calls.clear();
        let left = self.pattern(&rule.left)?;
        let conditions = rule.conditions.iter().map(|condition| self.condition(condition));
        let conditions = conditions.collect::<Result<Vec<_>, _>>()?;
        let right = rule.right.as_ref().map(|right| self.template(right)).transpose()?;
        let decidable = (0..conditions.len())
            .filter(|&at| self.needs_no_rewriting(&conditions[at], left.variables));
        let calls_host = |&at: &usize| matches!(&conditions[at], Condition::Guard(guard) if guard.calls().next().is_some());
        let (hosted, checked) = decidable.partition(calls_host);
        // A rule keeps only its own text, so the places of its calls are counted from its start.
        let within = |span: Span| {
            Span::new(
                (span.start - rule.span.start) as usize,
                (span.end - rule.span.start) as usize,
            )
        };
        let calls = self.calls.drain(..).map(|(function, span)| (function, within(span))).collect();
        let mut variables = vec![Box::<str>::default(); self.variables.len()];
        for (&name, &index) in &self.variables {
            variables[index as usize] = name.into();
        }
        let flaw = self.flaw.take();
        let symbols = std::mem::take(&mut self.symbols);
        let name = rule.name.map_or_else(|| id.to_string().into(), |(name, _)| name.into());
        let mut checksum = crc32fast::Hasher::new();
        for name in &variables[..left.variables] {
            checksum.update(name.as_bytes());
            checksum.update(b"\0");
        }
        Ok(Rule {
            id,
            name,
            variables_checksum: checksum.finalize(),
            text,
            body: Body {
                variables,
                left,
                right,
                conditions,
                checked,
                hosted,
                calls,
                flaw,
                symbols,
            },
        })
    }

    fn intern(&mut self, key: Key<'_>) -> Symbol {
        let symbol = self.signature.intern(key);
        self.symbols.push(symbol);
        symbol
    }

    /// The number of a variable in a pattern, which is the next one if the name is new.
    fn bind(&mut self, name: &'a str) -> u32 {
        let next = self.variables.len() as u32;
        *self.variables.entry(name).or_insert(next)
    }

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

    fn int(&mut self, text: &str) -> Result<Symbol, Diagnostic> {
        Ok(self.intern(Key::Int(&text.parse::<Int>()?)))
    }

    /// The node for a literal of type `ty`, or for every such literal if no value is given.
    fn literal(&mut self, ty: Type, value: Option<Symbol>) -> PatternNode {
        PatternNode::Literal { class: self.intern(Key::Type(ty)), value }
    }

    fn pattern(&mut self, pattern: &'a Term<'a>) -> Result<Pattern, Rejection> {
        let earlier = self.variables.len();
        let expansion = Expansion::new(self.pattern_nodes(pattern)?);
        self.check_size(&expansion, pattern.span)?;
        self.check_alternatives(&expansion, pattern)?;
        let variables = self.variables.len();
        Ok(Pattern { variants: expansion.variants(earlier..variables), variables })
    }

    /// The nodes of a pattern in prefix order, with its names resolved.
    fn pattern_nodes(&mut self, pattern: &'a Term<'a>) -> Result<Vec<PatternNode>, Diagnostic> {
        let mut nodes = Vec::new();
        for term in pattern.preorder() {
            let arity = term.args.len() as u32;
            // `?x` is short for `?x @ _`.
            if let Kind::Variable(Some(name), _) | Kind::Bind(name) = term.kind {
                nodes.push(PatternNode::Bind(self.bind(name)));
            }
            nodes.push(match term.kind {
                Kind::Symbol(name) => PatternNode::Apply {
                    symbol: self.intern(Key::Name(name, arity)),
                    arity,
                    commutative: arity >= 2 && self.declarations.is_commutative(name),
                },
                Kind::Int(text) => {
                    let value = self.int(text)?;
                    self.literal(Type::Int, Some(value))
                }
                Kind::Float(value) => {
                    let value = self.intern(Key::Float(value));
                    self.literal(Type::Float, Some(value))
                }
                Kind::Str(text) => {
                    let value = self.intern(Key::Str(text));
                    self.literal(Type::Str, Some(value))
                }
                Kind::Variable(_, Some(ty)) => self.literal(ty, None),
                Kind::Variable(_, None) => PatternNode::Any,
                Kind::Bind(_) => continue,
                Kind::Alternatives => PatternNode::Alternatives(arity),
                Kind::Expression(_) => {
                    let error = self.source.error(term.span, "a pattern cannot compute");
                    return Err(error.with_help("bind a variable here, and test it after `if`"));
                }
            });
        }
        Ok(nodes)
    }

    /// Refuses a pattern whose variants would be too many, or too large in all.
    fn check_size(&self, expansion: &Expansion, span: Span) -> Result<(), Rejection> {
        let count = expansion.count;
        let most = self.admission.max_variants;
        let nodes = count.saturating_mul(expansion.size());
        let how = if count > most {
            format!("more than {most} patterns")
        } else if count > 1 && nodes > most.saturating_mul(NODES_PER_VARIANT) {
            format!("{count} large patterns")
        } else {
            return Ok(());
        };
        let message = format!("alternatives and commutative symbols turn this into {how}");
        Err(Rejection::TooManyVariants(self.source.error(span, message)))
    }

    /// Refuses alternatives that do not all bind the same variables.
    fn check_alternatives(
        &self,
        expansion: &Expansion,
        pattern: &'a Term<'a>,
    ) -> Result<(), Diagnostic> {
        let Some((ordinal, variable)) = expansion.unevenly_bound() else { return Ok(()) };
        let named = self.variables.iter().find(|&(_, &number)| number == variable);
        let name = named.map_or("", |(name, _)| name);
        let mut alternatives =
            pattern.preorder().filter(|term| matches!(term.kind, Kind::Alternatives));
        let span = alternatives.nth(ordinal).unwrap_or(pattern).span;
        let error =
            self.source.error(span, format!("only some of these alternatives bind `?{name}`"));
        Err(error.with_help("alternatives must bind the same variables"))
    }

    fn template(&mut self, template: &'a Term<'a>) -> Result<Template, Diagnostic> {
        let mut pieces = Vec::new();
        for term in template.preorder() {
            let misplaced = |what: &str| {
                Err(self.source.error(term.span, format!("{what} can stand only in a pattern")))
            };
            pieces.push(match term.kind {
                Kind::Symbol(name) => {
                    Piece::Symbol(self.intern(Key::Name(name, term.args.len() as u32)))
                }
                Kind::Int(text) => Piece::Symbol(self.int(text)?),
                Kind::Float(value) => Piece::Symbol(self.intern(Key::Float(value))),
                Kind::Str(text) => Piece::Symbol(self.intern(Key::Str(text))),
                Kind::Variable(Some(name), None) => {
                    Piece::Variable(self.variable(name, term.span)?)
                }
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

    fn condition(&mut self, condition: &'a ast::Condition<'a>) -> Result<Condition, Rejection> {
        Ok(match condition {
            ast::Condition::Guard(Term { kind: Kind::Expression(steps), .. }) => {
                Condition::Guard(self.expression(steps)?)
            }
            ast::Condition::Guard(term) => {
                return Err(self.source.error(term.span, "a guard goes in braces").into());
            }
            ast::Condition::Relation(Relation::Reduces, term, pattern) => {
                let term = self.template(term)?;
                let mut pattern = self.pattern(pattern)?;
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
    fn needs_no_rewriting(&self, condition: &Condition, bound: usize) -> bool {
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

impl Text {
    /// The text of `rule` with its comments. Its indentation is dropped, as an indented line that is
    /// saved after another rule would continue that one.
    pub fn of(rule: &ast::Rule<'_>, file: Arc<str>, (line, column): (usize, usize)) -> Self {
        let text = rule.source.text;
        let above = text[rule.extent.start as usize..rule.span.start as usize]
            .trim_end_matches(|c| c != '\n');
        let saved =
            [above, text[rule.span.start as usize..rule.extent.end as usize].trim_end()].concat();
        let span = Span::new(above.len(), above.len() + rule.span.range().len());
        Text { file, line, column, saved: saved.into(), span }
    }
}
