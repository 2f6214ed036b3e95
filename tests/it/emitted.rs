//! Emitted labellers for grammars, compiled without warnings and run.

use std::fs::File;
use std::process::Command;

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use sapwood::{Grammar, Language};

use crate::cli::{Folder, text};
use crate::covering::{self, DIVERGING, TARGETS};
use crate::model;
use crate::support::{corpus, numbered, read, seeded};

pub const C: &[&str] =
    &["cc", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "main.c", "-o", "main"];
pub const CPP: &[&str] =
    &["c++", "-x", "c++", "-Wall", "-Wextra", "-Werror", "main.c", "-o", "main"];
pub const RUST: &[&str] = &["rustc", "--edition=2021", "-Dwarnings", "-Cdebuginfo=0", "main.rs"];

#[track_caller]
pub fn compile(folder: &Folder, command: &[&str]) {
    let output =
        Command::new(command[0]).args(&command[1..]).current_dir(&folder.0).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

#[track_caller]
pub fn run(folder: &Folder, command: &[&str], input: &str) -> String {
    compile(folder, command);
    folder.write("input", input);
    let output = Command::new(folder.0.path().join("main"))
        .stdin(File::open(folder.0.path().join("input")).unwrap())
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

fn costs_in_c(code: &str, defines: &str, compiler: &[&str], input: &str) -> String {
    let main = format!(
        "{defines}\n#define LABELLER \"labeller.c\"\n{}",
        include_str!("../support/trees.c")
    );
    run(&Folder::with(&[("labeller.c", code), ("main.c", &main)]), compiler, input)
}

/// One program for several grammars, each with its trees.
fn costs_in_rust(cases: &[(String, String)]) -> String {
    let mut main = "fn main() { let text = std::io::read_to_string(std::io::stdin()).unwrap(); let mut parts = text.split('#');".to_owned();
    let folder = Folder::with(&[]);
    for (index, (grammar, _)) in cases.iter().enumerate() {
        folder.write(&format!("g{index}.brg"), grammar);
        let code = read(
            sapwood::generate(folder.0.path().join(format!("g{index}.brg")), &folder.0).unwrap(),
        );
        let variants = |name: &str| {
            code.split(&format!("pub enum {name} {{"))
                .nth(1)
                .unwrap()
                .split('}')
                .next()
                .unwrap()
                .to_owned()
        };
        let (ops, goals) = (variants("Op"), variants("Goal"));
        main += &include_str!("../support/trees.rs.in")
            .replace("$index", &index.to_string())
            .replace("$ops", &ops)
            .replace("$goal", goals.split(',').next().unwrap());
    }
    folder.write("main.rs", main + "}");
    run(&folder, RUST, &cases.iter().map(|case| case.1.clone() + "#").collect::<String>())
}

#[test]
fn the_corpus_costs_come_from_emitted_code_and_from_every_interface() {
    let (Some(burg), folder) = (corpus("burg"), Folder::with(&[])) else { return };
    let files = |target: &str| {
        ["brg", "trees", "costs"].map(|extension| read(burg.join(format!("{target}.{extension}"))))
    };
    let cases =
        TARGETS.map(|(target, _)| files(target)).map(|[grammar, trees, _]| (grammar, trees));
    assert!(costs_in_rust(&cases) == TARGETS.map(|(target, _)| files(target)[2].clone()).concat());
    let pointers = "#define STATE_TYPE void *";
    for (index, (target, _)) in TARGETS.into_iter().enumerate() {
        let ([grammar, trees, expected], path) =
            (files(target), burg.join(format!("{target}.brg")));
        assert!(folder.out(&["cover", "--costs", text(&path), "-"], &trees) == expected);
        let others: [[(&[&str], &str); 2]; 3] = [
            [(&["burg", "-I"], ""), (&["iburg", "-I", "-T"], pointers)],
            [(&["burg", "-t", "-I", "-="], ""), (&["iburg", "-I"], pointers)],
            [
                (&["iburg", "-pburm", "-I"], ""),
                (&["iburg", "-I", "-maxcost=40000"], "#define STATE_TYPE size_t"),
            ],
        ];
        for (at, (command, defines)) in
            [(&["emit", "--lang", "c"][..], "")].into_iter().chain(others[index]).enumerate()
        {
            let code = folder.out(&[command, &[text(&path)]].concat(), "");
            assert!(
                costs_in_c(&code, defines, [C, CPP][(at + index) % 2], &numbered(&grammar, &trees))
                    == expected,
                "{command:?}"
            );
        }
    }
}

#[test]
fn emitted_labellers_agree_with_dynamic_programming() {
    let (mut runner, mut cases, mut all) = (TestRunner::new(seeded(0)), Vec::new(), String::new());
    for case in 0..12 {
        let (rules, trees) = (covering::rules(case % 2 == 1), covering::trees())
            .new_tree(&mut runner)
            .unwrap()
            .current();
        let cost = |tree| {
            covering::least(&rules, tree)
                .get("s")
                .map_or("none\n".into(), |cost| format!("{cost}\n"))
        };
        let (text, expected, trees) = (
            covering::text(&rules),
            trees.iter().map(cost).collect::<String>(),
            model::lines(&trees),
        );
        let grammar = Grammar::new(&text).unwrap();
        let dynamic: String = grammar
            .rules()
            .filter(|rule| rule.expression().is_some())
            .map(|rule| format!("rule == {} || ", rule.id()))
            .collect();
        let (code, defines) =
            (grammar.emit(Language::C).unwrap(), format!("#define IS_DYNAMIC(rule) ({dynamic}0)"));
        assert_eq!(
            costs_in_c(&code, &defines, [C, C, CPP][case % 3], &numbered(&text, &trees)),
            expected,
            "{text}"
        );
        cases.push((text, trees));
        all += &expected;
    }
    cases.push((DIVERGING.into(), format!("H({})", crate::trees::tower("G(", 5000, "A"))));
    assert_eq!(costs_in_rust(&cases), all + "5009\n");
}

#[test]
fn lburgs_interface_has_absolute_costs_its_ties_and_its_special_case() {
    let folder = Folder::with(&[("g.md", include_str!("../support/lcc_like.md.in"))]);
    folder.out(&["lburg", "g.md", "main.c"], "");
    let compiler = ["cc", "-std=c99", "-Wall", "-Werror", "-Wno-unused", "main.c", "-o", "main"];
    assert_eq!(
        run(&folder, &compiler, ""),
        "cost 7, rule 1, 1 call: st %0 */ ??/\n|1\ninherited 5 at 0, plain 0\n"
    );
}

#[test]
fn a_dialect_refuses_only_what_its_tool_does_and_then_writes_nothing() {
    let folder = Folder::with(&[
        ("undefined", "%term A=1\n%%\ns: A(t) = 1;"),
        ("unreachable", "%term A=1\n%%\ns: A = 1;\nt: A = 2;"),
        ("out.c", "old"),
        ("far", DIVERGING),
    ]);
    for (tool, statuses) in [("burg", [2, 0]), ("iburg", [0, 2]), ("lburg", [2, 2])] {
        assert_eq!(
            ["undefined", "unreachable"].map(|file| folder.run(&[tool, file], "").status),
            statuses
        );
    }
    folder.fails(&["iburg", "unreachable", "out.c"], "", 2, &["unreachable:4:1"]);
    folder.fails(&["burg", "-c", "20", "-o", "out.c", "far"], "", 3, &["diverge", "-c"]);
    folder.fails(&["burg", "-Z"], "", 2, &["usage: sapwood burg"]);
    assert_eq!(read(folder.0.path().join("out.c")), "old");
    let run = folder.fails(
        &["cover", "unreachable", "--costs"],
        "A\n B",
        1,
        &["<stdin>:2:2", "no rule derives `s` here"],
    );
    assert_eq!(run.out, "0\nnone\n");
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_sapwood"), folder.0.path().join("burg"))
            .unwrap();
        compile(
            &folder,
            &[text(&folder.0.path().join("burg")), "-p", "my", "unreachable", "-o", "out.c"],
        );
        // Without STATE_LABEL, only the functions on states remain.
        folder.write(
            "main.c",
            "#include \"out.c\"\nint main(void) { return my_s_rule(my_state(1)) != 1; }\n",
        );
        assert_eq!(self::run(&folder, C, ""), "");
    }
}

#[test]
fn each_stand_in_spells_a_rule_as_its_tool_does() {
    let grammar = "%term A=1 B=2\n%%\ns: A(s,s) = 1;\ns: B = 2;\n";
    let folder = Folder::with(&[("g.brg", grammar)]);
    assert!(folder.out(&["burg", "-I", "g.brg"], "").contains("\"s: A(s, s)\""));
    assert!(folder.out(&["iburg", "-I", "g.brg"], "").contains("\"s: A(s,s)\""));
}
