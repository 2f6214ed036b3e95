//! The rule engine and unification beside SWI-Prolog, and mergeable schedules beside a hash set.
//!
//! `cargo bench --bench chr [-- corpus|growth|unify|schedules]` needs `swipl` and `python3`.

mod support;

use std::path::Path;
use std::process::Command;

use hashbrown::HashSet;
use sapwood::chr::{Program, Store};
use sapwood::mergeable::Schedules;
use sapwood::unify::Equations;
use support::process::{SAPWOOD, digest, measure, summary, text};
use support::{Random, arguments, chr_goals, corpus, medians, read, time};

const ROUNDS: usize = 5;

/// What one goal takes.
struct Comparison {
    their_seconds: f64,
    our_seconds: f64,
    their_megabytes: f64,
    our_megabytes: f64,
}

/// Runs the large goal called `name`, and checks that both answers have the digest `expected`.
/// SWI-Prolog gets the program `tuned`, and Sapwood the plain one.
fn compare(folder: &Path, scratch: &Path, name: &str, tuned: &str, expected: &str) -> Comparison {
    let output = scratch.join("output");
    let log = scratch.join("log");
    let plain = ["chr", "chrrp"].map(|extension| folder.join(format!("{name}.{extension}")));
    let plain = plain.iter().find(|path| path.exists()).unwrap();
    let runner = folder.join("run_swipl.pl");
    let tuned = folder.join(tuned);
    let goal = folder.join(format!("{name}.large.goal"));

    // The runner writes the seconds of the goal alone to its standard error, which goes to the log.
    let logging = ["sh", "-c", r#"exec "$@" 2>"$0""#, text(&log)];
    let swipl = [&logging[..], &["swipl", "-O", text(&runner), text(&tuned), text(&goal)]].concat();
    measure(&swipl, &output);
    assert_eq!(digest(&output), expected, "SWI-Prolog on {name}");
    let [their_seconds, our_seconds, their_megabytes, our_megabytes] = medians(ROUNDS, || {
        let theirs = measure(&[&swipl[..], &["quiet"]].concat(), &output);
        let goal_seconds = read(&log).split_whitespace().last().unwrap().parse().unwrap();
        let ours = measure(&[SAPWOOD, "run", text(plain), text(&goal)], &output);
        assert_eq!(digest(&output), expected, "{name}");
        [goal_seconds, ours.seconds, theirs.megabytes, ours.megabytes]
    });
    Comparison { their_seconds, our_seconds, their_megabytes, our_megabytes }
}

fn large_goals(scratch: &Path) {
    let Some(folder) = corpus("chr") else { return };
    let mut all_ratios = Vec::new();
    let mut fair_ratios = Vec::new();
    println!("| Goal | SWI-Prolog, s | Sapwood, s | Ratio | SWI-Prolog, MB | Sapwood, MB |");
    println!("|---|---|---|---|---|---|");
    let table = read(folder.join("expected.tsv"));
    let rows: Vec<&str> = table.lines().skip(1).collect();
    let mut done = HashSet::new();
    // A goal may have several rows. The last has the tuned program, so only that one is taken.
    for row in rows.into_iter().rev() {
        let fields: Vec<&str> = row.split('\t').collect();
        let [name, tuned, .., expected] = fields[..] else { panic!("{row}") };
        if !done.insert(name) {
            continue;
        }
        let Comparison { their_seconds, our_seconds, their_megabytes, our_megabytes } =
            compare(&folder, scratch, name, tuned, expected);
        let ratio = their_seconds / our_seconds;
        let times = format!("{their_seconds:.2} | {our_seconds:.3}");
        println!("| {name} | {times} | {ratio:.1} | {their_megabytes:.0} | {our_megabytes:.0} |");
        all_ratios.push(ratio);
        // On these two, much of SWI-Prolog's time is page faults.
        if !["gcd", "fib"].contains(&name) {
            fair_ratios.push(ratio);
        }
    }
    summary("all", &all_ratios);
    summary("without gcd and fib", &fair_ratios);
}

/// Prints how many times the time grows from one size to the other, beside what `bound` predicts.
fn growth(what: &str, sizes: [usize; 2], bound: fn(f64) -> f64, seconds: impl Fn(usize) -> f64) {
    let [small, large] = sizes;
    let [small_seconds, large_seconds] = medians(ROUNDS, || sizes.map(&seconds));
    let measured = large_seconds / small_seconds;
    let predicted = bound(large as f64) / bound(small as f64);
    println!("| {what} | {small} to {large} | {measured:.0} | {predicted:.0} |");
}

fn growth_table() {
    let linear = |n: f64| n;
    let n_log_n = |n: f64| n * n.ln();
    let cubic = |n: f64| n.powi(3);
    println!("| Job | Size | Time grows | The bound grows |\n|---|---|---|---|");
    growth("Dijkstra", [50_000, 500_000], n_log_n, |n| solve("paths.chrrp", chr_goals::graph(n)));
    growth("merge sort", [1 << 12, 1 << 16], n_log_n, |n| {
        solve("sort.chrrp", chr_goals::numbers(n))
    });
    growth("leq on a cycle", [20, 200], cubic, |n| solve("order.chrrp", chr_goals::cycle(n)));
    growth("unification", [100_000, 1_000_000], linear, |n| unify(n, true).seconds);
    growth("schedules", [100_000, 1_000_000], linear, |n| {
        let merges = merges(n, n / 2);
        time(|| by_schedules(n, &merges)).as_secs_f64()
    });
}

/// The seconds that a program of `examples/chr` takes for a goal.
fn solve(program: &str, goal: String) -> f64 {
    let program = Program::open(format!("{}/examples/chr/{program}", env!("CARGO_MANIFEST_DIR")));
    let mut store = Store::new(&program.unwrap()).unwrap();
    time(|| assert!(store.post(&goal).unwrap())).as_secs_f64()
}

/// Solves random equations, and prints the seconds and the number of variables that stay unbound.
/// Each equation is `X = Y`, or with `structures`, one in two is `X = f(Y,Z)`. Without them,
/// one in a thousand is `X = a`.
const PROLOG: &str = "
    next(S, T, Vs, N, V) :- T is S*48271 mod 2147483647, I is T mod N + 1, arg(I, Vs, V).
    sides(0, _, _, _, _, [], []) :- !.
    sides(K, S, Vs, N, Structures, [X|Ls], [R|Rs]) :-
        next(S, T, Vs, N, X), next(T, U, Vs, N, Y), next(U, V, Vs, N, Z),
        ( Structures == true, K mod 2 =:= 0 -> R = f(Y,Z) ; K mod 1000 =:= 0 -> R = a ; R = Y ),
        J is K-1, sides(J, V, Vs, N, Structures, Ls, Rs).
    main(N, Structures) :-
        set_prolog_flag(stack_limit, 4_000_000_000), functor(Vs, v, N),
        sides(N, 1, Vs, N, Structures, Ls, Rs), garbage_collect,
        statistics(process_cputime, T0), Ls = Rs, statistics(process_cputime, T1), T is T1-T0,
        aggregate_all(count, (arg(_, Vs, V), var(V)), Count), format('~6f ~d', [T, Count]).";

struct Unified {
    seconds: f64,
    /// How many variables stay unbound.
    unbound: usize,
}

/// Solves the same equations as [`PROLOG`].
fn unify(count: usize, structures: bool) -> Unified {
    let mut equations = Equations::new();
    let variables: Vec<_> = (0..count).map(|_| equations.fresh()).collect();
    // This is the generator of `next/5`, so that both sides draw the same variables.
    let mut seed = 1;
    let mut random_variable = || {
        seed = seed * 48271 % 2147483647;
        variables[seed % count]
    };
    let mut sides = Vec::with_capacity(count);
    for number in (1..=count).rev() {
        let x = random_variable();
        let y = random_variable();
        let z = random_variable();
        let right = if structures && number % 2 == 0 {
            equations.compound("f", &[y, z])
        } else if number % 1000 == 0 {
            equations.constant("a")
        } else {
            y
        };
        sides.push((x, right));
    }
    let seconds = time(|| assert!(sides.iter().all(|&(a, b)| equations.unify(a, b)))).as_secs_f64();
    let terms = variables.iter().map(|&variable| equations.term(variable).unwrap());
    Unified { seconds, unbound: terms.filter(|term| term.is_variable()).count() }
}

fn million_equations(scratch: &Path) {
    let script = scratch.join("unify.pl");
    std::fs::write(&script, PROLOG).unwrap();
    for (count, structures) in [(1_000_000, false), (100_000, true), (1_000_000, true)] {
        let goal = format!("main({count}, {structures})");
        // SWI-Prolog's chains of references can make it quadratic, so it gets a time limit.
        let mut peer = Command::new("timeout");
        peer.args(["-s", "KILL", "30", "swipl", "-O", "-g", &goal, "-t", "halt"]).arg(&script);
        let mut finished = true;
        let [theirs, ours] = medians(ROUNDS, || {
            // Once it has run out of time, it is not tried again.
            let report = if finished { peer.output().unwrap().stdout } else { Vec::new() };
            let report = String::from_utf8(report).unwrap();
            let ours = unify(count, structures);
            finished = !report.is_empty();
            let Some((theirs, unbound)) = report.split_once(' ') else {
                return [0.0, ours.seconds];
            };
            assert_eq!(unbound.parse(), Ok(ours.unbound));
            [theirs.parse().unwrap(), ours.seconds]
        });
        let what = if structures { "half with structures" } else { "between variables" };
        let peer = if finished {
            format!("{:.1} times as long", theirs / ours)
        } else {
            "over 30 s".into()
        };
        println!("{count} equations, {what}: {ours:.3} s, SWI-Prolog {peer}");
    }
}

/// The schedule numbered `gone` is merged into the one numbered `kept`.
struct Merge {
    kept: usize,
    gone: usize,
}

/// Random merges among `count` schedules, until `left` are left.
fn merges(count: usize, left: usize) -> Vec<Merge> {
    let mut random = Random(3);
    let mut alive = Vec::from_iter(0..count);
    let mut merges = Vec::new();
    while alive.len() > left {
        let gone = alive.swap_remove(random.below(alive.len()));
        merges.push(Merge { kept: *random.pick(&alive), gone });
    }
    merges
}

/// Each schedule starts with one node and one element, and all new pairs are taken after each
/// merge. Returns the number of pairs.
fn by_schedules(count: usize, merges: &[Merge]) -> usize {
    let mut schedules = Schedules::new();
    let all: Vec<_> = (0..count).map(|_| schedules.add()).collect();
    for &schedule in &all {
        schedules.insert_node(schedule, ());
        schedules.insert_element(schedule, (), ());
    }
    let mut pairs = 0;
    for &Merge { kept, gone } in merges {
        schedules.merge(all[kept], all[gone]);
        while schedules.next_pair().is_some() {
            pairs += 1;
        }
    }
    pairs
}

/// The same pairs as a history of firings finds them: after a merge, the smaller side tries all its
/// pairs again.
fn by_hash_set(count: usize, merges: &[Merge]) -> usize {
    let mut members: Vec<Vec<u32>> = (0..count as u32).map(|at| vec![at]).collect();
    let mut tried: HashSet<(u32, u32)> = (0..count as u32).map(|at| (at, at)).collect();
    for &Merge { kept, gone } in merges {
        let mut woken = std::mem::take(&mut members[gone]);
        if woken.len() > members[kept].len() {
            std::mem::swap(&mut woken, &mut members[kept]);
        }
        members[kept].extend(&woken);
        for (&a, &b) in woken.iter().flat_map(|a| members[kept].iter().map(move |b| (a, b))) {
            tried.insert((a, b));
            tried.insert((b, a));
        }
    }
    tried.len()
}

fn schedules() {
    for (count, left) in [(200_000, 100_000), (20_000, 200), (2_000, 1)] {
        let merges = merges(count, left);
        let pairs = by_schedules(count, &merges);
        assert_eq!(pairs, by_hash_set(count, &merges));
        let [ours, theirs] = medians(ROUNDS, || {
            [by_schedules, by_hash_set].map(|way| time(|| way(count, &merges)).as_secs_f64())
        });
        let each = ours * 1e9 / pairs as f64;
        let ratio = theirs / ours;
        println!(
            "{count} schedules into {left}: {pairs} pairs, {each:.0} ns each, a hash set {ratio:.1} times as long"
        );
    }
}

fn main() {
    let parts = arguments();
    let wanted = |part: &str| parts.is_empty() || parts.iter().any(|name| name == part);
    let scratch = tempfile::tempdir().unwrap();
    if wanted("corpus") {
        large_goals(scratch.path());
    }
    if wanted("growth") {
        growth_table();
    }
    if wanted("unify") {
        million_equations(scratch.path());
    }
    if wanted("schedules") {
        schedules();
    }
}
