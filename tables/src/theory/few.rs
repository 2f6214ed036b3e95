//! Whether a few children fit a pattern's arguments, with each set of children in one word.
//!
//! Invariant: the answers are those of [`super::assignment`] and [`super::word`], which take any number.

use super::{Demand, Order};

/// The most children that [`few_fit`] takes.
pub const FEW_CHILDREN: usize = 63;

/// One argument of a pattern, at one node.
#[derive(Clone, Copy, Debug)]
pub struct Row {
    /// How many children it takes.
    pub demand: Demand,
    /// A bit for each child that it accepts, unless it takes many.
    pub accepted: u64,
}

/// Whether so many `children` can be shared out among these arguments, in an order that is allowed.
#[inline]
pub fn few_fit(order: Order, rows: &[Row], children: usize) -> bool {
    let swap = |accepted: u64| accepted & !3 | (accepted & 1) << 1 | (accepted & 2) >> 1;
    match order {
        Order::Any => fit_in_any_order(rows, children),
        _ if fit_in_order(rows, children, |accepted| accepted) => true,
        Order::Swapped => children >= 2 && fit_in_order(rows, children, swap),
        Order::Fixed => false,
    }
}

#[inline]
fn fit_in_order(rows: &[Row], children: usize, arrange: impl Fn(u64) -> u64) -> bool {
    // Bit `i` says that the arguments so far can take just the first `i` children.
    let mut reached = 1u64;
    for row in rows {
        let before_last = match row.demand.is_many {
            true => reached | reached.wrapping_neg(),
            false => reached & arrange(row.accepted),
        };
        reached = before_last << 1 | if row.demand.is_required { 0 } else { reached };
    }
    reached >> children & 1 != 0
}

fn fit_in_any_order(rows: &[Row], children: usize) -> bool {
    let mut matching = Matching { rows, owners: [0; FEW_CHILDREN], taken: 0, visited: 0 };
    let mut required = 0;
    let mut has_many = false;
    for (argument, row) in rows.iter().enumerate() {
        required += usize::from(row.demand.is_required);
        has_many |= row.demand.is_many;
        if row.demand.is_required && !row.demand.is_many && !matching.admit(argument) {
            return false;
        }
    }
    // An argument that takes many gets the rest. Without one, the optional arguments must.
    if has_many {
        return required <= children;
    }
    let optional = (0..rows.len()).filter(|&argument| !rows[argument].demand.is_required);
    required + optional.filter(|&argument| matching.admit(argument)).count() == children
}

/// A bipartite matching of arguments and children, which grows as in Kuhn's algorithm.
struct Matching<'r> {
    rows: &'r [Row],
    /// The argument of each child that is taken.
    owners: [u32; FEW_CHILDREN],
    taken: u64,
    /// The children that the search for an augmenting path has come by.
    visited: u64,
}

impl Matching<'_> {
    #[inline]
    fn admit(&mut self, argument: usize) -> bool {
        self.visited = 0;
        self.take_free(argument) || self.displace(argument)
    }

    #[inline]
    fn take_free(&mut self, argument: usize) -> bool {
        let free = self.rows[argument].accepted & !self.taken;
        if free != 0 {
            self.owners[free.trailing_zeros() as usize] = argument as u32;
            self.taken |= 1 << free.trailing_zeros();
        }
        free != 0
    }

    /// Takes a child whose owner can move to another. This recurses at most once for each child.
    fn displace(&mut self, argument: usize) -> bool {
        loop {
            let untried = self.rows[argument].accepted & !self.visited;
            if untried == 0 {
                return false;
            }
            let child = untried.trailing_zeros() as usize;
            self.visited |= 1 << child;
            let owner = self.owners[child] as usize;
            if self.take_free(owner) || self.displace(owner) {
                self.owners[child] = argument as u32;
                return true;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::index::Argument;
    use super::super::{Assignment, word};
    use super::*;
    use crate::Pattern;

    #[test]
    fn every_small_case_has_the_general_answer() {
        const CHILDREN: usize = 3;
        let kinds: Vec<Row> = (0..4 << CHILDREN)
            .map(|bits| Row {
                demand: Demand { is_required: bits & 1 != 0, is_many: bits & 2 != 0 },
                accepted: if bits & 2 != 0 { u64::MAX } else { bits >> 2 },
            })
            .collect();
        for number in 0..kinds.len().pow(3) {
            let all = [0, 1, 2].map(|digit| kinds[number / kinds.len().pow(digit) % kinds.len()]);
            for children in 0..=CHILDREN {
                let rows = all.map(|row| Row { accepted: row.accepted % (1 << children), ..row });
                let accepts = |row: usize, child: usize| rows[row].accepted >> child & 1 != 0;
                let demands = rows.map(|row| row.demand);
                let unordered = Assignment::default().exists(&demands, children, accepts);
                assert_eq!(few_fit(Order::Any, &rows, children), unordered, "{rows:?}");

                let arguments = [0, 1, 2]
                    .map(|at| Argument { pattern: Pattern(at), demand: demands[at as usize] });
                let accepts = |pattern: Pattern, child| accepts(pattern.0 as usize, child);
                let ordered = word::fits(&arguments, children, accepts, &mut Vec::new());
                assert_eq!(few_fit(Order::Fixed, &rows, children), ordered, "{rows:?}");
            }
        }
    }
}
