//! Covers from the library, against dynamic programming on the rules as they are written.

use std::collections::BTreeMap;

use proptest::prelude::*;
use sapwood::{CoverBuffers, Grammar, RuleId, State, Terms, Tree};
use sapwood_matcher::FlatTerms;

use crate::errors::located;
use crate::model::Term;
use crate::support::{corpus, read, seeded};
use crate::trees::{on_a_small_stack, tower};

pub const TARGETS: [(&str, usize); 3] = [("x86linux", 230), ("mips", 164), ("sparc", 173)];

/// `b` and `c` grow apart with each `G`, and nothing joins them.
pub const DIVERGING: &str =
    "%term A G H\n%%\ns: H(b) (9); s: H(c); b: A; c: A; b: G(b) (1); c: G(c) (2);";

pub fn costs(grammar: &Grammar, trees: &str) -> String {
    let (terms, mut flat, mut walked) =
        (Terms::parse(trees).unwrap(), CoverBuffers::new(), CoverBuffers::new());
    let covers = grammar.label_all(&terms, &mut flat);
    let cost = |root| {
        let cost = covers.at(root).cost(grammar.start());
        assert_eq!(
            grammar.label_with(&terms, root, &mut walked, |_, _| None).cost(grammar.start()),
            cost
        );
        cost.map_or("none\n".into(), |cost| format!("{cost}\n"))
    };
    terms.roots().map(cost).collect()
}

#[test]
fn lccs_trees_get_their_least_costs_from_few_states() {
    let Some(folder) = corpus("burg") else { return };
    for (target, states) in TARGETS {
        let [grammar, trees, expected] = ["brg", "trees", "costs"]
            .map(|extension| read(folder.join(format!("{target}.{extension}"))));
        let grammar = Grammar::new(&grammar).unwrap();
        assert!(
            costs(&grammar, &trees) == expected && grammar.states().unwrap() <= states,
            "{target}: {:?}",
            grammar.states()
        );
        let lburg = Grammar::open(folder.join(format!("{target}.md"))).unwrap();
        assert_eq!(Grammar::read("", &lburg.to_bytes()).unwrap().to_text(), lburg.to_text());
    }
}

#[test]
fn the_cheaper_of_two_rules_for_a_leaf_wins() {
    assert_eq!(
        costs(&Grammar::new("%term A=1\n%%\ns: A = 1 (5); s: A = 2 (1);").unwrap(), "A"),
        "1\n"
    );
}

#[test]
fn the_dialects_are_one_language_and_it_goes_beyond_them() {
    let text = "%{\ncode \"%}\"\n%}\n/* Comment. */ %start s // Comment.\n%term A B=7 If int\n%%\nr: A \"a\\t\\101\\n\" 2\nr: B \"\" f(a, 1)\n\
                r: int;\ns: If(r, r,\n r) = 9 (100000 1, 2);\n%%\nthe end";
    let grammar = Grammar::new(text).unwrap();
    let rules: Vec<_> = grammar
        .rules()
        .map(|rule| (format!("{rule:?}"), rule.template(), rule.expression()))
        .collect();
    assert_eq!(
        rules[..2],
        [("r: A = 1".into(), Some("a\tA\n"), None), ("r: B = 2".into(), Some(""), Some("f(a, 1)"))]
    );
    assert_eq!(
        costs(&grammar, "If(A, 5, A) If(A, A, B) If(A, A) Other"),
        "100004\nnone\nnone\nnone\n"
    );
    assert_eq!(Grammar::new(&grammar.to_text()).unwrap().to_text(), grammar.to_text());
}

#[test]
fn bad_grammars() {
    for (rules, expected) in [
        ("s: A(t);", &["3:6 the nonterminal `t` is undefined"][..]),
        (
            "s: A(s);\ns: A(s, s);\ns: C(s);",
            &[
                "4:4 `A` has arity 2 here, and 1 before",
                "5:4 `C` has operands, but no `%term` declares it",
            ],
        ),
        ("s: A = 3;\ns: B = 3;", &["4:8 3 is already the number of the rule on line 3"]),
        (
            "s: A = 1\ns: B = x;",
            &["4:1 expected `;`, found `s`", "4:8 expected a number, found `x`"],
        ),
        ("A: B;", &["3:1 `A` is an operator, not a nonterminal"]),
        ("s: A;\nt: s \"\" f(a)", &["4:1 a chain rule's cost must be a constant"]),
        ("%term C=1", &["3:9 1 is already the number of `A`"]),
        ("", &["1:1 this grammar has no rules"]),
    ] {
        assert_eq!(located(Grammar::new(&format!("%term A B\n%%\n{rules}"))), expected);
    }
    let unreachable = Grammar::new("%term A\n%%\ns: A;\nt: A;").unwrap();
    assert_eq!(
        unreachable.warnings()[0].message(),
        "the nonterminal `t` cannot be reached from `s`"
    );
}

#[test]
fn diverging_costs_are_explained_and_still_least() {
    let grammar = Grammar::new(DIVERGING).unwrap();
    assert!(
        grammar.divergence().unwrap().contains("under `G` grow, `c` falls ever further behind `b`")
            && grammar.states().is_none()
    );
    on_a_small_stack(|| {
        assert_eq!(
            costs(
                &grammar,
                &[5, 100_000].map(|depth| format!("H({}) ", tower("G(", depth, "A"))).concat()
            ),
            "10\n100009\n"
        )
    });
}

#[test]
fn a_tree_with_no_cover_names_the_deepest_node_at_fault() {
    let grammar = Grammar::new("%term Set Add Load Name Num\n%%\ns: Set(Name, r); r: Add(r, c); r: Add(r, Load(Name)); r: c; c: Num;").unwrap();
    let blame = |tree: &str| {
        let terms = Terms::parse(tree).unwrap();
        let fault = grammar
            .label(&terms, terms.roots().next().unwrap(), &mut CoverBuffers::new())
            .reduce(grammar.start(), |_, _| ())
            .unwrap_err();
        format!("{} {}: {}", fault.node.index(), terms.print(fault.node), fault.wanted.join(" "))
    };
    assert_eq!(blame("Set(Name, Add(Num, Name))"), "4 Name: c Load(Name)");
    assert_eq!(blame("Set(Name, Add(Num, Load(Num)))"), "5 Num: Name");
    assert_eq!(blame("Add(Num, Num)"), "0 Add(Num,Num): s");
}

#[test]
fn rules_come_and_go_between_uses() {
    let mut grammar = Grammar::new("%term A F\n%%\ns: A (1); s: F(s) (5);").unwrap();
    assert_eq!(grammar.add("%term B\ns: F(F(s)) (2); s: B;").unwrap(), [3, 4].map(RuleId::new));
    assert!(grammar.add("s: F(s, s);").is_err());
    assert_eq!(costs(&grammar, "F(F(A)) B"), "3\n0\n");
    grammar.remove(RuleId::new(4)).unwrap();
    assert_eq!(
        (costs(&grammar, "B"), grammar.add("s: A;").unwrap()),
        ("none\n".into(), vec![RuleId::new(5)])
    );
}

const OPERATORS: [(&str, usize); 5] = [("A", 0), ("B", 0), ("G", 1), ("F", 2), ("T", 3)];
pub const NONTERMINALS: [&str; 4] = ["s", "t", "u", "v"];

#[derive(Clone, Debug)]
pub struct Rule {
    left: &'static str,
    pattern: Term,
    /// `None` for the dynamic cost.
    cost: Option<u64>,
}

/// Depends on the node: it refuses some, and has two values for the others.
pub fn dynamic_cost(size: usize) -> Option<u32> {
    [None, Some(0), Some(3)][size % 3]
}

pub fn text(rules: &[Rule]) -> String {
    let cost = |rule: &Rule| rule.cost.map_or("{ DYNAMIC(a) }".into(), |cost| format!("({cost})"));
    let rules: String = rules
        .iter()
        .map(|rule| format!("{}: {} {};\n", rule.left, rule.pattern, cost(rule)))
        .collect();
    format!(
        "%start s\n%term A B G F T\n%%\n{rules}s: T(t, u, v) (9); t: G(B) (4); u: F(A, A) (4); v: A (4);"
    )
}

fn tree(leaves: Vec<&'static str>, depth: u32) -> impl Strategy<Value = Term> {
    prop::sample::select(leaves).prop_map(|name| Term::Apply(name, vec![])).prop_recursive(
        depth,
        24,
        2,
        |inner| {
            let operator = prop::sample::select(vec![
                OPERATORS[2],
                OPERATORS[2],
                OPERATORS[3],
                OPERATORS[3],
                OPERATORS[4],
            ]);
            (operator, prop::collection::vec(inner, 3))
                .prop_map(|((name, arity), args)| Term::Apply(name, args[..arity].to_vec()))
        },
    )
}

pub fn trees() -> impl Strategy<Value = Vec<Term>> {
    prop::collection::vec(tree(vec!["A", "B"], 5), 30)
}

pub fn rules(dynamic: bool) -> impl Strategy<Value = Vec<Rule>> {
    let pattern = tree(vec!["A", "B", "s", "s", "t", "t", "u", "v"], 2);
    let rule = (
        prop::sample::select(&NONTERMINALS[..]),
        pattern,
        prop::sample::select(vec![0, 0, 0, 1, 1, 2, 3, 7]),
    );
    let rule = rule.prop_map(move |(left, pattern, cost)| {
        let chain = matches!(&pattern, Term::Apply(name, _) if NONTERMINALS.contains(name));
        Rule { left, pattern, cost: Some(cost).filter(|&cost| !dynamic || chain || cost != 2) }
    });
    prop::collection::vec(rule, 4..24)
}

/// The least cost of each nonterminal at `node`.
pub fn least(rules: &[Rule], node: &Term) -> BTreeMap<&'static str, u64> {
    fn fit(
        pattern: &Term,
        node: &Term,
        costs: &BTreeMap<*const Term, BTreeMap<&'static str, u64>>,
    ) -> Option<u64> {
        let (Term::Apply(name, operands), Term::Apply(operator, children)) = (pattern, node) else {
            return None;
        };
        match NONTERMINALS.contains(name) {
            true => costs[&(node as *const Term)].get(name).copied(),
            false if name == operator => operands
                .iter()
                .zip(children)
                .map(|(operand, child)| fit(operand, child, costs))
                .sum(),
            false => None,
        }
    }
    let apply = |name, args: &[&'static str]| {
        Term::Apply(name, args.iter().map(|arg| Term::Apply(arg, vec![])).collect())
    };
    let fixed = [
        ("s", apply("T", &["t", "u", "v"]), 9),
        ("t", apply("G", &["B"]), 4),
        ("u", apply("F", &["A", "A"]), 4),
        ("v", apply("A", &[]), 4),
    ];
    let rules =
        [rules, &fixed.map(|(left, pattern, cost)| Rule { left, pattern, cost: Some(cost) })]
            .concat();
    let mut costs = BTreeMap::new();
    for here in node.subterms().into_iter().rev() {
        costs.insert(here as *const Term, BTreeMap::new());
        for rule in rules.iter().cycle().take(rules.len() * (NONTERMINALS.len() + 1)) {
            if let Some((below, own)) = fit(&rule.pattern, here, &costs)
                .zip(rule.cost.or(dynamic_cost(here.subterms().len()).map(u64::from)))
            {
                let best = costs
                    .get_mut(&(here as *const Term))
                    .unwrap()
                    .entry(rule.left)
                    .or_insert(u64::MAX);
                *best = (below + own).min(*best);
            }
        }
    }
    costs.remove(&(node as *const Term)).unwrap()
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn covers_are_as_cheap_as_dynamic_programming_finds(rules in any::<bool>().prop_flat_map(rules), trees in trees()) {
        let (grammar, terms) = (Grammar::new(&text(&rules)).unwrap(), Terms::parse(&crate::model::lines(&trees)).unwrap());
        let (mut buffers, mut others, is_static) = (CoverBuffers::new(), CoverBuffers::new(), rules.iter().all(|rule| rule.cost.is_some()));
        let (all, size) = (grammar.label_all(&terms, &mut others), |node: sapwood::Term| terms.flat().subtree(node.index() as u32).len());
        let dynamic = |_: sapwood::GrammarRule<'_>, node| dynamic_cost(size(node));
        let (mut kept, mut states, mut plain) = (CoverBuffers::new(), vec![State::default(); terms.nodes().len()], vec![State::default(); terms.nodes().len()]);
        grammar.sweep_with(&terms, terms.nodes().rev(), &mut states, &mut kept, dynamic).unwrap();
        grammar.sweep(&terms, terms.nodes().rev(), &mut plain, &mut kept).unwrap();
        for node in terms.nodes() {
            let below = |states: &[State]| terms.children(node).map(|child| states[child.index()]).collect::<Vec<_>>();
            let (signature, head) = (terms.signature(), terms.head(node));
            prop_assert_eq!(grammar.step(signature, head, &below(&plain), &mut kept).unwrap(), plain[node.index()]);
            prop_assert_eq!(grammar.step_with(signature, head, &below(&states), &mut kept, |rule| dynamic(rule, node)).unwrap(), states[node.index()]);
        }
        for (tree, root) in trees.iter().zip(terms.roots()) {
            let (cover, expected) = (grammar.label_with(&terms, root, &mut buffers, |_, node| dynamic_cost(size(node))), least(&rules, tree));
            for name in NONTERMINALS {
                let goal = grammar.nonterminal(name).unwrap();
                prop_assert_eq!(cover.cost(goal), expected.get(name).copied(), "{} {}\n{}", name, tree, text(&rules));
                prop_assert_eq!(grammar.cover_at(&terms, root, &plain, &mut kept).unwrap().cost(goal), all.at(root).cost(goal));
                let from_states = grammar.cover_at_with(&terms, root, &states, &mut kept, &dynamic).unwrap();
                let rules_used = |step: sapwood::Reduction<'_, _>, below: Vec<String>| format!("{}({})", step.rule.id(), below.concat());
                prop_assert_eq!(from_states.cost(goal), cover.cost(goal));
                prop_assert_eq!(from_states.reduce(goal, rules_used), cover.reduce(goal, rules_used));
                prop_assert!(!is_static || all.at(root).cost(goal) == cover.cost(goal));
                match cover.reduce(goal, |step, below: Vec<u64>| step.cost + below.iter().sum::<u64>()) {
                    Ok(total) => prop_assert_eq!(total, expected[name]),
                    Err(fault) => prop_assert!(!fault.wanted.is_empty() && terms.children(fault.node).count() < 4 && !expected.contains_key(name)),
                }
            }
        }
    }
}

#[test]
fn a_grammar_is_saved_as_text_or_as_a_table_file() {
    let (folder, grammar) =
        (tempfile::tempdir().unwrap(), Grammar::new("%term A\n%%\ns: t = 4;\nt: A = 2;").unwrap());
    for (name, is_text) in [("g.brg", true), ("g.tables", false)] {
        let path = folder.path().join(name);
        grammar.save(&path).unwrap();
        assert_eq!(std::fs::read(&path).unwrap() == grammar.to_text().as_bytes(), is_text);
        let reopened = Grammar::open(&path).unwrap();
        assert_eq!(
            reopened.name(reopened.rule(sapwood::RuleId::new(2)).unwrap().left()),
            Some("t")
        );
    }
}
