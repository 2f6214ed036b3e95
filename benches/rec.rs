//! The Rewrite Engines Competition suite beside Maude: whole-process CPU time on one thread.
//!
//! `cargo bench --bench rec [-- NAME...]` needs `maude` and `python3`. A row that Maude did not
//! finish when the corpus was made is given to it only if it is named. With `--conditions`, the
//! rival is our own plain order, on the benchmarks that have conditional rules.

mod support;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Command;

use sapwood_matcher::CompiledRule;
use support::process::{SAPWOOD, Usage, digest, measure, summary, text};
use support::{arguments, corpus, read};

/// A benchmark is large if Maude needs so many seconds for it.
const LARGE_SECONDS: f64 = 0.5;

/// A row of the corpus's `expected.tsv`.
struct Benchmark<'a> {
    name: &'a str,
    file: PathBuf,
    /// The digest of Maude's answer, if Maude finished when the corpus was made.
    expected: Option<&'a str>,
}

impl<'a> Benchmark<'a> {
    fn new(folder: &Path, row: &'a str) -> Self {
        let fields: Vec<&str> = row.split('\t').collect();
        let [name, _, _, digest, .., status] = fields[..] else { panic!("{row}") };
        let expected = if status == "ok" { Some(digest) } else { None };
        Benchmark { name, file: folder.join(format!("{name}.rec")), expected }
    }
}

/// Prints how many times as long `file` takes without the schedule of conditions.
fn plain_order(name: &str, file: &Path, expected: &str, output: &Path) {
    let matcher = sapwood::Builder::new().read(text(file), &std::fs::read(file).unwrap()).unwrap();
    if matcher.rules().all(|rule| rule.body().conditions.is_empty()) {
        return;
    }
    let command = [SAPWOOD, "rewrite", "--jobs", "1", text(file)];
    let scheduled = measure(&command, output).seconds;
    assert_eq!(digest(output), expected, "{name}");
    // The plain order can be exponential, so it is stopped after three seconds.
    let capped = ["sh", "-c", r#"timeout 3 "$@" --no-schedule || true"#, "sh"];
    let plain = measure(&[&capped[..], &command].concat(), output).seconds;
    let bound = if digest(output) == expected { "" } else { "over " };
    if plain >= 0.05 {
        println!(
            "{name}: {scheduled:.3} s, the plain order {bound}{:.2} times as long",
            plain / scheduled
        );
    }
}

/// What a run took, and the digest of its answer.
struct Run {
    usage: Usage,
    answer: String,
}

fn run_sapwood(file: &Path, engine: &str, scratch: &Path) -> Run {
    let output = scratch.join("output");
    let command = [SAPWOOD, "rewrite", "--jobs", "1", "--engine", engine, text(file)];
    let usage = measure(&command, &output);
    Run { usage, answer: digest(&output) }
}

/// The corpus's script translates the file for Maude, and Maude's answer back. Neither is timed.
fn run_maude(file: &Path, folder: &Path, scratch: &Path) -> Run {
    let translate = |args: &[&str], to: &Path| {
        let status = Command::new("python3")
            .arg(folder.join("rec2maude.py"))
            .args(args)
            .stdout(File::create(to).unwrap())
            .status();
        assert!(status.unwrap().success());
    };
    let module = scratch.join("module.maude");
    let raw = scratch.join("raw");
    let output = scratch.join("output");
    translate(&[text(file)], &module);
    let usage = measure(&["maude", "-no-banner", "-no-advise", "-no-wrap", text(&module)], &raw);
    translate(&["--canonical", text(&raw)], &output);
    Run { usage, answer: digest(&output) }
}

/// Prints the table. Benchmarks that were `named` are all given to Maude, and all get a row.
fn beside_maude(benchmarks: &[Benchmark<'_>], named: bool, folder: &Path, scratch: &Path) {
    let mut large = Vec::new();
    let mut large_interpreted = Vec::new();
    let mut small = Vec::new();
    println!(
        "| Benchmark | Maude, s | Sapwood, s | Ratio | Interpreter's ratio | Maude, MB | Sapwood, MB |"
    );
    println!("|---|---|---|---|---|---|---|");
    for Benchmark { name, file, expected } in benchmarks {
        let Run { usage: ours, answer } = run_sapwood(file, "auto", scratch);
        if expected.is_none() && !named {
            println!("| {name} | | {:.3} | | | | {:.0} |", ours.seconds, ours.megabytes);
            continue;
        }
        let interpreter = run_sapwood(file, "interpret", scratch);
        let maude = run_maude(file, folder, scratch);
        assert_eq!(answer, maude.answer, "{name}");
        assert_eq!(answer, interpreter.answer, "{name}");
        assert!(expected.is_none_or(|expected| answer == expected), "{name}");

        let theirs = maude.usage;
        let ratio = theirs.seconds / ours.seconds;
        let interpreted_ratio = theirs.seconds / interpreter.usage.seconds;
        let is_large = theirs.seconds >= LARGE_SECONDS;
        if is_large {
            large.push(ratio);
            large_interpreted.push(interpreted_ratio);
        } else {
            small.push(ratio);
        }
        // A small benchmark gets a row only if Maude needs much memory for it, or wins.
        if is_large || theirs.megabytes > 50.0 || ratio < 1.0 || named {
            let times = format!("{:.2} | {:.3}", theirs.seconds, ours.seconds);
            let sizes = format!("{:.0} | {:.0}", theirs.megabytes, ours.megabytes);
            println!("| {name} | {times} | {ratio:.1} | {interpreted_ratio:.1} | {sizes} |");
        }
    }
    summary("Maude needs 0.5 s or more", &large);
    summary("the same, interpreted", &large_interpreted);
    summary("the others", &small);
}

fn main() {
    let Some(folder) = corpus("rec") else { return };
    let scratch = tempfile::tempdir().unwrap();
    let table = read(folder.join("expected.tsv"));
    let mut benchmarks: Vec<_> =
        table.lines().skip(1).map(|row| Benchmark::new(&folder, row)).collect();
    let names = arguments();
    let named = !names.is_empty();
    if named {
        benchmarks.retain(|benchmark| names.iter().any(|name| name == benchmark.name));
    }
    if std::env::args().any(|argument| argument == "--conditions") {
        for Benchmark { name, file, expected } in &benchmarks {
            if let Some(expected) = expected {
                plain_order(name, file, expected, &scratch.path().join("output"));
            }
        }
    } else {
        beside_maude(&benchmarks, named, &folder, scratch.path());
    }
}
