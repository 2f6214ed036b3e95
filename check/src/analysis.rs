//! What the analyses of one rule set share: its symbols, sorts, tables, rewriter and budget.
//!
//! Invariant: nothing here costs time in the number of rules until it is asked for, so that one
//! rule can be checked after each edit.

use sapwood_matcher::rule::Variant;
use sapwood_matcher::{CompiledRule, Error, Key, Matcher, Rule, TableAccess};
use sapwood_rewrite::Rewriter;
use sapwood_syntax::ast::Type;
use sapwood_tables::{Cache, Op, State, TableSymbol};

use super::forms::SketchUnifier;
use super::sketch::{Atom, INT, STR, Sketch, Symbols};
use super::sorts::Sorts;

pub(super) struct Analysis<'m> {
    pub symbols: Symbols<'m>,
    pub sorts: Sorts,
    pub unifier: SketchUnifier,
    pub rewriter: Option<Result<Rewriter, Error>>,
    pub max_steps: u64,
    /// What is left for the analysis at hand, in units of about a unification.
    pub budget: usize,
    cache: Cache,
}

/// A variant of a rule whose linear pattern matches.
pub(super) type Candidate<'m> = (&'m Rule, &'m Variant);

impl<'m> Analysis<'m> {
    pub fn new(matcher: &'m Matcher, max_steps: u64) -> Self {
        let mut symbols = Symbols::new(matcher);
        let sorts = Sorts::new(&mut symbols);
        Analysis {
            symbols,
            sorts,
            unifier: Default::default(),
            rewriter: None,
            max_steps,
            budget: usize::MAX,
            cache: Default::default(),
        }
    }

    pub fn spend(&mut self, work: usize) {
        self.budget = self.budget.saturating_sub(work);
    }

    /// The most general terms of a rule, with the sorts of their holes: one for each variant that
    /// matches anything.
    pub fn forms(&mut self, rule: &'m Rule) -> Vec<(&'m Variant, Sketch)> {
        let form = |variant| {
            let mut sketch = self.unifier.general(&mut self.symbols, variant)?;
            self.sorts.infer(&mut sketch);
            Some((variant, sketch))
        };
        rule.body().left.variants.iter().filter_map(form).collect()
    }

    /// The state of each node. A hole is what no rule mentions.
    pub fn label(&mut self, sketch: &Sketch) -> Vec<State> {
        let (matcher, mut states) = (self.symbols.matcher, vec![State::ANY; sketch.atoms.len()]);
        if self.cache.is_full() {
            matcher.tables().trim(&mut self.cache, std::iter::empty());
        }
        let mut children = Vec::new();
        for (at, &atom) in sketch.atoms.iter().enumerate().rev() {
            let table_symbol = match atom {
                Atom::Symbol(symbol) => matcher.table_symbol(self.symbols.key(symbol)),
                Atom::Hole(_, sort @ (INT | STR)) => match matcher
                    .table_symbol(Key::Type(if sort == INT { Type::Int } else { Type::Str }))
                {
                    TableSymbol::Op(class) if class != Op::UNKNOWN => {
                        TableSymbol::Literal { class, value: Op::UNKNOWN }
                    }
                    _ => continue,
                },
                Atom::Hole(..) => continue,
            };
            children.clear();
            children.extend(sketch.children(at).map(|child| states[child]));
            states[at] = matcher.tables().apply(&mut self.cache, table_symbol, &children);
        }
        self.spend(1 + states.len());
        states
    }

    /// The candidates in a state, by rule. It must be from the last labelling.
    pub fn candidates(&mut self, state: State) -> Vec<Candidate<'m>> {
        let matcher = self.symbols.matcher;
        let candidate = |&id: &u32| {
            let (rule, variant) = matcher.candidate(id)?;
            Some((&**rule, rule.body().left.variants.get(variant as usize)?))
        };
        let all: Vec<_> =
            matcher.tables().output(&mut self.cache, state).iter().filter_map(candidate).collect();
        self.spend(all.len());
        all
    }

    /// The rules that are candidates at some places of a term, in order.
    pub fn rules_at(&mut self, sketch: &Sketch, places: &[usize]) -> Vec<Vec<&'m Rule>> {
        let states = self.label(sketch);
        let rules = |&at: &usize| {
            let mut rules: Vec<&Rule> =
                self.candidates(states[at]).into_iter().map(|it| it.0).collect();
            rules.dedup_by_key(|rule| rule.id());
            rules
        };
        places.iter().map(rules).collect()
    }
}
