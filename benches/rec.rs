//! The Rewrite Engines Competition suite beside Maude, on one thread.
//!
//! `cargo bench --bench rec [-- NAME...]` needs `maude` and `python3`. Our time is the CPU time of the
//! whole process. It is held against the time that Maude reports for its reductions, and against
//! Maude's whole process. A row that Maude did not finish when the corpus was made is given to it
//! only if it is named.

mod support;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Command;

use support::process::{SAPWOOD, Usage, digest, maude_seconds, measure, summary, text};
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

/// Maude's run, and the seconds that it reports for its reductions. The corpus's script translates the
/// file for Maude, and Maude's answer back. Neither is timed.
fn run_maude(file: &Path, folder: &Path, scratch: &Path) -> (Run, f64) {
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
    (Run { usage, answer: digest(&output) }, maude_seconds(&raw))
}

/// Prints the table. Benchmarks that were `named` are all given to Maude, and all get a row.
fn beside_maude(benchmarks: &[Benchmark<'_>], named: bool, folder: &Path, scratch: &Path) {
    let mut large = Vec::new();
    let mut large_whole = Vec::new();
    let mut large_interpreted = Vec::new();
    let mut small = Vec::new();
    println!(
        "| Benchmark | Maude's reduction, s | Sapwood, s | Ratio | Interpreter's ratio | Ratio to Maude's process | Maude, MB | Sapwood, MB |"
    );
    println!("|---|---|---|---|---|---|---|---|");
    for Benchmark { name, file, expected } in benchmarks {
        let Run { usage: ours, answer } = run_sapwood(file, "auto", scratch);
        if expected.is_none() && !named {
            println!("| {name} | | {:.3} | | | | | {:.0} |", ours.seconds, ours.megabytes);
            continue;
        }
        let interpreter = run_sapwood(file, "interpret", scratch);
        let (maude, reduction) = run_maude(file, folder, scratch);
        assert_eq!(answer, maude.answer, "{name}");
        assert_eq!(answer, interpreter.answer, "{name}");
        assert!(expected.is_none_or(|expected| answer == expected), "{name}");

        let theirs = maude.usage;
        let ratio = reduction / ours.seconds;
        let interpreted_ratio = reduction / interpreter.usage.seconds;
        let whole_ratio = theirs.seconds / ours.seconds;
        let is_large = theirs.seconds >= LARGE_SECONDS;
        if is_large {
            large.push(ratio);
            large_whole.push(whole_ratio);
            large_interpreted.push(interpreted_ratio);
        } else {
            // Maude reports whole milliseconds, which are too coarse for these.
            small.push(whole_ratio);
        }
        // A small benchmark gets a row only if Maude needs much memory for it, or wins.
        if is_large || theirs.megabytes > 50.0 || whole_ratio < 1.0 || named {
            let times = format!("{reduction:.2} | {:.3}", ours.seconds);
            let ratios = format!("{ratio:.1} | {interpreted_ratio:.1} | {whole_ratio:.1}");
            let sizes = format!("{:.0} | {:.0}", theirs.megabytes, ours.megabytes);
            println!("| {name} | {times} | {ratios} | {sizes} |");
        }
    }
    summary("Maude needs 0.5 s or more, against its reduction", &large);
    summary("the same, interpreted", &large_interpreted);
    summary("the same, against its whole process", &large_whole);
    summary("the others, against its whole process", &small);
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
    beside_maude(&benchmarks, named, &folder, scratch.path());
}
