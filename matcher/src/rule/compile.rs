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
use super::searched::{self, Finish, SearchPattern};
use super::{Body, Condition, Pattern, Piece, Rule, RuleId, Template, Text};
use crate::arithmetic::{Expression, Function, Step};
use crate::nearest::is_one_slip_from;
use crate::{Key, Signature, Symbol, SymbolTable};

/// A pattern's variants may have this many nodes in all for each variant that is allowed.
const NODES_PER_VARIANT: usize = 128;
/// A whole set may have this many times as many.
const PATTERNS_PER_SET: usize = 2;
/// Where there is a choice, bindings are searched for if a pattern has more variants than this, or if
/// expansion adds more nodes than this to the whole set.
const FEW_VARIANTS: usize = 1 << 10;
const FEW_NODES: usize = 1 << 20;

/// Which rules a set takes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Admission {
    pub max_variants: usize,
    /// Whether patterns are expanded however many variants they have, up to that limit.
    pub expands_all: bool,
    pub max_search: u64,
    /// Whether braces may call functions that the host has yet to define.
    pub host_functions: bool,
}

/// Why a rule was not compiled.
pub(crate) enum Rejection {
    Invalid(Diagnostic),
    TooManyVariants(Diagnostic),
    /// It can be compiled only in a set whose bindings are searched for.
    NeedsSearch,
}

impl From<Diagnostic> for Rejection {
    fn from(diagnostic: Diagnostic) -> Self {
        Rejection::Invalid(diagnostic)
    }
}

/// Compiles rules one after another, adding their symbols to a signature.
pub(crate) struct Compiler<'s, 'a> {
    pub(super) declarations: &'s Declarations,
    signature: &'s mut Signature,
    admission: Admission,
    /// Whether patterns are kept whole, for a search.
    pub is_searched: bool,
    /// The nodes that expansion has added to the set so far.
    pub expansion: usize,
    pub(super) source: Source<'a>,
    variables: HashMap<&'a str, u32>,
    /// For each variable of a searched rule, whether it is a sequence.
    is_sequence: HashMap<&'a str, bool>,
    /// The left side of the rule being compiled, if it is searched.
    searched: Option<SearchPattern>,
    theory: Option<(&'static str, Span)>,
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
            is_searched: false,
            expansion: 0,
            variables: HashMap::new(),
            is_sequence: HashMap::new(),
            searched: None,
            theory: None,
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
        self.is_sequence.clear();
        self.theory = None;
        let expansion_before = self.expansion;
        let left = self.pattern(&rule.left)?;
        let searched = self.searched.take();
        let conditions = rule.conditions.iter().map(|condition| self.condition(condition));
        let conditions = conditions.collect::<Result<Vec<_>, _>>()?;
        let right = rule.right.as_ref().map(|right| self.template(right)).transpose()?;
        let decidable = (0..conditions.len())
            .filter(|&at| self.needs_no_rewriting(&conditions[at], left.variables));
        let calls_host = |&at: &usize| matches!(&conditions[at], Condition::Guard(guard) if guard.calls().next().is_some());
        let (hosted, checked): (_, Vec<_>) = decidable.partition(calls_host);
        let searched = searched.map(|pattern| {
            let conditions = checked.iter().map(|&index| &conditions[index]).collect();
            let finish =
                Finish { variables: left.variables, conditions, signature: self.signature };
            Arc::new(finish.complete(pattern))
        });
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
                searched,
                theory: self.theory.map(|(what, span)| (what, within(span))),
                expansion: self.expansion - expansion_before,
                symbols,
            },
        })
    }

    pub(super) fn intern(&mut self, key: Key<'_>) -> Symbol {
        let symbol = self.signature.intern(key);
        self.symbols.push(symbol);
        symbol
    }

    /// The number of a variable in a pattern, which is the next one if the name is new.
    pub(super) fn bind(&mut self, name: &'a str) -> u32 {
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

    pub(super) fn int(&mut self, text: &str) -> Result<Symbol, Diagnostic> {
        Ok(self.intern(Key::Int(&text.parse::<Int>()?)))
    }

    /// The node for a literal of type `ty`, or for every such literal if no value is given.
    fn literal(&mut self, ty: Type, value: Option<Symbol>) -> PatternNode {
        PatternNode::Literal { class: self.intern(Key::Type(ty)), value }
    }

    fn pattern(&mut self, pattern: &'a Term<'a>) -> Result<Pattern, Rejection> {
        if self.is_searched {
            let searched = self.search_pattern(pattern)?;
            if searched.nodes.iter().any(|node| node.kind == searched::Kind::Either) {
                self.check_alternatives(&Expansion::new(outline(&searched)), pattern)?;
            }
            self.searched = Some(searched);
            return Ok(Pattern { variants: Vec::new(), variables: self.variables.len() });
        }
        let earlier = self.variables.len();
        let expansion = Expansion::new(self.pattern_nodes(pattern)?);
        self.check_size(&expansion, pattern.span)?;
        self.check_alternatives(&expansion, pattern)?;
        let variables = self.variables.len();
        Ok(Pattern { variants: expansion.variants(earlier..variables), variables })
    }

    /// The nodes of a pattern in prefix order, with its names resolved.
    fn pattern_nodes(&mut self, pattern: &'a Term<'a>) -> Result<Vec<PatternNode>, Rejection> {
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
                Kind::Sequence(_) | Kind::Default => return Err(Rejection::NeedsSearch),
                Kind::Expression(_) | Kind::Field(_) => {
                    return Err(self.misplaced_in_pattern(term).into());
                }
            });
        }
        Ok(nodes)
    }

    /// The error for a term that cannot stand where it does in a pattern.
    pub(super) fn misplaced_in_pattern(&self, term: &Term<'a>) -> Diagnostic {
        let what = match term.kind {
            Kind::Sequence(_) => "a sequence",
            Kind::Default => "a default",
            Kind::Field(_) => "a named field",
            _ => {
                let error = self.source.error(term.span, "a pattern cannot compute");
                return error.with_help("bind a variable here, and test it after `if`");
            }
        };
        self.source.error(
            term.span,
            format!("{what} can stand only directly among the arguments of a symbol"),
        )
    }

    /// Notes that the rule has something which no variant can express.
    pub(super) fn note_theory(&mut self, what: &'static str, span: Span) {
        self.theory.get_or_insert((what, span));
    }

    /// Refuses a variable that is a sequence in one place and not in another.
    pub(super) fn note_use(&mut self, name: &'a str, term: &Term<'a>) -> Result<(), Diagnostic> {
        let is_sequence = matches!(term.kind, Kind::Sequence(_));
        if *self.is_sequence.entry(name).or_insert(is_sequence) == is_sequence {
            return Ok(());
        }
        Err(self
            .source
            .error(term.span, format!("`?{name}` is a sequence in one place, and not in another")))
    }

    /// Refuses a pattern whose variants would be too many, or too large in all.
    fn check_size(&mut self, expansion: &Expansion, span: Span) -> Result<(), Rejection> {
        let count = expansion.count;
        let most = self.admission.max_variants;
        let most_nodes = most.saturating_mul(NODES_PER_VARIANT);
        let nodes = count.saturating_mul(expansion.size());
        self.expansion = self.expansion.saturating_add(nodes - expansion.size());
        let how = if count == 1 {
            return Ok(());
        } else if !self.admission.expands_all
            && (count > FEW_VARIANTS || self.expansion > FEW_NODES)
        {
            return Err(Rejection::NeedsSearch);
        } else if count > most {
            format!("more than {most} patterns")
        } else if nodes > most_nodes {
            format!("{count} large patterns")
        } else if self.expansion > most_nodes.saturating_mul(PATTERNS_PER_SET).max(FEW_NODES) {
            format!(
                "{count} patterns, which with those of the rules before it take too much memory"
            )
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
                    // A sequence may stand alone without its dots, as the list of its elements.
                    if self.is_searched && !std::ptr::eq(term, template) {
                        self.note_use(name, term)?;
                    }
                    Piece::Variable(self.variable(name, term.span)?)
                }
                Kind::Sequence(Some(name)) if !std::ptr::eq(term, template) => {
                    let variable = self.variable(name, term.span)?;
                    // Where nothing is searched, every variable of the pattern is a plain one.
                    self.is_sequence.entry(name).or_insert(false);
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

/// A searched pattern as far as its alternatives and its variables go.
fn outline(pattern: &SearchPattern) -> Vec<PatternNode> {
    let node = |node: &searched::Node| match node.kind {
        searched::Kind::Any | searched::Kind::Literal { .. } => PatternNode::Any,
        searched::Kind::Bind(variable) => PatternNode::Bind(variable),
        searched::Kind::Either => PatternNode::Alternatives(node.arguments.len),
        searched::Kind::Apply(symbol) => {
            PatternNode::Apply { symbol, arity: node.arguments.len, commutative: false }
        }
    };
    pattern.nodes.iter().map(node).collect()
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
