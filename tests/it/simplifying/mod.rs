//! Right sides applied to a user's own nodes by the library, against the rewriter.

mod arena;
#[cfg(feature = "derive")]
mod derived;
#[cfg(all(feature = "cli", feature = "derive"))]
mod emitted;
mod host;
mod systems;

use std::panic::{AssertUnwindSafe, catch_unwind};

use sapwood::rewrite::Rewriter;
use sapwood::simplify::{Pass, Simplifier};
use sapwood::{Buffers, Error, Functions, Head, Limit, Matcher, Signature, Terms, Tree};

use self::arena::{Arena, Value, functions, setup};
use crate::braces::{self, cases::Program};
use crate::configurations;
use crate::support::{corpus, seeded, tower};

/// Builds `term` from the leaves up with the smart constructor.
fn construct(pass: &mut Pass<'_, Arena>, arena: &mut Arena, term: usize) -> usize {
    let Head::Symbol(symbol) = arena.head(term) else {
        return pass.normalise(arena, term).unwrap();
    };
    let children: Vec<_> = arena.children(term).collect();
    let children: Vec<_> =
        children.into_iter().map(|child| construct(pass, arena, child)).collect();
    pass.make(arena, symbol, &children).unwrap()
}

#[test]
fn random_rules_give_the_rewriters_normal_forms() {
    let configurations = configurations();
    let mut rewritten = 0;
    let cases = seeded(160).cases as usize;
    for seed in 0..cases {
        let system = systems::system(seed as u64);
        let builder = configurations[seed % configurations.len()].clone().host_functions(true);
        let matcher = match builder.parse(&system.rules) {
            Err(Error::NotSimple { .. }) => continue,
            built => built.unwrap(),
        };
        let mut arena = Arena::for_rules(&matcher);
        let simplifier = Simplifier::new(matcher, &arena.signature).unwrap();
        let mut pass = simplifier.pass_with(functions()).unwrap();
        for (subject, normal) in &system.cases {
            let first = arena.parse(subject);
            let second = arena.parse(subject);
            let results = [
                pass.normalise(&mut arena, first).unwrap(),
                construct(&mut pass, &mut arena, second),
            ];
            for result in results {
                assert_eq!(
                    simplifier.matcher().print(&arena, result),
                    *normal,
                    "{subject}\n{}",
                    system.rules
                );
            }
            assert_eq!(simplifier.matcher().print(&arena, first), *subject);
        }
        rewritten += system.rewritten;
    }
    assert!(rewritten > 10 * cases, "{rewritten}");
}

#[test]
fn random_braces_give_the_twins_values() {
    for seed in 0..u64::from(seeded(20).cases) {
        let Program { rules, cases } = braces::cases::rewriting(&braces::braces(seed, 12, true));
        let (simplifier, mut arena) = setup(&rules);
        let mut pass = simplifier.pass().unwrap();
        for (subject, normal) in &cases {
            let term = arena.parse(subject);
            let result = pass.normalise(&mut arena, term).unwrap();
            assert_eq!(simplifier.matcher().print(&arena, result), *normal, "{subject}\n{rules}");
        }
    }
}

#[test]
fn the_competitions_programs_give_the_rewriters_normal_forms() {
    let Some(folder) = corpus("rec") else { return };
    let listing =
        std::process::Command::new("find").arg(&folder).args(["-name", "*.rec"]).output().unwrap();
    let listing = String::from_utf8(listing.stdout).unwrap();
    let wanted = [
        "tak18",
        "bubblesort100",
        "quicksort100",
        "hanoi8",
        "sieve100",
        "mergesort100",
        "fibonacci19",
    ];
    let files: Vec<_> = listing
        .lines()
        .filter(|path| wanted.iter().any(|name| path.ends_with(&format!("/{name}.rec"))))
        .collect();
    assert!(files.len() >= 5);
    for file in files {
        let matcher = Matcher::open(file).unwrap();
        let terms = matcher.evaluations().unwrap().unwrap();
        let mut rewriter = Rewriter::new(matcher.clone()).unwrap();
        let mut arena = Arena::for_rules(&matcher);
        let simplifier = Simplifier::new(matcher, &arena.signature).unwrap();
        let mut pass = simplifier.pass().unwrap();
        pass.set_max_steps(u64::MAX);
        for (root, copy) in terms.roots().zip(arena.add(&terms)) {
            let normal = pass.normalise(&mut arena, copy).unwrap();
            assert!(
                simplifier.matcher().print(&arena, normal)
                    == rewriter.rewrite(&terms, root).unwrap().to_string(),
                "{file}"
            );
        }
    }
}

#[test]
fn sharing_is_kept_and_bound_subtrees_are_reused() {
    let (simplifier, mut arena) = setup("neg(neg(?x)) -> ?x\ntwice(?x) -> pair(?x, ?x)");
    let pair = arena.signature.get("pair", 2).unwrap();
    // Unfolded, this graph has 2⁶⁰ leaves.
    let mut top = arena.parse("neg(neg(big(a, b)))");
    let big = arena.child(arena.child(top, 0), 0);
    for _ in 0..60 {
        arena.values.push(Value::Apply(pair, vec![top, top]));
        top = arena.values.len() - 1;
    }
    let before = arena.values.clone();
    let mut pass = simplifier.pass().unwrap();
    let mut normal = pass.normalise(&mut arena, top).unwrap();
    assert_eq!(arena.values.len(), before.len() + 60);
    assert_eq!(arena.values[..before.len()], before);
    assert_eq!(pass.normalise(&mut arena, top).unwrap(), normal);

    let twice = arena.signature.get("twice", 1).unwrap();
    let doubled = pass.make(&mut arena, twice, &[normal]).unwrap();
    assert_eq!(arena.values[before.len() + 60..], [Value::Apply(pair, vec![normal, normal])]);
    assert_eq!(doubled, before.len() + 60);
    for _ in 0..60 {
        normal = arena.child(normal, 1);
    }
    assert_eq!(normal, big);
}

#[test]
fn only_new_nodes_are_labelled() {
    struct Counted(Arena, std::cell::Cell<usize>);
    impl Tree for Counted {
        type Node = usize;
        fn signature(&self) -> &Signature {
            &self.0.signature
        }
        fn head(&self, node: usize) -> Head<'_> {
            self.1.update(|reads| reads + 1);
            self.0.head(node)
        }
        fn child(&self, node: usize, index: usize) -> usize {
            self.0.child(node, index)
        }
    }
    impl sapwood::simplify::Build for Counted {
        fn position(&self, node: usize) -> Option<usize> {
            Some(node)
        }
        fn node(&mut self, symbol: sapwood::Symbol, children: &[usize]) -> Option<usize> {
            self.0.node(symbol, children)
        }
        fn literal(&mut self, literal: Head<'_>) -> Option<usize> {
            self.0.literal(literal)
        }
    }
    let (simplifier, mut arena) = setup("pred(s(?x)) -> box(?x)");
    let number = arena.parse(&tower("s(", 1000, "z"));
    let pred = arena.signature.get("pred", 1).unwrap();
    let mut tree = Counted(arena, 0.into());
    let mut pass = simplifier.pass().unwrap();
    pass.normalise(&mut tree, number).unwrap();
    assert!(tree.1.take() >= 1000);
    let made = pass.make(&mut tree, pred, &[number]).unwrap();
    assert_eq!(tree.1.get(), 0);
    assert_eq!(tree.child(made, 0), tree.child(number, 0));
}

#[test]
fn terms_rules_and_conditions_a_million_deep_need_no_stack() {
    let (simplifier, mut arena) = setup(
        "len(z) -> 0\nlen(s(?x)) -> {?n + 1} if len(?x) => ?n\ncopy(z) -> z\ncopy(s(?x)) -> s(copy(?x))",
    );
    let term = arena.parse(&format!("len(copy({}))", tower("s(", 1_000_000, "z")));
    let mut pass = simplifier.pass().unwrap();
    let normal = pass.set_max_steps(u64::MAX).normalise(&mut arena, term).unwrap();
    assert_eq!(simplifier.matcher().print(&arena, normal), "1000000");
}

#[test]
fn a_single_match_can_be_applied() {
    let (simplifier, mut arena) = setup(
        "commutative add\nswap: add(?x, neg(?y)) -> neg(sub(?y, ?x))\nneg(?x) -> no\nhalf: div(?n) -> {8 / ?n}\nbare: div(_)",
    );
    let term = arena.parse("top(add(neg(a), neg(b)), div(0))");
    let matcher = simplifier.matcher();
    let redexes: Vec<_> =
        matcher.find(&arena, term, &mut Buffers::new()).map(|found| found.redex()).collect();
    let mut pass = simplifier.pass().unwrap();
    let mut apply = |arena: &mut Arena, redex| {
        pass.apply(arena, redex).unwrap().map(|node| matcher.print(arena, node))
    };
    let results: Vec<_> = redexes.iter().map(|&redex| apply(&mut arena, redex)).collect();
    let results: Vec<_> = results.iter().map(Option::as_deref).collect();
    assert_eq!(results, [Some("neg(sub(b,neg(a)))"), Some("no"), Some("no"), None, None]);

    // A match that the tree no longer has is not applied.
    let operand = arena.child(redexes[0].node(), 1);
    arena.values[operand] = Value::Int(3.into());
    assert_eq!(apply(&mut arena, redexes[0]), None);
}

#[test]
fn every_way_of_looping_ends_at_the_limit_and_names_its_rules() {
    let rules = "fine: ok(?x) -> ?x\nping: ping(?x) -> pong(?x)\npong: pong(?x) -> ping(?x)\ngrow: grow(?x) -> s(grow(?x))\n\
                 ask: ask(?x) -> a if ask(?x) == b\nkeep: ?all @ keep(_) -> s(?all)\nup: ?n:int -> {?n + 1}";
    let (simplifier, mut arena) = setup(rules);
    let mut pass = simplifier.pass().unwrap();
    pass.set_max_steps(5000);
    for (term, named) in [
        ("ping(ok(a))", "`ping` (<rules>:2), `pong` (<rules>:3)"),
        ("grow(a)", "`grow` (<rules>:4)"),
        ("ask(a)", "`ask` (<rules>:5)"),
        ("keep(a)", "`keep` (<rules>:6)"),
        ("s(1)", "`up` (<rules>:7)"),
    ] {
        let root = arena.parse(term);
        let before = arena.values.clone();
        let error = pass.normalise(&mut arena, root).unwrap_err();
        assert!(matches!(error, Error::Limit { limit: Limit::Steps, .. }), "{error}");
        let message = error.to_string();
        let (_, rules) = message.split_once("mostly by ").unwrap();
        assert!(
            rules.len() == named.len() && named.split(", ").all(|rule| rules.contains(rule)),
            "{message}"
        );
        assert_eq!(arena.values[..before.len()], before);
    }
    // The limit is for one node, and not for all of them.
    let root = arena.parse(&tower("ok(", 6000, "a"));
    let normal = pass.normalise(&mut arena, root).unwrap();
    assert_eq!(simplifier.matcher().print(&arena, normal), "a");
}

#[test]
fn a_cycle_is_an_error() {
    let (simplifier, mut arena) = setup("neg(neg(?x)) -> ?x");
    let neg = arena.signature.get("neg", 1).unwrap();
    arena.values = vec![Value::Apply(neg, vec![1]), Value::Apply(neg, vec![0])];
    let error = simplifier.pass().unwrap().normalise(&mut arena, 0).unwrap_err();
    assert!(error.to_string().contains("below itself"), "{error}");
}

#[test]
fn a_pass_survives_a_panic_of_the_host() {
    let (simplifier, mut arena) = setup("f(?n) -> {check(?n)}");
    let functions = Functions::new().define("check", |_, [n]| Some(10 / n.int()?));
    let mut pass = simplifier.pass_with(functions).unwrap();
    let root = arena.parse("pair(f(2), s(f(0)))");
    assert!(catch_unwind(AssertUnwindSafe(|| pass.normalise(&mut arena, root))).is_err());
    assert_eq!(simplifier.matcher().print(&arena, root), "pair(f(2),s(f(0)))");
    let zero = arena.child(arena.child(arena.child(root, 1), 0), 0);
    arena.values[zero] = Value::Int(5.into());
    let normal = pass.normalise(&mut arena, root).unwrap();
    assert_eq!(simplifier.matcher().print(&arena, normal), "pair(5,s(2))");
}

#[test]
fn symbols_that_the_tree_lacks_are_refused_beforehand() {
    let signature = Signature::from_iter([("add", 2), ("neg", 1)]);
    let Err(Error::Input(errors)) = Simplifier::parse(
        "add(?x, 0) -> ?x\nneg(?x, ?y) -> ?x\n\nneg(?x) -> Ad(?x, ?x)",
        &signature,
    ) else {
        panic!()
    };
    let found: Vec<_> =
        errors.iter().map(|error| (error.line(), error.column(), error.message())).collect();
    assert_eq!(
        found,
        [
            (2, 1, "`neg` has arity 1 in the tree, and 2 here"),
            (4, 12, "the tree has no symbol `Ad`")
        ]
    );
    assert!(errors[1].to_string().contains("the nearest is `add`, with arity 2"));

    let error = Simplifier::parse("?x -> neg(?x)", &signature).unwrap_err();
    assert!(error.to_string().contains("left side is a variable"));

    let simplifier = Simplifier::parse("neg(neg(?x)) -> ?x", &signature).unwrap();
    let mut other = Arena::default();
    let root = other.add(&Terms::parse("neg(a)").unwrap())[0];
    let error = simplifier.pass().unwrap().normalise(&mut other, root).unwrap_err();
    assert!(error.to_string().contains("another signature"));

    let mut arena = Arena { signature, values: Vec::new() };
    let error =
        simplifier.pass().unwrap().make(&mut arena, sapwood::Symbol::new(0), &[]).unwrap_err();
    assert_eq!(error.to_string(), "`add` has arity 2, but was given 0");
}
