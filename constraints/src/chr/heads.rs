//! Which heads a constraint matches, by the tables; and which it may yet match, by R.
//!
//! A *pattern* is a head made linear. To the tables an unbound variable is a term that only `_`
//! matches, so they cannot tell "not yet" from "never"; R drops a pattern when symbols clash.
//!
//! Invariant: a constraint is read only where some head has a symbol, so cycles do no harm.

use fixedbitset::FixedBitSet;
use hashbrown::HashMap;
use sapwood_schedule::{Iteration, LiveRules, PropRules, Scheduler};
use sapwood_tables::{Cache, Forest, Item, Op, Options, State, Tables, Tag};

use super::code::{Pc, Priority};
use crate::unify::{Graph, Shape, Value};

/// A place where a predicate stands in a head.
#[derive(Clone, Debug)]
pub(super) struct Occurrence {
    pub pattern: usize,
    /// Its code, unless it is never active.
    pub pc: Option<Pc>,
    /// Under priorities, when that code runs.
    pub priority: Priority,
    /// The arguments whose variables can make it fire when they are bound.
    pub watched: Vec<usize>,
}

/// A place in the constraints of a predicate, with the symbols that heads have there: each by its
/// word, with its number in the tables and the place of its first argument.
type Position = Vec<(u64, Op, usize)>;

#[derive(Clone, Debug, Default)]
pub(super) struct Predicate {
    pub symbol: u32,
    pub arity: usize,
    patterns: Vec<Vec<Item>>,
    numbers: HashMap<Vec<Item>, usize>,
    /// The arguments come first.
    positions: Vec<Position>,
    pub occurrences: Vec<Occurrence>,
    /// The indexes that a constraint enters as soon as it matches a pattern.
    pub indexes: Vec<(usize, u32)>,
    /// The code after the last occurrence, and the size of a frame.
    pub end: Pc,
    pub registers: u32,
    /// Whether it occurs in a rule of static priority.
    pub in_static_rule: bool,
    /// Whether it occurs in a rule of dynamic priority.
    pub in_dynamic_rule: bool,
    /// Whether it shares a rule with a passive head.
    pub meets_passive: bool,
    /// The arguments to watch while some pattern is undecided.
    pub watched: Vec<usize>,
    /// The arguments where some head has a symbol.
    inspected: Vec<usize>,
    /// If heads look no deeper, and the choices are few: the status that the tables gave for each
    /// choice of those symbols.
    shallow: Vec<Option<u32>>,
    scheduler: Option<Scheduler<Patterns>>,
}

impl Predicate {
    pub fn new(symbol: u32, arity: usize) -> Self {
        Predicate { symbol, arity, positions: vec![Vec::new(); arity], ..Predicate::default() }
    }

    /// The number of a pattern: its arguments in prefix order, each symbol with its word.
    pub fn pattern(&mut self, args: &[(Item, u64)]) -> usize {
        let mut places: Vec<usize> = (0..self.arity).rev().collect();
        for &(item, word) in args {
            let (Some(place), Item::Op(op, arity)) = (places.pop(), item) else { continue };
            let (end, position) = (self.positions.len(), &mut self.positions[place]);
            let at = position.binary_search_by_key(&word, |entry| entry.0).unwrap_or_else(|at| {
                position.insert(at, (word, op, end));
                at
            });
            let below = position[at].2..position[at].2 + arity as usize;
            self.positions.resize(end.max(below.end), Vec::new());
            places.extend(below.rev());
        }
        let root = Item::Op(Op(self.symbol), self.arity as u32);
        let items = [root].into_iter().chain(args.iter().map(|arg| arg.0)).collect();
        *self.numbers.entry(items).or_insert_with_key(|items| {
            self.patterns.push(items.clone());
            self.patterns.len() - 1
        })
    }

    /// Whether every constraint matches the pattern.
    pub fn is_general(&self, pattern: usize) -> bool {
        self.patterns[pattern][1..].iter().all(|&item| item == Item::Any)
    }
}

/// A set of matched patterns of one predicate, and what follows from it.
#[derive(Clone, Debug)]
pub(super) struct Status {
    pub predicate: u32,
    pub matched: FixedBitSet,
    /// For each occurrence, the code of the first from there on that is matched.
    pub next: Vec<Pc>,
    /// The matched parts of the predicate's lists.
    pub indexes: Vec<(usize, u32)>,
    pub tasks: Vec<(usize, Pc, Priority)>,
    pub watched: Vec<usize>,
}

/// The patterns of one predicate as prop rules: where one is found, it is matched.
#[derive(Clone, Debug)]
struct Patterns(Vec<Knowledge>);

/// What is known of a constraint. It grows as variables are bound.
#[derive(Clone, Debug)]
struct Knowledge {
    skeleton: Vec<Item>,
    /// What the tables report for the skeleton.
    found: FixedBitSet,
    matched: FixedBitSet,
}

impl PropRules for Patterns {
    type Element = Knowledge;

    fn count(&self) -> usize {
        self.0.len()
    }

    fn witness(&self, pattern: usize) -> Knowledge {
        self.0[pattern].clone()
    }

    fn holds(&self, pattern: usize, known: &Knowledge) -> bool {
        known.found.contains(pattern)
    }

    fn apply(&self, pattern: usize, known: &mut Knowledge) -> bool {
        !known.matched.put(pattern)
    }

    fn changes(&self, pattern: usize, known: &Knowledge) -> bool {
        !known.matched.contains(pattern)
    }

    fn can_hold(&self, pattern: usize, known: &Knowledge) -> bool {
        !clash(&self.0[pattern].skeleton, &known.skeleton)
    }
}

/// Whether two terms in prefix order have different symbols in one place.
fn clash(mut a: &[Item], mut b: &[Item]) -> bool {
    fn after_term(mut items: &[Item]) -> &[Item] {
        let mut open = 1;
        while let ([first, rest @ ..], 1..) = (items, open) {
            open = open - 1 + if let Item::Op(_, arity) = first { *arity } else { 0 };
            items = rest;
        }
        items
    }
    while let ([x, xs @ ..], [y, ys @ ..]) = (a, b) {
        (a, b) = match (x, y) {
            (Item::Any, _) | (_, Item::Any) => (after_term(a), after_term(b)),
            _ if x == y => (xs, ys),
            _ => return true,
        };
    }
    false
}

/// The set of undecided patterns that is empty.
pub(super) const DECIDED: u32 = 0;
/// The most skeletons whose narrowing is remembered.
const REMEMBERED: usize = 4096;

#[derive(Clone, Debug)]
pub(super) struct Heads {
    pub predicates: Vec<Predicate>,
    pub statuses: Vec<Status>,
    status_numbers: HashMap<(u32, FixedBitSet), u32>,
    /// The sets of patterns that may still match, from 1.
    undecided: Vec<LiveRules>,
    undecided_numbers: HashMap<LiveRules, u32>,
    tables: Tables,
    cache: Cache,
    by_state: Vec<Option<u32>>,
    narrowed: HashMap<Vec<Item>, (u32, u32)>,
    skeleton: Vec<Item>,
    states: Vec<State>,
    places: Vec<(usize, Value)>,
}

impl Heads {
    pub fn new(predicates: Vec<Predicate>) -> Option<Self> {
        let mut forest = Forest::default();
        for (id, items) in predicates.iter().flat_map(|predicate| (0..).zip(&predicate.patterns)) {
            forest.insert(items, Tag { rank: id.into(), id });
        }
        let mut heads = Heads {
            predicates,
            tables: Tables::build(forest, Options::default()).ok()?,
            cache: Cache::default(),
            statuses: Vec::new(),
            status_numbers: HashMap::new(),
            undecided: Vec::new(),
            undecided_numbers: HashMap::new(),
            by_state: Vec::new(),
            narrowed: HashMap::new(),
            skeleton: Vec::new(),
            states: Vec::new(),
            places: Vec::new(),
        };
        for at in 0..heads.predicates.len() {
            let predicate = &mut heads.predicates[at];
            let inspected =
                (0..predicate.arity).filter(|&arg| !predicate.positions[arg].is_empty());
            let shared = predicate.occurrences.iter().flat_map(|o| o.watched.iter().copied());
            predicate.inspected = inspected.collect();
            predicate.watched = sorted(predicate.inspected.iter().copied().chain(shared));
            let (top, below) = predicate.positions.split_at(predicate.arity);
            let choices = top.iter().fold(1usize, |count, at| count.saturating_mul(at.len() + 1));
            if choices <= REMEMBERED && below.iter().all(Vec::is_empty) {
                predicate.shallow = vec![None; choices];
            }
        }
        Some(heads)
    }

    #[inline]
    pub fn arity(&self, status: u32) -> usize {
        self.predicates[self.statuses[status as usize].predicate as usize].arity
    }

    fn status(&mut self, predicate: u32, matched: FixedBitSet) -> u32 {
        let Predicate { occurrences, indexes, end, .. } = &self.predicates[predicate as usize];
        *self.status_numbers.entry((predicate, matched)).or_insert_with_key(|(_, matched)| {
            let found = || occurrences.iter().filter(|o| matched.contains(o.pattern));
            let mut next = vec![*end; occurrences.len() + 1];
            for (at, occurrence) in occurrences.iter().enumerate().rev() {
                let pc = occurrence.pc.filter(|_| matched.contains(occurrence.pattern));
                next[at] = pc.unwrap_or(next[at + 1]);
            }
            self.statuses.push(Status {
                predicate,
                matched: matched.clone(),
                next,
                indexes: indexes.iter().copied().filter(|at| matched.contains(at.0)).collect(),
                tasks: found().filter_map(|o| Some((o.pattern, o.pc?, o.priority))).collect(),
                watched: sorted(found().flat_map(|o| o.watched.iter().copied())),
            });
            self.statuses.len() as u32 - 1
        })
    }

    /// Reads a constraint into `skeleton`, and says whether a variable hid a place of interest.
    #[inline]
    fn read(&mut self, graph: &mut Graph, predicate: u32, args: &[Value]) -> bool {
        let Predicate { symbol, positions, .. } = &self.predicates[predicate as usize];
        let mut open = false;
        self.skeleton.clear();
        self.skeleton.push(Item::Op(Op(*symbol), args.len() as u32));
        self.places.extend(args.iter().copied().enumerate().rev());
        while let Some((place, value)) = self.places.pop() {
            let (position, value) = (&positions[place], graph.resolve(value));
            let (word, below) = match value.as_cell().map(|_| graph.shape(value)) {
                Some(Shape::Apply(symbol, below)) => (Value::symbol(symbol).word(), below),
                Some(Shape::Variable(_)) => {
                    open |= !position.is_empty();
                    self.skeleton.push(Item::Any);
                    continue;
                }
                _ => (value.word(), &[][..]),
            };
            self.skeleton.push(match position.binary_search_by_key(&word, |entry| entry.0) {
                Ok(at) => {
                    let (_, op, first) = position[at];
                    let below = below.iter().enumerate().map(|(at, &arg)| (first + at, arg));
                    let arity = below.len() as u32;
                    self.places.extend(below.rev());
                    Item::Op(op, arity)
                }
                Err(_) if position.is_empty() => Item::Any,
                Err(_) => Item::Op(Op::UNKNOWN, 0),
            });
        }
        open
    }

    /// The state of `skeleton`, from the leaves up.
    #[inline]
    fn label(&mut self) -> State {
        if self.cache.is_full() {
            self.tables.trim(&mut self.cache, std::iter::empty());
            self.by_state.clear();
        }
        self.states.clear();
        for &item in self.skeleton.iter().rev() {
            let state = match item {
                Item::Any | Item::Op(Op::UNKNOWN, _) => State::ANY,
                Item::Op(op, arity) => {
                    let from = self.states.len() - arity as usize;
                    self.states[from..].reverse();
                    let state = self.tables.step(&mut self.cache, op, &self.states[from..]);
                    self.states.truncate(from);
                    state
                }
            };
            self.states.push(state);
        }
        self.states[0]
    }

    fn found(&mut self, predicate: u32, state: State) -> FixedBitSet {
        let mut found =
            FixedBitSet::with_capacity(self.predicates[predicate as usize].patterns.len());
        found.extend(self.tables.output(&mut self.cache, state).iter().map(|&id| id as usize));
        found
    }

    /// The status of a new constraint, whose arguments' bindings have been followed.
    #[inline(always)]
    pub fn classify(&mut self, graph: &mut Graph, predicate: u32, args: &[Value]) -> u32 {
        let (Predicate { inspected, positions, shallow, .. }, mut choice) =
            (&self.predicates[predicate as usize], 0);
        for &arg in if shallow.is_empty() { &[] } else { &inspected[..] } {
            let (position, word) = (&positions[arg], graph.top(args[arg]).word());
            let found = position.binary_search_by_key(&word, |entry| entry.0);
            choice = choice * (position.len() + 1) + found.unwrap_or(position.len());
        }
        if let Some(&Some(status)) = shallow.get(choice) {
            return status;
        }
        let status = self.classify_by_tables(graph, predicate, args);
        if let Some(place) = self.predicates[predicate as usize].shallow.get_mut(choice) {
            *place = Some(status);
        }
        status
    }

    fn classify_by_tables(&mut self, graph: &mut Graph, predicate: u32, args: &[Value]) -> u32 {
        self.read(graph, predicate, args);
        let state = self.label();
        // A state other than this one has its root's symbol; this one stands for its predicate.
        let slot =
            if state == State::ANY { predicate } else { state.0 + self.predicates.len() as u32 };
        if let Some(&Some(status)) = self.by_state.get(slot as usize) {
            return status;
        }
        let found = self.found(predicate, state);
        let status = self.status(predicate, found);
        self.by_state.resize(self.by_state.len().max(slot as usize + 1), None);
        self.by_state[slot as usize] = Some(status);
        status
    }

    /// The status of a constraint and its undecided patterns, from what they were before some
    /// variables were bound. For one that is being stored, `undecided` is `None`.
    #[inline]
    pub fn narrow(
        &mut self,
        graph: &mut Graph,
        (status, undecided): (u32, Option<u32>),
        args: &[Value],
    ) -> (u32, u32) {
        let predicate = self.statuses[status as usize].predicate;
        if self.predicates[predicate as usize].inspected.is_empty()
            || (!self.read(graph, predicate, args) && undecided.is_none())
        {
            return (status, DECIDED);
        }
        match self.narrowed.get(&self.skeleton) {
            Some(&known) => known,
            None => self.run(predicate, status, undecided),
        }
    }

    fn knowledge(&mut self, predicate: u32, matched: FixedBitSet) -> Knowledge {
        let state = self.label();
        Knowledge { skeleton: self.skeleton.clone(), found: self.found(predicate, state), matched }
    }

    #[cold]
    fn run(&mut self, predicate: u32, status: u32, undecided: Option<u32>) -> (u32, u32) {
        let mut known = self.knowledge(predicate, self.statuses[status as usize].matched.clone());
        let at = predicate as usize;
        let scheduler = self.predicates[at].scheduler.take().unwrap_or_else(|| {
            let patterns = self.predicates[at].patterns.clone();
            let none = FixedBitSet::with_capacity(patterns.len());
            let witnesses = patterns.into_iter().map(|pattern| {
                self.skeleton = pattern;
                self.knowledge(predicate, none.clone())
            });
            Scheduler::new(Patterns(witnesses.collect()))
        });
        let before = undecided.and_then(|set| self.undecided.get((set as usize).wrapping_sub(1)));
        let mut live = before.cloned().unwrap_or_else(|| scheduler.all());
        scheduler.run(Iteration::R, &mut known, &mut live);
        self.predicates[at].scheduler = Some(scheduler);
        let undecided = match live.is_empty() {
            true => DECIDED,
            false => *self.undecided_numbers.entry(live).or_insert_with_key(|live| {
                self.undecided.push(live.clone());
                self.undecided.len() as u32
            }),
        };
        let result = (self.status(predicate, known.matched), undecided);
        if self.narrowed.len() == REMEMBERED {
            self.narrowed.clear();
        }
        self.narrowed.insert(known.skeleton, result);
        result
    }
}

fn sorted(args: impl Iterator<Item = usize>) -> Vec<usize> {
    Vec::from_iter(std::collections::BTreeSet::from_iter(args))
}
