//! Labelling lcc's trees beside burg and iburg, whose programs `$BURG` and `$IBURG` name.

mod support;

use std::fs::File;
use std::path::Path;
use std::process::Command;

use sapwood::{CoverBuffers, Grammar, Terms};
use support::{corpus, median, numbered, read, time};

fn succeed(command: &mut Command) -> std::process::Output {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    output
}

/// Compiles a generator's output, and returns the milliseconds that generating it takes.
fn prepare(folder: &Path, name: &str, generator: &[&str], grammar: &Path, state: &str) -> f64 {
    let generate = || succeed(Command::new(generator[0]).args(&generator[1..]).arg(grammar)).stdout;
    std::fs::write(folder.join("labeller.c"), generate()).unwrap();
    let flags = [
        "-O2",
        "-w",
        "-DTIMED",
        "-DLABELLER=\"labeller.c\"",
        "-I.",
        "-o",
        name,
        &format!("-DSTATE_TYPE={state}"),
    ];
    succeed(
        Command::new("cc")
            .args(flags)
            .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/support/trees.c"))
            .current_dir(folder),
    );
    median((0..9).map(|_| time(generate).as_secs_f64() * 1e3).collect())
}

fn main() {
    let (Some(corpus), scratch) = (corpus("burg"), tempfile::tempdir().unwrap()) else { return };
    let (Ok(burg), Ok(iburg)) = (std::env::var("BURG"), std::env::var("IBURG")) else {
        return println!("skipped: set BURG and IBURG to the paths of those programs");
    };
    for target in ["x86linux", "mips", "sparc"] {
        let (folder, path) = (scratch.path(), corpus.join(format!("{target}.brg")));
        let [text, trees, expected] =
            ["brg", "trees", "costs"].map(|extension| read(path.with_extension(extension)));
        std::fs::write(folder.join("input"), numbered(&text, &trees)).unwrap();
        let ours = prepare(
            folder,
            "ours",
            &[env!("CARGO_BIN_EXE_sapwood"), "burg", "-t", "-I"],
            &path,
            "int",
        );
        let theirs = prepare(folder, "burg", &[&burg, "-t", "-I"], &path, "int");
        prepare(folder, "iburg", &[&iburg, "-I"], &path, "long");
        let (grammar, terms, mut buffers) =
            (Grammar::new(&text).unwrap(), Terms::parse(&trees).unwrap(), CoverBuffers::new());
        let run = |name: &str| -> f64 {
            let output = succeed(
                Command::new(folder.join(name)).stdin(File::open(folder.join("input")).unwrap()),
            );
            assert!(output.stdout == expected.as_bytes(), "{name}");
            String::from_utf8(output.stderr).unwrap().trim().parse().unwrap()
        };
        let mut round = || {
            let best = (0..20)
                .map(|_| time(|| _ = grammar.label_all(&terms, &mut buffers)))
                .min()
                .unwrap();
            [
                run("ours"),
                run("burg"),
                run("iburg"),
                best.as_secs_f64() * 1e9 / terms.nodes().len() as f64,
            ]
        };
        let rounds: Vec<_> = (0..7).map(|_| round()).collect();
        let [c, burg, iburg, flat] =
            std::array::from_fn(|at| median(rounds.iter().map(|round| round[at]).collect()));
        println!(
            "{target}: {} states, made in {ours:.1} ms against burg's {theirs:.1}",
            grammar.states().unwrap()
        );
        println!(
            "  emitted C: {c:.2} ns/node, {:.2}x burg ({burg:.2}), {:.2}x iburg ({iburg:.2})",
            burg / c,
            iburg / c
        );
        println!("  flat terms: {flat:.2} ns/node, {:.2}x burg", burg / flat);
    }
}
