//! Which heads a constraint matches, by the tables; and which it may yet match, by R.
//!
//! To the tables an unbound variable is a term that only `_` matches, so they cannot tell "not yet"
//! from "never". R drops a pattern when its symbols clash with the constraint's. A pattern that is
//! neither matched nor dropped is *undecided*.
//!
//! Invariant: a constraint is read only where some head has a symbol, so cycles do no harm.

use std::collections::BTreeSet;

use fixedbitset::FixedBitSet;
use hashbrown::HashMap;
use sapwood_schedule::{Iteration, LiveRules, Scheduler};
use sapwood_tables::{Cache, Forest, Item, Op, Options, State, Tables, Tag};

use super::code::{Pc, Priority};
use super::pattern_rules::{Knowledge, PatternRules};
use super::predicate::{PatternIndex, Position, Predicate};
use crate::unify::{Graph, Shape, Value};

/// The number of the empty set of undecided patterns.
pub(super) const DECIDED: u32 = 0;
/// The most entries in one predicate's table of statuses.
const MAX_SHALLOW_CASES: usize = 4096;
/// The most skeletons for which the result of R is remembered.
const MAX_REMEMBERED_SKELETONS: usize = 4096;

/// An occurrence that has code to run.
#[derive(Clone, Copy, Debug)]
pub(super) struct Task {
    pub pattern: usize,
    pub pc: Pc,
    pub priority: Priority,
}

/// A set of matched patterns of one predicate, and what follows from it.
#[derive(Clone, Debug)]
pub(super) struct Status {
    pub predicate: u32,
    pub matched: FixedBitSet,
    /// For each occurrence, the code of the first from there on that is matched.
    pub next: Vec<Pc>,
    /// The indexes of the matched patterns.
    pub indexes: Vec<PatternIndex>,
    /// The matched occurrences that have code.
    pub tasks: Vec<Task>,
    /// The arguments that the matched occurrences watch.
    pub watched: Vec<usize>,
}

impl Status {
    fn new(number: u32, predicate: &Predicate, matched: &FixedBitSet) -> Self {
        // Going backwards, an occurrence that has nothing to run inherits the code of the next.
        let mut next = vec![predicate.end; predicate.occurrences.len() + 1];
        for (place, occurrence) in predicate.occurrences.iter().enumerate().rev() {
            next[place] = match occurrence.pc {
                Some(pc) if matched.contains(occurrence.pattern) => pc,
                _ => next[place + 1],
            };
        }
        let mut tasks = Vec::new();
        let mut watched = BTreeSet::new();
        for occurrence in &predicate.occurrences {
            if matched.contains(occurrence.pattern) {
                watched.extend(occurrence.watched.iter().copied());
                if let Some(pc) = occurrence.pc {
                    let pattern = occurrence.pattern;
                    tasks.push(Task { pattern, pc, priority: occurrence.priority });
                }
            }
        }
        let indexes = predicate.indexes.iter().filter(|index| matched.contains(index.pattern));
        Status {
            predicate: number,
            matched: matched.clone(),
            next,
            indexes: indexes.copied().collect(),
            tasks,
            watched: Vec::from_iter(watched),
        }
    }
}

/// How a constraint stands to the heads of its predicate.
#[derive(Clone, Copy, Debug)]
pub(super) struct Matching {
    /// An index in [`Heads::statuses`].
    pub status: u32,
    /// The number of its set of undecided patterns.
    pub undecided: u32,
}

/// What is worked out for a predicate, to classify its constraints quickly.
#[derive(Clone, Debug)]
struct Classifier {
    /// The arguments where some head has a symbol.
    inspected: Vec<usize>,
    /// The arguments to watch while some pattern is undecided.
    watched: Vec<usize>,
    /// The status that the tables gave for each combination of symbols in the inspected arguments.
    /// It is empty if some head looks deeper than that, or if the combinations are too many.
    shallow: Vec<Option<u32>>,
    /// The analysis for R, which is made when it is first needed.
    scheduler: Option<Scheduler<PatternRules>>,
}

impl Classifier {
    fn new(predicate: &Predicate) -> Self {
        let (arguments, deeper) = predicate.positions.split_at(predicate.arity);
        let inspected: Vec<usize> =
            (0..predicate.arity).filter(|&arg| arguments[arg].is_inspected()).collect();
        let mut watched: BTreeSet<usize> = inspected.iter().copied().collect();
        for occurrence in &predicate.occurrences {
            watched.extend(&occurrence.watched);
        }
        let cases = arguments.iter().map(Position::cases).fold(1, usize::saturating_mul);
        let is_shallow = cases <= MAX_SHALLOW_CASES && !deeper.iter().any(Position::is_inspected);
        Classifier {
            inspected,
            watched: Vec::from_iter(watched),
            shallow: if is_shallow { vec![None; cases] } else { Vec::new() },
            scheduler: None,
        }
    }
}

/// The heads of all rules, as tables. Statuses and undecided sets are numbered as they are met.
#[derive(Clone, Debug)]
pub(super) struct Heads {
    pub predicates: Vec<Predicate>,
    /// One classifier for each predicate.
    classifiers: Vec<Classifier>,
    pub statuses: Vec<Status>,
    /// The number of the status for each predicate and set of matched patterns.
    status_numbers: HashMap<(u32, FixedBitSet), u32>,
    /// The sets of undecided patterns that are not empty. The first has the number 1.
    undecided: Vec<LiveRules>,
    undecided_numbers: HashMap<LiveRules, u32>,
    tables: Tables,
    cache: Cache,
    /// The status for each state of the tables that was met.
    by_state: Vec<Option<u32>>,
    /// The result of R for the skeletons that were met lately.
    by_skeleton: HashMap<Vec<Item>, Matching>,
    /// The constraint that was read last.
    skeleton: Vec<Item>,
    /// The stack of `label_skeleton`.
    states: Vec<State>,
    /// The stack of `read_skeleton`: subterms, each with its position.
    unread: Vec<(usize, Value)>,
}

impl Heads {
    /// Builds the tables, unless they would be too large.
    pub fn new(predicates: Vec<Predicate>) -> Option<Self> {
        let mut forest = Forest::default();
        // Each predicate numbers its own patterns from 0. Their roots keep them apart.
        for predicate in &predicates {
            for (id, items) in (0..).zip(&predicate.patterns) {
                forest.insert(items, Tag { rank: id.into(), id });
            }
        }
        Some(Heads {
            tables: Tables::build(forest, Options::default()).ok()?,
            classifiers: predicates.iter().map(Classifier::new).collect(),
            predicates,
            cache: Cache::default(),
            statuses: Vec::new(),
            status_numbers: HashMap::new(),
            undecided: Vec::new(),
            undecided_numbers: HashMap::new(),
            by_state: Vec::new(),
            by_skeleton: HashMap::new(),
            skeleton: Vec::new(),
            states: Vec::new(),
            unread: Vec::new(),
        })
    }

    /// The arity of the constraints that have this status.
    #[inline]
    pub fn arity(&self, status: u32) -> usize {
        self.predicates[self.statuses[status as usize].predicate as usize].arity
    }

    /// The arguments of a constraint in which a binding can make a rule fire.
    #[inline]
    pub fn watched(&self, status: u32, undecided: u32) -> &[usize] {
        let status = &self.statuses[status as usize];
        if undecided == DECIDED {
            &status.watched
        } else {
            &self.classifiers[status.predicate as usize].watched
        }
    }

    fn status_number(&mut self, predicate: u32, matched: FixedBitSet) -> u32 {
        *self.status_numbers.entry((predicate, matched)).or_insert_with_key(|(_, matched)| {
            let status = Status::new(predicate, &self.predicates[predicate as usize], matched);
            self.statuses.push(status);
            self.statuses.len() as u32 - 1
        })
    }

    fn undecided_number(&mut self, patterns: LiveRules) -> u32 {
        if patterns.is_empty() {
            return DECIDED;
        }
        *self.undecided_numbers.entry(patterns).or_insert_with_key(|patterns| {
            self.undecided.push(patterns.clone());
            self.undecided.len() as u32
        })
    }

    /// Reads a constraint into `skeleton`, and says whether it has a variable where some head has a
    /// symbol.
    #[inline]
    fn read_skeleton(&mut self, graph: &mut Graph, predicate: u32, args: &[Value]) -> bool {
        let Predicate { symbol, positions, .. } = &self.predicates[predicate as usize];
        let mut has_inspected_variable = false;
        self.skeleton.clear();
        self.skeleton.push(Item::Op(Op(*symbol), args.len() as u32));
        self.unread.extend(args.iter().copied().enumerate().rev());
        while let Some((position, value)) = self.unread.pop() {
            let position = &positions[position];
            let value = graph.resolve(value);
            let (top, children) = match value.as_cell().map(|_| graph.shape(value)) {
                Some(Shape::Apply(symbol, children)) => (Value::symbol(symbol), children),
                Some(Shape::Variable(_)) => {
                    has_inspected_variable |= position.is_inspected();
                    self.skeleton.push(Item::Any);
                    continue;
                }
                _ => (value, &[][..]),
            };
            let item = match position.search(top.word()) {
                Ok(place) => {
                    let symbol = position.symbols[place];
                    let with_position = |(arg, &child)| (symbol.first_argument + arg, child);
                    self.unread.extend(children.iter().enumerate().map(with_position).rev());
                    Item::Op(symbol.op, children.len() as u32)
                }
                // Unlike a variable, a symbol that no head has here clashes with those that they have.
                Err(_) if position.is_inspected() => Item::Op(Op::UNKNOWN, 0),
                Err(_) => Item::Any,
            };
            self.skeleton.push(item);
        }
        has_inspected_variable
    }

    /// The state of `skeleton`, from the leaves up.
    #[inline]
    fn label_skeleton(&mut self) -> State {
        if self.cache.is_full() {
            // Trimming gives the states' numbers to other states.
            self.tables.trim(&mut self.cache, std::iter::empty());
            self.by_state.clear();
        }
        self.states.clear();
        for &item in self.skeleton.iter().rev() {
            let state = match item {
                Item::Any | Item::Op(Op::UNKNOWN, _) => State::ANY,
                Item::Op(op, arity) => {
                    // Reading backwards has pushed the children from right to left.
                    let first = self.states.len() - arity as usize;
                    self.states[first..].reverse();
                    let state = self.tables.step(&mut self.cache, op, &self.states[first..]);
                    self.states.truncate(first);
                    state
                }
            };
            self.states.push(state);
        }
        self.states[0]
    }

    /// The patterns that match a constraint whose skeleton has this state.
    fn patterns_in(&mut self, predicate: u32, state: State) -> FixedBitSet {
        let count = self.predicates[predicate as usize].patterns.len();
        let mut found = FixedBitSet::with_capacity(count);
        found.extend(self.tables.output(&mut self.cache, state).iter().map(|&id| id as usize));
        found
    }

    /// The status of a new constraint, whose arguments' bindings have been followed.
    #[inline(always)]
    pub fn classify(&mut self, graph: &mut Graph, predicate: u32, args: &[Value]) -> u32 {
        let Classifier { inspected, shallow, .. } = &self.classifiers[predicate as usize];
        // The inspected arguments are the digits of a number, each in a base of its own.
        let mut case = 0;
        if !shallow.is_empty() {
            for &arg in inspected {
                let position = &self.predicates[predicate as usize].positions[arg];
                let found = position.search(graph.top(args[arg]).word());
                case = case * position.cases() + found.unwrap_or(position.symbols.len());
            }
        }
        // An empty table has no entry at all, so such a predicate always goes to the tables.
        if let Some(&Some(status)) = shallow.get(case) {
            return status;
        }
        let status = self.classify_by_tables(graph, predicate, args);
        if let Some(entry) = self.classifiers[predicate as usize].shallow.get_mut(case) {
            *entry = Some(status);
        }
        status
    }

    fn classify_by_tables(&mut self, graph: &mut Graph, predicate: u32, args: &[Value]) -> u32 {
        self.read_skeleton(graph, predicate, args);
        let state = self.label_skeleton();
        // Every state but `ANY` implies a predicate, so `ANY` alone needs a slot for each of them.
        let slot = if state == State::ANY {
            predicate as usize
        } else {
            self.predicates.len() + state.0 as usize
        };
        if let Some(&Some(status)) = self.by_state.get(slot) {
            return status;
        }
        let matched = self.patterns_in(predicate, state);
        let status = self.status_number(predicate, matched);
        if self.by_state.len() <= slot {
            self.by_state.resize(slot + 1, None);
        }
        self.by_state[slot] = Some(status);
        status
    }

    /// How a constraint stands to the heads, given its status and its undecided patterns before some
    /// variables were bound. For a constraint that is being stored, `undecided` is `None`.
    #[inline]
    pub fn narrow(
        &mut self,
        graph: &mut Graph,
        status: u32,
        undecided: Option<u32>,
        args: &[Value],
    ) -> Matching {
        let predicate = self.statuses[status as usize].predicate;
        if self.classifiers[predicate as usize].inspected.is_empty() {
            return Matching { status, undecided: DECIDED };
        }
        let has_inspected_variable = self.read_skeleton(graph, predicate, args);
        // A new constraint's status is final unless a variable hides a place that some head tests.
        if !has_inspected_variable && undecided.is_none() {
            return Matching { status, undecided: DECIDED };
        }
        match self.by_skeleton.get(&self.skeleton) {
            Some(&matching) => matching,
            None => self.narrow_by_rules(predicate, status, undecided),
        }
    }

    /// Runs R on `skeleton`, and remembers the result.
    #[cold]
    fn narrow_by_rules(&mut self, predicate: u32, status: u32, undecided: Option<u32>) -> Matching {
        let matched = self.statuses[status as usize].matched.clone();
        // This comes first, because making a scheduler overwrites `skeleton`.
        let mut known = self.knowledge(predicate, matched);
        let scheduler = match self.classifiers[predicate as usize].scheduler.take() {
            Some(scheduler) => scheduler,
            None => self.new_scheduler(predicate),
        };
        // A pattern that was matched or dropped before need not be looked at again.
        let mut live = match undecided {
            None | Some(DECIDED) => scheduler.all(),
            Some(number) => self.undecided[number as usize - 1].clone(),
        };
        scheduler.run(Iteration::R, &mut known, &mut live);
        self.classifiers[predicate as usize].scheduler = Some(scheduler);

        let undecided = self.undecided_number(live);
        let matching = Matching { status: self.status_number(predicate, known.matched), undecided };
        // Forgetting everything at once bounds the memory, and costs only more runs of R.
        if self.by_skeleton.len() == MAX_REMEMBERED_SKELETONS {
            self.by_skeleton.clear();
        }
        self.by_skeleton.insert(known.skeleton, matching);
        matching
    }

    /// What is known of the constraint in `skeleton`, if it has matched these patterns so far.
    fn knowledge(&mut self, predicate: u32, matched: FixedBitSet) -> Knowledge {
        let state = self.label_skeleton();
        let found = self.patterns_in(predicate, state);
        Knowledge { skeleton: self.skeleton.clone(), found, matched }
    }

    fn new_scheduler(&mut self, predicate: u32) -> Scheduler<PatternRules> {
        let patterns = self.predicates[predicate as usize].patterns.clone();
        let none_matched = FixedBitSet::with_capacity(patterns.len());
        let mut witnesses = Vec::with_capacity(patterns.len());
        for pattern in patterns {
            self.skeleton = pattern;
            witnesses.push(self.knowledge(predicate, none_matched.clone()));
        }
        Scheduler::new(PatternRules { witnesses })
    }
}
