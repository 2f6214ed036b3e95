//! From a rule's syntax tree to a [`Rule`]: resolves symbols and variables, and checks their use.
//!
//! Invariant: every symbol that is interned is also listed in `symbols`, so that the set can give
//! it back when the rule goes, or is rejected.

use std::sync::Arc;

use hashbrown::HashMap;
use sapwood_syntax::ast::{self, Kind, Term, Type};
use sapwood_syntax::{Annotate, Declarations, Diagnostic, Int, Source, Span};

use super::expand::{Expansion, PatternNode};
use super::searched::Drafts;
use super::skeleton::Collections;
use super::{Body, Condition, Pattern, Rule, RuleId, Text, Variant};
use crate::arithmetic::Function;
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
    pub(super) signature: &'s mut Signature,
    pub(super) admission: Admission,
    /// Whether patterns are kept whole, for a search.
    pub is_searched: bool,
    /// The names that are collections, if patterns become skeletons.
    pub collections: Option<&'s Collections>,
    /// What [`Body::elements`] will hold.
    pub(super) elements: Vec<Variant>,
    /// The nodes that expansion has added to the set so far.
    pub expansion: usize,
    pub(super) source: Source<'a>,
    pub(super) variables: HashMap<&'a str, u32>,
    pub(super) drafts: Drafts<'a>,
    theory: Option<(&'static str, Span)>,
    pub(super) calls: Vec<(Function, Span)>,
    /// The first reason why the rule being compiled cannot be executed.
    pub(super) flaw: Option<Diagnostic>,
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
            collections: None,
            elements: Vec::new(),
            expansion: 0,
            variables: HashMap::new(),
            drafts: Drafts::default(),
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
        self.elements.clear();
        self.drafts.is_sequence.clear();
        self.theory = None;
        let expansion_before = self.expansion;
        let left = self.pattern(&rule.left, true)?;
        // A pattern in a condition would overwrite it.
        let draft = std::mem::take(&mut self.drafts.current);
        let conditions = rule.conditions.iter().map(|condition| self.condition(condition));
        let conditions = conditions.collect::<Result<Vec<_>, _>>()?;
        let right = rule.right.as_ref().map(|right| self.template(right)).transpose()?;
        let decidable = (0..conditions.len())
            .filter(|&at| self.needs_no_rewriting(&conditions[at], left.variables));
        let calls_host = |&at: &usize| matches!(&conditions[at], Condition::Guard(guard) if guard.calls().next().is_some());
        let (hosted, checked): (_, Vec<_>) = decidable.partition(calls_host);
        let searched = self.is_searched.then(|| {
            let conditions = checked.iter().map(|&index| &conditions[index]).collect();
            self.finish_search_pattern(draft, left.variables, conditions)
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
                elements: std::mem::take(&mut self.elements),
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

    pub(super) fn int(&mut self, text: &str) -> Result<Symbol, Diagnostic> {
        Ok(self.intern(Key::Int(&text.parse::<Int>()?)))
    }

    /// The node for a literal of type `ty`, or for every such literal if no value is given.
    fn literal(&mut self, ty: Type, value: Option<Symbol>) -> PatternNode {
        PatternNode::Literal { class: self.intern(Key::Type(ty)), value }
    }

    /// `is_left` is for a left side.
    pub(super) fn pattern(
        &mut self,
        pattern: &'a Term<'a>,
        is_left: bool,
    ) -> Result<Pattern, Rejection> {
        if let Some(lowered) = self.lower_pattern(pattern, is_left)? {
            return Ok(lowered);
        }
        if self.is_searched {
            self.draft_search_pattern(pattern)?;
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

    /// Whether the variants so far are so many that it pays to count those to come before making them.
    pub fn is_worth_looking_ahead(&self) -> bool {
        !self.admission.expands_all && self.expansion > FEW_NODES / 16
    }

    /// Whether the variants of these left sides would be too many, with those so far. No symbol is added.
    pub fn would_need_search(&self, mut lefts: impl Iterator<Item = &'a Term<'a>>) -> bool {
        let mut signature = Signature::new();
        let mut trial = Compiler::new(self.declarations, &mut signature, self.admission);
        trial.expansion = self.expansion;
        lefts.any(|left| {
            trial.variables.clear();
            trial.symbols.clear();
            let counted = trial
                .pattern_nodes(left)
                .and_then(|nodes| trial.check_size(&Expansion::new(nodes), left.span));
            matches!(counted, Err(Rejection::NeedsSearch))
        })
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
    pub(super) fn check_alternatives(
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
