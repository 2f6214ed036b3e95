//! Ordinary programs over integers, floats and strings, beside Maude.
//!
//! `cargo bench --bench numbers [-- NAME...]` needs `maude` and `python3`. Our time is the CPU time of
//! the whole process on one thread, and Maude's is what it reports for the reduction alone. `fib` and
//! `collatz` are also run as plain Rust, in a process of this benchmark itself.

mod support;

use std::hint::black_box;
use std::path::{Path, PathBuf};

use support::process::{SAPWOOD, Usage, measure, reduce_in_maude, summary, text};
use support::{arguments, corpus, read};

/// The argument with which this program runs one of the programs in plain Rust.
const IN_RUST: &str = "--in-rust";

struct Benchmark {
    name: &'static str,
    /// The rule file. The Maude module is beside it, with its own extension.
    rules: PathBuf,
    term: &'static str,
}

fn benchmarks() -> Vec<Benchmark> {
    let mut all = Vec::new();
    if let Some(folder) = corpus("numbers") {
        let terms = [
            ("fib", "fib(30)"),
            ("tree", "size(grow(200000,1,leaf))"),
            ("collatz", "total(30000,0)"),
        ];
        let rules = folder.join("numbers.rules");
        all.extend(terms.map(|(name, term)| Benchmark { name, rules: rules.clone(), term }));
    }
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/numbers");
    let own = [
        ("sort", "main(200000)"),
        ("map", "main(100000)"),
        ("imp", "main(30000)"),
        ("text", "main(200000)"),
        ("orbit", "main(300000)"),
    ];
    let rules = |name| folder.join(format!("{name}.rules"));
    all.extend(own.map(|(name, term)| Benchmark { name, rules: rules(name), term }));
    all
}

fn fib(n: i64) -> i64 {
    if n < 2 { n } else { fib(n - 1) + fib(n - 2) }
}

fn collatz_total(last: i64) -> i64 {
    let mut steps = 0;
    for mut n in (1..=last).rev() {
        while n != 1 {
            n = if n % 2 == 0 { n / 2 } else { 3 * n + 1 };
            steps += 1;
        }
    }
    steps
}

/// The answer of the benchmark `name` in plain Rust, if it has such a version.
fn in_rust(name: &str) -> Option<fn() -> i64> {
    match name {
        "fib" => Some(|| fib(black_box(30))),
        "collatz" => Some(|| collatz_total(black_box(30_000))),
        _ => None,
    }
}

fn main() {
    let names = arguments();
    if std::env::args().any(|argument| argument == IN_RUST) {
        return println!("{}", in_rust(&names[0]).unwrap()());
    }
    let scratch = tempfile::tempdir().unwrap();
    let output = scratch.path().join("output");
    let itself = std::env::current_exe().unwrap();
    let mut ratios = Vec::new();
    let mut interpreted_ratios = Vec::new();
    println!(
        "| Program | Maude, s | Sapwood, ms | Ratio | Interpreter's ratio | Time as a multiple of Rust's |"
    );
    println!("|---|---|---|---|---|---|");
    for benchmark in benchmarks() {
        let Benchmark { name, rules, term } = &benchmark;
        if !names.is_empty() && !names.iter().any(|wanted| wanted == name) {
            continue;
        }
        let module = read(rules.with_extension("maude"));
        let (Usage { seconds: maude, .. }, answer) = reduce_in_maude(&module, term, scratch.path());
        let seconds = |command: &[&str]| {
            let usage = measure(command, &output);
            assert_eq!(read(&output).trim(), answer, "{command:?}");
            usage.seconds
        };
        let [ours, interpreted] = ["auto", "interpret"].map(|engine| {
            seconds(&[
                SAPWOOD,
                "rewrite",
                "--jobs",
                "1",
                "--engine",
                engine,
                text(rules),
                "-e",
                term,
            ])
        });
        let beside_rust = in_rust(name).map(|_| ours / seconds(&[text(&itself), IN_RUST, name]));
        let beside_rust = beside_rust.map_or(String::new(), |ratio| format!("{ratio:.1}"));
        let (ratio, interpreted_ratio) = (maude / ours, maude / interpreted);
        let milliseconds = 1000.0 * ours;
        println!(
            "| {name} | {maude:.2} | {milliseconds:.1} | {ratio:.0} | {interpreted_ratio:.1} | {beside_rust} |"
        );
        ratios.push(ratio);
        interpreted_ratios.push(interpreted_ratio);
    }
    summary("beside Maude", &ratios);
    summary("the same, interpreted", &interpreted_ratios);
}
