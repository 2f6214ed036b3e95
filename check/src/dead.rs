//! Rules that never fire or say nothing new.
//!
//! Invariant: a rule is called dead only by a proof, over every term that the declarations allow.

use std::collections::BTreeSet;

use hashbrown::{HashMap, HashSet};
use sapwood_matcher::{CompiledRule, Rule, RuleId, TableAccess};

use super::Analysis;
use super::finding::{Finding, Kind, names};
use super::log::Log;
use super::search::{Answer, Question};
use super::sketch::{Atom, Sketch};
use super::sorts::{Declared, Universe};

/// For each shadowed rule, the rules that beat it.
pub(super) type Shadows = HashMap<RuleId, Vec<RuleId>>;

impl<'m> Analysis<'m> {
    /// The rules that together handle every term of a rule; `Err` if that is too hard to tell.
    fn handlers(
        &mut self,
        rule: &'m Rule,
        universe: &Universe,
        inside: bool,
    ) -> Result<Option<BTreeSet<RuleId>>, ()> {
        let mut all = BTreeSet::new();
        for (variant, form) in self.forms(rule) {
            match self.search(
                &form,
                &Question { universe, rival: Some((rule, variant)), inside, hopeful: false },
            ) {
                Answer::Handled(rules) => all.extend(rules),
                Answer::Escapes(_) => return Ok(None),
                Answer::TooHard => return Err(()),
            }
        }
        Ok(Some(all).filter(|all| !all.is_empty()))
    }

    /// A smallest term that a rule applies to, or failing that, one that its pattern matches.
    pub fn example(&mut self, rule: &'m Rule, universe: &Universe) -> Option<String> {
        let forms = self.forms(rule).into_iter().map(|it| it.1.atoms);
        let form = forms.min_by_key(|atoms| universe.size(atoms))?;
        let applies = |this: &mut Self, term: &Sketch| {
            this.apply(rule, term, 0).is_ok().then(|| term.atoms.clone())
        };
        let found = self.find_instance(&form, universe, &[rule], applies);
        let atoms = found.unwrap_or_else(|| self.generic(&universe.complete(&form)));
        Some(self.symbols.print(&atoms))
    }

    /// The finding that a rewrite rule is shadowed, or with `inside`, preempted.
    pub fn dead(
        &mut self,
        rule: &'m Rule,
        universe: &Universe,
        inside: bool,
    ) -> Result<Option<Finding>, ()> {
        let Some(ids) = self.handlers(rule, universe, inside)? else { return Ok(None) };
        let others: Vec<&Rule> =
            ids.iter().filter_map(|&id| self.symbols.matcher.rule(id)).collect();
        let (name, rivals) = (rule.name(), names(&others));
        let rivals = if others.len() == 1 { rivals } else { format!("one of {rivals}") };
        let (kind, message) = match inside {
            false => {
                (Kind::Shadowed, format!("`{name}` never fires: {rivals} always applies first"))
            }
            true => (
                Kind::Preempted,
                format!(
                    "`{name}` never fires once its arguments are rewritten: {rivals} applies first"
                ),
            ),
        };
        let example = self.example(rule, universe);
        Ok(Some(Finding::new(kind, message, [rule].into_iter().chain(others), example)))
    }

    /// An operation on holes of its sorts.
    pub fn call(&self, operation: &Declared) -> Sketch {
        let holes = (0..).zip(&operation.arguments).map(|(number, &sort)| Atom::Hole(number, sort));
        self.symbols.sketch([Atom::Symbol(operation.symbol)].into_iter().chain(holes).collect())
    }

    /// The terms that can be normal forms: those of constructors, and of operations that may be stuck.
    fn normal_forms(&mut self) -> Universe {
        let mut stuck = HashSet::new();
        loop {
            let (universe, known) = (
                Universe::new(&self.sorts, |it| it.constructor || stuck.contains(&it.symbol)),
                stuck.len(),
            );
            for operation in self.sorts.declared.clone().iter().filter(|it| !it.constructor) {
                let question =
                    Question { universe: &universe, rival: None, inside: true, hopeful: false };
                if !stuck.contains(&operation.symbol)
                    && !matches!(self.search(&self.call(operation), &question), Answer::Handled(_))
                {
                    stuck.insert(operation.symbol);
                }
            }
            if stuck.len() == known {
                return universe;
            }
        }
    }

    /// Returns each shadowed rule with those that are named for it.
    pub fn shadowed_rules(&mut self, log: &mut Log) -> Shadows {
        let (all, mut shadows, mut undecided) =
            (Universe::new(&self.sorts, |_| true), Shadows::new(), Vec::new());
        for rule in self.symbols.matcher.rules() {
            let is_linear =
                rule.body().left.variants.iter().any(|variant| variant.repeats.is_empty());
            if !is_linear && self.forms(rule).is_empty() {
                let message = format!(
                    "`{}` matches nothing: the places of a repeated variable cannot be equal",
                    rule.name()
                );
                log.add(Finding::new(Kind::Impossible, message, [rule], None));
            } else if rule.body().right.is_some() {
                let found = self.dead(rule, &all, false);
                undecided.extend(found.is_err().then_some(rule));
                if let Ok(Some(finding)) = found {
                    shadows.insert(
                        rule.id(),
                        finding.rules[1..].iter().map(|other| other.id).collect(),
                    );
                    log.add(finding);
                }
            }
        }
        log.undecided(&undecided, "have too many cases to tell whether they are shadowed");
        shadows
    }

    pub fn preempted_rules(&mut self, shadows: &Shadows, log: &mut Log) {
        let (matcher, budget, mut undecided) = (self.symbols.matcher, self.budget, Vec::new());
        if matcher.rule_set().declarations().is_outermost() {
            return;
        }
        // Where this runs out, operations are taken to be stuck, which is safe.
        self.budget /= 2;
        let normal = self.normal_forms();
        if std::mem::replace(&mut self.budget, budget / 2) == 0 {
            log.incomplete("the search for complete operations stopped for its budget, so a preempted rule may be missed".into());
        }
        for rule in matcher
            .rules()
            .filter(|rule| rule.body().right.is_some() && !shadows.contains_key(&rule.id()))
        {
            match self.dead(rule, &normal, true) {
                Ok(found) => found.into_iter().for_each(|finding| log.add(finding)),
                Err(()) => undecided.push(rule),
            }
        }
        log.undecided(&undecided, "have too many cases to tell whether they are preempted");
    }

    /// The rules whose patterns match all that a rule's does, whatever their conditions; and
    /// whether each surely applies where that rule does.
    pub fn generalisations(&mut self, rule: &'m Rule) -> Vec<(&'m Rule, bool)> {
        let mut common: Option<Vec<(&Rule, bool)>> = None;
        for (variant, form) in self.forms(rule) {
            let facts = self
                .with_bindings((rule, variant), &form, 0, |bound| bound.facts())
                .unwrap_or_default();
            let (state, mut found) =
                (self.label(&form)[0], HashMap::<RuleId, (&Rule, bool)>::new());
            for candidate in self.candidates(state).into_iter().filter(|it| it.0.id() != rule.id())
            {
                if let Ok(sure) =
                    self.with_bindings(candidate, &form, 0, |bound| bound.is_sure(&facts))
                {
                    found.entry(candidate.0.id()).or_insert((candidate.0, false)).1 |= sure;
                }
            }
            let common = common.get_or_insert_with(|| found.values().copied().collect());
            common.retain_mut(|(other, sure)| {
                found.get(&other.id()).map(|it| *sure &= it.1).is_some()
            });
        }
        let mut common = common.unwrap_or_default();
        common.sort_unstable_by_key(|it| it.0.id());
        common
    }

    /// Patterns with no right side that match just what an earlier one does.
    pub fn duplicates(&mut self, log: &mut Log) {
        let (matcher, universe) =
            (self.symbols.matcher, Universe::new(&self.sorts, |it| it.constructor));
        // For each pattern that repeats no other, the later ones that match all that it does.
        let mut above = HashSet::new();
        for rule in matcher.rules().filter(|rule| rule.body().right.is_none()) {
            if self.budget == 0 {
                return log.cut("the search for duplicates", rule);
            }
            let mut general = self.generalisations(rule);
            general.retain(|(other, sure)| *sure && other.body().right.is_none());
            match general.iter().find(|it| above.contains(&(it.0.id(), rule.id()))) {
                Some(&(first, _)) => {
                    let message =
                        format!("`{}` matches just what `{}` does", rule.name(), first.name());
                    let example = self.example(rule, &universe);
                    log.add(Finding::new(Kind::Duplicate, message, [rule, first], example));
                }
                None => above.extend(general.iter().map(|it| (rule.id(), it.0.id()))),
            }
        }
    }
}
