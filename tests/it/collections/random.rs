//! Random rules with all features mixed, against a rewriter that substitutes.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use sapwood::{Binding, Builder, Engine, Error, Form, Rewriter, Strategy, Terms};

use super::record;
use crate::support::{Random, first_root, seeded};
use crate::theories::random::{SYMBOLS, pattern, read, subject, widest};
use crate::theories::twin::{
    DECLARATIONS, Pattern, Substitution, Term, identity, is_associative, is_unordered,
};

/// The twin tries every permutation, and so looks only at terms that are no wider.
const WIDEST: usize = 5;
const MOST_REACHED: usize = 150;

#[derive(Clone, Copy)]
enum Test {
    None,
    /// `?x` is 2.
    Large,
    /// `?y` does not occur in `?x`.
    Free,
}

struct Rule {
    left: Pattern,
    right: Pattern,
    test: Test,
    /// Whether the left side has the name `?w`.
    is_named: bool,
}

/// The documented order of terms.
fn compare(a: &Term, b: &Term) -> Ordering {
    let key = |term: &Term| {
        (term.0.parse::<i64>().is_err(), !term.1.is_empty(), term.0.clone(), term.1.len())
    };
    let arguments = a.1.iter().zip(&b.1).map(|(a, b)| compare(a, b));
    arguments.fold(key(a).cmp(&key(b)), Ordering::then)
}

fn sorted(term: &Term) -> Term {
    let mut arguments = Vec::from_iter(term.1.iter().map(sorted));
    if is_unordered(&term.0) || term.0 == ".." {
        arguments.sort_by(compare);
    }
    Term(term.0.clone(), arguments)
}

fn occurs(part: &Term, whole: &Term) -> bool {
    part == whole || whole.1.iter().any(|argument| occurs(part, argument))
}

fn size(term: &Term) -> usize {
    1 + term.1.iter().map(size).sum::<usize>()
}

fn instance(right: &Pattern, values: &Substitution) -> Vec<Term> {
    match right {
        Pattern::Sequence(name) => sorted(&values[name]).1,
        Pattern::Apply(name, parts) => {
            vec![Term(
                (*name).into(),
                parts.iter().flat_map(|part| instance(part, values)).collect(),
            )]
        }
        Pattern::Variable(name) => vec![values[name].clone()],
        _ => unreachable!(),
    }
}

impl Rule {
    fn random(random: &mut Random, symbols: &[&'static str]) -> Rule {
        let left = pattern(random, symbols, "", 1 + random.0 as u32 % 2);
        let text = left.to_string();
        let plain = text.replace("?xs", "").replace("?ys", "");
        let mut parts = vec![Pattern::Apply("c", Vec::new()), Pattern::Apply("b", Vec::new())];
        let variables =
            ["x", "y", "z"].into_iter().filter(|name| plain.contains(&format!("?{name}")));
        parts.extend(variables.map(Pattern::Variable));
        let is_named = matches!(left, Pattern::Apply(..)) && random.below(8) == 0;
        parts.extend(is_named.then_some(Pattern::Variable("w")));
        let right = if random.below(3) == 0 {
            random.pick(&parts).clone()
        } else {
            parts.extend(
                ["xs", "ys"].into_iter().filter(|name| text.contains(name)).map(Pattern::Sequence),
            );
            parts.push(Pattern::Apply("g", vec![random.pick(&parts).clone()]));
            random.shuffle(&mut parts);
            parts.truncate(random.within(1..4));
            Pattern::Apply(random.pick::<&str>(&[symbols[0], symbols[1], "g"]), parts)
        };
        let test = match random.below(3) {
            0 if plain.contains("?x") => Test::Large,
            1 if plain.contains("?x") && plain.contains("?y") => Test::Free,
            _ => Test::None,
        };
        Rule { left, right, test, is_named }
    }

    fn text(&self) -> String {
        let test = ["", " if {?x > 1}", " if {free(?x, ?y)}"][self.test as usize];
        let name = if self.is_named { "?w @ " } else { "" };
        format!("{name}{} -> {}{test}\n", self.left, self.right)
    }

    /// What `pattern` turns `term` into.
    fn results(&self, pattern: &Pattern, term: &Term) -> Vec<Term> {
        let holds = |values: &Substitution| match self.test {
            Test::None => true,
            Test::Large => values["x"] == Term::leaf("2"),
            Test::Free => !occurs(&values["y"], &values["x"]),
        };
        let substitutions = pattern.substitutions(term).into_iter().filter(holds);
        let result = |mut values: Substitution| {
            values.insert("w", term.clone());
            instance(&self.right, &values).remove(0)
        };
        substitutions.map(result).collect()
    }

    /// All that one step at the root of a normal `term` may give, for the whole or for a part.
    fn steps(&self, term: &Term) -> BTreeSet<Term> {
        let mut results = self.results(&self.left, term);
        let Term(name, arguments) = term;
        if let Pattern::Apply(root, parts) = &self.left
            && root == name
            && is_associative(name)
            && !self.is_named
        {
            // The pattern's own symbol must match the part, and so it gets no chance to be left out.
            let own = Pattern::Apply(root, parts.clone());
            let least = if identity(name).is_some() { 2 } else { 1 };
            for mask in (1u32..(1 << arguments.len()) - 1).filter(|mask| mask.count_ones() >= least)
            {
                let run = mask >> mask.trailing_zeros();
                if !is_unordered(name) && !(run + 1).is_power_of_two() {
                    continue;
                }
                let with = |bit| (0..).zip(arguments).filter(move |(at, _)| mask >> at & 1 == bit);
                let part =
                    Term(name.clone(), with(1).map(|(_, argument)| argument.clone()).collect());
                for result in self.results(&own, &part) {
                    let mut all = Vec::from_iter(with(0).map(|(_, argument)| argument.clone()));
                    all.insert(mask.trailing_zeros() as usize, result);
                    results.push(Term(name.clone(), all));
                }
            }
        }
        results.iter().map(Term::normal).collect()
    }
}

/// All that one step anywhere in `term` may give.
fn successors(rules: &[Rule], term: &Term) -> BTreeSet<Term> {
    let mut all = BTreeSet::from_iter(rules.iter().flat_map(|rule| rule.steps(term)));
    for (at, argument) in term.1.iter().enumerate() {
        for successor in successors(rules, argument) {
            let mut whole = term.clone();
            whole.1[at] = successor;
            all.insert(whole.normal());
        }
    }
    all
}

fn is_small(term: &Term) -> bool {
    widest(term) <= WIDEST && size(term) <= 24
}

/// Whether `goal` can be reached from `start`, if that shows among a few small terms.
fn is_reached(rules: &[Rule], start: &Term, goal: &Term) -> Option<bool> {
    let mut seen = vec![start.clone()];
    for next in 0..MOST_REACHED {
        let Some(term) = seen.get(next) else { return Some(false) };
        let successors = is_small(term).then(|| successors(rules, term))?;
        if term == goal || successors.contains(goal) {
            return Some(true);
        }
        let new = Vec::from_iter(successors.into_iter().filter(|term| !seen.contains(term)));
        seen.extend(new);
    }
    None
}

fn parse(text: &str) -> Term {
    let terms = Terms::parse(text).unwrap();
    read(&terms, &Binding::Node(first_root(&terms)))
}

/// With a default at its root, a pattern may lose or gain an associative symbol there. The twin does not
/// know whether it then applies to parts.
fn has_one_meaning(rule: &Rule) -> bool {
    let Pattern::Apply(_, parts) = &rule.left else { return true };
    let has_default = parts.iter().any(|part| matches!(part, Pattern::Default(..)));
    !has_default
        || !["cat", "sum", "word", "prod"].iter().any(|name| rule.left.to_string().contains(name))
}

#[test]
fn each_step_is_that_of_the_first_rule_and_none_is_left() {
    let cases = seeded(150).cases;
    let (mut steps_checked, mut results_checked) = (0, 0);
    for seed in 0..cases {
        let random = &mut Random(seed.into());
        let symbols = [(); 3].map(|()| *random.pick(&SYMBOLS));
        let rules = std::iter::repeat_with(|| Rule::random(random, &symbols));
        let rules = Vec::from_iter(rules.filter(has_one_meaning).take(3));
        let text = String::from_iter(rules.iter().map(Rule::text)) + DECLARATIONS;
        let strategy = if seed % 4 == 3 { Strategy::Outermost } else { Strategy::Innermost };
        let make = |engine, form| {
            let builder = Builder::new().tables(form).max_cache_size(0);
            let mut rewriter = Rewriter::new(builder.parse(&text).unwrap())
                .unwrap_or_else(|error| panic!("{error}"));
            rewriter.set_engine(engine).set_strategy(strategy).set_max_steps(8);
            sapwood_rewrite::cramp_heap(&mut rewriter);
            rewriter
        };
        let mut traced = make(Engine::Interpret, Form::Auto);
        let steps = record(&mut traced);
        let mut other = if seed % 2 == 0 {
            make(Engine::Native, Form::Auto)
        } else {
            make(Engine::Interpret, Form::Lazy)
        };
        for _ in 0..10 {
            let subject = subject(random, &symbols, 2 + seed % 2);
            let [result, again] = [&mut traced, &mut other].map(|rewriter| {
                match rewriter.rewrite_text(&subject.to_string()) {
                    Err(Error::Limit { .. }) => None,
                    result => Some(result.unwrap().to_string()),
                }
            });
            assert_eq!(result, again, "{text}{subject}");
            for (number, redex, result) in steps.lock().unwrap().drain(..) {
                let redex = parse(&redex).normal();
                if is_small(&redex) {
                    let first = rules.iter().position(|rule| !rule.steps(&redex).is_empty());
                    assert_eq!(first, Some(number - 1), "{text}{redex}");
                    let is_legal =
                        rules[number - 1].steps(&redex).contains(&parse(&result).normal());
                    assert!(is_legal, "{text}{number}: {redex} -> {result}");
                    steps_checked += 1;
                }
            }
            let Some(result) = result.map(|text| parse(&text)).filter(is_small) else { continue };
            assert_eq!(result, sorted(&result.normal()));
            assert_eq!(
                successors(&rules, &result.normal()).first(),
                None,
                "{text}{subject}: {result}"
            );
            let is_reached = is_reached(&rules, &subject.normal(), &result.normal());
            // A part of the input may be rewritten before it collapses, and an identity before it is dropped.
            let rewrites_identity =
                ["e", "1"].iter().any(|name| !successors(&rules, &Term::leaf(name)).is_empty());
            let is_excused = rewrites_identity || size(&subject.normal()) < size(&subject);
            assert!(is_reached != Some(false) || is_excused, "{text}{subject}: {result}");
            results_checked +=
                usize::from(is_reached == Some(true) && result.normal() != subject.normal());
        }
    }
    assert!(
        steps_checked > 3 * cases && results_checked > cases as usize / 2,
        "{steps_checked} {results_checked}"
    );
}
