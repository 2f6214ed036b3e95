//! The checks that a state's candidates share: right, and with no work repeated.

use std::cell::RefCell;
use std::collections::BTreeSet;

use sapwood::{Buffers, Head, Matcher, Signature, State, Term, Terms, Tree};

use crate::support::Random;
use crate::{matchers, matches};

const WIDTH: usize = 5;

/// A rule over five arguments, each wrapped in `g`. Its twin is [`Flat::holds`].
#[derive(Debug)]
pub struct Flat {
    variables: [usize; WIDTH],
    different: Option<(usize, usize)>,
    positive: Option<usize>,
}

impl Flat {
    pub fn random(random: &mut Random) -> Self {
        let variables = [(); WIDTH].map(|()| random.below(WIDTH));
        let different = (random.below(4) == 0).then(|| (random.below(WIDTH), random.below(WIDTH)));
        Flat {
            variables,
            different,
            positive: (random.below(12) == 0).then(|| random.below(WIDTH)),
        }
    }

    pub fn rule(&self, symbol: &str) -> String {
        let name = |argument: usize| format!("?v{}", self.variables[argument]);
        let arguments: Vec<_> = (0..WIDTH).map(|at| format!("g({})", name(at))).collect();
        let different = self.different.map(|(a, b)| format!("{} != {}", name(a), name(b)));
        let positive = self.positive.map(|at| format!("{{{} > 0}}", name(at)));
        let conditions: Vec<_> = different.into_iter().chain(positive).collect();
        let keyword = if conditions.is_empty() { "" } else { " if " };
        format!("{symbol}({}){keyword}{}", arguments.join(","), conditions.join(", "))
    }

    fn holds(&self, arguments: [usize; WIDTH]) -> bool {
        let agree = |a: usize, b: usize| {
            self.variables[a] != self.variables[b] || arguments[a] == arguments[b]
        };
        (0..WIDTH).all(|a| (0..a).all(|b| agree(a, b)))
            && self.different.is_none_or(|(a, b)| arguments[a] != arguments[b])
            && self.positive.is_none_or(|at| arguments[at] > 0)
    }
}

pub fn all_arguments() -> impl Iterator<Item = [usize; WIDTH]> {
    (0..3usize.pow(WIDTH as u32)).map(|n| std::array::from_fn(|at| n / 3usize.pow(at as u32) % 3))
}

pub fn subject(symbol: &str, arguments: [usize; WIDTH]) -> String {
    format!("{symbol}({})\n", arguments.map(|value| format!("g({value})")).join(","))
}

/// Terms that record each child that is asked for, and each comparison.
struct Watched {
    terms: Terms,
    walks: RefCell<Vec<Term>>,
    comparisons: RefCell<Vec<(Term, Term, bool)>>,
}

impl Tree for Watched {
    type Node = Term;

    fn signature(&self) -> &Signature {
        self.terms.signature()
    }

    fn head(&self, term: Term) -> Head<'_> {
        self.terms.head(term)
    }

    fn child(&self, term: Term, index: usize) -> Term {
        self.walks.borrow_mut().push(self.terms.child(term, index));
        self.terms.child(term, index)
    }

    fn equal(&self, a: Term, b: Term) -> Option<bool> {
        let answer = self.terms.equal(a, b)?;
        self.comparisons.borrow_mut().push((a, b, answer));
        Some(answer)
    }
}

impl Watched {
    /// The numbers of the rules that match at the root of `subject`, and what finding them took.
    fn run(matcher: &Matcher, subject: &str, buffers: &mut Buffers<Term>) -> (Vec<u32>, Self) {
        let terms = Terms::parse(subject).unwrap();
        let mut states = vec![State::default(); terms.nodes().len()];
        _ = matcher.sweep(&terms, terms.nodes().rev(), &mut states, buffers).unwrap();
        let root = terms.roots().next().unwrap();
        let watched = Watched { terms, walks: RefCell::default(), comparisons: RefCell::default() };
        let found = matcher.matches_at(&watched, root, states[0], buffers).unwrap();
        (found.map(|found| found.rule_id().number()).collect(), watched)
    }
}

#[test]
fn no_place_is_walked_twice_and_no_known_outcome_is_tested() {
    let (random, mut buffers) = (&mut Random(1), Buffers::new());
    for _ in 0..150 {
        let rules: Vec<_> = (0..random.within(1..9)).map(|_| Flat::random(random)).collect();
        let text: String = rules.iter().map(|rule| rule.rule("f") + "\n").collect();
        let matcher = Matcher::new(&text).unwrap();
        for arguments in all_arguments() {
            let (found, watched) = Watched::run(&matcher, &subject("f", arguments), &mut buffers);
            let expected = (1..).zip(&rules).filter(|(_, rule)| rule.holds(arguments));
            assert!(expected.map(|(number, _)| number).eq(found), "{text}{arguments:?}");
            let walks = watched.walks.into_inner();
            assert_eq!(walks.len(), BTreeSet::from_iter(&walks).len());

            // The class of each node, by the comparisons so far.
            let mut classes: Vec<usize> = (0..watched.terms.nodes().len()).collect();
            let mut apart = Vec::<(Term, Term)>::new();
            for (a, b, equal) in watched.comparisons.into_inner() {
                let pair = |a: Term, b: Term| BTreeSet::from([a, b].map(|it| classes[it.index()]));
                let is_known = apart.iter().any(|&(c, d)| pair(a, b) == pair(c, d));
                assert!(pair(a, b).len() == 2 && !is_known, "{text}{arguments:?}");
                if equal {
                    let (from, to) = (classes[a.index()], classes[b.index()]);
                    classes.iter_mut().filter(|class| **class == from).for_each(|it| *it = to);
                } else {
                    apart.push((a, b));
                }
            }
        }
    }
}

#[test]
fn a_failed_test_ends_every_candidate_that_needs_it() {
    let rules =
        "f(?t, g(?t, ?x), ?x)\nf(?t, g(?t, ?x), h(?x))\nf(?t, g(?t, ?n:int), _) if {?n > 0}";
    let matcher = Matcher::new(rules).unwrap();
    let (found, watched) = Watched::run(&matcher, "f(a, g(b, 1), h(1))", &mut Buffers::new());
    assert_eq!(found, []);
    assert_eq!((watched.walks.take().len(), watched.comparisons.take().len()), (3, 1));
}

/// Rules and subjects with more candidates, places and tests at one node than a word has bits.
pub fn oversized() -> (String, String) {
    let list = |count: usize, item: &dyn Fn(usize) -> String| {
        (0..count).map(item).collect::<Vec<_>>().join(",")
    };
    let mut rules = format!("wide: w({})\n", list(150, &|_| "?x".into()));
    rules += &format!("deep: d({}, ?n) if {{?n > 0}}\n", crate::trees::tower("s(", 130, "?n"));
    rules.extend(
        (1..=150).map(|divisor| format!("m(?n, _) | m(_, ?n) if {{?n % {divisor} == 0}}\n")),
    );
    rules.extend((0..70).map(|_| "p(_)\n"));
    let mut subjects = String::from("m(149, 149) m(97, 194) p(a)\n");
    for odd in [0, 70, 149, 150] {
        subjects += &format!("w({})\n", list(150, &|at| u8::from(at == odd).to_string()));
    }
    for (inner, outer) in [(1, 1), (1, 2), (0, 0)] {
        subjects +=
            &format!("d({}, {outer})\n", crate::trees::tower("s(", 130, &inner.to_string()));
    }
    (rules, subjects)
}

#[test]
fn checks_may_be_larger_than_one_block() {
    let (rules, subjects) = oversized();
    let mut expected: Vec<String> = ["3@0 n=149", "151@0 n=149"].map(Into::into).into();
    expected.extend(["3@3 n=97", "4@3 n=194", "99@3 n=97"].map(Into::into));
    expected.extend((153..223).map(|rule| format!("{rule}@6")));
    expected.extend(["wide@461 x=0", "deep@612 n=1"].map(Into::into));
    for matcher in matchers(&rules) {
        assert_eq!(matches(&matcher, &subjects), expected);
    }
}

#[test]
fn a_variable_is_resolved_once_and_never_read_from_another_rule() {
    let mut matcher = Matcher::new("one: f(?x, ?y)\ntwo: f(?y, _)").unwrap();
    let one = matcher.rule_named("one").unwrap();
    let (id, y) = (one.id(), one.variable("?y").unwrap());
    assert_eq!((one.variable("y"), one.variable("z")), (Some(y), None));
    let terms = Terms::parse("f(a, b)").unwrap();
    let bound = |matcher: &Matcher| -> Vec<_> {
        let print = |found: sapwood::Match<'_, Terms>| found.binding(y).map(|it| terms.print(it));
        matcher.find_all(&terms, &mut Buffers::new()).map(print).collect()
    };
    assert_eq!(bound(&matcher), [Some("b".into()), None]);
    matcher.extend("commutative f").unwrap();
    assert_eq!(bound(&matcher), [Some("b".into()), None]);
    matcher.replace(id, "f(?y, ?x)").unwrap();
    assert_eq!(bound(&matcher), [None, None]);
}
