//! The schedulers of Brand and Apt, "Schedulers and Redundancy for a Class of Constraint
//! Propagation Rules": GI, RGI and R, and the F&O algorithm that prepares the last two.
//!
//! Invariant: a rule leaves a [`LiveRules`] only when it can change no element above the current one.

use std::sync::Mutex;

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

    /// `false` if the condition holds nowhere above `element`, short of the top.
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

    /// For rules that can be tested all at once, faster than by calling [`PropRules::holds`] on each:
    /// clears the bits of the rules that do not hold, and returns `true`.
    ///
    /// Rule `r` is bit `r % usize::BITS` of word `r / usize::BITS`. The default leaves the set as it is
    /// and returns `false`, so that the rules are tested one by one.
    fn keep_holding(&self, _set: &mut [usize], _element: &Self::Element) -> bool {
        false
    }

    /// Clears the bits of the rules that can no longer hold, in a set as for
    /// [`PropRules::keep_holding`]. The default calls [`PropRules::can_hold`] on each.
    fn keep_hopeful(&self, set: &mut [usize], element: &Self::Element) {
        for (first, block) in (0..).step_by(BLOCK).zip(set) {
            let hopeful = ones(*block as u64).filter(|bit| self.can_hold(first + bit, element));
            *block = hopeful.map(|bit| 1 << bit).sum();
        }
    }
}

/// A way to reach the least common fixpoint. All reach the same one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Iteration {
    /// Generic iteration: after a change, every rule is tested again.
    Gi,
    /// A rule that holds brings its friends untested, and removes them and what it obviates.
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
/// let (mut level, mut live) = (0, scheduler.all());
/// scheduler.run(Iteration::R, &mut level, &mut live);
/// assert!(level == 3 && live.is_empty());
/// ```
#[derive(Clone, Debug)]
pub struct Scheduler<P> {
    rules: P,
    analyses: Vec<Analysis>,
}

impl<P: PropRules> Scheduler<P> {
    /// Runs F&O, in time and bits quadratic in the number of rules.
    pub fn new(rules: P) -> Self {
        let analyses = (0..rules.count()).map(|rule| analyse(&rules, rule)).collect();
        Scheduler { rules, analyses }
    }

    /// The same on several threads. `progress` is called once for each rule that is done.
    pub fn in_parallel(rules: P, threads: usize, progress: impl Fn() + Sync) -> Self
    where
        P: Sync,
    {
        const BATCH: usize = 64;
        let mut analyses = vec![Analysis::default(); rules.count()];
        let batches = Mutex::new(analyses.chunks_mut(BATCH).enumerate());
        let next = || batches.lock().ok()?.next();
        let work = || {
            while let Some((batch, analyses)) = next() {
                for (rule, analysis) in (batch * BATCH..).zip(analyses) {
                    *analysis = analyse(&rules, rule);
                    progress();
                }
            }
        };
        std::thread::scope(|scope| {
            // The share of a thread that cannot start falls to the others.
            for _ in 1..threads.min(rules.count() / BATCH) {
                let _ = std::thread::Builder::new().spawn_scoped(scope, work);
            }
            work();
        });
        Scheduler { rules, analyses }
    }

    /// The rules.
    pub fn rules(&self) -> &P {
        &self.rules
    }

    /// The rules whose bodies follow untested once `rule` holds, in order.
    pub fn friends(&self, rule: usize) -> &[usize] {
        self.analyses.get(rule).map_or(&[], |analysis| &analysis.friends)
    }

    /// The other rules that can change nothing after that, `rule` among them.
    pub fn obviated(&self, rule: usize) -> impl Iterator<Item = usize> + '_ {
        self.analyses.get(rule).into_iter().flat_map(|Analysis { friends, removed }| {
            removed.ones().filter(|other| !friends.contains(other))
        })
    }

    /// How many rules are friends of `rule` or obviated by it. If that is all, it is *solving*.
    pub fn removed(&self, rule: usize) -> usize {
        self.analyses.get(rule).map_or(0, |analysis| analysis.removed.count_ones(..))
    }

    /// All the rules, to start with.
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
            let changed = rules.apply(rule, element);
            friends.iter().fold(changed, |changed, &friend| rules.apply(friend, element) | changed)
        };
        match iteration {
            Iteration::Gi => {
                iterate(rules, element, &mut live.0, |rule, element, _| rules.apply(rule, element))
            }
            Iteration::Rgi => iterate(rules, element, &mut live.0, fire),
            Iteration::R => {
                let consistent = iterate(rules, element, &mut live.0, fire);
                // The paper asks this at each failed test. Here the same rules go, and most are
                // obviated before they are asked.
                if !live.is_empty() {
                    rules.keep_hopeful(live.0.as_mut_slice(), element);
                }
                consistent
            }
        }
    }
}

/// Fires the live rules that hold, in rounds, until one changes nothing.
fn iterate<P: PropRules>(
    rules: &P,
    element: &mut P::Element,
    live: &mut FixedBitSet,
    mut fire: impl FnMut(usize, &mut P::Element, &mut FixedBitSet) -> bool,
) -> bool {
    if rules.is_top(element) {
        return false;
    }
    let (mut round, mut changed) = (Blocks::from_slice(live.as_slice()), true);
    let round = &mut round[..];
    while std::mem::take(&mut changed) && !live.is_clear() {
        round.copy_from_slice(live.as_slice());
        let tested = rules.keep_holding(round, element);
        for (block, &waiting) in round.iter().enumerate().filter(|(_, waiting)| **waiting != 0) {
            let mut waiting = waiting & live.as_slice()[block];
            while waiting != 0 {
                let rule = block * BLOCK + waiting.trailing_zeros() as usize;
                if (tested || rules.holds(rule, element)) && fire(rule, element, live) {
                    if rules.is_top(element) {
                        return false;
                    }
                    changed = true;
                }
                waiting &= (waiting - 1) & live.as_slice()[block];
            }
        }
    }
    true
}

/// F&O for one rule.
fn analyse<P: PropRules>(rules: &P, rule: usize) -> Analysis {
    let (mut element, mut friends) = (rules.witness(rule), Vec::new());
    let mut removed = full(rules.count());
    rules.apply(rule, &mut element);
    let consistent = iterate(rules, &mut element, &mut removed, |other, element, _| {
        let changed = rules.apply(other, element);
        friends.extend(changed.then_some(other));
        changed
    });
    if consistent {
        for other in 0..rules.count() {
            removed.set(other, !rules.changes(other, &element) || !rules.can_hold(other, &element));
        }
    }
    Analysis { friends, removed }
}
