//! Emitted labellers for grammars, compiled without warnings and run.

use std::fs::File;
use std::process::Command;

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use sapwood::{Grammar, Language};

use crate::cli::{Folder, text};
use crate::covering::{DIVERGING, TARGETS, twin};
use crate::model;
use crate::support::{corpus, numbered, read, seeded, tower};

// Each of these commands builds the program `main`, and fails at any warning.
pub const C: &[&str] =
    &["cc", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "main.c", "-o", "main"];
pub const CPP: &[&str] =
    &["c++", "-x", "c++", "-Wall", "-Wextra", "-Werror", "main.c", "-o", "main"];
pub const RUST: &[&str] = &["rustc", "--edition=2021", "-Dwarnings", "-Cdebuginfo=0", "main.rs"];

#[track_caller]
pub fn compile(folder: &Folder, command: &[&str]) {
    let output =
        Command::new(command[0]).args(&command[1..]).current_dir(folder.path()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

/// Builds `main` with `command`, runs it on `input`, and returns its output.
#[track_caller]
pub fn run(folder: &Folder, command: &[&str], input: &str) -> String {
    compile(folder, command);
    folder.write("input", input);
    let output = Command::new(folder.path().join("main"))
        .stdin(File::open(folder.path().join("input")).unwrap())
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// Two functions for a test program, between the bits of a float and the `Head` of the emitted Rust
/// `code`. That has floats only if its rules do.
pub fn float_functions(code: &str) -> &'static str {
    if code.contains("Float(Float)") {
        "fn float_head(bits: i64) -> Head<'static> { Head::Float(Float::new(f64::from_bits(bits as u64))) }
         #[allow(dead_code)]
         fn float_bits(head: Head<'_>) -> Option<i64> { if let Head::Float(value) = head { Some(value.get().to_bits() as i64) } else { None } }\n"
    } else {
        "fn float_head(_: i64) -> Head<'static> { unreachable!() }
         #[allow(dead_code)]
         fn float_bits(_: Head<'_>) -> Option<i64> { None }\n"
    }
}

/// The costs that a labeller in C gives to the trees of `input`, through `support/trees.c`.
fn costs_in_c(code: &str, defines: &str, compiler: &[&str], input: &str) -> String {
    let main = format!(
        "{defines}\n#define LABELLER \"labeller.c\"\n{}",
        include_str!("../support/trees.c")
    );
    run(&Folder::with(&[("labeller.c", code), ("main.c", &main)]), compiler, input)
}

/// The texts of a grammar, of trees, and of their least costs.
struct Case {
    grammar: String,
    trees: String,
    costs: String,
}

/// What stands between the braces of the emitted `enum` called `name`.
fn variants<'c>(code: &'c str, name: &str) -> &'c str {
    let (_, rest) = code.split_once(&format!("pub enum {name} {{")).unwrap();
    let (variants, _) = rest.split_once('}').unwrap();
    variants
}

/// Checks the labellers in Rust for all cases. They share one program, as `rustc` is slow to start.
#[track_caller]
fn check_in_rust(cases: &[Case]) {
    // In the program's input, `#` ends the trees of each case.
    let mut main = String::from(
        "fn main() { let text = std::io::read_to_string(std::io::stdin()).unwrap(); let mut parts = text.split('#');",
    );
    let mut input = String::new();
    let mut expected = String::new();
    let folder = Folder::with(&[]);
    for (index, case) in cases.iter().enumerate() {
        let name = format!("g{index}.brg");
        folder.write(&name, &case.grammar);
        let code = read(sapwood::generate(folder.path().join(name), folder.path()).unwrap());
        let start = variants(&code, "Goal").split(',').next().unwrap();
        main += &include_str!("../support/trees.rs.in")
            .replace("$index", &index.to_string())
            .replace("$ops", variants(&code, "Op"))
            .replace("$goal", start);
        input += &format!("{}#", case.trees);
        expected += &case.costs;
    }
    folder.write("main.rs", main + "}");
    assert_eq!(run(&folder, RUST, &input), expected);
}

/// A command that emits a labeller in C, and the definitions that its user must make.
struct Interface {
    command: &'static [&'static str],
    defines: &'static str,
}

/// Our own interface and two of the stand-ins', which vary from one target to the next.
fn interfaces(target: &str) -> [Interface; 3] {
    const POINTERS: &str = "#define STATE_TYPE void *";
    const INTEGERS: &str = "#define STATE_TYPE size_t";
    let own = Interface { command: &["emit", "--lang", "c"], defines: "" };
    match target {
        "x86linux" => [
            own,
            Interface { command: &["burg", "-I"], defines: "" },
            Interface { command: &["iburg", "-I", "-T"], defines: POINTERS },
        ],
        "mips" => [
            own,
            Interface { command: &["burg", "-t", "-I", "-="], defines: "" },
            Interface { command: &["iburg", "-I"], defines: POINTERS },
        ],
        _ => [
            own,
            Interface { command: &["iburg", "-pburm", "-I"], defines: "" },
            Interface { command: &["iburg", "-I", "-maxcost=40000"], defines: INTEGERS },
        ],
    }
}

#[test]
fn the_corpus_costs_come_from_emitted_code_and_from_every_interface() {
    let Some(burg) = corpus("burg") else { return };
    let folder = Folder::with(&[]);
    let targets = TARGETS.map(|(target, _)| target);
    let cases = targets.map(|target| Case {
        grammar: read(burg.join(format!("{target}.brg"))),
        trees: read(burg.join(format!("{target}.trees"))),
        costs: read(burg.join(format!("{target}.costs"))),
    });
    check_in_rust(&cases);
    for (index, (target, case)) in targets.into_iter().zip(&cases).enumerate() {
        let path = burg.join(format!("{target}.brg"));
        assert!(folder.out(&["cover", "--costs", text(&path), "-"], &case.trees) == case.costs);
        let input = numbered(&case.grammar, &case.trees);
        for (at, Interface { command, defines }) in interfaces(target).into_iter().enumerate() {
            let code = folder.out(&[command, &[text(&path)]].concat(), "");
            // The two compilers take turns.
            let compiler = if (at + index) % 2 == 0 { C } else { CPP };
            assert!(costs_in_c(&code, defines, compiler, &input) == case.costs, "{command:?}");
        }
    }
}

/// A random grammar and trees, with the costs that dynamic programming finds.
fn random_case(runner: &mut TestRunner, dynamic: bool) -> Case {
    let (rules, trees) = (twin::rules(dynamic), twin::trees()).new_tree(runner).unwrap().current();
    let cost = |tree| match twin::least_costs(&rules, tree).get("s") {
        Some(cost) => format!("{cost}\n"),
        None => "none\n".into(),
    };
    Case {
        grammar: twin::text(&rules),
        trees: model::lines(&trees),
        costs: trees.iter().map(cost).collect(),
    }
}

#[test]
fn emitted_labellers_agree_with_dynamic_programming() {
    let mut runner = TestRunner::new(seeded(0));
    let mut cases = Vec::new();
    for number in 0..12 {
        let case = random_case(&mut runner, number % 2 == 1);
        let grammar = Grammar::new(&case.grammar).unwrap();
        let dynamic: String = grammar
            .rules()
            .filter(|rule| rule.expression().is_some())
            .map(|rule| format!("rule == {} || ", rule.id()))
            .collect();
        let defines = format!("#define IS_DYNAMIC(rule) ({dynamic}0)");
        let code = grammar.emit(Language::C).unwrap();
        let compiler = if number % 3 == 2 { CPP } else { C };
        let costs = costs_in_c(&code, &defines, compiler, &numbered(&case.grammar, &case.trees));
        assert_eq!(costs, case.costs, "{}", case.grammar);
        cases.push(case);
    }
    let trees = format!("H({})", tower("G(", 5000, "A"));
    cases.push(Case { grammar: DIVERGING.into(), trees, costs: "5009\n".into() });
    check_in_rust(&cases);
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
    assert_eq!(read(folder.path().join("out.c")), "old");
    let run = folder.fails(
        &["cover", "unreachable", "--costs"],
        "A\n B",
        1,
        &["<stdin>:2:2", "no rule derives `s` here"],
    );
    assert_eq!(run.out, "0\nnone\n");
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_sapwood"), folder.path().join("burg"))
            .unwrap();
        compile(
            &folder,
            &[text(&folder.path().join("burg")), "-p", "my", "unreachable", "-o", "out.c"],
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
