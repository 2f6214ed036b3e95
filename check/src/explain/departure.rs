//! Finds where a term departs from a pattern that has sequences or laws, by the states of its nodes.
//!
//! Invariant: the walk goes down only into a child that one argument of the pattern is plainly meant for.

use sapwood_matcher::{
    Key, Matcher, Symbol, SymbolTable, TableAccess, Term, Terms, Tree, node_key,
};
use sapwood_tables::theory::{EITHER, OPTIONAL, is_marker, survivor};
use sapwood_tables::{Cache, Op, Pattern, State, TableSymbol};

use super::name_position;

/// The place, with arguments counted from 1, and what is wrong there in words.
pub(super) struct Departure {
    pub position: Vec<usize>,
    pub reason: String,
}

/// A term with the state of each node.
pub(super) struct Labelled<'a> {
    matcher: &'a Matcher,
    terms: &'a Terms,
    cache: Cache,
    states: Vec<State>,
}

impl<'a> Labelled<'a> {
    pub fn new(matcher: &'a Matcher, terms: &'a Terms) -> Self {
        let mut cache = Cache::default();
        let mut states = vec![State::ANY; terms.nodes().len()];
        for node in terms.nodes().rev() {
            let children = Vec::from_iter(terms.children(node).map(|child| states[child.index()]));
            let symbol = node_key(terms, node, |key| matcher.table_symbol(key));
            states[node.index()] = matcher.tables().apply(&mut cache, symbol, &children);
        }
        Labelled { matcher, terms, cache, states }
    }

    pub fn fits(&self, pattern: Pattern, node: Term) -> bool {
        self.cache.has(self.states[node.index()], pattern)
    }

    fn op(&self, node: Term) -> Op {
        match node_key(self.terms, node, |key| self.matcher.table_symbol(key)) {
            TableSymbol::Op(op) => op,
            TableSymbol::Literal { .. } => Op::UNKNOWN,
        }
    }

    /// The children of `node`. If it is associative, those of nested applications take their place.
    fn arguments(&self, node: Term, is_associative: bool) -> Vec<Term> {
        let mut arguments = Vec::new();
        let mut pending = vec![node];
        while let Some(next) = pending.pop() {
            if next == node || (is_associative && self.op(next) == self.op(node)) {
                pending.extend(Vec::from_iter(self.terms.children(next)).into_iter().rev());
            } else {
                arguments.push(next);
            }
        }
        arguments
    }

    fn position(&self, mut node: Term) -> Vec<usize> {
        let mut position = Vec::new();
        while let Some(parent) = self.terms.parent(node) {
            position
                .push(self.terms.children(parent).take_while(|&child| child != node).count() + 1);
            node = parent;
        }
        position.reverse();
        position
    }

    /// The root of a pattern in words.
    fn describe(&self, pattern: Pattern) -> String {
        let (forest, rules) = (self.matcher.tables().forest(), self.matcher.rule_set());
        match rules.signature().key(Symbol::new(forest.op(pattern).0)) {
            Some(Key::Name(name, _)) if rules.declarations().is_list(name) => "a list".into(),
            Some(Key::Name(name, _)) if forest.args(pattern).is_empty() => {
                format!("`{}`", rules.declarations().spell(name))
            }
            Some(Key::Name(name, _)) => format!("`{}(…)`", rules.declarations().spell(name)),
            Some(_) => format!("`{}`", rules.print_pattern(forest, pattern)),
            None => "alternatives".into(),
        }
    }

    /// Why `pattern` does not fit `node`. `quote` gives a subterm in backquotes.
    pub fn departure(
        &self,
        mut pattern: Pattern,
        mut node: Term,
        quote: impl Fn(Term) -> String,
    ) -> Departure {
        let forest = self.matcher.tables().forest();
        let reason = loop {
            let op = forest.op(pattern);
            if let Some(only) = survivor(forest, pattern)
                && op != self.op(node)
                && forest.op(only) == self.op(node)
            {
                pattern = only;
                continue;
            }
            if op == EITHER || op != self.op(node) {
                break format!(
                    "the pattern has {}, and the term {}",
                    self.describe(pattern),
                    quote(node)
                );
            }
            let name = self.matcher.rule_set().signature().name(Symbol::new(op.0));
            let law = self.matcher.rule_set().declarations().law(name).cloned().unwrap_or_default();
            let wanted = forest.args(pattern);
            let children = self.arguments(node, law.associative);
            let takes_one =
                |argument: &Pattern| !is_marker(forest.op(*argument)) && law.identity.is_none();
            if wanted.iter().all(takes_one) && wanted.len() != children.len() {
                break format!(
                    "the pattern has {} argument{}, and {} has {}",
                    wanted.len(),
                    if wanted.len() == 1 { "" } else { "s" },
                    quote(node),
                    children.len()
                );
            }
            // Up to the first argument that may take none or many, each has a place of its own.
            let has_all = children.len() == wanted.len() && law.identity.is_none();
            let is_ordered = !(law.commutative || law.unordered);
            let placed = wanted.iter().map_while(|&argument| match forest.op(argument) {
                _ if !is_ordered => None,
                OPTIONAL if has_all => Some(forest.args(argument)[0]),
                _ => Some(argument).filter(takes_one),
            });
            if let Some(misfit) = placed
                .zip(children.iter().copied())
                .find(|&(argument, child)| !self.fits(argument, child))
            {
                (pattern, node) = misfit;
                continue;
            }
            let is_unmet = |&&argument: &&Pattern| {
                takes_one(&argument) && !children.iter().any(|&child| self.fits(argument, child))
            };
            let Some(&unmet) = wanted.iter().find(is_unmet) else {
                break format!(
                    "the arguments of {} cannot be shared out among the pattern's",
                    quote(node)
                );
            };
            let mut alike = children.iter().filter(|&&child| self.op(child) == forest.op(unmet));
            match (alike.next(), alike.next()) {
                (Some(&only), None) => (pattern, node) = (unmet, only),
                _ => {
                    break format!(
                        "no argument of {} fits the pattern's {}",
                        quote(node),
                        self.describe(unmet)
                    );
                }
            }
        };
        let position = self.position(node);
        Departure { reason: format!("at {} {reason}", name_position(&position)), position }
    }
}
