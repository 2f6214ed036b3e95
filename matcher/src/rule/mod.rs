//! A rule, compiled: its variants for the tables, and what is checked or built after a match.
//!
//! Invariant: a rule is immutable, and its symbols are those of the set that compiled it.

mod compile;
mod expand;
pub(crate) mod searched;
mod shape;
pub mod skeleton;
mod template;

use std::fmt;
use std::sync::Arc;

use sapwood_syntax::ast::Relation;
use sapwood_syntax::{Diagnostic, Source, Span, allowances};
use sapwood_tables::Item;
use smallvec::SmallVec;

pub(crate) use self::compile::{Admission, Compiler, Rejection};
use self::searched::SearchPattern;
pub(crate) use self::shape::Shape;
use self::skeleton::Search;
use crate::arithmetic::{Expression, Function};
use crate::{Symbol, Tree};

/// A rule's number. Rules are numbered from 1, and a number is never given to a second rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct RuleId(u32);

impl RuleId {
    /// The id of the rule with this number.
    pub const fn new(number: u32) -> Self {
        RuleId(number)
    }

    /// The number.
    pub const fn number(self) -> u32 {
        self.0
    }
}

impl fmt::Display for RuleId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A variable of one rule, found by [`Rule::variable`]. [`Match::binding`](crate::Match::binding)
/// reads it without searching for its name.
///
/// It stays good through edits, unless its rule is replaced by one with other variables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct VariableId {
    rule: RuleId,
    /// The rule's `variables_checksum` when this was made.
    checksum: u32,
    index: u32,
}

/// A rule of a [`Matcher`](crate::Matcher).
#[derive(Clone, Debug)]
pub struct Rule {
    pub(crate) id: RuleId,
    name: Box<str>,
    /// Tells this rule's variables from those of another that takes its number.
    variables_checksum: u32,
    pub(crate) text: Text,
    pub(crate) body: Body,
}

/// A rule as it was written, and where.
#[derive(Clone, Debug)]
pub(crate) struct Text {
    pub file: Arc<str>,
    pub line: usize,
    pub column: usize,
    /// The rule with its comments, as it is saved.
    pub saved: Box<str>,
    /// The rule within that.
    pub span: Span,
}

impl Text {
    pub fn source(&self) -> Source<'_> {
        Source {
            name: &self.file,
            text: &self.saved[self.span.range()],
            line: self.line,
            column: self.column,
            on_disk: false,
        }
    }
}

impl Rule {
    /// Its number.
    #[inline]
    pub fn id(&self) -> RuleId {
        self.id
    }

    /// The name that it was given, or else its number.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether it was given a name.
    pub fn is_named(&self) -> bool {
        !self.name.bytes().all(|byte| byte.is_ascii_digit())
    }

    /// The rule as it was written.
    pub fn text(&self) -> &str {
        self.text.source().text
    }

    /// The file that it was read from.
    pub fn file(&self) -> &str {
        &self.text.file
    }

    /// The line where it starts.
    pub fn line(&self) -> usize {
        self.text.line
    }

    /// The variables that its pattern binds, without `?`, in the order in which they first appear.
    pub fn variables(&self) -> impl ExactSizeIterator<Item = &str> {
        self.body.variables[..self.body.left.variables].iter().map(|name| &**name)
    }

    /// The variable of its pattern with this name, which may be given with or without `?`.
    pub fn variable(&self, name: &str) -> Option<VariableId> {
        let position = |name: &str| self.variables().position(|other| other == name);
        let index = position(name).or_else(|| position(name.strip_prefix('?')?))?;
        Some(VariableId { rule: self.id, checksum: self.variables_checksum, index: index as u32 })
    }

    /// The position of `variable` in [`Rule::variables`], if it is this rule's.
    #[inline]
    pub(crate) fn position(&self, variable: VariableId) -> Option<usize> {
        let is_own = variable.rule == self.id && variable.checksum == self.variables_checksum;
        is_own.then_some(variable.index as usize)
    }
}

/// A [`Rule`] as the rewriter and the checker see it.
pub trait CompiledRule {
    /// What the rule means.
    fn body(&self) -> &Body;

    /// The findings that its comments allow.
    fn allowances(&self) -> impl Iterator<Item = &str>;

    /// An error that points at the rule.
    fn error(&self, message: impl Into<String>) -> Diagnostic;

    /// Why its right side cannot be executed, if it has one that cannot.
    fn refusal(&self) -> Option<Diagnostic>;
}

impl CompiledRule for Rule {
    #[inline]
    fn body(&self) -> &Body {
        &self.body
    }

    fn allowances(&self) -> impl Iterator<Item = &str> {
        let Text { saved, span, .. } = &self.text;
        allowances(&saved[..span.start as usize]).chain(allowances(&saved[span.end as usize..]))
    }

    fn error(&self, message: impl Into<String>) -> Diagnostic {
        let source = self.text.source();
        source.error(Span::new(0, source.text.len()), message)
    }

    fn refusal(&self) -> Option<Diagnostic> {
        self.body.right.as_ref()?;
        // A pattern that merely collapses to a variable is no such mistake.
        let is_variable =
            |variant: &Variant| variant.items[0] == Item::Any && variant.search.is_none();
        if self.body.flaw.is_none() && self.body.left.variants.iter().any(is_variable) {
            return Some(self.error("a rule whose left side is a variable cannot be executed"));
        }
        self.body.flaw.clone()
    }
}

/// What a rule means.
#[derive(Clone, Debug)]
pub struct Body {
    /// The names of all variables: first the left side's, then those that conditions bind.
    pub variables: Vec<Box<str>>,
    /// The left side.
    pub left: Pattern,
    /// The right side.
    pub right: Option<Template>,
    /// The conditions, in order.
    pub conditions: Vec<Condition>,
    /// For the rewriter: the [skeletons](skeleton) of the arguments of collections, each below
    /// [`Key::Condition`](crate::Key::Condition).
    pub elements: Vec<Variant>,
    /// The conditions that need no rewriting and no host, by index.
    pub checked: Vec<usize>,
    /// The guards that call the host and need no rewriting, by index.
    pub hosted: Vec<usize>,
    /// Each call of a host function, with where its name is in the rule's text.
    pub calls: Vec<(Function, Span)>,
    /// Why the rule can be matched but not executed.
    pub flaw: Option<Diagnostic>,
    /// The left side, if its bindings are searched for. No pattern of the rule has variants then.
    pub(crate) searched: Option<Arc<SearchPattern>>,
    /// The first thing in it that no variant can express, in words, with its place in the rule's text.
    pub(crate) theory: Option<(&'static str, Span)>,
    /// How many nodes its variants have, besides the first of each pattern.
    pub(crate) expansion: usize,
    /// Each symbol once for each use that the rule holds of it.
    pub(crate) symbols: Vec<Symbol>,
}

impl Body {
    /// Whether a variant of the left side has no repeated variable or guard that remains to check.
    pub(crate) fn is_decided_by_tables(&self, variant: &Variant) -> bool {
        variant.repeats.is_empty() && self.checked.is_empty()
    }

    /// The guards that [`Body::hosted`] lists.
    pub fn host_guards(&self) -> impl Iterator<Item = &Expression> {
        self.hosted.iter().filter_map(|&index| match &self.conditions[index] {
            Condition::Guard(expression) => Some(expression),
            _ => None,
        })
    }

    /// Every expression in braces, and whether it is a guard.
    pub fn expressions(&self) -> impl Iterator<Item = (&Expression, bool)> {
        let mut guards = Vec::new();
        let mut templates = Vec::new();
        for condition in &self.conditions {
            match condition {
                Condition::Guard(expression) => guards.push((expression, true)),
                Condition::Compare(_, left, right) => templates.extend([left, right]),
                Condition::Reduces(term, _) => templates.push(term),
            }
        }
        let pieces = templates.into_iter().chain(&self.right).flatten();
        guards.into_iter().chain(pieces.filter_map(|piece| match piece {
            Piece::Expression(expression) => Some((expression, false)),
            _ => None,
        }))
    }

    /// The left side, and then the pattern of each condition that has one.
    pub fn patterns(&self) -> impl Iterator<Item = &Pattern> {
        let later = self.conditions.iter().filter_map(|condition| match condition {
            Condition::Reduces(_, pattern) => Some(pattern),
            _ => None,
        });
        [&self.left].into_iter().chain(later)
    }

    /// The variants of all its [patterns](Self::patterns), and then its elements.
    pub fn variants(&self) -> impl Iterator<Item = &Variant> {
        self.patterns().flat_map(|pattern| &pattern.variants).chain(&self.elements)
    }
}

/// A pattern, expanded into a linear one for each choice of alternatives and of commutative orders.
#[derive(Clone, Debug)]
pub struct Pattern {
    /// The ways to match, in the order in which they are tried.
    pub variants: Vec<Variant>,
    /// The variables below this number are bound once the pattern has matched.
    pub variables: usize,
}

/// A place in a subject: 0 is the node that matched, and `n + 1` is where `steps[n]` leads.
pub type Place = u32;

/// One linear pattern of a rule, and where it finds the variables.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Variant {
    /// The linear pattern.
    pub items: Box<[Item]>,
    /// Each step goes from an earlier place to its child at an index.
    pub steps: Box<[(Place, u32)]>,
    /// The place of each variable that this pattern is the first to bind.
    pub bindings: Box<[Place]>,
    /// Further places where a variable stands, and must be equal.
    pub repeats: Box<[(u32, Place)]>,
    /// For the rewriter: if the linear pattern is only a skeleton, what finds the variables in place of those three.
    pub search: Option<Arc<Search>>,
}

impl Variant {
    /// The node at `place` below `root`. It is there whenever the linear pattern matches.
    #[inline]
    pub fn node<T: Tree>(&self, tree: &T, root: T::Node, mut place: Place) -> Option<T::Node> {
        let mut path = SmallVec::<[u32; 32]>::new();
        while let Some(step) = place.checked_sub(1) {
            let (parent, index) = self.steps[step as usize];
            path.push(index);
            place = parent;
        }
        path.iter().rev().try_fold(root, |node, &index| tree.children(node).nth(index as usize))
    }
}

/// A term to be built, in prefix order.
pub type Template = Box<[Piece]>;

/// A node of a [`Template`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Piece {
    /// A symbol or a literal.
    Symbol(Symbol),
    /// What a variable is bound to.
    Variable(u32),
    /// The result of a computation.
    Expression(Expression),
}

/// What must hold for a rule to apply.
#[derive(Clone, Debug)]
pub enum Condition {
    /// The brace yields `true`.
    Guard(Expression),
    /// The two terms are related, by anything but [`Relation::Reduces`].
    Compare(Relation, Template, Template),
    /// The term rewrites to an instance of the pattern, whose items stand below
    /// [`Key::Condition`](crate::Key::Condition). Its places do not count that symbol.
    Reduces(Template, Pattern),
}
