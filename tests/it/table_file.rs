//! Table files: what they keep, and that damage is refused.

use sapwood::{
    Buffers, Builder, CoverBuffers, Error, Form, Grammar, Matcher, Rewriter, RuleId, Terms,
};

use crate::matches;
use crate::support::first_root;

const RULES: &str =
    "commutative add\n# Why.\nzero: add(?x, 0)\nadd(?x, ?x)\nload(?n:int) if {?n > 3}\n";
const SUBJECTS: &str = "add(0, y) add(load(5), load(5)) load(1)";

fn open(bytes: &[u8]) -> Result<Matcher, Error> {
    Builder::new().read("x.tables", bytes)
}

/// Makes the checksum in the last four bytes right again.
fn reseal(bytes: &mut [u8]) {
    let (body, checksum) = bytes.split_last_chunk_mut().unwrap();
    *checksum = crc32fast::hash(body).to_le_bytes();
}

#[test]
fn the_same_text_gives_the_same_bytes_whatever_the_file_is_called() {
    let bytes =
        |name: &str| Builder::new().read(name, RULES.as_bytes()).unwrap().to_bytes().unwrap();
    assert_eq!(bytes("one.rules"), bytes("elsewhere/two.rules"));
    assert_eq!(open(&bytes("one.rules")).unwrap().to_bytes().unwrap(), bytes("one.rules"));
}

#[test]
fn a_file_reopens_for_editing_with_its_numbers_and_its_form() {
    for form in [Form::Auto, Form::Lazy, Form::Split] {
        let mut matcher = Builder::new().tables(form).parse(RULES).unwrap();
        matcher.remove(RuleId::new(2)).unwrap();
        let last = matcher.add("gone").unwrap();
        matcher.remove(last).unwrap();
        let mut reopened = open(&matcher.to_bytes().unwrap()).unwrap();
        assert_eq!(reopened.stats().form, matcher.stats().form);
        assert_eq!(reopened.to_text(), matcher.to_text());
        assert_eq!(reopened.add("y").unwrap().number(), 5);
        assert_eq!(matches(&reopened, SUBJECTS), ["zero@0 x=y", "5@2", "3@4 n=5", "3@6 n=5"]);
    }
}

#[test]
fn the_stored_arrays_are_used_and_other_layouts_are_rebuilt() {
    let mut bytes = Matcher::new(RULES).unwrap().to_bytes().unwrap();
    // With no room for tables, they are eager only if the stored arrays were used.
    let without_room =
        |bytes: &[u8]| Builder::new().max_table_size(0).read("", bytes).unwrap().stats().form;
    assert_eq!(without_room(&bytes), Form::Eager);
    // The number of the layout follows the tag of its section, of 4 bytes, and the length, of 8.
    let layout = bytes.windows(4).position(|tag| tag == b"ARRS").unwrap() + 12;
    bytes[layout] += 1;
    reseal(&mut bytes);
    assert_eq!(without_room(&bytes), Form::Lazy);
    assert_eq!(
        matches(&open(&bytes).unwrap(), SUBJECTS),
        matches(&Matcher::new(RULES).unwrap(), SUBJECTS)
    );
}

#[test]
fn every_flipped_bit_and_every_cut_is_refused() {
    let bytes = Matcher::new(RULES).unwrap().to_bytes().unwrap();
    for at in 0..bytes.len() {
        assert!(matches!(open(&bytes[..at]), Err(Error::TableFile { .. })));
        for bit in 0..8 {
            let mut damaged = bytes.clone();
            damaged[at] ^= 1 << bit;
            assert!(matches!(open(&damaged), Err(Error::TableFile { .. })));
        }
    }
}

#[test]
fn a_later_format_is_named() {
    let mut bytes = Matcher::new(RULES).unwrap().to_bytes().unwrap();
    // The number of the format follows the 12 bytes that mark a table file.
    bytes[12] = 2;
    reseal(&mut bytes);
    assert!(open(&bytes).unwrap_err().to_string().contains("has format 2"));
}

#[test]
fn damage_under_a_right_checksum_never_leads_out_of_bounds() {
    let bytes = Matcher::new(RULES).unwrap().to_bytes().unwrap();
    let terms = Terms::parse(SUBJECTS).unwrap();
    let mut refused = 0;
    for at in 0..bytes.len() - 4 {
        for value in [0, 1, 2, 5, 0x7f, 0xff] {
            let mut damaged = bytes.clone();
            damaged[at] = value;
            reseal(&mut damaged);
            match open(&damaged) {
                Ok(matcher) => {
                    for found in matcher.find_all(&terms, &mut Buffers::new()) {
                        found.bindings().count();
                    }
                }
                Err(_) => refused += 1,
            }
        }
    }
    assert!(refused > 3 * bytes.len());
}

#[test]
fn saving_replaces_a_file_whole_and_leaves_nothing_beside_it() {
    let folder = tempfile::tempdir().unwrap();
    let matcher = Matcher::new(RULES).unwrap();
    for name in ["a.tables", "a.RULES"] {
        std::fs::write(folder.path().join(name), "old").unwrap();
        matcher.save(folder.path().join(name)).unwrap();
        assert_eq!(Matcher::open(folder.path().join(name)).unwrap().to_text(), RULES);
    }
    assert!(matches!(matcher.save(folder.path().join("a.ari")), Err(Error::Unsupported(_))));
    assert!(matches!(matcher.save(folder.path().join("no/a.tables")), Err(Error::Io { .. })));
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 2);
}

#[cfg(unix)]
#[test]
fn saving_keeps_a_symbolic_link_even_if_it_dangles() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    std::fs::create_dir(path("store")).unwrap();
    std::os::unix::fs::symlink("store/real.tables", path("near.tables")).unwrap();
    std::os::unix::fs::symlink("near.tables", path("far.tables")).unwrap();
    for rules in ["f(1.5, -0.0, 1.5NaN) -> {sqrt(2.0)}\n", RULES] {
        Matcher::new(rules).unwrap().save(path("far.tables")).unwrap();
        assert!(path("far.tables").is_symlink() && path("near.tables").is_symlink());
        assert_eq!(Matcher::open(path("store/real.tables")).unwrap().to_text(), rules);
    }
    std::os::unix::fs::symlink("ring.tables", path("ring.tables")).unwrap();
    assert!(matches!(
        Matcher::new(RULES).unwrap().save(path("ring.tables")),
        Err(Error::Io { .. })
    ));
}

/// These files were written by the first release, and are never written again.
#[test]
fn files_of_format_1_open_whole() {
    let path = |name: &str| format!("{}/tests/format-1/{name}.tables", env!("CARGO_MANIFEST_DIR"));
    for (name, form) in [("eager", Form::Eager), ("split", Form::Split)] {
        let mut matcher = Matcher::open(path(name)).unwrap();
        assert_eq!(matcher.stats().form, form);
        assert_eq!(
            matcher.to_text(),
            "commutative add\nsort Bit = lo | hi\n# Why.\nzero: add(?x, 0) -> ?x\n\
             load(?n:int) -> {?n * 2} if {?n > 3}\n`é é`(\"s\" | 0x1_0000_0000_0000_0000, ?y, ?y)\n"
        );
        assert_eq!(
            matches(&matcher, "add(0, load(5)) `é é`(18446744073709551616, a, a)"),
            ["zero@0 x=load(5)", "3@2 n=5", "4@4 y=a"]
        );
        assert_eq!(matcher.add("y").unwrap().number(), 6);
    }
    for (name, term, normal) in [
        ("eager", "add(0, load(5))", "10"),
        ("ari", "(f (f a))", "a"),
        ("rec", "f(f(a))", "a"),
        ("trs", "f(f(a))", "a"),
    ] {
        let mut rewriter = Rewriter::open(path(name)).unwrap();
        assert_eq!(rewriter.rewrite_text(term).unwrap().to_string(), normal);
    }
    let grammar = Grammar::open(path("grammar")).unwrap();
    let tree = Terms::parse("B(B(A))").unwrap();
    let mut buffers = CoverBuffers::new();
    let cover = grammar.label(&tree, first_root(&tree), &mut buffers);
    assert_eq!(cover.cost(grammar.start()), Some(4));
    assert!(grammar.rules().map(|rule| rule.id().number()).eq([7, 9]));
}
