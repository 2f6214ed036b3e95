//! The matcher that the rewriter runs on when the rules have theories: the same rules, as
//! [skeletons](crate::rule::skeleton) in ordinary tables.
//!
//! Invariant: after [`Skeletons::follow`] it has the rewrite rules of its source, under the same numbers.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use hashbrown::HashSet;
use sapwood_syntax::ast::{self, Kind, Step};
use sapwood_syntax::{Annotate, Arena, Declarations, Diagnostics, LIST, read_more};
use sapwood_tables::Options;

use super::rules::{Rules, Script};
use crate::rule::Admission;
use crate::rule::skeleton::Collections;
use crate::{Error, Matcher, Rule, RuleId, raise};

/// A rule of the source, with the names that it needs to be collections.
#[derive(Clone)]
struct Known {
    rule: Arc<Rule>,
    names: Vec<Box<str>>,
}

/// Follows the edits of a matcher with theories.
#[derive(Default)]
pub struct Skeletons {
    matcher: Option<Matcher>,
    /// The version of the source's tables that was last followed.
    version: u64,
    rules: BTreeMap<RuleId, Known>,
}

impl Skeletons {
    /// Catches up with `source`, and gives the matcher of skeletons if it has theories. Tables are
    /// edited in place as long as the collections stay the same.
    pub fn follow(&mut self, source: &Matcher) -> Result<Option<&mut Matcher>, Error> {
        let version = source.tables.version();
        if self.version != version {
            if source.is_searched() && source.has_theories() {
                self.update(source)?;
            } else {
                *self = Skeletons::default();
            }
            self.version = version;
        }
        Ok(self.matcher.as_mut())
    }

    fn update(&mut self, source: &Matcher) -> Result<(), Error> {
        let declarations = &source.rules.declarations;
        let mut script =
            Script { declarations: declarations.clone(), remove: Vec::new(), insert: Vec::new() };
        let mut rules = BTreeMap::new();
        for rule in source.rules.iter().filter(|rule| rule.body.right.is_some()) {
            let kept = self.rules.get(&rule.id).filter(|known| Arc::ptr_eq(&known.rule, rule));
            let known = kept.cloned().unwrap_or_else(|| {
                script.insert.push((rule.id, rule.text.clone()));
                Known { rule: rule.clone(), names: names_above_sequences(rule, declarations) }
            });
            rules.insert(rule.id, known);
        }
        let stays = |id: &RuleId| {
            rules.get(id).is_some_and(|known| Arc::ptr_eq(&known.rule, &self.rules[id].rule))
        };
        script.remove.extend(self.rules.keys().filter(|id| !stays(id)));

        let mut names = names_with_laws(declarations);
        names.extend(rules.values().flat_map(|known| known.names.iter().cloned()));
        refuse_frozen_collections(declarations, &names)?;
        let is_alike = |matcher: &&mut Matcher| {
            Arc::ptr_eq(&matcher.rules.declarations, declarations)
                && matcher.rules.collections().is_some_and(|collections| collections.names == names)
        };
        if let Some(matcher) = self.matcher.as_mut().filter(is_alike) {
            let change = matcher.rules.replay(&script)?;
            matcher.make(change)?;
        } else {
            let admission = Admission { expands_all: true, ..source.rules.admission };
            let mut lowered = Rules::new(declarations.clone(), admission);
            lowered.collections = Some(Arc::new(Collections {
                names,
                max_search: admission.max_search,
                ..Collections::default()
            }));
            script.insert =
                rules.iter().map(|(&id, known)| (id, known.rule.text.clone())).collect();
            let change = lowered.replay(&script)?;
            lowered.commit(change);
            let options = Options { editable: true, ..source.tables.options() };
            self.matcher = Some(Matcher::build(lowered, options, |_, _| Ok(None))?);
        }
        self.rules = rules;
        Ok(())
    }
}

/// `commutative` alone leaves terms as they are, unless the format compares them modulo that law.
fn names_with_laws(declarations: &Declarations) -> BTreeSet<Box<str>> {
    let compares_swapped = declarations.equality_is_commutative();
    let laws = declarations.laws().filter(|(_, law)| {
        law.associative
            || law.unordered
            || law.identity.is_some()
            || (law.commutative && compares_swapped)
    });
    laws.map(|(name, _)| name.into()).collect()
}

/// The elements of a collection have no fixed places, so none can be closed to rewriting.
fn refuse_frozen_collections(
    declarations: &Declarations,
    names: &BTreeSet<Box<str>>,
) -> Result<(), Error> {
    let mut diagnostics = Diagnostics::default();
    for name in names {
        if let (Some(symbol), Some(place)) =
            (declarations.symbol(name), declarations.first_theory())
            && symbol
                .replacement_map
                .as_ref()
                .is_some_and(|active| active.len() < symbol.arity as usize)
        {
            let message = format!(
                "rewriting does not support a replacement map for `{name}`, which has a theory"
            );
            diagnostics.push(place.clone().with_message(message));
        }
    }
    raise::on_errors(diagnostics).map(drop)
}

/// The names that have a sequence among their arguments, and that of lists if a sequence stands alone.
fn names_above_sequences(rule: &Rule, declarations: &Declarations) -> Vec<Box<str>> {
    if rule.body.theory.is_none() {
        return Vec::new();
    }
    let arena = Arena::default();
    let mut declarations = Cow::Borrowed(declarations);
    let parsed =
        read_more(rule.text.source(), &mut declarations, &arena, &mut Diagnostics::default());
    let mut sides = Vec::new();
    for rule in &parsed {
        sides.extend([&rule.left].into_iter().chain(&rule.right));
        for condition in rule.conditions {
            match condition {
                ast::Condition::Guard(term) => sides.push(term),
                ast::Condition::Relation(_, left, right) => sides.extend([left, right]),
            }
        }
    }
    let mut names = Vec::new();
    let mut sequences = HashSet::new();
    let mut whole_variables = HashSet::new();
    for term in sides.into_iter().flat_map(ast::Term::preorder) {
        match term.kind {
            Kind::Symbol(name)
                if term.args.iter().any(|arg| matches!(arg.kind, Kind::Sequence(_))) =>
            {
                names.push(name.into());
            }
            Kind::Sequence(name) => sequences.extend(name),
            Kind::Variable(name, _) => whole_variables.extend(name),
            Kind::Expression(steps) => {
                whole_variables.extend(steps.iter().filter_map(|(step, _)| {
                    if let Step::Argument(name) = step { Some(*name) } else { None }
                }))
            }
            _ => {}
        }
    }
    if !sequences.is_disjoint(&whole_variables) {
        names.push(LIST.into());
    }
    names
}
