//! Membership rules on random search trees: R beside GI, RGI, filtering the tuples, and the same
//! rules in SWI-Prolog's CHR, which runs if `$SWIPL` names its program. Its compiler takes time
//! quadratic in the rules, even with the analyses that we turn off: a minute for rcc8.

mod support;

use std::fmt::Write;
use std::process::Command;

use sapwood::{Constraint, Iteration, PropRules};
use support::{Bench, Random, corpus, read, time};

/// A node of a search tree, in prefix order: its depth, and the values that it removes.
type Node = (usize, u64);

const NODES: usize = 20_000;
/// CHR is given the trees among the first so many nodes.
const CHR_NODES: usize = 1_000;

fn bits(mut set: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (set != 0).then(|| set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(bit)
    })
}

fn filter(tuples: &[u64], domains: u64) -> u64 {
    tuples.iter().fold(0, |kept, &tuple| kept | if tuple & !domains == 0 { tuple } else { 0 })
}

/// Each split takes a random value of a random variable, and assigns it or removes it.
fn trees(tuples: &[u64], columns: &[u64]) -> Vec<Node> {
    let (mut random, mut nodes) = (Random(1), Vec::new());
    while nodes.len() < NODES {
        let mut pending = vec![(0, 0, u64::MAX)];
        while let Some((depth, removed, above)) = pending.pop() {
            nodes.push((depth, removed));
            let domains = filter(tuples, above & !removed);
            let open = columns.iter().map(|column| column & domains);
            let open: Vec<_> = open.filter(|domain| domain.count_ones() > 1).collect();
            if !open.is_empty() {
                let domain = *random.pick(&open);
                let value = 1 << random.pick(&bits(domain).collect::<Vec<_>>());
                pending.extend([value, domain ^ value].map(|gone| (depth + 1, gone, domains)));
            }
        }
    }
    nodes
}

/// Visits every node with a copy of its parent's state.
fn replay<A: Clone, B: Clone>(
    nodes: &[Node],
    start: (A, B),
    mut step: impl FnMut(&mut (A, B), u64),
) {
    let mut stack = vec![start; 64];
    for &(depth, removed) in nodes {
        let [parent, child] = stack.get_disjoint_mut([depth, depth + 1]).unwrap();
        child.0.clone_from(&parent.0);
        child.1.clone_from(&parent.1);
        step(child, removed);
    }
}

/// CHR's seconds for these nodes, without its compiling, and the sum of the domains' sizes.
fn chr(swipl: &str, rules: &[[u64; 2]], columns: &[u64], nodes: &[Node]) -> (f64, u32) {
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
    for &[outside, body] in rules {
        let tested = || (0..3).filter(|&at| columns[at] & outside != 0);
        let heads: Vec<_> = tested().map(|at| format!("d{at}(D{at})")).collect();
        let guards: Vec<_> = tested().map(|at| format!(r"D{at} /\ {outside} =:= 0")).collect();
        writeln!(text, "{} ==> {} | cut({body}).", heads.join(", "), guards.join(", ")).unwrap();
    }
    let mut parents = vec![0];
    let node = |(id, &(depth, removed)): (usize, &Node)| {
        parents.truncate(depth + 1);
        parents.push(id);
        format!("node({}, {id}, {removed}).\n", parents[depth])
    };
    text.extend((1..).zip(nodes).map(node));
    text += &format!(
        "visit(P) :- forall(node(P, N, M), (cut(M), tally, visit(N))).\n\
         main :- d0({}), d1({}), d2({}), T is cputime, visit(0), U is cputime - T,\n\
         flag(sum, S, S), format('~f ~d', [U, S]).\n",
        columns[0], columns[1], columns[2]
    );
    let file = tempfile::Builder::new().suffix(".pl").tempfile().unwrap();
    std::fs::write(&file, text).unwrap();
    let output = Command::new(swipl)
        .args(["-q", "-g", "main", "-t", "halt"])
        .arg(file.path())
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let (seconds, sum) = str::from_utf8(&output.stdout).unwrap().split_once(' ').unwrap();
    (seconds.parse().unwrap(), sum.parse().unwrap())
}

fn main() {
    let (Some(folder), mut bench) = (corpus("membership"), Bench::new()) else { return };
    for name in ["rcc8", "and9", "and11"] {
        let table = read(folder.join(format!("{name}.csv")));
        let constraint = Constraint::parse(&table).unwrap();
        let scheduler = sapwood_constraints::scheduler_of(&constraint);
        let rules = scheduler.rules();
        let set = |has: &dyn Fn(usize) -> bool| {
            (0..64).filter(|&bit| has(bit)).map(|bit| 1 << bit).sum::<u64>()
        };
        let columns: Vec<_> =
            rules.columns().iter().map(|bits| set(&|bit| bits.contains(&bit))).collect();
        let tuple = |row: &str| {
            let cells = row.split(',').zip(constraint.columns()).zip(rules.columns());
            cells
                .map(|((cell, (_, values)), bits)| {
                    1 << (bits.start + values.iter().position(|value| value == cell).unwrap())
                })
                .sum()
        };
        let tuples: Vec<u64> = table.lines().skip(1).map(tuple).collect();
        let (nodes, whole) = (trees(&tuples, &columns), columns.iter().sum::<u64>());
        let schedule = |iteration, mut seen: Option<&mut Vec<u64>>| {
            replay(&nodes, (rules.whole(), scheduler.all()), |(domains, live), removed| {
                bits(removed).for_each(|bit| domains.remove(bit));
                scheduler.run(iteration, domains, live);
                seen.iter_mut().for_each(|seen| seen.push(set(&|bit| domains.contains(bit))));
            });
        };
        let filtering = || {
            let mut seen = Vec::with_capacity(nodes.len());
            replay(&nodes, (whole, ()), |(domains, ()), removed| {
                *domains = filter(&tuples, *domains & !removed);
                seen.push(*domains);
            });
            seen
        };
        let expected = filtering();
        for iteration in [Iteration::Gi, Iteration::Rgi, Iteration::R] {
            let mut seen = Vec::new();
            schedule(iteration, Some(&mut seen));
            assert!(seen == expected, "{name}: {iteration:?}");
        }
        let Some([r, rgi, gi, plain]) = bench.race(
            name,
            [
                ("R", &mut || time(|| schedule(Iteration::R, None))),
                ("RGI", &mut || time(|| schedule(Iteration::Rgi, None))),
                ("GI", &mut || time(|| schedule(Iteration::Gi, None))),
                ("filtering", &mut || time(filtering)),
            ],
        ) else {
            continue;
        };
        let each = r / nodes.len() as f64;
        bench.report(format!(
            "{name}: R takes {:.0} ns per node, {:.0}% of GI's time, {:.0}% of RGI's, {:.1} times filtering's",
            each * 1e9, 100.0 * r / gi, 100.0 * r / rgi, r / plain
        ));
        if let Ok(swipl) = std::env::var("SWIPL") {
            let masks = |rule| {
                let witness = rules.witness(rule);
                [whole & !set(&|bit| witness.contains(bit)), set(&|bit| rules.removes(rule, bit))]
            };
            let masks: Vec<_> = (0..rules.count()).map(masks).collect();
            let (seconds, sum) = chr(&swipl, &masks, &columns, &nodes[..CHR_NODES]);
            assert_eq!(
                sum,
                expected[..CHR_NODES].iter().map(|domains| domains.count_ones()).sum::<u32>()
            );
            bench.report(format!(
                "{name}: CHR takes {:.0} times as long",
                seconds / CHR_NODES as f64 / each
            ));
        }
    }
    bench.finish();
}
