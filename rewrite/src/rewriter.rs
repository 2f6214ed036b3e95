//! The rewriter as its users see it: rules, options, and a machine for each thread.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use sapwood_matcher::{Builder, Error, Format, Matcher, RuleId, TableAccess, Tree};

use crate::compile::{Context, Program};
use crate::machine::Machine;
use crate::options::Options;
use crate::{Engine, Handle, Normal, Progress, Reply, Step, Strategy};

/// Rewrites terms to normal form with the rules of a [`Matcher`].
///
/// ```
/// # use sapwood_matcher::Terms;
/// # use sapwood_rewrite::Rewriter;
/// let mut rewriter = Rewriter::parse(
///     "fact(0) -> 1\n\
///      fact(?n:int) -> mul(?n, fact({?n - 1}))\n\
///      mul(?a:int, ?b:int) -> {?a * ?b}",
/// )?;
/// assert_eq!(rewriter.rewrite_text("fact(25)")?.to_string(), "15511210043330985984000000");
/// # Ok::<(), sapwood_matcher::Error>(())
/// ```
///
/// Native code uses up to 256 KiB of the thread's stack, however deep the terms are.
pub struct Rewriter {
    pub(crate) matcher: Matcher,
    pub(crate) options: Options,
    /// The first is the caller's own, and holds its terms. The others serve other threads.
    pub(crate) machines: Vec<Machine>,
}

/// What a [`Rewriter`] has done so far. It displays as `key: value` lines.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct RewriteStats {
    /// Rewrite steps.
    pub steps: u64,
    /// Conditions that were not tested, as their outcome was known or no longer mattered. They are
    /// counted only with [`Rewriter::set_profiling`].
    pub tests_saved: u64,
    /// Functions of register code that were made.
    pub functions: usize,
    /// Those of them that were made native.
    pub native_functions: usize,
    /// Garbage collections.
    pub collections: u64,
    /// The most bytes that one thread's terms and pending calls took.
    pub peak_memory: usize,
}

impl fmt::Display for RewriteStats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "steps: {}\ntests-saved: {}\nfunctions: {}\nnative-functions: {}",
            self.steps, self.tests_saved, self.functions, self.native_functions
        )?;
        writeln!(f, "collections: {}\npeak-memory: {}", self.collections, self.peak_memory)
    }
}

impl fmt::Debug for Rewriter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rewriter")
            .field("rules", &self.matcher.rules().len())
            .finish_non_exhaustive()
    }
}

impl Rewriter {
    /// Takes a matcher's rules; patterns with no right side play no part. Rules that cannot be
    /// executed are refused with their lines. A matcher that was built
    /// [editable](Builder::editable) is ready soonest.
    pub fn new(matcher: Matcher) -> Result<Self, Error> {
        Program::check(&matcher)?;
        Ok(unchecked_rewriter(matcher))
    }

    /// A rewriter for rules in Sapwood's own language.
    pub fn parse(rules: &str) -> Result<Self, Error> {
        Rewriter::new(Builder::new().format(Format::Rules).editable(true).parse(rules)?)
    }

    /// A rewriter for a rule file in any format, or a table file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Rewriter::new(Builder::new().editable(true).open(path)?)
    }

    /// The rules.
    pub fn matcher(&self) -> &Matcher {
        &self.matcher
    }

    /// The rules, to add to or remove from. At the next use only the code that an edit affects is
    /// made again, and a rule that cannot be executed is refused.
    pub fn matcher_mut(&mut self) -> &mut Matcher {
        &mut self.matcher
    }

    fn reconfigure(&mut self, change: impl FnOnce(&mut Options)) -> &mut Self {
        change(&mut self.options);
        self.machines.iter_mut().for_each(|machine| machine.stale = true);
        self
    }

    /// Chooses the strategy. The default is innermost, unless the rule file names another.
    pub fn set_strategy(&mut self, strategy: Strategy) -> &mut Self {
        self.reconfigure(|options| options.strategy = strategy)
    }

    /// Chooses the engine.
    pub fn set_engine(&mut self, engine: Engine) -> &mut Self {
        self.reconfigure(|options| options.engine = engine)
    }

    /// Limits the steps for each term. By default there is no limit.
    pub fn set_max_steps(&mut self, steps: u64) -> &mut Self {
        self.options.max_steps = steps;
        self
    }

    /// Limits the bytes of each thread's terms and pending calls, with the second copy of the
    /// terms that a collection makes. The default is 1 GiB.
    pub fn set_max_memory(&mut self, bytes: usize) -> &mut Self {
        self.reconfigure(|options| options.max_memory = bytes)
    }

    /// Counts every firing for [`Rewriter::profile`], at some cost in speed.
    pub fn set_profiling(&mut self, on: bool) -> &mut Self {
        self.reconfigure(|options| options.profile = on)
    }

    /// With `false`, every condition is evaluated and tested in turn, whatever is known already.
    pub fn set_scheduling(&mut self, on: bool) -> &mut Self {
        self.reconfigure(|options| options.scheduling = on)
    }

    /// Calls `tracer` at every step.
    pub fn set_tracer(&mut self, tracer: impl Fn(&Step<'_>) + Send + Sync + 'static) -> &mut Self {
        self.reconfigure(|options| options.tracer = Some(Arc::new(tracer)))
    }

    /// Calls `watcher` as each term starts, and then every few milliseconds. If it returns `false`,
    /// the work ends with [`Error::Interrupted`].
    pub fn set_watcher(
        &mut self,
        watcher: impl Fn(Progress) -> bool + Send + Sync + 'static,
    ) -> &mut Self {
        self.options.watcher = Some(Arc::new(watcher));
        self
    }

    /// Defines a symbol by a Rust function, which is asked before the symbol's rules and may decline.
    /// It must depend on its arguments alone: a call that a rule spells twice is made once.
    ///
    /// ```
    /// # use sapwood_rewrite::{Reply, Rewriter};
    /// let mut rewriter = Rewriter::parse("shout(?s) -> upper(?s)")?;
    /// rewriter.register("upper", 1, |args| Some(Reply::Str(args[0].as_str()?.to_uppercase())));
    /// assert_eq!(rewriter.rewrite_text(r#"shout("hey")"#)?.as_str(), Some("HEY"));
    /// # Ok::<(), sapwood_matcher::Error>(())
    /// ```
    pub fn register(
        &mut self,
        name: &str,
        arity: u32,
        function: impl Fn(&[Normal<'_>]) -> Option<Reply> + Send + Sync + 'static,
    ) -> &mut Self {
        self.reconfigure(|options| {
            drop(options.hosts.insert((name.to_owned(), arity), Arc::new(function)))
        })
    }

    /// The machines, and what they run. Frozen tables do not list their maps, so they thaw.
    pub(crate) fn parts(&mut self) -> Result<(&mut Vec<Machine>, Context<'_>), Error> {
        self.matcher.thaw()?;
        Ok((&mut self.machines, Context { matcher: &self.matcher, options: &self.options }))
    }

    /// The normal form of a subtree of any tree. A shared subtree is rewritten once.
    pub fn rewrite<T: Tree>(&mut self, tree: &T, node: T::Node) -> Result<Normal<'_>, Error> {
        let (machines, context) = self.parts()?;
        let term = machines[0].prepare(context)?.rewrite(tree, node)?;
        Ok(machines[0].store(context).term(term))
    }

    /// The normal form of one term, written in the syntax of the rules.
    pub fn rewrite_text(&mut self, term: &str) -> Result<Normal<'_>, Error> {
        let terms = self.matcher.parse_terms(term)?;
        match terms.roots().collect::<Vec<_>>()[..] {
            [root] => self.rewrite(&terms, root),
            ref roots => {
                Err(Error::Unsupported(format!("expected one term, found {}", roots.len())))
            }
        }
    }

    /// Rewrites a subtree, and keeps its normal form.
    pub fn hold<T: Tree>(&mut self, tree: &T, node: T::Node) -> Result<Handle, Error> {
        let (machines, context) = self.parts()?;
        let term = machines[0].prepare(context)?.rewrite(tree, node)?;
        Ok(machines[0].hold(term))
    }

    /// Rewrites the symbol `name` over held terms, which are not searched again, and keeps the result.
    pub fn apply(&mut self, name: &str, arguments: &[&Handle]) -> Result<Handle, Error> {
        let (machines, context) = self.parts()?;
        let term = machines[0].prepare(context)?.apply(name, arguments)?;
        Ok(machines[0].hold(term))
    }

    /// A held term, in its normal form under the rules as they are now.
    pub fn get(&mut self, handle: &Handle) -> Result<Normal<'_>, Error> {
        let (machines, context) = self.parts()?;
        let slot = machines[0].prepare(context)?.slot(handle)?;
        Ok(machines[0].store(context).term(machines[0].roots.slots[slot].0))
    }

    /// The firings of each rule that has fired, most first. They are exact only with
    /// [`Rewriter::set_profiling`], and otherwise estimated from samples.
    pub fn profile(&self) -> Vec<(RuleId, u64)> {
        let mut counts = hashbrown::HashMap::<RuleId, u64>::new();
        self.machines
            .iter()
            .flat_map(Machine::firings)
            .for_each(|(rule, count)| *counts.entry(rule).or_default() += count);
        let mut counts: Vec<_> = counts.into_iter().collect();
        counts.sort_by_key(|&(rule, count)| (std::cmp::Reverse(count), rule));
        counts
    }

    /// The work so far, on all threads.
    pub fn stats(&self) -> RewriteStats {
        self.machines.iter().fold(RewriteStats::default(), |sum, machine| RewriteStats {
            steps: sum.steps + machine.totals.steps,
            tests_saved: sum.tests_saved + machine.totals.saved,
            functions: sum.functions + machine.program.compiled,
            native_functions: sum.native_functions + machine.totals.native,
            collections: sum.collections + machine.heap.collections,
            peak_memory: sum.peak_memory.max(machine.totals.peak),
        })
    }
}

/// For tests: gives `rewriter` the least heap that works, so that it is collected all the time.
pub fn cramp_heap(rewriter: &mut Rewriter) {
    rewriter.reconfigure(|options| options.cramped = true);
}

/// As [`Rewriter::new`], but rules that cannot be executed are refused only at the first use. An
/// editor starts with this, so that it can mend them.
pub fn unchecked_rewriter(matcher: Matcher) -> Rewriter {
    let outermost = matcher.rule_set().declarations().is_outermost();
    let strategy = if outermost { Strategy::Outermost } else { Strategy::Innermost };
    Rewriter {
        matcher,
        options: Options { strategy, ..Options::default() },
        machines: vec![Machine::default()],
    }
}
