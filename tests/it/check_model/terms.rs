//! What the comparisons share: all small terms of a signature, random patterns over it, and ways to
//! read findings.
//!
//! Invariant: every term and every pattern is well sorted.

use sapwood::Terms;
use sapwood::check::{Finding, Findings, Kind};

use crate::support::Random;

/// A sort, by its number.
pub type Sort = usize;

/// The sort of the terms that rules are tried on. In an unsorted signature it is the only one.
pub const MAIN: Sort = 0;

pub struct Symbol {
    name: &'static str,
    arguments: &'static [Sort],
    result: Sort,
}

pub const fn symbol(name: &'static str, arguments: &'static [Sort], result: Sort) -> Symbol {
    Symbol { name, arguments, result }
}

/// An unsorted signature. Patterns use only `a`, `g` and `f`, so `c` and `d` stand for the symbols
/// that no rule mentions.
pub const OPEN: &[Symbol] = &[
    symbol("a", &[], MAIN),
    symbol("g", &[MAIN], MAIN),
    symbol("f", &[MAIN, MAIN], MAIN),
    symbol("c", &[], MAIN),
    symbol("d", &[], MAIN),
];

/// The part of [`OPEN`] that patterns use.
pub const MENTIONED: &[Symbol] = OPEN.split_at(3).0;

/// [`MENTIONED`] and one more constant, which keeps deeper terms few enough to list.
pub const MENTIONED_AND_ONE_MORE: &[Symbol] = OPEN.split_at(4).0;

/// Every term of `sort` whose depth is at most `depth`. A constant has depth 0.
pub fn all_terms(signature: &[Symbol], sort: Sort, depth: usize) -> Vec<String> {
    let mut terms = Vec::new();
    for symbol in signature.iter().filter(|symbol| symbol.result == sort) {
        if symbol.arguments.is_empty() {
            terms.push(symbol.name.to_owned());
        } else if depth > 0 {
            for arguments in all_tuples(signature, symbol.arguments, depth - 1) {
                terms.push(format!("{}({})", symbol.name, arguments.join(",")));
            }
        }
    }
    terms
}

/// Every way to choose one term for each of `sorts`.
fn all_tuples(signature: &[Symbol], sorts: &[Sort], depth: usize) -> Vec<Vec<String>> {
    let mut tuples: Vec<Vec<String>> = vec![vec![]];
    for &sort in sorts {
        let terms = all_terms(signature, sort, depth);
        let mut longer = Vec::new();
        for tuple in &tuples {
            for term in &terms {
                longer.push([tuple, std::slice::from_ref(term)].concat());
            }
        }
        tuples = longer;
    }
    tuples
}

/// A random pattern. Each sort has two variables of its own, so variables often repeat.
pub fn pattern(random: &mut Random, signature: &[Symbol], sort: Sort, depth: usize) -> String {
    let fits =
        |symbol: &&Symbol| symbol.result == sort && (depth > 0 || symbol.arguments.is_empty());
    let symbols: Vec<&Symbol> = signature.iter().filter(fits).collect();
    let kind = random.below(10);
    let symbol = random.pick(&symbols);
    match kind {
        0..2 => format!("?v{sort}{}", random.below(2)),
        2..4 => "_".into(),
        _ if symbol.arguments.is_empty() => symbol.name.into(),
        _ => {
            let argument = |&sort| pattern(random, signature, sort, depth - 1);
            let arguments: Vec<_> = symbol.arguments.iter().map(argument).collect();
            format!("{}({})", symbol.name, arguments.join(", "))
        }
    }
}

pub fn of_kind(findings: &Findings, kind: Kind) -> impl Iterator<Item = &Finding> {
    findings.all.iter().filter(move |finding| finding.kind == kind)
}

/// The example of a finding, which must have one.
pub fn example(finding: &Finding) -> Terms {
    Terms::parse(finding.example.as_ref().unwrap()).unwrap()
}
