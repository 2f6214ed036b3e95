//! From a pattern's syntax tree to the nodes and arguments of a [`SearchPattern`].
//!
//! Invariant: a sequence or a default is accepted only directly among a symbol's arguments.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use sapwood_syntax::ast::{self, Term, Type};
use sapwood_syntax::{Annotate, Atom, Diagnostic};
use sapwood_tables::TableSymbol;
use sapwood_tables::theory::{Law, OPTIONAL, OPTIONAL_SOME, Order, SEQUENCE, SOME};

use super::finish::Finish;
use super::{Argument, Kind, Needs, Node, Run, SearchPattern, Takes};
use crate::rule::Condition;
use crate::rule::compile::Compiler;
use crate::rule::expand::{Expansion, PatternNode};
use crate::signature::VARIADIC;
use crate::{Key, Symbol};

/// What a compiler keeps for left sides that are searched.
#[derive(Default)]
pub(in crate::rule) struct Drafts<'a> {
    /// The pattern that was drafted last.
    pub current: SearchPattern,
    finished: HashSet<Arc<SearchPattern>>,
    /// The names that they have used, with their symbols and laws.
    names: HashMap<&'a str, (Symbol, Law)>,
    /// For each variable of the rule being compiled, whether it is a sequence.
    pub is_sequence: HashMap<&'a str, bool>,
}

/// A term that is yet to become a node.
struct Pending<'a> {
    term: &'a Term<'a>,
    /// The argument that it is, if it is one.
    argument: Option<usize>,
    marker: Option<sapwood_tables::Op>,
}

pub(in crate::rule) fn without_binds<'a>(mut term: &'a Term<'a>) -> &'a Term<'a> {
    while let ast::Kind::Bind(_) = term.kind {
        term = &term.args[0];
    }
    term
}

impl<'a> Compiler<'_, 'a> {
    /// What the tables know of the declaration of `name`.
    pub(crate) fn law(&mut self, name: &str) -> Law {
        let declarations = self.declarations;
        let Some(law) = declarations.law(name) else { return Law::default() };
        let order = match law {
            _ if law.is_unordered() => Order::Any,
            _ if law.swaps() => Order::Swapped,
            _ => Order::Fixed,
        };
        let identity = law.identity.as_ref().map(|atom| {
            let key = match atom {
                Atom::Name(name) => return TableSymbol::Op(self.name(name).op()),
                Atom::Int(value) => Key::Int(value),
                Atom::Float(value) => Key::Float(*value),
                Atom::Str(text) => Key::Str(text),
            };
            let class = self.intern(key.literal_type().map_or(key, Key::Type));
            TableSymbol::Literal { class: class.op(), value: self.intern(key).op() }
        });
        Law { order, associative: law.associative, identity }
    }

    /// The symbol for `name` at every arity.
    pub(crate) fn name(&mut self, name: &str) -> Symbol {
        self.intern(Key::Name(name, VARIADIC))
    }

    /// Both of those. They are looked up once for all rules.
    fn name_and_law(&mut self, name: &'a str) -> (Symbol, Law) {
        if let Some(&(symbol, law)) = self.drafts.names.get(name) {
            self.symbols.push(symbol);
            return (symbol, law);
        }
        let found = (self.name(name), self.law(name));
        self.drafts.names.insert(name, found);
        found
    }

    /// Completes a draft. Rules with equal patterns share one.
    pub(in crate::rule) fn finish_search_pattern(
        &mut self,
        draft: SearchPattern,
        variables: usize,
        conditions: Vec<&Condition>,
    ) -> Arc<SearchPattern> {
        let Drafts { current, finished, .. } = &mut self.drafts;
        *current = draft;
        Finish { variables, conditions, signature: self.signature }.complete(current);
        // A copy has no spare room, which thousands of rules would make costly.
        finished.get_or_insert_with(current, |current| Arc::new(current.clone())).clone()
    }

    /// Drafts the nodes and the arguments of `pattern`.
    pub(in crate::rule) fn draft_search_pattern(
        &mut self,
        pattern: &'a Term<'a>,
    ) -> Result<(), Diagnostic> {
        let mut out = std::mem::take(&mut self.drafts.current);
        out.nodes.clear();
        out.arguments.clear();
        out.probes.clear();
        out.items.clear();
        let mut pending = vec![Pending { term: pattern, argument: None, marker: None }];
        while let Some(Pending { term, argument, marker }) = pending.pop() {
            if let Some(argument) = argument {
                out.arguments[argument].node = out.nodes.len() as u32;
            }
            let mut node = Node {
                kind: Kind::Any,
                arguments: Run::default(),
                law: Law::default(),
                survivor: None,
                has_only_singles: true,
                marker,
                size: 1,
                matters_to_listing: false,
                matters_to_deciding: false,
                needs: Needs::Nothing,
            };
            // `?x` is short for `?x @ _`.
            if let ast::Kind::Variable(Some(name), _)
            | ast::Kind::Bind(name)
            | ast::Kind::Sequence(Some(name)) = term.kind
            {
                self.note_use(name, term)?;
                out.nodes.push(Node { kind: Kind::Bind(self.bind(name)), ..node });
                node.marker = None;
            }
            let first_pending = pending.len();
            let first_argument = out.arguments.len();
            node.kind = match term.kind {
                ast::Kind::Bind(_) => {
                    pending.push(Pending { term: &term.args[0], argument: None, marker: None });
                    continue;
                }
                ast::Kind::Variable(_, None) => Kind::Any,
                ast::Kind::Sequence(_) if marker == Some(SEQUENCE) => Kind::Any,
                ast::Kind::Variable(_, Some(ty)) => {
                    Kind::Literal { class: self.intern(Key::Type(ty)), value: None }
                }
                ast::Kind::Int(_) => self.literal_kind(Type::Int, term)?,
                ast::Kind::Float(_) => self.literal_kind(Type::Float, term)?,
                ast::Kind::Str(_) => self.literal_kind(Type::Str, term)?,
                ast::Kind::Alternatives => {
                    for term in term.args {
                        pending.push(Pending {
                            term,
                            argument: Some(out.arguments.len()),
                            marker: None,
                        });
                        out.arguments.push(new_argument(Takes::One, None));
                    }
                    Kind::Either
                }
                ast::Kind::Symbol(name) => {
                    let symbol;
                    (symbol, node.law) = self.name_and_law(name);
                    for written in flattened(term, name, node.law.associative) {
                        let (argument, inner) = self.argument(written, name, node.law)?;
                        pending.push(Pending { argument: Some(out.arguments.len()), ..inner });
                        out.arguments.push(argument);
                    }
                    Kind::Apply(symbol)
                }
                _ => return Err(self.misplaced_in_pattern(term)),
            };
            node.arguments = Run::new(first_argument, out.arguments.len());
            pending[first_pending..].reverse();
            out.nodes.push(node);
        }
        if out.nodes.iter().any(|node| node.kind == Kind::Either) {
            self.check_alternatives(&Expansion::new(outline(&out)), pattern)?;
        }
        self.drafts.current = out;
        Ok(())
    }

    /// Refuses a variable that is a sequence in one place and not in another.
    pub(in crate::rule) fn note_use(
        &mut self,
        name: &'a str,
        term: &Term<'a>,
    ) -> Result<(), Diagnostic> {
        let is_sequence = matches!(term.kind, ast::Kind::Sequence(_));
        if *self.drafts.is_sequence.entry(name).or_insert(is_sequence) == is_sequence {
            return Ok(());
        }
        Err(self
            .source
            .error(term.span, format!("`?{name}` is a sequence in one place, and not in another")))
    }

    fn literal_kind(&mut self, ty: Type, term: &Term<'a>) -> Result<Kind, Diagnostic> {
        Ok(Kind::Literal { class: self.intern(Key::Type(ty)), value: Some(self.leaf(term)?) })
    }

    /// The symbol of a constant or a literal.
    pub(in crate::rule) fn leaf(&mut self, term: &Term<'a>) -> Result<Symbol, Diagnostic> {
        let (ty, value) = match term.kind {
            ast::Kind::Symbol(name) if term.args.is_empty() => return Ok(self.name(name)),
            ast::Kind::Int(text) => (Type::Int, self.int(text)?),
            ast::Kind::Float(value) => (Type::Float, self.intern(Key::Float(value))),
            ast::Kind::Str(text) => (Type::Str, self.intern(Key::Str(text))),
            _ => return Err(self.source.error(term.span, "a default is a constant or a literal")),
        };
        // A literal is known to the tables only if its type is.
        self.intern(Key::Type(ty));
        Ok(value)
    }

    /// One argument of the symbol `parent`, and the term that its children must match.
    fn argument(
        &mut self,
        written: &'a Term<'a>,
        parent: &str,
        law: Law,
    ) -> Result<(Argument, Pending<'a>), Diagnostic> {
        let (term, default) = match written.kind {
            ast::Kind::Default => (&written.args[0], Some(self.leaf(&written.args[1])?)),
            _ => (written, None),
        };
        let takes = match term.kind {
            ast::Kind::Sequence(_) if law.order == Order::Swapped => {
                let error = self
                    .source
                    .error(term.span, format!("a sequence cannot stand directly under `{parent}`"));
                let help = "`commutative` swaps the first two arguments alone; for any order, declare it `unordered`";
                return Err(error.with_help(help));
            }
            ast::Kind::Sequence(_) => Takes::Sequence,
            _ if law.associative && self.may_take_several(without_binds(term), parent) => {
                Takes::Several
            }
            _ => Takes::One,
        };
        if takes == Takes::Sequence || default.is_some() {
            self.note_theory(
                if default.is_some() { "a default" } else { "a sequence" },
                written.span,
            );
        }
        let marker = match (takes, default) {
            (Takes::One, None) => None,
            (Takes::One, Some(_)) => Some(OPTIONAL),
            (Takes::Several, None) => Some(SOME),
            (Takes::Several, Some(_)) => Some(OPTIONAL_SOME),
            (Takes::Sequence, _) => Some(SEQUENCE),
        };
        Ok((new_argument(takes, default), Pending { term, argument: None, marker }))
    }

    /// Whether `term` may match an application of the associative symbol `parent`: as a variable, or
    /// by losing its own symbol to an identity.
    pub(in crate::rule) fn may_take_several(&self, term: &'a Term<'a>, parent: &str) -> bool {
        let identity_of = |name: &str| self.declarations.law(name)?.identity.as_ref();
        let ast::Kind::Symbol(name) = term.kind else {
            return matches!(term.kind, ast::Kind::Variable(_, None));
        };
        if name == parent || identity_of(name).is_none() {
            return false;
        }
        // A literal cannot be an identity that is a name. So it stays, and is no application of `parent`.
        let is_literal = |arg: &'a Term<'a>| {
            use ast::Kind::{Float, Int, Str, Variable};
            matches!(without_binds(arg).kind, Variable(_, Some(_)) | Int(_) | Float(_) | Str(_))
        };
        if matches!(identity_of(name), Some(Atom::Name(_))) && term.args.iter().any(is_literal) {
            return false;
        }
        // An application that can neither vanish nor collapse stays in whatever the pattern matches.
        let staying = |arg: &'a Term<'a>| match without_binds(arg) {
            &Term { kind: ast::Kind::Symbol(name), args: args @ [_, ..], .. }
                if identity_of(name).is_none()
                    && args.iter().all(|arg| {
                        !matches!(arg.kind, ast::Kind::Default | ast::Kind::Sequence(_))
                    }) =>
            {
                Some(name)
            }
            _ => None,
        };
        let mut staying = term.args.iter().filter_map(staying);
        staying.next().is_none_or(|only| only == parent && staying.next().is_none())
    }
}

/// A searched pattern as far as its alternatives and its variables go.
fn outline(pattern: &SearchPattern) -> Vec<PatternNode> {
    let node = |node: &Node| match node.kind {
        Kind::Any | Kind::Literal { .. } => PatternNode::Any,
        Kind::Bind(variable) => PatternNode::Bind(variable),
        Kind::Either => PatternNode::Alternatives(node.arguments.len),
        Kind::Apply(symbol) => {
            PatternNode::Apply { symbol, arity: node.arguments.len, commutative: false }
        }
    };
    pattern.nodes.iter().map(node).collect()
}

fn new_argument(takes: Takes, default: Option<Symbol>) -> Argument {
    Argument { node: 0, takes, default, least_after: 0, most_after: 0, probes: Run::default() }
}

/// The arguments of `application`, and if its symbol is associative, of those directly below it.
pub(in crate::rule) fn flattened<'a>(
    application: &'a Term<'a>,
    name: &str,
    is_associative: bool,
) -> impl Iterator<Item = &'a Term<'a>> {
    let mut current = application.args.iter();
    let mut outer = Vec::new();
    std::iter::from_fn(move || {
        loop {
            match current.next() {
                Some(arg)
                    if is_associative
                        && matches!(arg.kind, ast::Kind::Symbol(inner) if inner == name) =>
                {
                    outer.push(std::mem::replace(&mut current, arg.args.iter()));
                }
                Some(arg) => return Some(arg),
                None => current = outer.pop()?,
            }
        }
    })
}
