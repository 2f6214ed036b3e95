//! Logical Algorithms, and the translations to and from CHR.

use std::collections::BTreeSet;

use sapwood::chr::{Program, Store};

use crate::chr::{example, run};
use crate::support::{Random, chr_goals, corpus, read};

/// The constraints of an answer that start with `name`.
fn only(answer: &str, name: &str) -> String {
    answer.split(' ').filter(|line| line.starts_with(name)).collect::<Vec<_>>().join(" ")
}

#[test]
fn the_papers_programs_agree_with_their_chr() {
    let graph = chr_goals::graph(300);
    let [logical, chr] =
        ["paths.la", "paths.chrrp"].map(|name| only(&run(&example(name), &graph), "dist"));
    assert!(logical == chr && logical.len() > 300);
    let numbers = chr_goals::numbers(64);
    let [logical, chr] =
        ["sort.la", "sort.chrrp"].map(|name| only(&run(&example(name), &numbers), "arrow"));
    assert!(logical == chr && logical.split(' ').count() == 63);
}

#[test]
fn deletion_is_for_good() {
    let program = Program::parse(
        "a @ 1 : p(X), X > 1 => del(p(X)), del(q(X+1)).
         b @ 2 : del(p(X)) => p(X), gone(X).
         c @ 3 : p(X), r(X+1) => q(X+2).",
    );
    let mut store = Store::new(&program.unwrap()).unwrap();
    store.post("p(1), p(1), p(2), r(2), r(a)").unwrap();
    assert_eq!(store.answer().to_string(), "gone(2)\np(1)\nr(2)\nr(a)\n");
    assert_eq!(
        store.answer_with_deleted().to_string(),
        "del(p(2))\ndel(q(3))\ngone(2)\np(1)\np(2)\nq(3)\nr(2)\nr(a)\n"
    );
}

#[test]
fn antecedents_may_coincide() {
    // The paper's Example 5.
    let program =
        Program::parse("uf4 @ 1 : union(X,Y), find(X,Z), find(Y,Z) => del(union(X,Y)).").unwrap();
    assert!(program.to_chr().ends_with(
        "3 :: uf4 @ union_r(X,Y,p), find_r(X,Z,p), find_r(Y,Z,p) ==> del(union(X,Y)).\n\
         3 :: 'uf4_1/23' @ union_r(X,X,p), find_r(X,Z,p) ==> del(union(X,X)).\n"
    ));
    assert_eq!(
        run(&Program::parse(program.to_chr()).unwrap(), "union(a,a), find(a,b)"),
        "find_r(a,b,p) union_r(a,a,b)"
    );
}

/// One of two binary predicates. Its arguments are below 3: the numbers of variables in a rule, and
/// values in a fact.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Atom {
    predicate: usize,
    first: usize,
    second: usize,
}

impl Atom {
    fn random(random: &mut Random) -> Self {
        Atom { predicate: random.below(2), first: random.below(3), second: random.below(3) }
    }

    /// With the `prefix` `V`, the arguments are written as variables.
    fn text(self, prefix: &str) -> String {
        format!("p{}({prefix}{},{prefix}{})", self.predicate, self.first, self.second)
    }

    /// The fact that this atom of a rule stands for, given the value of each variable.
    fn with_values(self, values: [usize; 3]) -> Atom {
        Atom { predicate: self.predicate, first: values[self.first], second: values[self.second] }
    }
}

struct Rule {
    antecedents: [Atom; 3],
    conclusion: Atom,
}

impl Rule {
    fn random(random: &mut Random) -> Self {
        let antecedents: [Atom; 3] = std::array::from_fn(|_| Atom::random(random));
        // The conclusion may use only variables that the antecedents bind.
        let mut conclusion = Atom::random(random);
        conclusion.first = antecedents[0].first;
        conclusion.second = antecedents[2].second;
        Rule { antecedents, conclusion }
    }

    fn text(&self) -> String {
        let antecedents = self.antecedents.map(|atom| atom.text("V")).join(", ");
        format!("{antecedents} => {}.\n", self.conclusion.text("V"))
    }
}

/// Tries every rule with all values of its variables, until that gives no new fact.
fn least_fixpoint(rules: &[Rule], mut facts: BTreeSet<Atom>) -> BTreeSet<Atom> {
    loop {
        let before = facts.len();
        for rule in rules {
            for values in (0..27).map(|n| [n % 3, n / 3 % 3, n / 9]) {
                if rule.antecedents.iter().all(|atom| facts.contains(&atom.with_values(values))) {
                    facts.insert(rule.conclusion.with_values(values));
                }
            }
        }
        if facts.len() == before {
            return facts;
        }
    }
}

#[test]
fn rules_without_deletion_reach_the_least_fixpoint() {
    let texts = |facts: &BTreeSet<Atom>| Vec::from_iter(facts.iter().map(|fact| fact.text("")));
    for seed in 0..150 {
        let random = &mut Random(seed);
        let facts: BTreeSet<Atom> = (0..4).map(|_| Atom::random(random)).collect();
        let rules: Vec<Rule> = (0..3).map(|_| Rule::random(random)).collect();
        // The last rule concludes nothing. It mentions both predicates, so that the goal may use
        // them.
        let text = String::from_iter(rules.iter().map(Rule::text)) + "p0(X,Y), p1(X,Y) => true.";
        let goal = texts(&facts).join(", ");
        let expected = texts(&least_fixpoint(&rules, facts)).join(" ");
        assert_eq!(run(&Program::parse(&text).unwrap(), &goal), expected, "{text}\n{goal}");
    }
}

/// Runs a program as Logical Algorithms, and takes the identifiers and the bookkeeping away.
fn translated(program: &Program, goal: &str) -> String {
    let text = program.to_logical_algorithms(goal).unwrap();
    let mut store = Store::new(&Program::parse(&text).unwrap()).unwrap();
    assert!(store.post_own_goal().unwrap());
    let answer = store.answer();
    let lines =
        answer.lines().filter(|line| !line.starts_with("next_id") && !line.starts_with("token"));
    // The identifier is the last argument.
    let without_identifier = |line: &str| {
        let (start, _identifier) = line.rsplit_once(',').unwrap();
        format!("{start})")
    };
    let mut lines: Vec<String> = lines.map(without_identifier).collect();
    lines.sort();
    lines.join(" ")
}

#[test]
fn ground_programs_translate_back() {
    for (name, goal, shown) in
        [("paths.chrrp", chr_goals::graph(40), ""), ("sort.chrrp", chr_goals::numbers(16), "arrow")]
    {
        assert_eq!(
            only(&translated(&example(name), &goal), shown),
            only(&run(&example(name), &goal), shown)
        );
    }
    // Equal constraints stay apart, and a propagation fires once for each.
    let program =
        Program::parse("1 :: a(X), a(X) ==> b(X). 2 :: a(_) <=> true. 3 :: token(X) <=> b(X).")
            .unwrap();
    assert_eq!(translated(&program, "a(1), a(1), token(2)"), "b(1) b(1) b(2)");
    for rules in [
        "1 :: a(X) <=> Y is X+1, Y == 2 | b(X).",
        "1 :: a(X) <=> Y is X+1, Y \\== 2 | b(X).",
        "1 :: a(X) <=> Y is sqrt(X*4), b(Y).",
        "1 :: a(X) <=> b(X). b(X) <=> c(X). 2 :: b(X) <=> d(X).",
    ] {
        let program = Program::parse(rules).unwrap();
        assert_eq!(translated(&program, "a(1)"), run(&program, "a(1)"), "{rules}");
    }
    let Some(folder) = corpus("chr") else { return };
    for name in ["gcd", "primes", "fib", "mergesort"] {
        let program = Program::open(folder.join(format!("{name}.chr"))).unwrap();
        let goal = read(folder.join(format!("{name}.small.goal")));
        assert_eq!(translated(&program, &goal), run(&program, &goal), "{name}");
    }
}

#[test]
fn errors_are_in_the_users_own_terms() {
    for (goal, expected) in [
        ("p(-1)", "in rule `r`: the priority is less than 1\n --> <program>:2:1"),
        ("p(a)", "`a` is not a number\n --> <program>:2:1"),
        ("p(X)", "cannot have a variable"),
        ("p(1+2)", "does not compute"),
        ("del(other(2))", "no rule mentions `other/1`"),
    ] {
        let mut store = Store::new(&Program::parse("\nr @ D : p(D) => q(D).").unwrap()).unwrap();
        let error = store.post(goal).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn what_cannot_be_translated_says_why() {
    for (program, expected) in [
        ("p(X) => q(Y).", "no antecedent binds this variable"),
        ("p(X), X < Y => q(X).", "no antecedent binds this variable"),
        ("0 : p(X) => q(X).", "the best priority is 1"),
        ("p(X) => X < 1.", "expected an assertion"),
        ("p(A), p(B), p(C), p(D), p(E), p(F), p(G), p(H), p(I) => q.", "more than 4096 ways"),
        ("p(X), q(Y) <=> X = Y.", "no such built-in"),
        ("p(X) <=> q(X, _).", "no head binds this variable"),
        ("0 :: p <=> q.", "the best priority is 1"),
        ("p <=> X is pi, q(X).", "numbers and variables only"),
        ("p(X-Y) <=> q(X).", "would evaluate this pattern"),
    ] {
        let error = Program::parse(program)
            .and_then(|program| program.to_logical_algorithms(""))
            .unwrap_err();
        assert!(error.to_string().contains(expected), "{error}");
    }
}
