//! The checks against enumerating all small terms: nothing false, nothing missed, and each example
//! shows its finding.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;

use proptest::prelude::*;
use sapwood::check::{Check, Finding, Findings, Kind, Verdict, explain};
use sapwood::{Buffers, CoverBuffers, Grammar, Matcher, Rewriter, RuleId, Terms};
use sapwood_matcher::FlatTerms;

use crate::support::{Random, seeded};

/// Each symbol with the sorts of its arguments and of its result.
type Signature = [(&'static str, &'static [usize], usize)];

fn all_terms(signature: &Signature, sort: usize, depth: usize) -> Vec<String> {
    let apply = |&(name, arguments, _): &(&str, &[usize], usize)| match arguments {
        [] => vec![name.to_owned()],
        _ if depth == 0 => Vec::new(),
        _ => {
            let starts = arguments.iter().fold(vec![format!("{name}(")], |starts, &sort| {
                let terms = all_terms(signature, sort, depth - 1);
                starts
                    .iter()
                    .flat_map(|start| terms.iter().map(move |term| format!("{start}{term},")))
                    .collect()
            });
            starts.iter().map(|start| format!("{})", start.trim_end_matches(','))).collect()
        }
    };
    signature.iter().filter(|symbol| symbol.2 == sort).flat_map(apply).collect()
}

fn calls(arguments: &[String]) -> Terms {
    let call = |a| arguments.iter().map(move |b| format!("h({a},{b})\n"));
    Terms::parse(&String::from_iter(arguments.iter().flat_map(call))).unwrap()
}

fn pattern(random: &mut Random, signature: &Signature, sort: usize, depth: usize) -> String {
    let symbols: Vec<_> =
        signature.iter().filter(|it| it.2 == sort && (depth > 0 || it.1.is_empty())).collect();
    match (random.below(10), random.pick(&symbols)) {
        (0..2, _) => format!("?v{sort}{}", random.below(2)),
        (2..4, _) => "_".into(),
        (_, (name, [], _)) => (*name).into(),
        (_, (name, arguments, _)) => {
            let arguments: Vec<_> =
                arguments.iter().map(|&sort| pattern(random, signature, sort, depth - 1)).collect();
            format!("{name}({})", arguments.join(", "))
        }
    }
}

/// The size of each term, with the rules that match at its root.
fn at_roots(matcher: &Matcher, terms: &Terms) -> Vec<(usize, Vec<RuleId>)> {
    let roots: Vec<usize> =
        terms.roots().map(|root| root.index()).chain([terms.nodes().len()]).collect();
    let mut all: Vec<_> = roots.windows(2).map(|pair| (pair[1] - pair[0], Vec::new())).collect();
    for found in matcher.find_all(terms, &mut Buffers::new()) {
        if let Ok(at) = roots.binary_search(&found.node().index()) {
            all[at].1.push(found.rule().id());
        }
    }
    all
}

fn shown(matcher: &Matcher, finding: &Finding) -> (usize, Vec<RuleId>) {
    at_roots(matcher, &Terms::parse(finding.example.as_ref().unwrap()).unwrap()).remove(0)
}

fn of(findings: &Findings, kind: Kind) -> impl Iterator<Item = &Finding> {
    findings.all.iter().filter(move |finding| finding.kind == kind)
}

/// Checks shadows and overlaps. Without conditions, `exact`, the terms are enough to find them all.
fn compare(text: &str, terms: &Terms, exact: bool) -> (Matcher, Findings) {
    let matcher = Matcher::new(text).unwrap_or_else(|error| panic!("{error}"));
    let (findings, all) = (Check::new().rules(&matcher), at_roots(&matcher, terms));
    let winners: BTreeSet<RuleId> = all.iter().filter_map(|it| it.1.first().copied()).collect();
    let dead: BTreeSet<RuleId> =
        matcher.rules().map(|rule| rule.id()).filter(|id| !winners.contains(id)).collect();
    let reported: BTreeSet<RuleId> = of(&findings, Kind::Shadowed)
        .chain(of(&findings, Kind::Impossible))
        .map(|it| it.rules[0].id)
        .collect();
    assert!(
        reported.is_subset(&dead)
            && (!exact || (reported == dead && findings.incomplete.is_empty())),
        "{text}{findings:#}"
    );

    let mut pairs = BTreeMap::new();
    for (size, rules) in &all {
        for pair in
            rules.iter().flat_map(|&a| rules.iter().map(move |&b| (a, b))).filter(|it| it.0 > it.1)
        {
            pairs
                .entry(pair)
                .and_modify(|least: &mut usize| *least = *size.min(least))
                .or_insert(*size);
        }
    }
    for finding in of(&findings, Kind::Shadowed) {
        let (own, named) =
            (finding.rules[0].id, Vec::from_iter(finding.rules[1..].iter().map(|it| it.id)));
        assert!(named.iter().all(|&other| other < own));
        let beaten = |rules: &[RuleId]| named.iter().any(|other| rules.contains(other));
        assert!(all.iter().all(|it| !it.1.contains(&own) || beaten(&it.1)), "{text}{finding}");
        let (_, rules) = shown(&matcher, finding);
        assert!(!exact || (rules.contains(&own) && beaten(&rules)), "{text}{finding}");
        named.iter().for_each(|&other| _ = pairs.remove(&(own, other)));
        assert_eq!(Check::new().shadowed(&matcher, own).as_ref(), Some(finding));
    }
    for finding in of(&findings, Kind::Overlap) {
        let (pair, (size, rules)) =
            ((finding.rules[0].id, finding.rules[1].id), shown(&matcher, finding));
        assert!(rules.contains(&pair.0) && rules.contains(&pair.1), "{text}{finding}");
        assert!(pairs.remove(&pair).is_none_or(|least| size <= least || !exact), "{text}{finding}");
    }
    assert!(
        pairs.is_empty() || (!exact && !findings.incomplete.is_empty()),
        "{text}{pairs:?}\n{findings:#}"
    );
    (matcher, findings)
}

const OPEN: &Signature =
    &[("a", &[], 0), ("g", &[0], 0), ("f", &[0, 0], 0), ("c", &[], 0), ("d", &[], 0)];

/// The operation `k` has no rule for `s`, so it can stay in a normal form; `n` cannot.
const SORTED: &Signature = &[
    ("z", &[], 0),
    ("s", &[0], 0),
    ("p", &[1], 0),
    ("t", &[], 1),
    ("u", &[], 1),
    ("n", &[1], 1),
    ("k", &[0], 0),
];
const DECLARATIONS: &str =
    "sort N = z | s(N) | p(B)\nsort B = t | u\nsort R = r\noperation h(N, N) -> R\n";

fn rules(random: &mut Random, signature: &Signature, depth: usize, right: &str) -> String {
    let count = random.within(2..9);
    let rule = |_| {
        format!(
            "h({}, {}){right}\n",
            pattern(random, signature, 0, depth),
            pattern(random, signature, 0, depth)
        )
    };
    (0..count).map(rule).collect()
}

fn open_world(seed: u64) {
    static TERMS: LazyLock<Terms> = LazyLock::new(|| {
        let small = all_terms(OPEN, 0, 1);
        let large = all_terms(&OPEN[..4], 0, 2).into_iter().filter(|term| !small.contains(term));
        calls(&[small.clone(), large.collect()].concat())
    });
    let random = &mut Random(seed);
    let preamble = *random.pick(&["", "", "commutative f\n", "commutative h\n"]);
    let text = preamble.to_owned()
        + &rules(random, &OPEN[..3], 1, " -> r").replacen("a", "a | g(a)", seed as usize % 2);
    _ = compare(&text, &TERMS, true);

    // The same as patterns, which report all their matches.
    let matcher = Matcher::new(&text.replace(" -> r", "")).unwrap();
    let (findings, all) = (Check::new().rules(&matcher), at_roots(&matcher, &TERMS));
    let alike = |a: RuleId, b: RuleId| all.iter().all(|it| it.1.contains(&a) == it.1.contains(&b));
    let ids = || matcher.rules().map(|rule| rule.id());
    let expected = ids().filter_map(|b| Some((b, ids().find(|&a| a < b && alike(a, b))?)));
    assert!(findings.all.iter().all(|finding| finding.kind == Kind::Duplicate));
    assert!(
        findings.all.iter().map(|it| (it.rules[0].id, it.rules[1].id)).eq(expected),
        "{text}{findings}"
    );
}

fn closed_world(seed: u64) {
    static TERMS: LazyLock<[Terms; 2]> =
        LazyLock::new(|| [5, 7].map(|count| calls(&all_terms(&SORTED[..count], 0, 4))));
    let (random, operations) = (&mut Random(seed), seed.is_multiple_of(2));
    let (depth, more) = (random.within(1..3), rules(random, &SORTED[..5], 1, " -> r"));
    let mut text = DECLARATIONS.to_owned() + &more + &rules(random, &SORTED[..5], depth, " -> r");
    if operations {
        text += "operation n(B) -> B, k(N) -> N\nn(t) -> u\nn(u) -> t\nk(z) -> z\n";
    }
    let (matcher, findings) = compare(&text, &TERMS[usize::from(operations)], !operations);
    let unhandled = at_roots(&matcher, &TERMS[0]).into_iter().filter(|it| it.1.is_empty()).min();
    let missing = of(&findings, Kind::Missing).find(|finding| finding.message.ends_with("`h`"));
    assert_eq!(missing.map(|finding| shown(&matcher, finding)), unhandled, "{text}{findings}");

    let mut rewriter = Rewriter::new(matcher).unwrap();
    let terms = &TERMS[usize::from(operations)];
    rewriter.set_engine(sapwood::Engine::Interpret).set_profiling(true);
    terms.roots().for_each(|root| _ = rewriter.rewrite(terms, root).unwrap());
    let fired: BTreeSet<RuleId> = rewriter.profile().into_iter().map(|it| it.0).collect();
    let dead = of(&findings, Kind::Shadowed)
        .chain(of(&findings, Kind::Preempted))
        .map(|it| it.rules[0].id);
    let idle = rewriter.matcher().rules().map(|rule| rule.id()).filter(|id| !fired.contains(id));
    assert_eq!(BTreeSet::from_iter(dead), idle.collect(), "{text}{findings:#}");
}

fn guarded(seed: u64) {
    static TERMS: LazyLock<Terms> = LazyLock::new(|| {
        calls(&["-9", "-2", "-1", "0", "1", "2", "3", "4", "9", "a", "c", "d"].map(String::from))
    });
    let random = &mut Random(seed);
    let rule = |_| {
        let [x, y] = ["x", "y"].map(|name| {
            format!("?{name}{}", random.pick(&["", "", ":int", ":int", " @ 0", " @ 2", " @ a"]))
        });
        let conditions = [
            "",
            "",
            " if {?x > 0}",
            " if {?x < ?y}",
            " if {?y % 2 == 0}",
            " if ?x == ?y",
            " if ?x != ?y",
            " if {6 / ?x > 1}",
        ];
        format!("h({x}, {y}) -> r{}\n", random.pick(&conditions))
    };
    let (matcher, _) = compare(&String::from_iter((0..5).map(rule)), &TERMS, false);
    for (root, (_, rules)) in TERMS.roots().zip(at_roots(&matcher, &TERMS)).step_by(7) {
        for id in matcher.rules().map(|rule| rule.id()) {
            match explain(&matcher, id, &*TERMS, root).unwrap().verdict {
                Verdict::Applies => assert_eq!(rules[0], id),
                Verdict::Beaten(winner) => assert!(rules[0] == winner && rules[1..].contains(&id)),
                verdict => assert!(verdict != Verdict::Unknown && !rules.contains(&id)),
            }
        }
    }
}

fn critical_pairs(seed: u64) {
    static TERMS: LazyLock<Terms> =
        LazyLock::new(|| Terms::parse(&all_terms(&OPEN[..4], 0, 3).join(" ")).unwrap());
    let random = &mut Random(seed);
    let mut lefts: Vec<String> = (0..4).map(|_| pattern(random, &OPEN[..3], 0, 2)).collect();
    lefts.retain(|left| !left.starts_with(['?', '_']));
    let text = String::from_iter(
        lefts.iter().map(|left| format!("{left} -> {}\n", random.pick(&["r", "g(r)", "f(r, r)"]))),
    );
    let Ok(matcher) = Matcher::new(&text) else { return };
    let findings = Check::new().rules(&matcher);
    let live = |id: &RuleId| of(&findings, Kind::Shadowed).all(|it| it.rules[0].id != *id);
    // The paths to the symbols of each left side.
    let symbols = lefts.iter().map(|left| {
        let terms = Terms::parse(&left.replace('?', "_").replace('_', "_x")).unwrap();
        let root = terms.roots().next().unwrap();
        terms
            .nodes()
            .skip(1)
            .filter(|&it| !terms.print(it).starts_with('_'))
            .map(|it| terms.path(root, it))
            .collect()
    });
    let symbols: Vec<Vec<Vec<usize>>> = symbols.collect();
    let pairs = |terms: &Terms| {
        let mut all = BTreeMap::<_, Vec<RuleId>>::new();
        matcher
            .find_all(terms, &mut Buffers::new())
            .for_each(|it| all.entry(it.node()).or_default().push(it.rule().id()));
        let mut pairs = BTreeSet::new();
        for (root, &outer) in terms
            .roots()
            .flat_map(|root| all.get(&root).into_iter().flatten().map(move |id| (root, id)))
        {
            for path in &symbols[outer.number() as usize - 1] {
                let node =
                    path.iter().fold(root, |node, &index| sapwood::Tree::child(terms, node, index));
                pairs.extend(
                    all.get(&node)
                        .into_iter()
                        .flatten()
                        .map(|&inner| (outer, inner))
                        .filter(|it| live(&it.0) && live(&it.1)),
                );
            }
        }
        pairs
    };
    let (mut expected, mut rewriter) = (pairs(&TERMS), Rewriter::new(matcher.clone()).unwrap());
    for finding in of(&findings, Kind::CriticalPair).chain(of(&findings, Kind::Unjoinable)) {
        let pair = (finding.rules[0].id, finding.rules[1].id);
        assert!(
            pairs(&Terms::parse(finding.example.as_ref().unwrap()).unwrap()).contains(&pair),
            "{text}{finding}"
        );
        expected.remove(&pair);
    }
    assert!(expected.is_empty(), "{text}{expected:?}");
    for finding in of(&findings, Kind::Loop) {
        assert!(
            rewriter.set_max_steps(5000).rewrite_text(finding.example.as_ref().unwrap()).is_err(),
            "{text}{finding}"
        );
    }
}

fn grammars(seed: u64) {
    const OPERATORS: &Signature =
        &[("A", &[], 0), ("B", &[], 0), ("G", &[0], 0), ("F", &[0, 0], 0)];
    static TREES: LazyLock<Terms> =
        LazyLock::new(|| Terms::parse(&all_terms(OPERATORS, 0, 3).join(" ")).unwrap());
    /// Small trees in one context up to eight times, so that gaps in cost can grow, and then in another.
    static DEEPER: LazyLock<Terms> = LazyLock::new(|| {
        let small = all_terms(OPERATORS, 0, 1);
        let beside = small.iter().flat_map(|it| {
            [
                format!("F(@,{it})"),
                format!("F({it},@)"),
                format!("F(G(@),{it})"),
                format!("F({it},G(@))"),
            ]
        });
        let contexts: Vec<String> = beside.chain(["G(@)".into()]).collect();
        let towers = contexts.iter().flat_map(|context| {
            small.iter().flat_map(move |it| {
                std::iter::successors(Some(it.clone()), move |it| Some(context.replace('@', it)))
                    .take(9)
            })
        });
        let trees = towers.flat_map(|tower| contexts.iter().map(move |it| it.replace('@', &tower)));
        Terms::parse(&trees.collect::<Vec<_>>().join(" ")).unwrap()
    });
    let random = &mut Random(seed);
    let mut rules = vec![("s: F(s, t)".to_owned(), 1), ("t: G(t)".into(), 1), ("t: A".into(), 1)];
    rules.extend((0..random.within(2..7)).map(|_| {
        let shapes = ["A", "B", "s", "t", "G(s)", "G(B)", "F(t, t)", "F(s, A)", "F(G(t), s)"];
        (format!("{}: {}", random.pick(&["s", "t"]), random.pick(&shapes)), random.within(1..4))
    }));
    // A rule is in some cheapest cover exactly if making it a little cheaper shows in some cost.
    let grammar = |favoured: usize| {
        let rule = |(at, (text, cost)): (usize, &(String, usize))| {
            format!("{text} ({});\n", 100 * cost - usize::from(at == favoured))
        };
        Grammar::new(&format!(
            "%term A B G F\n%%\n{}",
            String::from_iter(rules.iter().enumerate().map(rule))
        ))
    };
    let costs = |grammar: &Grammar, trees: &Terms| {
        let mut buffers = CoverBuffers::new();
        let covers = grammar.label_all(trees, &mut buffers);
        trees.roots().map(|root| covers.at(root).cost(grammar.start())).collect::<Vec<_>>()
    };
    let Ok(plain) = grammar(usize::MAX) else { return };
    let (findings, least, text) =
        (Check::new().grammar(&plain), costs(&plain, &TREES), plain.to_text());
    let size = |tree: &str| Terms::parse(tree).unwrap().nodes().len();
    let uncovered = TREES
        .roots()
        .zip(&least)
        .filter(|it| it.1.is_none())
        .map(|it| size(&TREES.print(it.0)))
        .min();
    let examples: Vec<&String> =
        of(&findings, Kind::Uncovered).flat_map(|finding| &finding.example).collect();
    assert!(
        uncovered.is_none() || examples.first().map(|tree| size(tree)) == uncovered,
        "{text}{findings}"
    );
    examples.iter().for_each(|tree| {
        assert_eq!(costs(&plain, &Terms::parse(tree).unwrap()), [None], "{text}{findings}")
    });
    assert_eq!(of(&findings, Kind::Diverging).count(), usize::from(plain.divergence().is_some()));
    for at in 0..rules.len() {
        let reported =
            of(&findings, Kind::Unused).any(|it| it.rules[0].id.number() as usize == at + 1);
        let used = costs(&grammar(at).unwrap(), &TREES) != least;
        // One that is not reported may need a deeper tree.
        assert!(!(reported && used), "rule {}\n{text}{findings}", at + 1);
        if !reported && !used && findings.incomplete.is_empty() {
            assert!(
                costs(&grammar(at).unwrap(), &DEEPER) != costs(&plain, &DEEPER),
                "rule {}\n{text}{findings}",
                at + 1
            );
        }
    }
}

proptest! {
    #![proptest_config(seeded(50))]

    #[test]
    fn any_symbol_may_occur(seed: u64) {
        open_world(seed);
    }

    #[test]
    fn declared_sorts(seed: u64) {
        closed_world(seed);
    }

    #[test]
    fn guards(seed: u64) {
        guarded(seed);
    }

    #[test]
    fn rules_that_meet_below_the_root(seed: u64) {
        critical_pairs(seed);
    }

    #[test]
    fn covers(seed: u64) {
        grammars(seed);
    }
}
