//! Long bags and lists that grow and shrink, against a twin that searches all of them at each step.

use std::collections::BTreeMap;

use sapwood::{Engine, Rewriter, Terms};

use super::record;
use crate::rewriting::{normal, rewriter};
use crate::support::{Random, first_root, seeded};

/// A name among `a` to `d`, and two numbers. In a pattern, the numbers below 0 are variables.
type Element = (u8, [i32; 2]);

fn text(&(name, fields): &Element) -> String {
    let [first, second] =
        fields.map(|field| if field < 0 { format!("?v{}", -field) } else { field.to_string() });
    format!("{}({first},{second})", char::from(b'a' + name))
}

fn parse(text: &str) -> Vec<Element> {
    let words = text
        .trim_start_matches("u(")
        .split(['(', ')', ','])
        .filter(|word| !["", "none"].contains(word));
    let words = Vec::from_iter(words);
    let element = |words: &[&str]| {
        (words[0].as_bytes()[0] - b'a', [1, 2].map(|at| words[at].parse().unwrap()))
    };
    words.chunks(3).map(element).collect()
}

/// The names on the right come after the first on the left, so rewriting ends.
struct Rule {
    left: Vec<Element>,
    right: Vec<Element>,
    /// Two variables, of which the first must be less.
    guard: Option<[i32; 2]>,
    /// Whether the rule names what it has not matched.
    names_rest: bool,
}

impl Rule {
    fn random(random: &mut Random) -> Rule {
        let field = |random: &mut Random| [-1, -1, -2, -2, -3, 0][random.below(6)];
        let left = (0..random.within(2..4))
            .map(|_| (random.below(3) as u8, [(); 2].map(|()| field(random))));
        let left = Vec::from_iter(left);
        let fields = Vec::from_iter(left.iter().flat_map(|element| element.1));
        let greatest = left.iter().map(|element| element.0).max().unwrap();
        let right = (0..random.below(3)).map(|_| {
            (random.within(greatest as usize + 1..4) as u8, [(); 2].map(|()| *random.pick(&fields)))
        });
        let mut right = Vec::from_iter(right);
        right.extend(left.get(random.below(6)));
        let guard = Some([(); 2].map(|()| *random.pick(&fields)))
            .filter(|&[a, b]| a < 0 && b < 0 && a != b);
        Rule { left, right, guard, names_rest: random.below(3) == 0 }
    }

    fn text(&self, is_bag: bool) -> String {
        let side = |elements: &[Element]| {
            let mut parts = Vec::from_iter(elements.iter().map(text));
            if self.names_rest {
                parts.insert(0, "?front".into());
                parts.extend((!is_bag).then(|| "?back...".into()));
            }
            if parts.len() == 1 {
                parts.remove(0)
            } else {
                format!("u({})", parts.join(",")).replace("()", "")
            }
        };
        let guard = self.guard.map(|[a, b]| format!(" if {{?v{} < ?v{}}}", -a, -b));
        format!("{} -> {}{}\n", side(&self.left), side(&self.right), guard.unwrap_or_default())
    }

    /// What it can turn `elements` into, with the first of its own at `taken`.
    fn results(
        &self,
        elements: &[Element],
        is_bag: bool,
        taken: &mut Vec<usize>,
        results: &mut Vec<Vec<Element>>,
    ) {
        let mut values = BTreeMap::new();
        for (pattern, &at) in self.left.iter().zip(&*taken) {
            let mut fields = pattern.1.into_iter().zip(elements[at].1);
            let mut fits = |(field, value): (i32, i32)| {
                value == if field < 0 { *values.entry(field).or_insert(value) } else { field }
            };
            if pattern.0 != elements[at].0 || !fields.all(&mut fits) {
                return;
            }
        }
        if taken.len() < self.left.len() {
            for at in 0..elements.len() {
                if if is_bag {
                    !taken.contains(&at)
                } else {
                    taken.last().is_none_or(|last| last + 1 == at)
                } {
                    taken.push(at);
                    self.results(elements, is_bag, taken, results);
                    taken.pop();
                }
            }
        } else if self.guard.is_none_or(|[a, b]| values[&a] < values[&b]) {
            let kept = (0..elements.len()).filter(|at| !taken.contains(at));
            let mut result = Vec::from_iter(kept.map(|at| elements[at]));
            let made = self.right.iter().map(|&(name, fields)| {
                (name, fields.map(|field| *values.get(&field).unwrap_or(&field)))
            });
            let place = if is_bag { 0 } else { taken[0] };
            result.splice(place..place, made);
            if is_bag {
                result.sort();
            }
            results.push(result);
        }
    }

    fn steps(&self, elements: &[Element], is_bag: bool) -> Vec<Vec<Element>> {
        let mut results = Vec::new();
        self.results(elements, is_bag, &mut Vec::new(), &mut results);
        results
    }
}

#[test]
fn only_new_elements_are_searched_and_no_match_is_missed() {
    let cases = seeded(24).cases;
    let mut long_steps = 0;
    for seed in 0..cases {
        let random = &mut Random(seed.into());
        let is_bag = seed % 3 != 0;
        let rules = Vec::from_iter((0..4).map(|_| Rule::random(random)));
        let mut source = String::from_iter(rules.iter().map(|rule| rule.text(is_bag)));
        source += if is_bag { super::BAG } else { "associative u\nidentity u = none\n" };
        let mut rewriters: [Rewriter; 2] =
            [Engine::Interpret, Engine::Native].map(|engine| rewriter(&source, engine));
        rewriters.iter_mut().for_each(sapwood_rewrite::cramp_heap);
        let steps = record(&mut rewriters[0]);
        let hold = |rewriter: &mut Rewriter, text: &str| {
            let terms = Terms::parse(text).unwrap();
            rewriter.hold(&terms, first_root(&terms)).unwrap()
        };
        // Each is a normal form, as elements and in each rewriter.
        let mut all =
            vec![(Vec::new(), rewriters.each_mut().map(|rewriter| hold(rewriter, "none")))];
        let numbers = if is_bag { 25 } else { 3 };
        for _ in 0..25 {
            let mut operands = vec![all[all.len() - 1].clone()];
            operands.extend(
                all.get(random.below(4 * all.len()))
                    .filter(|(elements, _)| elements.len() < 40)
                    .cloned(),
            );
            for _ in 0..*random.pick(&[1, 1, 2, 3, 14, 20]) {
                let element =
                    (random.below(3) as u8, [(); 2].map(|()| random.below(numbers) as i32));
                operands.push((
                    vec![element],
                    rewriters.each_mut().map(|rewriter| hold(rewriter, &text(&element))),
                ));
            }
            random.shuffle(&mut operands);
            let mut current =
                Vec::from_iter(operands.iter().flat_map(|(elements, _)| elements.clone()));
            if is_bag {
                current.sort();
            }
            let handles = [0, 1].map(|which| {
                let arguments = Vec::from_iter(operands.iter().map(|(_, handles)| &handles[which]));
                rewriters[which].apply("u", &arguments).unwrap()
            });
            for (number, redex, result) in steps.lock().unwrap().drain(..) {
                assert_eq!(parse(&redex), current, "{source}");
                let first = rules.iter().position(|rule| !rule.steps(&current, is_bag).is_empty());
                assert_eq!(first, Some(number - 1), "{source}{redex}");
                assert!(
                    rules[number - 1].steps(&current, is_bag).contains(&parse(&result)),
                    "{source}{redex}\n{result}"
                );
                long_steps += u32::from(current.len() > 16);
                current = parse(&result);
            }
            assert!(
                rules.iter().all(|rule| rule.steps(&current, is_bag).is_empty()),
                "{source}{current:?}"
            );
            for (rewriter, handle) in rewriters.iter_mut().zip(&handles) {
                assert_eq!(parse(&rewriter.get(handle).unwrap().to_string()), current, "{source}");
            }
            all.push((current, handles));
        }
    }
    assert!(long_steps > 5 * cases, "{long_steps}");
}

#[test]
fn the_turns_of_a_search_grow_in_step_with_the_steps() {
    let rules = "associative cat\nu(p(?v, ?k), q(?w, ?k)) -> r(?k)\nu(r(?k), r(?k)) -> r(?k)\n\
                 cat(e(?a), e(?a)) -> e(?a)\nfill(0, ?s, ?l) -> pair(?s, ?l)\n\
                 fill(?n, ?s, ?l) -> fill({?n - 1}, u(?s, p(0, ?n), q(1, {?n / 2})), cat(?l, e({?n / 2})))\n\
                 twice(pair(?s, ?l)) -> done(u(?s, ?s), cat(?l, ?l))\ndone(_, _) -> ok";
    let mut rewriter = rewriter(&format!("{}{rules}", super::BAG), Engine::Interpret);
    // The watcher is asked after every two million steps and turns, of which a whole search each time would take 10⁹.
    let polls = std::sync::Mutex::new(0);
    rewriter.set_watcher(move |_| {
        *polls.lock().unwrap() += 1;
        *polls.lock().unwrap() < 16
    });
    assert_eq!(normal(&mut rewriter, "twice(fill(30000, none, start))"), "ok");
}

#[test]
fn like_terms_are_found_by_what_their_products_have_besides_a_coefficient() {
    // The second rule has the product below another symbol, and the third has a coefficient that is no number.
    let rules = "associative add, mul\ncommutative add, mul\nidentity add = none\n\
                 add(mul(?a:int, ?x), mul(?b:int, ?x)) -> mul({?a + ?b}, ?x)\n\
                 add(in(mul(?a:int, ?x)), in(mul(?b:int, ?x))) -> in(mul({?a + ?b}, ?x))\n\
                 add(mul(k(?a), ?x), mul(k(?b), ?x)) -> mul(k({?a + ?b}), ?x)\n";
    for seed in 0..seeded(8).cases {
        let mut random = Random(seed.into());
        let has_identity = seed % 2 == 0;
        let rules = format!("{rules}{}", if has_identity { "identity mul = one" } else { "" });
        let term = |(kind, factors): &(usize, Vec<&str>), coefficient: usize| {
            let rest = String::from_iter(factors.iter().map(|factor| format!(",{factor}")));
            match kind {
                0 => format!("mul({coefficient}{rest})"),
                1 => format!("in(mul({coefficient}{rest}))"),
                _ => format!("mul(k({coefficient}){rest})"),
            }
        };
        let mut sums = BTreeMap::new();
        let mut nested = "none".to_owned();
        for _ in 0..400 {
            let kind = random.below(3);
            let factors = (0..random.within(usize::from(!has_identity)..4))
                .map(|_| *random.pick(&["a", "x", "y", "z(a)", "f(b)"]));
            let mut key = (kind, Vec::from_iter(factors));
            key.1.sort();
            let coefficient = random.within(1..9);
            nested = format!("id(add({nested},{}))", term(&key, coefficient));
            *sums.entry(key).or_insert(0) += coefficient;
        }
        let expected = Vec::from_iter(sums.iter().map(|(key, &sum)| term(key, sum))).join(",");
        let mut rewriter = rewriter(&format!("id(?x) -> ?x\n{rules}"), Engine::Auto);
        let expected = normal(&mut rewriter, &format!("add({expected})"));
        assert_eq!(rewriter.stats().steps, 0);
        assert_eq!(normal(&mut rewriter, &nested), expected);
    }
}
