//! Networks of constraints over shared variables: propagation, backtracking and search.
//!
//! Invariant: a constraint that has not seen the current domains of its variables is in the queue.

use std::collections::{BTreeSet, VecDeque};

use fixedbitset::FixedBitSet;
use sapwood_matcher::Error;
use sapwood_schedule::bits::full;
use sapwood_schedule::{Iteration, LiveRules};

use super::Constraint;
use super::rules::Domains;

/// A variable of a [`Network`]. In any other network it names nothing in particular.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Variable(usize);

#[derive(Clone, Debug)]
struct Unknown {
    values: Vec<String>,
    domain: FixedBitSet,
    /// The constraints on it, each with the column.
    uses: Vec<(usize, usize)>,
}

#[derive(Clone, Debug)]
struct Posted<'a> {
    constraint: &'a Constraint,
    /// Each column's variable, and the variable's index for each of the column's values.
    scope: Vec<(usize, Vec<Option<usize>>)>,
    live: LiveRules,
    queued: bool,
}

/// What a change replaced.
#[derive(Clone, Debug)]
enum Undo {
    Domain(usize, FixedBitSet),
    Live(usize, LiveRules),
}

/// Variables with finite domains, and [`Constraint`]s on them.
///
/// ```
/// # use sapwood_constraints::{Constraint, Network};
/// let and = Constraint::parse("x,y,z\n0,0,0\n0,1,0\n1,0,0\n1,1,1")?;
/// let mut network = Network::new();
/// let [a, b, out] = [(); 3].map(|()| network.variable(["0", "1"]));
/// network.constrain(&and, &[a, b, out])?;
/// network.restrict(out, ["1"]);
/// assert!(network.propagate() && network.is_solved());
/// assert_eq!(network.domain(a), ["1"]);
/// # Ok::<(), sapwood_matcher::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Network<'a> {
    unknowns: Vec<Unknown>,
    posted: Vec<Posted<'a>>,
    queue: VecDeque<usize>,
    trail: Vec<Undo>,
    failed: bool,
}

impl<'a> Network<'a> {
    /// An empty network.
    pub fn new() -> Self {
        Network::default()
    }

    /// A new variable with these values.
    pub fn variable(&mut self, values: impl IntoIterator<Item = impl AsRef<str>>) -> Variable {
        let values: BTreeSet<_> =
            values.into_iter().map(|value| value.as_ref().to_owned()).collect();
        self.failed |= values.is_empty();
        let domain = full(values.len());
        self.unknowns.push(Unknown { values: Vec::from_iter(values), domain, uses: Vec::new() });
        Variable(self.unknowns.len() - 1)
    }

    /// Requires that `variables`, one for each column, take the values of some tuple.
    pub fn constrain(
        &mut self,
        constraint: &'a Constraint,
        variables: &[Variable],
    ) -> Result<(), Error> {
        let (wanted, found) = (constraint.columns.len(), variables.len());
        if wanted != found || variables.iter().any(|variable| variable.0 >= self.unknowns.len()) {
            let message =
                format!("expected {wanted} variables of this network, one for each column");
            return Err(Error::Unsupported(message));
        }
        variables
            .iter()
            .zip(&constraint.values)
            .for_each(|(&variable, values)| self.restrict(variable, values));
        let mut scope = Vec::new();
        for (column, (&variable, values)) in variables.iter().zip(&constraint.values).enumerate() {
            let unknown = &mut self.unknowns[variable.0];
            unknown.uses.push((self.posted.len(), column));
            let indexes = values.iter().map(|value| unknown.values.binary_search(value).ok());
            scope.push((variable.0, indexes.collect()));
        }
        self.queue.push_back(self.posted.len());
        self.posted.push(Posted {
            constraint,
            scope,
            live: constraint.scheduler.all(),
            queued: true,
        });
        Ok(())
    }

    /// Removes from a variable's domain all but these values.
    pub fn restrict(
        &mut self,
        variable: Variable,
        values: impl IntoIterator<Item = impl AsRef<str>>,
    ) {
        let Some(unknown) = self.unknowns.get(variable.0) else { return };
        let index =
            |value: &str| unknown.values.binary_search_by(|own| own.as_str().cmp(value)).ok();
        let kept: FixedBitSet =
            values.into_iter().filter_map(|value| index(value.as_ref())).collect();
        self.narrow(variable.0, &kept, None);
    }

    /// The values that a variable may still take, in bytewise order.
    pub fn domain(&self, variable: Variable) -> Vec<&str> {
        let unknown = self.unknowns.get(variable.0).into_iter();
        unknown.flat_map(|it| it.domain.ones().map(|at| it.values[at].as_str())).collect()
    }

    /// Whether propagation has left no rule, so that every choice from the domains is a solution.
    pub fn is_solved(&self) -> bool {
        !self.failed && self.posted.iter().all(|posted| posted.live.is_empty())
    }

    /// Runs the rules to their fixpoint. Returns `false` if that shows that there is no solution.
    pub fn propagate(&mut self) -> bool {
        self.settle();
        self.trail.clear();
        !self.failed
    }

    /// Shows each solution to `visit`, as a network whose variables all have one value, until it
    /// returns `false`. Returns how many it was shown. The network is left as propagated.
    pub fn solve(&mut self, mut visit: impl FnMut(&Network<'a>) -> bool) -> u64 {
        if !self.propagate() {
            return 0;
        }
        // For each split, the trail's length before it, and the half that is still to be tried.
        let (mut splits, mut count) = (Vec::new(), 0);
        loop {
            if !self.failed {
                let sizes = self.unknowns.iter().map(|unknown| unknown.domain.count_ones(..));
                if let Some((_, variable)) = sizes.zip(0..).filter(|&(size, _)| size > 1).min() {
                    let mut rest = self.unknowns[variable].domain.clone();
                    let first: FixedBitSet = rest.ones().take(1).collect();
                    rest.difference_with(&first);
                    splits.push((self.trail.len(), variable, rest));
                    self.narrow(variable, &first, None);
                    self.settle();
                    continue;
                }
                count += 1;
                if !visit(self) {
                    break;
                }
            }
            let Some((mark, variable, rest)) = splits.pop() else { break };
            self.undo(mark);
            self.narrow(variable, &rest, None);
            self.settle();
        }
        self.undo(0);
        count
    }

    /// Goes back to a fixpoint.
    fn undo(&mut self, mark: usize) {
        for undo in self.trail.drain(mark..).rev() {
            match undo {
                Undo::Domain(variable, domain) => self.unknowns[variable].domain = domain,
                Undo::Live(index, live) => self.posted[index].live = live,
            }
        }
        self.queue.drain(..).for_each(|index| self.posted[index].queued = false);
        self.failed = false;
    }

    /// Intersects a domain with `kept`, and wakes its uses but for the one that is the `cause`.
    fn narrow(&mut self, variable: usize, kept: &FixedBitSet, cause: Option<(usize, usize)>) {
        let unknown = &mut self.unknowns[variable];
        if unknown.domain.is_subset(kept) {
            return;
        }
        self.trail.push(Undo::Domain(variable, unknown.domain.clone()));
        unknown.domain.intersect_with(kept);
        self.failed |= unknown.domain.is_clear();
        for &(index, _) in unknown.uses.iter().filter(|&&used| Some(used) != cause) {
            let posted = &mut self.posted[index];
            if !posted.queued && !posted.live.is_empty() {
                posted.queued = true;
                self.queue.push_back(index);
            }
        }
    }

    fn settle(&mut self) {
        while !self.failed
            && let Some(index) = self.queue.pop_front()
        {
            let before = self.domains_of(index);
            let (posted, mut after) = (&mut self.posted[index], before.clone());
            let (scheduler, live) = (&posted.constraint.scheduler, posted.live.clone());
            posted.queued = false;
            self.failed = !scheduler.run(Iteration::R, &mut after, &mut posted.live);
            if live != posted.live {
                self.trail.push(Undo::Live(index, live));
            }
            for (column, bits) in scheduler.rules().columns().iter().enumerate() {
                if bits.clone().any(|bit| before.contains(bit) != after.contains(bit)) {
                    let (variable, indexes) = &self.posted[index].scope[column];
                    let kept = bits.clone().zip(indexes).filter(|&(bit, _)| after.contains(bit));
                    let kept = kept.filter_map(|(_, &at)| at).collect();
                    self.narrow(*variable, &kept, Some((index, column)));
                }
            }
        }
    }

    /// The domains of a constraint's variables, as its rules see them.
    fn domains_of(&self, index: usize) -> Domains {
        let Posted { constraint, scope, .. } = &self.posted[index];
        let rules = constraint.scheduler.rules();
        let mut domains = rules.nothing();
        for (bits, (variable, indexes)) in rules.columns().iter().zip(scope) {
            for (bit, at) in bits.clone().zip(indexes) {
                if at.is_some_and(|at| self.unknowns[*variable].domain.contains(at)) {
                    domains.insert(bit);
                }
            }
        }
        domains
    }
}
