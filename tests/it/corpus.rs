//! Real rule sets.

use std::collections::BTreeMap;

use sapwood::{Buffers, Builder, Error, Form, Matcher, Terms, Tree};
use sapwood_syntax::ast::{self, Kind};
use sapwood_syntax::{Arena, Diagnostics, Source, read_rules};

use crate::support::{EXPLODING, Random, SETS, complete_tree, corpus, read, worst_case};

fn counts(matcher: &Matcher, terms: &Terms) -> String {
    let mut counts = BTreeMap::new();
    matcher
        .find_all(terms, &mut Buffers::new())
        .for_each(|found| *counts.entry(found.rule().id()).or_insert(0) += 1);
    counts.iter().map(|(id, count)| format!("{id}\t{count}\n")).collect()
}

#[test]
fn compilers_rules_give_the_published_counts_in_every_form() {
    let Some(folder) = corpus("patterns") else { return };
    for set in SETS {
        let [rules, terms, expected] = ["rules", "terms", "counts"]
            .map(|extension| read(folder.join(format!("{set}.{extension}"))));
        let (terms, frozen) = (Terms::parse(&terms).unwrap(), Matcher::new(&rules).unwrap());
        assert!(frozen.stats().form == Form::Eager && frozen.stats().bytes <= 1_000_000);
        let others = [
            Builder::new().editable(true),
            Builder::new().tables(Form::Lazy).max_cache_size(200_000),
            Builder::new().tables(Form::Split).parts(4),
        ];
        let stored = Builder::new().read("", &frozen.to_bytes().unwrap());
        for matcher in
            others.iter().map(|builder| builder.parse(&rules)).chain([stored, Ok(frozen)])
        {
            assert!(counts(&matcher.unwrap(), &terms) == expected, "{set}");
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

fn naive<'a>(
    pattern: &ast::Term<'a>,
    terms: &Terms,
    node: sapwood::Term,
    bound: &mut Vec<(&'a str, sapwood::Term)>,
) -> bool {
    match (pattern.kind, terms.head(node)) {
        (Kind::Variable(Some(name), _), _) => {
            bound.push((name, node));
            bound
                .iter()
                .all(|&(other, earlier)| other != name || terms.equal(earlier, node) == Some(true))
        }
        (Kind::Symbol(name), sapwood::Head::Symbol(symbol)) => {
            name == terms.signature().name(symbol)
                && pattern
                    .args
                    .iter()
                    .zip(terms.children(node))
                    .all(|(arg, child)| naive(arg, terms, child, bound))
        }
        _ => false,
    }
}

#[test]
fn sets_that_overflow_eager_tables_match_under_auto() {
    let Some(folder) = corpus("ari") else { return };
    for name in EXPLODING {
        let (text, arena) = (read(folder.join(format!("{name}.ari"))), Arena::default());
        let matcher = Builder::new().parse(&text).unwrap();
        assert_eq!(matcher.stats().form, Form::Lazy);
        let rules = read_rules(
            Source::new("", &text),
            matcher.format(),
            &arena,
            &mut Diagnostics::default(),
        )
        .1;
        // Both sides of some rules, with their variables free.
        let sides = matcher
            .rules()
            .step_by(rules.len() / 30)
            .map(|rule| &rule.text()["(rule".len()..rule.text().len() - 1]);
        let terms = matcher.parse_terms(&sides.collect::<String>()).unwrap();
        let matches = |rule: &ast::Rule<'_>| {
            terms.nodes().filter(|&node| naive(&rule.left, &terms, node, &mut Vec::new())).count()
        };
        let lines = (1..).zip(rules.iter().map(matches)).filter(|line| line.1 > 0);
        assert!(
            counts(&matcher, &terms)
                == lines.map(|(id, count)| format!("{id}\t{count}\n")).collect::<String>(),
            "{name}"
        );
    }
}

#[test]
fn the_classic_worst_case_matches() {
    let (rules, random) = (worst_case(6), &mut Random(6));
    let subjects: Vec<Vec<&str>> =
        (0..300).map(|_| (0..64).map(|_| *random.pick(&["a", "b"])).collect()).collect();
    let terms = Terms::parse(
        &subjects.iter().map(|leaves| complete_tree(leaves) + "\n").collect::<String>(),
    )
    .unwrap();
    let line = |leaf: usize| {
        format!("{}\t{}\n", leaf + 1, subjects.iter().filter(|leaves| leaves[leaf] == "a").count())
    };
    for (form, chosen) in [(Form::Auto, Form::Lazy), (Form::Split, Form::Split)] {
        let matcher = Builder::new().tables(form).parse(&rules).unwrap();
        assert_eq!(
            (matcher.stats().form, counts(&matcher, &terms)),
            (chosen, (0..64).map(line).collect())
        );
    }
}
