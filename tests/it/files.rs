//! Files as people save them, and files in the wrong place, through every reader.

use crate::cli::Folder;

/// A file's extension, its text, and a command that reads it in place of `{}`. Each text has an
/// accented letter if its format allows one.
const READERS: [(&str, &str, &str); 13] = [
    ("rules", "# é\nf(?x, é) -> g(?x)\n", "rewrite {} -e f(a,é)"),
    ("terms", "f(é, b)\nf(a, \"é\")\n", "rewrite a.rules {}"),
    ("terms", "f(é, b)\nf(a, \"é\")\n", "match a.rules {} --count"),
    ("ari", "; é\n(format TRS)\n(fun a 0)\n(fun b 0)\n(rule a b)\n", "rewrite {} -e a"),
    ("trs", "(COMMENT é)\n(VAR x)\n(RULES\n f(x) -> x\n)\n", "rewrite {} -e f(a)"),
    (
        "rec",
        "REC-SPEC A # é\nSORTS\n S\nCONS\n b : -> S\nOPNS\n a : -> S\nVARS\nRULES\n a -> b\nEVAL\n a\nEND-SPEC\n",
        "rewrite {}",
    ),
    (
        "rules",
        "sort S = é | b\noperation f(S) -> S\nf(b) -> b\n",
        "check {} --format json --allow missing",
    ),
    ("brg", "%term A=1 B=2\n%%\ns: A = 1 (2);\ns: B(s) = 2 (1);\n", "cover {} -e B(A)"),
    (
        "chr",
        ":- chr_constraint n/1.\n% é\nn(X) <=> X < 2 | Y is X + 1, n(Y).\n",
        "run {} -e n(0),n(3)",
    ),
    ("la", "% é\nr @ 1 : e(X) => d(X).\n", "run {} -e e('é')"),
    ("goal", "n('é'),\nn(b).\n", "run a.chr {}"),
    ("csv", "x, y\né, 1\nb, 0\n", "propagate {} --domain y=1"),
    ("txt", "exists V:\n X = f('é', V)\n", "unify {}"),
];

fn folder() -> Folder {
    Folder::with(&[
        ("a.rules", "f(?x, ?y) -> ?y\n"),
        ("a.terms", "f(a, b)\n"),
        ("a.chr", ":- chr_constraint n/1.\nn(X) \\ n(X) <=> true.\n"),
        ("a.brg", "%term A\n%%\ns: A;\n"),
        ("a.csv", "x,y\n0,1\n"),
    ])
}

/// The arguments of `command`, with `file` in place of `{}`.
fn words<'a>(command: &'a str, file: &'a str) -> Vec<&'a str> {
    command.split(' ').map(|word| if word == "{}" { file } else { word }).collect()
}

/// The same text as various editors might save it.
fn as_saved(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    vec![
        // A byte-order mark and Windows's line ends, in UTF-8 and in both kinds of UTF-16.
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        // Latin-1.
        text.chars().map(|c| c as u8).collect(),
        text.replace('\n', "\r").into(),
        text.replace(' ', "\t").into(),
        text.replace(' ', "\u{a0}").into(),
        text.trim_end().into(),
    ]
}

#[test]
fn every_reader_gives_the_clean_result() {
    let folder = folder();
    for (extension, text, command) in READERS {
        let clean = format!("x.{extension}");
        let odd = format!("mon été.{}", extension.to_uppercase());
        folder.write(&clean, text);
        let expected = folder.run(&words(command, &clean), "");
        assert_eq!(expected.status, 0, "{command}: {expected:?}");
        for (at, bytes) in as_saved(text).into_iter().enumerate() {
            folder.write(&odd, bytes);
            assert_eq!(folder.run(&words(command, &odd), ""), expected, "{extension} {at}");
        }
    }
}

#[test]
fn an_empty_file_and_a_folder_are_named() {
    let folder = folder();
    std::fs::create_dir(folder.path().join("inside")).unwrap();
    for (extension, _, command) in READERS {
        let name = format!("x.{extension}");
        folder.write(&name, "\u{feff}\r\n");
        // An empty list of terms is fair input, such as a pipe may give.
        let status = if extension == "terms" { 0 } else { 2 };
        folder.fails(&words(command, &name), "", status, &[&format!("{name} is empty")]);
        folder.fails(&words(command, "inside"), "", 2, &["inside is a folder"]);
    }
    folder.out(&["edit", "x.rules"], "save saved.rules");
    assert_eq!(folder.out(&["match", "saved.rules", "a.terms"], ""), "");
}

#[test]
fn a_file_in_the_wrong_place_is_named() {
    let folder = folder();
    folder.out(&["build", "a.rules", "-o", "a.tables"], "");
    folder.write("ari.rules", "(format TRS)\n(fun a 0)\n(rule a a)\n");
    folder.write("own.ari", "f(?x) -> ?x\n");
    folder.write("nameless", ":- chr_constraint n/1.\nn(0) <=> true.\n");
    folder.write("quoted.rules", "f(“a”)\n");
    folder.write("quoted.chr", ":- chr_constraint n/1.\nn(‘a’) <=> true.\n");
    for (command, cause) in [
        ("match a.terms a.rules", "swapped"),
        ("rewrite a.terms a.tables", "swapped"),
        ("cover a.terms a.brg", "swapped"),
        ("match a.rules a.rules", "a.rules is a rule file, and a file of terms is expected"),
        ("match a.rules a.tables", "a.tables is a table file"),
        ("match a.chr a.terms", "a.chr is a CHR or LA program"),
        ("report nameless -o x.html", "nameless is a CHR or LA program"),
        ("match a.csv a.terms", "a.csv is a table of tuples"),
        ("rewrite a.brg a.terms", "a.brg is a grammar"),
        ("match ari.rules a.terms", "--from ari"),
        ("match own.ari a.terms", "--from rules"),
        ("cover a.rules a.terms", "a.rules is a rule file, and a grammar is expected"),
        ("run a.brg -e a", "a.brg is a grammar"),
        ("run a.chr a.brg", "a.brg is a grammar, and a goal is expected"),
        ("propagate a.rules", "a.rules is a rule file"),
        ("unify a.rules", "a.rules is a rule file, and a formula is expected"),
        ("match quoted.rules a.terms", "typographic"),
        ("run quoted.chr -e n(a)", "typographic"),
    ] {
        let run = folder.fails(&words(command, ""), "", 2, &[cause]);
        assert_eq!(run.err.matches("error").count(), 1, "{run:?}");
    }
}

#[test]
fn another_dialect_or_a_missing_cell_is_named() {
    let folder = Folder::with(&[
        ("many.ari", "(format TRS :number 3)\n(fun f 0)\n(rule f f :index 2)\n"),
        ("old.rec", "REC-SPEC Nat\nSORTS\n N\nOPS\n z : -> N\nVARS\nRULES\nEND-SPEC\n"),
        ("short.csv", "left,right\na,b\nb,\n"),
        ("mask.rules", "k(0)\nk(0xffff_ffff_ffff_ffff_ff)\n"),
    ]);
    for (command, causes) in [
        ("check many.ari", ["many.ari:1", "commutation"]),
        ("check old.rec", ["old.rec:4", "dialect"]),
        ("propagate short.csv", ["short.csv:3", "`right`: its cell is empty"]),
        ("emit mask.rules --lang rust", ["mask.rules:2", "too large"]),
    ] {
        folder.fails(&words(command, ""), "", 2, &causes);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error_that_leaves_the_old_output_whole() {
    let folder = folder();
    let files = || std::fs::read_dir(folder.path()).unwrap().count();
    for (command, output) in [
        (r#""$0" build a.rules -o"#, "o.tables"),
        (r#""$0" emit a.rules --lang c -o"#, "o.c"),
        (r#""$0" report a.rules -o"#, "o.html"),
        (r#""$0" burg a.brg -o"#, "o.c"),
        (r#"save() { echo save "$1" | "$0" edit a.rules; }; save"#, "o.rules"),
    ] {
        folder.write(output, "old");
        let before = files();
        // With the signal ignored, a limit on the size of files acts as a full disk does.
        let run = folder.shell(&format!("trap '' XFSZ; ulimit -f 0; {command} {output}"));
        assert!(run.status == 2 && run.err.contains(output), "{run:?}");
        assert_eq!(crate::support::read(folder.path().join(output)), "old");
        assert_eq!(files(), before);
    }
    let run = folder.shell(r#""$0" match a.rules a.terms > /dev/full"#);
    assert!(run.status == 2 && run.err.contains("No space left"), "{run:?}");
}
