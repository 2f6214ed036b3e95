//! Chase's batch construction, as §2.3 of Cai, Paige and Tarjan describes it: μ by
//! intersecting each match set with each projection, and θ by intersecting, for each cell, bit
//! vectors of the patterns that each argument's class admits. Tests hold the live tables against
//! it, and the benchmark of building takes it as the rival.
//!
//! μ is sparse, as ours is: a match set meets only the projections that hold one of its members.

use std::ops::Range;

use hashbrown::HashMap;
use sapwood_schedule::bits::ones;
use sapwood_tables::{Forest, Lists, Op, Pattern};

/// The number of the variable as a subpattern. It belongs to every match set.
const VARIABLE: u32 = Pattern::ANY.0;

/// The bits in each word of a bit vector.
const WORD_BITS: usize = u32::BITS as usize;

/// One argument of one symbol. Its projection is the set of subpatterns that stand there, and a
/// class is the intersection of a match set with that projection.
#[derive(Default)]
struct Argument {
    /// Each class's members besides the variable. Class 0 has none.
    classes: Lists,
    /// For each class, a bit for each of the symbol's patterns that it admits.
    admitted: Vec<u32>,
    /// The positions among those patterns that have each subpattern here.
    holders: HashMap<u32, Vec<usize>>,
    /// Each match set that is not in class 0, with its class.
    mu: Vec<(u32, u32)>,
}

impl Argument {
    /// The number of the class with these members, and whether it is new.
    fn class(&mut self, members: &[u32], words: usize) -> (u32, bool) {
        let class = self.classes.intern(members);
        let start = class as usize * words;
        let is_new = start == self.admitted.len();
        if is_new {
            self.admitted.resize(start + words, 0);
            let holders =
                members.iter().chain([&VARIABLE]).filter_map(|member| self.holders.get(member));
            for position in holders.flatten() {
                self.admitted[start + position / WORD_BITS] |= 1 << (position % WORD_BITS);
            }
        }
        (class, is_new)
    }
}

/// A symbol that has arguments, with the subpatterns that it heads and its part of θ.
#[derive(Default)]
struct Symbol {
    patterns: Vec<Pattern>,
    arguments: Vec<Argument>,
    /// The distinct bit vectors of its cells, and the match set of each.
    vectors: Lists,
    states: Vec<u32>,
    /// The cells in the order of their making; laying them out as an array is not charged.
    theta: Vec<u32>,
}

/// What the construction found.
pub struct Chase {
    /// Each is sorted, and starts with the variable.
    pub match_sets: Lists,
    /// The arguments of all symbols, which is the number of conversion maps.
    pub arguments: usize,
    /// The cells of θ, over all symbols.
    pub transitions: usize,
}

/// Advances an odometer in which the digit at each position runs through `range(position)`.
/// Returns false once every digit has wrapped round.
fn advance(digits: &mut [u32], range: impl Fn(usize) -> Range<u32>) -> bool {
    for (position, digit) in digits.iter_mut().enumerate() {
        let Range { start, end } = range(position);
        if *digit + 1 < end {
            *digit += 1;
            return true;
        }
        *digit = start;
    }
    false
}

impl Symbol {
    /// The length of a bit vector with one bit for each of the patterns.
    fn words(&self) -> usize {
        self.patterns.len().div_ceil(WORD_BITS)
    }

    /// The match set of the cell with these classes.
    fn evaluate(&mut self, tuple: &[u32], match_sets: &mut Lists, vector: &mut Vec<u32>) -> u32 {
        let words = self.words();
        vector.clear();
        vector.resize(words, u32::MAX);
        for (argument, &class) in self.arguments.iter().zip(tuple) {
            let admitted = &argument.admitted[class as usize * words..][..words];
            for (word, admitted) in vector.iter_mut().zip(admitted) {
                *word &= admitted;
            }
        }
        let number = self.vectors.intern(vector) as usize;
        // Only a vector that has not been seen before is spelled out as a match set.
        if number == self.states.len() {
            let mut set = vec![VARIABLE];
            for (&word, patterns) in vector.iter().zip(self.patterns.chunks(WORD_BITS)) {
                set.extend(ones(word.into()).map(|bit| patterns[bit].0));
            }
            self.states.push(match_sets.intern(&set));
        }
        self.states[number]
    }

    /// Evaluates the cells whose class at `axis` is `class`, among the classes found so far.
    fn extend(&mut self, axis: usize, class: u32, match_sets: &mut Lists, scratch: &mut Vec<u32>) {
        let mut tuple = vec![0; self.arguments.len()];
        tuple[axis] = class;
        loop {
            let state = self.evaluate(&tuple, match_sets, scratch);
            self.theta.push(state);
            let range = |at: usize| {
                if at == axis {
                    class..class + 1
                } else {
                    0..self.arguments[at].classes.count() as u32
                }
            };
            if !advance(&mut tuple, range) {
                return;
            }
        }
    }
}

/// An argument of a symbol, whose projection holds some subpattern.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    symbol: u32,
    axis: u32,
}

/// The subpatterns of a forest, arranged for the construction.
struct Projections {
    symbols: Vec<Symbol>,
    /// For each subpattern, the places whose projections hold it.
    uses: Vec<Vec<Place>>,
}

/// Groups the subpatterns by symbol, and adds the match set of each constant to `match_sets`.
fn project(forest: &Forest, match_sets: &mut Lists) -> Projections {
    let bound = forest.iter().map(|pattern| pattern.0 as usize + 1).max().unwrap_or(1);
    let mut numbers = HashMap::<Op, usize>::new();
    let mut symbols = Vec::<Symbol>::new();
    let mut uses = vec![Vec::new(); bound];
    for pattern in forest.iter() {
        let args = forest.args(pattern);
        if args.is_empty() {
            match_sets.intern(&[VARIABLE, pattern.0]);
            continue;
        }
        let number = *numbers.entry(forest.op(pattern)).or_insert_with(|| {
            symbols.push(Symbol::default());
            symbols.len() - 1
        });
        let symbol = &mut symbols[number];
        symbol.arguments.resize_with(args.len(), Argument::default);
        for (axis, &arg) in args.iter().enumerate() {
            symbol.arguments[axis].holders.entry(arg.0).or_default().push(symbol.patterns.len());
            if arg != Pattern::ANY {
                uses[arg.0 as usize].push(Place { symbol: number as u32, axis: axis as u32 });
            }
        }
        symbol.patterns.push(pattern);
    }
    for places in &mut uses {
        places.sort_unstable();
        places.dedup();
    }
    Projections { symbols, uses }
}

/// Finds every match set of `forest`, with μ and θ.
pub fn chase(forest: &Forest) -> Chase {
    let mut match_sets = Lists::default();
    match_sets.intern(&[VARIABLE]);
    let Projections { mut symbols, uses } = project(forest, &mut match_sets);

    // Each symbol starts with one cell, in which every argument has class 0.
    let mut members = Vec::new();
    let mut scratch = Vec::new();
    for symbol in &mut symbols {
        let words = symbol.words();
        for argument in &mut symbol.arguments {
            argument.class(&[], words);
        }
        symbol.extend(0, 0, &mut match_sets, &mut scratch);
    }

    // Each match set may give an argument a new class, whose cells may give new match sets. Those
    // join the end of the list, so the loop ends at the fixpoint.
    let mut met = Vec::new();
    let mut state = 0;
    while state < match_sets.bound() as u32 {
        met.clear();
        for &member in match_sets.get(state) {
            met.extend(uses[member as usize].iter().map(|&place| (place, member)));
        }
        met.sort_unstable();
        // The members that share a place are the intersection with that place's projection.
        for intersection in met.chunk_by(|(place, _), (other, _)| place == other) {
            let (place, _) = intersection[0];
            let axis = place.axis as usize;
            let symbol = &mut symbols[place.symbol as usize];
            let words = symbol.words();
            members.clear();
            members.extend(intersection.iter().map(|&(_, member)| member));
            let argument = &mut symbol.arguments[axis];
            let (class, is_new) = argument.class(&members, words);
            argument.mu.push((state, class));
            if is_new {
                symbol.extend(axis, class, &mut match_sets, &mut scratch);
            }
        }
        state += 1;
    }
    Chase {
        match_sets,
        arguments: symbols.iter().map(|symbol| symbol.arguments.len()).sum(),
        transitions: symbols.iter().map(|symbol| symbol.theta.len()).sum(),
    }
}
