//! Findings about rules that meet at the root: shadows, overlaps, duplicates and missing cases.
//!
//! Every random rule has the form `h(_, _)`, and is tried on `h` of every pair of small terms.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;

use sapwood::check::{Check, Finding, Findings, Kind, Verdict, explain};
use sapwood::{Buffers, Engine, Matcher, Rewriter, RuleId, Terms};

use super::terms::{
    MAIN, MENTIONED, MENTIONED_AND_ONE_MORE, OPEN, Sort, Symbol, all_terms, example, of_kind,
    pattern, symbol,
};
use crate::support::Random;

/// `h(a, b)` for every `a` and `b` among the `arguments`.
fn calls(arguments: &[String]) -> Terms {
    let mut text = String::new();
    for a in arguments {
        for b in arguments {
            text += &format!("h({a},{b})\n");
        }
    }
    Terms::parse(&text).unwrap()
}

/// From two to eight random rules for `h`, which all rewrite to `r`.
fn rules(random: &mut Random, signature: &[Symbol], depth: usize) -> String {
    let mut text = String::new();
    for _ in 0..random.within(2..9) {
        let first = pattern(random, signature, MAIN, depth);
        let second = pattern(random, signature, MAIN, depth);
        text += &format!("h({first}, {second}) -> r\n");
    }
    text
}

/// What the matcher says of one term. The smaller term sorts first.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Sample {
    size: usize,
    /// The rules that match at its root, in order. The first one wins.
    rules: Vec<RuleId>,
}

fn samples(matcher: &Matcher, terms: &Terms) -> Vec<Sample> {
    // Nodes are in prefix order, so each term ends where the next one starts.
    let mut bounds: Vec<usize> = terms.roots().map(|root| root.index()).collect();
    bounds.push(terms.nodes().len());
    let unmatched = |pair: &[usize]| Sample { size: pair[1] - pair[0], rules: Vec::new() };
    let mut samples: Vec<_> = bounds.windows(2).map(unmatched).collect();
    for found in matcher.find_all(terms, &mut Buffers::new()) {
        if let Ok(at) = bounds.binary_search(&found.node().index()) {
            samples[at].rules.push(found.rule().id());
        }
    }
    samples
}

fn sample_of_example(matcher: &Matcher, finding: &Finding) -> Sample {
    samples(matcher, &example(finding)).remove(0)
}

fn rule_ids(matcher: &Matcher) -> impl Iterator<Item = RuleId> {
    matcher.rules().map(|rule| rule.id())
}

/// The rules that the findings of these kinds are about. A finding cites that rule first.
fn reported(findings: &Findings, kinds: &[Kind]) -> BTreeSet<RuleId> {
    let relevant = findings.all.iter().filter(|finding| kinds.contains(&finding.kind));
    relevant.map(|finding| finding.rules[0].id).collect()
}

/// For each two rules that match one term, the later rule first, the least size of such a term.
fn least_overlaps(samples: &[Sample]) -> BTreeMap<(RuleId, RuleId), usize> {
    let mut overlaps = BTreeMap::new();
    for sample in samples {
        for &later in &sample.rules {
            for &earlier in sample.rules.iter().filter(|&&earlier| earlier < later) {
                let least = overlaps.entry((later, earlier)).or_insert(sample.size);
                *least = sample.size.min(*least);
            }
        }
    }
    overlaps
}

/// How closely the findings must agree with the terms.
#[derive(Clone, Copy, PartialEq)]
enum Agreement {
    /// There are no conditions or operations in the way, so the terms are enough to find
    /// everything.
    Exact,
    /// No finding may be false, but a dead rule may go unreported, and an example need not be
    /// least.
    Sound,
}

/// Holds the shadows and overlaps that the check finds in `text` against what happens on `terms`.
fn compare(text: &str, terms: &Terms, agreement: Agreement) -> (Matcher, Findings) {
    let is_exact = agreement == Agreement::Exact;
    let matcher = Matcher::new(text).unwrap_or_else(|error| panic!("{error}"));
    let findings = Check::new().rules(&matcher);
    let samples = samples(&matcher, terms);

    let winners: BTreeSet<RuleId> =
        samples.iter().filter_map(|sample| sample.rules.first().copied()).collect();
    let dead: BTreeSet<RuleId> = rule_ids(&matcher).filter(|id| !winners.contains(id)).collect();
    let reported_dead = reported(&findings, &[Kind::Shadowed, Kind::Impossible]);
    assert!(reported_dead.is_subset(&dead), "{text}{findings:#}");
    if is_exact {
        assert_eq!(reported_dead, dead, "{text}{findings:#}");
        assert!(findings.incomplete.is_empty(), "{text}{findings:#}");
    }

    // Each overlap must be reported, as part of a shadow or by itself.
    let mut unreported = least_overlaps(&samples);
    for finding in of_kind(&findings, Kind::Shadowed) {
        let shadowed = finding.rules[0].id;
        let shadowing: Vec<RuleId> = finding.rules[1..].iter().map(|rule| rule.id).collect();
        assert!(shadowing.iter().all(|&earlier| earlier < shadowed));
        let is_beaten = |sample: &Sample| shadowing.iter().any(|id| sample.rules.contains(id));
        for sample in samples.iter().filter(|sample| sample.rules.contains(&shadowed)) {
            assert!(is_beaten(sample), "{text}{finding}");
        }
        let example = sample_of_example(&matcher, finding);
        if is_exact {
            assert!(example.rules.contains(&shadowed) && is_beaten(&example), "{text}{finding}");
        }
        for &earlier in &shadowing {
            unreported.remove(&(shadowed, earlier));
        }
        assert_eq!(Check::new().shadowed(&matcher, shadowed).as_ref(), Some(finding));
    }
    for finding in of_kind(&findings, Kind::Overlap) {
        let later = finding.rules[0].id;
        let earlier = finding.rules[1].id;
        let example = sample_of_example(&matcher, finding);
        assert!(
            example.rules.contains(&later) && example.rules.contains(&earlier),
            "{text}{finding}"
        );
        let least_size = unreported.remove(&(later, earlier));
        if is_exact && let Some(least_size) = least_size {
            assert!(example.size <= least_size, "{text}{finding}");
        }
    }
    // A check may miss an overlap only if it says that it is incomplete.
    if findings.incomplete.is_empty() {
        assert!(unreported.is_empty(), "{text}{unreported:?}\n{findings:#}");
    }
    (matcher, findings)
}

/// Rules without declared sorts, so that any symbol may occur in a term.
pub fn check_open_world(seed: u64) {
    static TERMS: LazyLock<Terms> = LazyLock::new(|| {
        let mut arguments = all_terms(OPEN, MAIN, 1);
        let mut deeper = all_terms(MENTIONED_AND_ONE_MORE, MAIN, 2);
        deeper.retain(|term| !arguments.contains(term));
        arguments.extend(deeper);
        calls(&arguments)
    });
    let random = &mut Random(seed);
    let declaration = *random.pick(&["", "", "commutative f\n", "commutative h\n"]);
    let mut rules = rules(random, MENTIONED, 1);
    if seed % 2 == 1 {
        rules = rules.replacen("a", "a | g(a)", 1);
    }
    let text = format!("{declaration}{rules}");
    let (_matcher, _findings) = compare(&text, &TERMS, Agreement::Exact);

    // Without right sides the rules report all their matches, so only a duplicate is a finding.
    let matcher = Matcher::new(&text.replace(" -> r", "")).unwrap();
    let findings = Check::new().rules(&matcher);
    let samples = samples(&matcher, &TERMS);
    let match_alike = |a: RuleId, b: RuleId| {
        samples.iter().all(|sample| sample.rules.contains(&a) == sample.rules.contains(&b))
    };
    let mut expected = Vec::new();
    for later in rule_ids(&matcher) {
        let original = rule_ids(&matcher).find(|&id| id < later && match_alike(id, later));
        if let Some(original) = original {
            expected.push((later, original));
        }
    }
    assert!(findings.all.iter().all(|finding| finding.kind == Kind::Duplicate));
    let found = findings.all.iter().map(|finding| (finding.rules[0].id, finding.rules[1].id));
    assert_eq!(Vec::from_iter(found), expected, "{text}{findings}");
}

// The sorts, as `DECLARATIONS` names them.
const N: Sort = MAIN;
const B: Sort = 1;

/// Five constructors, and then two operations.
const SORTED: &[Symbol] = &[
    symbol("z", &[], N),
    symbol("s", &[N], N),
    symbol("p", &[B], N),
    symbol("t", &[], B),
    symbol("u", &[], B),
    symbol("n", &[B], B),
    symbol("k", &[N], N),
];
const CONSTRUCTORS: &[Symbol] = SORTED.split_at(5).0;

const DECLARATIONS: &str =
    "sort N = z | s(N) | p(B)\nsort B = t | u\nsort R = r\noperation h(N, N) -> R\n";

/// The operation `k` has no rule for `s`, so it can stay in a normal form; `n` cannot.
const OPERATIONS: &str = "operation n(B) -> B, k(N) -> N\nn(t) -> u\nn(u) -> t\nk(z) -> z\n";

/// Rules over declared sorts. For every other seed, the terms have operations in them too.
pub fn check_closed_world(seed: u64) {
    static CONSTRUCTOR_TERMS: LazyLock<Terms> =
        LazyLock::new(|| calls(&all_terms(CONSTRUCTORS, N, 4)));
    static ALL_TERMS: LazyLock<Terms> = LazyLock::new(|| calls(&all_terms(SORTED, N, 4)));
    let random = &mut Random(seed);
    let has_operations = seed.is_multiple_of(2);
    let depth = random.within(1..3);
    let mut text = DECLARATIONS.to_owned();
    text += &rules(random, CONSTRUCTORS, 1);
    text += &rules(random, CONSTRUCTORS, depth);
    if has_operations {
        text += OPERATIONS;
    }
    let terms: &Terms = if has_operations { &ALL_TERMS } else { &CONSTRUCTOR_TERMS };
    let agreement = if has_operations { Agreement::Sound } else { Agreement::Exact };
    let (matcher, findings) = compare(&text, terms, agreement);

    // A missing case is reported exactly if there is one, and with a smallest example.
    let unhandled =
        samples(&matcher, &CONSTRUCTOR_TERMS).into_iter().filter(|sample| sample.rules.is_empty());
    let missing =
        of_kind(&findings, Kind::Missing).find(|finding| finding.message.ends_with("`h`"));
    let example = missing.map(|finding| sample_of_example(&matcher, finding));
    assert_eq!(example, unhandled.min(), "{text}{findings}");

    // The rules that are reported as dead are exactly those that the rewriter never fires.
    let mut rewriter = Rewriter::new(matcher).unwrap();
    rewriter.set_engine(Engine::Interpret).set_profiling(true);
    for root in terms.roots() {
        rewriter.rewrite(terms, root).unwrap();
    }
    let fired: BTreeSet<RuleId> = rewriter.profile().into_iter().map(|(id, _count)| id).collect();
    let idle = rule_ids(rewriter.matcher()).filter(|id| !fired.contains(id)).collect();
    assert_eq!(reported(&findings, &[Kind::Shadowed, Kind::Preempted]), idle, "{text}{findings:#}");
}

fn guarded_rule(random: &mut Random) -> String {
    const RESTRICTIONS: [&str; 7] = ["", "", ":int", ":int", " @ 0", " @ 2", " @ a"];
    const CONDITIONS: [&str; 8] = [
        "",
        "",
        " if {?x > 0}",
        " if {?x < ?y}",
        " if {?y % 2 == 0}",
        " if ?x == ?y",
        " if ?x != ?y",
        " if {6 / ?x > 1}",
    ];
    let on_x = random.pick(&RESTRICTIONS);
    let on_y = random.pick(&RESTRICTIONS);
    let condition = random.pick(&CONDITIONS);
    format!("h(?x{on_x}, ?y{on_y}) -> r{condition}\n")
}

/// Rules with conditions. On some of the terms, each rule's explanation is checked too.
pub fn check_guards(seed: u64) {
    static TERMS: LazyLock<Terms> = LazyLock::new(|| {
        calls(&["-9", "-2", "-1", "0", "1", "2", "3", "4", "9", "a", "c", "d"].map(String::from))
    });
    let random = &mut Random(seed);
    let text: String = (0..5).map(|_| guarded_rule(random)).collect();
    let (matcher, _) = compare(&text, &TERMS, Agreement::Sound);
    for (root, Sample { rules, .. }) in TERMS.roots().zip(samples(&matcher, &TERMS)).step_by(7) {
        for id in rule_ids(&matcher) {
            match explain(&matcher, id, &*TERMS, root).unwrap().verdict {
                Verdict::Applies => assert_eq!(rules[0], id),
                Verdict::Beaten(winner) => assert!(rules[0] == winner && rules[1..].contains(&id)),
                verdict => assert!(verdict != Verdict::Unknown && !rules.contains(&id)),
            }
        }
    }
}
