//! The rewriter as its users see it: rules, options, and a machine for each thread.
//!
//! Invariant: there is always a first machine, and every handle that the caller gets belongs to it.

use std::cmp::Reverse;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use hashbrown::HashMap;
use sapwood_matcher::limits::Progress;
use sapwood_matcher::{Builder, Error, Format, Matcher, RuleId, Skeletons, TableAccess, Tree};

use crate::code::HostId;
use crate::compile::{Context, Program};
use crate::machine::{Handle, Machine};
use crate::options::{Engine, Options, Reply, Step, Strategy};
use crate::view::Normal;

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
/// However deep the terms are, native code uses at most 256 KiB of the thread's stack, and at most
/// half of what is left of it.
pub struct Rewriter {
    matcher: Matcher,
    /// What the machines run on in its place, if the rules have theories.
    skeletons: Skeletons,
    options: Options,
    /// The first is the caller's own, and holds its terms. The others serve other threads.
    machines: Vec<Machine>,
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
    /// The steps that native code took.
    pub native_steps: u64,
    /// Garbage collections.
    pub collections: u64,
    /// The most bytes that one thread's terms, pending calls and native code took.
    pub peak_memory: usize,
}

impl fmt::Display for RewriteStats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "steps: {}", self.steps)?;
        writeln!(f, "tests-saved: {}", self.tests_saved)?;
        writeln!(f, "functions: {}", self.functions)?;
        writeln!(f, "native-functions: {}", self.native_functions)?;
        writeln!(f, "native-steps: {}", self.native_steps)?;
        writeln!(f, "collections: {}", self.collections)?;
        writeln!(f, "peak-memory: {}", self.peak_memory)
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
        let mut rewriter = unchecked_rewriter(matcher);
        Program::check(with_variants(&mut rewriter.matcher, &mut rewriter.skeletons)?)?;
        Ok(rewriter)
    }

    /// A rewriter for rules in Sapwood's own language.
    pub fn parse(rules: &str) -> Result<Self, Error> {
        Rewriter::new(
            Builder::new()
                .format(Format::Rules)
                .editable(true)
                .host_functions(true)
                .parse(rules)?,
        )
    }

    /// A rewriter for a rule file in any format, or a table file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Rewriter::new(Builder::new().editable(true).host_functions(true).open(path)?)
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

    /// Changes an option that compiled code may depend on.
    fn reconfigure(&mut self, change: impl FnOnce(&mut Options)) -> &mut Self {
        change(&mut self.options);
        for machine in &mut self.machines {
            machine.stale = true;
        }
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
    ///
    /// Conditions that call one another with no rule firing are stopped too, after as many attempts in
    /// a row, or 100,000 if that is more.
    pub fn set_max_steps(&mut self, steps: u64) -> &mut Self {
        self.options.max_steps = steps;
        self
    }

    /// Limits the bytes of each thread's terms, pending calls and native code, with the second copy of the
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
    /// Braces can call it too, as in `if {is_prime(?n)}`. There, if it declines, the rule does not
    /// apply. A call of a function that is not registered is an error when rewriting begins.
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
            let next = options.hosts.len() as HostId;
            match *options.host_ids.entry((name.to_owned(), arity)).or_insert(next) {
                id if id == next => options.hosts.push(Arc::new(function)),
                id => options.hosts[id as usize] = Arc::new(function),
            }
        })
    }

    /// The machines, and what they run.
    pub(crate) fn machines_and_context(
        &mut self,
    ) -> Result<(&mut Vec<Machine>, Context<'_>), Error> {
        let matcher = with_variants(&mut self.matcher, &mut self.skeletons)?;
        // Frozen tables do not list their maps, which the compiler needs.
        matcher.thaw()?;
        Ok((&mut self.machines, Context { matcher, options: &self.options }))
    }

    /// The caller's own machine, and what it runs.
    fn own_machine(&mut self) -> Result<(&mut Machine, Context<'_>), Error> {
        let (machines, context) = self.machines_and_context()?;
        Ok((&mut machines[0], context))
    }

    /// The normal form of a subtree of any tree. A shared subtree is rewritten once.
    pub fn rewrite<T: Tree>(&mut self, tree: &T, node: T::Node) -> Result<Normal<'_>, Error> {
        let (machine, context) = self.own_machine()?;
        let term = machine.prepare(context)?.rewrite(tree, node)?;
        Ok(machine.store(context).term(term))
    }

    /// The normal form of one term, written in the syntax of the rules.
    pub fn rewrite_text(&mut self, term: &str) -> Result<Normal<'_>, Error> {
        let terms = self.matcher.parse_terms(term)?;
        let roots: Vec<_> = terms.roots().collect();
        let [root] = roots[..] else {
            return Err(Error::Unsupported(format!("expected one term, found {}", roots.len())));
        };
        self.rewrite(&terms, root)
    }

    /// Rewrites a subtree, and keeps its normal form.
    pub fn hold<T: Tree>(&mut self, tree: &T, node: T::Node) -> Result<Handle, Error> {
        let (machine, context) = self.own_machine()?;
        let term = machine.prepare(context)?.rewrite(tree, node)?;
        Ok(machine.hold(term))
    }

    /// Rewrites the symbol `name` over held terms, which are not searched again, and keeps the result.
    pub fn apply(&mut self, name: &str, arguments: &[&Handle]) -> Result<Handle, Error> {
        let (machine, context) = self.own_machine()?;
        let term = machine.prepare(context)?.apply(name, arguments)?;
        Ok(machine.hold(term))
    }

    /// A held term, in its normal form under the rules as they are now.
    pub fn get(&mut self, handle: &Handle) -> Result<Normal<'_>, Error> {
        let (machine, context) = self.own_machine()?;
        let term = machine.prepare(context)?.held(handle)?;
        Ok(machine.store(context).term(term))
    }

    /// The firings of each rule that has fired, most first. They are exact only with
    /// [`Rewriter::set_profiling`], and otherwise estimated from samples.
    pub fn profile(&self) -> Vec<(RuleId, u64)> {
        let mut totals = HashMap::<RuleId, u64>::new();
        for machine in &self.machines {
            for (rule, count) in machine.program.counters.firings().filter(|&(_, count)| count > 0)
            {
                *totals.entry(rule).or_default() += count;
            }
        }
        let mut counts: Vec<_> = totals.into_iter().collect();
        counts.sort_by_key(|&(rule, count)| (Reverse(count), rule));
        counts
    }

    /// Why the interpreter serves where native code was wanted: there can be none on this system, or
    /// the work so far has lacked the memory or the stack for it.
    pub fn why_not_native(&self) -> Option<&'static str> {
        #[cfg(feature = "native")]
        return crate::executable::unsupported()
            .or_else(|| self.machines.iter().find_map(|machine| machine.jit.refusal));
        #[cfg(not(feature = "native"))]
        return Some("Sapwood was built without the feature `native`");
    }

    /// The work so far, on all threads.
    pub fn stats(&self) -> RewriteStats {
        let mut stats = RewriteStats::default();
        for machine in &self.machines {
            stats.steps += machine.totals.steps;
            stats.tests_saved += machine.totals.tests_saved;
            stats.functions += machine.program.compiled;
            stats.native_functions += machine.totals.native_functions;
            stats.native_steps += machine.totals.native_steps;
            stats.collections += machine.heap.collections;
            stats.peak_memory = stats.peak_memory.max(machine.totals.peak_memory);
        }
        stats
    }
}

/// The rules as the compiler takes them: with their variants, or as skeletons if they have theories.
fn with_variants<'m>(
    matcher: &'m mut Matcher,
    skeletons: &'m mut Skeletons,
) -> Result<&'m mut Matcher, Error> {
    if let Some(skeletons) = skeletons.follow(matcher)? {
        return Ok(skeletons);
    }
    matcher.require_variants("rewriting")?;
    Ok(matcher)
}

/// For tests: gives `rewriter` the least heap that works, so that it is collected all the time.
pub fn cramp_heap(rewriter: &mut Rewriter) {
    rewriter.reconfigure(|options| options.cramped = true);
}

/// For benchmarks: makes every test of a condition, though the terms of conditions are still shared.
/// That leaves out just what the R algorithm gains.
pub fn disable_inference(rewriter: &mut Rewriter) {
    rewriter.reconfigure(|options| options.inference = false);
}

/// As [`Rewriter::new`], but rules that cannot be executed are refused only at the first use. An
/// editor starts with this, so that it can mend them.
pub fn unchecked_rewriter(matcher: Matcher) -> Rewriter {
    let outermost = matcher.rule_set().declarations().is_outermost();
    let strategy = if outermost { Strategy::Outermost } else { Strategy::Innermost };
    Rewriter {
        matcher,
        skeletons: Skeletons::default(),
        options: Options { strategy, ..Options::default() },
        machines: vec![Machine::default()],
    }
}
