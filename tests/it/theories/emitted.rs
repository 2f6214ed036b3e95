//! Emitted matchers with sequences, defaults and laws, against the library and the twin.

use std::collections::BTreeSet;

use sapwood::{Arena, Binding, Buffers, Builder, Error, Head, Language, Limit, Matcher, State};
use sapwood::{Terms, Tree};

use super::random::{SYMBOLS, comparable, pattern, read, subject, widest};
use super::twin::{DECLARATIONS, Pattern, Term};
use crate::cli::Folder;
use crate::emitted::{C, CPP, RUST, compile, run};
use crate::errors::located;
use crate::support::{Random, first_root, seeded};

/// Rules, which are the patterns and perhaps a guard that `?x` is greater than 1, and subjects.
struct Case {
    matcher: Matcher,
    rules: Vec<(Pattern, bool)>,
    terms: Terms,
}

fn random_case(seed: u32) -> Case {
    let random = &mut Random(seed.into());
    // Only where there are no laws may rules compare terms.
    let (declarations, symbols) = match seed % 3 {
        0 => ("commutative add\n", ["add", "f", "[]"]),
        _ => (DECLARATIONS, [(); 3].map(|()| *random.pick(&SYMBOLS))),
    };
    let builder = Builder::new().max_table_size(1 << 20);
    let mut matcher = builder.parse(&format!("{declarations}never(...)")).unwrap();
    let mut rules = Vec::new();
    for _ in 0..40 {
        let pattern = pattern(random, &symbols, "", 2);
        let has_x = pattern.to_string().replace("?xs", "").contains("?x");
        let is_guarded = has_x && random.below(2) == 0;
        let guard = if is_guarded { " if {?x > 1}" } else { "" };
        let mut larger = matcher.clone();
        larger.add(&format!("r{}: {pattern}{guard}", rules.len())).unwrap();
        if rules.len() < 6 && larger.emit(Language::C).is_ok() {
            matcher = larger;
            rules.push((pattern, is_guarded));
        }
    }
    let subjects = std::iter::repeat_with(|| subject(random, &symbols, 3));
    let subjects = subjects.filter(|subject| widest(&subject.normal()) <= 5).take(40);
    let text = String::from_iter(subjects.map(|subject| format!("{subject}\n")));
    Case { matcher, rules, terms: Terms::parse(&text).unwrap() }
}

impl Case {
    /// A line for each node, operands first: its name, its arity and the lines of its operands.
    fn input(&self) -> String {
        let terms = &self.terms;
        let line = |node| {
            let name = match terms.head(node) {
                Head::Symbol(symbol) => terms.signature().name(symbol).to_owned(),
                _ => terms.print(node),
            };
            let operands = terms.children(node).map(|child| format!(" {}", self.line_of(child)));
            format!("{name} {}{}\n", terms.children(node).count(), String::from_iter(operands))
        };
        terms.nodes().rev().map(line).collect()
    }

    fn line_of(&self, node: sapwood::Term) -> usize {
        self.terms.nodes().len() - 1 - self.terms.index(node)
    }

    /// Checks the lines of a test program, each a rule, a node and its bindings. Returns how many they are.
    fn check(&self, output: &str) -> usize {
        let Case { matcher, rules, terms } = self;
        let mut states = vec![State::default(); terms.nodes().len()];
        let mut buffers = Buffers::new();
        let place =
            |found: sapwood::Match<'_, Terms>| (found.rule().name().to_owned(), found.node());
        let swept = matcher.sweep(terms, terms.nodes().rev(), &mut states, &mut buffers).unwrap();
        // The programs visit the nodes in order in two ways, and then search from the roots.
        let mut expected = Vec::from_iter(swept.map(place));
        expected.extend(expected.clone());
        for root in terms.roots().rev() {
            expected.extend(matcher.find(terms, root, &mut buffers).map(place));
        }
        assert_eq!(output.lines().count(), expected.len(), "{}", matcher.to_text());
        for (line, (name, node)) in output.lines().zip(&expected) {
            let mut words = line.split(' ');
            assert_eq!(words.next(), Some(&**name), "{}", matcher.to_text());
            assert_eq!(words.next(), Some(&*self.line_of(*node).to_string()));
            let value = |word: &str| {
                let parsed = Terms::parse(word).unwrap();
                let Term(name, parts) = read(&parsed, &Binding::Node(first_root(&parsed)));
                comparable(&Term(if name == "run" { "...".into() } else { name }, parts))
            };
            let rule = matcher.rule_named(name).unwrap();
            let found = BTreeSet::from_iter(rule.variables().zip(words.map(value)));
            let (pattern, is_guarded) = &rules[name[1..].parse::<usize>().unwrap()];
            let subject = read(terms, &Binding::Node(*node));
            let is_right = pattern.substitutions(&subject).iter().any(|twin| {
                let values = twin.iter().map(|(name, value)| (*name, comparable(value)));
                found == values.collect() && (!is_guarded || twin["x"].0 == "2")
            });
            assert!(is_right, "{} at {subject}: {line}", rule.text());
        }
        expected.len()
    }
}

#[test]
fn random_rules_give_the_librarys_matches_and_the_twins_bindings() {
    let cases = Vec::from_iter((0..seeded(12).cases).map(random_case));
    let folder = Folder::with(&[("main.c", include_str!("../../support/theories.c"))]);
    let mut main = include_str!("../../support/theories.rs.in").to_owned();
    let mut calls = String::new();
    let mut outputs = String::new();
    let mut matches = 0;
    for (number, case) in cases.iter().enumerate() {
        folder.write("matcher.c", case.matcher.emit(Language::C).unwrap());
        let by_handle = [C, &["-fsyntax-only", "-DSAPWOOD_EQUAL(a,b)=((a)==(b))"]].concat();
        compile(&folder, &by_handle);
        let output = run(&folder, if number % 4 == 0 { CPP } else { C }, &case.input());
        matches += case.check(&output);
        outputs += &output;
        folder.write(&format!("{number}.rs"), case.matcher.emit(Language::Rust).unwrap());
        main += &format!("case!(case_{number}, \"{number}.rs\");\n");
        calls += &format!("case_{number}::run({:?});", case.input());
    }
    assert!(matches > 100 * cases.len(), "{matches}");
    // The two languages search in the same order, and so give the same substitutions.
    folder.write("main.rs", format!("{main}fn main() {{ {calls} }}"));
    assert!(run(&folder, RUST, "") == outputs);
    let lib = "#![no_std]\n#![forbid(unsafe_code)]\n//! Docs.\n/// Docs.\npub mod matcher { include!(\"1.rs\"); }";
    folder.write("lib.rs", lib);
    let flags = ["--crate-type=lib", "--emit=metadata", "-Dwarnings", "-Dmissing-docs"];
    compile(&folder, &[&["rustc", "--edition=2018", "lib.rs"], &flags[..]].concat());
}

#[test]
fn what_needs_more_than_finite_tables_is_refused_by_name_and_line() {
    for (rules, expected) in [
        ("unordered set\nset(a, _)\nf(?x, ?x)", "3:1 comparing terms modulo laws"),
        (
            "f(?xs..., a, ?xs...)",
            "1:1 repeating or testing `?xs`, which may take several arguments",
        ),
        ("associative f\nf(?x, ?y) if {?x > 0 || ?y > 0}", "2:1 repeating or testing `?y`"),
        (
            "associative f\nidentity g = e\nf(g(?x, ?y), a)",
            "3:1 a pattern that may lose its symbol",
        ),
        ("f(...) if {odd(1)}", "1:1 a call of the host"),
        ("identity f = 99999999999999999999", "1:10 the identity of `f`"),
    ] {
        let matcher = Builder::new().host_functions(true).parse(rules).unwrap();
        let errors = located(matcher.emit(Language::Rust)).concat();
        assert!(
            errors.replace("emitted code does not support ", "").starts_with(expected),
            "{errors}"
        );
    }
    let rewriting = Matcher::new("f(?x, ...) -> ?x").unwrap();
    assert!(
        located(rewriting.emit_rewriter())[0]
            .starts_with("1:1 emitted code does not support a right")
    );
    // Each subset of these rules is a state.
    let rules = String::from_iter((0..30).map(|number| format!("f(..., c{number}, ...)\n")));
    let matcher = Builder::new().max_table_size(1 << 20).parse(&rules).unwrap();
    assert!(matches!(matcher.emit(Language::C), Err(Error::Limit { limit: Limit::TableSize, .. })));
}
