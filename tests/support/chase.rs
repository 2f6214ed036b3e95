//! Chase's batch construction, as §2.3 of Cai, Paige and Tarjan describes it: μ by
//! intersecting each match set with each projection, and θ by intersecting, for each cell, bit
//! vectors of the patterns that each argument's class admits. It is the twin of the live tables, and their baseline.
//!
//! μ is sparse, as ours is: a match set meets only the projections that hold one of its members.

use hashbrown::HashMap;
use sapwood_schedule::bits::ones;
use sapwood_tables::{Forest, Lists, Op, Pattern};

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
            let holders = members.iter().chain([&0]).filter_map(|member| self.holders.get(member));
            for position in holders.flatten() {
                self.admitted[start + position / 32] |= 1 << (position % 32);
            }
        }
        (class, is_new)
    }
}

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

pub struct Chase {
    /// Each is sorted, and starts with the variable.
    pub match_sets: Lists,
    pub arguments: usize,
    pub transitions: usize,
}

/// Advances an odometer, and tells whether it has not run over.
fn advance(digits: &mut [u32], range: impl Fn(usize) -> (u32, u32)) -> bool {
    (0..digits.len()).any(|at| {
        let (start, end) = range(at);
        digits[at] = if digits[at] + 1 < end { digits[at] + 1 } else { start };
        digits[at] != start
    })
}

impl Symbol {
    fn words(&self) -> usize {
        self.patterns.len().div_ceil(32)
    }

    /// The match set of the cell with these classes.
    fn evaluate(&mut self, tuple: &[u32], match_sets: &mut Lists, vector: &mut Vec<u32>) -> u32 {
        let words = self.words();
        vector.clear();
        vector.resize(words, u32::MAX);
        for (argument, &class) in self.arguments.iter().zip(tuple) {
            let admitted = &argument.admitted[class as usize * words..][..words];
            vector.iter_mut().zip(admitted).for_each(|(word, admitted)| *word &= admitted);
        }
        let number = self.vectors.intern(vector) as usize;
        if number == self.states.len() {
            let mut set = vec![0];
            for (&word, patterns) in vector.iter().zip(self.patterns.chunks(32)) {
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
            let range = |at: usize| match at == axis {
                true => (class, class + 1),
                false => (0, self.arguments[at].classes.count() as u32),
            };
            if !advance(&mut tuple, range) {
                return;
            }
        }
    }
}

pub fn chase(forest: &Forest) -> Chase {
    let bound = forest.iter().map(|pattern| pattern.0 as usize + 1).max().unwrap_or(1);
    let mut numbers = HashMap::<Op, usize>::new();
    let mut symbols = Vec::<Symbol>::new();
    // For each subpattern, the symbols and arguments whose projections hold it.
    let mut uses = vec![Vec::new(); bound];
    let mut match_sets = Lists::default();
    match_sets.intern(&[0]);
    for pattern in forest.iter() {
        let args = forest.args(pattern);
        if args.is_empty() {
            match_sets.intern(&[0, pattern.0]);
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
                uses[arg.0 as usize].push((number as u32, axis as u32));
            }
        }
        symbol.patterns.push(pattern);
    }
    for places in &mut uses {
        places.sort_unstable();
        places.dedup();
    }

    let mut members = Vec::new();
    let mut scratch = Vec::new();
    for symbol in &mut symbols {
        let words = symbol.words();
        for argument in &mut symbol.arguments {
            argument.class(&[], words);
        }
        symbol.extend(0, 0, &mut match_sets, &mut scratch);
    }
    let mut met = Vec::new();
    let mut state = 0;
    while state < match_sets.bound() as u32 {
        met.clear();
        for &member in match_sets.get(state) {
            met.extend(uses[member as usize].iter().map(|&place| (place, member)));
        }
        met.sort_unstable();
        for alike in met.chunk_by(|a, b| a.0 == b.0) {
            let ((number, axis), _) = alike[0];
            let symbol = &mut symbols[number as usize];
            let words = symbol.words();
            members.clear();
            members.extend(alike.iter().map(|&(_, member)| member));
            let argument = &mut symbol.arguments[axis as usize];
            let (class, is_new) = argument.class(&members, words);
            argument.mu.push((state, class));
            if is_new {
                symbol.extend(axis as usize, class, &mut match_sets, &mut scratch);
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
