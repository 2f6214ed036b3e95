//! Rules that are split over several files.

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
    assert_eq!(located(Matcher::new("include \"nowhere/at/all.rules\"")).len(), 1);
}

#[test]
fn a_build_script_follows_includes() {
    let folder = project();
    let path = sapwood_build::generate_into(folder.path().join("main.rules"), folder.path());
    assert!(crate::support::read(path.unwrap()).contains("-> lists"));
}
