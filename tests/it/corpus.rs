//! Real rule sets from the corpus, against their published counts and against a naive matcher.

use std::collections::BTreeMap;

use sapwood::{
    Arena, Buffers, Builder, Error, Form, Head, Matcher, RuleId, Signature, State, Symbol, Term,
    Terms, Tree,
};
use sapwood_syntax::ast::{self, Kind};
use sapwood_syntax::{Diagnostics, Source, read_rules};

use crate::support::ssa::Values;
use crate::support::{
    EXPLODING, Random, SETS, ari_sides, complete_tree, corpus, declarations_and_rules, read,
    worst_case,
};

/// How often each rule occurs, as `match --count` prints it.
fn tally(rules: impl Iterator<Item = RuleId>) -> String {
    let mut counts = BTreeMap::new();
    for rule in rules {
        *counts.entry(rule).or_insert(0) += 1;
    }
    counts.iter().map(|(id, count)| format!("{id}\t{count}\n")).collect()
}

fn counts(matcher: &Matcher, terms: &Terms) -> String {
    tally(matcher.find_all(terms, &mut Buffers::new()).map(|found| found.rule_id()))
}

/// The counts by a sweep, with which single steps must agree. `order` has operands first.
fn kept_counts<A: Arena>(matcher: &Matcher, arena: &A, order: &[A::Node]) -> String {
    let mut states = vec![State::default(); order.len()];
    let mut buffers = Buffers::new();
    let swept = matcher.sweep(arena, order.iter().copied(), &mut states, &mut buffers);
    let swept: Vec<_> = swept.unwrap().map(|found| found.rule_id()).collect();
    let mut stepped = Vec::new();
    for &node in order {
        let children: Vec<_> =
            arena.children(node).map(|child| states[arena.index(child)]).collect();
        let state = matcher.step(arena.signature(), arena.head(node), &children, &mut buffers);
        let found = matcher.matches_at(arena, node, state.unwrap(), &mut buffers);
        stepped.extend(found.unwrap().map(|found| found.rule_id()));
    }
    assert!(swept == stepped);
    tally(swept.into_iter())
}

/// A matcher of each form that real rules admit, and one that has been through a table file.
fn every_form(rules: &str) -> Vec<Matcher> {
    let frozen = Matcher::new(rules).unwrap();
    assert!(frozen.stats().form == Form::Eager && frozen.stats().bytes <= 1_000_000);
    let others = [
        Builder::new().editable(true),
        Builder::new().tables(Form::Lazy).max_cache_size(200_000),
        Builder::new().tables(Form::Split).parts(4),
    ];
    let stored = Builder::new().read("", &frozen.to_bytes().unwrap());
    let all = others.iter().map(|builder| builder.parse(rules)).chain([stored, Ok(frozen)]);
    all.map(Result::unwrap).collect()
}

#[test]
fn compilers_rules_give_the_published_counts_in_every_form() {
    let Some(folder) = corpus("patterns") else { return };
    for set in SETS {
        let [rules, terms, expected] = ["rules", "terms", "counts"]
            .map(|extension| read(folder.join(format!("{set}.{extension}"))));
        let terms = Terms::parse(&terms).unwrap();
        let order: Vec<_> = terms.nodes().rev().collect();
        for matcher in every_form(&rules) {
            assert!(counts(&matcher, &terms) == expected, "{set}");
            assert!(kept_counts(&matcher, &terms, &order) == expected, "{set}");
            let mut walked = Vec::new();
            let mut buffers = Buffers::new();
            for root in terms.roots() {
                walked
                    .extend(matcher.find(&terms, root, &mut buffers).map(|found| found.rule_id()));
            }
            assert!(tally(walked.into_iter()) == expected, "{set}");
        }
    }
}

/// All values as the children of one more node, so that `find` reaches them from a root.
struct Rooted<'a> {
    values: &'a Values,
}

impl Tree for Rooted<'_> {
    /// A value, or `None` for the added root.
    type Node = Option<usize>;

    fn signature(&self) -> &Signature {
        self.values.signature()
    }

    fn head(&self, node: Option<usize>) -> Head<'_> {
        match node {
            Some(value) => self.values.head(value),
            None => Head::Symbol(Symbol::new(u32::MAX)),
        }
    }

    fn child(&self, node: Option<usize>, index: usize) -> Option<usize> {
        match node {
            Some(value) => Some(self.values.child(value, index)),
            // The last value comes first, so that the walk meets users before their operands.
            None => Some(self.values.order().end - 1 - index),
        }
    }

    fn children(&self, node: Option<usize>) -> impl Iterator<Item = Option<usize>> {
        let arity = match node {
            Some(value) => self.values.children(value).count(),
            None => self.values.order().len(),
        };
        (0..arity).map(move |index| self.child(node, index))
    }

    fn identity(&self, node: Option<usize>) -> Option<usize> {
        node
    }

    fn equal(&self, a: Option<usize>, b: Option<usize>) -> Option<bool> {
        Some(a == b)
    }
}

#[test]
fn real_ssa_gives_the_published_counts_in_every_form() {
    let Some((patterns, ssa)) = corpus("patterns").zip(corpus("ssa")) else { return };
    for set in ["go-amd64", "go-generic"] {
        let values = Values::parse(&read(ssa.join(format!("{set}.ssa"))));
        let expected = read(ssa.join(format!("{set}.counts")));
        let order: Vec<_> = values.order().collect();
        for matcher in every_form(&read(patterns.join(format!("{set}.rules")))) {
            assert!(kept_counts(&matcher, &values, &order) == expected, "{set}");
            let rooted = Rooted { values: &values };
            let mut buffers = Buffers::new();
            let found = matcher.find(&rooted, None, &mut buffers).map(|found| found.rule_id());
            assert!(tally(found) == expected, "{set}");
        }
    }
}

/// Building from nothing moves rows and grids so often that both are packed afresh on the way.
#[test]
fn arrays_that_thousands_of_edits_have_patched_match_as_frozen_ones_do() {
    let Some(folder) = corpus("patterns") else { return };
    let random = &mut Random(9);
    for set in SETS {
        let [rules, terms] =
            ["rules", "terms"].map(|extension| read(folder.join(format!("{set}.{extension}"))));
        let terms = Terms::parse(&terms).unwrap();
        let (declarations, mut absent) = declarations_and_rules(&rules);
        let mut live = Builder::new().editable(true).parse(&declarations).unwrap();
        let mut present = Vec::new();
        for edit in 1..=4000 {
            if absent.is_empty() || (!present.is_empty() && random.below(3) == 0) {
                let (id, line) = present.swap_remove(random.below(present.len()));
                live.remove(id).unwrap();
                absent.push(line);
            } else {
                let line = absent.swap_remove(random.below(absent.len()));
                present.push((live.add(line).unwrap(), line));
            }
            if edit % 1000 == 0 {
                assert_eq!(live.stats().form, Form::Eager);
                assert!(counts(&live, &terms) == counts(&live.snapshot(), &terms), "{set}");
            }
        }
    }
}

#[test]
fn every_ari_file_is_read_or_refused_by_name() {
    let Some(folder) = corpus("ari") else { return };
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let text = read(&path);
        match Matcher::open(&path) {
            Ok(matcher) => {
                assert_eq!(matcher.rules().len(), text.matches("\n(rule ").count());
                assert_eq!(
                    Builder::new().read("", &matcher.to_bytes().unwrap()).unwrap().stats(),
                    matcher.stats()
                );
            }
            Err(Error::Input(errors)) => {
                let cause = if text.contains(":theory AC") { "theory AC" } else { "higher-order" };
                assert!(
                    text.contains(cause)
                        && errors.iter().all(|error| error.message().contains(cause)),
                    "{path:?}"
                );
            }
            Err(error) => panic!("{error}"),
        }
    }
}

/// Whether `pattern` matches at `node`, by recursion. `bound` collects each occurrence of a
/// variable.
fn matches_naively<'a>(
    pattern: &ast::Term<'a>,
    terms: &Terms,
    node: Term,
    bound: &mut Vec<(&'a str, Term)>,
) -> bool {
    match (pattern.kind, terms.head(node)) {
        (Kind::Variable(Some(name), _), _) => {
            bound.push((name, node));
            bound
                .iter()
                .all(|&(other, earlier)| other != name || terms.equal(earlier, node) == Some(true))
        }
        (Kind::Symbol(name), Head::Symbol(symbol)) => {
            name == terms.signature().name(symbol)
                && pattern
                    .args
                    .iter()
                    .zip(terms.children(node))
                    .all(|(arg, child)| matches_naively(arg, terms, child, bound))
        }
        _ => false,
    }
}

#[test]
fn sets_that_overflow_eager_tables_match_under_auto() {
    let Some(folder) = corpus("ari") else { return };
    for name in EXPLODING {
        let text = read(folder.join(format!("{name}.ari")));
        let arena = sapwood_syntax::Arena::default();
        let matcher = Builder::new().parse(&text).unwrap();
        assert_eq!(matcher.stats().form, Form::Lazy);
        let source = Source::new("", &text);
        let (_, rules) = read_rules(source, matcher.format(), &arena, &mut Diagnostics::default());
        // The subjects are both sides of some rules, with their variables free.
        let sides = matcher.rules().step_by(rules.len() / 30).map(ari_sides);
        let terms = matcher.parse_terms(&sides.collect::<String>()).unwrap();
        let matches = |rule: &ast::Rule<'_>| {
            terms
                .nodes()
                .filter(|&node| matches_naively(&rule.left, &terms, node, &mut Vec::new()))
                .count()
        };
        let mut expected = String::new();
        for (number, count) in (1..).zip(rules.iter().map(matches)) {
            if count > 0 {
                expected += &format!("{number}\t{count}\n");
            }
        }
        assert!(counts(&matcher, &terms) == expected, "{name}");
    }
}

#[test]
fn the_classic_worst_case_matches() {
    let rules = worst_case(6);
    let random = &mut Random(6);
    let subjects: Vec<Vec<&str>> =
        (0..300).map(|_| (0..64).map(|_| *random.pick(&["a", "b"])).collect()).collect();
    let terms = Terms::parse(
        &subjects.iter().map(|leaves| complete_tree(leaves) + "\n").collect::<String>(),
    )
    .unwrap();
    // Each rule asks for `a` at one leaf, and so matches the subjects that have it there.
    let line = |leaf: usize| {
        format!("{}\t{}\n", leaf + 1, subjects.iter().filter(|leaves| leaves[leaf] == "a").count())
    };
    for (form, chosen) in [(Form::Auto, Form::Lazy), (Form::Split, Form::Split)] {
        let matcher = Builder::new().tables(form).parse(&rules).unwrap();
        assert_eq!(matcher.stats().form, chosen);
        assert_eq!(counts(&matcher, &terms), (0..64).map(line).collect::<String>());
    }
}
