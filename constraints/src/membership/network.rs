//! Networks of constraints over shared variables: propagation, backtracking and search.
//!
//! Invariant: a constraint that has not seen the current domains of its variables is in the queue.

use std::collections::{BTreeSet, VecDeque};

use fixedbitset::FixedBitSet;
use sapwood_matcher::Error;
use sapwood_schedule::bits::full;
use sapwood_schedule::{Iteration, LiveRules};

use super::constraint::Constraint;
use super::rules::Domains;

/// A variable of a [`Network`]. In any other network it names nothing in particular.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Variable(usize);

#[derive(Clone, Debug)]
struct VariableState {
    /// All the values that it started with, in bytewise order.
    values: Vec<String>,
    /// The positions of the values that it may still take.
    domain: FixedBitSet,
    occurrences: Vec<Occurrence>,
}

/// A place where a variable stands in a posted constraint.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Occurrence {
    constraint: usize,
    column: usize,
}

/// The variable that stands in one column of a posted constraint.
#[derive(Clone, Debug)]
struct Argument {
    variable: usize,
    /// For each value of the column, its position among the variable's values, if it is one.
    positions: Vec<Option<usize>>,
}

#[derive(Clone, Debug)]
struct PostedConstraint<'a> {
    constraint: &'a Constraint,
    arguments: Vec<Argument>,
    /// The rules that may still fire.
    live: LiveRules,
    queued: bool,
}

/// What a change replaced, so that backtracking can put it back.
#[derive(Clone, Debug)]
enum TrailEntry {
    Domain { variable: usize, domain: FixedBitSet },
    Live { constraint: usize, live: LiveRules },
}

/// A domain that the search has split, with the part that is still to be tried.
struct ChoicePoint {
    /// The length of the trail before the split.
    trail_len: usize,
    variable: usize,
    remaining: FixedBitSet,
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
    variables: Vec<VariableState>,
    posted: Vec<PostedConstraint<'a>>,
    /// The posted constraints whose rules must run again.
    queue: VecDeque<usize>,
    trail: Vec<TrailEntry>,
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
        let values = Vec::from_iter(values);
        self.variables.push(VariableState { values, domain, occurrences: Vec::new() });
        Variable(self.variables.len() - 1)
    }

    /// Requires that `variables`, one for each column, take the values of some tuple.
    pub fn constrain(
        &mut self,
        constraint: &'a Constraint,
        variables: &[Variable],
    ) -> Result<(), Error> {
        let wanted = constraint.values.len();
        let is_foreign = |&Variable(variable): &Variable| variable >= self.variables.len();
        if variables.len() != wanted || variables.iter().any(is_foreign) {
            let message =
                format!("expected {wanted} variables of this network, one for each column");
            return Err(Error::Unsupported(message));
        }
        // The rules know only the values of the table, so any other value must go first.
        for (&variable, values) in variables.iter().zip(&constraint.values) {
            self.restrict(variable, values);
        }
        let number = self.posted.len();
        let mut arguments = Vec::new();
        for (column, &Variable(variable)) in variables.iter().enumerate() {
            let state = &mut self.variables[variable];
            state.occurrences.push(Occurrence { constraint: number, column });
            let position = |value| state.values.binary_search(value).ok();
            let positions = constraint.values[column].iter().map(position).collect();
            arguments.push(Argument { variable, positions });
        }
        let live = constraint.scheduler.all();
        self.posted.push(PostedConstraint { constraint, arguments, live, queued: true });
        self.queue.push_back(number);
        Ok(())
    }

    /// Removes from a variable's domain all but these values.
    pub fn restrict(
        &mut self,
        variable: Variable,
        values: impl IntoIterator<Item = impl AsRef<str>>,
    ) {
        let Variable(variable) = variable;
        let Some(state) = self.variables.get(variable) else { return };
        let position =
            |value: &str| state.values.binary_search_by(|own| own.as_str().cmp(value)).ok();
        let kept: FixedBitSet =
            values.into_iter().filter_map(|value| position(value.as_ref())).collect();
        self.narrow(variable, &kept, None);
    }

    /// The values that a variable may still take, in bytewise order.
    pub fn domain(&self, variable: Variable) -> Vec<&str> {
        let Some(state) = self.variables.get(variable.0) else { return Vec::new() };
        state.domain.ones().map(|position| state.values[position].as_str()).collect()
    }

    /// Whether propagation has left no rule, so that every choice from the domains is a solution.
    pub fn is_solved(&self) -> bool {
        !self.failed && self.posted.iter().all(|posted| posted.live.is_empty())
    }

    /// Runs the rules to their fixpoint. Returns `false` if that shows that there is no solution.
    pub fn propagate(&mut self) -> bool {
        self.run_queue();
        // What propagation has found is never taken back.
        self.trail.clear();
        !self.failed
    }

    /// Shows each solution to `visit`, as a network whose variables all have one value, until it
    /// returns `false`. Returns how many it was shown. The network is left as propagated.
    pub fn solve(&mut self, mut visit: impl FnMut(&Network<'a>) -> bool) -> u64 {
        if !self.propagate() {
            return 0;
        }
        let mut choices = Vec::new();
        let mut solutions = 0;
        loop {
            if !self.failed {
                if let Some(variable) = self.smallest_open_domain() {
                    choices.push(self.try_first_value(variable));
                    continue;
                }
                solutions += 1;
                if !visit(self) {
                    break;
                }
            }
            // After a failure or a solution, the latest split goes on with its other values.
            let Some(choice) = choices.pop() else { break };
            self.backtrack(choice.trail_len);
            self.narrow(choice.variable, &choice.remaining, None);
            self.run_queue();
        }
        self.backtrack(0);
        solutions
    }

    /// Among the variables that have several values left, the first that has the fewest.
    fn smallest_open_domain(&self) -> Option<usize> {
        let sizes = self.variables.iter().map(|state| state.domain.count_ones(..));
        let open = sizes.enumerate().filter(|&(_, size)| size > 1);
        let (variable, _) = open.min_by_key(|&(_, size)| size)?;
        Some(variable)
    }

    /// Gives a variable the first value of its domain and propagates that. Returns the alternative.
    fn try_first_value(&mut self, variable: usize) -> ChoicePoint {
        let mut remaining = self.variables[variable].domain.clone();
        let first: FixedBitSet = remaining.ones().take(1).collect();
        remaining.difference_with(&first);
        let choice = ChoicePoint { trail_len: self.trail.len(), variable, remaining };
        self.narrow(variable, &first, None);
        self.run_queue();
        choice
    }

    /// Goes back to the fixpoint at which the trail had this length.
    fn backtrack(&mut self, trail_len: usize) {
        for entry in self.trail.drain(trail_len..).rev() {
            match entry {
                TrailEntry::Domain { variable, domain } => self.variables[variable].domain = domain,
                TrailEntry::Live { constraint, live } => self.posted[constraint].live = live,
            }
        }
        // A failure leaves constraints in the queue.
        for constraint in self.queue.drain(..) {
            self.posted[constraint].queued = false;
        }
        self.failed = false;
    }

    /// Intersects a domain with `kept`, and queues the constraints on the variable. The occurrence
    /// that is the `cause` has seen the change already.
    fn narrow(&mut self, variable: usize, kept: &FixedBitSet, cause: Option<Occurrence>) {
        let state = &mut self.variables[variable];
        if state.domain.is_subset(kept) {
            return;
        }
        self.trail.push(TrailEntry::Domain { variable, domain: state.domain.clone() });
        state.domain.intersect_with(kept);
        self.failed |= state.domain.is_clear();
        for occurrence in state.occurrences.iter().filter(|&&other| Some(other) != cause) {
            let posted = &mut self.posted[occurrence.constraint];
            // A constraint that has no live rule is solved, and can remove nothing more.
            if !posted.queued && !posted.live.is_empty() {
                posted.queued = true;
                self.queue.push_back(occurrence.constraint);
            }
        }
    }

    /// Runs the queued constraints until none is left or one fails.
    fn run_queue(&mut self) {
        while !self.failed
            && let Some(constraint) = self.queue.pop_front()
        {
            self.run_rules(constraint);
        }
    }

    /// Runs the rules of one constraint to their fixpoint, and narrows its variables to match.
    fn run_rules(&mut self, constraint: usize) {
        let before = self.domains_of(constraint);
        let mut after = before.clone();
        let posted = &mut self.posted[constraint];
        let scheduler = &posted.constraint.scheduler;
        let live_before = posted.live.clone();
        posted.queued = false;
        self.failed = !scheduler.run(Iteration::R, &mut after, &mut posted.live);
        if live_before != posted.live {
            self.trail.push(TrailEntry::Live { constraint, live: live_before });
        }
        for (column, bits) in scheduler.rules().columns().iter().enumerate() {
            if bits.clone().any(|bit| before.contains(bit) != after.contains(bit)) {
                let Argument { variable, positions } = &self.posted[constraint].arguments[column];
                let kept = bits.clone().zip(positions).filter(|&(bit, _)| after.contains(bit));
                let kept = kept.filter_map(|(_, &position)| position).collect();
                self.narrow(*variable, &kept, Some(Occurrence { constraint, column }));
            }
        }
    }

    /// The domains of a constraint's variables, as its rules see them.
    fn domains_of(&self, constraint: usize) -> Domains {
        let posted = &self.posted[constraint];
        let rules = posted.constraint.scheduler.rules();
        let mut domains = rules.no_values();
        for (bits, argument) in rules.columns().iter().zip(&posted.arguments) {
            let domain = &self.variables[argument.variable].domain;
            for (bit, position) in bits.clone().zip(&argument.positions) {
                if position.is_some_and(|position| domain.contains(position)) {
                    domains.insert(bit);
                }
            }
        }
        domains
    }
}
