//! What tests and benchmarks share: the corpus, a seeded generator, and the slow, obvious twins.

#![allow(dead_code)] // Each test or benchmark program uses a part.

pub mod chase;
pub mod chr_goals;
pub mod ssa;

use std::ops::Range;
use std::path::{Path, PathBuf};

use proptest::test_runner::{Config, RngSeed};

pub const SETS: [&str; 4] = ["cranelift", "go-amd64", "go-arm64", "go-generic"];
pub const EXPLODING: [&str; 3] =
    ["Kaliszyk_19-longhlnb", "Kaliszyk_19-shornodot", "Hydras-lepper_10"];

/// A folder of the corpus. Without one the caller skips, which in CI is a failure.
pub fn corpus(folder: &str) -> Option<PathBuf> {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared");
    let path = std::env::var_os("SAPWOOD_SHARED")
        .map_or_else(beside, PathBuf::from)
        .join("corpus")
        .join(folder);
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
    let _ =
        std::io::Write::write_all(&mut std::io::stderr(), format!("skipped: {why}\n").as_bytes());
    None
}

pub fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(&path)
        .unwrap_or_else(|error| panic!("{}: {error}", path.as_ref().display()))
}

/// The same cases on every run. `PROPTEST_CASES` asks for more.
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

/// SplitMix64, for long runs where shrinking would not help.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ mixed >> 31) % bound as u64) as usize
    }

    pub fn within(&mut self, range: Range<usize>) -> usize {
        range.start + self.below(range.len())
    }

    pub fn pick<'a, T>(&mut self, items: &'a [T]) -> &'a T {
        &items[self.below(items.len())]
    }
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
    let pattern = |at| {
        complete_tree(
            &(0..1 << depth).map(|leaf| if leaf == at { "a" } else { "_" }).collect::<Vec<_>>(),
        )
    };
    (0..1 << depth).map(|at| pattern(at) + "\n").collect()
}

/// The declarations and the rules of a corpus file, which has one to a line.
pub fn declarations_and_rules(text: &str) -> (String, Vec<&str>) {
    let lines = text.lines().filter(|line| !line.starts_with('#') && !line.is_empty());
    let (declarations, rules): (Vec<_>, _) =
        lines.partition(|line| line.starts_with("commutative "));
    (declarations.iter().flat_map(|line| [line, "\n"]).collect(), rules)
}

/// Trees as `trees.c` reads them: each node's operator number and arity, in prefix order.
pub fn numbered(grammar: &str, trees: &str) -> String {
    use sapwood::{Head, Tree};
    let (mut syntax, terms) =
        (sapwood_syntax::grammar::Grammar::default(), sapwood::Terms::parse(trees).unwrap());
    syntax.read(
        sapwood_syntax::Source::new("", grammar),
        Default::default(),
        &mut Default::default(),
    );
    let line = |node| {
        let Head::Symbol(symbol) = terms.head(node) else { panic!("a literal") };
        let operator = syntax.operator(terms.signature().name(symbol)).unwrap();
        format!("{} {}\n", syntax.operators[operator as usize].number, terms.children(node).count())
    };
    terms.nodes().map(line).collect()
}
