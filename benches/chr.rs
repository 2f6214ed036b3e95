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
use support::process::{digest, measure, summary, text};
use support::{Random, chr_goals, corpus, median, read, time};

const ROUNDS: usize = 5;

/// The medians of some measurements that are taken in turn.
fn medians<const N: usize>(mut round: impl FnMut() -> [f64; N]) -> [f64; N] {
    let rounds: Vec<_> = (0..ROUNDS).map(|_| round()).collect();
    std::array::from_fn(|at| median(rounds.iter().map(|round| round[at]).collect()))
}

fn large_goals(scratch: &Path) {
    let Some(folder) = corpus("chr") else { return };
    let [output, log] = ["output", "log"].map(|name| scratch.join(name));
    let (mut all, mut matching, mut done) = (Vec::new(), Vec::new(), HashSet::new());
    println!(
        "| Goal | SWI-Prolog, s | Sapwood, s | Ratio | SWI-Prolog, MB | Sapwood, MB |\n|---|---|---|---|---|---|"
    );
    // From the end, where the tuned programs are.
    for row in read(folder.join("expected.tsv")).lines().skip(1).collect::<Vec<_>>().iter().rev() {
        let [name, tuned, .., expected] = row.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{row}")
        };
        if !done.insert(name.to_owned()) {
            continue;
        }
        let plain = ["chr", "chrrp"].map(|extension| folder.join(format!("{name}.{extension}")));
        let plain = plain.iter().find(|path| path.exists()).unwrap();
        let [runner, tuned, goal] =
            ["run_swipl.pl", tuned, &format!("{name}.large.goal")].map(|it| folder.join(it));
        let swipl = [
            "sh",
            "-c",
            r#"exec "$@" 2>"$0""#,
            text(&log),
            "swipl",
            "-O",
            text(&runner),
            text(&tuned),
            text(&goal),
        ];
        measure(&swipl, &output);
        assert_eq!(digest(&output), expected, "SWI-Prolog on {name}");
        let [theirs, ours, their_size, our_size] = medians(|| {
            let peer = measure(&[&swipl[..], &["quiet"]].concat(), &output);
            let seconds = read(&log).split_whitespace().last().unwrap().parse().unwrap();
            let own =
                measure(&[env!("CARGO_BIN_EXE_sapwood"), "run", text(plain), text(&goal)], &output);
            assert_eq!(digest(&output), expected, "{name}");
            [seconds, own.seconds, peer.megabytes, own.megabytes]
        });
        let ratio = theirs / ours;
        println!(
            "| {name} | {theirs:.2} | {ours:.3} | {ratio:.1} | {their_size:.0} | {our_size:.0} |"
        );
        all.push(ratio);
        // On these two, much of SWI-Prolog's time is page faults.
        matching.extend((!["gcd", "fib"].contains(&name)).then_some(ratio));
    }
    summary("all", &all);
    summary("without gcd and fib", &matching);
}

fn growth(what: &str, sizes: [usize; 2], bound: fn(f64) -> f64, seconds: impl Fn(usize) -> f64) {
    let [small, large] = medians(|| sizes.map(&seconds));
    let ([a, b], ratio) = (sizes, large / small);
    println!("| {what} | {a} to {b} | {ratio:.0} | {:.0} |", bound(b as f64) / bound(a as f64));
}

fn solve(program: &str, goal: String) -> f64 {
    let program = Program::open(format!("{}/examples/chr/{program}", env!("CARGO_MANIFEST_DIR")));
    let mut store = Store::new(&program.unwrap()).unwrap();
    time(|| assert!(store.post(&goal).unwrap())).as_secs_f64()
}

/// Each equation is `X = Y`, or with `structures`, one in two is `X = f(Y,Z)`.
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

/// The seconds for the same equations, and the variables that stay unbound.
fn unify(count: usize, structures: bool) -> (f64, usize) {
    let (mut equations, mut seed) = (Equations::new(), 1);
    let variables: Vec<_> = (0..count).map(|_| equations.fresh()).collect();
    let sides = (1..=count).rev().map(|number| {
        let [x, y, z] = [(); 3].map(|()| {
            seed = seed * 48271 % 2147483647;
            variables[seed % count]
        });
        match number {
            _ if structures && number % 2 == 0 => (x, equations.compound("f", &[y, z])),
            _ if number % 1000 == 0 => (x, equations.constant("a")),
            _ => (x, y),
        }
    });
    let sides: Vec<_> = sides.collect();
    let seconds = time(|| assert!(sides.iter().all(|&(a, b)| equations.unify(a, b)))).as_secs_f64();
    (seconds, variables.iter().filter(|&&it| equations.term(it).unwrap().is_variable()).count())
}

fn million_equations(scratch: &Path) {
    let script = scratch.join("unify.pl");
    std::fs::write(&script, PROLOG).unwrap();
    for (count, structures) in [(1_000_000, false), (100_000, true), (1_000_000, true)] {
        let goal = format!("main({count}, {structures})");
        // Its chains of references can make it quadratic.
        let mut peer = Command::new("timeout");
        peer.args(["-s", "KILL", "30", "swipl", "-O", "-g", &goal, "-t", "halt"]).arg(&script);
        let mut finished = true;
        let [theirs, ours] = medians(|| {
            let report = if finished { peer.output().unwrap().stdout } else { Vec::new() };
            let (report, ours) = (String::from_utf8(report).unwrap(), unify(count, structures));
            finished = !report.is_empty();
            let Some((theirs, unbound)) = report.split_once(' ') else { return [0.0, ours.0] };
            assert_eq!(unbound.parse(), Ok(ours.1));
            [theirs.parse().unwrap(), ours.0]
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

/// Schedules of one node and one element merge at random until `left` are left, and all pairs are
/// taken after each merge. Each step is a schedule to keep and the one after it to give up.
fn merges(count: usize, left: usize) -> Vec<(usize, usize)> {
    let (mut random, mut alive) = (Random(3), Vec::from_iter(0..count));
    let merge = |_| {
        let gone = alive.swap_remove(random.below(alive.len()));
        (*random.pick(&alive), gone)
    };
    (left..count).map(merge).collect()
}

fn by_schedules(count: usize, merges: &[(usize, usize)]) -> usize {
    let mut schedules = Schedules::new();
    let all: Vec<_> = (0..count).map(|_| schedules.add()).collect();
    for &schedule in &all {
        schedules.insert_node(schedule, ());
        schedules.insert_element(schedule, (), ());
    }
    let step = |&(kept, gone): &(usize, usize)| {
        schedules.merge(all[kept], all[gone]);
        std::iter::from_fn(|| schedules.next_pair()).count()
    };
    merges.iter().map(step).sum()
}

/// As a history of firings does it: after a merge, the smaller side tries all its pairs again.
fn by_hash_set(count: usize, merges: &[(usize, usize)]) -> usize {
    let mut members: Vec<Vec<u32>> = (0..count as u32).map(|at| vec![at]).collect();
    let mut tried: HashSet<(u32, u32)> = (0..count as u32).map(|at| (at, at)).collect();
    for &(kept, gone) in merges {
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
        let [ours, theirs] = medians(|| {
            [by_schedules, by_hash_set].map(|way| time(|| way(count, &merges)).as_secs_f64())
        });
        let (each, ratio) = (ours * 1e9 / pairs as f64, theirs / ours);
        println!(
            "{count} schedules into {left}: {pairs} pairs, {each:.0} ns each, a hash set {ratio:.1} times as long"
        );
    }
}

fn main() {
    let parts: Vec<String> = std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    let wanted = |part: &str| parts.is_empty() || parts.iter().any(|name| name == part);
    let scratch = tempfile::tempdir().unwrap();
    if wanted("corpus") {
        large_goals(scratch.path());
    }
    if wanted("growth") {
        println!("| Job | Size | Time grows | The bound grows |\n|---|---|---|---|");
        let n_log_n = |n: f64| n * n.ln();
        growth("Dijkstra", [50_000, 500_000], n_log_n, |n| {
            solve("paths.chrrp", chr_goals::graph(n))
        });
        growth("merge sort", [1 << 12, 1 << 16], n_log_n, |n| {
            solve("sort.chrrp", chr_goals::numbers(n))
        });
        growth(
            "leq on a cycle",
            [20, 200],
            |n| n.powi(3),
            |n| solve("order.chrrp", chr_goals::cycle(n)),
        );
        growth("unification", [100_000, 1_000_000], |n| n, |n| unify(n, true).0);
        growth(
            "schedules",
            [100_000, 1_000_000],
            |n| n,
            |n| {
                let merges = merges(n, n / 2);
                time(|| by_schedules(n, &merges)).as_secs_f64()
            },
        );
    }
    if wanted("unify") {
        million_equations(scratch.path());
    }
    if wanted("schedules") {
        schedules();
    }
}
