//! Goes through the nodes of some subjects, the candidates at each, and the substitutions of each.
//!
//! Invariant: the solver works at the current site, and only while no subject is being imported.

use std::sync::Arc;

use sapwood_base::slab::entry;
use sapwood_tables::{Cache, Lists};
use smallvec::SmallVec;

use super::closed::Closed;
use super::import::{Identify, Import, Importer, MOST_ELEMENTS, TooLarge};
use super::parts::{Anchor, Parts};
use super::solver::{Excess, MOST_BYTES, Search, Solver};
use super::subject::{SEQUENCE, Subject};
use crate::set::Candidate;
use crate::{Error, Head, Key, Limit, Matcher, Rule, Symbol, SymbolTable, Tree, raise};

/// The names and literals that have been met are forgotten when they are so many.
const MOST_LABELS: usize = 1 << 16;

/// What a variable is bound to.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Binding<'a, N> {
    /// A node of the subject.
    Node(N),
    /// The arguments that a sequence has taken, in the order in which they are written.
    Sequence(Vec<Binding<'a, N>>),
    /// A symbol that is no node of the subject. With arguments, it is an associative symbol over those
    /// that the variable has taken. Without, it is a default or an identity.
    Application(&'a str, Vec<Binding<'a, N>>),
    /// A literal that is a default or an identity.
    Literal(Head<'a>),
}

impl<N: Copy> Binding<'_, N> {
    /// The node, if it is one.
    pub fn node(&self) -> Option<N> {
        if let Binding::Node(node) = self { Some(*node) } else { None }
    }

    /// The subject's nodes that it consists of, from the left.
    pub fn nodes(&self) -> Vec<N> {
        match self {
            Binding::Node(node) => vec![*node],
            Binding::Sequence(parts) | Binding::Application(_, parts) => {
                parts.iter().flat_map(Binding::nodes).collect()
            }
            Binding::Literal(_) => Vec::new(),
        }
    }
}

/// What a searcher works with, and does not keep.
pub(crate) struct Context<'a, 'c, T: Tree> {
    pub matcher: &'a Matcher,
    pub tree: &'a T,
    pub identify: Identify<T>,
    pub cache: &'c mut Cache,
    /// The most work for one rule at one node, or between two of its substitutions.
    pub budget: u64,
}

#[derive(Clone, Debug)]
pub(crate) struct Searcher<N> {
    subject: Subject,
    importer: Importer<N>,
    solver: Solver,
    /// The nodes that are yet to be taken in, the last first.
    roots: Vec<N>,
    /// Whether the matches below those are wanted too. If not, the caller may hold states of the cache.
    is_deep: bool,
    /// Whether [`Tree::equal`] may tell apart subtrees that are written alike.
    pub may_compare_handles: bool,
    /// How many of the importer's sites have been begun, and the value at the last.
    sites_begun: usize,
    value: u32,
    /// The candidates there that are yet to be tried, the last first.
    candidates: Vec<u32>,
    /// For each program, the number of the last site where it was tried, and the outcome.
    outcomes: Vec<(u64, bool)>,
    site_number: u64,
    /// The substitutions that have been listed for the current rule, as classes. The first is entered
    /// only when a second is asked for.
    listed: Lists,
    has_listed: bool,
    /// Whether a subject has been too large to take in, or to search.
    pub was_cut_short: bool,
}

impl<N> Default for Searcher<N> {
    fn default() -> Self {
        Searcher {
            subject: Subject::default(),
            importer: Importer::default(),
            solver: Solver::default(),
            roots: Vec::new(),
            is_deep: false,
            may_compare_handles: true,
            sites_begun: 0,
            value: 0,
            candidates: Vec::new(),
            outcomes: Vec::new(),
            site_number: 0,
            listed: Lists::default(),
            has_listed: false,
            was_cut_short: false,
        }
    }
}

impl<N> Searcher<N> {
    pub fn recycle<M>(self) -> Searcher<M> {
        Searcher {
            subject: self.subject,
            importer: self.importer.recycle(),
            solver: self.solver,
            ..Searcher::default()
        }
    }

    /// Forgets what was learnt of the rules' symbols and the tree's.
    pub fn forget(&mut self) {
        self.subject = Subject::default();
        self.solver.parts = Parts::default();
        self.solver.answers.clear();
        self.importer.labels.clear();
        self.importer.clear();
    }
}

impl<N: Copy> Searcher<N> {
    /// Begins a search at `roots`, and if it `is_deep`, at all the nodes below them.
    pub fn begin(&mut self, roots: impl DoubleEndedIterator<Item = N>, is_deep: bool) {
        self.roots.clear();
        self.roots.extend(roots.rev());
        self.is_deep = is_deep;
        self.may_compare_handles = true;
        self.was_cut_short = false;
        self.candidates.clear();
        self.importer.sites.clear();
        self.sites_begun = 0;
        self.clear_subject();
    }

    fn clear_subject(&mut self) {
        if self.subject.labels.len() > MOST_LABELS {
            self.forget();
        }
        self.subject.clear();
        self.solver.answers.clear();
        self.importer.clear();
        self.solver.own_values = 0;
        self.solver.own_elements = 0;
    }

    /// The node of the current site.
    pub fn node(&self) -> N {
        self.importer.sites[self.sites_begun - 1].0
    }

    /// A number that no earlier site has had.
    pub fn site_number(&self) -> u64 {
        self.site_number
    }

    /// Goes on to the next site, and tells whether there is one.
    pub fn next_site<T: Tree<Node = N>>(
        &mut self,
        context: &mut Context<'_, '_, T>,
    ) -> Result<bool, Error> {
        while self.sites_begun == self.importer.sites.len() {
            let Some(root) = self.roots.pop() else { return Ok(false) };
            self.import(context, root)?;
        }
        (_, self.value) = self.importer.sites[self.sites_begun];
        self.sites_begun += 1;
        self.site_number += 1;
        let state = self.subject.state(context.matcher, context.cache, self.value);
        self.candidates.clear();
        self.candidates.extend(context.matcher.tables.output(context.cache, state).iter().rev());
        Ok(true)
    }

    fn import<T: Tree<Node = N>>(
        &mut self,
        context: &mut Context<'_, '_, T>,
        root: N,
    ) -> Result<(), Error> {
        let Context { matcher, tree, identify, .. } = *context;
        // Nodes that can be known again are kept for the later roots, which may share them.
        if !self.importer.has_shared() || self.solver.own_elements > MOST_ELEMENTS / 4 {
            self.clear_subject();
            if self.is_deep && context.cache.is_full() {
                matcher.tables.trim(context.cache, std::iter::empty());
            }
        }
        let Searcher { subject, importer, solver, .. } = self;
        subject.values.truncate(solver.own_values);
        subject.elements.truncate(solver.own_elements);
        let may_compare_handles = self.may_compare_handles;
        let mut import = Import {
            importer,
            subject,
            matcher,
            cache: context.cache,
            tree,
            identify,
            may_compare_handles,
        };
        let value = match import.run(root) {
            Ok(value) => value,
            Err(TooLarge) => {
                self.begin(std::iter::empty(), false);
                self.was_cut_short = true;
                let message = format!(
                    "a term has more than {MOST_ELEMENTS} arguments in all, once its associative applications are flat"
                );
                return Err(raise::limit(Limit::TermSize, message));
            }
        };
        solver.own_values = subject.values.len();
        solver.own_elements = subject.elements.len();
        solver.own_class_bytes = subject.classes.bytes();
        if !self.is_deep {
            importer.sites.clear();
            importer.sites.push((root, value));
        }
        self.sites_begun = 0;
        Ok(())
    }

    fn search<'s, T: Tree>(
        &'s mut self,
        context: &'s mut Context<'_, '_, T>,
        candidate: &Candidate,
        is_listing: bool,
    ) -> Search<'s> {
        let Searcher { solver, subject, .. } = self;
        let matcher = context.matcher;
        let program = &matcher.programs.all[candidate.program];
        let outline = solver.parts.outline(matcher, subject, candidate.program);
        let (first_part, anchor) =
            (outline.start, outline.anchor.as_ref().map(|anchor| anchor.variable));
        Search {
            solver,
            subject,
            matcher,
            cache: context.cache,
            pattern: &program.pattern,
            first_part,
            anchor,
            is_listing,
        }
    }

    /// The next rule that matches, which it does at [`Searcher::node`].
    pub fn next_match<'a, T: Tree<Node = N>>(
        &mut self,
        context: &mut Context<'a, '_, T>,
    ) -> Result<Option<&'a Candidate>, Error> {
        loop {
            let Some(id) = self.candidates.pop() else {
                if self.next_site(context)? {
                    continue;
                }
                return Ok(None);
            };
            let candidate = &context.matcher.candidates[id];
            if candidate.plain || self.decide(context, candidate)? {
                return Ok(Some(candidate));
            }
        }
    }

    /// Whether `candidate` matches at the current site. Rules with one pattern share the answer.
    fn decide<T: Tree>(
        &mut self,
        context: &mut Context<'_, '_, T>,
        candidate: &Candidate,
    ) -> Result<bool, Error> {
        let (site, mut outcome) = *entry(&mut self.outcomes, candidate.program);
        if site != self.site_number {
            outcome = match self.decide_anchored(context, candidate.program) {
                Some(outcome) => outcome,
                None => {
                    let (value, budget) = (self.value, context.budget);
                    let mut search = self.search(context, candidate, false);
                    search.start(value);
                    let outcome = search.advance(budget);
                    outcome.map_err(|excess| self.give_up(excess, candidate, budget))?
                }
            };
            self.outcomes[candidate.program as usize] = (self.site_number, outcome);
        }
        Ok(outcome)
    }

    /// Decides a program with no search, if its anchor is enough for that.
    #[inline]
    fn decide_anchored<T: Tree>(
        &mut self,
        context: &mut Context<'_, '_, T>,
        program: u32,
    ) -> Option<bool> {
        let Searcher { subject, solver, value, .. } = self;
        let Solver { parts, answers, .. } = solver;
        let matcher = context.matcher;
        if !subject.value(*value).is_narrow {
            return None;
        }
        let &Anchor { part, ref path, is_exact, .. } =
            parts.outline(matcher, subject, program).anchor.as_ref()?;
        let child = |value, &index| subject.element(subject.value(value).arguments, index);
        let bound = path.iter().fold(*value, child);
        let class = subject.value(bound).class;
        let closed =
            Closed { parts, answers, subject, matcher, cache: context.cache, bound, class };
        Some(closed.decide_once(part, *value)).filter(|&holds| is_exact || !holds)
    }

    /// Begins to list the substitutions of `candidate` at the current site.
    pub fn start_listing<T: Tree>(
        &mut self,
        context: &mut Context<'_, '_, T>,
        candidate: &Candidate,
    ) {
        self.has_listed = false;
        if self.listed.count() > 0 {
            self.listed.clear();
        }
        let value = self.value;
        self.search(context, candidate, true).start(value);
    }

    /// Goes on to a substitution that differs from those before, and tells whether there is one.
    pub fn next_substitution<T: Tree>(
        &mut self,
        context: &mut Context<'_, '_, T>,
        candidate: &Candidate,
    ) -> Result<bool, Error> {
        if self.has_listed && self.listed.count() == 0 {
            self.note_substitution();
        }
        self.solver.work = 0;
        let budget = context.budget;
        while self
            .search(context, candidate, true)
            .advance(budget)
            .map_err(|excess| self.give_up(excess, candidate, budget))?
        {
            if self.listed.bytes() > MOST_BYTES {
                return Err(self.give_up(Excess::Memory, candidate, budget));
            }
            if !std::mem::replace(&mut self.has_listed, true) || self.note_substitution() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Tells whether the current substitution is new.
    fn note_substitution(&mut self) -> bool {
        let classes = self.solver.bindings.iter().map(|bound| self.subject.class(bound.value));
        let before = self.listed.count();
        self.listed.intern(&SmallVec::<[u32; 16]>::from_iter(classes));
        self.listed.count() > before
    }

    /// What each variable is bound to in the current substitution.
    pub fn bindings<'a>(&self, matcher: &'a Matcher) -> Arc<[Binding<'a, N>]> {
        self.solver.bindings.iter().map(|bound| self.binding(matcher, bound.value)).collect()
    }

    /// This recurses only through the values that the search has made.
    fn binding<'a>(&self, matcher: &'a Matcher, value: u32) -> Binding<'a, N> {
        if let Some(&node) = self.importer.nodes.get(value as usize) {
            return Binding::Node(node);
        }
        let parts = self.subject.arguments(value).map(|part| self.binding(matcher, part)).collect();
        let value = self.subject.value(value);
        let symbol = Symbol::new(value.op.0);
        match matcher.rules.signature.key(symbol) {
            _ if value.label == SEQUENCE => Binding::Sequence(parts),
            Some(Key::Name(name, _)) => Binding::Application(name, parts),
            _ => Binding::Literal(matcher.rules.signature.head(symbol)),
        }
    }

    #[cold]
    fn give_up(&mut self, excess: Excess, candidate: &Candidate, budget: u64) -> Error {
        let place = |rule: &Rule| format!("`{}` ({}:{})", rule.name(), rule.file(), rule.line());
        let rule = candidate.rule.as_deref().map(place).unwrap_or_default();
        let (limit, amount) = match excess {
            Excess::Work => (Limit::Search, format!("{budget} steps")),
            Excess::Memory => (Limit::TermSize, format!("{} MiB", MOST_BYTES >> 20)),
        };
        self.was_cut_short |= limit == Limit::TermSize;
        raise::limit(
            limit,
            format!(
                "the search for the bindings of rule {rule} at one node took more than {amount}"
            ),
        )
    }
}
