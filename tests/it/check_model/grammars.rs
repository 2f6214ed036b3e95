//! Findings about grammars: trees with no cover, costs that diverge, and rules that are never used.
//!
//! A rule is in some cheapest cover exactly if making it a little cheaper lowers some tree's cost.

use std::sync::LazyLock;

use sapwood::check::{Check, Kind};
use sapwood::{CoverBuffers, Error, Grammar, Terms};

use super::terms::{MAIN, Symbol, all_terms, of_kind, symbol};
use crate::support::Random;

const OPERATORS: &[Symbol] = &[
    symbol("A", &[], MAIN),
    symbol("B", &[], MAIN),
    symbol("G", &[MAIN], MAIN),
    symbol("F", &[MAIN, MAIN], MAIN),
];

static TREES: LazyLock<Terms> =
    LazyLock::new(|| Terms::parse(&all_terms(OPERATORS, MAIN, 3).join(" ")).unwrap());

static DEEPER_TREES: LazyLock<Terms> = LazyLock::new(deeper_trees);

/// Small trees in one context up to eight times, so that gaps in cost can grow, and then in
/// another.
fn deeper_trees() -> Terms {
    let small = all_terms(OPERATORS, MAIN, 1);
    // In a context, `@` is the hole.
    let mut contexts = Vec::new();
    for tree in &small {
        contexts.push(format!("F(@,{tree})"));
        contexts.push(format!("F({tree},@)"));
        contexts.push(format!("F(G(@),{tree})"));
        contexts.push(format!("F({tree},G(@))"));
    }
    contexts.push("G(@)".into());

    let mut trees = Vec::new();
    for repeated in &contexts {
        for tree in &small {
            let mut tower = tree.clone();
            for _ in 0..=8 {
                trees.extend(contexts.iter().map(|outer| outer.replace('@', &tower)));
                tower = repeated.replace('@', &tower);
            }
        }
    }
    Terms::parse(&trees.join(" ")).unwrap()
}

struct Rule {
    text: String,
    cost: usize,
}

/// Three fixed rules, which define both nonterminals, and from two to six random ones.
fn rules(random: &mut Random) -> Vec<Rule> {
    const PATTERNS: [&str; 9] =
        ["A", "B", "s", "t", "G(s)", "G(B)", "F(t, t)", "F(s, A)", "F(G(t), s)"];
    let fixed = ["s: F(s, t)", "t: G(t)", "t: A"];
    let mut rules = Vec::from(fixed.map(|text| Rule { text: text.into(), cost: 1 }));
    for _ in 0..random.within(2..7) {
        let left = random.pick(&["s", "t"]);
        let pattern = random.pick(&PATTERNS);
        rules.push(Rule { text: format!("{left}: {pattern}"), cost: random.within(1..4) });
    }
    rules
}

/// Costs are scaled by 100, so that the `favoured` rule's discount of 1 only breaks ties.
fn grammar(rules: &[Rule], favoured: Option<usize>) -> Result<Grammar, Error> {
    let mut text = String::from("%term A B G F\n%%\n");
    for (at, rule) in rules.iter().enumerate() {
        let discount = if favoured == Some(at) { 1 } else { 0 };
        text += &format!("{} ({});\n", rule.text, 100 * rule.cost - discount);
    }
    Grammar::new(&text)
}

/// The least cost of each tree, if it has a cover.
fn costs(grammar: &Grammar, trees: &Terms) -> Vec<Option<u64>> {
    let mut buffers = CoverBuffers::new();
    let covers = grammar.label_all(trees, &mut buffers);
    trees.roots().map(|root| covers.at(root).cost(grammar.start())).collect()
}

fn size(tree: &str) -> usize {
    Terms::parse(tree).unwrap().nodes().len()
}

pub fn check(seed: u64) {
    let rules = rules(&mut Random(seed));
    let Ok(plain) = grammar(&rules, None) else { return };
    let findings = Check::new().grammar(&plain);
    let plain_costs = costs(&plain, &TREES);
    let text = plain.to_text();

    // No example has a cover, and the first is as small as any tree without one.
    let uncovered = TREES.roots().zip(&plain_costs).filter(|(_, cost)| cost.is_none());
    let least_size = uncovered.map(|(root, _)| size(&TREES.print(root))).min();
    let examples: Vec<&String> =
        of_kind(&findings, Kind::Uncovered).flat_map(|finding| &finding.example).collect();
    if least_size.is_some() {
        assert_eq!(examples.first().map(|tree| size(tree)), least_size, "{text}{findings}");
    }
    for tree in examples {
        assert_eq!(costs(&plain, &Terms::parse(tree).unwrap()), [None], "{text}{findings}");
    }

    let diverging = of_kind(&findings, Kind::Diverging).count();
    assert_eq!(diverging, usize::from(plain.divergence().is_some()));

    for at in 0..rules.len() {
        let number = at as u32 + 1;
        let is_reported =
            of_kind(&findings, Kind::Unused).any(|finding| finding.rules[0].id.number() == number);
        let favouring = grammar(&rules, Some(at)).unwrap();
        let is_used = costs(&favouring, &TREES) != plain_costs;
        assert!(!(is_reported && is_used), "rule {number}\n{text}{findings}");
        // A rule that is not reported may need a deeper tree to show its use.
        if !is_reported && !is_used && findings.incomplete.is_empty() {
            let is_used_deeper = costs(&favouring, &DEEPER_TREES) != costs(&plain, &DEEPER_TREES);
            assert!(is_used_deeper, "rule {number}\n{text}{findings}");
        }
    }
}
