//! Random patterns with all features mixed, against the twin, while rules come and go.

use std::collections::BTreeSet;

use sapwood::{Binding, Buffers, Builder, Head, Labels, Matcher, RuleId, State, Terms, Tree};

use super::twin::{DECLARATIONS, Pattern, Term};
use crate::support::{Random, first_root, seeded};

pub const SYMBOLS: [&str; 11] =
    ["cat", "sum", "sum", "word", "prod", "set", "bag", "pair", "add", "f", "[]"];
const LEAVES: [&str; 6] = ["a", "a", "b", "e", "1", "2"];

pub fn pattern(random: &mut Random, symbols: &[&'static str], parent: &str, depth: u32) -> Pattern {
    let name = *random.pick(&["x", "x", "y", "z", ""]);
    let symbol = *random.pick(symbols);
    match random.below(if depth == 0 { 10 } else { 16 }) {
        _ if parent.is_empty() => {}
        0..3 => return Pattern::Variable(name),
        3..5 if parent != "add" => {
            return Pattern::Sequence(random.pick::<&str>(&["xs", "ys", "", ""]));
        }
        5 => return Pattern::Default(name, random.pick::<&str>(&["1", "e", "a"])),
        6 => return Pattern::Integer(name),
        7 => {
            let [first, second] = [(); 2].map(|()| match random.below(2) {
                0 => Pattern::Integer(name),
                _ => Pattern::Apply("f", vec![Pattern::Variable(name)]),
            });
            return Pattern::Either(first.into(), second.into());
        }
        10.. if symbol != parent || ["f", "[]", "set", "bag", "pair", "add"].contains(&symbol) => {}
        _ => return Pattern::Apply(random.pick::<&str>(&LEAVES), Vec::new()),
    }
    let arity = random.within(1..5).min(random.within(2..5));
    Pattern::Apply(
        symbol,
        (0..arity).map(|_| pattern(random, symbols, symbol, depth.saturating_sub(1))).collect(),
    )
}

pub fn subject(random: &mut Random, symbols: &[&'static str], depth: u32) -> Term {
    if depth == 0 || (depth < 3 && random.below(5) < 3) {
        return Term::leaf(random.pick::<&str>(&LEAVES));
    }
    let arity = random.within(1..5);
    Term(
        (*random.pick(symbols)).into(),
        (0..arity).map(|_| subject(random, symbols, depth - 1)).collect(),
    )
}

/// `at(subject, part)`, where the part is a subterm, perhaps without its first argument.
fn anchored(random: &mut Random, subject: Term) -> Term {
    let mut part = subject.normal();
    while !part.1.is_empty() && random.below(4) > 0 {
        part = random.pick(&part.1).clone();
    }
    if part.1.len() > 2 && random.below(2) == 0 {
        part.1.remove(0);
    }
    Term("at".into(), vec![subject, part])
}

pub fn widest(term: &Term) -> usize {
    term.1.iter().map(widest).fold(term.1.len(), usize::max)
}

pub fn read(terms: &Terms, binding: &Binding<'_, sapwood::Term>) -> Term {
    let all = |parts: &[Binding<'_, _>]| parts.iter().map(|part| read(terms, part)).collect();
    match binding {
        Binding::Node(node) => match terms.head(*node) {
            Head::Symbol(symbol) => {
                let children: Vec<_> = terms.children(*node).map(Binding::Node).collect();
                Term(terms.signature().name(symbol).into(), all(&children))
            }
            _ => Term::leaf(&terms.print(*node)),
        },
        Binding::Sequence(parts) => Term("...".into(), all(parts)),
        Binding::Application(name, parts) => Term((*name).into(), all(parts)),
        Binding::Literal(Head::Int(value)) => Term::leaf(&value.to_string()),
        _ => panic!("{binding:?}"),
    }
}

/// A value as both sides can give it. The order of a sequence is compared through their number alone.
pub fn comparable(value: &Term) -> Term {
    let Term(name, mut parts) = value.normal();
    if name.starts_with("..") {
        parts.sort();
        return Term("...".into(), parts);
    }
    Term(name, parts)
}

/// A pattern, and whether the rule also asks that `?x` differs from `?y`.
struct Rule(Pattern, bool);

impl Rule {
    fn text(&self) -> String {
        format!("{}{}", self.0, if self.1 { " if ?x != ?y" } else { "" })
    }
}

/// Returns how many rules have matched.
fn check(
    matcher: &Matcher,
    rules: &[(RuleId, &Rule)],
    subject: &Term,
    buffers: &mut Buffers<sapwood::Term>,
) -> usize {
    let terms = Terms::parse(&subject.to_string()).unwrap();
    let root = first_root(&terms);
    let found: Vec<_> =
        matcher.find_at(&terms, root, buffers).substitutions().map(Result::unwrap).collect();
    let mut matching = Vec::new();
    for &(id, rule) in rules {
        let mut expected = Vec::new();
        for substitution in
            rule.0.substitutions(subject).iter().filter(|found| !rule.1 || found["x"] != found["y"])
        {
            expected.push(BTreeSet::from_iter(
                substitution.iter().map(|(name, value)| (*name, comparable(value))),
            ));
        }
        let own = found.iter().filter(|found| found.rule_id() == id);
        let values = own.map(|found| {
            found.bindings().map(|(name, value)| (name, comparable(&read(&terms, value)))).collect()
        });
        let mut values: Vec<BTreeSet<_>> = values.collect();
        values.sort();
        expected.sort();
        assert!(values == expected, "{} at {subject}:\n{values:?}\n{expected:?}", rule.text());
        matching.extend((!expected.is_empty()).then_some(id));
    }
    // Every other way to label finds the same rules at the root.
    let at_root =
        |found: sapwood::Match<'_, Terms>| (found.node() == root).then(|| found.rule_id());
    assert_eq!(
        Vec::from_iter(matcher.find_all(&terms, buffers).filter_map(at_root)),
        matching,
        "{subject}\n{}",
        matcher.to_text()
    );
    let mut states = vec![State::default(); terms.nodes().len()];
    let mut own_buffers = Buffers::new();
    let swept = matcher.sweep(&terms, terms.nodes().rev(), &mut states, &mut own_buffers).unwrap();
    assert_eq!(Vec::from_iter(swept.filter_map(at_root)), matching, "{subject}");
    let mut labels = Labels::new(matcher);
    labels.insert(matcher, &terms, root).unwrap();
    for again in labels.matches(matcher, &terms, root).unwrap() {
        let first = found.iter().find(|found| found.rule_id() == again.rule_id()).unwrap();
        assert!(again.substitution().bindings().eq(first.bindings()), "{subject}");
    }
    matching.len()
}

#[test]
fn the_substitutions_are_the_twins_across_edits() {
    let cases = seeded(360).cases;
    let mut matched = 0;
    for seed in 0..cases {
        let random = &mut Random(seed.into());
        // Few symbols make matches likely.
        let symbols = [(); 3].map(|()| *random.pick(&SYMBOLS));
        // With `?x` at a fixed place, the rest of many patterns is decided without a search.
        let is_anchored = seed % 3 == 2;
        let rules = Vec::from_iter((0..12).map(|_| {
            let mut pattern = pattern(random, &symbols, "", 2);
            if is_anchored {
                pattern = Pattern::Apply("at", vec![pattern, Pattern::Variable("x")]);
            }
            let has = |variable| {
                pattern.to_string().replace("?xs", "").replace("?ys", "").contains(variable)
            };
            let is_tested = has("?x") && has("?y") && random.below(2) == 0;
            Rule(pattern, is_tested)
        }));
        let subjects = std::iter::repeat_with(|| {
            let subject = subject(random, &symbols, 3);
            if is_anchored { anchored(random, subject) } else { subject }
        });
        let subjects: Vec<_> =
            subjects.filter(|subject| widest(&subject.normal()) <= 5).take(8).collect();
        let cache_size = if seed % 2 == 0 { 0 } else { 1 << 20 };
        let mut matcher = Builder::new().max_cache_size(cache_size).parse(DECLARATIONS).unwrap();
        let mut buffers = Buffers::new();
        let mut present = Vec::new();
        for batch in rules.chunks(6) {
            present.extend(batch.iter().map(|rule| (matcher.add(&rule.text()).unwrap(), rule)));
            for _ in 0..2 {
                matcher.remove(present.remove(random.below(present.len())).0).unwrap();
            }
            matched += subjects
                .iter()
                .map(|subject| check(&matcher, &present, subject, &mut buffers))
                .sum::<usize>();
        }
    }
    assert!(matched > 3 * cases as usize, "{matched}");
}
