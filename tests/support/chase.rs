//! Chase's batch construction, as §2.3 and Theorem 4 of Cai, Paige and Tarjan describe it: μ by
//! intersecting each match set with each projection, and θ by evaluating each cell afresh in the
//! cheaper of two ways. It is the twin of the live tables, and their baseline.

use std::collections::BTreeMap;

use fixedbitset::FixedBitSet;
use hashbrown::HashMap;
use sapwood_tables::{Forest, Lists, Op, Pattern};

struct Argument {
    projection: FixedBitSet,
    classes: Lists,
    members: Vec<FixedBitSet>,
    mu: Vec<u32>,
}

#[derive(Default)]
struct Symbol {
    patterns: Vec<Pattern>,
    by_args: HashMap<Vec<u32>, u32>,
    arguments: Vec<Argument>,
    /// The cells in the order of their making; laying them out as an array is not charged.
    theta: Vec<u32>,
}

pub struct Chase {
    /// Each is sorted, and starts with the variable.
    pub match_sets: Lists,
    pub conversions: usize,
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
    fn evaluate(&self, forest: &Forest, tuple: &[u32], scratch: &mut [Vec<u32>; 3]) {
        let [set, choice, args] = scratch;
        set.clear();
        set.push(0);
        let class = |at: usize| self.arguments[at].classes.get(tuple[at]);
        let product =
            (0..tuple.len()).fold(1usize, |product, at| product.saturating_mul(class(at).len()));
        if product >= self.patterns.len() {
            let holds = |(at, arg): (usize, &Pattern)| {
                self.arguments[at].members[tuple[at] as usize].contains(arg.0 as usize)
            };
            set.extend(
                self.patterns
                    .iter()
                    .filter(|&&p| forest.args(p).iter().enumerate().all(holds))
                    .map(|p| p.0),
            );
        } else if product > 0 {
            choice.clear();
            choice.resize(tuple.len(), 0);
            loop {
                args.clear();
                args.extend(
                    choice.iter().enumerate().map(|(at, &member)| class(at)[member as usize]),
                );
                set.extend(self.by_args.get(args));
                if !advance(choice, |at| (0, class(at).len() as u32)) {
                    break;
                }
            }
            set.sort_unstable();
        }
    }
}

pub fn chase(forest: &Forest) -> Chase {
    let bound = forest.iter().map(|pattern| pattern.0 as usize + 1).max().unwrap_or(1);
    let mut symbols = BTreeMap::<Op, Symbol>::new();
    let mut match_sets = Lists::default();
    match_sets.intern(&[0]);
    for pattern in forest.iter() {
        let args = forest.args(pattern);
        if args.is_empty() {
            match_sets.intern(&[0, pattern.0]);
            continue;
        }
        let symbol = symbols.entry(forest.op(pattern)).or_default();
        symbol.patterns.push(pattern);
        symbol.by_args.insert(args.iter().map(|arg| arg.0).collect(), pattern.0);
        symbol.arguments.resize_with(args.len(), || {
            let (classes, members, mu) = Default::default();
            Argument { projection: FixedBitSet::with_capacity(bound), classes, members, mu }
        });
        symbol
            .arguments
            .iter_mut()
            .zip(args)
            .for_each(|(argument, arg)| argument.projection.insert(arg.0 as usize));
    }
    let mut symbols: Vec<_> = symbols.into_values().collect();
    let (mut done, mut class, mut scratch) = (0, Vec::new(), Default::default());
    while done < match_sets.bound() as u32 {
        let round = done..match_sets.bound() as u32;
        done = round.end;
        for symbol in &mut symbols {
            for axis in 0..symbol.arguments.len() {
                let argument = &mut symbol.arguments[axis];
                let known = argument.members.len() as u32;
                let default = argument.projection.contains(0) as usize;
                for state in round.clone() {
                    class.clear();
                    class.extend(
                        match_sets
                            .get(state)
                            .iter()
                            .filter(|&&member| argument.projection.contains(member as usize)),
                    );
                    // Most intersections are trivial, and a careful implementer would not hash those.
                    let id = if state > 0 && class.len() == default {
                        0
                    } else {
                        argument.classes.intern(&class)
                    };
                    if id as usize == argument.members.len() {
                        argument
                            .members
                            .push(class.iter().map(|&member| member as usize).collect());
                    }
                    argument.mu.push(id);
                }
                let range = |at: usize| {
                    (if at == axis { known } else { 0 }, symbol.arguments[at].members.len() as u32)
                };
                let mut tuple: Vec<_> = (0..symbol.arguments.len()).map(|at| range(at).0).collect();
                let mut more = (0..tuple.len()).all(|at| range(at).0 < range(at).1);
                while more {
                    symbol.evaluate(forest, &tuple, &mut scratch);
                    symbol.theta.push(match_sets.intern(&scratch[0]));
                    more = advance(&mut tuple, range);
                }
            }
        }
    }
    let conversions =
        symbols.iter().flat_map(|symbol| &symbol.arguments).map(|argument| argument.mu.len()).sum();
    Chase {
        match_sets,
        conversions,
        transitions: symbols.iter().map(|symbol| symbol.theta.len()).sum(),
    }
}
