//! The substitutions of matches, whether a search finds them or they come from a rule's variants.
//!
//! Invariant: no two substitutions of one rule at one node bind all variables to equal terms.

use std::fmt;
use std::sync::Arc;

use sapwood_syntax::ast::Relation;
use sapwood_tables::Item;

use super::{Buffers, Match};
use crate::arithmetic::Value;
use crate::rule::{Condition, Piece, Variant};
use crate::search::{Binding, Context};
use crate::signature::node_key;
use crate::{Equality, Key, Printer, Rule, RuleId, Symbol, SymbolTable, Tree};

/// What some variables are bound to. Rules with one pattern share these.
pub(super) type Values<'a, N> = Arc<[Binding<'a, N>]>;

/// A rule that matches at a node, with what each of its variables is bound to.
///
/// ```
/// # use sapwood_matcher::{Buffers, Matcher, Terms};
/// let matcher = Matcher::new("twin: [..., ?x, ?between..., ?x, ...]")?;
/// let terms = Terms::parse("[a, b, c, b, a]")?;
/// let mut lines = Vec::new();
/// for substitution in matcher.find_all(&terms, &mut Buffers::new()).substitutions() {
///     let substitution = substitution?;
///     lines.push(format!("{} {}", substitution.print("x").unwrap(), substitution.print("between").unwrap()));
/// }
/// assert_eq!(lines, ["a [b,c,b]", "b [c]"]);
/// # Ok::<(), sapwood_matcher::Error>(())
/// ```
pub struct Substitution<'a, T: Tree> {
    pub(super) found: Match<'a, T>,
    /// In the order of [`Rule::variables`].
    pub(super) values: Values<'a, T::Node>,
}

impl<T: Tree<Node: fmt::Debug>> fmt::Debug for Substitution<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at {:?} ", self.rule().name(), self.node())?;
        f.debug_map().entries(self.bindings()).finish()
    }
}

impl<'a, T: Tree> Substitution<'a, T> {
    /// Where the rule matches.
    pub fn node(&self) -> T::Node {
        self.found.node()
    }

    /// The rule.
    pub fn rule(&self) -> &'a Rule {
        self.found.rule()
    }

    /// The rule's number.
    pub fn rule_id(&self) -> RuleId {
        self.found.rule_id()
    }

    /// What a variable is bound to. Its name may be given with or without `?`.
    pub fn get(&self, variable: &str) -> Option<&Binding<'a, T::Node>> {
        self.values.get(self.rule().position(self.rule().variable(variable)?)?)
    }

    /// The same as text, in the syntax of the rules. A sequence is printed as a list.
    pub fn print(&self, variable: &str) -> Option<String> {
        let mut text = String::new();
        let mut printer = Printer::new(&self.found.matcher.rules.declarations);
        printer.write_binding(self.found.tree, self.get(variable)?, &mut text);
        Some(text)
    }

    /// Each variable with what it is bound to, in the order of [`Rule::variables`].
    pub fn bindings(&self) -> impl Iterator<Item = (&'a str, &Binding<'a, T::Node>)> {
        self.rule().variables().zip(self.values.iter())
    }
}

impl<'a, T: Tree> Match<'a, T> {
    /// What all its variables are bound to, sequences and defaults included.
    ///
    /// A match keeps no bindings. Where they were searched for, this reads the subtree and searches
    /// again; [`Matches::first_substitutions`](super::Matches::first_substitutions) gives the same without that.
    pub fn substitution(&self) -> Substitution<'a, T> {
        let Match { matcher, tree, candidate, .. } = *self;
        if !matcher.is_searched() {
            return Substitution {
                found: *self,
                values: self.bindings().map(|(_, node)| Binding::Node(node)).collect(),
            };
        }
        let values = matcher.spare_buffers.with(|buffers| {
            buffers.prepare(matcher, tree.signature());
            let Buffers { cache, searcher, .. } = buffers;
            if cache.is_full() {
                matcher.tables.trim(cache, std::iter::empty());
            }
            let mut context =
                Context { matcher, tree, identify: T::identity, cache, budget: u64::MAX };
            let searcher = searcher.get_or_insert_default();
            searcher.begin([self.node()].into_iter(), false);
            searcher.next_site(&mut context).ok()?;
            searcher.start_listing(&mut context, candidate);
            let mut earlier = 0..=self.ordinal;
            let is_there = earlier
                .all(|_| matches!(searcher.next_substitution(&mut context, candidate), Ok(true)));
            is_there.then(|| searcher.bindings(matcher))
        });
        Substitution { found: *self, values: values.unwrap_or_default() }
    }

    /// The bindings of this match's variant, and of each later one that matches with other bindings.
    pub(super) fn variant_bindings(&self) -> Vec<Vec<T::Node>> {
        let Match { matcher, tree, .. } = *self;
        let mut equality = Equality::default();
        let mut equal = |a, b| equality.equal(tree, &matcher.rules.declarations, a, b);
        let mut all: Vec<Vec<T::Node>> = Vec::new();
        for variant in &self.rule().body.left.variants[self.candidate.variant as usize..] {
            if let Some(nodes) = self.bind_variant(variant, &mut equal)
                && !all.iter().any(|earlier| earlier.iter().zip(&nodes).all(|(&a, &b)| equal(a, b)))
            {
                all.push(nodes);
            }
        }
        all
    }

    /// Matches one variant here without the tables, which have kept no record of the others.
    fn bind_variant(
        &self,
        variant: &Variant,
        equal: &mut impl FnMut(T::Node, T::Node) -> bool,
    ) -> Option<Vec<T::Node>> {
        let Match { matcher, tree, .. } = *self;
        let rules = &matcher.rules.signature;
        let mut pending = vec![self.node()];
        for &item in &variant.items {
            let node = pending.pop()?;
            let Item::Op(op, _) = item else { continue };
            match rules.key(Symbol::new(op.0))? {
                // The literal's value is the next item.
                Key::Type(ty) if node_key(tree, node, |key| key.literal_type() == Some(ty)) => {
                    pending.push(node)
                }
                wanted if node_key(tree, node, |key| key == wanted) => {
                    let first_child = pending.len();
                    pending.extend(tree.children(node));
                    pending[first_child..].reverse();
                }
                _ => return None,
            }
        }
        let node_at = |place| variant.node(tree, self.node(), place);
        let nodes: Vec<_> =
            variant.bindings.iter().map(|&place| node_at(place)).collect::<Option<_>>()?;
        let node_of = |variable: u32| nodes[variable as usize];
        for &(variable, place) in &variant.repeats {
            if !equal(node_of(variable), node_at(place)?) {
                return None;
            }
        }
        let body = &self.rule().body;
        let value = |piece: &'a Piece| match piece {
            Piece::Symbol(symbol) => Some(Value::of(rules.key(*symbol)?)),
            Piece::Variable(variable) => Some(Value::at(tree, node_of(*variable))),
            Piece::Expression(brace) => brace.evaluate_on(tree, node_of).ok().map(Some),
        };
        for condition in body.checked.iter().map(|&index| &body.conditions[index]) {
            let holds = match condition {
                Condition::Guard(guard) => {
                    guard.evaluate_on(tree, node_of) == Ok(Value::Bool(true))
                }
                Condition::Compare(relation, left, right) => {
                    let are_equal = match (&left[0], &right[0]) {
                        (Piece::Variable(a), Piece::Variable(b)) => equal(node_of(*a), node_of(*b)),
                        (left, right) => value(left)? == value(right)?,
                    };
                    are_equal == (*relation == Relation::Equal)
                }
                Condition::Reduces(..) => true,
            };
            if !holds {
                return None;
            }
        }
        Some(nodes)
    }
}
