//! Every command on a job of the corpus's size, and on one ten times as large: whole processes, on
//! one thread.

mod support;

use std::path::Path;

use support::chr_goals::graph;
use support::process::{SAPWOOD, Usage, measure, text};
use support::{corpus, declarations_and_rules, read, rename};

/// Each job's name, and its command.
const JOBS: [(&str, &str); 14] = [
    ("match, more terms", "match one.rules many.terms"),
    ("match, more rules", "match many.rules one.terms --count"),
    ("build", "build many.rules -o out.tables"),
    ("edit, adding every rule", "edit"),
    ("rewrite, more terms", "rewrite rewriting.rules many.terms"),
    ("cover", "cover grammar.brg many.trees"),
    ("emit", "emit many.rules --lang c"),
    ("check", "check many.rules"),
    ("explain", "explain many.rules --rule 1 -e x"),
    ("report, more rules", "report many.rules one.terms -o out.html"),
    ("report, more terms", "report one.rules many.terms -o out.html"),
    ("propagate", "propagate many.csv"),
    ("run", "run paths.chrrp many.goal"),
    ("unify", "unify many.txt"),
];

/// Writes the files that the jobs read. Those called `many` are `times` as large as the corpus's.
fn write_inputs(folder: &Path, patterns: &Path, burg: &Path, times: usize) {
    let rules = read(patterns.join("go-amd64.rules"));
    let terms = read(patterns.join("go-amd64.terms"));
    let (declared, lines) = declarations_and_rules(&rules);
    let copies = |text: &str, count| String::from_iter((0..count).map(|copy| rename(text, copy)));
    let rules_ending_in = |end: &str| declared.clone() + &lines.join(end) + end;
    let plain = rules_ending_in("\n");
    let rewriting = rules_ending_in(" -> done\n");
    // Adding a declaration compiles every rule again, so the script adds those first.
    let script = copies(&declared, times) + &copies(&(lines.join("\n") + "\n"), times);
    let script = script.lines().map(|line| format!("add {line}\n")).collect();
    let rows = (0..100 * times).map(|row| format!("{row},{}\n", row % 7));
    let equations = (0..20_000 * times).map(|n| format!("X{n} = f(X{}, Y{})", n + 1, n / 2));
    for (name, content) in [
        ("one.rules", copies(&plain, 1)),
        ("many.rules", copies(&plain, times)),
        ("rewriting.rules", copies(&rewriting, 1)),
        ("script", script),
        ("one.terms", copies(&terms, 1)),
        ("many.terms", copies(&terms, 1).repeat(times)),
        ("grammar.brg", read(burg.join("x86linux.brg"))),
        ("many.trees", read(burg.join("x86linux.trees")).repeat(times)),
        ("many.csv", "x,y\n".to_owned() + &String::from_iter(rows)),
        ("paths.chrrp", include_str!("../examples/chr/paths.chrrp").into()),
        ("many.goal", graph(50_000 * times)),
        ("many.txt", Vec::from_iter(equations).join(",\n")),
    ] {
        std::fs::write(folder.join(name), content).unwrap();
    }
}

fn main() {
    let (Some(patterns), Some(burg)) = (corpus("patterns"), corpus("burg")) else { return };
    let folders = [1, 10].map(|times| {
        let folder = tempfile::tempdir().unwrap();
        write_inputs(folder.path(), &patterns, &burg, times);
        folder
    });
    println!("| Job | s | Time grows | MB | Memory grows |\n|---|---|---|---|---|");
    for (name, command) in JOBS {
        let [small, large]: [Usage; 2] = folders.each_ref().map(|folder| {
            // Status 1, for a tree with no cover or for a finding, is an answer too.
            let script = format!(r#"cd "$1" && "$0" -j1 {command} < script; [ $? -le 1 ]"#);
            let command = ["sh", "-c", &script, SAPWOOD, text(folder.path())];
            measure(&command, &folder.path().join("output"))
        });
        let time = large.seconds / small.seconds;
        let memory = large.megabytes / small.megabytes;
        println!(
            "| {name} | {:.2} | {time:.1} | {:.0} | {memory:.1} |",
            large.seconds, large.megabytes
        );
    }
}
