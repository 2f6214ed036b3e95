//! Labelling lcc's trees beside burg and iburg, whose programs `$BURG` and `$IBURG` name.

mod support;

use std::fs::File;
use std::path::Path;
use std::process::{Command, Output};

use sapwood::{CoverBuffers, Grammar, Term, Terms};
use support::process::SAPWOOD;
use support::{corpus, median, medians, numbered, read, time};

/// The labellers run in turn so many times.
const ROUNDS: usize = 7;

fn succeed(command: &mut Command) -> Output {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    output
}

/// Compiles a generator's output into the program `name`, whose states have the C type `state`.
/// Returns the milliseconds that generating the code takes.
fn prepare(folder: &Path, name: &str, generator: &[&str], grammar: &Path, state: &str) -> f64 {
    let generate = || succeed(Command::new(generator[0]).args(&generator[1..]).arg(grammar)).stdout;
    std::fs::write(folder.join("labeller.c"), generate()).unwrap();
    let mut compiler = Command::new("cc");
    compiler.args(["-O2", "-w", "-DTIMED", "-DLABELLER=\"labeller.c\"", "-I.", "-o", name]);
    compiler.arg(format!("-DSTATE_TYPE={state}"));
    compiler.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/support/trees.c"));
    succeed(compiler.current_dir(folder));
    median((0..9).map(|_| time(generate).as_secs_f64() * 1e3).collect())
}

/// Runs a program from [`prepare`] on the file `input`, and checks its costs. Returns the
/// nanoseconds a node that it reports on its standard error.
fn run(folder: &Path, name: &str, expected: &str) -> f64 {
    let input = File::open(folder.join("input")).unwrap();
    let output = succeed(Command::new(folder.join(name)).stdin(input));
    assert!(output.stdout == expected.as_bytes(), "{name}");
    String::from_utf8(output.stderr).unwrap().trim().parse().unwrap()
}

/// The library's nanoseconds a node, at the best of 20 runs.
fn label_flat_terms(grammar: &Grammar, terms: &Terms, buffers: &mut CoverBuffers<Term>) -> f64 {
    let mut label = || {
        grammar.label_all(terms, buffers);
    };
    let best = (0..20).map(|_| time(&mut label)).min().unwrap();
    best.as_secs_f64() * 1e9 / terms.nodes().len() as f64
}

fn main() {
    let Some(corpus) = corpus("burg") else { return };
    let (Ok(burg), Ok(iburg)) = (std::env::var("BURG"), std::env::var("IBURG")) else {
        println!("skipped: set BURG and IBURG to the paths of those programs");
        return;
    };
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path();
    for target in ["x86linux", "mips", "sparc"] {
        let path = corpus.join(format!("{target}.brg"));
        let text = read(&path);
        let trees = read(path.with_extension("trees"));
        let expected = read(path.with_extension("costs"));
        std::fs::write(folder.join("input"), numbered(&text, &trees)).unwrap();
        let our_ms = prepare(folder, "ours", &[SAPWOOD, "burg", "-t", "-I"], &path, "int");
        let burg_ms = prepare(folder, "burg", &[&burg, "-t", "-I"], &path, "int");
        prepare(folder, "iburg", &[&iburg, "-I"], &path, "long");

        let grammar = Grammar::new(&text).unwrap();
        let terms = Terms::parse(&trees).unwrap();
        let mut buffers = CoverBuffers::new();
        let [flat, emitted, burg, iburg] = medians(ROUNDS, || {
            [
                label_flat_terms(&grammar, &terms, &mut buffers),
                run(folder, "ours", &expected),
                run(folder, "burg", &expected),
                run(folder, "iburg", &expected),
            ]
        });
        let states = grammar.states().unwrap();
        println!("{target}: {states} states, made in {our_ms:.1} ms against burg's {burg_ms:.1}");
        println!(
            "  emitted C: {emitted:.2} ns/node, {:.2}x burg ({burg:.2}), {:.2}x iburg ({iburg:.2})",
            burg / emitted,
            iburg / emitted
        );
        println!("  flat terms: {flat:.2} ns/node, {:.2}x burg", burg / flat);
    }
}
