//! Where two rewrite rules meet: at one node, where order decides, or one inside the other.
//!
//! Unifying the *inner* rule's left side with a subterm of the *outer* rule's gives a *peak*, a term
//! that both can rewrite. The pair *joins* if the two results have the same normal form. For the
//! outer rule `f(g(?x)) -> ?x` and the inner rule `g(a) -> b`:
//!
//! ```text
//!          f(g(a))
//!   outer /       \ inner
//!        a         f(b)
//! ```
//!
//! Invariant: a pair is reported only with a term to which both rules were seen to apply.

use std::collections::BTreeMap;

use hashbrown::{HashMap, HashSet};
use sapwood_constraints::analysis::Value;
use sapwood_matcher::{Rule, RuleId};
use sapwood_tables::Item;

use crate::analysis::{Analysis, Candidate, Form, Undecided};
use crate::conditions::{BoundRule, Token, is_unconditional};
use crate::dead::Shadows;
use crate::finding::{Finding, Kind};
use crate::forms::literals_are_normal;
use crate::instances::find_instance;
use crate::judge::rewrite_with;
use crate::log::Log;
use crate::sketch::{ANY, Atom, ROOT, Sketch};
use crate::symbols::Symbols;
use crate::universe::Universe;

/// What a peak costs of the budget, besides its size.
const PEAK_WORK: usize = 10;

/// Which pairs are sought.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Pairs {
    /// Both rules apply at the root, and the inner one is the earlier. A shadowed rule is not
    /// paired with those that shadow it.
    Overlaps,
    /// The inner rule applies below the root. Shadowed rules, which never fire, are left out.
    Critical,
}

/// A form that is in the unifier twice, so that it can meet itself.
struct ImportedForm<'m> {
    candidate: Candidate<'m>,
    term: Sketch,
    /// The value at each place of the copy that is used when its rule is the outer one.
    as_outer: Vec<Value>,
    /// The root of the copy that is used when its rule is the inner one.
    as_inner: Value,
}

/// A most general term that the left sides of two rules match.
struct Peak<'m> {
    term: Sketch,
    outer: Candidate<'m>,
    inner: Candidate<'m>,
    /// The place where the inner rule matches.
    at: usize,
}

/// A term without holes to which two rules apply.
struct Witness {
    term: Vec<Atom>,
    results: Results,
}

/// What rewriting makes of the results of two rules.
enum Results {
    Join,
    /// They have these normal forms.
    Differ {
        outer: Vec<Atom>,
        inner: Vec<Atom>,
    },
    /// One of them was not brought to a normal form.
    Unfinished,
}

/// Reports each pair of rules that meet in this way.
pub(crate) fn find_pairs(
    analysis: &mut Analysis<'_>,
    pairs: Pairs,
    shadows: &Shadows,
    log: &mut Log,
) {
    let (search_name, relation) = match pairs {
        Pairs::Overlaps => ("the search for overlaps", "overlap"),
        Pairs::Critical => ("the search for critical pairs", "form a critical pair"),
    };
    let search = PairSearch::new(analysis, pairs, shadows);
    let mut undecided = 0;
    for forms in search.forms.chunk_by(|a, b| a.rule_id() == b.rule_id()) {
        let outer = forms[0].candidate.rule;
        let Ok(peaks_by_inner) = search.peaks(analysis, forms, log) else {
            log.stopped(search_name, outer);
            return;
        };
        for peaks in peaks_by_inner.into_values() {
            let inner = peaks[0].inner.rule;
            match search.find_witness(analysis, outer, inner, peaks) {
                Ok(Some(witness)) => log.add(describe(analysis, pairs, outer, inner, &witness)),
                Ok(None) => {}
                Err(Undecided) => undecided += 1,
            }
        }
    }
    if undecided > 0 {
        log.incomplete(format!(
            "pairs of rules with conditions that may {relation}, \
             though no term was found for both: {undecided}"
        ));
    }
}

impl ImportedForm<'_> {
    fn rule_id(&self) -> RuleId {
        self.candidate.rule.id()
    }
}

/// The forms of the rules that take part, indexed by their roots.
struct PairSearch<'a, 'm> {
    pairs: Pairs,
    shadows: &'a Shadows,
    universe: Universe,
    /// They are in the order of their rules, and so is each list of indices below.
    forms: Vec<ImportedForm<'m>>,
    /// The forms whose root is a name, by that name.
    by_name: HashMap<Atom, Vec<usize>>,
    /// The forms that are a hole or a literal. Those can unify with what has another root.
    unnamed: Vec<usize>,
    /// The index of every form.
    all: Vec<usize>,
    /// The root of every form.
    roots: HashSet<Atom>,
}

impl<'a, 'm> PairSearch<'a, 'm> {
    fn new(analysis: &mut Analysis<'m>, pairs: Pairs, shadows: &'a Shadows) -> Self {
        let mut forms = Vec::new();
        let mut by_name = HashMap::<Atom, Vec<usize>>::new();
        let mut unnamed = Vec::new();
        for rule in analysis.rewrite_rules() {
            if pairs == Pairs::Critical && shadows.contains_key(&rule.id()) {
                continue;
            }
            for Form { candidate, term } in analysis.forms(rule) {
                let as_outer = analysis.unifier.import(&mut analysis.symbols, &term);
                let as_inner = analysis.unifier.import(&mut analysis.symbols, &term)[ROOT];
                if is_name(&analysis.symbols, term.root()) {
                    by_name.entry(term.root()).or_default().push(forms.len());
                } else {
                    unnamed.push(forms.len());
                }
                forms.push(ImportedForm { candidate, term, as_outer, as_inner });
            }
        }
        let universe = Universe::of_constructors(&analysis.sorts);
        let all = (0..forms.len()).collect();
        let roots = forms.iter().map(|form| form.term.root()).collect();
        PairSearch { pairs, shadows, universe, forms, by_name, unnamed, all, roots }
    }

    /// The peaks of one outer rule, whose forms these are, by their inner rule. It gives up when
    /// the budget runs out or the log is full.
    fn peaks(
        &self,
        analysis: &mut Analysis<'m>,
        forms: &[ImportedForm<'m>],
        log: &Log,
    ) -> Result<BTreeMap<RuleId, Vec<Peak<'m>>>, Undecided> {
        let mut peaks = BTreeMap::<RuleId, Vec<Peak<'m>>>::new();
        for outer in forms {
            let shadowed_by = self.shadows.get(&outer.rule_id());
            let places = match self.pairs {
                Pairs::Overlaps => vec![ROOT],
                Pairs::Critical => analysis.symbols.active_places(&outer.term),
            };
            for at in places {
                for inner in self.partners(&analysis.symbols, outer, at) {
                    if analysis.is_out_of_budget() || log.is_full() {
                        return Err(Undecided);
                    }
                    if shadowed_by.is_some_and(|rivals| rivals.contains(&inner.rule_id())) {
                        continue;
                    }
                    if let Some(peak) = unify_forms(analysis, outer, at, inner) {
                        peaks.entry(inner.rule_id()).or_default().push(peak);
                    }
                }
            }
        }
        Ok(peaks)
    }

    /// The forms whose roots let them unify with the subterm of `outer` at `at`.
    fn partners<'s>(
        &'s self,
        symbols: &Symbols<'_>,
        outer: &ImportedForm<'m>,
        at: usize,
    ) -> impl Iterator<Item = &'s ImportedForm<'m>> + use<'s, 'a, 'm> {
        let atom = outer.term.atoms[at];
        let lists = if is_name(symbols, atom) {
            [self.by_name.get(&atom), Some(&self.unnamed)]
        } else if at == ROOT {
            // A left side that is a hole may meet any other.
            [Some(&self.all), None]
        } else {
            [Some(&self.unnamed), None]
        };
        // An overlap is symmetric, so it is found only from its later rule.
        let outer_id = outer.rule_id();
        let is_wanted = move |inner: &&ImportedForm<'m>| {
            self.pairs == Pairs::Critical || inner.rule_id() < outer_id
        };
        let forms_in = move |list: &'s Vec<usize>| {
            list.iter().map(move |&index| &self.forms[index]).take_while(is_wanted)
        };
        lists.into_iter().flatten().flat_map(forms_in)
    }

    /// A smallest instance of some peak to which both rules apply. If its results join and other
    /// instances are at hand, it is one where they do not.
    ///
    /// It is undecided if none was found, though there may be one.
    fn find_witness(
        &self,
        analysis: &mut Analysis<'m>,
        outer: &'m Rule,
        inner: &'m Rule,
        mut peaks: Vec<Peak<'m>>,
    ) -> Result<Option<Witness>, Undecided> {
        if !(is_unconditional(outer) && is_unconditional(inner)) {
            peaks.retain(|peak| !self.conditions_exclude(&analysis.symbols, peak));
        }
        if peaks.is_empty() {
            return Ok(None);
        }
        peaks.sort_by_cached_key(|peak| self.universe.size(&peak.term.atoms));

        let mut first_joining = None;
        for peak in &peaks {
            // Filling holes moves the inner rule's place, but not the path to it.
            let path = peak.term.path(peak.at);
            let accept = |analysis: &mut Analysis<'m>, term: &Sketch| {
                let at = term.follow(&path)?;
                let results = apply_both(analysis, outer, inner, term, at)?;
                let witness = Witness { term: term.atoms.clone(), results };
                // At the root the smallest term shows the finding, whatever its results.
                if at != ROOT && matches!(witness.results, Results::Join) {
                    first_joining.get_or_insert(witness);
                    return None;
                }
                Some(witness)
            };
            let found =
                find_instance(analysis, &peak.term.atoms, &self.universe, &[outer, inner], accept);
            if found.is_some() {
                return Ok(found);
            }
        }
        first_joining.map(Some).ok_or(Undecided)
    }

    /// Whether the rules' conditions keep them from both applying to any instance of a peak.
    fn conditions_exclude(&self, symbols: &Symbols<'_>, peak: &Peak<'m>) -> bool {
        let Ok(outer) = BoundRule::new(symbols, peak.outer, &peak.term, ROOT) else { return false };
        let Ok(inner) = BoundRule::new(symbols, peak.inner, &peak.term, peak.at) else {
            return false;
        };
        let is_normal = |token: &Token| match *token {
            Token::Atom(atom @ Atom::Symbol(_)) => {
                literals_are_normal(symbols) && !self.roots.contains(&atom)
            }
            // A condition's pattern is matched against a normal form, and is not rewritten itself.
            Token::Item(Item::Op(..)) => true,
            _ => false,
        };
        outer.excludes(&inner, |tokens| tokens.iter().all(is_normal))
    }
}

/// Whether an atom is a symbol other than a literal.
fn is_name(symbols: &Symbols<'_>, atom: Atom) -> bool {
    !atom.is_hole() && symbols.literal_sort(atom) == ANY
}

/// The peak where `inner` meets the subterm of `outer` at `at`, if the two unify.
fn unify_forms<'m>(
    analysis: &mut Analysis<'m>,
    outer: &ImportedForm<'m>,
    at: usize,
    inner: &ImportedForm<'m>,
) -> Option<Peak<'m>> {
    analysis.spend(1);
    let Analysis { unifier, symbols, .. } = analysis;
    let atoms =
        unifier.instance(symbols, outer.as_outer[ROOT], outer.as_outer[at], inner.as_inner)?;
    let mut term = symbols.sketch(atoms);
    analysis.spend(PEAK_WORK + term.atoms.len());
    analysis.sorts.infer(&mut term);
    let at = term.follow(&outer.term.path(at))?;
    Some(Peak { term, outer: outer.candidate, inner: inner.candidate, at })
}

/// Rewrites a term with each of two rules, and compares the results; `None` unless both apply.
fn apply_both(
    analysis: &mut Analysis<'_>,
    outer: &Rule,
    inner: &Rule,
    term: &Sketch,
    at: usize,
) -> Option<Results> {
    let outer = rewrite_with(analysis, outer, term, ROOT)?;
    let inner = term.replace(at, &rewrite_with(analysis, inner, term, at)?);
    // Equal results join even if they have no normal form.
    if outer == inner {
        return Some(Results::Join);
    }
    let Some(outer) = analysis.normalise(&outer) else { return Some(Results::Unfinished) };
    let Some(inner) = analysis.normalise(&inner) else { return Some(Results::Unfinished) };
    let joins = analysis.symbols.equal(&outer, &inner);
    Some(if joins { Results::Join } else { Results::Differ { outer, inner } })
}

fn describe(
    analysis: &Analysis<'_>,
    pairs: Pairs,
    outer: &Rule,
    inner: &Rule,
    witness: &Witness,
) -> Finding {
    let symbols = &analysis.symbols;
    let (is_harmless, results) = match &witness.results {
        Results::Join => (true, "the results join".to_owned()),
        Results::Differ { outer, inner } => {
            let outer = symbols.quote(outer);
            let inner = symbols.quote(inner);
            (false, format!("the results end as {outer} and {inner}"))
        }
        // Rules that cannot be executed give no evidence against the pair.
        Results::Unfinished if analysis.rewriter_error().is_some() => {
            (true, "the results were not rewritten".to_owned())
        }
        Results::Unfinished => {
            (false, format!("the results do not join within {} steps", analysis.max_steps))
        }
    };
    let kind = match pairs {
        Pairs::Overlaps => Kind::Overlap,
        Pairs::Critical if is_harmless => Kind::CriticalPair,
        Pairs::Critical => Kind::Unjoinable,
    };
    let outer_name = outer.name();
    let inner_name = inner.name();
    let message = match pairs {
        Pairs::Overlaps => format!(
            "`{outer_name}` and `{inner_name}` apply to one term, and `{inner_name}` is first; {results}"
        ),
        Pairs::Critical => {
            format!("`{inner_name}` rewrites a part of what `{outer_name}` matches; {results}")
        }
    };
    let example = Some(symbols.print(&witness.term));
    Finding { is_harmless, ..Finding::new(kind, message, [outer, inner], example) }
}
