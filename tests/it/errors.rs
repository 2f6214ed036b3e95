//! Bad input: where the error points, and what it says.

use proptest::prelude::*;
use sapwood::{Builder, Error, Form, Format, Limit, Matcher, Terms};
use sapwood_matcher::{FlatTerms, Printer};
use sapwood_syntax::{Chunks, Declarations, Source};

use crate::support::{seeded, worst_case};

/// Each error as `line:column message`.
pub fn located<T: std::fmt::Debug>(result: Result<T, Error>) -> Vec<String> {
    let Err(Error::Input(errors)) = result else { panic!("{result:?}") };
    errors
        .iter()
        .map(|error| format!("{}:{} {}", error.line(), error.column(), error.message()))
        .collect()
}

#[test]
fn bad_rules() {
    for (text, expected) in [
        ("add(?x, 0", "1:4 this `(` is never closed"),
        ("add(?x 0)", "1:8 expected `,` or `)`, found `0`"),
        ("add(?x,)", "1:8 expected a term, found `)`"),
        ("é(a))", "1:5 expected `->`, `if` or the end of the rule, found `)`"),
        ("f(?x) ->", "1:9 expected a term, found the end of the rule"),
        ("f(?x) -> ?y", "1:10 `?y` is not bound by the pattern"),
        ("f(?x) if {?x < ?n}", "1:16 `?n` is not bound by the pattern"),
        ("f(?x) -> g(_)", "1:12 `_` can stand only in a pattern"),
        ("f(?x | ?y)", "1:6 only some of these alternatives bind `?x`"),
        ("f(a | ?x @ b)", "1:7 `@` binds looser than `|`"),
        ("f({1})", "1:3 a pattern cannot compute"),
        ("f(?x:real)", "1:6 expected the type `int`, `float` or `str`, found `real`"),
        ("f(? x)", "1:4 expected a variable's name after `?`, found ` `"),
        ("f(?x) if ?x", "1:12 expected `==`, `!=` or `=>`, found the end of the rule"),
        ("f(?x) if {0 < ?x < 9}", "1:18 comparisons cannot be chained"),
        ("f(?x) if {?x = 1}", "1:14 expected an operator or `}`, found `=`"),
        ("f(?x) if {?x > 1", "1:10 this `{` is never closed"),
        ("n: a\nn: b", "2:1 `n` is already the name of the rule on line 1"),
        ("12: a", "1:1 a rule's name cannot be a numeral"),
        ("idempotent add", "1:1 unknown declaration `idempotent`"),
        ("commutative add mul", "1:17 expected `,` or the end of the line, found `mul`"),
        ("f(a)\n  g(b)", "2:3 expected `->`, `if` or the end of the rule, found `g`"),
        ("f(0x)", "1:3 this is not a hexadecimal integer"),
        ("f(1.5x)", "1:3 this is not a float"),
        ("f(1e999)", "1:3 this float is too large"),
        ("f(0x1.8)", "1:3 this is not an integer"),
        ("f(?x) if {sqrt(?x, 2) > 1.0}", "1:11 `sqrt` takes 1 argument, but has 2 here"),
        (r#"f("a\q")"#, "1:5 unknown escape"),
        ("f(\"a)\ng", "1:3 this string is not closed on its line"),
        ("f(“a”)", "1:3 expected a term, found `“`"),
        ("f(\u{1b})", "1:3 expected a term, found U+001B"),
        ("\0", "1:1 this is binary data, not text"),
    ] {
        assert_eq!(located(Matcher::new(text)), [expected], "{text}");
    }
}

#[test]
fn several_errors_are_reported_in_one_run() {
    let places = |errors: Vec<String>| {
        errors.iter().map(|error| error.split(' ').next().unwrap().to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(
        places(located(Matcher::new("f(?x\ng(?x) -> ?y\nfine\nh(,\n  a\n)\nk(a))"))),
        ["1:2", "2:10", "4:3", "7:5"]
    );
    assert_eq!(places(located(Terms::parse("f(a\ng(b)\nh(,)\nfine\n)"))), ["1:2", "3:3", "5:1"]);
    assert_eq!(located(Matcher::new(&"f(,)\n".repeat(1000))).len(), 50);
}

#[test]
fn an_error_shows_its_line_and_clips_a_long_one() {
    let shown = Matcher::new("a\nadd(?x 0)").unwrap_err().to_string();
    assert_eq!(
        shown,
        "error: expected `,` or `)`, found `0`\n --> <rules>:2:8\n  |\n2 | add(?x 0)\n  |        ^"
    );
    let shown = Terms::parse(&format!("f({}$ {})", "é,".repeat(50_000), "b,".repeat(50_000)))
        .unwrap_err()
        .to_string();
    assert!(
        shown.len() < 600 && shown.contains("<terms>:1:100003") && shown.contains("é,$ b"),
        "{shown}"
    );
}

#[test]
fn limits_end_quickly() {
    let limit = |result: Result<Matcher, Error>| {
        if let Err(Error::Limit { limit, .. }) = result { Some(limit) } else { None }
    };
    let wide = format!("f({}a)", "a,".repeat(99));
    let eager = Builder::new().tables(Form::Eager).max_table_size(8 << 20);
    let split = Builder::new().tables(Form::Split).parts(1).max_table_size(1 << 20);
    for rules in [worst_case(6), wide] {
        assert_eq!(limit(eager.parse(&rules)), Some(Limit::TableSize));
        assert_eq!(limit(split.parse(&rules)), Some(Limit::TableSize));
    }
    assert_eq!(limit(eager.parse(&format!("f({}a)", "a | b,".repeat(200)))), Some(Limit::Variants));
}

/// Random text from the tokens of every format. Most of it is malformed.
fn token_soup() -> impl Strategy<Value = String> {
    let pieces = [
        "f(",
        "(",
        ")",
        ")",
        ",",
        ",",
        " ",
        " ",
        "\n",
        "\n  ",
        "a",
        "é",
        "?x",
        "_",
        "@",
        "|",
        ":",
        "int",
        "->",
        " if ",
        "==",
        "=>",
        "{",
        "}",
        "1",
        "-",
        "0x",
        "&&",
        "<",
        "\"",
        "\\",
        "`",
        "#",
        ";",
        "commutative ",
        "\u{a0}",
        "(rule ",
        "(fun a 0)",
        "(format CTRS oriented)",
        "(= ",
        "(VAR a)",
        "(RULES ",
        "(SIG ",
        "REC-SPEC a\nSORTS\na\nCONS\na : -> a\n",
        "RULES\n",
        "EVAL\n",
        "META\n",
    ];
    prop::collection::vec(prop::sample::select(pieces.to_vec()), 0..24)
        .prop_map(|pieces| pieces.concat())
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn no_text_panics_and_what_is_read_can_be_saved(
        text in token_soup(),
        format in prop::sample::select(Format::ALL),
    ) {
        match Builder::new().format(format).parse(&text) {
            Ok(matcher) => {
                let reopened = Builder::new().read("", &matcher.to_bytes().unwrap()).unwrap();
                prop_assert_eq!(reopened.stats(), matcher.stats());
            }
            Err(error) => prop_assert!(error.to_string().contains("<rules>:")),
        }
    }

    #[test]
    fn terms_read_the_same_in_chunks_and_after_printing(
        text in token_soup(),
        format in prop::sample::select(Format::ALL),
        size in 1..8usize,
    ) {
        let declarations = Declarations::new(format);
        let read = |source: Source<'_>| -> Result<Vec<String>, Error> {
            let terms = Terms::read(source, &declarations, true)?;
            Ok(terms.roots().map(|root| Printer::new(&declarations).print(&terms, root)).collect())
        };
        let chunks: Result<Vec<_>, _> = Chunks::new(text.as_bytes(), format, size)
            .map(|chunk| read(chunk.unwrap().source("")))
            .collect();
        let whole = read(Source::new("", &text)).ok();
        prop_assert_eq!(&chunks.ok().map(|chunks| chunks.concat()), &whole);
        if let Some(printed) = whole {
            prop_assert_eq!(read(Source::new("", &printed.join("\n"))).unwrap(), printed);
        }
    }
}
