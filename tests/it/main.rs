//! The tests through the public interface, as one program so that it is linked once.

mod ari;
mod braces;
mod check;
mod check_model;
mod checks;
mod chr;
mod chr_model;
#[cfg(feature = "cli")]
mod cli;
mod collections;
mod corpus;
mod covering;
mod editing;
#[cfg(feature = "cli")]
mod emitted;
#[cfg(feature = "cli")]
mod emitted_matchers;
mod errors;
#[cfg(feature = "cli")]
mod files;
mod formats;
mod fuzzed;
#[cfg(feature = "cli")]
mod includes;
mod labels;
mod language;
#[cfg(all(feature = "cli", target_os = "linux"))]
mod limits;
mod logical;
mod membership;
mod mergeable;
mod model;
mod report;
mod rewriting;
mod scheduling;
mod simplifying;
mod states;
mod substitution;
#[path = "../support/mod.rs"]
mod support;
mod table_file;
mod tables;
mod theories;
mod trees;
mod unification;

use sapwood::{Buffers, Builder, Error, Form, Match, Matcher, State, Terms, Tree};

/// Every way to hold tables, some with caches so small that they are trimmed all the time.
fn configurations() -> Vec<Builder> {
    let form = |form| Builder::new().tables(form);
    vec![
        Builder::new(),
        form(Form::Eager),
        form(Form::Eager).editable(true),
        form(Form::Lazy),
        form(Form::Lazy).max_cache_size(0),
        form(Form::Split),
        form(Form::Split).parts(3).max_cache_size(0),
        form(Form::Simple),
    ]
}

/// A matcher of each configuration that admits these rules.
fn matchers(rules: &str) -> Vec<Matcher> {
    let mut matchers = Vec::new();
    for builder in configurations() {
        match builder.parse(rules) {
            Err(Error::NotSimple { .. }) => {}
            built => matchers.push(built.unwrap()),
        }
    }
    matchers
}

/// A match as `rule@node x=... y=...`, where `node` is the node's index in prefix order.
fn describe(matcher: &Matcher, terms: &Terms, found: Match<'_, Terms>) -> String {
    let bindings =
        found.bindings().map(|(name, term)| format!(" {name}={}", matcher.print(terms, term)));
    format!("{}@{}{}", found.rule().name(), found.node().index(), bindings.collect::<String>())
}

/// All matches in `subjects`, on which the flat loop, the walk, the sweep and single steps must
/// agree.
fn matches(matcher: &Matcher, subjects: &str) -> Vec<String> {
    let terms = matcher.parse_terms(subjects).unwrap();
    let mut buffers = Buffers::new();
    let describe = |found| describe(matcher, &terms, found);
    let flat: Vec<_> = matcher.find_all(&terms, &mut buffers).map(describe).collect();
    let mut walked = Vec::new();
    for root in terms.roots() {
        walked.extend(matcher.find(&terms, root, &mut buffers).map(describe));
    }
    assert_eq!(flat, walked);

    let mut states = vec![State::default(); terms.nodes().len()];
    // Nodes are in prefix order, so in reverse the operands come first.
    let swept = matcher.sweep(&terms, terms.nodes().rev(), &mut states, &mut buffers);
    let mut swept: Vec<_> = swept.unwrap().collect();
    swept.sort_by_key(Match::node);
    assert_eq!(flat, swept.into_iter().map(describe).collect::<Vec<_>>());

    let mut stepped = Vec::new();
    for node in terms.nodes() {
        let children: Vec<_> = terms.children(node).map(|child| states[child.index()]).collect();
        let state = matcher.step(terms.signature(), terms.head(node), &children, &mut buffers);
        let found = matcher.matches_at(&terms, node, state.unwrap(), &mut buffers);
        stepped.extend(found.unwrap().map(describe));
    }
    assert_eq!(flat, stepped);
    flat
}
