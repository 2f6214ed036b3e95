//! From a rule's syntax tree to a [`Rule`]: resolves symbols and variables, and checks their use.
//!
//! Invariant: every symbol that is interned is also listed in `symbols`, so that the set can give
//! it back when the rule goes, or is rejected.

use std::sync::Arc;

use hashbrown::HashMap;
use sapwood_syntax::ast::{self, Kind, Relation, Term, Type};
use sapwood_syntax::{Annotate, Declarations, Diagnostic, Format, Int, Source, Span};
use sapwood_tables::Item;

use super::expand::{Expansion, Node};
use super::{Body, Condition, Pattern, Piece, Rule, RuleId, Template, Text};
use crate::arithmetic::{Expression, Step};
use crate::{Key, Signature, Symbol, SymbolTable};

/// A pattern's variants may have this many nodes in all for each variant that is allowed.
const NODES_PER_VARIANT: usize = 128;

pub(crate) enum Rejection {
    Invalid(Diagnostic),
    TooManyVariants(Diagnostic),
}

impl From<Diagnostic> for Rejection {
    fn from(diagnostic: Diagnostic) -> Self {
        Rejection::Invalid(diagnostic)
    }
}

pub(crate) struct Compiler<'s, 'a> {
    declarations: &'s Declarations,
    signature: &'s mut Signature,
    max_variants: usize,
    source: Source<'a>,
    variables: HashMap<&'a str, u32>,
    flaw: Option<Diagnostic>,
    /// The symbols of the rule being compiled; after a rejection, of that rule.
    pub symbols: Vec<Symbol>,
}

impl<'s, 'a> Compiler<'s, 'a> {
    pub fn new(
        declarations: &'s Declarations,
        signature: &'s mut Signature,
        max_variants: usize,
    ) -> Self {
        let (source, variables) = (Source::new("", ""), HashMap::new());
        Compiler {
            declarations,
            signature,
            max_variants,
            source,
            variables,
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
        (self.source, self.flaw) = (rule.source, None);
        self.variables.clear();
        let left = self.pattern(&rule.left)?;
        let conditions = rule.conditions.iter().map(|condition| self.condition(condition));
        let conditions = conditions.collect::<Result<Vec<_>, _>>()?;
        let right = rule.right.as_ref().map(|right| self.template(right)).transpose()?;
        let checked = (0..conditions.len())
            .filter(|&at| self.needs_no_rewriting(&conditions[at], left.variables))
            .collect();
        let mut variables = vec![Box::<str>::default(); self.variables.len()];
        self.variables.iter().for_each(|(&name, &index)| variables[index as usize] = name.into());
        let (flaw, symbols) = (self.flaw.take(), std::mem::take(&mut self.symbols));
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
            body: Body { variables, left, right, conditions, checked, flaw, symbols },
        })
    }

    fn intern(&mut self, key: Key<'_>) -> Symbol {
        let symbol = self.signature.intern(key);
        self.symbols.push(symbol);
        symbol
    }

    fn bind(&mut self, name: &'a str) -> u32 {
        let next = self.variables.len() as u32;
        *self.variables.entry(name).or_insert(next)
    }

    /// Other formats' collections hold rules that cannot be executed, and those can still be matched.
    fn variable(&mut self, name: &'a str, span: Span) -> Result<u32, Diagnostic> {
        if let Some(&index) = self.variables.get(name) {
            return Ok(index);
        }
        if self.declarations.format() == Format::Rules {
            return Err(self.source.error(span, format!("`?{name}` is not bound by the pattern")));
        }
        let message = || {
            format!("the variable `{name}` is not bound by the left side or an earlier condition")
        };
        self.flaw.get_or_insert_with(|| self.source.error(span, message()));
        Ok(self.bind(name))
    }

    fn literal(&mut self, term: &Term<'a>) -> Result<Option<(Type, Symbol)>, Diagnostic> {
        Ok(match term.kind {
            Kind::Int(text) => Some((Type::Int, self.intern(Key::Int(&text.parse::<Int>()?)))),
            Kind::Str(text) => Some((Type::Str, self.intern(Key::Str(text)))),
            _ => None,
        })
    }

    fn pattern(&mut self, pattern: &'a Term<'a>) -> Result<Pattern, Rejection> {
        let earlier = self.variables.len();
        let (mut nodes, mut alternatives) = (Vec::new(), Vec::new());
        for term in pattern.preorder() {
            let arity = term.args.len() as u32;
            if let Kind::Variable(Some(name), _) | Kind::Bind(name) = term.kind {
                nodes.push(Node::Bind(self.bind(name)));
            }
            nodes.extend(match term.kind {
                Kind::Symbol(name) => {
                    let commutative = arity >= 2 && self.declarations.is_commutative(name);
                    Some(Node::Apply {
                        symbol: self.intern(Key::Name(name, arity)),
                        arity,
                        commutative,
                    })
                }
                Kind::Int(_) | Kind::Str(_) => (self.literal(term)?).map(|(ty, value)| {
                    Node::Literal { class: self.intern(Key::Type(ty)), value: Some(value) }
                }),
                Kind::Variable(_, Some(ty)) => {
                    Some(Node::Literal { class: self.intern(Key::Type(ty)), value: None })
                }
                Kind::Variable(_, None) => Some(Node::Any),
                Kind::Bind(_) => None,
                Kind::Alternatives => {
                    alternatives.push(term.span);
                    Some(Node::Alternatives(arity))
                }
                Kind::Expression(_) => {
                    let error = self.source.error(term.span, "a pattern cannot compute");
                    return Err(error
                        .with_help("bind a variable here, and test it after `if`")
                        .into());
                }
            });
        }
        let expansion = Expansion::new(nodes);
        let (count, most) = (expansion.count, self.max_variants);
        if count > most
            || count > 1
                && count.saturating_mul(expansion.size()) > most.saturating_mul(NODES_PER_VARIANT)
        {
            let how = if count > most {
                format!("more than {most} patterns")
            } else {
                format!("{count} large patterns")
            };
            let message = format!("alternatives and commutative symbols turn this into {how}");
            return Err(Rejection::TooManyVariants(self.source.error(pattern.span, message)));
        }
        if let Some((ordinal, variable)) = expansion.unevenly_bound() {
            let name = self
                .variables
                .iter()
                .find(|entry| *entry.1 == variable)
                .map_or("", |entry| entry.0);
            let error = self.source.error(
                alternatives[ordinal],
                format!("only some of these alternatives bind `?{name}`"),
            );
            return Err(error.with_help("alternatives must bind the same variables").into());
        }
        Ok(Pattern {
            variants: expansion.variants(earlier..self.variables.len()),
            variables: self.variables.len(),
        })
    }

    fn template(&mut self, template: &'a Term<'a>) -> Result<Template, Diagnostic> {
        let mut pieces = Vec::new();
        for term in template.preorder() {
            let misplaced = |what: &str| {
                Err(self.source.error(term.span, format!("{what} can stand only in a pattern")))
            };
            pieces.extend(match term.kind {
                Kind::Symbol(name) => {
                    Some(Piece::Symbol(self.intern(Key::Name(name, term.args.len() as u32))))
                }
                Kind::Int(_) | Kind::Str(_) => {
                    self.literal(term)?.map(|(_, value)| Piece::Symbol(value))
                }
                Kind::Variable(Some(name), None) => {
                    Some(Piece::Variable(self.variable(name, term.span)?))
                }
                Kind::Expression(steps) => Some(Piece::Expression(self.brace(steps)?)),
                Kind::Variable(None, _) => return misplaced("`_`"),
                Kind::Variable(_, Some(_)) => return misplaced("a type"),
                Kind::Bind(_) => return misplaced("`@`"),
                Kind::Alternatives => return misplaced("`|`"),
            });
        }
        Ok(pieces.into())
    }

    fn brace(&mut self, steps: &[(ast::Step<'a>, Span)]) -> Result<Expression, Diagnostic> {
        let step = |&(step, span): &(ast::Step<'a>, Span)| {
            Ok(match step {
                ast::Step::Int(text) => Step::Int(text.parse()?),
                ast::Step::Str(text) => Step::Str(text.into()),
                ast::Step::Bool(value) => Step::Bool(value),
                ast::Step::Variable(name) => Step::Variable(self.variable(name, span)?),
                ast::Step::Unary(operator) => Step::Unary(operator),
                ast::Step::Binary(operator) => Step::Binary(operator),
                ast::Step::Skip(when, count) => Step::Skip(when, count),
            })
        };
        steps.iter().map(step).collect::<Result<_, _>>().map(Expression)
    }

    fn condition(&mut self, condition: &'a ast::Condition<'a>) -> Result<Condition, Rejection> {
        Ok(match condition {
            ast::Condition::Guard(Term { kind: Kind::Expression(steps), .. }) => {
                Condition::Guard(self.brace(steps)?)
            }
            ast::Condition::Guard(term) => {
                return Err(self.source.error(term.span, "a guard goes in braces").into());
            }
            ast::Condition::Relation(Relation::Reduces, term, pattern) => {
                let (term, mut pattern) = (self.template(term)?, self.pattern(pattern)?);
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

    /// Whether the condition is only about literals and what the left side's `bound` variables hold.
    fn needs_no_rewriting(&self, condition: &Condition, bound: usize) -> bool {
        let closed =
            |brace: &Expression| brace.variables().all(|variable| (variable as usize) < bound);
        let given = |template: &Template| match &template[0] {
            Piece::Symbol(symbol) => !matches!(self.signature.key(*symbol), Some(Key::Name(..))),
            Piece::Variable(variable) => (*variable as usize) < bound,
            Piece::Expression(brace) => closed(brace),
        };
        match condition {
            Condition::Guard(brace) => closed(brace),
            Condition::Compare(Relation::Equal | Relation::Different, left, right) => {
                given(left) && given(right)
            }
            _ => false,
        }
    }
}

impl Text {
    /// Keeps the comments, but not the indentation: after another rule it would continue that one.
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
