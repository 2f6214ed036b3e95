//! The slow twin of the labellers, which finds least costs by dynamic programming, and the
//! generators of random grammars and trees for it.
//!
//! Invariant: it uses nothing from the library, and works on the rules as they are written.

use std::collections::BTreeMap;

use proptest::prelude::*;

use crate::model::Term;

pub const NONTERMINALS: [&str; 4] = ["s", "t", "u", "v"];

/// The operators that have operands, with their arities. One that stands twice is drawn twice as
/// often.
const OPERATORS: [(&str, usize); 5] = [("G", 1), ("G", 1), ("F", 2), ("F", 2), ("T", 3)];

#[derive(Clone, Debug)]
pub struct Rule {
    left: &'static str,
    pattern: Term,
    /// `None` stands for [`dynamic_cost`].
    pub cost: Option<u64>,
}

/// The dynamic cost at a node whose subtree has `size` nodes. It refuses some nodes, and has two
/// values for the others.
pub fn dynamic_cost(size: usize) -> Option<u32> {
    match size % 3 {
        0 => None,
        1 => Some(0),
        _ => Some(3),
    }
}

/// Every grammar ends with these rules, so that each nonterminal is defined and can be reached.
const FIXED_RULES: &str = "s: T(t, u, v) (9); t: G(B) (4); u: F(A, A) (4); v: A (4);";

/// The rules of [`FIXED_RULES`].
fn fixed_rules() -> [Rule; 4] {
    let rule = |left, operator, operands: &[&'static str], cost| {
        let operands = operands.iter().copied().map(Term::constant).collect();
        Rule { left, pattern: Term::Apply(operator, operands), cost: Some(cost) }
    };
    [
        rule("s", "T", &["t", "u", "v"], 9),
        rule("t", "G", &["B"], 4),
        rule("u", "F", &["A", "A"], 4),
        rule("v", "A", &[], 4),
    ]
}

/// The text of a grammar with these rules and the fixed ones.
pub fn text(rules: &[Rule]) -> String {
    let mut text = String::from("%start s\n%term A B G F T\n%%\n");
    for Rule { left, pattern, cost } in rules {
        text += &match cost {
            Some(cost) => format!("{left}: {pattern} ({cost});\n"),
            None => format!("{left}: {pattern} {{ DYNAMIC(a) }};\n"),
        };
    }
    text + FIXED_RULES
}

/// A node of a tree, with the least cost of each nonterminal that derives it.
struct Labelled {
    operator: &'static str,
    children: Vec<Labelled>,
    costs: BTreeMap<&'static str, u64>,
}

impl Labelled {
    fn new(rules: &[Rule], tree: &Term) -> Self {
        let Term::Apply(operator, children) = tree else { panic!("{tree} has no operator") };
        let children = children.iter().map(|child| Labelled::new(rules, child)).collect();
        let mut node = Labelled { operator, children, costs: BTreeMap::new() };
        let dynamic = dynamic_cost(tree.subterms().len()).map(u64::from);
        // A chain rule needs another cost of this same node. No cheapest chain repeats a
        // nonterminal, so this many rounds settle them all.
        for _ in 0..=NONTERMINALS.len() {
            for rule in rules {
                let Some(own) = rule.cost.or(dynamic) else { continue };
                let Some(below) = node.cost_of_leaves(&rule.pattern) else { continue };
                let least = node.costs.entry(rule.left).or_insert(u64::MAX);
                *least = (own + below).min(*least);
            }
        }
        node
    }

    /// The sum of the costs of the nonterminals in `pattern`, if it fits here.
    fn cost_of_leaves(&self, pattern: &Term) -> Option<u64> {
        let Term::Apply(name, operands) = pattern else { return None };
        if NONTERMINALS.contains(name) {
            self.costs.get(name).copied()
        } else if *name == self.operator {
            self.children
                .iter()
                .zip(operands)
                .map(|(child, operand)| child.cost_of_leaves(operand))
                .sum()
        } else {
            None
        }
    }
}

/// The least cost of each nonterminal that derives `tree`, by these rules and the fixed ones.
pub fn least_costs(rules: &[Rule], tree: &Term) -> BTreeMap<&'static str, u64> {
    Labelled::new(&[rules, &fixed_rules()].concat(), tree).costs
}

fn tree(leaves: Vec<&'static str>, depth: u32) -> impl Strategy<Value = Term> {
    let leaf = prop::sample::select(leaves).prop_map(Term::constant);
    leaf.prop_recursive(depth, 24, 2, |inner| {
        (prop::sample::select(&OPERATORS[..]), prop::collection::vec(inner, 3))
            .prop_map(|((name, arity), args)| Term::Apply(name, args[..arity].to_vec()))
    })
}

pub fn trees() -> impl Strategy<Value = Vec<Term>> {
    prop::collection::vec(tree(vec!["A", "B"], 5), 30)
}

/// Random rules. With `dynamic`, those that draw the cost 2 get the dynamic cost in its place.
pub fn rules(dynamic: bool) -> impl Strategy<Value = Vec<Rule>> {
    let left = prop::sample::select(&NONTERMINALS[..]);
    let pattern = tree(vec!["A", "B", "s", "s", "t", "t", "u", "v"], 2);
    let cost = prop::sample::select(vec![0, 0, 0, 1, 1, 2, 3, 7]);
    let rule = (left, pattern, cost).prop_map(move |(left, pattern, cost)| {
        // A chain rule's cost must be a constant.
        let is_chain = matches!(&pattern, Term::Apply(name, _) if NONTERMINALS.contains(name));
        let is_dynamic = dynamic && cost == 2 && !is_chain;
        Rule { left, pattern, cost: if is_dynamic { None } else { Some(cost) } }
    });
    prop::collection::vec(rule, 4..24)
}
