//! Membership rules on random search trees: R beside GI, RGI, filtering the tuples, and the same
//! rules in SWI-Prolog's CHR, which runs if `$SWIPL` names its program. Its compiler takes time
//! quadratic in the rules, even with the analyses that we turn off: a minute for rcc8.
//!
//! Each value of each column has a bit of its own, so a tuple, a column's values and the domains of
//! all three variables are each one `u64`.

mod support;

use std::fmt::Write;
use std::process::Command;

use sapwood::{Constraint, Iteration, PropRules};
use sapwood_constraints::scheduler_of;
use support::{Bench, Random, corpus, read, time};

/// The search trees have at least this many nodes in all.
const NODES: usize = 20_000;
/// CHR is given only the first so many nodes.
const CHR_NODES: usize = 1_000;
/// No search tree is this deep, as each level removes at least one of the 64 values.
const MAX_DEPTH: usize = 64;

/// A node of a search tree. Trees are lists of these in prefix order.
struct SearchNode {
    depth: usize,
    /// The values that it removes from its parent's domains.
    removed: u64,
}

/// The positions of the bits that are set, from the lowest.
fn bits(mut set: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        if set == 0 {
            return None;
        }
        let bit = set.trailing_zeros() as usize;
        set &= set - 1;
        Some(bit)
    })
}

/// The set of the bits for which `has` holds.
fn set_of(has: &dyn Fn(usize) -> bool) -> u64 {
    (0..64).filter(|&bit| has(bit)).map(|bit| 1 << bit).sum()
}

/// The values of the tuples that lie within `domains`. This is the plain way to propagate.
fn filter(tuples: &[u64], domains: u64) -> u64 {
    tuples.iter().fold(0, |kept, &tuple| kept | if tuple & !domains == 0 { tuple } else { 0 })
}

/// Each split takes a random value of a random variable, and assigns it or removes it.
fn trees(tuples: &[u64], columns: &[u64]) -> Vec<SearchNode> {
    let mut random = Random(1);
    let mut nodes = Vec::new();
    while nodes.len() < NODES {
        // Each pending node comes with its parent's domains.
        let mut pending = vec![(SearchNode { depth: 0, removed: 0 }, u64::MAX)];
        while let Some((node, parent_domains)) = pending.pop() {
            let domains = filter(tuples, parent_domains & !node.removed);
            let open = columns.iter().map(|column| column & domains);
            let open: Vec<_> = open.filter(|domain| domain.count_ones() > 1).collect();
            if !open.is_empty() {
                let domain = *random.pick(&open);
                let value = 1 << random.pick(&bits(domain).collect::<Vec<_>>());
                let other_values = domain ^ value;
                for removed in [value, other_values] {
                    pending.push((SearchNode { depth: node.depth + 1, removed }, domains));
                }
            }
            nodes.push(node);
        }
    }
    nodes
}

/// What a search keeps for each level: the domains, and the live rules if there are rules.
#[derive(Clone)]
struct Level<D, L> {
    domains: D,
    live: L,
}

/// Visits every node with a copy of its parent's state.
fn replay<D: Clone, L: Clone>(
    nodes: &[SearchNode],
    start: Level<D, L>,
    mut step: impl FnMut(&mut Level<D, L>, u64),
) {
    let mut stack = vec![start; MAX_DEPTH];
    for &SearchNode { depth, removed } in nodes {
        let [parent, child] = stack.get_disjoint_mut([depth, depth + 1]).unwrap();
        // Copying field by field reuses the child's memory, which a derived `clone_from` would not.
        child.domains.clone_from(&parent.domains);
        child.live.clone_from(&parent.live);
        step(child, removed);
    }
}

/// A constraint, and the search trees that all rivals replay.
struct Problem {
    constraint: Constraint,
    /// The values of each column.
    columns: Vec<u64>,
    tuples: Vec<u64>,
    nodes: Vec<SearchNode>,
}

impl Problem {
    fn new(table: &str) -> Self {
        let constraint = Constraint::parse(table).unwrap();
        let ranges = scheduler_of(&constraint).rules().columns();
        let columns: Vec<_> =
            ranges.iter().map(|range| set_of(&|bit| range.contains(&bit))).collect();
        let mut tuples = Vec::new();
        for row in table.lines().skip(1) {
            let mut tuple = 0;
            for ((cell, (_, values)), range) in row.split(',').zip(constraint.columns()).zip(ranges)
            {
                let position = values.iter().position(|value| value == cell).unwrap();
                tuple |= 1 << (range.start + position);
            }
            tuples.push(tuple);
        }
        let nodes = trees(&tuples, &columns);
        Problem { constraint, columns, tuples, nodes }
    }

    fn all_values(&self) -> u64 {
        self.columns.iter().sum()
    }

    /// Replays the trees with the scheduler. `seen` gets the domains at each node.
    fn schedule(&self, iteration: Iteration, mut seen: Option<&mut Vec<u64>>) {
        let scheduler = scheduler_of(&self.constraint);
        let start = Level { domains: scheduler.rules().whole(), live: scheduler.all() };
        replay(&self.nodes, start, |Level { domains, live }, removed| {
            for bit in bits(removed) {
                domains.remove(bit);
            }
            scheduler.run(iteration, domains, live);
            if let Some(seen) = &mut seen {
                seen.push(set_of(&|bit| domains.contains(bit)));
            }
        });
    }

    /// Replays the trees by filtering the tuples, and returns the domains at each node.
    fn filtering(&self) -> Vec<u64> {
        let mut seen = Vec::with_capacity(self.nodes.len());
        let start = Level { domains: self.all_values(), live: () };
        replay(&self.nodes, start, |Level { domains, .. }, removed| {
            *domains = filter(&self.tuples, *domains & !removed);
            seen.push(*domains);
        });
        seen
    }
}

/// The membership rules in CHR, with a `main` that replays the first nodes. `d0` to `d2` hold the
/// domains, `cut` removes values, and `tally` adds the domains' sizes to a sum.
fn chr_program(problem: &Problem) -> String {
    let columns = &problem.columns;
    let mut text = String::from(
        ":- use_module(library(chr)).\n:- chr_option(debug, off).\n:- chr_option(optimize, full).\n\
         :- chr_option(guard_simplification, off).\n:- chr_option(check_impossible_rules, off).\n\
         :- chr_option(check_unnecessary_active, off).\n:- chr_option(occurrence_subsumption, off).\n\
         :- chr_option(observation, off).\n\
         :- set_prolog_flag(optimise, true).\n\
         :- chr_constraint d0(+int), d1(+int), d2(+int), cut(+int), tally/0.\n",
    );
    for at in 0..3 {
        writeln!(
            text,
            r"cut(M), d{at}(D) <=> D /\ M =\= 0 | E is D /\ \M, N is M /\ \D, d{at}(E), cut(N)."
        )
        .unwrap();
    }
    text += "cut(_) <=> true.\n\
        d0(A), d1(B), d2(C) \\ tally <=> flag(sum, S, S + popcount(A + B + C)).\n";
    let rules = scheduler_of(&problem.constraint).rules();
    for rule in 0..rules.count() {
        // A rule fires when no value outside its premise is left, and removes those of its body.
        let premise = rules.witness(rule);
        let outside = problem.all_values() & !set_of(&|bit| premise.contains(bit));
        let body = set_of(&|bit| rules.removes(rule, bit));
        let tested = || (0..3).filter(|&at| columns[at] & outside != 0);
        let heads: Vec<_> = tested().map(|at| format!("d{at}(D{at})")).collect();
        let guards: Vec<_> = tested().map(|at| format!(r"D{at} /\ {outside} =:= 0")).collect();
        writeln!(text, "{} ==> {} | cut({body}).", heads.join(", "), guards.join(", ")).unwrap();
    }
    // Nodes are numbered from 1, and 0 is the parent of the roots.
    let mut ancestors = vec![0];
    for (id, node) in (1..).zip(&problem.nodes[..CHR_NODES]) {
        ancestors.truncate(node.depth + 1);
        writeln!(text, "node({}, {id}, {}).", ancestors[node.depth], node.removed).unwrap();
        ancestors.push(id);
    }
    text += &format!(
        "visit(P) :- forall(node(P, N, M), (cut(M), tally, visit(N))).\n\
         main :- d0({}), d1({}), d2({}), T is cputime, visit(0), U is cputime - T,\n\
         flag(sum, S, S), format('~f ~d', [U, S]).\n",
        columns[0], columns[1], columns[2]
    );
    text
}

/// CHR's seconds for a program from [`chr_program`], without its compiling, and the sum of the
/// domains' sizes.
fn run_chr(swipl: &str, program: &str) -> (f64, u32) {
    let file = tempfile::Builder::new().suffix(".pl").tempfile().unwrap();
    std::fs::write(&file, program).unwrap();
    let output = Command::new(swipl)
        .args(["-q", "-g", "main", "-t", "halt"])
        .arg(file.path())
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let (seconds, sum) = str::from_utf8(&output.stdout).unwrap().split_once(' ').unwrap();
    (seconds.parse().unwrap(), sum.parse().unwrap())
}

fn measure(bench: &mut Bench, name: &str, problem: &Problem) {
    let expected = problem.filtering();
    for iteration in [Iteration::Gi, Iteration::Rgi, Iteration::R] {
        let mut seen = Vec::new();
        problem.schedule(iteration, Some(&mut seen));
        assert!(seen == expected, "{name}: {iteration:?}");
    }
    let times = bench.race(
        name,
        [
            ("R", &mut || time(|| problem.schedule(Iteration::R, None))),
            ("RGI", &mut || time(|| problem.schedule(Iteration::Rgi, None))),
            ("GI", &mut || time(|| problem.schedule(Iteration::Gi, None))),
            ("filtering", &mut || time(|| problem.filtering())),
        ],
    );
    let Some([r, rgi, gi, filtering]) = times else { return };
    let per_node = r / problem.nodes.len() as f64;
    bench.report(format!(
        "{name}: R takes {:.0} ns per node, {:.0}% of GI's time, {:.0}% of RGI's, {:.1} times filtering's",
        per_node * 1e9, 100.0 * r / gi, 100.0 * r / rgi, r / filtering
    ));
    if let Ok(swipl) = std::env::var("SWIPL") {
        let (seconds, sum) = run_chr(&swipl, &chr_program(problem));
        let expected_sum: u32 =
            expected[..CHR_NODES].iter().map(|domains| domains.count_ones()).sum();
        assert_eq!(sum, expected_sum);
        let ratio = seconds / CHR_NODES as f64 / per_node;
        bench.report(format!("{name}: CHR takes {ratio:.0} times as long"));
    }
}

fn main() {
    let Some(folder) = corpus("membership") else { return };
    let mut bench = Bench::new();
    for name in ["rcc8", "and9", "and11"] {
        let problem = Problem::new(&read(folder.join(format!("{name}.csv"))));
        measure(&mut bench, name, &problem);
    }
    bench.finish();
}
