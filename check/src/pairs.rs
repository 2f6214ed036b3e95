//! Where two rewrite rules meet: at one node, where order decides, or one inside the other.
//!
//! Invariant: a pair is reported only with a term to which both rules were seen to apply.

use std::collections::BTreeMap;

use hashbrown::{HashMap, HashSet};
use sapwood_constraints::analysis::Value;
use sapwood_matcher::rule::Variant;
use sapwood_matcher::{CompiledRule, Rule, RuleId};
use sapwood_tables::Item;

use super::conditions::{Token, is_unconditional};
use super::dead::Shadows;
use super::finding::{Finding, Kind};
use super::log::Log;
use super::sketch::{Atom, Sketch};
use super::sorts::Universe;
use super::{Analysis, forms};

/// A variant's most general term, in the unifier twice, so that it can meet itself.
struct Form<'m> {
    rule: &'m Rule,
    variant: &'m Variant,
    sketch: Sketch,
    values: Vec<Value>,
    copy: Value,
}

/// A term, and where in it the second rule's left side is.
struct Peak<'m> {
    term: Sketch,
    at: usize,
    variants: [&'m Variant; 2],
}

/// A term to which two rules apply, and the normal forms that their results have, if those were found.
struct Meeting {
    term: Vec<Atom>,
    normal: Option<[Vec<Atom>; 2]>,
}

impl<'m> Analysis<'m> {
    fn peak(&mut self, outer: &Form<'m>, at: usize, inner: &Form<'m>) -> Option<Peak<'m>> {
        self.spend(1);
        let pair = [(outer.values[at], inner.copy)].into_iter();
        let mut term =
            self.symbols.sketch(self.unifier.instance(&self.symbols, outer.values[0], pair)?);
        self.spend(10 + term.atoms.len());
        self.sorts.infer(&mut term);
        let at = outer
            .sketch
            .path(at)
            .into_iter()
            .try_fold(0, |at, index| term.children(at).nth(index))?;
        Some(Peak { term, at, variants: [outer.variant, inner.variant] })
    }

    /// A smallest instance of some peak to which both rules apply; if its results join and other
    /// instances are at hand, one where they do not. `Err` if none was found, though there may be one.
    fn meet(
        &mut self,
        rules: [&'m Rule; 2],
        mut peaks: Vec<Peak<'m>>,
        universe: &Universe,
        roots: &HashSet<Atom>,
    ) -> Result<Option<Meeting>, ()> {
        let literals_stay =
            rules.iter().all(|rule| is_unconditional(rule)) || forms::literals_stay(&self.symbols);
        let is_normal = |tokens: &[Token]| {
            tokens.iter().all(|token| match *token {
                Token::Atom(atom @ Atom::Symbol(_)) => literals_stay && !roots.contains(&atom),
                Token::Item(Item::Op(..)) => true,
                _ => false,
            })
        };
        peaks.retain(|Peak { term, at, variants }| {
            rules.iter().all(|rule| is_unconditional(rule)) || {
                let excluded = self.with_bindings((rules[0], variants[0]), term, 0, |outer| {
                    self.with_bindings((rules[1], variants[1]), term, *at, |inner| {
                        outer.excludes(&inner, is_normal)
                    })
                });
                !matches!(excluded, Ok(Ok(true)))
            }
        });
        peaks.sort_by_cached_key(|peak| universe.size(&peak.term.atoms));
        let mut first = None;
        for peak in &peaks {
            let path = peak.term.path(peak.at);
            let found = self.find_instance(&peak.term.atoms, universe, &rules, |this, term| {
                let at = path.iter().try_fold(0, |at, &index| term.children(at).nth(index))?;
                let (outer, inner) = (
                    this.apply(rules[0], term, 0).ok()?.result?,
                    this.apply(rules[1], term, at).ok()?.result?,
                );
                let normal = match [outer, term.with(at, &inner)] {
                    [a, b] if a == b => Some([a, b]),
                    [a, b] => this.normalise(&a).and_then(|a| Some([a, this.normalise(&b)?])),
                };
                let joins = normal.as_ref().is_some_and(|[a, b]| this.symbols.equal(a, b));
                let meeting = Meeting { term: term.atoms.clone(), normal };
                // At the root the smallest term shows the finding, whatever its results.
                if joins && at > 0 {
                    first.get_or_insert(meeting);
                    None
                } else {
                    Some(meeting)
                }
            });
            if found.is_some() {
                return Ok(found);
            }
        }
        if first.is_none() && !peaks.is_empty() { Err(()) } else { Ok(first) }
    }

    fn describe(
        &mut self,
        [outer, inner]: [&Rule; 2],
        at_root: bool,
        Meeting { term, normal }: Meeting,
    ) -> Finding {
        let executable = self.rewriter.as_ref().is_none_or(Result::is_ok);
        let (joins, results) = match &normal {
            Some([a, b]) if self.symbols.equal(a, b) => (true, "the results join".to_owned()),
            Some([a, b]) => (
                false,
                format!(
                    "the results end as {} and {}",
                    self.symbols.quote(a),
                    self.symbols.quote(b)
                ),
            ),
            None if executable => {
                (false, format!("the results do not join within {} steps", self.max_steps))
            }
            None => (true, "the results were not rewritten".into()),
        };
        let (a, b) = (outer.name(), inner.name());
        let (kind, message) = match (at_root, joins) {
            (true, _) => (
                Kind::Overlap,
                format!("`{a}` and `{b}` apply to one term, and `{b}` is first; {results}"),
            ),
            (_, true) => (
                Kind::CriticalPair,
                format!("`{b}` rewrites a part of what `{a}` matches; {results}"),
            ),
            _ => (
                Kind::Unjoinable,
                format!("`{b}` rewrites a part of what `{a}` matches; {results}"),
            ),
        };
        Finding {
            harmless: joins,
            ..Finding::new(kind, message, [outer, inner], Some(self.symbols.print(&term)))
        }
    }

    /// Reports the overlaps that `shadows` has not; or else the critical pairs below the root, of the
    /// rules that can fire.
    pub fn pairs(&mut self, at_root: bool, shadows: &Shadows, log: &mut Log) {
        let (mut forms, mut by_root) = (Vec::new(), HashMap::<Option<Atom>, Vec<usize>>::new());
        // Holes and literals can unify with what has another root, so they share one list.
        let class = |this: &Self, atom: Atom| {
            Some(atom).filter(|&it| {
                matches!(it, Atom::Symbol(_)) && this.symbols.literal_sort(it) == super::sketch::ANY
            })
        };
        for rule in self.symbols.matcher.rules().filter(|rule| {
            rule.body().right.is_some() && (at_root || !shadows.contains_key(&rule.id()))
        }) {
            for (variant, sketch) in self.forms(rule) {
                let [values, copy] =
                    [(); 2].map(|()| self.unifier.import(&mut self.symbols, &sketch));
                by_root.entry(class(self, sketch.atoms[0])).or_default().push(forms.len());
                forms.push(Form { rule, variant, sketch, values, copy: copy[0] });
            }
        }
        let roots: HashSet<Atom> = forms.iter().map(|form| form.sketch.atoms[0]).collect();
        let (universe, every, mut undecided) =
            (Universe::new(&self.sorts, |it| it.constructor), Vec::from_iter(0..forms.len()), 0);
        for own in forms.chunk_by(|a, b| a.rule.id() == b.rule.id()) {
            let (rule, mut peaks) =
                (own[0].rule, BTreeMap::<RuleId, (&Rule, Vec<Peak<'m>>)>::new());
            for outer in own {
                for at in if at_root { vec![0] } else { self.symbols.active(&outer.sketch) } {
                    let lists = match class(self, outer.sketch.atoms[at]) {
                        None if at_root => [Some(&every), None],
                        None => [by_root.get(&None), None],
                        root => [by_root.get(&root), by_root.get(&None)],
                    };
                    let in_turn = |&&other: &&usize| !at_root || forms[other].rule.id() < rule.id();
                    let partners = lists
                        .into_iter()
                        .flatten()
                        .flat_map(|list| list.iter().take_while(in_turn));
                    for inner in partners.map(|&at| &forms[at]) {
                        let other = inner.rule;
                        if self.budget == 0 || log.is_full() {
                            return log.cut(
                                if at_root {
                                    "the search for overlaps"
                                } else {
                                    "the search for critical pairs"
                                },
                                rule,
                            );
                        } else if at_root
                            && shadows.get(&rule.id()).is_some_and(|all| all.contains(&other.id()))
                        {
                            continue;
                        } else if let Some(peak) = self.peak(outer, at, inner) {
                            peaks.entry(other.id()).or_insert((other, Vec::new())).1.push(peak);
                        }
                    }
                }
            }
            for (other, peaks) in peaks.into_values() {
                match self.meet([rule, other], peaks, &universe, &roots) {
                    Ok(Some(meeting)) => log.add(self.describe([rule, other], at_root, meeting)),
                    Ok(None) => {}
                    Err(()) => undecided += 1,
                }
            }
        }
        if undecided > 0 {
            let what = if at_root { "overlap" } else { "form a critical pair" };
            log.incomplete(format!("pairs of rules with conditions that may {what}, though no term was found for both: {undecided}"));
        }
    }
}
