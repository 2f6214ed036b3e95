//! What the compiler records about one constraint predicate: its patterns and its occurrences.
//!
//! A *pattern* is a head made linear, so with `_` for each variable. The patterns of a predicate
//! are laid over one another in a tree of *positions*. For the heads `p(f(a), _)` and `p(g(_), b)`:
//!
//! ```text
//! position 0, the first argument:    f, whose argument is at 2;  g, whose argument is at 3
//! position 1, the second argument:   b
//! position 2:                        a
//! position 3:                        no symbol, so a constraint is not read there
//! ```
//!
//! Invariant: equal patterns have one number, and each position's symbols are sorted by word.

use hashbrown::HashMap;
use sapwood_tables::{Item, Op};

use super::code::{Pc, Priority};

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

/// A node of a pattern.
#[derive(Clone, Copy, Debug)]
pub(super) struct PatternNode {
    /// The node as the tables see it.
    pub item: Item,
    /// The word of the value that stands for its symbol or its small integer.
    pub word: u64,
}

/// A symbol that some head has at a position.
#[derive(Clone, Copy, Debug)]
pub(super) struct PositionSymbol {
    /// As in [`PatternNode::word`].
    word: u64,
    /// Its number in the tables.
    pub op: Op,
    /// The position of its first argument. Those of the others follow it.
    pub first_argument: usize,
}

/// A place in the constraints of a predicate.
#[derive(Clone, Debug, Default)]
pub(super) struct Position {
    pub symbols: Vec<PositionSymbol>,
}

impl Position {
    /// Where the symbol with this word is in `symbols`, or else where it would belong.
    #[inline(always)]
    pub fn search(&self, word: u64) -> Result<usize, usize> {
        self.symbols.binary_search_by_key(&word, |symbol| symbol.word)
    }

    /// Whether some head has a symbol here.
    #[inline(always)]
    pub fn is_inspected(&self) -> bool {
        !self.symbols.is_empty()
    }

    /// How many cases a term here falls into: one for each symbol, and one for anything else.
    #[inline(always)]
    pub fn cases(&self) -> usize {
        self.symbols.len() + 1
    }
}

/// An index that a constraint enters as soon as it matches a pattern.
#[derive(Clone, Copy, Debug)]
pub(super) struct PatternIndex {
    pub pattern: usize,
    pub index: u32,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Predicate {
    pub symbol: u32,
    pub arity: usize,
    /// Each pattern in prefix order, starting with the predicate's own symbol.
    pub patterns: Vec<Vec<Item>>,
    pattern_numbers: HashMap<Vec<Item>, usize>,
    /// The positions of the arguments come first.
    pub positions: Vec<Position>,
    pub occurrences: Vec<Occurrence>,
    pub indexes: Vec<PatternIndex>,
    /// In the refined order, the code after the last occurrence.
    pub end: Pc,
    /// In the refined order, the size of a frame.
    pub registers: u32,
    /// Whether it occurs in a rule of static priority.
    pub in_static_rule: bool,
    /// Whether it occurs in a rule of dynamic priority.
    pub in_dynamic_rule: bool,
    /// Whether it occurs in a rule that has a passive head.
    pub in_passive_rule: bool,
}

impl Predicate {
    pub fn new(symbol: u32, arity: usize) -> Self {
        let positions = vec![Position::default(); arity];
        Predicate { symbol, arity, positions, ..Predicate::default() }
    }

    /// The number of the pattern whose arguments are `nodes`, in prefix order. It is added if it is
    /// new.
    pub fn add_pattern(&mut self, nodes: &[PatternNode]) -> usize {
        // These are the positions of the subterms that are still to come, with the next one on top.
        let mut pending: Vec<usize> = (0..self.arity).rev().collect();
        for node in nodes {
            let Some(position) = pending.pop() else { break };
            if let Item::Op(op, arity) = node.item {
                let first = self.add_symbol(position, node.word, op, arity as usize);
                pending.extend((first..first + arity as usize).rev());
            }
        }
        let mut items = vec![Item::Op(Op(self.symbol), self.arity as u32)];
        items.extend(nodes.iter().map(|node| node.item));
        *self.pattern_numbers.entry(items).or_insert_with_key(|items| {
            self.patterns.push(items.clone());
            self.patterns.len() - 1
        })
    }

    /// Adds a symbol to a position unless it is there, and returns its first argument's position.
    fn add_symbol(&mut self, position: usize, word: u64, op: Op, arity: usize) -> usize {
        match self.positions[position].search(word) {
            Ok(place) => self.positions[position].symbols[place].first_argument,
            Err(place) => {
                let first_argument = self.positions.len();
                let symbol = PositionSymbol { word, op, first_argument };
                self.positions[position].symbols.insert(place, symbol);
                self.positions.resize(first_argument + arity, Position::default());
                first_argument
            }
        }
    }

    /// Whether every constraint matches the pattern.
    pub fn is_general(&self, pattern: usize) -> bool {
        self.patterns[pattern][1..].iter().all(|&item| item == Item::Any)
    }
}
