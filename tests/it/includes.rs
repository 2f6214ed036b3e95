//! Rules that are split over several files.

use std::io::{BufRead, BufReader};

use sapwood::{Builder, Matcher, Rewriter};

use crate::cli::Folder;
use crate::errors::located;
use crate::rewriting::normal;

/// `main.rules` reaches `base.rules` by two ways, and that leads back to it.
fn project() -> Folder {
    let folder = Folder::with(&[(
        "main.rules",
        "f(0) -> first\ninclude \"parts/lists.rules\"\ninclude \"parts/base.rules\"\nf(_) -> last\n",
    )]);
    for name in ["parts", "library"] {
        std::fs::create_dir(folder.path().join(name)).unwrap();
    }
    folder.write("parts/lists.rules", "include \"base.rules\"\nf(0 | 1 | 2) -> lists\n");
    folder.write(
        "parts/base.rules",
        "include \"../main.rules\"\ncommutative p\nf(p(a, _) | 1) -> base",
    );
    folder.write("library/far.rules", "f(_) -> far\n");
    folder.write("user.rules", "\ninclude \"far.rules\"\n");
    folder
}

const SUBJECT: &str = "all(f(0), f(1), f(2), f(3), f(p(b, a)))";
const NORMAL: &str = "all(first,base,lists,last,base)";

#[test]
fn a_file_is_read_once_where_it_is_first_included() {
    let folder = project();
    let mut rewriter = Rewriter::open(folder.path().join("main.rules")).unwrap();
    assert_eq!(rewriter.matcher().rules().count(), 4);
    assert_eq!(normal(&mut rewriter, SUBJECT), NORMAL);
}

#[test]
fn a_table_file_carries_the_included_rules() {
    let folder = project();
    assert_eq!(folder.run(&["build", "main.rules", "-o", "main.tables"], "").status, 0);
    std::fs::remove_dir_all(folder.path().join("parts")).unwrap();
    assert_eq!(folder.out(&["rewrite", "main.tables", "-e", SUBJECT], "").trim(), NORMAL);
}

#[test]
fn further_folders_are_searched_if_they_are_named() {
    let folder = project();
    folder.fails(&["rewrite", "user.rules", "-e", "f(a)"], "", 2, &["user.rules:2", "--include"]);
    for command in [
        &["rewrite", "-e", "f(a)"][..],
        &["match", "-e", "f(a)"],
        &["explain", "--rule", "1", "-e", "f(a)"],
        &["emit", "--lang", "rust", "--rewrite"],
        &["report", "-o", "-"],
    ] {
        let run = folder.run(&[command, &["--include", "library", "user.rules"]].concat(), "");
        assert!(run.status == 0 && !run.out.is_empty(), "{command:?}: {run:?}");
    }
    let builder = Builder::new().include(folder.path().join("library"));
    assert_eq!(builder.open(folder.path().join("user.rules")).unwrap().rules().count(), 1);

    let specification = |name: &str, body: &str| format!("REC-SPEC {name}\n{body}\nEND-SPEC\n");
    let base = "SORTS\n T\nCONS\n a : -> T\nOPNS\n b : -> T\nVARS\nRULES\n b -> a";
    folder.write("library/base.rec", specification("Base", base));
    folder
        .write("top.rec", specification("Top : Base", "SORTS\nCONS\nOPNS\nVARS\nRULES\nEVAL\n b"));
    folder.fails(&["rewrite", "top.rec"], "", 2, &["--include"]);
    assert_eq!(folder.out(&["rewrite", "top.rec", "--include", "library"], ""), "a\n");
}

#[test]
fn errors_and_findings_name_the_included_file() {
    let folder = project();
    folder.write("parts/lists.rules", "\n\nf(0) -> never\n");
    assert!(folder.run(&["check", "main.rules"], "").out.contains("lists.rules:3"));
    folder.write("parts/lists.rules", "\nf(0 -> a\n");
    folder.fails(&["check", "main.rules"], "", 2, &["lists.rules:2"]);
    folder.write("parts/lists.rules", "include \".\"\n");
    folder.fails(&["check", "main.rules"], "", 2, &["lists.rules:1"]);
    folder.write("parts/lists.rules", "");
    folder.fails(&["check", "main.rules"], "", 2, &["main.rules:2", "empty"]);
    assert_eq!(located(Matcher::new("include \"nowhere/at/all.rules\"")).len(), 1);
}

#[test]
fn a_build_script_follows_includes() {
    let folder = project();
    let path = sapwood_build::generate_into(folder.path().join("main.rules"), folder.path());
    assert!(crate::support::read(path.unwrap()).contains("-> lists"));
}

#[test]
fn an_included_file_is_never_overwritten() {
    let folder = Folder::with(&[("a.rules", "include \"part\"\n"), ("part", "f(a)\n")]);
    for command in [&["build"][..], &["report"], &["emit", "--lang", "c"]] {
        folder.fails(&[command, &["a.rules", "-o", "part"]].concat(), "", 2, &["not overwritten"]);
    }
    assert_eq!(crate::support::read(folder.path().join("part")), "f(a)\n");
}

#[test]
fn an_edit_includes_only_what_is_new() {
    let folder = project();
    let builder = Builder::new().include(folder.path()).include(folder.path().join("library"));
    let mut matcher = builder.open(folder.path().join("main.rules")).unwrap();
    assert_eq!(matcher.extend("include \"main.rules\"\ninclude \"parts/base.rules\"").unwrap(), []);
    let mut reopened = builder.read("a.tables", &matcher.to_bytes().unwrap()).unwrap();
    assert_eq!(reopened.extend("include \"far.rules\"").unwrap().len(), 1);
}

#[test]
fn watching_notices_a_missing_file_that_appears() {
    let folder = Folder::with(&[("a.rules", "include \"late.rules\"\n")]);
    let mut child = folder.spawn(&["match", "a.rules", "-e", "f(a)", "--watch"]);
    let mut messages = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(messages.next().unwrap().unwrap().contains("cannot include"));
    folder.write("late.rules", "found: f(_)\n");
    let mut results = BufReader::new(child.stdout.take().unwrap()).lines();
    assert!(results.next().unwrap().unwrap().contains("found"));
    child.kill().unwrap();
    child.wait().unwrap();
}
