//! The bottom-up step of [`super`], and the lists that it keeps in the cache.
//!
//! | List | Words |
//! |---|---|
//! | state | its symbol and its summary, if it is associative; the identity that it is; its patterns |
//! | class | the patterns of a state that one symbol has as arguments |
//! | summary | a symbol, and then classes, or classes with counts, or the triples of [`super::word`] |
//!
//! Invariant: patterns are sorted in every list, and the variable is in none.

use hashbrown::HashMap;
use sapwood_base::slab::NONE;

use super::index::{Argument, Listed, SymbolFacts, Theories, capped};
use super::{Assignment, Demand, FEW_CHILDREN, Order, Row, few_fit, word};
use crate::{Cache, Lists, Op, Pattern, State, TableSymbol};

/// The words of a state before its patterns.
const HEADER: usize = 3;
/// What an entry of a map costs, with its share of spare room.
const BYTES_PER_ENTRY: usize = 20;

/// The transitions that have been made, and the working memory for further ones.
#[derive(Clone, Debug, Default)]
pub(crate) struct Workspace {
    /// μ: from a symbol and a child's state to its class, or for a word to its summary.
    classes: HashMap<(Op, State), u32>,
    /// θ: from a summary to a state.
    states: HashMap<u32, State>,
    /// The summaries of words, from those of their two parts.
    concatenations: HashMap<(u32, u32), u32>,
    leaves: HashMap<(Op, Op), State>,
    children: Vec<State>,
    summary: Vec<u32>,
    counts: Vec<[u32; 2]>,
    patterns: Vec<u32>,
    /// The patterns that some child matches, and for each pattern whether it is one.
    keys: Vec<u32>,
    is_key: Vec<bool>,
    /// For each pattern, whether it is among `patterns`.
    is_listed: Vec<bool>,
    /// For each pattern, a bit for each of a few children that matches it. It is zero between steps.
    accepted: Vec<u64>,
    rows: Vec<Row>,
    demands: Vec<Demand>,
    positions: Vec<usize>,
    assignment: Assignment,
}

impl Workspace {
    pub fn forget(&mut self) {
        self.classes = HashMap::new();
        self.states = HashMap::new();
        self.concatenations = HashMap::new();
        self.leaves = HashMap::new();
    }

    pub fn bytes(&self) -> usize {
        BYTES_PER_ENTRY * (self.classes.len() + self.states.len() + self.concatenations.len())
    }

    /// Whether so many children, which are noted in `accepted`, fit `arguments`.
    #[inline]
    fn few_fit(&mut self, order: Order, arguments: &[Argument], children: usize) -> bool {
        self.rows.clear();
        for &Argument { pattern, demand } in arguments {
            let accepted = self.accepted[pattern.0 as usize];
            if accepted == 0 && demand.is_required {
                return false;
            }
            self.rows.push(Row { demand, accepted });
        }
        few_fit(order, &self.rows, children)
    }

    /// Whether children of these classes fit `arguments`.
    fn many_fit(&mut self, order: Order, arguments: &[Argument], children: &[&[u32]]) -> bool {
        let count = children.len();
        let accepts = |pattern, child: usize| is_in(children[child], pattern);
        if order == Order::Any {
            self.demands.clear();
            self.demands.extend(arguments.iter().map(|argument| argument.demand));
            let accepts = |argument: usize, child| accepts(arguments[argument].pattern, child);
            return self.assignment.exists(&self.demands, count, accepts);
        }
        let swapped = |pattern, child| accepts(pattern, if child < 2 { 1 - child } else { child });
        word::fits(arguments, count, accepts, &mut self.positions)
            || (order == Order::Swapped
                && word::fits(arguments, count, swapped, &mut self.positions))
    }

    /// Adds `pattern` to the state that is being made.
    fn list(&mut self, pattern: Pattern) {
        if !std::mem::replace(&mut self.is_listed[pattern.0 as usize], true) {
            self.patterns.push(pattern.0);
        }
    }
}

/// What a state says besides its patterns. Each field may be [`NONE`].
#[derive(Clone, Copy)]
pub(super) struct Header {
    pub op: u32,
    summary: u32,
    pub identity: u32,
}

const PLAIN: Header = Header { op: NONE, summary: NONE, identity: NONE };

pub(super) fn header(lists: &Lists, state: State) -> Header {
    match *lists.get(state.0) {
        [op, summary, identity, ..] => Header { op, summary, identity },
        _ => PLAIN,
    }
}

/// The patterns of a state, less the variable.
#[inline]
pub(crate) fn members(lists: &Lists, state: State) -> &[u32] {
    lists.get(state.0).get(HEADER..).unwrap_or(&[])
}

fn is_in(class: &[u32], pattern: Pattern) -> bool {
    pattern == Pattern::ANY || class.binary_search(&pattern.0).is_ok()
}

/// One step. Its fields are apart so that each can be borrowed by itself.
struct Step<'s> {
    theories: &'s Theories,
    lists: &'s mut Lists,
    work: &'s mut Workspace,
}

impl Theories {
    /// The state of a node with this symbol, over any number of children in these states.
    pub fn apply(&self, cache: &mut Cache, symbol: TableSymbol, children: &[State]) -> State {
        let mut step = Step { theories: self, lists: &mut cache.lists, work: &mut cache.workspace };
        match symbol {
            TableSymbol::Op(op) if !children.is_empty() => step.application(op, children),
            leaf => step.leaf(leaf),
        }
    }
}

impl Step<'_> {
    fn leaf(&mut self, leaf: TableSymbol) -> State {
        let key = match leaf {
            TableSymbol::Op(op) => (Op::UNKNOWN, op),
            TableSymbol::Literal { class, value } => (class, value),
        };
        if let Some(&state) = self.work.leaves.get(&key) {
            return state;
        }
        let identities = &self.theories.identities;
        let state = match (identities.iter().position(|identity| identity.leaf == leaf), leaf) {
            (Some(number), _) => {
                self.begin();
                let patterns = identities[number].patterns.iter();
                patterns.for_each(|&pattern| self.work.list(pattern));
                self.finish(Header { identity: number as u32, ..PLAIN })
            }
            (None, TableSymbol::Op(op)) => self.application(op, &[]),
            (None, TableSymbol::Literal { class, value }) => {
                let value = self.leaf(TableSymbol::Op(value));
                self.application(class, &[value])
            }
        };
        self.work.leaves.insert(key, state);
        state
    }

    fn application(&mut self, op: Op, children: &[State]) -> State {
        let Some(symbol) = self.theories.symbols.get(&op) else {
            if op != Op::UNKNOWN || !children.is_empty() {
                return self.leaf(TableSymbol::Op(Op::UNKNOWN));
            }
            self.begin();
            return self.finish(PLAIN);
        };
        let mut kept = std::mem::take(&mut self.work.children);
        kept.clear();
        let identity = symbol.identity.map(|number| number as u32);
        kept.extend(
            children.iter().filter(|&&child| Some(header(self.lists, child).identity) != identity),
        );
        let state = match (symbol.law.identity, &kept[..]) {
            (Some(identity), []) => self.leaf(identity),
            (Some(_), &[only]) => only,
            _ => {
                let summary = self.summarise(op, symbol, &kept);
                self.work.states.get(&summary).copied().unwrap_or_else(|| {
                    let state = self.make_state(op, symbol, summary);
                    self.work.states.insert(summary, state);
                    state
                })
            }
        };
        self.work.children = kept;
        state
    }

    /// The class of a child of `op`. For a word, it is the summary of that child alone.
    fn class(&mut self, op: Op, symbol: &SymbolFacts, child: State) -> u32 {
        if let Some(&class) = self.work.classes.get(&(op, child)) {
            return class;
        }
        let members = members(self.lists, child);
        let list = &mut self.work.patterns;
        list.clear();
        if symbol.is_word() {
            list.push(op.0);
            list.extend(
                self.theories
                    .letter(symbol.keyed(Pattern::ANY), |pattern| is_in(members, pattern))
                    .as_flattened(),
            );
        } else {
            list.extend(
                members.iter().filter(|&&member| self.theories.is_argument_of(op, Pattern(member))),
            );
        }
        let class = self.lists.intern(list);
        self.work.classes.insert((op, child), class);
        class
    }

    fn summarise(&mut self, op: Op, symbol: &SymbolFacts, children: &[State]) -> u32 {
        if symbol.is_word() {
            return self.summarise_word(op, symbol, children);
        }
        self.work.summary.clear();
        self.work.summary.push(op.0);
        self.work.counts.clear();
        for &child in children {
            let nested = header(self.lists, child);
            if nested.op == op.0 {
                self.work.counts.extend(self.lists.get(nested.summary)[1..].as_chunks().0);
                continue;
            }
            let class = self.class(op, symbol, child);
            match symbol.law.order {
                Order::Any => self.work.counts.push([class, 1]),
                Order::Fixed | Order::Swapped => self.work.summary.push(class),
            }
        }
        self.work.counts.sort_unstable();
        for alike in self.work.counts.chunk_by(|a, b| a[0] == b[0]) {
            // No pattern can tell one child more than it has arguments from any greater number.
            let count = alike.iter().fold(0, |sum: u32, [_, count]| sum.saturating_add(*count));
            self.work.summary.extend([alike[0][0], count.min(symbol.widest + 1)]);
        }
        self.lists.intern(&self.work.summary)
    }

    fn summarise_word(&mut self, op: Op, symbol: &SymbolFacts, children: &[State]) -> u32 {
        // The summary of no children has a word of its own, which no triple begins with.
        let empty = self.lists.intern(&[op.0, NONE]);
        let mut front = empty;
        for &child in children {
            let nested = header(self.lists, child);
            let back =
                if nested.op == op.0 { nested.summary } else { self.class(op, symbol, child) };
            if front == empty || back == empty {
                front = if front == empty { back } else { front };
                continue;
            }
            let Step { lists, work, .. } = self;
            front = *work.concatenations.entry((front, back)).or_insert_with(|| {
                let [front, back] =
                    [front, back].map(|summary| lists.get(summary)[1..].as_chunks().0);
                let triples = word::concatenate(front, back);
                lists.intern(&[&[op.0], triples.as_flattened()].concat())
            });
        }
        front
    }

    fn make_state(&mut self, op: Op, symbol: &SymbolFacts, summary: u32) -> State {
        self.begin();
        let Step { theories, lists, work, .. } = self;
        let words = &lists.get(summary)[1..];
        if symbol.is_word() && words != [NONE] {
            theories.accepted(words.as_chunks().0).for_each(|pattern| work.list(pattern));
        } else {
            self.list_fitting(symbol, summary);
        }
        let is_associative = symbol.law.associative;
        self.finish(if is_associative {
            Header { op: op.0, summary, identity: NONE }
        } else {
            PLAIN
        })
    }

    /// Lists the patterns of `symbol` that children with this summary fit.
    fn list_fitting(&mut self, symbol: &SymbolFacts, summary: u32) {
        let Step { theories, lists, work } = self;
        let words = &lists.get(summary)[1..];
        let mut classes: Vec<u32> = match symbol.law.order {
            _ if symbol.is_word() => Vec::new(),
            Order::Any => {
                let counted = words.as_chunks().0.iter();
                counted
                    .flat_map(|&[class, count]| std::iter::repeat_n(class, count as usize))
                    .collect()
            }
            Order::Fixed | Order::Swapped => words.into(),
        };
        let children: Vec<&[u32]> = classes.iter().map(|&class| lists.get(class)).collect();

        let are_few = children.len() <= FEW_CHILDREN;
        if are_few {
            work.accepted.resize(theories.facts.len(), 0);
            work.accepted[Pattern::ANY.0 as usize] = (1 << children.len()) - 1;
            for (child, class) in children.iter().enumerate() {
                class.iter().for_each(|&pattern| work.accepted[pattern as usize] |= 1 << child);
            }
        }

        let mut keys = std::mem::take(&mut work.keys);
        keys.clear();
        classes.sort_unstable();
        classes.dedup();
        for &key in classes.iter().flat_map(|&class| lists.get(class)) {
            if !std::mem::replace(&mut work.is_key[key as usize], true) {
                keys.push(key);
            }
        }
        keys.push(Pattern::ANY.0);
        work.is_key[Pattern::ANY.0 as usize] = true;
        let length = capped(children.len());
        for listed in keys.iter().flat_map(|&key| symbol.keyed(Pattern(key))) {
            let &Listed { pattern, also_required: [second, third], lengths: [least, most] } =
                listed;
            let is_possible = work.is_key[second.0 as usize] & work.is_key[third.0 as usize];
            if !(is_possible & (least <= length) & (length <= most)) {
                continue;
            }
            let arguments = &theories.facts(pattern).arguments;
            let fits = match are_few {
                true => work.few_fit(symbol.law.order, arguments, children.len()),
                false => work.many_fit(symbol.law.order, arguments, &children),
            };
            if fits {
                work.list(pattern);
            }
        }
        for &key in &keys {
            work.is_key[key as usize] = false;
            if are_few {
                work.accepted[key as usize] = 0;
            }
        }
        work.keys = keys;
    }

    /// Begins a state, with the variable alone.
    fn begin(&mut self) {
        self.work.is_listed.resize(self.theories.facts.len(), false);
        self.work.is_key.resize(self.theories.facts.len(), false);
        self.work.patterns.clear();
        self.work.list(Pattern::ANY);
    }

    /// Adds the patterns that collapse to those listed, and makes the state.
    fn finish(&mut self, Header { op, summary, identity }: Header) -> State {
        let work = &mut *self.work;
        let mut next = 0;
        while let Some(&pattern) = work.patterns.get(next) {
            for collapse in &self.theories.facts(Pattern(pattern)).collapsing {
                if collapse.by_identity_of != Some(Op(op)) {
                    work.list(collapse.pattern);
                }
            }
            next += 1;
        }
        for &pattern in &work.patterns {
            work.is_listed[pattern as usize] = false;
        }
        work.patterns.sort_unstable();
        // The header takes the place of the variable.
        work.patterns.splice(..1, [op, summary, identity]);
        State(self.lists.intern(&work.patterns))
    }
}

/// Empties the cache of all but the states in `live` and the pinned ones, which keep their ids.
#[cold]
pub(crate) fn trim(
    theories: &Theories,
    cache: &mut Cache,
    cache_bytes: usize,
    live: impl Iterator<Item = State>,
) {
    cache.trim(cache_bytes, live, |lists, state, kept| {
        let Header { op, summary, .. } = header(lists, state);
        let Some(symbol) = theories.symbols.get(&Op(op)) else { return };
        kept[summary as usize] = true;
        if !symbol.is_word() {
            for &[class, _] in lists.get(summary)[1..].as_chunks().0 {
                kept[class as usize] = true;
            }
        }
    });
}
