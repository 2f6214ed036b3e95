//! Rewriting modulo associativity, commutativity and identity, beside Maude.
//!
//! `cargo bench --bench collections [-- NAME... | stress | joins]` needs `maude` and `python3`. Our time is the CPU
//! time of the whole process on one thread, and Maude's is what it reports for the reduction alone.

mod support;

use std::path::Path;

use support::ac::{Problem, problems};
use support::process::{SAPWOOD, Usage, measure, reduce_in_maude, summary, text};
use support::{arguments, corpus, medians, read};

/// The rounds of a comparison, whose median counts.
const ROUNDS: usize = 5;

/// Further problems of the same kinds. Each is in `collections/`, as rules and for Maude.
const OTHERS: [(&str, u64); 4] =
    [("closure", 100), ("queue", 20_000), ("tokens", 100_000), ("words", 3000)];

/// Our usage for `run(size)`, and the answer.
fn run_ours(rules: &str, size: u64, scratch: &Path) -> (Usage, String) {
    let (file, output) = (scratch.join("problem.rules"), scratch.join("output"));
    std::fs::write(&file, rules).unwrap();
    let usage = measure(&[SAPWOOD, "rewrite", text(&file), "-e", &format!("run({size})")], &output);
    (usage, read(&output).trim().to_owned())
}

/// Prints a row of the table, and returns the ratio.
fn compare(name: &str, rules: &str, module: &str, size: u64, scratch: &Path) -> f64 {
    let [theirs, ours, ratio, their_memory, our_memory] = medians(3, || {
        let (theirs, expected) = reduce_in_maude(module, &format!("run({size})"), scratch);
        let (ours, answer) = run_ours(rules, size, scratch);
        assert_eq!(answer, expected, "{name}");
        [
            theirs.seconds,
            ours.seconds,
            theirs.seconds / ours.seconds,
            theirs.megabytes,
            ours.megabytes,
        ]
    });
    let (theirs, ours) = (1e3 * theirs, 1e3 * ours);
    println!(
        "| `{name}` | {theirs:.0} | {ours:.0} | {ratio:.1} | {their_memory:.0} | {our_memory:.0} |"
    );
    ratio
}

/// Prints how many times as long `problem` takes with other rules, or at another size.
fn slowdown(what: &str, problem: &Problem, rules: &str, size: u64, scratch: &Path) {
    let [ratio] = medians(ROUNDS, || {
        let (plain, expected) = run_ours(problem.rules, problem.size, scratch);
        let (changed, answer) = run_ours(rules, size, scratch);
        assert!(answer == expected || size != problem.size);
        [changed.seconds / plain.seconds]
    });
    println!("{} {what}: {ratio:.2} times as long", problem.name);
}

fn stress(large: &[Problem], scratch: &Path) {
    let named = |name| large.iter().find(|problem| problem.name == name).unwrap();
    let nat10 = named("nat10");
    // These come first, and half of them share an argument with the rules that fire.
    let idle = (0..500).map(|n| match n % 2 {
        0 => format!("plus(idle{n}(?x), idle{n}(?y)) -> idle{n}(plus(?x, ?y))\n"),
        _ => format!("plus(d{}(?x), idle{n}(?y)) -> plus(?x, ?y)\n", n / 2 % 10),
    });
    slowdown(
        "with 500 idle rules",
        nat10,
        &(String::from_iter(idle) + nat10.rules),
        nat10.size,
        scratch,
    );
    let map = named("map");
    let swapped = map
        .rules
        .replace("kv(?key, ?value)", "kv(?value, ?key)")
        .replace("kv(?key, ?new)", "kv(?new, ?key)");
    slowdown("with the key second", map, &swapped, map.size, scratch);
    for problem in ["sets", "somme"].map(named) {
        slowdown("at ten times the size", problem, problem.rules, 10 * problem.size, scratch);
    }
}

/// Times one join as a rewrite rule, and as a CHR rule with a priority, which runs on mergeable schedules.
/// All of `p(1)` to `p(n)` and `q(0)` to `q(n - 1)` arrive, and equal numbers cancel.
fn join(what: &str, size: u64, [rule, chr_rule]: [&str; 2], scratch: &Path) {
    let rules = format!(
        "associative u\ncommutative u\nidentity u = none\n{rule}\nfill(0, _, ?bag) -> ?bag\n\
         fill(?i, ?n, ?bag) -> fill({{?i - 1}}, ?n, u(p(?i), q({{?i * 7919 % ?n}}), ?bag))\n\
         run(?n) -> fill(?n, ?n, none)"
    );
    let program = format!(
        "1 :: {chr_rule}\n2 :: fill(0, _) <=> true.\n\
         3 :: fill(I, N) <=> J is I * 7919 mod N, K is I - 1, p(I), q(J), fill(K, N)."
    );
    let (file, output) = (scratch.join("join.chrrp"), scratch.join("store"));
    std::fs::write(&file, program).unwrap();
    let goal = format!("fill({size}, {size})");
    let [schedules, bags, ratio] = medians(ROUNDS, || {
        let schedules = measure(&[SAPWOOD, "run", text(&file), "-e", &goal], &output).seconds;
        let (bags, answer) = run_ours(&rules, size, scratch);
        assert_eq!(answer, format!("u({})", Vec::from_iter(read(&output).lines()).join(",")));
        [1e3 * schedules, 1e3 * bags.seconds, schedules / bags.seconds]
    });
    println!(
        "A join {what}: {schedules:.0} ms on schedules, {bags:.0} ms on bags, ratio {ratio:.2}"
    );
}

fn main() {
    let Some(folder) = corpus("ac") else { return };
    let names = arguments();
    let is_wanted = |name: &str| names.is_empty() || names.iter().any(|wanted| wanted == name);
    let scratch = tempfile::tempdir().unwrap();
    let mut large = problems(&read(folder.join("expected.tsv")));
    large.retain(Problem::is_large);
    println!(
        "| Problem | Maude, ms | Sapwood, ms | Ratio | Maude, MB | Sapwood, MB |\n|---|---|---|---|---|---|"
    );
    let mut ratios = Vec::new();
    for Problem { name, rules, size, .. } in large.iter().filter(|problem| is_wanted(problem.name))
    {
        let module = read(folder.join(name).with_extension("maude"));
        ratios.push(compare(name, rules, &module, *size, scratch.path()));
    }
    let mut other_ratios = Vec::new();
    for (name, size) in OTHERS.into_iter().filter(|(name, _)| is_wanted(name)) {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/collections").join(name);
        let [rules, module] =
            ["rules", "maude"].map(|extension| read(path.with_extension(extension)));
        other_ratios.push(compare(name, &rules, &module, size, scratch.path()));
    }
    summary("The classic problems", &ratios);
    summary("The others", &other_ratios);
    if is_wanted("stress") {
        stress(&large, scratch.path());
    }
    if is_wanted("joins") {
        let keyed = ["u(p(?i), q(?i)) -> none", "p(I), q(I) <=> true."];
        join("by a key", 300_000, keyed, scratch.path());
        let tested =
            ["u(p(?i), q(?j)) -> none if {?i - ?j == 0}", "p(I), q(J) <=> I - J =:= 0 | true."];
        join("by a guard", 5000, tested, scratch.path());
    }
}
