//! All the states of patterns with theories, made in advance, as emitted code needs them.
//!
//! Each symbol has a word automaton that reads the classes of a node's children. A state of that
//! automaton is a *prefix*: the children so far, known only by how far they get in each pattern. The
//! tables of [`super`] say which patterns match a node whose children are some example of a prefix.
//!
//! Invariant: two lists of children have the same prefix only if no pattern can tell them apart,
//! whatever follows them and, below an associative symbol, whatever precedes them.

use hashbrown::HashMap;

use super::index::{Argument, SymbolFacts, Theories};
use super::{Order, step, word};
use crate::{Cache, Op, OverBudget, Pattern, State, TableSymbol};

/// A state of the whole automaton.
#[derive(Clone, Debug)]
pub struct NodeState {
    /// A state of the cache that has the same patterns.
    pub example: State,
    /// Its class below each symbol, by that symbol's position. Class 0 is left out.
    pub classes: Vec<[u32; 2]>,
    /// If its symbol is associative: that symbol's position, and classes that stand for its arguments.
    pub nested: Option<(u32, Vec<u32>)>,
}

/// The word automaton of one symbol. Prefix 0 has no children.
#[derive(Clone, Debug, Default)]
pub struct Reader {
    /// By prefix and class: the next prefix.
    pub next: Vec<Vec<u32>>,
    /// By prefix: the state of a node with those children.
    pub results: Vec<u32>,
}

/// Finite tables for patterns with theories.
///
/// The reader of a symbol is not given its identity, and if one child is left then, the node has that
/// child's state. A child with the same associative symbol is read as its [`NodeState::nested`] classes.
#[derive(Clone, Debug, Default)]
pub struct Automaton {
    /// The states. State 0 is that of a symbol which no pattern has.
    pub states: Vec<NodeState>,
    /// The reader of each symbol.
    pub readers: Vec<Reader>,
    /// The state of each leaf that was asked for.
    pub leaves: Vec<u32>,
}

/// How far some children get in the patterns of a symbol.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Prefix {
    /// How many they are, up to the number that makes a difference.
    length: usize,
    /// The class of an only child that may yet be swapped with the second.
    first: Option<u32>,
    /// For ordered children, the triples of [`word`]. For others: a pattern, a bit for each of its
    /// arguments that has its one child, and how many children went to those that take many.
    triples: Vec<[u32; 3]>,
}

/// What is kept of a symbol while its reader grows.
struct Draft<'t> {
    op: Op,
    facts: &'t SymbolFacts,
    /// For each class, a state that has it.
    class_examples: Vec<State>,
    classes: HashMap<Vec<u32>, u32>,
    /// Each prefix, with the classes of the first children that reached it.
    prefixes: Vec<(Prefix, Vec<u32>)>,
    numbers: HashMap<Prefix, u32>,
}

/// What tells states apart: their patterns, the identity that they are, and their `nested` prefix.
type StateKey = (Vec<u32>, u32, Option<(u32, u32)>);

struct Construction<'t> {
    theories: &'t Theories,
    cache: &'t mut Cache,
    drafts: Vec<Draft<'t>>,
    positions: HashMap<Op, u32>,
    numbers: HashMap<StateKey, u32>,
    automaton: Automaton,
    /// The bytes that may still be made. What is made and found to be known counts too.
    budget: usize,
}

impl Theories {
    /// The automaton for nodes with these symbols, and for these further leaves.
    pub fn automaton(
        &self,
        cache: &mut Cache,
        symbols: &[Op],
        leaves: &[TableSymbol],
        budget: usize,
    ) -> Result<Automaton, OverBudget> {
        let unused = SymbolFacts::default();
        let unknown = self.apply(cache, TableSymbol::Op(Op::UNKNOWN), &[]);
        let draft = |&op: &Op| Draft {
            op,
            facts: self.symbols.get(&op).unwrap_or(&unused),
            class_examples: vec![unknown],
            classes: HashMap::new(),
            prefixes: Vec::new(),
            numbers: HashMap::new(),
        };
        let mut construction = Construction {
            theories: self,
            cache,
            drafts: symbols.iter().map(draft).collect(),
            positions: symbols
                .iter()
                .copied()
                .zip(0..)
                .filter(|&(op, _)| op != Op::UNKNOWN)
                .collect(),
            numbers: HashMap::new(),
            automaton: Automaton::default(),
            budget,
        };
        construction.automaton.readers.resize(symbols.len(), Reader::default());
        construction.run(unknown, leaves)?;
        Ok(construction.automaton)
    }
}

impl Construction<'_> {
    fn run(&mut self, unknown: State, leaves: &[TableSymbol]) -> Result<(), OverBudget> {
        for position in 0..self.drafts.len() {
            // Class 0 has just the patterns that match anything.
            let patterns = self.class_patterns(self.drafts[position].op, unknown);
            self.drafts[position].classes.insert(patterns, 0);
        }
        self.add_state(unknown, None)?;
        for position in 0..self.drafts.len() {
            let start = self.start(&self.drafts[position]);
            self.add_prefix(position, start, Vec::new())?;
        }
        for &leaf in leaves {
            let example = self.theories.apply(self.cache, leaf, &[]);
            let position = match leaf {
                TableSymbol::Op(op) => self.positions.get(&op),
                TableSymbol::Literal { .. } => None,
            };
            let state = match position {
                Some(&position) => self.automaton.readers[position as usize].results[0],
                None => self.add_state(example, None)?,
            };
            self.automaton.leaves.push(state);
        }
        // A new state may give any symbol a new class, so the rounds go on until one adds no state.
        loop {
            let states = self.automaton.states.len();
            for position in 0..self.drafts.len() {
                self.fill(position)?;
            }
            if self.automaton.states.len() == states {
                return Ok(());
            }
        }
    }

    fn spend(&mut self, bytes: usize) -> Result<(), OverBudget> {
        self.budget = self.budget.checked_sub(bytes).ok_or(OverBudget)?;
        Ok(())
    }

    /// Makes the missing transitions of one reader.
    fn fill(&mut self, position: usize) -> Result<(), OverBudget> {
        let mut number = 0;
        while number < self.drafts[position].prefixes.len() {
            let draft = &self.drafts[position];
            let class = self.automaton.readers[position].next[number].len();
            if class == draft.class_examples.len() {
                number += 1;
                continue;
            }
            let (prefix, classes) = &draft.prefixes[number];
            let longer = self.read(draft, prefix, class as u32)?;
            let classes = [&classes[..], &[class as u32]].concat();
            let next = self.add_prefix(position, longer, classes)?;
            self.automaton.readers[position].next[number].push(next);
        }
        Ok(())
    }

    fn add_prefix(
        &mut self,
        position: usize,
        prefix: Prefix,
        classes: Vec<u32>,
    ) -> Result<u32, OverBudget> {
        self.spend(size_of_val(&prefix) + size_of_val(&prefix.triples[..]))?;
        let draft = &mut self.drafts[position];
        if let Some(&number) = draft.numbers.get(&prefix) {
            return Ok(number);
        }
        let number = draft.prefixes.len() as u32;
        let children: Vec<_> =
            classes.iter().map(|&class| draft.class_examples[class as usize]).collect();
        let example = self.theories.apply(self.cache, TableSymbol::Op(draft.op), &children);
        let is_nested = draft.facts.law.associative
            && step::header(&self.cache.lists, example).op == draft.op.0;
        draft.numbers.insert(prefix.clone(), number);
        draft.prefixes.push((prefix, classes));
        let state = self.add_state(example, is_nested.then_some((position as u32, number)))?;
        let reader = &mut self.automaton.readers[position];
        reader.next.push(Vec::new());
        reader.results.push(state);
        Ok(number)
    }

    /// The number of the state with the patterns of `example`, and this symbol and prefix if any.
    fn add_state(&mut self, example: State, nested: Option<(u32, u32)>) -> Result<u32, OverBudget> {
        let header = step::header(&self.cache.lists, example);
        // With an identity, an only child's example stands in for a state that is never read.
        if nested.is_none() && self.positions.contains_key(&Op(header.op)) {
            return Ok(0);
        }
        let members = step::members(&self.cache.lists, example).to_vec();
        self.spend(size_of::<NodeState>() + size_of_val(&members[..]))?;
        let key = (members, header.identity, nested);
        if let Some(&number) = self.numbers.get(&key) {
            return Ok(number);
        }
        let parents = |&member: &u32| self.theories.facts(Pattern(member)).parents.iter();
        let parents = key.0.iter().flat_map(parents);
        let mut parents: Vec<u32> =
            parents.filter_map(|(op, _)| self.positions.get(op).copied()).collect();
        parents.sort_unstable();
        parents.dedup();
        let mut classes = Vec::new();
        for position in parents {
            let patterns = self.class_patterns(self.drafts[position as usize].op, example);
            let draft = &mut self.drafts[position as usize];
            let is_dropped = draft.facts.identity == Some(header.identity as usize);
            if is_dropped || nested.is_some_and(|(owner, _)| owner == position) {
                continue;
            }
            let class = *draft.classes.entry(patterns).or_insert_with(|| {
                draft.class_examples.push(example);
                draft.class_examples.len() as u32 - 1
            });
            classes.extend((class != 0).then_some([position, class]));
        }
        let nested = nested.map(|(position, prefix)| {
            (position, self.drafts[position as usize].prefixes[prefix as usize].1.clone())
        });
        let number = self.automaton.states.len() as u32;
        self.automaton.states.push(NodeState { example, classes, nested });
        self.numbers.insert(key, number);
        Ok(number)
    }

    /// The patterns of `state` that `op` has as arguments.
    fn class_patterns(&self, op: Op, state: State) -> Vec<u32> {
        let members = step::members(&self.cache.lists, state).iter().copied();
        members.filter(|&member| self.theories.is_argument_of(op, Pattern(member))).collect()
    }

    fn start(&self, draft: &Draft<'_>) -> Prefix {
        let mut triples = Vec::new();
        for listed in draft.facts.all() {
            // A run of associative arguments may begin anywhere in a pattern.
            let arguments = self.theories.facts(listed.pattern).arguments.len() as u32;
            let last = if draft.facts.is_word() { arguments } else { 0 };
            triples.extend((0..=last).map(|position| [listed.pattern.0, position, position]));
        }
        triples.sort_unstable();
        Prefix { length: 0, first: None, triples }
    }

    /// The prefix with one more child, of this class.
    fn read(&self, draft: &Draft<'_>, prefix: &Prefix, class: u32) -> Result<Prefix, OverBudget> {
        let law = draft.facts.law;
        let accepts = |class: u32| {
            let example = draft.class_examples[class as usize];
            move |pattern| self.cache.has(example, pattern)
        };
        let advance = |triples: &[[u32; 3]], class: u32| {
            let mut longer = Vec::new();
            for &[pattern, from, to] in triples {
                let arguments = &self.theories.facts(Pattern(pattern)).arguments;
                let reach = |next: usize| longer.push([pattern, from, next as u32]);
                word::advance(arguments, to as usize, accepts(class), reach);
            }
            longer
        };
        let mut triples = Vec::new();
        if law.order == Order::Any {
            for &[pattern, served, spare] in &prefix.triples {
                let arguments = &self.theories.facts(Pattern(pattern)).arguments;
                let reach = |served, spare| triples.push([pattern, served, spare]);
                share(arguments, served, spare, accepts(class), reach)?;
            }
        } else {
            triples = advance(&prefix.triples, class);
        }
        if let Some(first) = prefix.first {
            triples.extend(advance(&advance(&self.start(draft).triples, class), first));
        }
        triples.sort_unstable();
        triples.dedup();
        let first = (law.order == Order::Swapped && prefix.length == 0).then_some(class);
        let longest = if law.identity.is_some() || law.order == Order::Swapped { 2 } else { 1 };
        Ok(Prefix { length: longest.min(prefix.length + 1), first, triples })
    }
}

/// Calls `reach` with each way to give one more child to unordered `arguments`. Those with a bit in
/// `served` have theirs, and `spare` children have gone to the arguments that take many.
fn share(
    arguments: &[Argument],
    served: u32,
    spare: u32,
    accepts: impl Fn(Pattern) -> bool,
    mut reach: impl FnMut(u32, u32),
) -> Result<(), OverBudget> {
    let many = || arguments.iter().filter(|argument| argument.demand.is_many);
    let has_many = many().next().is_some();
    if has_many {
        let needed = many().filter(|argument| argument.demand.is_required).count() as u32;
        reach(served, needed.min(spare + 1));
    }
    let is_served = |index: usize| served >> index & 1 != 0;
    for (index, argument) in arguments.iter().enumerate() {
        // Beside an argument that takes many, an optional one never needs a child.
        if argument.demand.is_many || (has_many && !argument.demand.is_required) {
            continue;
        }
        let bit = 1u32.checked_shl(index as u32).ok_or(OverBudget)?;
        // Equal arguments are served from the left.
        let waits = |earlier: usize| !is_served(earlier) && arguments[earlier] == *argument;
        if !is_served(index) && !(0..index).any(waits) && accepts(argument.pattern) {
            reach(served | bit, spare);
        }
    }
    Ok(())
}
