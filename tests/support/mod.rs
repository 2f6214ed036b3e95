//! What tests and benchmarks share: the corpus, a seeded generator, and the slow, obvious twins.

#![allow(dead_code)] // Each test or benchmark program uses a part.

pub mod ac;
pub mod chase;
pub mod chr_goals;
pub mod ssa;
pub mod substitutions;

use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};

use proptest::test_runner::{Config, RngSeed};
use sapwood::{Head, Rule, Term, Terms, Tree};
use sha2::{Digest, Sha256};

/// The compilers' rule sets in the corpus's folder `patterns`.
pub const SETS: [&str; 4] = ["cranelift", "go-amd64", "go-arm64", "go-generic"];
/// The rule sets in the corpus's folder `ari` whose eager tables would be too large.
pub const EXPLODING: [&str; 3] =
    ["Kaliszyk_19-longhlnb", "Kaliszyk_19-shornodot", "Hydras-lepper_10"];

/// A folder of the corpus. Without one the caller skips, which in CI is a failure.
pub fn corpus(folder: &str) -> Option<PathBuf> {
    let shared = match std::env::var_os("SAPWOOD_SHARED") {
        Some(path) => PathBuf::from(path),
        None => Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared"),
    };
    let path = shared.join("corpus").join(folder);
    if path.is_dir() {
        Some(path)
    } else {
        skip(&format!("there is no corpus at {}", path.display()))
    }
}

/// Says why a test does nothing. In CI that is a failure.
pub fn skip<T>(why: &str) -> Option<T> {
    assert!(std::env::var_os("SAPWOOD_REQUIRE_CORPUS").is_none(), "{why}");
    // Not `eprintln!`, which the test harness would swallow.
    let _ = writeln!(std::io::stderr(), "skipped: {why}");
    None
}

/// The text of a file that must be there.
pub fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(&path)
        .unwrap_or_else(|error| panic!("{}: {error}", path.as_ref().display()))
}

/// The SHA-256 digest in hexadecimal, which is how the corpus records large answers.
pub fn sha256(bytes: impl AsRef<[u8]>) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Makes a property test draw the same cases on every run. `PROPTEST_CASES` asks for more.
pub fn seeded(cases: u32) -> Config {
    let cases = std::env::var("PROPTEST_CASES").map_or(cases, |count| count.parse().unwrap());
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1990),
        failure_persistence: None,
        max_shrink_time: 10_000,
        ..Config::default()
    }
}

/// The SplitMix64 generator, from a seed. It serves long runs, where shrinking would not help.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ (mixed >> 31)) % bound as u64) as usize
    }

    pub fn within(&mut self, range: Range<usize>) -> usize {
        range.start + self.below(range.len())
    }

    pub fn pick<'a, T>(&mut self, items: &'a [T]) -> &'a T {
        &items[self.below(items.len())]
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for at in 1..items.len() {
            items.swap(at, self.below(at + 1));
        }
    }
}

/// The first of the terms.
pub fn first_root(terms: &Terms) -> Term {
    terms.roots().next().unwrap()
}

/// `leaf` inside `depth` copies of `open`, each closed again: `tower("s(", 2, "z")` is `s(s(z))`.
pub fn tower(open: &str, depth: usize, leaf: &str) -> String {
    [&open.repeat(depth), leaf, &")".repeat(depth)].concat()
}

/// A complete binary tree of `f`, with these leaves.
pub fn complete_tree(leaves: &[&str]) -> String {
    match leaves {
        [leaf] => (*leaf).into(),
        _ => {
            let (left, right) = leaves.split_at(leaves.len() / 2);
            format!("f({},{})", complete_tree(left), complete_tree(right))
        }
    }
}

/// The classic worst case: complete trees with one constant leaf each, in every position.
pub fn worst_case(depth: u32) -> String {
    let width = 1 << depth;
    let mut rules = String::new();
    for position in 0..width {
        let mut leaves = vec!["_"; width];
        leaves[position] = "a";
        rules += &complete_tree(&leaves);
        rules += "\n";
    }
    rules
}

/// The declarations and the rules of a corpus file, which has one to a line.
pub fn declarations_and_rules(text: &str) -> (String, Vec<&str>) {
    let mut declarations = String::new();
    let mut rules = Vec::new();
    for line in text.lines() {
        if line.starts_with("commutative ") {
            declarations += line;
            declarations += "\n";
        } else if !line.is_empty() && !line.starts_with('#') {
            rules.push(line);
        }
    }
    (declarations, rules)
}

/// The two sides of a rule in ARI's syntax, as the text of two terms.
pub fn ari_sides(rule: &Rule) -> &str {
    rule.text().strip_prefix("(rule").unwrap().strip_suffix(')').unwrap()
}

/// Trees as `trees.c` reads them: each node's operator number and arity, in prefix order.
pub fn numbered(grammar: &str, trees: &str) -> String {
    let mut syntax = sapwood_syntax::grammar::Grammar::default();
    let source = sapwood_syntax::Source::new("", grammar);
    syntax.read(source, Default::default(), &mut Default::default());
    let terms = Terms::parse(trees).unwrap();
    let line = |node| {
        let Head::Symbol(symbol) = terms.head(node) else { panic!("a literal") };
        let operator = syntax.operator(terms.signature().name(symbol)).unwrap();
        let number = syntax.operators[operator as usize].number;
        let arity = terms.children(node).count();
        format!("{number} {arity}\n")
    };
    terms.nodes().map(line).collect()
}
