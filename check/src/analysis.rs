//! What the analyses of one rule set share: its symbols, sorts, tables, rewriter and budget.
//!
//! Invariant: nothing here costs time in the number of rules until it is asked for, so that one
//! rule can be checked after each edit.

use sapwood_matcher::rule::Variant;
use sapwood_matcher::{CompiledRule, Error, Key, Limit, Matcher, Rule, TableAccess, Terms};
use sapwood_rewrite::{Engine, Rewriter};
use sapwood_tables::{Cache, Op, State, TableSymbol};

use crate::forms::{is_rewrite_rule, type_of};
use crate::sketch::{Atom, MOST_NODES, ROOT, Sketch};
use crate::sorts::Sorts;
use crate::symbols::Symbols;
use crate::unifier::SketchUnifier;

/// The rewriter's memory in bytes: so much for each step that it may take, within these bounds.
const MEMORY_PER_STEP: usize = 1 << 10;
const LEAST_MEMORY: usize = 2 << 20;
const MOST_MEMORY: usize = 1 << 30;

/// What a normal form costs of the budget, besides its size.
const REWRITING_WORK: usize = 50;
/// What it costs when the rewriter runs out of memory, besides its steps.
const OUT_OF_MEMORY_WORK: usize = 1 << 18;
/// The steps of the rewriter that count as one unit of work.
const STEPS_PER_UNIT: usize = 4;

pub(crate) struct Analysis<'m> {
    pub symbols: Symbols<'m>,
    pub sorts: Sorts,
    pub unifier: SketchUnifier,
    /// The most steps for one normal form.
    pub max_steps: u64,
    /// What is left for the analysis at hand, in units of about a unification.
    pub budget: usize,
    /// The rewriter, or why there is none, once it has been asked for.
    rewriter: Option<Result<Rewriter, Error>>,
    cache: Cache,
}

/// Says that a question got no answer within the limits.
pub(crate) struct Undecided;

/// One variant of a rule's left side.
#[derive(Clone, Copy)]
pub(crate) struct Candidate<'m> {
    pub rule: &'m Rule,
    pub variant: &'m Variant,
}

/// A *form* of a rule: the most general term that one variant of its left side matches.
pub(crate) struct Form<'m> {
    pub candidate: Candidate<'m>,
    /// The term, with the sorts of its holes.
    pub term: Sketch,
}

/// A place in a term, and the rules whose linear patterns match there, in order.
pub(crate) struct Site<'m> {
    pub at: usize,
    pub rules: Vec<&'m Rule>,
}

impl<'m> Analysis<'m> {
    pub fn new(matcher: &'m Matcher, max_steps: u64) -> Self {
        let mut symbols = Symbols::new(matcher);
        let sorts = Sorts::new(&mut symbols);
        Analysis {
            symbols,
            sorts,
            unifier: SketchUnifier::default(),
            max_steps,
            budget: usize::MAX,
            rewriter: None,
            cache: Cache::default(),
        }
    }

    pub fn matcher(&self) -> &'m Matcher {
        self.symbols.matcher
    }

    /// The rules that have a right side, in order.
    pub fn rewrite_rules(&self) -> impl Iterator<Item = &'m Rule> + use<'m> {
        self.matcher().rules().filter(|rule| is_rewrite_rule(rule))
    }

    pub fn spend(&mut self, work: usize) {
        self.budget = self.budget.saturating_sub(work);
    }

    pub fn is_out_of_budget(&self) -> bool {
        self.budget == 0
    }

    /// The forms of a rule: one for each variant that matches anything.
    pub fn forms(&mut self, rule: &'m Rule) -> Vec<Form<'m>> {
        let mut forms = Vec::new();
        for variant in &rule.body().left.variants {
            if let Some(mut term) = self.unifier.most_general(&mut self.symbols, variant) {
                self.sorts.infer(&mut term);
                forms.push(Form { candidate: Candidate { rule, variant }, term });
            }
        }
        forms
    }

    /// The state at each place of a term. A hole counts as a symbol that no rule mentions.
    pub fn label(&mut self, term: &Sketch) -> Vec<State> {
        let tables = self.matcher().tables();
        if self.cache.is_full() {
            // No state of an earlier labelling is needed again.
            tables.trim(&mut self.cache, std::iter::empty());
        }
        let mut states = vec![State::ANY; term.atoms.len()];
        let mut children = Vec::new();
        for (at, &atom) in term.atoms.iter().enumerate().rev() {
            let Some(table_symbol) = self.table_symbol(atom) else { continue };
            children.clear();
            children.extend(term.children(at).map(|child| states[child]));
            states[at] = tables.apply(&mut self.cache, table_symbol, &children);
        }
        self.spend(1 + states.len());
        states
    }

    /// What the tables take an atom for; `None` for a hole that only a plain variable matches.
    fn table_symbol(&self, atom: Atom) -> Option<TableSymbol> {
        let hole = match atom {
            Atom::Symbol(symbol) => {
                return Some(self.matcher().table_symbol(self.symbols.key(symbol)));
            }
            Atom::Hole(hole) => hole,
        };
        // A hole for an integer or a string is a literal whose value no pattern names.
        match self.matcher().table_symbol(Key::Type(type_of(hole.sort)?)) {
            TableSymbol::Op(class) if class != Op::UNKNOWN => {
                Some(TableSymbol::Literal { class, value: Op::UNKNOWN })
            }
            _ => None,
        }
    }

    /// The variants whose linear patterns match in a state, in the order of their rules. The state
    /// must be from the last labelling.
    pub fn candidates(&mut self, state: State) -> Vec<Candidate<'m>> {
        let matcher = self.matcher();
        let candidate = |&id: &u32| {
            let (rule, index) = matcher.candidate(id)?;
            Some(Candidate { rule, variant: rule.body().left.variants.get(index as usize)? })
        };
        let ids = matcher.tables().output(&mut self.cache, state);
        let candidates: Vec<Candidate<'m>> = ids.iter().filter_map(candidate).collect();
        self.spend(candidates.len());
        candidates
    }

    /// Labels a term, and lists the rules that are candidates at each of these places.
    pub fn sites(
        &mut self,
        term: &Sketch,
        places: impl IntoIterator<Item = usize>,
    ) -> Vec<Site<'m>> {
        let states = self.label(term);
        let mut sites = Vec::new();
        for at in places {
            let candidates = self.candidates(states[at]);
            let mut rules: Vec<&Rule> = candidates.iter().map(|candidate| candidate.rule).collect();
            rules.dedup_by_key(|rule| rule.id());
            sites.push(Site { at, rules });
        }
        sites
    }

    /// The sites where a term may be rewritten: its root, and then the active places below that.
    pub fn active_sites(&mut self, term: &Sketch) -> Vec<Site<'m>> {
        let below = self.symbols.active_places(term);
        self.sites(term, [ROOT].into_iter().chain(below))
    }

    /// The rewriter, which is made when it is first needed; or why there is none.
    pub fn rewriter(&mut self) -> &mut Result<Rewriter, Error> {
        self.rewriter.get_or_insert_with(|| new_rewriter(self.symbols.matcher, self.max_steps))
    }

    /// Why there is no rewriter, if one has been asked for in vain.
    pub fn rewriter_error(&self) -> Option<&Error> {
        self.rewriter.as_ref()?.as_ref().err()
    }

    /// The normal form of a term without holes, if it is found within the limits.
    pub fn normalise(&mut self, atoms: &[Atom]) -> Option<Vec<Atom>> {
        let mut terms = Terms::new();
        let root = self.symbols.export(atoms, &mut terms);
        let rewriter =
            self.rewriter.get_or_insert_with(|| new_rewriter(self.symbols.matcher, self.max_steps));
        let mut wasted = self.max_steps as usize / STEPS_PER_UNIT;
        let normal = match rewriter.as_mut().ok()?.rewrite(&terms, root) {
            Ok(normal) => self.symbols.import(&normal, normal.root(), MOST_NODES),
            Err(Error::Limit { limit: Limit::Memory | Limit::IntegerSize, .. }) => {
                // Numbers that fill the memory take long to compute, in few steps.
                wasted += OUT_OF_MEMORY_WORK;
                None
            }
            Err(_) => None,
        };
        self.spend(normal.as_ref().map_or(wasted, |atoms| REWRITING_WORK + atoms.len()));
        normal
    }
}

fn new_rewriter(matcher: &Matcher, max_steps: u64) -> Result<Rewriter, Error> {
    let mut rewriter = Rewriter::new(matcher.clone())?;
    // Numbers that grow at each step should meet a limit soon.
    let memory =
        (max_steps as usize).saturating_mul(MEMORY_PER_STEP).clamp(LEAST_MEMORY, MOST_MEMORY);
    rewriter.set_engine(Engine::Interpret).set_max_steps(max_steps).set_max_memory(memory);
    Ok(rewriter)
}
