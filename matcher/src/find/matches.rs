//! From the tables' candidates to matches: repeated variables, conditions and guards.
//!
//! Invariant: a rule's candidates at a node come together, in the order of trial, and the first
//! that passes is the rule's one match there.

use std::fmt;

use sapwood_syntax::ast::Relation;
use sapwood_tables::Hit;

use super::Buffers;
use crate::arithmetic::Value;
use crate::rule::{Condition, Piece, Variant};
use crate::{Matcher, Rule, RuleId, Tree};

/// A rule that matches at a node, with its bindings.
pub struct Match<'a, T: Tree> {
    tree: &'a T,
    node: T::Node,
    rule: &'a Rule,
    variant: u32,
}

impl<T: Tree> Clone for Match<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: Tree> Copy for Match<'_, T> {}

impl<T: Tree<Node: fmt::Debug>> fmt::Debug for Match<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bindings: Vec<_> = self.bindings().collect();
        f.debug_struct("Match")
            .field("node", &self.node)
            .field("rule", &self.rule.name())
            .field("bindings", &bindings)
            .finish()
    }
}

impl<'a, T: Tree> Match<'a, T> {
    /// Where the rule matches.
    #[inline]
    pub fn node(&self) -> T::Node {
        self.node
    }

    /// The rule.
    #[inline]
    pub fn rule(&self) -> &'a Rule {
        self.rule
    }

    /// What a variable is bound to. Its name may be given with or without `?`.
    pub fn get(&self, variable: &str) -> Option<T::Node> {
        let position = |name: &str| self.rule.variables().position(|other| other == name);
        self.bound(position(variable).or_else(|| position(variable.strip_prefix('?')?))? as u32)
    }

    /// Each variable with what it is bound to, in the order of [`Rule::variables`].
    pub fn bindings(&self) -> impl Iterator<Item = (&'a str, T::Node)> + use<'a, T> {
        let this = *self;
        self.rule
            .variables()
            .zip(0..)
            .filter_map(move |(name, variable)| Some((name, this.bound(variable)?)))
    }

    fn variant(&self) -> &'a Variant {
        &self.rule.body.left.variants[self.variant as usize]
    }

    #[inline]
    fn bound(&self, variable: u32) -> Option<T::Node> {
        self.variant().node(self.tree, self.node, self.variant().bindings[variable as usize])
    }

    fn value(&self, variable: u32) -> Option<Value<'a>> {
        Value::of(self.tree.head(self.bound(variable)?))
    }
}

/// The matches in a labelled subject, found as they are asked for.
#[must_use = "matches are found only as they are asked for"]
pub struct Matches<'a, 'b, T: Tree, G = fn(&Match<'a, T>) -> bool> {
    matcher: &'a Matcher,
    tree: &'a T,
    buffers: &'b mut Buffers<T::Node>,
    guard: Option<G>,
    next_node: usize,
    next_hit: usize,
    /// The node and the rule of the last match.
    last: (u32, RuleId),
}

impl<'a, 'b, T: Tree> Matches<'a, 'b, T> {
    pub(super) fn new(
        matcher: &'a Matcher,
        tree: &'a T,
        buffers: &'b mut Buffers<T::Node>,
    ) -> Self {
        buffers.hits.clear();
        Matches {
            matcher,
            tree,
            buffers,
            guard: None,
            next_node: 0,
            next_hit: 0,
            last: (0, RuleId::new(0)),
        }
    }

    /// Adds a guard written in Rust, which sees each match whose other conditions hold.
    ///
    /// Unlike [`Iterator::filter`], when the guard says no the rule's other bindings are tried.
    ///
    /// ```
    /// # use sapwood_matcher::{Buffers, Head, Matcher, Terms, Tree};
    /// let matcher = Matcher::new("commutative mul\nshift: mul(?x, ?n:int)")?;
    /// let terms = Terms::parse("mul(8, 3)")?;
    /// let power = |node| matches!(terms.head(node), Head::Int(n) if n.count_ones() == 1);
    /// let found = matcher.find_all(&terms, &mut Buffers::new())
    ///     .guard(|found| found.rule().name() != "shift" || found.get("n").is_some_and(power))
    ///     .next();
    /// assert_eq!(terms.print(found.unwrap().get("x").unwrap()), "3");
    /// # Ok::<(), sapwood_matcher::Error>(())
    /// ```
    pub fn guard<G: FnMut(&Match<'a, T>) -> bool>(self, guard: G) -> Matches<'a, 'b, T, G> {
        let Matches { matcher, tree, buffers, next_node, next_hit, last, .. } = self;
        Matches { matcher, tree, buffers, guard: Some(guard), next_node, next_hit, last }
    }
}

impl<'a, T: Tree, G> Matches<'a, '_, T, G> {
    fn refill(&mut self) -> bool {
        let Buffers { cache, states, hits, .. } = &mut *self.buffers;
        hits.clear();
        self.next_hit = 0;
        while hits.is_empty() && self.next_node < states.len() {
            self.next_node =
                self.matcher.tables.hits(cache, states, self.next_node..states.len(), hits);
        }
        !hits.is_empty()
    }

    fn equal(&mut self, a: Option<T::Node>, b: Option<T::Node>) -> Option<bool> {
        Some(self.buffers.equality.equal(self.tree, &self.matcher.rules.declarations, a?, b?))
    }

    fn holds(&mut self, found: &Match<'a, T>) -> bool {
        let body = &found.rule.body;
        // Only forged arrays report the pattern of a condition in a subject.
        let Some(variant) = body.left.variants.get(found.variant as usize) else { return false };
        variant.repeats.iter().all(|&(variable, place)| {
            self.equal(found.bound(variable), variant.node(self.tree, found.node, place))
                == Some(true)
        }) && body.checked.iter().all(|&index| match &body.conditions[index] {
            Condition::Guard(brace) => {
                brace.evaluate(|variable| found.value(variable)) == Ok(Value::Bool(true))
            }
            Condition::Compare(relation, a, b) => {
                self.compare(found, &a[0], &b[0]) == Some(*relation == Relation::Equal)
            }
            Condition::Reduces(..) => true,
        })
    }

    /// Whether two variables, literals or braces are equal; `None` if a brace has no value.
    fn compare(&mut self, found: &Match<'a, T>, a: &'a Piece, b: &'a Piece) -> Option<bool> {
        if let (Piece::Variable(a), Piece::Variable(b)) = (a, b) {
            return self.equal(found.bound(*a), found.bound(*b));
        }
        // A brace that yields a truth value stands for the constant of that name.
        let truth = |variable: u32| match self.tree.head(found.bound(variable)?) {
            crate::Head::Symbol(symbol) if self.tree.signature().arity(symbol) == 0 => {
                self.tree.signature().name(symbol).parse().ok().map(Value::Bool)
            }
            _ => None,
        };
        let value = |piece: &'a Piece| match piece {
            Piece::Symbol(symbol) => Some(Value::of(self.matcher.rules.signature.head(*symbol))),
            Piece::Variable(variable) => Some(found.value(*variable).or_else(|| truth(*variable))),
            Piece::Brace(brace) => brace.evaluate(|variable| found.value(variable)).ok().map(Some),
        };
        Some(value(a)? == value(b)?)
    }
}

impl<'a, T: Tree, G: FnMut(&Match<'a, T>) -> bool> Iterator for Matches<'a, '_, T, G> {
    type Item = Match<'a, T>;

    #[inline]
    fn next(&mut self) -> Option<Match<'a, T>> {
        loop {
            if self.next_hit == self.buffers.hits.len() && !self.refill() {
                return None;
            }
            let Hit { node, id } = self.buffers.hits[self.next_hit];
            self.next_hit += 1;
            let candidate = &self.matcher.candidates[id];
            let Some(rule) =
                candidate.rule.as_deref().filter(|_| self.last != (node, candidate.id))
            else {
                continue;
            };
            let found = Match {
                tree: self.tree,
                node: self.buffers.nodes[node as usize],
                rule,
                variant: candidate.variant,
            };
            if (candidate.plain || self.holds(&found))
                && self.guard.as_mut().is_none_or(|guard| guard(&found))
            {
                self.last = (node, candidate.id);
                return Some(found);
            }
        }
    }
}
