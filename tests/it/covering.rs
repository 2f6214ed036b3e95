//! Covers from the library, against dynamic programming on the rules as they are written.

pub mod twin;

use proptest::prelude::*;
use sapwood::{CoverBuffers, Grammar, GrammarRule, Reduction, RuleId, State, Term, Terms, Tree};
use sapwood_matcher::FlatTerms;

use crate::errors::located;
use crate::model;
use crate::support::{corpus, first_root, read, seeded, tower};
use crate::trees::on_a_small_stack;

/// lcc's grammars in the corpus, each with the most states that its tables may have.
pub const TARGETS: [(&str, usize); 3] = [("x86linux", 230), ("mips", 164), ("sparc", 173)];

/// `b` and `c` grow apart with each `G`, and nothing joins them.
pub const DIVERGING: &str =
    "%term A G H\n%%\ns: H(b) (9); s: H(c); b: A; c: A; b: G(b) (1); c: G(c) (2);";

/// The least cost of each tree on a line, on which flat labelling and the walk must agree.
pub fn costs(grammar: &Grammar, trees: &str) -> String {
    let terms = Terms::parse(trees).unwrap();
    let mut flat = CoverBuffers::new();
    let mut walked = CoverBuffers::new();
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
    let trees = [5, 100_000].map(|depth| format!("H({}) ", tower("G(", depth, "A"))).concat();
    on_a_small_stack(|| assert_eq!(costs(&grammar, &trees), "10\n100009\n"));
}

#[test]
fn a_tree_with_no_cover_names_the_deepest_node_at_fault() {
    let grammar = Grammar::new("%term Set Add Load Name Num\n%%\ns: Set(Name, r); r: Add(r, c); r: Add(r, Load(Name)); r: c; c: Num;").unwrap();
    let blame = |tree: &str| {
        let terms = Terms::parse(tree).unwrap();
        let fault = grammar
            .label(&terms, first_root(&terms), &mut CoverBuffers::new())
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
    assert_eq!(costs(&grammar, "B"), "none\n");
    assert_eq!(grammar.add("s: A;").unwrap(), [RuleId::new(5)]);
}

/// Holds single steps against sweeps, and returns the states of a sweep without dynamic costs and
/// of one with them.
fn swept_states(
    grammar: &Grammar,
    terms: &Terms,
    buffers: &mut CoverBuffers<Term>,
) -> (Vec<State>, Vec<State>) {
    let cost_at = |_: GrammarRule<'_>, node| dynamic_cost_at(terms, node);
    let mut plain = vec![State::default(); terms.nodes().len()];
    let mut dynamic = plain.clone();
    grammar.sweep_with(terms, terms.nodes().rev(), &mut dynamic, buffers, cost_at).unwrap();
    grammar.sweep(terms, terms.nodes().rev(), &mut plain, buffers).unwrap();
    for node in terms.nodes() {
        let below = |states: &[State]| {
            Vec::from_iter(terms.children(node).map(|child| states[child.index()]))
        };
        let signature = terms.signature();
        let head = terms.head(node);
        let stepped = grammar.step(signature, head, &below(&plain), buffers);
        assert_eq!(stepped.unwrap(), plain[node.index()]);
        let stepped = grammar
            .step_with(signature, head, &below(&dynamic), buffers, |rule| cost_at(rule, node));
        assert_eq!(stepped.unwrap(), dynamic[node.index()]);
    }
    (plain, dynamic)
}

fn dynamic_cost_at(terms: &Terms, node: Term) -> Option<u32> {
    twin::dynamic_cost(terms.flat().subtree(node.index() as u32).len())
}

/// Holds every way to cover `trees` against the twin, for every nonterminal.
fn check_covers(rules: &[twin::Rule], trees: &[model::Term]) {
    let text = twin::text(rules);
    let grammar = Grammar::new(&text).unwrap();
    let terms = Terms::parse(&model::lines(trees)).unwrap();
    let is_static = rules.iter().all(|rule| rule.cost.is_some());
    let cost_at = |_: GrammarRule<'_>, node| dynamic_cost_at(&terms, node);
    let rules_used = |step: Reduction<'_, _>, below: Vec<String>| {
        format!("{}({})", step.rule.id(), below.concat())
    };

    let mut walk_buffers = CoverBuffers::new();
    let mut flat_buffers = CoverBuffers::new();
    let mut sweep_buffers = CoverBuffers::new();
    let flat = grammar.label_all(&terms, &mut flat_buffers);
    let (plain_states, dynamic_states) = swept_states(&grammar, &terms, &mut sweep_buffers);
    for (tree, root) in trees.iter().zip(terms.roots()) {
        let cover = grammar.label_with(&terms, root, &mut walk_buffers, cost_at);
        let least_costs = twin::least_costs(rules, tree);
        for name in twin::NONTERMINALS {
            let goal = grammar.nonterminal(name).unwrap();
            let expected = least_costs.get(name).copied();
            assert_eq!(cover.cost(goal), expected, "{name} {tree}\n{text}");

            // Flat labelling and a plain sweep use no rule whose cost is dynamic.
            let swept = grammar.cover_at(&terms, root, &plain_states, &mut sweep_buffers).unwrap();
            assert_eq!(swept.cost(goal), flat.at(root).cost(goal));
            if is_static {
                assert_eq!(flat.at(root).cost(goal), expected);
            }

            let swept = grammar
                .cover_at_with(&terms, root, &dynamic_states, &mut sweep_buffers, &cost_at)
                .unwrap();
            assert_eq!(swept.cost(goal), expected);
            assert_eq!(swept.reduce(goal, rules_used), cover.reduce(goal, rules_used));

            match cover.reduce(goal, |step, below: Vec<u64>| step.cost + below.iter().sum::<u64>())
            {
                Ok(total) => assert_eq!(Some(total), expected),
                Err(fault) => {
                    assert_eq!(expected, None);
                    assert!(!fault.wanted.is_empty());
                    assert!(terms.children(fault.node).count() < 4);
                }
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn covers_are_as_cheap_as_dynamic_programming_finds(
        rules in any::<bool>().prop_flat_map(twin::rules),
        trees in twin::trees(),
    ) {
        check_covers(&rules, &trees);
    }
}

#[test]
fn a_grammar_is_saved_as_text_or_as_a_table_file() {
    let folder = tempfile::tempdir().unwrap();
    let grammar = Grammar::new("%term A\n%%\ns: t = 4;\nt: A = 2;").unwrap();
    for (name, is_text) in [("g.brg", true), ("g.tables", false)] {
        let path = folder.path().join(name);
        grammar.save(&path).unwrap();
        assert_eq!(std::fs::read(&path).unwrap() == grammar.to_text().as_bytes(), is_text);
        let reopened = Grammar::open(&path).unwrap();
        assert_eq!(reopened.name(reopened.rule(RuleId::new(2)).unwrap().left()), Some("t"));
    }
}
