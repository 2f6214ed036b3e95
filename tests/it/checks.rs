//! The checks that a state's candidates share: right, and with no work repeated.

use std::cell::RefCell;
use std::collections::BTreeSet;

use sapwood::{Buffers, Head, Matcher, Signature, State, Term, Terms, Tree};

use crate::support::{Random, first_root, tower};
use crate::{matchers, matches};

const WIDTH: usize = 5;

/// A rule over five arguments, each wrapped in `g`. Its twin is [`Flat::holds`].
#[derive(Debug)]
pub struct Flat {
    /// The variable in each argument. Where one repeats, the arguments must be equal.
    variables: [usize; WIDTH],
    /// Two arguments that a condition requires to differ.
    different: Option<(usize, usize)>,
    /// An argument that a condition requires to be above zero.
    positive: Option<usize>,
}

impl Flat {
    pub fn random(random: &mut Random) -> Self {
        let variables = std::array::from_fn(|_| random.below(WIDTH));
        let mut flat = Flat { variables, different: None, positive: None };
        if random.below(4) == 0 {
            flat.different = Some((random.below(WIDTH), random.below(WIDTH)));
        }
        if random.below(12) == 0 {
            flat.positive = Some(random.below(WIDTH));
        }
        flat
    }

    /// The text of the rule, with `symbol` at its root.
    pub fn rule(&self, symbol: &str) -> String {
        let name = |argument: usize| format!("?v{}", self.variables[argument]);
        let arguments: Vec<_> = (0..WIDTH).map(|at| format!("g({})", name(at))).collect();
        let mut conditions = Vec::new();
        if let Some((a, b)) = self.different {
            conditions.push(format!("{} != {}", name(a), name(b)));
        }
        if let Some(at) = self.positive {
            conditions.push(format!("{{{} > 0}}", name(at)));
        }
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

/// Every way to give each argument one of the values 0, 1 and 2.
pub fn all_arguments() -> impl Iterator<Item = [usize; WIDTH]> {
    (0..3usize.pow(WIDTH as u32)).map(|n| std::array::from_fn(|at| n / 3usize.pow(at as u32) % 3))
}

pub fn subject(symbol: &str, arguments: [usize; WIDTH]) -> String {
    format!("{symbol}({})\n", arguments.map(|value| format!("g({value})")).join(","))
}

struct Comparison {
    left: Term,
    right: Term,
    are_equal: bool,
}

/// Terms that record each child that is asked for, and each comparison.
struct Watched {
    terms: Terms,
    walks: RefCell<Vec<Term>>,
    comparisons: RefCell<Vec<Comparison>>,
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

    fn equal(&self, left: Term, right: Term) -> Option<bool> {
        let are_equal = self.terms.equal(left, right)?;
        self.comparisons.borrow_mut().push(Comparison { left, right, are_equal });
        Some(are_equal)
    }
}

impl Watched {
    /// The numbers of the rules that match at the root of `subject`, and what finding them took.
    fn run(matcher: &Matcher, subject: &str, buffers: &mut Buffers<Term>) -> (Vec<u32>, Self) {
        let terms = Terms::parse(subject).unwrap();
        let mut states = vec![State::default(); terms.nodes().len()];
        // This sweep is only for the states, and reads the terms unwatched.
        _ = matcher.sweep(&terms, terms.nodes().rev(), &mut states, buffers).unwrap();
        let root = first_root(&terms);
        let watched = Watched { terms, walks: RefCell::default(), comparisons: RefCell::default() };
        let found = matcher.matches_at(&watched, root, states[0], buffers).unwrap();
        (found.map(|found| found.rule_id().number()).collect(), watched)
    }
}

/// Whether the outcome of some comparison follows from those before it. The terms have so many
/// `nodes`.
fn has_a_needless_comparison(comparisons: &[Comparison], nodes: usize) -> bool {
    // Nodes that are known to be equal have the same class.
    let mut classes: Vec<usize> = (0..nodes).collect();
    let mut failed: Vec<&Comparison> = Vec::new();
    for comparison in comparisons {
        let classes_of = |comparison: &Comparison| {
            [comparison.left, comparison.right].map(|node| classes[node.index()])
        };
        let [left, right] = classes_of(comparison);
        let known_to_differ = failed.iter().any(|earlier| {
            classes_of(earlier) == [left, right] || classes_of(earlier) == [right, left]
        });
        if left == right || known_to_differ {
            return true;
        }
        if comparison.are_equal {
            for class in classes.iter_mut().filter(|class| **class == left) {
                *class = right;
            }
        } else {
            failed.push(comparison);
        }
    }
    false
}

#[test]
fn no_place_is_walked_twice_and_no_known_outcome_is_tested() {
    let random = &mut Random(1);
    let mut buffers = Buffers::new();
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

            let comparisons = watched.comparisons.into_inner();
            let nodes = watched.terms.nodes().len();
            assert!(!has_a_needless_comparison(&comparisons, nodes), "{text}{arguments:?}");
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
    assert_eq!(watched.walks.take().len(), 3);
    assert_eq!(watched.comparisons.take().len(), 1);
}

/// Rules and subjects with more candidates, places and tests at one node than a word has bits.
pub fn oversized() -> (String, String) {
    let list = |count: usize, item: &dyn Fn(usize) -> String| {
        (0..count).map(item).collect::<Vec<_>>().join(",")
    };
    let mut rules = format!("wide: w({})\n", list(150, &|_| "?x".into()));
    rules += &format!("deep: d({}, ?n) if {{?n > 0}}\n", tower("s(", 130, "?n"));
    rules.extend(
        (1..=150).map(|divisor| format!("m(?n, _) | m(_, ?n) if {{?n % {divisor} == 0}}\n")),
    );
    rules.extend((0..70).map(|_| "p(_)\n"));
    let mut subjects = String::from("m(149, 149) m(97, 194) p(a)\n");
    // One argument differs from the others, except in the last subject, which has no argument 150.
    for odd in [0, 70, 149, 150] {
        subjects += &format!("w({})\n", list(150, &|at| u8::from(at == odd).to_string()));
    }
    for (inner, outer) in [(1, 1), (1, 2), (0, 0)] {
        subjects += &format!("d({}, {outer})\n", tower("s(", 130, &inner.to_string()));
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
    let id = one.id();
    let y = one.variable("?y").unwrap();
    assert_eq!(one.variable("y"), Some(y));
    assert_eq!(one.variable("z"), None);
    let terms = Terms::parse("f(a, b)").unwrap();
    let bound = |matcher: &Matcher| -> Vec<_> {
        let print =
            |found: sapwood::Match<'_, Terms>| found.binding(y).map(|term| terms.print(term));
        matcher.find_all(&terms, &mut Buffers::new()).map(print).collect()
    };
    assert_eq!(bound(&matcher), [Some("b".into()), None]);
    matcher.extend("commutative f").unwrap();
    assert_eq!(bound(&matcher), [Some("b".into()), None]);
    matcher.replace(id, "f(?y, ?x)").unwrap();
    assert_eq!(bound(&matcher), [None, None]);
}
