//! Findings about rules that meet below the root, and about loops.
//!
//! Two rules have a critical pair if one matches a term, and the other matches inside it where the
//! first one's left side has a symbol.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;

use sapwood::check::{Check, Kind};
use sapwood::{Buffers, Matcher, Rewriter, RuleId, Term, Terms, Tree};
use sapwood_matcher::FlatTerms;

use super::terms::{MAIN, MENTIONED, MENTIONED_AND_ONE_MORE, all_terms, example, of_kind, pattern};
use crate::support::{Random, first_root};

/// The child indices that lead from a root to a node.
type Path = Vec<usize>;

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct RulePair {
    outer: RuleId,
    inner: RuleId,
}

/// The paths to the symbols of a left side, other than its root.
fn inner_symbols(left: &str) -> Vec<Path> {
    // To be read as a term, each variable becomes a constant whose name starts with `_`.
    let terms = Terms::parse(&left.replace('?', "_").replace('_', "_x")).unwrap();
    let root = first_root(&terms);
    let is_inner_symbol = |&node: &Term| node != root && !terms.print(node).starts_with('_');
    terms.nodes().filter(is_inner_symbol).map(|node| terms.path(root, node)).collect()
}

/// The critical pairs that `terms` show. `symbols` has the [`inner_symbols`] of each rule.
fn pairs_in(terms: &Terms, matcher: &Matcher, symbols: &[Vec<Path>]) -> BTreeSet<RulePair> {
    let mut matches = BTreeMap::<Term, Vec<RuleId>>::new();
    for found in matcher.find_all(terms, &mut Buffers::new()) {
        matches.entry(found.node()).or_default().push(found.rule().id());
    }
    let rules_at = |node: Term| matches.get(&node).map_or(&[][..], Vec::as_slice);
    let mut pairs = BTreeSet::new();
    for root in terms.roots() {
        for &outer in rules_at(root) {
            for path in &symbols[outer.number() as usize - 1] {
                let node = path.iter().fold(root, |node, &index| terms.child(node, index));
                pairs.extend(rules_at(node).iter().map(|&inner| RulePair { outer, inner }));
            }
        }
    }
    pairs
}

pub fn check(seed: u64) {
    static TERMS: LazyLock<Terms> = LazyLock::new(|| {
        Terms::parse(&all_terms(MENTIONED_AND_ONE_MORE, MAIN, 3).join(" ")).unwrap()
    });
    let random = &mut Random(seed);
    let mut lefts: Vec<String> = (0..4).map(|_| pattern(random, MENTIONED, MAIN, 2)).collect();
    // A rule whose left side is a variable cannot be executed.
    lefts.retain(|left| !left.starts_with(['?', '_']));
    let mut text = String::new();
    for left in &lefts {
        text += &format!("{left} -> {}\n", random.pick(&["r", "g(r)", "f(r, r)"]));
    }
    let Ok(matcher) = Matcher::new(&text) else { return };
    let findings = Check::new().rules(&matcher);

    // A shadowed rule never fires, so it is in no pair.
    let shadowed: Vec<RuleId> =
        of_kind(&findings, Kind::Shadowed).map(|finding| finding.rules[0].id).collect();
    let symbols: Vec<Vec<Path>> = lefts.iter().map(|left| inner_symbols(left)).collect();
    let live_pairs_in = |terms: &Terms| {
        let mut pairs = pairs_in(terms, &matcher, &symbols);
        pairs.retain(|pair| !shadowed.contains(&pair.outer) && !shadowed.contains(&pair.inner));
        pairs
    };
    let mut unreported = live_pairs_in(&TERMS);
    for finding in
        of_kind(&findings, Kind::CriticalPair).chain(of_kind(&findings, Kind::Unjoinable))
    {
        let pair = RulePair { outer: finding.rules[0].id, inner: finding.rules[1].id };
        assert!(live_pairs_in(&example(finding)).contains(&pair), "{text}{finding}");
        unreported.remove(&pair);
    }
    assert!(unreported.is_empty(), "{text}{unreported:?}");

    let mut rewriter = Rewriter::new(matcher).unwrap();
    rewriter.set_max_steps(5000);
    for finding in of_kind(&findings, Kind::Loop) {
        let looping = finding.example.as_ref().unwrap();
        assert!(rewriter.rewrite_text(looping).is_err(), "{text}{finding}");
    }
}
