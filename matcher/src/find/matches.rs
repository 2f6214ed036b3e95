//! Matches, and the iterator that checks the candidates at each site as it is asked for more.
//!
//! Invariant: a rule's candidates at a node come together, in the order of trial, and the first
//! that passes is the rule's one match there.

use std::fmt;

use smallvec::SmallVec;

use super::Buffers;
use super::plans::Report;
use super::sites::Site;
use crate::arithmetic::{Function, Value};
use crate::functions::TreeScope;
use crate::search::{Binding, Context, Identify};
use crate::set::Candidate;
use crate::{Error, Functions, Matcher, Rule, RuleId, Tree, VariableId};

/// A rule that matches at a node, with its bindings.
pub struct Match<'a, T: Tree> {
    pub(super) matcher: &'a Matcher,
    pub(super) tree: &'a T,
    node: T::Node,
    pub(super) candidate: &'a Candidate,
    /// Where bindings are searched for, how many substitutions come before this one.
    pub(super) ordinal: u32,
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
            .field("rule", &self.rule().name())
            .field("bindings", &bindings)
            .finish()
    }
}

impl<'a, T: Tree> Match<'a, T> {
    #[inline(always)]
    pub(super) fn new(
        matcher: &'a Matcher,
        tree: &'a T,
        node: T::Node,
        candidate: &'a Candidate,
    ) -> Self {
        Match { matcher, tree, node, candidate, ordinal: 0 }
    }

    /// Where the rule matches.
    #[inline]
    pub fn node(&self) -> T::Node {
        self.node
    }

    /// The rule.
    #[inline]
    pub fn rule(&self) -> &'a Rule {
        self.candidate.rule.as_deref().expect("tables report no vacant candidate")
    }

    /// The rule's number. It is quicker to read than the rule itself.
    #[inline]
    pub fn rule_id(&self) -> RuleId {
        self.candidate.id
    }

    /// This match without its borrow of the tree, for [`Pass::apply`](crate::simplify::Pass::apply).
    #[inline]
    pub fn redex(&self) -> Redex<T::Node> {
        Redex { rule: self.candidate.id, variant: self.candidate.variant, node: self.node }
    }

    /// The node that a variable is bound to. Its name may be given with or without `?`. A sequence, a
    /// default or several arguments are no node; [`Match::substitution`] has those.
    pub fn get(&self, variable: &str) -> Option<T::Node> {
        self.binding(self.rule().variable(variable)?)
    }

    /// What a variable is bound to; `None` if it is another rule's. Unlike [`Match::get`], this
    /// does not search for a name.
    ///
    /// ```
    /// # use sapwood_matcher::{Buffers, Matcher, Terms};
    /// let matcher = Matcher::new("zero: add(?x, 0)")?;
    /// let x = matcher.rule_named("zero").and_then(|rule| rule.variable("x")).unwrap();
    /// let terms = Terms::parse("add(y, 0)")?;
    /// let found = matcher.find_all(&terms, &mut Buffers::new()).next().unwrap();
    /// assert_eq!(terms.print(found.binding(x).unwrap()), "y");
    /// # Ok::<(), sapwood_matcher::Error>(())
    /// ```
    #[inline]
    pub fn binding(&self, variable: VariableId) -> Option<T::Node> {
        self.bound(self.rule().position(variable)?)
    }

    /// Each variable with what it is bound to, in the order of [`Rule::variables`].
    pub fn bindings(&self) -> impl Iterator<Item = (&'a str, T::Node)> + use<'a, T> {
        let this = *self;
        let searched = self.matcher.is_searched().then(|| self.searched_nodes());
        self.rule().variables().zip(0..).filter_map(move |(name, variable)| match &searched {
            Some(nodes) => Some((name, (*nodes.get(variable)?)?)),
            None => Some((name, this.bound(variable)?)),
        })
    }

    #[cold]
    fn searched_nodes(self) -> Vec<Option<T::Node>> {
        self.substitution().values.iter().map(Binding::node).collect()
    }

    #[inline]
    fn bound(&self, variable: usize) -> Option<T::Node> {
        let Some(variant) = self.rule().body.left.variants.get(self.candidate.variant as usize)
        else {
            return *self.searched_nodes().get(variable)?;
        };
        variant.node(self.tree, self.node, *variant.bindings.get(variable)?)
    }
}

/// Where and how a rule matches. Unlike a [`Match`], it can be kept while the tree grows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Redex<N> {
    pub(crate) rule: RuleId,
    pub(crate) variant: u32,
    pub(crate) node: N,
}

impl<N: Copy> Redex<N> {
    /// Where the rule matches.
    pub fn node(&self) -> N {
        self.node
    }

    /// The rule's number.
    pub fn rule_id(&self) -> RuleId {
        self.rule
    }
}

/// Replaces the sites by those of the batch that begins at a node, and says where the next begins.
type Sift<N> = fn(&mut Buffers<N>, usize) -> Option<usize>;

/// No rule has this number.
const NO_RULE: RuleId = RuleId::new(0);

/// A site with several candidates, or with checks, whose matches are being reported.
#[derive(Clone, Copy)]
struct OpenSite<N> {
    node: N,
    /// The candidates that have passed their checks and are not yet reported, a bit for each.
    passed: u64,
    /// Where the candidate of bit 0 is listed.
    first_candidate: u32,
    /// If not 0, the plan for further candidates.
    next_plan: u32,
    /// The rule that matched last.
    last_rule: RuleId,
}

/// How far a search has come.
#[derive(Clone, Copy)]
struct Cursor<N> {
    next_batch: usize,
    next_site: usize,
    open: Option<OpenSite<N>>,
}

/// The matches in a labelled subject, found as they are asked for.
#[must_use = "matches are found only as they are asked for"]
pub struct Matches<'a, 'b, T: Tree, G = fn(&Match<'a, T>) -> bool> {
    pub(super) matcher: &'a Matcher,
    pub(super) tree: &'a T,
    pub(super) buffers: &'b mut Buffers<T::Node>,
    /// How a search knows a node again.
    pub(super) identify: Identify<T>,
    guard: Option<G>,
    /// For a subject whose sites are listed a batch at a time.
    sift: Option<Sift<T::Node>>,
    cursor: Cursor<T::Node>,
}

impl<'a, 'b, T: Tree> Matches<'a, 'b, T> {
    /// The matches at the sites in `buffers`.
    #[inline]
    pub(super) fn new(
        matcher: &'a Matcher,
        tree: &'a T,
        buffers: &'b mut Buffers<T::Node>,
    ) -> Self {
        let cursor = Cursor { next_batch: 0, next_site: 0, open: None };
        Matches { matcher, tree, buffers, identify: T::identity, guard: None, sift: None, cursor }
    }

    /// The matches at sites that have been labelled one by one, whatever the rules are.
    #[inline(always)]
    pub(super) fn at_sites(
        matcher: &'a Matcher,
        tree: &'a T,
        buffers: &'b mut Buffers<T::Node>,
        identify: Identify<T>,
    ) -> Self {
        // The caller has just asked the first question, so eager tables pay nothing for the second.
        if matcher.tables.states_are_cached() && matcher.is_searched() {
            buffers.search_at_sites(matcher);
        }
        Matches { identify, ..Matches::new(matcher, tree, buffers) }
    }

    /// The matches at those sites, and then at the ones that `sift` lists.
    #[inline]
    pub(super) fn in_batches(
        matcher: &'a Matcher,
        tree: &'a T,
        buffers: &'b mut Buffers<T::Node>,
        sift: Sift<T::Node>,
    ) -> Self {
        Matches { sift: Some(sift), ..Matches::new(matcher, tree, buffers) }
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
        let Matches { matcher, tree, buffers, identify, sift, cursor, .. } = self;
        Matches { matcher, tree, buffers, identify, guard: Some(guard), sift, cursor }
    }

    /// Also tests the guards that call the host, with these definitions. [`Functions`] has an example.
    ///
    /// # Errors
    /// [`Error::Input`] at each call, in such a guard, of a function that is not defined.
    pub fn with_functions<'d, 'f>(
        self,
        functions: &'d Functions<'f, T>,
    ) -> Result<impl Iterator<Item = Match<'a, T>> + use<'a, 'b, 'd, 'f, T>, Error> {
        let rules = &self.matcher.rules;
        if !rules.guard_functions().all(|function| functions.number(function).is_some()) {
            let is_used =
                |function: &Function| rules.guard_functions().any(|other| other == function);
            functions.check(self.matcher.rules(), is_used)?;
        }
        Ok(self.guard(move |found| {
            found.rule().body.host_guards().all(|guard| {
                let mut scope = TreeScope {
                    tree: found.tree,
                    functions,
                    node_of: |variable: u32| found.bound(variable as usize),
                    closure_of: |_, function: &Function| functions.number(function),
                    nodes: SmallVec::new(),
                };
                scope.evaluate(guard) == Ok(Value::Bool(true))
            })
        }))
    }
}

impl<'a, T: Tree, G: FnMut(&Match<'a, T>) -> bool> Matches<'a, '_, T, G> {
    #[inline(always)]
    fn next_site(&mut self) -> Option<Site<T::Node>> {
        loop {
            if let Some(&site) = self.buffers.sites.all().get(self.cursor.next_site) {
                self.cursor.next_site += 1;
                return Some(site);
            }
            self.cursor.next_batch = self.sift?(self.buffers, self.cursor.next_batch)?;
            self.cursor.next_site = 0;
        }
    }

    /// The searcher's next match. The one site that stands for all of those stays the next.
    #[inline(always)]
    fn next_searched(&mut self) -> Option<Match<'a, T>> {
        self.cursor.next_site = 0;
        // The guard is moved out, since a reference to it would keep the whole iterator in memory.
        let mut guard = self.guard.take();
        let found = search(self.matcher, self.tree, self.identify, self.buffers, guard.as_mut());
        self.guard = guard;
        let (candidate, ordinal) = found?;
        let node = self.buffers.searcher.as_ref()?.node();
        Some(Match { ordinal, ..Match::new(self.matcher, self.tree, node, candidate) })
    }

    /// Runs the checks of a plan at `node`.
    #[inline(always)]
    fn open(&mut self, node: T::Node, plan: u32, last_rule: RuleId) -> OpenSite<T::Node> {
        let Buffers { plans, scratch, .. } = &mut *self.buffers;
        let plan = &plans.plans[plan as usize];
        let passed = if plan.block.tests == 0 {
            plan.block.candidates
        } else {
            plans.checks.run(&plan.block, self.matcher, self.tree, node, scratch)
        };
        OpenSite {
            node,
            passed,
            first_candidate: plan.first_candidate,
            next_plan: plan.next,
            last_rule,
        }
    }

    /// The match of a candidate that has passed its checks, unless the caller's guard refuses it.
    #[inline(always)]
    fn offer(&mut self, node: T::Node, candidate: &'a Candidate) -> Option<Match<'a, T>> {
        let found = Match::new(self.matcher, self.tree, node, candidate);
        self.guard.as_mut().is_none_or(|guard| guard(&found)).then_some(found)
    }
}

impl<'a, T: Tree, G: FnMut(&Match<'a, T>) -> bool> Iterator for Matches<'a, '_, T, G> {
    type Item = Match<'a, T>;

    #[inline(always)]
    fn next(&mut self) -> Option<Match<'a, T>> {
        let matcher = self.matcher;
        loop {
            let mut site = match self.cursor.open.take() {
                Some(site) if site.passed == 0 => {
                    self.open(site.node, site.next_plan, site.last_rule)
                }
                Some(site) => site,
                None => {
                    let Site { node, state } = self.next_site()?;
                    let Buffers { cache, plans, .. } = &mut *self.buffers;
                    match plans.report(matcher, cache, state) {
                        Report::Single(id) => match self.offer(node, &matcher.candidates[id]) {
                            Some(found) => return Some(found),
                            None => continue,
                        },
                        Report::Plan(plan) => self.open(node, plan, NO_RULE),
                        Report::Search => return self.next_searched(),
                    }
                }
            };
            let mut found = None;
            if site.passed != 0 {
                let listed = site.first_candidate + site.passed.trailing_zeros();
                site.passed &= site.passed - 1;
                let candidate = &matcher.candidates[self.buffers.plans.candidates[listed as usize]];
                if candidate.id != site.last_rule {
                    found = self.offer(site.node, candidate);
                }
                if found.is_some() {
                    site.last_rule = candidate.id;
                }
            }
            if site.passed != 0 || site.next_plan != 0 {
                self.cursor.open = Some(site);
            }
            if found.is_some() {
                return found;
            }
        }
    }
}

/// The next candidate that the searcher finds, with no limit on its work, and the ordinal of its first
/// substitution that `guard` accepts. Unlike a whole match, those come back in registers.
#[cold]
#[inline(never)]
fn search<'a, T: Tree>(
    matcher: &'a Matcher,
    tree: &'a T,
    identify: Identify<T>,
    buffers: &mut Buffers<T::Node>,
    mut guard: Option<&mut impl FnMut(&Match<'a, T>) -> bool>,
) -> Option<(&'a Candidate, u32)> {
    let searcher = buffers.searcher.as_mut()?;
    let mut context =
        Context { matcher, tree, identify, cache: &mut buffers.cache, budget: u64::MAX };
    loop {
        let candidate = searcher.next_match(&mut context).ok()??;
        let mut found = Match::new(matcher, tree, searcher.node(), candidate);
        let Some(guard) = &mut guard else { return Some((candidate, 0)) };
        searcher.start_listing(&mut context, candidate);
        while searcher.next_substitution(&mut context, candidate).ok()? {
            if guard(&found) {
                return Some((candidate, found.ordinal));
            }
            found.ordinal += 1;
        }
    }
}
