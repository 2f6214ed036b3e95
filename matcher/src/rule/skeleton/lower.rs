//! From a pattern's syntax tree to its variants, each a skeleton with a [`Search`].
//!
//! Invariant: the variants together match just what the pattern does. The rule has been compiled for
//! matching already, so it has no mistakes.

use std::sync::Arc;

use sapwood_syntax::ast::{self, Term, Type};
use sapwood_syntax::{Atom, Span};
use sapwood_tables::Item;

use super::{Argument, Collection, Kind, Node, Reading, Search, Takes, is_unordered};
use crate::rule::compile::{Compiler, Rejection};
use crate::rule::searched::{flattened, without_binds};
use crate::rule::{Pattern, Variant};
use crate::{Key, Symbol};

/// The deepest pattern that is lowered. Whatever handles one recurses on it.
const MOST_DEPTH: usize = 200;

/// One choice for each of some arguments, with the defaults of those that are left out.
#[derive(Clone, Default)]
struct Choice {
    arguments: Vec<(Node, Takes)>,
    defaults: Vec<(u32, Symbol)>,
}

impl<'a> Compiler<'_, 'a> {
    pub(in crate::rule) fn is_collection(&self, name: &str) -> bool {
        self.collections.is_some_and(|collections| collections.names.contains(name))
    }

    /// The variants of `pattern`, if it has a collection or a default. `is_left` is for a left side.
    pub(in crate::rule) fn lower_pattern(
        &mut self,
        pattern: &'a Term<'a>,
        is_left: bool,
    ) -> Result<Option<Pattern>, Rejection> {
        let needs_search = |term: &Term<'a>| match term.kind {
            ast::Kind::Symbol(name) => self.is_collection(name),
            kind => matches!(kind, ast::Kind::Default),
        };
        if self.collections.is_none() || !pattern.preorder().any(needs_search) {
            return Ok(None);
        }
        // Variables are numbered in the order in which they are written.
        for term in pattern.preorder() {
            if let ast::Kind::Variable(Some(name), _)
            | ast::Kind::Bind(name)
            | ast::Kind::Sequence(Some(name)) = term.kind
            {
                self.note_use(name, term)?;
                self.bind(name);
            }
        }
        let mut variants = Vec::new();
        for search in self.lower(pattern, 0)? {
            if is_left {
                self.add_root_variants(search, &mut variants);
            } else {
                variants.push(variant(self.skeleton(&search.root), Some(Arc::new(search))));
            }
        }
        Ok(Some(Pattern { variants, variables: self.variables.len() }))
    }

    /// A left side that collapses gets a variant for each root that it may then have, so that it is
    /// not tried at every term.
    fn add_root_variants(&mut self, mut search: Search, variants: &mut Vec<Variant>) {
        if let Kind::Collection(collection) = &mut search.root.kind
            && collection.reading == Reading::OwnOrAlone
        {
            let mut alone = collection.clone();
            alone.reading = Reading::Alone;
            collection.reading = Reading::Own;
            self.add_root_variants(search.clone(), variants);
            search.root.kind = Kind::Collection(alone);
        }
        let mut skeletons = Vec::new();
        self.root_skeletons(&search.root, &mut skeletons);
        let search = Arc::new(search);
        for (index, items) in skeletons.iter().enumerate() {
            if !skeletons[..index].contains(items) {
                variants.push(variant(items.clone(), Some(search.clone())));
            }
        }
    }

    fn root_skeletons(&mut self, node: &Node, skeletons: &mut Vec<Vec<Item>>) {
        let Kind::Collection(
            collection @ Collection { reading: Reading::Alone | Reading::OwnOrAlone, .. },
        ) = &node.kind
        else {
            return skeletons.push(self.skeleton(node));
        };
        if collection.reading == Reading::OwnOrAlone {
            skeletons.push(vec![Item::Op(collection.symbol.op(), 0)]);
        }
        for argument in survivors(&collection.arguments) {
            self.root_skeletons(&argument.node, skeletons);
        }
        if collection.arguments.iter().all(|argument| argument.may_vanish) {
            let name = self.signature.name(collection.symbol).to_owned();
            skeletons.extend(self.identity(&name).map(|identity| self.skeleton(&identity)));
        }
    }

    fn skeleton(&mut self, node: &Node) -> Vec<Item> {
        let mut items = Vec::new();
        let mut pending = vec![node];
        while let Some(node) = pending.pop() {
            match &node.kind {
                Kind::Literal(ty, value) => {
                    items.push(Item::Op(self.intern(Key::Type(*ty)).op(), 1));
                    items.push(value.map_or(Item::Any, |value| Item::Op(value.op(), 0)));
                }
                Kind::Free(symbol, arguments) => {
                    items.push(Item::Op(symbol.op(), arguments.len() as u32));
                    pending.extend(arguments.iter().rev());
                }
                Kind::Collection(Collection {
                    symbol,
                    reading: Reading::Own | Reading::Swapped,
                    ..
                }) => {
                    items.push(Item::Op(symbol.op(), 0));
                }
                Kind::Any | Kind::Collection(_) => items.push(Item::Any),
            }
        }
        items
    }

    /// The identity of `name`, as a pattern.
    fn identity(&mut self, name: &str) -> Option<Node> {
        let kind = match self.declarations.law(name)?.identity.as_ref()? {
            Atom::Name(name) if self.is_collection(name) => Kind::Collection(Collection {
                symbol: self.name(name),
                reading: Reading::Own,
                arguments: Vec::new(),
            }),
            Atom::Name(name) => Kind::Free(self.intern(Key::Name(name, 0)), Vec::new()),
            Atom::Int(value) => Kind::Literal(Type::Int, Some(self.intern(Key::Int(value)))),
            Atom::Float(value) => Kind::Literal(Type::Float, Some(self.intern(Key::Float(*value)))),
            Atom::Str(text) => Kind::Literal(Type::Str, Some(self.intern(Key::Str(text)))),
        };
        Some(Node { variables: Vec::new(), kind })
    }

    fn lower(&mut self, term: &'a Term<'a>, depth: usize) -> Result<Vec<Search>, Rejection> {
        if depth > MOST_DEPTH {
            let message = format!(
                "a pattern with sequences, defaults or laws can be rewritten with only if it is at most {MOST_DEPTH} deep"
            );
            return Err(self.source.error(term.span, message).into());
        }
        let (name, kind) = match term.kind {
            ast::Kind::Variable(name, None) | ast::Kind::Sequence(name) => (name, Kind::Any),
            ast::Kind::Variable(name, Some(ty)) => (name, Kind::Literal(ty, None)),
            ast::Kind::Int(_) => (None, Kind::Literal(Type::Int, Some(self.constant(term)?))),
            ast::Kind::Float(_) => (None, Kind::Literal(Type::Float, Some(self.constant(term)?))),
            ast::Kind::Str(_) => (None, Kind::Literal(Type::Str, Some(self.constant(term)?))),
            ast::Kind::Bind(name) => {
                let mut searches = self.lower(&term.args[0], depth + 1)?;
                for search in &mut searches {
                    search.root.variables.insert(0, self.bind(name));
                }
                return Ok(searches);
            }
            ast::Kind::Alternatives => {
                let mut searches = Vec::new();
                for alternative in term.args {
                    searches.extend(self.lower(alternative, depth + 1)?);
                    self.admit_variants(searches.len(), term.span)?;
                }
                return Ok(searches);
            }
            ast::Kind::Symbol(name) => return self.lower_application(term, name, depth + 1),
            _ => return Err(self.misplaced_in_pattern(term).into()),
        };
        let variables = Vec::from_iter(name.map(|name| self.bind(name)));
        Ok(vec![Search { root: Node { variables, kind }, defaults: Vec::new() }])
    }

    /// The symbol of a constant or a literal, as a right side would name it.
    fn constant(&mut self, term: &Term<'a>) -> Result<Symbol, Rejection> {
        Ok(match term.kind {
            ast::Kind::Symbol(name) => self.intern(Key::Name(name, 0)),
            _ => self.leaf(term)?,
        })
    }

    fn admit_variants(&self, count: usize, span: Span) -> Result<(), Rejection> {
        let most = self.admission.max_variants;
        if count <= most {
            return Ok(());
        }
        let message = format!(
            "alternatives, defaults and commutative symbols turn this into more than {most} patterns"
        );
        Err(Rejection::TooManyVariants(self.source.error(span, message)))
    }

    fn lower_application(
        &mut self,
        term: &'a Term<'a>,
        name: &'a str,
        depth: usize,
    ) -> Result<Vec<Search>, Rejection> {
        let is_associative = self.declarations.law(name).is_some_and(|law| law.associative);
        let written = Vec::from_iter(flattened(term, name, is_associative));
        let mut choices = vec![Choice::default()];
        // The arguments without defaults, and what the others are bound to when they are left out.
        let mut required = Vec::new();
        let mut all_defaults = Vec::new();
        for &argument in &written {
            let has_default = matches!(argument.kind, ast::Kind::Default);
            let inner = if has_default { &argument.args[0] } else { argument };
            let takes = match inner.kind {
                ast::Kind::Sequence(_) => Takes::Sequence,
                _ if is_associative && self.may_take_several(without_binds(inner), name) => {
                    Takes::Several
                }
                _ => Takes::One,
            };
            let searches = self.lower(inner, depth)?;
            let mut ways = Vec::from_iter(searches.iter().cloned().map(|search| Choice {
                arguments: vec![(search.root, takes)],
                defaults: search.defaults,
            }));
            if has_default {
                let default = self.constant(&argument.args[1])?;
                let variables = searches[0].root.variables.iter();
                let defaults = Vec::from_iter(variables.map(|&variable| (variable, default)));
                all_defaults.extend(&defaults);
                ways.push(Choice { arguments: Vec::new(), defaults });
            } else {
                required.push((searches, takes));
            }
            self.admit_variants(choices.len().saturating_mul(ways.len()), term.span)?;
            choices = product(choices, &ways);
        }
        let mut searches = Vec::new();
        for Choice { arguments, defaults } in choices {
            for kind in self.applications(name, arguments) {
                let root = Node { variables: Vec::new(), kind };
                searches.push(Search { root, defaults: defaults.clone() });
            }
        }
        if let [(survivor, Takes::One | Takes::Several)] = &mut required[..]
            && written.len() >= 2
        {
            survivor.iter_mut().for_each(|search| search.defaults.extend(&all_defaults));
            searches.append(survivor);
        }
        self.admit_variants(searches.len(), term.span)?;
        Ok(searches)
    }

    /// The ways in which `name` over these arguments can match.
    fn applications(&mut self, name: &str, arguments: Vec<(Node, Takes)>) -> Vec<Kind> {
        let law = self.declarations.law(name).cloned().unwrap_or_default();
        let swaps = law.swaps() && arguments.len() >= 2;
        if !self.is_collection(name) {
            let symbol = self.intern(Key::Name(name, arguments.len() as u32));
            let mut nodes = Vec::from_iter(arguments.into_iter().map(|(node, _)| node));
            let mut kinds = vec![Kind::Free(symbol, nodes.clone())];
            if swaps && nodes[0] != nodes[1] {
                nodes.swap(0, 1);
                kinds.push(Kind::Free(symbol, nodes));
            }
            return kinds;
        }
        let identity = self.identity(name);
        let argument = |(node, takes): (Node, Takes)| Argument {
            may_vanish: takes == Takes::Sequence
                || identity.as_ref().is_some_and(|identity| may_match(&node, identity)),
            skeleton: self.element_skeleton(&node),
            node,
            takes,
        };
        let arguments = Vec::from_iter(arguments.into_iter().map(argument));
        let required = arguments.iter().filter(|argument| !argument.may_vanish).count();
        let may_collapse = identity.is_some() && required <= 1;
        let mut readings = vec![Reading::Own];
        if swaps && !is_unordered(self.declarations, name) {
            readings.push(Reading::Swapped);
        }
        match may_collapse {
            true if law.associative => readings[0] = Reading::OwnOrAlone,
            true => readings.push(Reading::Alone),
            false => {}
        }
        let symbol = self.name(name);
        let collection = |reading| Collection { symbol, reading, arguments: arguments.clone() };
        readings.into_iter().map(collection).map(Kind::Collection).collect()
    }

    /// The index of the skeleton of `node` among the rule's elements, unless it is a variable.
    fn element_skeleton(&mut self, node: &Node) -> Option<usize> {
        let skeleton = Some(self.skeleton(node)).filter(|items| items[0] != Item::Any)?;
        // As for a condition's pattern, this symbol keeps it from matching in any subject.
        let items = [&[Item::Op(self.intern(Key::Condition).op(), 1)], &skeleton[..]].concat();
        let known = self.elements.iter().position(|element| *element.items == items);
        Some(known.unwrap_or_else(|| {
            self.elements.push(variant(items, None));
            self.elements.len() - 1
        }))
    }
}

fn variant(items: Vec<Item>, search: Option<Arc<Search>>) -> Variant {
    Variant {
        items: items.into(),
        steps: [].into(),
        bindings: [].into(),
        repeats: [].into(),
        search,
    }
}

/// Each of `choices`, followed by each of `ways`.
fn product(mut choices: Vec<Choice>, ways: &[Choice]) -> Vec<Choice> {
    if ways.len() > 1 {
        choices = choices.into_iter().flat_map(|choice| vec![choice; ways.len()]).collect();
    }
    for (choice, way) in choices.iter_mut().zip(ways.iter().cycle()) {
        choice.arguments.extend_from_slice(&way.arguments);
        choice.defaults.extend(&way.defaults);
    }
    choices
}

/// The arguments that could take an only element, while all the others take none.
fn survivors(arguments: &[Argument]) -> impl Iterator<Item = &Argument> {
    let lets_survive = |other: &Argument, argument: &Argument| {
        let shares_variable =
            other.node.variables.iter().any(|variable| argument.node.variables.contains(variable));
        std::ptr::eq(other, argument) || (other.may_vanish && !shares_variable)
    };
    arguments
        .iter()
        .filter(move |argument| arguments.iter().all(|other| lets_survive(other, argument)))
}

/// Whether `node` might match the constant or the literal `leaf`.
fn may_match(node: &Node, leaf: &Node) -> bool {
    match (&node.kind, &leaf.kind) {
        (Kind::Any, _) => true,
        (Kind::Literal(ty, None), Kind::Literal(other, _)) => ty == other,
        (Kind::Collection(collection), other) => {
            let is_own =
                matches!(other, Kind::Collection(other) if other.symbol == collection.symbol);
            let collapses = matches!(collection.reading, Reading::Alone | Reading::OwnOrAlone);
            let mut arguments = collection.arguments.iter();
            (is_own || collapses)
                && arguments.all(|argument| argument.may_vanish || may_match(&argument.node, leaf))
        }
        (kind, other) => kind == other,
    }
}
