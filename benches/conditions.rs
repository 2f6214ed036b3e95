//! What the schedule of conditions gains on the REC benchmarks that have conditional rules.
//!
//! `cargo bench --bench conditions [-- NAME...]` runs each in three orders, in turn. The schedule
//! does two things: it evaluates a term once for all rules, and by the R algorithm it infers the
//! outcome of one test from another. Leaving out only the second gives R's share alone.

mod support;

use std::path::Path;

use sapwood::{Builder, Rewriter};
use sapwood_matcher::CompiledRule;
use support::process::text;
use support::{arguments, corpus, medians, read, time};

const ROUNDS: usize = 5;
/// A benchmark gets a row if the schedule takes so many steps on it. Shorter ones time the compiler.
const LEAST_STEPS: u64 = 1_000_000;
/// The plain order can be exponential, so it is stopped after this many times the schedule's steps.
const MOST_STEP_RATIO: u64 = 50;

fn rewriter(file: &Path) -> Rewriter {
    let matcher = Builder::new().read(text(file), &std::fs::read(file).unwrap()).unwrap();
    Rewriter::new(matcher).unwrap()
}

/// The seconds for all the terms of the file, and their normal forms unless a limit was reached.
fn run(rewriter: &mut Rewriter) -> (f64, Option<Vec<String>>) {
    let terms = rewriter.matcher().evaluations().unwrap().unwrap();
    let mut seconds = 0.0;
    let mut answers = Vec::new();
    for root in terms.roots() {
        let mut held = None;
        seconds += time(|| held = rewriter.hold(&terms, root).ok()).as_secs_f64();
        let Some(held) = held else { return (seconds, None) };
        answers.push(rewriter.get(&held).unwrap().to_string());
    }
    (seconds, Some(answers))
}

fn compare(name: &str, file: &Path) {
    let mut counted = rewriter(file);
    if counted.matcher().rules().all(|rule| rule.body().conditions.is_empty()) {
        return;
    }
    let (_, expected) = run(counted.set_profiling(true));
    let stats = counted.stats();
    if stats.steps < LEAST_STEPS {
        return;
    }
    let mut bound = "";
    let [without_r, plain] = medians(ROUNDS, || {
        let (scheduled, answers) = run(&mut rewriter(file));
        assert_eq!(answers, expected, "{name}");

        let mut sharing = rewriter(file);
        sapwood_rewrite::disable_inference(&mut sharing);
        let (without_r, answers) = run(&mut sharing);
        assert_eq!(answers, expected, "{name}");

        let mut plain = rewriter(file);
        plain.set_scheduling(false).set_max_steps(MOST_STEP_RATIO * stats.steps);
        let (plain, answers) = run(&mut plain);
        match answers {
            Some(_) => assert_eq!(answers, expected, "{name}"),
            None => bound = "over ",
        }
        [without_r / scheduled, plain / scheduled]
    });
    println!("| {name} | {} | {without_r:.2} | {bound}{plain:.2} |", stats.tests_saved);
}

fn main() {
    let Some(folder) = corpus("rec") else { return };
    let names = arguments();
    println!("| Benchmark | Tests saved | Times as long without R | Without the whole schedule |");
    println!("|---|---|---|---|");
    for row in read(folder.join("expected.tsv")).lines().skip(1) {
        let (name, _) = row.split_once('\t').unwrap();
        // The rows that Maude did not finish take minutes.
        let is_wanted = match &names[..] {
            [] => row.ends_with("\tok"),
            names => names.iter().any(|wanted| wanted == name),
        };
        if is_wanted {
            compare(name, &folder.join(format!("{name}.rec")));
        }
    }
}
