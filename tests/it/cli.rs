//! The `sapwood` program, run as a user runs it.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Output, Stdio};

use tempfile::TempDir;

use crate::support::{SETS, corpus, read, worst_case};

/// A folder of files to run the program in.
pub struct Folder(TempDir);

/// How a run ended, and what it wrote. The status is -1 if a signal ended it.
#[derive(Debug, PartialEq)]
pub struct Run {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Run { status: output.status.code().unwrap_or(-1), out, err }
    }
}

impl Folder {
    pub fn with(files: &[(&str, &str)]) -> Self {
        let folder = Folder(tempfile::tempdir().unwrap());
        for (name, text) in files {
            folder.write(name, text);
        }
        folder
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path().join(name), content).unwrap();
    }

    pub fn spawn(&self, args: &[&str]) -> Child {
        let mut command = Command::new(env!("CARGO_BIN_EXE_sapwood"));
        command
            .args(args)
            .current_dir(self.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    }

    /// Runs a shell's `script`, in which `$0` is the program.
    #[cfg(unix)]
    pub fn shell(&self, script: &str) -> Run {
        let mut shell = Command::new("sh");
        shell.args(["-c", script, env!("CARGO_BIN_EXE_sapwood")]).current_dir(self.path());
        shell.stdin(Stdio::null()).output().unwrap().into()
    }

    pub fn run(&self, args: &[&str], input: impl AsRef<[u8]>) -> Run {
        let mut child = self.spawn(args);
        let mut stdin = child.stdin.take().unwrap();
        let input = input.as_ref().to_vec();
        // Another thread writes, so that full pipes cannot block both sides. The program may end
        // without reading its input, so a failed write is no fault.
        let writer = std::thread::spawn(move || drop(stdin.write_all(&input)));
        let output = child.wait_with_output().unwrap();
        writer.join().unwrap();
        output.into()
    }

    /// The output of a run that must succeed in silence.
    #[track_caller]
    pub fn out(&self, args: &[&str], input: impl AsRef<[u8]>) -> String {
        let run = self.run(args, input);
        assert_eq!(run.err, "");
        assert_eq!(run.status, 0);
        run.out
    }

    /// A run that must end with `status`, and whose messages must contain each of `mentions`.
    #[track_caller]
    pub fn fails(&self, args: &[&str], input: &str, status: i32, mentions: &[&str]) -> Run {
        let run = self.run(args, input);
        assert!(
            run.status == status && mentions.iter().all(|text| run.err.contains(text)),
            "{run:?}"
        );
        run
    }
}

pub fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

/// A folder with two rules about sums, and some terms for them.
fn algebra() -> Folder {
    Folder::with(&[
        ("a.rules", "add(?x, 0)\ntwice: add(?x, ?x)\n"),
        ("a.terms", "# Sums.\nneg(add(\"é\", 0)) add(0,\n  0)\n"),
    ])
}

#[test]
fn the_transcripts_in_the_docs_are_true() {
    trycmd::TestCases::new()
        .register_bin("sapwood", Path::new(env!("CARGO_BIN_EXE_sapwood")))
        .case("README.md")
        .case("docs/*.md")
        .run();
}

#[test]
fn match_prints_where_the_rule_and_the_bindings() {
    let folder = algebra();
    let expected = "a.terms:2:5\t1\t?x=\"é\"\na.terms:2:18\t1\t?x=0\na.terms:2:18\ttwice\t?x=0\n";
    assert_eq!(folder.out(&["match", "a.rules", "a.terms"], ""), expected);
    assert_eq!(
        folder.out(&["match", "--count", "a.rules", "a.terms", "-"], "add(a, a)"),
        "1\t2\ntwice\t2\n"
    );
    assert_eq!(
        folder.out(&["match", "-", "a.terms", "--count", "--format", "json"], "neg(_)"),
        "{\"rule\":\"1\",\"count\":1}\n"
    );
    let json = r#"{"file":"<term>","line":1,"column":1,"rule":"1","bindings":{"x":"\"a\""}}"#;
    assert_eq!(
        folder.out(&["match", "a.rules", "-e", "add(\"a\", 0)", "--format", "json"], "").trim_end(),
        json
    );
    assert_eq!(folder.out(&["match", "a.rules"], "nothing"), "");
}

#[test]
fn the_corpus_counts_come_from_rules_and_from_table_files() {
    let Some(patterns) = corpus("patterns") else { return };
    let folder = Folder::with(&[]);
    for set in SETS {
        let [rules, terms, counts] = ["rules", "terms", "counts"]
            .map(|extension| patterns.join(format!("{set}.{extension}")));
        let built = ["one.tables", "two.tables"].map(|file| {
            folder.out(&["build", text(&rules), "-o", file], "");
            std::fs::read(folder.path().join(file)).unwrap()
        });
        assert!(built[0] == built[1]);
        for rules in [text(&rules), "one.tables"] {
            assert!(folder.out(&["match", "--count", rules, text(&terms)], "") == read(&counts));
        }
    }
}

#[test]
fn the_output_does_not_depend_on_the_threads_or_the_chunks() {
    let folder = algebra();
    let count = 60_000;
    let terms: String = (1..=count).map(|n| format!("add({n},\n0)\n")).collect();
    let expected: String =
        (1..=count).map(|n| format!("<stdin>:{}:1\t1\t?x={n}\n", 2 * n - 1)).collect();
    for jobs in ["1", "3"] {
        assert!(folder.out(&["match", "a.rules", "-", "--jobs", jobs], &terms) == expected);
    }
    folder.fails(
        &["match", "a.rules", "-"],
        &format!("f(,)\n{terms}f(a b)"),
        2,
        &["<stdin>:1:3", "<stdin>:120002:5"],
    );
    // One term whose matches are more than a thread holds.
    let deep = "add(".repeat(2000) + "a" + &",0)".repeat(2000);
    assert_eq!(folder.out(&["match", "a.rules"], deep).lines().count(), 2000);
}

#[test]
fn exit_statuses() {
    let folder = algebra();
    folder.write("bad.rules", "f(?x 1)\ng -> ?y\n");
    folder.write("bad.tables", "f(?x)");
    folder.write("worst.rules", worst_case(6));
    folder.fails(
        &["match", "bad.rules", "a.terms"],
        "",
        2,
        &["bad.rules:1:6", "1 | f(?x 1)", "bad.rules:2:6"],
    );
    folder.fails(
        &["match", "bad.tables", "a.terms"],
        "",
        2,
        &["bad.tables: this is not a table file"],
    );
    folder.fails(&["match", "a.rules", "absent.terms"], "", 2, &["absent.terms: No such file"]);
    folder.fails(&["match", "-", "-"], "", 2, &["only once"]);
    folder.fails(&["build", "a.rules", "-o", "a.rules"], "", 2, &[".tables"]);
    folder.fails(
        &["match", "worst.rules", "a.terms", "--tables", "eager", "--max-table-size", "4M"],
        "",
        3,
        &["--max-table-size"],
    );
    folder.fails(
        &["match", "worst.rules", "a.terms", "--tables", "simple"],
        "",
        2,
        &["not Simple: f(a,_) and f(_,a)"],
    );
    folder.fails(
        &["match", "worst.rules", "a.terms", "--stats"],
        "",
        0,
        &["tables: lazy\nreason: eager tables would exceed", "\nbytes: "],
    );
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let folder = algebra();
    folder.write("many.terms", "add(a, 0)\n".repeat(100_000));
    let mut child = folder.spawn(&["match", "a.rules", "many.terms"]);
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(0));
    assert_eq!(output.stderr, b"");
}

#[test]
fn a_script_edits_saves_and_reopens() {
    let folder = algebra();
    let script = "# Comment.\nremove 1\nadd neg(\n?x)\n  add gone\nundo\nreplace twice add(_, 0)\nlist\nmatch neg(b)\ncount a.terms\nsave b.tables\nsave \"b c.rules\"";
    assert_eq!(
        folder.out(&["edit", "a.rules"], script),
        "2\tadd(_, 0)\n3\tneg(\n?x)\n<term>:1:1\t3\t?x=b\n2\t2\n3\t1\n"
    );
    assert_eq!(
        folder.out(&["edit", "b.tables"], "add c\r\nmatch c\r\nquit\r\nnonsense"),
        "<term>:1:1\t5\n"
    );
    assert_eq!(folder.out(&["match", "--count", "b c.rules", "a.terms"], ""), "1\t2\n2\t1\n");
    let stats = folder.out(&["edit"], "add f(a, _)\nadd f(_, a)\nadd f(_, _)\nstats");
    assert!(stats.starts_with("rules: 3\n") && stats.contains("\nstates: 6\n"));
}

#[test]
fn a_bad_line_ends_a_script_with_its_number() {
    let folder = algebra();
    for (line, cause) in [
        ("add f(?x 1)", "<stdin>:3:10"),
        ("remove 9", "no rule `9`"),
        ("frobnicate", "unknown command"),
        ("undo", "no edit to undo"),
        ("match f(", "never closed"),
        ("count absent.terms", "No such file"),
        ("save", "expected `save FILE`"),
    ] {
        let run = folder.fails(
            &["edit", "a.rules"],
            &format!("match add(a, 0)\n\n{line}\nlist\n"),
            2,
            &["<stdin>:3", cause],
        );
        assert_eq!(run.out, "<term>:1:1\t1\t?x=a\n");
    }
}

#[test]
fn watch_prints_the_new_result_and_outlives_a_bad_version() {
    let folder = algebra();
    let mut child = folder.spawn(&["match", "--watch", "--count", "a.rules", "a.terms"]);
    let mut out = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    let mut err = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    let mut seen: Vec<_> = out.by_ref().take(2).collect();
    folder.write("a.rules", "neg(");
    seen.extend(err.find(|line| line.starts_with("error")));
    folder.write("a.rules", "neg(_)\nadd(?x, 0)\n");
    seen.extend(out.take(2));
    child.kill().and_then(|()| child.wait()).unwrap();
    assert_eq!(seen, ["1\t2", "twice\t1", "error: this `(` is never closed", "1\t1", "2\t2"]);
}

#[test]
fn rewrite_prints_normal_forms_traces_and_profiles() {
    let folder = Folder::with(&[("a.rules", "zero: add(?x, 0) -> ?x\nspin: loop -> loop\n")]);
    assert_eq!(
        folder.out(&["rewrite", "a.rules", "-", "-e", "add(?y, 0)"], "add(1, 0) b"),
        "1\nb\n?y\n"
    );
    assert_eq!(
        folder.out(&["rewrite", "a.rules", "--format", "json"], "add(1, 0)"),
        "{\"normal_form\":\"1\"}\n"
    );
    let run = folder.run(&["rewrite", "a.rules", "--trace", "--profile"], "add(add(a, 0), 0)");
    assert_eq!(run.out, "a\n");
    assert_eq!(run.err, "zero\tadd(a,0)\ta\nzero\tadd(a,0)\ta\nzero\t2\n");
    let run = folder.fails(
        &["rewrite", "a.rules", "--max-steps", "5000000"],
        "add(1, 0) loop b",
        3,
        &["rule spin (a.rules:2)", "--max-steps"],
    );
    assert_eq!(run.out, "1\n");
    assert_eq!(
        folder.out(
            &["edit", "a.rules"],
            "rewrite add(b, 0)\nadd b -> c\nrewrite add(b, 0)\nundo\nrewrite b"
        ),
        "b\nc\nb\n"
    );
}

#[cfg(unix)]
#[test]
fn rewrite_stops_cleanly_at_ctrl_c_and_when_the_system_has_no_more_memory() {
    let folder =
        Folder::with(&[("a.rules", "loop -> loop\nf(?x) -> f(c(?x, ?x, ?x, ?x, ?x, ?x, ?x))\n")]);
    let mut child = folder.spawn(&["rewrite", "a.rules", "-e", "done loop"]);
    assert_eq!(
        BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap(),
        "done"
    );
    Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(130));
    assert_eq!(&output.stderr[..], b"interrupted\n");
    let script = r#"ulimit -v 400000 && exec "$0" rewrite a.rules -e 'f(a)' --max-memory 8G"#;
    assert_eq!(folder.shell(script).status, 3);
}

#[test]
fn every_command_has_an_example_a_completion_and_a_section_of_the_man_page() {
    let folder = Folder::with(&[]);
    let help = folder.out(&["--help"], "");
    let man = folder.out(&["man"], "");
    let (_, listing) = help.split_once("Commands:\n").unwrap();
    let lines = listing.lines().take_while(|line| !line.is_empty());
    // A name is indented by two spaces. A line that continues a description has more.
    let names = lines.filter_map(|line| line[2..].split(' ').next());
    let names = Vec::from_iter(names.filter(|&name| !name.is_empty() && name != "help"));
    assert_eq!(names.len(), 17);
    let scripts = ["bash", "zsh", "fish"].map(|shell| folder.out(&["completions", shell], ""));
    for name in names {
        let help = folder.out(&[name, "--help"], "");
        let (_, examples) = help.split_once("Example").unwrap();
        assert!(examples.contains(&format!("sapwood {name}")));
        assert!(man.contains(&format!(".SH \"SAPWOOD {}\"", name.to_uppercase())));
        assert!(scripts.iter().all(|script| script.contains(name)));
    }
}
