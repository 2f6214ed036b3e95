//! The schedulers of Brand and Apt, "Schedulers and Redundancy for a Class of Constraint
//! Propagation Rules": GI, RGI and R, and the F&O algorithm that prepares the last two.
//!
//! All three apply rules to an element of a lattice until none changes it. GI (generic iteration)
//! tests every rule again after a change. RGI and R use two lists that F&O ("friends and
//! obviated") computes in advance for each rule. Its *friends* are rules that are sure to hold
//! once it has fired, so they are applied untested. Its *obviated* rules can change nothing after
//! that. Neither kind is tested again.
//!
//! Invariant: a rule leaves a [`LiveRules`] only when it can change no element above the current
//! one.

use fixedbitset::FixedBitSet;

use crate::bits::{BLOCK, Blocks, full, ones};

/// Rules `condition -> body`, numbered from 0, over a lattice of finite height.
///
/// They must be *prop rules*: a condition that holds goes on holding as the element grows, and
/// there is a least element where it holds; a body only makes the element grow, is monotonic, and
/// once it changes nothing it changes nothing above either.
pub trait PropRules {
    /// An element of the lattice.
    type Element: Clone;

    /// How many rules there are.
    fn count(&self) -> usize;

    /// The least element where the rule's condition holds.
    fn witness(&self, rule: usize) -> Self::Element;

    /// Whether the rule's condition holds.
    fn holds(&self, rule: usize, element: &Self::Element) -> bool;

    /// Applies the rule's body, and says whether that changed anything.
    fn apply(&self, rule: usize, element: &mut Self::Element) -> bool;

    /// Returns `false` if the condition holds at no element above `element`, except perhaps the
    /// top.
    fn can_hold(&self, _rule: usize, _element: &Self::Element) -> bool {
        true
    }

    /// Whether the rule's body would change `element`. Override it to save the copy.
    fn changes(&self, rule: usize, element: &Self::Element) -> bool {
        self.apply(rule, &mut element.clone())
    }

    /// Whether `element` is the top, or a contradiction that stands for it. Iteration stops there.
    fn is_top(&self, _element: &Self::Element) -> bool {
        false
    }

    /// For rules that can be tested all at once, faster than by calling [`PropRules::holds`] on
    /// each: clears the bits of the rules that do not hold, and returns `true`.
    ///
    /// Rule `r` is bit `r % usize::BITS` of word `r / usize::BITS`. The default leaves the set as
    /// it is and returns `false`, so that the rules are tested one by one.
    fn keep_holding(&self, _set: &mut [usize], _element: &Self::Element) -> bool {
        false
    }

    /// Clears the bits of the rules that can no longer hold, in a set as for
    /// [`PropRules::keep_holding`]. The default calls [`PropRules::can_hold`] on each.
    fn keep_hopeful(&self, set: &mut [usize], element: &Self::Element) {
        for (first_rule, block) in (0..).step_by(BLOCK).zip(set) {
            let mut kept = 0;
            for bit in ones(*block as u64) {
                if self.can_hold(first_rule + bit, element) {
                    kept |= 1 << bit;
                }
            }
            *block = kept;
        }
    }
}

/// A way to reach the least common fixpoint. All reach the same one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Iteration {
    /// Generic iteration: after a change, every rule is tested again.
    Gi,
    /// When a rule holds, its friends are applied without being tested. They and the rules that it
    /// obviates are then removed from the live rules.
    Rgi,
    /// As RGI, and a rule whose condition can no longer hold is removed too.
    #[default]
    R,
}

/// The rules that may still change an element. It is one bit for each rule: to backtrack, keep a
/// copy of it beside the copy of the element.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct LiveRules(FixedBitSet);

impl Clone for LiveRules {
    fn clone(&self) -> Self {
        LiveRules(self.0.clone())
    }

    /// Restores a set without allocating.
    fn clone_from(&mut self, source: &Self) {
        self.0.clone_from(&source.0);
    }
}

impl LiveRules {
    /// How many rules are left.
    pub fn len(&self) -> usize {
        self.0.count_ones(..)
    }

    /// Whether none is left, so that every element above the current one is a fixpoint.
    pub fn is_empty(&self) -> bool {
        self.0.is_clear()
    }

    /// The rules that are left, in order.
    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.0.ones()
    }
}

/// What F&O finds for one rule.
#[derive(Clone, Debug, Default)]
struct Analysis {
    /// The friends, in the order in which they are applied.
    friends: Vec<usize>,
    /// The friends and the obviated rules.
    removed: FixedBitSet,
}

/// Prop rules, with the friends and the obviated rules of each.
///
/// ```
/// # use sapwood_schedule::{Iteration, PropRules, Scheduler};
/// /// Over a number that only grows: rule `n` raises at least `n` to at least `n + 1`.
/// struct Ladder;
///
/// impl PropRules for Ladder {
///     type Element = usize;
///     fn count(&self) -> usize { 3 }
///     fn witness(&self, rule: usize) -> usize { rule }
///     fn holds(&self, rule: usize, level: &usize) -> bool { *level >= rule }
///     fn apply(&self, rule: usize, level: &mut usize) -> bool {
///         std::mem::replace(level, (rule + 1).max(*level)) <= rule
///     }
/// }
///
/// let scheduler = Scheduler::new(Ladder);
/// assert_eq!(scheduler.friends(0), [1, 2]);
/// let mut level = 0;
/// let mut live = scheduler.all();
/// scheduler.run(Iteration::R, &mut level, &mut live);
/// assert!(level == 3 && live.is_empty());
/// ```
#[derive(Clone, Debug)]
pub struct Scheduler<P> {
    rules: P,
    /// The result of F&O for each rule.
    analyses: Vec<Analysis>,
}

impl<P: PropRules> Scheduler<P> {
    /// Runs F&O, in time and bits quadratic in the number of rules.
    pub fn new(rules: P) -> Self {
        let analyses = (0..rules.count()).map(|rule| analyse(&rules, rule)).collect();
        Scheduler { rules, analyses }
    }

    /// As [`Scheduler::new`], on up to `threads` threads. `progress` is called once for each
    /// rule that is done.
    #[cfg(feature = "parallel")]
    pub fn in_parallel(rules: P, threads: usize, progress: impl Fn() + Sync) -> Self
    where
        P: Sync,
    {
        use rayon::prelude::*;

        /// A thread is worth starting for so many rules.
        const RULES_PER_THREAD: usize = 64;
        let work = |rule| {
            let analysis = analyse(&rules, rule);
            progress();
            analysis
        };
        let threads = threads.min(rules.count() / RULES_PER_THREAD);
        let start = || rayon::ThreadPoolBuilder::new().num_threads(threads).build().ok();
        let pool = if threads > 1 { start() } else { None };
        let numbers = 0..rules.count();
        let analyses = match pool {
            Some(pool) => pool.install(|| numbers.into_par_iter().map(work).collect()),
            // If the threads cannot be had, this one does all the work.
            None => numbers.map(work).collect(),
        };
        Scheduler { rules, analyses }
    }

    /// The rules.
    pub fn rules(&self) -> &P {
        &self.rules
    }

    /// The rules whose bodies are applied untested once `rule` holds, in the order of application.
    pub fn friends(&self, rule: usize) -> &[usize] {
        self.analyses.get(rule).map_or(&[], |analysis| &analysis.friends)
    }

    /// The rules, other than its friends, that can change nothing once `rule` and its friends have
    /// been applied. `rule` is among them.
    pub fn obviated(&self, rule: usize) -> impl Iterator<Item = usize> + '_ {
        // A number that is no rule's has no analysis, and so obviates nothing.
        let analysis = self.analyses.get(rule);
        analysis.into_iter().flat_map(|Analysis { friends, removed }| {
            removed.ones().filter(|other| !friends.contains(other))
        })
    }

    /// How many rules are friends of `rule` or obviated by it. If all are, it is a *solving* rule.
    pub fn removed(&self, rule: usize) -> usize {
        self.analyses.get(rule).map_or(0, |analysis| analysis.removed.count_ones(..))
    }

    /// The set of all rules, which is what the first [`Scheduler::run`] takes.
    pub fn all(&self) -> LiveRules {
        LiveRules(full(self.analyses.len()))
    }

    /// Raises `element` to the least common fixpoint above it; returns `false` if that is the top.
    /// As long as the element only grows, the same `live` serves the next call.
    pub fn run(
        &self,
        iteration: Iteration,
        element: &mut P::Element,
        live: &mut LiveRules,
    ) -> bool {
        let rules = &self.rules;
        // A set that was made for other rules says nothing about these.
        if live.0.len() != self.analyses.len() {
            *live = self.all();
        }
        let fire = |rule: usize, element: &mut P::Element, live: &mut FixedBitSet| {
            let Analysis { friends, removed } = &self.analyses[rule];
            live.difference_with(removed);
            let mut changed = rules.apply(rule, element);
            for &friend in friends {
                changed |= rules.apply(friend, element);
            }
            changed
        };
        match iteration {
            Iteration::Gi => {
                iterate(rules, element, &mut live.0, |rule, element, _| rules.apply(rule, element))
            }
            Iteration::Rgi => iterate(rules, element, &mut live.0, fire),
            Iteration::R => {
                let consistent = iterate(rules, element, &mut live.0, fire);
                // The paper asks whether a rule can still hold each time that its test fails.
                // Asking once at the end removes the same rules, and most are obviated by then.
                if !live.is_empty() {
                    rules.keep_hopeful(live.0.as_mut_slice(), element);
                }
                consistent
            }
        }
    }
}

/// Fires the live rules that hold, in rounds, until a whole round changes nothing. Returns `false`
/// if the element reaches the top.
///
/// `fire` applies a rule, may remove rules from the live set, and says whether the element changed.
fn iterate<P: PropRules>(
    rules: &P,
    element: &mut P::Element,
    live: &mut FixedBitSet,
    mut fire: impl FnMut(usize, &mut P::Element, &mut FixedBitSet) -> bool,
) -> bool {
    if rules.is_top(element) {
        return false;
    }
    let mut round = Blocks::from_slice(live.as_slice());
    let round = &mut round[..];
    let mut changed = true;
    while changed && !live.is_clear() {
        changed = false;
        round.copy_from_slice(live.as_slice());
        let already_tested = rules.keep_holding(round, element);
        for (block, &waiting) in round.iter().enumerate() {
            if waiting == 0 {
                continue;
            }
            // A rule that fired earlier in this round may have removed some of these.
            let mut waiting = waiting & live.as_slice()[block];
            while waiting != 0 {
                let rule = block * BLOCK + waiting.trailing_zeros() as usize;
                let holds = already_tested || rules.holds(rule, element);
                if holds && fire(rule, element, live) {
                    if rules.is_top(element) {
                        return false;
                    }
                    changed = true;
                }
                // This drops the rule itself, which is the lowest bit, and any that it removed.
                waiting &= (waiting - 1) & live.as_slice()[block];
            }
        }
    }
    true
}

/// Runs F&O for one rule: applies it to its witness, and then runs GI from there.
fn analyse<P: PropRules>(rules: &P, rule: usize) -> Analysis {
    let mut element = rules.witness(rule);
    let mut friends = Vec::new();
    // GI removes no rule, so this full set can serve as its live set too.
    let mut removed = full(rules.count());
    rules.apply(rule, &mut element);
    let consistent = iterate(rules, &mut element, &mut removed, |other, element, _| {
        let changed = rules.apply(other, element);
        if changed {
            friends.push(other);
        }
        changed
    });
    // A rule that leads to the top removes every rule, so the set then stays full.
    if consistent {
        for other in 0..rules.count() {
            let is_useless = !rules.changes(other, &element) || !rules.can_hold(other, &element);
            removed.set(other, is_useless);
        }
    }
    Analysis { friends, removed }
}
