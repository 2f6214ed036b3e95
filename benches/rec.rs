//! The Rewrite Engines Competition suite beside Maude: whole-process CPU time on one thread.
//!
//! `cargo bench --bench rec [-- NAME...]` needs `maude` and `python3`. A row that Maude did not
//! finish when the corpus was made is given to it only if it is named. With `--conditions`, the
//! rival is our own plain order, on the benchmarks that have conditional rules.

mod support;

use std::fs::File;
use std::path::Path;
use std::process::Command;

use sapwood_matcher::CompiledRule;
use support::process::{digest, measure, summary, text};
use support::{corpus, read};

/// Prints how many times as long `file` takes without the schedule of conditions.
fn plain_order(name: &str, file: &Path, expected: &str, output: &Path) {
    let matcher = sapwood::Builder::new().read(text(file), &std::fs::read(file).unwrap()).unwrap();
    if matcher.rules().all(|rule| rule.body().conditions.is_empty()) {
        return;
    }
    let command = [env!("CARGO_BIN_EXE_sapwood"), "rewrite", "--jobs", "1", text(file)];
    let scheduled = measure(&command, output).seconds;
    assert_eq!(digest(output), expected, "{name}");
    // The plain order can be exponential.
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

fn main() {
    let (Some(folder), scratch) = (corpus("rec"), tempfile::tempdir().unwrap()) else { return };
    let names: Vec<String> = std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    let [module, raw, output] =
        ["module.maude", "raw", "output"].map(|name| scratch.path().join(name));
    let translate = |args: &[&str], to: &Path| {
        let status = Command::new("python3")
            .arg(folder.join("rec2maude.py"))
            .args(args)
            .stdout(File::create(to).unwrap())
            .status();
        assert!(status.unwrap().success());
    };
    let (mut large, mut interpreted, mut small) = (Vec::new(), Vec::new(), Vec::new());
    let conditions = std::env::args().any(|arg| arg == "--conditions");
    if !conditions {
        println!(
            "| Benchmark | Maude, s | Sapwood, s | Ratio | Interpreter's ratio | Maude, MB | Sapwood, MB |\n|---|---|---|---|---|---|---|"
        );
    }
    for row in read(folder.join("expected.tsv")).lines().skip(1) {
        let [name, _, _, expected, .., status] = row.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{row}")
        };
        if !names.is_empty() && !names.iter().any(|wanted| wanted == name) {
            continue;
        }
        let file = folder.join(format!("{name}.rec"));
        if conditions {
            if status == "ok" {
                plain_order(name, &file, expected, &output);
            }
            continue;
        }
        let sapwood = |engine| {
            let usage = measure(
                &[
                    env!("CARGO_BIN_EXE_sapwood"),
                    "rewrite",
                    "--jobs",
                    "1",
                    "--engine",
                    engine,
                    text(&file),
                ],
                &output,
            );
            (usage, digest(&output))
        };
        let (ours, answer) = sapwood("auto");
        if status != "ok" && names.is_empty() {
            println!("| {name} | | {:.3} | | | | {:.0} |", ours.seconds, ours.megabytes);
            continue;
        }
        let (interpreter, second_answer) = sapwood("interpret");
        translate(&[text(&file)], &module);
        let theirs =
            measure(&["maude", "-no-banner", "-no-advise", "-no-wrap", text(&module)], &raw);
        translate(&["--canonical", text(&raw)], &output);
        assert!(
            answer == digest(&output)
                && answer == second_answer
                && (status != "ok" || answer == expected),
            "{name}"
        );
        let [ratio, slow_ratio] = [&ours, &interpreter].map(|usage| theirs.seconds / usage.seconds);
        if theirs.seconds >= 0.5 {
            large.push(ratio);
            interpreted.push(slow_ratio);
        } else {
            small.push(ratio);
        }
        if theirs.seconds >= 0.5 || theirs.megabytes > 50.0 || ratio < 1.0 || !names.is_empty() {
            let (times, sizes) = (
                format!("{:.2} | {:.3}", theirs.seconds, ours.seconds),
                format!("{:.0} | {:.0}", theirs.megabytes, ours.megabytes),
            );
            println!("| {name} | {times} | {ratio:.1} | {slow_ratio:.1} | {sizes} |");
        }
    }
    if conditions {
        return;
    }
    summary("Maude needs 0.5 s or more", &large);
    summary("the same, interpreted", &interpreted);
    summary("the others", &small);
}
